"""Refusing a step of a log whose model does not go with its entry, or lacks what it needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from settraj.answers.density import Density
from settraj.answers.given import Given, given_of
from settraj.base.arrays import Bools
from settraj.base.errors import InputError
from validation.adapters.step_models import StepModel


def require_one_sensor(model: StepModel, predicted: Density | None) -> None:
    """Refuse Gaussians that bring keys of their own, unless those are for the one sensor."""
    if not (given := predicted and given_of(predicted.gaussians)):
        return
    if len(model.scans) > 1:
        raise InputError(
            "predicted: a Gaussian's own p_detection and predicted_measurement are for "
            "one sensor; log each sensor as a step"
        )
    m, size = given.mean.shape[1], model.scans[0].sensor.measurement_size
    if m not in (0, size):
        raise InputError(f"predicted_measurement: has {m} numbers, but a measurement has {size}")


def _needs(model: StepModel, predicted: Density | None) -> tuple[Bools, Bools]:
    """Which Gaussians need the model's sensor, and which its probability of detection."""
    is_used = np.ones(1, bool) if predicted is None else predicted.intensity > 0
    given = (predicted and given_of(predicted.gaussians)) or Given.none(len(is_used))
    is_detected = is_used & ((given.p_detection != 0) | ~given.has_p_detection)
    needs_sensor = is_detected & ~given.has_measurement & any(x.size for x in model.scans)
    return needs_sensor, is_used & ~given.has_p_detection


def require_sensor_keys(model: StepModel, predicted: Density | None) -> None:
    """Refuse a model that leaves out what some Gaussian does not bring itself."""
    needs_sensor, needs_p_detection = _needs(model, predicted)
    for key, field, is_needed in (
        ("H", "predicted_measurement", needs_sensor),
        ("p_detection", "p_detection", needs_p_detection),
    ):
        if key in model.lacks and is_needed.any():
            who = predicted.gaussian_name(int(is_needed.argmax())) if predicted else None
            more = f", and {who} in `predicted` brings no {field}" if who else ""
            raise InputError(f"{key}: is missing{more}")


def takes_nonlinear_step(model: StepModel, predicted: Density | None, predicts: bool) -> bool:
    """Whether some Gaussian passes through a nonlinear sensor, or if it `predicts`, motion."""
    if predicts and not model.motion.is_linear:
        return True
    is_linear = all(scan.sensor.is_linear for scan in model.scans)
    return not is_linear and bool(_needs(model, predicted)[0].any())


def require_same_scan(logged: Any, model: StepModel) -> None:
    """Refuse an entry that records other measurements than the scenario's, in whatever order."""
    if not isinstance(logged, Mapping) or logged.get("scan") is None or len(model.scans) > 1:
        return
    try:
        own = np.sort(np.array(logged["scan"], float), axis=None)
    except (TypeError, ValueError):
        raise InputError("model.scan: expected only numbers, in equal rows") from None
    given = np.sort(model.scans[0].measurements, axis=None)
    if len(own) != len(given) or (np.abs(own - given) > 0.01 * np.abs(given).max(initial=0)).any():
        raise InputError(
            "model.scan: is not the scenario's scan; if the log is of another run, give it alone"
        )
