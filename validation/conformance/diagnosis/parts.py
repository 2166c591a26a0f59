"""Guessing which part of a tracker is at fault, when nothing reproduces its numbers.

These are rules of thumb. They go by which answers are wrong, which traits fail, and what is left in
the smallest failure.
"""

from collections import Counter
from collections.abc import Sequence

from validation.conformance.diagnosis.needs import Need
from validation.conformance.harness import CaseResult
from validation.corpus.trait import Trait

PARTS = {
    "birth": "how targets are born",
    "survival": "how targets survive and die",
    "motion": "the prediction of states",
    "detection": "missed detections, and the detection probability",
    "clutter": "the clutter intensity",
    "sensor": "the likelihood and the Kalman update",
    "association": "how hypotheses are formed and weighed",
    "pruning": "a gate, threshold, cap, window or merge that is still on",
    "overrides": "how the model changes between steps",
    "numerics": "precision, floors, jitter and underflow",
    "input": "how the scenario is read and stored",
    "read-out": "how the answers are computed from the filter's state",
}
_FAMILIES = {
    "log_evidence": "evidence",
    "target_cardinality": "cardinality",
    "target_count": "count",
    "target_state_sum": "mean",
    "target_mean": "mean",
    "target_second_moment": "covariance",
    "target_cov": "covariance",
}
"""The quantity that each key of the answers measures."""
_MOMENTS = {"mean", "covariance"}


def _families(result: CaseResult, verdict: str, step: int | None = None) -> set[str]:
    """The quantities that have this verdict, at one step or at any."""
    rows = (c for c in result.report.checks if c.verdict == verdict and step in (None, c.step))
    keys = {row.name.removeprefix("filtered.") for row in rows} - {"labels", "density"}
    return {_FAMILIES.get(key, key) for key in keys}


def distinguishing_traits(
    failed: Sequence[CaseResult], judged: Sequence[CaseResult]
) -> list[Trait]:
    """The traits whose own cases fail far worse than ordinary ones, the most often failing first.

    There are none if an ordinary case fails clearly.
    """

    def alone(results: Sequence[CaseResult]) -> list[Trait]:
        return [result.case.traits[0] for result in results if len(result.case.traits) == 1]

    ordinary = [r for r in failed if [t.group for t in r.case.traits] == ["ordinary"]]
    ran = any(trait.group == "ordinary" for trait in alone(judged))
    if not ran or any(result.failed_clearly for result in ordinary):
        return []
    usual = max((result.excess for result in ordinary), default=0.0)
    failed = [result for result in failed if result.excess > 300 * usual]
    failing, tried = (Counter(t.name for t in alone(results)) for results in (failed, judged))
    traits = {trait.name: trait for trait in alone(failed)}
    return sorted(traits.values(), key=lambda trait: -failing[trait.name] / tried[trait.name])


def _by_keys(failed: Sequence[CaseResult]) -> list[str]:
    """Blames the read-out if only one kind of answer is wrong, over several scans.

    An error inside the filter would have spread to the others.
    """
    wrong = set().union(*(_families(result, "fail") for result in failed))
    right = set().union(*(_families(result, "pass") for result in failed)) - wrong
    spreads = any(sum(result.case.scenario.scan_sizes[1:]) for result in failed)
    stays = len(wrong) == 1 or wrong <= _MOMENTS or wrong == {"cardinality", "count"}
    return ["read-out"] * bool(wrong and stays and spreads and len(failed) > 1 and right - _MOMENTS)


def _by_traits(traits: Sequence[Trait]) -> list[str]:
    """The parts that a good share of the failing traits are meant to test."""
    votes = Counter[str]()
    for trait in traits:
        votes.update({part: 1 / rank for rank, part in enumerate(trait.parts, 1)})  # type: ignore[misc]
    return [part for part, count in votes.most_common() if count > 0.3 * len(traits)]


def _by_smallest(smallest: CaseResult, needed: set[str]) -> list[str]:
    """The parts that the smallest failure still exercises, given which answers fail first."""
    scans, step = (
        smallest.case.scenario.scan_sizes,
        (smallest.wrong_answers or [smallest.check])[0].step,
    )
    wrong, right = _families(smallest, "fail", step), _families(smallest, "pass", step)
    only_states = wrong <= _MOMENTS and right - _MOMENTS
    if len(scans) > 2 + any(scans) or sum(scans) > 4:  # every equation is in play before that
        return ["pruning"]
    if not any(scans):
        if len(scans) == 1:
            return ["detection"] if "detection" in needed and not only_states else ["birth"]
        if only_states or "motion" in needed:
            return ["motion"]
        return ["survival" if "survival" in needed else "detection"]
    if "a second measurement" in needed:
        return ["association"]
    if only_states:
        return ["motion"] if not scans[-1] and "motion" in needed else ["sensor"]
    order = ("correlation", "motion", "survival") if len(scans) > 1 else ("correlation",)
    parts = ["sensor" if name == "correlation" else name for name in order if name in needed]
    if len(scans) > 1:
        return [*parts, "association" if scans[-1] else "detection"]
    return [*parts, *(name for name in ("detection", "clutter") if name in needed), "sensor"]


def parts_to_look_at(
    smallest: CaseResult,
    failed: Sequence[CaseResult],
    traits: Sequence[Trait],
    needs: Sequence[Need],
) -> list[str]:
    """At most two of `PARTS`, the likelier first."""
    needed = {need.name for need in needs}
    special = [need.part for need in needs if need.part in ("overrides", "numerics", "input")]
    # A case's overrides say nothing of a failure that remains without them.
    by_traits = _by_traits([t for t in traits if "overrides" in special or t.group != "time"])
    if "input" in special:  # an edge of the box is an exact number too
        special = by_traits[:1] + special
    ranked = [*special, *_by_keys(failed), *by_traits, *_by_smallest(smallest, needed)]
    return list(dict.fromkeys(ranked))[:2]
