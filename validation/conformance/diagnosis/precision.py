"""Noticing when the differences are only those of rounding in print, or of single precision."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from validation.conformance.diagnosis.observations import Observation


def rounding_in_print(seen: Observation) -> str | None:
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
                f"The differences look like rounding in print, to {count} {unit}. Print 17 "
                "significant digits, or loosen --tolerance."
            )
    return None


def single_precision(observations: Sequence[Observation]) -> str | None:
    """A note, if even the simplest cases are off by about 1e-7, and few plain ones by much more."""
    errors = [
        min(seen.largest_error, 1.0) for seen in observations if "badly-scaled" not in seen.features
    ]
    if not errors or not 2e-9 < np.quantile(errors, 0.1) <= np.quantile(errors, 0.6) < 3e-5:
        return None
    jacobian = " A numerical Jacobian does the same." * bool(observations[0].oracle.linearise)
    return (
        f"Even plain cases are off by about {np.median(errors):.0e} of their scale, which looks "
        f"like single precision, rounding in print, or a small jitter.{jacobian}"
    )
