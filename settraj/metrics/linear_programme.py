"""The linear-programming metric for sets of trajectories, which also charges for switches.

W[k, i, j] in 0..1 assigns true trajectory i to estimate j at step k. Against leaving everything
unassigned, a pair gains only at steps where both are present and closer than the cut-off, and each
unit of change in W costs half the switch cost to the power p.

Most of W is known without solving (`settled`), and the rest needs few variables (`spells`). These
fall into parts that share no constraint, which are solved apart. None of this approximates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from settraj.base.arrays import Floats, Ints, groups
from settraj.base.errors import LimitError
from settraj.metrics.closeness import Closeness
from settraj.metrics.costs import SWITCHES, Distance
from settraj.metrics.refinement import minimise
from settraj.metrics.settled import Settled
from settraj.metrics.spells import Spells
from settraj.metrics.targets import gospa_of
from settraj.model.trajectories import TrajectorySet

MOST_VARIABLES = 2_000_000
_BATCH = 1000
"""Small parts go to the solver together, up to about this many spells, since a call has a cost."""


def trajectory_gospa(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    cutoff: float,
    order: float = 2,
    switch_cost: float = 1,
    dims: Sequence[int] | None = None,
) -> Distance:
    """GOSPA over whole trajectories, with a cost for each switch. `dims` count from 1."""
    return trajectory_gospa_of(Closeness(truth, estimate, cutoff, order, dims, None, switch_cost))


def trajectory_gospa_of(close: Closeness) -> Distance:
    if not close.switch_cost or not len(close.lengths):
        return replace(gospa_of(close), each_switch=())
    close.powers.require_in_range(close.switch_cost)
    switch = close.powers.of(close.switch_cost)
    settled = Settled(close, switch)
    spells = Spells(close, settled)
    weights = _weights(close, spells, switch)
    shares = weights[spells.of_link]
    costs = close.costs(
        np.append(settled.links, spells.links[shares > 0]),
        np.append(np.ones(len(settled.links)), shares[shares > 0]),
    )
    switches = spells.switches(weights)
    for item in switches:
        costs[item.step - 1, SWITCHES] += switch * item.weight
    return replace(close.powers.distance(costs), each_switch=switches)


def _weights(close: Closeness, spells: Spells, switch: float) -> Floats:
    """The weight of every spell. A change is split into its rise and its fall."""
    weights, unknown = np.nan_to_num(spells.known), np.isnan(spells.known)
    later = np.flatnonzero(spells.follows & (unknown | np.roll(unknown, 1)))
    identity = sparse.eye_array(len(weights), format="csr")
    shares = spells.at_most_one()
    matrix = sparse.vstack([shares, identity[later] - identity[later - 1]], format="csr")
    is_change = np.arange(matrix.shape[0]) >= shares.shape[0]
    totals = np.where(is_change, -(matrix @ weights), 1.0)
    variables = np.flatnonzero(unknown)
    matrix = matrix[:, variables]
    errors = np.bincount(spells.of_link, close.errors(spells.links), len(weights))
    lengths = np.bincount(spells.of_link, minlength=len(weights))
    for rows, columns in _parts(matrix):
        mine, changes = variables[columns], is_change[rows]
        spare = sparse.eye_array(len(rows), format="csc")  # a state's unused share, or a fall
        whole = sparse.hstack([matrix[rows][:, columns], spare, -spare[:, changes]], format="csc")
        fees = switch / 2 * np.append(changes, np.ones(changes.sum()))
        costs, gains = np.append(errors[mine], fees), np.pad(lengths[mine], (0, len(fees)))
        weights[mine] = minimise(costs, gains, close.penalty, whole, totals[rows])[: len(mine)]
    return weights


def _parts(matrix: sparse.csr_array) -> Iterator[tuple[Ints, Ints]]:
    """The rows and columns of batches that share no variable."""
    rows, columns = matrix.shape
    if not columns:
        return
    graph = sparse.block_array([[None, matrix], [sparse.coo_array((columns, rows)), None]])
    part = sparse.csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(part[rows:], minlength=part.max() + 1)
    if 3 * sizes.max() > MOST_VARIABLES:
        raise LimitError(
            f"the trajectory metric needs {3 * sizes.max():,} variables at once, past the limit of "
            f"{MOST_VARIABLES:,}; score fewer steps, or lower the cut-off or the switch cost"
        )
    for _, members in groups((np.cumsum(sizes) // _BATCH)[part]):
        yield members[members < rows], members[members >= rows] - rows
