"""Logs Stone Soup's PHD filter, with its default gate (none) and its default reducer.

`--own-births` gets past its update of births: the script applies the survival probability itself,
and puts back the births that go undetected.
"""

import sys

from settraj_log import Log
from simulated import BIRTHS, CLUTTER_DENSITY, MODEL, P_DETECTION, P_SURVIVAL, scans
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.types.state import TaggedWeightedGaussianState as Component
from stonesoup.updater.pointprocess import PHDUpdater
from stonesoup_parts import parts

OWN_BIRTHS = "--own-births" in sys.argv


def held(components):
    return [(float(c.weight), c.mean, c.covar) for c in components]


def births(share, tag, now):
    return [Component(m, P, weight=share * w, tag=tag, timestamp=now) for w, m, P in BIRTHS]


reducer, mixture = GaussianMixtureReducer(), []
log = Log(
    "run.log.json",
    filter="phd",
    prune=reducer.prune_threshold,
    merge=reducer.merge_threshold,
    p_survival=P_SURVIVAL,
    birth_kind="poisson",
    births=BIRTHS,
    **MODEL,
)
for number, scan in enumerate(scans()):
    now, predictor, updater, detections = parts(MODEL | {"scan": scan}, number)
    phd = PHDUpdater(updater, CLUTTER_DENSITY, prob_detection=P_DETECTION, prob_survival=P_SURVIVAL)
    if OWN_BIRTHS:
        phd.prob_survival = 1
        for component in mixture:
            component.weight *= P_SURVIVAL
    hypothesiser = GaussianMixtureHypothesiser(
        DistanceHypothesiser(predictor, updater, Mahalanobis()), order_by_detection=True
    )
    prior = mixture + births(1, Component.BIRTH, now)
    mixture = list(phd.update(hypothesiser.hypothesise(prior, detections, now)))
    if OWN_BIRTHS:
        mixture += births(1 - P_DETECTION, None, now)
    log.updated(mixture=held(mixture))
    mixture = reducer.reduce(mixture)
    log.step(scan, mixture=held(mixture))
