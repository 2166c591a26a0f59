"""`settraj adapter python --filter phd`, filled in. That command also writes the helper."""

from copy import deepcopy

from gm_phd import PHDFilter
from settraj_serve import serve


def density(tracker):
    return {"mixture": [{"weight": w, "mean": m, "cov": P} for w, m, P in tracker.mixture]}


def run(steps):
    tracker = PHDFilter()
    for step in steps:
        tracker.predict(step["F"], step["Q"], step["p_survival"], step["births"])
        predicted = deepcopy(density(tracker))
        sensor = step["H"], step["R"], step["p_detection"], step["clutter_intensity"]
        tracker.update(step["scan"], *sensor)
        yield dict(density(tracker), predicted=predicted)


serve(run)
