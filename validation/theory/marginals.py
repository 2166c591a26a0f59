"""Theorem 2, labels, and the relations to the delta-GLMB filter and to MHT."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import numpy as np

from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.witnesses.general.recursion import general_posterior
from exact.witnesses.targets.glmb import filter_glmb
from exact.witnesses.targets.mixture import TargetDensity
from exact.witnesses.targets.tree import hypothesis_tree
from sampling.forward.process import Process
from settraj.model import normal
from settraj.model.models import Model
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.theory.subject import Comparison, Scenarios, Sides, State, Subject

PREDICTED, UPDATED = 0, 1
POINTS = 25
"""The number of drawn sets at which two densities are compared."""


def _cut(members: TrajectorySet, step: int) -> tuple[list[State], list[tuple[int, int]]]:
    """The states and the labels of the targets that are alive at `step`."""
    present = [t for t in members if t.start <= step <= t.end]
    return [t.state_at(step) for t in present], [(t.start, t.component or 0) for t in present]


def defining_integral(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Theorem 2's multitarget density against its defining set integral, in finite models."""
    for scenario in scenarios.finite:
        posterior, general = subject.posterior(scenario), general_posterior(scenario)
        for step in range(1, scenario.steps + 1):
            for states, value in general.targets(step).items():
                ours = subject.target_density(posterior, step, states)
                yield Sides(f"{scenario.name}, {states} at step {step}", ours, value)


def unlabelled_diagram(stage: int) -> Comparison:
    """Theorem 2's diagram commutes: marginalised trajectories equal the filtered sets of targets.

    The two are compared after the prediction or after the update, as `stage` says.
    """

    def compare(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
        for scenario in scenarios.both:
            targets = TargetDensity(scenario.model)
            for step, stages in enumerate(subject.steps(scenario), 1):
                predicted = targets.predict()
                targets = predicted.update(scenario.scans[step - 1])
                for members in stages[stage].draw(POINTS, scenarios.seed):
                    states = _cut(members, step)[0]
                    theirs = math.exp((predicted, targets)[stage].log_density(states))
                    ours = subject.target_density(stages[stage], step, states)
                    yield Sides(f"{scenario.name}, step {step}", ours, theirs)

    return compare


def labelled_diagram(stage: int) -> Comparison:
    """Marginalising with labels equals the delta-GLMB filter on sets of labelled targets.

    The two are compared after the prediction or after the update, as `stage` says.
    """

    def compare(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
        for scenario in scenarios.both:
            both = zip(subject.steps(scenario), filter_glmb(scenario), strict=True)
            for step, (ours, theirs) in enumerate(both, 1):
                for members in ours[stage].draw(POINTS, scenarios.seed):
                    cut = _cut(members, step)
                    expected = math.exp(theirs[stage].log_density(*cut))
                    computed = subject.target_density(ours[stage], step, *cut)
                    yield Sides(f"{scenario.name}, step {step}", computed, expected)

    return compare


def dropping_labels(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The labelled density is Bayes' rule, and its sum over labels is the unlabelled one."""
    for scenario in scenarios.both:
        posterior = subject.posterior(scenario)
        for members in posterior.draw(POINTS, scenarios.seed):
            choices = [
                range(1, len(scenario.model.at(t.start).birth.components) + 1) for t in members
            ]
            labelled = (
                [Trajectory(t.start, t.states, c) for t, c in zip(members, labels, strict=True)]
                for labels in itertools.product(*choices)
            )
            total = sum(_labelled_joint(scenario, listed) for listed in labelled)
            ours = subject.density(posterior, members.unlabelled())
            yield Sides(scenario.name, ours, total / math.exp(posterior.log_evidence))
            theirs = _labelled_joint(scenario, list(members)) / math.exp(posterior.log_evidence)
            yield Sides(f"{scenario.name}, labelled", subject.density(posterior, members), theirs)


def _labelled_joint(scenario: Scenario, members: list[Trajectory]) -> float:
    """The joint density of labelled trajectories and the scans, from the generative model."""
    process, joint = Process(scenario.model), 1.0
    for step, model in enumerate(scenario.models(), 1):
        assert not model.birth.is_poisson and not model.is_multi_sensor
        scan = scenario.scans[step - 1]
        born = [t.component or 0 for t in members if t.start == step]
        joint *= math.exp(model.birth.log_weight(born)) * (len(set(born)) == len(born))
        factors = []
        for t in members:
            if t.start < step <= t.end + 1:
                survival = process.p_survival(step, t.states[step - 1 - t.start][None])[0]
                joint *= survival if step <= t.end else 1 - survival
            if t.start <= step <= t.end:
                joint *= _state_density(model, t, step)
                x = t.states[step - t.start][None]
                seen = process.p_detection(step, x)[0]
                detected = (seen * math.exp(process.log_likelihood(step, z, x)[0]) for z in scan)
                factors.append([1 - seen, *detected])
        kappa = np.exp(model.clutter.log_intensity(scan))
        joint *= math.exp(-model.clutter.rate) * sum(
            math.prod(row[j] for row, j in zip(factors, theta, strict=True))
            * math.prod(value for j, value in enumerate(kappa, 1) if j not in theta)
            for theta in itertools.product(range(len(scan) + 1), repeat=len(factors))
            if len(set(theta) - {0}) == sum(map(bool, theta))
        )
    return joint


def _state_density(model: Model, t: Trajectory, step: int) -> float:
    """The density of a trajectory's state at `step`: by its birth, or by its move there."""
    x, before = t.state_at(step), t.state_at(step - 1)
    birth = model.birth.components[(t.component or 0) - 1] if before is None else None
    if model.is_finite:
        return float(birth.pmf[x - 1] if birth else model.transition[before - 1, x - 1])
    mean, cov = (birth.mean, birth.cov) if birth else (model.motion.move(before), model.motion.Q)
    return math.exp(normal.log_density(x - mean, cov))


def delta_glmb(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The weight of each delta-GLMB component is that of the global hypotheses it gathers."""
    for scenario in scenarios.both:
        gathered: dict[object, float] = defaultdict(float)
        for hypothesis in subject.posterior(scenario).hypotheses(None):
            tracks = hypothesis.trajectories
            labels = frozenset((t.start, t.component) for t in tracks if t.end == scenario.steps)
            history = tuple(
                frozenset(
                    ((t.start, t.component), j)
                    for t in tracks
                    if t.start <= k <= t.end and (j := t.associations[k - t.start])
                )
                for k in range(1, scenario.steps + 1)
            )
            gathered[labels, history] += hypothesis.weight
        components = list(filter_glmb(scenario))[-1][UPDATED].components
        yield Sides(f"{scenario.name}, components", len(gathered), len(components))
        for key, (weight, _) in components.items():
            yield Sides(f"{scenario.name}, a weight", gathered[key], math.exp(weight))


def _decisions(posterior: EnumeratedPosterior) -> Iterator[tuple[tuple[str, ...], float]]:
    """Each global hypothesis as the MHT tree names it, step by step, with its log score."""
    for hypothesis in posterior.hypotheses(None):
        tracks = sorted(hypothesis.trajectories, key=lambda t: (t.start, t.component))
        steps = range(1, posterior.scenario.steps + 1)
        words = (
            (
                f"{t.start}.{t.component}:{t.associations[k - t.start]}"
                for t in tracks
                if t.start <= k <= t.end
            )
            for k in steps
        )
        yield tuple(map(" ".join, words)), hypothesis.log_weight + posterior.log_evidence


def mht(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The global hypotheses are the leaves of MHT's tree, and their weights its path scores."""
    for scenario in scenarios.both:
        tree, ours = hypothesis_tree(scenario), dict(_decisions(subject.posterior(scenario)))
        paths = [
            p
            for node, p in nx.single_source_shortest_path(tree, 0).items()
            if not tree.out_degree(node)
        ]
        yield Sides(f"{scenario.name}, leaves", len(ours), len(paths))
        for path in paths:
            decisions = tuple(tree.nodes[node]["decision"] for node in path[1:])
            score = nx.path_weight(tree, path, "score")
            yield Sides(f"{scenario.name}, a path's score", ours.get(decisions, math.nan), score)
