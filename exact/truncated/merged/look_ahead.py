"""A PHD filter that runs ahead, to tell each pass how much a track will come to matter.

A PHD filter lists no hypotheses, so it can afford to keep tracks that are far too light for a pass.
Its tracks are the nodes of a graph, with an edge for each miss and each detection.

A backward recursion over that graph gives each node its *backward message*: the factor by which the
later scans multiply the weight of a hypothesis that holds such a track. To compute it for one track
alone, all the other targets are replaced by a *background* intensity at each measurement, with
which something else would explain it. The PHD filter's own predicted intensity is one such
background, and `passes` learns better ones.

Messages only decide where work is spent. They enter no weight.
"""

from dataclasses import dataclass

import numpy as np

from exact.single_target.gaussians import Gaussians
from exact.truncated.merged.budget import NUMBERS, Budget
from exact.truncated.merged.merging import find_merges
from exact.truncated.merged.steps import UNDETECTED, SensorStep
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log

LOST = -1
"""The node of a track that the PHD filter did not keep. It is taken never to be detected again."""
_MERGE_DISTANCE = 0.6
"""Nodes with the same last detection are merged within this many standard deviations."""
_WINDOW = 12
"""A message is kept apart for each of this many later steps."""
_LARGEST = 1e4
"""Log messages are cut to this size, so that they can be added and subtracted."""


@dataclass(frozen=True)
class Layer:
    """One step of the graph, whose nodes are the PHD filter's predicted Gaussians."""

    first_born: int
    """The number of the first node that is a birth. The survivors come before it."""
    next_node: Ints
    """(nodes + 1, 1 + M): the next step's node after a miss or each detection, or `LOST`.

    The last row is that of `LOST` itself.
    """
    parent: Ints
    """For each edge that was kept, the node that it leaves."""
    association: Ints
    """For each such edge, its measurement from 1, or 0 for a miss."""
    log_weight: Floats
    """For each such edge, the log factor of that miss or detection."""
    log_background: Floats
    """(M,): the log of the PHD filter's intensity at each measurement, clutter included."""


def _worth_keeping(weight: Floats, last: Ints, most: int) -> Ints:
    """Which of the updated Gaussians to keep, from their log weights and `last` detections.

    They are the `most` heaviest. However light, so are those never detected, and the heaviest with
    each last detection, up to half as many again.
    """
    order = np.argsort(-weight, kind="stable")[: np.isfinite(weight).sum()]
    protected = last[order] == UNDETECTED
    protected[np.unique(last[order], return_index=True)[1]] = True
    return np.union1d(order[:most], order[protected][: most // 2])


def _layers(steps: list[SensorStep], most: int, budget: Budget) -> list[Layer]:
    """Run the PHD filter, with about `most` Gaussians a step, and record its graph."""
    nodes = Gaussians.none(steps[0].state_size)
    weight, last, layers = np.zeros(0), np.zeros(0, int), []
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        budget.spend(5e-4)  # the fixed cost of a step
        first_born, expected = len(weight), step.births.expected
        weight = np.append(weight + log(step.motion.p_survival), log(expected))
        last = np.append(last, np.full(len(expected), UNDETECTED))
        update, log_factors = step.update(nodes + step.births.densities, budget)
        background = step.log_intensity(weight[:, None] + log_factors[:, 1:])
        weight = (weight[:, None] + log_factors - np.append(0.0, background)).ravel()
        lasts = np.tile(
            step.first_measurement - 1 + np.arange(log_factors.shape[1]), (len(last), 1)
        )
        lasts[:, 0] = last

        kept = _worth_keeping(weight, lasts.ravel(), most)
        parent, association = np.divmod(kept, log_factors.shape[1])
        weight, last = weight[kept], lasts.ravel()[kept]
        nodes = update.posteriors(step.scan, parent, association).survived(following.motion)[1]
        mass = np.exp(weight) + 1e-300
        found = find_merges(nodes, last, mass, mass, np.inf, _MERGE_DISTANCE, budget)
        nodes = nodes.moment_matched(mass, found.merged_into, found.leaders)
        last = last[found.leaders]
        terms, weight = weight, np.full(len(last), -np.inf)
        np.logaddexp.at(weight, found.merged_into, terms)

        next_node = np.full((len(log_factors) + 1, log_factors.shape[1]), LOST, np.int32)
        next_node[parent, association] = found.merged_into
        layers.append(
            Layer(first_born, next_node, parent, association, log_factors.ravel()[kept], background)
        )
    return layers


class LookAhead:
    """The graph of one scenario, as large as a small share of the budget and memory allows."""

    def __init__(self, steps: list[SensorStep], budget: Budget) -> None:
        size = steps[0].state_size
        width = sum(len(step.scan) + 6 + size**2 / 4 for step in steps)
        wanted = max(1000, 50 * max(len(step.scan) for step in steps))
        room = NUMBERS / 2 / max(step.numbers_per_track for step in steps)
        affordable = min(budget.left * 3e5 / width, 5e7 / width, room)
        self.steps, self.budget = steps, budget
        self.layers = _layers(steps, int(max(50, min(wanted, affordable))), budget)

    def log_backward(self, log_backgrounds: list[Floats]) -> list[Floats]:
        """For each step, the log backward messages (nodes + 1, 3) of the nodes after its update.

        A message depends on how many later scans it includes. The three columns are its highest
        value over those horizons, its value with every scan, and its lowest. The last row is that
        of `LOST`.

        `ahead` holds the message for each of the next `_WINDOW` horizons. Two more columns stand
        for the rest: the highest, with each branch at its own peak, and the one that reaches the
        last scan.
        """
        ahead = np.zeros((self.layers[-1].next_node.max() + 2, _WINDOW + 2))
        messages = []
        for step, layer, background in zip(
            self.steps[::-1], self.layers[::-1], log_backgrounds[::-1], strict=True
        ):
            self.budget.spend(2e-4 + 1e-6 * len(layer.parent))  # a step, and each edge
            summary = ahead.max(axis=1), ahead[:, -1], ahead.min(axis=1)
            messages.append(
                np.clip(np.column_stack(summary), -_LARGEST, _LARGEST).astype(np.float32)
            )
            sums = log(1 - step.sensor.p_detection) + ahead[layer.next_node[:, 0]]
            seen = layer.association > 0
            parent, association = layer.parent[seen], layer.association[seen]
            log_factors = layer.log_weight[seen] - background[association - 1]
            terms = log_factors[:, None] + ahead[layer.next_node[parent, association]]
            np.logaddexp.at(sums, parent, terms)
            dies, survives = log(1 - step.motion.p_survival), log(step.motion.p_survival)
            sums = np.logaddexp(dies, survives + sums[[*range(layer.first_born), LOST]])
            peak = np.maximum(sums[:, -3], sums[:, -2])
            ahead = np.column_stack([np.zeros(len(sums)), sums[:, :-3], peak, sums[:, -1]])
        return messages[::-1]
