"""Grouping a tracker's failures by their likely cause, and explaining one failure of each group.

The clearest failure is shrunk to a small scenario. Experiments on that show what the failure needs.
The tracker's numbers are then compared with those of each planted fault, and with those of a
correct filter on a perturbed model.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from settraj.base.progress import Progress
from settraj.model.scenario import Scenario
from validation.conformance.diagnosis.as_if import STRUCTURAL_CHANGES, AsIf, as_if
from validation.conformance.diagnosis.known import confirmed
from validation.conformance.diagnosis.needs import Need, needs
from validation.conformance.diagnosis.observations import Observation
from validation.conformance.diagnosis.parts import distinguishing_traits, parts_to_look_at
from validation.conformance.diagnosis.precision import rounding_in_print, single_precision
from validation.conformance.harness import CLEAR_EXCESS, CaseResult, Harness
from validation.conformance.shrinking import MOST_SECONDS, MOST_TRIALS, shrink
from validation.corpus.cases import size_of
from validation.corpus.trait import Trait
from validation.faults.catalogue import FAULTS
from validation.faults.planting import Fault
from validation.scenarios.drafting import CaseShape, Draft
from validation.scenarios.placement import ScanMaker
from validation.scenarios.support import birth_kind

MOST_GROUPS = 3


@dataclass(frozen=True)
class FailureGroup:
    """Failures that seem to have one cause, and what was found out about it.

    Attributes
    ----------
    failed
        The failed cases, the clearest first.
    smallest
        The failure that shrinking made of the first of them.
    faults
        The planted faults whose answers are the tracker's.
    as_if
        The changes to the model under which the tracker's answers would be right.
    needs
        The features of the smallest failure without which the tracker passes.
    traits
        The traits of the cases that fail, where ordinary cases do not.
    precision
        A note, if the differences look like rounding.
    parts
        The parts of the tracker to look at, the likelier first.
    """

    failed: tuple[CaseResult, ...]
    smallest: CaseResult
    faults: tuple[Fault, ...] = ()
    as_if: tuple[AsIf, ...] = ()
    needs: tuple[Need, ...] = ()
    traits: tuple[Trait, ...] = ()
    precision: str | None = None
    parts: tuple[str, ...] = ()


def _clearest_first(result: CaseResult) -> tuple[object, ...]:
    """Sorts first the failures that are easiest to learn from: clear, ordinary and small."""
    traits = result.case.traits
    unusual = bool(traits) and not result.case.is_ordinary
    large = result.seen is not None and "large" in result.seen.features
    obstacles = result.seen is None, not result.failed_clearly, large, len(traits) > 1, unusual
    # Wrong moments can be set beside those of known faults, and a wrong density alone cannot.
    return obstacles[0], result.only_density_failed, obstacles, size_of(result.case.scenario)


def _alike(first: CaseResult, failed: Sequence[CaseResult]) -> list[CaseResult]:
    """The failures that may share the cause of `first`: those with its symptom.

    If wrong answers are confined to a few groups of traits, a failure must also have a trait that
    tests the same part of a tracker.
    """
    same = [result for result in failed if result.symptom == first.symptom]
    parts = {part for trait in first.case.traits for part in trait.parts}
    if first.seen is None or not parts or len({t.case.traits[0].group for t in same}) > 4:
        return same
    return [result for result in same if any(parts & {*t.parts} for t in result.case.traits)]


@dataclass(frozen=True)
class Investigation:
    """Runs further experiments on the tracker, to explain the failures among the `judged` cases."""

    harness: Harness
    judged: Sequence[CaseResult]
    shrinking: bool
    progress: Progress

    def causes(self) -> list[FailureGroup]:
        """The groups of failures. Two that come to the same diagnosis are joined into one."""
        left = sorted((result for result in self.judged if result.failed), key=_clearest_first)
        found: dict[object, FailureGroup] = {}
        for number in range(MOST_GROUPS):
            if not left:
                break
            cause = self._cause(_alike(left[0], left), left, share=1 / (1 + 2 * bool(number)))
            left = [result for result in left if result not in cause.failed]
            key = cause.smallest.symptom, cause.parts[:1], cause.faults, cause.as_if
            if earlier := found.get(key):
                failed, traits = earlier.failed + cause.failed, earlier.traits + cause.traits
                cause = replace(earlier, failed=failed, traits=traits)
            found[key] = cause
        return list(found.values())

    def _cause(self, group: list[CaseResult], left: list[CaseResult], share: float) -> FailureGroup:
        """Diagnose one `group` of the failures that are `left`, in a `share` of the usual time."""
        first = group[0]
        # Experiments teach nothing of a tracker that never answers, and cost too much on long runs.
        if self.harness.scope.oracle.accuracy or not any(result.seen for result in self.judged):
            return FailureGroup(tuple(group), first)
        smallest = self._shrunk(first, share) if self.shrinking else first
        deadline = time.monotonic() + MOST_SECONDS * share

        def passes(scenario: Scenario) -> bool | None:
            result = time.monotonic() < deadline and self.harness.experiment(scenario, smallest)
            if result and result.only_density_failed and not smallest.only_density_failed:
                return True
            return {"pass": True, "fail": False}.get(result.check.verdict) if result else None

        needed = tuple(needs(smallest.case.scenario, passes))
        cause = FailureGroup(tuple(group), smallest, needs=needed)
        if smallest.only_density_failed:  # its check says what was seen, and no part is guessed
            merged = any(check.extra.get("merged") for check in smallest.report.checks)
            return replace(cause, parts=("pruning",) * merged)
        if first.seen and smallest.seen:
            cause = self._explained(cause, first.seen, smallest.seen, left)
        traits = distinguishing_traits(cause.failed, self.judged)
        named = [*(f.part for f in cause.faults), *(change.part for change in cause.as_if)]
        named += ["numerics"] * (bool(cause.precision) and not named)
        parts = named or parts_to_look_at(smallest, cause.failed, traits, needed)
        return replace(cause, traits=tuple(traits), parts=tuple(dict.fromkeys(parts))[:2])

    def _shrunk(self, first: CaseResult, share: float) -> CaseResult:
        """The smallest variant of `first` that still fails clearly, with the same symptom."""
        results, runs = [first], itertools.count(1)
        least_excess = min(first.excess / 4, CLEAR_EXCESS)

        def still_fails(scenario: Scenario) -> bool | None:
            if (result := self.harness.experiment(scenario, first)) is None:
                return None
            self.progress("shrinking", next(runs), MOST_TRIALS + 1)
            alike = result.symptom == first.symptom
            alike &= result.only_density_failed == first.only_density_failed
            if result.failed and alike and result.excess >= least_excess:
                results.append(result)
            return results[-1] is result

        shrink(first.case.scenario, still_fails, share)
        self.progress("shrinking", 1, 1)
        return results[-1]

    def _rescanned(self, first: CaseResult) -> Iterator[Observation]:
        """The tracker's answers on the same model with other scans, to test a diagnosis on."""
        scenario = first.case.scenario
        counts = _first_counts(scenario)
        for seed in range(2):
            maker = ScanMaker(np.random.default_rng(seed), scenario.model, counts)
            result = self.harness.experiment(scenario.with_scans(maker.near_targets()), first)
            yield from [result.seen] if result and result.seen else []

    def _of_like_shape(self, smallest: CaseResult, first: CaseResult) -> Iterator[Observation]:
        """Failures of other ordinary models on scans of the smallest one's sizes.

        A fault in one branch of a tracker can look like a change of the model on such cases alone.
        """
        scenario, model = smallest.case.scenario, first.case.scenario.model
        scope, sizes = self.harness.scope, (model.state_size, model.sensors[0].measurement_size)
        components = min(max(len(m.birth.components) for m in scenario.models()), 3) or 1
        shape = CaseShape(_first_counts(scenario), components, sizes, scenario.is_finite)
        for seed in range(3):
            rng = np.random.default_rng(seed)
            draft = Draft(rng, shape, birth_kind(scenario), scope.like, scope.vary)
            draft.fields |= {"p_survival": 1.0} if scope.immortal else {}
            result = self.harness.experiment(draft.scenario(), first)
            yield from [result.seen] if result and result.seen and result.seen.failed else []

    def _explained(
        self, cause: FailureGroup, first: Observation, smallest: Observation, left: list[CaseResult]
    ) -> FailureGroup:
        """The group, with whatever reproduces the tracker's numbers.

        That is sought first among the known faults, then in rounding in print, then in a perturbed
        model, and last in single precision. An explanation may take in other failures that are
        `left`.
        """
        every = [result.seen for result in self.judged if result.seen]
        further = list(self._rescanned(cause.failed[0])) if len(cause.failed) < 3 else []
        further += [smallest] * (smallest is not first)
        others = [seen for seen in (*every, *further) if seen is not first]
        others = [seen for seen in others if "large" not in seen.features]
        if faults := confirmed([*FAULTS.values(), *STRUCTURAL_CHANGES], first, others):
            # What the fault leaves unchanged failed for some other reason.
            unexplained = [t for t in left[1:40] if t.seen and _is_untouched(t.seen, faults[0])]
            group = [t for t in left if t.seen and t not in unexplained]
            cause = replace(cause, failed=tuple(group), faults=tuple(f for f in faults if f.name))
            if not cause.faults:
                return replace(cause, as_if=tuple(AsIf(f.description, f.part) for f in faults))
        wrong = [t.seen for t in cause.failed if t.seen and t.seen.failed]
        wrong += [seen for seen in further[:2] if seen.failed]
        plain = [seen for seen in wrong if not seen.features & {"large", "badly-scaled"}]
        printed = not cause.faults and all(map(rounding_in_print, wrong[:4]))
        if note := printed and rounding_in_print(first):
            return replace(cause, failed=tuple(t for t in left if t.seen), precision=note)
        changes = tuple(as_if(smallest, _varied(plain or wrong)))
        one_sensor = not first.scenario.model.is_multi_sensor
        if not changes and not cause.faults and smallest is not first and one_sensor:
            alike = as_if(smallest, list(self._of_like_shape(cause.smallest, cause.failed[0])))
            changes = tuple(
                replace(c, says=f"{c.says}, on scans like these") for c in alike if c.understood
            )
        if cause.faults:
            return replace(cause, as_if=tuple(c for c in changes if c.part == cause.faults[0].part))
        precision = None if changes else single_precision(every)
        group = [result for result in left if result.seen] if precision else list(cause.failed)
        return replace(cause, failed=tuple(group), as_if=changes, precision=precision)


def _first_counts(scenario: Scenario) -> tuple[int, ...]:
    """How many measurements the first sensor has at each step, but no more than three."""
    scans = scenario.all_sensor_scans[:: len(scenario.model.sensors)]
    return tuple(min(scan.size, 3) for scan in scans)


def _varied(failures: Sequence[Observation]) -> list[Observation]:
    """A few failures to fit a perturbation to: the first three, and the fullest of the next few."""
    fullest = sorted(failures[3:12], key=lambda seen: -sum(seen.scenario.scan_sizes))
    return [*failures[:3], *fullest[:1]]


def _is_untouched(seen: Observation, fault: Fault) -> bool:
    """Whether the tracker is clearly wrong on a case whose answers the fault would not change."""
    if "large" in seen.features or seen.under(fault) is None:
        return False
    return seen.verdict_on(fault) is None and seen.largest_error > 100 * seen.tolerance
