"""Judging the densities that a tracker printed, each against the exact filter's whole density."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exact.filters.catalogue import FILTERS
from exact.filters.densities import densities, labelled_density
from exact.filters.new_tracks import ListedChoices
from exact.filters.recursion import Step
from settraj.answers.density import POISSON, Density
from settraj.base.errors import LimitError
from settraj.model.scenario import Scenario
from validation.conformance import past, undetected
from validation.judging.densities import DensityComparison, compare_densities
from validation.judging.oracles import Oracle
from validation.judging.rounding import Precision, Rounding, Tolerance
from validation.judging.trajectories import spans
from validation.judging.validity import defect
from validation.judging.verdicts import Check

NAME = "filtered.density"
MOST_WIDENING = 3e-4
"""The most that rounding in print adds to a smaller tolerance. Numbers that look coarser than that
may be round by nature, and are taken as they stand."""


@dataclass(frozen=True)
class TrackerDensities:
    """A tracker's density after each step of a scenario, and the tolerance that it is held to.

    With `moments`, trajectories are compared only by the moments of those of each start and end.
    """

    scenario: Scenario
    given: Sequence[Density | None]
    tolerance: float
    moments: bool = False

    @cached_property
    def _steps(self) -> dict[int, Density]:
        """The densities by step, with only the labels that can be judged."""
        steps = zip(range(1, self.scenario.steps + 1), self.given, strict=False)
        # Beside Poisson birth, a tracker may name the tracks that it opens in any way.
        of_bernoullis = {
            (step, component)
            for step, model in enumerate(self.scenario.models(), 1)
            if not model.birth.is_poisson
            for component in model.birth.possible_components()
        }

        def judged(density: Density) -> Density:
            if density.label is None:
                return density
            is_judged = density.label.min(axis=1) > 0
            if self.scenario.has_poisson_birth:
                is_judged = np.array([tuple(x) in of_bernoullis for x in density.label.tolist()])
            label = density.label * is_judged[:, None]
            return replace(density, label=label if label.any() else None)

        return {step: judged(density) for step, density in steps if density is not None}

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding.of(self._steps.values())

    def _tolerance_for(self, density: Density) -> Tolerance:
        widened = Tolerance.of(self.tolerance, self._rounding, [density])
        most = self.tolerance + max(MOST_WIDENING, self.tolerance)
        if max(widened.share, widened.weight) <= most:
            return widened
        return Tolerance.of(self.tolerance, Rounding(), [])

    def defects(self, window: int | None = None) -> list[Check]:
        """A failure for the first step whose density is no density, if there is one."""
        for step, density in self._steps.items():
            rounding = self._tolerance_for(density).rounding
            if rounding != self._rounding:
                rounding = Rounding(cov=Precision(self.tolerance))
            if found := defect(density, rounding, window):
                return [_check(step, Check(NAME, "fail", detail=str(found)))]
        return []

    def _exact(
        self, oracle: Oracle, last: int, steps: Sequence[Step] = ()
    ) -> Iterator[tuple[int, Density]]:
        """Each step up to the `last` that has a density, with the oracle's."""
        if steps:
            exact: Iterator[Density] = (labelled_density(state) for state, _ in steps)
        else:
            scenario = oracle.linearised(self.scenario)
            exact = densities(scenario, oracle.chosen, ListedChoices(oracle.choices))
        for step, right in zip(range(1, last + 1), exact, strict=False):
            if step in self._steps:
                yield step, right

    def _comparison(
        self, step: int, right: Density, form: Callable[[Density], Density] = lambda whole: whole
    ) -> DensityComparison:
        """That step's density beside the `right` one, both in this `form`."""
        given = self._steps[step]
        return compare_densities(form(right), form(given), self._tolerance_for(given))

    def _judged(self, step: int, exact: Density, oracle: Oracle, has_moments: bool) -> Check:
        """The check of one step. `has_moments` says that the `filtered` answers are right."""
        given = self._steps[step]
        right = undetected.density_without(exact, given, oracle.chosen)
        result = self._comparison(step, right, *[_by_span] * self.moments)
        habit = _habit(result, given, oracle.filter) if has_moments and not self.moments else None
        if habit and oracle.trajectories and self._comparison(step, right, _by_span).difference:
            habit = None
        if self.moments and result.difference:
            words = "with the Gaussians of each start and end merged, "
            result = result._replace(difference=words + result.difference)
        check = _check(step, _compared(result, habit))
        if check.verdict == "pass" and right is not exact:
            return replace(check, extra={**check.extra, "undetected_left_out": True})
        return check

    def _is_right_now(self, step: int, right: Density) -> bool:
        """Whether the density of the current states is right, for all that is compared of it."""
        given = self._steps[step]
        if defect(given.of_targets(), self._tolerance_for(given).rounding):
            return False
        return self.moments or not self._comparison(step, right, Density.of_targets).difference

    def are_those_of(self, oracle: Oracle) -> bool:
        """Whether every density is the one that this oracle's filter holds."""
        exact = self._exact(oracle, max(self._steps, default=0))
        checks = (self._judged(step, right, oracle, False) for step, right in exact)
        return not self.defects(oracle.window) and all(c.verdict == "pass" for c in checks)

    def checks(
        self, oracle: Oracle, first_failure: int | None, steps: Sequence[Step]
    ) -> list[Check]:
        """One check for each step, up to the first that does not pass.

        `first_failure` is the step at which the moments are first wrong, if they ever are. The
        oracle's filter is run only if its `steps` are not given.
        """
        defects = {check.step or 0: check for check in self.defects(oracle.window)}
        # A defect of a trajectory may lie in its past alone, which the exact density can show.
        ends = [max(self._steps, default=0), *(k - (not oracle.trajectories) for k in defects)]
        ends += [first_failure] if first_failure else []
        checks, step = [], 0
        try:
            for step, right in self._exact(oracle, min(ends), steps):
                check = defects.pop(step, None) or self._judged(
                    step, right, oracle, not first_failure
                )
                may_be_past = oracle.trajectories and step != first_failure
                if check.verdict == "fail" and may_be_past and self._is_right_now(step, right):
                    detail = f"{past.ONLY_THE_PAST}: {check.detail}"
                    check = replace(check, detail=detail, extra={**check.extra, "only_past": True})
                checks.append(check)
                if check.verdict == "fail":
                    break
        except LimitError as error:
            detail = (
                f"{error}, and is too large to list from this step on; "
                "--moments compares only the moments"
            )
            checks.append(_check(step + 1, Check(NAME, "inconclusive", detail=detail)))
        return [*checks, *defects.values()]

    def notes(self, labels_have_moments: bool, is_whole: bool) -> list[str]:
        """Sentences on mixtures that were normalised, and on labels that were not judged.

        Labels are judged by their moments, or else in the density if that `is_whole`.
        """
        notes: dict[str, str] = {}
        for step, judged in reversed(self._steps.items()):
            density = self.given[step - 1]
            assert density is not None
            matters = density.p_held * density.existence > 0
            sums = np.ones(len(matters)) if density.mixture_sum is None else density.mixture_sum
            for i in np.flatnonzero(matters & (np.abs(sums - 1) > max(self.tolerance, 1e-6)))[:1]:
                notes["sum"] = (
                    f"A Bernoulli's mixture should sum to 1. At step {step}, that of "
                    f"{density.bernoulli_name(i)} sums to {sums[i]:.9g}. It was normalised."
                )
            if density.label is None or labels_have_moments:
                continue
            is_judged = is_whole and judged.label is not None and judged.label.all(axis=1)
            if len(
                left := density.label[matters & density.label.any(axis=1) & ~np.array(is_judged)]
            ):
                why = "with Poisson birth, a track has no one birth step and component"
                if not left.all():
                    why = "a label needs both a birth_step and a component"
                elif not is_whole:
                    why = "only moments were compared, and these labels have none to compare"
                notes["labels"] = (
                    f"Labels such as {tuple(left[0].tolist())} were not judged: {why}."
                )
        return list(notes.values())


def _by_span(density: Density) -> Density:
    """The distribution of the count, and the intensity as one Gaussian for each start and end."""
    used = density.with_gaussians(rows := np.flatnonzero(density.intensity > 0))
    weight = density.intensity[rows]
    _, first, span = np.unique(spans(used.gaussians), return_index=True, return_inverse=True)
    leaders, group = np.unique(first[span], return_inverse=True)
    return Density(
        used.gaussians.matched(weight, first[span]),
        np.bincount(group, weight, len(leaders)).astype(float),
        np.full(len(leaders), POISSON),
        np.zeros(0),
        np.zeros((1, 0), int),
        np.zeros(1),
        cardinality=density.count_distribution(),
    )


def _check(step: int, check: Check) -> Check:
    return replace(check, quantity=f"filtered, step {step}, density", step=step)


def _habit(result: DensityComparison, given: Density, name: str) -> str | None:
    """How a density with the right moments differs from the named filter's, if it is by merging."""
    count, due = result.counts
    if count < due:
        return "has merged what the exact filter keeps apart"
    has_mixture = np.bincount(1 + given.owner[given.intensity > 0])[1:].max(initial=0) > 1
    if count > due and has_mixture and name in FILTERS and FILTERS[name].merges:
        return "keeps apart what the exact filter merges"
    return None


def _compared(result: DensityComparison, habit: str | None) -> Check:
    """The check of one step, whose number is the weight that must move."""
    interval = result.moved - result.allowed, result.moved + result.allowed
    if (detail := result.difference) is None:
        return Check(NAME, "pass", exact=0.0, estimate=result.moved, interval=interval)
    count, due = result.counts
    if habit:
        detail = (
            f"the moments are right, but the tracker {habit} (distinct Gaussians: {count}, against "
            f"{due}). If that is meant, --moments compares only the moments. The largest "
            f"difference: {detail}"
        )
    extra = {"moved": result.moved, "merged": bool(habit) and count < due}
    return Check(NAME, "fail", exact=0.0, interval=interval, detail=detail, extra=extra)


def is_density(check: Check) -> bool:
    """Whether this is the check of a whole density, and not that of one number of the answers."""
    return check.name == NAME
