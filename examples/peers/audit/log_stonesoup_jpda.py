"""Logs Stone Soup's JPDA with its default gate, or with `--lbp` its `JPDAwithLBP`."""

import sys

from scipy.stats import chi2
from settraj_log import Log
from simulated import CLUTTER_DENSITY, MODEL, P_DETECTION, START_COV, STARTS, scans
from stonesoup.dataassociator.probability import JPDA, JPDAwithLBP
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup_parts import parts, update_jointly

name, Associator = ("jpda-lbp", JPDAwithLBP) if "--lbp" in sys.argv else ("jpda", JPDA)
start, predictor, updater, _ = parts(MODEL | {"scan": []}, -1)
hypothesiser = PDAHypothesiser(predictor, updater, CLUTTER_DENSITY, P_DETECTION)
tracks = [Track([GaussianState(mean, START_COV, start)]) for mean in STARTS]


def held(states):
    return [(1.0, state.mean, state.covar) for state in states]


log = Log(
    "run.log.json",
    filter=name,
    gate=chi2.ppf(float(hypothesiser.prob_gate), 2),
    initial={"bernoullis": held(tracks)},
    p_survival=1,
    birth_kind="multi_bernoulli",
    births=[],
    **MODEL,
)
for number, scan in enumerate(scans()):
    now, _, _, detections = parts(MODEL | {"scan": scan}, number)
    log.predicted(bernoullis=held(predictor.predict(track, timestamp=now) for track in tracks))
    update_jointly(Associator(hypothesiser), tracks, detections, now)
    log.step(scan, bernoullis=held(tracks))
