"""The published schema of `settraj.density/1`. `density` reads its Gaussians, which is faster."""

from typing import Annotated, Any, Literal

from pydantic import Field

from settraj.files.schema_types import Keys, List, Matrix, Number, Whole
from validation.adapters.flat import Component

Count = Annotated[int, Field(ge=0)]


class Packed(Keys):
    """An array, as the base64 text of its little-endian doubles."""

    shape: List[Count]
    float64: str


class TrajectoryKeys(Keys):
    start: Count | None = None
    omitted: Count | None = None
    past_cov: List[Matrix] | Packed | None = None


class MeasurementKeys(Keys):
    """A predicted measurement, with the noise in its `cov`. A particle's has no `cross_cov`."""

    mean: List[Number]
    cov: Matrix
    cross_cov: Matrix | None = None


class GivenKeys(TrajectoryKeys):
    number: Count | None = None
    p_detection: Number | None = None
    predicted_measurement: MeasurementKeys | None = None


Column = List[Number] | Matrix | List[Matrix] | Packed


class MeasurementColumns(Keys):
    mean: Column
    cov: Column
    cross_cov: Column | None = None


class MixtureColumns(Keys):
    """A mixture in which each key lists the values of all the Gaussians, or particles."""

    weight: Column
    mean: Column
    cov: Column | None = None
    p_detection: Number | Column | None = None
    predicted_measurement: MeasurementColumns | None = None


class GaussianKeys(GivenKeys):
    """One weighted Gaussian. With a `start`, it is over a trajectory, and `mean` has its states.

    `cov` is then the joint covariance of the last of them, and `past_cov` has a block for each of
    the others. `omitted` counts the first states that are left out. In a log, one with no `cov` is
    a particle. If it has a `number`, a later `same_as` may refer to it.
    """

    weight: Number
    mean: List[Number] | Matrix | Packed
    cov: Matrix | Packed | None = None


class RepeatedKeys(Keys):
    """The Gaussian of that `number`, which is earlier in this entry or in the one before."""

    weight: Number
    same_as: Count
    p_detection: Number | None = None
    predicted_measurement: MeasurementKeys | None = None


class BernoulliKeys(GivenKeys):
    """A possible target, whose density is one Gaussian or a `mixture`. It may have a label."""

    existence: Number
    mean: List[Number] | Matrix | Packed | None = None
    cov: Matrix | Packed | None = None
    same_as: Count | None = None
    mixture: List[GaussianKeys | RepeatedKeys] | MixtureColumns | None = None
    birth_step: Whole | None = None
    component: Whole | None = None


class HypothesisKeys(Keys):
    """Its `bernoullis`, or else their numbers in the density's `tracks`, where 0 is none."""

    bernoullis: List[BernoulliKeys] | None = None
    tracks: List[Count] | None = None
    weight: Number | None = None
    log_weight: Number | None = None


class DensityKeys(Keys):
    """`mixture` is a Poisson intensity, unless `cardinality` gives its targets another count.

    `bernoullis`, or weighted `hypotheses` of them, are further targets, independent of those.
    """

    mixture: List[GaussianKeys | RepeatedKeys] | MixtureColumns | None = None
    cardinality: List[Number] | None = None
    bernoullis: List[BernoulliKeys] | None = None
    tracks: List[BernoulliKeys] | None = None
    hypotheses: List[HypothesisKeys] | None = None


class DensityStep(DensityKeys):
    """What the filter carries into the next step. Only `audit` reads the last four keys."""

    log_evidence: Number | None = None
    clutter_probability: List[Number] | None = None
    predicted: DensityKeys | None = None
    updated: DensityKeys | None = None
    births: List[Component] | None = None
    model: dict[str, Any] | None = None


class DensityFile(Keys):
    """A filter's multitarget density after each scan. Only `audit` reads the last three keys."""

    format: Literal["settraj.density/1"] = "settraj.density/1"
    steps: List[DensityStep]
    about: dict[str, Any] | None = None
    settings: dict[str, Any] | None = None
    initial: DensityKeys | None = None
    first_step: Whole | None = None
