"""Association probabilities, exact and by belief propagation, on bare tables of weights."""

import numpy as np
import pytest

from exact.association.propagation import loopy_marginals
from exact.association.subsets import exact_marginals
from settraj.base.logarithms import log
from validation.theory.projections import listed_marginals


def tables(count, spread, zeros):
    rng = np.random.default_rng(0)
    for _ in range(count):
        tracks, scan = rng.integers(0, 5, 2)
        track = rng.lognormal(0, spread, (tracks, 1 + scan)) * (
            rng.random((tracks, 1 + scan)) > zeros
        )
        yield track, rng.lognormal(0, spread, scan) * (rng.random(scan) > zeros)


def test_sums_over_subsets_equal_a_list_of_every_association():
    impossible = 0
    for track, free in tables(150, 3, 0.3):
        by_track, by_measurement = listed_marginals(track, free)
        total = by_track[0].sum() if len(track) else free.prod()
        ours = exact_marginals(log(track), log(free))
        assert (ours is None) == (total == 0)
        impossible += ours is None
        if ours is not None:
            assert ours.log_total == pytest.approx(np.log(total), abs=1e-12)
            np.testing.assert_allclose(np.exp(ours.log_track), by_track / total, rtol=1e-11)
            np.testing.assert_allclose(np.exp(ours.log_free), by_measurement / total, rtol=1e-11)
    assert 5 < impossible < 100


@pytest.mark.parametrize("spread", [1, 20])
def test_propagation_rules_out_what_is_impossible_and_both_sides_agree(spread):
    for track, free in tables(150, spread, 0.3):
        exact, loopy = (f(log(track), log(free)) for f in (exact_marginals, loopy_marginals))
        assert (exact is None) == (loopy is None)
        if loopy is not None:
            assert np.isneginf(loopy.log_track[np.isneginf(exact.log_track)]).all()
            taken = np.exp(loopy.log_track[:, 1:]).sum(axis=0)
            np.testing.assert_allclose(taken + np.exp(loopy.log_free), 1, atol=1e-11)


@pytest.mark.parametrize("strength", [1, 1e4, 1e8, 1e12])
def test_the_fixed_point_is_a_stationary_point_of_the_bethe_free_energy(strength):
    """There p (1 - p) = w p(missed) p(free) for each pair. Close rivals make sweeps crawl."""
    rng = np.random.default_rng(1)
    for tracks, scan in [(2, 2), (3, 3), (2, 3), (4, 3), (12, 12)]:
        pairs = strength * rng.lognormal(0, 0.01, (tracks, scan))
        ours = loopy_marginals(log(np.column_stack([np.ones(tracks), pairs])), np.zeros(scan))
        p, alone = np.exp(ours.log_track[:, 1:]), np.exp(ours.log_track[:, :1] + ours.log_free)
        np.testing.assert_allclose(p * (1 - p), pairs * alone, rtol=1e-9, atol=1e-13)
        np.testing.assert_allclose(p.sum(axis=0) + np.exp(ours.log_free), 1, atol=1e-11)


@pytest.mark.parametrize("weight", [1e2, 1e10, 1e18, 1e40])
def test_a_tie_between_twins_has_its_closed_form(weight):
    ours = loopy_marginals(log([[1, weight, weight]] * 2), np.zeros(2))
    missed = 1 / np.sqrt(1 + 4 * weight)
    wanted = [[missed, (1 - missed) / 2, (1 - missed) / 2]] * 2
    np.testing.assert_allclose(np.exp(ours.log_track), wanted, atol=1e-11, rtol=0)


@pytest.mark.parametrize("edge", [2, 1.0001])
def test_with_no_miss_and_no_clutter_the_better_of_two_pairings_takes_all(edge):
    ours = loopy_marginals(log([[0, edge, 1], [0, 1, 1]]), log([0, 0]))
    np.testing.assert_allclose(np.exp(ours.log_track), [[0, 1, 0], [0, 0, 1]], atol=1e-12)
