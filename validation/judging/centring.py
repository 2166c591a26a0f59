"""Judging a tracker's raw sums, Σ x and Σ x xᵀ, as if they were taken about the targets' mean.

Far from the origin, a sum of states is mostly the count times the distance, so a tiny error in the
count swamps everything else. The part of a sum's error that follows from the tracker's own lower
moments is therefore taken off, and those moments are judged on their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from settraj.answers.entries import Place
from settraj.answers.keys import Answers
from settraj.answers.scales import Scales, Spread, at_step, count_of

CENTRED_FORMS = {"target_state_sum": "target_mean", "target_second_moment": "target_cov"}
"""Each raw sum, with the key that says the same at any origin."""


@dataclass(frozen=True)
class Centring:
    """The corrections with which one entry of a raw sum is judged.

    Attributes
    ----------
    explained
        The part of its error that follows from the errors in the tracker's lower moments.
    sensitivity
        How far it would move for a unit error in the lower moments that the tracker did not give.
    truncation
        How far it could move for the tail that is missing from the tracker's distribution of
        counts.
    per_target
        What one more target would add to it.
    noise_share
        The share of a sampler's standard error that is left after centring, if that can be told.
    has_centred_form
        Whether the tracker also gave the centred form, which is then judged instead.
    """

    explained: float = 0.0
    sensitivity: float = 0.0
    truncation: float = 0.0
    per_target: float = 0.0
    noise_share: float | None = None
    has_centred_form: bool = False


def centring(place: Place, reference: Answers, answers: Answers, scales: Scales) -> Centring | None:
    """The corrections for the number at `place`, or `None` if it is no raw sum of vector states."""
    if place.kind != "moment" or place.field not in CENTRED_FORMS or place.step is None:
        return None
    where = place.key == "filtered", place.step
    if (spread := scales.spread(*where)) is None:
        return None
    exact, given = at_step(reference, *where), at_step(answers, *where)
    order = 1 + (place.field == "target_second_moment")
    axes = [int(axis) for axis in place.path[-order:]]
    centre = spread.centre
    per_target = float(np.prod(centre[axes]))
    true, stated = count_of(exact), count_of(given)
    surplus = math.nan if true is None or stated is None else stated - true
    counted = math.isfinite(surplus)
    surplus = surplus if counted else 0.0
    explained = surplus * per_target
    sensitivity = 0.0 if counted else abs(per_target) * max(1.0, spread.count)
    first_noise = 0.0
    if order == 2:
        first_noise = float(np.abs(centre[axes]) @ spread.first[axes[::-1]])
        sums = [np.array(keys.get("target_state_sum", ())) for keys in (exact, given)]
        if sums[0].shape == sums[1].shape == centre.shape and np.isfinite(sums).all():
            shift = sums[1] - sums[0] - surplus * centre
            explained += float(centre[axes] @ shift[axes[::-1]])
        else:
            sensitivity += first_noise
    pmf = given.get("target_cardinality", ())
    tail = max(1 - math.fsum(pmf), 0.0) if counted and pmf and "target_count" not in given else 0.0
    return Centring(
        explained,
        sensitivity,
        truncation=tail * (len(pmf) + 2) * abs(per_target),
        per_target=abs(per_target) + first_noise,
        noise_share=None
        if sensitivity
        else _noise_share(spread, axes, pmf, per_target, first_noise),
        has_centred_form=CENTRED_FORMS[place.field] in given,
    )


def _noise_share(
    spread: Spread, axes: list[int], pmf: Sequence[float], per_target: float, first_noise: float
) -> float | None:
    """The centred sum's standard deviation over the raw one's, if their parts were independent."""
    if not pmf:
        return None
    counts = np.arange(len(pmf))
    deviation = math.sqrt(max(np.square(counts - np.dot(counts, pmf)) @ np.array(pmf), 0.0))
    centred = float((spread.first, spread.second)[len(axes) - 1][tuple(axes)])
    return centred / math.hypot(centred, per_target * deviation, first_noise)
