"""Grouping a tracker's failures, and finding out by experiment what can be said of each group.

The clearest failure is run again, and shrunk to a small scenario. If the tracker gives densities,
the stage at which they first go wrong is located. Further runs show what the failure needs. The
tracker's numbers are then compared with those of known conventions and faults, and with those of a
right filter on a changed model. Nothing is reported that was not observed.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from settraj.base.progress import Progress
from settraj.model.scenario import Scenario
from validation.conformance.diagnosis.as_if import STRUCTURAL_CHANGES, AsIf, as_if
from validation.conformance.diagnosis.conventions import (
    NAMED_AS_CONVENTIONS,
    Convention,
    convention,
)
from validation.conformance.diagnosis.dimensions import Dimensions, dimensions
from validation.conformance.diagnosis.known import reproduced
from validation.conformance.diagnosis.needs import needs
from validation.conformance.diagnosis.observations import Observation
from validation.conformance.diagnosis.precision import precision_note
from validation.conformance.diagnosis.repeating import Rerun, rerun
from validation.conformance.harness import CLEAR_EXCESS, CaseResult, Harness
from validation.conformance.shrinking import MOST_SECONDS, MOST_TRIALS, shrink
from validation.corpus.cases import size_of
from validation.faults.catalogue import FAULTS
from validation.faults.planting import Fault
from validation.scenarios.placement import ScanMaker

MOST_GROUPS = 3


@dataclass(frozen=True)
class FailureGroup:
    """Failures that end alike, or that one explanation reproduces, and what was seen of them.

    Attributes
    ----------
    failed
        The failed cases, the clearest first.
    smallest
        The failure that shrinking made of the first of them.
    rerun
        What came of running the first of them again.
    needs
        The things without any one of which the smallest failure passes.
    dimensions
        The sizes of the state or the measurement that all the failed cases have in common.
    convention
        The convention, or the approximation, whose numbers are the tracker's.
    faults
        The planted faults whose numbers are the tracker's.
    as_if
        The changes to the model under which the tracker's numbers would be right.
    matched
        On how many failing cases the `faults` or the changes gave the tracker's numbers.
    precision
        A note, if the differences are those of rounding.
    """

    failed: tuple[CaseResult, ...]
    smallest: CaseResult
    rerun: Rerun | None = None
    needs: tuple[str, ...] = ()
    dimensions: Dimensions | None = None
    convention: Convention | None = None
    faults: tuple[Fault, ...] = ()
    as_if: tuple[AsIf, ...] = ()
    matched: int = 0
    precision: str | None = None

    @property
    def is_repeatable(self) -> bool:
        """Whether the case, run alone, fails as it did in the suite, for all that is known."""
        return self.rerun is None or self.rerun.outcome == "fails"

    @property
    def named(self) -> tuple[Fault, ...]:
        """The entries of the catalogue of faults, conventions too, that give its numbers."""
        listed = self.convention and self.convention.fault
        return (listed,) if listed else self.faults

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of a right filter that were changed to reproduce the tracker's numbers."""
        found = [each.part for each in (self.convention, *self.faults, *self.as_if) if each]
        found += ["numerics"] * bool(self.precision)
        found += ["pruning" for c in self.smallest.report.checks if c.extra.get("merged")]
        return tuple(dict.fromkeys(found))


def _clearest_first(result: CaseResult) -> tuple[object, ...]:
    """Sorts first the failures that are easiest to learn from: clear, ordinary and small."""
    traits = result.case.traits
    unusual = bool(traits) and not result.case.is_ordinary
    large = result.seen is not None and "large" in result.seen.features
    obstacles = result.seen is None, not result.failed_clearly, large, len(traits) > 1, unusual
    # Wrong moments can be set beside those of known faults, and a wrong density alone cannot.
    return obstacles[0], result.only_density_failed, obstacles, size_of(result.case.scenario)


@dataclass(frozen=True)
class Investigation:
    """Runs further experiments on the tracker, to explain the failures among the `judged` cases."""

    harness: Harness
    judged: Sequence[CaseResult]
    shrinking: bool
    progress: Progress

    def causes(self) -> list[FailureGroup]:
        """The groups of failures.

        If only cases of robustness fail, the diagnosis is brief: one group is studied, and the
        other failures are only searched for conventions.
        """
        left = sorted((result for result in self.judged if result.failed), key=_clearest_first)
        is_brief = all(map(self._conditions, left))
        if is_brief:
            left.sort(key=lambda result: len(self._conditions(result)))
        found: list[FailureGroup] = []
        while left and len(found) < (1 if is_brief else MOST_GROUPS):
            group = [result for result in left if result.symptom == left[0].symptom]
            cause = self._cause(group, is_brief, share=1 / (1 + 2 * bool(found)))
            found.append(replace(cause, dimensions=None) if found else cause)  # they are said once
            left = [result for result in left if result not in cause.failed]
            if not cause.is_repeatable:
                return found
        return found + list(self._further_conventions(left, found)) if is_brief else found

    def _conditions(self, result: CaseResult) -> frozenset[str]:
        return self.harness.scope.conditions(result.case.scenario)

    def _others(self, first: CaseResult) -> list[Observation]:
        """The answers on which to test an explanation of `first`, the failures first.

        A case with a further condition is left out, since that may be why it fails.
        """
        own = self._conditions(first)
        cases = [r for r in self.judged if r.case is not first.case and self._conditions(r) <= own]
        seen = (r.seen for r in sorted(cases, key=lambda r: (not r.failed, _clearest_first(r))))
        return [each for each in seen if each and "large" not in each.features]

    def _further_conventions(
        self, left: list[CaseResult], found: list[FailureGroup]
    ) -> Iterator[FailureGroup]:
        """A group for each convention that reproduces the failures under one set of conditions."""
        tried = {self._conditions(cause.failed[0]) for cause in found}
        said = {cause.convention.says for cause in found if cause.convention}
        for first in left:
            if first.seen and len(own := self._conditions(first)) < 3 and own not in tried:
                tried.add(own)
                known = convention(first.seen, self._others(first), with_gates=False)
                if known and known.says not in said:
                    said.add(known.says)
                    alike = (r for r in left if r is not first and r.seen in known.cases)
                    yield FailureGroup((first, *alike), first, convention=known)

    def _cause(self, group: list[CaseResult], is_brief: bool, share: float) -> FailureGroup:
        """Diagnose a `group` of failures that end alike, in a `share` of the usual time."""
        if is_brief:
            group = [r for r in group if self._conditions(r) == self._conditions(group[0])]
        # A difference that has grown from a tiny one has no one stage, and teaches less.
        first = next((result for result in group[:5] if result.location), group[0])
        group = [first, *(result for result in group if result is not first)]
        # Experiments teach nothing of a tracker that never answers, and cost too much on long runs.
        if self.harness.scope.oracle.accuracy or not any(result.seen for result in self.judged):
            return FailureGroup(tuple(group), first)
        again = rerun(self.harness, first, self.judged[: self.judged.index(first)])
        if again.outcome != "fails":
            return FailureGroup((again.result, *group[1:]), again.result, again)
        smallest = self._shrunk(first, share) if self.shrinking else first
        cause = FailureGroup(tuple(group), smallest, again)
        if first.seen and smallest.seen:
            cause = self._explained(cause, first.seen, smallest.seen, is_brief)
        return cause if is_brief or cause.convention else self._with_needs(cause, share)

    def _shrunk(self, first: CaseResult, share: float) -> CaseResult:
        """The smallest variant of `first` that still fails clearly, in the same way and stage."""
        results, runs = [first], itertools.count(1)
        least_excess = min(first.excess / 4, CLEAR_EXCESS)

        def is_alike(result: CaseResult) -> bool:
            ends = [
                (each.failed, each.symptom, each.only_density_failed) for each in (first, result)
            ]
            if ends[0] != ends[1] or not result.excess >= least_excess:
                return False
            if first.location is None:
                return True
            found = result.location
            return found is not None and found.failure.names == first.location.failure.names

        def still_fails(scenario: Scenario) -> bool | None:
            if (result := self.harness.experiment(scenario, first)) is None:
                return None
            self.progress("shrinking", next(runs), MOST_TRIALS + 1)
            if is_alike(result):
                results.append(result)
            return results[-1] is result

        shrink(first.case.scenario, still_fails, share)
        self.progress("shrinking", 1, 1)
        return results[-1]

    def _with_needs(self, cause: FailureGroup, share: float) -> FailureGroup:
        """The group, with what its smallest failure needs, and the dimensions in which it fails."""
        smallest, deadline = cause.smallest, time.monotonic() + MOST_SECONDS * share

        def passes(scenario: Scenario) -> bool | None:
            in_time = time.monotonic() < deadline
            result = self.harness.experiment(scenario, cause.failed[0]) if in_time else None
            return {"pass": True, "fail": False}.get(result.check.verdict) if result else None

        failed = [result.case.scenario for result in self.judged if result.failed]
        passed = [result.case.scenario for result in self.judged if result.check.verdict == "pass"]
        scenario = smallest.case.scenario
        shape = dimensions(failed, passed, scenario, passes)
        needed = tuple(needs(scenario, passes, is_located=smallest.location is not None))
        return replace(cause, needs=needed, dimensions=shape)

    def _rescanned(self, first: CaseResult) -> Iterator[Observation]:
        """The tracker's answers on the same model with other scans, to test a diagnosis on."""
        scenario = first.case.scenario
        scans = scenario.all_sensor_scans[:: len(scenario.model.sensors)]
        counts = tuple(min(scan.size, 3) for scan in scans)
        for seed in range(2):
            maker = ScanMaker(np.random.default_rng(seed), scenario.model, counts)
            result = self.harness.experiment(scenario.with_scans(maker.near_targets()), first)
            yield from [result.seen] if result and result.seen else []

    def _explained(
        self, cause: FailureGroup, first: Observation, smallest: Observation, is_brief: bool
    ) -> FailureGroup:
        """The group, with whatever reproduces the tracker's numbers.

        That is sought among the conventions, in rounding, among the known faults, and last in a
        changed model.
        """
        others = self._others(cause.failed[0])
        if len(cause.failed) < 3 and not is_brief:
            others += self._rescanned(cause.failed[0])
        # The shrunk case is the quickest on which to rule a guess out, but it is not counted.
        is_shrunk = smallest is not first
        others = [first] * is_shrunk + others
        if known := convention(smallest, others, with_gates=not is_brief):
            cases = known.cases[is_shrunk:]
            return replace(cause, convention=known._replace(cases=cases)) if cases else cause
        wrong = [seen for seen in others if seen.failed]
        if not smallest.failed:
            return cause
        if note := precision_note([smallest, *wrong[:4]]):
            return replace(cause, precision=note)
        if is_brief and not self.shrinking:
            return cause
        guesses = [f for f in FAULTS.values() if f.name not in NAMED_AS_CONVENTIONS]
        found = [(f, reproduced(f, smallest, others)) for f in (*guesses, *STRUCTURAL_CHANGES)]
        most = max(len(cases) for _, cases in found)
        if most < 2:
            varied = [] if is_brief else _varied(wrong)
            count = len(varied) + 1 - is_shrunk
            return replace(cause, as_if=tuple(as_if(smallest, varied)), matched=count)
        faults = [fault for fault, cases in found if len(cases) == most]
        # What the fault leaves unchanged failed for some other reason.
        unexplained = [r for r in cause.failed[1:40] if r.seen and _is_untouched(r.seen, faults[0])]
        group = tuple(result for result in cause.failed if result not in unexplained)
        named = tuple(fault for fault in faults if fault.name)
        changes = () if named else tuple(AsIf(f.description, f.part) for f in faults)
        return replace(cause, failed=group, faults=named, as_if=changes, matched=most - is_shrunk)


def _varied(failures: Sequence[Observation]) -> list[Observation]:
    """A few failures to fit a change to: the first three, and the two fullest of the next few."""
    fullest = sorted(failures[3:20], key=lambda seen: -sum(seen.scenario.scan_sizes))
    return [*failures[:3], *fullest[:2]]


def _is_untouched(seen: Observation, fault: Fault) -> bool:
    """Whether the tracker is clearly wrong on a case whose answers the fault would not change."""
    if "large" in seen.features or seen.under(fault) is None:
        return False
    return seen.verdict_on(fault) is None and seen.largest_error > 100 * seen.tolerance
