"""Which models the closed-form engines take: linear ones, and others once linearised.

A nonlinear motion or sensor is linearised by the extended step, unless it has `sigma_points`.
"""

import copy
import dataclasses
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from settraj.base import validate
from settraj.base.errors import InputError, UnsupportedError
from settraj.model.models import Model, MultiSensorModel
from settraj.model.motions import GaussianMotion, Linearisable, NonlinearMotion, SigmaPoints
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor

LINEARISATIONS = ("extended", "unscented", "cubature")
Settings = Iterable[float] | str | None
"""α, β and κ, and perhaps the update's own κ, as numbers or as text with commas."""
Part = TypeVar("Part", bound=Linearisable)


class _Transforms(NamedTuple):
    prediction: SigmaPoints
    update: SigmaPoints


class LinearisedModel(MultiSensorModel):
    """A model whose motion and sensors are linearised about each Gaussian, before each step."""

    def _require_closed_form(self) -> None:
        """Once linearised, every step is a Kalman step."""


def checked_sigma_points(linearise: str | None, sigma_points: Settings) -> tuple[float, ...] | None:
    """The settings as numbers, once they and `linearise` are known to go together."""
    if linearise is not None and linearise not in LINEARISATIONS:
        raise InputError(f"linearise: expected {', '.join(LINEARISATIONS)}, got {linearise!r:.60}")
    if linearise != "unscented":
        if sigma_points is not None:
            raise InputError(
                "sigma_points: are the settings of --linearise unscented, so give that"
            )
        return None
    if sigma_points is None:
        raise InputError(
            "sigma_points: codes differ, so give yours as --sigma-points ALPHA,BETA,KAPPA, such as "
            "1,2,2; or use --linearise cubature"
        )
    try:
        given = sigma_points.split(",") if isinstance(sigma_points, str) else sigma_points
        numbers = tuple(map(float, given))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) not in (3, 4) or not validate.finite(numbers, "sigma_points", (None,))[0] > 0:
        raise InputError(
            f"sigma_points: expected ALPHA,BETA,KAPPA[,KAPPA] with ALPHA above 0, got "
            f"{sigma_points!r:.60}"
        )
    return numbers


def _transforms(linearise: str, sigma_points: Settings, size: int) -> _Transforms | None:
    numbers = checked_sigma_points(linearise, sigma_points)
    if linearise == "extended":
        return None
    alpha, beta, *kappas = numbers or (1.0, 0.0, 0.0)
    if size + min(kappas) <= 0:
        raise InputError(f"sigma_points: KAPPA must be above -{size}, for a state of that size")
    return _Transforms(SigmaPoints(alpha, beta, kappas[0]), SigmaPoints(alpha, beta, kappas[-1]))


def _with_points(part: Part, points: SigmaPoints) -> Part:
    changed = copy.copy(part)
    changed._set(_sigma_points=points)
    return changed


def linearised_model(model: Model, linearise: str | None, sigma_points: Settings = None) -> Model:
    """The model as a filter sees it that linearises in this way, or not at all.

    Every way gives the Kalman step of a linear motion or sensor, so those stay as they are.
    """
    if linearise is None:
        checked_sigma_points(linearise, sigma_points)
        return model
    transforms = _transforms(linearise, sigma_points, model.state_size)
    if not model.is_multi_sensor:
        return model

    def changed(fields: dict[str, object]) -> dict[str, object]:
        motion, sensors = fields.get("F"), fields.get("sensors")
        if transforms and isinstance(motion, Linearisable):
            fields["F"] = _with_points(motion, transforms.prediction)
        if transforms and isinstance(sensors, tuple):
            fields["sensors"] = [
                each if each.is_linear else _with_points(each, transforms.update)
                for each in sensors
            ]
        return fields

    fields = changed({f.name: getattr(model, f.name) for f in dataclasses.fields(model)})
    fields["overrides"] = [type(o)(o.steps, **changed(dict(o.changes))) for o in model.overrides]
    return LinearisedModel(**fields)  # type: ignore[arg-type]


def linearised(
    scenario: Scenario, linearise: str | None, sigma_points: Settings = None
) -> Scenario:
    """The scenario with its `linearised_model`."""
    return scenario.replace(model=linearised_model(scenario.model, linearise, sigma_points))


def require_closed_form(model: Model) -> None:
    """Raise unless every update of this model is a Kalman step, or a sum over finite states."""
    model._require_closed_form()


def _parts(model: Model) -> list[GaussianMotion | GaussianSensor]:
    """Every motion and sensor of a linearised model, at any step. Any other model gives none."""
    if not isinstance(model, LinearisedModel):
        return []
    return [part for m in (model, *model._in_force.values()) for part in (m.motion, *m.sensors)]


def has_sigma_points(model: Model) -> bool:
    """Whether some motion or sensor takes the unscented step."""
    return any(part.sigma_points for part in _parts(model))


def is_beyond_engines(model: Model) -> bool:
    """Whether it has sigma points or a nonlinear motion, which the exact engines do not take."""
    return has_sigma_points(model) or any(isinstance(p, NonlinearMotion) for p in _parts(model))


def require_engines(model: Model) -> None:
    """Raise unless the exact engines and their witnesses take the model."""
    require_closed_form(model)
    if is_beyond_engines(model):
        raise UnsupportedError(
            "the exact engines take neither a nonlinear motion nor sigma points; `solve` and "
            "`filter_states` give the answer of such a filter"
        )
