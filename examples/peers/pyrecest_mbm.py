"""An adapter for pyrecest's multi-Bernoulli mixture: see docs/evidence/published-trackers.md."""

import numpy as np
from pyrecest.distributions import GaussianDistribution
from pyrecest.filters import BernoulliComponent, MultiBernoulliMixtureTracker
from settraj_serve import serve

UNPRUNED = {
    "gating_distance_threshold": np.inf,
    "pruning_threshold": 0.0,
    "hypothesis_pruning_threshold": 0.0,
    "maximum_number_of_components": None,
}


def bernoulli(component):
    gaussian = component.single_target_filter.filter_state
    return {"existence": component.existence_probability, "mean": gaussian.mu, "cov": gaussian.C}


def run(steps):
    tracker = MultiBernoulliMixtureTracker(
        tracker_param=UNPRUNED, log_prior_estimates=False, log_posterior_estimates=False
    )
    for step in steps:
        tracker.tracker_param["survival_probability"] = step["p_survival"]
        tracker.tracker_param["detection_probability"] = step["p_detection"]
        tracker.tracker_param["clutter_intensity"] = step["clutter_intensity"]
        births = [
            BernoulliComponent(b["weight"], GaussianDistribution(b["mean"], b["cov"], False))
            for b in step["births"]
        ]
        tracker.predict_linear(step["F"], step["Q"], birth_components=births)
        tracker.update_linear(step["scan"].T, step["H"], step["R"])
        yield {
            "hypotheses": [
                {"weight": h.weight, "bernoullis": list(map(bernoulli, h.bernoulli_components))}
                for h in tracker.hypotheses
            ]
        }


serve(run)
