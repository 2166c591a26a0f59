"""How a set of histories is written in the variables of the PyMC model."""

import numpy as np

from sampling.mcmc.target import ASSOCIATIONS, COMPONENT, FIRST, LAST, Rows
from settraj.base import limits
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario

MOST_SUBSETS = 4096
MOST_STEPS = 40
Assignment = dict[str, Floats | Ints]
"""A point of the PyMC model: the value of each variable, by its name."""


class Layout:
    """Converts between the MCMC kernel's rows of histories and a point of the PyMC model.

    The model has an entry for every label, born or not, in the order of `scenario.labels()`.
    `first` and `component` give each label's birth step and component, counted from 0, and `births`
    its birth density. `subsets` lists each step's possible subsets of components, with their log
    weights.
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
        self.scenario, self.models = scenario, scenario.models()
        self.first, self.component = np.array(scenario.labels()).T - 1
        births = [model.birth for model in self.models if not model.birth.is_poisson]
        for count in (birth.subset_count() for birth in births):
            limits.require_at_most(count, MOST_SUBSETS, "birth", "subsets in a PyMC model")
        self.subsets = [list(birth.possible_subsets()) for birth in births]
        self.births = [component for birth in births for component in birth.components]
        self._subset_number = [{s: i for i, (s, _) in enumerate(listed)} for listed in self.subsets]
        self._offsets = np.searchsorted(self.first, np.arange(scenario.steps))

    def discrete(self, rows: Rows) -> Assignment:
        """The values of `births`, `lifetimes` and `associations` that describe these histories."""
        labels = self._offsets[rows[:, FIRST]] + rows[:, COMPONENT]
        lifetimes = np.zeros(len(self.first), np.int64)
        associations = np.zeros((len(self.first), len(self.scenario.all_sensor_scans)), np.int64)
        lifetimes[labels] = rows[:, LAST] - rows[:, FIRST] + 1
        associations[labels] = rows[:, ASSOCIATIONS:]
        born: list[list[int]] = [[] for _ in self.models]
        for first, _, component, *_ in sorted(rows.tolist(), key=lambda row: row[COMPONENT]):
            born[first].append(component + 1)
        births = [self._subset_number[k][tuple(subset)] for k, subset in enumerate(born)]
        return {"births": np.array(births), "lifetimes": lifetimes, "associations": associations}

    def rows(self, point: Assignment) -> Rows:
        """The histories of the labels that are born in `point`."""
        lifetimes = point["lifetimes"]
        table = np.empty((len(lifetimes), ASSOCIATIONS + point["associations"].shape[1]), np.int32)
        table[:, FIRST], table[:, LAST] = self.first, self.first + lifetimes - 1
        table[:, COMPONENT], table[:, ASSOCIATIONS:] = self.component, point["associations"]
        return table[lifetimes > 0]
