"""A Gaussian-mixture PHD filter, with a gate, pruning and merging, and one bug.

The four statements that begin with `log`, and their import, are all that `settraj audit` needs:

    settraj adapter python --log --filter phd
    python phd_script.py
    settraj audit run.log.json
"""

import numpy as np
from settraj_log import Log

# The state is [x, vx, y, vy], and the sensor measures x and y.
F = np.kron(np.eye(2), [[1, 1], [0, 1]])
Q = np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]) * 0.05
H, R = np.kron(np.eye(2), [[1, 0]]), np.eye(2)
pS, pD, clutter_rate, side = 0.99, 0.9, 5, 200
kappa = clutter_rate / side**2
births = [(0.03, np.array([x, 0, 20, 0]), np.diag([25, 4, 25, 4])) for x in (40.0, 160.0)]
GATE, PRUNE, MERGE, STEPS = 16, 1e-5, 4, 50


def simulate(rng):
    """The scans of two targets that cross."""
    targets = np.array([[42, 2.5, 18, 3], [157, -2.5, 23, 3]])
    for _ in range(STEPS):
        seen = targets[rng.random(2) < pD] @ H.T
        clutter = rng.uniform(0, side, (rng.poisson(clutter_rate), 2))
        yield np.vstack([seen + rng.normal(size=seen.shape), clutter])
        targets = targets @ F.T + rng.normal(size=(2, 4)) @ np.linalg.cholesky(Q).T


def predict(mixture):
    return births + [(pS * w, F @ m, F @ P @ F.T + Q) for w, m, P in mixture]


def update(mixture, scan):
    S, K = {}, {}
    for i, (_, _, P) in enumerate(mixture):
        S[i] = H @ P @ H.T + R
        K[i] = P @ H.T @ np.linalg.inv(S[i])
    posterior = [((1 - pD) * w, m, P) for w, m, P in mixture]
    for z in scan:
        detected = []
        for j, (w, m, P) in enumerate(mixture):
            residual = z - H @ m
            distance = residual @ np.linalg.solve(S[j], residual)
            if distance <= GATE:
                likelihood = np.exp(-distance / 2) / np.sqrt(np.linalg.det(2 * np.pi * S[j]))
                mean = m + K[i] @ residual
                detected.append((pD * w * likelihood, mean, P - K[j] @ S[j] @ K[j].T))
        total = kappa + sum(w for w, _, _ in detected)
        posterior += [(w / total, m, P) for w, m, P in detected]
    return posterior


def prune_and_merge(mixture):
    left, merged = sorted((g for g in mixture if g[0] > PRUNE), key=lambda g: -g[0]), []
    while left:
        w, m, P = map(np.array, zip(*left, strict=True))
        near = np.einsum("ti,tij,tj->t", m - m[0], np.linalg.inv(P), m - m[0]) <= MERGE
        mean = np.average(m[near], 0, w[near])
        spread = np.einsum("ti,tj->tij", m - mean, m - mean)
        merged.append((w[near].sum(), mean, np.average((P + spread)[near], 0, w[near])))
        left = [g for g, is_near in zip(left, near, strict=True) if not is_near]
    return merged


log = Log("run.log.json", filter="phd", F=F, Q=Q, p_survival=pS, H=H, R=R, p_detection=pD,
          clutter_density=kappa, birth_kind="poisson", births=births,
          gate=GATE, prune=PRUNE, merge=MERGE)  # fmt: skip

mixture = []
for scan in simulate(np.random.default_rng(1)):
    mixture = predict(mixture)
    log.predicted(mixture=mixture)
    mixture = update(mixture, scan)
    log.updated(mixture=mixture)
    mixture = prune_and_merge(mixture)
    log.step(scan, mixture=mixture)
print(f"Expected number of targets at the end: {sum(w for w, _, _ in mixture):.1f}")
