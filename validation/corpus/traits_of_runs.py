"""Traits of whole runs on ordinary numbers, which give the cases of the equations their strength.

Each is drafted longer than most filters can take, and the suite cuts it before the first step at
which the filter meets a condition. So a filter that merges gets long runs, and one that keeps
every hypothesis gets the longest that it can list.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.births import Gaussian
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from validation.corpus.trait import NEWBORN, Edit, TraitGroup, fields, sets
from validation.corpus.traits_of_models import in_a_row, scaled, weights
from validation.scenarios.drafting import OTHER, Draft, significant
from validation.scenarios.placement import ScanMaker
from validation.scenarios.transforms import gaussian_sensor, in_other_units, with_each_scan

_KEYS = ("F", "Q", "p_survival", "H", "R", "p_detection", "clutter")
_STEADY = fields(F=lambda draft: draft.fields["F"] if draft.like else draft.steady_motion())


def in_small_units(scenario: Scenario) -> Scenario:
    """In units that bring densities near 1, so that a product over a whole scan is not tiny."""
    if not scenario.model.is_linear:
        return scenario
    return in_other_units(scenario, np.full(scenario.model.state_size, 0.25), np.array([0.25]))


def _births_at(*steps: int) -> Edit:
    """An edit that leaves only the births of these steps."""

    def edit(draft: Draft) -> None:
        if draft.birth_kind != "known":
            others = [k for k in range(1, len(draft.shape.counts) + 2) if k not in steps]
            draft.changes.append((others, {"birth": draft.birth([], np.empty(0))}))

    return edit


_births_stop = _births_at(1)
"""With only the births of step 1, no further tracks lengthen the lists."""


def _motion_changes(draft: Draft) -> None:
    """Gives every later step a motion of its own, and the last step a sensor of its own."""
    for step in range(2, len(draft.shape.counts) + 1):
        scale = significant(draft.uniform(0.8, 1.1), 3)
        keys = {"F": lambda F, c=scale: significant(c * F, 12), "Q": OTHER}
        draft.changes.append(([step], keys | {"p_survival": draft.uniform(0.8, 0.95)}))
    draft.changes.append(([len(draft.shape.counts)], dict.fromkeys(("H", "R"), OTHER)))


def _all_changes(draft: Draft) -> None:
    """Gives every later step a model of its own, with from 0 to 2 birth components."""
    for step in range(2, len(draft.shape.counts) + 1):
        changes = dict.fromkeys(_KEYS, OTHER)
        if draft.birth_kind != "known":
            count = (1, 2, 0, 1)[step % 4]
            components = [draft.other("birth").components[0] for _ in range(count)]
            changes["birth"] = draft.birth(components, draft.uniform(0.15, 0.6, count))
        draft.changes.append(([step], changes))


def _one_change_at_a_time(draft: Draft) -> None:
    """Changes one key at each later step, and puts it back at the next."""
    for step, key in enumerate(draft.rng.permutation(_KEYS), 2):
        draft.changes.append(([step], {str(key): OTHER}))


def _layout(
    places: Sequence[float],
    *seen: Sequence[int],
    wide: Sequence[int] = (),
    axis: int = 0,
    speeds: Sequence[float] = (),
    order: Sequence[int] | None = None,
) -> Edit:
    """An edit that puts narrow birth components at these `places` on a line, in random order.

    `seen` has the components that give a measurement at each step. Those in `wide` are wide on
    this `axis`: the position, or the velocity, which widens a track only after its first step.
    """

    def edit(draft: Draft) -> None:
        listed = list(draft.rng.permutation(len(places)) if order is None else order)
        draft.fields |= {"F": draft.steady_motion(), "Q": significant(0.1 * draft.fields["Q"], 12)}
        for position, number in enumerate(listed[: len(draft.components)]):
            mean, cov = draft.uniform(-0.2, 0.2, draft.n), 0.1 * draft.components[position].cov
            mean[0] += places[number]
            mean[1:2] += speeds[number] if speeds else 0.0
            cov[axis % draft.n, axis % draft.n] += 10 * (number in wide)
            draft.components[position] = Gaussian(significant(mean), significant(cov, 12))
        sources = [[listed.index(number) for number in step] for step in seen]
        draft.scans = lambda maker: maker.of_components(sources)

    return edit


def _far_clutter(*places: int) -> Edit:
    """An edit that moves one measurement of each scan, at these `places`, outside every gate."""

    def moved(scan: SensorScan, place: int) -> Floats:
        z, box = scan.measurements.copy(), gaussian_sensor(scan).clutter
        if scan.size:
            z[min(place, scan.size - 1), 0] = significant(
                np.dot([0.02, 0.98], [box.low[0], box.high[0]]), 6
            )
        return z

    def edit(draft: Draft) -> None:
        draft.clutter_margin = 4
        draft.finish.append(
            lambda s: with_each_scan(s, lambda scan: moved(scan, places[scan.step - 1]))
        )

    return edit


def _reflected(cov: Floats) -> Floats:
    """The same variances and determinant, with the first axis's correlations reversed."""
    signs = np.where(np.arange(len(cov)), 1, -1)
    return cov * np.outer(signs, signs)


def _other_speeds(first: Gaussian, second: Gaussian) -> Floats:
    """The mean of the `first`, but on every other axis that of the `second`."""
    return np.where(np.arange(len(first.mean)) % 2, second.mean, first.mean)


def _second_birth(change: Callable[[Gaussian, Gaussian], Gaussian]) -> Edit:
    """An edit that makes the last birth component out of the first one and itself."""

    def edit(draft: Draft) -> None:
        draft.components[-1] = change(draft.components[0], draft.components[-1])
        draft.weights[-1] = draft.weights[0]

    return edit


def _slight_changes(draft: Draft) -> None:
    """Changes the model in ways that keep each diagonal, and the number and weights of births."""
    for step, key in enumerate(draft.rng.permutation(["F", "Q", "R"]), 2):
        draft.changes.append(([step], {str(key): _reflected}))
    if draft.birth_kind != "known":
        reflected = [Gaussian(c.mean, _reflected(c.cov)) for c in draft.components]
        draft.changes.append(([3], {"birth": draft.birth(reflected, draft.weights)}))


counts: tuple[int, ...]
rivals = TraitGroup("rivals")
for name, counts, components, size in (
    ("three-scans", (2, 2, 1), 1, (2, 1)),
    ("pairs", (2, 2, 2, 2, 2, 2), 1, (4, 2)),
    ("pairs-of-two", (2, 2, 2, 2, 2), 2, (2, 1)),
    ("taking-turns", (2, 1, 2, 1, 2, 1, 2), 2, (3, 2)),
    ("late", (1, 1, 2, 2, 1, 2, 1), 1, (2, 2)),
    ("unseen", (2, 2, 0, 2, 0, 0, 1), 1, (2, 1)),
    ("unseen-first", (0, 2, 1, 0, 2, 2), 2, (4, 2)),
    ("fewer", (3, 2, 1, 1, 2), 2, (4, 2)),
    ("more", (2, 3, 2, 3), 1, (2, 1)),
    ("threes", (3, 3, 3, 3), 3, (2, 1)),
    ("outnumbered", (1, 2, 1, 2), 3, (3, 1)),
):
    says = "tracks that compete for measurements over several scans"
    rivals.add(f"rivals-{name}", says, counts=counts, components=components, sizes=size)
for name, counts, components in (("three", (3, 2, 3, 2, 2), 3), ("four", (3, 4, 2), 4)):
    says = f"{name} tracks that compete, and no later births"
    common = {"counts": counts, "components": components, "keys": "birth overrides"}
    rivals.add(f"rivals-{name}", says, _births_stop, **common)

sizes = TraitGroup("every size", "sizes", counts=(2, 2, 1), components=2)
for n, m in ((1, 1), (1, 2), (2, 3), (3, 3), (4, 1), (4, 4), (5, 4), (6, 2), (6, 3), (9, 5)):
    says = f"competing tracks, with states of size {n} and measurements of {m}"
    sizes.add(f"rivals-{n}-{m}", says, sizes=(n, m))

_SPARSE = (1, 2, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1)
_PATIENT = fields(p_survival=0.96, p_detection=0.4), scaled("Q", 0.05)
lengths = TraitGroup("length", sizes=(2, 1))
lengths.add("long", "a long run", _STEADY, counts=(1,) * 12)
lengths.add("long-plane", "a long run in a plane", counts=(1, 2, 1, 0, 1) * 3, sizes=(4, 2))
lengths.add(
    "long-sparse",
    "a long run with many misses",
    _STEADY,
    *_PATIENT,
    counts=_SPARSE,
    keys="p_survival p_detection Q",
)
for name, counts, components in (("one", _SPARSE, 1), ("two", (2, 1, 2, 0, 1, 2) * 3, 2)):
    lengths.add(
        f"long-of-{name}",
        "a long run, with births only at the start",
        _STEADY,
        *_PATIENT,
        _births_stop,
        counts=counts,
        components=components,
        keys="birth overrides p_detection Q",
    )

changing = TraitGroup("changing model", "overrides")
for name, counts, components, size in (
    ("line", (2, 1, 2, 1, 1, 1), 1, (2, 1)),
    ("plane", (1, 2, 0, 2, 1, 1), 2, (4, 2)),
    ("space", (0, 1, 1, 2, 1), 1, (3, 3)),
):
    shape = {"counts": counts, "components": components, "sizes": size}
    changing.add(f"all-changes-{name}", "another model at every step", _all_changes, **shape)
    says = "one key changed at each step"
    single = (*(min(count, 1) for count in counts), 1, 1, 1)
    changing.add(f"each-changes-{name}", says, _one_change_at_a_time, counts=single, sizes=size)
changing.add(
    "slight-changes",
    "changes of the model that keep every variance",
    _slight_changes,
    counts=(1, 1, 1, 1),
    components=1,
    sizes=(4, 2),
)

alike = TraitGroup("alike", "birth", counts=(2, 2, 1), components=2, sizes=(4, 2))
for name, says, change in (
    ("variances", "equal variances", lambda a, b: Gaussian(b.mean, _reflected(a.cov))),
    ("means", "equal means", lambda a, b: Gaussian(a.mean, b.cov)),
    ("covariances", "equal covariances", lambda a, b: Gaussian(b.mean, a.cov)),
    ("positions", "equal positions", lambda a, b: Gaussian(_other_speeds(a, b), a.cov)),
):
    alike.add(f"equal-{name}", f"births of equal weight, with {says}", _second_birth(change))

crowds = TraitGroup("crowded scans")
for counts, components in (((5, 1), 2), ((6,), 3), ((1, 5, 1), 1), ((4, 4), 1), ((0, 7), 1)):
    name, says = "-".join(map(str, counts)), f"a scan of {max(counts)} measurements"
    crowds.add(f"crowd-{name}", says, counts=counts, components=components, sizes=(2, 1))
crowds.add("crowd-plane", "a crowded scan in a plane", counts=(4, 2, 1), components=2, sizes=(4, 2))
for distances in ((3.5, 4.4, 5.2), (5.6, 6.0)):
    crowds.add(
        f"strays-{distances[-1]:.0f}",
        f"measurements up to {distances[-1]:.0f} standard deviations out",
        sets(scans=lambda maker, at=distances: maker.at_distances((0.5,), at), clutter_rate=0.1),
        counts=(1, len(distances), 1),
        sizes=(2, 1),
    )

for name, counts, places in (
    ("first", (3, 3, 2), (0, 0, 0)),
    ("between", (3, 3, 1), (1, 1, 0)),
    ("alone", (2, 1, 2, 1), (1, 0, 0, 0)),
):
    crowds.add(
        f"far-clutter-{name}",
        "clutter that is far from every track",
        _far_clutter(*places),
        counts=counts,
        components=1 + (name == "first"),
        sizes=(4, 2) if name == "between" else (2, 1),
    )
crowds.add(
    "confident",
    "tracks that are all but sure to exist",
    fields(p_survival=0.9995, p_detection=0.98),
    sets(clutter_rate=0.02),
    counts=(1, 2, 1, 0, 2),
    sizes=(2, 1),
    keys="p_survival p_detection clutter",
)
crowds.add(
    "births-likely",
    "a Gaussian whose weight is above 1, after an update and after a prediction",
    weights(2),
    fields(p_survival=0.85, p_detection=0.3),
    counts=(1, 1),
    components=1,
    births=("poisson",),
    keys="birth p_survival p_detection",
)
crowds.add(
    "birth-faint",
    "a first birth component so faint that it may be dropped",
    weights(1e-20, 0.4),
    counts=(2, 1),
    components=2,
    births=NEWBORN,
    keys="birth",
)

clusters = TraitGroup("clusters", "birth F Q")
for (axis, how), first in itertools.product(enumerate(("at birth", "later")), range(3)):
    # Two tracks have no measurement in common, and a wide one has one with each.
    seen = [(0, 1, 2), (0, 2), (0, 2)][1 - axis :]
    clusters.add(
        f"bridge-{how.split()[-1]}-{first + 1}",
        f"two clusters that a third track joins {how}",
        _layout((-9, 0, 9), *seen, wide=[1], axis=axis, order=np.insert([0, 2], first, 1).tolist()),
        counts=tuple(map(len, seen)),
        components=3,
        sizes=(4, 2) if first == 1 else (2, 1),
    )
_FIVE, _ENDS = (0, 9, 18, 27, 36), (0, 2, 4)
for number in range(1, 4):
    five = {"components": 5, "sizes": (2, 1)}
    says = "a chain of five tracks, in any order"
    edit = _layout(_FIVE, _ENDS, wide=[1, 3])
    clusters.add(f"chain-of-five-{number}", says, edit, counts=(3,), **five)
    clusters.add(
        f"chain-later-{number}",
        f"{says}, which forms at the second scan",
        _layout(_FIVE, range(5), _ENDS, wide=[1, 3], axis=1),
        counts=(5, 3),
        births=("poisson",),
        **five,
    )
    says = "separate clusters, with their tracks and measurements interleaved"
    edit = _layout((0, 1, 20, 21, 40), (0, 1, 2, 3), (0, 4))
    clusters.add(f"apart-{number}", says, edit, counts=(4, 2), **five)
clusters.add(
    "crossing",
    "two tracks that meet and part",
    _layout((-12, 12), *[(0, 1)] * 5, speeds=(6, -6)),
    fields(F=lambda draft: np.eye(draft.n) + np.eye(draft.n, k=1)),
    _births_stop,
    counts=(2,) * 5,
    components=2,
    sizes=(2, 1),
    keys="birth F Q overrides",
)
clusters.add(
    "touching",
    "a row of tracks that share only the measurements between them",
    in_a_row(6),
    sets(scans=ScanMaker.between_targets),
    counts=(3, 2),
    components=4,
    keys="birth",
)

GROUPS = (rivals, sizes, lengths, changing, alike, crowds, clusters)

past = TraitGroup("past", "birth overrides p_detection Q", components=1, sizes=(2, 1))
"""For trajectory filters alone: runs that outlast a window, and are detected late.

Measurements and births are few, so that even a filter that keeps every hypothesis gets to the end.
"""
_MORTAL = _STEADY, fields(p_survival=0.88, p_detection=0.45), scaled("Q", 0.2)
for name, counts, births, size in (
    ("late", (1, 0, 0, 0, 0, 0, 1, 1), (1,), (2, 1)),
    ("unseen", (0, 0, 0, 0, 0, 0, 1, 0, 1), (1, 2), (2, 1)),
    ("two-starts", (0, 1, 0, 0, 0, 0, 0, 1), (1, 2), (2, 2)),
    ("rivals", (1, 0, 0, 0, 0, 0, 0, 2), (1, 3), (2, 1)),
    ("steady", (1, 0, 1, 0, 1, 0, 1, 1), (1,), (1, 1)),
    ("plane", (1, 0, 0, 1, 0, 0, 0, 1), (1,), (4, 2)),
    ("long", (1, *[0] * 6, 1, *[0] * 5, 1), (1,), (2, 1)),
    ("longer", (1, *[0] * 10, 1, *[0] * 11, 1), (1,), (1, 1)),
):
    says = "a run that outlasts the window, with a late detection"
    past.add(f"past-{name}", says, *_MORTAL, _births_at(*births), counts=counts, sizes=size)
for name, counts, births in (
    ("seen", (1, 0, 0, 1, 0, 0, 1, 1), (1,)),
    ("unseen", (0, 0, 1, 0, 0, 0, 0, 1), (1, 2)),
):
    says = "a run that outlasts the window, with another motion at every step"
    edits = *_MORTAL, _births_at(*births), _motion_changes
    past.add(
        f"past-changes-{name}",
        says,
        *edits,
        counts=counts,
        keys="birth overrides p_detection F Q H R",
    )
for name, counts in (("once", (0, 0, 1, 0, 0, 0, 0, 1)), ("often", (1, 0, 1, 0, 1, 0, 1, 1))):
    says = "a run that outlasts the window, with births at every step"
    past.add(f"past-births-{name}", says, _STEADY, counts=counts, keys="")
