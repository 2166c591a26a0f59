"""A posterior by listing every story in plain Python, with each track as one dense Gaussian.

It shares no code with the engines, and covers linear-Gaussian models with listed births.
"""

import functools
import itertools
import math

import numpy as np
import scipy.linalg
from scipy import stats


def track_density(scenario, start, component, associations):
    """The probability of a track's whole story; and its mean (length, n) and covariance."""
    models = scenario.models()[start - 1 : start - 1 + len(associations)]
    birth, n = models[0].birth.components[component - 1], scenario.model.state_size
    maps = [np.eye(n, n * len(models))]
    for i, model in enumerate(models[1:], 1):
        maps.append(model.F @ maps[-1] + np.eye(n, n * len(models), n * i))
    linear = np.vstack(maps)
    mean = linear[:, :n] @ birth.mean
    cov = linear @ scipy.linalg.block_diag(birth.cov, *(m.Q for m in models[1:])) @ linear.T
    weight = math.prod(model.p_survival for model in models[1:])
    if start + len(associations) <= scenario.steps:
        weight *= 1 - scenario.model.at(start + len(associations)).p_survival
    for i, (model, j) in enumerate(zip(models, associations, strict=True)):
        weight *= model.p_detection if j else 1 - model.p_detection
        if j:
            sensor, z = model.H @ np.eye(n, len(mean), n * i), scenario.scans[start - 1 + i][j - 1]
            spread = sensor @ cov @ sensor.T + model.R
            weight *= stats.multivariate_normal.pdf(z, sensor @ mean, spread)
            gain = cov @ sensor.T @ np.linalg.inv(spread)
            mean, cov = mean + gain @ (z - sensor @ mean), cov - gain @ sensor @ cov
    return weight, mean.reshape(-1, n), cov


def hypotheses(scenario):
    """Each set of (start, component, associations) of positive weight, with its joint density."""
    density = functools.cache(functools.partial(track_density, scenario))
    options = []
    for start, component in scenario.labels():
        choices = [range(len(scan) + 1) for scan in scenario.scans[start - 1 :]]
        stories = (s for n in range(len(choices)) for s in itertools.product(*choices[: n + 1]))
        options.append([None, *((start, component, story) for story in stories)])
    for choice in itertools.product(*options):
        tracks = [track for track in choice if track]
        claims = [(t[0] + i, j) for t in tracks for i, j in enumerate(t[2]) if j]
        weight = math.prod(density(*track)[0] for track in tracks) * (
            len(set(claims)) == len(claims)
        )
        for step, model in enumerate(scenario.models(), 1):
            weight *= math.exp(
                model.birth.log_weight([c for t, c, _ in tracks if t == step]) - model.clutter.rate
            )
            for j, z in enumerate(scenario.scans[step - 1], 1):
                box = model.clutter
                if (step, j) not in claims:
                    weight *= (
                        box.rate
                        / np.prod(box.high - box.low)
                        * all(box.low <= z)
                        * all(z <= box.high)
                    )
        if weight > 0:
            yield tracks, weight
