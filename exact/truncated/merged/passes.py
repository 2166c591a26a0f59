"""Running passes over one scenario, each of which learns better backward messages for the next.

The look-ahead filter's own background finds a target that is unlikely now and well supported later.
But a PHD filter lets one track explain any number of measurements, so it cannot tell that a second
target beside the first will be needed, or that it will be in the way. A pass can: it reports, for
each measurement, the background that an added target would compete with, and the one that would
explain it if its present cause were removed. The lowest of the first and the highest of the second
over all passes are kept, so that a late winner, once found, stays found.
"""

import math

import numpy as np

from exact.truncated.merged.branching import NoChildError
from exact.truncated.merged.budget import Budget
from exact.truncated.merged.filtering import Pass
from exact.truncated.merged.look_ahead import LookAhead
from exact.truncated.merged.steps import list_steps
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario

_LOG_MARGINS = np.log([1, 1, 1, 30, 30, 30, 30])
"""The log factor by which each criterion's threshold is raised, in the order of `_criteria`.

The last four are more speculative than the first three, and so keep fewer hypotheses.
"""


def _criteria(
    phd: Floats, adding: Floats, removing: Floats, hindsight: Floats, threshold: float
) -> Floats:
    """(nodes, 7): the log backward message of each node, by each criterion for keeping a child.

    `phd`, `adding` and `removing` are results of `LookAhead.log_backward`, under the PHD filter's
    own background and the two that the passes have learnt. Their columns are a message's highest,
    final and lowest value. `hindsight` is the last pass's `Genealogy.log_backward`.
    """
    at_its_peak, at_the_end = np.maximum(phd[:, 0], hindsight), phd[:, 1]
    if_needed, if_in_the_way = adding[:, 0], removing[:, 2]
    # Capped copies of those two, lest hypotheses with three such targets, or with none, take the
    # whole total and hide those with the right number.
    cap = -math.log(threshold)
    capped = np.minimum(if_needed, cap), np.maximum(if_in_the_way, -cap)
    so_far = np.zeros(len(phd))
    return np.column_stack([so_far, at_its_peak, at_the_end, if_needed, if_in_the_way, *capped])


class Passes:
    """The look-ahead filter of one scenario, and the backgrounds that its passes have learnt."""

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        self._steps, self._budget = list_steps(scenario), budget
        self._look_ahead = LookAhead(self._steps, budget)
        backgrounds = [layer.log_background for layer in self._look_ahead.layers]
        self._lowest, self._highest = backgrounds, backgrounds.copy()
        self._phd_messages, self._steps_learnt = self._look_ahead.log_backward(backgrounds), 0
        self._hindsight = [np.zeros(len(messages)) for messages in self._phd_messages]

    def run(self, threshold: float, rng: np.random.Generator | None) -> Pass | None:
        """One pass, or `None` if it lost every hypothesis that could explain some scan."""
        result = Pass(threshold, _LOG_MARGINS, rng, self._budget, self._steps[0].state_size)
        learnt = (
            self._look_ahead.log_backward(backgrounds) if self._steps_learnt else self._phd_messages
            for backgrounds in (self._lowest, self._highest)
        )
        messages = self._phd_messages, *learnt, self._hindsight
        steps = zip(self._steps, self._look_ahead.layers, *messages, strict=True)
        for k, (step, layer, phd, adding, removing, hindsight) in enumerate(steps):
            try:
                result.advance(step, layer, _criteria(phd, adding, removing, hindsight, threshold))
            except NoChildError:  # there were too few targets for this scan, or too many
                self._learn(k, self._lowest[k] - 20, self._highest[k] + 20)
                return None
            self._learn(k, *result.backgrounds)
        self._hindsight = result.genealogy.log_backward(list(map(len, self._phd_messages)))
        return result

    def _learn(self, k: int, adding: Floats, removing: Floats) -> None:
        """For step `k`, keep the lowest `adding` and the highest `removing` of any pass so far."""
        if k < self._steps_learnt:
            adding = np.minimum(adding, self._lowest[k])
            removing = np.maximum(removing, self._highest[k])
        self._lowest[k], self._highest[k] = adding, removing
        self._steps_learnt = max(self._steps_learnt, k + 1)
