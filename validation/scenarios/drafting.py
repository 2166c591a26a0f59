"""Drafting a random scenario, whose measurements are plausible and whose model has no symmetry.

Unless something changes the draft, noises are correlated and of no unit size, the clutter box is
off centre, and survival is well below 1, so that most faults move the answers of most cases. The
order of the random draws fixes the ids of the ready corpus, so it must not change.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from settraj.base.arrays import Floats
from settraj.model.births import (
    NO_BIRTH,
    Birth,
    Categorical,
    Component,
    Gaussian,
    MBM01Birth,
    MultiBernoulliBirth,
    PoissonBirth,
)
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.models import FiniteModel, LinearGaussianModel, Model, Override
from settraj.model.motions import CoordinatedTurn
from settraj.model.regions import Point, Region, Visit
from settraj.model.scenario import Scenario
from settraj.model.sensors import LinearSensor
from validation.scenarios.placement import ScanMaker, Scans
from validation.scenarios.sensor_groups import RADAR_SIZES, Radar, SensorGroup, straight, turning
from validation.scenarios.support import Support, birth_kind

OTHER = object()
"""In `Draft.changes`, stands for a value that is still to be drawn, by `Draft.other`."""


@dataclass(frozen=True)
class CaseShape:
    """The sizes of a case.

    `counts` is the number of measurements in each scan, and `components` that of birth components.
    `sizes` are the dimensions of a state and a measurement or, if it is `finite`, the numbers of
    states and cells.
    """

    counts: tuple[int, ...]
    components: int = 1
    sizes: tuple[int, int] = (4, 2)
    finite: bool = False

    def within(self, support: Support) -> "CaseShape":
        """The nearest shape that keeps to the limits of `support`."""
        counts = list(self.counts[: support.max_steps])
        while sum(counts) > (support.max_measurements or sum(counts)):
            counts[counts.index(max(counts))] -= 1
        n, m = self.sizes
        if support.measurement_size and not self.finite:
            n = n if n < m else max(n, support.measurement_size)
        if support.state_size and not self.finite:
            m = m if n < m else min(m, support.state_size)
        return replace(
            self,
            counts=tuple(counts),
            components=min(self.components, support.max_components or self.components),
            sizes=(support.state_size or n, support.measurement_size or m),
        )


def significant(value: ArrayLike, digits: int = 4) -> Any:
    """A number or array rounded to significant digits, so that a case can be followed by hand."""
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"), otypes=[float])(value)[()]


class Draft:
    """A random scenario in the making. Traits edit its attributes, and `scenario` then builds it.

    With `like`, only the keys in `vary` are drawn, and the others stay as that scenario has them.

    Attributes
    ----------
    n, m
        The sizes of a state and of a measurement.
    fields
        The model's fields, by name, but for the birth. The clutter is added last.
    components, weights
        The birth's densities, and their existence probabilities or rates.
    clutter_rate, clutter_density, clutter_margin
        The clutter box is drawn round the scans, with `clutter_margin` times the usual room. It has
        `clutter_density` if that is set, and otherwise `clutter_rate`.
    changes
        The overrides, as steps and their fields. A value may be `OTHER`, or a function of the usual
        value.
    scans
        Lays out the measurements.
    sensors
        Further sensors, if the model is to be a `MultiSensorModel`.
    sensor_kinds
        The kinds that those are drawn from, if the tracker has named them.
    turns
        Whether the motion is a coordinated turn. Until the model is built, an F stands for it, and
        the entry F[0, 1] for its time step.
    finish
        Changes to make to the finished scenario, in order.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        shape: CaseShape,
        birth: str,
        like: Scenario | None = None,
        vary: Collection[str] = (),
    ) -> None:
        self.rng, self.shape, self.birth_kind, self.like, self.vary = rng, shape, birth, like, vary
        self.n, self.m = shape.sizes
        self.clutter_rate: float = self.uniform(1.4, 2.6)
        self.clutter_density: float | None = None
        self.clutter_margin = 1.0
        self.changes: list[tuple[list[int], dict[str, Any]]] = []
        self.scans: Callable[[ScanMaker], Scans] = ScanMaker.near_targets
        self.finish: list[Callable[[Scenario], Scenario]] = []
        self.sensors: SensorGroup | None = None
        self.sensor_kinds: Sequence[str] = ()
        self.turns = False
        self.weights = self.uniform(0.15, 0.6, shape.components)
        self._unit: Floats = np.ones(self.n)
        if like is None:
            self.components = [self._component() for _ in range(shape.components)]
            self.fields = self._finite_fields() if shape.finite else self._gaussian_fields()
        else:
            self._start_from(like)

    def _start_from(self, like: Scenario) -> None:
        """Take the model from `like`, and draw new values for the keys that may vary."""
        model = like.model
        self.n, self.birth_kind = model.state_size, birth_kind(like)
        self.m = model.sensors[0].measurement_size
        births = [model.birth, *(o.changes.get("birth", NO_BIRTH) for o in model.overrides)]
        known = [component for birth in births for component in birth.components]
        self.components = list(itertools.islice(itertools.cycle(known), self.shape.components))
        if model.is_gaussian:  # a typical standard deviation on each axis, to scale what is drawn
            self._unit = np.sqrt(np.diag(model.motion.Q + sum(c.cov for c in known) / len(known)))
            self._unit[self._unit == 0] = 1.0
        if "birth" in self.vary:
            self.components = [self._moved(component) for component in self.components]
        names = {field.name for field in fields(model)} - {"birth", "overrides"}
        self.fields = {name: getattr(model, name) for name in names}
        if isinstance(motion := self.fields.get("F"), CoordinatedTurn):
            self.turns, self.fields["F"] = True, straight(motion.dt)
        self.fields |= {key: self.other(key) for key in sorted(names & {*self.vary} - {"clutter"})}

    def uniform(self, low: float, high: float, size: int | tuple[int, int] | None = None) -> Any:
        """Uniform draws, rounded to three decimals."""
        return np.round(self.rng.uniform(low, high, size), 3)

    def pmf(self, size: int) -> Floats:
        """A random distribution in thousandths, with no zero."""
        shares = self.rng.dirichlet(np.full(size, 1.5))
        return (1 + self.rng.multinomial(1000 - size, shares)) / 1000

    def covariance(self, size: int, scale: float) -> Floats:
        """A random, well-conditioned covariance, whose variances are about `scale`."""
        root = self.rng.normal(size=(size, size + 1))
        return np.round(scale * (root @ root.T / (size + 1) + 0.25 * np.eye(size)), 3)

    def rank_one(self) -> Floats:
        """A random covariance of the state that has rank 1, or is 0 if the state is a number."""
        direction = significant(self._unit * self.uniform(0.2, 0.9, self.n), 2) * (self.n > 1)
        return significant(np.outer(direction, direction))

    def _component(self) -> Component:
        if self.shape.finite:
            return Categorical(self.pmf(self.n))
        return Gaussian(self.uniform(-1.5, 1.5, self.n), self.covariance(self.n, 1.7))

    def _moved(self, component: Component) -> Component:
        """A birth component near this one, with another mean and covariance."""
        if self.shape.finite:
            return self._component()
        mean = component.mean + significant(self._unit * self.uniform(-1.5, 1.5, self.n), 3)
        return Gaussian(significant(mean, 12), self._reshaped(component.cov))

    def _mixing(self, unit: Floats) -> Floats:
        """A change of axes that is near the identity, whatever their units."""
        size = len(unit)
        return np.eye(size) + self.uniform(-0.5, 0.5, (size, size)) * unit[:, None] / unit / size

    def _reshaped(self, cov: Floats) -> Floats:
        """A covariance of about half or twice the size, with other correlations."""
        mixing = self._mixing(np.where(np.diag(cov) > 0, np.sqrt(np.diag(cov)), 1.0))
        changed = self.rng.choice([0.45, 2.2]) * mixing @ cov @ mixing.T
        return significant(changed + changed.T, 4 if np.linalg.cond(cov) < 100 else 17) / 2

    def steady_motion(self) -> Floats:
        """An F that keeps positions: constant velocity, or upper triangular if the size is odd."""
        if self.turns:
            return straight(self.uniform(0.6, 1.4))
        if self.n % 2 == 0:
            return np.kron(np.eye(self.n // 2), [[1, self.uniform(0.6, 1.4)], [0, 1]])
        return np.eye(self.n) + np.triu(self.uniform(0.2, 0.6, (self.n, self.n)), 1)

    def take_a_turn(self) -> None:
        """Make the motion a coordinated turn. Half of the sensors of size 2 then see x and y."""
        self.turns = True
        self.fields["F"] = self.steady_motion()
        if self.m == 2 and self.rng.random() < 0.5:
            self.fields["H"] = np.eye(self.n)[:4:2]

    def _gaussian_fields(self) -> dict[str, Any]:
        n, m = self.n, self.m
        general = np.eye(n) + self.uniform(-0.4, 0.4, (n, n))
        mixed = np.resize(np.eye(n), (m, n)) + self.uniform(-0.4, 0.4, (m, n))
        return {
            "F": np.round(general, 3) if n % 2 else self.steady_motion(),
            "Q": self.covariance(n, 0.3),
            "H": np.eye(n)[::2] if n == 2 * m else np.round(mixed, 3),
            "R": self.covariance(m, 0.45),
            "p_survival": self.uniform(0.6, 0.88),
            "p_detection": self.uniform(0.6, 0.88),
        }

    def add_sensors(
        self, further: int, main: int = 0, sizes: Iterator[int] | None = None
    ) -> SensorGroup:
        """Give the draft this many `further` sensors, and put its own at the index `main`.

        `sizes` are their dimensions, which are otherwise drawn. If its own sensor is a radar, it
        stays one, and some of the others become radars too. With `sensor_kinds`, they are of those.
        """
        radar = self.sensors and self.sensors.radars.get(self.sensors.main)
        self.sensors = SensorGroup([], main, {main: radar} if radar else {})
        for place in (place for place in range(further + 1) if place != main):
            is_radar = radar and sizes is None and self.rng.random() < 0.6
            alike = is_radar or self.rng.random() < 0.4
            size = next(sizes) if sizes else self.m if alike else (self.m + place) % 3 + 1
            if kinds := self.sensor_kinds:
                kind = str(self.rng.choice(kinds))
                is_radar = "linear" not in kinds if sizes else kind != "linear"
                size = size if sizes else RADAR_SIZES.get(kind, size)
            shape = size, self.n
            H = np.resize(np.eye(self.n)[::2], shape) + self.uniform(-0.5, 0.5, shape)
            clutter = UniformClutter(self.uniform(0.4, 1.2), np.zeros(size), np.ones(size))
            noise, chance = self.covariance(size, 0.9), self.uniform(0.35, 0.6)
            self.sensors.further.append(LinearSensor(np.round(H, 3), noise, chance, clutter))
            if is_radar:
                self.sensors.radars[place] = Radar(self.uniform(-3.1, 3.1), 31.0)
        return self.sensors

    def _finite_fields(self) -> dict[str, Any]:
        return {
            "transition": [self.pmf(self.n) for _ in range(self.n)],
            "emission": [self.pmf(self.m) for _ in range(self.n)],
            "p_survival": self.uniform(0.3, 0.95, self.n),
            "p_detection": self.uniform(0.3, 0.95, self.n),
            "clutter": CellClutter(self.uniform(0.05, 0.4, self.m)),
        }

    def other(self, key: str) -> Any:
        """A value for that key of the model that differs clearly from the draft's own."""
        if key == "birth":
            moved = [self._moved(component) for component in self.components]
            return self.birth(moved, self.uniform(0.15, 0.6, len(moved)))
        if self.shape.finite:
            return self._finite_fields()[key]
        usual = self.fields[key]
        if key == "clutter":
            room = (usual.high - usual.low) * self.uniform(0.1, 0.6, (2, self.m))
            low, high = significant([usual.low - room[0], usual.high + room[1]], 12)
            return replace(
                usual, rate=significant(usual.rate * self.uniform(0.1, 0.5)), low=low, high=high
            )
        if key == "sensors":
            chances = self.uniform(0.3, 0.95, len(usual))
            pairs = zip(usual, chances, strict=True)
            return [replace(s, R=self._reshaped(s.R), p_detection=chance) for s, chance in pairs]
        if key == "F" and self.turns:
            return straight(significant(usual[0, 1] * self.rng.choice([0.45, 0.7, 1.5, 1.9])))
        if key in ("F", "H"):
            return significant(usual @ self._mixing(self._unit))
        if key in ("Q", "R"):
            return self._reshaped(usual)
        return self.uniform(0.25, 0.5) if usual > 0.55 else self.uniform(0.7, 0.95)

    def birth(self, components: list[Component], weights: Floats, kind: str | None = None) -> Birth:
        """A birth of this `kind`, by default the draft's own, in which components have `weights`.

        An MBM01 birth gets a random factor for each size of subset, so that its components are not
        independent. Known targets are all sure to exist.
        """
        kind, numbers = kind or self.birth_kind, range(1, len(components) + 1)
        if kind == "poisson":
            return PoissonBirth(components, weights)
        if kind == "multi_bernoulli":
            return MultiBernoulliBirth(components, np.minimum(weights, 1))
        if kind == "known":
            return MBM01Birth(components, {tuple(numbers): 1.0})
        subsets = [s for size in range(4) for s in itertools.combinations(numbers, size)]
        born, chance = np.array([np.isin(numbers, s) for s in subsets]), np.minimum(weights, 1)
        by_size = self.uniform(0.3, 3, 4)[born.sum(axis=1).astype(int)]
        shares = np.where(born, chance, 1 - chance).prod(axis=1) * by_size
        shares = significant(shares / shares.sum(), 3)
        shares[shares.argmax()] = round(1 - shares.sum() + shares.max(), 15)
        return MBM01Birth(components, zip(subsets, shares, strict=True))

    def _model(self) -> Model:
        """The model, whose clutter is missing until the scans are known."""
        birth, overrides = self.birth(self.components, self.weights), []
        if self.birth_kind == "known":
            birth, overrides = NO_BIRTH, [Override([1], birth=birth)]
        keys: dict[str, Any] = self.fields | {"birth": birth}
        for steps, changes in self.changes:
            if known := {k: v for k, v in changes.items() if k in keys or not callable(v)}:
                values = {k: v(keys[k]) if callable(v) else v for k, v in known.items()}
                overrides += [Override(steps, **values)]
        if self.sensors is not None:
            single = LinearGaussianModel(**keys, overrides=overrides)
            last = len(self.shape.counts)
            return self.sensors.model(single, self.components[0].mean, last, self.turns)
        if self.like is None:
            kind = FiniteModel if self.shape.finite else LinearGaussianModel
            return kind(**keys, overrides=overrides)
        kept = [o for o in self.like.model.overrides if not set(o.changes) & {*self.vary}]
        overrides = [o for o in overrides if set(o.changes) <= {*self.vary}]
        varied = {key: value for key, value in keys.items() if key in self.vary}
        if self.turns:
            varied = turning(varied)
            overrides = [Override(o.steps, **turning(o.changes)) for o in overrides]
        return replace(self.like.model, **varied, overrides=(*kept, *overrides))

    def _clutter_box(self, scans: Scans, size: int) -> tuple[Floats, Floats]:
        """The corners of a clutter box that holds these scans, off centre."""
        seen = np.vstack([np.empty((0, size)), *(scan for scan in scans if scan is not None)])
        seen = seen if len(seen) else np.zeros((1, size))
        low = np.round(seen.min(axis=0) - self.clutter_margin * self.uniform(4, 6, size), 3)
        high = np.round(seen.max(axis=0) + self.clutter_margin * self.uniform(7, 10, size), 3)
        return low, high

    def _draw_clutter(self, scans: Scans) -> None:
        """Give each sensor its clutter, now that the scans are known."""
        if group := self.sensors:
            by_sensor = list(map(list, zip(*scans, strict=True)))
            scans = by_sensor.pop(group.main)
            for i, (sensor, own) in enumerate(zip(group.further, by_sensor, strict=True)):
                rate, box = sensor.clutter.rate, self._clutter_box(own, sensor.measurement_size)
                group.further[i] = replace(sensor, clutter=UniformClutter(rate, *box))
        if self.like is None:
            self.fields["clutter"] = UniformClutter(0, *self._clutter_box(scans, self.m))
        usual = self.fields["clutter"]
        rate = self.clutter_rate
        if self.clutter_density is not None:
            per_unit = np.sqrt(np.diag(self.fields["R"])).prod() if self.like else 1.0
            rate = significant(self.clutter_density * np.prod(usual.high - usual.low) / per_unit)
        self.fields["clutter"] = replace(usual, rate=rate)

    def _draw_others(self) -> None:
        """Replace each `OTHER` by a value. That of the clutter must wait for the box."""
        for _, changes in self.changes:
            for key in [key for key, value in changes.items() if value is OTHER]:
                if key == "clutter" and not self.shape.finite:
                    changes[key] = lambda _: self.other("clutter")
                elif key in self.fields or key == "birth":
                    changes[key] = self.other(key)
                else:
                    del changes[key]

    def scenario(self) -> Scenario:
        """Draw the scans, fit the clutter round them, and build the scenario."""
        self._draw_others()
        places = (self.sensors.main, self.sensors.counts) if self.sensors else ()
        scans = self.scans(ScanMaker(self.rng, self._model(), self.shape.counts, *places))
        if "H" in self.fields:
            self._draw_clutter(scans)
        model = self._model()
        scenario = Scenario("draft", model, scans, *self._queries_and_points(len(scans)))
        for change in self.finish:
            scenario = change(scenario)
        return scenario

    def _queries_and_points(self, last: int) -> tuple[list[Region], list[Point]]:
        """Two queries near the first birth component, and a point if the model is finite."""
        if self.shape.finite:
            first, final = Visit(1, states=[1]), Visit(last, states=range(2, self.n + 1))
            points = [Point(last, 1)]
        else:
            rest, points = [None] * (self.n - 1), []
            offsets = self.uniform(0, 1.5), self.uniform(-2, 0), self.uniform(1, 4)
            centre = self.components[0].mean[0]
            edge, low, high = significant(centre + self._unit[0] * np.array(offsets), 12)
            first, final = Visit(1, high=[edge, *rest]), Visit(last, [low, *rest], [high, *rest])
        return [Region("at-the-end", [final]), Region("from-start-to-end", [first, final])], points
