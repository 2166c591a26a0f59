"""Judging the Poisson part of a density, and the cardinality that a CPHD filter gives it."""

from dataclasses import replace

import numpy as np

from settraj.answers.density import POISSON, Density
from settraj.base.arrays import Floats, Ints
from validation.audit.conventions import Conventions
from validation.audit.stage.expected import Expected
from validation.audit.stage.findings import Fault, Finding, Outcome, gaussian_fault, text
from validation.audit.stage.record import Stage
from validation.audit.stage.reduction import reduced
from validation.judging.mixtures import Mixtures, compare_mixtures
from validation.judging.trajectories import spans


def _poisson_part(density: Density) -> tuple[Ints, Mixtures]:
    rows = np.flatnonzero((density.owner == POISSON) & (density.weight > 0))
    return rows, Mixtures(density.gaussians.take(rows), density.weight[rows], 0 * rows)


def judge_poisson(
    stage: Stage, right: Expected, dropped: Floats, conventions: Conventions, outcome: Outcome
) -> None:
    """Add to `outcome` how the logged Poisson part differs from the right one.

    `dropped` is the expected number of targets in each right Bernoulli that the filter left out.
    """
    density = right.density
    if conventions.recycle and "reduction" in stage.names:
        weight = density.weight * np.append(dropped, 1.0)[density.owner]
        right = replace(right, density=replace(density, weight=weight, owner=0 * density.owner - 1))
    else:
        right = right.with_gaussians(np.flatnonzero(density.owner == POISSON))
        outcome.add_loss("pruned_targets", float(dropped.sum()))
    own_rows, own = _poisson_part(stage.logged)
    if stage.filter.trajectories == "all" and stage.filter.family in ("pmb", "pmbm"):
        # Not as optional Gaussians, since leaving these out is no reason to scale up the others.
        gaussians = right.density.gaussians
        is_kept = gaussians.is_alive | np.isin(spans(gaussians), spans(own.gaussians))
        outcome.lacks_undetected = bool((right.density.weight[~is_kept] > conventions.prune).any())
        right = right.with_gaussians(np.flatnonzero(is_kept))
    merged = reduced(stage, right, conventions)
    comparison = compare_mixtures(
        _poisson_part(merged.density)[1], own, 1, stage.tolerance, merged.optional
    )

    def fault() -> Fault:
        difference = comparison.largest_difference()
        row = None if difference.given_row is None else int(own_rows[difference.given_row])
        return gaussian_fault(stage, merged, difference._replace(given_row=row))

    # A wrong Poisson part gives wrong new tracks, so it is named first.
    outcome.findings.insert(0, Finding("mixture", float(comparison.moved[0]), fault))
    outcome.merged |= merged.merged
    outcome.add_loss("pruned_targets", float(comparison.dropped[0]))


def cardinality_finding(stage: Stage, right: Floats, conventions: Conventions) -> Finding:
    """How the logged distribution of the number of targets differs from the `right` one."""
    own = stage.logged.cardinality
    assert own is not None
    if conventions.largest_count and len(own) > conventions.largest_count:
        right = right[: len(own)]
        # Some filters divide by the sum that is left, and some do not.
        right = right * np.clip(
            own.sum() / max(right.sum(), 1e-300), 1, 1 / max(right.sum(), 1e-300)
        )
    size = max(len(own), len(right))
    own, right = (np.pad(each, (0, size - len(each))) for each in (own, right))
    excess = np.maximum(np.abs(own - right) - stage.tolerance.share * right, 0)

    def fault() -> Fault:
        count = int(np.argmax(excess))
        sentence = (
            f"In the cardinality, the probability of {count} target{'s' * (count != 1)} is "
            f"{text(own[count])}, and should be {text(right[count])}."
        )
        logged, due = {"cardinality": own}, {"cardinality": right}
        return Fault(sentence, "the cardinality", ("cardinality",), logged, due)

    return Finding("cardinality", float(excess.sum()), fault)
