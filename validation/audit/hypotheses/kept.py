"""Judging hypotheses that do not branch: each is kept or dropped, and equal ones may be joined."""

import numpy as np

from settraj.answers.density import NONE
from settraj.base.arrays import Floats, Ints
from validation.audit.hypotheses.weights import Distinct
from validation.audit.stage.bernoullis import Matching
from validation.audit.stage.findings import Fault, Finding, Outcome, numbered, origin_of, text


def judge_kept(matching: Matching, ancestor: Ints, outcome: Outcome) -> Floats:
    """Add to `outcome` how the logged hypotheses differ from the right ones.

    `ancestor` is the prior's hypothesis that each right one comes from. Gives the expected number
    of targets in each right Bernoulli that the filter left out.
    """
    stage, conventions, density = matching.stage, matching.conventions, matching.expected.density
    kind, own_kind = matching.kinds_by_number()
    right, own = Distinct.of(density, kind), Distinct.of(stage.logged, own_kind)
    weight, slack = np.exp(density.log_weight), 1 + 4 * stage.tolerance.share
    optional = weight <= conventions.prune_hypotheses * slack
    if (cap := conventions.cap) and "reduction" in stage.names and len(weight) > cap:
        optional |= weight <= np.sort(weight)[-cap - 1] * slack
        if len(right.weight) > cap:  # a filter may also join equal ones first
            optional |= (right.weight <= np.sort(right.weight)[-cap - 1] * slack)[
                right.of_hypothesis
            ]
    needed = np.bincount(right.of_hypothesis, weight * ~optional)
    held = own.weight_of(right.key)
    factor = _factor(held, right.weight, needed)
    due = np.clip(held, factor * needed, factor * right.weight)
    moved = np.maximum(np.abs(held - due) - (slack - 1) * due, 0)
    extra = own.weight * (right.weight_of(own.key) == 0)

    def fault() -> Fault:
        if extra.max() * 2 > moved.max():
            number = int(own.first[np.argmax(extra)])
            return _unlike_fault(matching, number, ancestor, kind, own_kind)
        worst = int(np.argmax(moved))
        sources = np.unique(ancestor[right.of_hypothesis == worst]) + 1
        source = f"{numbered('hypothesis', sources)} in {stage.prior_name}"
        values = {"weight": due[worst]}
        if not held[worst]:
            sentence = f"A hypothesis of weight {text(right.weight[worst])} is missing: {source}."
            return Fault(sentence, None, ("missing",), {}, {"weight": right.weight[worst]}, source)
        place = f"hypothesis {own.first[np.searchsorted(own.key, right.key[worst])] + 1}"
        sentence = (
            f"{place} comes from {source}. Its weight, with that of any that equal it, is "
            f"{text(held[worst])}, and beside the others should be {text(due[worst])}."
        )
        return Fault(sentence, place, ("weight",), {"weight": held[worst]}, values, source)

    outcome.findings.append(Finding("hypotheses", float(moved.sum() + extra.sum()), fault))
    outcome.add_loss("pruned_hypotheses", max(1 - 1 / factor, 0.0))
    # Each right hypothesis has its share of the weight that was kept of its equals.
    kept = weight * (held / np.maximum(right.weight, 1e-300))[right.of_hypothesis]
    p_held = np.bincount(
        1 + density.members.ravel(), kept.repeat(density.members.shape[1]), len(kind)
    )
    return matching.unlogged_existence() * p_held[1:]


def _factor(held: Floats, due: Floats, needed: Floats) -> float:
    """The constant by which the weights that were kept were scaled, to restore their sum."""
    is_plain = (held > 1e-9) & (needed == due) & (due > 0)
    if not is_plain.any():
        is_heavy = (held > held.max() / 100) & (due > 0)
        return float(np.max(held[is_heavy] / due[is_heavy], initial=1.0))
    ratios = (held[is_plain] / due[is_plain])[np.argsort(-held[is_plain])[:51]]
    return float(np.sort(ratios)[len(ratios) // 2])


def _unlike_fault(
    matching: Matching, number: int, ancestor: Ints, kind: Ints, own_kind: Ints
) -> Fault:
    """The words for a logged hypothesis that is none of the right ones."""
    stage, density = matching.stage, matching.expected.density
    own, rows = own_kind[stage.logged.members[number]], kind[density.members]
    shared = (np.isin(rows, own) & (rows != NONE)).sum(axis=1)
    likest = int(np.argmax(2 * shared - (rows != NONE).sum(axis=1)))
    source, place = (
        f"hypothesis {ancestor[likest] + 1} in {stage.prior_name}",
        f"hypothesis {number + 1}",
    )
    added = np.flatnonzero(~np.isin(own, rows[likest]) & (own != NONE))
    lacking = density.members[likest][~np.isin(rows[likest], own) & (rows[likest] != NONE)]
    problems = [f"it also holds its Bernoulli {i + 1}" for i in added[:1]]
    for bernoulli in lacking[:1]:
        row = matching.right.heaviest_row[np.searchsorted(matching.right.numbers, bernoulli)]
        phrase, existence = (
            origin_of(stage, matching.expected, row)[0],
            density.existence[bernoulli],
        )
        problems.append(f"it lacks the Bernoulli of existence {text(existence)} from {phrase}")
    problem = " and ".join(problems) or "it holds a Bernoulli too often or too seldom"
    sentence = (
        f"{place} is none of those that follow from {stage.prior_name}. The likest is from "
        f"{source}, but {problem}."
    )
    return Fault(sentence, place, ("tracks",), source=source)
