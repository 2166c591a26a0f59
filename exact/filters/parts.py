"""The parts of a multitarget density: some Bernoullis, and one Poisson process.

Every filter here holds these parts, and they differ in how the parts combine. So prediction and
update are written once, for each part alone, and so are the three projections: `pooled` forgets
whose a Gaussian is, `mixed` forgets which outcome a track had, and `merged` keeps two moments.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from exact.witnesses.targets import kalman
from settraj.answers.intensity import intensity_keys
from settraj.base.arrays import Bools, Floats, Ints, groups
from settraj.base.logarithms import log
from settraj.model.births import Birth, MBM01Birth, PoissonBirth

POISSON = -1
"""The owner of the Poisson part's Gaussians. As an index, it is one past the last Bernoulli."""


def shares(log_weight: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """The log total of each of `count` groups, and each weight's log share of its group.

    The largest is taken out first, so that shares sum to 1 even where the logs are near -1e16.
    """
    top = np.full(count, np.finfo(float).min)
    np.maximum.at(top, group, log_weight)
    relative = log_weight - top[group]
    rest = log(np.bincount(group, np.exp(relative), count))
    return top + rest, relative - np.maximum(rest, 0)[group]


@dataclass(frozen=True)
class Parts:
    """B Bernoullis and a Poisson intensity, as one list of T weighted Gaussians.

    The weights of a Bernoulli's Gaussians sum to its probability of existence.
    """

    log_absent: Floats
    """(B,): the log probability that each Bernoulli holds no target."""
    owner: Ints
    """(T,): the Bernoulli that each Gaussian belongs to, or `POISSON`."""
    log_weight: Floats
    """(T,)"""
    mean: Floats
    """(T, n)"""
    root: Floats
    """(T, n, n): a square root of each covariance."""

    @classmethod
    def nothing(cls, n: int) -> "Parts":
        return cls(
            np.zeros(0), np.zeros(0, int), np.zeros(0), np.zeros((0, n)), np.zeros((0, n, n))
        )

    def __len__(self) -> int:
        return len(self.log_absent)

    def _possible(self) -> "Parts":
        """Without the Gaussians whose weight is exactly zero."""
        kept = self.log_weight > -np.inf
        if kept.all():
            return self
        arrays = self.owner, self.log_weight, self.mean, self.root
        return Parts(self.log_absent, *(array[kept] for array in arrays))

    def _normalised(self) -> tuple[Floats, "Parts"]:
        """Each Bernoulli's log total weight, and the parts with those totals divided out."""
        count = len(self)
        owners = np.concatenate([np.arange(count), self.owner % (count + 1)])
        total, share = shares(np.concatenate([self.log_absent, self.log_weight]), owners, count + 1)
        log_weight = np.where(self.owner == POISSON, self.log_weight, share[count:])
        parts = Parts(share[:count], self.owner, log_weight, self.mean, self.root)
        return total[:count], parts._possible()

    def log_masses(self) -> Floats:
        """(B + 1,): the log of each part's expected count, the Poisson part last."""
        return shares(self.log_weight, self.owner % (len(self) + 1), len(self) + 1)[0]

    def masses(self) -> tuple[Floats, float]:
        """Each Bernoulli's probability of existence, and the Poisson part's expected count."""
        mass = np.bincount(self.owner % (len(self) + 1), np.exp(self.log_weight), len(self) + 1)
        return np.minimum(mass[:-1], 1.0), float(mass[-1])

    def intensity(self) -> dict[str, Any]:
        """The count and moments of the intensity, as keys of the answers."""
        return intensity_keys(np.exp(self.log_weight), self.mean, self.root @ self.root.mT)

    def predicted(self, model: Any) -> "Parts":
        """The survivors, then the births. Each birth component that is not Poisson is a Bernoulli.

        That is exact but for an MBM01 birth, which it projects onto independent components.
        """
        log_absent = np.logaddexp(
            self.log_absent, self.log_masses()[:-1] + log(1 - model.p_survival)
        )
        components, n = model.birth.components, model.state_size
        unborn, born = _birth_weights(model.birth)
        owner = len(self) + np.arange(len(born)) if len(unborn) else np.full(len(born), POISSON)
        mean, root = kalman.predict(model, self.mean, self.root)
        roots = [kalman.root_of(component.cov) for component in components]
        return Parts(
            np.concatenate([log_absent, log(unborn)]),
            np.concatenate([self.owner, owner]),
            np.concatenate([self.log_weight + log(model.p_survival), log(born)]),
            np.concatenate([mean, np.reshape([c.mean for c in components], (-1, n))]),
            np.concatenate([root, np.reshape(roots, (-1, n, n))]),
        )._possible()

    def outcomes(self, sensor: Any, scan: Floats) -> "Outcomes":
        """Bayes' rule for each part alone: if it was missed, and if it caused each measurement."""
        (size, n), width, old = self.mean.shape, 1 + len(scan), len(self) * (1 + len(scan))
        gain, mean = np.empty((size, width)), np.empty((size, width, n))
        root = np.empty((size, width, n, n))
        gain[:, 0], mean[:, 0], root[:, 0] = log(1 - sensor.p_detection), self.mean, self.root
        log_clutter = sensor.clutter.log_intensity(scan)
        if len(scan):
            seen = kalman.correct(sensor, self.mean, self.root, scan)
            gain[:, 1:] = log(sensor.p_detection) + seen.log_likelihood
            mean[:, 1:], root[:, 1:] = seen.mean, seen.root[:, None]
        # Each measurement's densities are taken relative to its best, which every hypothesis
        # shares. A distant measurement's would otherwise round away the weights added to them.
        unit = np.maximum(gain[:, 1:].max(axis=0, initial=-np.inf), log_clutter)
        unit[unit == -np.inf] = 0.0
        gain[:, 1:] -= unit

        first_sights = np.concatenate([[POISSON], old + np.arange(len(scan))])
        owner = self.owner[:, None] * width + np.arange(width)
        owner[self.owner == POISSON] = first_sights
        log_absent = np.full(old + len(scan), -np.inf)
        log_absent[:old:width], log_absent[old:] = self.log_absent, log_clutter - unit
        log_weight = (self.log_weight[:, None] + gain).ravel()
        total, parts = Parts(
            log_absent, owner.ravel(), log_weight, mean.reshape(-1, n), root.reshape(-1, n, n)
        )._normalised()
        shared = unit.sum() - sensor.clutter.rate - sensor.p_detection * self.masses()[1]
        return Outcomes(parts, total[:old].reshape(-1, width), total[old:], float(shared))

    def mixed(self, log_probability: Floats, track: Ints, log_none: Floats) -> "Parts":
        """One Bernoulli for each track: the mixture of the Bernoullis that it may be.

        Bernoulli b is `track[b]` with `log_probability[b]`. `log_none` is each track's chance
        of being none of them, and so absent.
        """
        log_absent, _ = shares(log_probability + self.log_absent, track, len(log_none))
        owner = np.append(track, POISSON)[self.owner]
        log_weight = self.log_weight + np.append(log_probability, 0.0)[self.owner]
        parts = Parts(np.logaddexp(log_absent, log_none), owner, log_weight, self.mean, self.root)
        return parts._normalised()[1]

    def pooled(self, log_masses: Floats | None = None) -> "Parts":
        """The intensity alone, as a Poisson part. `log_masses` gives each part a new mass first."""
        log_weight, owner = self.log_weight, np.full(len(self.owner), POISSON)
        if log_masses is not None:
            _, share = shares(log_weight, self.owner % (len(self) + 1), len(self) + 1)
            log_weight = share + log_masses[self.owner]
        return Parts(np.zeros(0), owner, log_weight, self.mean, self.root)._possible()

    def merged(self) -> "Parts":
        """Each Bernoulli as one Gaussian with its mean and covariance. The Poisson part stays."""
        group = self.owner % (len(self) + 1)
        sizes = np.bincount(group, minlength=len(self) + 1)
        sizes[-1] = 1
        if sizes.max() == 1:
            return self
        log_present, share = shares(self.log_weight, group, len(self) + 1)
        order = np.lexsort((-share, group))  # each Bernoulli's Gaussians together, heaviest first
        kept = sizes[group] == 1
        pieces = [(self.owner[kept], self.log_weight[kept], self.mean[kept], self.root[kept])]
        firsts = np.cumsum(sizes) - sizes
        for size, owners in groups(sizes):
            if size > 1:
                rows = order[firsts[owners, None] + np.arange(size)]
                moments = _moments(share[rows], self.mean[rows], self.root[rows])
                pieces.append((owners, log_present[owners], *moments))
        return Parts(self.log_absent, *map(np.concatenate, zip(*pieces, strict=True)))

    def only(self, kept: Bools) -> tuple[Ints, "Parts"]:
        """The Bernoullis that `kept` flags, and the Poisson part; first, the new numbers."""
        number = np.where(kept, np.cumsum(kept) - 1, -1)
        parts = replace(
            self,
            log_absent=self.log_absent[kept],
            owner=np.append(number, POISSON)[self.owner],
            log_weight=np.where(np.append(kept, True)[self.owner], self.log_weight, -np.inf),
        )
        return number, parts._possible()


class Outcomes(NamedTuple):
    """What may become of B Bernoullis and a Poisson part under a scan of M measurements.

    An association gives each Bernoulli one outcome, and leaves some measurements free. Its
    likelihood is the product of their weights, and of `log_shared`.
    """

    parts: Parts
    """B (1 + M) Bernoullis in the order of `log_track`, then M more; and the undetected."""
    log_track: Floats
    """(B, 1 + M): the weight of each Bernoulli causing no measurement, and then each."""
    log_free: Floats
    """(M,): that of a measurement being clutter, or the first sight of a Poisson target."""
    log_shared: float

    def clutter_probability(self, log_free: Floats | float = 0.0) -> Floats:
        """From the log probability that no Bernoulli took each measurement."""
        return np.exp(log_free + self.parts.log_absent[self.log_track.size :])


def _birth_weights(birth: Birth) -> tuple[Floats, Floats]:
    """Each component's chance of no target (none for a Poisson birth), and its expected count."""
    if isinstance(birth, PoissonBirth):
        return np.zeros(0), birth.rates
    if isinstance(birth, MBM01Birth):
        members = np.zeros((len(birth.subsets), len(birth.components)))
        for row, subset in zip(members, birth.subsets, strict=True):
            row[np.array(subset, int) - 1] = 1
        weights = np.array(list(birth.subsets.values()))
        return weights @ (1 - members), weights @ members
    return 1 - birth.existence, birth.existence


def _moments(log_share: Floats, mean: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The mean and root of mixtures of K Gaussians, from (G, K), (G, K, n) and (G, K, n, n)."""
    offset = mean - mean[:, :1]
    centre = np.exp(log_share)[:, None] @ offset
    columns = np.concatenate([root, (offset - centre)[..., None]], axis=3)
    wide = (columns * np.exp(log_share / 2)[..., None, None]).swapaxes(1, 2)
    return mean[:, 0] + centre[:, 0], kalman.narrowed(wide.reshape(*wide.shape[:2], -1))
