"""The Poisson multi-Bernoulli (PMB) density: independent Bernoullis, and one Poisson process.

Every filter here is built of one. So prediction and update are written once, for each Bernoulli
alone, and so are the three projections: `as_poisson` keeps only the intensity, `mixed` makes one
track of its local hypotheses, and `merged` keeps only each Bernoulli's moments.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from exact.filters.new_tracks import HeaviestOnly
from exact.single_target.density import MixtureDensities
from settraj.answers.density import POISSON
from settraj.answers.intensity import intensity_keys
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log, log_shares, log_sum
from settraj.model.births import Birth
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class PMB:
    """B Bernoullis and a Poisson intensity, as one list of T terms. A term is a weighted density.

    The weights of a Bernoulli's terms sum to its probability of existence, and those of the Poisson
    part to its expected number of targets.
    """

    log_absent: Floats
    """(B,): the log probability that each Bernoulli holds no target."""
    owner: Ints
    """(T,): the Bernoulli that each term belongs to, or `POISSON`."""
    log_weight: Floats
    """(T,): the log weight of each term."""
    densities: MixtureDensities
    """The single-target density of each term."""

    @classmethod
    def empty(cls, no_densities: MixtureDensities) -> "PMB":
        """No targets. The empty batch `no_densities` fixes the kind of single-target density."""
        return cls(np.zeros(0), np.zeros(0, int), np.zeros(0), no_densities)

    def __len__(self) -> int:
        """The number of Bernoullis."""
        return len(self.log_absent)

    @property
    def _part(self) -> Ints:
        """Each term's owner, with the Poisson part numbered B."""
        return self.owner % (len(self) + 1)

    def _terms(self, wanted: Bools) -> "PMB":
        """The same Bernoullis, with only the `wanted` terms."""
        if wanted.all():
            return self
        rows = np.flatnonzero(wanted)
        return PMB(
            self.log_absent, self.owner[rows], self.log_weight[rows], self.densities.take(rows)
        )

    def _with_terms(self, owner: Ints, log_weight: Floats, densities: MixtureDensities) -> "PMB":
        """The same Bernoullis, with these further terms."""
        owner, log_weight = np.append(self.owner, owner), np.append(self.log_weight, log_weight)
        return PMB(self.log_absent, owner, log_weight, self.densities + densities)

    def _without_zeros(self) -> "PMB":
        """Without the terms whose weight is exactly zero."""
        return self._terms(self.log_weight > -np.inf)

    def _normalised(self) -> tuple[Floats, "PMB"]:
        """Each Bernoulli's log total weight, and the density with those totals divided out."""
        count = len(self)
        weights = np.concatenate([self.log_absent, self.log_weight])
        total, share = log_shares(weights, np.append(np.arange(count), self._part), count + 1)
        log_weight = np.where(self.owner == POISSON, self.log_weight, share[count:])
        pmb = PMB(share[:count], self.owner, log_weight, self.densities)
        return total[:count], pmb._without_zeros()

    def log_masses(self, log_factor: Floats | float = 0.0) -> Floats:
        """(B + 1,): the log expected count of each Bernoulli, and last of the Poisson part.

        With `log_factor`, the log probability of an event for each term, only the targets to which
        that happens are counted.
        """
        return log_shares(self.log_weight + log_factor, self._part, len(self) + 1)[0]

    def masses(self) -> tuple[Floats, float]:
        """Each Bernoulli's probability of existence, and the Poisson part's expected count."""
        mass = np.bincount(self._part, np.exp(self.log_weight), len(self) + 1)
        return np.minimum(mass[:-1], 1.0), float(mass[-1])

    def log_poisson_average(self, log_factor: Floats) -> float:
        """The log probability of an event for one target of the Poisson part, from each term's."""
        own = self.owner == POISSON
        _, share = log_shares(self.log_weight, self._part, len(self) + 1)
        return min(float(log_sum((share + log_factor)[own])), 0.0)

    def intensity(self) -> dict[str, Any]:
        """The count and moments of the intensity, as keys of the answers."""
        return intensity_keys(np.exp(self.log_weight), *self.densities.moments())

    def predicted(self, motion: Motion) -> "Prediction":
        """Each target survives and moves, or dies."""
        log_survival, survivors = self.densities.survived(motion)
        log_death, ended = self.densities.died(motion)
        pmb = PMB(self.log_absent, self.owner, self.log_weight + log_survival, survivors)
        if ended is None:
            log_absent = np.logaddexp(self.log_absent, self.log_masses(log_death)[:-1])
            return Prediction(replace(pmb, log_absent=log_absent), log_survival, log_death)
        # A trajectory that has ended still exists, so nothing leaves the set.
        pmb = pmb._with_terms(self.owner, self.log_weight + log_death, ended)
        return Prediction(pmb, np.zeros(len(log_death)), np.full(len(log_death), -np.inf))

    def with_births(self, birth: Birth) -> "PMB":
        """Add a Poisson birth to the Poisson part, or else a new Bernoulli for each component.

        That is exact but for an MBM01 birth, which it projects onto independent components.
        """
        expected, newborn = birth.expected_counts(), self.densities.born(birth.components)
        if birth.is_poisson:
            pmb, owner = self, np.full(len(expected), POISSON)
        else:
            form = birth.as_pmbm()
            flags, weights = form.subset_flags()
            unborn = weights @ (1 - flags * form.existence)
            pmb = replace(self, log_absent=np.append(self.log_absent, log(unborn)))
            owner = len(self) + np.arange(len(expected))
        return pmb._with_terms(owner, log(expected), newborn)._without_zeros()

    def local_hypotheses(
        self, sensor: Sensor, scan: Floats, opening: HeaviestOnly | None = None
    ) -> "LocalHypotheses":
        """Bayes' rule for each part alone: if it was missed, and if it caused each measurement.

        A new track is a mixture over the whole Poisson part, unless `opening` picks one term.
        """
        log_factor, posteriors = self.densities.updated(sensor, scan)
        if opening:
            poisson = np.flatnonzero(self.owner == POISSON)
            log_factor = opening.factors(poisson, self.log_weight, log_factor, posteriors)
        log_clutter = sensor.clutter.log_intensity(scan)
        # Each measurement's densities are taken relative to its best, which every hypothesis
        # shares. A distant measurement's would otherwise round away the weights added to them.
        unit = np.maximum(log_factor[:, 1:].max(axis=0, initial=-np.inf), log_clutter)
        unit[unit == -np.inf] = 0.0
        log_weight = self.log_weight[:, None] + (log_factor - np.append(0.0, unit))

        # Each Bernoulli becomes 1 + M. A detection of the Poisson part opens one more for its
        # measurement, which is absent if that measurement is clutter.
        width, undetected = 1 + len(scan), self.owner == POISSON
        continued = len(self) * width
        owner = self.owner[:, None] * width + np.arange(width)
        owner[undetected] = np.append(POISSON, continued + np.arange(len(scan)))
        log_absent = np.full(continued + len(scan), -np.inf)
        log_absent[:continued:width], log_absent[continued:] = self.log_absent, log_clutter - unit
        possible = np.flatnonzero(log_weight > -np.inf)
        terms = owner.ravel()[possible], log_weight.ravel()[possible], posteriors.take(possible)
        total, pmb = PMB(log_absent, *terms)._normalised()

        log_missed = log_factor[:, 0]
        return LocalHypotheses(
            pmb,
            log_track=total[:continued].reshape(-1, width),
            log_free=total[continued:],
            log_common=float(unit.sum() - sensor.clutter.rate),
            log_none_detected=float(np.exp(self.log_weight) * undetected @ np.expm1(log_missed)),
            log_missed=log_missed,
        )

    def mixed(self, log_probability: Floats, track: Ints, log_none: Floats) -> "PMB":
        """One Bernoulli for each track: the mixture of the Bernoullis that it may be.

        Bernoulli b is `track[b]` with `log_probability[b]`. `log_none` is each track's log
        probability of being none of them, and so absent.
        """
        log_absent, _ = log_shares(log_probability + self.log_absent, track, len(log_none))
        owner = np.append(track, POISSON)[self.owner]
        log_weight = self.log_weight + np.append(log_probability, 0.0)[self.owner]
        pmb = PMB(np.logaddexp(log_absent, log_none), owner, log_weight, self.densities)
        return pmb._normalised()[1]

    def as_poisson(self, log_masses: Floats | None = None) -> "PMB":
        """The Poisson process with the same intensity.

        With `log_masses` (B + 1,), each Bernoulli and the Poisson part first gets that mass.
        """
        log_weight, owner = self.log_weight, np.full(len(self.owner), POISSON)
        if log_masses is not None:
            _, share = log_shares(log_weight, self._part, len(self) + 1)
            log_weight = share + log_masses[self.owner]
        return PMB(np.zeros(0), owner, log_weight, self.densities)._without_zeros()

    def merged(self) -> "PMB":
        """Each Bernoulli's mixture reduced by moment matching. The Poisson part stays as it is."""
        in_mixture = (np.bincount(self._part)[self._part] > 1) & (self.owner != POISSON)
        if not in_mixture.any():
            return self
        mixtures = self._terms(in_mixture)
        log_weight, owner, densities = mixtures.densities.merged(
            mixtures.log_weight, mixtures.owner
        )
        return self._terms(~in_mixture)._with_terms(owner, log_weight, densities)

    def select(self, kept: Bools) -> tuple[Ints, "PMB"]:
        """Each Bernoulli's new number, or -1; and the Poisson part with only those `kept`."""
        number = np.where(kept, np.cumsum(kept) - 1, -1)
        pmb = self._terms(np.append(kept, True)[self.owner])
        owner = np.append(number, POISSON)[pmb.owner]
        return number, replace(pmb, log_absent=self.log_absent[kept], owner=owner)


class Prediction(NamedTuple):
    """A PMB after the motion and before the births."""

    pmb: PMB
    log_stays: Floats
    """For each term of the prior, the log probability that its target is still in the set."""
    log_leaves: Floats
    """The log of the complement of that probability."""


class LocalHypotheses(NamedTuple):
    """What may become of B Bernoullis and a Poisson part under a scan of M measurements.

    An association gives each Bernoulli a miss or a measurement, and leaves the other measurements
    free. Its likelihood is the product of those weights, `log_common` and `log_none_detected`.
    """

    pmb: PMB
    """B (1 + M) Bernoullis in the order of `log_track`, M of `log_free`, and the undetected."""
    log_track: Floats
    """(B, 1 + M): the log weight of each Bernoulli causing no measurement, and then each."""
    log_free: Floats
    """(M,): the log weight of each measurement being clutter, or a first detection."""
    log_common: float
    """The log of the clutter's factor exp(-rate), and of the units that the weights are in."""
    log_none_detected: float
    """The log probability that no target of the Poisson part is detected."""
    log_missed: Floats
    """For each term of the prior, the log probability that its target is missed."""

    def log_likelihood(self, log_total: float) -> float:
        """The log density of the scan, from the summed log weight of all associations."""
        return float(self.log_common + self.log_none_detected + log_total)

    def clutter_probability(self, log_is_free: Floats | float = 0.0) -> Floats:
        """That each measurement is clutter, from the log probability that no Bernoulli took it."""
        return np.exp(log_is_free + self.pmb.log_absent[self.log_track.size :])
