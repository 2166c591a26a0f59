"""Every kind of model as the same few random functions, which work on batches of states."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError, LimitError
from settraj.base.logarithms import log
from settraj.model import normal
from settraj.model.births import Birth, Categorical, Component, Gaussian
from settraj.model.callables import CallableModel, Chance, States
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.models import Model

Generator = np.random.Generator
MOST_ROWS = 2 * 10**7


def pick(weights: Floats, rng: Generator, rows: Ints | slice = slice(None)) -> Ints:
    """Draw a column for each of `rows`, in proportion to that row's weights. All zeros give 0."""
    cumulative = weights.T.copy()
    for column in range(1, len(cumulative)):  # several times faster than cumsum on short rows
        cumulative[column] += cumulative[column - 1]
    total = cumulative[-1][rows]
    level = (1 - rng.random(len(total))) * total
    return sum((sums[rows] < level for sums in cumulative[:-1]), np.zeros(len(level), np.int64))


class Process:
    """The generative model, step by step. Finite states are whole numbers counted from 1.

    `sensor` is a position among the model's sensors, from 0.
    """

    def __init__(self, model: Model | CallableModel) -> None:
        self.model = model
        self._functions = cache(lambda step, sensor=0: _functions(model.at(step), sensor))

    def no_states(self, *shape: int) -> States:
        """An array of zeros that can hold a state at each position of `shape`."""
        if self.model.is_finite:
            return np.zeros(shape, np.int64)
        return np.zeros((*shape, self.model.state_size))

    def _checked(self, name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """What a model's function returned, unless it has the wrong shape, NaN or +infinity."""
        array = np.asarray(values)
        if array.shape != shape:
            raise InputError(f"{name}: returned shape {array.shape}, expected {shape}")
        if not (array < np.inf).all():
            raise InputError(f"{name}: gave NaN or infinity")
        return array

    def _chance(self, name: str, step: int, states: States, sensor: int = 0) -> Floats:
        """`p_survival` or `p_detection`, by `name`, which may be a number or a function."""
        chance: Chance = getattr(self._functions(step, sensor), name)
        values = chance(step, states) if callable(chance) else np.full(len(states), chance)
        values = self._checked(name, values, (len(states),))
        if ((values < 0) | (values > 1)).any():
            raise InputError(f"{name}: a probability must lie in 0..1")
        return values

    def p_survival(self, step: int, states: States) -> Floats:
        """The probability that each of `states` survives into `step`."""
        return self._chance("p_survival", step, states)

    def p_detection(self, step: int, states: States, sensor: int = 0) -> Floats:
        """The probability that the sensor detects each of `states` at `step`."""
        return self._chance("p_detection", step, states, sensor)

    def move(self, rng: Generator, step: int, states: States) -> States:
        """Draw the states at `step` from those at the step before."""
        moved = self._functions(step).transition(rng, step, states)
        if np.abs(moved).max(initial=0) > 1e140:
            raise LimitError(f"a state grows past 1e140 at step {step}; check the motion model")
        return self._checked("transition", moved, states.shape)

    def measure(self, rng: Generator, step: int, states: States, sensor: int = 0) -> Floats:
        """Draw a measurement of each of `states`, given that it is detected."""
        functions = self._functions(step, sensor)
        size = () if self.model.is_finite else (functions.measurement_size,)
        measured = functions.measure(rng, step, states)
        return self._checked("measure", measured, (len(states), *size))

    def log_likelihood(self, step: int, z: Floats, states: States, sensor: int = 0) -> Floats:
        """log l(z | x) for each of `states`."""
        values = self._functions(step, sensor).log_likelihood(step, z, states)
        return self._checked("log_likelihood", values, (len(states),))

    def newborn(self, rng: Generator, step: int, components: Ints) -> States:
        """A state from each of the numbered birth `components`."""
        states = self.no_states(len(components))
        for number in np.flatnonzero(np.bincount(components)):
            rows = np.flatnonzero(components == number)
            component = self.model.at(step).birth.components[number - 1]
            drawn = _draw_component(component, rng, len(rows))
            states[rows] = self._checked("a birth component", drawn, (len(rows), *states.shape[1:]))
        return states

    def births(self, rng: Generator, step: int, count: int) -> tuple[Ints, Ints]:
        """The births in `count` independent draws: the draw and the component of each newborn."""
        numbers = _birth_numbers(self.model.at(step).birth, rng, count)
        if numbers.sum(dtype=float) > MOST_ROWS:
            raise LimitError(f"birth: the rates give more than {MOST_ROWS:,} targets to hold")
        owners, columns = np.nonzero(numbers)
        repeats = numbers[owners, columns]
        return np.repeat(owners, repeats), np.repeat(columns + 1, repeats)


def _birth_numbers(birth: Birth, rng: Generator, count: int) -> Ints:
    """[draw, component]: how many targets are born."""
    shape = (count, len(birth.components))
    if birth.kind == "mbm01":
        flags, weights = birth.as_pmbm().subset_flags()
        return flags.astype(np.int64).take(rng.choice(len(flags), count, p=weights), axis=0)
    if birth.kind == "multi_bernoulli":
        return (rng.random(shape) < birth.existence).astype(np.int64)
    return rng.poisson(np.minimum(birth.rates, 1e15), shape)


def _noise(cov: Floats) -> Callable[[Generator, int], Floats]:
    """A function that draws from N(0, `cov`), given a generator and a count."""
    root = normal.square_root(cov)
    return lambda rng, count: rng.standard_normal((count, root.shape[1])) @ root.T


def _draw_component(component: Component, rng: Generator, count: int) -> States:
    if isinstance(component, Gaussian):
        return component.mean + _noise(component.cov)(rng, count)
    if isinstance(component, Categorical):
        return rng.choice(len(component.pmf), count, p=component.pmf) + 1
    return component(rng, count)


def _functions(model: Model | CallableModel, position: int) -> CallableModel:
    """The model of one step and one sensor, as the functions that a `CallableModel` would give."""
    sizes = model.state_size, model.sensors[position].measurement_size
    sources = model.sensors[position].clutter, model.birth
    if model.is_gaussian:
        motion, sensor = model.motion, model.sensors[position]
        process_noise, noise = _noise(motion.Q), _noise(sensor.R)
        return CallableModel(
            *sizes,
            lambda rng, step, x: motion.move(x) + process_noise(rng, len(x)),
            # Its residual from 0 is the measurement itself, with any bearing wrapped.
            lambda rng, step, x: sensor.residual(
                sensor.measure(x) + noise(rng, len(x)), np.zeros(1)
            ),
            lambda step, z, x: normal.log_density(sensor.residual(z, sensor.measure(x)), sensor.R),
            motion.p_survival,
            sensor.p_detection,
            *sources,
        )
    if model.is_finite:
        return CallableModel(
            *sizes,
            lambda rng, step, x: pick(model.transition, rng, x - 1) + 1,
            lambda rng, step, x: pick(model.emission, rng, x - 1) + 1,
            lambda step, z, x: log(model.emission[x - 1, z - 1]),
            lambda step, x: model.p_survival[x - 1],
            lambda step, x: model.p_detection[x - 1],
            *sources,
        )
    return model


def draw_clutter(clutter: UniformClutter | CellClutter, rng: Generator) -> Floats:
    """The clutter measurements of one scan."""
    if isinstance(clutter, CellClutter):
        return np.repeat(np.arange(1, len(clutter.intensity) + 1), rng.poisson(clutter.intensity))
    return rng.uniform(clutter.low, clutter.high, (rng.poisson(clutter.rate), len(clutter.low)))
