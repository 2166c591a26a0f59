"""The density of one target, and its steps: birth, survival, death, a miss and a detection.

`density` declares the interface. `gaussians` implements it for the current state, with the
rotations of `square_roots`. `gaussian_paths` and `finite_paths` implement it for whole
trajectories, which the exact engines hold.
"""
