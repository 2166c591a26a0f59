"""An adapter for Stone Soup's Gaussian-mixture PHD filter: see docs/evidence/published-trackers.md.

With `--own-survival` the adapter applies the survival probability, and Stone Soup's is 1.
"""

import sys

import numpy as np
from settraj_serve import serve
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Euclidean
from stonesoup.types.state import TaggedWeightedGaussianState as Component
from stonesoup.updater.pointprocess import PHDUpdater
from stonesoup_parts import moments, parts


def run(steps):
    mixture = []
    for number, step in enumerate(steps):
        now, predictor, updater, detections = parts(step, number)
        survival, detection = step["p_survival"], step["p_detection"]
        if "--own-survival" in sys.argv:
            for component in mixture:
                component.weight *= survival
            survival = 1

        def births(share, tag, step=step, now=now):
            return [
                Component(b["mean"], b["cov"], weight=share * b["weight"], tag=tag, timestamp=now)
                for b in step["births"]
            ]

        ungated = DistanceHypothesiser(predictor, updater, Euclidean(), np.inf, include_all=True)
        hypotheses = GaussianMixtureHypothesiser(ungated, order_by_detection=True).hypothesise(
            mixture + births(1, Component.BIRTH), detections, now
        )
        phd = PHDUpdater(
            updater, step["clutter_density"], prob_detection=detection, prob_survival=survival
        )
        # Stone Soup drops the births that go undetected, by design. The textbook keeps them.
        mixture = list(phd.update(hypotheses)) + births(1 - detection, None)
        yield {"mixture": [dict(weight=float(c.weight), **moments(c)) for c in mixture]}


serve(run)
