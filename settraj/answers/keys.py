"""`Answers`: what every engine, sampler and tracker reports about a scenario.

Every key is optional, because `--only` and other people's trackers give only some. Values are
conditioned on all scans, except under `filtered`. In a finite model, a state stands for its
indicator vector, so a mean is a distribution over states. `docs/reference/formats.md` defines each
key.
"""

import difflib
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.base.records import FrozenDict

Number = Annotated[float, Strict()]
Index = Annotated[int, Field(ge=1)]
Vector = tuple[Number, ...]
Matrix = tuple[Vector, ...]
_Frozen = AfterValidator(FrozenDict)


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without the keys that were not given."""
        return _lists(self.model_dump(exclude_none=True))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**{**vars(self), **changes})


def _lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lists(item) for key, item in value.items()}
    return [_lists(item) for item in value] if isinstance(value, tuple | list) else value


class RegionAnswer(_Part):
    """The answers to one query, which names a region of the space of trajectories."""

    probability: Number | None = None
    """The probability that at least one trajectory lies in the region."""
    expected_count: Number | None = None
    """The expected number of trajectories that lie in the region."""


class Label(_Part):
    """The answers about one label, a birth step and component, at each step and given all scans.

    With Poisson birth a label can have several targets, so probabilities become expected numbers.
    """

    birth_step: Index
    """The step at which the target is born, from 1."""
    component: Index
    """The birth component that it comes from, from 1."""
    existence: Vector | None = None
    """`[step]`: the probability that it is present."""
    association: Matrix | None = None
    """`[step][j]`: the probability that it is present and causes measurement j, or for 0 none."""
    mean: tuple[Vector | None, ...] | None = None
    """`[step][axis]`: its mean, given that it is present; null where that is all but impossible."""
    cov: tuple[Matrix | None, ...] | None = None
    """`[step][axis][axis]`: its covariance, given that it is present; null where the mean is."""


class FilteredLabel(_Part):
    """The answers about one label at one step, given only the scans up to that step."""

    birth_step: Index
    """The step at which the target is born, from 1."""
    component: Index
    """The birth component that it comes from, from 1."""
    existence: Number | None = None
    """The probability that it is present."""
    association: Vector | None = None
    """`[j]`: the probability that it is present and causes measurement j, or for 0 none."""
    mean: Vector | None = None
    """`[axis]`: its mean, given that it is present."""
    cov: Matrix | None = None
    """`[axis][axis]`: its covariance, given that it is present."""


class FilteredStep(_Part):
    """The answers about one step, given only the scans up to it, as a filter has them."""

    log_evidence: Number | None = None
    """The log density of the scans so far."""
    target_cardinality: Vector | None = None
    """`[count]`: the distribution of the number of targets present."""
    target_state_sum: Vector | None = None
    """`[axis]`: the expected sum of the states of the targets present."""
    clutter_probability: Vector | None = None
    """`[measurement]`: the probability that it is clutter."""
    target_second_moment: Matrix | None = None
    """`[axis][axis]`: the expected sum of x xᵀ over the targets present."""
    first_detection_probability: Vector | None = None
    """`[measurement]`: the probability that it is some target's first detection."""
    labels: tuple[FilteredLabel, ...] | None = None
    """The answers about each label that has been born by this step."""
    target_count: Number | None = None
    """The expected number of targets present."""
    target_mean: Vector | None = None
    """`[axis]`: the mean of the intensity of targets; 0 where there are none."""
    target_cov: Matrix | None = None
    """`[axis][axis]`: the covariance of the intensity of targets, about its mean."""


class Answers(_Part):
    """The quantities that describe a scenario's posterior, from an engine, a sampler or a tracker.

    Every key is optional. All but `filtered` are conditioned on all scans. Brackets give a key's
    axes, and a distribution over counts starts at 0. In a finite model, a state stands for its
    indicator vector.
    """

    format: Literal["settraj.answers/1"] = "settraj.answers/1"
    """The name and version of the file format."""
    log_evidence: Number | None = None
    """The log density of the sequence of measurement sets."""
    hypothesis_count: Annotated[int, Strict()] | Number | None = None
    """The number of labelled global hypotheses whose weight is not exactly zero."""
    top_weights: Vector | None = None
    """The ten largest weights of labelled global hypotheses."""
    trajectory_cardinality: Vector | None = None
    """`[count]`: the distribution of the number of trajectories that ever existed."""
    target_cardinality: Matrix | None = None
    """`[step][count]`: the distribution of the number of targets present."""
    target_state_sum: Matrix | None = None
    """`[step][axis]`: the expected sum of the states of the targets present."""
    clutter_probability: Matrix | None = None
    """`[step][measurement]`: the probability that it is clutter."""
    regions: Annotated[dict[str, RegionAnswer], _Frozen] | None = None
    """By query name: the probability and the expected number of trajectories in its region."""
    region_cardinality: Annotated[dict[str, Vector], _Frozen] | None = None
    """By query name, `[count]`: the distribution of the number of trajectories in its region."""
    birth_cardinality: Matrix | None = None
    """`[step][count]`: the distribution of the number of trajectories that start at the step."""
    death_cardinality: Matrix | None = None
    """`[step][count]`: the distribution of the number of trajectories that end the step before."""
    lifespan_count: Matrix | None = None
    """`[first step][last step]`: the expected number of trajectories with that start and end."""
    target_second_moment: tuple[Matrix, ...] | None = None
    """`[step][axis][axis]`: the expected sum of x xᵀ over the targets present."""
    target_count: Vector | None = None
    """`[step]`: the expected number of targets present."""
    target_mean: Matrix | None = None
    """`[step][axis]`: the mean of the intensity of targets; 0 where there are none."""
    target_cov: tuple[Matrix, ...] | None = None
    """`[step][axis][axis]`: the covariance of the intensity of targets, about its mean."""
    target_intensity: Vector | None = None
    """`[point]`: the intensity of targets at each of the scenario's `points`."""
    first_detection_probability: Matrix | None = None
    """`[step][measurement]`: the probability that it is some target's first detection."""
    same_target_probability: Matrix | None = None
    """`[a][b]`, over all measurements in order: the probability that one target causes both."""
    labels: tuple[Label, ...] | None = None
    """The answers about each label, in order of birth step and then of component."""
    filtered: tuple[FilteredStep, ...] | None = None
    """`[step]`: the answers about that step, given only the scans up to it."""
    quadrature_error: Annotated[dict[str, Number], _Frozen] | None = None
    """By query name: the estimated error of numerical integration in its answers."""
    accuracy: Number | None = None
    """Merged or pruned answers only: the estimated largest error, on the posterior's own scale."""
    standard_error: "Answers | None" = None
    """Monte Carlo answers only: the standard error of each estimate, under the same key."""
    about: Annotated[dict[str, Any], _Frozen] | None = None
    """Free-form provenance, such as the method and the seed. Never compared."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without the keys that were not given."""
        document = super().to_dict()
        document.get("standard_error", {}).pop("format", None)
        return document

    def given(self) -> list[str]:
        """The keys of the quantities that were given."""
        return [key for key in KEYS if getattr(self, key) is not None]

    def only(self, keys: Iterable[str]) -> "Answers":
        """These answers without any quantity outside `keys`."""
        dropped = dict.fromkeys(set(KEYS) - set(keys))
        errors = self.standard_error and self.standard_error.model_copy(update=dropped)
        return self.model_copy(update={**dropped, "standard_error": errors})


KEYS = tuple(
    key
    for key in Answers.model_fields
    if key not in ("format", "quadrature_error", "accuracy", "standard_error", "about")
)
"""The keys that hold a quantity of the posterior."""
REGION_KEYS = frozenset({"regions", "region_cardinality"})
"""Those that answer a scenario's queries."""


NEGLIGIBLE = 1e-150
"""A label whose existence is below this has no reported mean or covariance."""


def label_answers(
    labels: Sequence[tuple[int, int]],
    existence: Floats,
    association: Sequence[Floats],
    mean: Floats,
    cov: Floats | None,
    defined: Bools | None = None,
) -> list[Label]:
    """A `Label` for each (birth step, component) of `labels`, from arrays by [label][step].

    `association` alone is by [step][label], since scans differ in size. A mean and covariance are
    reported where they are `defined`, or by default where the existence is not negligible.
    """
    flags = existence > NEGLIGIBLE if defined is None else defined

    def where_defined(moments: Floats, i: int) -> Any:
        return [x if flag else None for x, flag in zip(moments[i].tolist(), flags[i], strict=True)]

    return [
        Label(
            birth_step=step,
            component=component,
            existence=existence[i].tolist(),
            association=tuple(totals[i].tolist() for totals in association),
            mean=where_defined(mean, i),
            cov=None if cov is None else where_defined(cov, i),
        )
        for i, (step, component) in enumerate(labels)
    ]


def wanted_keys(only: Iterable[str] | str | None) -> frozenset[str]:
    """The keys that an `only` argument asks for: all of them if it is `None`."""
    if only is None:
        return frozenset(KEYS)
    keys = [key.strip() for key in (only.split(",") if isinstance(only, str) else only)]
    for key in keys or [""]:
        if key not in KEYS:
            raise InputError(f"only: unknown key {key!r}{suggestion(key, KEYS)}")
    return frozenset(keys)


def suggestion(key: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `key`: the nearest `known` one, or else all of them."""
    choices = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(key[:100].lower(), choices, n=1)
    if close:
        return f"; did you mean {choices[close[0]]!r}?"
    return f"; the keys are {', '.join(choices.values())}"
