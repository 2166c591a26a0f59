"""An unscented PHD filter on the flat form, in ordinary research code."""

import numpy as np


def turn(x, dt):
    px, vx, py, vy, w = x
    if abs(w) < 1e-6:
        return np.array([px + dt * vx, vx, py + dt * vy, vy, w])
    s, c = np.sin(w * dt), np.cos(w * dt)
    along, across = s / w, (1 - c) / w
    x, y = px + along * vx - across * vy, py + across * vx + along * vy
    return np.array([x, c * vx - s * vy, y, s * vx + c * vy, w])


def measure(x, sensor):
    if sensor["kind"] == "linear":
        return np.dot(sensor["H"], x)
    d = x[np.subtract(sensor["axes"], 1)] - sensor["position"]
    z = [np.hypot(*d), np.arctan2(d[1], d[0])]
    if sensor["kind"] == "range_bearing_rate":
        z.append(d @ x[np.subtract(sensor["velocity_axes"], 1)] / z[0])
    return np.array(z[sensor["kind"] == "bearing" :])


class UnscentedPhd:
    """Each of the `bugs` is a name that some line looks for."""

    def __init__(self, alpha=1, beta=2, kappa=2, bugs=()):
        self.alpha, self.beta, self.kappa, self.bugs = alpha, beta, kappa, bugs
        self.mixture = []

    def transform(self, m, P, f, minus=np.subtract):
        n = len(m)
        c = self.alpha**2 * (n + self.kappa)
        root = np.linalg.cholesky(c * P)
        offsets = root if "rows" in self.bugs else root.T
        X = np.vstack([m, m + offsets, m - offsets])
        Y = np.array([f(x) for x in X])
        Y = Y[0] + minus(Y, Y[0])
        w = np.array([1 - n / c] + [0.5 / c] * 2 * n)
        mean = w @ Y
        w[0] += 1 - self.alpha**2 + self.beta
        return mean, (Y - mean).T * w @ (Y - mean), (X - m).T * w @ (Y - mean)

    def predict(self, F, motion, Q, p_survival, births):
        def f(x):
            if motion is None:
                return np.dot(F, x)
            return turn(x, motion["dt"] * (2 if "dt" in self.bugs else 1))

        moved = [(w, *self.transform(m, P, f)[:2]) for w, m, P in self.mixture]
        self.mixture = [(p_survival * w, m, P + Q) for w, m, P in moved]
        self.mixture += [(b["weight"], np.array(b["mean"]), np.array(b["cov"])) for b in births]

    def update(self, scan, sensor):
        def minus(a, b):
            d = np.subtract(a, b)
            if sensor["kind"] != "linear" and "wrap" not in self.bugs:
                i = int(sensor["kind"] != "bearing")
                d[..., i] = (d[..., i] + np.pi) % (2 * np.pi) - np.pi
            return d

        pd, old = sensor["p_detection"], self.mixture
        seen = [self.transform(m, P, lambda x: measure(x, sensor), minus) for _, m, P in old]
        self.mixture = [((1 - pd) * w, m, P) for w, m, P in old]
        for z, clutter in zip(scan, sensor["clutter_intensity"], strict=True):
            new = []
            for (w, m, P), (mean, cov, cross) in zip(old, seen, strict=True):
                S, e = cov + sensor["R"], minus(z, mean)
                K = cross @ np.linalg.inv(S)
                q = np.exp(-e @ np.linalg.inv(S) @ e / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
                new.append((pd * w * q, m + K @ e, P - K @ S @ K.T))
            total = clutter + sum(w for w, _, _ in new)
            self.mixture += [(w / total, m, P) for w, m, P in new]


def tracker(*settings, bugs=()):
    """The filter as a function for `conform`, with `flat`."""

    def run(flat):
        phd, steps = UnscentedPhd(*settings, bugs=bugs), []

        def density():
            return {"mixture": [{"weight": w, "mean": m, "cov": P} for w, m, P in phd.mixture]}

        for s in flat["steps"]:
            phd.predict(s.get("F"), s.get("motion"), s["Q"], s["p_survival"], s["births"])
            predicted = density()
            for sensor in s["sensors"]:
                if not sensor["silent"]:
                    phd.update(sensor["scan"], sensor)
            steps.append(density() | {"predicted": predicted})
        return {"format": "settraj.density/1", "steps": steps}

    return run
