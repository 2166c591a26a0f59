"""Sequential Monte Carlo over sets of trajectories, with proposals guided by the measurements.

A particle is a set of histories: a birth, and an association at each step since. It proposes
deaths, detections and births with the new scan in view, which is what lets it follow R = 1e-4 or
certain detection. The states are integrated out by Kalman steps, each done once for a history
however many particles hold it. Whole paths are drawn at the end, given their measurements.

Deaths and births are proposed with the scan of the sensor that detects best. The other sensors'
scans follow, and only associations are proposed for them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampling.estimation.draws import ABSENT, Draws
from sampling.forward.process import Generator
from sampling.paths.beliefs import FiniteBeliefs, GaussianBeliefs, no_beliefs
from sampling.smc.association import associate, slots_of
from sampling.smc.birth_proposals import birth_intensity, propose_births
from sampling.smc.resampling import even_shares, resample
from settraj.base.arrays import Floats, Ints
from settraj.model.births import NO_BIRTH
from settraj.model.by_sensor import association_shape
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

CAUTION = 0.08
"""The share of each proposal that ignores the weights, so that no hypothesis goes untried."""
KEPT_BLINDLY = 0.3
"""The share of resampled particles that is chosen for variety, and not by weight."""


@dataclass(frozen=True)
class _Histories:
    """The distinct histories that the particles hold, one to a row.

    `associations` is (rows, steps, sensors). The first `alive` of them are still present, and
    `beliefs` describes their current states.
    """

    component: Ints
    associations: NDArray[np.int16]
    alive: int
    beliefs: GaussianBeliefs | FiniteBeliefs


@dataclass(frozen=True)
class _Particles:
    """`members` (slots, particles) gives each particle's rows of `histories`, padded with -1."""

    histories: _Histories
    members: Ints
    log_weight: Floats


def draw_histories(
    scenario: Scenario,
    replicates: int,
    particles: int,
    rng: Generator,
    caution: float = CAUTION,
) -> Draws:
    """Run independent filters, and return all their weighted particles, as yet without states.

    With `caution` 1 the particles are spread over what is possible, whatever its weight.
    """
    none, count = np.empty(0, np.int64), replicates * particles
    blank = np.empty((0, scenario.steps, len(scenario.model.sensors)), np.int16)
    histories = _Histories(none, blank, 0, no_beliefs(scenario.model))
    now = _Particles(histories, np.empty((0, count), np.int64), np.zeros(count))
    for step in range(1, scenario.steps + 1):
        for turn, (sensor, scan) in enumerate(_in_order(scenario.sensor_scans(step))):
            if step > 1 or turn:
                favour = _variety(scenario, now, replicates) if caution < 1 else None
                ancestors, log_weight = resample(
                    now.log_weight, replicates, rng, max(caution, KEPT_BLINDLY), favour
                )
                now = replace(now, members=now.members[:, ancestors], log_weight=log_weight)
            model = None if turn else scenario.model.at(step)
            now = _extended(now, model, sensor, scan, rng, caution)
    owner, slot = np.nonzero((now.members >= 0).T & np.isfinite(now.log_weight)[:, None])
    rows, histories = now.members[slot, owner], now.histories
    shape = len(rows), scenario.steps, *association_shape(scenario.model)
    associations = histories.associations[rows].reshape(shape)
    return Draws(now.log_weight, owner, histories.component[rows], associations, rows)


def _in_order(scans: tuple[SensorScan, ...]) -> list[tuple[int, SensorScan]]:
    """The looks that have a scan, each with its position; or a silent one, if none has."""
    heard = [(s, scan) for s, scan in enumerate(scans) if not scan.is_silent]
    heard.sort(key=lambda item: -np.max(item[1].sensor.p_detection))
    return heard or [(0, scans[0])]


def _variety(scenario: Scenario, now: _Particles, replicates: int) -> Floats:
    """Chances of resampling that keep some of every living history, label and number of targets.

    Equal chances for all particles would not: a rare kind's share would shrink at every step.
    """
    histories, count = now.histories, len(now.log_weight)
    slot, owner = np.nonzero((now.members >= 0) & (now.members < histories.alive))
    history = now.members[slot, owner]
    start = (histories.associations[:, :, 0] != ABSENT).argmax(axis=1) + 1
    groupings = (
        (owner, history),
        (owner, scenario.label_numbers(start, histories.component)[history]),
        (np.arange(count), np.bincount(owner, minlength=count)),
    )
    shares = [even_shares(now.log_weight, replicates, *grouping) for grouping in groupings]
    return np.sum(shares, axis=0) + replicates / count


def _extended(
    now: _Particles,
    model: Any,
    sensor: int,
    sensor_scan: SensorScan,
    rng: Generator,
    caution: float,
) -> _Particles:
    """Extend each particle by one look: each target is associated with its scan.

    At a step's first look `model` is given, and some targets die and some are born too.
    """
    before, members, count = now.histories, now.members, now.members.shape[1]
    birth, fates, beliefs = NO_BIRTH, np.tile([-np.inf, 0.0], (before.alive, 1)), before.beliefs
    if model is not None:
        birth, (fates, beliefs) = model.birth, beliefs.predicted(model)
    scan, log_clutter, rate = sensor_scan.scan, np.empty(0), 0.0
    if scan is None:
        observations = np.zeros((before.alive + len(birth.components), 1))
    else:
        observations = beliefs.log_observations(sensor_scan.sensor, scan)
        log_clutter, rate = (
            sensor_scan.sensor.clutter.log_intensity(scan),
            sensor_scan.sensor.clutter.rate,
        )
    surviving, newborn = observations[: before.alive], observations[before.alive :]
    fresh = birth_intensity(birth)[:, None] + newborn[:, 1:]
    floor = np.logaddexp.reduce(np.vstack([log_clutter, fresh]), axis=0)

    owner, slot = np.nonzero(members.T >= 0)
    history = members[slot, owner]
    live = np.flatnonzero(history < before.alive)
    positions = slots_of(owner[live], count)
    options = np.column_stack([fates[:, 0], fates[:, 1:] + surviving])
    chosen, gain, taken = associate(
        options, np.append(history[live], -1)[positions], floor, rng, caution
    )
    association = np.full(len(history), ABSENT)
    association[live[positions[positions >= 0]]] = chosen[positions >= 0] - 1

    born, birth_gain = propose_births(birth, newborn, log_clutter, taken, rng, caution)
    known = len(before.component)
    owner = np.concatenate([owner, *(group.particle for group in born)])
    history = np.concatenate([history, *(known + group.component for group in born)])
    association = np.concatenate([association, *(group.association for group in born)])

    # Number the distinct pairs of an old history and its outcome, with the living ones first.
    sources, width = known + len(newborn), sensor_scan.size + 2
    codes = ((association == ABSENT) * sources + history) * width + association + 1
    distinct, numbers = np.unique(codes, return_inverse=True)
    source, outcome = distinct // width % max(sources, 1), distinct % width - 1
    blank = np.full((len(newborn), *before.associations.shape[1:]), ABSENT, np.int16)
    associations = np.vstack([before.associations, blank])[source]
    if model is not None:
        associations[:, sensor_scan.step - 1] = np.minimum(outcome, 0)[:, None]
    associations[:, sensor_scan.step - 1, sensor] = outcome
    alive = int((outcome != ABSENT).sum())
    rows = np.where(source < known, source, source - known + before.alive)[:alive]
    after = _Histories(
        np.append(before.component, np.arange(1, len(newborn) + 1))[source],
        associations,
        alive,
        beliefs.take(rows)
        if scan is None
        else beliefs.observed(sensor_scan.sensor, scan, rows, outcome[:alive]),
    )
    members = np.append(numbers, -1)[slots_of(owner, count)]
    return _Particles(after, members, now.log_weight + gain + birth_gain - rate)
