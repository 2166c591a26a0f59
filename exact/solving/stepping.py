"""A filter's density as a record that is stepped one scan at a time."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from exact.filters import recursion
from exact.filters.catalogue import Filter, chosen_filter, refusal_error
from exact.filters.densities import labelled_density
from exact.filters.families import FilterDensity
from exact.single_target.labelled import Labelled
from settraj.answers.density import Density
from settraj.base.arrays import Floats
from settraj.base.records import FrozenDict
from settraj.model.linearised import linearised_model
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario


@dataclass(frozen=True, eq=False, init=False)
class FilterState:
    """The multitarget density that a filter holds at one step, with nothing pruned."""

    model: Model = field(repr=False)
    settings: Mapping[str, str | int]
    step: int
    log_evidence: float | None
    clutter_probability: Floats | None = field(repr=False)
    _chosen: Filter = field(repr=False)
    _held: FilterDensity = field(repr=False)

    def __init__(
        self,
        model: Model,
        filter: str = "bayes",
        *,
        linearise: str | None = None,
        trajectories: str | None = None,
        window: int | None = None,
        new_track: str | None = None,
    ) -> None:
        chosen = chosen_filter(filter, trajectories, window, new_track)
        model = linearised_model(model, linearise)
        none = recursion.no_densities(chosen, Scenario("", model, []))
        vars(self).update(
            model=model,
            settings=FrozenDict(chosen.about() | ({"linearise": linearise} if linearise else {})),
            step=0,
            log_evidence=None if chosen.loopy else 0.0,
            clutter_probability=None,
            _chosen=chosen,
            _held=chosen.initial(Labelled(none, np.zeros((0, 2), int))),
        )

    def _with(self, **changes: Any) -> Self:
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def _predicted(self) -> Self:
        held = recursion.predicted(self._held, self.model.at(self.step + 1))
        return self._with(_held=held, step=self.step + 1, clutter_probability=None)

    def _updated(self, scans: Sequence[SensorScan]) -> Self:
        held, summary = recursion.updated(self._held, self.model.at(self.step), scans, self.step)
        total = self.log_evidence
        if total is not None and summary.log_likelihood is not None:
            total += summary.log_likelihood
        return self._with(
            _held=held, log_evidence=total, clutter_probability=summary.clutter_probability
        )

    def _density(self) -> Density:
        """As plain arrays. A track that opened from a Poisson birth has no label."""
        density = labelled_density(self._held)
        assert density.label is not None
        steps, position = np.unique(density.label[:, 0], return_inverse=True)
        is_named = [k > 0 and not self.model.at(k).birth.is_poisson for k in steps.tolist()]
        return replace(density, label=density.label * np.array(is_named, bool)[position, None])


def filter_states(
    scenario: Scenario,
    filter: str = "bayes",
    *,
    linearise: str | None = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> Iterator[FilterState]:
    """A filter's density after each scan of a scenario.

    Parameters
    ----------
    scenario
        A Gaussian model, and the scans.
    filter, linearise, trajectories, window, new_track
        The filter and its options, as for `solve`.

    Yields
    ------
    FilterState
        The density given the scans up to each step in turn.

    Raises
    ------
    LimitError
        If the density is too large to list.
    UnsupportedError
        If the filter does not take the model.
    ImpossibleMeasurementsError
        If the scans have density zero under the model.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(2)
    >>> [state.step for state in st.filter_states(scenario, "phd", trajectories="alive")]
    [1, 2]
    """
    state = FilterState(
        scenario.model,
        filter,
        linearise=linearise,
        trajectories=trajectories,
        window=window,
        new_track=new_track,
    )
    scenario = scenario.replace(model=state.model)
    scenario.require_scans()
    if error := refusal_error(state._chosen, scenario):
        raise error
    for step in range(1, scenario.steps + 1):
        state = state._predicted()._updated(scenario.sensor_scans(step))
        yield state
