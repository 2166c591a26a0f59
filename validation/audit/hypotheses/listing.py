"""Judging the children that a filter lists: that they are true ones, and the best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from settraj.answers.density import NONE
from settraj.base.arrays import Floats, Ints
from validation.audit.hypotheses.children import Children, Explanation, keys_of
from validation.audit.hypotheses.options import NO_MEASUREMENT, Options
from validation.audit.hypotheses.ranking import Ranked, best_children
from validation.audit.hypotheses.weights import Distinct, Weighing, weigh
from validation.audit.stage.bernoullis import Matching
from validation.audit.stage.findings import Fault, Finding, numbered, text

_LIGHTEST = 1e-9
"""A child with less than this share of the listed weight is not looked for."""


@dataclass(frozen=True)
class Listing:
    """The logged hypotheses as children of the parents of `options`.

    `matching` has the options' results as its right Bernoullis, and `ancestor` gives the prior's
    hypothesis that each parent comes from.
    """

    options: Options
    matching: Matching
    ancestor: Ints
    splits: bool
    """Whether a child says which targets are present, so that earlier stages may have branched."""

    @cached_property
    def _kinds(self) -> tuple[Ints, Ints]:
        """The kind of each option's result, and of each logged Bernoulli. Each ends in `NONE`."""
        right, own = self.matching.kinds_by_number()
        return np.append(right[self.options.result], NONE), own

    @cached_property
    def _children(self) -> Children:
        return Children(self.options, self._kinds[0][:-1])

    @cached_property
    def _distinct(self) -> Distinct:
        return Distinct.of(self.matching.stage.logged, self._kinds[1])

    @cached_property
    def _explanations(self) -> list[list[Explanation]]:
        """For each distinct hypothesis. One whose weight underflows has none."""
        rows = self._kinds[1][self.matching.stage.logged.members[self._distinct.first]]
        return [
            self._children.explanations(row[row != NONE].tolist()) if weight > 1e-300 else []
            for row, weight in zip(rows, self._distinct.weight.tolist(), strict=True)
        ]

    @cached_property
    def weighing(self) -> Weighing:
        return weigh(self._distinct.weight, self._explanations, self.matching.stage.tolerance.share)

    def dropped(self) -> Floats:
        """The expected number of targets in each right Bernoulli that the listed children lack."""
        p_held = self._children.p_unseen(self.weighing.listed, self.weighing.log_offset)
        absent = self.matching.unlogged_existence()
        return absent * np.bincount(1 + self.options.result, p_held, 1 + len(absent))[1:]

    def _parent_name(self, parent: int) -> str:
        return f"hypothesis {self.ancestor[parent] + 1} in {self.matching.stage.prior_name}"

    def _assignment(self, options: Ints) -> str:
        """A child's choices in words."""
        options = options[(options != NONE) & (self._kinds[0][options] != NONE)]
        track, measurement = self.options.track[options], self.options.measurement[options] + 1
        taken = np.sort(measurement[(track != NONE) & (measurement != NO_MEASUREMENT + 1)])
        going, opened = (track != NONE).sum(), np.sort(measurement[track == NONE])
        words = "1 track goes on" if going == 1 else f"{going or 'no'} tracks go on"
        if len(taken):
            words += f", taking {numbered('measurement', taken)}"
        if len(opened):
            words += ", and a track opens" if len(opened) == 1 else ", and tracks open"
            words += f" from {numbered('measurement', opened)}"
        return words

    def weights_finding(self) -> Finding:
        """The logged hypotheses that are no child, or have the wrong weight."""
        return Finding("hypotheses", float(self.weighing.moved.sum()), self._weight_fault)

    def _weight_fault(self) -> Fault:
        stage, distinct, moved = self.matching.stage, self._distinct, self.weighing.moved
        # One that is no child at all says more than the weights that it spoils.
        is_orphan = np.array([not each for each in self._explanations])
        worst = int(np.argmax(moved + (is_orphan & (moved > stage.tolerance.weight))))
        number, own, due = distinct.first[worst], distinct.weight[worst], self.weighing.right[worst]
        place = f"hypothesis {number + 1}"
        if is_orphan[worst]:
            parent, problem = self._children.why_not(
                self._kinds[1][stage.logged.members[number]].tolist()
            )
            source = self._parent_name(parent)
            sentence = f"{place} is the child of no parent. The nearest is {source}, but {problem}."
            return Fault(sentence, place, ("tracks",), {"weight": own}, source=source)
        child = max(self._explanations[worst])
        source, copies = (
            self._parent_name(child.parent),
            np.flatnonzero(distinct.of_hypothesis == worst),
        )
        assignment = self._assignment(np.array(child.options, int))
        sentence = f"{place} is the child of {source} in which {assignment}. "
        if len(copies) > len(self._explanations[worst]):
            sentence += (
                f"That child is listed more than once: as {numbered('hypothesis', copies + 1)}."
            )
            return Fault(sentence, place, ("repeated",), {"weight": own}, {"weight": due}, source)
        equals = ", with that of those that equal it," * (len(copies) > 1)
        sentence += (
            f"Its Bernoullis are right. Its weight{equals} is {text(own)}, and beside the other "
            f"hypotheses should be {text(due)}."
        )
        return Fault(sentence, place, ("weight",), {"weight": own}, {"weight": due}, source)

    def _log_least(self) -> tuple[Floats, Floats]:
        """For each parent, the logged log weight above which its children must be listed.

        Also that of its lightest listed child, which is infinite if it has none.
        """
        stage, conventions = self.matching.stage, self.matching.conventions
        lightest = np.full(len(self.options.members), np.inf)
        for child in self.weighing.listed:
            lightest[child.parent] = min(
                lightest[child.parent], child.log_weight + self.weighing.log_offset
            )
        logged = stage.logged.log_weight[stage.logged.log_weight > -np.inf]
        floor = np.log(_LIGHTEST)
        if "reduction" in stage.names and (conventions.cap or conventions.prune_hypotheses):
            floor = max(floor, logged.min())  # what was dropped is lighter than all that was kept
        childless = max(logged.max(), np.log(max(conventions.prune_hypotheses, _LIGHTEST)))
        if len(stage.model.scans) > 1 and "update" in stage.names:
            childless = np.inf  # the filter may have dropped this parent at an earlier sensor
        least = np.maximum(np.where(lightest < np.inf, lightest, childless), floor)
        return least + 8 * stage.tolerance.share, lightest

    def ranking_finding(self) -> tuple[Finding, bool]:
        """The true children that are left out, though they are better than listed ones.

        The flag says that a truncation of the unlogged prediction could account for all of them.
        """
        offset, (least, lightest) = self.weighing.log_offset, self._log_least()
        parents = [child.parent for each in self._explanations for child in each]
        ranked = best_children(
            self.options, least - offset, np.bincount(parents, minlength=len(least)) + 2
        )
        weight = np.exp(np.minimum(ranked.log_weight + offset, 50))
        keys, number = np.unique(keys_of(self._kinds[0][ranked.options]), return_inverse=True)
        due, held = np.bincount(number, weight, len(keys)), self._distinct.weight_of(keys)
        lack = np.maximum(due * (1 - 8 * self.matching.stage.tolerance.share) - held, 0)
        left_out = np.flatnonzero(lack[number] > np.maximum(weight / 2, 1e-5 * held[number]))
        left_out = left_out[np.argsort(-np.minimum(weight, lack[number])[left_out], kind="stable")]
        stage, certain = self.matching.stage, left_out
        is_late_sensor = "update" in stage.names and len(stage.model.scans) > 1
        if self.splits and (is_late_sensor or stage.names[:2] == ("prediction", "update")):
            is_certain = [self._is_certainly_left_out(ranked, i) for i in left_out.tolist()]
            # Of equal children that are joined, any one might be the one that is lacking.
            is_absent = (held[number] < weight / 2)[left_out]
            certain = left_out[np.array(is_certain, bool) & is_absent]
        if is_late_sensor:  # the filter may have dropped the others at an earlier sensor
            left_out = certain

        def fault() -> Fault:
            i = [*certain, *left_out][0]
            source, own = self._parent_name(ranked.parent[i]), lightest[ranked.parent[i]]
            sentence = (
                f"A child of {source} is left out: the one in which "
                f"{self._assignment(ranked.options[i])}. Beside the listed hypotheses it weighs "
                f"{text(weight[i])}, "
            )
            if own < np.inf:
                sentence += f"and a listed child of that parent weighs only {text(np.exp(own))}."
            else:
                sentence += "which is more than any of them, yet that parent has no listed child."
            return Fault(sentence, None, ("ranking",), {}, {"weight": weight[i]}, source)

        # A ranking is wrong however little weight it moves. It counts for little more than the
        # tolerance, so that no convention under which the weights are wrong seems to fit better.
        moved = (2 + np.log1p(len(left_out))) * self.matching.stage.tolerance.weight
        return Finding("ranking", moved * bool(len(left_out)), fault), not len(certain)

    def _present(self, options: Ints) -> frozenset[int]:
        """The tracks that hold a target in the child with these `options`."""
        tracks = self.options.track[options[self._kinds[0][options] != NONE]]
        return frozenset(tracks.tolist()) - {NONE}

    @cached_property
    def _lightest_by_tracks(self) -> dict[tuple[int, frozenset[int]], float]:
        """By parent and set of present tracks, the log weight of the lightest listed child."""
        return {
            (child.parent, self._present(np.array(child.options, int))): child.log_weight
            for child in sorted(self.weighing.listed, reverse=True)
        }

    def _is_certainly_left_out(self, ranked: Ranked, i: int) -> bool:
        """Whether no truncation before this update can have lost child i of `ranked`.

        That is so if a lighter child is listed that had the same survivors and births.
        """
        parent = int(ranked.parent[i])
        if parent not in self._listed_parents:
            return True
        key = parent, self._present(ranked.options[i])
        return bool(self._lightest_by_tracks.get(key, np.inf) < ranked.log_weight[i])

    @cached_property
    def _listed_parents(self) -> set[int]:
        return {child.parent for child in self.weighing.listed}
