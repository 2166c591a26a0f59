"""An adapter for pyrecest's JPDAF: see docs/evidence/published-trackers.md."""

import numpy as np
from pyrecest.distributions import GaussianDistribution
from pyrecest.filters import JPDAF, KalmanFilter
from settraj_serve import serve


def run(steps):
    known = [GaussianDistribution(b["mean"], b["cov"], False) for b in steps[0]["births"]]
    tracker = JPDAF([KalmanFilter(g) for g in known], {"gating_distance_threshold": np.inf})
    for number, step in enumerate(steps):
        if number:  # the known targets are given at step 1
            tracker.predict_linear(step["F"], step["Q"])
        tracker.association_param["detection_probability"] = step["p_detection"]
        tracker.association_param["clutter_intensity"] = step["clutter_intensity"]
        tracker.update_linear(step["scan"].T, step["H"], step["R"])
        yield {
            "bernoullis": [
                {"existence": 1, "birth_step": 1, "component": label, "mean": g.mu, "cov": g.C}
                for label, g in enumerate(tracker.filter_state, 1)
            ]
        }


serve(run)
