"""The hypothesis tree of multiple hypothesis tracking, scored with filters on current states."""

import itertools
import math
from collections.abc import Iterator, Sequence

import networkx as nx

from exact.engines.planning.counting import count_hypotheses
from exact.witnesses.targets.bernoulli import log_total
from exact.witnesses.targets.glmb import BirthLabel, associations
from exact.witnesses.targets.single import Target, born
from settraj.base.errors import LimitError, UnsupportedError
from settraj.model.linearised import require_engines
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

MOST_LEAVES = 50_000


def hypothesis_tree(scenario: Scenario) -> "nx.DiGraph[int]":
    """The tree of multiple hypothesis tracking, whose leaves are the global hypotheses.

    The root is node 0, and there is a level for each step. An edge has a log `score`. A node has
    its `step`, its `weight` among that step's nodes, and a `decision` such as "1.2:0 2.1:3": each
    target present, by label, with its association, or with one for each sensor, as in "1.2:0,1".
    All are plain values, so `networkx.write_graphml` and its like can export the tree.

    Parameters
    ----------
    scenario
        A scenario with an exact solution, and no Poisson birth.

    Returns
    -------
    networkx.DiGraph
        The tree.

    Raises
    ------
    LimitError
        If it would have more than 50,000 leaves.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(1)
    >>> tree = st.hypothesis_tree(scenario)
    >>> tree.out_degree(0) == st.solve(scenario).hypothesis_count
    True
    """
    require_engines(scenario.model)
    if scenario.has_poisson_birth:
        raise UnsupportedError("Poisson birth gives a tree infinitely many branches")
    counts = [count.updated for count in itertools.islice(count_hypotheses(scenario), 200)]
    if len(counts) < scenario.steps or max(counts, default=0) > MOST_LEAVES:
        raise LimitError(f"the tree passes the limit of {MOST_LEAVES:,} leaves; use fewer steps")
    tree: nx.DiGraph[int] = nx.DiGraph()
    tree.add_node(0, step=0, decision="", weight=1.0)
    level: list[tuple[int, float, dict[BirthLabel, Target]]] = [(0, 0.0, {})]
    for step, model in enumerate(scenario.models(), 1):
        parents, level, scans = level, [], scenario.sensor_scans(step)
        for parent, total, targets in parents:
            for score, decision, after in _children(model, scans, step, targets):
                node = len(tree)
                tree.add_node(node, step=step, decision=decision)
                tree.add_edge(parent, node, score=score)
                level.append((node, total + score, after))
        normaliser = log_total(total for _, total, _ in level)
        for node, total, _ in level:
            tree.nodes[node]["weight"] = math.exp(total - normaliser)
    ends = {node for node, _, _ in level} | {0}
    for node in reversed(list(tree)):  # a branch that a later scan rules out is no hypothesis
        if node not in ends and not tree.out_degree(node):
            tree.remove_node(node)
    return tree


def _associations(
    scans: Sequence[SensorScan], targets: list[Target]
) -> Iterator[tuple[list[tuple[int, ...]], float, list[Target]]]:
    """Each choice of one association for each scan, its log likelihood, and the posteriors."""
    if not scans:
        yield [], 0.0, targets
        return
    scan, *later = scans
    for theta, factor, after in associations(scan.effective_sensor, scan.measurements, targets):
        for thetas, rest, last in _associations(later, after):
            yield [theta, *thetas], factor + rest, last


def _children(
    model: Model, scans: Sequence[SensorScan], step: int, targets: dict[BirthLabel, Target]
) -> Iterator[tuple[float, str, dict[BirthLabel, Target]]]:
    """Each way to continue `targets` at `step`: its log score, its decision and its targets."""
    assert not model.birth.is_poisson
    fates = [[(t.log_death(model), None), t.survived(model)] for t in targets.values()]
    for choice in itertools.product(*fates):
        motion = sum(factor for factor, _ in choice)
        moved = {label: t for label, (_, t) in zip(targets, choice, strict=True) if t is not None}
        for subset, log_birth in model.birth.possible_subsets() if motion > -math.inf else ():
            present = moved | {(step, c): born(model.birth.components[c - 1]) for c in subset}
            for thetas, factor, after in _associations(scans, list(present.values())):
                claims = (",".join(map(str, own)) for own in zip(*thetas, strict=True))
                decision = " ".join(
                    f"{t}.{c}:{j}" for (t, c), j in zip(present, claims, strict=True)
                )
                posteriors = dict(zip(present, after, strict=True))
                yield float(motion + log_birth + factor), decision, posteriors
