import pytest

import settraj as st
from validation.studies.faulty_theory import THEORY_FAULTS
from validation.theory.statements import STATEMENTS, check_statement
from validation.theory.subject import Scenarios, Subject
from validation.theory.trajectory_filters import marginal_is_the_filter

MODELS = Scenarios(1)
CAUGHT = {
    "Theorem 1": "theorem-1-without-survival",
    "Lemma 1": "survival-factor-dropped",
    "Densities": "missing-factorial",
    "Cardinality": "draws-without-the-dead",
    "Region probabilities: draws": "draws-without-the-dead",
    "Example 1": "steps-from-zero",
    "Example 2": "missing-factorial",
    "Example 3": "missing-factorial",
    "Example 4": "missing-factorial",
    "Example 5": "births-thinned",
    "Example 6": "variance-as-deviation",
    "Example 7": "births-thinned",
    "The order of sensors": "first-sensor-for-all",
    "The PHD": "wrong-projection",
    "The CPHD": "wrong-projection",
    "Belief propagation": "messages-echoed",
    "Theorem 2 for": "ended-as-present",
    "The Bayes filter": "past-not-updated",
    "The window": "window-drops-the-ended",
}


def test_every_statement_holds():
    report = st.theory(seed=1)
    assert report.verdict == "pass" and len(report.checks) >= 14
    assert all(check.extra["comparisons"] >= 2 for check in report.checks)


@pytest.mark.parametrize("statement", STATEMENTS, ids=lambda statement: statement.name)
def test_each_check_fails_on_a_planted_fault(statement):
    name = next(
        (f for start, f in CAUGHT.items() if statement.name.startswith(start)),
        "miss-factor-dropped",
    )
    assert check_statement(statement, THEORY_FAULTS[name], MODELS).verdict == "fail"


def test_weights_that_do_not_sum_to_one_fail_a_check_that_draws_its_points_from_them():
    statement = next(s for s in STATEMENTS if s.name.endswith("(marginalisation): prediction"))
    assert check_statement(statement, THEORY_FAULTS["births-thinned"], MODELS).verdict == "fail"


@pytest.mark.parametrize("chosen", [("pmb-gaussian", "alive"), ("cphd", "all")])
def test_theorem_2_does_not_give_these_filters_on_targets(chosen):
    sides = marginal_is_the_filter(chosen)(Subject(), MODELS)
    assert max(abs(each.computed - each.expected) for each in sides) > 1e-4
