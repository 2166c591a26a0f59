"""How a density puts its Gaussians together, measured in ways that do not depend on its form.

One posterior can be written as an MBM, an MBM01 or a PMBM, with any hypothesis split in two. All of
those have the same probability generating functional G[h] = E ∏ h(x), and the same factorial
moments. Here Gaussians are sorted into classes of equal ones, and h is constant on each class.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from settraj.answers.density import NONE, POISSON, Density
from settraj.base.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Complexes = NDArray[np.complex128]
_TESTS = 32
_CHUNK = 2048


def fixed_functions(classes: int) -> Complexes:
    """(classes, tests): fixed values of h on the unit circle.

    Large phases on every class tell most about a few targets. With many targets they make G vanish,
    so other tests have small phases, or have them on only a share of the classes. The values
    repeat after some thousands of classes, so the heaviest should be numbered first.
    """
    table = _phases()
    return table[np.arange(classes) % len(table)]


@lru_cache(1)
def _phases(classes: int = 8191) -> Complexes:
    rng = np.random.default_rng(0)
    size = np.resize([np.pi, np.pi, 1.5, 0.7, 0.3, np.pi, np.pi, np.pi], _TESTS)
    share = np.resize([1, 1, 1, 1, 1, 0.3, 0.1, 0.02], _TESTS)
    phase = rng.uniform(-size, size, (classes, _TESTS)) * (rng.random((classes, _TESTS)) < share)
    return np.exp(1j * phase)


def _expected_counts(density: Density, class_of: Ints, classes: int) -> "csr_array":
    """(B + 1, classes): each Bernoulli's targets of each class, and last the Poisson part's.

    A Gaussian whose class is -1 is left out.
    """
    from scipy.sparse import csr_array

    parts = len(density.existence) + 1
    weight = density.weight * np.append(density.existence, 1.0)[density.owner]
    rows = np.flatnonzero((class_of >= 0) & (density.intensity > 0))
    return csr_array(
        (weight[rows], (density.owner[rows] % parts, class_of[rows])), (parts, classes)
    )


def generating_functional(
    density: Density, class_of: Ints, h: Complexes, neglect: float = 0.0
) -> Complexes:
    """G[h] for each column of `h`. Hypotheses that together weigh under `neglect` are left out."""
    change = _expected_counts(density, class_of, len(h)) @ (h - 1)
    if density.cardinality is None:
        unlisted = np.exp(change[-1])
    else:
        mass = density.weight[density.owner == POISSON].sum()
        average = 1 + change[-1] / (mass or 1.0)
        unlisted = np.polynomial.polynomial.polyval(average, np.append(density.cardinality, 0.0))
    factor = 1 + change
    factor[NONE] = 1.0
    weight = np.exp(density.log_weight)
    kept, total = np.flatnonzero(weight > neglect / len(weight)), np.zeros(h.shape[1], complex)
    for first in range(0, len(kept), _CHUNK):
        rows = kept[first : first + _CHUNK]
        product = np.repeat(weight[rows, None].astype(complex), h.shape[1], axis=1)
        for member in density.members[rows].T:
            product *= factor[member]
        total += product.sum(axis=0)
    return total * unlisted


def expected_pairs(density: Density, class_of: Ints, classes: int) -> Floats:
    """The second factorial moment: how many ordered pairs of targets are of each two classes."""
    from scipy.sparse import csr_array

    counts = _expected_counts(density, class_of, classes)
    tracked, unlisted = counts[:-1], counts[[-1]].toarray()[0]
    rows, columns = np.nonzero(density.members != NONE)
    holds = csr_array(
        (np.exp(density.log_weight[rows] / 2), (rows, density.members[rows, columns])),
        (len(density.members), len(density.existence)),
    )
    each = holds @ tracked
    pairs = (each.T @ each - tracked.T @ (tracked * density.p_held[:, None])).toarray()
    ratio, mixed = 1.0, np.outer(unlisted, density.p_held @ tracked)
    if density.cardinality is not None:
        n, mass = (
            np.arange(len(density.cardinality)),
            density.weight[density.owner == POISSON].sum(),
        )
        ratio = density.cardinality @ (n * (n - 1)) / (mass**2 or 1.0)
    return pairs + mixed + mixed.T + ratio * np.outer(unlisted, unlisted)
