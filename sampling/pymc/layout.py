"""How a set of histories is written in the variables of the PyMC model."""

from typing import Any

import numpy as np

from sampling.mcmc.target import ASSOCIATIONS, COMPONENT, FIRST, LAST, Rows
from settraj.base import limits
from settraj.base.errors import UnsupportedError
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario

MOST_SUBSETS = 4096
MOST_STEPS = 40
Assignment = dict[str, Any]


class Layout:
    """Converts between the MCMC kernel's rows of histories and a point of the PyMC model.

    The model has an entry for every label, born or not, in the order of `scenario.labels()`.
    `first` and `component` give each label's birth step and component, counted from 0.
    """

    def __init__(self, scenario: Scenario) -> None:
        require_closed_form(scenario.model)
        scenario.require_scans()
        if scenario.has_poisson_birth:
            raise UnsupportedError(
                "the PyMC model needs a fixed set of labels, so no Poisson birth; use smc or mcmc"
            )
        if not scenario.labels():
            raise UnsupportedError("the PyMC model needs a birth component; nothing here is random")
        limits.require_at_most(scenario.steps, MOST_STEPS, "scans", "steps in a PyMC model")
        self.scenario = scenario
        self.models: list[Any] = list(scenario.models())
        self.first, self.component = np.array(scenario.labels()).T - 1
        for model in self.models:
            limits.require_at_most(
                model.birth.subset_count(), MOST_SUBSETS, "birth", "subsets in a PyMC model"
            )
        self.subsets = [list(model.birth.possible_subsets()) for model in self.models]
        self.births = [
            self.models[k].birth.components[c]
            for k, c in zip(self.first, self.component, strict=True)
        ]
        self._subset_number = [{s: i for i, (s, _) in enumerate(listed)} for listed in self.subsets]
        self._offsets = np.searchsorted(self.first, np.arange(scenario.steps))

    def discrete(self, rows: Rows) -> Assignment:
        """The values of `births`, `lifetimes` and `associations` that describe these histories."""
        labels = self._offsets[rows[:, FIRST]] + rows[:, COMPONENT]
        lifetimes = np.zeros(len(self.first), np.int64)
        associations = np.zeros((len(self.first), len(self.scenario.all_sensor_scans)), np.int64)
        lifetimes[labels], associations[labels] = (
            rows[:, LAST] - rows[:, FIRST] + 1,
            rows[:, ASSOCIATIONS:],
        )
        born: list[list[int]] = [[] for _ in self.models]
        for first, _, component, *_ in sorted(rows.tolist(), key=lambda row: row[COMPONENT]):
            born[first].append(component + 1)
        births = [
            numbers[tuple(subset)]
            for numbers, subset in zip(self._subset_number, born, strict=True)
        ]
        return {"births": np.array(births), "lifetimes": lifetimes, "associations": associations}

    def rows(self, point: Assignment) -> Rows:
        """The histories of the labels that are born in `point`."""
        lifetimes = point["lifetimes"]
        table = np.empty(
            (len(lifetimes), ASSOCIATIONS + len(self.scenario.all_sensor_scans)), np.int32
        )
        table[:, FIRST], table[:, LAST] = self.first, self.first + lifetimes - 1
        table[:, COMPONENT], table[:, ASSOCIATIONS:] = self.component, point["associations"]
        return table[lifetimes > 0]
