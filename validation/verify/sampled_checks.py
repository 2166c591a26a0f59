"""The checks of `verify` that set an exact value against a sampler's interval."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from sampling.estimation.estimates import Estimate
from settraj.answers.entries import Mismatch, Pair, Path, Place, pair
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.keys import Answers
from validation.judging.intervals import RESOLUTION, Confidence
from validation.judging.numbers import Judge
from validation.judging.verdicts import Check
from validation.verify import trajectory_density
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
    exact: Answers,
    estimate: Estimate,
    alpha: float,
    tails: Callable[[Place], float],
    density: Answers | None = None,
) -> Iterator[tuple[Path, Check]]:
    """A check of each number that both `exact` and `estimate` give, with its path in `Answers`.

    The regions that the `density` on trajectories answers are checked again with its values, under
    paths of their own. The probability that any check fails a right number is at most `alpha`,
    which Bonferroni's rule splits between them. `tails` says how heavy a number's tails are. If the
    sampler reports a problem, every check is inconclusive.
    """
    items, again = list(pair(exact, estimate.answers)), []
    if density is not None:
        drawn = estimate.answers.only(["regions"])
        again = [item for item in pair(density, drawn) if not isinstance(item, Mismatch)]
    confidence = Confidence(
        alpha / max(len(items) + len(again), 1), estimate.replicates, estimate.effective_draws
    )
    judge = Judge(exact, estimate.answers, TOLERANCE, confidence, RESOLUTION / 2, tails)
    yield from _judged(items, judge, estimate)
    if density is not None:
        for path, check in _judged(
            again, replace(judge, reference=density, tolerance=TOLERANCE), estimate
        ):
            yield (trajectory_density.NAME, *path), replace(check, name=trajectory_density.NAME)


def _judged(
    items: Iterable[Pair | Mismatch], judge: Judge, estimate: Estimate
) -> Iterator[tuple[Path, Check]]:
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
