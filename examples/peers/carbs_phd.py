"""An adapter for carbs's PHD filter, or with `--cphd` its CPHD.

See docs/evidence/published-trackers.md.

`--shipped` prunes, merges and caps at the default settings: see docs/how-to/grading.md.
"""

import sys

from carbs.swarm_estimator.tracker import CardinalizedPHD, ProbabilityHypothesisDensity
from gncpy.filters import KalmanFilter
from serums.models import GaussianMixture
from settraj_serve import serve

CPHD = "--cphd" in sys.argv


def set_model(tracker, step):
    tracker.filter = KalmanFilter(meas_noise=step["R"])
    tracker.filter.set_state_model(state_mat=step["F"])
    tracker.filter.set_measurement_model(meas_mat=step["H"])
    tracker.filter.proc_noise = step["Q"]
    tracker.prob_survive, tracker.prob_detection = step["p_survival"], step["p_detection"]
    tracker.clutter_rate = step["clutter_rate"]
    tracker.clutter_den = 1 / step["clutter_volume"]
    births = GaussianMixture()
    for b in step["births"]:
        births.add_components([b["mean"][:, None]], [b["cov"]], [b["weight"]])
    tracker.birth_terms = [births]


def run(steps):
    tracker = CardinalizedPHD(max_expected_card=25) if CPHD else ProbabilityHypothesisDensity()
    for number, step in enumerate(steps):
        set_model(tracker, step)
        tracker.predict(number)
        tracker.correct(number, list(step["scan"][:, :, None]))
        if "--shipped" in sys.argv:
            tracker.cleanup()
        held = tracker._gaussMix
        terms = zip(held.weights, held.means, held.covariances)  # noqa: B905 (Python 3.9)
        mixture = [{"weight": w, "mean": m.ravel(), "cov": P} for w, m, P in terms]
        yield {"mixture": mixture, "cardinality": tracker._card_dist if CPHD else None}


serve(run)
