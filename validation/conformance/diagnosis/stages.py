"""Where a tracker's densities first go wrong, as `audit` judges them: one stage at a time."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from settraj.base.errors import SettrajError
from settraj.model.scenario import Scenario
from validation.adapters.density import PARTS
from validation.adapters.fields import as_list
from validation.adapters.logs import Log
from validation.audit import notes
from validation.audit.choices import Allowed
from validation.audit.conventions import Conventions
from validation.audit.running import Judged, Run
from validation.judging.oracles import Oracle
from validation.judging.verdicts import Report

_DENSITY = (*PARTS, "cardinality")
_STAGES = ("predicted", "updated")


@dataclass(frozen=True)
class Location:
    """The first stage that is wrong. `has_predicted` says whether the output had `predicted`."""

    failure: Judged
    has_predicted: bool

    def to_dict(self) -> dict[str, Any]:
        """The key `first`, as `audit` gives it."""
        return notes.first_failure(self.failure)

    def sentence(self) -> str:
        """The step, the stage, and the number that is wrong.

        It says "after", since an error in writing a density looks like one in computing it.
        """
        names = self.failure.names
        if names == ("prediction",):
            where = ", after the prediction"
        elif names[0] == "prediction":
            where = ", with the prediction and the update judged together"
            where += " (give `predicted` to tell them apart)" * (not self.has_predicted)
        else:
            before = "predicted" if names[0] == "update" else "updated"
            where = f", after the {names[0]} (`{before}` is right)"
        return f"First wrong at step {self.failure.step}{where}. {notes.sentence_of(self.failure)}"


@dataclass(frozen=True, eq=False)
class StagedOutput:
    """The `entries` of a tracker's `settraj.density/1` output on a scenario, to read as a log."""

    scenario: Scenario
    entries: Sequence[Mapping[str, Any]]
    oracle: Oracle
    tolerance: float

    @classmethod
    def of(
        cls, scenario: Scenario, output: object, oracle: Oracle, tolerance: float
    ) -> "StagedOutput | None":
        """The output's first entries, for as long as each has Gaussians; `None` if there are none.

        A long run that is held to a merged reference may prune, so its stages are not judged.
        """
        if not isinstance(output, Mapping) or oracle.accuracy is not None:
            return None

        def has_gaussians(entry: object) -> bool:
            return isinstance(entry, Mapping) and any(entry.get(k) is not None for k in PARTS)

        entries = list(itertools.takewhile(has_gaussians, as_list(output.get("steps"))))
        return cls(scenario, entries[: scenario.steps], oracle, tolerance) if entries else None

    def run(self, steps: int | None = None, with_stages: bool = True) -> Run:
        """The audit of the first `steps`. The tracker's own births and settings excuse nothing."""
        keys = _DENSITY + _STAGES * with_stages
        entries = [{k: entry[k] for k in keys if k in entry} for entry in self.entries[:steps]]
        oracle = self.oracle
        options = oracle.linearise, oracle.trajectories, oracle.sigma_points
        log = Log({"steps": entries}, self.scenario, *options)
        return Run(log, self.oracle.chosen, self.tolerance, ())

    def located(self, report: Report) -> Location | None:
        """The first stage that fails, if it is of the step at which the `report` first does.

        An earlier one changed nothing that was compared, so `predicted` may mean something else to
        this tracker, and the steps are then judged whole. A later one is not where it began.
        """
        doubted = [c.step for c in report.checks if c.verdict != "pass" and c.step]
        failed = [c.step for c in report.checks if c.verdict == "fail" and c.step]
        for with_stages in (True, False):
            try:
                run = self.run(min(failed, default=None), with_stages)
                results, _ = run.judged(Allowed(Conventions()), to_first_failure=True)
            except SettrajError:
                continue
            first = next((result for result in results if result.verdict != "pass"), None)
            if first is None or first.fault is None:
                return None
            if first.step >= min(doubted, default=1):
                return Location(first, "predicted" in self.entries[first.step - 1])
        return None
