"""Judging one number against its exact value, on the posterior's own scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from settraj.answers.entries import NULL, Mismatch, Pair, Place
from settraj.answers.keys import Answers
from settraj.answers.scales import SECOND_MOMENTS, Scales
from validation.judging.centring import CENTRED_FORMS, Centring, centring
from validation.judging.intervals import Confidence, interval_verdict
from validation.judging.tracks import RARE
from validation.judging.verdicts import WIDEST, Check

_COUNTS = ("target_count", "expected_count")
TOO_WIDE = "the allowed error is too wide to tell"


@dataclass
class Judge:
    """Judges the numbers of a tracker's `answers` against the `reference`, one at a time.

    Attributes
    ----------
    tolerance
        The error that is allowed, as a share of the number's scale.
    confidence
        Makes the interval of a number that has a standard error.
    widest
        The half-width up to which a sampled probability can pass. A logarithm or a count may have
        twice that share of its scale, a mean three times, and a covariance eight times.
    tails
        The factor by which heavy tails widen the interval of a second moment or an intensity.
    unresolved
        Gathers the keys of raw sums that were left unjudged, because so far from the origin their
        rounding exceeds the allowed error.
    """

    reference: Answers
    answers: Answers
    tolerance: float
    confidence: Confidence | None = None
    widest: float = WIDEST
    tails: Callable[[Place], float] = lambda place: 1.0
    unresolved: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.scales = Scales(self.reference)
        self.tolerance += self.reference.accuracy or 0.0

    def __call__(self, name: str, item: Pair | Mismatch) -> Check | None:
        """A check called `name`, or `None` for a number that says nothing either way."""
        place = item.place
        if isinstance(item, Mismatch):  # a tracker may give no moments for a label that it pruned
            least = RARE if self.confidence else self.tolerance
            pruned = item.problem == NULL and place.target_count <= least < 1
            check = Check(name, "fail", None, place.name, place.step, detail=item.problem)
            return None if pruned else check
        error = item.standard_error
        negligible = place.target_count < 1 and place.target_count <= (
            self.tolerance if error is None else RARE
        )
        if negligible and (place.field in CENTRED_FORMS.values() or math.isfinite(item.other)):
            return None  # an average over next to no targets, which for them all may be 0 / 0
        check = Check(name, "fail", None, place.name, place.step, item.reference, item.other)
        if not math.isfinite(item.other):
            return replace(
                check, detail="it is NaN" if math.isnan(item.other) else "it is infinite"
            )
        if error is not None and not 0 <= error < math.inf:
            return replace(check, detail=f"its standard error is {error}")
        correction = centring(place, self.reference, self.answers, self.scales)
        if error is None or self.confidence is None:
            return self._computed(check, item, correction)
        return self._sampled(check, item, correction, self.confidence)

    def _margins(self, item: Pair) -> tuple[float, float, float]:
        """The number's scale, the error that it is allowed, and the rounding on top of that."""
        place = item.place
        scale = self.scales.of(place, item.reference)
        allowed = (self.tolerance + self.scales.position_rounding) * scale
        if place.key in ("regions", "region_cardinality"):
            allowed += (self.reference.quadrature_error or {}).get(str(place.path[1]), 0.0)
        return scale, allowed, self.scales.rounding(place, item.reference)

    def _computed(self, check: Check, item: Pair, correction: Centring | None) -> Check | None:
        """Judge a number that has no standard error. Only a raw sum has a `correction`."""
        scale, allowed, rounding = self._margins(item)
        if correction is None:
            widest = (self.tolerance + 1e-3) * scale
            return with_interval(check, item.other, allowed + rounding, widest)
        rounding += correction.truncation + self.scales.position_rounding * correction.sensitivity
        check = with_interval(
            check, item.other - correction.explained, allowed + rounding, math.inf
        )
        if check.verdict == "pass" and rounding > max(allowed, 1e-9 * scale):
            self.unresolved |= set() if correction.has_centred_form else {item.place.field}
            return None
        gap = abs(item.other - correction.explained - item.reference)
        if (
            check.verdict == "fail"
            and gap <= allowed + rounding + self.tolerance * correction.sensitivity
        ):
            doubt = "a count within the tolerance could explain it; give target_count, and each "
            return replace(check, verdict="inconclusive", detail=doubt + "lower moment")
        return check

    def _sampled(
        self, check: Check, item: Pair, correction: Centring | None, confidence: Confidence
    ) -> Check | None:
        """Judge a Monte Carlo estimate by its interval. Only a raw sum has a `correction`.

        Beyond the standard error, the interval allows for outcomes too rare to have been drawn. A
        raw sum whose interval is too wide to tell is judged again, about the targets' mean.

        `size` is the number's scale in one draw, and `rare` what one outcome that was never drawn
        would add to it. `unseen` is a floor under the half-width, which only moments have.
        """
        place, error = item.place, item.standard_error or 0.0
        scale, allowed, rounding = self._margins(item)
        size, unseen = self.scales.of_one_draw(place, item.reference), 0.0
        looseness = 2 if place.kind == "log" or place.field in _COUNTS else 1
        if place.kind == "moment":
            squared = place.field in SECOND_MOMENTS and self.scales.spread(True, 1) is not None
            tail_factor = self.tails(place) if squared or place.key == "target_intensity" else 1.0
            # What draws that were never made can hold of a moment, by Cauchy and Schwarz.
            share = math.sqrt(min(place.target_count, 1.0)) if "labels" in place.path else 1.0
            # Where rare labels make `scale` exceed `size`, the tail factor already counts them.
            unseen = math.sqrt(confidence.half_width(0.0)) * min(scale, size) * share * tail_factor
            size, looseness = size * tail_factor, 8 if squared else 3
        widest = 2 * allowed + self.widest * looseness * size

        def margin(error: float, rare: float) -> float:
            return allowed + rounding + max(confidence.half_width(error, rare), unseen)

        rare = size * (1 if place.kind != "moment" else looseness / 2)
        if correction is None:
            return with_interval(check, item.other, margin(error, rare), widest)
        raw = margin(error, rare + correction.per_target * max(1.0, rare / size))
        judged = with_interval(check, item.other, raw, widest)
        if judged.verdict != "inconclusive":
            return judged
        if correction.has_centred_form or rounding > self.widest * size:
            self.unresolved |= set() if correction.has_centred_form else {place.field}
            return None
        if correction.noise_share is None:
            return replace(judged, detail=f"{TOO_WIDE}; give target_mean and target_cov")
        # The centred error is only an estimate, so it takes a wide gap to fail on it.
        centred, half = (
            item.other - correction.explained,
            margin(error * correction.noise_share, rare),
        )
        near = with_interval(check, centred, half, widest)
        return near if near.verdict != "fail" else with_interval(check, centred, 3 * half, 0.0)


def with_interval(check: Check, estimate: float, margin: float, widest: float) -> Check:
    """`check` with the interval `estimate` ± `margin`. A pass needs a margin within `widest`."""
    assert check.exact is not None
    verdict = interval_verdict(estimate - check.exact, margin, widest)
    detail = TOO_WIDE if verdict == "inconclusive" else None
    interval = estimate - margin, estimate + margin
    where = check.scenario, check.quantity, check.step  # `replace` would take three times as long
    return Check(
        check.name, verdict, *where, check.exact, check.estimate, interval, detail, check.extra
    )
