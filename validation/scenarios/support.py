"""What a scenario asks of a tracker, and what a tracker says that it supports."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from exact.engines.planning.counting import LARGEST, count_hypotheses
from settraj.answers.keys import suggestion
from settraj.base import validate
from settraj.base.errors import ImpossibleMeasurementsError, InputError
from settraj.model.births import Birth, MultiBernoulliBirth
from settraj.model.scenario import Scenario
from validation.scenarios.conditions import CONDITIONS, conditions, of_model
from validation.scenarios.transforms import model_with

MODELS = ("linear_gaussian", "finite")
"""The kinds of model that a tracker gets unless it asks for others."""
ALL_MODELS = (*MODELS, "multi_sensor")
MOTIONS = ("linear", "coordinated_turn")
SENSORS = ("linear", "range_bearing", "bearing", "range_bearing_rate")
USUAL_MOTIONS, USUAL_SENSORS = MOTIONS[:1], SENSORS[:2]
"""The kinds that a `multi_sensor` case may have, unless a tracker asks for others."""
BIRTHS = ("multi_bernoulli", "mbm01", "poisson", "known")
"""`known` targets all exist at step 1, and no others are born."""
FEATURES = {
    "overrides": "a model that changes between steps, apart from known targets",
    "certainty": "a survival or detection probability of exactly 0 or 1",
    "zero-clutter": "a measurement where the clutter intensity is 0",
    "singular": "a singular Q or birth covariance",
    "empty-scans": "a scan with no measurements",
    "badly-scaled": "standard deviations far from 1, or coordinates far from the origin",
    "large": "over about 50,000 hypotheses in MBM01 form",
    "silence": "a sensor that is silent at a step",
}
LARGE = 50_000
"""A case is large if `peak_hypotheses` is above this."""


def birth_kind(scenario: Scenario) -> str:
    """Which of `BIRTHS` the model has. Known targets come by an override of an empty birth."""
    return scenario.model.birth.kind if scenario.model.birth.components else "known"


def birth_kinds(scenario: Scenario) -> set[str]:
    """The kinds of birth that a tracker must take, those of the overrides included."""
    if (kind := birth_kind(scenario)) == "known":
        return {kind}
    return {kind, *(model.birth.kind for model in scenario.models())}


def motion_kinds(scenario: Scenario) -> set[str]:
    """The kinds of motion that a tracker must take, those of the overrides included."""
    motions = (model.motion for model in (scenario.model, *scenario.models()))
    return {"linear" if motion.is_linear else motion.F.kind for motion in motions}


def sensor_kinds(scenario: Scenario) -> set[str]:
    """The kinds of sensor that a tracker must take, those of the overrides included."""
    sensors = (s for model in (scenario.model, *scenario.models()) for s in model.sensors)
    return {"linear" if sensor.is_linear else sensor.kind for sensor in sensors}


def _as_bernoullis(birth: Birth) -> Birth:
    existence = [0.5] * len(birth.components)
    return MultiBernoulliBirth(birth.components, existence) if birth.is_poisson else birth


@lru_cache(1024)
def peak_hypotheses(scenario: Scenario) -> int:
    """About how many hypotheses an MBM01 filter would list at its fullest step.

    A Poisson component counts as one Bernoulli, or as a new target for each measurement.
    """
    load = 1
    if scenario.has_poisson_birth:
        load = 2 ** sum(scenario.scan_sizes)
        scenario = scenario.replace(model=model_with(scenario, birth=_as_bernoullis))
    counts = []
    with suppress(ImpossibleMeasurementsError):
        counts += [max(count.predicted, count.updated) for count in count_hypotheses(scenario)]
        load = load if len(counts) == scenario.steps else LARGEST
    return max([load, *counts])


def difficulty(scenario: Scenario) -> int:
    """`peak_hypotheses`, raised above `LARGE` if there are over 100 labels or measurements.

    Such a case may have few hypotheses, and still defeat a tracker that tries every assignment.
    """
    crowd = max(len(scenario.labels()), *scenario.scan_sizes) > 100
    return max(peak_hypotheses(scenario), crowd * (LARGE + 1))


def features(scenario: Scenario) -> set[str]:
    """The `FEATURES` that the scenario has."""
    scans, found = scenario.all_sensor_scans, of_model(scenario)
    present = {
        "overrides": any(
            set(o.changes) != {"birth"} or birth_kind(scenario) != "known"
            for o in scenario.model.overrides
        ),
        "certainty": found & {"certain-detection", "certain-survival"},
        "zero-clutter": found & {"no-clutter", "outside-box"},
        "singular": "singular" in found,
        "empty-scans": any(not scan.is_silent and not scan.size for scan in scans),
        "badly-scaled": found & {"map-coordinates", "extreme-units"},
        "large": peak_hypotheses(scenario) > LARGE,
        "silence": any(scan.is_silent for scan in scans),
    }
    return {name for name in present if present[name]}


def split_names(names: Iterable[str] | str) -> list[str]:
    """Names that were given as a list, or as one string with commas between them."""
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]


@dataclass(frozen=True)
class Support:
    """The cases that a tracker can take, so that it is given no others.

    A list of names may also be one string, with commas between them. A limit of `None` is no limit.

    Parameters
    ----------
    models
        Any of "linear_gaussian", "finite" and "multi_sensor". The default is the first two.
    births
        Any of "multi_bernoulli", "mbm01", "poisson" and "known". Known targets all exist at step 1,
        and no others are born. The default is every kind that suits the filter.
    without
        Features that no case may have: "overrides" (a model that changes between steps),
        "certainty" (a survival or detection probability of 0 or 1), "zero-clutter" (a measurement
        where there is no clutter), "singular" (a singular Q or birth covariance), "empty-scans",
        "badly-scaled" (extreme units or coordinates), "large" (over about 50,000 hypotheses) and
        "silence" (a sensor that does not report at some step). It also takes the name of any
        condition in `conform`'s table of robustness, such as "tiny-weights".
    max_steps
        The most scans in a case.
    max_measurements
        The most measurements in a case, over all its scans.
    max_components
        The most birth components at one step.
    state_size
        The one dimension of state that the tracker takes, up to 16.
    measurement_size
        The one dimension of measurement that it takes, up to 16.
    max_sensors
        The most sensors in a model.
    motions
        Any of "linear", the default, and "coordinated_turn".
    sensors
        Any of "linear", "range_bearing", "bearing" and "range_bearing_rate". The default is the
        first, and the second too for a filter that linearises. Giving `motions` or `sensors` adds
        "multi_sensor" to the `models`, or stands for it alone if those are not given.

    Raises
    ------
    InputError
        If a name is unknown, or a limit is not a positive whole number.
    """

    models: Collection[str] = MODELS
    births: Collection[str] = BIRTHS
    without: Collection[str] = ()
    max_steps: int | None = None
    max_measurements: int | None = None
    max_components: int | None = None
    state_size: int | None = None
    measurement_size: int | None = None
    max_sensors: int | None = None
    motions: Collection[str] | None = None
    sensors: Collection[str] | None = None

    def __post_init__(self) -> None:
        lists = {"models": ALL_MODELS, "births": BIRTHS, "without": tuple(FEATURES | CONDITIONS)}
        for key, kinds in (("motions", MOTIONS), ("sensors", SENSORS)):
            if getattr(self, key) is not None:
                lists[key] = kinds
                given = () if self.models is MODELS else split_names(self.models)
                object.__setattr__(self, "models", (*given, "multi_sensor"))
        for key, known in lists.items():
            value = getattr(self, key)
            if value is known:  # the default itself, by which a filter knows to choose its births
                continue
            names = split_names(value)
            for name in set(names) - set(known):
                raise InputError(f"{key}: unknown name {name!r}{suggestion(name, known)}")
            object.__setattr__(self, key, tuple(name for name in known if name in names))
        if not self.models or not self.births:
            raise InputError("models and births must each name at least one kind")
        if () in (self.motions, self.sensors):
            raise InputError("motions and sensors must each name at least one kind")
        for key, limit in vars(self).items():
            if key not in lists and limit is not None:
                validate.whole(limit, key, 1, 16 if key.endswith("size") else None)

    @property
    def names_kinds(self) -> bool:
        """Whether it says which kinds of motion or of sensor the tracker takes."""
        return bool(self.motions or self.sensors)

    def require_step(self, linearise: str | None) -> None:
        """Raise an `InputError` if it names a nonlinear kind, and the filter does not linearise."""
        nonlinear = {*(self.motions or ()), *(self.sensors or ())} - {"linear"}
        if nonlinear and linearise is None:
            raise InputError(
                f"linearise: {min(nonlinear)} is nonlinear, so give the step that your filter "
                "takes: --linearise extended, unscented or cubature"
            )

    def admits(self, scenario: Scenario) -> bool:
        """Whether the scenario keeps to every restriction."""
        model = scenario.model
        sizes = (
            (scenario.steps, self.max_steps),
            (sum(scenario.scan_sizes), self.max_measurements),
            (max(len(m.birth.components) for m in scenario.models()), self.max_components),
            (len(model.sensors), self.max_sensors),
        )
        return (
            model.kind in self.models
            and motion_kinds(scenario) <= set(self.motions or USUAL_MOTIONS)
            and sensor_kinds(scenario) <= set(self.sensors or USUAL_SENSORS)
            and birth_kinds(scenario) <= set(self.births)
            and all(most is None or size <= most for size, most in sizes)
            and self.state_size in (None, model.state_size)
            and all(self.measurement_size in (None, s.measurement_size) for s in model.sensors)
            and not (self.without and (features(scenario) | conditions(scenario)) & {*self.without})
        )
