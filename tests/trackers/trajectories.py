"""Trajectory PHD, PMB and PMBM filters as people write them. Nothing here uses settraj.

A mixture is a list of `Path`. A Bernoulli is one too, whose weights sum to its existence.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

from tests.trackers.textbook import best_association, exact_association, moments, squared
from tests.trackers.worlds import World


class Path(NamedTuple):
    """A weighted Gaussian. `m` and `P` are of the window, and `past` has a pair for each state."""

    w: float
    start: int
    end: int
    m: np.ndarray
    P: np.ndarray
    past: tuple = ()


def total(mixture):
    return sum(x.w for x in mixture)


def scaled(mixture, factor):
    return [x._replace(w=x.w * factor) for x in mixture if x.w * factor > 1e-250]


def matched(group):
    w, m, P = moments([(x.w, x.m, x.P) for x in group])
    states = zip(*([(x.w, *state) for state in x.past] for x in group), strict=True)
    return group[0]._replace(w=w, m=m, P=P, past=tuple(moments(x)[1:] for x in states))


def murty(cost, count):
    """The `count` cheapest assignments of a column to each row."""
    heap, found = [], []

    def push(cost):
        try:
            rows, columns = linear_sum_assignment(cost)
        except ValueError:
            return
        heapq.heappush(heap, (cost[rows, columns].sum(), columns.tolist(), cost))

    push(cost)
    while heap and len(found) < count:
        value, columns, cost = heapq.heappop(heap)
        found.append((value, columns))
        for row, column in enumerate(columns * (len(found) < count)):
            without = cost.copy()
            without[row, column] = np.inf
            push(without)
            cost[row, np.arange(cost.shape[1]) != column] = np.inf
    return found


@dataclass
class Filter:
    """The filter "phd", "pmb", "pmb-gaussian" or "bayes", with switches named as `audit`'s are."""

    name: str
    world: World
    trajectories: str = "alive"
    window: int | None = None
    new_track: str | None = None
    gate: float = math.inf
    prune: float = 1e-3
    cap: int = 12
    merge: float = 0.0
    merged: str = "absorbed"
    """Or "absorbed by start", or "moments"."""
    assignments: int | None = None
    keeps_undetected: bool = False
    states: int | None = None
    """How many of the last states are logged."""
    cov: str = "window"
    """What is logged: also "last", "whole", and "window alone", which has no `past_cov`."""
    bug: str = ""

    def log(self):
        self.n, steps = len(self.world.F), []
        self.mixture, self.tracks, self.hypotheses = [], [], [(1.0, [])]
        for step, (scan,) in enumerate(self.world.scans, 1):
            self.step = step
            model = {key: getattr(self.world, key) for key in (*"FQHR", "clutter_density")}
            model |= {"p_survival": self.world.p_survival, "p_detection": self.world.p_detection}
            births = [{"weight": w, "mean": m, "cov": P} for w, m, P in self.world.births]
            entry = {"model": model | {"birth_kind": "poisson", "births": births, "scan": scan}}
            self._predict()
            entry["predicted"] = self._density()
            self._update(scan)
            entry["updated"] = self._density()
            self._reduce()
            steps.append(entry | self._density())
        names = ("trajectories", "window", "new_track", "gate", "prune", "cap", "merge")
        settings = {"filter": self.name} | {key: getattr(self, key) for key in names}
        return {"settings": settings, "steps": steps}

    def _listed(self, x, unit=1.0):
        n, past, cov = self.n, x.past[-(self.states or 0) :], x.P
        mean = np.vstack([*(m for m, _ in past), x.m.reshape(-1, n)])[-(self.states or 0) :]
        blocks = [P for _, P in past][len(past) + len(cov) // n - len(mean) :]
        if self.cov == "whole":
            cov = block_diag(*blocks, cov)
        keys = {"weight": x.w / unit, "start": x.start, "mean": mean.tolist()}
        keys |= {"cov": (cov[-n:, -n:] if self.cov == "last" else cov).tolist()}
        keys |= {"omitted": x.end - x.start + 1 - len(mean)}
        return keys | ({"past_cov": np.array(blocks).tolist()} if self.cov == "window" else {})

    def _density(self):
        keys = {"mixture": list(map(self._listed, self.mixture))}
        tracks = [
            {
                "existence": min(total(own), 1.0),
                "mixture": [self._listed(x, total(own)) for x in own],
            }
            for own in self.tracks
        ]
        if self.name != "bayes":
            return keys | {"bernoullis": tracks}
        listed = [{"weight": w, "tracks": [i + 1 for i in own]} for w, own in self.hypotheses]
        return keys | {"tracks": tracks, "hypotheses": listed}

    def _longer(self, x):
        n, F = self.n, self.world.F
        cross = x.P[:, -n:] @ (F if self.bug == "cross covariance" else F.T)
        P = np.block([[x.P, cross], [cross.T, F @ x.P[-n:, -n:] @ F.T + self.world.Q]])
        m, past = np.append(x.m, F @ x.m[-n:]), x.past
        if len(m) > n * (self.window or math.inf):
            left = m[:n] + 0.01 * (self.bug == "leaving state"), P[:n, :n]
            m, P, past = m[n:], P[n:, n:], (*past, left)
        if self.bug == "far past" and len(past) == 3:
            past = ((past[0][0] + 0.01, past[0][1]), *past[1:])
        return Path(x.w * self.world.p_survival, x.start, self.step, m, P, past)

    def _predict(self):
        def moved(mixture, keeps):
            alive = [x for x in mixture if x.end == self.step - 1]
            ended = scaled(alive, 1 - self.world.p_survival)
            ended += [x for x in mixture if x.end < self.step - 1]
            return list(map(self._longer, alive)) + ended * (keeps and self.trajectories == "all")

        self.mixture = moved(self.mixture, self.keeps_undetected or self.name == "phd")
        self.mixture += [Path(w, self.step, self.step, m, P) for w, m, P in self.world.births]
        self.tracks = [moved(own, True) for own in self.tracks]

    def _outcomes(self, mixture, scan):
        """The mixture times the likelihood of a miss, and of each measurement."""
        H, p, n = self.world.H, self.world.p_detection, self.n
        alive = [x for x in mixture if x.end == self.step]
        outcomes = [scaled(alive, 1 - p) + [x for x in mixture if x.end < self.step]]
        outcomes += [[] for _ in scan]
        for x in alive:
            S = H @ x.P[-n:, -n:] @ H.T + self.world.R
            K, offsets = np.linalg.solve(S, H @ x.P[-n:]).T, scan - H @ x.m[-n:]
            P = x.P - K @ S @ K.T
            if self.bug == "past covariance kept":
                P[:-n, :-n] = x.P[:-n, :-n]
            K[:-n] *= self.bug != "past mean kept"
            distance = (offsets * np.linalg.solve(S, offsets.T).T).sum(axis=1)
            weight = x.w * p * np.exp(-distance / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
            for j in np.flatnonzero((distance <= self.gate) & (weight > 1e-200)):
                new = x._replace(w=weight[j], m=x.m + K @ offsets[j], P=(P + P.T) / 2)
                outcomes[1 + j].append(new)
        return outcomes

    def _update(self, scan):
        self.mixture, *opened = self._outcomes(self.mixture, scan)
        free = self.world.clutter_density + np.array(list(map(total, opened)))
        if self.new_track:  # of a tie, the last
            pick = min if self.bug == "lightest opens" else max
            opened = [x and [pick(x[::-1], key=lambda x: x.w)._replace(w=total(x))] for x in opened]
        opened = list(map(scaled, opened, 1 / free))
        if self.name == "phd":
            self.mixture += [x for own in opened for x in own]
            return
        outcomes = [self._outcomes(own, scan) for own in self.tracks]
        weights = np.reshape([list(map(total, each)) for each in outcomes], (-1, 1 + len(scan)))
        weights[:, 0] += [max(1 - total(own), 0) for own in self.tracks]
        local = [
            [own and scaled(own, 1 / w) for own, w in zip(each, row, strict=True)]
            for each, row in zip(outcomes, weights, strict=True)
        ]
        (self._rank if self.name == "bayes" else self._mix)(local, weights, opened, free)

    def _mix(self, local, weights, opened, free):
        chances = exact_association(weights, free)
        if self.assignments and len(weights):
            chances = best_association(weights, free, self.assignments)
        pairs = zip(local, chances, strict=True)
        tracks = [[x for own in map(scaled, *pair) for x in own] for pair in pairs]
        tracks += map(scaled, opened, 1 - chances[:, 1:].sum(axis=0))
        self.tracks = []
        for own in filter(None, tracks):
            groups = defaultdict(list)
            for i, x in enumerate(own):
                groups[(x.start, x.end) if "gaussian" in self.name else i].append(x)
            self.tracks.append(list(map(matched, groups.values())))

    def _rank(self, local, weights, opened, free):
        children, count = [], len(free)
        for weight, members in self.hypotheses:
            own = weights[members]
            with np.errstate(divide="ignore"):
                cost = -np.log(np.hstack([(own[:, 1:] / own[:, :1]).T, np.diag(free)]))
            for value, columns in murty(cost, math.ceil(self.cap * weight)):
                took = dict(zip(columns, range(1, count + 1), strict=True))
                tracks = [local[i][took.get(k, 0)] for k, i in enumerate(members)]
                tracks += [opened[j] for j in range(count) if len(members) + j in took]
                children.append((weight * own[:, 0].prod() * math.exp(-value), tracks))
        self._hold(children)

    def _hold(self, hypotheses):
        table = {id(own): own for _, tracks in hypotheses for own in tracks if own}
        number, joined = {key: i for i, key in enumerate(table)}, defaultdict(float)
        for w, tracks in hypotheses:
            joined[tuple(sorted(number[id(own)] for own in tracks if own))] += w
        self.tracks = list(table.values())
        self.hypotheses = [(w / sum(joined.values()), list(own)) for own, w in joined.items()]

    def _reduce(self):
        self.mixture, tracks = self._reduced(self.mixture), []
        for own in self.tracks:
            kept = self._reduced(scaled(own, 1 / total(own))) if total(own) > self.prune else []
            tracks.append(kept and scaled(kept, total(own) / total(kept)))
        self.tracks = list(filter(None, tracks))
        if self.name == "bayes":
            best = sorted(self.hypotheses, reverse=True)[: self.cap]
            self._hold([(w, [tracks[i] for i in own]) for w, own in best if w > self.prune])

    def _reduced(self, mixture):
        left, kept = sorted((x for x in mixture if x.w > self.prune), key=lambda x: -x.w), []
        while left:
            is_near = [x is left[0] or self._is_near(left[0], x) for x in left]
            group = [x for x, near in zip(left, is_near, strict=True) if near]
            left = [x for x, near in zip(left, is_near, strict=True) if not near]
            kept_path = group[-(self.bug == "lightest absorbs")]._replace(w=total(group))
            kept.append(matched(group) if self.merged == "moments" else kept_path)
        return sorted(kept, key=lambda x: -x.w)[: None if self.name == "bayes" else self.cap]

    def _is_near(self, a, b):
        n, may_merge = self.n, self.merge and a.end == b.end == self.step
        if not may_merge or (self.merged != "absorbed" and a.start != b.start):
            return False
        return squared(a.m[-n:] - b.m[-n:], a.P[-n:, -n:]) <= self.merge
