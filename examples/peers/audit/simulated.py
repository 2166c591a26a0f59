"""The run that every script here tracks: three targets that cross, in the plane, among clutter.

The state is (x, vx, y, vy). A script's first argument, if it is a number, is the number of steps.
"""

import sys

import numpy as np

STEPS = next((int(word) for word in sys.argv[1:2] if word.isdigit()), 100)
F = np.kron(np.eye(2), [[1.0, 1.0], [0.0, 1.0]])
Q = np.kron(np.eye(2), 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]]))
H = np.kron(np.eye(2), [[1.0, 0.0]])
R = np.eye(2)
P_SURVIVAL, P_DETECTION = 0.98, 0.9
CLUTTER_RATE, SIDE = 3.0, 200.0
CLUTTER_DENSITY = CLUTTER_RATE / SIDE**2
MODEL = {"F": F, "Q": Q, "H": H, "R": R}
MODEL |= {"p_detection": P_DETECTION, "clutter_density": CLUTTER_DENSITY}

STARTS = np.array([[-20, 1, 0, 0], [20, -1, 2, 0], [0, 0, -20, 1]], float)
START_COV = np.diag([4.0, 0.25, 4.0, 0.25])
BIRTH_WEIGHT = 0.03
BIRTHS = [(BIRTH_WEIGHT, mean, START_COV) for mean in STARTS]


def scans():
    """Each step's measurements, as rows. The third target leaves after step 60."""
    random, states = np.random.default_rng(1), STARTS
    for step in range(STEPS):
        present = states if step < 60 else states[:2]
        seen = present[random.random(len(present)) < P_DETECTION] @ H.T
        clutter = random.uniform(-SIDE / 2, SIDE / 2, (random.poisson(CLUTTER_RATE), 2))
        yield random.permutation(np.vstack([seen + random.normal(size=seen.shape), clutter]))
        states = states @ F.T + random.normal(size=states.shape) @ np.linalg.cholesky(Q).T
