"""PHD, CPHD, LMB, JPDA and PMB filters as people write them. Nothing here uses settraj.

`Filter` has a switch for each convention, and `bug` names a planted fault. A mixture is a list of
(weight, mean, covariance), and a track is (existence, mixture, label).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammainc

from tests.trackers.worlds import World


def total(mixture):
    return sum(w for w, _, _ in mixture)


def scaled(mixture, factor):
    return [(w * factor, m, P) for w, m, P in mixture if w * factor > 0]


def moments(mixture, spread=True):
    weight = total(mixture)
    mean = sum(w / weight * m for w, m, _ in mixture)
    cov = sum(w / weight * (P + spread * np.outer(m - mean, m - mean)) for w, m, P in mixture)
    return weight, mean, cov


def squared(offset, cov):
    return offset @ np.linalg.solve(cov, offset)


def exact_association(weights, free):
    """Each track's probabilities of a miss and of each measurement, by sums over subsets."""
    count = len(free)
    subsets = np.arange(2**count)
    lacking = [subsets[subsets >> j & 1 == 0] for j in range(count)]
    after = [np.prod(np.where(subsets[:, None] >> np.arange(count) & 1, 1.0, free), axis=1)]
    for row in weights[::-1]:
        sums = row[0] * after[0]
        for j, rest in enumerate(lacking):
            sums[rest] += row[1 + j] * after[0][rest + 2**j]
        after.insert(0, sums)
    before, chances = 1.0 * (subsets == 0), np.zeros_like(weights)
    for i, row in enumerate(weights):
        sums = row[0] * before
        chances[i, 0] = sums @ after[i + 1]
        for j, rest in enumerate(lacking):
            chances[i, 1 + j] = row[1 + j] * before[rest] @ after[i + 1][rest + 2**j]
            sums[rest + 2**j] += row[1 + j] * before[rest]
        before = sums
    return chances / after[0][0]


def best_association(weights, free, count):
    """The same from only that many heavy assignments."""
    odds, best = weights / np.append(1.0, free), [(1.0, ())]
    for row in odds:
        longer = [
            (w * row[j], (*used, j))
            for w, used in best
            for j in range(len(row))
            if not j or j not in used
        ]
        best = sorted(longer, reverse=True)[: 20 * count]
    chances = np.zeros_like(weights)
    for w, used in best[:count]:
        chances[range(len(used)), used] += w
    return chances / chances.sum(axis=1, keepdims=True)


def loopy_association(weights, free, sweeps):
    """The same by belief propagation (Williams and Lau, 2014)."""
    odds = weights[:, 1:] / free / weights[:, :1]
    back, others = np.ones_like(odds), 1 - np.eye(len(odds))
    for _ in range(sweeps):
        forth = odds / (1 + (odds * back) @ (1 - np.eye(len(free))))
        back, last = 1 / (1 + others @ forth), back
        if np.allclose(back, last, rtol=1e-13, atol=0):
            break
    chances = np.column_stack([np.ones(len(odds)), odds * back])
    return chances / chances.sum(axis=1, keepdims=True)


@dataclass
class Filter:
    """A filter of that `name`, whose switches are named as the flags of `audit` are."""

    name: str
    world: World
    gate: float = math.inf
    gated: str = "gaussian"
    poisson_gated: str = "alike"
    p_gate: bool | float = False
    """Whether a miss weighs 1 - pD pG; or pG itself, if that is not worked out from the gate."""
    prune: float = 0.0
    prune_existence: float | None = None
    prune_after: bool = False
    rescale: bool = False
    merge: float = 0.0
    merge_by: str = "heaviest"
    merged: str = "moments"
    cap: int | None = None
    cap_before: bool = False
    clamp: float = 0.0
    recycle: bool = False
    largest_count: int = 40
    clutter_everywhere: bool = True
    assignments: int | None = None
    sweeps: int | None = None
    births_from: str = "model"
    labels: bool = False
    bug: str = ""
    later: dict = field(default_factory=dict)
    """Switches that change half way through the run."""
    association_error: float = 0.0
    """After a run, the largest error in an association probability."""

    def log(self):
        """Run the filter, and give its log, with each step's model in the flat form."""
        self.family, steps = self.name.split("-")[0], []
        self.is_poisson = self.family in ("phd", "cphd", "pmb")
        self.mixture, self.tracks, self.counts = [], [], np.eye(1, self.largest_count + 1)[0]
        for step, scans in enumerate(self.world.scans, 1):
            if step == len(self.world.scans) // 2 + 1:
                vars(self).update(self.later)
            births = self._births(step)
            entry = {"model": self._flat(step, scans[0])}
            entry |= {"births": _listed(births)} if self.births_from != "model" else {}
            self._predict(step, births)
            entry["predicted"] = self._density()
            for scan in scans:
                self._update(scan)
            entry["updated"] = self._density()
            self._reduce()
            steps.append(entry | self._density())
        return {"format": "settraj.density/1", "steps": steps}

    def _births(self, step):
        world, births = self.world, self.world.births_at(step)
        if self.births_from == "measurements" and step > 1:
            return [(0.03, z @ world.H, births[0][2]) for z in world.scans[step - 2][0]]
        if self.births_from == "spawning":
            return births + [(0.05 * w, m, P + births[0][2]) for w, m, P in self.mixture if w > 0.1]
        return births

    def _flat(self, step, scan):
        world = self.world
        model = {key: getattr(world, key).tolist() for key in "FQHR"}
        return model | {
            "p_survival": world.p_survival,
            "p_detection": world.p_detection,
            "birth_kind": "poisson" if self.is_poisson else "multi_bernoulli",
            "births": _listed(world.births_at(step)),
            "clutter_density": world.clutter_density,
            "clutter_intensity": self._clutter(scan).tolist(),
            "scan": scan.tolist(),
        }

    def _density(self):
        keys = {"mixture": _listed(self.mixture)} if self.is_poisson else {}
        if self.family in ("phd", "cphd"):
            return keys | ({"cardinality": self.counts.tolist()} if self.family == "cphd" else {})
        keys["bernoullis"] = [
            {"existence": float(r), "mixture": _listed(mixture)}
            | (dict(zip(("birth_step", "component"), label, strict=False)) if self.labels else {})
            for r, mixture, label in self.tracks
        ]
        return keys

    def _clutter(self, scan):
        inside = ((self.world.low <= scan) & (scan <= self.world.high)).all(axis=1)
        return self.world.clutter_density * (inside | self.clutter_everywhere)

    def _predict(self, step, births):
        F, Q = self.world.F, self.world.Q * (1.01 if self.bug == "process noise" else 1)
        survival = 1.0 if self.bug == "no deaths" else self.world.p_survival

        def moved(mixture):
            return [(w, F @ m, F @ P @ F.T + Q) for w, m, P in mixture]

        births = moved(births) if self.bug == "births moved" else births
        self.mixture = scaled(moved(self.mixture), survival) + births * self.is_poisson
        self.tracks = [(r * survival, moved(mixture), label) for r, mixture, label in self.tracks]
        if not self.is_poisson:
            self.tracks += [(w, [(1.0, m, P)], (step, i)) for i, (w, m, P) in enumerate(births, 1)]
        if self.family == "cphd":
            n, rate = range(len(self.counts)), total(births)
            thinning = [
                [math.comb(i, j) * survival**j * (1 - survival) ** max(i - j, 0) for i in n]
                for j in n
            ]
            born = [math.exp(-rate) * rate**i / math.factorial(i) for i in n]
            counts = np.convolve(np.array(thinning) @ self.counts, born)[: len(n)]
            self.counts = counts / counts.sum()

    def _innovations(self, gaussian, scan):
        expected, H = self.world.measured(gaussian[1])
        return scan - expected, H, H @ gaussian[2] @ H.T + self.world.R

    def _inside(self, mixture, scan):
        """Whether each measurement is in the gate of each Gaussian."""
        inside = np.zeros((len(mixture), len(scan)), bool)
        for i, gaussian in enumerate(mixture):
            offsets, _, S = self._innovations(gaussian, scan)
            S = self.world.R if self.bug == "gate by R" else S
            inside[i] = [squared(offset, S) <= self.gate for offset in offsets]
        return inside

    def _gates(self, scan):
        """What the gate lets through, for the Poisson part and then for each track."""
        mixtures = [self.mixture] + [mixture for _, mixture, _ in self.tracks]
        own = [self._inside(mixture, scan) for mixture in mixtures]
        gates, is_apart = list(own), self.poisson_gated != "alike"
        if self.gated == "measurement":
            gates = [each | np.vstack(own[is_apart:] or [~own[0] & own[0]]).any(0) for each in own]
        elif self.gated != "gaussian":
            gates = [each | each.any(axis=0) for each in own]
        if self.gated == "moments":
            gates[1:] = [self._inside([moments(x)], scan).repeat(len(x), 0) for x in mixtures[1:]]
        if is_apart:
            gates[0] = own[0] | (self.poisson_gated == "never")
        return gates

    def _outcomes(self, mixture, scan, inside):
        """The mixture times the likelihood of a miss, and of each measurement."""
        p_detection, p_gate = self.world.p_detection, self.p_gate or 1.0
        if p_gate is True:
            p_gate = gammainc(len(self.world.R) / 2, self.gate / 2)
        p_miss = 1 - p_detection * (0.98 if self.bug == "miss" else p_gate)
        outcomes = [scaled(mixture, p_miss)] + [[] for _ in scan]
        for (w, m, P), passes in zip(mixture, inside, strict=True):
            offsets, H, S = self._innovations((w, m, P), scan)
            K = np.linalg.solve(S, H @ P).T
            cov = P - K @ (S - self.world.R * (self.bug == "covariance")) @ K.T
            peak = p_detection / np.sqrt(np.linalg.det(2 * np.pi * S))
            peak *= 1.05 if self.bug == "likelihood" else 1
            for j in np.flatnonzero(passes[: -1 if self.bug == "last measurement" else None]):
                if weight := w * peak * np.exp(-squared(offsets[j], S) / 2):
                    shift = K @ offsets[j] * (1.01 if self.bug == "gain" else 1)
                    outcomes[1 + j].append((weight, m + shift, (cov + cov.T) / 2))
        return outcomes

    def _update(self, scan):
        gates = self._gates(scan)
        missed, *detected = self._outcomes(self.mixture, scan, gates[0])
        clutter = self._clutter(scan) * (2 if self.bug == "clutter" else 1)
        clutter[(clutter == 0) & ~np.vstack(gates).any(axis=0)] = 1.0  # it is left out
        masses = np.array([total(each) for each in detected])
        if self.family in ("phd", "cphd"):
            factors = np.append(1.0, 1 / (clutter + masses))
            if self.family == "cphd":
                factors = self._update_counts(total(missed), masses, clutter)
            parts = map(scaled, [missed, *detected], factors)
            self.mixture = [gaussian for part in parts for gaussian in part]
            return
        outcomes = [
            self._outcomes(scaled(mixture, r), scan, inside)
            for (r, mixture, _), inside in zip(self.tracks, gates[1:], strict=True)
        ]
        weights = np.reshape([list(map(total, each)) for each in outcomes], (-1, 1 + len(scan)))
        weights[:, 0] += [max(1 - r, 0) for r, _, _ in self.tracks]
        chances = self._association(weights, clutter + masses)
        factors, tracks = chances / np.where(weights > 0, weights, 1), []
        for (_, _, label), parts, row in zip(self.tracks, outcomes, factors, strict=True):
            tracks.append(([x for part in map(scaled, parts, row) for x in part], label))
        untaken = np.maximum(1 - chances[:, 1:].sum(axis=0), 0)
        if self.mixture:
            tracks += [(x, ()) for x in map(scaled, detected, untaken / (clutter + masses))]
        if self.bug == "labels swapped" and len(tracks) > 3:
            tracks[:2] = (tracks[0][0], tracks[1][1]), (tracks[1][0], tracks[0][1])
        if self.family == "jpda" or "gaussian" in self.name:
            tracks = [([moments(x, self.bug != "no spread")], label) for x, label in tracks if x]
        self.mixture = missed
        self.tracks = [
            (min(total(x), 1.0), scaled(x, 1 / total(x)), label)
            for x, label in tracks
            if total(x) > 1e-200
        ]

    def _update_counts(self, missed, masses, clutter):
        """Update the cardinality (Vo, Vo and Cantoni, 2007), and give each outcome's factor."""
        mass = total(self.mixture)

        def upsilon(extra, chosen):
            symmetric = np.ones(1)
            for j in chosen:
                symmetric = np.convolve(symmetric, [clutter[j], masses[j] / mass])
            return np.array(
                [
                    sum(
                        math.perm(n, j + extra) * (missed / mass) ** (n - j - extra) * e
                        for j, e in enumerate(symmetric[: max(n + 1 - extra, 0)])
                    )
                    for n in range(len(self.counts))
                ],
                float,
            )

        every, prior = set(range(len(masses))), self.counts
        evidence = upsilon(0, every) @ prior
        if self.bug != "stale cardinality":
            self.counts = upsilon(0, every) * prior / evidence
        left_out = [set(), *({j} for j in range(len(masses)))]
        return [upsilon(1, every - each) @ prior / evidence / mass for each in left_out]

    def _association(self, weights, free):
        if self.bug == "independent tracks":
            odds = weights / np.append(1.0, free)
            return odds / odds.sum(axis=1, keepdims=True)
        if self.name.endswith("-lbp"):
            chances = right = loopy_association(weights, free, 5000)
        else:
            chances = right = exact_association(weights, free)
        if self.sweeps:
            chances = loopy_association(weights, free, self.sweeps)
        elif self.assignments and len(weights):
            chances = best_association(weights, free, self.assignments)
        errors = chances - right
        if self.is_poisson:  # that a measurement is of no earlier track
            errors = np.append(errors, errors[:, 1:].sum(axis=0))
        self.association_error = np.abs(errors).max(initial=self.association_error)
        return chances

    def _reduce(self):
        least = self.prune if self.prune_existence is None else self.prune_existence
        least = 0.3 if self.bug == "heavy pruned" else least
        for r, mixture, _ in self.tracks:
            self.mixture = self.mixture + scaled(mixture, r * (self.recycle and r <= least))
        self.mixture = self._reduced(self.mixture, self.rescale)
        tracks = [(r, self._reduced(x, True), label) for r, x, label in self.tracks if r > least]
        self.tracks = [
            (np.clip(r, self.clamp, 1 - self.clamp), x, label) for r, x, label in tracks if x
        ]
        if self.bug == "track twice" and self.tracks and not self.labels:
            self.tracks.append(self.tracks[0])

    def _reduced(self, mixture, rescale):
        def pruned(mixture):
            least = 0.3 if self.bug == "heavy pruned" else self.prune
            return sorted((x for x in mixture if x[0] > least), key=lambda x: -x[0])

        left = sorted(mixture, key=lambda x: -x[0]) if self.prune_after else pruned(mixture)
        left = left[: self.cap if self.cap_before else None]
        kept, left = ([], left) if self.merge else (left, [])
        while left:
            is_near = [self._is_near(left[0], other) for other in left]
            kept.append(self._merged([x for x, near in zip(left, is_near, strict=True) if near]))
            left = [x for x, near in zip(left, is_near, strict=True) if not near]
        kept = pruned(kept)[:: -1 if self.bug == "cap keeps lightest" else 1][: self.cap]
        return scaled(kept, total(mixture) / total(kept)) if rescale and kept else kept

    def _is_near(self, heaviest, other):
        distance = self.merge**2 if self.bug == "merge too far" else self.merge
        covs = {"heaviest": [heaviest[2]], "other": [other[2]]}
        covs = covs.get(self.merge_by, [heaviest[2], other[2]])
        near = (squared(other[1] - heaviest[1], cov) <= distance for cov in covs)
        return all(near) if self.merge_by == "both" else any(near)

    def _merged(self, group):
        weight, mean, cov = moments(group, self.merged == "moments")
        if self.bug == "merge unweighted":
            mean = np.mean([m for _, m, _ in group], axis=0)
        weight = group[0][0] if self.bug == "merge loses weight" else weight
        mean = group[0][1] if self.merged == "weight" else mean
        return weight, mean, group[0][2] if self.merged in ("mean", "weight") else cov


def _listed(mixture):
    return [{"weight": float(w), "mean": m.tolist(), "cov": P.tolist()} for w, m, P in mixture]
