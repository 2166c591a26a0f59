"""Theorem 1, Lemma 1 and Lemma 2, and their Gaussian implementation."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from exact.engines.enumeration.listing import TrajectoryHypothesis
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.witnesses.general.densities import repeats, transition
from exact.witnesses.general.recursion import SetDensity, general_posterior
from settraj.base.arrays import Floats
from settraj.model import normal
from settraj.model.scenario import Scenario
from validation.theory.subject import Scenarios, Sides, Subject, linear_gaussian_models


def general_prediction(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Theorem 1's product against the set integral of the transition density, at every set."""
    for scenario in scenarios.finite:
        for step in range(1, scenario.steps + 1):
            before, model = general_posterior(scenario.up_to(step - 1)), scenario.model.at(step)
            assert model.is_finite
            after = subject.general_predict(before)
            for paths, value in after.log_values.items():
                integral = sum(
                    transition(model, step, paths, earlier) * math.exp(v) / repeats(earlier)
                    for earlier, v in before.log_values.items()
                )
                yield Sides(f"{scenario.name}, step {step}", math.exp(value), integral)
            yield Sides(f"{scenario.name}, total at step {step}", after.integral(), 1.0)


def _pointwise(
    subject: Subject, name: str, posterior: EnumeratedPosterior, general: SetDensity
) -> Iterator[Sides]:
    """The MBM01 density against the general recursion, at every set that the latter lists."""
    for members, value in general.items():
        yield Sides(f"{name}, step {general.step}", subject.density(posterior, members), value)


def prediction(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Lemma 1's predicted density against the general recursion, in finite models."""
    for scenario in scenarios.finite:
        for k, (predicted, _) in enumerate(subject.steps(scenario)):
            general = general_posterior(scenario.up_to(k)).predict()
            yield from _pointwise(subject, scenario.name, predicted, general)


def update(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Lemma 2's updated density and evidence against the general recursion, in finite models."""
    for scenario in scenarios.finite:
        for k, (_, posterior) in enumerate(subject.steps(scenario), 1):
            general = general_posterior(scenario.up_to(k))
            yield from _pointwise(subject, scenario.name, posterior, general)
            yield Sides(
                f"{scenario.name}, log evidence", posterior.log_evidence, general.log_evidence
            )


def _conditioned(scenario: Scenario, track: TrajectoryHypothesis) -> tuple[Floats, Floats, float]:
    """A track's mean, covariance and log likelihood, by conditioning one joint Gaussian.

    The whole path is a linear map of independent noises, so this needs no Kalman step.
    """
    models = linear_gaussian_models(scenario)[track.start - 1 : track.end]
    birth, n = models[0].birth.components[track.component - 1], scenario.model.state_size
    recursion = np.eye(n * len(models))
    for i, model in enumerate(models[1:], 1):
        recursion[i * n : i * n + n, i * n - n : i * n] = -model.F
    spread = np.linalg.inv(recursion)
    mean = spread[:, :n] @ birth.mean
    cov = spread @ scipy.linalg.block_diag(birth.cov, *(model.Q for model in models[1:])) @ spread.T
    seen = [i for i, j in enumerate(track.associations) if j]
    if not seen:
        return mean, cov, 0.0
    sensor = np.vstack([np.kron(np.eye(len(models))[i], models[i].H) for i in seen])
    z = np.concatenate(
        [scenario.scans[track.start - 1 + i][track.associations[i] - 1] for i in seen]
    )
    measured = sensor @ cov @ sensor.T + scipy.linalg.block_diag(*(models[i].R for i in seen))
    gain = np.linalg.solve(measured, sensor @ cov).T
    log_likelihood = float(normal.log_density(z - sensor @ mean, measured))
    return mean + gain @ (z - sensor @ mean), cov - gain @ sensor @ cov, log_likelihood


def _log_prior(scenario: Scenario, tracks: tuple[TrajectoryHypothesis, ...]) -> float:
    """The log probability of the births, deaths, detections and clutter, without the states."""
    total = 0.0
    for step, model in enumerate(linear_gaussian_models(scenario), 1):
        assert not model.birth.is_poisson
        theta = [t.associations[step - t.start] for t in tracks if t.start <= step <= t.end]
        fates = [t.end >= step for t in tracks if t.start < step <= t.end + 1]
        total += model.birth.log_weight([t.component for t in tracks if t.start == step])
        total += sum(
            math.log(model.p_survival if lives else 1 - model.p_survival) for lives in fates
        )
        total += sum(math.log(model.p_detection if j else 1 - model.p_detection) for j in theta)
        clutter = enumerate(model.clutter.log_intensity(scenario.scans[step - 1]), 1)
        total += sum(value for j, value in clutter if j not in theta) - model.clutter.rate
    return total


def gaussian_implementation(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The heaviest hypotheses' paths and weights, against dense Gaussian conditioning."""
    for scenario in scenarios.gaussian:
        posterior, likelihoods = subject.posterior(scenario), dict[TrajectoryHypothesis, float]()
        for hypothesis in posterior.hypotheses(300):
            for track in (t for t in hypothesis.trajectories if t not in likelihoods):
                mean, cov, likelihoods[track] = _conditioned(scenario, track)
                moments = np.append(track.mean, np.asarray(track.cov))
                for ours, theirs in zip(moments, np.append(mean, cov), strict=True):
                    yield Sides(f"{scenario.name}, a path's moments", ours, theirs)
            joint = _log_prior(scenario, hypothesis.trajectories)
            joint += sum(likelihoods[track] for track in hypothesis.trajectories)
            ours = hypothesis.log_weight + posterior.log_evidence
            yield Sides(f"{scenario.name}, a log weight", ours, joint)
