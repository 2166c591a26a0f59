"""The PMBM filter as most people write it: every global hypothesis, with one Gaussian a track."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact.association.subsets import normalised
from exact.filters.families import Explained
from exact.filters.parts import Outcomes, Parts
from exact.witnesses.targets.mixture import poisson_pmf
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log, log_sum

NONE = -1
"""In place of a Bernoulli, for a track that holds no target under a hypothesis."""


@dataclass(frozen=True)
class Hypotheses:
    """A weighted mixture of multi-Bernoullis, which share their Bernoullis and a Poisson part."""

    parts: Parts
    members: Ints
    """(hypotheses, tracks): each track's Bernoulli among the parts, or `NONE`."""
    log_weight: Floats

    @classmethod
    def tidy(cls, parts: Parts, members: Ints, log_weight: Floats) -> "Hypotheses":
        """Without the Bernoullis that hold no target or are in no hypothesis, nor empty tracks."""
        used = np.zeros(len(parts) + 1, bool)
        used[members] = True
        number, parts = parts.only(used[:-1] & (parts.log_masses()[:-1] > -np.inf))
        members = np.append(number, NONE).astype(np.int32)[members]
        return cls(parts, members[:, (members != NONE).any(axis=0)], log_weight)

    def predict(self, model: Any) -> "Hypotheses":
        parts = self.parts.predicted(model)
        born = np.tile(np.arange(len(self.parts), len(parts)), (len(self.members), 1))
        return self.tidy(parts, np.hstack([self.members, born]), self.log_weight)

    def update(self, sensor: Any, scan: Floats) -> tuple["Hypotheses", Explained] | None:
        """Only a track that opens from the Poisson part is a mixture, so only it is merged."""
        outcomes = self.parts.outcomes(sensor, scan)
        parent, choice, free = self._associations(outcomes)
        members = self.members[parent]
        old = np.where(members == NONE, NONE, members * (1 + len(scan)) + choice)
        log_weight = (
            self.log_weight[parent]
            + np.append(outcomes.log_track, 0.0)[old].sum(axis=1)
            + np.where(free, outcomes.log_free, 0.0).sum(axis=1)
        )
        if not (possible := log_weight > -np.inf).any():
            return None
        new = np.where(free, outcomes.log_track.size + np.arange(len(scan), dtype=np.int32), NONE)
        exact = self.tidy(
            outcomes.parts, np.hstack([old, new])[possible], normalised(log_weight[possible])
        )
        clutter = np.exp(exact.log_weight) @ free[possible] * outcomes.clutter_probability()
        explained = Explained(outcomes.log_shared + float(log_sum(log_weight)), clutter)
        return replace(exact, parts=exact.parts.merged()), explained

    def _associations(self, outcomes: Outcomes) -> tuple[Ints, Ints, Bools]:
        """Each association's hypothesis, its tracks' measurements (or 0), and which are free."""
        scan = len(outcomes.log_free)
        can_cause = np.vstack([outcomes.log_track > -np.inf, np.zeros(1 + scan, bool)])
        parent, choice = np.arange(len(self.members)), np.zeros(self.members.shape, np.int16)
        for j in range(1, scan + 1):
            rows, track = np.nonzero(can_cause[:, j][self.members][parent] & (choice == 0))
            taken = choice[rows]
            taken[np.arange(len(rows)), track] = j
            left = slice(None if outcomes.log_free[j - 1] > -np.inf else 0)
            parent, choice = np.append(parent[left], parent[rows]), np.vstack([choice[left], taken])
        free = np.ones((len(parent), 1 + scan), bool)
        free[np.arange(len(parent))[:, None], choice] = False
        return parent, choice, free[:, 1:]

    def keys(self) -> dict[str, Any]:
        existence, undetected = self.parts.masses()
        present, absent = np.append(existence, 0.0), np.append(np.exp(self.parts.log_absent), 1.0)
        weight, tracks = np.exp(self.log_weight), self.members.shape[1]
        counts = np.zeros(tracks + 1)
        for first in range(0, len(weight), 1024):  # few enough at a time to stay in the cache
            rows = slice(first, first + 1024)
            pmf = np.zeros((tracks + 1, len(weight[rows])))
            pmf[0] = weight[rows]
            for size, member in enumerate(self.members[rows].T, 1):
                one_more = pmf[:size] * present[member]
                pmf[:size] *= absent[member]
                pmf[1 : size + 1] += one_more
            counts += pmf.sum(axis=1)
        share = np.bincount(1 + self.members.ravel(), weight.repeat(tracks), 1 + len(self.parts))
        intensity = self.parts.pooled(log(np.append(share[1:] * existence, undetected))).intensity()
        pmf = np.convolve(np.trim_zeros(counts, "b"), poisson_pmf(undetected))
        return {"target_cardinality": pmf.tolist(), **intensity}
