"""OSPA and GOSPA (with α = 2), which compare the sets of targets at each step on its own."""

from collections.abc import Sequence

import numpy as np

from settraj.metrics.costs import FALSE, MISSED, Distance
from settraj.metrics.links import LinkGraph
from settraj.model.trajectories import TrajectorySet


def gospa(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    cutoff: float,
    order: float = 2,
    dims: Sequence[int] | None = None,
) -> Distance:
    """Compute GOSPA, with α = 2, between the sets of targets at each step.

    A missed or a false target costs c^p / 2. Which trajectory a state belongs to does not matter.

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
    dims
        The axes of the state on which the Euclidean distance is taken, from 1. By default, all.

    Returns
    -------
    Distance
        GOSPA and its parts at each step. The total is the p-th root of their summed p-th powers.

    Raises
    ------
    InputError
        If a setting is out of range, or the states differ in dimension and there is no `dims`.
    LimitError
        If the problem is too large, or the powers pass the range of floating point.

    Examples
    --------
    >>> truth = st.TrajectorySet([st.Trajectory(1, [[0.0]]), st.Trajectory(1, [[20.0]])])
    >>> estimate = st.TrajectorySet([st.Trajectory(1, [[1.0]])])
    >>> distance = st.gospa(truth, estimate, cutoff=4, order=1)
    >>> distance.total, distance.localisation, distance.missed
    (3.0, 1.0, 2.0)
    """
    return gospa_of(LinkGraph(truth, estimate, cutoff, order, dims))


def ospa(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    cutoff: float,
    order: float = 2,
    dims: Sequence[int] | None = None,
) -> Distance:
    """Compute OSPA between the sets of targets at each step.

    Each surplus target in the larger set costs c^p, and a step's cost is divided by that set's
    size.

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
    dims
        The axes of the state on which the Euclidean distance is taken, from 1. By default, all.

    Returns
    -------
    Distance
        OSPA and its parts at each step. The total is the p-th root of their summed p-th powers.

    Raises
    ------
    InputError
        If a setting is out of range, or the states differ in dimension and there is no `dims`.
    LimitError
        If the problem is too large, or the powers pass the range of floating point.

    Examples
    --------
    >>> truth = st.TrajectorySet([st.Trajectory(1, [[0.0]]), st.Trajectory(1, [[20.0]])])
    >>> estimate = st.TrajectorySet([st.Trajectory(1, [[1.0]])])
    >>> st.ospa(truth, estimate, cutoff=4, order=1).total
    2.5
    """
    return ospa_of(LinkGraph(truth, estimate, cutoff, order, dims))


def gospa_of(graph: LinkGraph) -> Distance:
    """GOSPA from the links. A pair at or beyond the cut-off is one missed and one false target."""
    return graph.powers.distance(graph.costs(graph.best))


def ospa_of(graph: LinkGraph) -> Distance:
    """OSPA from the links: GOSPA's costs, with surplus targets doubled, per target."""
    costs, counts = graph.costs(graph.best), graph.counts
    costs[:, [MISSED, FALSE]] += graph.penalty / 2 * np.maximum(counts - counts[:, ::-1], 0)
    return graph.powers.distance(costs / counts.max(axis=1, initial=1)[:, None])
