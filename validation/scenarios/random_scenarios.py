"""Small seeded scenarios that range over the whole model, for checks that hold on any model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from settraj.base.arrays import Floats
from settraj.model.births import Categorical
from settraj.model.clutter import CellClutter
from settraj.model.regions import Point
from settraj.model.scenario import Scenario
from validation.scenarios.drafting import OTHER, CaseShape, Draft
from validation.scenarios.transforms import with_one_outside


def _at_edges(draft: Draft) -> None:
    """Moves some probabilities to exactly 0 or 1, and may make Q singular and the box too small."""
    rng, fields = draft.rng, draft.fields

    def probabilities(values: ArrayLike) -> Any:
        edges = rng.choice([0.0, 1.0, 1.0], np.shape(values))
        return np.where(rng.random(np.shape(values)) < 0.2, edges, values).tolist()

    def distributions(table: Floats) -> Floats:
        table = np.where(np.less(table, 0.1), 0.0, table)
        return table / table.sum(axis=-1, keepdims=True)

    fields |= {key: probabilities(fields[key]) for key in ("p_survival", "p_detection")}
    if draft.birth_kind == "multi_bernoulli":
        draft.weights = np.array(probabilities(draft.weights))
    if draft.shape.finite:
        fields |= {key: distributions(fields[key]) for key in ("transition", "emission")}
        fields["clutter"] = CellClutter(probabilities(fields["clutter"].intensity))
        draft.components = [Categorical(distributions(c.pmf)) for c in draft.components]
        return
    draft.clutter_rate = probabilities(draft.clutter_rate)
    if rng.random() < 0.3:
        fields["Q"] = draft.rank_one()
    if rng.random() < 0.3:
        draft.clutter_margin = 0.1
        draft.finish.append(with_one_outside)


def random_scenario(
    seed: int,
    finite: bool | None = None,
    birth: str | None = None,
    steps: int | None = None,
    edges: bool = True,
    most_components: int = 2,
) -> Scenario:
    """A scenario of a few steps, with an override at one of them. What is `None` is drawn.

    With `edges`, probabilities may be 0 or 1 and Q singular, so the scans may be impossible.
    """
    rng = np.random.default_rng(seed)
    finite = bool(rng.random() < 0.4) if finite is None else finite
    birth = birth or str(rng.choice(["mbm01", "multi_bernoulli"]))
    steps = steps or int(rng.integers(1, 4))
    sizes = int(rng.integers(1 + finite, 4)), int(rng.integers(1, 3)) + finite
    counts, components = rng.integers(0, 3, steps), rng.integers(1, most_components + 1)
    draft = Draft(rng, CaseShape(tuple(counts.tolist()), int(components), sizes, finite), birth)
    draft.clutter_rate = draft.uniform(0.15, 0.9)
    keys = dict.fromkeys([*draft.fields, "clutter", "birth"])
    changes = {key: OTHER for key in keys if rng.random() < 0.5}
    draft.changes.append(([int(rng.integers(1, steps + 1))], changes))
    if edges:
        _at_edges(draft)
    points = [Point(steps, 1 if finite else rng.normal(size=draft.n))]
    return draft.scenario().replace(name=f"random-{seed}", points=points)
