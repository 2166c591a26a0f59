import itertools
import math

import numpy as np
import pytest

import settraj as st
from exact.witnesses.targets.glmb import associations
from exact.witnesses.targets.single import born
from tests import brute_force
from tests.support import CASES, assert_same_answers, case, possible_scenarios, with_model


def test_murty_equals_brute_force_with_ties_forbidden_pairs_and_no_solution():
    rng, infeasible = np.random.default_rng(0), 0
    for trial in range(600):
        rows, columns = int(rng.integers(1, 6)), int(rng.integers(0, 7))
        cost = (
            rng.integers(-3, 4, (rows, columns)) if trial % 2 else rng.normal(size=(rows, columns))
        )
        cost = np.where(rng.random(cost.shape) < 0.25, np.inf, cost)
        totals = (
            cost[range(rows), order].sum() for order in itertools.permutations(range(columns), rows)
        )
        wanted, count = (
            sorted(total for total in totals if total < np.inf),
            int(rng.integers(1, 400)),
        )
        chosen, costs = st.best_assignments(cost, count)
        np.testing.assert_allclose(costs, wanted[:count], atol=1e-12)
        np.testing.assert_allclose(cost[range(rows), chosen].sum(axis=1), costs, atol=1e-12)
        assert len({tuple(row) for row in chosen if len(set(row)) == rows}) == len(costs)
        infeasible += not wanted
    assert 50 < infeasible < 400


def test_murty_tells_nan_from_no_solution():
    with pytest.raises(st.InputError, match="NaN"):
        st.best_assignments([[np.nan]], 1)


@pytest.mark.parametrize("rule", ["joint", "paper"])
def test_with_pruning_off_it_gives_the_exact_answers(rule):
    stored = map(case, ["certain-detection-no-clutter", "known-targets", "empty-scans"])
    for scenario in (*stored, *possible_scenarios(range(20), finite=False)):
        assert_same_answers(
            st.track_answers(scenario, None, np.inf, None, rule), st.solve(scenario, "enumerate")
        )


def test_with_pruning_off_it_passes_conform():
    support = st.Support(models=["linear_gaussian"])
    scenarios = [
        scenario
        for scenario in (item.scenario for item in st.corpus(support=support))
        if not scenario.has_poisson_birth or sum(map(len, scenario.scans)) <= 4
    ][::5]
    report = st.conform(
        lambda scenario: st.track_answers(scenario, None, np.inf), scenarios=scenarios
    )
    assert report.verdict == "pass" and len(report.checks) > 40


def papers_rule(scenario, cap):
    """The rule as its text reads, on lists. Returns the final weights."""
    hypotheses = [(1.0, [])]
    for model, scan in zip(scenario.models(), scenario.scans, strict=True):
        survivals = []
        for weight, targets in hypotheses:
            fates = [
                (
                    weight
                    * math.prod(model.p_survival if f else 1 - model.p_survival for f in flags),
                    list(itertools.compress(targets, flags)),
                )
                for flags in itertools.product((True, False), repeat=len(targets))
            ]
            survivals += sorted(fates, key=lambda fate: -fate[0])[: math.ceil(3 * cap * weight)]
        total, children = sum(weight for weight, _ in survivals), []
        for (weight, targets), (subset, chance) in itertools.product(
            survivals, model.birth.subsets.items()
        ):
            present = [t.survived(model)[1] for t in targets] + [
                born(model.birth.components[c - 1]) for c in subset
            ]
            ranked = sorted(associations(model, scan, present), key=lambda item: -item[1])
            weight *= chance / total
            children += [
                (weight * math.exp(gain), after)
                for _, gain, after in ranked[: math.ceil(cap * weight)]
            ]
        kept = sorted(children, key=lambda child: -child[0])[:cap]
        hypotheses = [(weight / sum(w for w, _ in kept), targets) for weight, targets in kept]
    return [weight for weight, _ in hypotheses]


@pytest.mark.parametrize("cap", [7, 23])
def test_the_papers_rule_equals_its_text(cap):
    scenario = case("reach-6x3").up_to(3)
    np.testing.assert_allclose(
        st.track(scenario, cap, np.inf, pruning="paper").weights,
        papers_rule(scenario, cap),
        rtol=1e-9,
    )


@pytest.mark.parametrize("window", [1, 2, 3, None])
def test_the_window_conditions_each_state_on_that_many_scans_and_changes_no_weight(window):
    scenario = case("reach-6x3")
    tracker = st.track(scenario, 50, window=window)
    assert np.array_equal(tracker.weights, st.track(scenario, 50).weights)
    densities = {
        (t.start, t.component): t for t in tracker.posterior().hypotheses(1)[0].trajectories
    }
    assert len(tracker.estimate()) >= 2
    for path in tracker.estimate():
        for i, state in enumerate(path.states):
            known = path.associations[: i + (window or 9)]
            _, mean, cov = brute_force.track_density(scenario, path.start, path.component, known)
            block, density = (
                np.s_[2 * i : 2 * i + 2, 2 * i : 2 * i + 2],
                densities[path.start, path.component],
            )
            np.testing.assert_allclose([state, density.mean[i]], [mean[i]] * 2, atol=1e-10)
            np.testing.assert_allclose(density.cov[block], cov[block], atol=1e-10)


@pytest.mark.parametrize(("cap", "gate"), [(3, np.inf), (8, np.inf), (100, 2.0)])
def test_the_discarded_weight_lies_within_its_reported_bounds(cap, gate):
    scenario = case("reach-6x3").up_to(1)
    tracker = st.track(scenario, cap, gate)
    lost = 1 - math.exp(tracker.log_evidence - st.solve(scenario).log_evidence)
    assert tracker.pruned[0].at_least <= lost + 1e-12 and 1e-6 < lost <= tracker.pruned[0].at_most
    assert st.track(scenario, None, np.inf).pruned[0].at_most == 0


def test_the_papers_two_dimensional_run_is_tracked():
    scenario, truth = (
        case("paper-2d-model"),
        st.read_trajectories(CASES / "paper-2d-model.truth.json"),
    )
    ours, baseline = (
        st.trajectory_gospa(truth, tracker.estimate(), 15, 2, 1, [1, 3])
        for tracker in (st.track(scenario, 300, 10, 2), st.track_glmb(scenario, 300, 10))
    )
    assert ours.total <= 36 < baseline.total


def test_the_delta_glmb_switches_the_labels_of_twins_and_the_trajectory_filter_does_not():
    scans = [[[-3 - 0.1 * k], [3 + 0.1 * k]] for k in range(12)]
    scenario = case("paper-1d-model").with_scans(scans)
    lanes = [
        len(set(np.sign(t.states[:, 0])))
        for t in st.track(scenario, 100, pruning="paper").estimate()
    ]
    assert lanes == [1, 1]
    assert all(
        len(set(np.sign(t.states[:, 0]))) == 2
        for t in st.track_glmb(scenario, 100, pruning="paper").estimate()
    )


def test_errors_name_the_step_and_the_setting_and_leave_the_filter_usable():
    with pytest.raises(st.UnsupportedError, match=r"step 1.*birth\.kind"):
        st.track(case("poisson-2d"), pruning="paper")
    with pytest.raises(st.UnsupportedError, match=r"model\.kind"):
        st.track(case("finite-state-dependent"))
    tracker = st.TrajectoryFilter(with_model(case("crossing"), clutter=None).model, gate=9)
    tracker.update([[0.0]])
    with pytest.raises(st.LimitError, match=r"step 2.*--gate"):
        tracker.update([[90.0]])
    tracker.update([[0.5]])
    assert [t.associations for t in tracker.estimate()] == [(1, 1)]
