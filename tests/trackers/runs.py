"""Runs of the textbook filters, and the ways in which a log of one may be written."""

from tests.trackers.textbook import Filter
from tests.trackers.worlds import world

FLAGS = ("gate", "prune", "prune_existence", "merge", "cap", "clamp", "recycle", "largest_count")
INNER = ("predicted", "updated")


def run(name, model=None, seed=0, steps=5, **switches):
    """The log of a filter that prunes and caps, and the arguments of `audit` that declare it."""
    model = model or {}
    if isinstance(model, dict):
        known = {"known": True, "p_survival": 1.0, "places": (-2, 0, 2)} if "jpda" in name else {}
        model = world(**known | model).simulated(seed, steps)
    switches = {"prune": 1e-3, "cap": 12} | switches
    tracker = Filter(name, model, **switches)
    log, flags = tracker.log(), {key: switches[key] for key in FLAGS if key in switches}
    if tracker.association_error:
        flags["association_error"] = 1.01 * tracker.association_error
    return log, flags | {"filter": name}


def without(log, keys):
    """The log with those keys left out of each entry."""
    return log | {"steps": [{k: x for k, x in e.items() if k not in keys} for e in log["steps"]]}


def printed(value, form):
    """A log whose densities have each number passed through `form`."""
    if isinstance(value, dict):
        return {key: x if key == "model" else printed(x, form) for key, x in value.items()}
    if isinstance(value, list):
        return [printed(x, form) for x in value]
    return float(form(value)) if isinstance(value, float) else value


def scrambled(value, rng, key=None):
    """A log whose lists are in another order, and whose Gaussians are each split in two."""
    if isinstance(value, dict):
        return {k: x if k == "model" else scrambled(x, rng, k) for k, x in value.items()}
    if key == "mixture":
        value = [x | {"weight": x["weight"] * share} for x in value for share in (0.25, 0.75)]
    if key in ("mixture", "bernoullis"):
        value = [value[i] for i in rng.permutation(len(value))]
    return [scrambled(x, rng) for x in value] if key in ("steps", "bernoullis") else value
