"""Boxes in units of standard deviations, and the probabilities that have closed forms."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, owens_t

from settraj.base.arrays import Floats, Ints

FAR = 40.0
"""Standard deviations beyond which a normal tail is below the smallest float."""
COPY = 1 - 1e-13
"""A correlation above this is rounding away from 1."""


@dataclass(frozen=True)
class Boxes:
    """N events a <= x <= b, each (N, d), for standard normals with correlations `r` (N, d, d)."""

    a: Floats
    b: Floats
    r: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats, cov: Floats, rounding: float = 0.0) -> "Boxes":
        """From centred Gaussians. A variance of up to `rounding` is taken to be 0."""
        variance = np.diagonal(cov, axis1=1, axis2=2)
        scale = np.sqrt(np.where(variance > rounding, variance, np.inf))
        r = np.clip(cov / scale[:, :, None] / scale[:, None, :], -1.0, 1.0)
        axes = np.arange(low.shape[1])
        r[:, axes, axes] = 1.0
        return cls(*_without_copies(*standard_bounds(low, high, variance, rounding), r))

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, rows: Ints | slice) -> "Boxes":
        return Boxes(self.a[rows], self.b[rows], self.r[rows])

    @property
    def dimensions(self) -> int:
        return self.a.shape[1]

    def on_axes(self, axes: Ints) -> "Boxes":
        """Each box on its own row of `axes`, in that order."""
        rows = np.arange(len(self))[:, None]
        r = self.r[rows[..., None], axes[..., None], axes[:, None]]
        return Boxes(self.a[rows, axes], self.b[rows, axes], r)

    def mirrored(self) -> "Boxes":
        """The same events in the lower tails, where small probabilities keep their digits."""
        flip = self.a + self.b > 0
        r = np.where(flip[:, :, None] == flip[:, None], self.r, -self.r)
        return Boxes(np.where(flip, -self.b, self.a), np.where(flip, -self.a, self.b), r)


def standard_bounds(
    low: Floats, high: Floats, variance: Floats, rounding: float = 0.0
) -> tuple[Floats, Floats]:
    """Bounds in standard deviations. A constant coordinate is wholly inside or wholly outside."""
    varies = variance > rounding
    scale = np.sqrt(np.where(varies, variance, 1.0))
    with np.errstate(over="ignore"):
        a = np.where(varies, np.clip(low / scale, -FAR, FAR), np.where(low <= 0, -FAR, FAR))
        b = np.where(varies, np.clip(high / scale, -FAR, FAR), np.where(high >= 0, FAR, -FAR))
    return a, b


def _without_copies(a: Floats, b: Floats, r: Floats) -> tuple[Floats, Floats, Floats]:
    """A coordinate that is ± another hands its bounds to that one, and is left unbounded.

    Otherwise a bound that the two share would sit exactly on a jump of Plackett's integrand.
    """
    copies = np.triu((np.abs(r) > COPY).any(axis=0), 1)
    for i in np.flatnonzero(copies.any(axis=1)):
        rows, j = np.nonzero((np.abs(r[:, i]) > COPY) & copies[i])
        same = r[rows, i, j] > 0
        np.maximum.at(a[:, i], rows, np.where(same, a[rows, j], -b[rows, j]))
        np.minimum.at(b[:, i], rows, np.where(same, b[rows, j], -a[rows, j]))
        a[rows, j], b[rows, j] = -FAR, FAR
        r[rows, j] = r[rows, :, j] = 0.0
        r[rows, j, j] = 1.0
    return a, np.maximum(a, b), r


def interval(a: Floats, b: Floats) -> Floats:
    """P(a <= x <= b), from the lower tail, where a difference of small values keeps its digits."""
    above = a > 0
    return np.maximum(ndtr(np.where(above, -a, b)) - ndtr(np.where(above, -b, a)), 0.0)


def frechet_bounds(inside: Floats) -> tuple[Floats, Floats]:
    """Fréchet's lower and upper bound, from each coordinate's probability `inside` (N, d)."""
    most = inside.min(axis=1, initial=1.0)
    return np.clip(1 - (1 - inside).sum(axis=1), 0.0, most), most


def closed_form(boxes: Boxes) -> Floats:
    """The probabilities of boxes of up to two dimensions."""
    if boxes.dimensions < 2:
        return interval(boxes.a, boxes.b).prod(axis=1)
    boxes = boxes.mirrored()
    a, b, rho = boxes.a, boxes.b, boxes.r[:, 0, 1]
    corners = itertools.product(((b, 1), (a, -1)), repeat=2)
    return np.sum([s * t * _quadrant(x[:, 0], y[:, 1], rho) for (x, s), (y, t) in corners], axis=0)


def _quadrant(h: Floats, k: Floats, rho: Floats) -> Floats:
    """Owen's formula for P(x <= h, y <= k). Its limits at 0 are reached through 1e-100."""
    value = ndtr(np.minimum(h, k))
    inner = (np.abs(h) < FAR) & (np.abs(k) < FAR)
    h, k = (np.where(np.abs(x[inner]) < 1e-100, 1e-100, x[inner]) for x in (h, k))
    rho = rho[inner]
    s = np.maximum(np.sqrt((1 - rho) * (1 + rho)), 1e-100)
    wedges = owens_t(h, (k - rho * h) / (h * s)) + owens_t(k, (h - rho * k) / (k * s))
    value[inner] = (ndtr(h) + ndtr(k)) / 2 - wedges - 0.5 * (h * k < 0)
    return value
