"""Which exact answer a tracker is held to: the Bayes posterior's, or that of a projected filter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from exact.filters.answers import solve_filter
from exact.filters.catalogue import Filter, chosen_filter
from exact.filters.new_tracks import ListedChoices
from exact.solving.solving import solve
from settraj.answers.keys import Answers, wanted_keys
from settraj.base.errors import UnsupportedError
from settraj.model.linearised import checked_sigma_points, linearised
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Oracle:
    """The source of the right answers for one kind of tracker.

    The fields up to `sigma_points` are as on `solve`. An `accuracy` lets the answers be merged and
    pruned. Under `new_track`, weights that agree to the share `tie` are tied for the heaviest.
    `choices` says which Gaussian opens the track at each tie in turn; later ties take the first.
    """

    filter: str = "bayes"
    accuracy: float | None = None
    linearise: str | None = None
    trajectories: str | None = None
    window: int | None = None
    new_track: str | None = None
    sigma_points: tuple[float, ...] | None = None
    choices: tuple[int, ...] = ()
    tie: float = Filter.tie

    def __post_init__(self) -> None:
        numbers = checked_sigma_points(self.linearise, self.sigma_points)
        object.__setattr__(self, "sigma_points", numbers)
        _ = self.chosen
        if self.accuracy is not None and self.has_options:
            raise UnsupportedError(
                "accuracy: merges the exact posterior of the current states, so it does not go "
                "with --trajectories or --new-track"
            )

    @cached_property
    def chosen(self) -> Filter:
        """The filter, with its options."""
        chosen = chosen_filter(self.filter, self.trajectories, self.window, self.new_track)
        return replace(chosen, tie=self.tie)

    @property
    def has_options(self) -> bool:
        """Whether the filter is over trajectories, or opens its tracks in another way."""
        return bool(self.trajectories or self.new_track)

    @property
    def of_targets(self) -> "Oracle":
        """The filter of targets, if by Theorem 2 it has the same `filtered` answers; else this."""
        differs = self.chosen.merges or (self.filter, self.trajectories) == ("cphd", "all")
        return self if differs else replace(self, trajectories=None, window=None)

    def linearised(self, scenario: Scenario) -> Scenario:
        """The scenario as this filter sees it."""
        return linearised(scenario, self.linearise, self.sigma_points)

    def options(self) -> dict[str, Any]:
        """Those of `trajectories`, `window` and `new_track` that are set."""
        return {key: value for key, value in self.chosen.about().items() if key != "filter"}

    def arguments(self) -> dict[str, Any]:
        """The arguments of `solve` that ask for this oracle."""
        return {
            key: getattr(self, key) for key in ("filter", "accuracy", "linearise", "sigma_points")
        } | self.options()

    @property
    def is_exact_bayes(self) -> bool:
        return self == Oracle()

    def solve(self, scenario: Scenario, keys: Iterable[str] | None = None) -> Answers:
        """The right answers. A filter always gives `filtered`, and other keys only if in `keys`."""
        if self.accuracy is not None:  # what was asked for is allowed, even if more was reached
            merged = solve(scenario, **self.arguments())
            return merged.model_copy(update={"accuracy": max(merged.accuracy or 0, self.accuracy)})
        if self.has_options:
            wanted, ties = wanted_keys(keys) | {"filtered"}, ListedChoices(self.choices)
            scenario = self.linearised(scenario)
            return solve_filter(scenario, self.chosen, wanted, ties=ties)
        return solve(scenario, only=keys if self.is_exact_bayes else None, **self.arguments())

    def ties(self, scenario: Scenario) -> list[int]:
        """How many Gaussians each tie for the heaviest has, in the order of the `choices`."""
        ties = ListedChoices(self.choices)
        solve_filter(self.linearised(scenario), self.chosen, {"filtered"}, ties=ties)
        return ties.sizes

    def require_possible(self, scenario: Scenario) -> None:
        """Raise what solving would, as for impossible scans, at the least cost."""
        self.solve(scenario, ["log_evidence"])

    def flags(self) -> list[str]:
        """The command-line flags that ask for this oracle."""
        return as_flags({k: x for k, x in self.arguments().items() if x not in (None, "bayes")})


def as_flags(arguments: Mapping[str, object]) -> list[str]:
    """Keyword arguments as the words of a command line."""
    texts = {k: ",".join(map(repr, x)) if isinstance(x, tuple) else x for k, x in arguments.items()}
    return [word for key, x in texts.items() for word in (f"--{key.replace('_', '-')}", f"{x}")]
