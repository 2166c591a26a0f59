"""Association probabilities by loopy belief propagation (Williams and Lau, 2014).

A track's message to a measurement is the odds of their pair against the track's other choices. A
measurement's message to a track is the inverse of the sum of its weight as free and the messages
from the other tracks. A sweep passes both once. Sweeps always converge, but where tracks compete
and a miss is very unlikely they can need millions, so Newton's method finishes what a few do not.
"""

from collections.abc import Callable

import numpy as np

from exact.association.certainties import without_vanishing_choices
from exact.association.marginals import Marginals
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError
from settraj.base.logarithms import normalised

TOLERANCE = 1e-13
"""Messages have settled when a sweep moves no log message by more than this, or its rounding."""
NOISE = 1e-10
"""Below this, movement that many steps cannot lessen is rounding in some far larger log weight."""
SWEEPS = 60
NEWTON_STEPS = 400


def _others(alone: Floats, pairs: Floats) -> Floats:
    """For each entry of `pairs`, the log sum of `alone` and the rest of its row."""
    before = np.logaddexp.accumulate(np.column_stack([alone, pairs[:, :-1]]), axis=1)
    after = np.logaddexp.accumulate(pairs[:, :0:-1], axis=1)[:, ::-1]
    before[:, :-1] = np.logaddexp(before[:, :-1], after)
    return before


def _others_derivative(alone: Floats, pairs: Floats) -> Callable[[Floats], Floats]:
    """The derivative of `_others`: it averages the changes of the rest of a row, by their shares.

    An entry's own part is taken out of the row's average, except that of the largest, which
    would leave only rounding.
    """
    largest = pairs.argmax(axis=1)[:, None] == np.arange(pairs.shape[1])
    share, rest = (
        np.exp(normalised(np.column_stack([alone, terms])))[:, 1:]
        for terms in (pairs, np.where(largest, -np.inf, pairs))
    )
    others = np.where(largest, 1.0, 1 - share)

    def apply(change: Floats) -> Floats:
        own = share * change
        without_own = (own.sum(axis=1, keepdims=True) - own) / others
        return np.where(largest, (rest * change).sum(axis=1, keepdims=True), without_own)

    return apply


class _Graph:
    """The log weights of B tracks missed, of B by M pairs, and of M measurements free.

    Every track and measurement must have a choice besides any one pair. `to_tracks` (B, M) are
    the log messages from measurements to tracks.
    """

    def __init__(self, missed: Floats, pairs: Floats, free: Floats) -> None:
        self.missed, self.pairs, self.free = missed, pairs, free

    def to_measurements(self, to_tracks: Floats) -> Floats:
        """The log messages from tracks to measurements."""
        return self.pairs - _others(self.missed, self.pairs + to_tracks)

    def sweep(self, to_tracks: Floats) -> Floats:
        """The messages to the tracks after one more sweep."""
        return -_others(self.free, self.to_measurements(to_tracks).T).T

    def fixed_point(self) -> Floats:
        """The messages to the tracks that a sweep leaves as they are."""
        to_tracks = np.zeros_like(self.pairs)
        for _ in range(SWEEPS):
            to_tracks, before = self.sweep(to_tracks), to_tracks
            if _movement(before, to_tracks) <= TOLERANCE:
                return to_tracks
        stride, swept = 4.0, self.sweep(to_tracks)
        movements = []
        for _ in range(NEWTON_STEPS):
            movements.append(movement := _movement(to_tracks, swept))
            stalled = min(movements[:-20], default=np.inf) <= min(movements[-20:])
            if movement <= (NOISE if stalled else TOLERANCE):
                return swept
            step = self._newton_step(to_tracks, swept, stride)
            trial = self.sweep(to_tracks + step)
            after = self.sweep(trial)
            # The derivative holds over a short step. A long one must be seen to do no harm.
            if np.abs(step).max() <= 1 or _movement(trial, after) <= 2 * movement:
                to_tracks, swept, stride = trial, after, min(4 * stride, 1e14)
            else:
                to_tracks, swept, stride = swept, self.sweep(swept), max(stride / 16, 1.0)
        raise LimitError("belief propagation does not settle; use the filter without -lbp")

    def _newton_step(self, to_tracks: Floats, swept: Floats, stride: float) -> Floats:
        """The change that about `stride` sweeps would make: Newton's step, damped by 1 / stride."""
        from scipy.sparse.linalg import LinearOperator, gmres

        at_tracks = _others_derivative(self.missed, self.pairs + to_tracks)
        at_measurements = _others_derivative(self.free, self.to_measurements(to_tracks).T)

        def apply(change: Floats) -> Floats:
            carried = at_measurements(at_tracks(change.reshape(to_tracks.shape)).T).T
            return change - carried.ravel() + change / stride

        system = LinearOperator((to_tracks.size, to_tracks.size), apply, dtype=float)
        step, _ = gmres(system, (swept - to_tracks).ravel(), rtol=1e-4, restart=200, maxiter=1)
        step = step.reshape(to_tracks.shape)
        # A tie between equal rows is barely stable, and rounding in the solver must not break it.
        equal_tracks = _first_equal(np.column_stack([self.missed, self.pairs]))
        return step[equal_tracks][:, _first_equal(np.column_stack([self.free, self.pairs.T]))]


def _movement(before: Floats, after: Floats) -> float:
    """The largest change in a log message, taken relative to its size where that is large."""
    return float((np.abs(after - before) / (1 + np.abs(after) / 50)).max())


def _first_equal(rows: Floats) -> Ints:
    """For each row, the position of the first row that equals it."""
    _, first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[kind.ravel()]


def loopy_marginals(log_track: Floats, log_free: Floats) -> Marginals | None:
    """The marginals at the fixed point of belief propagation; `None` if no association is possible.

    `log_track` (B, 1 + M) weighs each track's miss and detections, and `log_free` (M,) each
    measurement that no track causes.
    """
    weights = without_vanishing_choices(log_track[:, 0], log_track[:, 1:], log_free)
    if weights is None:
        return None
    missed, pairs, free = weights
    # A pair that is its track's only choice is certain, and stands apart from the graph.
    open_pairs = pairs > -np.inf
    forced = open_pairs & ((missed == -np.inf) & (open_pairs.sum(axis=1) == 1))[:, None]
    taken, seen = forced.any(axis=0), forced.any(axis=1)
    missed[seen], pairs[forced], free[taken] = 0.0, -np.inf, 0.0
    to_tracks = to_measurements = pairs
    if pairs.size:
        graph = _Graph(missed, pairs, free)
        to_tracks = graph.fixed_point()
        to_measurements = graph.to_measurements(to_tracks)
    track = normalised(np.column_stack([missed, pairs + to_tracks]))
    free = normalised(np.column_stack([free, to_measurements.T]))[:, 0]
    track[seen, 0], track[:, 1:][forced], free[taken] = -np.inf, 0.0, -np.inf
    return Marginals(track, free, None)
