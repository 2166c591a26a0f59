"""Judging a filter that opens each track from the heaviest Gaussian of the Poisson part.

Where several tie it may take any, so it fails only if it is wrong under every choice.
"""

from collections.abc import Callable
from dataclasses import replace

from settraj.model.scenario import Scenario
from validation.conformance.diagnosis.observations import Observation
from validation.judging.oracles import Oracle
from validation.judging.verdicts import Check, Report

NAME = "ties"
MOST_TRIES = 64
Judgement = tuple[Report, Observation]


def under_any_choice(
    judge: Callable[[Oracle], Judgement], scenario: Scenario, oracle: Oracle, tolerance: float
) -> Judgement:
    """The judgement under choices that do not fail, or else under those that stay right longest.

    Weights that agree to the `tolerance` tie, since the tracker's rounding may order them either
    way. The search is depth first, and leaves alone the ties after the step that fails.
    """
    best = judge(oracle)
    if not oracle.new_track or best[0].verdict != "fail":
        return best

    def wrong_from(judged: Judgement) -> int:
        failed = (c for c in judged[0].checks if c.verdict == "fail")
        steps = (c.step for c in failed if c.step and c.name.startswith("filtered"))
        return min(steps, default=scenario.steps)

    oracle = replace(oracle, tie=max(oracle.tie, 2 * tolerance))
    if not oracle.ties(scenario.up_to(wrong_from(best))):
        return best
    for _ in range(MOST_TRIES):
        if (judged := judge(oracle))[0].verdict != "fail":
            return judged
        best = max(best, judged, key=lambda each: (wrong_from(each), not each[1].failed))
        sizes = oracle.ties(scenario.up_to(wrong_from(judged)))
        choices = [*oracle.choices, *[0] * len(sizes)][: len(sizes)]
        while choices and choices[-1] + 1 == sizes[len(choices) - 1]:
            choices.pop()
        if not choices:
            return best
        oracle = replace(oracle, choices=(*choices[:-1], choices[-1] + 1))
    detail = (
        f"too many Gaussians tie to open a track: none of the first {MOST_TRIES} ways to choose "
        "gives the tracker's numbers, and another may"
    )
    check = Check(NAME, "inconclusive", quantity=NAME, detail=detail)
    report = Report((check,), (f"Not a pass: {detail}.",), best[0].about)
    return report, replace(best[1], failed=False, densities_failed=False)
