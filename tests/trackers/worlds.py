"""Models and simulated scans for the textbook filters. Nothing here uses settraj."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class World:
    """A linear model with its `scans`. A Gaussian is a tuple of a weight, a mean and a covariance.

    `scans[k][s]` is the scan of sensor s at step k + 1. All sensors are alike. With a `radar` at
    that position, they measure a range and a bearing, and `H` picks the position.
    """

    F: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    R: np.ndarray
    births: list
    low: np.ndarray
    high: np.ndarray
    p_survival: float = 0.95
    p_detection: float = 0.85
    clutter_rate: float = 2.0
    known: bool = False
    """Whether the births are certain at the first step, and there are none later."""
    radar: np.ndarray | None = None
    scans: tuple = ()

    @property
    def clutter_density(self):
        return self.clutter_rate / np.prod(self.high - self.low)

    def births_at(self, step):
        return [(1.0, m, P) for _, m, P in self.births if step == 1] if self.known else self.births

    def measured(self, state):
        """The measurement of a state without noise, and its Jacobian."""
        if self.radar is None:
            return self.H @ state, self.H
        x, y = self.H @ state - self.radar
        r = np.hypot(x, y)
        jacobian = np.array([[x / r, y / r], [-y / r**2, x / r**2]])
        return np.array([r, np.arctan2(y, x)]), jacobian @ self.H

    def simulated(self, seed, steps, sensors=1):
        """The same with scans. Each birth component gives a target at the first step."""
        rng, targets, scans = np.random.default_rng(seed), [], []
        draw = rng.multivariate_normal
        for step in range(1, steps + 1):
            targets = [draw(self.F @ x, self.Q) for x in targets if rng.random() < self.p_survival]
            targets += [
                draw(m, P) for w, m, P in self.births_at(step) if step == 1 or rng.random() < w
            ]
            scans.append([])
            for _ in range(sensors):
                seen = [x for x in targets if rng.random() < self.p_detection]
                scan = [draw(self.measured(x)[0], self.R) for x in seen]
                count = rng.poisson(self.clutter_rate)
                scan += [rng.uniform(self.low, self.high) for _ in range(count)]
                scans[-1].append(rng.permutation(np.reshape(scan, (-1, len(self.R)))))
        return replace(self, scans=tuple(scans))

    def moved(self, origin, unit):
        """The same run in other units, with the positions counted from another `origin`."""
        shift = np.full(len(self.R), origin)
        return replace(
            self,
            Q=self.Q * unit**2,
            R=self.R * unit**2,
            births=[(w, m * unit + shift @ self.H, P * unit**2) for w, m, P in self.births],
            low=self.low * unit + shift,
            high=self.high * unit + shift,
            scans=tuple([scan * unit + shift for scan in scans] for scans in self.scans),
        )


def world(axes=2, order=2, places=(-4, 4), singular=False, **changes):
    """Targets with `order` derivatives on each of the `axes`, born near each of the `places`."""
    F = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])[:order, :order]
    push = np.array([0.5, 1, 0.3])[:order]
    Q = 0.2 * np.outer(push, push) + 0.03 * np.eye(order) * (not singular)
    each, P = np.eye(axes), np.diag([6, 0.7, 0.05][:order])
    H = np.kron(each, np.eye(1, order))
    births = [
        (0.06 + 0.01 * (i % 3), np.full(axes, place) @ H, np.kron(each, P))
        for i, place in enumerate(places)
    ]
    box = np.full(axes, 14.0)
    model = World(np.kron(each, F), np.kron(each, Q), H, 0.7 * each + 0.1, births, -box, box)
    return replace(model, **changes)
