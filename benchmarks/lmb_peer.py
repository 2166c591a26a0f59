"""The LMB filter of multisensor-lmb-filters-rs on a scenario: its trajectories and its seconds.

Run: PYTHON benchmarks/lmb_peer.py SCENARIO COMPONENTS
It takes no MBM01 birth, so the expected births are shared among that many components. The
scenario's two are identical, and with both the filter confirms each target twice.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import multisensor_lmb_filters_rs as lmb
import numpy as np

scenario = json.loads(Path(sys.argv[1]).read_text())
model, box, birth = scenario["model"], scenario["model"]["clutter"], scenario["model"]["birth"]
F, Q, H, R = (np.array(model[key], float) for key in "FQHR")
components = birth["components"][: int(sys.argv[2])]
existence = sum(s["weight"] * len(s["components"]) for s in birth["subsets"]) / len(components)
places = [
    lmb.BirthLocation(i, np.array(c["mean"]), np.array(c["cov"])) for i, c in enumerate(components)
]
volume = float(np.prod(np.subtract(box["high"], box["low"])))
tracker = lmb.FilterLmb(
    lmb.MotionModel(F, Q, np.zeros(len(F)), model["p_survival"]),
    lmb.SensorModel(H, R, model["p_detection"], box["rate"], volume),
    lmb.BirthModel(places, existence, existence),
    lmb.AssociatorConfig.lbp(),
    lmb.FilterThresholds(existence=1e-3),
)
scans = [[np.array(z, float) for z in scan] for scan in scenario["scans"]]
start = time.perf_counter()
estimates = [tracker.step(scan, step) for step, scan in enumerate(scans)]
seconds = time.perf_counter() - start

paths: dict[Any, dict[int, Any]] = {}
for step, estimate in enumerate(estimates, 1):
    for track in estimate.tracks:
        paths.setdefault((track.label.birth_time, track.label.birth_location), {})[step] = (
            track.mean.tolist()
        )
trajectories = [
    {"start": min(p), "states": [p.get(k) for k in range(min(p), max(p) + 1)]}
    for p in paths.values()
]
print(json.dumps({"trajectories": trajectories, "about": {"seconds": seconds}}))
