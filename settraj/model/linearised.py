"""Which models the closed-form engines take: linear ones, and others once linearised."""

import dataclasses

from settraj.base.errors import InputError
from settraj.model.models import Model, MultiSensorModel
from settraj.model.scenario import Scenario

LINEARISATIONS = ("extended",)


class LinearisedModel(MultiSensorModel):
    """A model whose sensors are linearised at each Gaussian's own mean, before each update."""

    def _require_closed_form(self) -> None:
        """Once linearised, every update is a Kalman step."""


def check_linearise(linearise: str | None) -> None:
    if linearise is not None and linearise not in LINEARISATIONS:
        raise InputError(f"linearise: expected {', '.join(LINEARISATIONS)}, got {linearise!r:.60}")


def linearised_model(model: Model, linearise: str | None) -> Model:
    """The model as a filter sees it that linearises in this way, or not at all."""
    check_linearise(linearise)
    if linearise is None or not model.is_multi_sensor:
        return model
    return LinearisedModel(**{f.name: getattr(model, f.name) for f in dataclasses.fields(model)})


def linearised(scenario: Scenario, linearise: str | None) -> Scenario:
    """The scenario with its `linearised_model`."""
    return scenario.replace(model=linearised_model(scenario.model, linearise))


def require_closed_form(model: Model) -> None:
    """Raise unless every update of this model is a Kalman step, or a sum over finite states."""
    model._require_closed_form()
