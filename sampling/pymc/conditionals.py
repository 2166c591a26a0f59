"""Proposals for the PyMC model's state variables given the histories, with their densities."""

import numpy as np

from sampling.estimation.draws import ABSENT
from sampling.forward.process import Generator, pick
from sampling.paths.beliefs import square_factor
from sampling.paths.states import StateSampler
from sampling.pymc.layout import Assignment, Layout
from settraj.base.arrays import Floats
from settraj.base.logarithms import log

_REMEMBERED = 20_000


class _Conditionals:
    """The distribution of the state variables given the histories in a PyMC point.

    Labels are independent given their histories. Each one's distribution is held as one array, its
    table, which is computed once for a history and then remembered.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._known: dict[tuple[int, ...], Floats] = {}

    def _table(self, label: int, lifetime: int, associations: list[int]) -> Floats:
        raise NotImplementedError

    def _tables(self, point: Assignment) -> Floats:
        """Each label's table for the history that it has in `point`."""
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        tables = []
        histories = zip(point["lifetimes"].tolist(), point["associations"].tolist(), strict=True)
        for label, (lifetime, associations) in enumerate(histories):
            key = (label, lifetime, *associations)
            if key not in self._known:
                self._known[key] = self._table(label, lifetime, associations)
            tables.append(self._known[key])
        return np.array(tables)


class NoiseConditionals(_Conditionals):
    """The Gaussian distribution of the variable `noise`, given the histories.

    Measurements are a linear map J of the noise, so its posterior precision is I + JᵀR⁻¹J.
    """

    def _table(self, label: int, lifetime: int, associations: list[int]) -> Floats:
        """U, U⁻¹ and the mean of the label's noise, stacked by rows; its precision is UᵀU."""
        layout, birth = self.layout, self.layout.births[label]
        n, size = len(birth.mean), len(birth.mean) * len(layout.models)
        design, target = list[Floats]([np.eye(size)]), [np.zeros(size)]
        mean, loading = birth.mean, np.zeros((n, size))
        for k in range(layout.first[label], len(layout.models)):
            model, is_first = layout.models[k], k == layout.first[label]
            assert model.is_gaussian and model.motion.is_linear
            if not is_first:
                mean, loading = model.motion.F @ mean, model.motion.F @ loading
            loading[:, k * n : k * n + n] = square_factor(birth.cov if is_first else model.Q)
            own = associations[k * len(model.sensors) :]
            for scan, j in zip(layout.scenario.sensor_scans(k + 1), own, strict=False):
                if j and not scan.is_silent and scan.sensor.kind == "linear":
                    root, sensor = np.linalg.cholesky(scan.sensor.R), scan.sensor.H
                    design.append(np.linalg.solve(root, sensor @ loading))
                    target.append(np.linalg.solve(root, scan.measurements[j - 1] - sensor @ mean))
        basis, upper = np.linalg.qr(np.vstack(design))
        inverse = np.linalg.inv(upper)
        return np.vstack([upper, inverse, inverse @ basis.T @ np.concatenate(target)])

    def draw(self, point: Assignment, rng: Generator) -> Assignment:
        """A value of `noise` for the histories in `point`."""
        tables = self._tables(point)
        labels, size = len(tables), tables.shape[2]
        noise = (
            tables[:, -1] + (tables[:, size:-1] @ rng.standard_normal((labels, size, 1)))[..., 0]
        )
        return {"noise": noise.reshape(labels, len(self.layout.models), -1)}

    def log_density(self, point: Assignment) -> float:
        """The log density of `noise` in `point`, given its histories, up to a constant."""
        tables = self._tables(point)
        upper = tables[:, : tables.shape[2]]
        white = upper @ (point["noise"].reshape(len(tables), -1) - tables[:, -1])[..., None]
        return float(np.log(np.abs(upper.diagonal(0, 1, 2))).sum() - (white**2).sum() / 2)


class ChainConditionals(_Conditionals):
    """A finite path given its history is a Markov chain.

    The model gives every label states after its death too, and there the chain is the prior's.
    """

    def _table(self, label: int, lifetime: int, associations: list[int]) -> Floats:
        """[step, state before, state]: the transition probabilities of that chain."""
        layout, first = self.layout, self.layout.first[label]
        steps = np.arange(len(associations))
        real = (first <= steps) & (steps < first + lifetime)
        history = np.where(real, associations, ABSENT)[None]
        ahead = np.where(
            real[:, None], StateSampler(layout.scenario).finite_likelihoods(history)[0], 1.0
        )
        table = np.array([model.transition for model in layout.models if model.is_finite])
        table[:first], table[first] = np.eye(table.shape[1])[0], layout.births[label].pmf
        table *= ahead[:, None]
        return table / np.maximum(table.sum(axis=2, keepdims=True), 1e-320)

    def draw(self, point: Assignment, rng: Generator) -> Assignment:
        """A value of each step's `state_k` for the histories in `point`."""
        tables, drawn = self._tables(point), {}
        labels, state = np.arange(len(tables)), np.zeros(len(tables), np.int64)
        for k in range(tables.shape[1]):
            state = drawn[f"state_{k + 1}"] = pick(tables[labels, k, state], rng)
        return drawn

    def log_density(self, point: Assignment) -> float:
        """The log probability of the states in `point`, given its histories."""
        tables = self._tables(point)
        labels, steps = np.ogrid[: len(tables), : tables.shape[1]]
        path = np.column_stack([point[f"state_{k + 1}"] for k in steps[0]])
        return float(log(tables[labels, steps, np.roll(path, 1, axis=1), path]).sum())


def conditionals_for(layout: Layout) -> NoiseConditionals | ChainConditionals:
    return ChainConditionals(layout) if layout.scenario.is_finite else NoiseConditionals(layout)
