"""Hypothesis strategies for scenarios. They need the `hypothesis` extra."""

from typing import Any

import numpy as np

from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model.scenario import Scenario
from validation.judging.oracles import Oracle
from validation.scenarios.drafting import CaseShape, Draft
from validation.scenarios.scope import Scope
from validation.scenarios.support import Support


def scenario_strategy(
    support: Support | None = None,
    *,
    filter: str = "bayes",
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> Any:
    """A Hypothesis strategy for small scenarios whose measurements are possible.

    They have one sensor and up to three scans, and shrink towards fewer steps, measurements,
    components and dimensions. It needs the `hypothesis` extra.

    Parameters
    ----------
    support
        Restricts the scenarios to those that the tracker takes.
    filter
        Restricts them to the models that this filter takes, such as "phd".
    trajectories, window, new_track
        That filter's options, as on `generate`.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        A strategy that draws a `Scenario`.

    Examples
    --------
    >>> from hypothesis import given
    >>> @given(st.scenario_strategy(st.Support(births=["poisson"])))
    ... def test_my_tracker(scenario):
    ...     st.assert_correct(scenario, my_tracker(scenario))
    """
    from hypothesis import assume, strategies

    scope = Scope.of(support, Oracle(filter, None, None, trajectories, window, new_track))
    limits = scope.support
    probability = strategies.integers(1, 99).map(lambda percent: percent / 100)
    if "certainty" not in limits.without:
        probability |= strategies.sampled_from([1.0, 0.0])

    @strategies.composite
    def scenario(draw: Any) -> Scenario:
        finite = draw(strategies.sampled_from(list(limits.models))) == "finite"
        scan_size = strategies.integers(int("empty-scans" in limits.without), 2)
        counts = draw(strategies.lists(scan_size, min_size=1, max_size=3))
        n = draw(strategies.integers(1 + finite, 4))
        sizes = n, draw(strategies.integers(1 + finite, n))
        shape = CaseShape(tuple(counts), draw(strategies.integers(1, 2)), sizes, finite)
        rng = np.random.default_rng(draw(strategies.integers(0, 2**16)))
        birth = draw(strategies.sampled_from(list(limits.births)))
        draft = Draft(rng, shape.within(limits), birth)
        draft.fields |= {key: draw(probability) for key in ("p_survival", "p_detection")}
        draft.fields |= {"p_survival": 1.0} if scope.immortal else {}
        drawn = draft.scenario()
        assume(scope.admits(drawn) and _is_possible(drawn, scope.oracle))
        return drawn

    return scenario()


def _is_possible(scenario: Scenario, oracle: Oracle) -> bool:
    try:
        oracle.require_possible(scenario)
    except ImpossibleMeasurementsError:
        return False
    return True
