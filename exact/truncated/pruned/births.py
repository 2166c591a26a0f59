"""Births under the joint rule: how any number of targets can start in one scan.

A Poisson birth starts a track at each measurement, independently. A broad Bernoulli birth ties
all measurements together, and forty identical ones give every set of trajectories more labellings
than any list can hold. Such births are therefore pooled: each measurement starts a track with the
intensity that they add there, and those that stay undetected join the Poisson intensity, unless
they are few enough to list.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.gating import Pairs
from exact.truncated.pruned.live import ALIVE, UNSEEN, Live
from exact.truncated.pruned.rivalry import Rivalry
from exact.truncated.pruned.small_pools import log_subset_weights
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled, compiled_helper
from settraj.base.lists import distinct

SHARP = 0.4
"""A birth is vague unless some measurement and it are each other's likely choice: the product of
those two shares must reach this."""
SMALL = 300
"""Births whose labelled hypotheses would fit a cap of this size are never pooled."""


class Pool(NamedTuple):
    """The `rivalry` once the `tracks` that are flagged have become Poisson ones.

    Where they reach few `columns`, the exact weight of each subset of those is kept: its tracks'
    weights times exp(`log_correction[subset, count]`), where bit i stands for `columns[i]`, and
    `count` more births are missed. Otherwise there are no `columns`, and `separated` is about the
    weight that independence moves.
    `log_evidence` is what the births weigh beyond the tracks that they start.
    """

    rivalry: Rivalry
    tracks: Bools
    columns: Ints
    log_correction: Floats
    log_evidence: float = 0.0
    separated: float = 0.0


def pooled(rivalry: Rivalry) -> Pool:
    """Pool the vague targets that have never been detected, if they are too many to list."""
    step, live, pairs = rivalry.step, rivalry.live, rivalry.pairs
    nothing = Pool(rivalry, np.zeros(len(live), bool), np.empty(0, np.int64), np.zeros(1))
    is_alive, last = live.kind == ALIVE, live.recent[:, -1]
    fresh, count = is_alive & (last < 0), len(step.sensed.scan)
    vague = _vague(fresh, pairs.track, pairs.column, pairs.log_weight, count)
    if not (step.is_capped and vague.any()):
        return nothing
    stays = rivalry.factors.holding((is_alive | (last > 0)) & ~vague)
    leaves = np.append(~stays, False)[rivalry.factors.owner(len(live))]
    tracks, room = vague & leaves, max(step.cap, SMALL)
    mine = tracks[pairs.track]
    columns = np.bincount(pairs.column[mine]).nonzero()[0]
    log_listed = np.log(2.0 + np.bincount(pairs.track, minlength=len(live))[tracks]).sum()
    if log_listed <= math.log(2 * room) and len(columns) ** 2 <= room:
        return nothing

    beliefs, rivals = rivalry.beliefs, rivalry.rival[: len(live)][tracks]
    starts = pairs.weighted(np.where(mine, beliefs.log_pair_message(), pairs.log_weight))
    # The update will multiply these by 1 - p_D, as it does every Poisson intensity.
    left = rivalry.probability * live.presence / beliefs.total[rivalry.rival[: len(live)]]
    poisson = live.but(
        presence=np.where(tracks, left, live.presence), kind=np.where(tracks, UNSEEN, live.kind)
    )
    after = Rivalry(step, poisson, rivalry.factors.take(stays), starts)
    if len(columns) <= min(math.log2(room), 16):
        exact = log_subset_weights(rivalry, tracks, columns)
        for bit, column in enumerate(columns):
            intensity = np.logaddexp.reduce(starts.log_weight[mine & (pairs.column == column)])
            exact.reshape(-1, 2, 2**bit, exact.shape[1])[:, 1] -= intensity
        return Pool(after, tracks, columns, exact)
    taken = np.minimum(beliefs.pair_probability[mine], 1 - 1e-16)
    log_evidence = np.log(beliefs.total[rivals]).sum() + np.log1p(-taken).sum()
    detected = np.bincount(pairs.track[mine], taken)
    twice = max(detected @ detected - taken @ taken, 0.0) / 2
    return Pool(after, tracks, nothing.columns, np.zeros(1), float(log_evidence), float(twice))


@compiled
def _vague(fresh: Bools, track: Ints, column: Ints, log_weight: Floats, columns: int) -> Bools:
    """Which `fresh` tracks have pairs, but no one likely measurement of their own."""
    mine = [p for p in range(len(track)) if fresh[track[p]]]
    peak, weight = -np.inf, np.empty(len(track))
    vague, by_track, by_column = np.zeros_like(fresh), np.zeros(len(fresh)), np.zeros(columns)
    for p in mine:
        peak, vague[track[p]] = max(peak, log_weight[p]), True
    for p in mine:
        weight[p] = math.exp(log_weight[p] - peak) + 1e-300
        by_track[track[p]] += weight[p]
        by_column[column[p]] += weight[p]
    for p in mine:
        if weight[p] / by_track[track[p]] * (weight[p] / by_column[column[p]]) >= SHARP:
            vague[track[p]] = False
    return vague


def fewer_starts(pool: Pool) -> tuple[Rivalry, Floats]:
    """Give a measurement's likeliest start the weight of those whose birth densities are like it.

    They are mostly one birth component at several ages, or identical ones. Also returns, for each
    pair that is left, the share of its weight that came from others.
    """
    rivalry = pool.rivalry
    live, pairs, starts = rivalry.live, rivalry.pairs, rivalry.starts.nonzero()[0]
    # However few a pool's starts are, their labellings multiply.
    if len(starts) <= rivalry.step.cap / 10 and not pool.tracks.any():
        return rivalry, np.zeros(len(pairs))
    track, column, log_weight = pairs.track[starts], pairs.column[starts], pairs.log_weight[starts]
    contest = 2 * column + (pool.tracks[track] if len(pool.columns) else 0)
    turn = (track - column) % max(np.count_nonzero(pool.tracks), 1)  # identical ones take turns
    gain = np.ones(len(pairs))
    gain[starts] = _gains(
        live.mean, live.root, track, np.maximum(log_weight, -1e300), contest, turn
    )
    kept = gain.nonzero()[0]
    fewer = Pairs(
        pairs.track[kept], pairs.column[kept], pairs.log_weight[kept] + np.log(gain[kept])
    )
    return rivalry.with_pairs(fewer), 1 - 1 / gain[kept]


@compiled
def _gains(
    mean: Floats, root: Floats, track: Ints, log_weight: Floats, contest: Ints, turn: Ints
) -> Floats:
    """What each start's weight is multiplied by, when the best of a contest takes those like it."""
    best, gain = np.full(contest.max() + 1, -1), np.ones(len(track))
    for s, c in enumerate(contest):
        b = best[c]
        if b < 0 or 1e-11 * turn[s] - log_weight[s] < 1e-11 * turn[b] - log_weight[b]:
            best[c] = s
    for s, c in enumerate(contest):
        if s != best[c] and _is_like(mean, root, track[s], track[best[c]]):
            gain[best[c]] += math.exp(log_weight[s] - log_weight[best[c]])
            gain[s] = 0.0
    return gain


@compiled_helper
def _is_like(mean: Floats, root: Floats, one: int, other: int) -> bool:
    """On every axis, `one` is within a standard deviation of `other`, and half to twice as wide."""
    for i in range(mean.shape[1]):
        variance, its = 0.0, 0.0
        for j in range(mean.shape[1]):
            variance, its = variance + root[one, i, j] ** 2, its + root[other, i, j] ** 2
        if (mean[one, i] - mean[other, i]) ** 2 > its or not its / 4 <= variance <= 4 * its:
            return False
    return True


def still_unseen(pool: Pool) -> tuple[Live, Bools]:
    """The tracks, with identical pooled ones added up; and which stay in the Poisson intensity."""
    live, step = pool.rivalry.live, pool.rivalry.step
    presence = np.where(live.kind == UNSEEN, live.presence, 0.0)
    if len(rows := pool.tracks.nonzero()[0]):
        first, twin = distinct(0 * rows, live.recent[rows, -1])
        summed, presence[rows] = np.bincount(twin, presence[rows]), 0.0
        presence[rows[first]] = summed
        live = live.but(presence=np.where(pool.tracks, presence, live.presence))
    kept = presence > presence.sum() * step.negligible / 10
    return live, kept & (step.sensed.p_detection < 1)
