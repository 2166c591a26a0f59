"""Running passes over one scenario, each of which learns from those before where to look.

The scout's own prices find a target that is unlikely now and well supported later. But a PHD
filter lets one track explain any number of measurements, so they cannot tell that a second target
beside the first will be needed, or that it will be in the way. The prices that a pass has found
can. The most telling prices of all the passes are kept, so that a winner once found stays found.
"""

import math

import numpy as np

from exact.truncated.merged.branching import NoChildError
from exact.truncated.merged.budget import Budget
from exact.truncated.merged.filtering import Pass
from exact.truncated.merged.scout import Scout
from exact.truncated.merged.steps import list_steps
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario

_SLACK = np.log([1, 1, 1, 30, 30, 30, 30])
"""The log of the factor by which each view's threshold is raised, in the order of `_views`."""


def _views(own: Floats, adding: Floats, removing: Floats, seen: Floats, share: float) -> Floats:
    """By [node, view], the log gain, from the scout's (highest, last, lowest) at three prices.

    The first view is that of the scans so far. The second is the highest gain, which is at least
    what the last pass has `seen`. The last two repeat the two before with smaller gains, lest
    hypotheses with three such targets, or none, hide those with the right number.
    """
    more, fewer, most = adding[:, 0], removing[:, 2], -math.log(share)
    tempered = np.minimum(more, most), np.maximum(fewer, -most)
    highest = np.maximum(own[:, 0], seen)
    return np.column_stack([np.zeros(len(own)), highest, own[:, 1], more, fewer, *tempered])


class Passes:
    """The scout's graph for one scenario, and the prices that the passes so far have found."""

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        self._steps, self._budget = list_steps(scenario), budget
        self._scout = Scout(self._steps, budget)
        self._adding, self._removing = [*self._scout.log_prices], [*self._scout.log_prices]
        self._own, self._priced = self._scout.log_gains(self._scout.log_prices), 0
        self._seen = [np.zeros(len(gains)) for gains in self._own]

    def run(self, share: float, rng: np.random.Generator | None) -> Pass | None:
        """One pass, or `None` if it lost every hypothesis that could explain some scan."""
        done = Pass(share, _SLACK, rng, self._budget, self._steps[0].model.state_size)
        learnt = (
            self._scout.log_gains(prices) if self._priced else self._own
            for prices in (self._adding, self._removing)
        )
        steps = zip(self._steps, self._scout.layers, self._own, *learnt, self._seen, strict=True)
        for k, (step, layer, own, adding, removing, seen) in enumerate(steps):
            try:
                done.advance(step, layer, _views(own, adding, removing, seen, share))
            except NoChildError:  # there were too few targets for this scan, or too many
                self._learn(k, self._adding[k] - 20, self._removing[k] + 20)
                return None
            self._learn(k, *done.prices)
        self._seen = done.lineage.log_gains([len(gains) for gains in self._own])
        return done

    def _learn(self, k: int, adding: Floats, removing: Floats) -> None:
        if k < self._priced:
            adding = np.minimum(adding, self._adding[k])
            removing = np.maximum(removing, self._removing[k])
        self._adding[k], self._removing[k] = adding, removing
        self._priced = max(self._priced, k + 1)
