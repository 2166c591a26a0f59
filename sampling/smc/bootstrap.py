"""Importance sampling from the prior: the plainest sampler, and the one that takes any model.

Whole sets of trajectories are drawn from the dynamic model and weighted by the scans. With
resampling between steps it is the bootstrap particle filter. Both collapse when the likelihood is
narrow, which `sampling.smc.weighted` detects.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sampling.estimation.draws import ABSENT, Draws
from sampling.forward.process import Generator, Process
from sampling.forward.simulation import advance, nothing
from sampling.smc.association import associate, slots_of
from sampling.smc.resampling import resample
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.base.logarithms import log
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

Likelihood = Callable[[int, tuple[Floats | int, ...]], float]
"""log ℓ^k of a set of targets, from the step and the targets' states."""


def draw_from_prior(
    scenario: Scenario,
    replicates: int,
    particles: int,
    rng: Generator,
    resampling: bool,
    likelihood: Likelihood | None = None,
) -> Draws:
    """Draw sets of trajectories from the dynamic model, and weigh them by each scan in turn.

    `resampling` makes this a particle filter. A `likelihood` replaces the standard measurement
    model, and the draws then have no associations.
    """
    process = Process(scenario.model)
    draws = nothing(process, replicates * particles, scenario.steps)
    for step in range(1, scenario.steps + 1):
        if resampling and step > 1:
            ancestors, log_weight = resample(draws.log_weight, replicates, rng)
            draws = replace(draws.take(ancestors), log_weight=log_weight)
        draws = advance(draws, process, step, rng)
        if likelihood is None:
            log_gain = np.zeros(len(draws))
            for sensor, scan in enumerate(scenario.sensor_scans(step)):
                if not scan.is_silent:
                    log_gain += _explain_scan(draws, scan, sensor, process, rng)
        else:
            log_gain = _evaluate(likelihood, draws, step)
        draws = replace(draws, log_weight=draws.log_weight + log_gain)
    return draws.rows(np.isfinite(draws.log_weight)[draws.owner])


def _explain_scan(
    draws: Draws, sensor_scan: SensorScan, sensor: int, process: Process, rng: Generator
) -> Floats:
    """Write one random association of the scan into each draw, and return its log weight.

    That weight is unbiased for the likelihood, which is the sum over all associations.
    """
    step, scan, log_clutter = sensor_scan.step, sensor_scan.measurements, sensor_scan.log_clutter()
    rows = np.flatnonzero(draws.by_sensor[:, step - 1, 0] != ABSENT)
    states = draws.states[rows, step - 1]
    detection = process.p_detection(step, states, sensor)
    detected = (log(detection) + process.log_likelihood(step, z, states, sensor) for z in scan)
    options = np.column_stack([log(1 - detection), *detected])
    slots = slots_of(draws.owner[rows], len(draws))
    chosen, log_gain, taken = associate(options, slots, log_clutter, rng, defensive=0.02)
    draws.by_sensor[rows[slots[slots >= 0]], step - 1, sensor] = chosen[slots >= 0]
    return log_gain + np.where(taken, 0.0, log_clutter).sum(axis=1) - sensor_scan.clutter_rate


def _evaluate(likelihood: Likelihood, draws: Draws, step: int) -> Floats:
    """The user's log likelihood of each draw's targets at `step`."""
    rows = np.flatnonzero(draws.by_sensor[:, step - 1, 0] != ABSENT)
    states, slots = draws.states[rows, step - 1], slots_of(draws.owner[rows], len(draws)).T
    kinds = np.arange(len(draws))
    if states.ndim == 1:  # finite: each distinct set of targets is evaluated once
        sets, kinds = np.unique(
            np.sort(np.append(states, 0)[slots], axis=1), axis=0, return_inverse=True
        )
        targets = [tuple(state for state in members if state) for members in sets.tolist()]
    else:
        targets = [tuple(states[members[members >= 0]]) for members in slots]
    values = np.array([likelihood(step, members) for members in targets], dtype=float)
    if not (values < np.inf).all():
        raise InputError(f"likelihood: gave NaN or infinity at step {step}")
    return values[kinds.ravel()]
