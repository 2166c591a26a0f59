"""How well the model that `fit` estimates tracks, beside the model that made the data.

Run: python benchmarks/fitted_models.py [--seeds FIRST COUNT] [--steps N] [--scenes NAME ...]
Each scene is simulated with each seed, and tracked with both models. The score is GOSPA on
positions, with order 2 and a cut-off of five times the root sum of squares of noise and diffusion.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import row

import settraj as st

SIDE, P_SURVIVAL, TOLERANCE = 1000.0, 0.98, 1.05


class Scene(NamedTuple):
    """`targets` is their mean number, in a square of `SIDE`. With `diffusion` they only diffuse."""

    targets: float
    clutter: float
    p_detection: float
    noise: float
    diffusion: float = 0.0

    def model(self) -> st.LinearGaussianModel:
        moves = self.diffusion == 0
        speed, acceleration = 5.0 * moves, 0.5 * moves
        noise = acceleration**2 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
        birth = st.Gaussian([SIDE / 2, 0] * 2, np.diag([(SIDE / 5) ** 2, speed**2] * 2))
        return st.LinearGaussianModel(
            F=np.kron(np.eye(2), [[1, 1], [0, 1]]),
            Q=np.kron(np.eye(2), noise + np.diag([self.diffusion**2, 0])),
            H=np.kron(np.eye(2), [1, 0]),
            R=self.noise**2 * np.eye(2),
            p_survival=P_SURVIVAL,
            p_detection=self.p_detection,
            clutter=st.UniformClutter(self.clutter, [0, 0], [SIDE, SIDE], everywhere=True),
            birth=st.PoissonBirth([birth], [self.targets * (1 - P_SURVIVAL)]),
            overrides=[st.Override([1], birth=st.PoissonBirth([birth], [self.targets]))],
        )


SCENES = {
    "sparse": Scene(targets=4, clutter=1, p_detection=0.9, noise=2),
    "cluttered": Scene(targets=10, clutter=40, p_detection=0.9, noise=2),
    "faint": Scene(targets=10, clutter=5, p_detection=0.5, noise=2),
    "diffusing": Scene(targets=20, clutter=3, p_detection=0.9, noise=1, diffusion=4),
}


def fitted(scenario: st.Scenario) -> st.Scenario:
    """The scenario that `fit` makes of the same scans. An empty one is a row of blanks."""
    scans = enumerate(scenario.scans, 1)
    rows = [f"{k},{x},{y}" for k, scan in scans for x, y in scan.tolist() or [("", "")]]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "detections.csv").write_text("\n".join(["frame,x,y", *rows]))
        return st.fit(path)


def positions(trajectories: st.TrajectorySet) -> st.TrajectorySet:
    return st.TrajectorySet(st.Trajectory(t.start, t.states[:, ::2]) for t in trajectories)


def gospa(truth: st.TrajectorySet, scenario: st.Scenario, cutoff: float) -> float:
    estimate = positions(st.track(scenario).estimate())
    return st.score(positions(truth), estimate, cutoff=cutoff).gospa.total


def main(scenes: list[str], seeds: range, steps: int) -> None:
    row("scene", "seed", "true model", "fitted", "ratio", "p_detection", "motion", "notes", "CPU s")
    ratios: dict[str, list[float]] = {name: [] for name in scenes}
    for name in scenes:
        scene = SCENES[name]
        cutoff = 5 * float(np.hypot(scene.noise, scene.diffusion))
        for seed in seeds:
            run, start = st.simulate(scene.model(), steps, seed), time.process_time()
            scenario = fitted(run.scenario)
            seconds, found = time.process_time() - start, scenario.about["fit"]
            true, ours = (gospa(run.truth, s, cutoff) for s in (run.scenario, scenario))
            ratios[name].append(ours / true)
            shown = found["p_detection"], found["motion"], len(found["notes"])
            row(name, seed, true, ours, ours / true, *shown, seconds)
    print()
    row("scene", "runs", "within 5%", "median ratio", "worst")
    ratios["all"] = [ratio for own in ratios.values() for ratio in own]
    for name, own in ratios.items():
        row(name, len(own), sum(r <= TOLERANCE for r in own), float(np.median(own)), max(own))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=[11000, 15])
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--steps", type=int, default=50)
    arguments = parser.parse_args()
    first, count = arguments.seeds
    main(arguments.scenes, range(first, first + count), arguments.steps)
