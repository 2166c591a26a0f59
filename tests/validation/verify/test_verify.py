import numpy as np
import pytest
from scipy import stats

import settraj as st
from tests.support import CASES, ENUMERATED, case
from validation.faults.catalogue import FAULTS
from validation.judging.intervals import Confidence, interval_verdict
from validation.judging.verdicts import combine
from validation.scenarios import transforms
from validation.studies import calibration
from validation.studies.faulty_samplers import SAMPLER_FAULTS
from validation.studies.faulty_trajectories import TRAJECTORY_FAULTS
from validation.studies.sensitivity import cached_estimator, shifted
from validation.verify.sequential import UNCONFIRMED
from validation.verify.trajectory_density import density_answers
from validation.verify.verification import cross_check

SMALL = case("crossing").up_to(2).replace(points=[st.Point(1, [-1.0, 0.0])])
SAME_DRAWS = cached_estimator()


def failing(run, against=None):
    return {
        c.name
        for c in run.checks
        if (c.verdict == "fail" or c.detail == UNCONFIRMED)
        and against in (None, c.extra["against"])
    }


def test_it_passes_on_every_stored_case_within_one_budget():
    names = [*ENUMERATED, "poisson-2d", "finite-poisson", "reach-6x3"]
    report = st.verify(map(case, names))
    assert report.verdict == "pass" and {check.scenario for check in report.checks} == set(names)
    drawn = [
        c for c in report.checks if "standard_error" in c.extra and c.name.endswith("cardinality")
    ]
    assert max(c.interval[1] - c.interval[0] for c in drawn) <= 0.03


@pytest.mark.parametrize(
    "name", ["paper-1d-model", "certain-detection-no-clutter", "known-targets"]
)
def test_it_passes_with_mcmc(name):
    assert st.verify(case(name), "mcmc").verdict == "pass"


@pytest.mark.xdist_group("same-draws")
@pytest.mark.parametrize(
    ("check", "path", "error"),
    [
        ("trajectory_cardinality", ("trajectory_cardinality", 2), 0.03),
        ("target_cardinality", ("target_cardinality", 0, 1), -0.03),
        ("clutter_probability", ("clutter_probability", 0, 1), 0.03),
        ("region_probability", ("regions", "left-at-2", "probability"), 0.03),
        ("marginalisation", ("target_state_sum", 0, 0), 0.1),
        ("evidence", ("log_evidence",), 0.06),
        ("associations", ("same_target_probability", 0, 2), 0.03),
        ("lifespans", ("lifespan_count", 0, 0), 0.03),
        ("labels", ("labels", 0, "existence", 1), 0.03),
        ("labels", ("labels", 0, "mean", 1, 1), 0.1),
        ("labels", ("labels", 0, "cov", 1, 1, 1), 0.2),
        ("marginalisation", ("target_intensity", 0), 0.03),
    ],
)
def test_each_sampled_check_fails_on_a_planted_error_and_no_other_does(check, path, error):
    run = cross_check(
        SMALL, "smc", np.random.SeedSequence(0), solver=shifted(path, error), estimator=SAME_DRAWS
    )
    assert failing(run, "smc") == {check}
    confirmed = {c.name for c in run.checks if c.verdict == "fail" and c.extra["against"] == "mcmc"}
    assert confirmed == {check} - {"evidence"}


@pytest.mark.xdist_group("same-draws")
def test_the_exact_checks_fail_on_an_error_far_below_any_sampler():
    solver = shifted(("filtered", 1, "target_cardinality", 1), 1e-4)
    run = cross_check(SMALL, "smc", np.random.SeedSequence(0), solver=solver, estimator=SAME_DRAWS)
    assert {c.extra["against"] for c in run.checks if c.verdict == "fail"} == {
        "target filter",
        "last step",
        "enumerate",
    }


@pytest.mark.parametrize("name", ["late", "precise", "map"])
def test_correct_posteriors_with_hard_numbers_pass(name):
    report = st.verify(CASES / "verdicts" / f"{name}.scenario.json")
    assert report.verdict == "pass" and report.runs[0].estimate.sampler == "smc"
    assert any(", cov, " in c.quantity and c.extra["against"] == "smc" for c in report.checks)


@pytest.mark.parametrize(("offset", "unit"), [(6.4e6, 1.0), (-3e4, 1e-9), (0.0, 1e9)])
def test_no_origin_or_unit_changes_the_verdict(offset, unit):
    far = transforms.shifted(SMALL.up_to(1), np.array([offset, 0.0]))
    scenario = transforms.in_other_units(far, np.array([unit, 1 / unit]), np.array([unit]))
    deviation = st.solve(scenario).labels[0].cov[0][0][0] ** 0.5
    for error, wanted in ((0.0, set()), (0.1 * deviation, {"smc", "mcmc", "sum-product"})):
        solver = shifted(("labels", 0, "mean", 0, 0), error)
        run = cross_check(
            scenario, "smc", np.random.SeedSequence(0), solver=solver, estimator=SAME_DRAWS
        )
        assert {c.extra["against"] for c in run.checks if c.verdict != "pass"} == wanted
        assert combine(c.verdict for c in run.checks) == ("fail" if error else "pass")
        assert sum("the mean" in c.quantity for c in run.checks) == (8 if error else 4)


@pytest.mark.parametrize("name", ["survival-on-newborn", "factorial", "spread-of-means-dropped"])
def test_a_fault_on_the_exact_side_fails_against_the_draws_too(name):
    assert failing(
        cross_check(SMALL, "smc", np.random.SeedSequence(0), solver=FAULTS[name].solve), "smc"
    )


@pytest.mark.parametrize("name", ["crossing", "poisson-2d", "finite-state-dependent"])
def test_right_marginals_joined_into_wrong_paths_fail_with_no_query_of_the_users(name):
    scenario, estimator = (
        case(name).replace(queries=[]).up_to(2),
        SAMPLER_FAULTS["steps-drawn-apart"],
    )
    run = cross_check(scenario, "smc", np.random.SeedSequence(0), estimator=estimator)
    assert failing(run) - {"trajectory_density"} == {"region_probability"}


@pytest.mark.xdist_group("same-draws")
@pytest.mark.parametrize("name", TRAJECTORY_FAULTS)
def test_wrong_past_states_in_the_density_fail_and_nothing_else_does(name):
    with TRAJECTORY_FAULTS[name].planted():
        run = cross_check(SMALL, "smc", np.random.SeedSequence(0), estimator=SAME_DRAWS)
    assert failing(run) == {"trajectory_density"}
    assert {c.extra["against"] for c in run.checks if c.verdict == "fail"} == {"smc", "mcmc"}


def test_a_density_that_is_too_large_to_list_is_left_out_with_a_note():
    scenario, notes = case("reach-6x3"), []
    region = st.Region("lasting", [st.Visit(1), st.Visit(2)])
    assert density_answers(scenario, [region], notes) is None and "too large" in notes[0]
    assert "lasting" in density_answers(scenario.up_to(2), [region], []).regions


@pytest.mark.parametrize("draws", [1000, 100_000])
def test_the_interval_keeps_its_level_for_rare_events(draws):
    """Summed exactly over the binomial distribution, with the sample's own standard error."""
    confidence, hits = Confidence(1e-6, 64, draws), np.arange(draws // 2 + 3000).clip(max=draws)
    hits = np.unique(hits)
    errors = np.sqrt(hits / draws * (1 - hits / draws) / draws)
    widths = confidence.half_width(0) + errors * (
        confidence.half_width(1) - confidence.half_width(0)
    )
    for p in np.geomspace(1e-8, 0.5, 60):
        assert stats.binom.pmf(hits[abs(hits / draws - p) > widths], draws, p).sum() <= 1e-6


def test_the_three_verdicts():
    assert [
        interval_verdict(d, w, 0.015)
        for d, w in ((0, 0.01), (0, 0.02), (0.02, 0.01), (np.nan, 0.01))
    ] == ["pass", "inconclusive", "fail", "fail"]
    assert combine([]) == "inconclusive" and not st.Report(())


def test_calibration_accepts_the_exact_posterior_and_rejects_a_wrong_one():
    def least_p(**fault):
        found = [
            r
            for b in range(8)
            for r in calibration.ranks({"scenario": "crossing", "seed": 0, "batch": b, **fault})
        ]
        return min(calibration.uniformity([item[key] for item in found]) for key in found[0])

    assert least_p(fault="clutter-rate-as-density") < 1e-4 < least_p()
