"""Walking through a log: cutting it into stages, and judging each under one set of conventions."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from exact.filters.catalogue import Filter
from settraj.answers.density import Density
from settraj.answers.given import are_particles, given_of
from settraj.base.errors import InputError
from settraj.base.progress import Progress, silent
from validation.adapters.logs import Entry, Log
from validation.audit.choices import Allowed
from validation.audit.flags import STAGES
from validation.audit.judging import Trial, trial
from validation.audit.search import Search
from validation.audit.stage.findings import Bounds, Fault
from validation.audit.stage.given import given_defect, rounding_share
from validation.audit.stage.pasts import unlogged
from validation.audit.stage.record import Stage
from validation.judging.rounding import Rounding, Tolerance
from validation.judging.validity import Defect, defect
from validation.judging.verdicts import WIDEST, Verdict

Position = tuple[float, int]
"""A step, and the index of a stage."""
END: Position = (np.inf, 0)
_PASSES = 8
"""The most passes over the log. Each change of the conventions calls for another."""
_UPDATES_TO_SEE = 4
"""The steps with measurements that are read to see how the log was rounded."""


@dataclass(frozen=True)
class Judged:
    """The verdict on one `Stage`, without its densities."""

    step: int
    names: tuple[str, ...]
    verdict: Verdict
    detail: str | None = None
    fault: Fault | None = None
    since: int | None = None
    """For a failure: the first of the steps that it takes to show it."""
    lost: dict[str, Bounds] = field(default_factory=dict)
    merged: frozenset[str] = frozenset()
    """The parts in which Gaussians were merged."""
    lacks_undetected: bool = False
    """Whether trajectories that ended undetected were left out."""

    @property
    def position(self) -> tuple[int, int]:
        return self.step, STAGES.index(self.names[-1])


class Run:
    """A log, and what stays the same however often it is judged."""

    def __init__(self, log: Log, filter: Filter, tolerance: float, skip: tuple[str, ...]) -> None:
        self.log, self.filter, self.tolerance = log, filter, tolerance
        self.random = ("prediction", "reduction") if log.has_particles else ()
        """The stages that draw particles."""
        self.skip = tuple(name for name in STAGES if name in skip or name in self.random)
        self.given = set[str]()
        """The keys that some predicted Gaussian brings."""
        self.widest_share = tolerance
        """The largest `Tolerance.share` of any stage so far."""
        self.has_unscaled_mixture = False
        """Whether some Bernoulli's mixture weights, as logged, did not sum to 1."""
        self.unlogged = set[str]()
        """What some density leaves out of its trajectories."""
        _keep_freed_memory()
        self.rounding = _rounding_of(log)

    def stages(self, last_step: float) -> Iterator[Stage | Judged]:
        """Each stage that is not skipped, or its verdict if that needs no comparison."""
        prior = self.log.initial
        if prior_defect := defect(prior, self.rounding):
            raise InputError(f"initial: {prior_defect}")
        for entry in self.log:
            names: tuple[str, ...] = ()
            for name, logged in _ends(entry):
                names = STAGES[STAGES.index(names[-1]) + 1 if names else 0 : STAGES.index(name) + 1]
                _require_form(self.filter, entry, logged)
                own_defect = defect(logged, self.rounding)
                self.has_unscaled_mixture |= logged.mixture_sum is not None
                self.unlogged |= unlogged(logged)
                if own := given_of(logged.gaussians):
                    self.given |= {"p_detection"} if own.has_p_detection.any() else set()
                    self.given |= {"predicted_measurement"} if own.mean.size else set()
                stage = Stage(
                    entry.step, names, self.filter, entry.model, prior, logged, Tolerance(0, 0)
                )
                if not set(names) <= set(self.skip):
                    yield self._unless_decided(stage, prior_defect, own_defect)
                prior, prior_defect = logged, own_defect
            if entry.step >= last_step:
                return

    def _unless_decided(
        self, stage: Stage, prior: Defect | None, own: Defect | None
    ) -> Stage | Judged:
        """The stage with its tolerance; or its verdict, if a defect or a skip decides that."""
        step, names = stage.step, stage.names
        if prior:
            return Judged(step, names, "inconclusive", f"In {stage.prior_name}, {prior}.")
        if given := given_defect(stage.prior, self.rounding):
            fault = Fault(f"In `predicted`, {given}.", given.place, (given.quantity,))
            return Judged(step, names, "fail", fault=fault, since=step)
        if own:
            fault = Fault(f"{own}.", own.place, (own.quantity,))
            return Judged(step, names, "fail", fault=fault, since=step)
        if self.random and names != ("update",):
            detail = "A particle filter is judged only if `predicted` and `updated` are logged."
            return Judged(step, names, "inconclusive", detail)
        if skipped := [name for name in names if name in self.skip]:
            detail = (
                f"The log does not part the {skipped[0]}, which is skipped, from the other stages."
            )
            return Judged(step, names, "inconclusive", detail)
        tolerance = Tolerance.of(self.tolerance, self.rounding, (stage.prior, stage.logged))
        further = rounding_share(stage.prior, stage.model.scans, self.rounding)
        tolerance = tolerance._replace(share=tolerance.share + further)
        self.widest_share = max(self.widest_share, tolerance.share)
        return replace(stage, tolerance=tolerance)

    def judged(
        self,
        allowed: Allowed,
        progress: Progress = silent,
        to_first_failure: bool = False,
        before: Position = END,
    ) -> tuple[list[Judged], Search]:
        """The verdict on each stage `before` a position, and the search for the conventions.

        When those change, the steps before are judged again. `to_first_failure` also saves the
        work of finding what the approximations cost.
        """
        search, results = Search(allowed), dict[tuple[int, int], Judged]()
        last_step: float = np.inf
        task = "looking for flags" if to_first_failure else "auditing"
        for _ in range(_PASSES):
            failed, changed_at = set[str](), 0
            for stage in self.stages(last_step):
                if (stage.step, STAGES.index(stage.names[-1])) >= before:
                    break
                result = stage
                if isinstance(stage, Stage):
                    so_far, is_first = search.conventions, not failed & set(stage.names)
                    # After a stage has failed once, no other convention can save it.
                    tried = search.judged(stage) if is_first else trial(stage, so_far, False)
                    changed_at = stage.step if search.conventions != so_far else changed_at
                    result = _verdict(tried, search if is_first else None, not to_first_failure)
                assert isinstance(result, Judged)
                results[result.position] = result
                progress(task, self.log.fraction_read, 1)
                if result.verdict == "fail":
                    failed |= set(result.names)
                    if to_first_failure:
                        results = {
                            at: each for at, each in results.items() if at <= result.position
                        }
                        break
            if not changed_at or (failed and to_first_failure):
                break
            # The steps beyond this pass were judged under the conventions that it began with.
            last_step = changed_at if last_step == np.inf else np.inf
        else:
            detail = "No one convention was found that fits the whole run."
            for at, each in results.items():
                if each.verdict == "pass":
                    results[at] = replace(each, verdict="inconclusive", detail=detail)
        progress(task, 1, 1)
        return sorted(results.values(), key=lambda result: result.position), search


def _keep_freed_memory() -> None:
    """Make glibc keep freed memory, and not return each stage's arrays to the system.

    It keeps up to twice the largest block that has been freed, if that is under 32 MiB.
    """
    np.empty(31 * 2**20, np.uint8)


def _rounding_of(log: Log) -> Rounding:
    """How the log was printed, as its first updates show.

    A model's own numbers are round by nature, and so are predictions from them. Without an update,
    there is no telling those from rounding, and the log is taken to be exact.
    """
    densities, updates = [], 0
    for entry in itertools.islice(log, 200):
        densities += [each for _, each in _ends(entry)]
        updates += any(scan.size for scan in entry.model.scans) and bool(len(entry.final.weight))
        if updates == _UPDATES_TO_SEE:
            break
    return Rounding.of(densities) if updates else Rounding()


def _ends(entry: Entry) -> list[tuple[str, Density]]:
    """Each stage whose end is logged, with that density."""
    ends = zip(STAGES, (entry.predicted, entry.updated, entry.final), strict=True)
    return [(name, density) for name, density in ends if density is not None]


def _require_form(filter: Filter, entry: Entry, density: Density) -> None:
    """Refuse a log that is of another filter."""
    problem, family, birth = None, filter.family, entry.model.birth
    if family != "pmbm" and len(density.members) > 1:
        problem = "has hypotheses; give --filter bayes or pmbm-gaussian"
    elif family in ("phd", "cphd") and len(density.existence):
        problem = "has Bernoullis; give an lmb or pmb filter"
    elif family == "cphd" and density.cardinality is None:
        problem = "has no cardinality, which a CPHD filter holds"
    elif are_particles(density.gaussians) and (filter.merges or filter.new_track):
        problem = "has particles; give a filter that keeps whole mixtures"
    elif family == "lmb" and birth.is_poisson and birth.components:
        problem = "has Poisson birth, which gives no labels; give a pmb filter"
    if problem:
        raise InputError(
            f"filter: the log is not of the {filter.name} filter: step {entry.step} {problem}"
        )


def _verdict(tried: Trial, search: Search | None, with_losses: bool) -> Judged:
    """The verdict on a trial.

    `search` is `None` if the same stage of an earlier step has failed. A failure then gets one
    short sentence, and no `Fault`.
    """
    stage, outcome = tried.stage, tried.outcome
    result = Judged(stage.step, stage.names, "pass", merged=frozenset(outcome.merged))
    result = replace(result, lacks_undetected=outcome.lacks_undetected)
    if tried.excess and outcome.excuse:
        return replace(result, verdict="inconclusive", detail=outcome.excuse)
    if tried.excess:
        result = replace(result, verdict="fail", since=stage.step)
        if search is None:
            if tried.finding.part == "ranking":
                return replace(result, detail="A child is left out that outweighs a listed one.")
            return replace(result, detail=f"It moves a weight of {outcome.moved:.3g}.")
        fault = tried.finding.fault().with_verdict_on_past(stage.step)
        earlier = [each.step for each in search.deciding if each.names == stage.names]
        if earlier and search.fits_alone:
            sentence = (
                f"{fault.sentence} Another convention would fit this step, but none fits both it "
                f"and step{'s' * (len(earlier) > 1)} {', '.join(map(str, earlier))}."
            )
            return replace(
                result, fault=fault._replace(sentence=sentence), since=min(*earlier, stage.step)
            )
        return replace(result, fault=fault)
    detail = outcome.unjudged
    if (widest := max(stage.tolerance.share, stage.tolerance.weight)) > WIDEST:
        detail = f"The tolerance here is {widest:.2g}, too loose for a pass to mean much."
        detail += " Log more digits." * stage.tolerance.rounding.is_visible
    lost = {key: bounds() for key, bounds in outcome.lost.items()} if with_losses else {}
    return replace(result, verdict="inconclusive" if detail else "pass", detail=detail, lost=lost)
