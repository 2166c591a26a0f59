"""The paper's elementary set densities on a finite model, each written as its formula.

A path is (start, x_1, ..., x_i), and a set is a sorted tuple. Each state is a region of unit
volume, so a set may hold the same path twice.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from settraj.base.errors import InputError
from settraj.model.models import FiniteModel
from settraj.model.trajectories import Trajectory

Path = tuple[int, ...]
PathSet = tuple[Path, ...]


def path_set(trajectories: Iterable[Trajectory]) -> PathSet:
    """A set of trajectories in the form that this module uses."""
    listed = list(trajectories)
    if any(item.states.ndim != 1 for item in listed):
        raise InputError("states: a finite model's states are whole numbers")
    return tuple(sorted((item.start, *item.states.tolist()) for item in listed))


def last_step(path: Path) -> int:
    return path[0] + len(path) - 2


def targets_at(paths: PathSet, step: int) -> tuple[int, ...]:
    """τ^k(X): the states at `step` of the paths that are present then."""
    return tuple(sorted(p[step - p[0] + 1] for p in paths if p[0] <= step <= last_step(p)))


def repeats(members: Iterable[Hashable]) -> int:
    """The number of permutations that leave the tuple as it is.

    A set integral sums over ordered n-tuples and divides by n!, so each set counts 1 / this.
    """
    return math.prod(map(math.factorial, Counter(members).values()))


def birth_density(model: FiniteModel, states: Sequence[int]) -> float:
    """β_τ({x_1, ..., x_n}): a sum over distinct components l_1, ..., l_n."""
    birth = model.birth
    assert not birth.is_poisson
    return sum(
        math.exp(birth.log_weight(numbers))
        * math.prod(
            birth.components[c - 1].pmf[x - 1] for c, x in zip(numbers, states, strict=True)
        )
        for numbers in itertools.permutations(range(1, len(birth.components) + 1), len(states))
    )


def single_transition(model: FiniteModel, step: int, after: Path, before: Path) -> float:
    """The density of one trajectory at `step`, given what it was at the step before."""
    if last_step(before) < step - 1:
        return float(after == before)
    survival = model.p_survival[before[-1] - 1]
    if after == before:
        return float(1 - survival)
    return float(
        survival * model.transition[before[-1] - 1, after[-1] - 1] * (after[:-1] == before)
    )


def transition(model: FiniteModel, step: int, after: PathSet, before: PathSet) -> float:
    """f^k(X | Y): the births, and every way to match the other trajectories with those of Y."""
    older = [path for path in after if path[0] < step]
    if len(older) != len(before) or any(last_step(path) > step for path in after):
        return 0.0
    continuing = sum(
        math.prod(single_transition(model, step, x, y) for x, y in zip(order, before, strict=True))
        for order in itertools.permutations(older)
    )
    return continuing and continuing * birth_density(model, [p[1] for p in after if p[0] == step])


def standard_likelihood(model: FiniteModel, scan: Sequence[int], states: Sequence[int]) -> float:
    """ℓ^k of the standard measurement model, as its sum over associations θ."""
    total = 0.0
    for theta in itertools.product(range(len(scan) + 1), repeat=len(states)):
        claimed = [j for j in theta if j]
        if len(set(claimed)) == len(claimed):
            term = math.prod(
                model.clutter.intensity[z - 1] for j, z in enumerate(scan, 1) if j not in claimed
            )
            for x, j in zip(states, theta, strict=True):
                detection = model.p_detection[x - 1]
                term *= detection * model.emission[x - 1, scan[j - 1] - 1] if j else 1 - detection
            total += term
    return math.exp(-model.clutter.rate) * total
