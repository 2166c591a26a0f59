"""Whether a failure comes from its case alone, or from what the tracker kept of earlier ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from validation.conformance.harness import CaseResult, Harness


@dataclass(frozen=True)
class Rerun:
    """The `result` of running a failed case again: it "fails" as before, "differs" or "passes".

    `is_fresh` is false for a function, which stays in this process. `after` names a case that
    brings the failure back when it runs first. `had_earlier` says whether any case ran before.
    """

    result: CaseResult
    outcome: Literal["fails", "differs", "passes"]
    is_fresh: bool
    had_earlier: bool
    after: str | None = None

    def notes(self) -> list[str]:
        """What that shows. A failure that comes back in a fresh process needs no remark."""
        if self.outcome == "fails":
            note = (
                "It fails again when called again. A function gets no fresh process, so state that "
                "it keeps from earlier cases is not ruled out."
            )
            return [note] * (not self.is_fresh and self.had_earlier)
        what = "passes" if self.outcome == "passes" else "ends differently"
        seen = f"This case {what} {'in a fresh process' if self.is_fresh else 'when called again'}"
        if self.after:
            back = f"but the failure comes back after {self.after}"
            return [f"{seen}, {back}: the tracker depends on earlier cases."]
        return [f"{seen}: the tracker depends on earlier runs, or on chance."]

    def to_dict(self) -> dict[str, object]:
        return {"outcome": self.outcome, "fresh_process": self.is_fresh, "fails_after": self.after}


def _is_same(one: CaseResult, other: CaseResult) -> bool:
    """Whether two runs on one case ended alike. Sampled numbers need not be equal."""
    if (one.check.verdict, one.symptom) != (other.check.verdict, other.symptom):
        return False
    if one.seen is None or other.seen is None or one.seen.answers.standard_error:
        return True
    own, later = one.seen.own_errors, other.seen.own_errors
    errors = np.array([(error, later.get(path, 0.0)) for path, error in own.items()]).reshape(-1, 2)
    return np.allclose(errors[:, 0], errors[:, 1], 1e-3, one.seen.tolerance, equal_nan=True)


def rerun(harness: Harness, failure: CaseResult, earlier: Sequence[CaseResult]) -> Rerun:
    """Run the case of a `failure` again, in a fresh process if the tracker is a command.

    If a batch then ends differently, it is run after the first and the last of the `earlier` cases.
    """

    def alone(*before: CaseResult) -> CaseResult:
        harness.runner.restart()
        return [harness.run(result.case) for result in (*before, failure)][-1]

    again, is_fresh, after = alone(), not callable(harness.runner.tracker), None
    if _is_same(again, failure):
        return Rerun(again, "fails", is_fresh, bool(earlier))
    if harness.runner.batch and earlier and _is_same(alone(), again):
        suspects = dict.fromkeys((earlier[0], earlier[-1]))
        names = (one.case.scenario.name for one in suspects if _is_same(alone(one), failure))
        after = next(names, None)
    if again.check.verdict == "pass":
        return Rerun(failure, "passes", is_fresh, bool(earlier), after)
    return Rerun(again if again.failed else failure, "differs", is_fresh, bool(earlier), after)
