"""The keys that describe the intensity of targets at one step, from its weighted terms."""

from typing import Any

import numpy as np

from settraj.base.arrays import Floats

INTENSITY_KEYS = (
    "target_count",
    "target_state_sum",
    "target_second_moment",
    "target_mean",
    "target_cov",
)


def intensity_keys(weights: Floats, means: Floats, covs: Floats | None) -> dict[str, Any]:
    """The count and moments of Σ w N(mean, cov), from arrays (T,), (T, n) and (T, n, n).

    The terms are centred before they are summed, so the covariance keeps its digits at any origin.
    A finite model has no `covs`, and gets only the count and the sum of its indicator vectors.
    """
    count = float(weights.sum())
    keys = {"target_count": count, "target_state_sum": (weights @ means).tolist()}
    if covs is None:
        return keys
    mean, cov = np.zeros(means.shape[1]), np.zeros(covs.shape[1:])
    if count > 0:
        shares, origin = weights / count, means[weights.argmax()]
        offset = shares @ (means - origin)
        spread = means - origin - offset
        mean = origin + offset
        cov = np.einsum("t,tij->ij", shares, covs) + (shares * spread.T) @ spread
    return keys | {
        "target_second_moment": (count * (cov + np.outer(mean, mean))).tolist(),
        "target_mean": mean.tolist(),
        "target_cov": cov.tolist(),
    }
