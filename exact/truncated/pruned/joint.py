"""The joint rule: join the factors that compete, rank their children, then merge and split.

Births, deaths and associations are ranked together, over all of a group's parents in one queue.
With no cap, every pair of factors that share a gated measurement is joined, and nothing is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.association.murty import CAPPED, UNLIMITED
from exact.truncated.pruned.beliefs import contested, shared_out
from exact.truncated.pruned.births import Pool, fewer_starts, pooled, still_unseen
from exact.truncated.pruned.children import ranked, updated, with_ended
from exact.truncated.pruned.factors import NOTHING, Factors
from exact.truncated.pruned.grouping import grouped
from exact.truncated.pruned.live import ALIVE, UNSEEN
from exact.truncated.pruned.losses import Pruning, over_groups
from exact.truncated.pruned.options import Options
from exact.truncated.pruned.rivalry import Rivalry
from exact.truncated.pruned.small_pools import corrected
from exact.truncated.pruned.splitting import merged, split
from exact.truncated.pruned.step import NoHypothesis, Outcome, Step
from exact.truncated.pruned.tables import MOST_ENTRIES, require_room
from settraj.base.arrays import Floats, Ints

OVERDRAW = 2
"""A group ranks up to this many times the cap, to fill it after merging."""
PARENTS = 4
"""And it has up to this many times the cap of parents."""
TRIFLE = 1e-5
"""A posterior of one factor is not split until its cap drops this much: that would lose more."""


class _Groups(NamedTuple):
    """The `parents` of each group, the share of their weight left `unlisted`, and who is in which.

    `separated` is about the weight of two groups both taking one measurement.
    """

    parents: Factors
    unlisted: Floats
    of_rival: Ints
    separated: float


def joint(step: Step) -> Outcome:
    """One update under the joint rule."""
    prior, sensed = step.prior, step.sensed
    factors = Factors.together([prior.factors, prior.offer.factors.renamed(prior.newborn)])
    pool = pooled(Rivalry(step, prior.live, factors, sensed.pairs))
    rivalry, absorbed = fewer_starts(pool)
    lightest, weakest = _thresholds(rivalry)
    reach = -math.log(lightest) if lightest > 0 else math.inf
    groups = _grouped(rivalry, pool, weakest, 2 * reach)
    parents = groups.parents
    backgrounds = shared_out(rivalry.beliefs, groups.of_rival, len(parents))
    if backgrounds.log_evidence == -np.inf:
        raise NoHypothesis

    live, unseen = still_unseen(pool)
    options = Options(step, live, rivalry.pairs, backgrounds.log_intensity, parents)
    children = ranked(
        options,
        parents,
        backgrounds.forced,
        quota=np.full(len(parents.members), UNLIMITED),
        distinct=step.cap,
        most=min(OVERDRAW * step.cap, UNLIMITED),
        reach=reach,
    )
    if len(pool.columns):
        children, are_listed = corrected(children, pool.tracks, pool.columns, pool.log_correction)
        unseen &= ~(pool.tracks & are_listed)
    children, log_total = children.normalised()

    # Small problems keep every history and every dependence, until a list is full.
    is_full = (children.ending == CAPPED) | (children.factors.sizes > step.cap)
    signature = np.append(options.edges.signature, options.ended_signature)
    merging = merged(with_ended(children, parents.members), signature, is_full | (lightest > 0))
    live, association, factors = updated(options, merging.factors, unseen)
    stays_whole = (len(prior.factors) == 1) & (children.about <= min(step.negligible, TRIFLE))
    apart = np.maximum((is_full & ~stays_whole) * step.negligible, weakest)
    splitting = split(factors, live.origin, apart, _room(step))
    is_open = splitting.factors.holding(live.kind == ALIVE)
    factors, settled = splitting.factors.take(is_open), splitting.factors.take(~is_open)

    poisson = prior.live.kind == UNSEEN
    forgotten = float(prior.live.presence[poisson & ~unseen].sum()) * (1 - sensed.p_detection)
    log_evidence = log_total + backgrounds.log_evidence + pool.log_evidence
    log_evidence -= sensed.p_detection * prior.live.presence[poisson].sum()
    gated_births = float(np.exp(np.minimum(sensed.log_gated[rivalry.live.kind == UNSEEN], 0)).sum())
    merged_away = float(merging.moved.sum() + absorbed @ rivalry.beliefs.pair_probability)
    separated = float(splitting.moved.sum()) + groups.separated + pool.separated
    dropped = over_groups(
        children.ending, children.at_least, children.about, children.at_most, groups.unlisted
    )
    pruning = Pruning(
        step.number,
        hypotheses=int(factors.sizes.max(initial=1)),
        at_least=dropped.at_least,
        at_most=min(dropped.at_most + merged_away + separated + forgotten + gated_births, 1.0),
        in_prediction=0.0,
        factors=len(factors),
        capped=dropped.capped,
        worst=dropped.worst,
        negligible=forgotten + dropped.negligible,
        merged=merged_away,
        separated=separated,
    )
    return Outcome(live, association, factors, settled, float(log_evidence), pruning)


def _room(step: Step) -> float:
    return math.log(step.cap) if step.is_capped else math.inf


def _thresholds(rivalry: Rivalry) -> tuple[float, float]:
    """The lightest hypothesis to keep, as a share of its group's best; and the weakest link.

    Both are 0 while the tracks have fewer options than the cap, and they spare a third as many.
    Nor may they cut off a birth that is merely unlikely under a diffuse prior.
    """
    step, live = rivalry.step, rivalry.live
    chances = np.append(rivalry.beliefs.pair_probability, rivalry.missed()[live.kind == ALIVE])
    if len(chances) <= step.cap:
        return 0.0, 0.0
    spared = step.cap // 3 + 1
    lightest = min(step.negligible, np.partition(chances, -spared)[-spared])
    newborn, log_kappa = step.prior.newborn, step.sensed.log_kappa.max(initial=-np.inf)
    best_odds = 1.0
    if len(newborn) and log_kappa > -np.inf and step.sensed.p_detection > 0:
        best_odds = math.exp(min(step.sensed.log_peak[newborn].max() - log_kappa, 0.0))
    return min(lightest, best_odds / 100), lightest / math.sqrt(step.negligible)


def _grouped(rivalry: Rivalry, pool: Pool, weakest: float, reach: float) -> _Groups:
    """Join the factors whose targets want the same measurements."""
    step, beliefs, count = rivalry.step, rivalry.beliefs, len(rivalry.live)
    alone = np.bincount(rivalry.pairs.column[rivalry.starts], minlength=len(step.sensed.scan)) > 0
    alone[pool.columns] = False
    starts = [Factors.certain(count + alone.nonzero()[0][:, None])]
    if len(pool.columns):
        starts.append(Factors.certain(count + pool.columns[None]))
    factors = Factors.together([NOTHING, rivalry.factors, *starts])

    owner, of_rival = factors.owner(len(rivalry.rival)), np.zeros(len(beliefs.total), np.int64)
    held = (owner >= 0).nonzero()[0]
    of_rival[rivalry.rival[held]] = owner[held]
    entropy = np.bincount(factors.factor, -factors.weights * factors.log_weight)
    doubt, links = contested(beliefs, of_rival, len(factors))
    group = grouped(entropy + doubt, links, weakest, _room(step))

    most = min(max(PARENTS * step.cap, int(factors.sizes.max())), UNLIMITED)
    log_sizes = np.bincount(group, np.log(factors.sizes))
    total = np.exp(np.minimum(log_sizes, math.log(most))).sum()
    if total * len(held) > MOST_ENTRIES:  # otherwise there is surely room
        widths = np.bincount(group[owner[held]], minlength=1)
        width = min(widths.max(), np.bincount(group).max() * factors.members.shape[1])
        require_room(total * width, step.number)
    parents = factors.joined(group, most, reach)
    is_short = np.log(parents.sizes + 0.5) < log_sizes
    unlisted = np.where(is_short, 1 - np.bincount(parents.factor, parents.weights), 0.0)
    separated = links.strength[group[links.one] != group[links.other]].sum()
    return _Groups(parents, np.maximum(unlisted, 0.0), group[of_rival], float(separated))
