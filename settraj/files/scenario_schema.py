"""The keys and types of `settraj.scenario/1`, as pydantic models.

They check a file's keys, and give the published JSON Schema. Shapes and values are checked later,
by the records of `settraj.model`. A class's docstring here is published in the schema, and so is
its name. The suffix `Keys` only sets a class apart from another of the same name.
"""

from typing import Annotated, Any, Generic, Literal

from pydantic import ConfigDict, Field, StrictBool

from settraj.files.schema_types import Keys, List, Matrix, Number, T, Whole

Probability = Annotated[Number, Field(json_schema_extra={"minimum": 0, "maximum": 1})]
Rate = Annotated[Number, Field(json_schema_extra={"minimum": 0})]


class GaussianKeys(Keys):
    mean: List[Number]
    cov: Matrix


class GaussianBernoulli(GaussianKeys):
    existence: Probability


class GaussianPoisson(GaussianKeys):
    rate: Rate


class FiniteKeys(Keys):
    pmf: List[Probability]


class FiniteBernoulli(FiniteKeys):
    existence: Probability


class FinitePoisson(FiniteKeys):
    rate: Rate


class Subset(Keys):
    components: List[Whole]
    weight: Probability


class MBM01(Keys, Generic[T]):
    kind: Literal["mbm01"]
    components: list[T]
    subsets: List[Subset]


class MultiBernoulli(Keys, Generic[T]):
    kind: Literal["multi_bernoulli"]
    components: list[T]


class Poisson(Keys, Generic[T]):
    kind: Literal["poisson"]
    components: list[T]


GaussianBirth = Annotated[
    MBM01[GaussianKeys] | MultiBernoulli[GaussianBernoulli] | Poisson[GaussianPoisson],
    Field(discriminator="kind"),
]
FiniteBirth = Annotated[
    MBM01[FiniteKeys] | MultiBernoulli[FiniteBernoulli] | Poisson[FinitePoisson],
    Field(discriminator="kind"),
]
PerState = Probability | List[Probability]


class BoxClutter(Keys):
    rate: Rate
    low: List[Number] | None = None
    high: List[Number] | None = None
    everywhere: StrictBool = False


class CellsClutter(Keys):
    intensity: List[Rate]


class GaussianOverride(Keys):
    steps: List[Whole]
    F: Matrix | None = None
    Q: Matrix | None = None
    H: Matrix | None = None
    R: Matrix | None = None
    p_survival: Probability | None = None
    p_detection: Probability | None = None
    clutter: BoxClutter | None = None
    birth: GaussianBirth | None = None


class FiniteOverride(Keys):
    steps: List[Whole]
    transition: Matrix | None = None
    emission: Matrix | None = None
    p_survival: PerState | None = None
    p_detection: PerState | None = None
    clutter: CellsClutter | None = None
    birth: FiniteBirth | None = None


class LinearGaussian(Keys):
    kind: Literal["linear_gaussian"]
    F: Matrix
    Q: Matrix
    H: Matrix
    R: Matrix
    p_survival: Probability
    p_detection: Probability
    clutter: BoxClutter | None = None
    birth: GaussianBirth
    overrides: List[GaussianOverride] | None = None


class LinearSensorKeys(Keys):
    kind: Literal["linear"]
    H: Matrix
    R: Matrix
    p_detection: Probability
    clutter: BoxClutter | None = None


class RangeBearingKeys(Keys):
    kind: Literal["range_bearing"]
    position: List[Number]
    axes: List[Whole]
    R: Matrix
    p_detection: Probability
    clutter: BoxClutter | None = None


class BearingKeys(RangeBearingKeys):
    kind: Literal["bearing"]  # type: ignore[assignment]


class RangeBearingRateKeys(RangeBearingKeys):
    kind: Literal["range_bearing_rate"]  # type: ignore[assignment]
    velocity_axes: List[Whole]


_Sensor = LinearSensorKeys | RangeBearingKeys | BearingKeys | RangeBearingRateKeys
Sensors = List[Annotated[_Sensor, Field(discriminator="kind")]]


class CoordinatedTurnKeys(Keys):
    """A nonlinear motion, in place of `F`."""

    kind: Literal["coordinated_turn"]
    dt: Rate


class MultiSensorOverride(Keys):
    steps: List[Whole]
    F: Matrix | None = None
    motion: CoordinatedTurnKeys | None = None
    Q: Matrix | None = None
    p_survival: Probability | None = None
    sensors: Sensors | None = None
    birth: GaussianBirth | None = None


class MultiSensor(Keys):
    kind: Literal["multi_sensor"]
    F: Matrix | None = None
    motion: CoordinatedTurnKeys | None = None
    Q: Matrix
    p_survival: Probability
    sensors: Sensors
    birth: GaussianBirth
    overrides: List[MultiSensorOverride] | None = None


class Finite(Keys):
    kind: Literal["finite"]
    transition: Matrix
    emission: Matrix
    p_survival: PerState
    p_detection: PerState
    clutter: CellsClutter | None = None
    birth: FiniteBirth
    overrides: List[FiniteOverride] | None = None


class VisitKeys(Keys):
    step: Whole
    low: List[Number | None] | None = None
    high: List[Number | None] | None = None
    states: List[Whole] | None = None


class Query(Keys):
    name: str
    visits: List[VisitKeys]


class PointKeys(Keys):
    step: Whole
    state: List[Number] | Whole


class SensorScans(Keys):
    """The scans of a multi-sensor model: [step][sensor][measurement][axis], null if silent."""

    scans: List[List[Matrix | None]]


def _scans_by_kind(schema: dict[str, Any]) -> None:
    """Make the published schema choose the form of `scans` by the model's kind."""
    kind = {"properties": {"kind": {"const": "multi_sensor"}}}
    schema["if"] = {"properties": {"model": kind}}
    schema["then"] = {"properties": SensorScans.model_json_schema()["properties"]}
    schema["else"] = {"properties": {"scans": schema["properties"]["scans"]}}
    schema["properties"]["scans"] = {"title": "Scans", "type": "array"}


class ScenarioFile(Keys):
    """A model, its scans and the questions to answer. Every index counts from 1."""

    model_config = ConfigDict(json_schema_extra=_scans_by_kind)

    format: Literal["settraj.scenario/1"]
    name: str
    model: Annotated[LinearGaussian | Finite | MultiSensor, Field(discriminator="kind")]
    # One sensor's scans. Those of a multi-sensor model are checked later, by `SensorScans`.
    scans: List[List[List[Number] | Whole]]
    queries: List[Query] | None = None
    points: List[PointKeys] | None = None
    about: dict[str, Any] | None = None
