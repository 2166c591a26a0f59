"""Distances between sets of targets (OSPA, GOSPA) and between sets of trajectories.

All three start from the close pairs of states in `links`. `targets` assigns those at each step on
its own. `linear_programme` assigns whole trajectories, helped by `presolve`, `segments` and
`refinement`.
"""
