"""Which exact answer a tracker is held to: the Bayes posterior's, or that of a projected filter."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from exact.filters.catalogue import Filter, chosen_filter
from exact.solving.solving import solve
from settraj.answers.keys import Answers
from settraj.model.linearised import check_linearise
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Oracle:
    """The source of the right answers for one kind of tracker.

    The fields are as on `solve`. An `accuracy` lets the answers be merged and pruned.
    """

    filter: str = "bayes"
    accuracy: float | None = None
    linearise: str | None = None
    trajectories: str | None = None
    window: int | None = None
    new_track: str | None = None

    def __post_init__(self) -> None:
        check_linearise(self.linearise)
        _ = self.chosen

    @property
    def chosen(self) -> Filter:
        """The filter, with its options."""
        return chosen_filter(self.filter, self.trajectories, self.window, self.new_track)

    @property
    def is_exact_bayes(self) -> bool:
        return self == Oracle()

    def solve(self, scenario: Scenario, keys: Iterable[str] | None = None) -> Answers:
        """The right answers. The exact Bayes filter computes only `keys`, and any other all."""
        if self.accuracy is not None:  # what was asked for is allowed, even if more was reached
            merged = solve(scenario, **asdict(self))
            return merged.model_copy(update={"accuracy": max(merged.accuracy or 0, self.accuracy)})
        return solve(scenario, only=keys if self.is_exact_bayes else None, **asdict(self))

    def require_possible(self, scenario: Scenario) -> None:
        """Raise what solving would, as for impossible scans, at the least cost."""
        self.solve(scenario, ["log_evidence"])

    def flags(self) -> list[str]:
        """The command-line flags that ask for this oracle."""
        given = {key: value for key, value in asdict(self).items() if value not in (None, "bayes")}
        return [
            w for key, value in given.items() for w in (f"--{key.replace('_', '-')}", f"{value}")
        ]
