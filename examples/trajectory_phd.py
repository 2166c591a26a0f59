"""A trajectory PHD filter, with an L-scan window, pruning and absorption, and one bug.

The bug leaves every weight and every current state right. The four statements that begin with
`log`, and their import, are all that `settraj audit` needs:

    settraj adapter python --log --filter phd --trajectories alive --window 5
    python trajectory_phd.py
    settraj audit run.log.json
"""

from typing import NamedTuple

import numpy as np
from settraj_log import Log

# The state is [x, vx, y, vy], and the sensor measures x and y.
F = np.kron(np.eye(2), [[1, 1], [0, 1]])
Q = np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]) * 0.2
H, R, n = np.kron(np.eye(2), [[1, 0]]), 4 * np.eye(2), 4
pS, pD, clutter_rate, side = 0.99, 0.9, 3, 200
kappa = clutter_rate / side**2
births = [(0.03, np.array([x, 0, 20, 0]), np.diag([25, 9, 25, 9])) for x in (60.0, 140.0)]
WINDOW, PRUNE, ABSORB, STEPS = 5, 1e-4, 4, 30


class Trajectory(NamedTuple):
    """One Gaussian of the intensity."""

    w: float
    start: int  # the step of its first state
    m: np.ndarray  # its states, one to a row
    P: np.ndarray  # the joint covariance of the states in the window
    past_cov: list  # the covariance of each state before those


def simulate(rng):
    """The scans of two targets that cross, and of a third that appears at step 10."""
    targets = np.array([[62, 2.5, 18, 4], [137, -2.5, 23, 4]])
    for k in range(1, STEPS + 1):
        if k == 10:
            targets = np.vstack([targets, [141, 1, 19, 4]])
        seen = targets[rng.random(len(targets)) < pD] @ H.T
        clutter = rng.uniform(0, side, (rng.poisson(clutter_rate), 2))
        yield np.vstack([seen + 2 * rng.normal(size=seen.shape), clutter])
        targets = targets @ F.T + rng.normal(size=targets.shape) @ np.linalg.cholesky(Q).T


def predict(mixture, k):
    predicted = [Trajectory(w, k, m[None], P, []) for w, m, P in births]
    for w, start, m, P, past in mixture:
        cross = P[:, -n:] @ F.T
        P = np.block([[P, cross], [cross.T, F @ cross[-n:] + Q]])
        if len(P) > WINDOW * n:  # the oldest state leaves the window
            past, P = [*past, P[:n, :n]], P[n:, n:]
        predicted.append(Trajectory(pS * w, start, np.vstack([m, F @ m[-1]]), P, past))
    return predicted


def update(mixture, scan):
    posterior = [g._replace(w=(1 - pD) * g.w) for g in mixture]
    for z in scan:
        detected = []
        for w, start, m, P, past in mixture:
            S, residual = H @ P[-n:, -n:] @ H.T + R, z - H @ m[-1]
            K = P[:, -n:] @ H.T @ np.linalg.inv(S)
            distance = residual @ np.linalg.solve(S, residual)
            likelihood = np.exp(-distance / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
            shift, mean = (K @ residual).reshape(-1, n), m.copy()
            mean[-1] += shift[-1]
            detected.append(Trajectory(pD * w * likelihood, start, mean, P - K @ S @ K.T, past))
        total = kappa + sum(g.w for g in detected)
        posterior += [g._replace(w=g.w / total) for g in detected]
    return posterior


def prune_and_absorb(mixture):
    """The heaviest Gaussian takes the weights of those whose current states are near its own."""
    left, kept = sorted((g for g in mixture if g.w > PRUNE), key=lambda g: -g.w), []
    while left:
        offsets = np.array([g.m[-1] - left[0].m[-1] for g in left])
        near = (offsets @ np.linalg.inv(left[0].P[-n:, -n:]) * offsets).sum(axis=1) <= ABSORB
        kept.append(left[0]._replace(w=near @ [g.w for g in left]))
        left = [g for g, is_near in zip(left, near, strict=True) if not is_near]
    return kept


log = Log("run.log.json", filter="phd", trajectories="alive", window=WINDOW,
          F=F, Q=Q, p_survival=pS, H=H, R=R, p_detection=pD, clutter_density=kappa,
          birth_kind="poisson", births=births, prune=PRUNE, merge=ABSORB)  # fmt: skip

mixture = []
for k, scan in enumerate(simulate(np.random.default_rng(1)), start=1):
    mixture = predict(mixture, k)
    log.predicted(mixture=mixture)
    mixture = update(mixture, scan)
    log.updated(mixture=mixture)
    mixture = prune_and_absorb(mixture)
    log.step(scan, mixture=mixture)
for g in mixture:
    if g.w > 0.5:
        print(f"A trajectory from step {g.start}, with the weight {g.w:.2f}")
