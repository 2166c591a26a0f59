"""The linear-programming metric for sets of trajectories, which also charges for switches.

The weight W[k, i, j], in 0..1, assigns true trajectory i to estimate j at step k. Compared with
leaving everything unassigned, a pair gains only at steps where both are present and closer than the
cut-off. Each unit of change in W from one step to the next costs γ^p / 2.

Three exact reductions keep the programme small. `presolve` fixes the weights that must be 1.
`segments` gives one variable to each range of steps in which a weight need not change. The
variables then fall into parts that share no constraint, which are solved apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from settraj.base.arrays import Floats, Ints, groups
from settraj.base.errors import LimitError
from settraj.metrics.costs import SWITCHES, Distance
from settraj.metrics.links import LinkGraph
from settraj.metrics.presolve import Presolve
from settraj.metrics.refinement import minimise
from settraj.metrics.segments import Segments
from settraj.metrics.targets import gospa_of
from settraj.model.trajectories import TrajectorySet

MOST_VARIABLES = 2_000_000
_BATCH = 1000
"""Small independent parts are solved together, up to about this many segments, to save calls."""


def trajectory_gospa(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    cutoff: float,
    order: float = 2,
    switch_cost: float = 1,
    dims: Sequence[int] | None = None,
) -> Distance:
    """Compute GOSPA between sets of trajectories, which also charges for track switches.

    This is the linear-programming metric, and it is solved without approximation.

    Parameters
    ----------
    truth
        The true trajectories.
    estimate
        The estimated trajectories.
    cutoff
        The cut-off c, above 0. States this far apart count as one missed and one false target.
    order
        The order p, at least 1.
    switch_cost
        The cost γ of a track switch, as a distance. A switch to or from no estimate counts half.
    dims
        The axes of the state on which the Euclidean distance is taken, from 1. By default, all.

    Returns
    -------
    Distance
        The metric and its parts, overall and at each step, with a list of the switches.

    Raises
    ------
    InputError
        If a setting is out of range, or the states differ in dimension and there is no `dims`.
    LimitError
        If the problem is too large, or the powers pass the range of floating point.

    Examples
    --------
    >>> truth = st.TrajectorySet([st.Trajectory(1, [[0.0], [1.0]])])
    >>> broken = st.TrajectorySet([st.Trajectory(1, [[0.0]]), st.Trajectory(2, [[1.0]])])
    >>> st.trajectory_gospa(truth, broken, cutoff=5, switch_cost=2).switches
    2.0
    """
    return trajectory_gospa_of(LinkGraph(truth, estimate, cutoff, order, dims, None, switch_cost))


def trajectory_gospa_of(graph: LinkGraph) -> Distance:
    """The trajectory metric from the links. If switches are free, it is GOSPA."""
    if not graph.switch_cost or not len(graph.lengths):
        return replace(gospa_of(graph), each_switch=())
    graph.powers.require_in_range(graph.switch_cost)
    switch = graph.powers.of(graph.switch_cost)
    fixed = Presolve(graph, switch)
    segments = Segments(graph, fixed)
    weights = _weights(graph, segments, switch)
    shares = weights[segments.of_link]
    costs = graph.costs(
        np.append(fixed.links, segments.links[shares > 0]),
        np.append(np.ones(len(fixed.links)), shares[shares > 0]),
    )
    switches = segments.switches(weights)
    for item in switches:
        costs[item.step - 1, SWITCHES] += switch * item.weight
    return replace(graph.powers.distance(costs), each_switch=switches)


def _weights(graph: LinkGraph, segments: Segments, switch: float) -> Floats:
    """Solve for the weight of every segment. `switch` is the switch cost to the power p.

    There are two kinds of constraint: a state's weights sum to at most 1, and the change between a
    pair's consecutive segments equals a rise less a fall, each of which costs `switch / 2`.
    """
    weights, unknown = np.nan_to_num(segments.known), np.isnan(segments.known)
    later = np.flatnonzero(segments.follows & (unknown | np.roll(unknown, 1)))
    identity = sparse.eye_array(len(weights), format="csr")
    shares = segments.at_most_one()
    matrix = sparse.vstack([shares, identity[later] - identity[later - 1]], format="csr")
    is_change = np.arange(matrix.shape[0]) >= shares.shape[0]
    totals = np.where(is_change, -(matrix @ weights), 1.0)
    variables = np.flatnonzero(unknown)
    matrix = matrix[:, variables]
    errors = np.bincount(segments.of_link, graph.errors(segments.links), len(weights))
    lengths = np.bincount(segments.of_link, minlength=len(weights))
    for rows, columns in _parts(matrix):
        mine, changes = variables[columns], is_change[rows]
        # Slack variables: a state's unassigned share; or a change's fall, and then its rise.
        slack = sparse.eye_array(len(rows), format="csc")
        whole = sparse.hstack([matrix[rows][:, columns], slack, -slack[:, changes]], format="csc")
        switch_costs = switch / 2 * np.append(changes, np.ones(changes.sum()))
        costs, gains = (
            np.append(errors[mine], switch_costs),
            np.pad(lengths[mine], (0, len(switch_costs))),
        )
        weights[mine] = minimise(costs, gains, graph.penalty, whole, totals[rows])[: len(mine)]
    return weights


def _parts(matrix: sparse.csr_array) -> Iterator[tuple[Ints, Ints]]:
    """Split the constraint `matrix` into blocks of rows and columns that share no variable."""
    rows, columns = matrix.shape
    if not columns:
        return
    bipartite = sparse.block_array([[None, matrix], [sparse.coo_array((columns, rows)), None]])
    part = sparse.csgraph.connected_components(bipartite, directed=False)[1]
    sizes = np.bincount(part[rows:], minlength=part.max() + 1)
    if 3 * sizes.max() > MOST_VARIABLES:
        raise LimitError(
            f"the trajectory metric needs {3 * sizes.max():,} variables at once, past the limit of "
            f"{MOST_VARIABLES:,}; score fewer steps, or lower the cut-off or the switch cost"
        )
    for _, members in groups((np.cumsum(sizes) // _BATCH)[part]):
        yield members[members < rows], members[members >= rows] - rows
