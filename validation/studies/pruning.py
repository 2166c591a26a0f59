"""What pruning costs: the pruned filter's error against its cap, on solvable cases."""

from typing import Any

import numpy as np

from exact.engines.readout.summary import summarise_step
from exact.solving.solving import solve
from exact.truncated.pruned.recursion import RULES
from exact.truncated.pruned.runs import track
from sampling.forward.simulation import simulate
from settraj.answers.entries import Pair, pair
from settraj.answers.keys import Answers
from settraj.base.errors import LimitError
from settraj.files.bundled import bundled_scenario
from validation.campaigns.campaign import Campaign
from validation.judging.verdicts import Check
from validation.studies.results import Study, StudyTable

CAPS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10000)
STEPS, WIDEST_SCAN = 6, 3


def one_scenario(task: dict[str, Any]) -> dict[str, list[float]]:
    """By rule and cap: the largest error in a probability of the last step."""
    rng = np.random.default_rng([task["seed"], task["run"]])
    while (
        max(
            map(
                len, (scenario := simulate(bundled_scenario("crossing"), STEPS, rng).scenario).scans
            )
        )
        > WIDEST_SCAN
    ):
        pass
    exact = Answers(filtered=(solve(scenario, only="filtered").filtered or ())[-1:])

    def error(rule: str, cap: int) -> float:
        try:
            ours = Answers(
                filtered=(summarise_step(track(scenario, cap, np.inf, 1, rule).posterior()),)
            )
        except LimitError:
            return 1.0
        return max(
            abs(p.reference - p.other)
            for p in pair(exact, ours)
            if isinstance(p, Pair) and p.place.kind == "probability"
        )

    return {rule: [error(rule, cap) for cap in CAPS] for rule in RULES}


def pruning(runs: int | None, seed: int, campaign: Campaign) -> Study:
    from validation.reports import plots

    results = campaign.run(
        "pruning", one_scenario, [{"seed": seed, "run": run} for run in range(runs or 20)]
    )
    errors = {rule: np.array([result[rule] for result in results]) for rule in RULES}
    figure, (panel,) = plots.panels(1, size=(6.5, 3.4))
    for colour, (rule, table) in zip(plots.COLOURS, errors.items(), strict=False):
        panel.loglog(
            CAPS,
            np.median(table, axis=0),
            "o-",
            color=colour,
            label=f"{rule} rule: median and range",
        )
        panel.fill_between(
            CAPS, table.min(axis=0), table.max(axis=0), color=colour, alpha=0.15, linewidth=0
        )
    panel.set(xlabel="cap on hypotheses", ylabel="largest error in a probability")
    panel.set_title(
        f"The last of {STEPS} steps, in {len(results)} runs of the 'crossing' model", fontsize=10
    )
    panel.legend(frameon=False)
    medians = {rule: np.median(table, axis=0).tolist() for rule, table in errors.items()}
    checks = tuple(
        Check(f"{rule}: the error falls with the cap", "pass" if m[-1] < m[0] / 10 else "fail")
        for rule, m in medians.items()
    )
    columns = medians | {f"{rule}, worst run": table.max(axis=0) for rule, table in errors.items()}
    rows = [(cap, *(float(f"{c[i]:.2g}") for c in columns.values())) for i, cap in enumerate(CAPS)]
    return Study(
        checks,
        tables=(StudyTable("Median largest error in a probability", ("cap", *columns), rows),),
        figure=figure,
    )
