"""An adapter for the LMBM filter of multisensor-lmb-filters-rs, with Murty's algorithm.

See docs/evidence/published-trackers.md.
"""

import multisensor_lmb_filters_rs as lmb
from lmb_rs_parts import filter_for, sensor_for
from settraj_serve import serve


def hypothesis(held):
    terms = zip(held.r, held.mu, held.sigma, strict=True)
    bernoullis = [{"existence": r, "mean": m, "cov": P} for r, m, P in terms]
    return {"weight": held.weight, "bernoullis": bernoullis}


def run(steps):
    unpruned = lmb.FilterLmbmConfig(10**5, hypothesis_weight_threshold=0.0, existence_threshold=0.0)
    hypotheses = []
    for number, step in enumerate(steps):
        sensor = sensor_for(step, step["clutter_volume"])
        existences = [b["weight"] for b in step["births"]]
        tracker = filter_for(lmb.FilterLmbm, step, sensor, existences, unpruned)
        if hypotheses:
            tracker.set_hypotheses(hypotheses)
        hypotheses = tracker.step_detailed(list(step["scan"]), number).normalized_hypotheses
        yield {"hypotheses": list(map(hypothesis, hypotheses))}


serve(run)
