"""What a tracker acts as if: one change to the model under which its answers would be right.

Many bugs amount to a wrong constant, such as a clutter rate that is not divided by the volume. So
each number of the model in turn is fitted to the tracker's answers, on several cases. If the fitted
factor follows one rule on all of them, such as "the box's volume", the rule is reported.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.model.births import MultiBernoulliBirth
from settraj.model.motions import CoordinatedTurn
from settraj.model.scenario import Scenario
from validation.conformance.diagnosis.observations import Observation
from validation.faults import of_models as models
from validation.faults.of_models import Hook, SensorView, at_each_step, gaussian, volume
from validation.faults.planting import Fault, Stage

MOST_STEPS = 14


@dataclass(frozen=True)
class Perturbation:
    """One way for the model to be wrong by a single number, its *setting*.

    Attributes
    ----------
    what
        The quantity that is wrong, as the report names it.
    part
        The part of a tracker that handles that quantity.
    hook
        Makes a hook for a `Fault` from a setting.
    value
        Reads the quantity off a model, if it is a single number.
    added
        Whether the setting is added to the quantity. Otherwise it is a factor.
    where
        The field of `Fault` that the hook goes into.
    """

    what: str
    part: str
    hook: Callable[[float], Any]
    value: Callable[[SensorView], float] | None = None
    added: bool = False
    where: str = "model"

    def at(self, setting: float) -> Fault:
        """The fault of a tracker that is wrong by this setting."""
        return Fault(**{self.where: self.hook(setting)})


@dataclass(frozen=True)
class AsIf:
    """A finding. `says` finishes the sentence "the tracker acts as if ...", about `part`."""

    says: str
    part: str
    understood: bool = True
    """Whether the setting follows one rule in every case."""


def _times(key: str) -> Callable[[float], Hook]:
    return lambda factor: gaussian(lambda model: {key: factor * getattr(model, key)})


def _time_step(factor: float) -> Hook:
    def changed(model: SensorView) -> dict[str, Any]:
        turn = getattr(model.motion, "F", None)
        return {"F": CoordinatedTurn(factor * turn.dt)} if isinstance(turn, CoordinatedTurn) else {}

    return gaussian(changed)


def _plus(key: str) -> Callable[[float], Hook]:
    def hook(amount: float) -> Hook:
        return gaussian(lambda m: {key: getattr(m, key) + amount * np.eye(len(getattr(m, key)))})

    return hook


def _probability(key: str) -> Callable[[float], Hook]:
    def hook(factor: float) -> Hook:
        return at_each_step(lambda m: {key: np.minimum(factor * getattr(m, key), 1).tolist()})

    return hook


def _births(factor: float) -> Hook:
    return at_each_step(lambda model: models.thinned_birth(model, factor))


def _weighed(chosen: Callable[[Bools, Bools], Bools]) -> Callable[[float], object]:
    """Makes hooks that scale η for some of the live tracks.

    `chosen` picks them, given flags for being detected now and for being first detected now.
    """

    def factors(factor: float, stage: Stage) -> Floats:
        tracks, branches = stage.after, stage.branches
        picked = chosen(branches.claim > 0, tracks.first_detection == tracks.step)
        return branches.log_factor + math.log(factor) * (picked & (tracks.end == tracks.step))

    return lambda factor: partial(factors, factor)


PERTURBATIONS = (
    Perturbation(
        "the clutter rate",
        "clutter",
        lambda factor: models.with_intensity(lambda _, kappa: factor * kappa),
        lambda model: model.clutter.rate,
    ),
    Perturbation("p_detection", "detection", _probability("p_detection"), lambda m: m.p_detection),
    Perturbation("p_survival", "survival", _probability("p_survival"), lambda m: m.p_survival),
    Perturbation("the birth weights", "birth", _births),
    Perturbation(
        "the birth covariances", "birth", lambda f: models.with_birth_covariances(lambda c: f * c)
    ),
    Perturbation("R", "sensor", _times("R")),
    Perturbation("Q", "motion", _times("Q")),
    Perturbation("F", "motion", _times("F")),
    Perturbation("the time step", "motion", _time_step),
    Perturbation("H", "sensor", _times("H")),
    *(
        Perturbation(f"the weight of {what}", part, _weighed(chosen), where="etas")
        for what, part, chosen in (
            ("a miss", "detection", lambda detection, first: ~detection),
            ("a first detection", "birth", lambda detection, first: detection & first),
            ("a later detection", "association", lambda detection, first: detection & ~first),
        )
    ),
    Perturbation("R", "numerics", _plus("R"), added=True),
    Perturbation("Q", "numerics", _plus("Q"), added=True),
)
_FACTORS: dict[str, Callable[[SensorView], float]] = {
    "the box's volume": lambda m: volume(m.clutter.high - m.clutter.low),
    "the clutter rate": lambda m: m.clutter.rate,
    "p_detection": lambda m: m.p_detection,
    "p_survival": lambda m: m.p_survival,
    "(1 - p_detection)": lambda m: 1 - m.p_detection,
    "(1 - p_survival)": lambda m: 1 - m.p_survival,
    "the square root of 2 pi for each axis": lambda m: math.tau ** (m.measurement_size / 2),
    "the square root of 2 pi for each axis but one": lambda m: (
        math.tau ** ((m.measurement_size - 1) / 2)
    ),
    "the square root of 2 pi for each axis past two": lambda m: (
        math.tau ** (m.measurement_size / 2 - 1)
    ),
    "the square root of 2 pi for each unmeasured axis": lambda m: (
        math.tau ** ((m.state_size - m.measurement_size) / 2)
    ),
}
"""The quantities that a fitted factor, or its inverse, may turn out to be."""
_OWNERS = {"detection": "detection", "survival": "survival", "2 pi": "sensor", "box": "clutter"}
"""The part that is meant when a factor's name has these words, whichever quantity it multiplies."""
_VALUES = {name: _FACTORS[name] for name in list(_FACTORS)[2:6]}
"""The probabilities that a tracker may have used in place of the right quantity."""


def _unnamed(part: str, says: str, **hook: Any) -> Fault:
    return Fault(description=says, part=part, **hook)


def _first_births_only(scenario: Scenario, step: int) -> dict[str, Any]:
    return {"birth": MultiBernoulliBirth([], [])} if step > 1 else {}


STRUCTURAL_CHANGES = (
    *(
        _unnamed("overrides", f"{key} were never overridden", model=models.key_not_overridden(key))
        for key in ("F", "Q", "H", "R", "p_survival", "p_detection", "clutter", "birth", "sensors")
    ),
    *(
        _unnamed("overrides", says, model=models.with_overrides(chosen))
        for says, chosen in {
            "each override came a step late": lambda os, k: (o for o in os if k - 1 in o.steps),
            "each override came a step early": lambda os, k: (o for o in os if k + 1 in o.steps),
            "an override had only its first step": lambda os, k: (o for o in os if k == o.steps[0]),
            "a step had only one override": lambda os, k: [o for o in os if k in o.steps][-1:],
        }.items()
    ),
    _unnamed("motion", "F were the identity", model=gaussian(lambda m: {"F": np.eye(len(m.F))})),
    _unnamed("motion", "Q were diagonal", model=gaussian(lambda m: {"Q": np.diag(np.diag(m.Q))})),
    _unnamed("birth", "no target were born after step 1", model=_first_births_only),
    _unnamed(
        "birth",
        "Q were added to the birth covariances",
        model=models.with_birth_components(lambda m, c: (c.mean, c.cov + m.Q)),
    ),
    _unnamed(
        "birth",
        "the birth means were rounded down to whole numbers",
        model=models.with_birth_components(lambda m, c: (np.trunc(c.mean), c.cov)),
    ),
    _unnamed(
        "input",
        "each scan lacked its last measurement",
        scans=lambda x: x.scan[:-1] if x.size else x.scan,
    ),
    _unnamed(
        "input",
        "each scan lacked its first measurement",
        scans=lambda x: x.scan[1:] if x.size else x.scan,
    ),
)
"""Guesses that have no number to fit. Each description finishes "the tracker acts as if ..."."""


def _fitted(perturbation: Perturbation, seen: Observation) -> float | None:
    """The setting at which the exact answers are the tracker's, or `None` if there is none.

    It minimises the squared errors by Gauss-Newton steps, with a secant for the derivative. A
    factor is fitted by its logarithm.
    """

    def setting(x: float) -> float:
        return x if perturbation.added else math.exp(x)

    x, residual = 0.0, seen.residuals(seen.reference)
    step = 1e-6 if perturbation.added else -0.2
    for attempt in range(MOST_STEPS):
        answers = seen.under(perturbation.at(setting(x + step)))
        if answers is None:
            return None
        after = seen.residuals(answers)
        slope = (after - residual) / step
        if not np.isfinite(slope).all() or not slope @ slope > 0:
            return None
        if attempt == 0 or after @ after < residual @ residual:
            x, residual = x + step, after
            step = float(np.clip(-(slope @ residual) / (slope @ slope), -2.5, 2.5))
            if np.abs(slope * step).max() < seen.tolerance / 100:
                fits = np.abs(residual).max() < seen.largest_error / 30
                return setting(x) if fits and seen.agrees_with(answers) else None
            if (
                attempt > 2
                and abs(step) < 0.01
                and (slope @ slope) * step**2 < residual @ residual / 20
            ):
                return None  # it has settled, and the errors are still there
        else:
            step /= 3
    return None


def _meaning(perturbation: Perturbation, fits: Sequence[tuple[Observation, float]]) -> str:
    """The words for a rule that the fitted factors follow in every case, or "" if none does."""
    fitted = ((seen.scenario.model, factor) for seen, factor in fits if not seen.scenario.is_finite)
    usual = [(SensorView(model, model.sensors[0]), factor) for model, factor in fitted]

    def always(ratio: Callable[[SensorView, float], float]) -> bool:
        with np.errstate(all="ignore"):
            return all(abs(ratio(model, np.float64(f)) - 1) < 1e-3 for model, f in usual)

    if len(usual) < 2:
        return ""
    if perturbation.what.startswith("p_") and all(
        f * getattr(m, perturbation.what) > 1 - 1e-6 for m, f in usual
    ):
        return ", which makes it 1"
    if always(lambda _, factor: factor / usual[0][1]):
        return " in each"
    for name, value in _VALUES.items() if perturbation.value else ():
        if always(lambda m, f: f * perturbation.value(m) / value(m)):  # type: ignore[misc]  # noqa: B023
            return f", which makes it {name}"
    for name, value in _FACTORS.items():
        for words, power in (("", 1), ("1 over ", -1)):
            if always(lambda m, f: f / np.float64(value(m)) ** power):  # noqa: B023
                return f", which is {words}{name}"
    if (read := perturbation.value) and always(
        lambda m, f: f * read(m) / (usual[0][1] * read(usual[0][0]))
    ):
        return f", which makes it {usual[0][1] * read(usual[0][0]):.4g} in each"
    return ""


def as_if(smallest: Observation, failures: Sequence[Observation]) -> list[AsIf]:
    """The perturbations that explain all of `failures`, each with its setting on the `smallest`.

    A few numbers can be fitted by almost anything. So if any setting follows one rule in every
    case, only those that do are given. If none does and three or more fit, none is given.
    """
    cases = [_blind_to_evidence(seen) for seen in failures]
    if len(cases) < 2 or sum(len(seen.own_errors) for seen in cases) < 2 * len(cases):
        return []
    found = [
        change
        for perturbation in PERTURBATIONS
        if (change := _explained_by(perturbation, smallest, cases))
    ]
    understood = [change for change in found if change.understood]
    return understood or (found if len(found) < 3 else [])


def _explained_by(
    perturbation: Perturbation, smallest: Observation, cases: Sequence[Observation]
) -> AsIf | None:
    """The finding for one perturbation, if it can be fitted to every case."""
    fits = []
    for seen in (_blind_to_evidence(smallest), *cases):
        if (setting := _fitted(perturbation, seen)) is None:
            return None
        fits.append((seen, setting))
    shown, meaning = fits[0][1], _meaning(perturbation, fits)
    if meaning.endswith("makes it 1"):
        return AsIf(f"{perturbation.what} were 1", perturbation.part)
    digits = 4 + max(0, -math.floor(math.log10(abs(shown - 1) or 1)) - 1)
    how = f"had {shown:.3g} added on its diagonal"
    how = how if perturbation.added else f"were {shown:.{digits}g} times as large"
    part = next((part for words, part in _OWNERS.items() if words in meaning), perturbation.part)
    part = perturbation.part if perturbation.what.startswith("p_") else part
    rule = meaning or ", and by other amounts in the other cases"
    if perturbation.what == "the clutter rate":  # only the evidence could tell the two apart
        rule += "; or as if each detection's weight were divided by as much"
    return AsIf(f"{perturbation.what} {how}{rule}", part, bool(meaning))


def _blind_to_evidence(seen: Observation) -> Observation:
    """The observation without its evidence, unless nothing else is wrong.

    The evidence has constant terms of its own, which a tracker may get wrong in another way.
    """
    others = seen.without("log_evidence")
    return others if others.largest_error > 10 * seen.tolerance else seen
