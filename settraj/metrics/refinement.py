"""Solving a linear programme accurately, however many orders of magnitude its costs span.

A solver in floating point overlooks costs far below the largest. But subtracting any multiple of
the constraints from the costs changes no solution. So the solver's own multipliers are subtracted,
in exact integers, and the reduced costs are magnified and solved again, until they prove the
solution optimal. This is iterative refinement (Gleixner, Steffy and Wolter, 2016).
"""

import math

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import linprog

from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError

_ROUNDS, _TOLERANCE_BITS, _GUARD_BITS = 200, 34, 100


def _integers(values: Floats, shift: int) -> Ints:
    """values * 2**shift, rounded down, as Python's unbounded integers."""
    mantissa, exponent = np.frexp(values)
    whole, moved = (mantissa * 2.0**53).astype(np.int64).astype(object), exponent + (shift - 53)
    return whole << np.maximum(moved, 0).astype(object) >> np.maximum(-moved, 0).astype(object)


def minimise(
    costs: Floats, gains: Ints, unit: float, matrix: sparse.csc_array, totals: Floats
) -> Floats:
    """The x ≥ 0 with `matrix @ x == totals` that minimises `(costs - unit * gains) @ x`.

    The matrix holds only 1 and -1, and no column is empty. No variable can improve the result by
    more than 1e-10 of the smallest cost that it pays.
    """
    shift = _GUARD_BITS - math.frexp(costs.min(where=costs > 0, initial=unit))[1]
    reduced = _integers(costs, shift) - gains.astype(object) * _integers(np.array([unit]), shift)
    signs, error = matrix.data.astype(np.int64), int(np.abs(reduced).max())
    for _ in range(_ROUNDS):
        bits = max(error.bit_length() - 8, 0)  # the largest error is magnified to about 256
        scaled = (np.minimum(reduced, 1 << bits + 24) / (1 << bits)).astype(float)
        result = linprog(scaled, A_eq=matrix, b_eq=totals, method="highs-ds")
        if not result.success:
            raise LimitError(f"the trajectory metric's linear programme failed: {result.message}")
        x = np.where(np.abs(result.x - result.x.round()) < 1e-9, result.x.round(), result.x)
        multipliers = _integers(result.eqlin.marginals, bits)
        reduced = reduced - np.add.reduceat(signs * multipliers[matrix.indices], matrix.indptr[:-1])
        error = max(-reduced.min(), reduced[x > 0].max(initial=0))
        paid = costs[(x > 0) & (costs > 0)].min(initial=unit)
        if error <= _integers(np.array([paid]), shift - _TOLERANCE_BITS)[0]:
            return x
    raise LimitError("the trajectory metric's linear programme did not reach its accuracy")
