"""The other conventions that are worth trying on a stage that fails, one choice at a time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from validation.audit import conventions as kinds
from validation.audit.conventions import Conventions, Merging
from validation.audit.judging import Trial

_GATES = (4, 6, 9, 10, 12, 15, 16, 20, 25, 30, 36, 40, 50, 60, 100)
_P_GATES = (0.9, 0.95, 0.99, 0.995, 0.997, 0.999, 0.9999, 0.99999, 0.999999, 0.9999999)
_DISTANCES = (4, 1, 2, 3, 5, 9, 10, 16, 0.1, 0.25, 0.5, 6, 8, 25)
_PATIENCE = 7
"""A bisection gives up unless the weight moved halves within this many rounds."""
_FEW_DIGITS = 0.005
"""The share by which a gate may differ from one that is written to a few digits."""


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
        return 1.0 if self.any_gate_or_merge else self.declared.gate * (1 - _FEW_DIGITS)

    @property
    def widest_merge(self) -> float:
        return math.inf if self.any_gate_or_merge else self.declared.track_merging.distance


@dataclass(frozen=True)
class Choices:
    """The conventions that differ in one choice from those of the `best` trial so far.

    The caller enters the weight that each one moves in `moved`, before it asks for the next.
    """

    best: Trial
    allowed: Allowed
    moved: Mapping[Conventions, float]

    def _changed(self, **choices: Iterable[Any]) -> Iterator[Conventions]:
        """The best conventions, with each combination of these values."""
        for values in itertools.product(*choices.values()):
            yield self.best.conventions._replace(**dict(zip(choices, values, strict=True)))

    def habits(self) -> Iterator[Conventions]:
        """This stage's undeclared habits, and then `clamps_prediction` and `unscaled`."""
        stage, names = self.best.stage, ["window", "clamp", "largest_count"]
        if "update" in stage.names:
            names += ["clutter_everywhere", "new_track"]
        if "reduction" in stage.names:
            names += ["cap", "prune", "prune_existence", "prune_hypotheses", "recycle"]
        for name in names:
            yield from self._changed(**{name: self.allowed.further.get(name, ())})
            if name in ("clutter_everywhere", "recycle") and getattr(self.allowed.declared, name):
                yield from self._changed(**{name: (False, True)})
        if "update" not in stage.names:
            return
        if self.best.conventions.clamp and "prediction" in stage.names:
            yield from self._changed(clamps_prediction=(False, True))
        sums = stage.prior.mixture_sum
        is_pruned = self.best.conventions.prune or self.best.conventions.cap
        if is_pruned and sums is not None and ((sums > 0.5) & (sums < 1 + 1e-6)).all():
            yield from self._changed(unscaled=("", "detections", "all"))

    def last_resorts(self) -> Iterator[Conventions]:
        """Every undeclared habit, since pruning may also happen in a prediction or an update."""
        is_reduction = self.best.stage.names == ("reduction",)
        for name, values in self.allowed.further.items():
            if not (is_reduction and name in ("association_error", "truncation")):
                yield from self._changed(**{name: values})

    @property
    def _may_gate(self) -> bool:
        return "update" in self.best.stage.names and self.allowed.least_gate < math.inf

    def gate_rules(self) -> Iterator[Conventions]:
        """The rules of gating, at the size so far."""
        stage, declared = self.best.stage, self.allowed.declared.gate
        if not self._may_gate:
            return
        has_tracks = stage.filter.family not in ("phd", "cphd")
        has_both = has_tracks and (stage.model.birth.is_poisson or (stage.prior.owner < 0).any())
        gated = list(kinds.GATED)[: 4 if has_tracks else 2]
        missed = list(kinds.MISSED)[: 3 if has_both else 2]
        if self.best.conventions.gate == math.inf:  # a rule can be told only at some size
            sizes = [declared] if declared < math.inf else [9, 16, 25]
            yield from self._changed(gate=sizes, gated=gated[:2], missed=missed[:2])
            return
        yield from self._changed(missed=missed, gated=gated)
        if has_both:
            yield from self._changed(poisson_gated=kinds.POISSON_GATED, gated=gated)

    def _quantiles(self) -> dict[float, float]:
        """The gate for each usual probability."""
        from scipy.special import chdtri

        dimensions = self.best.stage.model.scans[-1].sensor.measurement_size
        return {p: float(chdtri(dimensions, 1 - p)) for p in _P_GATES}

    def _usual_gates(self) -> list[float]:
        size, least = min(self.best.conventions.gate, 16), self.allowed.least_gate
        sizes = [x for x in (*self._quantiles().values(), *_GATES) if x >= least]
        return sorted(sizes, key=lambda other: abs(math.log(other / size)))

    def gate_sizes(self) -> Iterator[Conventions]:
        """The usual sizes of a gate, nearest first; a round pG beside a round gate; and no gate."""
        if not self._may_gate:
            return
        yield from self._changed(gate=[*self._usual_gates(), math.inf], p_gate=[None])
        for p_gate, size in self._quantiles().items():
            if abs(self.best.conventions.gate / size - 1) < _FEW_DIGITS:
                yield from self._changed(p_gate=[p_gate], missed=list(kinds.MISSED)[1:])

    def odd_gates(self) -> Iterator[Conventions]:
        """The sizes between the usual ones. If pG follows from the size, every digit counts."""
        own, least = self.best.conventions._replace(p_gate=None), self.allowed.least_gate
        if not self._may_gate or (own.gate == math.inf and self.allowed.any_gate_or_merge):
            return
        sizes = [*self._usual_gates(), least, min(own.gate, 4 * max(least, *_GATES))]
        others = [] if self.allowed.any_gate_or_merge else ["plain", "gated"]
        for missed in dict.fromkeys([own.missed, *others]):
            finest = 1e-7 if missed != "plain" else 0.02 if self.allowed.any_gate_or_merge else 1e-3
            at = partial(_with_gate, own._replace(missed=missed))
            yield from self._narrowed(at, sizes, finest)

    def _merged_parts(self) -> Iterator[tuple[str, Merging]]:
        """For each wrong part that may have been merged: its field of `Conventions`, and value."""
        stage = self.best.stage
        if "reduction" in stage.names and self.allowed.widest_merge:
            findings = self.best.outcome.findings
            wrong = {each.part for each in findings if each.moved > stage.tolerance.weight / 4}
            for part, name in (("mixture", "poisson_merging"), ("bernoullis", "track_merging")):
                if part in wrong:
                    yield name, getattr(self.best.conventions, name)

    def _with_merging(self, name: str, field: str, value: Any) -> Conventions:
        merging = getattr(self.best.conventions, name)._replace(**{field: value})
        return self.best.conventions._replace(**{name: merging})

    def merge_rules(self) -> Iterator[Conventions]:
        """The ways of merging at the distance so far, and whether anything is dropped before it."""
        groups = {None: ["start"], "alive": ["start", "alive"], "all": list(kinds.AMONG)}
        rules = kinds.DISTANCE_BY, kinds.MERGED, groups[self.best.stage.filter.trajectories]
        for name, merging in self._merged_parts():
            distance = merging.distance or min(self.allowed.widest_merge, 4.0)
            ways = [
                merging._replace(distance=distance, by=by, merged=merged, among=among)
                for by, merged, among in itertools.product(*rules)
                if among != "alive" or merged == "weight"
            ]
            yield from self._changed(**{name: ways})

    def merge_orders(self) -> Iterator[Conventions]:
        """What is pruned or capped before merging."""
        own = self.best.conventions
        for name, merging in self._merged_parts():
            if merging.distance and own.cap:
                yield self._with_merging(name, "cap_before", not merging.cap_before)
            if merging.distance and own.prune:
                for weight in (0.0, math.inf, *reversed(round_weights(own.prune, 13))):
                    yield self._with_merging(name, "prune_before", weight)

    def merge_sizes(self) -> Iterator[Conventions]:
        """No merging, and the usual distances."""
        declared = self.allowed.declared.track_merging.distance
        for name, _ in self._merged_parts():
            for size in (0.0, declared, *_DISTANCES, math.sqrt(declared)):
                if size <= self.allowed.widest_merge:
                    yield self._with_merging(name, "distance", size)

    def odd_merges(self) -> Iterator[Conventions]:
        """The distances, and the weights that are pruned before merging, between the usual ones."""
        widest, prune = self.allowed.widest_merge, self.best.conventions.prune
        finest = 0.02 if self.allowed.any_gate_or_merge else 1e-3
        for name, merging in self._merged_parts():
            if merging.distance:
                sizes = [
                    x for x in (*_DISTANCES, merging.distance, widest) if x <= min(widest, 1e4)
                ]
                yield from self._narrowed(
                    partial(self._with_merging, name, "distance"), sizes, finest
                )
            if merging.distance and prune:
                at = partial(self._with_merging, name, "prune_before")
                yield from self._narrowed(at, [*round_weights(prune, 13), prune], finest)

    def _narrowed(
        self, at: Callable[[float], Conventions], sizes: Iterable[float], finest: float
    ) -> Iterator[Conventions]:
        """Bisect the gaps on either side of the `sizes` that move least, to a share of `finest`.

        A threshold is any number between two that the stage has, so the weight moved is flat in
        stretches, and a better size lies just beyond an end of the best stretch.
        """
        tried, new, leasts = set[float](), set(sizes), []
        while new:
            yield from map(at, sorted(new))
            order = sorted(tried := tried | new)
            moved = [self.moved[at(size)] for size in order]
            least = [i for i, weight in enumerate(moved) if weight <= min(moved) * 1.02]
            gaps = [order[max(least[0] - 1, 0) : least[0] + 1], order[least[-1] : least[-1] + 2]]
            gaps.append(order[least[0] : least[0] + 2])  # a valley may lie between equal sides
            new = {_round_between(*gap) for gap in gaps if gap[-1] > gap[0] * (1 + finest)}
            leasts.append(min(moved))
            is_flat = max(moved[max(least[0] - 1, 0) : least[-1] + 2]) < 1.2 * min(moved)
            if is_flat or (len(leasts) > _PATIENCE and min(moved) > leasts[-1 - _PATIENCE] / 2):
                return  # the size is not what is wrong


def _with_gate(conventions: Conventions, size: float) -> Conventions:
    return conventions._replace(gate=size)


def _round_between(low: float, high: float) -> float:
    """The number with the fewest digits in the middle half of a range."""
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(x for x in rounded if abs(x - middle) <= (high - low) / 4)


Choice = Callable[[Choices], Iterator[Conventions]]
CHOICES = (
    Choices.habits,
    Choices.gate_rules,
    Choices.gate_sizes,
    Choices.merge_rules,
    Choices.merge_orders,
    Choices.merge_sizes,
    Choices.last_resorts,
)
FINE_CHOICES = (Choices.odd_gates, Choices.odd_merges)
"""These take more trials, and are for when no usual choice helps."""
