"""`verify`, which judges settraj itself: the exact posterior against independent derivations.

- `verification` runs every check on each scenario, and writes the report.
- `exact_checks` compares exact results with each other. One of them, `brute_force`, shares no
  code with settraj and reads the scenario's JSON from `sources`.
- `sampled_checks` compares exact numbers with a sampler's confidence intervals, and
  `sequential` decides how long to sample and what a disagreement means.
- `probes` adds regions that test the distribution of whole paths.
- `trajectory_density` has the samplers test the Bayes filter's density on trajectories too.
- `long_runs` checks approximate answers, for runs too long to solve exactly.
- `estimating` is the public `sample`, which lives here because it needs both sides.
"""
