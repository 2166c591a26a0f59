"""The distribution of the number of targets in a CPHD filter, with no largest count.

The number is a bounded count plus an independent Poisson one. Survival, every kind of birth and
Bayes' rule all keep that form, so nothing is cut off.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.logarithms import log, log_complement, log_sum, normalised
from settraj.model.births import Birth
from settraj.model.poisson import poisson_pmf


def _plus_one(log_pmf: Floats, log_no: float, log_yes: float) -> Floats:
    """The log weights of a count plus one more member, which is absent or present."""
    grown = np.empty(len(log_pmf) + 1)
    grown[:-1], grown[-1] = log_pmf + log_no, -np.inf
    grown[1:] = np.logaddexp(grown[1:], log_pmf + log_yes)
    return grown


def _powers(log_base: float, count: int) -> Floats:
    """log base^k for k below `count`, in which 0^0 is 1."""
    return np.concatenate([[0.0], np.arange(1, count) * log_base])


def _sum_by_total(table: Floats) -> Floats:
    """From log weights by [a][b], those of a + b."""
    rows, columns = table.shape
    shifted = np.full((rows, rows + columns - 1), -np.inf)
    shifted[np.arange(rows)[:, None], np.arange(rows)[:, None] + np.arange(columns)] = table
    return log_sum(shifted, axis=0)


class CardinalityUpdate(NamedTuple):
    """The result of Bayes' rule on the number of targets."""

    posterior: "Cardinality"
    log_total: float
    """The log weight of all the ways to explain the scan."""
    log_sources: Floats
    """(M, 2): the log probability that each measurement is clutter, and that it is a target's."""
    log_missed_count: float
    """The log of the expected number of targets missed."""


@dataclass(frozen=True)
class Cardinality:
    """A count with the distribution `log_bounded`, plus a Poisson count of mean e^`log_rate`."""

    log_bounded: Floats
    log_rate: float = -np.inf

    def pmf(self) -> Floats:
        """The probabilities of 0, 1, 2, ... targets."""
        return np.convolve(np.exp(self.log_bounded), poisson_pmf(float(np.exp(self.log_rate))))

    def thinned(self, log_survival: float, log_death: float) -> "Cardinality":
        """The number of survivors, if each target survives or dies with these log probabilities."""
        size = len(self.log_bounded)
        factorial = np.cumsum(np.log(np.maximum(np.arange(size), 1)))
        had = np.append(self.log_bounded + factorial, np.full(size, -np.inf))
        by_fate = had[np.arange(size)[:, None] + np.arange(size)]  # [survivors][dead]
        bounded = log_sum(by_fate + _powers(log_death, size) - factorial, axis=1)
        bounded += _powers(log_survival, size) - factorial
        return Cardinality(bounded, self.log_rate + log_survival)

    def with_births(self, birth: Birth) -> "Cardinality":
        """This number of targets, plus the newborn."""
        form = birth.as_pmbm()
        flags, weights = form.subset_flags()
        # Only a birth with a single subset has components that are uncertain given the subset.
        is_certain = form.existence == 1
        sizes = np.bincount(flags[:, is_certain].sum(axis=1), weights)
        bounded = _sum_by_total(log(sizes)[:, None] + self.log_bounded)
        for existence in form.existence[~is_certain & (form.existence > 0)]:
            bounded = _plus_one(bounded, float(log_complement(existence)), float(log(existence)))
        log_rate = float(np.logaddexp(self.log_rate, log(form.rates.sum())))
        return Cardinality(bounded[: np.flatnonzero(bounded > -np.inf)[-1] + 1], log_rate)

    def updated(self, log_missed: float, log_sources: Floats) -> CardinalityUpdate | None:
        """Bayes' rule, as a sum over the subsets of measurements that targets caused.

        `log_missed` is the log probability that a target is missed. `log_sources` (M, 2) weighs
        each measurement as clutter, and as the detection of any one given target. Targets are
        alike, so only the size of a subset matters to the count. The result is `None` if no subset
        is possible.
        """
        size, m = len(self.log_bounded), len(log_sources)
        # ways[d][u]: d measurements in turn each pick a target, and u of the bounded are left.
        ways = np.empty((m + 1, size))
        ways[0], picks = self.log_bounded, np.log(np.arange(1, size))
        for d in range(m):
            ways[d + 1] = ways[d] + self.log_rate
            ways[d + 1, :-1] = np.logaddexp(ways[d + 1, :-1], ways[d, 1:] + picks)
        ways += _powers(log_missed, size)

        earlier = [np.zeros(1)]  # [j][d]: the subsets of size d of the first j measurements
        for clutter, target in log_sources:
            earlier.append(_plus_one(earlier[-1], clutter, target))
        joint = earlier[-1][:, None] + ways
        if (total := float(log_sum(joint))) == -np.inf:
            return None
        later, sources = log_sum(ways, axis=1), np.empty_like(log_sources)
        for j in reversed(range(m)):  # later[d]: all that follows, given d detections so far
            either = np.array([later[:-1], later[1:]]) + log_sources[j, :, None]
            sources[j] = np.logaddexp.reduce(either + earlier[j], axis=1)
            later = np.logaddexp(*either)

        joint = normalised(joint.ravel()).reshape(joint.shape)
        log_rate = self.log_rate + log_missed
        return CardinalityUpdate(
            Cardinality(_sum_by_total(joint), log_rate),
            total + float(np.expm1(log_missed) * np.exp(self.log_rate)),
            normalised(sources),
            float(np.logaddexp(log_sum(joint[:, 1:] + picks), log_rate)),
        )
