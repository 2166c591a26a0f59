"""An adapter for Stone Soup's JPDA over several scans: see docs/evidence/published-trackers.md.

`--lbp` chooses `JPDAwithLBP`.
"""

import sys

from settraj_serve import serve
from stonesoup.dataassociator.probability import JPDA, JPDAwithLBP
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup_parts import known_targets, parts, update_jointly

Associator = JPDAwithLBP if "--lbp" in sys.argv else JPDA


def run(steps):
    tracks = []
    for number, step in enumerate(steps):
        now, predictor, updater, detections = parts(step, number)
        tracks += [Track([GaussianState(b["mean"], b["cov"], now)]) for b in step["births"]]
        hypothesiser = PDAHypothesiser(
            predictor, updater, step["clutter_density"], step["p_detection"], prob_gate=1
        )
        update_jointly(Associator(hypothesiser), tracks, detections, now)
        yield known_targets(tracks)


serve(run)
