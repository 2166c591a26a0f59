"""Gaussians over trajectories, against one joint Gaussian that is conditioned all at once."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import settraj as st
from exact.filters.catalogue import FILTERS, chosen_filter
from exact.filters.densities import densities
from exact.filters.new_tracks import ListedChoices
from settraj.answers.density import POISSON
from tests.support import case, possible_scenarios
from validation.adapters.density import density_from_dict, density_to_dict
from validation.judging.densities import compare_densities
from validation.judging.rounding import Rounding, Tolerance
from validation.judging.validity import defect

TOLERANCE = Tolerance(1e-6, 1e-6)


def last(scenario, *options):
    return list(densities(scenario, chosen_filter(*options)))[-1]


def conditioned(model, measurements):
    """The states of a target born at step 1, given measurements of its first steps."""
    birth, n, steps = model.birth.components[0], model.state_size, 4
    power = [np.linalg.matrix_power(model.F, k) for k in range(steps)]
    lift = np.block([[power[i - j] * (j <= i) for j in range(steps)] for i in range(steps)])
    mean = lift[:, :n] @ birth.mean
    cov = lift @ block_diag(birth.cov, *[model.Q] * (steps - 1)) @ lift.T
    H = np.kron(np.eye(len(measurements), steps), model.H)
    gain = cov @ H.T @ np.linalg.inv(H @ cov @ H.T + np.kron(np.eye(len(measurements)), model.R))
    return (mean + gain @ (np.ravel(measurements) - H @ mean)).reshape(
        steps, n
    ), cov - gain @ H @ cov


@pytest.mark.parametrize("window", [None, 1, 2, 3])
def test_each_state_is_smoothed_by_the_scans_within_its_window(window):
    model = case("poisson-2d").model
    n, birth = model.state_size, model.birth.components[0]
    model = st.LinearGaussianModel(
        model.F, model.Q, model.H, model.R, 1, 1, None,
        overrides=[st.Override([1], birth=st.MultiBernoulliBirth([birth], [1]))],
    )  # fmt: skip
    z = model.H @ birth.mean + np.random.default_rng(0).normal(size=(4, 2))
    held = last(st.Scenario("", model, z[:, None]), "lmb", "alive", window).gaussians
    means, joint, earlier = held.in_order(0)
    size = window or 4
    for k in range(4):
        mean, cov = conditioned(model.at(1), z[: k + size])
        block = slice(k * n, (k + 1) * n)
        assert means[k] == pytest.approx(mean[k], abs=1e-9)
        assert k >= 4 - size or earlier[k] == pytest.approx(cov[block, block], abs=1e-9)
    assert joint == pytest.approx(cov[-size * n :, -size * n :], abs=1e-9)


@pytest.mark.parametrize("birth", ["multi_bernoulli", "poisson", "mbm01"])
def test_the_bayes_density_of_all_trajectories_has_the_engines_smoothed_moments(birth):
    for scenario in possible_scenarios(range(5), finite=False, birth=birth, steps=3):
        exact, density = st.solve(scenario), last(scenario, "bayes", "all")
        size = len(exact.trajectory_cardinality)
        counts = np.pad(density.count_distribution(), (0, size))[:size]
        assert counts == pytest.approx(exact.trajectory_cardinality, abs=1e-10)
        for step, second in enumerate(exact.target_second_moment, 1):
            rows, states = density.gaussians.at(step)
            outer = states.cov + states.mean[:, :, None] * states.mean[:, None]
            assert np.tensordot(density.intensity[rows], outer, 1) == pytest.approx(
                np.array(second)
            )


@pytest.mark.parametrize(
    ("name", "kind", "window"),
    list(itertools.product(["bayes", *FILTERS], ["alive", "all"], [None, 2]))[::3],
)
def test_a_density_is_read_back_and_told_from_one_with_another_past(name, kind, window):
    source = "known-targets" if "jpda" in name else "crossing" if "lmb" in name else "poisson-2d"
    scenario = case(source).up_to(3)
    right = replace(last(scenario, name, kind, window), label=None)
    keys = json.loads(json.dumps(density_to_dict(right)))

    def read():
        return density_from_dict(keys, scenario.model.state_size, True, scenario.steps)

    assert not defect(read(), Rounding(), window)
    assert compare_densities(right, read(), TOLERANCE).difference is None
    tracks = keys.get("tracks", keys.get("bernoullis", []))
    for gaussian in (g for part in (keys, *tracks) for g in part.get("mixture", ())):
        gaussian["mean"][0][0] += 0.01 * (len(gaussian["mean"]) == 3)
    difference = compare_densities(right, read(), TOLERANCE).difference
    assert (
        "mean at step 1" in difference and "last mean and last covariance are right" in difference
    )


def test_a_new_track_takes_the_heaviest_gaussian_at_the_whole_existence():
    births = [st.Gaussian([x], [[1]]) for x in (-1, 1, 1, 4)]
    birth = st.PoissonBirth(births, [0.3, 0.3, 0.3, 0.9])
    model = st.LinearGaussianModel([[1]], [[1]], [[1]], [[1]], 0.9, 0.8, None, birth)
    scenario, means = st.Scenario("", model, [[[0.0], [3.0]]]), []
    for choice in (0, 1):
        ties = ListedChoices([choice])
        (one,) = densities(scenario, chosen_filter("pmb", new_track="heaviest"), ties)
        assert ties.sizes == [2] and one.existence == pytest.approx(last(scenario, "pmb").existence)
        means += sorted(one.gaussians.mean[one.owner != POISSON, 0])
    assert means == pytest.approx([-0.5, 3.5, 0.5, 3.5])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 2}, "only a filter with --trajectories"),
        ({"trajectories": "dead"}, "expected alive or all"),
        ({"trajectories": "all", "window": 0}, "window"),
        ({"filter": "phd", "new_track": "heaviest"}, "opens no tracks"),
        ({"trajectories": "all", "accuracy": 1e-3}, "does not go"),
        ({"trajectories": "all", "method": "enumerate"}, "chooses an exact engine"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(options, words):
    with pytest.raises(st.SettrajError, match=words):
        st.solve(case("poisson-2d"), **options)
