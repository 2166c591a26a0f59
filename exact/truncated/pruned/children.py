"""Lemma 2 (update), ranked: from parent hypotheses to their heaviest children."""

import math
from typing import NamedTuple

import numpy as np

from exact.association.murty import COMPLETE, Problems, Ranking, rank
from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.live import ALIVE, ENDED, UNSEEN, Live
from exact.truncated.pruned.options import ABSENT, Options
from exact.truncated.pruned.step import NoHypothesis
from exact.truncated.pruned.tables import MOST_ENTRIES, left_packed, require_room, row_sums
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import log_sums, sorted_lists


class Children(NamedTuple):
    """The children of each factor of parents. As `factors`, their members are edges of `options`.

    Each child has a `parent`. For each factor, `ending` says why its list ended, and three shares
    of its weight describe what is left out: `at_least`, `at_most`, and an estimate, `about`.
    """

    options: Options
    factors: Factors
    parent: Ints
    ending: Ints
    at_least: Floats
    about: Floats
    at_most: Floats

    def normalised(self) -> tuple["Children", float]:
        """These children with weights that sum to 1 in each factor, and the log of the divisor."""
        factors = self.factors
        totals = factors.log_totals(factors.log_weight)
        log_weight = factors.log_weight - totals[factors.factor]
        scaled = Factors(factors.members, log_weight, factors.first)
        return self._replace(factors=scaled), float(totals.sum())

    def revised(self, child: Ints, members: Ints, log_factor: Floats) -> "Children":
        """New children with those `members`, each from a `child` times a factor, which may be 0."""
        old = self.factors
        factor, log_weight = old.factor[child], old.log_weight[child] + log_factor
        order, _ = sorted_lists(factor, -log_weight, len(old))
        factors = Factors(members[order], log_weight[order], _offsets(factor[order], len(old)))
        return self._replace(factors=factors, parent=self.parent[child[order]])


def _offsets(group: Ints, groups: int) -> Ints:
    sizes = np.bincount(group, minlength=groups)
    if not sizes.all():
        raise NoHypothesis
    return np.concatenate(([0], sizes.cumsum()))


def ranked(
    options: Options, parents: Factors, forced: Ints, *,
    quota: Ints, distinct: int, most: int, reach: float = np.inf,
) -> Children:  # fmt: skip
    """The heaviest children of each factor, which must explain its number of `forced` measurements.

    The other arguments end the lists, as in `rank`.
    """
    step, rows = options.step, parents.members
    room = MOST_ENTRIES // max(rows.shape[1], 1)
    problems = Problems(rows, -parents.log_weight, quota, parents.first)
    found = rank(
        options.edges, problems, len(step.sensed.scan), distinct, min(most, room + 1), reach
    )
    require_room(found.edges.size, step.number)
    problem, edges = found.problem, found.edges
    if forced.any():
        valid = row_sums(edges, options.is_forced) == forced[parents.factor[problem]]
        problem, edges = problem[valid], edges[valid]
    log_weight = parents.log_weight[problem] + row_sums(edges, options.log_weight)
    factors = Factors(edges, log_weight, _offsets(parents.factor[problem], len(parents)))
    by_row = log_sums(options.log_weight, options.edges.first)
    shares = _left_out(problems, found, log_weight, factors.first, by_row, step.sensed.log_gated)
    return Children(options, factors, problem, found.ending, *shares)


@compiled
def _left_out(
    parents: Problems, found: Ranking, log_weight: Floats, first: Ints,
    by_row: Floats, log_gated: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """The three shares of `Children`, which have that `log_weight` and `first`.

    `by_row` is the log of the total of each row's options. With rivalry ignored those multiply,
    which bounds the weight of all children.
    """
    ungated = by_row.copy()
    for t in range(len(log_gated)):
        ungated[t] = np.logaddexp(by_row[t], log_gated[t])
    bound = log_sums(row_sums(parents.rows, ungated) - parents.base, parents.first)
    gated_bound = log_sums(row_sums(parents.rows, by_row) - parents.base, parents.first)
    at_least, about, at_most = np.empty(len(bound)), np.empty(len(bound)), np.empty(len(bound))
    for f, kept in enumerate(log_sums(log_weight, first)):
        counted = gated_bound[f] if found.ending[f] == COMPLETE else kept
        log_lost = bound[f] + np.log(-math.expm1(min(counted - bound[f], 0.0)))
        listed = math.exp(kept - log_weight[first[f]])
        at_least[f] = found.omitted[f] / (found.omitted[f] + listed)
        at_most[f] = max(1 / (1 + math.exp(kept - log_lost)), at_least[f])
        about[f] = min(found.waiting[f] / (found.waiting[f] + listed), at_most[f])
    return at_least, about, at_most


def with_ended(children: Children, before: Ints) -> Factors:
    """The children as sets of tracks, given the rows that their parents held `before`.

    A track that goes on is named by its edge. One that has ended is named by its row, plus the
    number of edges. A newborn that is absent never was.
    """
    options, factors = children.options, children.factors
    members = _with_ended(
        factors.members,
        before,
        children.parent,
        options.row,
        options.association,
        options.live.node,
    )
    return Factors(members, factors.log_weight, factors.first)


@compiled
def _with_ended(
    edges: Ints, before: Ints, parent: Ints, row: Ints, association: Ints, node: Ints
) -> Ints:
    members = np.full((len(edges), edges.shape[1] + before.shape[1]), -1)
    goes_on_in = np.full(len(node), -1)
    for h in range(len(edges)):
        for c in range(edges.shape[1]):
            e = edges[h, c]
            if e >= 0 and association[e] != ABSENT:
                members[h, c] = e
                if row[e] < len(node):
                    goes_on_in[row[e]] = h
        for c in range(before.shape[1]):
            t = before[parent[h], c]
            if 0 <= t < len(node) and node[t] >= 0 and goes_on_in[t] != h:
                members[h, edges.shape[1] + c] = len(row) + t
    return left_packed(members)


def updated(options: Options, factors: Factors, unseen: Bools) -> tuple[Live, Ints, Factors]:
    """The Kalman update of the tracks that `factors` name as `with_ended` does.

    Returns those tracks and then the `unseen` ones, the association of each that goes on, which
    come first, and the factors over the new rows.
    """
    count, step, sensed = len(options.row), options.step, options.step.sensed
    used = np.zeros(count + len(options.live) + 1, bool)
    used[factors.members] = True
    edges, ended = used[:count].nonzero()[0], used[count:-1].nonzero()[0]
    source, association = options.track[edges], options.association[edges]
    live = options.live.take(np.concatenate([source, ended, unseen.nonzero()[0]]))

    seen = association.nonzero()[0]
    states, numbers = source[seen], association[seen]
    white = sensed.innovations.whitened(states, sensed.scan.take(numbers - 1, axis=0))
    live.mean[seen], live.root[seen] = sensed.innovations.detected(states, white)
    _note_detections(live.recent, live.origin, live.kind, seen, step.codes(numbers))
    going, gone = slice(len(edges)), slice(len(edges), len(edges) + len(ended))
    live.kind[going], live.presence[going] = ALIVE, 1.0
    live.kind[gone], live.presence[gone] = ENDED, 0.0
    live.presence[gone.stop :] *= 1 - sensed.p_detection
    return live, association, factors.renamed(used[:-1].cumsum() - 1)


@compiled
def _note_detections(recent: Ints, origin: Ints, kind: Ints, tracks: Ints, codes: Ints) -> None:
    """Add a code to each of those tracks. A Poisson target's first detection is its origin."""
    for i, t in enumerate(tracks):
        for c in range(1, recent.shape[1]):
            recent[t, c - 1] = recent[t, c]
        recent[t, -1] = codes[i]
        if kind[t] == UNSEEN:
            origin[t] = codes[i]
