"""An adapter for the LMBM filter of multisensor-lmb-filters-rs, with Murty and no thresholds.

It needs only that package, in a Python 3.12 environment of its own: see
docs/evidence/published-trackers.md.
"""

import json
import sys

import numpy as np


def unsupported(scenario):
    model = scenario["model"]
    if model["kind"] != "linear_gaussian" or model["birth"]["kind"] != "multi_bernoulli":
        return "only linear-Gaussian models with multi-Bernoulli birth"
    if "overrides" in model or len(model["birth"]["components"]) != 1:
        return "only one birth component, in a model that does not change"
    box = model["clutter"]
    outside = any(
        (np.less(z, box["low"]) | np.greater(z, box["high"])).any()
        for scan in scenario["scans"]
        for z in scan
    )
    return "it divides by the clutter density" if outside or not box["rate"] else None


def steps(scenario):
    """The package's detailed output for each scan."""
    import multisensor_lmb_filters_rs as lmb

    model, box = scenario["model"], scenario["model"]["clutter"]
    F, Q, H, R = (np.array(model[key], float) for key in "FQHR")
    (birth,) = model["birth"]["components"]
    volume = float(np.prod(np.subtract(box["high"], box["low"])))
    location = lmb.BirthLocation(0, np.array(birth["mean"], float), np.array(birth["cov"], float))
    tracker = lmb.FilterLmbm(
        lmb.MotionModel(F, Q, np.zeros(len(F)), model["p_survival"]),
        lmb.SensorModel(H, R, model["p_detection"], box["rate"], volume),
        lmb.BirthModel([location], birth["existence"], birth["existence"]),
        lmb.AssociatorConfig.murty(1000),
        lmb.FilterThresholds(existence=0.0, gm_weight=0.0),
        lmb.FilterLmbmConfig(100_000, hypothesis_weight_threshold=0.0, existence_threshold=0.0),
    )
    for step, scan in enumerate(scenario["scans"]):
        yield tracker.step_detailed([np.array(z, float) for z in scan], step)


def cardinality(hypotheses):
    total = 0.0
    for hypothesis in hypotheses:
        counts = np.ones(1)
        for existence in hypothesis.r:
            counts = np.convolve(counts, [1 - existence, existence])
        total = total + hypothesis.weight * counts
    return total.tolist()


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        scenario = json.load(file)
    if why := unsupported(scenario):
        print(json.dumps({"unsupported": why}))
    else:
        filtered = [
            {"target_cardinality": cardinality(s.normalized_hypotheses)} for s in steps(scenario)
        ]
        print(json.dumps({"filtered": filtered}))
