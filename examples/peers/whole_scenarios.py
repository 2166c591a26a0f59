"""Serves scenarios as they are stored, and not in the flat form."""

import json
from pathlib import Path

import numpy as np
import settraj_serve


def read(path):
    """A dict for each step: the model in force, its `births`, and each sensor with its `scan`."""
    scenario = json.loads(Path(path).read_text(encoding="utf-8"))
    model, steps = scenario["model"], []
    for number, scans in enumerate(scenario["scans"], 1):
        step = dict(model)
        for override in model.get("overrides", []):
            if number in override["steps"]:
                step |= override | ({"F": None} if "motion" in override else {})
        step["births"] = [arrays(one) for one in step["birth"]["components"]]
        step["sensors"] = [with_scan(*pair) for pair in zip(step["sensors"], scans, strict=True)]
        steps.append(arrays(step))
    return steps


def with_scan(sensor, scan):
    """The sensor's fields as arrays, with its `scan`, which is None if it was silent."""
    clutter = sensor["clutter"]
    volume = np.prod(np.subtract(clutter["high"], clutter["low"]))
    scan = None if scan is None else np.array(scan, float).reshape(-1, len(sensor["R"]))
    return arrays(sensor) | {"scan": scan, "clutter_rate": clutter["rate"], "volume": volume}


def arrays(record):
    keys = record.keys() & {"F", "Q", "H", "R", "mean", "cov"}
    return record | {key: np.array(record[key], float) for key in keys if record[key] is not None}


def serve(run):
    settraj_serve.read = read
    settraj_serve.serve(run)
