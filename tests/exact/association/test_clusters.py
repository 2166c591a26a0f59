import itertools

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from exact.association import clusters, elimination_plan, weak_links
from exact.association.clusters import log_total_bounds, marginals_by_clusters
from exact.association.propagation import loopy_marginals
from exact.association.subsets import exact_marginals


@pytest.fixture(autouse=True)
def small_problems_go_by_clusters_too(monkeypatch):
    monkeypatch.setattr(clusters, "FEW", -1)


def enumerated(track, free):
    """The log total, and the probabilities of each track's choices, by listing associations."""
    choices, weights = [], []
    for choice in itertools.product(range(1 + len(free)), repeat=len(track)):
        taken = [j - 1 for j in choice if j]
        if len(set(taken)) == len(taken):
            choices.append(choice)
            weights.append(track[range(len(track)), choice].sum() + np.delete(free, taken).sum())
    if max(weights) == -np.inf:
        return -np.inf, None
    total, probability = logsumexp(weights), np.zeros(track.shape)
    for choice, weight in zip(choices, weights, strict=True):
        probability[range(len(track)), choice] += np.exp(weight - total)
    return total, probability


def awkward(seed):
    """A small problem with zeros, ties or huge ratios."""
    rng = np.random.default_rng(seed)
    tracks, size = rng.integers(0, 5, 2)
    weights = rng.normal(size=(tracks + 1, 1 + size))
    weights = (weights.round() if seed % 2 else weights) * rng.choice([1, 5, 40, 1000])
    weights[rng.random(weights.shape) < rng.choice([0, 0.2, 0.5])] = -np.inf
    return weights[1:], weights[0, 1:]


def scattered(seed, tracks, size, side, wide=0):
    """Tracks in a square, most of them beside a measurement, with no gate."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(0, side, (size, 2))
    x = z[rng.integers(size, size=tracks)] + rng.normal(size=(tracks, 2))
    variance = np.where(np.arange(tracks) < wide, (side / 20) ** 2, 1.0)[:, None]
    pairs = -((x[:, None] - z) ** 2).sum(axis=2) / variance / 2 - np.log(2 * np.pi * variance)
    return np.column_stack([np.log(rng.uniform(0.02, 1, tracks)), pairs]), np.full(size, -6.0)


@pytest.mark.parametrize("neglect", [0.0, 1e-9, 0.05])
def test_marginals_and_total_are_within_what_was_neglected_of_enumeration(neglect):
    for seed in range(300):
        track, free = awkward(seed)
        total, probability = enumerated(track, free)
        result = marginals_by_clusters(track, free, neglect)
        assert (result is None) == (probability is None)
        if result is not None:
            ours, too_large = result
            assert not too_large.any()
            assert -1e-10 <= total - ours.log_total <= 1e-10 - np.log1p(-neglect)
            room = neglect + 1e-10
            assert np.exp(ours.log_track) == pytest.approx(probability, abs=room)
            assert np.exp(ours.log_free) == pytest.approx(1 - probability[:, 1:].sum(0), abs=room)
            assert probability[np.isneginf(ours.log_track)].sum() <= 3 * room


def test_the_neglected_links_are_as_improbable_as_promised():
    neglected = 0.0
    for seed in range(300):
        track, free = awkward(seed)
        if (probability := enumerated(track, free)[1]) is not None:
            graph = weak_links.strong_links(track, free, 0.2)
            probability[graph.track, 1 + graph.measurement - len(track)] = 0
            neglected = max(neglected, probability[:, 1:].sum())
    assert 0.1 < neglected <= 0.2


def test_loopy_marginals_are_the_dense_fixed_point():
    problems = [awkward(seed) for seed in range(200)]
    crowd, free = scattered(0, 60, 40, 40, wide=3)
    problems += [(crowd, free), (crowd, np.where(np.arange(40) < 5, -np.inf, free))]
    for track, free in problems:
        dense, result = (
            loopy_marginals(track, free),
            marginals_by_clusters(track, free, 1e-10, True),
        )
        assert (result is None) == (dense is None)
        if result is not None:
            assert not result[1].any()
            assert np.exp(result[0].log_track) == pytest.approx(np.exp(dense.log_track), abs=1e-8)
            assert np.exp(result[0].log_free) == pytest.approx(np.exp(dense.log_free), abs=1e-8)


@pytest.mark.parametrize("zero", [None, "miss", "free"])
def test_a_crowd_agrees_with_the_sum_over_subsets(zero):
    track, free = scattered(1, 10 if zero == "miss" else 60, 12, 25, wide=3)
    if zero:
        (track[:, 0] if zero == "miss" else free)[:] = -np.inf
    ours, too_large = marginals_by_clusters(track, free, 1e-9)
    theirs = exact_marginals(track, free)
    assert not too_large.any()
    assert ours.log_total == pytest.approx(theirs.log_total, abs=2e-9)
    assert np.exp(ours.log_track) == pytest.approx(np.exp(theirs.log_track), abs=2e-9)


@pytest.mark.parametrize("zero", [False, True])
def test_hundreds_of_tracks_without_a_gate_are_summed(zero):
    track, free = scattered(2, 600, 200, 1000, wide=0 if zero else 6)
    if zero:
        free[track[:, 1:].argmax(axis=1)[:20]] = -np.inf
    ours, too_large = marginals_by_clusters(track, free, 1e-8)
    assert not too_large.any()
    by_measurement = np.exp(ours.log_track[:, 1:]).sum(axis=0) + np.exp(ours.log_free)
    assert by_measurement == pytest.approx(1, abs=1e-10)


def test_a_cluster_that_is_too_large_is_flagged_and_bounded_and_the_rest_is_exact():
    n = 30
    track, free = np.full((n + 1, n + 2), -np.inf), np.zeros(n + 1)
    track[:n, : n + 1], track[n, 0], track[n, -1] = 0.0, 0.0, np.log(3)
    ours, too_large = marginals_by_clusters(track, free, 1e-9)
    assert too_large.tolist() == 2 * ([True] * n + [False])
    assert ours.log_total is None
    assert np.exp(ours.log_track) == pytest.approx(np.exp(loopy_marginals(track, free).log_track))
    assert np.exp(ours.log_track[n, -1]) == pytest.approx(0.75)
    k = np.arange(n + 1)  # k pairs can be chosen in C(n, k)² k! ways
    total = logsumexp(2 * (gammaln(n + 1) - gammaln(n - k + 1)) - gammaln(k + 1)) + np.log(4)
    lower, upper = log_total_bounds(np.arange(n + 1)[None], track, free, 1e-9)[0]
    assert lower < total < upper < np.inf


@pytest.mark.parametrize("log_weight", [0.0, 150.0])
def test_a_grid_has_the_known_number_of_domino_tilings(log_weight):
    """A chessboard's white squares are tracks, and its black ones measurements."""
    squares = np.array(list(np.ndindex(8, 8)))
    white, black = (squares[squares.sum(axis=1) % 2 == colour] for colour in (0, 1))
    pairs = np.where(np.abs(white[:, None] - black).sum(axis=2) == 1, log_weight, -np.inf)
    alone = np.full(32, 0.0 if log_weight else -np.inf)
    ours, _ = marginals_by_clusters(np.column_stack([alone, pairs]), alone, 1e-12)
    assert ours.log_total - 32 * log_weight == pytest.approx(np.log(12_988_816), abs=1e-9)


@pytest.mark.parametrize("widest", [elimination_plan.WIDEST, 1])
def test_bounds_hold_each_hypothesis_total(widest, monkeypatch):
    if narrow := widest != elimination_plan.WIDEST:
        monkeypatch.setattr(elimination_plan, "WIDEST", widest)
        monkeypatch.setattr(elimination_plan, "sized", lambda kernel, _: kernel.py_func)
    for seed in range(100):
        track, free = awkward(seed)
        present = np.random.default_rng(seed).random((3, len(track))) < 0.7
        members = np.where(present, np.arange(len(track)), -1)
        for rows, (lower, upper) in zip(
            present, log_total_bounds(members, track, free, 1e-3), strict=True
        ):
            assert lower - 1e-9 <= enumerated(track[rows], free)[0] <= upper + 1e-9
            assert narrow or upper <= lower + 1.001e-3
