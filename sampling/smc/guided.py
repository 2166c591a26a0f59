"""Sequential Monte Carlo over sets of trajectories, with proposals guided by the measurements.

A particle is a set of histories, each a birth and an association at each step since. Deaths,
detections and births are proposed given the new scan, so the weights survive a very precise sensor
or certain detection. The states are integrated out by Kalman steps, each done once for a history
however many particles hold it. `sampling.paths` draws the states afterwards. Here a nonlinear
motion or sensor is linearised, and that draw corrects the weights.

Deaths and births are proposed with the scan of the sensor that detects best. The other sensors'
scans follow, and only associations are proposed for them.
"""

from typing import NamedTuple

import numpy as np

from sampling.estimation.draws import ABSENT, Draws, unique_codes
from sampling.forward.process import Generator
from sampling.paths.beliefs import Beliefs, in_order, no_beliefs
from sampling.smc.association import associate, slots_of
from sampling.smc.birth_proposals import propose_births
from sampling.smc.resampling import even_shares, resample
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log
from settraj.model.births import NO_BIRTH
from settraj.model.by_sensor import association_shape
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

DEFENSIVE = 0.08
"""The share of each proposal that ignores the weights, so that no hypothesis goes untried."""
DEFENSIVE_RESAMPLING = 0.3
"""The share of resampled particles that is chosen for diversity, and not by weight."""


class _Targets(NamedTuple):
    """Some targets of every particle. Each distinct history is stored once, as a row.

    A row has its birth `component` and its `associations` (rows, steps, sensors). `slots`
    (slots, particles) lists the rows that each particle holds, padded with -1.
    """

    component: Ints
    associations: Ints
    slots: Ints

    def held(self) -> tuple[Ints, Ints]:
        """The particle and the row of every target, slot by slot."""
        places = np.flatnonzero(self.slots >= 0)
        return places % self.slots.shape[1], self.slots.ravel()[places]

    def labels(self, scenario: Scenario) -> Ints:
        """The position of each row's label in `scenario.labels()`."""
        start = (self.associations[:, :, 0] != ABSENT).argmax(axis=1) + 1
        return scenario.label_numbers(start, self.component)

    def inherited(self, ancestors: Ints) -> "_Targets":
        """The targets of new particles, each a copy of the particle that `ancestors` names."""
        return self._replace(slots=self.slots.take(ancestors, axis=1))


def draw_histories(
    scenario: Scenario,
    replicates: int,
    particles: int,
    rng: Generator,
    defensive: float = DEFENSIVE,
) -> Draws:
    """Run independent filters, and return all their weighted particles, as yet without states.

    `defensive` is the share of each proposal that is uniform over what is possible. At 1 the
    particles ignore the weights altogether, which gives Markov chains their dispersed starts.
    """
    count, beliefs = replicates * particles, no_beliefs(scenario.model)
    blank = np.empty((0, scenario.steps, len(scenario.model.sensors)), np.int16)
    alive = _Targets(np.empty(0, np.int64), blank, np.empty((0, count), np.int64))
    ancestors, log_weight, past = np.arange(count), np.zeros(count), []
    for step in range(1, scenario.steps + 1):
        for turn, (sensor, scan) in enumerate(in_order(scenario.sensor_scans(step))):
            if step > 1 or turn:
                diversity = None
                if defensive < 1:
                    diversity = _diversity(scenario, alive, log_weight, replicates)
                share = max(defensive, DEFENSIVE_RESAMPLING)
                ancestors, log_weight = resample(log_weight, replicates, rng, share, diversity)
            model = None if turn else scenario.model.at(step)
            alive, ended, beliefs, log_weight = _extended(
                alive.inherited(ancestors), beliefs, log_weight, model, sensor, scan, rng, defensive
            )
            past.append((ended, ancestors))
    # A target that has died is left with the particle that held it then, and is found again by
    # following each last particle's ancestors. So a step costs nothing for the dead.
    parts, lineage = [alive], np.arange(count)
    for ended, ancestors in reversed(past):
        parts.append(ended.inherited(lineage))
        lineage = ancestors[lineage]
    return _as_draws(scenario, parts, log_weight)


def _as_draws(scenario: Scenario, parts: list[_Targets], log_weight: Floats) -> Draws:
    """Each particle's targets from all `parts`, ordered by label. One of weight 0 gets none."""
    owners, rows = zip(*(part.held() for part in parts), strict=True)
    offsets = np.cumsum([0, *(len(part.component) for part in parts)])
    owner, row = np.concatenate(owners), np.concatenate(list(map(np.add, rows, offsets)))
    label = np.concatenate([part.labels(scenario) for part in parts])[row]
    order = np.argsort(owner * len(scenario.labels()) + label, kind="stable")
    order = order[np.isfinite(log_weight)[owner[order]]]
    owner, row = owner[order], row[order]
    component = np.concatenate([part.component for part in parts])[row]
    associations = np.concatenate([part.associations for part in parts]).take(row, axis=0)
    shape = len(row), scenario.steps, *association_shape(scenario.model)
    return Draws(log_weight, owner, component, associations.reshape(shape), row)


def _diversity(scenario: Scenario, alive: _Targets, log_weight: Floats, replicates: int) -> Floats:
    """Resampling weights that keep some of every living history, label and number of targets.

    They are not normalised. Equal weights for all particles would not do: a history that few
    particles hold would be held by fewer at every step.
    """
    (owner, history), count = alive.held(), len(log_weight)
    groupings = (
        (owner, history),
        (owner, alive.labels(scenario)[history]),
        (np.arange(count), np.bincount(owner, minlength=count)),
    )
    shares = [even_shares(log_weight, replicates, *grouping) for grouping in groupings]
    return np.sum(shares, axis=0) + replicates / count


def _extended(
    before: _Targets,
    beliefs: Beliefs,
    log_weight: Floats,
    model: Model | None,
    sensor: int,
    scan: SensorScan,
    rng: Generator,
    defensive: float,
) -> tuple[_Targets, _Targets, Beliefs, Floats]:
    """Extend each particle by one sensor's scan, in which each of its targets gets an association.

    `model` is given at a step's first scan, where some targets also die and some are born. It is
    `None` at the step's other scans.

    `beliefs` has the state of each row of `before`. Returns the targets that are then alive, those
    that have just died, the beliefs of the living, and the new log weights.
    """
    known, count = len(before.component), len(log_weight)
    birth = model.birth if model else NO_BIRTH
    log_die_survive = np.tile([-np.inf, 0.0], (known, 1))
    if model is not None:
        log_die_survive, beliefs = beliefs.predicted(model)
    observations, log_clutter = np.zeros((known + len(birth.components), 1)), scan.log_clutter()
    if not scan.is_silent:
        observations = beliefs.log_observations(scan)
    surviving, newborn = observations[:known], observations[known:]
    log_newborn = log(birth.expected_counts())[:, None] + newborn[:, 1:]
    log_background = np.logaddexp.reduce(np.vstack([log_clutter, log_newborn]), axis=0)
    log_options = np.column_stack([log_die_survive[:, 0], log_die_survive[:, 1:] + surviving])
    chosen, log_gain, taken = associate(log_options, before.slots, log_background, rng, defensive)
    born, log_birth_gain = propose_births(birth, newborn, log_clutter, taken, rng, defensive)

    owner, history = before.held()
    owner = np.concatenate([owner, *(group.particle for group in born)])
    history = np.concatenate([history, *(known + group.component for group in born)])
    outcome = np.concatenate([chosen[before.slots >= 0] - 1, *(g.association for g in born)])
    blank = np.full((len(newborn), *before.associations.shape[1:]), ABSENT, np.int16)
    old_associations = np.vstack([before.associations, blank])
    components = np.append(before.component, np.arange(1, len(newborn) + 1))

    def regrouped(targets: Ints) -> tuple[_Targets, Ints, Ints]:
        """A row for each distinct old row and outcome among `targets`, and then those pairs."""
        first, rows = unique_codes(history[targets] * (scan.size + 2) + outcome[targets] + 1)
        source, result = history[targets[first]], outcome[targets[first]]
        associations = old_associations[source]
        if model is not None:
            associations[:, scan.step - 1] = np.minimum(result, 0)[:, None]
        associations[:, scan.step - 1, sensor] = result
        slots = np.append(rows, -1)[slots_of(owner[targets], count)]
        return _Targets(components[source], associations, slots), source, result

    alive, source, result = regrouped(np.flatnonzero(outcome != ABSENT))
    ended = regrouped(np.flatnonzero(outcome == ABSENT))[0]
    beliefs = beliefs.take(source) if scan.is_silent else beliefs.observed(scan, source, result)
    return alive, ended, beliefs, log_weight + log_gain + log_birth_gain - scan.clutter_rate
