"""Traits that let each key of the model change with time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from settraj.model.clutter import UniformClutter
from validation.corpus.trait import LONG_RUN_BIRTHS, NEWBORN, Edit, TraitGroup, fields
from validation.scenarios.drafting import OTHER, Draft


def changes(*entries: tuple[list[int], dict[str, Any]]) -> Edit:
    """An edit that adds overrides, each given as its steps and its fields."""
    return lambda draft: draft.changes.extend((steps, dict(keys)) for steps, keys in entries)


def _other_birth(count: int, kind: str | None = None) -> Edit:
    """An edit that gives step 2 a birth of its own, with `count` new components."""

    def edit(draft: Draft) -> None:
        components = [draft.other("birth").components[0] for _ in range(count)]
        birth = draft.birth(components, draft.uniform(0.15, 0.6, count), kind)
        draft.changes.append(([2], {"birth": birth}))

    return edit


def _no_time_passes(draft: Draft) -> None:
    """Makes scan 2 simultaneous with scan 1: no motion, death or birth comes between them."""
    still = {"F": np.eye(draft.n), "Q": 0 * draft.fields["Q"], "p_survival": 1, "R": OTHER}
    if draft.birth_kind != "known":
        still["birth"] = draft.birth([], np.empty(0))
    draft.changes.append(([2], still))


def _only_the_weights(draft: Draft) -> None:
    draft.changes.append(([2], {"birth": draft.birth(draft.components, draft.weights / 4)}))


def _box(**keys: Callable[[UniformClutter], Any]) -> dict[str, Any]:
    """A change of the clutter, in which each named field is a function of the usual clutter."""
    return {"clutter": lambda box: replace(box, **{key: how(box) for key, how in keys.items()})}


_MOTION = dict.fromkeys(("F", "Q", "p_survival"), OTHER)
_SENSOR = dict.fromkeys(("H", "R", "p_detection", "clutter"), OTHER)
time = TraitGroup("time", "overrides", counts=(1, 2, 1), hunts="overrides-ignored")
for key in (*_MOTION, *_SENSOR):
    name, keys = key.removeprefix("p_"), f"overrides {key}"
    time.add(
        f"changing-{name}", f"{key} changed at a step", changes(([2], {key: OTHER})), keys=keys
    )
for name, says, change in (
    ("rate", "the clutter rate changed at a step", _box(rate=lambda box: box.rate / 4)),
    ("box", "the clutter box changed at a step", _box(high=lambda box: 3 * box.high - 2 * box.low)),
    ("to-no-clutter", "one step with no clutter", _box(rate=lambda box: 0)),
    ("to-blind", "one step with no detection", {"p_detection": 0}),
    ("to-death", "one step that no target survives", {"p_survival": 0}),
):
    time.add(
        f"changing-{name}", says, changes(([2], change)), keys=f"overrides {next(iter(change))}"
    )
for name, says, edit in (
    ("birth-moves", "the birth moved at a step", _other_birth(1)),
    ("birth-grows", "more birth components at a step", _other_birth(2)),
    ("birth-pauses", "a step with no birth components", _other_birth(0)),
    ("birth-wanes", "the birth weights changed at a step", _only_the_weights),
):
    time.add(name, says, edit, births=NEWBORN, keys="overrides birth", hunts="birth-read-once")
time.add(
    "birth-changes-kind",
    "Poisson and Bernoulli births in one model",
    _other_birth(1, "multi_bernoulli"),
    births=("poisson",),
    keys="overrides birth",
)
time.add("first-step", "an override at step 1", changes(([1], _MOTION | _SENSOR)))
time.add(
    "uneven-steps",
    "other dynamics at each step",
    changes(([3], _MOTION), ([2], _MOTION), ([4], _MOTION)),
    counts=(1, 1, 1, 1),
    hunts="previous-step-dynamics next-step-dynamics",
)
time.add(
    "overlapping",
    "two overrides of one step",
    changes(([3, 2], _MOTION | _SENSOR), ([3], {"p_detection": 0.15, "Q": OTHER})),
    hunts="first-override-wins overrides-persist",
)
time.add("with-a-gap", "one override of two steps apart", changes(([1, 3, 7], _SENSOR)))
time.add(
    "changing-unseen",
    "an override at an empty scan",
    changes(([2], _MOTION | _SENSOR)),
    counts=(1, 0, 1),
)
time.add(
    "changing-late",
    "an override at step 10",
    fields(F=lambda d: np.eye(d.n), p_survival=0.95, p_detection=0.2),
    changes(([10], _SENSOR)),
    counts=(1, *[0] * 8, 1),
    births=LONG_RUN_BIRTHS,
    alone=True,
)
time.add("same-time", "a step of zero length", _no_time_passes, keys="overrides F Q p_survival")

GROUPS = (time,)
