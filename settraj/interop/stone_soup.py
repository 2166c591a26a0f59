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
from settraj.model.models import LinearGaussianModel, MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

_EPOCH = datetime.datetime(2000, 1, 1)


@dataclass(frozen=True)
class StoneSoup:
    """Converts to and from Stone Soup on one clock: step k is at `start + (k - 1) * interval`.

    With no `start`, the first detections or tracks that it reads set the clock: their earliest
    timestamp becomes step 1, for this and every later call. Until then step 1 is the start of the
    year 2000, and timestamps from that year with no time zone are read on that clock. Give `start`
    if the first scans are empty. `interval` is never guessed, since a gap may be an empty scan.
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

    def to_models(self, model: Any) -> tuple[Any, Any]:
        """The transition and measurement models of one step's model, `scenario.model.at(k)`.

        A `MultiSensorModel` gives a list of measurement models, one for each sensor.
        """
        from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel

        if not isinstance(model, LinearGaussianModel | MultiSensorModel) or model.overrides:
            raise UnsupportedError("give one step of a linear-Gaussian model: scenario.model.at(k)")
        transition = LinearGaussianTimeInvariantTransitionModel(
            transition_matrix=np.array(model.F), covariance_matrix=np.array(model.Q)
        )
        sensors = [measuring.to_model(sensor, model.state_size) for sensor in model.sensors]
        return transition, sensors if isinstance(model, MultiSensorModel) else sensors[0]

    def from_models(self, transition: Any, measurement: Any, **fields: Any) -> Any:
        """`fields` are what those models lack: survival, detection, clutter and birth.

        One linear measurement model gives a `LinearGaussianModel`. A list of them, or a
        `CartesianToBearingRange`, gives a `MultiSensorModel`; `p_detection` and `clutter` may then
        be lists too. A radar's clutter is in our order: range, then bearing.
        """
        if not hasattr(transition, "matrix"):
            raise UnsupportedError("only Stone Soup's linear transition models can be converted")
        over = {"time_interval": self.interval}
        motion = transition.matrix(**over), transition.covar(**over)
        if hasattr(measurement, "matrix"):
            return LinearGaussianModel(*motion, measurement.matrix(), measurement.covar(), **fields)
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
        return MultiSensorModel(*motion, sensors=sensors, **fields)

    def to_detections(self, scenario: Scenario) -> list[list[Any]]:
        """For each step, its detections in the scan's order, sensor by sensor.

        Each carries its sensor's measurement model and, if there are several, that sensor's number
        as `metadata["sensor"]`. Stone Soup has no way to tell silence from an empty scan.
        """
        from stonesoup.types.detection import Detection

        steps = []
        for step, model in enumerate(scenario.models(), 1):
            measurement, scans = self.to_models(model)[1], scenario.sensor_scans(step)
            models = measurement if isinstance(measurement, list) else [measurement]
            steps.append(
                [
                    Detection(
                        measuring.to_vector(scan.sensor, z),
                        timestamp=self.time(step),
                        measurement_model=models[s],
                        metadata={"sensor": s + 1} if len(scans) > 1 else None,
                    )
                    for s, scan in enumerate(scans)
                    for z in scan.measurements
                ]
            )
        return steps

    def from_detections(
        self, detections: Iterable[Any], steps: int = 0, sensors: Any = None
    ) -> list[list[Any]]:
        """Scans, at least `steps` of them, from detections with timestamps.

        `sensors` is a `MultiSensorModel`, or a list of Stone Soup measurement models. Each step
        then has a scan for each sensor, and the detections are sorted into those by their own
        measurement models. A sensor with none gets an empty scan; write `None` if it was silent.

        Without `sensors`, detections at one step that carry different measurement models are
        refused. Models that differ between steps draw a warning: yours needs an `Override`.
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

        present = ([(k, t.state_at(k)) for k in range(t.start, t.end + 1)] for t in trajectories)
        return [
            Track(
                [
                    State(np.array(x, float).reshape(-1, 1), self.time(k))
                    for k, x in states
                    if x is not None
                ]
            )
            for states in present
        ]

    def from_tracks(self, tracks: Iterable[Any]) -> TrajectorySet:
        """From tracks or ground-truth paths. Of two states at one time, the later counts."""
        tracks = [list(track) for track in tracks]
        steps = iter(self._steps([state for track in tracks for state in track]))
        paths = (
            {next(steps): np.ravel(getattr(s, "mean", s.state_vector)) for s in track}
            for track in tracks
        )
        return TrajectorySet(
            Trajectory(min(p), map(p.get, range(min(p), max(p) + 1))) for p in paths if p
        )


def _has_zone(time: datetime.datetime) -> bool:
    return time.utcoffset() is not None


def _absolute(time: datetime.datetime) -> datetime.datetime:
    """Python subtracts two times of one zone by the wall clock, which jumps for summer time."""
    return time.astimezone(datetime.UTC) if _has_zone(time) else time


def _require_comparable(times: list[Any]) -> None:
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


def _by_sensor(detections: list[Any], steps: list[int], count: int, given: Any) -> list[list[Any]]:
    """`count` steps of scans, for the sensors `given` as ours or as Stone Soup's."""
    ours = isinstance(given, MultiSensorModel)
    models = [] if ours else list(given) if isinstance(given, Sequence) else [given]
    fixed = given.sensors if ours else [measuring.from_model(model) for model in models]
    scans: list[list[Any]] = [[[] for _ in fixed] for _ in range(count)]
    for step, detection in zip(steps, detections, strict=True):
        sensors = given.at(step).sensors if ours else fixed
        s = measuring.source_of(detection, sensors, models)
        own = getattr(detection, "measurement_model", None) or (None if ours else models[s])
        scans[step - 1][s].append(measuring.from_vector(sensors[s], detection.state_vector, own))
    return scans


def _require_one_sensor(detections: list[Any], steps: list[int]) -> None:
    """A detection that carries no measurement model, as clutter often does, agrees with any."""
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
            "the scans of a RangeBearingSensor",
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
