"""Finding the conventions that a filter follows, among those that are allowed.

One set must fit the whole run. A stage that fails under the set so far starts a search, which
changes one choice at a time for as long as that lessens the weight moved. Whatever it settles on
must also fit the stages that started earlier searches.
"""

import math
from collections.abc import Iterable, Sequence

from validation.audit.choices import CHOICES, FINE_CHOICES, Allowed, Choice, Choices
from validation.audit.conventions import Conventions
from validation.audit.judging import Trial, trial
from validation.audit.stage.record import Stage

_ROUNDS = 5
_MOST_EXCUSED = 3
"""After this many fruitless searches on stages that cannot fail, such stages start no more."""


class Search:
    """The conventions so far, and the stages that have decided them."""

    def __init__(self, allowed: Allowed) -> None:
        self.allowed, self.conventions = allowed, allowed.declared
        self.deciding: list[Stage] = []
        self._excused = 0
        self.fits_alone = False
        """Whether some conventions fit the last stage that failed, if earlier ones are ignored."""

    def judged(self, stage: Stage, may_restart: bool = True) -> Trial:
        """Judge a stage, after changing the conventions if that makes it and all before it fit."""
        first = trial(stage, self.conventions)
        if not first.excess or (first.outcome.excuse and self._excused == _MOST_EXCUSED):
            return first
        earlier = [
            each for each in self.deciding if (each.step, each.names) != (stage.step, stage.names)
        ]
        best, self.fits_alone = descend(first, earlier, self.allowed), False
        is_decided = any(set(each.names) & set(stage.names) for each in earlier)
        if best.excess and is_decided and may_restart:
            # If no conventions fit all, those of the earlier steps hold, and a later step fails.
            before = [each for each in earlier if each.step <= stage.step]
            if self._restarted(stage, earlier) or (
                self.fits_alone and before != earlier and self._restarted(stage, before)
            ):
                return trial(stage, self.conventions)
        if best.excess:
            self._excused += bool(first.outcome.excuse)
            return best if best.excess < first.excess / 10 else first
        self.conventions, self.deciding = best.conventions, [*earlier, stage]
        for name in self.allowed.further:  # keep no habit that a later one has made needless
            plainer = self.conventions._replace(**{name: getattr(self.allowed.declared, name)})
            if plainer != self.conventions and not _any_fails(plainer, self.deciding):
                self.conventions = plainer
        return best

    def _restarted(self, stage: Stage, earlier: Sequence[Stage]) -> bool:
        """Search afresh with this `stage` first, since a wrong choice may have fitted by chance."""
        fresh = Search(self.allowed)
        habits = {name: getattr(self.conventions, name) for name in self.allowed.further}
        fresh.conventions = fresh.conventions._replace(**habits)
        self.fits_alone = not fresh.judged(stage, False).excess
        if not self.fits_alone:
            return False
        fresh.deciding = [stage]
        for each in reversed(earlier):
            if fresh.judged(each, False).excess:
                return False
            fresh.deciding += [each] * (each not in fresh.deciding)
        self.conventions, self.deciding = fresh.conventions, [*earlier, stage]
        return True


def _any_fails(conventions: Conventions, stages: Sequence[Stage]) -> bool:
    return any(trial(stage, conventions).excess for stage in reversed(stages))


def descend(first: Trial, earlier: Sequence[Stage], allowed: Allowed) -> Trial:
    """The trial that moves least, among those whose conventions also fit the `earlier` stages."""
    moved = {first.conventions: first.excess}

    def improved(best: Trial, choices: Iterable[Choice]) -> Trial:
        for choice in choices:
            if best.excess:
                best = _best_of(choice(Choices(best, allowed, moved)), best, earlier, moved)
        return best

    def settled(best: Trial) -> Trial:
        for _ in range(_ROUNDS):
            before, best = best, improved(best, CHOICES)
            if best is before:
                break
        return best

    # A wrong rule may make up in part for an odd size, so sizes are also sought without it.
    usual = settled(first)
    found = [usual]
    for start in (first, usual):
        if found[-1].excess and (finer := improved(start, FINE_CHOICES)) is not start:
            found.append(settled(finer) if finer.excess < usual.excess / 2 else finer)
    return min(found, key=lambda each: each.excess)


def _best_of(
    options: Iterable[Conventions],
    best: Trial,
    earlier: Sequence[Stage],
    moved: dict[Conventions, float],
) -> Trial:
    """Try the `options` that are not yet in `moved`, until one fits."""
    for conventions in (each for each in options if each not in moved):
        other = trial(best.stage, conventions, with_nudges=False)
        moved[conventions] = other.excess
        if other.excess < best.excess * 0.999:
            if _any_fails(conventions, earlier):
                moved[conventions] = math.inf
            elif not (best := other).excess:
                break
    return best
