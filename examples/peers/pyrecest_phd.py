"""An adapter for pyrecest's GaussianMixturePHDFilter: see docs/evidence/published-trackers.md."""

from pyrecest.distributions import GaussianDistribution
from pyrecest.filters.gaussian_mixture_phd_filter import GaussianMixturePHDFilter
from settraj_serve import serve


def run(steps):
    tracker = GaussianMixturePHDFilter(pruning_threshold=0, max_components=10**9)
    tracker.merge = lambda: None  # no threshold turns it off, and it adds 1e-9 to each variance
    for step in steps:
        births = [GaussianDistribution(b["mean"], b["cov"], False) for b in step["births"]]
        rates = [b["weight"] for b in step["births"]]
        tracker.predict_linear(step["F"], step["Q"], None, births, rates, step["p_survival"])
        sensor = step["H"], step["R"], step["p_detection"], step["clutter_intensity"]
        tracker.update_linear(step["scan"].T, *sensor)
        held = zip(tracker.filter_state.w, tracker.filter_state.dists, strict=True)
        yield {"mixture": [{"weight": w, "mean": g.mu, "cov": g.C} for w, g in held]}


serve(run)
