"""How far a tracker's posterior is from a reference, at each step of one run."""

from settraj.answers.entries import Pair, pair
from settraj.answers.keys import Answers
from validation.judging.numbers import Judge
from validation.judging.verdicts import TOLERANCE

ASPECTS = {
    "log_evidence": "evidence",
    "target_cardinality": "count",
    "target_count": "count",
    "target_state_sum": "mean",
    "target_mean": "mean",
    "target_second_moment": "covariance",
    "target_cov": "covariance",
}
"""The keys that are graded, each with the aspect of the posterior that it is reported under."""

Distances = dict[str, list[float | None]]
"""By aspect, the distance at each step, or `None` where the tracker gave nothing."""


def distances(reference: Answers, answers: Answers) -> Distances:
    """By aspect and step, the largest error on the posterior's own scale, as `check` takes it."""
    steps = len(reference.filtered or ())
    answers = Answers(filtered=(answers.filtered or ())[:steps])
    judge = Judge(reference.model_copy(update={"accuracy": None}), answers, TOLERANCE)
    found: Distances = {}
    for item in pair(reference, answers):
        if isinstance(item, Pair) and item.place.field in ASPECTS and (check := judge("", item)):
            by_step = found.setdefault(ASPECTS[item.place.field], [None] * steps)
            scale = judge.scales.of(item.place, item.reference)
            centre = sum(check.interval) / 2 if check.interval else item.reference + scale
            k = (item.place.step or 1) - 1
            by_step[k] = max(by_step[k] or 0.0, abs(centre - item.reference) / scale)
    return found
