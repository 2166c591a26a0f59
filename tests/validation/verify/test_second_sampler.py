"""What a second sampler may and may not do to the first one's verdict."""

import itertools

import numpy as np
import pytest

from exact.solving.solving import solve
from sampling.running import refine
from tests.support import case
from validation.judging.verdicts import combine
from validation.studies.faulty_samplers import SAMPLER_FAULTS
from validation.verify.verification import cross_check

SMALL = case("crossing").up_to(2)


def checked(scenario, sampler, estimator, solver=solve):
    run = cross_check(
        scenario, sampler, np.random.SeedSequence(0), solver=solver, estimator=estimator
    )
    return combine(check.verdict for check in run.checks), run


@pytest.mark.parametrize(
    ("name", "sampler", "note"),
    [
        ("wrong-hastings-ratio", "mcmc", "smc does not confirm it"),
        ("chain-never-moves", "mcmc", "no chain ever moved"),
        ("states-from-the-prior", "auto", "mcmc does not confirm it"),
    ],
)
def test_a_sound_sampler_never_hides_a_fault_in_the_other(name, sampler, note):
    verdict, run = checked(SMALL, sampler, SAMPLER_FAULTS[name])
    assert verdict == "inconclusive" and note in " ".join(run.notes)


def one_round_of(smc):
    """On `paper-1d-model`, one round of SMC leaves some intervals too wide."""

    def estimator(scenario, sampler, seed):
        return itertools.islice(smc(scenario, sampler, seed), 1 if sampler == "smc" else None)

    return estimator


def test_mcmc_takes_over_with_one_exact_solution_and_says_that_the_evidence_went_unchecked():
    asked = []

    def solver(scenario, only=None):
        asked.append(only)
        return solve(scenario, only=only)

    verdict, run = checked(case("paper-1d-model"), "auto", one_round_of(refine), solver)
    assert (verdict, run.estimate.sampler, asked) == ("pass", "mcmc", [None, "regions"])
    assert "no draws checked the evidence" in run.notes[0]


def test_an_evidence_that_is_too_high_fails_though_no_chain_can_confirm_it():
    verdict, run = checked(SMALL, "auto", one_round_of(SAMPLER_FAULTS["evidence-doubled"]))
    assert (verdict, run.estimate.sampler) == ("fail", "smc")
