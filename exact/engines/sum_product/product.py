"""The one operation of the engine: out[o] = Σ a[i] b[t], over triples (i, t, o).

Tables have several axes, and the triples are the Cartesian product of each axis's own. The
forward pass, the backward pass and the tracks' probabilities are the same sum with the three
roles exchanged. Tables are stored flat, as logarithms.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled, in_threads, sized
from settraj.base.logarithms import log

Index = NDArray[np.uint32]
TABLE, FACTOR, RESULT = range(3)
"""The roles: the table before, the factor that it is multiplied by, and the table after."""
_OTHERS = ((FACTOR, RESULT), (TABLE, RESULT), (TABLE, FACTOR))
Arithmetic = Literal["log", "scaled", "largest"]
"""How the terms of a result are combined.

"log" sums them as logarithms. "scaled" sums ordinary numbers, each table divided by its largest
entry: that is several times faster, and loses the terms below 1e-308 of the largest product.
"largest" keeps the largest term in place of the sum.
"""

_INNER = 2000
"""The trailing axes are unrolled into a list of at least this many triples, kept in cache."""


@dataclass(frozen=True)
class Axis:
    """One axis of a product, such as the subsets of one scan's measurements.

    Each column of `triples` (3, T) is one move along the axis: a state before, a choice, and the
    state after. `sizes` holds the numbers of states before, of choices, and of states after.
    """

    triples: Ints
    sizes: tuple[int, int, int]

    @classmethod
    def identity(cls, size: int) -> "Axis":
        """An axis on which the factor does not depend."""
        states = np.arange(size)
        return cls(np.array([states, 0 * states, states]), (size, 1, size))

    @classmethod
    def counting(cls, size: int) -> "Axis":
        """A count below `size`, to which the factor adds 0 or 1."""
        before, added = np.divmod(np.arange(2 * size), 2)
        return cls(np.array([before, added, before + added]), (size, 2, size + 1))


_NO_AXIS = Axis.identity(1)


def _combined(axes: Sequence[Axis]) -> Axis:
    """Several axes as one, whose moves are every combination of theirs."""

    def both(slow: Axis, fast: Axis) -> Axis:
        triples = (slow.triples * np.array(fast.sizes)[:, None])[:, :, None] + fast.triples[:, None]
        table, factor, result = map(operator.mul, slow.sizes, fast.sizes)
        return Axis(triples.reshape(3, -1), (table, factor, result))

    return reduce(both, axes) if axes else _NO_AXIS


@dataclass(frozen=True)
class Product:
    """The shape of one multiplication of a table by a factor. It holds none of their numbers."""

    axes: tuple[Axis, ...]

    @cached_property
    def work(self) -> int:
        """The number of terms."""
        return math.prod(axis.triples.shape[1] for axis in self.axes)

    def size(self, role: int) -> int:
        """The number of entries in the table of `role`."""
        return math.prod(axis.sizes[role] for axis in self.axes)

    def _halves(self) -> tuple[Axis, Axis]:
        """The leading and the trailing axes, each combined, for the outer and inner loops."""
        cut, inner = len(self.axes), 1
        while cut and inner < _INNER:
            grown = inner * self.axes[cut - 1].triples.shape[1]
            if grown > 100 * _INNER and inner > 50:
                break
            cut, inner = cut - 1, grown
        return _combined(self.axes[:cut]), _combined(self.axes[cut:])

    @cached_property
    def _small_loops(self) -> dict[int, "_Loops"]:
        return {}

    def _loops(self, role: int) -> "_Loops":
        """The loops that compute the table of `role`.

        Those of a small product are cached, since making them costs more than running them.
        """
        if (loops := self._small_loops.get(role)) is None:
            outer, inner = self._halves()
            loops = _Loops(outer, inner.sizes, _by_result(inner, role))
            if self.work <= _INNER:
                self._small_loops[role] = loops
        return loops

    def contract(
        self,
        role: int,
        first: Floats,
        second: Floats,
        arithmetic: Arithmetic,
        extra: Axis | None = None,
    ) -> Floats:
        """The table of `role`, from those of the other two roles in their order.

        `extra` is one more axis, which all three tables have in front of this product's own.
        """
        scaled, roles = arithmetic == "scaled", _OTHERS[role]
        outer, inner_sizes, columns = self._loops(role)
        if extra is not None:
            outer = extra if outer is _NO_AXIS else _combined([extra, outer])
        a, b = first.reshape(outer.sizes[roles[0]], -1), second.reshape(outer.sizes[roles[1]], -1)
        out = np.full((outer.sizes[role], inner_sizes[role]), -np.inf)
        if self.work > _INNER:  # rows that are all zero are worth finding and passing over
            peaks = a.max(axis=1)[outer.triples[roles[0]]] + b.max(axis=1)[outer.triples[roles[1]]]
            outer = Axis(outer.triples[:, np.isfinite(peaks)], outer.sizes)
        rows = _ONE_ROW if outer is _NO_AXIS else _by_result(outer, role)
        if scaled:
            peak_a, peak_b = a.max(), b.max()
            if peak_a + peak_b == -np.inf:
                return out.ravel()
            a, b = np.exp(a - peak_a), np.exp(b - peak_b)
            out.fill(0.0)
        work = len(rows.first) * len(columns.first)
        kernel = cast(Callable[..., None], sized(_scaled_sums if scaled else _log_sums, work))
        options = () if scaled else (arithmetic == "largest",)
        run = partial(kernel, a, b, out, *rows, *columns, *options)
        if work < 2e6:
            run(0, len(out))
        else:
            shares = np.linspace(0, rows.begins[-1], 17 + work // 10**9)
            even = np.searchsorted(rows.begins, shares).tolist()
            in_threads(lambda span: run(*span), itertools.pairwise(even))
        return (log(out) + (peak_a + peak_b) if scaled else out).ravel()

    def terms(self, result: int) -> tuple[Ints, Ints]:
        """The positions in the table and in the factor of each term of one `result`."""
        table = factor = np.zeros(1, np.int64)
        stride = self.size(RESULT)
        for axis in self.axes:
            stride //= axis.sizes[RESULT]
            here = axis.triples[:, axis.triples[RESULT] == result // stride % axis.sizes[RESULT]]
            table = (table[:, None] * axis.sizes[TABLE] + here[TABLE]).ravel()
            factor = (factor[:, None] * axis.sizes[FACTOR] + here[FACTOR]).ravel()
        return table, factor


class _Terms(NamedTuple):
    """Terms sorted by their result. Those of result o run from `begins[o]` to `begins[o + 1]`.

    `first` and `second` are each term's positions in the two tables that are multiplied.
    """

    begins: Index
    first: Index
    second: Index


class _Loops(NamedTuple):
    """A product as two loops: over the moves of its `outer` axes, and the `columns` of the rest."""

    outer: Axis
    inner_sizes: tuple[int, int, int]
    columns: _Terms


def _by_result(axis: Axis, role: int) -> _Terms:
    """The moves of `axis` as terms, sorted by their entry in the table of `role`."""
    order = axis.triples[role].argsort(kind="stable")
    ordered = axis.triples.take(order, axis=1).astype(np.uint32, order="C")
    begins = ordered[role].searchsorted(np.arange(axis.sizes[role] + 1, dtype=np.uint32))
    return _Terms(begins.astype(np.uint32), *(ordered[other] for other in _OTHERS[role]))


_ONE_ROW = _by_result(_NO_AXIS, RESULT)


@compiled
def _scaled_sums(
    a: Floats, b: Floats, out: Floats,
    rows: Index, row_a: Index, row_b: Index,
    columns: Index, column_a: Index, column_b: Index,
    first: int, last: int,
) -> None:  # fmt: skip
    """Add the products of `a` and `b` into the rows `first` to `last` of `out`.

    The three `row` arrays are the `_Terms` of the leading axes, and the `column` arrays those of
    the trailing ones. Four rows are taken at once, so that the processor overlaps their additions.
    """
    for o in range(first, last):
        p, end = np.int64(rows[o]), np.int64(rows[o + 1])
        while p + 4 <= end:
            a0, a1, a2, a3 = a[row_a[p]], a[row_a[p + 1]], a[row_a[p + 2]], a[row_a[p + 3]]
            b0, b1, b2, b3 = b[row_b[p]], b[row_b[p + 1]], b[row_b[p + 2]], b[row_b[p + 3]]
            for c in range(out.shape[1]):
                s0 = s1 = s2 = s3 = 0.0
                for q in range(columns[c], columns[c + 1]):
                    i, t = column_a[q], column_b[q]
                    s0 += a0[i] * b0[t]
                    s1 += a1[i] * b1[t]
                    s2 += a2[i] * b2[t]
                    s3 += a3[i] * b3[t]
                out[o, c] += (s0 + s1) + (s2 + s3)
            p += 4
        while p < end:
            a0, b0 = a[row_a[p]], b[row_b[p]]
            for c in range(out.shape[1]):
                s0 = 0.0
                for q in range(columns[c], columns[c + 1]):
                    s0 += a0[column_a[q]] * b0[column_b[q]]
                out[o, c] += s0
            p += 1


@compiled
def _log_sums(
    a: Floats, b: Floats, out: Floats,
    rows: Index, row_a: Index, row_b: Index,
    columns: Index, column_a: Index, column_b: Index,
    only_largest: bool, first: int, last: int,
) -> None:  # fmt: skip
    """Sum the products of `a` and `b` into rows of `out`, all in logarithms.

    The arguments are those of `_scaled_sums`. With `only_largest`, the largest term replaces the
    sum. A sum is kept relative to its largest term so far. A term 60 nats below that is left out,
    as it is far below the sum's rounding.
    """
    total = np.zeros(out.shape[1])
    depth = 0.0 if only_largest else 60.0
    for o in range(first, last):
        for p in range(rows[o], rows[o + 1]):
            a0, b0 = a[row_a[p]], b[row_b[p]]
            for c in range(out.shape[1]):
                peak, rest = out[o, c], total[c]
                for q in range(columns[c], columns[c + 1]):
                    term = a0[column_a[q]] + b0[column_b[q]]
                    if term > peak:
                        rest, peak = rest * math.exp(peak - term) + 1.0, term
                    elif term > peak - depth:
                        rest += math.exp(term - peak)
                out[o, c], total[c] = peak, rest
        for c in range(out.shape[1]):
            if total[c] > 0 and not only_largest:
                out[o, c] += math.log(total[c])
            total[c] = 0.0
