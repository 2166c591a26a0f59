"""Single-trajectory densities p(X | h), in batches that share a start step and a length."""

from exact.single_target.finite_paths import FinitePaths
from exact.single_target.gaussian_paths import GaussianPaths
from settraj.model.models import Model

Paths = GaussianPaths | FinitePaths


def newborn(model: Model, components: list[int]) -> Paths:
    """p_N of Lemma 1: the density β_l of each of `components`, as paths of length 1."""
    kind = FinitePaths if model.is_finite else GaussianPaths
    return kind.born([model.birth.components[number - 1] for number in components])
