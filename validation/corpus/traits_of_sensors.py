"""Traits of models with several sensors, and of sensors that measure range and bearing."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from settraj.model.clutter import UniformClutter
from settraj.model.sensors import LinearSensor
from validation.corpus.trait import Edit, TraitGroup, fields
from validation.corpus.traits_of_models import scaled
from validation.corpus.traits_of_scale import moved_by
from validation.scenarios.drafting import Draft
from validation.scenarios.sensor_groups import Radar


def _sensors(*counts: list[int | None], main: int = 0, size: int = 0, **keys: Any) -> Edit:
    """An edit that adds sensors. `counts` has each step's number of measurements from each.

    The draft's own sensor goes at the index `main`. The new ones get the fields in `keys`, and the
    dimension `size` unless that is 0.
    """

    def edit(draft: Draft) -> None:
        group = draft.add_sensors(len(counts[0]), main, itertools.repeat(size) if size else None)
        group.further = [replace(sensor, **keys) for sensor in group.further]
        group.counts = list(counts)

    return edit


def _copies(draft: Draft) -> None:
    """Makes the second sensor a copy of the first."""
    assert draft.sensors is not None
    own = {key: draft.fields[key] for key in ("H", "R", "p_detection")}
    clutter = UniformClutter(draft.clutter_rate, np.zeros(draft.m), np.ones(draft.m))
    draft.sensors.further = [LinearSensor(**own, clutter=clutter)]
    radar = draft.sensors.radars.get(0)
    draft.sensors.radars = {0: radar, 1: radar} if radar else {}


def _changes_later(draft: Draft) -> None:
    assert draft.sensors is not None
    draft.sensors.later = {"p_detection": 0.25}


def _radar(bearing: float, **keys: Any) -> Edit:
    """An edit that makes the draft's own sensor a `Radar` with these fields."""

    def edit(draft: Draft) -> None:
        assert draft.sensors is not None
        draft.sensors.radars[draft.sensors.main] = Radar(bearing, **keys)

    return edit


def _at_the_origin(draft: Draft) -> None:
    """Moves the births to where a radar at its usual distance, and a bearing of 0, is at (0, 0)."""
    first = draft.components[0]
    draft.components[0] = replace(first, mean=np.where(np.arange(draft.n) % 2, first.mean, 0.0))
    draft.components = [replace(c, mean=c.mean + 24 * np.eye(draft.n)[0]) for c in draft.components]


several = TraitGroup("sensors", "sensors", counts=(1, 1), components=1, alone=True)
several.add(
    "two-sensors",
    "two sensors that both see a target",
    _sensors([1], [1]),
    hunts="first-noise-for-all first-detection-for-all first-clutter-for-all "
    "prediction-for-each-sensor birth-for-each-sensor step-for-each-sensor",
)
several.add("three-sensors", "three sensors", _sensors([1, 1], [0, 1], main=1))
for size in (1, 2, 3):
    for place, name in enumerate(("second", "first")):
        says = f"a {name} sensor that is linear and of size {size}"
        edit = _sensors([1], [1], main=place, size=size)
        several.add(f"{name}-of-size-{size}", says, edit, sizes=(4, 2))
several.add("one-sensor", "a list of one sensor", _sensors([], []))
several.add("twin-sensors", "two identical sensors", _sensors([1], [1]), _copies)
several.add(
    "busy-sensors", "two measurements from each sensor", _sensors([2]), counts=(2,), components=2
)
for place, name in enumerate(("last", "first")):
    several.add(
        f"{name}-silent",
        f"a {name} sensor that is silent",
        _sensors([None], [1], [None], main=place),
        counts=(1, 1, 0),
        hunts="silence-as-empty",
    )
    several.add(
        f"{name}-empty",
        f"a {name} sensor that sees nothing",
        _sensors([0], [1], main=place),
        hunts="empty-scan-skipped",
    )
several.add(
    "all-silent",
    "a step at which every sensor is silent",
    _sensors([1], [None], [1]),
    counts=(1, -1, 1),
)
several.add(
    "only-further", "a target that only the second sensor sees", _sensors([1], [1]), counts=(0, 0)
)
several.add(
    "further-sure",
    "a second sensor that never misses",
    _sensors([1], [1], p_detection=1),
)
several.add(
    "further-blind",
    "a second sensor that never detects",
    _sensors([1], [0], p_detection=0),
)
several.add(
    "further-clean",
    "a second sensor with no clutter",
    _sensors([1], [1], clutter=None),
)
several.add(
    "further-changes",
    "the second sensor changed at a step",
    _sensors([1], [1], [0]),
    _changes_later,
    counts=(1, 0, 1),
)

radar = TraitGroup("radar", "sensors", counts=(2, 2), components=1, sizes=(4, 2), alone=True)
radar.add(
    "radar",
    "a radar",
    _radar(0.7),
    hunts="bearing-from-north sensor-position-ignored jacobian-sign jacobian-at-last-state "
    "clutter-by-area clutter-per-area-at-range",
)
for name, bearing in (("west", np.pi), ("nearly-west", 0.02 - np.pi), ("east", 0.0)):
    says = f"targets on both sides of a bearing of {bearing:.3g}"
    hunts = "bearing-not-wrapped" * bool(bearing)
    radar.add(f"radar-{name}", says, _radar(bearing), counts=(3, 2), hunts=hunts)
for name, bearing in (("north", np.pi / 2), ("south", -np.pi / 2), ("south-west", -2.3)):
    radar.add(f"radar-{name}", f"targets to the {name} of a radar", _radar(bearing))
radar.add("radar-near", "targets near a radar", _radar(2.2, distance=7))
radar.add(
    "radar-nearer",
    "targets under a unit from a radar",
    _radar(2.2, distance=0.6),
    scaled("R", 0.002),
)
radar.add("radar-far", "targets far from a radar", _radar(-1, distance=9e3))
radar.add("radar-at-origin", "a radar at the origin", _at_the_origin, _radar(0.0))
radar.add(
    "radar-on-map",
    "a radar in map coordinates",
    moved_by(5.3e6, -4.1e5),
    _radar(2),
)
radar.add("radar-sector", "clutter in a sector", _radar(1.1, sector=(-0.6, 0.9)))
for name, sector in (("left", (0.03, 1.0)), ("right", (-1.0, -0.03))):
    says = f"targets to the {name} of the clutter's sector"
    radar.add(f"radar-{name}-of-sector", says, _radar(-2, sector=sector))
radar.add("radar-moves", "a radar that moves", _radar(-2.9, moves=3))
radar.add("radar-blunt", "a wide bearing noise", _radar(2.9), fields(R=np.diag([0.3, 50.0])))
for axes in ((3, 1), (1, 2), (2, 4)):
    says = f"a radar on the axes {axes[0]} and {axes[1]}"
    radar.add(f"radar-axes-{axes[0]}-{axes[1]}", says, _radar(0.4, axes=axes))
radar.add(
    "radar-wide-state",
    "a radar on six axes",
    _radar(-0.8, axes=(1, 5)),
    sizes=(6, 2),
)

GROUPS = (several, radar)
