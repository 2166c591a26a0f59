"""Textbook PMBM, MBM, GLMB and MHT filters that write logs, with switches and planted bugs.

They share nothing with settraj. The state is a position and a velocity, and the position is
measured. A hypothesis is a weight and a tuple of Bernoullis, which hypotheses share by identity.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

F, Q = np.array([[1.0, 1], [0, 1]]), 0.1 * np.array([[1 / 3, 0.5], [0.5, 1]])
R, SIDE = 0.5, 40.0
RADAR, RADAR_R = np.array([0.0, -30]), np.diag([0.5, 1e-3])


@dataclass(eq=False)
class Bernoulli:
    r: float
    mixture: list  # of (weight, mean, cov)
    label: tuple | None = None


def moved(mixture, factor):
    return [(factor * w, F @ m, F @ P @ F.T + Q) for w, m, P in mixture]


def total(items):
    return sum(item[0] for item in items)


def scaled(items, factor):
    return [(factor * w, *rest) for w, *rest in items]


def normalised(items):
    return scaled(items, 1 / total(items))


def matched(mixture):
    mean = sum(w * m for w, m, _ in mixture)
    return [(1.0, mean, sum(w * (P + np.outer(m - mean, m - mean)) for w, m, P in mixture))]


def polar(x):
    """The range and bearing from the radar, which takes the state for a point in the plane."""
    return np.array([math.hypot(*(x - RADAR)), math.atan2(*(x - RADAR)[::-1])])


def innovation(gaussian, z):
    """The residual, its covariance and the Jacobian. A measurement of two numbers is a radar's."""
    _, m, P = gaussian
    if np.ndim(z) == 0:
        return np.array([z - m[0]]), P[:1, :1] + R, np.eye(1, 2)
    (dx, dy), expected = m - RADAR, polar(m)
    H = np.array([[dx, dy], [-dy / expected[0], dx / expected[0]]]) / expected[0]
    return z - expected, H @ P @ H.T + RADAR_R, H


def distance(gaussian, z):
    if np.ndim(z) == 0:
        return (z - gaussian[1][0]) ** 2 / (gaussian[2][0, 0] + R)
    residual, S, _ = innovation(gaussian, z)
    return residual @ np.linalg.solve(S, residual)


def kalman(gaussian, z):
    (w, m, P), (residual, S, H) = gaussian, innovation(gaussian, z)
    likelihood = math.exp(-distance(gaussian, z) / 2) / math.sqrt(np.linalg.det(2 * math.pi * S))
    K = P @ H.T @ np.linalg.inv(S)
    return w * likelihood, m + K @ residual, P - K @ S @ K.T


def best_first(rows):
    """Each way to take one (factor, bits, result) of every row with no bit twice, best first."""
    bound = np.cumprod([1.0] + [max((o[0] for o in row), default=0) for row in rows[::-1]])[::-1]
    queue, pushed = [(-bound[0], 0, 1.0, 0, ())], 0
    while queue:
        _, _, weight, used, taken = heapq.heappop(queue)
        if len(taken) == len(rows):
            yield weight, used, taken
            continue
        for factor, bits, result in rows[len(taken)]:
            if factor > 0 and not used & bits:
                pushed -= 1
                key = -weight * factor * bound[len(taken) + 1]
                heapq.heappush(queue, (key, pushed, weight * factor, used | bits, (*taken, result)))


def summed(rows):
    """The total weight of those ways."""
    sums = {0: 1.0}
    for row in rows:
        before, sums = sums, defaultdict(float)
        for used, weight in before.items():
            for factor, bits, _ in row:
                sums[used | bits] += weight * factor * (not used & bits)
    return sums


@dataclass
class Tracker:
    """`kind` is "pmbm", "mbm", "glmb" or "mht". A `bug` is at work from step 3 on."""

    kind: str = "pmbm"
    bug: str | None = None
    p_detection: float = 0.85
    p_survival: float = 0.95
    clutter: float = 1.5
    origin: float = 0.0
    gate: float = 12.0
    gated: str = "gaussian"  # or "track" or "measurement"
    with_p_gate: bool = False
    children: int = 25
    cap: int = 12
    prune: float = 1e-4
    prune_existence: float = 1e-2
    prune_hypotheses: float = 1e-3
    merges: bool = False
    recycles: bool = False
    joins: bool = True
    joins_first: bool = False
    separate: bool = False  # a GLMB filter's prediction lists its own hypotheses
    keeps_tracks_whole: bool = False  # an MHT then splits only its new tracks from clutter
    sampled: bool = False
    labels: bool = False
    twin_births: bool = False
    births_at_measurements: bool = False
    whole_metres: bool = False  # measurements then coincide, and children tie
    sensors: int = 1
    radar: bool = False
    birth_subsets: tuple = ()  # of (components, weight), for an MBM01 birth
    inline: bool = False
    shuffled: bool = False
    digits: int = 17
    logged: tuple = ("predicted", "updated")

    def has(self, bug):
        return self.bug == bug and self.step >= 3

    @property
    def is_poisson(self):
        return self.kind in ("pmbm", "mht")

    @property
    def flags(self):
        """The arguments of `audit` that declare what this filter does."""
        names = ("gate", "cap", "prune", "prune_existence", "prune_hypotheses")
        return {name: getattr(self, name) for name in names} | {
            "filter": "pmbm-gaussian" if self.merges else "bayes",
            "recycle": self.recycles,
            "truncation": "sampled" if self.sampled else "ranked",
        }

    def predict(self, births):
        p, self.poisson = self.p_survival, moved(self.poisson, self.p_survival)
        new = {b: Bernoulli(p * b.r, moved(b.mixture, 1), b.label) for b in self.table()}
        born = ()
        if self.is_poisson:
            self.poisson += births
        else:
            born = tuple(
                Bernoulli(w, [(1.0, m, P)], (self.step, i)) for i, (w, m, P) in enumerate(births, 1)
            )
        if self.has("stale track"):
            new |= {b: Bernoulli(p * b.r, b.mixture, b.label) for b in self.table()[-1:]}
        subsets = [(1.0, born)]
        if self.birth_subsets:
            sure = [Bernoulli(1.0, b.mixture, b.label) for b in born]
            subsets = [(w, [sure[i - 1] for i in chosen]) for chosen, w in self.birth_subsets]
        self.hypotheses = [
            (w * x, (*map(new.get, bs), *born)) for w, bs in self.hypotheses for x, born in subsets
        ]
        if self.has("prediction flattens"):
            self.hypotheses = normalised([(w**0.99, bs) for w, bs in self.hypotheses])
        if self.separate:
            rows = {b: self.ways(1.0, 0, b, True) for b in self.table()}
            self.branch(rows, [], 3 * self.children)

    def ways(self, factor, bits, b, splits):
        """A Bernoulli as one option, or as its presence and its absence."""
        if b.r == 0 or factor == 0:
            return [(factor, bits, None)]
        if not splits:
            return [(factor, bits, b)]
        present = Bernoulli(1.0, b.mixture, b.label)
        return [(factor * b.r, bits, present), (factor * (1 - b.r), bits, None)]

    def options(self, scan, gate):
        """Each track's options, and each free measurement's."""
        p, splits = self.p_detection, self.kind in ("glmb", "mht")
        missed = 1 - p * (math.erf(math.sqrt(self.gate / 2)) if self.with_p_gate else 1)
        every = self.poisson + [g for b in self.table() for g in b.mixture]

        def detected(mixture, z, is_track):
            by = {"track": mixture if is_track else None, "measurement": every}.get(self.gated)
            terms = [
                kalman(g, z) for g in mixture if any(distance(x, z) <= gate for x in by or [g])
            ]
            terms = [term for term in terms if term[0] > 1e-200]
            if not terms:
                return 0.0, []
            return p * total(terms), (matched if self.merges else list)(normalised(terms))

        rows, free = {}, []
        for b in self.table():
            miss = 1 - b.r + b.r * missed
            r = b.r if self.has("miss keeps existence") else b.r * missed / (miss or 1)
            after = Bernoulli(r, b.mixture, b.label)
            rows[b] = self.ways(miss, 0, after, splits and not self.keeps_tracks_whole)
            for j, z in enumerate(scan):
                factor, mixture = detected(b.mixture, z, True)
                factor *= 1 if self.has("detection lacks existence") else b.r
                rows[b].append((factor, 1 << j, Bernoulli(1.0, mixture, b.label)))
        for z in scan:
            e, mixture = detected(self.poisson, z, False)
            both = e + self.clutter / SIDE
            free.append(self.ways(both, 0, Bernoulli(e / (both or 1), mixture), splits))
        return rows, free, missed

    def mass(self, rows, free):
        return sum(
            w * x * math.prod(total(ways) for j, ways in enumerate(free) if not used >> j & 1)
            for w, bs in self.hypotheses
            for used, x in summed([rows[b] for b in bs]).items()
        )

    def ranked(self, rows, free, k):
        """The k best children of a parent. A free measurement's best way is the unit of weight."""
        unit = [max(way[0] for way in ways) or 1e-30 for ways in free]
        rows = [
            [(x / (unit[bits.bit_length() - 1] if bits else 1), bits, b) for x, bits, b in row]
            for row in rows
        ]
        if self.has("measurement twice"):
            rows[:1] = [[(x, bits << 30, b) for x, bits, b in row] for row in rows[:1]]
        for j, ways in enumerate(free):
            others = sorted(ways, key=lambda way: -way[0])[1:]
            rows.append([(1.0, 0, None)] + [(x / unit[j], 1 << j, b) for x, _, b in others])
        found = []
        for weight, used, taken in best_first(rows):
            left = [ways for j, ways in enumerate(free) if not (used | used >> 30) >> j & 1]
            usual = [max(ways, key=lambda way: way[0]) for ways in left]
            if all(way[0] for way in usual):
                bs = (*taken, *(way[2] for way in usual))
                found.append((weight * math.prod(unit), tuple(b for b in bs if b)))
            if len(found) == k:
                break
        return found

    def branch(self, rows, free, budget):
        """Replace the hypotheses by their children, and give the weight of those."""
        children, weights = [], [w for w, _ in self.hypotheses]
        for i, (w, bs) in enumerate(self.hypotheses):
            k = math.ceil(budget * w)
            own = self.ranked([rows[b] for b in bs], free, k + 1 + k * self.sampled)
            if self.sampled:
                own = own[:1] + [child for child in own[1:] if self.rng.random() < 0.5]
            elif self.has("skips second"):
                own = own[:1] + own[2:]
            elif self.has("skips best"):
                own = own[1:] or own
            elif self.has("repeats"):
                own = own[:2] + own[1:k]
            elif self.has("wrong last"):
                own = own[: k - 1] + own[-1:]
            elif self.has("costs misordered") and len(own) > 2:
                own[1:3] = (own[2][0], own[1][1]), (own[1][0], own[2][1])
            else:
                own = own[:k]
            if self.has("normalised alone"):
                own = normalised(own)
            if self.has("wrong parent"):
                w = weights[i - 1]
            if not (self.has("dropped parent") and i == np.argmax(weights) and len(weights) > 1):
                children += scaled(own, w)
        self.hypotheses = normalised(children)
        if self.joins_first:
            self.join()
        return total(children)

    def update(self, scan):
        rows, free, missed = self.options(scan, self.gate)
        if self.lost is not None:
            inside, whole = self.mass(rows, free), self.mass(*self.options(scan, math.inf)[:2])
        listed = self.branch(rows, free, self.children)
        self.poisson = scaled(self.poisson, missed)
        if self.lost is not None:
            self.lost.append({"gate": 1 - inside / whole, "ranking": 1 - listed / inside})

    def join(self):
        joined = {}
        for w, bs in self.hypotheses:
            key = frozenset(b.label for b in bs) if self.has("joins unequal") else frozenset(bs)
            before, first = joined.get(key, (0.0, bs))
            joined[key] = (max(before, w) if self.has("joins by max") else before + w), first
        self.hypotheses = normalised(list(joined.values()))

    def reduce(self):
        order = list(self.hypotheses)
        if not self.has("cap unsorted"):
            order.sort(key=lambda h: -h[0])
        kept = [h for h in order if h[0] > self.prune_hypotheses][: self.cap]
        if self.lost is not None:
            self.lost[-1]["pruned_hypotheses"] = 1 - total(kept)
        if self.has("weights not reordered"):
            kept = [(w, bs) for (w, _), (_, bs) in zip(kept, self.hypotheses, strict=False)]
        if self.has("pruned weight to best"):
            kept[0] = (kept[0][0] + 1 - total(kept), kept[0][1])
        if self.has("drops second"):
            del kept[1:2]
        self.hypotheses, new = normalised(kept), {}
        for b in self.table():
            if b.r > self.prune_existence * (30 if self.has("prunes too much") else 1):
                mixture = normalised([g for g in b.mixture if g[0] > self.prune])
                new[b] = Bernoulli(b.r, mixture, b.label)
            elif self.recycles:
                held = sum(w for w, bs in self.hypotheses if b in bs)
                self.poisson += scaled(b.mixture, b.r * held)
        if self.has("table shifted") and len(new) > 1:
            new = dict(zip(new, np.roll(list(new.values()), 1), strict=True))
        self.hypotheses = [(w, tuple(new[b] for b in bs if b in new)) for w, bs in self.hypotheses]
        self.poisson = [g for g in self.poisson if g[0] > self.prune]
        if self.joins:
            self.join()

    def table(self):
        return list(dict.fromkeys(b for _, bs in self.hypotheses for b in bs))

    def printed(self, x):
        if self.digits == 17:
            return np.asarray(x).tolist()
        return [self.printed(y) for y in x] if np.ndim(x) else float(f"{x:.{self.digits}g}")

    def gaussians(self, mixture):
        names = ("weight", "mean", "cov")
        return [dict(zip(names, map(self.printed, g), strict=True)) for g in mixture]

    def density(self):
        def order(items):
            return (
                [items[i] for i in self.order.permutation(len(items))] if self.shuffled else items
            )

        table = {}
        for b in order(self.table()):
            table[b] = {"existence": self.printed(b.r), "mixture": self.gaussians(order(b.mixture))}
            if self.labels:
                table[b] |= {"birth_step": b.label[0], "component": b.label[1]}
        key, item = "bernoullis", table
        if not self.inline:
            key, item = "tracks", {b: i for i, b in enumerate(table, 1)}
        hypotheses = [
            {"weight": self.printed(w), key: [item[b] for b in order(bs)]}
            for w, bs in order(self.hypotheses)
        ]
        density = {"mixture": self.gaussians(order(self.poisson)), "hypotheses": hypotheses}
        return density if self.inline else density | {"tracks": list(table.values())}

    def births(self, last_scan):
        places = (0, 0) if self.twin_births else (-4, 5)
        places = last_scan[:3] if self.births_at_measurements else np.add(places, self.origin)
        return [(0.1, np.array([x, 0.0]), np.diag([9.0, 1])) for x in places]

    def scans(self, seed, steps):
        """For each step, each sensor's scan of two targets that cross."""
        rng, states = np.random.default_rng(seed), [np.array([-4, 0.8]), np.array([5, -0.8])]
        for _ in range(steps):
            states = [F @ x + np.linalg.cholesky(Q) @ rng.normal(size=2) for x in states]
            scans = []
            for _ in range(self.sensors):
                scan = [rng.normal(x[0], R**0.5) for x in states if rng.random() < self.p_detection]
                scan += list(rng.uniform(-SIDE / 2, SIDE / 2, rng.poisson(self.clutter)))
                if self.radar:
                    scan = [polar(np.array([x, rng.normal()])) for x in scan]
                scans.append(self.origin + np.round(scan, 0 if self.whole_metres else 12))
            yield scans

    def run(self, seed=0, steps=6, with_losses=False):
        """The log. `with_losses` also fills `lost` with each step's costs, by brute force."""
        self.poisson, self.hypotheses, self.lost = [], [(1.0, ())], [] if with_losses else None
        self.rng, self.order = np.random.default_rng(seed), np.random.default_rng(seed)
        model = {"F": F.tolist(), "Q": Q.tolist(), "H": [[1, 0]], "R": [[R]]}
        model |= {"p_survival": self.p_survival, "p_detection": self.p_detection}
        model |= {"clutter_density": self.clutter / SIDE}
        model |= {"birth_kind": "poisson" if self.is_poisson else "multi_bernoulli"}
        if self.birth_subsets:
            subsets = [{"components": list(c), "weight": w} for c, w in self.birth_subsets]
            model |= {"birth_kind": "mbm01", "birth_subsets": subsets}
        entries, scan = [], [self.origin]
        for step, scans in enumerate(self.scans(seed, steps), 1):
            self.step, births = step, self.births(scan)
            self.predict(births)
            ends = {"predicted": self.density()}
            for scan in scans:
                self.update(scan)
            ends["updated"] = self.density()
            self.reduce()
            listed = [{"weight": w, "mean": m.tolist(), "cov": P.tolist()} for w, m, P in births]
            entry = {"model": model | {"births": listed, "scan": scan[:, None].tolist()}}
            entry |= {"births": listed} if self.births_at_measurements else {}
            entries.append(entry | self.density() | {key: ends[key] for key in self.logged})
        return {"format": "settraj.density/1", "steps": entries}
