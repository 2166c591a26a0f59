"""The density of one target, and its steps: birth, survival, death, a miss and a detection.

`density` declares the interface. `gaussians` implements it for the current state, with the
rotations of `square_roots`, and `trajectories` adds the past states for the trajectory filters.
Both take the unscented step from `sigma_points`.
`gaussian_paths` and `finite_paths` implement it for the trajectories that the exact engines hold.
"""
