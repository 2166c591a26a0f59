"""Noticing when the differences are only those of rounding in print, or of single precision."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from validation.conformance.diagnosis.observations import Observation
from validation.judging.rounding import Precision


def _rounding_in_print(seen: Observation) -> str | None:
    """A note, if every number is the exact one cut to the digits that the tracker printed."""
    pairs = seen.pairs(seen.reference)
    if not all(np.isfinite(item.other) for item in pairs):
        return None
    printed = [Decimal(repr(float(item.other))).normalize() for item in pairs]
    digits = max((len(number.as_tuple().digits) for number in printed), default=0)
    decimals = max((-int(number.as_tuple().exponent) for number in printed), default=0)
    errors = np.abs([item.other - item.reference for item in pairs])
    small = np.abs(list(seen.own_errors.values())) <= seen.tolerance
    by_digit = np.array([bool(n) * 10.0 ** (n.adjusted() + 1 - digits) for n in printed])
    for count, unit, last_place in (
        (decimals, "decimals", 10.0**-decimals),
        (digits, "significant digits", by_digit),
    ):
        if count >= 2 and not small.all() and (small | (errors <= 0.51 * last_place)).all():
            return (
                f"The differences are those of rounding in print, to {count} {unit}. Print 17 "
                "significant digits, or loosen --tolerance."
            )
    return None


def _is_single(seen: Observation) -> bool:
    """Whether every number is one of single precision, and is off by little more than that."""
    numbers = np.array([item.other for item in seen.pairs(seen.reference)])
    return seen.largest_error < 1e-4 and Precision.of(numbers).is_single


def precision_note(failures: Sequence[Observation]) -> str | None:
    """A note, if all these failures are of rounding in print, or all of single precision."""
    if all(notes := [_rounding_in_print(seen) for seen in failures]):
        return notes[-1]
    if all(map(_is_single, failures)):
        return "The numbers are in single precision, and right to 1e-4. Loosen --tolerance."
    return None
