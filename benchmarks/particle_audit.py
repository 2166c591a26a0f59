"""The time to audit a particle PHD filter, beside the time that the filter itself takes.

The filter is vectorised NumPy, with a field of view and a range-bearing sensor. Times are CPU
seconds. Run: python benchmarks/particle_audit.py [STEPS]
"""

import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import settraj as st

PARTICLES, NEWBORN, CLUTTER_RATE = 10_000, 1_000, 20
DEVIATION = np.array([5.0, 0.02])
DENSITY = CLUTTER_RATE / (1500 * np.pi)
F = np.kron(np.eye(2), [[1, 1], [0, 1]])


def measured(x):
    return np.column_stack([np.hypot(x[:, 0], x[:, 2]), np.arctan2(x[:, 2], x[:, 0])])


def run(steps, log=None):
    rng = np.random.default_rng(1)

    def born(count):
        return rng.normal([0, 0, 700, 0], [200, 3, 200, 3], (count, 4))

    targets, x, w = born(5), born(PARTICLES - NEWBORN), np.full(PARTICLES - NEWBORN, 1e-4)
    for _ in range(steps):
        targets = targets @ F.T
        clutter = rng.uniform([0, 0], [1500, np.pi], (rng.poisson(CLUTTER_RATE), 2))
        scan = np.vstack([measured(targets) + DEVIATION * rng.normal(size=(5, 2)), clutter])
        x = np.vstack([x @ F.T + rng.normal(0, [1, 0.5, 1, 0.5], x.shape), born(NEWBORN)])
        w = np.append(0.99 * w, np.full(NEWBORN, 0.2 / NEWBORN))
        expected = measured(x)
        p_detection = 0.95 * ((expected[:, 0] < 1500) & (expected[:, 1] > 0))
        if log:
            own = {"predicted_measurement": (expected, np.diag(DEVIATION**2))}
            log.predicted(mixture={"w": w, "x": x, "p_detection": p_detection} | own)
        along, across = (scan[:, axis, None] - expected[:, axis] for axis in (0, 1))
        across = (across + np.pi) % (2 * np.pi) - np.pi
        detected = np.exp(-((along / DEVIATION[0]) ** 2 + (across / DEVIATION[1]) ** 2) / 2)
        detected *= p_detection * w / (2 * np.pi * DEVIATION.prod())
        w = w * (1 - p_detection) + 1 / (DENSITY + detected.sum(axis=1)) @ detected
        if log:
            log.updated(mixture=(w, x))
        x = x[rng.choice(len(w), PARTICLES - NEWBORN, p=w / w.sum())]
        w = np.full(len(x), w.sum() / len(x))
        if log:
            log.step(scan, mixture=(w, x))


def timed(task, *arguments):
    start = time.process_time()
    task(*arguments)
    return time.process_time() - start


def main(steps=100):
    with tempfile.TemporaryDirectory() as folder:
        st.write_logger(folder)
        logger, path = runpy.run_path(f"{folder}/settraj_log.py")["Log"], Path(folder, "run.json")

        def logged(steps):
            run(steps, logger(path, filter="phd", clutter_density=DENSITY, angles=[1]))

        logged(1)
        st.assert_audited(path)  # so that imports are not timed
        alone, with_log = timed(run, steps), timed(logged, steps)
        audit = timed(st.assert_audited, path)
        print(
            f"{steps} steps of {PARTICLES:,} particles; a log of {path.stat().st_size / 1e6:.0f} MB"
        )
    print(f"filter {alone:.2f} s; with its logger {with_log:.2f} s; audit {audit:.2f} s")
    print(f"audit / filter {audit / alone:.2f}; audit / filter with logger {audit / with_log:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
