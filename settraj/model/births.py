"""Birth models: which targets appear at a step, and where. Components count from 1."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.base.logarithms import log
from settraj.base.records import FrozenDict, Record
from settraj.model import normal


@dataclass(frozen=True, eq=False, init=False)
class Gaussian(Record):
    """A birth density β(x) = N(x; mean, cov).

    Parameters
    ----------
    mean
        The mean, of shape (n,).
    cov
        The covariance, of shape (n, n). It may be singular.
    """

    mean: Floats
    cov: Floats

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        centre = validate.finite(mean, "mean", (None,))
        if not len(centre):
            raise InputError("mean: is empty")
        limits.require_at_most(len(centre), limits.DIMENSIONS, "mean", "dimensions")
        self._set(mean=centre, cov=normal.covariance(cov, "cov", len(centre)))


@dataclass(frozen=True, eq=False, init=False)
class Categorical(Record):
    """A birth density on the states of a finite model.

    Parameters
    ----------
    pmf
        The probability of each state.
    """

    pmf: Floats

    def __init__(self, pmf: ArrayLike) -> None:
        self._set(pmf=validate.distributions(pmf, "pmf", (None,)))


Component = Any
"""A `Gaussian` or a `Categorical`; in a `CallableModel`, also a function that draws states."""


def _components(components: Iterable[Component]) -> tuple[Component, ...]:
    listed = tuple(components)
    limits.require_at_most(len(listed), limits.BIRTH_COMPONENTS, "components", "birth components")
    return listed


class PMBMBirth(NamedTuple):
    """Any birth as a Poisson multi-Bernoulli mixture, so that one piece of code serves all kinds.

    Component c gives a Poisson number of targets, of mean `rates[c - 1]`. Apart from those, one of
    `subsets` is drawn by its weight, and each component c in it gives one target with probability
    `existence[c - 1]`. A birth with more than one subset has only existences of 1.
    """

    rates: Floats
    existence: Floats
    subsets: Mapping[tuple[int, ...], float]

    def subset_flags(self) -> tuple[Bools, Floats]:
        """Flags by [subset, component] for the components of each subset, and its weight.

        Every component has a column. In a birth's `subset_table`, only the possible ones do.
        """
        flags = np.zeros((len(self.subsets), len(self.rates)), bool)
        for row, subset in enumerate(self.subsets):
            for component in subset:
                flags[row, component - 1] = True
        return flags, np.array(list(self.subsets.values()))


class _Birth(Record):
    """What every kind of birth shares."""

    components: tuple[Component, ...]

    def as_pmbm(self) -> PMBMBirth:
        """The same birth as a Poisson multi-Bernoulli mixture, of which each kind is a case."""
        raise NotImplementedError

    def expected_counts(self) -> Floats:
        """The expected number of targets that each component gives."""
        birth = self.as_pmbm()
        flags, weights = birth.subset_flags()
        return birth.rates + birth.existence * (weights @ flags)


@dataclass(frozen=True, eq=False, init=False)
class MBM01Birth(_Birth):
    """The paper's birth: one target from each component of a subset L, with probability w_B(L).

    Parameters
    ----------
    components
        The density of each component: a `Gaussian`, or in a finite model a `Categorical`.
    subsets
        The weight of each tuple of components, counted from 1, as a mapping or as pairs. The
        weights sum to 1, and a subset that is left out has weight 0.
    """

    kind: ClassVar[Literal["mbm01"]] = "mbm01"
    is_poisson: ClassVar[Literal[False]] = False
    components: tuple[Component, ...]
    subsets: Mapping[tuple[int, ...], float]

    def __init__(
        self,
        components: Iterable[Component],
        subsets: Mapping[Any, float] | Iterable[tuple[Iterable[int], float]],
    ) -> None:
        listed = _components(components)
        weights: dict[tuple[int, ...], float] = {}
        pairs = subsets.items() if isinstance(subsets, Mapping) else subsets
        for position, (members, weight) in enumerate(pairs, 1):
            key = f"subsets[{position}]"
            subset = sorted(validate.whole(m, f"{key}.components", 1, len(listed)) for m in members)
            if len(set(subset)) < len(subset):
                raise InputError(f"{key}.components: a component is listed twice")
            if tuple(subset) in weights:
                raise InputError(f"{key}: the subset {subset} is listed twice")
            weights[tuple(subset)] = float(validate.probabilities(weight, f"{key}.weight", ()))
        validate.distributions(list(weights.values()), "subsets", (None,))
        self._set(components=listed, subsets=FrozenDict(weights))

    def as_pmbm(self) -> PMBMBirth:
        """No Poisson part, and every component of the subset that is drawn exists."""
        count = len(self.components)
        return PMBMBirth(np.zeros(count), np.ones(count), self.subsets)

    def select(self, numbers: Sequence[int]) -> "MBM01Birth":
        """The birth of only the components with these numbers, renumbered in that order."""
        renumbered = {old: new for new, old in enumerate(numbers, 1)}
        weights: dict[tuple[int, ...], float] = {}
        for subset, weight in self.subsets.items():
            kept = tuple(sorted(renumbered[old] for old in subset if old in renumbered))
            weights[kept] = min(weights.get(kept, 0.0) + weight, 1.0)
        return MBM01Birth([self.components[number - 1] for number in numbers], weights)

    def possible_subsets(self) -> Iterator[tuple[tuple[int, ...], float]]:
        """Each subset L of positive weight, with log w_B(L)."""
        return ((subset, math.log(w)) for subset, w in self.subsets.items() if w > 0)

    def possible_components(self) -> list[int]:
        """The numbers of the components from which a target can be born."""
        return sorted({component for subset, _ in self.possible_subsets() for component in subset})

    def subset_count(self) -> int:
        """How many subsets of the components can be born together."""
        return sum(weight > 0 for weight in self.subsets.values())

    def subset_table(self) -> tuple[Bools, Floats]:
        """The possible subsets as rows of flags over the possible components, and log w_B."""
        subsets, log_weights = zip(*self.possible_subsets(), strict=True)
        components = self.possible_components()
        born = [[component in subset for component in components] for subset in subsets]
        return np.array(born, dtype=bool), np.array(log_weights)

    def log_weight(self, subset: Iterable[int]) -> float:
        """The log probability that exactly the components in `subset` are born."""
        return float(log(self.subsets.get(tuple(sorted(subset)), 0.0)))


@dataclass(frozen=True, eq=False, init=False)
class MultiBernoulliBirth(_Birth):
    """A birth in which each component gives at most one target, independently of the others.

    Parameters
    ----------
    components
        The density of each component: a `Gaussian`, or in a finite model a `Categorical`.
    existence
        The probability that each component gives a target.
    """

    kind: ClassVar[Literal["multi_bernoulli"]] = "multi_bernoulli"
    is_poisson: ClassVar[Literal[False]] = False
    components: tuple[Component, ...]
    existence: Floats

    def __init__(self, components: Iterable[Component], existence: ArrayLike) -> None:
        listed = _components(components)
        values = validate.shaped(existence, "existence", (len(listed),))
        for row in np.flatnonzero(~((values >= 0) & (values <= 1))):
            validate.probabilities(values[row], f"components[{row + 1}].existence", ())
        self._set(components=listed, existence=values)

    def as_pmbm(self) -> PMBMBirth:
        """No Poisson part, and one subset that holds every component."""
        every = tuple(range(1, len(self.components) + 1))
        return PMBMBirth(np.zeros(len(every)), self.existence, {every: 1.0})

    def select(self, numbers: Sequence[int]) -> "MultiBernoulliBirth":
        """The birth of only the components with these numbers, renumbered in that order."""
        rows = [number - 1 for number in numbers]
        return MultiBernoulliBirth([self.components[row] for row in rows], self.existence[rows])

    def possible_subsets(self) -> Iterator[tuple[tuple[int, ...], float]]:
        """Each subset L of positive weight, with log w_B(L): up to 2^b of them."""
        components = self.possible_components()
        for born, log_weight in zip(*self.subset_table(), strict=True):
            yield tuple(itertools.compress(components, born)), float(log_weight)

    def possible_components(self) -> list[int]:
        """The numbers of the components from which a target can be born."""
        return (np.flatnonzero(self.existence) + 1).tolist()

    def subset_count(self) -> int:
        """How many subsets of the components can be born together."""
        return 2 ** int(((self.existence > 0) & (self.existence < 1)).sum())

    def subset_table(self) -> tuple[Bools, Floats]:
        """The possible subsets as rows of flags over the possible components, and log w_B."""
        existence = self.existence[self.existence > 0]
        numbers = np.arange(self.subset_count())
        born, log_weight = np.ones((len(numbers), len(existence)), bool), np.zeros(len(numbers))
        for bit, column in enumerate(np.flatnonzero(existence < 1)):
            born[:, column] = numbers >> bit & 1
            r = existence[column]
            log_weight += np.where(born[:, column], math.log(r), math.log1p(-r))
        return born, log_weight

    def log_weight(self, subset: Iterable[int]) -> float:
        """The log probability that exactly the components in `subset` are born."""
        born = np.isin(np.arange(1, len(self.components) + 1), list(subset))
        return float(log(np.where(born, self.existence, 1 - self.existence)).sum())


@dataclass(frozen=True, eq=False, init=False)
class PoissonBirth(_Birth):
    """A birth in which each component gives a Poisson number of targets.

    A label, which is a birth step and component, may therefore have several targets.

    Parameters
    ----------
    components
        The density of each component: a `Gaussian`, or in a finite model a `Categorical`.
    rates
        The expected number of targets from each component.
    """

    kind: ClassVar[Literal["poisson"]] = "poisson"
    is_poisson: ClassVar[Literal[True]] = True
    components: tuple[Component, ...]
    rates: Floats

    def __init__(self, components: Iterable[Component], rates: ArrayLike) -> None:
        listed = _components(components)
        values = validate.shaped(rates, "rates", (len(listed),))
        for row in np.flatnonzero(~((values >= 0) & (values <= limits.MAGNITUDE))):
            validate.non_negative(values[row], f"components[{row + 1}].rate", ())
        self._set(components=listed, rates=values)

    def as_pmbm(self) -> PMBMBirth:
        """Only a Poisson part: the one subset is empty."""
        return PMBMBirth(self.rates, np.zeros(len(self.rates)), {(): 1.0})

    def select(self, numbers: Sequence[int]) -> "PoissonBirth":
        """The birth of only the components with these numbers, renumbered in that order."""
        rows = [number - 1 for number in numbers]
        return PoissonBirth([self.components[row] for row in rows], self.rates[rows])

    def possible_components(self) -> list[int]:
        """The numbers of the components from which a target can be born."""
        return (np.flatnonzero(self.rates) + 1).tolist()


Birth = MBM01Birth | MultiBernoulliBirth | PoissonBirth
"""Any kind of birth."""
NO_BIRTH = MBM01Birth([], [((), 1.0)])
"""The birth that never gives a target."""
