"""Monte Carlo estimates of the posterior, which share no inference code with `exact`. Private.

A trajectory's *history* is all of it but its states: its birth step and component, its last step,
and its association in each scan. A *draw* is one whole set of trajectories. A *replicate* is an
independent run of a sampler, and the spread between replicates gives the standard errors.

Scans are numbered through all steps and sensors, as in `Scenario.all_sensor_scans`.

- `forward` simulates the model.
- `smc` holds importance sampling and sequential Monte Carlo, and `mcmc` the Markov chains.
- `paths` draws a trajectory's states given its history, for both of those.
- `pymc` writes the same model for PyMC.
- `estimation` turns draws into answers.
- `running` chooses a sampler, and decides when to stop it.
"""
