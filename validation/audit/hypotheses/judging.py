"""Judging a stage of a filter that has global hypotheses."""

from functools import cache
from typing import cast

import numpy as np

from exact.filters.conversions import density_of
from exact.filters.pmb import LocalHypotheses
from exact.filters.pmbm import PMBM
from settraj.answers.density import NONE, POISSON
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.base.logarithms import normalised
from settraj.model.sensors import GaussianSensor
from validation.audit.conventions import Conventions
from validation.audit.hypotheses.kept import judge_kept
from validation.audit.hypotheses.listing import Listing
from validation.audit.hypotheses.options import Form, options_of
from validation.audit.hypotheses.ranking import best_children
from validation.audit.stage.bernoullis import Matching
from validation.audit.stage.expected import Expected, working_pmb
from validation.audit.stage.findings import Bounds, Outcome
from validation.audit.stage.gating import GatedScan, gated_scan
from validation.audit.stage.losses import log_total, share_lost
from validation.audit.stage.poisson import judge_poisson
from validation.audit.stage.record import Stage

_UNLOGGED_PARENTS = 20_000
"""The most hypotheses that are listed between the updates by two sensors."""


def judge_hypotheses(stage: Stage, conventions: Conventions) -> Outcome:
    """Compare the logged density with the right one, in whichever form fits it best."""
    outcomes = []
    for form in _forms(stage):
        outcomes.append(_in_form(stage, conventions, form))
        if outcomes[-1].moved <= stage.tolerance.weight:
            return outcomes[-1]
    # The later forms are rare, so they must fit far better to be believed.
    return min(outcomes, key=lambda each: each.moved * (1 if each is outcomes[0] else 10))


def _forms(stage: Stage) -> list[Form]:
    """The forms that the logged hypotheses may have, the commonest first."""
    logged, prior = stage.logged, stage.prior
    if stage.names == ("reduction",):
        return ["whole"]
    existence = logged.existence[logged.p_held * logged.existence > 0]
    unsure = np.unique(existence[existence < 1 - 1e-9])
    forms: list[Form] = ["whole"] if len(unsure) else ["present", "whole"]
    # If each track opens for certain, only a miss of an earlier one can leave a doubt.
    is_opening = "update" in stage.names and stage.model.birth.is_poisson
    if is_opening and len(unsure) <= len(np.unique(prior.existence)):
        forms.append("opened")
    if not len(unsure) and np.bincount(logged.owner[logged.owner != POISSON]).max(initial=0) < 2:
        forms.append("gaussians")
    return forms


def _in_form(stage: Stage, conventions: Conventions, form: Form) -> Outcome:
    outcome, right = Outcome(), Expected.unchanged(stage)
    ancestor = np.arange(len(stage.prior.members))
    if stage.names != ("reduction",):
        state = PMBM(working_pmb(stage, right), stage.prior.members, stage.prior.log_weight, False)
        if "prediction" in stage.names:
            state = state.predict(stage.model)
            ancestor = ancestor.repeat(len(state.members) // len(ancestor))
        if "update" in stage.names or form != "whole":
            _judge_children(stage, state, ancestor, conventions, form, outcome)
            return outcome
        right = Expected.of(stage, density_of(state), state.pmb)
    matching = _matched(stage, right, conventions, outcome)
    judge_poisson(stage, right, judge_kept(matching, ancestor, outcome), conventions, outcome)
    return outcome


def _matched(stage: Stage, right: Expected, conventions: Conventions, outcome: Outcome) -> Matching:
    """Match the logged Bernoullis with those of `right`, and add what that finds to `outcome`."""
    matching = Matching.of(stage, right, conventions)
    outcome.findings.append(matching.finding())
    outcome.merged |= matching.expected.merged
    outcome.add_loss("pruned_targets", matching.pruned)
    return matching


def _judge_children(
    stage: Stage,
    state: PMBM,
    ancestor: Ints,
    conventions: Conventions,
    form: Form,
    outcome: Outcome,
) -> None:
    """Judge the logged hypotheses as children of those of `state`."""
    scans = stage.model.scans
    if "update" in stage.names:
        for scan in scans[:-1]:
            gated = gated_scan(stage, state.pmb, scan, conventions)
            outcome.excuse = outcome.excuse or gated.excuse
            state, parent = _all_children(stage, state, gated, outcome)
            ancestor = ancestor[parent]
        gated = gated_scan(stage, state.pmb, scans[-1], conventions)
    else:  # a GLMB filter's prediction branches as an update by a sensor that sees nothing would
        sensor = cast(GaussianSensor, scans[0].sensor).switched_off()
        gated = GatedScan(state.pmb, sensor, np.zeros((0, sensor.measurement_size)))
    local = gated.local_hypotheses()
    options, _ = options_of(stage, local, state.members, state.log_weight, form)
    matching = _matched(stage, options.right, conventions, outcome)
    listing = Listing(options, matching, ancestor, form != "whole")
    allowed = stage.tolerance.weight
    outcome.findings.append(listing.weights_finding())
    are_true, is_doubtful = outcome.moved <= allowed, False
    if are_true and conventions.truncation == "ranked":
        finding, is_doubtful = listing.ranking_finding()
        outcome.findings.append(finding)
    are_best, before = outcome.moved <= allowed, outcome.moved
    judge_poisson(stage, options.right, listing.dropped(), conventions, outcome)
    if are_best and conventions.recycle and "reduction" in stage.names:
        outcome.excuse = (
            "The Poisson part differs, but the hypotheses that were dropped may have recycled "
            "their Bernoullis. Log `updated` to have it judged."
        )
    elif are_true and not are_best and is_doubtful and outcome.moved - before <= allowed:
        outcome.excuse = (
            "Better children than some listed ones are left out, which is right only if the "
            "filter truncates its prediction on its own. If it does, log `predicted`."
        )
    if are_true:
        _add_losses(state, gated, local, listing.weighing.log_offset, outcome)


def _all_children(
    stage: Stage, state: PMBM, scan: GatedScan, outcome: Outcome
) -> tuple[PMBM, Ints]:
    """The density after a sensor whose update is not logged, and each hypothesis's parent."""
    options, pmb = options_of(
        stage, scan.local_hypotheses(), state.members, state.log_weight, "whole"
    )
    count = len(state.members)
    best = best_children(options, np.full(count, -np.inf), np.ones(count, int)).log_weight
    if not len(best):
        raise ImpossibleMeasurementsError(stage.step)
    most = _UNLOGGED_PARENTS // count + 1
    ranked = best_children(options, np.full(count, best.max() - 40), np.full(count, most))
    if np.bincount(ranked.parent).max() == most:
        outcome.excuse = (
            "The hypotheses between two sensors are too many. Log each sensor as a step."
        )
    members = np.append(options.result, NONE)[ranked.options]
    return PMBM(pmb, members, normalised(ranked.log_weight), False), ranked.parent


def _add_losses(
    state: PMBM, gated: GatedScan, local: LocalHypotheses, log_offset: float, outcome: Outcome
) -> None:
    """Say how to bound what the ranking and the gate lost. The logged weights sum to 1."""

    @cache
    def log_inside() -> Floats:
        return log_total(local, state.members, state.log_weight)

    def gate() -> Bounds:
        if gated.ungated is None:
            return 0.0, 0.0
        whole = log_total(gated.ungated.local_hypotheses(), state.members, state.log_weight)
        return share_lost(log_inside()[::-1] - whole)

    outcome.lost["ranking"] = lambda: share_lost(local.log_likelihood(-log_offset) - log_inside())
    outcome.lost["gate"] = gate
