"""A filter's density as a record that is stepped one scan at a time."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exact.filters import recursion
from exact.filters.catalogue import Filter, chosen_filter, refusal_error, unmet_need
from exact.filters.cost import Sizes, passed_limit
from exact.filters.densities import labelled_density
from exact.filters.draws import draw_states, draw_trajectories
from exact.filters.families import FilterDensity
from exact.single_target.labelled import Labelled
from exact.single_target.sigma_points import naming_step
from settraj.answers.density import Density
from settraj.base import validate
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import InputError, LimitError, UnsupportedError
from settraj.base.records import FrozenDict
from settraj.model.by_sensor import checked_scans, sensor_scans_of
from settraj.model.linearised import Settings, checked_sigma_points, linearised_model
from settraj.model.models import LinearGaussianModel, Model, MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet


@dataclass(frozen=True, eq=False, init=False)
class FilterState:
    """The multitarget density that a filter holds at one step, with nothing gated or pruned.

    A new one is the density before step 1, which has no targets. `predict` and `update` return the
    next, and leave this one as it is. `densities_to_dict` lists its Gaussians, and `plot_density`
    draws it.

    Parameters
    ----------
    model
        A linear-Gaussian or multi-sensor model.
    filter
        "bayes" for the exact posterior, or a projected filter such as "phd" or "pmbm-gaussian".
    linearise, trajectories, window, new_track, sigma_points
        The filter's options, as for `solve`.

    Attributes
    ----------
    settings
        The filter's name, and those of its options that are set.
    step
        The step that the density is of, which is 0 before the first prediction.
    log_evidence
        The log density of the scans so far. Loopy belief propagation gives `None`.
    clutter_probability
        That each measurement of this step is clutter, or `None` before its update. With several
        sensors, each is that of its own sensor's update, and later sensors do not revise it.

    Raises
    ------
    InputError
        If the options have no meaning together.
    UnsupportedError
        If the model is not Gaussian, or is nonlinear and not linearised.

    Examples
    --------
    >>> scenario = st.bundled_scenario("poisson-2d")
    >>> state = st.FilterState(scenario.model, "pmb", trajectories="all", window=2)
    >>> for scan in scenario.scans:
    ...     state = state.predict().update(scan)
    >>> state.step, int(state.target_cardinality().argmax())
    (3, 2)
    >>> sets = state.draw(100, seed=1)
    """

    model: Model = field(repr=False)
    settings: Mapping[str, str | int | tuple[float, ...]]
    step: int
    log_evidence: float | None
    clutter_probability: Floats | None = field(repr=False)
    _chosen: Filter = field(repr=False)
    _state: FilterDensity = field(repr=False)
    _sizes: Sizes = field(repr=False)

    def __init__(
        self,
        model: Model,
        filter: str = "bayes",
        *,
        linearise: str | None = None,
        trajectories: str | None = None,
        window: int | None = None,
        new_track: str | None = None,
        sigma_points: Settings = None,
    ) -> None:
        chosen = chosen_filter(filter, trajectories, window, new_track)
        if not isinstance(model, LinearGaussianModel | MultiSensorModel):
            raise UnsupportedError(
                "a filter's density holds Gaussians, so it needs a linear_gaussian or multi_sensor "
                f"model, and this is a {type(model).__name__}"
            )
        points = checked_sigma_points(linearise, sigma_points)
        model = linearised_model(model, linearise, points)
        step = {"linearise": linearise, "sigma_points": points}
        none = recursion.no_densities(chosen, Scenario("", model, []))
        vars(self).update(
            model=model,
            settings=FrozenDict(chosen.about() | {key: v for key, v in step.items() if v}),
            step=0,
            log_evidence=None if chosen.loopy else 0.0,
            clutter_probability=None,
            _chosen=chosen,
            _state=chosen.initial(Labelled.none(none)),
            _sizes=Sizes(chosen.family, chosen.merges, chosen.loopy),
        )

    def _with(self, **changes: Any) -> Self:
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def predict(self) -> Self:
        """The density of the next step, after the motion and the births and before its scan.

        Returns
        -------
        FilterState
            To predict it again is to pass a step at which no sensor looked.

        Raises
        ------
        UnsupportedError
            If the filter does not take that step's births or deaths.
        """
        step, sizes = self.step + 1, copy(self._sizes)
        model = self.model.at(step)
        if need := unmet_need(self._chosen, step, model):
            raise UnsupportedError(f"the {self._chosen.name} filter {need}")
        sizes.predict(model)
        with naming_step(step):
            state = recursion.predicted(self._state, model)
        return self._with(_state=state, _sizes=sizes, step=step, clutter_probability=None)

    def update(self, scan: ArrayLike | Sequence[ArrayLike | None]) -> Self:
        """The predicted density, given its step's measurements.

        Parameters
        ----------
        scan
            An array (measurements, m). With a `MultiSensorModel`, one such scan for each sensor,
            with `None` for a silent one.

        Returns
        -------
        FilterState
            The density after the update and the filter's own projection.

        Raises
        ------
        InputError
            If the scan is malformed, or this density is not a prediction.
        LimitError
            If the updated density would be too large to list.
        ImpossibleMeasurementsError
            If the scan has density zero under the prediction.
        """
        if not self.step or self.clutter_probability is not None:
            raise InputError("update: each step has one update, after its prediction; call predict")
        model, sizes = self.model.at(self.step), copy(self._sizes)
        scans = sensor_scans_of(self.model, self.step, checked_scans(scan, model, "scan"))
        for each in scans if self._chosen.name != "bayes" else ():  # bayes counts as it goes
            if problem := passed_limit(sizes.update(self.model, each), self.step):
                raise LimitError(f"the {self._chosen.name} filter prunes nothing, and {problem}")
        with naming_step(self.step):
            state, summary = recursion.updated(self._state, model, scans)
        total = self.log_evidence
        if total is not None and summary.log_likelihood is not None:
            total += summary.log_likelihood
        clutter = frozen(summary.clutter_probability)
        return self._with(
            _state=state, _sizes=sizes, log_evidence=total, clutter_probability=clutter
        )

    def target_cardinality(self) -> Floats:
        """The distribution of the number of targets that are present at this step.

        Returns
        -------
        numpy.ndarray
            The probabilities of 0, 1, 2, ... targets.
        """
        return self._density().of_targets().count_distribution()

    def draw(self, count: int, seed: int | np.random.Generator = 0) -> list[TrajectorySet]:
        """Exact, independent draws of the set of trajectories, from a filter on trajectories.

        Parameters
        ----------
        count
            The number of sets to draw.
        seed
            A seed, or the generator to draw with.

        Returns
        -------
        list of TrajectorySet
            Under a `window`, each state outside it is drawn independently of the others.

        Raises
        ------
        UnsupportedError
            If the filter is on the current states alone. `draw_targets` draws those.
        """
        if not self._chosen.trajectories:
            raise UnsupportedError(
                "draw: this filter keeps no past states; give it trajectories, or use draw_targets"
            )
        return draw_trajectories(self._density(), *_checked(count, seed))

    def draw_targets(self, count: int, seed: int | np.random.Generator = 0) -> list[Floats]:
        """Exact, independent draws of the set of the states of the targets that are present.

        Parameters
        ----------
        count
            The number of sets to draw.
        seed
            A seed, or the generator to draw with.

        Returns
        -------
        list of numpy.ndarray
            Each is of shape (targets, n), and the order of its rows means nothing.
        """
        return draw_states(self._density().of_targets(), *_checked(count, seed))

    def _density(self) -> Density:
        """As plain arrays. A track that opened from a Poisson birth has no label."""
        density = labelled_density(self._state)
        assert density.label is not None
        steps, position = np.unique(density.label[:, 0], return_inverse=True)
        is_named = [k > 0 and not self.model.at(k).birth.is_poisson for k in steps.tolist()]
        return replace(density, label=density.label * np.array(is_named, bool)[position, None])


def _checked(count: int, seed: int | np.random.Generator) -> tuple[int, np.random.Generator]:
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(validate.whole(seed, "seed", 0))
    return validate.whole(count, "count", 0, 10**7), seed


def filter_states(
    scenario: Scenario,
    filter: str = "bayes",
    *,
    linearise: str | None = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    sigma_points: Settings = None,
) -> Iterator[FilterState]:
    """A filter's density after each scan of a scenario.

    Parameters
    ----------
    scenario
        A Gaussian model, and the scans.
    filter, linearise, trajectories, window, new_track, sigma_points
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
        sigma_points=sigma_points,
    )
    scenario = scenario.replace(model=state.model)
    scenario.require_scans()
    if error := refusal_error(state._chosen, scenario):
        raise error
    for scan in scenario.scans:
        state = state.predict().update(scan)
        yield state
