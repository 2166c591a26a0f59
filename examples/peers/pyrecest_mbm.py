"""An adapter for pyrecest's MultiBernoulliMixtureTracker, with its gate, pruning and caps off.

It needs only pyrecest, in an environment of its own: see docs/evidence/published-trackers.md.
"""

import json
import sys

import numpy as np


def unsupported(scenario):
    model = scenario["model"]
    if model["kind"] != "linear_gaussian" or model["birth"]["kind"] != "multi_bernoulli":
        return "only linear-Gaussian models with multi-Bernoulli birth"
    if "overrides" in model:
        return "the model changes between steps"
    if len(model["R"]) == 1:
        return "with NumPy 2.4 it raises a TypeError on one-dimensional measurements"
    if np.linalg.cond(model["R"]) > 1e9:
        return "its SciPy density takes a badly scaled covariance for a singular one"
    box = model["clutter"]
    inside = all(
        (np.array(box["low"]) <= z).all() and (np.array(box["high"]) >= z).all()
        for scan in scenario["scans"]
        for z in scan
    )
    if not inside or box["rate"] / np.prod(np.subtract(box["high"], box["low"])) < 1e-12:
        return "it floors the clutter intensity at 1e-12"
    return None


def filtered(scenario):
    from pyrecest.distributions import GaussianDistribution
    from pyrecest.filters import BernoulliComponent, MultiBernoulliMixtureTracker

    model, box = scenario["model"], scenario["model"]["clutter"]
    F, Q, H, R = (np.array(model[key], float) for key in "FQHR")
    tracker = MultiBernoulliMixtureTracker(
        tracker_param={
            "survival_probability": model["p_survival"],
            "detection_probability": model["p_detection"],
            "clutter_intensity": box["rate"] / np.prod(np.subtract(box["high"], box["low"])),
            "gating_distance_threshold": np.inf,
            "pruning_threshold": 0.0,
            "hypothesis_pruning_threshold": 0.0,
            "maximum_number_of_components": None,
        },
        birth_components=[
            BernoulliComponent(
                c["existence"], GaussianDistribution(np.array(c["mean"]), np.array(c["cov"]))
            )
            for c in model["birth"]["components"]
        ],
        log_prior_estimates=False,
        log_posterior_estimates=False,
    )
    for scan in scenario["scans"]:
        tracker.predict_linear(F, Q)
        tracker.update_linear(np.reshape(scan, (-1, len(R))).T, H, R)
        state_sum = sum(
            hypothesis.weight * component.existence_probability * component.get_point_estimate()
            for hypothesis in tracker.hypotheses
            for component in hypothesis.bernoulli_components
        )
        yield {
            "target_cardinality": tracker.get_cardinality_distribution().tolist(),
            "target_state_sum": state_sum.tolist(),
        }


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        scenario = json.load(file)
    why = unsupported(scenario)
    print(json.dumps({"unsupported": why} if why else {"filtered": list(filtered(scenario))}))
