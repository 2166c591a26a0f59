"""Which exact answer a tracker is held to: the Bayes posterior's, or that of a projected filter."""

from collections.abc import Iterable
from dataclasses import dataclass

from exact.solving.solving import solve
from settraj.answers.keys import Answers
from settraj.model.linearised import check_linearise
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Oracle:
    """The source of the right answers for one kind of tracker.

    `filter` and `linearise` are as on `solve`. An `accuracy` lets the answers be merged and pruned.
    """

    filter: str = "bayes"
    accuracy: float | None = None
    linearise: str | None = None

    def __post_init__(self) -> None:
        check_linearise(self.linearise)

    @property
    def is_exact_bayes(self) -> bool:
        return self == Oracle()

    def solve(self, scenario: Scenario, keys: Iterable[str] | None = None) -> Answers:
        """The right answers. The exact Bayes filter computes only `keys`, and any other all."""
        if self.accuracy is not None:  # what was asked for is allowed, even if more was reached
            merged = solve(
                scenario, filter=self.filter, linearise=self.linearise, accuracy=self.accuracy
            )
            return merged.model_copy(update={"accuracy": max(merged.accuracy or 0, self.accuracy)})
        if self.filter != "bayes" or self.linearise:
            return solve(scenario, filter=self.filter, linearise=self.linearise)
        return solve(scenario, only=keys)

    def require_possible(self, scenario: Scenario) -> None:
        """Raise what solving would, as for impossible scans, at the least cost."""
        self.solve(scenario, ["log_evidence"])

    def flags(self) -> list[str]:
        """The command-line flags that ask for this oracle."""
        words = ["--filter", self.filter] * (self.filter != "bayes")
        words += ["--accuracy", f"{self.accuracy}"] * (self.accuracy is not None)
        return [*words, "--linearise", self.linearise] if self.linearise else words
