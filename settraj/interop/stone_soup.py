"""Models, detections and tracks to and from Stone Soup. It needs the `stonesoup` extra.

Stone Soup has times where settraj has steps: step k is at `start + (k - 1) * interval`.
"""

import datetime
import importlib.util
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.errors import InputError, LimitError, UnsupportedError, within
from settraj.interop import measurement_models as measuring
from settraj.interop import transition_models
from settraj.interop.measurement_models import SoupModel
from settraj.model.models import GaussianModel, LinearGaussianModel, Model, MultiSensorModel
from settraj.model.motions import CoordinatedTurn
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

_EPOCH = datetime.datetime(2000, 1, 1)
Sensors = MultiSensorModel | Sequence[SoupModel]


@dataclass(frozen=True)
class StoneSoup:
    """Converts models, detections and tracks to and from Stone Soup.

    Stone Soup has timestamps where settraj has steps: step k is at `start + (k - 1) * interval`.

    Parameters
    ----------
    start
        The time of step 1. Give it if the first scans are empty. Without it, the earliest timestamp
        of the first detections or tracks that are read becomes step 1, for every later call too.
        Until then step 1 is the start of the year 2000, and timestamps from that year with no time
        zone are read on that clock.
    interval
        The time between scans. It is never guessed, since a gap may be an empty scan.

    Raises
    ------
    UnsupportedError
        If Stone Soup is not installed. The extra `stonesoup` installs it.

    Examples
    --------
    >>> soup, scenario = st.StoneSoup(), st.bundled_scenario("crossing")  # doctest: +SKIP
    >>> transition, measurement = soup.to_models(scenario.model.at(2))  # doctest: +SKIP
    >>> detections = soup.to_detections(scenario)  # doctest: +SKIP
    """

    start: datetime.datetime = field(default=_EPOCH, hash=False)
    interval: datetime.timedelta = datetime.timedelta(seconds=1)

    def __post_init__(self) -> None:
        if importlib.util.find_spec("stonesoup") is None:
            raise UnsupportedError(
                'this needs Stone Soup: install the extra, as in pip install ".[stonesoup]"'
            )
        if self.interval <= datetime.timedelta(0):
            raise InputError("interval: must be above 0")

    def time(self, step: int) -> datetime.datetime:
        """The timestamp of `step`, in the time zone of `start`."""
        time = _absolute(self.start) + (step - 1) * self.interval
        return time.astimezone(self.start.tzinfo) if _has_zone(time) else time

    def step(self, time: datetime.datetime | None) -> int:
        """The step at `time`, which must lie within a thousandth of an interval of one."""
        _require_comparable([time, self.start])
        assert time is not None
        steps = (_absolute(time) - _absolute(self.start)) / self.interval
        if round(steps) < 0 or abs(steps - round(steps)) > 1e-3:
            raise InputError(
                f"timestamp: {time} is not on a step of {self.interval} from {self.start}; give "
                "StoneSoup the `start` and `interval` of your scans"
            )
        return round(steps) + 1

    def _steps(self, states: list[Any]) -> list[int]:
        """The step of each detection or state, after setting the clock if nothing has yet."""
        times = [state.timestamp for state in states]
        _require_comparable(times)
        start = self.start
        if times and start is _EPOCH:
            first = min(times, key=_absolute)
            if _has_zone(first) or first.year != _EPOCH.year:
                start = first
        steps = list(map(StoneSoup(start, self.interval).step, times))
        if max(steps, default=0) > limits.STEPS:
            raise LimitError(
                f"timestamp: {max(times)} is step {max(steps):,} from {start}, past the limit of "
                f"{limits.STEPS:,} steps; give StoneSoup the `start` and `interval` of your scans"
            )
        object.__setattr__(self, "start", start)  # only now, so that a refusal sets nothing
        return steps

    def to_models(self, model: Model) -> tuple[SoupModel, SoupModel]:
        """Convert one step's model into Stone Soup's transition and measurement models.

        Parameters
        ----------
        model
            A Gaussian model with no overrides, such as `scenario.model.at(k)`.

        Returns
        -------
        tuple
            The transition model and the measurement model. For a `MultiSensorModel` the second is
            a list, with one for each sensor.
        """
        model = _one_step(model)
        transition = transition_models.to_model(model.motion, self.interval)
        sensors = [measuring.to_model(sensor, model.state_size) for sensor in model.sensors]
        return transition, sensors if model.is_multi_sensor else sensors[0]

    def from_models(
        self, transition: SoupModel, measurement: SoupModel, **fields: Any
    ) -> GaussianModel:
        """Build a model from Stone Soup's transition and measurement models.

        Parameters
        ----------
        transition
            A linear transition model or a `ConstantTurn`, which is evaluated over `interval`.
        measurement
            A linear measurement model, a `CartesianToBearingRange`, a `Cartesian2DToBearing` or a
            `CartesianToBearingRangeRate2D`, or a list of those.
        **fields
            What Stone Soup's models lack: `p_survival`, `p_detection`, `clutter` and `birth`. With
            several sensors, `p_detection` and `clutter` may be lists. A radar's clutter is in our
            order: range, then bearing.

        Returns
        -------
        LinearGaussianModel or MultiSensorModel
            The first if the motion is linear, and `measurement` is one linear model.
        """
        F, Q = transition_models.from_model(transition, self.interval)
        if hasattr(measurement, "matrix") and not isinstance(F, CoordinatedTurn):
            return LinearGaussianModel(F, Q, measurement.matrix(), measurement.covar(), **fields)
        models = measurement if isinstance(measurement, Sequence) else [measurement]
        if "p_detection" not in fields:
            raise InputError("p_detection: is missing")
        own = [
            _for_each(fields.pop(key, None), key, len(models)) for key in ("p_detection", "clutter")
        ]
        sensors = []
        for position, parts in enumerate(zip(models, *own, strict=True), 1):
            with within(f"sensors[{position}]", ": "):
                sensors.append(measuring.from_model(*parts))
        return MultiSensorModel(F, Q, sensors=sensors, **fields)

    def to_detections(self, scenario: Scenario) -> list[list[Any]]:
        """For each step, its detections in the scan's order, sensor by sensor.

        Each carries its sensor's measurement model and, if there are several, that sensor's number
        as `metadata["sensor"]`. Stone Soup has no way to tell silence from an empty scan.
        """
        from stonesoup.types.detection import Detection

        steps: list[list[Any]] = [[] for _ in scenario.scans]
        for step, model in enumerate(scenario.models(), 1):
            models = [measuring.to_model(s, model.state_size) for s in _one_step(model).sensors]
            scans = scenario.sensor_scans(step)
            for s, scan in enumerate(scans):
                for z in scan.measurements:
                    metadata = {"sensor": s + 1} if len(scans) > 1 else None
                    vector = measuring.to_vector(scan.sensor, z)
                    steps[step - 1].append(Detection(vector, self.time(step), models[s], metadata))
        return steps

    def from_detections(
        self, detections: Iterable[Any], steps: int = 0, sensors: Sensors | None = None
    ) -> list[list[Any]]:
        """Sort Stone Soup's detections into scans by their timestamps.

        Parameters
        ----------
        detections
            The detections of all steps, in any order.
        steps
            The least number of steps to return, in case the last scans are empty.
        sensors
            A `MultiSensorModel`, or a list of Stone Soup measurement models. Each step then has a
            scan for each sensor, and a detection goes to the one that its own measurement model
            matches. A sensor with none gets an empty scan: replace it by `None` if it was silent.

        Returns
        -------
        list
            The scans, as `Scenario` takes them.

        Raises
        ------
        UnsupportedError
            If, without `sensors`, detections at one step have different measurement models. Models
            that differ between steps only give a warning, since an `Override` can describe them.
        """
        detections = list(detections)
        placed = self._steps(detections)
        count = max([steps, *placed])
        if sensors is not None:
            return _by_sensor(detections, placed, count, sensors)
        _require_one_sensor(detections, placed)
        scans: list[list[Any]] = [[] for _ in range(count)]
        for step, detection in zip(placed, detections, strict=True):
            scans[step - 1].append(np.ravel(detection.state_vector).astype(float))
        return scans

    def to_tracks(self, trajectories: TrajectorySet) -> list[Any]:
        """One Stone Soup track for each trajectory, with no state at a gap."""
        from stonesoup.types.state import State
        from stonesoup.types.track import Track

        def states(path: Trajectory) -> list[Any]:
            present = [k for k in range(path.start, path.end + 1) if path.state_at(k) is not None]
            return [
                State(np.array(path.state_at(k), float).reshape(-1, 1), self.time(k))
                for k in present
            ]

        return [Track(states(trajectory)) for trajectory in trajectories]

    def from_tracks(self, tracks: Iterable[Any]) -> TrajectorySet:
        """Convert tracks or ground-truth paths. Of two states at one time, the later one counts."""
        tracks = [list(track) for track in tracks]
        steps = iter(self._steps([state for track in tracks for state in track]))
        paths = (
            {next(steps): np.ravel(getattr(s, "mean", s.state_vector)) for s in track}
            for track in tracks
        )
        return TrajectorySet(
            Trajectory(min(p), map(p.get, range(min(p), max(p) + 1))) for p in paths if p
        )


def _one_step(model: Model) -> GaussianModel:
    if not isinstance(model, GaussianModel) or model.overrides:
        raise UnsupportedError("give one step of a linear-Gaussian model: scenario.model.at(k)")
    return model


def _has_zone(time: datetime.datetime) -> bool:
    return time.utcoffset() is not None


def _absolute(time: datetime.datetime) -> datetime.datetime:
    """Python subtracts two times of one zone by the wall clock, which jumps for summer time."""
    return time.astimezone(datetime.UTC) if _has_zone(time) else time


def _require_comparable(times: list[Any]) -> None:
    """Raise unless all `times` are datetimes, and all or none of them have a time zone."""
    for time in times:
        if not isinstance(time, datetime.datetime):
            raise InputError(f"timestamp: expected a datetime, got {time!r:.40}")
        if _has_zone(time) != _has_zone(times[0]):
            raise InputError(f"timestamp: only one of {times[0]} and {time} has a time zone")


def _for_each(value: Any, key: str, count: int) -> list[Any]:
    """A field that was given once for all sensors, or as a list."""
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * count
    if len(values) != count:
        raise InputError(f"{key}: expected {count}, one for each sensor, got {len(values)}")
    return values


def _by_sensor(
    detections: list[Any], steps: list[int], count: int, given: Sensors
) -> list[list[Any]]:
    """`count` steps with a scan for each of the `given` sensors. `steps` are the detections'."""
    ours = given if isinstance(given, MultiSensorModel) else None
    models = [] if ours else list(given) if isinstance(given, Sequence) else [given]
    fixed = ours.sensors if ours else [measuring.from_model(model) for model in models]
    scans: list[list[Any]] = [[[] for _ in fixed] for _ in range(count)]
    for step, detection in zip(steps, detections, strict=True):
        sensors = ours.at(step).sensors if ours else fixed
        s = measuring.source_of(detection, sensors, models)
        own = getattr(detection, "measurement_model", None) or (None if ours else models[s])
        scans[step - 1][s].append(measuring.from_vector(sensors[s], detection.state_vector, own))
    return scans


def _require_one_sensor(detections: list[Any], steps: list[int]) -> None:
    """Raise if a step's detections have different measurement models, and warn if steps differ.

    A detection that has no measurement model, as is common for clutter, agrees with any.
    """
    sensors: dict[int, Any] = {}
    for step, detection in zip(steps, detections, strict=True):
        if getattr(detection, "measurement_model", None) is not None:
            sensor = _by_value(detection.measurement_model)
            if sensors.setdefault(step, sensor) != sensor:
                raise UnsupportedError(
                    f"the detections at {detection.timestamp} carry different measurement models, "
                    "and a scan has one: give `sensors` to sort them into a scan for each"
                )
    if any(measuring.is_radar(getattr(d, "measurement_model", None)) for d in detections):
        warnings.warn(
            "these scans keep Stone Soup's order, bearing and then range; give `sensors` to get "
            "scans that have the range first",
            stacklevel=3,
        )
    changes = [step for step in sorted(sensors) if sensors[step] != sensors[min(sensors)]]
    if changes:
        warnings.warn(
            f"the detections' measurement model changes at step {changes[0]}; the scans do not "
            "record that, so the scenario's model needs an Override",
            stacklevel=3,
        )


def _by_value(part: Any) -> Any:
    """A measurement model as nested lists, since Stone Soup's objects compare by identity."""
    if hasattr(part, "matrix") and hasattr(part, "covar"):
        return _by_value([part.matrix(), part.covar()])
    if hasattr(type(part), "properties"):
        names = [name for name in type(part).properties if name != "seed"]
        return [type(part), *(_by_value(getattr(part, name)) for name in names)]
    if isinstance(part, np.ndarray):
        return part.tolist()
    return list(map(_by_value, part)) if isinstance(part, list | tuple) else part
