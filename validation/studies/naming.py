"""Whether the default suite of `conform` catches each known fault, and names it."""

from functools import cache

from settraj.answers.keys import Answers
from settraj.base.errors import UnsupportedError
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign
from validation.conformance.conformance import conform
from validation.corpus.cases import suite
from validation.faults.catalogue import FAULTS, OF_SMOOTHED_KEYS, ONE_SENSOR_FAULTS
from validation.judging.verdicts import Check
from validation.scenarios.scope import Scope
from validation.studies.results import Study, StudyTable, Task


@cache
def _suite(seed: int) -> list[Scenario]:
    return [case.scenario for case in suite(seed, None, Scope())]


def one_fault(task: Task) -> list[object]:
    """Run `conform` on a tracker with one fault, and return that fault's row of the table.

    The tracker gives only `filtered`, without labels, unless its fault lies in the smoothed keys.
    """
    fault = FAULTS[task["fault"]]

    def tracker(scenario: Scenario) -> Answers | dict[str, str]:
        try:
            answers = fault.solve(
                scenario, None if fault.kind in OF_SMOOTHED_KEYS else ["filtered"]
            )
        except UnsupportedError as error:
            return {"unsupported": str(error)}
        return answers.replace(
            filtered=[step.replace(labels=None) for step in answers.filtered or ()]
        )

    report = conform(tracker, scenarios=_suite(task["seed"]))
    smallest, suspects = report.smallest, report.likely_faults
    size = (smallest.steps, sum(smallest.scan_sizes)) if smallest else (None, None)
    failing = sum(check.verdict == "fail" for check in report.checks)
    return [fault.name, report.verdict, failing, *size, fault.name in suspects, len(suspects)]


def naming(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "naming", on the first `runs` faults of the catalogue, or else on all."""
    tasks = [{"fault": name, "seed": seed} for name in list(ONE_SENSOR_FAULTS)[:runs]]
    rows = campaign.run("faulty trackers", one_fault, tasks)
    named = sum(row[5] for row in rows)
    checks = [Check(row[0], "pass" if row[1] == "fail" else "fail") for row in rows]
    checks.append(Check("four in five are named", "pass" if named >= 0.8 * len(rows) else "fail"))
    columns = (
        "fault",
        "verdict",
        "failing cases",
        "shrunk steps",
        "shrunk measurements",
        "named",
        "suspects",
    )
    note = (
        f"Caught {sum(row[1] == 'fail' for row in rows)} of {len(rows)} faults, and named {named}."
    )
    return Study(
        tuple(checks), (note,), tables=(StudyTable("Faulty trackers under conform", columns, rows),)
    )
