"""The forward and backward passes over one chain, and what follows from them."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from exact.engines.planning import cost
from exact.engines.sum_product.chain import EMPTY, Chain, SlotLink, SumOutLink
from exact.engines.sum_product.estimate import COUNT_PASSES, COUNTED_ENTRY_BYTES, TERM_SECONDS
from exact.engines.sum_product.product import FACTOR, RESULT, TABLE, Arithmetic, Axis
from settraj.base.arrays import Floats, Ints, groups
from settraj.base.errors import LimitError
from settraj.base.logarithms import log, log_sum

SCALED_FROM = 1e6
"""The number of terms from which scaled arithmetic is worth trying."""
HEADROOM = 300.0
"""Scaled arithmetic is trusted while the total is within this many nats of its upper bound."""
LOG_SECONDS = 2e-9
"""The time of one term in logarithms."""


def _max_by_cell(cell: Ints, log_weight: Floats, size: int) -> Floats:
    """A slot's factor for a ranking: for each cell, the weight of its heaviest track."""
    peak = np.full(size, -np.inf)
    np.maximum.at(peak, cell, log_weight)
    return peak


def _sum_by_cell(cell: Ints, log_weight: Floats, size: int) -> Floats:
    """A slot's factor: for each cell, the summed weight of the tracks that claim just that."""
    peak = _max_by_cell(cell, log_weight, size)
    shift = np.where(np.isfinite(peak), peak, 0.0)
    return log(np.bincount(cell, np.exp(log_weight - shift[cell]), size)) + shift


def heaviest_nonzero(log_weight: Floats, count: int) -> Ints:
    """The positions of the `count` largest weights that are not zero, largest first."""
    order = np.argsort(-log_weight, kind="stable")[:count]
    return order[log_weight[order] > -np.inf]


class ForwardBackward:
    """The total weight of the hypotheses of one `chain`, and the probabilities that follow.

    `forward[i]` is the table before link i: for each set of claimed measurements, the weight of
    all the ways in which the earlier slots claim it. `total` is the log of the last table's one
    entry. `passes` is the work of all that will be asked, as a multiple of one forward pass; it
    only decides whether the slower arithmetic in logarithms would still fit the limit.
    """

    def __init__(self, chain: Chain, passes: float = 1.0) -> None:
        self.chain = chain
        self.factors = self._factors(_sum_by_cell)
        work = sum(link.product.work for link in chain.links)
        self.arithmetic: Arithmetic = "scaled" if work >= SCALED_FROM else "log"
        self.forward = self._forward(self.factors, self.arithmetic)
        if self.arithmetic == "scaled" and not self.forward[-1][0] > self._bound() - HEADROOM:
            if work * passes * LOG_SECONDS > cost.MOST_SECONDS:
                raise LimitError(
                    "the weights span too wide a range for scaled tables, and logarithms would "
                    f"pass the limit of {cost.MOST_SECONDS:g} s; use fewer steps, or --only"
                )
            self.arithmetic = "log"
            self.forward = self._forward(self.factors, self.arithmetic)
        self.total = float(self.forward[-1][0])

    def _bound(self) -> float:
        """An upper bound on `total`: what it would be if slots could share measurements."""
        return float(sum(log_sum(factor) for factor in self.factors))

    def _factors(self, combine: Callable[[Ints, Floats, int], Floats]) -> list[Floats]:
        """Each link's factor, in which `combine` joins the tracks that share a cell."""
        return [
            link.log_factor
            if isinstance(link, SumOutLink)
            else combine(link.cell, link.log_weight, link.product.size(FACTOR))
            for link in self.chain.links
        ]

    def _forward(self, factors: list[Floats], arithmetic: Arithmetic) -> list[Floats]:
        tables = [np.zeros(1)]
        for link, factor in zip(self.chain.links, factors, strict=True):
            tables.append(link.product.contract(RESULT, tables[-1], factor, arithmetic))
        return tables

    @cached_property
    def backward(self) -> list[Floats]:
        """Entry i: the weight of finishing the chain from each state of `forward[i]`."""
        tables = [np.zeros(1)]
        for link, factor in zip(self.chain.links[::-1], self.factors[::-1], strict=True):
            tables.append(link.product.contract(TABLE, factor, tables[-1], self.arithmetic))
        return tables[::-1]

    def _sensitivity(self, i: int) -> Floats:
        """For each cell of link i's factor, the log weight of all the rest, over the total.

        Times the weight of a track in that cell, this is the track's posterior probability.
        """
        product = self.chain.links[i].product
        return (
            product.contract(FACTOR, self.forward[i], self.backward[i + 1], self.arithmetic)
            - self.total
        )

    def track_probabilities(self) -> Iterator[tuple[Ints, Floats]]:
        """For each slot, the numbers of its tracks and their posterior probabilities."""
        for i, link in enumerate(self.chain.links):
            if isinstance(link, SlotLink):
                probability = np.exp(link.log_weight + self._sensitivity(i)[link.cell])
                yield link.track[:-1], probability[:-1]  # the last option is EMPTY

    def clutter_probabilities(self) -> Iterator[tuple[int, list[int], Floats]]:
        """A scan's number, some of its measurements, and the probability that each is clutter."""
        for i, link in enumerate(self.chain.links):
            if isinstance(link, SumOutLink) and link.measurements:
                subsets = np.exp(link.log_factor + self._sensitivity(i))
                yield link.scan, link.measurements, subsets @ link.unclaimed

    def heaviest(self, count: int) -> Floats:
        """The log probabilities of this cluster's `count` likeliest hypotheses, largest first.

        A forward pass that keeps maxima in place of sums gives the best way to reach each state.
        The walk back then knows the best completion of every partial hypothesis, so it loses
        nothing by keeping only the `count` whose completions are best.
        """
        factors = self._factors(_max_by_cell)
        best = self._forward(factors, "largest")
        states, log_weight = np.zeros(1, np.int64), np.zeros(1)
        for i, link in reversed(list(enumerate(self.chain.links))):
            terms = {state: link.product.terms(state) for state in set(states.tolist())}
            before, extended = [], []
            for state, so_far in zip(states.tolist(), log_weight, strict=True):
                table, cells = terms[state]
                for term in heaviest_nonzero(best[i][table] + factors[i][cells], count):
                    ways = factors[i][cells[term], None]
                    if isinstance(link, SlotLink):
                        ways = link.log_weight[link.cell == cells[term]]
                    before += [table[term]] * len(ways)
                    extended.append(so_far + ways)
            states, log_weight = np.array(before), np.concatenate(extended)
            kept = heaviest_nonzero(best[i][states] + log_weight, count)
            states, log_weight = states[kept], log_weight[kept]
        return log_weight - self.total

    def count_marked(self, chance: Floats) -> Floats:
        """The distribution of the number of trajectories that count, each with its `chance`.

        The count so far is one more axis of the table, so every term is positive and a small
        probability keeps its digits. Only the links from the first slot that can count to the last
        are run again; the stored forward and backward tables supply the rest.
        """
        chances = {
            i: (link, own)
            for i, link in enumerate(self.chain.links)
            if isinstance(link, SlotLink) and (own := chance[link.track[:-1]]).any()
        }
        if not chances:
            return np.ones(1)
        self._require_count_fits(sorted(chances))
        table, size = self.forward[min(chances)], 1
        for i in range(min(chances), max(chances) + 1):
            factor = self.factors[i]
            if i in chances:
                slot, own = chances[i]
                shares = log(np.concatenate([1 - own, [1], own, [0]]))
                cells = np.concatenate([slot.cell, slot.cell + len(factor)])
                factor = _sum_by_cell(cells, np.tile(slot.log_weight, 2) + shares, 2 * len(factor))
            axis = Axis.counting(size) if i in chances else Axis.identity(size)
            table = self.chain.links[i].product.contract(
                RESULT, table, factor, self.arithmetic, axis
            )
            size = axis.sizes[RESULT]
        joint = table.reshape(size, -1) + self.backward[max(chances) + 1]
        return np.exp(log_sum(joint, axis=1) - self.total)

    def _require_count_fits(self, counting: list[int]) -> None:
        """`settraj.solve` costs its counts beforehand, but a later question is checked here."""
        links = self.chain.links[counting[0] : counting[-1] + 1]
        seconds = sum(link.product.work for link in links) * COUNT_PASSES * TERM_SECONDS
        entries = max(len(self.forward[i + 1]) * size for size, i in enumerate(counting, 2))
        if not cost.Cost(seconds, entries * COUNTED_ENTRY_BYTES).fits:
            raise LimitError(
                f"the distribution of this count is past the limit of {cost.MOST_SECONDS:g} s and "
                f"{cost.MOST_BYTES / 1e9:g} GB; use fewer steps or measurements"
            )

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Ints]]:
        """Draw `count` hypotheses, by walking back through the forward tables.

        Each slot yields the numbers of the draws in which it holds a track, and those tracks.
        """
        state = np.zeros(count, np.int64)
        for i, link in reversed(list(enumerate(self.chain.links))):
            cell = np.empty(count, np.int64)
            for result, draws in groups(state.copy()):
                table, factor = link.product.terms(result)
                term = _pick(self.forward[i][table] + self.factors[i][factor], len(draws), rng)
                state[draws], cell[draws] = table[term], factor[term]
            if isinstance(link, SlotLink):
                track = np.empty(count, np.int64)
                for chosen, draws in groups(cell):
                    items = np.flatnonzero(link.cell == chosen)
                    track[draws] = link.track[items[_pick(link.log_weight[items], len(draws), rng)]]
                yield np.flatnonzero(track != EMPTY), track[track != EMPTY]


def _pick(log_weight: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` independent draws of a position, in proportion to the weights."""
    cumulative = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")
