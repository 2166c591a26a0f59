"""The choices in which right filters differ. A stage is judged under one set of them."""

import math
from typing import Literal, NamedTuple

GATED = {
    "gaussian": "each Gaussian on its own",
    "measurement": "only the measurements that are in no gate",
    "track": "each track, by any of its Gaussians",
    "moments": "each track, by the moments of its mixture",
}
POISSON_GATED = {
    "alike": "",
    "gaussian": "; the Poisson part is gated Gaussian by Gaussian",
    "never": "; the Poisson part is not gated",
}
MISSED = {
    "plain": "1 - pD",
    "gated": "1 - pD pG",
    "tracks": "1 - pD pG for a track, and 1 - pD in the Poisson part",
}
DISTANCE_BY = {
    "heaviest": "the heaviest one's covariance",
    "other": "the lighter one's covariance",
    "either": "either covariance",
    "both": "both covariances",
}
MERGED = {
    "moments": "merged with the spread of the means",
    "averages": "merged without the spread of the means",
    "mean": "merged in weight and mean, keeping the heaviest one's covariance",
    "weight": "only absorbed into the heaviest",
}
AMONG = {
    "start": "the trajectories that are alive and have the same start",
    "span": "the trajectories that have the same start and end",
    "alive": "the trajectories that are alive, whatever their starts",
}
"""Which trajectories may merge. Those of different starts can only be absorbed."""


class Merging(NamedTuple):
    """How a mixture is reduced, by keys of `DISTANCE_BY`, `MERGED` and `AMONG`."""

    distance: float = 0.0
    by: str = "heaviest"
    merged: str = "moments"
    prune_before: float = math.inf
    """The weights up to this, and up to the threshold of pruning, are dropped before merging."""
    cap_before: bool = False
    among: str = "start"

    def sentence(self, whose: str, prune: float, has_trajectories: bool = False) -> str:
        """The convention in words."""
        first = min(self.prune_before, prune)
        order = f", after those of weight at most {first:.3g} are pruned" * (first > 0)
        return (
            f"{whose} Gaussians within a squared distance of {self.distance:.4g}, by "
            f"{DISTANCE_BY[self.by]}, are {MERGED[self.merged]}{order}."
        ) + f" That goes by the last states of {AMONG[self.among]}." * has_trajectories


class Conventions(NamedTuple):
    """What a filter does beyond the exact step. Those that are flags too mean what the flags do."""

    gate: float = math.inf
    gated: str = "gaussian"
    poisson_gated: str = "alike"
    missed: str = "plain"
    p_gate: float | None = None
    """pG, if it is a round number beside a gate that is its quantile only to a few digits."""
    prune: float = 0.0
    prune_existence: float = 0.0
    prune_hypotheses: float = 0.0
    cap: int | None = None
    poisson_merging: Merging = Merging()
    track_merging: Merging = Merging()
    truncation: str = "ranked"
    association_error: float = 0.0
    clamp: float = 0.0
    clamps_prediction: bool = True
    """Whether existences are clamped after a prediction that is not logged."""
    recycle: bool = False
    largest_count: int | None = None
    clutter_everywhere: bool = False
    unscaled: Literal["", "detections", "all"] = ""
    """For a filter whose tracks' mixture weights sum to less than 1, as pruning leaves them: the
    local hypotheses of the next update whose weights have that sum as a factor."""
    window: int | None = None
    new_track: str | None = None
    """These two, if they are set, take the place of the `Filter`'s own."""
    nudge: float = 0.0
    """Moves the gate and the thresholds of a merge by this share, to decide a tie the other way."""

    def gate_sentence(self) -> str:
        """The rule of gating in words."""
        if self.gate == math.inf:
            return "The filter leaves out no measurement that matters: no gate was seen."
        return (
            f"The filter gates {GATED[self.gated]}, at a squared distance of {self.gate:.5g}"
            f"{POISSON_GATED[self.poisson_gated]}. A miss weighs {MISSED[self.missed]}."
        )
