import itertools

import numpy as np

from exact.association import murty
from exact.association.assignment import packed
from exact.association.murty import UNLIMITED, Limits, Problems, rank


def test_each_list_ends_before_the_solution_that_has_one_signature_too_many():
    rng = np.random.default_rng(0)
    row, column = np.indices((8, 5)).reshape(2, -1)
    groups = np.arange(8).reshape(2, 4)
    problems = Problems(groups, np.zeros(2), np.full(2, UNLIMITED), np.arange(3))
    for distinct in (1, 2, 5, 9, 1000):
        cost, signature = rng.random((8, 5)), rng.integers(-3, 4, (8, 5))
        edges, _ = packed(8, row, column, cost.ravel(), signature.ravel())
        found = rank(edges, problems, 5, Limits(UNLIMITED, distinct), np.full(2, np.inf))
        for group, rows in enumerate(groups):
            ways = itertools.permutations(range(5), 4)
            costs, sums = zip(
                *sorted((cost[rows, way].sum(), signature[rows, way].sum()) for way in ways),
                strict=True,
            )
            wanted = [c for i, c in enumerate(costs) if len(set(sums[: i + 1])) <= distinct]
            np.testing.assert_allclose(found.cost[found.problem == group], wanted)


def test_a_search_that_often_runs_out_of_room_gives_the_same_ranking(monkeypatch):
    rng = np.random.default_rng(1)
    row, column = np.indices((16, 6)).reshape(2, -1)
    edges, _ = packed(16, row, column, rng.random(96), rng.integers(-9, 9, 96))
    rows, quota = np.arange(16).reshape(4, 4), np.array([30, 500, 500, 500])
    problems = Problems(rows, rng.random(4), quota, np.array([0, 2, 2, 3, 4]))
    found = []
    for room in (0, 10_000):
        monkeypatch.setattr(murty, "_ROOM", room)
        found.append(rank(edges, problems, 6, Limits(200, 25), np.full(4, np.inf)))
    assert len(found[0].cost) > 75 and found[0].omitted.any()
    np.testing.assert_equal(*found)
