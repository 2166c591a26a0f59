"""Logs the LMB filter of multisensor-lmb-filters-rs at its defaults, with belief propagation.

`--murty` chooses Murty's algorithm, and `--lmbm` the LMBM filter.
"""

import sys

import multisensor_lmb_filters_rs as lmb
import numpy as np
from settraj_log import Log
from simulated import (
    BIRTH_WEIGHT,
    BIRTHS,
    CLUTTER_RATE,
    MODEL,
    P_DETECTION,
    P_SURVIVAL,
    SIDE,
    scans,
)

places = [lmb.BirthLocation(i, mean, cov) for i, (_, mean, cov) in enumerate(BIRTHS)]
models = (
    lmb.MotionModel(MODEL["F"], MODEL["Q"], np.zeros(4), P_SURVIVAL),
    lmb.SensorModel(MODEL["H"], MODEL["R"], P_DETECTION, CLUTTER_RATE, SIDE**2),
    lmb.BirthModel(places, BIRTH_WEIGHT, BIRTH_WEIGHT),
)
keys = {"p_survival": P_SURVIVAL, "birth_kind": "multi_bernoulli", "births": BIRTHS, **MODEL}
keys["prune_existence"] = 1e-3


def bernoullis(tracks):
    return [(t.existence, list(zip(t.w, t.mu, t.sigma, strict=True)), t.label) for t in tracks]


def hypotheses(listed):
    def tracks(h):
        labels = zip(h.birth_time, h.birth_location, strict=True)
        return list(zip(h.r, h.mu, h.sigma, labels, strict=True))

    return [{"weight": h.weight, "bernoullis": tracks(h)} for h in listed]


if "--lmbm" in sys.argv:
    tracker = lmb.FilterLmbm(*models)
    log = Log("run.log.json", filter="bayes", first_label=(0, 0), truncation="sampled", **keys)
    for number, scan in enumerate(scans()):
        stages = tracker.step_detailed(list(scan), number)
        log.predicted(hypotheses=hypotheses(stages.predicted_hypotheses))
        log.step(scan, hypotheses=hypotheses(stages.normalized_hypotheses))
else:
    is_murty = "--murty" in sys.argv
    tracker = lmb.FilterLmb(*models, lmb.AssociatorConfig.murty() if is_murty else None)
    name = "lmb" if is_murty else "lmb-lbp"
    defaults = lmb.FilterThresholds()
    keys |= {"prune": defaults.gm_weight_threshold, "cap": defaults.max_gm_components}
    log = Log("run.log.json", filter=name, first_label=(0, 0), **keys)
    for number, scan in enumerate(scans()):
        stages = tracker.step_detailed(list(scan), number)
        log.predicted(bernoullis=bernoullis(stages.predicted_tracks))
        log.updated(bernoullis=bernoullis(stages.updated_tracks))
        log.step(scan, bernoullis=bernoullis(tracker.get_tracks()))
