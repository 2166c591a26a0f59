"""Each move's exact transition matrix, on a finite model small enough to list every state.

The moves' own source runs as Python, with `choose` replaced by a walk over all its outcomes. The
distribution that they must keep is the general recursion's joint density of labelled paths and
associations, summed here by brute force over the paths.
"""

import functools
import itertools
import math
import types
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest

import settraj as st
from sampling.mcmc import kernel, moves
from sampling.mcmc.target import Sizes, problem_of, workspace_for
from sampling.paths.states import StateSampler

COMPONENTS = [st.Categorical([0.7, 0.3]), st.Categorical([0.2, 0.8])]
BIRTHS = {
    "mbm01": (
        st.MBM01Birth(COMPONENTS, {(): 0.4, (1,): 0.1, (2,): 0.2, (1, 2): 0.3}),
        st.MultiBernoulliBirth(COMPONENTS[:1], [0.4]),
    ),
    "poisson": (st.PoissonBirth(COMPONENTS, [0.3, 0.5]), st.PoissonBirth(COMPONENTS[:1], [0.4])),
}
MOST = 3


@functools.cache
def scenario_of(kind):
    first, later = BIRTHS[kind]
    model = st.FiniteModel(
        [[0.6, 0.4], [0.1, 0.9]],
        [[0.8, 0.2], [0.3, 0.7]],
        [0.9, 0.5],
        [0.6, 0.8],
        st.CellClutter([0.2, 0.4]),
        later,
        [st.Override([1], birth=first)],
    )
    return st.Scenario(kind, model, [[1], [2, 1]])


def path_weights(scenario, row):
    """For a history (first, last, component, a_1, a_2): the weight of each path of states."""
    first, last, component, *history = row
    model, weights = scenario.model, {}
    for path in itertools.product((0, 1), repeat=last - first + 1):
        weight = model.at(first + 1).birth.components[component].pmf[path[0]]
        for before, after in itertools.pairwise(path):
            weight *= model.p_survival[before] * model.transition[before, after]
        for k, x in enumerate(path, first):
            seen = model.p_detection[x]
            weight *= (
                seen * model.emission[x, scenario.scans[k][history[k] - 1] - 1]
                if history[k]
                else 1 - seen
            )
        weights[path] = weight * (1 - model.p_survival[path[-1]] if last == 0 else 1)
    return weights


@functools.cache
def posterior(kind):
    """The probability of each multiset of at most `MOST` histories."""
    scenario, masses = scenario_of(kind), {}
    rows = [(0, 0, c, a, 0) for c in (0, 1) for a in (0, 1)] + [(1, 1, 0, 0, b) for b in range(3)]
    rows += [(0, 1, c, a, b) for c in (0, 1) for a in (0, 1) for b in range(3)]
    for members in (
        m for n in range(MOST + 1) for m in itertools.combinations_with_replacement(sorted(rows), n)
    ):
        mass = math.prod(sum(path_weights(scenario, row).values()) for row in members)
        for k, scan in enumerate(scenario.scans):
            claims, birth = Counter(row[3 + k] for row in members), scenario.model.at(k + 1).birth
            born = [row[2] for row in members if row[0] == k]
            for j, z in enumerate(scan, 1):
                mass *= (scenario.model.clutter.intensity[z - 1], 1, 0, 0)[claims[j]]
            if kind == "poisson":
                mass *= math.prod(birth.rates[born])
            else:
                mass *= math.exp(birth.log_weight(np.add(born, 1))) * (len(set(born)) == len(born))
        if mass:
            masses[members] = mass / math.prod(map(math.factorial, Counter(members).values()))
    return {members: mass / sum(masses.values()) for members, mass in masses.items()}


def outcomes(run):
    """Each result of `run(choose)`, with its probability; `choose` takes a list of weights."""
    scripts = [[]]
    while scripts:
        script, chances = scripts.pop(), []

        def choose(weights, script=script, chances=chances):
            if len(chances) == len(script):
                scripts.extend([*script, other] for other in range(1, len(weights)))
                script.append(0)
            chances.append(weights[script[len(chances)]] / sum(weights))
            return script[len(chances) - 1]

        yield run(choose), math.prod(chances)


def python_moves():
    namespace = dict(vars(moves))
    for name, value in vars(moves).items():
        if hasattr(value, "py_func"):
            namespace[name] = types.FunctionType(value.py_func.__code__, namespace)
    namespace["choose"] = lambda choose, options: choose([1] * options)
    return namespace["propose"]


@functools.cache
def compiled_density(kind):
    problem = problem_of(scenario_of(kind))
    chain, workspace = (
        kernel.MarkovChain(problem, np.empty((0, 5), np.int32), np.random.default_rng(0)),
        workspace_for(problem),
    )

    @functools.cache
    def density(members):
        chain.place(np.reshape(members, (-1, 5)), np.random.default_rng(0))
        chain.record(workspace, 1, 0)
        return math.exp(chain.log_density)

    return density


def transitions(kind, names, length=1, spoil=1.0):
    """P[from][to], for proposals of `length` moves, each chosen uniformly among `names`."""
    propose, density = python_moves(), compiled_density(kind)
    sizes, matrix = Sizes(np.array([1, 2]), np.array([2, 1])), defaultdict(Counter)
    for members in posterior(kind):

        def run(choose, members=members):
            rows, count, ratio = np.zeros((MOST, 5), np.int64), len(members), spoil
            rows[:count] = np.reshape(members, (-1, 5))
            for _ in range(length):
                if ratio:
                    count, factor = propose(
                        moves.MOVES.index(names[choose([1] * len(names))]),
                        sizes,
                        rows,
                        count,
                        choose,
                    )
                    ratio *= factor
            return tuple(sorted(map(tuple, rows[:count].tolist()))), ratio

        for (after, ratio), chance in outcomes(run):
            accepted = ratio and min(1, ratio * density(after) / density(members))
            matrix[members][after] += chance * accepted
            matrix[members][members] += chance * (1 - accepted)
    return matrix


def imbalance(kind, matrix):
    target = posterior(kind)
    return max(
        abs(target[a] * p - target.get(b, 0) * matrix[b][a])
        for a in target
        for b, p in list(matrix[a].items())
    )


GROUPS = [
    ("birth", "death"),
    ("extend", "shorten"),
    ("split", "merge"),
    ("swap",),
    ("reassign",),
    ("relabel",),
]


@pytest.mark.parametrize("kind", BIRTHS)
@pytest.mark.parametrize("names", GROUPS, ids="-".join)
def test_each_move_keeps_the_posterior_and_moves(kind, names):
    matrix = transitions(kind, names)
    assert imbalance(kind, matrix) < 1e-15
    assert (
        sum(mass * (1 - matrix[members][members]) for members, mass in posterior(kind).items())
        > 0.005
    )
    assert imbalance(kind, transitions(kind, names, spoil=1.2)) > 1e-6


def test_a_compound_move_keeps_the_posterior():
    assert imbalance("mbm01", transitions("mbm01", moves.MOVES, length=2)) < 1e-15


def test_the_moves_together_reach_every_state():
    matrix = transitions("mbm01", moves.MOVES)
    graph = nx.DiGraph((a, b) for a, row in matrix.items() for b, chance in row.items() if chance)
    assert nx.is_strongly_connected(graph) and set(graph) == set(posterior("mbm01"))


def test_the_state_move_draws_from_the_exact_conditional():
    """Its transition matrix has this same row for every current path, so it keeps the posterior."""
    scenario = scenario_of("mbm01")
    for (row,) in (members for members in posterior("mbm01") if len(members) == 1):
        draws, law = kernel.draws_of(scenario, np.array([row], np.int32), np.array([1])), Counter()

        def run(choose, draws=draws):
            path = StateSampler(scenario).finite_paths(
                draws, lambda table: np.array([choose(w) for w in table], int)
            )
            return tuple(path[draws.present] - 1)

        for path, chance in outcomes(run):
            law[path] += chance
        wanted = path_weights(scenario, row)
        assert law == pytest.approx({path: w / sum(wanted.values()) for path, w in wanted.items()})
