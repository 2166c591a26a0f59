"""One step of a scenario as the objects of multisensor-lmb-filters-rs, and its tracks as ours."""

import sys

import multisensor_lmb_filters_rs as lmb
import numpy as np


def filter_for(kind, step, sensors, existences, *further):
    """A filter that prunes nothing. Its model is fixed, so each step gets a filter of its own."""
    if len(set(existences)) > 1:
        raise NotImplementedError("its birth components share one probability of existence")
    existence, config = max(existences, default=0.0), lmb.AssociatorConfig
    places = [lmb.BirthLocation(i, b["mean"], b["cov"]) for i, b in enumerate(step["births"], 1)]
    return kind(
        lmb.MotionModel(step["F"], step["Q"], np.zeros(len(step["F"])), step["p_survival"]),
        sensors,
        lmb.BirthModel(places, existence, existence),
        config.lbp(100_000, 1e-14) if "--lbp" in sys.argv else config.murty(10_000),
        lmb.FilterThresholds(existence=0.0, gm_weight=0.0, max_components=10**6),
        *further,
    )


def sensor_for(record, volume):
    return lmb.SensorModel(
        record["H"], record["R"], record["p_detection"], record["clutter_rate"], volume
    )


def bernoulli(track):
    terms = zip(track.w, track.mu, track.sigma, strict=True)
    mixture = [{"weight": w, "mean": m, "cov": P} for w, m, P in terms]
    step, component = track.label
    return {
        "existence": track.existence,
        "mixture": mixture,
        "birth_step": step,
        "component": component,
    }
