"""What a tracker acts as if: one change to the model under which the exact answers are its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from settraj.model.births import MultiBernoulliBirth
from validation.conformance.diagnosis.observations import Observation
from validation.faults import of_models as models
from validation.faults.of_models import Hook, OneSensor, at_each_step, gaussian, volume
from validation.faults.planting import Fault, Growth

MOST_STEPS = 14


@dataclass(frozen=True)
class Dial:
    """One number by which a part of the model can be wrong: a factor, or an amount that is added.

    `hook` gives the hook of a `Fault` for a setting: its `model`, or that named `where`. `value`
    reads the part off a model, where it is a single number.
    """

    what: str
    part: str
    hook: Callable[[float], Any]
    value: Callable[[Any], float] | None = None
    added: bool = False
    where: str = "model"

    def at(self, setting: float) -> Fault:
        return Fault("", "", "", **{self.where: self.hook(setting)})


@dataclass(frozen=True)
class AsIf:
    """`says` finishes the sentence "the tracker acts as if ..."."""

    says: str
    part: str
    understood: bool = True
    """Whether the setting follows one rule in every case."""


def _times(key: str) -> Callable[[float], Hook]:
    return lambda factor: gaussian(lambda model: {key: factor * getattr(model, key)})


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


def _weighed(chosen: Callable[[Any, Any], Any]) -> Callable[[float], Any]:
    """A factor on the updates that `chosen(is a detection, is a track's first)` picks out."""

    def hook(factor: float) -> Callable[[Growth], Any]:
        def factors(growth: Growth) -> Any:
            tracks, branches = growth.after, growth.branches
            picked = chosen(branches.claim > 0, tracks.first_detection == tracks.step)
            return branches.log_factor + math.log(factor) * (picked & (tracks.end == tracks.step))

        return factors

    return hook


def _volume(model: Any) -> float:
    return volume(model.clutter.high - model.clutter.low)


DIALS = (
    Dial(
        "the clutter rate",
        "clutter",
        lambda factor: models.with_intensity(lambda _, kappa: factor * kappa),
        lambda model: model.clutter.rate,
    ),
    Dial("p_detection", "detection", _probability("p_detection"), lambda m: m.p_detection),
    Dial("p_survival", "survival", _probability("p_survival"), lambda m: m.p_survival),
    Dial("the birth weights", "birth", _births),
    Dial(
        "the birth covariances", "birth", lambda f: models.with_birth_covariances(lambda c: f * c)
    ),
    Dial("R", "sensor", _times("R")),
    Dial("Q", "motion", _times("Q")),
    Dial("F", "motion", _times("F")),
    Dial("H", "sensor", _times("H")),
    *(
        Dial(f"the weight of {what}", part, _weighed(chosen), where="etas")
        for what, part, chosen in (
            ("a miss", "detection", lambda detection, first: ~detection),
            ("a first detection", "birth", lambda detection, first: detection & first),
            ("a later detection", "association", lambda detection, first: detection & ~first),
        )
    ),
    Dial("R", "numerics", _plus("R"), added=True),
    Dial("Q", "numerics", _plus("Q"), added=True),
)
_FACTORS: dict[str, Callable[[Any], float]] = {
    "the box's volume": _volume,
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
_OWNERS = {"detection": "detection", "survival": "survival", "2 pi": "sensor", "box": "clutter"}
"""A factor that is read in these words comes from that part, wherever it shows."""
_VALUES = {name: _FACTORS[name] for name in list(_FACTORS)[2:6]}


def _unnamed(part: str, says: str, **hook: Any) -> Fault:
    return Fault("", "", says, part=part, **hook)


def _first_births_only(scenario: Any, step: int) -> dict[str, Any]:
    return {"birth": MultiBernoulliBirth([], [])} if step > 1 else {}


RESHAPINGS = (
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
        model=models.with_components(lambda m, c: (c.mean, c.cov + m.Q)),
    ),
    _unnamed(
        "birth",
        "the birth means were rounded down to whole numbers",
        model=models.with_components(lambda m, c: (np.trunc(c.mean), c.cov)),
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
"""Changes of form, which have no number to fit. Each description follows "as if"."""


def _fitted(dial: Dial, seen: Observation) -> float | None:
    """The setting at which the exact answers are the tracker's, by secant Gauss-Newton steps."""

    def setting(x: float) -> float:
        return x if dial.added else math.exp(x)

    x, residual = 0.0, seen.residuals(seen.reference)
    step = 1e-6 if dial.added else -0.2
    for attempt in range(MOST_STEPS):
        answers = seen.under(dial.at(setting(x + step)))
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


def _meaning(dial: Dial, fits: Sequence[tuple[Observation, float]]) -> str:
    """What the fitted factor is, if one reading of it holds in every case."""
    fitted = ((seen.scenario.model, factor) for seen, factor in fits if not seen.scenario.is_finite)
    usual = [(OneSensor(model, model.sensors[0]), factor) for model, factor in fitted]

    def always(ratio: Callable[[Any, float], float]) -> bool:
        with np.errstate(all="ignore"):
            return all(abs(ratio(model, np.float64(f)) - 1) < 1e-3 for model, f in usual)

    if len(usual) < 2:
        return ""
    if dial.what.startswith("p_") and all(f * getattr(m, dial.what) > 1 - 1e-6 for m, f in usual):
        return ", which makes it 1"
    if always(lambda _, factor: factor / usual[0][1]):
        return " in every case"
    for name, value in _VALUES.items() if dial.value else ():
        if always(lambda m, f: f * dial.value(m) / value(m)):  # type: ignore[misc]  # noqa: B023
            return f", which makes it {name}"
    for name, value in _FACTORS.items():
        for words, power in (("", 1), ("1 over ", -1)):
            if always(lambda m, f: f / np.float64(value(m)) ** power):  # noqa: B023
                return f", which is {words}{name}"
    if (read := dial.value) and always(
        lambda m, f: f * read(m) / (usual[0][1] * read(usual[0][0]))
    ):
        return f", which makes it {usual[0][1] * read(usual[0][0]):.4g} in every case"
    return ""


def as_if(smallest: Observation, failures: Sequence[Observation]) -> list[AsIf]:
    """Each dial that explains every one of `failures`, told with its setting on the `smallest`.

    A few numbers can be fitted by almost anything. So a setting that follows one rule outranks
    those that do not, and three of the latter say nothing.
    """
    cases = [_blind_to_evidence(seen) for seen in failures]
    if len(cases) < 2 or sum(len(seen.own_errors) for seen in cases) < 2 * len(cases):
        return []
    found = [change for dial in DIALS if (change := _explained_by(dial, smallest, cases))]
    understood = [change for change in found if change.understood]
    return understood or (found if len(found) < 3 else [])


def _explained_by(dial: Dial, smallest: Observation, cases: Sequence[Observation]) -> AsIf | None:
    fits = []
    for seen in cases:
        if (setting := _fitted(dial, seen)) is None:
            return None
        fits.append((seen, setting))
    shown, meaning = _fitted(dial, _blind_to_evidence(smallest)) or fits[0][1], _meaning(dial, fits)
    if meaning.endswith("makes it 1"):
        return AsIf(f"{dial.what} were 1", dial.part)
    digits = 4 + max(0, -math.floor(math.log10(abs(shown - 1) or 1)) - 1)
    how = f"had {shown:.3g} added on its diagonal"
    how = how if dial.added else f"were {shown:.{digits}g} times as large"
    part = next((part for words, part in _OWNERS.items() if words in meaning), dial.part)
    part = dial.part if dial.what.startswith("p_") else part
    rule = meaning or ", and by other amounts in other cases"
    return AsIf(f"{dial.what} {how}{rule}", part, bool(meaning))


def _blind_to_evidence(seen: Observation) -> Observation:
    """The evidence has constant terms of its own, so it counts only if nothing else is wrong."""
    others = seen.without("log_evidence")
    return others if others.largest_error > 10 * seen.tolerance else seen
