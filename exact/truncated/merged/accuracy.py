"""The `accuracy` of a pass, which is an estimate of its largest error.

It adds two estimates, which fail in different ways. One is how far the answers moved in the last
two refinements, which misses an error that every pass shares. The other is the pass's own record of
what it resampled and merged, which misses how strongly the answers respond. The constants were
chosen on random scenarios, and `settraj study accuracy` measures on others how often the sum holds.
"""

import math
from collections.abc import Sequence

import numpy as np

from exact.truncated.merged.distance import distances
from exact.truncated.merged.filtering import Pass
from settraj.answers.keys import Answers, FilteredStep
from settraj.answers.scales import Scales
from settraj.model.scenario import Scenario

_LEAST = 1e-10
"""No accuracy is stated that is finer than this."""


def scales_of(result: Pass) -> Scales:
    """The scales on which an error in a pass's moments is measured.

    They are the standard deviations of single targets, taken from its rough labels. Those of all
    the targets together would be too wide where targets are far apart.
    """
    labelled = (step.filtered.model_copy(update={"labels": step.labels}) for step in result.answers)
    return Scales(Answers(filtered=tuple(labelled)))


def rounding_error(scenario: Scenario, log_evidence: float, scales: Scales) -> float:
    """The error of double precision: more far from the origin, and after a very diffuse prior."""
    error = max(_LEAST, 1e-13 * abs(log_evidence)) + 4 * scales.position_rounding
    spreads = [s.single for k in range(scenario.steps) if (s := scales.spread(True, k + 1))]
    if not spreads:
        return error
    models = {id(m): m for m in scenario.models() if m.is_gaussian}.values()
    covs = (cov for m in models for cov in (m.motion.Q, *(c.cov for c in m.birth.components)))
    widest = np.sqrt(np.max([np.diag(cov) for cov in covs], axis=0))
    return error + 1e-15 * float(np.max(widest / np.min(spreads, axis=0)))


def truncation_error(
    result: Pass, earlier: Sequence[Sequence[FilteredStep]], scales: Scales
) -> float:
    """The error from merging and resampling, which is infinite without two `earlier` passes."""
    steps = [step.filtered for step in result.answers]
    if result.exact_steps == len(steps):
        return 0.0
    if len(earlier) < 2:
        return math.inf
    last = np.max(distances(steps, earlier[-1], scales))
    before = np.max(distances(earlier[-1], earlier[-2], scales))
    recorded = math.sqrt(result.variance) + result.genealogy.merge_error()
    error = float(np.maximum(2 * last, before / 2)) + 2 * recorded
    # Passes that differ by whole units have not begun to settle, and may be far from the truth.
    return error * max(1.0, error)
