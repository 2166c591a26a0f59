"""The checks of `verify` that set an exact value against a sampler's interval."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from sampling.estimation.estimates import Estimate
from settraj.answers.entries import Mismatch, Path, Place, pair
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.keys import Answers
from validation.judging.intervals import RESOLUTION, Confidence
from validation.judging.numbers import Judge
from validation.judging.verdicts import Check
from validation.verify.exact_checks import TOLERANCE
from validation.verify.probes import LINK, PLACE

NAMES = {
    "log_evidence": "evidence",
    "trajectory_cardinality": "trajectory_cardinality",
    "target_cardinality": "target_cardinality",
    **dict.fromkeys((*INTENSITY_KEYS, "target_intensity"), "marginalisation"),
    "regions": "region_probability",
    "region_cardinality": "region_probability",
    "clutter_probability": "clutter_probability",
    "first_detection_probability": "associations",
    "same_target_probability": "associations",
    "birth_cardinality": "lifespans",
    "death_cardinality": "lifespans",
    "lifespan_count": "lifespans",
    "labels": "labels",
}
"""The check to which each key belongs."""


def sampled(
    exact: Answers, estimate: Estimate, alpha: float, tails: Callable[[Place], float]
) -> Iterator[tuple[Path, Check]]:
    """A check of each number that both `exact` and `estimate` give, with its path in `Answers`.

    The probability that any of them fails a right number is at most `alpha`, which Bonferroni's
    rule splits between them. `tails` says how heavy a number's tails are. If the sampler reports a
    problem, every check is inconclusive.
    """
    items = list(pair(exact, estimate.answers))
    confidence = Confidence(
        alpha / max(len(items), 1), estimate.replicates, estimate.effective_draws
    )
    judge = Judge(exact, estimate.answers, TOLERANCE, confidence, RESOLUTION / 2, tails)
    for item in items:
        place, extra = item.place, dict[str, object](against=estimate.sampler)
        if not isinstance(item, Mismatch):
            if place.kind != "moment" and not item.other and abs(item.reference) < 1e-12:
                continue  # both sides say that it cannot happen
            extra |= {"standard_error": item.standard_error or 0.0}
        is_placed = place.key == "regions" and str(place.path[1]).startswith(PLACE)
        key = place.field if place.key == "filtered" else place.key
        if check := judge("marginalisation" if is_placed else NAMES[key], item):
            if estimate.problems:
                check = replace(check, verdict="inconclusive", detail=estimate.problems[0])
            quantity = place.name.replace(PLACE, "").replace(LINK, "")
            yield place.path, replace(check, quantity=quantity, extra=extra)
