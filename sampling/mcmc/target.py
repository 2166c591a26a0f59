"""The posterior density of a set of histories, with the states integrated out.

A history is a row of whole numbers: its first and last step and its component, each counted from 0,
and then its association in every scan, which is 0 wherever it is absent. With S sensors, the scans
of the step k are those from k S to k S + S - 1.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampling.paths.beliefs import observation_table, square_factor
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper
from settraj.base.errors import LimitError
from settraj.base.logarithms import log
from settraj.model.births import Birth
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

FIRST, LAST, COMPONENT, ASSOCIATIONS = range(4)
Rows = NDArray[np.int32]
SUBSETS, BERNOULLI, POISSON = range(3)


class Sizes(NamedTuple):
    """The numbers of measurements in each scan, and of birth components at each step."""

    measurements: Ints
    components: Ints


class Problem(NamedTuple):
    """A scenario as padded arrays that compiled code can read, indexed first by step or by scan.

    Attributes
    ----------
    measurements, components
        The size of each scan, and the number of birth components at each step.
    birth_kind, birth_log_weight
        `SUBSETS`, `BERNOULLI` or `POISSON`, and log factors [step, component, born or not].
    subset_masks, subset_log_weight
        The subsets of an MBM01 birth, as bits, and their log weights.
    log_clutter
        log κ(z), by [scan, measurement].
    fate, observation
        Probabilities [step, dies or survives, state] and [scan, association, state]. A Gaussian
        model has them as logs, for a single state.
    birth_mean, birth_root
        Each component's mean and the square root of its covariance, or a finite model's pmf.
    motion, motion_root
        F and the square root of Q, or a finite model's transition matrix.
    sensor, scans, dimensions
        H and the measurements in units where R = I, and how many axes a measurement has.
    """

    finite: bool
    measurements: Ints
    components: Ints
    birth_kind: Ints
    birth_log_weight: Floats
    subset_masks: Ints
    subset_log_weight: Floats
    log_clutter: Floats
    fate: Floats
    observation: Floats
    birth_mean: Floats
    birth_root: Floats
    motion: Floats
    motion_root: Floats
    sensor: Floats
    scans: Floats
    dimensions: Ints


class Workspace(NamedTuple):
    """One chain's scratch arrays, since compiled code here allocates nothing.

    `known` and `known_weight` are a hash table of the histories that were weighed before. `vectors`
    and `matrices` hold a filter's mean and square root, and `flags` marks measurements or
    components.
    """

    known: Rows
    known_weight: Floats
    vectors: Floats
    matrices: Floats
    flags: NDArray[np.bool_]


def _padded(
    arrays: Sequence[Floats | Sequence[Floats | float]],
    fill: float = 0.0,
    tail: tuple[int, ...] = (),
) -> Floats:
    """Arrays of different lengths as the rows of one table. Each item has the shape `tail`."""
    table = np.full((len(arrays), max(1, *map(len, arrays)), *tail), fill)
    for row, array in zip(table, arrays, strict=True):
        row[: len(array)] = np.array(array).reshape(len(array), *tail)
    return table


def _birth_weights(birth: Birth) -> Floats:
    """[component, born or not]: the log factor that each brings. MBM01 births do not use it."""
    rates, existence, _ = birth.as_pmbm()
    return log(np.column_stack([rates + existence, 1 - existence]))


def _whitened(sensor_scan: SensorScan, widest: int) -> tuple[Floats, Floats, Floats]:
    """The log chance of each association, and H and the scan in units where R = I.

    The filter can then take a measurement's coordinates one at a time.
    """
    sensor = sensor_scan.sensor
    assert not sensor.is_finite and sensor.is_linear
    whiten, scan = np.linalg.inv(np.linalg.cholesky(sensor.R)), np.zeros((sensor_scan.size, widest))
    if sensor_scan.is_silent:  # a silent sensor neither detects nor misses
        return np.zeros(1), whiten @ sensor.H, scan
    scan[:, : len(whiten)] = sensor_scan.measurements @ whiten.T
    detected = log(sensor.p_detection) + np.log(np.abs(np.diag(whiten))).sum()
    log_chances = np.array([log(1 - sensor.p_detection), *[detected] * sensor_scan.size])
    return log_chances, whiten @ sensor.H, scan


def problem_of(scenario: Scenario) -> Problem:
    """Lay a scenario out for the compiled kernel. Its model must be linear."""
    models, sensor_scans = scenario.models(), scenario.all_sensor_scans
    n, finite, births = scenario.model.state_size, scenario.is_finite, [m.birth for m in models]
    subsets = [list(b.possible_subsets()) if b.kind == "mbm01" else [] for b in births]
    if any(c > 62 for listed in subsets for subset, _ in listed for c in subset):
        raise LimitError("birth: MCMC takes at most 62 MBM01 components; use --sampler smc")
    kinds = {"mbm01": SUBSETS, "multi_bernoulli": BERNOULLI, "poisson": POISSON}
    unused = np.zeros((1, 1, 1))
    if finite:
        observation = _padded(list(map(observation_table, sensor_scans)), tail=(n,))
        mean = _padded([[c.pmf for c in b.components] for b in births], tail=(n,))
        transition = np.array([m.transition for m in models if m.is_finite])
        dynamics = mean, unused[None], transition, unused, unused, unused
    else:
        motions = [model.motion for model in models if model.is_gaussian]
        widest = max(model.measurement_size for model in models)
        seen, sensors, scans = zip(*(_whitened(scan, widest) for scan in sensor_scans), strict=True)
        observation = _padded(seen, -np.inf, (1,))
        dynamics = (
            _padded([[c.mean for c in b.components] for b in births], tail=(n,)),
            _padded([[square_factor(c.cov) for c in b.components] for b in births], tail=(n, n)),
            np.array([motion.F for motion in motions if motion.is_linear]),
            np.array([square_factor(motion.Q) for motion in motions]),
            _padded(sensors, tail=(n,)),
            _padded(scans, tail=(widest,)),
        )
    fate = np.array([np.vstack([1 - m.motion.p_survival, m.motion.p_survival]) for m in models])
    return Problem(
        finite,
        np.array([scan.size for scan in sensor_scans]),
        np.array([len(birth.components) for birth in births]),
        np.array([kinds[birth.kind] for birth in births]),
        _padded([_birth_weights(birth) for birth in births], tail=(2,)),
        _padded([[sum(1 << c - 1 for c in s) for s, _ in listed] for listed in subsets], -1),
        _padded([[weight for _, weight in listed] for listed in subsets]),
        _padded([scan.log_clutter() for scan in sensor_scans]),
        fate if finite else log(fate),
        observation,
        *dynamics,
        np.array([scan.sensor.measurement_size for scan in sensor_scans]),
    )


def workspace_for(problem: Problem) -> Workspace:
    """Scratch arrays of the sizes that `problem` needs. Threads may not share them."""
    n, memory = problem.motion.shape[1], 2**14
    side = 1 if problem.finite else n
    return Workspace(
        np.full((memory, ASSOCIATIONS + len(problem.measurements)), -1, np.int32),
        np.zeros(memory),
        np.zeros((2, n)),
        np.zeros((2, side, 2 * side)),
        np.zeros(1 + max(problem.measurements.max(), problem.components.max()), bool),
    )


@compiled_helper
def _finite_weight(p: Problem, w: Workspace, row: Rows) -> float:
    """The log weight of a history in a finite model, by the forward algorithm."""
    mass, moved, n, total = w.vectors[0], w.vectors[1], w.vectors.shape[1], 0.0
    for k in range(row[FIRST], row[LAST] + 1):
        for j in range(n):
            moved[j] = p.birth_mean[k, row[COMPONENT], j] if k == row[FIRST] else 0.0
            for i in range(n if k > row[FIRST] else 0):
                moved[j] += mass[i] * p.fate[k, 1, i] * p.motion[k, i, j]
        scale = 0.0
        for j in range(n):
            mass[j] = moved[j] * p.observation[k, row[ASSOCIATIONS + k], j]
            if k == row[LAST] and k + 1 < len(p.components):
                mass[j] *= p.fate[k + 1, 0, j]
            scale += mass[j]
        if scale == 0:
            return -np.inf
        for j in range(n):
            mass[j] /= scale
        total += math.log(scale)
    return total


@compiled_helper
def _predict(p: Problem, w: Workspace, k: int) -> None:
    """Move the workspace's mean and root into step k. Gram-Schmidt makes [F root, √Q] square."""
    mean, moved, root, wide = w.vectors[0], w.vectors[1], w.matrices[0], w.matrices[1]
    n = len(mean)
    for i in range(n):
        moved[i] = _dot(p.motion[k, i], mean)
        for j in range(n):
            wide[i, j], wide[i, n + j] = _dot(p.motion[k, i], root[:, j]), p.motion_root[k, i, j]
    for i in range(n):
        mean[i] = moved[i]
        for j in range(i):
            root[i, j], root[j, i] = _dot(wide[i], wide[j]), 0.0
            for column in range(2 * n):
                wide[i, column] -= root[i, j] * wide[j, column]
        root[i, i] = math.sqrt(_dot(wide[i], wide[i]))
        for column in range(2 * n if root[i, i] > 0 else 0):
            wide[i, column] /= root[i, i]


@compiled_helper
def _update(w: Workspace, sensor: Floats, z: float) -> float:
    """Potter's update by one measured number of unit noise. Returns that number's log density."""
    mean, loading, root = w.vectors[0], w.vectors[1], w.matrices[0]
    for j in range(len(mean)):
        loading[j] = _dot(sensor, root[:, j])
    variance, residual = 1.0 + _dot(loading, loading), z - _dot(sensor, mean)
    for i in range(len(mean)):
        cross = _dot(loading, root[i])
        mean[i] += cross * residual / variance
        for j in range(len(mean)):
            root[i, j] -= cross * loading[j] / (variance + math.sqrt(variance))
    return -(residual**2 / variance + math.log(2 * math.pi * variance)) / 2


@compiled_helper
def _gaussian_weight(p: Problem, w: Workspace, row: Rows) -> float:
    """The log weight of a history, by a Kalman filter that takes one coordinate at a time."""
    mean, root, total = w.vectors[0], w.matrices[0], 0.0
    sensors = len(p.measurements) // len(p.components)
    for i in range(len(mean)):
        mean[i] = p.birth_mean[row[FIRST], row[COMPONENT], i]
        for j in range(len(mean)):
            root[i, j] = p.birth_root[row[FIRST], row[COMPONENT], i, j]
    for k in range(row[FIRST], row[LAST] + 1):
        if k > row[FIRST]:
            total += p.fate[k, 1, 0]
            _predict(p, w, k)
        for scan in range(k * sensors, k * sensors + sensors):
            association = row[ASSOCIATIONS + scan]
            total += p.observation[scan, association, 0]
            for axis in range(p.dimensions[scan] if association else 0):
                total += _update(w, p.sensor[scan, axis], p.scans[scan, association - 1, axis])
    return total + (p.fate[row[LAST] + 1, 0, 0] if row[LAST] + 1 < len(p.components) else 0.0)


@compiled_helper
def _dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`; `b` may be longer."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled_helper
def _history_weight(p: Problem, w: Workspace, row: Rows) -> float:
    """The log weight of a history, from the hash table if it is there."""
    place = 0
    for value in row:
        place = (place * 1000003 + value) & 0xFFFFFFFF
    place = (place * 40503 >> 13) & (len(w.known) - 1)
    known = True
    for i in range(len(row)):
        known &= w.known[place, i] == row[i]
        w.known[place, i] = row[i]
    if not known:
        w.known_weight[place] = (
            _finite_weight(p, w, row) if p.finite else _gaussian_weight(p, w, row)
        )
    return w.known_weight[place]


@compiled_helper
def _birth_weight(p: Problem, w: Workspace, rows: Rows, count: int, k: int) -> float:
    """The log weight of the births that the set has at the step of index k."""
    total, mask = 0.0, 0
    for c in range(p.components[k]):
        w.flags[c] = False
    for i in range(count):
        if rows[i, FIRST] == k:
            c = rows[i, COMPONENT]
            if w.flags[c] and p.birth_kind[k] != POISSON:
                return -np.inf
            w.flags[c], mask = True, mask | 1 << min(c, 62)
            total += p.birth_log_weight[k, c, 0]
    if p.birth_kind[k] == SUBSETS:
        for s in range(p.subset_masks.shape[1]):
            if p.subset_masks[k, s] == mask:
                return p.subset_log_weight[k, s]
        return -np.inf
    for c in range(p.components[k]):
        total += 0.0 if w.flags[c] else p.birth_log_weight[k, c, 1]
    return total


@compiled_helper
def log_density(p: Problem, w: Workspace, rows: Rows, count: int) -> float:
    """The log posterior density, up to a constant, of the set in the first `count` rows.

    The moves see to it that no two rows claim one measurement.
    """
    total = 0.0
    for k in range(len(p.components)):
        total += _birth_weight(p, w, rows, count, k)
        if total == -np.inf:
            return total
    for k in range(len(p.measurements)):
        for j in range(p.measurements[k] + 1):
            w.flags[j] = False
        for i in range(count):
            w.flags[rows[i, ASSOCIATIONS + k]] = True
        for j in range(p.measurements[k]):
            total += 0.0 if w.flags[j + 1] else p.log_clutter[k, j]
        if total == -np.inf:
            return total
    for i in range(count):
        total += _history_weight(p, w, rows[i])
    return total
