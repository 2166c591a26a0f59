"""The list of the paper's statements, and `theory`, which checks them all."""

import math
from dataclasses import dataclass

from settraj.base import validate
from settraj.base.progress import Progress, silent
from validation.judging.intervals import FALSE_ALARM
from validation.judging.verdicts import Check, Report, versions
from validation.theory import (
    examples,
    integrals,
    marginals,
    projections,
    recursions,
    sensors,
    trajectory_filters,
)
from validation.theory.marginals import PREDICTED, UPDATED
from validation.theory.subject import Comparison, Scenarios, Sides, Subject

TOLERANCE = 1e-9
"""The relative error allowed between two exact sides. A value below 1e-3 counts as 1e-3."""


@dataclass(frozen=True)
class Statement:
    """A statement of the paper, and the function that computes both its sides.

    `computed` and `against` say in words where each side comes from, for the report.
    """

    name: str
    compare: Comparison
    computed: str
    against: str


_CUT = "the trajectory filter, cut at the step"
_STATED = "the paper's stated result"
STATEMENTS = (
    Statement(
        "Theorem 1 (general prediction)",
        recursions.general_prediction,
        "the theorem's product",
        "the set integral of the transition density",
    ),
    Statement(
        "Theorem 2 (marginalisation): its integral",
        marginals.defining_integral,
        _CUT,
        "the defining set integral of the general recursion",
    ),
    Statement(
        "Theorem 2 (marginalisation): prediction",
        marginals.unlabelled_diagram(PREDICTED),
        _CUT,
        "prediction on sets of targets",
    ),
    Statement(
        "Theorem 2 (marginalisation): update",
        marginals.unlabelled_diagram(UPDATED),
        _CUT,
        "update on sets of targets",
    ),
    Statement(
        "Theorem 2 (marginalisation): labelled prediction",
        marginals.labelled_diagram(PREDICTED),
        _CUT,
        "prediction on sets of labelled targets",
    ),
    Statement(
        "Theorem 2 (marginalisation): labelled update",
        marginals.labelled_diagram(UPDATED),
        _CUT,
        "update on sets of labelled targets",
    ),
    Statement(
        "Lemma 1 (prediction)",
        recursions.prediction,
        "the predicted MBM01 density",
        "the general recursion, at every set",
    ),
    Statement(
        "Lemma 2 (update)",
        recursions.update,
        "the updated MBM01 density",
        "the general recursion, at every set",
    ),
    Statement(
        "Gaussian implementation",
        recursions.gaussian_implementation,
        "square-root steps on the path",
        "conditioning one dense joint Gaussian",
    ),
    Statement(
        "Densities integrate to 1",
        integrals.normalisation,
        "the set integral, by sums and quadrature",
        "1, and the cardinality formula",
    ),
    Statement(
        "Cardinality distributions",
        integrals.cardinality_and_draws,
        "sums of weights",
        "counts in exact draws",
    ),
    Statement(
        "Region probabilities: draws",
        integrals.regions_and_draws,
        "box probabilities",
        "drawn paths in the region",
    ),
    Statement(
        "Region probabilities: integrals",
        integrals.regions_and_integrals,
        "sums over hypotheses",
        "the set integral over the region",
    ),
    Statement("Example 1 (the targets at a step)", examples.example_1, "cutting the set", _STATED),
    Statement(
        "Example 2 (labels mix: 1/2 each)", examples.example_2, "the labelled marginal", _STATED
    ),
    Statement(
        "Example 3 (8 and 64 terms)", examples.example_3, "a search of labelled sequences", _STATED
    ),
    Statement(
        "Example 4 (2 terms)", examples.example_4, "a search of pairs of trajectories", _STATED
    ),
    Statement(
        "Example 5 (0.9 and 0.1)",
        examples.example_5,
        "the filter on a model that gives it",
        f"{_STATED}, by quadrature",
    ),
    Statement("Example 6 (one more step)", examples.example_6, "the simulator", _STATED),
    Statement(
        "Example 7 (MBM01 birth)", examples.example_7, "one prediction from nothing", _STATED
    ),
    Statement(
        "Labelled trajectories",
        marginals.dropping_labels,
        "the MBM01 density",
        "Bayes' rule on labelled trajectories, summed over labels",
    ),
    Statement(
        "The delta-GLMB relation",
        marginals.delta_glmb,
        "global hypotheses, gathered by labels and detections",
        "an unpruned delta-GLMB filter",
    ),
    Statement(
        "The MHT relation",
        marginals.mht,
        "the global hypotheses and their weights",
        "the leaves of the hypothesis tree, and scores along its paths",
    ),
    Statement(
        "The order of sensors",
        sensors.order_of_sensors,
        "the density of a set of trajectories, with three sensors in one order",
        "the same in each other order",
    ),
    Statement(
        "The PHD filter",
        projections.against_textbook("phd"),
        "the exact step, projected onto its intensity",
        "the textbook Gaussian-mixture equations",
    ),
    Statement(
        "The CPHD filter",
        projections.against_textbook("cphd"),
        "the exact step, projected onto its intensity and count",
        "the textbook equations, with elementary symmetric functions",
    ),
    Statement(
        "Belief propagation without a loop",
        projections.propagation_on_trees,
        "the fixed point of the messages",
        "a list of every association",
    ),
    Statement(
        "Theorem 2 for the trajectory filters",
        trajectory_filters.marginal_is_the_filter(
            ("phd", "alive"), ("phd", "all"), ("pmb", "alive"), ("pmb", "all"), ("cphd", "alive")
        ),
        "the PHD, CPHD and PMB filters on trajectories, cut at the step",
        "the same filters on targets",
    ),
    Statement(
        "The Bayes filter on all trajectories",
        trajectory_filters.bayes_is_the_posterior,
        "the smoothed answers of its last density",
        "those of the exact engines",
    ),
    Statement(
        "The window changes no weight",
        trajectory_filters.window_changes_no_weight,
        "the weights of trajectory filters with an L-scan window",
        "their weights without one",
    ),
)


def _margin(sides: Sides) -> float:
    return TOLERANCE * max(abs(sides.expected), 1e-3) if sides.margin is None else sides.margin


def _excess(sides: Sides) -> float:
    """The difference between the sides, as a multiple of what is allowed."""
    excess = abs(sides.computed - sides.expected) / _margin(sides)
    return math.inf if math.isnan(excess) else excess


def check_statement(statement: Statement, subject: Subject, scenarios: Scenarios) -> Check:
    """The check of one statement, which shows the comparison that came nearest to failing."""
    compared = list(statement.compare(subject, scenarios))
    worst = max(compared, key=_excess)
    return Check(
        statement.name,
        "pass" if _excess(worst) <= 1 else "fail",
        quantity=worst.what,
        exact=float(worst.expected),
        estimate=float(worst.computed),
        interval=(worst.computed - _margin(worst), worst.computed + _margin(worst)),
        detail=f"{statement.computed}, against {statement.against}",
        extra={"sides": [statement.computed, statement.against], "comparisons": len(compared)},
    )


class TheoryReport(Report):
    """The report of `theory`, whose HTML page also draws a hypothesis tree."""


def theory(seed: int = 0, progress: Progress = silent) -> Report:
    """Check the paper's theorems, lemmas and examples, by computing both sides of each.

    The two sides come from different derivations, and must agree to 1e-9 of their size. A few
    checks use random draws, and the probability that any of those fails falsely is at most 0.001.

    Parameters
    ----------
    seed
        Chooses the random models that are checked beside the fixed ones, and the draws.
    progress
        A function `(task, done, total)` that is called after each statement.

    Returns
    -------
    Report
        One check for each statement, which shows its comparison that came nearest to failing.

    Examples
    --------
    >>> report = st.theory()  # doctest: +SKIP
    >>> report.verdict, report.checks[0].name  # doctest: +SKIP
    ('pass', 'Theorem 1 (general prediction)')
    """
    scenarios, checks = Scenarios(validate.whole(seed, "seed", 0)), []
    for statement in STATEMENTS:
        checks.append(check_statement(statement, Subject(), scenarios))
        progress("checking the paper", len(checks), len(STATEMENTS))
    note = (
        f"Two exact sides must agree to {TOLERANCE:g} of their size. The chance of a false alarm "
        f"from the checks that draw is at most {FALSE_ALARM}."
    )
    about = {"seed": seed, "false_alarm_budget": FALSE_ALARM, "versions": versions("networkx")}
    return TheoryReport(tuple(checks), (note,), about)
