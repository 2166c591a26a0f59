"""A multi-Bernoulli mixture filter with one bug: see docs/tutorial/testing-your-tracker.md."""

import json
import sys
from pathlib import Path

import numpy as np

mixture, filtered = [(1.0, [])], []
for step in json.loads(Path(sys.argv[1]).read_text())["steps"]:
    F, Q, H, R = (np.array(step[key]) for key in "FQHR")
    survival, detection, scan = step["p_survival"], step["p_detection"], step["scan"]
    kappa = step["clutter_rate"]
    births = [(birth["weight"], birth["mean"], birth["cov"]) for birth in step["births"]]
    children = []
    for weight, targets in mixture:
        partial = [(weight * kappa ** len(scan), [], set(range(len(scan))))]
        for r, m, P in [(survival * r, F @ m, F @ P @ F.T + Q) for r, m, P in targets] + births:
            S, missed = H @ P @ H.T + R, 1 - r * detection
            K = P @ H.T @ np.linalg.inv(S)
            options = {-1: (missed, (r * (1 - detection) / missed, m, P))}
            for j, z in enumerate(scan):
                v = z - H @ m
                pdf = np.exp(-v @ np.linalg.solve(S, v) / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
                options[j] = r * detection * pdf / kappa, (1.0, m + K @ v, P - K @ S @ K.T)
            choices = [(w, done, free, j) for w, done, free in partial for j in (-1, *free)]
            partial = [(w * options[j][0], [*d, options[j][1]], f - {j}) for w, d, f, j in choices]
        children += [(w, done) for w, done, _ in partial]
    total = sum(w for w, _ in children)
    mixture = [(w / total, targets) for w, targets in children]
    state_sum = sum(w * r * np.array(m) for w, targets in mixture for r, m, _ in targets)
    filtered.append({"target_state_sum": state_sum.tolist()})
print(json.dumps({"filtered": filtered}))
