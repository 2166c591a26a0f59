"""Finding the conventions that a filter follows, among those that are allowed.

One set must fit the whole run. A stage that fails under the set so far starts a search, which
changes one choice at a time for as long as that lessens the weight moved. Whatever it settles on
must also fit the stages that started earlier searches.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from validation.audit import conventions as kinds
from validation.audit.conventions import Conventions, Merging
from validation.audit.judging import Trial, trial
from validation.audit.stage.record import Stage

_GATES = (4, 6, 9, 10, 12, 15, 16, 20, 25, 30, 36, 40, 50, 60, 100)
_P_GATES = (0.9, 0.95, 0.99, 0.995, 0.997, 0.999, 0.9999, 0.99999, 0.999999, 0.9999999)
_DISTANCES = (4, 1, 2, 3, 5, 9, 10, 16, 0.1, 0.25, 0.5, 6, 8, 25)
_REFINEMENTS = (0.85, 0.93, 0.97, 0.99, 1.01, 1.03, 1.07, 1.15)
_ROUNDS = 5


def round_weights(most: float, count: int) -> list[float]:
    """The `count` largest of 1, 2 and 5 times a power of ten, up to `most`, in rising order."""
    grid = [float(f"{digit}e{power}") for power in range(-16, 0) for digit in (1, 2, 5)]
    return [weight for weight in grid if weight <= most * (1 + 1e-6)][-count:]


@dataclass(frozen=True)
class Allowed:
    """The conventions that may be tried, from the `declared` ones on."""

    declared: Conventions
    further: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Values that no flag allows, by the name of their field, in the order in which to try them."""
    any_gate_or_merge: bool = False
    """Whether a gate may be narrower, and a merge wider, than is declared."""

    @property
    def least_gate(self) -> float:
        """A gate that was declared to a few digits may be that much smaller."""
        return 1.0 if self.any_gate_or_merge else self.declared.gate * 0.995

    @property
    def widest_merge(self) -> float:
        return math.inf if self.any_gate_or_merge else self.declared.track_merging.distance


class Search:
    """The conventions so far, and the stages that have decided them."""

    def __init__(self, allowed: Allowed) -> None:
        self.allowed, self.conventions = allowed, allowed.declared
        self.deciding: list[Stage] = []

    def judged(self, stage: Stage) -> Trial:
        """Judge a stage, after changing the conventions if that makes it and all before it fit."""
        first = trial(stage, self.conventions)
        if not first.excess:
            return first
        earlier = [
            each for each in self.deciding if (each.step, each.names) != (stage.step, stage.names)
        ]
        best = descend(first, earlier, self.allowed)
        if best.excess:
            return best if best.excess < first.excess / 10 else first
        self.conventions, self.deciding = best.conventions, [*earlier, stage]
        for name in self.allowed.further:  # keep no habit that a later one has made needless
            plainer = self.conventions._replace(**{name: getattr(self.allowed.declared, name)})
            if plainer != self.conventions and _fits(plainer, self.deciding):
                self.conventions = plainer
        return best


def _fits(conventions: Conventions, stages: Sequence[Stage]) -> bool:
    return not any(trial(stage, conventions).excess for stage in reversed(stages))


def descend(best: Trial, earlier: Sequence[Stage], allowed: Allowed) -> Trial:
    """The trial that moves least, among those whose conventions also fit the `earlier` stages."""
    tried = {best.conventions}
    for _ in range(_ROUNDS):
        before = best
        for choice in (_habits, _gates, _gate_sizes, _mergings, _merge_sizes, _last_resorts):
            for conventions in choice(best, allowed):
                if conventions in tried:
                    continue
                tried.add(conventions)
                other = trial(best.stage, conventions, with_nudges=False)
                if other.excess < best.excess * 0.999 and _fits(conventions, earlier):
                    if not other.excess:
                        return other
                    best = other
        if best is before:
            break
    return best


def _changed(conventions: Conventions, **choices: Iterable[Any]) -> Iterator[Conventions]:
    """`conventions` with each combination of these values."""
    for values in itertools.product(*choices.values()):
        yield conventions._replace(**dict(zip(choices, values, strict=True)))


def _habits(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    """The undeclared habits that belong to this stage, and the ways to use an unscaled mixture."""
    stage, names = best.stage, ["clamp", "largest_count"]
    names += ["clutter_everywhere"] * ("update" in stage.names)
    names += ["cap", "prune", "prune_existence", "prune_hypotheses", "recycle"] * (
        "reduction" in stage.names
    )
    for name in names:
        yield from _changed(best.conventions, **{name: allowed.further.get(name, ())})
    sums = stage.prior.mixture_sum
    if "update" in stage.names and sums is not None and ((sums > 0.5) & (sums < 1 + 1e-6)).all():
        yield from _changed(best.conventions, unscaled=("", "detections", "all"))


def _last_resorts(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    for name, values in allowed.further.items():
        if name not in ("association_error", "truncation") or best.stage.names != ("reduction",):
            yield from _changed(best.conventions, **{name: values})


def _gates(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    """The rules of gating, at the size so far."""
    stage, conventions = best.stage, best.conventions
    if "update" not in stage.names or allowed.least_gate == math.inf:
        return
    if conventions.gate == math.inf:  # a rule can be told only at some size
        sizes = [allowed.declared.gate] if allowed.declared.gate < math.inf else [9, 16, 25]
        yield from _changed(conventions, gate=sizes, gated=("gaussian", "measurement"))
        return
    has_tracks = stage.filter.family not in ("phd", "cphd")
    has_both = has_tracks and (stage.model.birth.is_poisson or (stage.prior.owner < 0).any())
    yield from _changed(
        conventions,
        missed=list(kinds.MISSED)[: 2 + has_both],
        gated=list(kinds.GATED)[: 2 + 2 * has_tracks],
    )
    if has_both:
        yield from _changed(conventions, poisson_gated=kinds.POISSON_GATED, gated=kinds.GATED)


def _gate_sizes(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    """The usual sizes of a gate, nearest first; no gate; and sizes close to the one so far."""
    stage, size = best.stage, best.conventions.gate
    if "update" not in stage.names or allowed.least_gate == math.inf:
        return
    from scipy.special import chdtri

    dimensions = stage.model.scans[-1].sensor.measurement_size
    sizes = [*chdtri(dimensions, 1 - np.array(_P_GATES)).tolist(), *_GATES]
    sizes.sort(key=lambda other: abs(math.log(other / min(size, 16))))
    sizes += [math.inf, *(float(f"{size * factor:.4g}") for factor in _REFINEMENTS)]
    yield from _changed(best.conventions, gate=[x for x in sizes if x >= allowed.least_gate])


def _merged_parts(best: Trial, allowed: Allowed) -> Iterator[tuple[str, Merging]]:
    """The parts that differ and that may have been merged: each one's field, and its value."""
    if "reduction" in best.stage.names and allowed.widest_merge:
        wrong = {
            each.part
            for each in best.outcome.findings
            if each.moved > best.stage.tolerance.weight / 4
        }
        for part, name in (("mixture", "poisson_merging"), ("bernoullis", "track_merging")):
            if part in wrong:
                yield name, getattr(best.conventions, name)


def _mergings(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    """The ways of merging at the distance so far, and what is dropped before it."""
    for name, merging in _merged_parts(best, allowed):
        distance = merging.distance or min(allowed.widest_merge, 4.0)
        ways = itertools.product(
            [distance],
            kinds.DISTANCE_BY,
            kinds.MERGED,
            [merging.prune_before],
            [merging.cap_before],
        )
        options = list(itertools.starmap(Merging, ways))
        if merging.distance:
            thresholds = [0.0, math.inf, *round_weights(best.conventions.prune, 13)[::-1]]
            options += [
                merging._replace(prune_before=x)
                for x in thresholds[: 1 + 15 * bool(best.conventions.prune)]
            ]
            options += [merging._replace(cap_before=not merging.cap_before)] * bool(
                best.conventions.cap
            )
        yield from _changed(best.conventions, **{name: options})


def _merge_sizes(best: Trial, allowed: Allowed) -> Iterator[Conventions]:
    """No merging, the usual distances, and distances close to the one so far."""
    for name, merging in _merged_parts(best, allowed):
        declared = allowed.declared.track_merging.distance
        near = (float(f"{merging.distance * factor:.4g}") for factor in _REFINEMENTS)
        sizes = [0.0, declared, *_DISTANCES, math.sqrt(declared), *near]
        options = [merging._replace(distance=x) for x in sizes if x <= allowed.widest_merge]
        yield from _changed(best.conventions, **{name: options})
