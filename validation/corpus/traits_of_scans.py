"""Traits that vary the pattern and the geometry of scans, and that pass the usual limits."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from validation.corpus.trait import (
    LABELLED,
    LONG_RUN_BIRTHS,
    NEWBORN,
    Edit,
    TraitGroup,
    afterwards,
    fields,
    sets,
)
from validation.corpus.traits_of_models import birth_covariances, in_a_row, scaled, weights
from validation.corpus.traits_of_scale import whole_births
from validation.scenarios.drafting import Draft
from validation.scenarios.placement import ScanMaker
from validation.scenarios.transforms import gaussian_sensor, with_each_scan, with_one_outside

MANY = 130
"""Past the caps of 100 and 128 that trackers put on tracks, measurements and components."""


def _at(*distances: tuple[float, ...]) -> Edit:
    """An edit that puts the measurements these numbers of standard deviations from one target."""
    return sets(scans=lambda maker: maker.at_distances(*distances))


def _near(spread: float = 0.8, first: int = 0) -> Edit:
    """An edit that lays the measurements out by `ScanMaker.near_targets`, with these arguments."""
    return sets(scans=lambda maker: maker.near_targets(spread, first))


def _rescanned(change: Callable[[Floats, SensorScan, Model], None]) -> Edit:
    """An edit of the finished scans: `change` alters a copy of each one's measurements in place."""

    def edited(scan: SensorScan, model: Model) -> Floats:
        z = scan.measurements.copy()
        if scan.size:
            change(z, scan, model)
        return z

    return afterwards(lambda s: with_each_scan(s, lambda scan: edited(scan, s.model)))


def _repeated_within(gap: float) -> Edit:
    """An edit that puts each scan's second measurement `gap` standard deviations from its first."""

    def change(z: Floats, scan: SensorScan, model: Model) -> None:
        z[1:2] = z[:1] + gap * np.sqrt(np.diag(gaussian_sensor(scan).R))

    return _rescanned(change)


def _repeated_scan(scenario: Scenario) -> Scenario:
    return scenario.replace(scans=[scenario.scans[k - (k == 1)] for k in range(scenario.steps)])


def _on_the_origin(z: Floats, scan: SensorScan, model: Model) -> None:
    if scan.step <= 2:
        z[-1, int(scan.sensor.kind.startswith("range")) :] = 0.0  # a range of 0 has no bearing


def _shared_coordinate(z: Floats, scan: SensorScan, model: Model) -> None:
    z[1:, :1] = z[:1, :1]


def _mirrored(z: Floats, scan: SensorScan, model: Model) -> None:
    """Puts the first scan's two measurements equally far to each side of the first birth."""
    for component in model.at(1).birth.components[: scan.step == 1]:
        offsets = np.array([[1.5], [-1.5]])[: len(z)]
        z[:2] = gaussian_sensor(scan).measure(component.mean) + offsets


def _on_the_edges(z: Floats, scan: SensorScan, model: Model) -> None:
    box, k = gaussian_sensor(scan).clutter, scan.step - 1
    z[0, -k % z.shape[1]] = (box.low, box.high)[k % 2][-k % z.shape[1]]


_EMPTY = "empty-scan-skipped mbm-miss-factor-dropped"
pattern = TraitGroup("pattern")
pattern.add("one-scan", "a single scan", counts=(1,))
pattern.add("empty-first", "an empty first scan", counts=(0, 2, 1), hunts=_EMPTY)
pattern.add("empty-start", "three empty scans at the start", counts=(0, 0, 0, 1), hunts=_EMPTY)
pattern.add("empty-scans", "an empty scan between others", counts=(2, 0, 1), hunts=_EMPTY)
pattern.add("empty-end", "empty scans at the end", counts=(2, 0, 0), hunts=_EMPTY)
pattern.add("empty-gap", "three empty scans in a row", counts=(1, 0, 0, 0, 1), hunts=_EMPTY)
pattern.add("all-empty", "no measurements at all", counts=(0, 0), hunts=_EMPTY)
pattern.add("five-scans", "five scans", counts=(1, 1, 1, 1, 1), alone=True)
for name, says, counts, components in (
    ("crowded", "more measurements than targets", (4, 2), 1),
    ("growing", "ever more measurements", (1, 2, 3), 1),
    ("outnumbered", "more targets than measurements", (3, 1), 2),
    ("three-by-three", "three measurements in each of two scans", (3, 3), 1),
):
    pattern.add(name, says, counts=counts, components=components)
for name, counts in (("full", (1, 3, 1)), ("full-late", (0, 3, 2))):
    says = "two components, three scans and a crowded one among them"
    pattern.add(name, says, counts=counts, components=2, alone=True)
pattern.add(
    "three-targets",
    "three targets and three measurements",
    counts=(3,),
    components=3,
    hunts="k-best-repeats k-best-omits k-best-truncated best-assignment-only",
)

geometry = TraitGroup("geometry", counts=(2, 2))
geometry.add(
    "equal",
    "two equal measurements in a scan",
    _repeated_within(0),
    hunts="equal-measurements-merged",
)
geometry.add("nearly-equal", "two nearly equal measurements", _repeated_within(1e-7))
geometry.add("repeated-scan", "a scan that equals the one before", afterwards(_repeated_scan))
geometry.add(
    "mirrored",
    "two measurements that are exactly as likely",
    whole_births,
    _rescanned(_mirrored),
    sizes=(2, 1),
    keys="birth",
)
geometry.add("aligned", "measurements that share a coordinate", _rescanned(_shared_coordinate))
geometry.add("at-the-origin", "a measurement that is all zeros", _rescanned(_on_the_origin))
geometry.add("as-predicted", "a measurement just where it is predicted", _at((1, 0)))
geometry.add(
    "on-the-edge",
    "measurements on the edges of the clutter box",
    sets(clutter_margin=0.1),
    _rescanned(_on_the_edges),
    hunts="clutter-box-open",
)
for name, side in (("above", 1), ("below", 0)):
    geometry.add(
        f"{name}-the-box",
        f"a measurement {name} the clutter box",
        sets(clutter_margin=0.1),
        afterwards(partial(with_one_outside, side=side)),
        hunts="clutter-box-ignored",
    )
geometry.add("two-clumps", "targets far apart", in_a_row(60), components=2, keys="birth")
geometry.add(
    "chain",
    "targets whose gates form a chain",
    in_a_row(5),
    sets(scans=ScanMaker.between_targets, clutter_rate=0.05),
    counts=(3,),
    components=4,
)
geometry.add(
    "gate",
    "measurements 3 to 5 standard deviations out",
    _at((3.2, 4.0, 4.7), (4.2,)),
    sets(clutter_rate=0.05),
    counts=(3, 1),
    hunts="gate-without-probability wide-gate-without-probability",
)

# Cases past the gates, caps and windows that trackers commonly have.
limits = TraitGroup("limits", alone=True)
for distance in (6, 11, 25):
    limits.add(
        f"gate-{distance}",
        f"measurements {distance} standard deviations out",
        _at((distance,)),
        sets(clutter_density=0.002 * math.exp(-(distance**2) / 2)),
        counts=(1, 1),
        hunts="wide-gate-without-probability clutter-floor",
    )
limits.add(
    "distant",
    "a measurement whose likelihood underflows",
    in_a_row(0.02),
    _at((41,)),
    sets(clutter_rate=0),
    counts=(1, 1),
    components=2,
    hunts="likelihood-underflow likelihood-floor clutter-floor",
)
limits.add(
    "many-measurements",
    f"{MANY} measurements in a scan",
    sets(clutter_density=0.2),
    counts=(MANY, 1),
    sizes=(2, 1),
)
_MANY = {"components": MANY, "sizes": (2, 1), "keys": "birth"}
_LIGHT = weights(*np.linspace(0.02, 0.12, MANY).round(3))
limits.add(
    "many-components",
    f"{MANY} birth components",
    _LIGHT,
    counts=(1, 1),
    births=("poisson",),
    **_MANY,
)
for name, more in (("many-tracks", ()), ("many-tracks-kept", (0,))):
    limits.add(name, f"{MANY} tracks", _LIGHT, counts=(1, *more), births=LABELLED[::2], **_MANY)
for name, more in (("many-hypotheses", ()), ("many-hypotheses-kept", (0,))):
    says = "over 1,000 hypotheses that matter"
    close = _near(spread=0.5), sets(clutter_density=0.02)
    limits.add(name, says, *close, counts=(5, *more), components=5, births=LABELLED, sizes=(2, 1))
    limits.add(name, says, *close, counts=(5, 5, *more), births=("poisson",), sizes=(2, 1))
_LONG = {"sizes": (2, 1), "births": LONG_RUN_BIRTHS}
limits.add("seven-scans", "seven scans of one measurement", counts=(1,) * 7, **_LONG)
_PATIENT = fields(F=lambda d: np.eye(d.n), p_survival=0.98, p_detection=0.15), scaled("Q", 0.05)
for gap in (6, 22):
    says = f"a doubt that is settled {gap + 1} scans later"
    limits.add(f"late-{gap}", says, *_PATIENT, counts=(1, 2, *[0] * gap, 1), **_LONG)

# Hypotheses that start out very unlikely and end up the best, which any pruning loses.
winners = TraitGroup("winners", alone=True)
for name, weight, density, gap, counts in (
    ("faint-track", 1e-19, 1e-10, 80, (1, 1)),
    ("fainter-track", 1e-160, 1e-60, 200, (1, 1, 1)),
):
    winners.add(
        name,
        f"a track that is born at odds of {weight:g}, and wins",
        in_a_row(gap),
        weights(weight),
        _near(first=1),
        sets(clutter_density=density),
        counts=counts,
        components=2,
        births=NEWBORN,
        keys="birth clutter",
    )
winners.add(
    "faint-component",
    "a mixture component that has a share of 1e-12, and wins",
    birth_covariances(lambda _, cov: 0.2 * cov),
    in_a_row(15, axis=-1),
    weights(1e-12),
    _near(first=1),
    sets(clutter_density=1e-11),
    counts=(1, 1),
    components=2,
    sizes=(2, 1),
    births=NEWBORN,
    keys="birth clutter",
)
for distance in (5, 10, 21):
    winners.add(
        f"outsider-{distance}",
        f"an association {distance} standard deviations out that wins later",
        birth_covariances(lambda _, cov: 0.05 * cov),
        scaled("R", 0.1),
        _at((0.5,), (distance,), (0.5,)),
        sets(clutter_density=0.2 * math.exp(-(distance**2) / 4)),
        counts=(1, 1, 1),
    )


def _never_seen_again(draft: Draft) -> None:
    """Misses make the track very unlikely, and then only it can explain a measurement."""
    draft.fields |= {"F": draft.steady_motion(), "p_detection": 0.999}
    draft.clutter_density = 1e-30


winners.add(
    "comeback",
    "a track that misses make very unlikely, and that returns",
    _never_seen_again,
    _at((9,), (0,), (0,), (0,), (0,), (4,)),
    counts=(1, 0, 0, 0, 0, 1),
    keys="p_detection clutter",
)

_SURE = fields(p_survival=1, p_detection=1)
certainty = TraitGroup("certainty", "p_detection", alone=True)
certainty.add(
    "sure-and-empty", "a sure detection, and an empty scan", fields(p_detection=1), counts=(1, 0, 1)
)
certainty.add(
    "sure-and-clean",
    "sure detection and no clutter",
    fields(p_detection=1),
    sets(clutter_rate=0),
    counts=(2, 1, 2),
    components=2,
    hunts="nan-at-certainty probabilities-clipped",
)
certainty.add(
    "sure-and-far",
    "a sure target that must take a distant measurement",
    _SURE,
    weights(1),
    _at((5.5,), (0.3, 5.5)),
    counts=(1, 2),
    births=LABELLED,
)
certainty.add(
    "sure-and-forced",
    "a sure target that must take what a newborn would explain",
    _SURE,
    sets(clutter_rate=0),
    _at((5,), (-5.5,)),
    counts=(1, 1),
)
certainty.add(
    "clean-and-empty",
    "no clutter, and an empty scan",
    sets(clutter_rate=0),
    counts=(0, 1, 0),
    keys="clutter",
)

GROUPS = (pattern, geometry, limits, winners, certainty)
