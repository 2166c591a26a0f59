"""The answers of the Bayes filter's density on all trajectories, for the samplers to test.

Regions at one past step test its past states, and regions that span several steps test the
covariance between them. The judges hold other people's trajectory filters to this density.
"""

from collections.abc import Sequence

from exact.filters.catalogue import chosen_filter
from exact.filters.densities import densities
from exact.filters.smoothed import smoothed_keys
from settraj.answers.density import Density
from settraj.answers.keys import REGION_KEYS, Answers
from settraj.base.errors import LimitError
from settraj.model.regions import Region
from settraj.model.scenario import Scenario

NAME = "trajectory_density"
MOST_NUMBERS, MOST_HYPOTHESES = 10_000_000, 20_000
"""A density is taken a step further only while it is within these, which keeps `verify` quick."""


def density_answers(
    scenario: Scenario, probes: Sequence[Region], notes: list[str]
) -> Answers | None:
    """The density's answers to those of the queries and the `probes` that visit a past step.

    It is `None` if there are none, if the model is finite, or if the density is too large to list.
    """
    regions = [r for r in (*scenario.queries, *probes) if _visits_the_past(r, scenario)]
    if not regions or not scenario.model.is_gaussian:
        return None
    try:
        return Answers(**smoothed_keys(_last(scenario), regions, REGION_KEYS)).only(["regions"])
    except LimitError:
        notes.append("the density on trajectories is too large to list, so no draws checked it")
        return None


def _visits_the_past(region: Region, scenario: Scenario) -> bool:
    return any(visit.step < scenario.steps for visit in region.visits)


def _last(scenario: Scenario) -> Density:
    """The density after the last scan. A `LimitError` comes before any step that would be slow."""
    for step, density in enumerate(densities(scenario, chosen_filter("bayes", "all")), 1):
        if step < scenario.steps:
            gaussians = len(density.weight) * (2 + scenario.scan_sizes[step])
            numbers = gaussians * ((step + 1) * scenario.model.state_size) ** 2
            if numbers > MOST_NUMBERS or len(density.members) > MOST_HYPOTHESES:
                raise LimitError(f"the density is too large to list after step {step}")
    return density
