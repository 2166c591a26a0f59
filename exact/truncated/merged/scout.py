"""A look at the later scans, which tells the filter how much each track will come to matter.

The scout is a PHD filter. It lists no hypotheses, so it can afford to keep tracks that are far
too light for the filter. Its tracks are the nodes of a graph, with an edge for each miss and
detection. A backward pass over the graph gives each node its *gain* up to any later step: the
factor by which those scans multiply the weight of a hypothesis that holds such a track, if each
measurement has a *price*, the density with which something else would explain it.

Gains only decide where work is spent. They enter no weight.
"""

from dataclasses import dataclass

import numpy as np

from exact.truncated.merged.budget import NUMBERS, Budget
from exact.truncated.merged.clustering import clusters
from exact.truncated.merged.gaussians import Gaussians
from exact.truncated.merged.steps import UNDETECTED, Step
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log

LOST = -1
"""The node of a track that the scout did not keep. It is taken never to be detected again."""
_WIDEST = 0.6
_WINDOW = 12
_LARGEST = 1e4
"""Log gains are cut to this size, so that they can be added and subtracted."""


@dataclass(frozen=True)
class Layer:
    """One step of the graph. Its nodes are the survivors, then the births from `first_born`.

    `child[node, association]` is a node of the next step. The edges that the scout kept are
    listed by `parent`, with their `association` and `log_weight`.
    """

    first_born: int
    child: Ints
    parent: Ints
    association: Ints
    log_weight: Floats
    log_price: Floats


def _worth_keeping(weight: Floats, last: Ints, most: int) -> Ints:
    """The heaviest; and however light, the undetected and the best with each last detection."""
    order = np.argsort(-weight, kind="stable")[: np.isfinite(weight).sum()]
    protected = last[order] == UNDETECTED
    protected[np.unique(last[order], return_index=True)[1]] = True
    return np.union1d(order[:most], order[protected][: most // 2])


def _layers(steps: list[Step], most: int, budget: Budget) -> list[Layer]:
    nodes = Gaussians.of([], steps[0].model.state_size)
    weight, last, layers = np.zeros(0), np.zeros(0, int), []
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        budget.spend(5e-4)
        first_born, expected = len(weight), step.births.expected
        weight = np.append(weight + log(step.model.p_survival), log(expected))
        last = np.append(last, np.full(len(expected), UNDETECTED))
        update, edges = step.update(nodes + step.births.densities, budget)
        price = step.log_price(weight[:, None] + edges[:, 1:])
        weight = (weight[:, None] + edges - np.append(0.0, price)).ravel()
        lasts = np.tile(step.first_measurement - 1 + np.arange(edges.shape[1]), (len(last), 1))
        lasts[:, 0] = last

        kept = _worth_keeping(weight, lasts.ravel(), most)
        parent, association = np.divmod(kept, edges.shape[1])
        weight, last = weight[kept], lasts.ravel()[kept]
        nodes = following.predicted(update.posterior(parent, association))
        mass = np.exp(weight) + 1e-300
        found = clusters(nodes, last, mass, mass, np.inf, _WIDEST, budget)
        nodes, last = nodes.merged(mass, found.cluster, found.leaders), last[found.leaders]
        terms, weight = weight, np.full(len(last), -np.inf)
        np.logaddexp.at(weight, found.cluster, terms)

        child = np.full((len(edges) + 1, edges.shape[1]), LOST, np.int32)
        child[parent, association] = found.cluster
        layers.append(Layer(first_born, child, parent, association, edges.ravel()[kept], price))
    return layers


class Scout:
    """The graph of one scenario, as large as a small share of the budget and memory allows."""

    def __init__(self, steps: list[Step], budget: Budget) -> None:
        size = steps[0].model.state_size
        width = sum(len(step.scan) + 6 + size**2 / 4 for step in steps)
        wanted = max(1000, 50 * max(len(step.scan) for step in steps))
        room = NUMBERS / 2 / max(step.numbers_per_track for step in steps)
        affordable = min(budget.left * 3e5 / width, 5e7 / width, room)
        self.steps, self.budget = steps, budget
        self.layers = _layers(steps, int(max(50, min(wanted, affordable))), budget)
        self.log_prices = [layer.log_price for layer in self.layers]

    def log_gains(self, log_prices: list[Floats]) -> list[Floats]:
        """For each step, by [child node]: the highest, last and lowest log gain from then on.

        The next `_WINDOW` steps are followed one by one. Further columns stand for the rest: the
        highest gain, with each branch at its own peak, and the gain up to the last step.
        """
        table = np.zeros((self.layers[-1].child.max() + 2, _WINDOW + 2))
        gains = []
        for step, layer, price in zip(
            self.steps[::-1], self.layers[::-1], log_prices[::-1], strict=True
        ):
            self.budget.spend(2e-4 + 1e-6 * len(layer.parent))
            summary = table.max(axis=1), table[:, -1], table.min(axis=1)
            gains.append(np.clip(np.column_stack(summary), -_LARGEST, _LARGEST).astype(np.float32))
            sums = log(1 - step.model.p_detection) + table[layer.child[:, 0]]
            seen = layer.association > 0
            parent, association = layer.parent[seen], layer.association[seen]
            edges = layer.log_weight[seen] - price[association - 1]
            terms = edges[:, None] + table[layer.child[parent, association]]
            np.logaddexp.at(sums, parent, terms)
            dies, survives = log([1 - step.model.p_survival, step.model.p_survival])
            sums = np.logaddexp(dies, survives + sums[[*range(layer.first_born), LOST]])
            peak = np.maximum(sums[:, -3], sums[:, -2])
            table = np.column_stack([np.zeros(len(sums)), sums[:, :-3], peak, sums[:, -1]])
        return gains[::-1]
