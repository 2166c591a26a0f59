"""Every kind of model as the same few random functions, which work on batches of states."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError, LimitError
from settraj.base.logarithms import log
from settraj.model import normal
from settraj.model.births import Birth, Categorical, Gaussian, MBM01Birth, MultiBernoulliBirth
from settraj.model.callables import CallableModel, Chance, States
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.models import FiniteModel, LinearGaussianModel, MultiSensorModel

Generator = np.random.Generator
MOST_ROWS = 2 * 10**7


def pick(weights: Floats, rng: Generator) -> Ints:
    """Draw a column of each row, in proportion to its weights. A row of zeros gives 0."""
    cumulative = weights.copy(order="F")
    for column in range(1, weights.shape[1]):  # several times faster than cumsum on short rows
        cumulative[:, column] += cumulative[:, column - 1]
    level = (1 - rng.random(len(weights))) * cumulative[:, -1]
    return (cumulative < level[:, None]).sum(axis=1)


class Process:
    """The generative model, step by step. Finite states are whole numbers counted from 1.

    `sensor` is a position among the model's sensors, from 0.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self._functions = cache(lambda step, sensor=0: _functions(model.at(step), sensor))

    def no_states(self, *shape: int) -> States:
        """An array of zeros that can hold a state at each position of `shape`."""
        if isinstance(self.model, FiniteModel):
            return np.zeros(shape, np.int64)
        return np.zeros((*shape, self.model.state_size))

    def _checked(self, name: str, values: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        array = np.asarray(values)
        if array.shape != shape:
            raise InputError(f"{name}: returned shape {array.shape}, expected {shape}")
        if np.isnan(array).any() or np.isposinf(array).any():
            raise InputError(f"{name}: gave NaN or infinity")
        return array

    def _chance(self, name: str, step: int, states: States, sensor: int = 0) -> Floats:
        chance: Chance = getattr(self._functions(step, sensor), name)
        values = chance(step, states) if callable(chance) else np.full(len(states), chance)
        values = self._checked(name, values, (len(states),))
        if ((values < 0) | (values > 1)).any():
            raise InputError(f"{name}: a probability must lie in 0..1")
        return values

    def p_survival(self, step: int, states: States) -> Floats:
        return self._chance("p_survival", step, states)

    def p_detection(self, step: int, states: States, sensor: int = 0) -> Floats:
        return self._chance("p_detection", step, states, sensor)

    def move(self, rng: Generator, step: int, states: States) -> States:
        moved = self._functions(step).transition(rng, step, states)
        if np.abs(moved).max(initial=0) > 1e140:
            raise LimitError(f"a state grows past 1e140 at step {step}; check the motion model")
        return self._checked("transition", moved, states.shape)

    def measure(self, rng: Generator, step: int, states: States, sensor: int = 0) -> NDArray[Any]:
        functions = self._functions(step, sensor)
        size = () if isinstance(self.model, FiniteModel) else (functions.measurement_size,)
        measured = functions.measure(rng, step, states)
        return self._checked("measure", measured, (len(states), *size))

    def log_likelihood(self, step: int, z: Any, states: States, sensor: int = 0) -> Floats:
        values = self._functions(step, sensor).log_likelihood(step, z, states)
        return self._checked("log_likelihood", values, (len(states),))

    def newborn(self, rng: Generator, step: int, components: Ints) -> States:
        """A state from each of the numbered birth `components`."""
        states = self.no_states(len(components))
        for number in np.unique(components):
            rows = components == number
            component = self.model.at(step).birth.components[number - 1]
            drawn = _draw_component(component, rng, int(rows.sum()))
            states[rows] = self._checked("a birth component", drawn, states[rows].shape)
        return states

    def births(self, rng: Generator, step: int, count: int) -> tuple[Ints, Ints]:
        """The births of `count` independent worlds: each newborn's world, and its component."""
        numbers = _birth_numbers(self.model.at(step).birth, rng, count)
        if numbers.sum(dtype=float) > MOST_ROWS:
            raise LimitError(f"birth: the rates give more than {MOST_ROWS:,} targets to hold")
        worlds, columns = np.nonzero(numbers)
        repeats = numbers[worlds, columns]
        return np.repeat(worlds, repeats), np.repeat(columns + 1, repeats)


def _birth_numbers(birth: Birth, rng: Generator, count: int) -> Ints:
    """[world, component]: how many targets are born."""
    shape = (count, len(birth.components))
    if isinstance(birth, MBM01Birth):
        members = np.array(
            [np.isin(np.arange(1, shape[1] + 1), subset) for subset in birth.subsets]
        )
        return members[rng.choice(len(members), count, p=list(birth.subsets.values()))].astype(
            np.int64
        )
    if isinstance(birth, MultiBernoulliBirth):
        return (rng.random(shape) < birth.existence).astype(np.int64)
    return rng.poisson(np.minimum(birth.rates, 1e15), shape)


def _noise(cov: Floats) -> Callable[[Generator, int], Floats]:
    root = normal.square_root(cov)
    return lambda rng, count: rng.standard_normal((count, root.shape[1])) @ root.T


def _draw_component(component: Any, rng: Generator, count: int) -> States:
    if isinstance(component, Gaussian):
        return component.mean + _noise(component.cov)(rng, count)
    if isinstance(component, Categorical):
        return rng.choice(len(component.pmf), count, p=component.pmf) + 1
    return component(rng, count)


def _functions(model: Any, position: int) -> CallableModel:
    """The model of one step and one sensor, as the functions that a `CallableModel` would give."""
    sensor = model.sensors[position]
    sizes, sources = (model.state_size, sensor.measurement_size), (sensor.clutter, model.birth)
    if isinstance(model, LinearGaussianModel | MultiSensorModel):
        motion, noise = _noise(model.Q), _noise(sensor.R)
        return CallableModel(
            *sizes,
            lambda rng, step, x: x @ model.F.T + motion(rng, len(x)),
            # Its residual from 0 is the measurement itself, with any bearing wrapped.
            lambda rng, step, x: sensor.residual(sensor.measure(x) + noise(rng, len(x)), 0.0),
            lambda step, z, x: normal.log_density(sensor.residual(z, sensor.measure(x)), sensor.R),
            model.p_survival,
            sensor.p_detection,
            *sources,
        )
    if isinstance(model, FiniteModel):
        return CallableModel(
            *sizes,
            lambda rng, step, x: pick(model.transition[x - 1], rng) + 1,
            lambda rng, step, x: pick(model.emission[x - 1], rng) + 1,
            lambda step, z, x: log(model.emission[x - 1, z - 1]),
            lambda step, x: model.p_survival[x - 1],
            lambda step, x: model.p_detection[x - 1],
            *sources,
        )
    return model


def draw_clutter(clutter: UniformClutter | CellClutter, rng: Generator) -> NDArray[Any]:
    if isinstance(clutter, CellClutter):
        return np.repeat(np.arange(1, len(clutter.intensity) + 1), rng.poisson(clutter.intensity))
    return rng.uniform(clutter.low, clutter.high, (rng.poisson(clutter.rate), len(clutter.low)))
