"""The generative process as a `pymc.Model`.

Each label (birth step, component) has a path to the last step, of which its lifetime says how
much is real. A Gaussian path is a function of standard normal `noise`, so Q may be singular.
"""

from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from sampling.mcmc.chains import dispersed_starts
from sampling.mcmc.kernel import rows_of
from sampling.paths.beliefs import square_factor
from sampling.pymc.conditionals import conditionals_for
from sampling.pymc.layout import Layout
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

Parameter: TypeAlias = Tensor | float | None
"""A number or a random variable to use in place of the scenario's own value, if any."""


def pymc_model(
    scenario: Scenario, p_detection: Parameter = None, clutter_rate: Parameter = None
) -> pm.Model:
    """Write a scenario as a PyMC model, to which you can add priors and potentials.

    Inside a `with pm.Model():` block it adds to that model. Sample it with `pymc_step`, since
    PyMC's single-site moves do not mix here.

    Parameters
    ----------
    scenario
        A finite or linear-Gaussian scenario, with MBM01 or multi-Bernoulli births.
    p_detection
        A number or a random variable, which replaces the detection probability of every sensor at
        every step.
    clutter_rate
        A number or a random variable, which replaces the expected number of clutter measurements
        in every scan. The clutter keeps the scenario's distribution in space.

    Returns
    -------
    pymc.Model
        `births` numbers the subset of components born at each step. `lifetimes`, `states` and
        `associations` have a row for each of `scenario.labels()`. A label that is never born has
        the lifetime 0. `associations` has a column for each sensor at each step.

    Raises
    ------
    UnsupportedError
        For a Poisson birth, no birth at all, or a model that is not finite or linear-Gaussian.
    LimitError
        Past 40 steps, or 4,096 subsets of birth components at one step.
    InputError
        For a `clutter_rate` in a scenario that has no clutter.

    Examples
    --------
    >>> import pymc as pm  # doctest: +SKIP
    >>> scenario = st.bundled_scenario("crossing")
    >>> with pm.Model():  # doctest: +SKIP
    ...     model = st.pymc_model(scenario, p_detection=pm.Beta("p_detection", 8, 2))
    ...     trace = pm.sample(step=st.pymc_step(scenario))
    """
    layout, rng = Layout(scenario), np.random.default_rng(0)
    start = layout.discrete(rows_of(dispersed_starts(scenario, 1, rng)))
    start |= conditionals_for(layout).draw(start, rng)
    model = pm.Model.get_context(error_if_none=False) or pm.Model()
    with model:
        born = _births(layout)
        states = _finite_states(layout) if scenario.is_finite else _gaussian_states(layout)
        present = _lifetimes(layout, born, states)
        _scans(layout, states, present, p_detection, clutter_rate)
    for name, value in start.items():  # PyMC would start at density 0, and not say so
        model.set_initval(model[name], value)
    return model


def _births(layout: Layout) -> Tensor:
    """Add `births`, the number of the subset born at each step. Returns whether each label is."""
    chances = np.zeros((len(layout.subsets), max(map(len, layout.subsets))))
    member = np.zeros((len(layout.first), chances.shape[1]))
    for k, listed in enumerate(layout.subsets):
        for number, (subset, log_weight) in enumerate(listed):
            chances[k, number] = np.exp(log_weight)
            member[(layout.first == k) & np.isin(layout.component + 1, subset), number] = 1
    births = pm.Categorical("births", chances / chances.sum(axis=1, keepdims=True))
    return (member * pt.eq(births[layout.first][:, None], np.arange(member.shape[1]))).sum(axis=1)


def _gaussian_states(layout: Layout) -> list[Tensor]:
    """Add `noise` and `states`. Returns each step's states, as [label, axis]."""
    means = np.array([birth.mean for birth in layout.births])
    roots = np.array([square_factor(birth.cov) for birth in layout.births])
    noise = pm.Normal("noise", shape=(len(means), len(layout.models), means.shape[1]))
    states, state = [], pt.zeros(means.shape)
    for k, model in enumerate(model for model in layout.models if model.is_gaussian):
        newborn = means + (roots * noise[:, k, None, :]).sum(axis=2)
        assert model.motion.is_linear
        moved = _apply(model.motion.F, state) + _apply(square_factor(model.Q), noise[:, k])
        state = (layout.first == k)[:, None] * newborn + (layout.first < k)[:, None] * moved
        states.append(state)
    pm.Deterministic("states", pt.stack(states, axis=1))
    return states


def _apply(matrix: Floats, vectors: Tensor) -> Tensor:
    """The matrix times each vector on the last axis, in a form that needs no BLAS."""
    return (vectors[..., None, :] * matrix).sum(axis=-1)


def _finite_states(layout: Layout) -> list[Tensor]:
    """Add each step's `state_k`, which counts from 0 as PyMC does, and `states`, from 1."""
    pmfs = np.array([birth.pmf for birth in layout.births])
    states: list[Tensor] = []
    for k, model in enumerate(model for model in layout.models if model.is_finite):
        chances = np.where((layout.first == k)[:, None], pmfs, 0.0)
        chances[layout.first > k, 0] = 1.0
        moved = (layout.first < k)[:, None] * pt.constant(model.transition)[states[-1]] if k else 0
        states.append(pm.Categorical(f"state_{k + 1}", chances + moved))
    pm.Deterministic("states", pt.stack(states, axis=1) + 1)
    return states


def _at(values: Floats | float, state: Tensor) -> Tensor:
    """For each label, a probability that is constant or that depends on its finite `state`."""
    return pt.constant(values)[state] if np.ndim(values) else pt.ones(state.shape[:1]) * values


def _lifetimes(layout: Layout, born: Tensor, states: list[Tensor]) -> Tensor:
    """Add `lifetimes`: the steps that each label lives, or 0 if it is never born.

    Returns whether it is present, as [label, step].
    """
    steps, labels = len(states), np.arange(len(layout.first))
    alive, ends = pt.zeros(len(labels)), []
    for k in range(steps):
        alive = alive + born * (layout.first == k)
        survival = _at(layout.models[k + 1].p_survival, states[k]) if k + 1 < steps else 0.0
        ends.append(alive * (1 - survival))
        alive = alive * survival
    age = np.arange(steps) - layout.first[:, None]
    is_age = age[:, :, None] == np.arange(steps)
    by_length = (pt.stack(ends, axis=1)[:, :, None] * is_age).sum(axis=1)
    lifetimes = pm.Categorical("lifetimes", pt.concatenate([1 - born[:, None], by_length], axis=1))
    return pt.and_(age >= 0, pt.lt(age, lifetimes[:, None]))


def _scans(
    layout: Layout,
    states: list[Tensor],
    present: Tensor,
    p_detection: Parameter,
    clutter_rate: Parameter,
) -> None:
    """Add `associations`, and the likelihood of the scans as a potential.

    Under the prior a detected target picks any position in the scan. The potential weighs each
    measurement as its one holder's or as clutter, and rules out two holders.
    """
    scans, labels = layout.scenario.all_sensor_scans, np.arange(len(layout.first))
    places = np.array([max(sensor_scan.size, 1) for sensor_scan in scans])
    share = (np.arange(places.max()) < places[:, None]) / places[:, None]
    chances = [
        _at(sensor_scan.sensor.p_detection, states[sensor_scan.step - 1])
        if p_detection is None
        else pt.ones(len(labels)) * p_detection
        for sensor_scan in scans
    ]
    reported = np.array([not sensor_scan.is_silent for sensor_scan in scans])
    in_view = present[:, [sensor_scan.step - 1 for sensor_scan in scans]] * reported
    detected = (pt.stack(chances, axis=1) * in_view)[:, :, None]
    associations = pm.Categorical(
        "associations", pt.concatenate([1 - detected, detected * share], axis=2)
    )
    total = pt.zeros(())
    for k, sensor_scan in enumerate(scans):
        if sensor_scan.is_silent:
            continue
        size, rate = sensor_scan.size, sensor_scan.clutter_rate
        log_clutter = sensor_scan.log_clutter()
        if clutter_rate is not None:
            if rate == 0:
                raise InputError("clutter_rate: the scenario needs some clutter, to give its shape")
            rate, log_clutter = clutter_rate, log_clutter + pt.log(clutter_rate / rate)
        total -= rate
        if not size:
            total += pt.switch(pt.any(associations[:, k]), -np.inf, 0.0)
            continue
        claims = pt.eq(associations[:, k, None], np.arange(1, size + 1))
        holders = claims.sum(axis=0)
        caused = _log_likelihood(sensor_scan, states[sensor_scan.step - 1]) + np.log(size)
        total += pt.switch(claims, caused, 0.0).sum()
        total += pt.switch(
            pt.eq(holders, 0), log_clutter, pt.switch(pt.eq(holders, 1), 0.0, -np.inf)
        ).sum()
    pm.Potential("scans", total)


def _log_likelihood(sensor_scan: SensorScan, state: Tensor) -> Tensor:
    """log l(z | x), as [label, measurement]."""
    sensor, scan = sensor_scan.sensor, sensor_scan.measurements
    if sensor.is_finite:
        return pt.log(pt.constant(sensor.emission[:, scan - 1])[state])
    assert sensor.is_linear
    whiten = np.linalg.inv(np.linalg.cholesky(sensor.R))
    white = _apply(whiten, scan - _apply(sensor.H, state)[:, None])
    return np.log(np.diag(whiten) / np.sqrt(2 * np.pi)).sum() - (white**2).sum(axis=2) / 2
