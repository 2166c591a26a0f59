"""Global hypotheses as records that a person can read."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from exact.engines.enumeration.hypotheses import UNBORN, Hypotheses
from exact.single_target.paths import GaussianPaths
from exact.tracks.table import TrackTable
from settraj.base.arrays import Floats, Ints, frozen
from settraj.base.records import Record
from settraj.model.by_sensor import associations_of
from settraj.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class TrajectoryHypothesis(Record):
    """A single-trajectory hypothesis h = (l, t, i, ξ) of the paper, with its density.

    Attributes
    ----------
    component
        The birth component l, counted from 1.
    start
        The step t of its birth.
    associations
        ξ: at each of its i steps, its measurement from 1, or 0 for a miss. With a
        `MultiSensorModel` each is a tuple, with a number for each sensor.
    mean
        (i, n): the mean of each state. In a finite model, the distribution of each state.
    cov
        (i n, i n): the joint covariance of all its states. `None` in a finite model.
    """

    component: int
    start: int
    associations: tuple[Any, ...]
    mean: Floats
    cov: Floats | None

    @property
    def end(self) -> int:
        """The last step at which it is present."""
        return self.start + len(self.associations) - 1


@dataclass(frozen=True)
class GlobalHypothesis:
    """A set of single-trajectory hypotheses, with its posterior probability.

    Attributes
    ----------
    weight
        Its probability.
    log_weight
        The logarithm of that, which stays finite where the weight underflows.
    trajectories
        Its single-trajectory hypotheses.
    multiplicity
        How many labelled hypotheses it stands for. That is 1 unless they were merged.
    """

    weight: float
    log_weight: float
    trajectories: tuple[TrajectoryHypothesis, ...]
    multiplicity: int = 1


def largest(values: Floats, count: int | None) -> Ints:
    """The positions of the `count` largest values, largest first, and ties in their order."""
    if count is None or not 0 < count < len(values):
        return np.argsort(-values, kind="stable")[:count]
    candidates = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]


def heaviest(
    scenario: Scenario, tracks: TrackTable, hypotheses: Hypotheses, count: int | None, merged: bool
) -> list[GlobalHypothesis]:
    """The records of the `count` heaviest hypotheses, as `EnumeratedPosterior.hypotheses` gives."""
    members, log_weight = hypotheses.members, hypotheses.log_weight
    multiplicity = np.broadcast_to(1, len(log_weight))
    if merged and members.shape[1]:
        same = np.sort(np.append(_equivalence_classes(scenario, tracks), UNBORN)[members], axis=1)
        _, first, group, multiplicity = np.unique(same, True, True, True, axis=0)
        members, log_weight = members[first], np.full(len(first), -np.inf)
        np.logaddexp.at(log_weight, group.ravel(), hypotheses.log_weight)

    @cache
    def described(track: int) -> TrajectoryHypothesis:
        block, row = tracks.locate(track)
        paths = block.paths.take(np.array([row]))
        cov = frozen(paths.joint_covariance(0)) if isinstance(paths, GaussianPaths) else None
        associations = associations_of(scenario.model, tracks.associations_of(track))
        label = int(block.component[row]), block.start, associations
        return TrajectoryHypothesis(*label, frozen(paths.means()[0].copy()), cov)

    return [
        GlobalHypothesis(
            float(np.exp(log_weight[h])),
            float(log_weight[h]),
            tuple(described(track) for track in members[h].tolist() if track != UNBORN),
            int(multiplicity[h]),
        )
        for h in largest(log_weight, count)
    ]


def _equivalence_classes(scenario: Scenario, tracks: TrackTable) -> Ints:
    """A number for each track, shared by those with equal birth densities and measurements."""
    description = np.column_stack([tracks.associations, tracks.component])
    for step, model in enumerate(scenario.models(), 1):
        components, born = model.birth.components, tracks.start == step
        first_component = np.array([0, *(components.index(c) + 1 for c in components)])
        description[born, -1] = first_component[tracks.component[born]]
    for k, scan in enumerate(scenario.all_sensor_scans):
        values, detected = scan.measurements.tolist(), description[:, k] > 0
        first_value = np.array([0, *(values.index(z) + 1 for z in values)])
        description[detected, k] = first_value[description[detected, k]]
    return np.unique(description, axis=0, return_inverse=True)[1].ravel().astype(np.int32)
