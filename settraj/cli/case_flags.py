"""The flags by which `generate` and `conform` choose their cases."""

from typing import Annotated, Any

import settraj
from settraj.cli import options
from settraj.cli.flags import FlagGroup, flag

CASES, _SUPPORTED = "Which cases", "What your tracker supports"
_MODELS = "Kinds of model: linear_gaussian, finite, multi_sensor. By default, the first two."
_BIRTHS = "Kinds of birth: multi_bernoulli, mbm01, poisson, known (all targets exist at step 1)."
_WITHOUT = (
    "Leave out cases with any of: overrides (the model changes between steps), certainty (a "
    "survival or detection probability of 0 or 1), zero-clutter, singular (a covariance), "
    "empty-scans, badly-scaled, large (very many hypotheses), silence (a sensor gives no scan). "
    "Or with any condition in conform's table of robustness, such as map-coordinates."
)
_LIKE = "Give every case this scenario's model, and vary only the scans."
_VARY = "With --like, the keys of the model that may vary too, as in p_detection,clutter."
_MOTIONS = "Kinds of motion: linear, coordinated_turn. It implies --models multi_sensor."
_SENSORS = (
    "Kinds of sensor: linear, range_bearing, bearing, range_bearing_rate. It implies --models "
    "multi_sensor."
)
Motions = Annotated[str | None, flag("--motions A,B", _SUPPORTED, _MOTIONS)]
Sensors = Annotated[str | None, flag("--sensors A,B", _SUPPORTED, _SENSORS)]


def _size(name: str, text: str) -> Any:
    return flag(f"{name} N", _SUPPORTED, text, min=1)


def _arguments(
    count: Annotated[
        int | None, flag("--count N", CASES, "How many; by default, the whole suite.", min=1)
    ] = None,
    like: Annotated[str | None, flag("--like SCENARIO", CASES, _LIKE)] = None,
    vary: Annotated[str | None, flag("--vary KEY,KEY", CASES, _VARY)] = None,
    models: Annotated[str | None, flag("--models A,B", _SUPPORTED, _MODELS)] = None,
    motions: Motions = None,
    sensors: Sensors = None,
    births: Annotated[str | None, flag("--births A,B", _SUPPORTED, _BIRTHS)] = None,
    without: Annotated[str | None, flag("--without A,B", _SUPPORTED, _WITHOUT)] = None,
    max_steps: Annotated[int | None, _size("--max-steps", "At most N steps in a case.")] = None,
    max_measurements: Annotated[
        int | None, _size("--max-measurements", "At most N measurements in all of a case's scans.")
    ] = None,
    max_components: Annotated[
        int | None, _size("--max-components", "At most N birth components at a step.")
    ] = None,
    max_sensors: Annotated[int | None, _size("--max-sensors", "At most N sensors.")] = None,
    state_size: Annotated[int | None, _size("--state-size", "Only states of dimension N.")] = None,
    measurement_size: Annotated[
        int | None, _size("--measurement-size", "Only measurements of dimension N.")
    ] = None,
) -> dict[str, Any]:
    """These flags as keyword arguments of `settraj.generate` and `settraj.conform`."""
    flags, fields = locals(), settraj.Support.__dataclass_fields__
    support = settraj.Support(**{name: flags[name] for name in fields if flags[name] is not None})
    scenario = like and options.load_scenario(like)
    return {"count": count, "support": support, "like": scenario, "vary": vary or ()}


CaseChoice = Annotated[dict[str, Any], FlagGroup(_arguments)]
