"""Handing runs to a campaign as JSON. A model with a Python function in it stays in process."""

from collections.abc import Callable, Sequence
from typing import Any

from settraj.base.errors import UnsupportedError
from settraj.files.scenario import scenario_from_dict, scenario_to_dict
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign

Task = dict[str, Any]


def run_tasks(
    campaign: Campaign, name: str, work: Callable[[Task], Task], tasks: Sequence[Task]
) -> list[Task]:
    """Do each task, in this process if its "scenario" has no file form."""
    try:
        written = [task | {"scenario": scenario_to_dict(task["scenario"])} for task in tasks]
    except UnsupportedError:
        results = []
        for task in tasks:
            results.append(work(task))
            campaign.progress(name, len(results), len(tasks))
        return results
    return campaign.run(name, work, written)


def scenario_of(task: Task) -> Scenario:
    """The scenario of a task that `run_tasks` handed over."""
    given = task["scenario"]
    return given if isinstance(given, Scenario) else scenario_from_dict(given)
