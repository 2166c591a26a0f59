"""Many Gaussians at once, in square-root form: the Kalman steps, and merging by moments.

All three only add outer products to a triangular root. Nothing is subtracted, so a variance of
1e16 beside one of 1 keeps its digits, and a singular covariance needs no special case.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.model import normal
from settraj.model.births import Gaussian


@compiled_lean
def _absorb(roots: Floats, owner: Ints, columns: Floats) -> None:
    """Rotate each column v of `columns[t]` into L = `roots[owner[t]]`, so that L Lᵀ gains v vᵀ."""
    size = roots.shape[1]
    for t in range(len(columns)):
        to = owner[t]
        for c in range(columns.shape[2]):
            for i in range(size):
                pivot, entry = roots[to, i, i], columns[t, i, c]
                length = math.sqrt(pivot * pivot + entry * entry)
                if entry == 0 or length == 0:
                    continue
                cos, sin = pivot / length, entry / length
                roots[to, i, i] = length
                for k in range(i + 1, size):
                    kept, added = roots[to, k, i], columns[t, k, c]
                    roots[to, k, i] = cos * kept + sin * added
                    columns[t, k, c] = cos * added - sin * kept


def _with_columns(root: Floats, columns: Floats) -> Floats:
    """For each matrix A of `columns`, the lower-triangular root of root rootᵀ + A Aᵀ."""
    roots = np.tile(root, (len(columns), 1, 1))
    _absorb(roots, np.arange(len(columns)), np.array(columns, order="C"))
    return roots


def lower_root(cov: Floats) -> Floats:
    return _with_columns(np.zeros(cov.shape), normal.square_root(cov)[None])[0]


@dataclass(frozen=True)
class Gaussians:
    """N(mean, root rootᵀ), from arrays (T, n) and (T, n, n). Each root is lower triangular."""

    mean: Floats
    root: Floats

    @staticmethod
    def of(components: Sequence[Gaussian], size: int) -> "Gaussians":
        return Gaussians(
            np.reshape([component.mean for component in components], (-1, size)),
            np.reshape([lower_root(component.cov) for component in components], (-1, size, size)),
        )

    def __getitem__(self, rows: Ints) -> "Gaussians":
        return Gaussians(self.mean[rows], self.root[rows])

    def __add__(self, other: "Gaussians") -> "Gaussians":
        return Gaussians(np.vstack([self.mean, other.mean]), np.vstack([self.root, other.root]))

    @property
    def cov(self) -> Floats:
        return self.root @ self.root.transpose(0, 2, 1)

    def predicted(self, F: Floats, noise_root: Floats) -> "Gaussians":
        return Gaussians(self.mean @ F.T, _with_columns(noise_root, F @ self.root))

    def merged(self, weight: Floats, cluster: Ints, leaders: Ints) -> "Gaussians":
        """One Gaussian for each cluster, with its moments. `leaders` holds one member of each."""
        share = weight / np.bincount(cluster, weight)[cluster]
        mean = self.mean[leaders]
        offset, shift = self.mean - mean[cluster], np.zeros(mean.shape)
        np.add.at(shift, cluster, share[:, None] * offset)
        columns = np.concatenate([self.root, (offset - shift[cluster])[:, :, None]], axis=2)
        root = np.zeros((len(leaders), *self.root.shape[1:]))
        _absorb(root, cluster, columns * np.sqrt(share)[:, None, None])
        return Gaussians(mean + shift, root)


class Update:
    """Every Gaussian of `prior` against every measurement of one scan.

    `log_likelihood[t, j]` is the log density of measurement j + 1 under Gaussian t.
    """

    def __init__(self, prior: Gaussians, H: Floats, noise_root: Floats, scan: Floats) -> None:
        m, n = H.shape
        noise = np.zeros((m + n, m + n))
        noise[:m, :m] = noise_root
        joint = _with_columns(noise, np.concatenate([H @ prior.root, prior.root], axis=1))
        white = scan.reshape(-1, m).T - (prior.mean @ H.T)[:, :, None]
        for i in range(m):
            white[:, i] /= joint[:, i, i, None]
            white[:, i + 1 :] -= joint[:, i + 1 : m, i, None] * white[:, i, None]
        widths = math.sqrt(2 * math.pi) * np.diagonal(joint, axis1=1, axis2=2)[:, :m]
        distances = np.einsum("tij,tij->tj", white, white)
        self.log_likelihood: Floats = -distances / 2 - np.log(widths).sum(axis=1)[:, None]
        self._prior, self._white = prior, white
        self._gain, self._root = joint[:, m:, :m], joint[:, m:, m:]

    def posterior(self, rows: Ints, association: Ints) -> Gaussians:
        """Those Gaussians, each given its association: a measurement from 1, or 0 for a miss."""
        result, seen = self._prior[rows], association > 0
        rows, white = rows[seen], self._white[rows[seen], :, association[seen] - 1]
        result.mean[seen] += np.einsum("tij,tj->ti", self._gain[rows], white)
        result.root[seen] = self._root[rows]
        return result
