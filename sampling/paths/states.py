"""Drawing the states of whole trajectories, given their births, lifetimes and measurements.

This is the state move of MCMC, and the last stage of SMC. A Gaussian path is drawn from the
prior together with imaginary measurements, and then shifted by the regression on the difference
between those and the real ones (Matheron's rule). That inverts nothing singular. A finite path
is drawn forward, guided by the likelihood of all that follows it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sampling.estimation.draws import Draws, unique_rows
from sampling.forward.process import Generator, Process, pick
from sampling.paths.beliefs import observation_table
from sampling.paths.converted import LinearScan, as_linear, is_convertible
from settraj.base.arrays import Floats, Ints, groups
from settraj.model import normal
from settraj.model.regions import Point
from settraj.model.scenario import Scenario


class _Pattern(NamedTuple):
    """What decides a path's covariance and gain, whatever values were measured.

    That is its birth step and component, and its detections. `seen` has a pair for each detection:
    the scan's position in `Scenario.all_sensor_scans`, and the position of its `LinearScan.noise`.
    """

    start: int
    component: int
    seen: tuple[tuple[int, int], ...]


class _Prior(NamedTuple):
    """A path from its birth to the last step: `mean` (L, n) + `root` (L, n, r) @ standard noise."""

    mean: Floats
    root: Floats


def has_linear_form(scenario: Scenario) -> bool:
    """Whether a `StateSampler` takes it: every motion is linear, and every scan can be made so."""
    return all(
        model.motion.is_linear and all(map(is_convertible, model.sensors))
        for model in scenario.models()
    )


class StateSampler:
    """Gives states to draws that have only their births, lifetimes and associations."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.process = scenario, Process(scenario.model)
        self._finite = [model for model in scenario.models() if model.is_finite]
        self._motions = [model.motion for model in scenario.models() if model.is_gaussian]
        self._steps = [scan.step for scan in scenario.all_sensor_scans]
        self._linear: dict[int, LinearScan] = {
            i: as_linear(scan, scenario.model.state_size)
            for i, scan in enumerate(scenario.all_sensor_scans)
            if scan.size and not scenario.is_finite
        }
        self._prior = lru_cache(64)(self._prior_of)
        self._gain = lru_cache(4096)(self._gain_of)

    def fill(self, draws: Draws, rng: Generator) -> Draws:
        """`draws` with fresh states, each path drawn given its own measurements.

        Where a path was drawn given converted measurements, its draw's weight is corrected to the
        real likelihood.
        """
        if self.scenario.is_finite:
            return replace(draws, states=self.finite_paths(draws, lambda w: pick(w, rng)))
        states, log_weight = self._gaussian_paths(draws, rng), draws.log_weight
        for i, scan in enumerate(self.scenario.all_sensor_scans):
            if scan.size and not scan.sensor.is_linear:
                rows = np.flatnonzero(draws.by_scan[:, i] > 0)
                chosen, x = draws.by_scan[rows, i] - 1, states[rows, scan.step - 1]
                sensor = i % len(self.scenario.model.sensors)
                real = self.process.log_likelihood(scan.step, scan.measurements[chosen], x, sensor)
                ratio = real - self._linear[i].log_likelihood(chosen, x)
                log_weight = log_weight + np.bincount(draws.owner[rows], ratio, len(draws))
        return replace(draws, log_weight=log_weight, states=states)

    def finite_paths(self, draws: Draws, choose: Callable[[Floats], Ints]) -> Ints:
        """A path of states for each row. `choose` draws an index from each row of weights."""
        first, kind = unique_rows(draws.associations)
        ahead = self.finite_likelihoods(draws.associations[first])
        states, start = np.zeros(draws.associations.shape, np.int64), draws.start
        for k, model in enumerate(self._finite):
            rows = draws.alive_at(k + 1)
            sources = np.vstack([model.transition, *(c.pmf for c in model.birth.components)])
            source = np.where(
                start[rows] == k + 1, model.state_size + draws.component[rows], states[rows, k - 1]
            )
            states[rows, k] = choose(sources[source - 1] * ahead[kind[rows], k]) + 1
        return states

    def finite_likelihoods(self, associations: Ints) -> Floats:
        """[row, step, state]: the likelihood of the row's history from that step on.

        It covers the detections, misses and death, and is scaled to a peak of 1 at each step.
        """
        ahead = np.ones((*associations.shape, self.scenario.model.state_size))
        for k in reversed(range(self.scenario.steps)):
            if k + 1 < self.scenario.steps:
                model = self._finite[k + 1]
                survives = model.p_survival * (ahead[:, k + 1] @ model.transition.T)
                ahead[:, k] = np.where(
                    associations[:, k + 1, None] >= 0, survives, 1 - model.p_survival
                )
            ahead[:, k] *= observation_table(self.scenario.all_sensor_scans[k])[associations[:, k]]
            peak = ahead[:, k].max(axis=1, keepdims=True)
            ahead[:, k] /= np.where(peak > 0, peak, 1.0)
        return ahead

    def _prior_of(self, start: int, component: int) -> _Prior:
        """The path of a target with this label, before any measurement."""
        birth = self.scenario.model.at(start).birth.components[component - 1]
        motions = self._motions[start:]
        noises = [normal.square_root(cov) for cov in (birth.cov, *(motion.Q for motion in motions))]
        fresh = scipy.linalg.block_diag(*noises)
        root = fresh.reshape(len(noises), len(birth.mean), fresh.shape[1])
        mean = [birth.mean]
        for i, motion in enumerate(motions, 1):
            assert motion.is_linear
            mean.append(motion.F @ mean[-1])
            root[i] += motion.F @ root[i - 1]
        return _Prior(np.array(mean), root)

    def _measured(self, pattern: _Pattern) -> Floats:
        """The matrix that maps standard normal noise to the pattern's stacked measurements.

        Its columns are for the noise of the path, and then for that of the measurements.
        """
        root = self._prior(pattern.start, pattern.component).root
        signal = [self._linear[i].H @ root[self._steps[i] - pattern.start] for i, _ in pattern.seen]
        noises = (self._linear[i].noise[own] for i, own in pattern.seen)
        return np.hstack([np.vstack(signal), scipy.linalg.block_diag(*noises)])

    def _gain_of(self, pattern: _Pattern) -> Floats:
        """[measured number, step, axis]: the regression of the path on its measurements.

        It comes from a QR factorisation, since their covariance would square the condition number.
        """
        root = self._prior(pattern.start, pattern.component).root
        basis, upper = np.linalg.qr(self._measured(pattern).T)
        explained = (root @ basis[: root.shape[2]]).reshape(-1, len(upper))
        gain = scipy.linalg.solve_triangular(upper, explained.T, check_finite=False)
        return gain.reshape(len(upper), *root.shape[:2])

    def _patterns(self, draws: Draws, rows: Ints) -> Iterator[tuple[_Pattern, Ints]]:
        """Each pattern that occurs among these `rows` of `draws`, with the rows that have it."""
        columns = [draws.start[rows], draws.component[rows]]
        for i, linear in self._linear.items():
            claims = draws.by_scan[:, i][rows]
            columns.append(np.where(claims > 0, linear.noise_of(claims - 1), -1))
        table = np.array(columns).T
        first, kind = unique_rows(table)
        for number, members in groups(kind.astype(np.min_scalar_type(len(first)))):  # sorts faster
            start, component, *noises = table[first[number]].tolist()
            seen = tuple(pair for pair in zip(self._linear, noises, strict=True) if pair[1] >= 0)
            yield _Pattern(start, component, seen), rows[members]

    def _gaussian_paths(self, draws: Draws, rng: Generator) -> Floats:
        """Matheron's rule: draw paths and their measurements from the prior, and correct them."""
        start, end, steps = draws.start, draws.end, self.scenario.steps
        # Held step by step, so that each step's work stays in one stretch of memory.
        states, detected = self.process.no_states(steps, len(start)), np.zeros(len(start), bool)
        innovations, sensors = {}, len(self.scenario.model.sensors)
        for k, now in enumerate(states):
            born, older = np.flatnonzero(start == k + 1), np.flatnonzero((start <= k) & (k < end))
            now[born] = self.process.newborn(rng, k + 1, draws.component[born])
            now[older] = self.process.move(rng, k + 1, states[k - 1].take(older, axis=0))
            for i in filter(self._linear.__contains__, range(k * sensors, (k + 1) * sensors)):
                linear, seen = self._linear[i], np.flatnonzero(draws.by_scan[:, i] > 0)
                chosen, detected[seen] = draws.by_scan[:, i][seen] - 1, True
                white = rng.standard_normal((len(seen), len(linear.H)))
                roots = linear.noise.take(linear.noise_of(chosen), axis=0)
                residual = linear.values.take(chosen, axis=0) - now.take(seen, axis=0) @ linear.H.T
                innovations[i] = np.zeros((len(start), len(linear.H)))
                innovations[i][seen] = residual - np.einsum("rij,rj->ri", roots, white)
        for pattern, rows in self._patterns(draws, np.flatnonzero(detected)):
            stacked = np.hstack([innovations[i].take(rows, axis=0) for i, _ in pattern.seen])
            gain, ends = self._gain(pattern), end[rows]
            for age, k in enumerate(range(pattern.start - 1, ends.max())):
                alive = np.flatnonzero(k < ends)
                shift = stacked.take(alive, axis=0) @ gain[:, age]
                states[k][rows[alive]] = states[k].take(rows[alive], axis=0) + shift
        return states.swapaxes(0, 1)

    def densities(self, draws: Draws, point: Point) -> Floats | None:
        """Each row's Gaussian density at `point` given its measurements, or `None` if singular.

        A draw never lands on a point, so an intensity is estimated by averaging these. Paths
        that a nonlinear sensor saw are not Gaussian, so it gives `None` too.
        """
        if not self.scenario.model.is_linear:
            return None
        values = np.zeros(len(draws.owner))
        for pattern, rows in self._patterns(draws, draws.alive_at(point.step)):
            prior, age = self._prior(pattern.start, pattern.component), point.step - pattern.start
            mean, root = prior.mean[age], prior.root[age]
            if pattern.seen:
                gain, measured = self._gain(pattern)[:, age], self._measured(pattern)
                residuals = [
                    self._linear[i].values[draws.by_scan[rows, i] - 1]
                    - self._linear[i].H @ prior.mean[self._steps[i] - pattern.start]
                    for i, _ in pattern.seen
                ]
                mean = mean + np.hstack(residuals) @ gain
                root = np.pad(root, [(0, 0), (0, len(gain))]) - gain.T @ measured
            cov = root @ root.T
            if (np.diag(cov) <= 0).any() or normal.is_singular(cov):
                return None
            values[rows] = np.exp(normal.log_density(point.state - mean, cov))
        return values
