"""`Scope`: the scenarios that one tracker may be given, by the suite or by the diagnosis."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any

from exact.filters.catalogue import named, refusal
from exact.filters.recursion import Step
from settraj.answers.keys import suggestion
from settraj.base.errors import InputError, UnsupportedError
from settraj.files.scenario import scenario_from_dict, scenario_to_dict
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario
from validation.judging.oracles import Oracle
from validation.scenarios.conditions import (
    OF_SIZE,
    Floors,
    Run,
    conditions,
    is_listable,
    of_model,
    of_run,
)
from validation.scenarios.support import (
    BIRTHS,
    Support,
    features,
    motion_kinds,
    sensor_kinds,
    split_names,
)
from validation.scenarios.transforms import with_empty_scans


def require_file_form(scenario: Scenario, key: str) -> None:
    """Raise if a motion or a sensor is a function, since cases are named and saved as files."""
    whole = scenario.model.is_multi_sensor and _over_its_overrides(scenario)
    if whole and "function" in motion_kinds(whole) | sensor_kinds(whole):
        raise UnsupportedError(
            f"{key}: a motion or a sensor that is a function has no file form, which a case needs; "
            "simulate scans from the model, and give each run to check"
        )


def _over_its_overrides(scenario: Scenario) -> Scenario:
    """The model on empty scans, up to its last override."""
    steps = (step for override in scenario.model.overrides for step in override.steps)
    return with_empty_scans(scenario.replace(queries=(), points=()), max(steps, default=1))


@lru_cache(1024)
def _as_filtered(oracle: Oracle, scenario: Scenario) -> Scenario:
    """The scenario with any sigma points. Without them, a filter takes the extended step."""
    return scenario if oracle.linearise in (None, "extended") else oracle.linearised(scenario)


@dataclass(frozen=True)
class Scope:
    """The scenarios that the user's `support` admits and the `oracle` can answer.

    For a tracker with a built-in model, every scenario has the model of `like`, but for the keys
    that are named in `vary`.
    """

    support: Support = field(default_factory=Support)
    oracle: Oracle = field(default_factory=Oracle)
    like: Scenario | None = None
    vary: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        support: Support | None,
        oracle: Oracle,
        like: Scenario | None = None,
        vary: Iterable[str] | str = (),
        flat: bool = False,
    ) -> "Scope":
        """The scope that a user asks for, narrowed to what the filter and the form take."""
        support = support or Support()
        names, keys = split_names(vary), [key.name for key in fields(like.model)] if like else []
        names = ["F" if name == "motion" and "F" in keys else name for name in names]
        if names and like is None:
            raise InputError("vary: names the keys that may differ from like, so give like too")
        for key in sorted(set(names) - set(keys)):
            raise InputError(f"vary: unknown key {key!r}{suggestion(key, keys)}")
        if oracle.has_options and (like.is_finite if like else set(support.models) == {"finite"}):
            raise InputError("models: --trajectories and --new-track take only Gaussian models")
        if oracle.filter != "bayes":
            chosen = named(oracle.filter)
            if like and (why := refusal(oracle.filter, with_empty_scans(like, 2))):
                raise InputError(f"like: {why}")
            usual = support.births is BIRTHS and like is None
            births = chosen.default_births if usual else set(support.births) & set(chosen.births)
            if not births:
                raise InputError(f"births: {chosen.name} takes only {', '.join(chosen.births)}")
            support = replace(support, births=births)
        if like is not None:
            require_closed_form(oracle.linearised(like).model)
            require_file_form(like, "like")
            support = replace(support, models=[like.model.kind], motions=None, sensors=None)
            if like.model.is_multi_sensor:
                whole = _over_its_overrides(like)
                support = replace(support, motions=motion_kinds(whole), sensors=sensor_kinds(whole))
        support.require_step(oracle.linearise)
        needs_gaussians = flat or oracle.filter != "bayes" or oracle.has_options
        if needs_gaussians and set(support.models) > {"finite"}:
            support = replace(support, models=set(support.models) - {"finite"})
        return cls(support, oracle, like, tuple(names))

    @property
    def immortal(self) -> bool:
        """Whether the filter needs a survival probability of 1."""
        return self.oracle.filter != "bayes" and named(self.oracle.filter).immortal

    @cached_property
    def _floors(self) -> Floors:
        return Floors() if self.like is None else Floors.under(self.like.model)

    @cached_property
    def _built_in(self) -> frozenset[str]:
        """The conditions that the filter itself, or the tracker's own model, always has."""
        own = frozenset[str]()
        if self.like:
            own = of_model(_as_filtered(self.oracle, with_empty_scans(self.like, 2)))
        if self.like and not all(sensor.clutter.rate for sensor in self.like.model.sensors):
            own |= {"no-clutter"}
        return own | {"certain-survival"} if self.immortal else own

    def conditions(self, scenario: Scenario) -> frozenset[str]:
        """The conditions that make this a case of robustness. One of the equations has none."""
        met = conditions(_as_filtered(self.oracle, scenario), self.oracle.chosen, self._floors)
        return frozenset(met) - self._built_in

    def steps_without_conditions(self, scenario: Scenario) -> int:
        """How many steps the filter takes before its run meets a condition."""
        steps = self._run(scenario).conditions
        return next((taken for taken, met in enumerate(steps) if met), len(steps))

    def exact_steps(self, scenario: Scenario) -> tuple[Step, ...]:
        """The steps of the run that looked for conditions, or none if judging cannot reuse them.

        It can on a small case of the equations. The run has exact associations and takes the first
        of any tie, so it does not stand for a filter that may do otherwise, or for merged answers.
        """
        chosen = self.oracle.chosen
        differs = chosen.loopy or chosen.new_track or self.oracle.accuracy is not None
        return () if differs or self.conditions(scenario) else self._run(scenario).steps

    def _run(self, scenario: Scenario) -> Run:
        return of_run(_as_filtered(self.oracle, scenario), self.oracle.chosen, self._floors)

    def features(self, scenario: Scenario) -> set[str]:
        """Every name under which `--without` leaves the scenario out."""
        found = features(scenario) | self.conditions(scenario)
        if self.immortal and "certain-detection" not in found:
            found.discard("certainty")
        return found

    def admits(self, scenario: Scenario) -> bool:
        """Whether the tracker may be given this scenario."""
        without = set(self.support.without)
        return (
            replace(self.support, without=()).admits(scenario)
            and (self.like is None or self._fixed(scenario) == self._fixed(self.like))
            and (self.oracle.filter == "bayes" or not refusal(self.oracle.filter, scenario))
            and not (without and without & self.features(scenario))
            and self._is_listable(scenario)
        )

    def _is_listable(self, scenario: Scenario) -> bool:
        """Whether the density is small enough to list, if only a listed one gives the answers."""
        chosen = self.oracle.chosen
        if chosen.trajectories or (chosen.new_track and chosen.name == "bayes"):
            return not self.conditions(scenario) & OF_SIZE or is_listable(scenario, chosen)
        return True

    def _fixed(self, scenario: Scenario) -> object:
        """The part of the model that the tracker has built in."""
        model = scenario_to_dict(scenario.with_scans([]))["model"]
        varied = {*self.vary, *["motion"] * ("F" in self.vary)}
        free = {*varied, "overrides"}
        overrides = model.get("overrides", ())
        if "overrides" in self.vary or "birth" in self.vary:
            overrides = [o for o in overrides if not set(o) <= {*varied, "steps"}]
        return {key: value for key, value in model.items() if key not in free}, list(overrides)

    def to_dict(self) -> dict[str, Any]:
        """As JSON, for a campaign's task."""
        like = self.like and scenario_to_dict(self.like.with_scans([]))
        parts = {"support": asdict(self.support), "oracle": self.oracle.arguments()}
        return {**parts, "like": like, "vary": self.vary}

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> "Scope":
        like = keys["like"] and scenario_from_dict(keys["like"])
        return cls(Support(**keys["support"]), Oracle(**keys["oracle"]), like, tuple(keys["vary"]))
