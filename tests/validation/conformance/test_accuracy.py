"""`check` and `verify` on a run that is too long to solve exactly."""

import numpy as np

import settraj as st
from tests.support import CASES, case
from validation.judging.oracles import Oracle
from validation.verify import verification

LONG = case("long/paper-22-steps")


def test_check_adds_the_accuracy_to_its_tolerance():
    stored = st.read_answers(CASES / "long" / "paper-22-steps.answers.json").only(["filtered"])
    report = st.check(LONG, stored, accuracy=2e-3)
    assert report.verdict == "pass" and "0.002 allowed" in report.summary()
    off = stored.to_dict()
    off["filtered"][20]["target_cardinality"][1] += 0.005
    assert st.check(LONG, off, accuracy=2e-3).checks[0].step == 21


def test_too_coarse_an_accuracy_allows_no_pass():
    short = LONG.up_to(2)
    assert (
        st.check(short, st.solve(short, only="log_evidence"), accuracy=0.2).verdict
        == "inconclusive"
    )


def test_verify_sets_the_last_step_against_the_samplers(monkeypatch):
    scenario = case("crossing").up_to(2)
    assert st.verify(scenario, accuracy=1e-3).verdict == "pass"

    class Wrong(Oracle):
        def solve(self, scenario, keys=None):
            right = super().solve(scenario)
            last = right.filtered[-1]
            moved = last.replace(target_cardinality=np.roll(last.target_cardinality, 1).tolist())
            return right.replace(filtered=(*right.filtered[:-1], moved))

    monkeypatch.setattr(verification, "Oracle", Wrong)
    failed = [
        check for check in st.verify(scenario, accuracy=1e-3).checks if check.verdict == "fail"
    ]
    assert {"smc", "mcmc"} <= {check.extra["against"] for check in failed}
