"""The `accuracy` of a pass, which is an estimate of its largest error.

It adds two witnesses, which fail in different ways. One is how far the answers moved in the last
two refinements, which misses an error that every pass shares. The other is the pass's own account
of what it thinned and merged, which misses how strongly the answers respond. `settraj study
accuracy` measures how often the sum holds.
"""

import math
from collections.abc import Sequence

import numpy as np

from exact.truncated.merged.distance import distances
from exact.truncated.merged.filtering import Pass
from settraj.answers.keys import Answers, FilteredStep
from settraj.answers.scales import Scales
from settraj.model.models import FiniteModel
from settraj.model.scenario import Scenario

_LEAST = 1e-10


def scales_of(done: Pass) -> Scales:
    """The scales that labels would give, which are finer than those of the pooled moments."""
    labelled = (r.answers.model_copy(update={"labels": r.labels}) for r in done.readings)
    return Scales(Answers(filtered=tuple(labelled)))


def rounding(scenario: Scenario, log_evidence: float, scales: Scales) -> float:
    """The error of double precision: more far from the origin, and after a very diffuse prior."""
    error = max(_LEAST, 1e-13 * abs(log_evidence)) + 4 * scales.blur
    spreads = [s.single for k in range(scenario.steps) if (s := scales.spread(True, k + 1))]
    if not spreads:
        return error
    models = {id(m): m for m in scenario.models() if not isinstance(m, FiniteModel)}.values()
    covs = (cov for m in models for cov in (m.Q, *(c.cov for c in m.birth.components)))
    widest = np.sqrt(np.max([np.diag(cov) for cov in covs], axis=0))
    return error + 1e-15 * float(np.max(widest / np.min(spreads, axis=0)))


def loss(done: Pass, earlier: Sequence[Sequence[FilteredStep]], scales: Scales) -> float:
    """The error from merging and thinning. It is infinite until there are two `earlier` passes."""
    steps = [reading.answers for reading in done.readings]
    if done.exact_steps == len(steps):
        return 0.0
    if len(earlier) < 2:
        return math.inf
    last = np.max(distances(steps, earlier[-1], scales))
    before = np.max(distances(earlier[-1], earlier[-2], scales))
    account = math.sqrt(done.variance) + done.lineage.merge_error()
    error = float(np.maximum(2 * last, before / 2)) + 2 * account
    # Passes that differ by whole units have not begun to settle, and may be far from the truth.
    return error * max(1.0, error)
