"""Means and covariances of drawn states that keep their digits far from the origin.

A sum of squares less a squared sum cancels: at map coordinates nothing of a variance is left. So
each group of states is centred on its own mean before it is squared, and groups are pooled by the
law of total variance.
"""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints


class Moments(NamedTuple):
    """Weighted sums over groups of states. All three grow in proportion to the weights.

    `weight` has an entry for each group. `total` (..., n) sums the states, and `scatter`
    (..., n, n) sums the outer products of their offsets from their own group's mean.
    """

    weight: Floats
    total: Floats
    scatter: Floats

    @classmethod
    def of(cls, states: Floats, weights: Floats, group: Ints, shape: tuple[int, ...]) -> "Moments":
        """The moments of `states` (rows, n). `group` is each one's flat position in `shape`."""
        groups, n = int(np.prod(shape)), states.shape[1]

        def sums(values: Floats | float) -> Floats:
            return np.bincount(group, weights * values, groups).astype(float)

        weight, mean, scatter = sums(1.0), np.zeros((groups, n)), np.empty((groups, n, n))
        divisor, offsets = np.where(weight > 0, weight, 1.0), np.array(states.T, float, order="C")
        for i in range(n):
            for _ in range(2):  # the second pass recovers what the first one rounded away
                shift = sums(offsets[i]) / divisor
                mean[:, i] += shift
                offsets[i] -= shift[group]
            for j in range(i + 1):
                scatter[:, i, j] = scatter[:, j, i] = sums(offsets[i] * offsets[j])
        total = weight[:, None] * mean
        return cls(weight.reshape(shape), total.reshape(*shape, n), scatter.reshape(*shape, n, n))

    @property
    def mean(self) -> Floats:
        """Each group's mean, which is 0 for an empty group."""
        return self.total / np.where(self.weight > 0, self.weight, 1.0)[..., None]

    def about(self, centre: Floats) -> tuple[Floats, Floats]:
        """Each group's sums of x - `centre`, and of that offset's outer product."""
        offset = self.mean - centre
        first = self.weight[..., None] * offset
        return first, self.scatter + first[..., :, None] * offset[..., None, :]

    def pooled(self, axis: int) -> "Moments":
        """The groups along one axis of `weight`, counted from the front, merged into one."""
        weight = self.weight.sum(axis=axis, keepdims=True)
        divisor = np.where(weight > 0, weight, 1.0)[..., None]
        centre = self.total.sum(axis=axis, keepdims=True) / divisor
        centre += self.about(centre)[0].sum(axis=axis, keepdims=True) / divisor
        total, scatter = weight[..., None] * centre, self.about(centre)[1].sum(axis=axis)
        return Moments(weight.squeeze(axis), total.squeeze(axis), scatter)
