"""Global hypotheses in arrays: a row for each, and a column for each label."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from exact.engines.enumeration import kernels
from exact.engines.planning import cost
from exact.tracks.table import Branches
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import in_threads, sized
from settraj.base.errors import LimitError
from settraj.model.births import MBM01Birth, MultiBernoulliBirth

UNBORN = -1
_CHUNK = 2**17

R = TypeVar("R")


def bytes_needed(hypotheses: float, labels: int) -> float:
    """The memory of this many global hypotheses: their members, log weights and weights."""
    return hypotheses * (4 * labels + 16)


def _capacity(labels: int) -> int:
    """The most hypotheses with this many labels that the memory allows."""
    return int(cost.MOST_BYTES / bytes_needed(1, labels))


def _too_many(labels: int) -> LimitError:
    return LimitError(
        f"more than {_capacity(labels):.2g} global hypotheses, past the limit of "
        f"{cost.MOST_BYTES / 1e9:g} GB for enumeration; use --method sum-product or fewer steps"
    )


@dataclass(frozen=True)
class Hypotheses:
    """H labelled global hypotheses, with their `log_weight` (H,).

    `members` (H, labels) holds the number of each label's track in the table, or `UNBORN`.
    """

    members: kernels.Members
    log_weight: Floats

    @classmethod
    def empty_set(cls) -> "Hypotheses":
        """The one hypothesis that there are no trajectories."""
        return cls(np.empty((1, 0), np.int16), np.zeros(1))

    def __len__(self) -> int:
        return len(self.log_weight)

    def _width(self, tracks: Ints) -> np.dtype[np.signedinteger]:
        """The smallest integer type that holds `tracks`, since writing rows is the main cost."""
        return np.dtype(np.int32) if tracks.max(initial=0) >= 2**15 else self.members.dtype

    def in_chunks(self, function: Callable[[slice], R]) -> list[R]:
        """`function` of each run of rows, on every core."""
        chunks = [slice(i, i + _CHUNK) for i in range(0, len(self), _CHUNK)]
        return in_threads(function, chunks) if len(chunks) > 1 else list(map(function, chunks))

    def branch(self, branches: Branches, log_clutter: Floats | None = None) -> "Hypotheses":
        """Replace each track by one of its children, in every way that claims no measurement twice.

        A weight gains each child's factor, and `log_clutter` for each measurement left unclaimed.
        """
        children = np.argsort(branches.parent, kind="stable")
        parents = np.arange(int(self.members.max(initial=UNBORN)) + 2)
        options = (
            np.searchsorted(branches.parent[children], parents),
            children,
            branches.log_factor[children],
            branches.claim[children],
            np.empty(0) if log_clutter is None else log_clutter,
        )
        width = self._width(children)
        members, labels = self.members.astype(width, copy=False), self.members.shape[1]
        most_ways = float(np.diff(options[0]).max(initial=1))
        # Each child takes a few turns for each label, and is found twice: to count and to write.
        kernel = sized(kernels.branch, 8 * members.size * most_ways ** min(labels, 30))
        counts = np.zeros(len(self) // _CHUNK + 1, np.int64)

        def search(rows: slice, out: Hypotheses, most: int) -> int:
            source = members[rows], self.log_weight[rows]
            return kernel(*source, *options, out.members, out.log_weight, most)

        def count(rows: slice) -> None:
            nowhere = Hypotheses(members[:0], self.log_weight[:0])
            counts[rows.start // _CHUNK] = search(rows, nowhere, _capacity(labels) - counts.sum())

        self.in_chunks(count)
        if counts.sum() > _capacity(labels):
            raise _too_many(labels)
        ends = np.cumsum(counts)
        branched = Hypotheses(np.empty((ends[-1], labels), width), np.empty(ends[-1]))

        def write(rows: slice) -> None:
            chunk = rows.start // _CHUNK
            part = slice(ends[chunk] - counts[chunk], ends[chunk])
            out = Hypotheses(branched.members[part], branched.log_weight[part])
            search(rows, out, counts[chunk])

        self.in_chunks(write)
        return branched

    def with_births(self, birth: MBM01Birth | MultiBernoulliBirth, newborn: Ints) -> "Hypotheses":
        """Each hypothesis with each possible subset of the `newborn` tracks."""
        before, labels = self.members.shape[1], self.members.shape[1] + len(newborn)
        if len(self) * birth.subset_count() > _capacity(labels):
            raise _too_many(labels)
        born, log_weight = birth.subset_table()
        members = np.empty((len(self), len(born), labels), self._width(newborn))
        members[:, :, :before] = self.members[:, None]
        members[:, :, before:] = np.where(born, newborn, UNBORN)
        weights = (self.log_weight[:, None] + log_weight).ravel()
        return Hypotheses(members.reshape(len(weights), labels), weights)

    def normalise(self) -> float:
        """Scale the weights in place to sum to 1, and return the log of what they summed to."""
        log_weight = self.log_weight
        peak = log_weight.max()  # taken out first, or it would round the weights' digits away

        def shifted_total(rows: slice) -> float:
            log_weight[rows] -= peak
            return np.exp(log_weight[rows]).sum()

        rest = np.log(np.sum(self.in_chunks(shifted_total)))
        log_weight -= rest
        return float(peak + rest)
