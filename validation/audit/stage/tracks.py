"""Judging a filter that has no global hypotheses: PHD, CPHD, LMB, JPDA and PMB."""

from dataclasses import replace
from functools import partial

import numpy as np

from exact.association.clusters import marginals_by_clusters
from exact.association.marginals import Marginals
from exact.filters.cardinality import Cardinality
from exact.filters.conversions import density_of, density_of_pmb
from exact.filters.families import IIDCluster, IndependentTracks, PoissonProcess
from settraj.answers.density import POISSON, Density
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.base.logarithms import log
from validation.audit.conventions import Conventions
from validation.audit.stage.association import with_logged_association
from validation.audit.stage.bernoullis import Matching
from validation.audit.stage.expected import Expected, working_pmb
from validation.audit.stage.findings import Bounds, Fault, Finding, Outcome
from validation.audit.stage.gating import GatedScan, gated_scan
from validation.audit.stage.losses import log_total, share_lost
from validation.audit.stage.particles import State, updated_particles
from validation.audit.stage.poisson import cardinality_finding, judge_poisson
from validation.audit.stage.record import Stage
from validation.judging.trajectories import spans


class _Association:
    """Exact marginals by clusters, which remembers the tracks whose cluster was too large."""

    def __init__(self, stage: Stage) -> None:
        self.neglect, self.loopy = min(stage.tolerance.weight / 100, 1e-6), stage.filter.loopy
        self.unresolved: Bools = np.zeros(0, bool)

    def __call__(self, log_track: Floats, log_free: Floats) -> Marginals | None:
        result = marginals_by_clusters(log_track, log_free, self.neglect, self.loopy)
        if result is None:
            return None
        marginals, earlier = result[0], self.unresolved
        self.unresolved = result[1].copy()
        self.unresolved[: min(len(earlier), len(log_track))] |= earlier[: len(log_track)]
        return marginals


def judge_tracks(stage: Stage, conventions: Conventions) -> Outcome:
    """Compare the logged density with the right one under these `conventions`."""
    outcome, right = Outcome(), Expected.unchanged(stage)
    if stage.names != ("reduction",):
        right = _stepped(stage, right, conventions, outcome)
    dropped = np.zeros(len(right.density.existence))
    if len(dropped) or len(stage.logged.existence):
        dropped = _judge_bernoullis(Matching.of(stage, right, conventions), outcome)
    judge_poisson(stage, right, dropped, conventions, outcome)
    if stage.filter.family == "cphd":
        assert right.density.cardinality is not None
        outcome.findings.append(cardinality_finding(stage, right.density.cardinality, conventions))
    return outcome


def _stepped(stage: Stage, prior: Expected, conventions: Conventions, outcome: Outcome) -> Expected:
    """The right density after the stage's prediction and update."""
    pmb, association = working_pmb(stage, prior), _Association(stage)
    state: State = IndependentTracks(pmb, association, merges=False)
    if stage.filter.family == "phd":
        state = PoissonProcess(pmb)
    elif stage.filter.family == "cphd":
        counts = prior.density.cardinality
        state = IIDCluster(
            pmb, Cardinality(log(np.maximum(counts if counts is not None else [1], 0)))
        )
    if "prediction" in stage.names:
        state = state.predict(stage.model)
        if "update" in stage.names:
            state = _as_predicted(stage, state, conventions)
    updates = []
    for number, scan in enumerate(stage.model.scans * ("update" in stage.names)):
        prior_pmb = state.pmb.merged() if number and stage.filter.merges else state.pmb
        gated = gated_scan(stage, prior_pmb, scan, conventions)
        updates.append((state, gated))
        outcome.excuse = outcome.excuse or gated.excuse
        if stage.has_particles and not (conventions.association_error and len(gated.pmb)):
            updated = updated_particles(state, gated)
        else:
            result = replace(state, pmb=gated.pmb).update(gated.sensor, gated.measurements)
            updated = result[0] if result else None
        if updated is None:
            raise ImpossibleMeasurementsError(stage.step)
        state = updated
    right = Expected.of(stage, density_of(state), state.pmb)
    if not updates:
        return right
    if conventions.gate < np.inf:
        outcome.lost["gate"] = partial(_gate_loss, updates)
    if isinstance(state, IndependentTracks):
        right = _with_association(stage, right, association.unresolved, conventions, outcome)
    if stage.filter.merges:
        pmb = working_pmb(stage, right).merged()
        right = Expected.of(stage, density_of_pmb(pmb), pmb)
    return right


def _as_predicted(stage: Stage, state: State, conventions: Conventions) -> State:
    """A prediction that is not logged, with its cardinality cut off or its existences clamped."""
    counts, clamp = stage.logged.cardinality, conventions.clamp
    if isinstance(state, IIDCluster) and counts is not None and conventions.largest_count:
        size = max(len(counts), conventions.largest_count + 1)
        return replace(state, cardinality=Cardinality(log(state.cardinality.pmf()[:size])))
    if not (clamp and conventions.clamps_prediction) or not isinstance(state, IndependentTracks):
        return state
    pmb, existence = state.pmb, state.pmb.masses()[0]
    kept = np.where(existence > 0, np.clip(existence, clamp, 1 - clamp), 0.0)
    change = log(np.append(kept / np.where(existence > 0, existence, 1.0), 1.0))
    pmb = replace(pmb, log_absent=log(1 - kept), log_weight=pmb.log_weight + change[pmb.owner])
    return replace(state, pmb=pmb)


def _with_association(
    stage: Stage, right: Expected, unresolved: Bools, conventions: Conventions, outcome: Outcome
) -> Expected:
    """`right`, with the filter's own association probabilities as far as they may be off."""
    error = np.where(unresolved[: len(right.density.existence)], 1.0, conventions.association_error)
    if not error.any():
        return right
    why = "--association-error"
    if unresolved.any():
        why = f"a cluster of {(error == 1).sum()} tracks, which is too large to sum"
        outcome.unjudged = f"The association probabilities of {why}, were taken from the log."
        if stage.has_particles and not conventions.association_error:
            outcome.excuse = f"The association probabilities of {why}, are not known."
            return right
    is_merged = "reduction" in stage.names and conventions.track_merging.distance > 0
    if len(stage.model.scans) > 1:
        outcome.excuse = f"With {why}, only the update by one sensor can be judged."
    elif is_merged and not stage.filter.merges:
        outcome.excuse = f"With {why}, merged tracks can be judged only if `updated` is logged."
    elif stage.filter.merges and _has_several_spans(right.density):
        outcome.excuse = (
            f"With {why}, the probabilities cannot be read off a merged track that has several "
            "starts or ends."
        )
    return with_logged_association(stage, right, error)


def _has_several_spans(density: Density) -> bool:
    """Whether the trajectories of some Bernoulli differ in their start or their end."""
    pairs = np.column_stack([density.owner, spans(density.gaussians)])[density.owner != POISSON]
    return len(np.unique(pairs, axis=0)) > len(np.unique(pairs[:, 0]))


def _gate_loss(updates: list[tuple[State, GatedScan]]) -> Bounds:
    """Bounds on the posterior probability of the associations that the gates cut."""
    log_kept = np.zeros(2)
    for state, gated in updates:
        if gated.ungated:
            log_kept += _log_likelihood(state, gated)[::-1] - _log_likelihood(state, gated.ungated)
    return share_lost(log_kept)


def _log_likelihood(state: State, scan: GatedScan) -> Floats:
    """A lower and an upper bound on the log density of a scan."""
    if isinstance(state, IIDCluster):
        updated = replace(state, pmb=scan.pmb).update(scan.sensor, scan.measurements)
        return np.full(2, updated[1].log_likelihood if updated else -np.inf)
    local = scan.local_hypotheses()
    if not len(scan.pmb):
        return np.full(2, local.log_likelihood(local.log_free.sum()))
    return log_total(local, np.arange(len(scan.pmb))[None], np.zeros(1))


def _judge_bernoullis(matching: Matching, outcome: Outcome) -> Floats:
    """Check that each right Bernoulli is logged once, or may be pruned.

    Gives the expected number of targets in each that was left out.
    """
    right, own, size = matching.right, matching.own, len(matching.right) + len(matching.own)
    is_extra = _beyond_count(matching.own_kind, np.bincount(matching.right_kind, minlength=size))
    is_left = _beyond_count(matching.right_kind, np.bincount(matching.own_kind, minlength=size))
    extra = np.where(is_extra, own.existence, matching.moved)
    missing = right.existence * (is_left & (right.existence > matching.may_be_dropped))

    def fault() -> Fault:
        if missing.max(initial=0) > extra.max(initial=0):
            return matching.fault_of_right(int(np.argmax(missing)), np.flatnonzero(is_extra))
        worst = int(np.argmax(extra))
        is_twin = (matching.right_kind == matching.own_kind[worst]) & ~is_extra[worst]
        return matching.fault_of_own(worst, np.flatnonzero(is_left | is_twin))

    outcome.findings.append(Finding("bernoullis", float(extra.sum() + missing.sum()), fault))
    outcome.merged |= matching.expected.merged
    outcome.add_loss("pruned_targets", matching.pruned)
    dropped = np.zeros(len(matching.expected.density.existence))
    dropped[right.numbers] = right.existence * is_left
    return dropped


def _beyond_count(kind: Ints, allowed: Ints) -> Bools:
    """Which items come after the number that is `allowed` of their `kind`."""
    order = np.argsort(kind, kind="stable")
    rank = np.arange(len(kind)) - np.searchsorted(kind[order], kind[order])
    return (rank >= allowed[kind[order]])[np.argsort(order)]
