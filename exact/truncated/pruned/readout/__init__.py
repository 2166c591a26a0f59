"""What is read out of the pruned filter's density.

`filtered` gives the answers about the current step, and `posterior` those about whole trajectories,
whose states `smoothing` computes. `double_claims` makes an estimate use each measurement once,
and `confirmation` leaves out the trajectories that are taken to be false.
"""
