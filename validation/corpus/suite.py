"""The suite's scenarios: each trait alone in an ordinary case, and then traits mixed at random.

A trait alone shows a fault plainly, and asks for no feature but its own. Mixtures find the faults
that need two things at once. The suite is first listed as plans, each with its own seed, so that
cases can be drafted in any order and on any worker.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from settraj.base.errors import InputError, SettrajError
from settraj.files.scenario import scenario_to_dict
from settraj.model.scenario import Scenario
from validation.corpus import (
    traits_of_models,
    traits_of_runs,
    traits_of_scale,
    traits_of_scans,
    traits_of_sensors,
    traits_of_time,
    traits_of_turns,
)
from validation.corpus.trait import Trait
from validation.scenarios.conditions import of_model
from validation.scenarios.drafting import CaseShape, Draft
from validation.scenarios.scope import Scope
from validation.scenarios.sensor_groups import RADAR_SIZES, Radar, SensorGroup
from validation.scenarios.support import (
    BIRTHS,
    LARGE,
    USUAL_MOTIONS,
    USUAL_SENSORS,
    birth_kind,
    peak_hypotheses,
)

_GROUPS = [
    group.traits
    for group in (
        *traits_of_models.GROUPS,
        *traits_of_scale.GROUPS,
        *traits_of_time.GROUPS,
        traits_of_models.finite,
        *traits_of_scans.GROUPS,
    )
]
_IN_TURN = [*_GROUPS[0], *filter(None, itertools.chain(*itertools.zip_longest(*_GROUPS[1:])))]
TRAITS = tuple(sorted(_IN_TURN, key=lambda trait: trait.name not in ("ordinary", "empty-scans")))
"""The ordinary traits, and then one of each group in turn, so that a short suite is varied."""
_SENSOR_GROUPS = [group.traits for group in traits_of_sensors.GROUPS]
SENSOR_TRAITS = (*filter(None, itertools.chain(*itertools.zip_longest(*_SENSOR_GROUPS))), *TRAITS)
"""The traits of `multi_sensor` cases: those about sensors, and then all of `TRAITS`."""
_WITH_TURNS = (*SENSOR_TRAITS, *traits_of_turns.turns.traits)
"""The same, for a tracker that takes the coordinated turn."""
_RUN_GROUPS = [group.traits for group in traits_of_runs.GROUPS]
RUN_TRAITS = tuple(filter(None, itertools.chain(*itertools.zip_longest(*_RUN_GROUPS))))
"""The traits of cases that are cut to the steps on which the filter meets no condition."""
_WITH_THE_PAST = (*RUN_TRAITS, *traits_of_runs.past.traits)
"""The same, for a trajectory filter."""
MIXTURES = 48
TRAITS_IN_A_MIXTURE = 6
ATTEMPTS = 6
_MAIN_BIRTHS = ("multi_bernoulli", "poisson")


@dataclass(frozen=True)
class CasePlan:
    """One case to draft, with a kind of birth and a seed.

    `trait` is an index into `_WITH_THE_PAST` if the case `is_run`, and else into `TRAITS`, or into
    `_WITH_TURNS` for a `multi_sensor` case. `None` asks for a random mixture of traits.
    """

    trait: int | None
    birth: str
    seed: tuple[int, ...]
    multi_sensor: bool = False
    is_run: bool = False


@dataclass(frozen=True)
class SuiteCase:
    """A case without its answers: a scenario whose measurements are possible, and its traits.

    The scenario's name is the case's id. `agrees_with` names the case that this one restates.
    """

    scenario: Scenario
    traits: tuple[Trait, ...] = ()
    agrees_with: dict[str, str] | None = None

    @property
    def is_ordinary(self) -> bool:
        """Whether it has one of the traits that depart from nothing."""
        return bool(self.traits) and self.traits[0].group == "ordinary"

    @property
    def hunts(self) -> tuple[str, ...]:
        """The planted faults that its traits are meant to expose."""
        return tuple(dict.fromkeys(name for trait in self.traits for name in trait.hunts))


def fingerprint(scenario: Scenario) -> str:
    """Eight hexadecimal digits that depend on all of a scenario but its name and provenance."""
    text = json.dumps(scenario_to_dict(scenario.replace(name="", about={})), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _kinds(scope: Scope, *traits: Trait) -> tuple[list[str], list[str]]:
    """The kinds of motion and of main sensor for a `multi_sensor` case with these traits."""
    support, linearises = scope.support, scope.oracle.linearise is not None
    usual = USUAL_SENSORS if support.names_kinds else USUAL_SENSORS[1:]
    motions = list(support.motions or USUAL_MOTIONS)
    sensors = list(support.sensors or (usual if linearises else ["linear"]))
    for trait in traits:
        if trait.group == "turn":
            motions = [kind for kind in motions if kind != "linear"]
        if trait.group == "motion" or "sizes" in trait.keys:
            motions = [kind for kind in motions if kind == "linear"]
        if {"H", "sizes"} & set(trait.keys):
            sensors = [kind for kind in sensors if kind == "linear"]
        if trait.group == "radar":
            sensors = [kind for kind in sensors if kind != "linear"]
    return motions, sensors


def _usable(trait: Trait, birth: str, scope: Scope, multi_sensor: bool = False) -> bool:
    """Whether a case with this trait and kind of birth can lie in the scope."""
    finite = trait.shape.get("finite", False)
    if scope.like is not None:
        fits = finite == scope.like.is_finite and set(trait.keys) <= set(scope.vary)
        return fits and birth in trait.births
    fixed = scope.immortal and "p_survival" in trait.keys
    kind = "finite" if finite else "linear_gaussian"
    if multi_sensor:
        motions, sensors = _kinds(scope, trait)
        unfit = not motions or not sensors
        return birth in trait.births and not (finite or fixed or unfit)
    return birth in trait.births and kind in scope.support.models and not fixed


def plans(seed: int, scope: Scope, round_number: int) -> Iterator[CasePlan]:
    """The plans of one round of the suite.

    Each trait comes once with each of the two common births. The other kinds of birth get the
    ordinary traits and a sixth of the rest, a different sixth in each round. Mixtures and whole
    runs come last.
    """
    births = [birth_kind(scope.like)] if scope.like else list(scope.support.births)
    main = [birth for birth in births if birth in _MAIN_BIRTHS] or births[:1]
    rest = [birth for birth in births if birth not in main]
    if "multi_sensor" in scope.support.models and scope.like is None:
        yield from _sensor_plans(seed, scope, round_number, main * 2 + rest)
        yield from _run_plans(seed, scope, round_number, main, rest, multi_sensor=True)
        if len(scope.support.models) == 1:
            return
    later = []
    for number, trait in enumerate(TRAITS):
        turn = number + round_number
        ordinary = trait.group in ("ordinary", "finite")
        extra = [b for i, b in enumerate(rest) if ordinary or turn % 6 == 3 * i]
        order = [*main[turn % len(main) :], *main[: turn % len(main)], *extra]
        chosen = [birth for birth in order if _usable(trait, birth, scope)]
        chosen = chosen or [birth for birth in rest if _usable(trait, birth, scope)][:1]
        made = [CasePlan(number, b, (seed, round_number, number, births.index(b))) for b in chosen]
        yield from made[:1]
        later += made[1:]
    yield from later
    for number in range(MIXTURES):
        birth = (main * 3 + rest)[number % (3 * len(main) + len(rest))]
        yield CasePlan(None, birth, (seed, round_number, len(TRAITS) + number))
    yield from _run_plans(seed, scope, round_number, main, rest, multi_sensor=False)


def _run_plans(
    seed: int, scope: Scope, round_number: int, main: list[str], rest: list[str], multi_sensor: bool
) -> Iterator[CasePlan]:
    """The plans of whole runs: the `main` births take turns, and the `rest` get a sixth each.

    A run that tests the past comes with every kind of birth.
    """
    for number, trait in enumerate(_WITH_THE_PAST if scope.oracle.trajectories else RUN_TRAITS):
        turn = number + round_number
        usable = [birth for birth in main if birth in trait.births] or main
        extra = [birth for i, birth in enumerate(rest) if turn % 6 == 3 * i]
        births = usable[(turn + turn // len(_RUN_GROUPS)) % len(usable)], *extra
        if number >= len(RUN_TRAITS):
            births = *main, *rest
        for birth in (b for b in births if _usable(trait, b, scope, multi_sensor)):
            entropy = seed, round_number, number, BIRTHS.index(birth), 2 + multi_sensor
            yield CasePlan(number, birth, entropy, multi_sensor, is_run=True)


def _sensor_plans(
    seed: int, scope: Scope, round_number: int, births: list[str]
) -> Iterator[CasePlan]:
    """The plans of `multi_sensor` cases: each trait once, or twice if it is about sensors.

    Those of the turn come twice too, and early, so that a short suite has them.
    """
    own, turns = len(SENSOR_TRAITS) - len(TRAITS), len(SENSOR_TRAITS)
    for number in sorted(range(len(_WITH_TURNS)), key=lambda number: number % turns):
        trait = _WITH_TURNS[number]
        turn = (number + round_number) % len(births)
        usable = [b for b in births[turn:] + births[:turn] if _usable(trait, b, scope, True)]
        for i, birth in enumerate(usable[: 1 + (number % turns < own)]):
            yield CasePlan(number, birth, (seed, round_number, number, i, 1), True)
    for number in range(MIXTURES // 3):
        yield CasePlan(None, births[number % len(births)], (seed, round_number, number, 2, 1), True)


def _mixture(rng: np.random.Generator, plan: CasePlan, scope: Scope, size: int) -> list[Trait]:
    """One random trait from each of `size` random groups."""

    def mixable(trait: Trait) -> bool:
        return not trait.alone and _usable(trait, plan.birth, scope, plan.multi_sensor)

    groups = [list(filter(mixable, group)) for group in _GROUPS[1:]]
    groups = [group for group in groups if group]
    chosen = np.sort(rng.permutation(len(groups))[:size])
    return [groups[i][rng.integers(len(groups[i]))] for i in chosen]


def _shape(rng: np.random.Generator, traits: Sequence[Trait], birth: str) -> CaseShape:
    """The sizes that the traits ask for, with the rest drawn small enough for any exact filter.

    By default two birth components get two scans, and one gets three.
    """
    wanted = {key: value for trait in traits for key, value in trait.shape.items()}
    short = len(wanted["counts"]) < 3 if "counts" in wanted else rng.random() < 0.3
    components = wanted.get("components", 1 + (short and max(wanted.get("counts", (0,))) < 3))
    choices = [(2, 1), (1, 2), (2, 2)] if components > 1 else [(1, 2, 1), (2, 1, 1), (1, 1, 2)]
    if birth == "known" and max(wanted.get("counts", (0,))) < 10:
        components = max(components, 2)
    sizes = [(2, 1), (4, 2), (3, 2)][rng.integers(3)]
    return replace(CaseShape(choices[rng.integers(3)], components, sizes), **wanted)


def _one_of(rng: np.random.Generator, kinds: Sequence[str]) -> str:
    """A random kind. If there is only one, no number is drawn."""
    if not kinds:
        raise InputError("these traits do not go together")
    return kinds[int(rng.integers(len(kinds))) if len(kinds) > 1 else 0]


def _scenario(
    rng: np.random.Generator, traits: list[Trait], plan: CasePlan, scope: Scope
) -> Scenario:
    """Draft a random scenario, and give it these traits."""
    shape, motion, sensor = _shape(rng, traits, plan.birth), "linear", "linear"
    if plan.multi_sensor:
        motion, sensor = (_one_of(rng, kinds) for kinds in _kinds(scope, *traits))
    radar, turns = RADAR_SIZES.get(sensor), motion != "linear"
    n, m = shape.sizes
    n = 5 if turns else 4 if radar and (n < 4 or m != 2) else n
    shape = replace(shape, sizes=(n, radar or m)).within(scope.support)
    if turns and shape.sizes[0] != 5:
        raise InputError("state_size: a turn's state has the size 5")
    draft = Draft(rng, shape, plan.birth, scope.like, scope.vary)
    if turns:
        draft.take_a_turn()
    if plan.multi_sensor:
        draft.sensor_kinds = tuple(scope.support.sensors or ())
        bearing = np.pi if rng.random() < 0.2 else draft.uniform(-3.1, 3.1)
        draft.sensors = SensorGroup([], 0, {0: Radar(bearing)} if radar else {})
        # A further sensor is mostly silent or empty; where neither is allowed, do without it.
        lone = (
            0.5 if radar or turns or {"silence", "empty-scans"} <= set(scope.support.without) else 0
        )
        further = int(scope.support.max_sensors != 1 and rng.random() >= lone)
        draft.add_sensors(further, int(rng.integers(further + 1)))
    for edit in (edit for trait in traits for edit in trait.edits):
        edit(draft)
    if scope.immortal:
        draft.fields["p_survival"] = 1.0
        draft.changes = [(k, keys | {"p_survival": 1.0}) for k, keys in draft.changes]
    if not plan.is_run:
        return draft.scenario()
    whole = draft.scenario() if scope.like else traits_of_runs.in_small_units(draft.scenario())
    return whole.up_to(max(scope.steps_without_conditions(whole), 1))


def _named(scenario: Scenario, name: str) -> Scenario:
    return scenario.replace(name=f"{name}-{fingerprint(scenario)}")


def draft_cases(plan: CasePlan, scope: Scope) -> list[SuiteCase]:
    """The plan's case and any equivalent one, or no cases if every attempt is out of scope.

    A mixture that keeps failing is tried with fewer and fewer traits.
    """
    rng = np.random.default_rng(plan.seed)
    listed = _WITH_THE_PAST if plan.is_run else _WITH_TURNS if plan.multi_sensor else TRAITS
    for attempt in range(ATTEMPTS * (1 if plan.trait is not None else 4)):
        size = TRAITS_IN_A_MIXTURE - attempt // ATTEMPTS
        traits = _mixture(rng, plan, scope, size) if plan.trait is None else [listed[plan.trait]]
        try:
            with np.errstate(all="ignore"):
                scenario = _scenario(rng, traits, plan, scope)
            name = traits[0].name if plan.trait is not None else "mixed"
            scenario = _named(scenario, name)
            if not traits or not scope.admits(scenario):
                continue
            if plan.trait is None and peak_hypotheses(scenario) > LARGE:
                continue
            if plan.is_run and scope.conditions(scenario):
                continue
            if of_model(scenario) or scope.conditions(scenario):  # else any scans are possible
                scope.oracle.require_possible(scenario)
        except (SettrajError, np.linalg.LinAlgError):
            continue
        first = SuiteCase(scenario, tuple(traits))
        equivalent = None if plan.multi_sensor else traits[0].equivalent
        if (
            not equivalent
            or (other := equivalent[1](scenario)) == scenario
            or not scope.admits(other)
        ):
            return [first]
        relation = {"id": first.scenario.name, "relation": equivalent[0]}
        return [first, SuiteCase(_named(other, name), first.traits, relation)]
    return []
