"""The paper's two-dimensional experiment: ten trajectories, 150 steps, and its table of errors."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from exact.truncated.pruned.runs import track, track_glmb
from sampling.forward.simulation import simulate
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.files.trajectories import read_trajectories
from settraj.metrics.scoring import score
from settraj.model.births import Gaussian, MBM01Birth
from settraj.model.clutter import UniformClutter
from settraj.model.models import LinearGaussianModel
from settraj.model.trajectories import TrajectorySet
from validation.campaigns.campaign import Campaign

STEPS, HYPOTHESES, GATE, WINDOWS = 150, 300, 10.0, (1, 2, 5)
COLUMNS = ("L=1", "L=2", "L=5", "delta-GLMB")
PUBLISHED = {
    ("ospa", "total"): (38.54, 37.28, 36.93, 64.83),
    ("gospa", "total"): (58.34, 53.37, 51.99, 90.56),
    ("gospa", "localisation"): (33.22, 23.40, 20.06, 31.52),
    ("gospa", "missed"): (44.18, 44.18, 44.18, 74.73),
    ("gospa", "false"): (18.67, 18.67, 18.67, 40.29),
    ("trajectory_gospa", "total"): (58.35, 53.37, 51.99, 91.12),
    ("trajectory_gospa", "localisation"): (33.21, 23.40, 20.06, 31.52),
    ("trajectory_gospa", "missed"): (44.18, 44.18, 44.18, 74.73),
    ("trajectory_gospa", "false"): (18.67, 18.67, 18.67, 40.51),
    ("trajectory_gospa", "switches"): (0.66, 0.63, 0.63, 2.32),
}
COMPARABLE = (
    "The paper's true trajectories appear only as a figure, so its digits cannot be "
    "repeated. What can be compared: the localisation error relative to L=1; that L changes "
    "no weight; and that the trajectory filter beats the delta-GLMB on every total and on "
    "switches. The paper's table is not divided by the 150 steps, though its formula is: "
    "'error' is the table's form, and 'per_step' the formula's."
)
POOLED = (
    "The filters give every lone birth to the first of the two identical birth components, which "
    "is the same density on sets of trajectories; --twins-apart keeps both."
)
APART = (
    "With the identical birth components kept apart, each target doubles the tied hypotheses, "
    "which leaves the paper's rule too few associations to find new targets."
)


def paper_model(twins_apart: bool = True) -> LinearGaussianModel:
    """The paper's model, whose two birth components are identical.

    Without `twins_apart`, the first gives every target that is born alone. That is the same density
    on sets of trajectories, and each target then no longer doubles the number of tied hypotheses.
    """
    lone: dict[Any, float] = {(1,): 0.05, (2,): 0.05} if twins_apart else {(1,): 0.1}
    birth = Gaussian([500, 2, 500, 2], np.diag([250.0**2, 25, 250.0**2, 25]))
    return LinearGaussianModel(
        F=np.kron(np.eye(2), [[1, 1], [0, 1]]),
        Q=0.25 * np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]),
        H=[[1, 0, 0, 0], [0, 0, 1, 0]],
        R=np.eye(2),
        p_survival=0.99,
        p_detection=0.9,
        clutter=UniformClutter(70, [0, 0], [1000, 1000]),
        birth=MBM01Birth([birth, birth], {(): 0.85, **lone, (1, 2): 0.05}),
    )


def ten_trajectories() -> TrajectorySet:
    """One draw from the dynamic model, in which two targets are born together at step 2."""
    return read_trajectories(Path(__file__).with_name("ten-trajectories.json"))


def one_run(task: dict[str, Any]) -> dict[str, Any]:
    """The squared errors of one set of measurements, as [row][column]."""
    truth, rule = ten_trajectories(), task["pruning"]
    scenario = simulate(
        paper_model(task["twins_apart"]),
        STEPS,
        np.random.default_rng([task["seed"], task["run"]]),
        truth,
    ).scenario
    tracker, baseline = (
        track(scenario, HYPOTHESES, GATE, pruning=rule),
        track_glmb(scenario, HYPOTHESES, GATE, rule, task["run"]),
    )
    estimates = [*map(tracker.estimate, WINDOWS), baseline.estimate()]
    scores = [score(truth, estimate, 15, 2, 1, [1, 3]) for estimate in estimates]
    return {
        "squares": [
            [getattr(getattr(s, metric), part) ** 2 for s in scores] for metric, part in PUBLISHED
        ]
    }


def _root_mean(squares: Floats) -> tuple[Floats, Floats]:
    """Over the first axis, with its standard error by the delta method."""
    root = np.sqrt(squares.mean(axis=0))
    spread = (
        squares.std(axis=0, ddof=1) / np.sqrt(len(squares)) if len(squares) > 1 else np.nan * root
    )
    return root, spread / np.maximum(2 * root, 1e-300)


@dataclass(frozen=True)
class ErrorTable:
    """The errors of the two-dimensional experiment. `to_dict` sets them beside the paper's table.

    Attributes
    ----------
    pruning
        The pruning rule that both filters ran with.
    twins_apart
        Whether the two identical birth components were kept apart.
    seed
        The seed of the measurements.
    squares
        The squared errors by [run, row, column] of the paper's table. A row is a part of a metric.
        The columns are the trajectory filter with L = 1, 2 and 5, and the delta-GLMB filter.
    """

    pruning: str
    twins_apart: bool
    seed: int
    squares: Floats

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `--json` prints."""
        error, spread = _root_mean(self.squares)
        row = {key: error[i] for i, key in enumerate(PUBLISHED)}

        def by_column(values: Any) -> dict[str, float | None]:
            return {
                name: float(x) if np.isfinite(x) else None
                for name, x in zip(COLUMNS, values, strict=True)
            }

        localisation, published = row["gospa", "localisation"], PUBLISHED["gospa", "localisation"]
        compared = [key for key in PUBLISHED if key[1] in ("total", "switches")]
        return {
            "runs": len(self.squares),
            "pruning": self.pruning,
            "twins_apart": self.twins_apart,
            "seed": self.seed,
            "table": [
                {
                    "metric": metric,
                    "part": part,
                    "error": by_column(error[i]),
                    "standard_error": by_column(spread[i]),
                    "per_step": by_column(error[i] / np.sqrt(STEPS)),
                    "published": by_column(PUBLISHED[metric, part]),
                }
                for i, (metric, part) in enumerate(PUBLISHED)
            ],
            "localisation_ratio": {
                COLUMNS[i]: {
                    "ours": float(localisation[i] / max(localisation[0], 1e-300)),
                    "published": published[i] / published[0],
                }
                for i in (1, 2)
            },
            "beats_glmb": {
                " ".join(key): bool(row[key][:3].max() < row[key][3]) for key in compared
            },
            "note": f"{COMPARABLE} {APART if self.twins_apart else POOLED}",
        }


def reproduce_two_dimensional(
    runs: int = 100,
    seed: int = 0,
    pruning: str = "paper",
    campaign: Campaign | None = None,
    *,
    twins_apart: bool = False,
) -> ErrorTable:
    """Repeat the paper's two-dimensional experiment: ten trajectories over 150 steps.

    Parameters
    ----------
    runs
        The number of sets of measurements. Each is drawn from the same true trajectories.
    seed
        The same seed gives the same result, on any number of workers.
    pruning
        The pruned filter's rule: "paper" or "joint".
    campaign
        Where the runs are made.
    twins_apart
        The model has two identical birth components. By default the first takes every lone birth,
        which leaves the density on sets of trajectories as it is. If true, they share those
        births, and the tied hypotheses that result defeat the paper's rule.

    Returns
    -------
    ErrorTable
        The errors of the trajectory filter, with windows of 1, 2 and 5 scans, and of the
        delta-GLMB filter. Its `to_dict` gives their root mean squares beside the published ones.

    Raises
    ------
    InputError
        If `runs` is not from 1 to 100,000, or the seed is negative.

    Examples
    --------
    >>> table = st.reproduce_two_dimensional(runs=20, pruning="joint")  # doctest: +SKIP
    >>> print(table.to_dict())  # doctest: +SKIP
    """
    seed, runs = validate.whole(seed, "seed", 0), validate.whole(runs, "runs", 1, 100_000)
    tasks = [
        {"seed": seed, "run": run, "pruning": pruning, "twins_apart": twins_apart}
        for run in range(runs)
    ]
    results = (campaign or Campaign()).run("two-dimensional runs", one_run, tasks)
    return ErrorTable(
        pruning, twins_apart, seed, np.array([result["squares"] for result in results])
    )
