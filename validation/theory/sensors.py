"""Several sensors: the order in which they update changes nothing in the Bayes posterior."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from settraj.model.clutter import UniformClutter
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.sensors import LinearSensor
from validation.theory.subject import Scenarios, Sides, Subject, linear_gaussian_models


def _in_every_order(scenario: Scenario, rng: np.random.Generator) -> Iterator[Scenario]:
    """The scenario's first model with two more sensors, of which one is silent at step 2."""
    model = linear_gaussian_models(scenario)[0]
    centre = model.birth.components[0].mean
    sensors, scans = list(model.sensors), [[scan[:1] for scan in scenario.scans[:2]]]
    for size, steps in ((1, 2), (2, 1)):
        H = rng.normal(size=(size, len(centre)))
        clutter = UniformClutter(rng.uniform(0.5, 2), H @ centre - 30, H @ centre + 20)
        sensors.append(LinearSensor(H, np.eye(size) + 0.5, rng.uniform(0.3, 0.9), clutter))
        scans.append([*(H @ centre + rng.normal(size=(steps, 1, size))), None][:2])
    for order in itertools.permutations(range(3)):
        listed = [sensors[s] for s in order]
        several = MultiSensorModel(model.F, model.Q, model.p_survival, listed, model.birth)
        yield Scenario(scenario.name, several, zip(*(scans[s] for s in order), strict=True))


def order_of_sensors(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The evidence, and the density at some drawn sets, are the same in all six orders."""
    rng = np.random.default_rng(scenarios.seed)
    for scenario in scenarios.gaussian[:2]:
        first, *others = map(subject.posterior, _in_every_order(scenario, rng))
        drawn = [members.unlabelled() for members in first.draw(4, rng)]
        for other in others:
            yield Sides(f"{scenario.name}, log evidence", other.log_evidence, first.log_evidence)
            for members in drawn:
                densities = (math.log(subject.density(p, members)) for p in (other, first))
                yield Sides(f"{scenario.name}, the log density of a set", *densities)
