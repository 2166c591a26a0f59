"""Logs carbs's PHD filter at its defaults, or with `--cphd` its CPHD filter."""

import sys

from carbs.swarm_estimator.tracker import CardinalizedPHD, ProbabilityHypothesisDensity
from gncpy.filters import KalmanFilter
from serums.models import GaussianMixture
from settraj_log import Log
from simulated import BIRTHS, CLUTTER_RATE, MODEL, P_DETECTION, P_SURVIVAL, SIDE, scans

CPHD = "--cphd" in sys.argv
kalman, births = KalmanFilter(meas_noise=MODEL["R"]), GaussianMixture()
kalman.set_state_model(state_mat=MODEL["F"])
kalman.set_measurement_model(meas_mat=MODEL["H"])
kalman.proc_noise = MODEL["Q"]
for weight, mean, cov in BIRTHS:
    births.add_components([mean[:, None]], [cov], [weight])
tracker = (CardinalizedPHD if CPHD else ProbabilityHypothesisDensity)(
    in_filter=kalman,
    prob_detection=P_DETECTION,
    prob_survive=P_SURVIVAL,
    birth_terms=[births],
    clutter_rate=CLUTTER_RATE,
    clutter_den=1 / SIDE**2,
)


def held():
    mixture = tracker._gaussMix
    terms = list(zip(mixture.weights, mixture.means, mixture.covariances))  # noqa: B905 (Python 3.9)
    return {"mixture": terms, "cardinality": tracker._card_dist if CPHD else None}


log = Log(
    "run.log.json",
    filter="cphd" if CPHD else "phd",
    prune=tracker.prune_threshold,
    merge=tracker.merge_threshold,
    cap=tracker.max_gauss,
    largest_count=tracker.max_expected_card if CPHD else None,
    p_survival=P_SURVIVAL,
    birth_kind="poisson",
    births=BIRTHS,
    clutter_rate=CLUTTER_RATE,
    **MODEL,
)
for number, scan in enumerate(scans()):
    tracker.predict(number)
    log.predicted(**held())
    tracker.correct(number, list(scan[:, :, None]))
    log.updated(**held())
    tracker.cleanup(enable_extract=False)
    log.step(scan, **held())
