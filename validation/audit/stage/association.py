"""Reading a filter's own association probabilities off its log, where they may be approximate.

A track after an update is a mixture over what it caused: nothing, or one measurement. The weights
of those parts are found from the logged track, and held to within the error that is allowed. All
else in the right density then follows from them, and is compared as usual.
"""

from dataclasses import replace

import numpy as np

from settraj.answers.density import Moments
from settraj.base.arrays import Floats, Ints
from validation.audit.stage.bernoullis import Bernoullis, label_numbers, points_of
from validation.audit.stage.expected import Expected
from validation.audit.stage.record import Stage
from validation.audit.stage.traced import MEASUREMENT
from validation.judging.gaussians import first_equal, nearest

_CANDIDATES = 6


class _Parts:
    """The right tracks' Gaussians, grouped into one part for each track and measurement."""

    def __init__(self, right: Expected, tracks: Bernoullis, error: Floats) -> None:
        rows, self.terms = tracks.mixtures(np.arange(len(tracks)))
        measurement = right.origin[rows, MEASUREMENT]
        width = measurement.max(initial=0) + 1
        keys, self.part = np.unique(self.terms.group * width + measurement, return_inverse=True)
        self.rows, self.track = rows, keys // width
        self.mass = self.terms.weight * tracks.existence[self.terms.group]
        self.probability = np.bincount(self.part, self.mass)
        self.low = np.maximum(self.probability - error[self.track], 0)
        self.high = np.minimum(self.probability + error[self.track], 1)


def with_logged_association(stage: Stage, right: Expected, error: Floats) -> Expected:
    """`right`, with each Bernoulli's association probabilities moved by up to its `error`."""
    density = right.density
    tracks, own = Bernoullis(density, 1e-200), Bernoullis(stage.logged, stage.tolerance.negligible)
    error = error[tracks.numbers]
    if not len(tracks):
        return right
    parts = _Parts(right, tracks, error)
    # A track that is not logged has as little weight as it may, so that it might be pruned.
    found, wanted = parts.probability.copy(), np.zeros(len(tracks))
    if len(own):
        fit = _from_moments if stage.filter.merges else _from_gaussians
        fit(stage, tracks, own, parts, found, wanted)
    existence = np.clip(wanted, tracks.existence - error, tracks.existence + error)
    mass = parts.mass * (np.clip(found, parts.low, parts.high) / parts.probability)[parts.part]
    weight, by_number = density.weight.copy(), density.existence.copy()
    weight[parts.rows] = (
        mass / np.maximum(np.bincount(parts.terms.group, mass), 1e-300)[parts.terms.group]
    )
    by_number[tracks.numbers] = np.maximum(existence, 0)
    right = replace(right, density=replace(density, weight=weight, existence=by_number))
    return right.with_gaussians(np.flatnonzero(right.density.intensity > 0))


def _from_gaussians(
    stage: Stage,
    tracks: Bernoullis,
    own: Bernoullis,
    parts: _Parts,
    found: Floats,
    existence: Floats,
) -> None:
    """Fill in `found` and `existence` from logged mixtures, whose Gaussians name their parts."""
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse import coo_array

    terms, (_, logged) = parts.terms, own.mixtures(np.arange(len(own)))
    size = len(terms.weight) + len(logged.weight)
    same_as = first_equal(terms.gaussians + logged.gaussians, np.zeros(size), stage.tolerance)
    kind, own_kind = np.split(same_as, [len(terms.weight)])
    own_mass = logged.weight * own.existence[logged.group]
    holds = coo_array((np.sqrt(parts.mass) + 1e-6, (terms.group, kind)), (len(tracks), size))
    overlap = (
        holds @ coo_array((np.sqrt(own_mass), (own_kind, logged.group)), (size, len(own)))
    ).toarray()
    labels = label_numbers(tracks, own)
    gain = 2 * overlap + (overlap > 0) * (1 + (labels[0][:, None] == labels[1]))
    gain -= (overlap > 0) * (tracks.existence[:, None] + own.existence) / 2
    track, partner = linear_sum_assignment(gain, maximize=True)
    is_pair = overlap[track, partner] > 0
    track, partner = track[is_pair], partner[is_pair]
    existence[track] = own.existence[partner]
    if stage.has_particles:
        for a, b in zip(track, partner, strict=True):
            is_own = logged.group == b
            _from_particles(parts, a, kind, own_kind[is_own], own_mass[is_own], found)
        return
    track_of = np.full(len(own), len(tracks))
    track_of[partner] = track
    keys = np.append(terms.group * size + kind, track_of[logged.group] * size + own_kind)
    _, cell = np.unique(keys, return_inverse=True)
    cell, own_cell = np.split(cell, [len(kind)])
    due, held = np.bincount(cell, parts.mass, len(keys)), np.bincount(own_cell, own_mass, len(keys))
    # Each part is scaled as its Gaussians that were not pruned are.
    seen = np.bincount(parts.part, parts.mass * (held[cell] > 0))
    scaled = np.bincount(parts.part, parts.mass * held[cell] / np.maximum(due[cell], 1e-300))
    is_logged = np.isin(parts.track, track)
    found[is_logged] *= (scaled / np.maximum(seen, 1e-300))[is_logged]
    # After pruning, a track's weights may all have been scaled up.
    factor = np.ones(len(tracks))
    np.maximum.at(factor, parts.track, found / parts.high)
    found /= factor[parts.track]


def _from_particles(
    parts: _Parts, track: int, kind: Ints, own_kind: Ints, own_mass: Floats, found: Floats
) -> None:
    """Fill in one track's `found` from its logged particles, whose weights sum over the parts."""
    from scipy.optimize import lsq_linear

    rows = np.flatnonzero(parts.terms.group == track)
    own, column = np.unique(parts.part[rows], return_inverse=True)
    kinds, cell = np.unique(np.append(kind[rows], own_kind), return_inverse=True)
    system = np.zeros((len(kinds), len(own)))
    share = parts.mass[rows] / np.maximum(parts.probability[parts.part[rows]], 1e-300)
    np.add.at(system, (cell[: len(rows)], column), share)
    wanted, scale = np.bincount(cell[len(rows) :], own_mass, len(kinds)), len(kinds)
    bounds = parts.low[own], np.nextafter(parts.high[own], 2)
    found[own] = lsq_linear(scale * system, scale * wanted, bounds, "bvls", tol=1e-15).x


def _from_moments(
    stage: Stage,
    tracks: Bernoullis,
    own: Bernoullis,
    parts: _Parts,
    found: Floats,
    existence: Floats,
) -> None:
    """Fill in `found` and `existence` from logged tracks that are one Gaussian each."""
    first = np.unique(parts.part, return_index=True)[1]
    # `matched` orders its groups by their leaders' positions, and not by their parts.
    merged = parts.terms.gaussians.matched(parts.mass, first[parts.part])
    gaussians = merged.take(np.argsort(np.argsort(first)))
    among, points = points_of(
        tracks.moments, own.moments, np.append(tracks.existence, own.existence)
    )
    by_track = nearest(points, among, _CANDIDATES)
    among, points = points_of(gaussians, own.moments, np.zeros(len(gaussians) + len(own)))
    by_part = nearest(points, among, _CANDIDATES)
    labels, is_taken = label_numbers(tracks, own), np.zeros(len(tracks), bool)
    starts = np.searchsorted(parts.track, np.arange(len(tracks) + 1))
    for number in np.argsort(-own.existence).tolist():
        candidates = [
            *np.flatnonzero(labels[0] == (labels[1][number] or -1)),
            *by_track[1][by_track[0] == number],
            *parts.track[by_part[1][by_part[0] == number]],
        ]
        best: tuple[float, int, Floats] | None = None
        for track in (track for track in dict.fromkeys(candidates) if not is_taken[track]):
            rows = np.arange(starts[track], starts[track + 1])
            target = own.moments.take(np.array([number]))
            miss, weights = _fitted(
                gaussians.take(rows), parts, rows, target, own.existence[number]
            )
            best = min(best or (np.inf, track, weights), (miss, track, weights), key=lambda x: x[0])
            if miss <= stage.tolerance.share * own.existence[number]:
                break
        if best:
            _, track, found[starts[best[1]] : starts[best[1] + 1]] = best
            is_taken[track], existence[track] = True, own.existence[number]


def _fitted(
    gaussians: Moments, parts: _Parts, rows: Ints, target: Moments, existence: float
) -> tuple[float, Floats]:
    """The weights of those parts whose merge is nearest to `target`, and how far it then is."""
    from scipy.optimize import lsq_linear

    variance = np.abs(target.variance[0])
    scale = np.sqrt(np.where(variance > 0, variance, 1.0))
    offset = (gaussians.mean - target.mean) / scale
    second = (gaussians.cov - target.cov) / np.outer(scale, scale) + offset[:, :, None] * offset[
        :, None
    ]
    # The weights sum to the existence, and weigh each part's errors in the moments to zero.
    system = np.column_stack([np.ones(len(rows)), offset, second.reshape(len(rows), -1)]).T
    wanted = existence * (np.arange(len(system)) == 0)
    low, high = parts.low[rows], parts.high[rows]
    weights = np.clip(np.linalg.lstsq(system, wanted)[0], low, high)
    if np.linalg.norm(system @ weights - wanted) > 1e-10 * existence and (low < high).all():
        weights = lsq_linear(system, wanted, (low, high), "bvls", tol=1e-15).x
    return float(np.linalg.norm(system @ weights - wanted)), weights
