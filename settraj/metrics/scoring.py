"""All three metrics at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from settraj.base.errors import InputError
from settraj.metrics.costs import Distance
from settraj.metrics.linear_programme import trajectory_gospa_of
from settraj.metrics.links import LinkGraph
from settraj.metrics.targets import gospa_of, ospa_of
from settraj.model.trajectories import TrajectorySet

_METRICS = {"ospa": ospa_of, "gospa": gospa_of, "trajectory_gospa": trajectory_gospa_of}


@dataclass(frozen=True)
class Scores:
    """The three metrics between a truth and an estimate. `score` gives them.

    Attributes
    ----------
    ospa
        OSPA with its parts, or `None` if `only` left it out.
    gospa
        GOSPA with its parts, or `None` if `only` left it out.
    trajectory_gospa
        The trajectory metric with its parts, or `None` if `only` left it out.
    """

    ospa: Distance
    gospa: Distance
    trajectory_gospa: Distance

    def given(self) -> dict[str, Distance]:
        """The metrics that were computed, by name."""
        return {name: distance for name, distance in vars(self).items() if distance is not None}

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `--json` prints."""
        return {name: distance.to_dict() for name, distance in self.given().items()}

    def figure(self) -> Any:
        """A Matplotlib figure of each metric and its parts, step by step."""
        from settraj.metrics.plot import error_by_step

        return error_by_step(self.given())


def _metric_names(only: str | Iterable[str] | None) -> list[str]:
    listed = _METRICS if only is None else only.split(",") if isinstance(only, str) else only
    names = [name.strip().lower().replace("-", "_") for name in listed]
    if not names or not set(names) <= set(_METRICS):
        raise InputError(f"only: expected some of {', '.join(_METRICS)}, got {only!r:.80}")
    return names


def score(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    cutoff: float,
    order: float = 2,
    switch_cost: float = 1,
    dims: Sequence[int] | None = None,
    *,
    only: str | Iterable[str] | None = None,
    steps: Iterable[int] | None = None,
) -> Scores:
    """Compute OSPA, GOSPA and trajectory GOSPA between a truth and an estimate.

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
    only
        The metrics to compute, of "ospa", "gospa" and "trajectory_gospa". By default, all.
    steps
        The only steps to score, as when the truth is annotated at some frames. By default, all.

    Returns
    -------
    Scores
        Each metric with its parts, overall and at each step.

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
    >>> scores = st.score(truth, estimate, cutoff=4, order=1)
    >>> scores.ospa.total, scores.gospa.total, scores.trajectory_gospa.total
    (2.5, 3.0, 3.0)
    """
    names = _metric_names(only)
    graph = LinkGraph(truth, estimate, cutoff, order, dims, steps, switch_cost)
    found: dict[str, Any] = {
        name: metric(graph) if name in names else None for name, metric in _METRICS.items()
    }
    return Scores(**found)
