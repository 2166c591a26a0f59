"""Logs one of pyrecest's filters at its defaults: `--jpda`, `--mbm` or `--phd`."""

import sys

import numpy as np
from pyrecest.distributions import GaussianDistribution
from pyrecest.filters import JPDAF, BernoulliComponent, KalmanFilter, MultiBernoulliMixtureTracker
from pyrecest.filters.gaussian_mixture_phd_filter import GaussianMixturePHDFilter
from scipy.stats import chi2
from settraj_log import Log
from simulated import BIRTHS, CLUTTER_DENSITY, MODEL, P_DETECTION, P_SURVIVAL, F, H, Q, R, scans

SENSOR = {"detection_probability": P_DETECTION, "clutter_intensity": CLUTTER_DENSITY}
GAUSSIANS = [GaussianDistribution(mean, cov) for _, mean, cov in BIRTHS]
NO_BIRTH = {"birth_kind": "multi_bernoulli", "births": [], "gate": chi2.ppf(0.999, 2), **MODEL}


def jpda():
    def held():
        return {"bernoullis": [(1.0, g.mu, g.C) for g in tracker.filter_state]}

    tracker = JPDAF([KalmanFilter(g) for g in GAUSSIANS], SENSOR)
    log = Log("run.log.json", filter="jpda", initial=held(), p_survival=1, **NO_BIRTH)
    for scan in scans():
        tracker.predict_linear(F, Q)
        log.predicted(**held())
        tracker.update_linear(scan.T, H, R)
        log.step(scan, **held())


def mbm():
    """By default it has no cap and lists every child, so here it gets a cap and no births."""

    def bernoulli(component):
        gaussian = component.single_target_filter.filter_state
        return component.existence_probability, gaussian.mu, gaussian.C

    def held():
        members = [list(map(bernoulli, h.bernoulli_components)) for h in tracker.hypotheses]
        pairs = zip(tracker.hypotheses, members, strict=True)
        return {"hypotheses": [{"weight": h.weight, "bernoullis": b} for h, b in pairs]}

    given = SENSOR | {"survival_probability": P_SURVIVAL, "maximum_number_of_hypotheses": 10}
    tracker = MultiBernoulliMixtureTracker([BernoulliComponent(0.5, g) for g in GAUSSIANS], given)
    log = Log(
        "run.log.json",
        filter="bayes",
        initial=held(),
        prune_existence=tracker.tracker_param["pruning_threshold"],
        prune_hypotheses=tracker.tracker_param["hypothesis_pruning_threshold"],
        cap=10,
        p_survival=P_SURVIVAL,
        **NO_BIRTH,
    )
    for scan in scans():
        tracker.predict_linear(F, Q)
        log.predicted(**held())
        tracker.update_linear(scan.T, H, R)
        log.step(scan, **held())


def phd():
    """Its gain needs a square H, so the state is the position. `--sheared` makes H other than I."""

    def held():
        state = tracker.filter_state
        return {"mixture": [(w, g.mu, g.C) for w, g in zip(state.w, state.dists, strict=True)]}

    class Logged(GaussianMixturePHDFilter):
        def prune(self):  # `update_linear` goes straight on to prune, merge and cap
            log.updated(**held())
            super().prune()

    walk, sensor = np.eye(2), np.array([[1, 0.1 * ("--sheared" in sys.argv)], [0, 1]])
    births = [(w, H @ mean, H @ cov @ H.T) for w, mean, cov in BIRTHS]
    tracker = Logged(survival_probability=P_SURVIVAL, **SENSOR)
    tracker.set_birth_model([GaussianDistribution(*b[1:]) for b in births], [b[0] for b in births])
    log = Log(
        "run.log.json",
        filter="phd",
        prune=tracker.pruning_threshold,
        merge=tracker.merging_threshold,
        cap=tracker.max_components,
        p_survival=P_SURVIVAL,
        birth_kind="poisson",
        births=births,
        **MODEL | {"F": walk, "Q": walk, "H": sensor},
    )
    for scan in scans():
        tracker.predict_linear(walk, walk)
        log.predicted(**held())
        tracker.update_linear(scan.T, sensor, R)
        log.step(scan, **held())


(jpda if "--jpda" in sys.argv else mbm if "--mbm" in sys.argv else phd)()
