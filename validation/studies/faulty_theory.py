"""Faults planted in the code that `theory` checks. Each overrides a method of `Subject`."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.filters.catalogue import Filter
from exact.witnesses.general.recursion import SetDensity
from sampling.estimation.draws import Draws
from sampling.forward.process import Process
from settraj.answers.density import Density, Moments
from settraj.answers.keys import FilteredStep
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Floats
from settraj.base.logarithms import normalised
from settraj.model.births import MultiBernoulliBirth
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.faults.catalogue import FAULTS
from validation.theory.subject import Labels, State, Subject


class Filtering(Subject):
    """The recursion with one of the catalogue's faults in its factors or weights."""

    def __init__(self, name: str) -> None:
        self.fault = FAULTS[name]

    def predict(self, posterior: EnumeratedPosterior) -> EnumeratedPosterior:
        return self.fault.predict(posterior)

    def update(self, predicted: EnumeratedPosterior, scan: object) -> EnumeratedPosterior:
        return self.fault.update(predicted, scan)


class MissingFactorial(Subject):
    """The density of one ordering of the set, which lacks the n! of the others."""

    def density(self, posterior: EnumeratedPosterior, members: Iterable[Trajectory]) -> float:
        listed = list(members)
        return super().density(posterior, listed) / math.factorial(len(listed))

    def target_density(
        self,
        posterior: EnumeratedPosterior,
        step: int,
        states: Sequence[State],
        labels: Labels = None,
    ) -> float:
        return super().target_density(posterior, step, states, labels) / math.factorial(len(states))


class TheoremOneWithoutSurvival(Subject):
    """The general prediction, in which no target ever dies."""

    def general_predict(self, density: SetDensity) -> SetDensity:
        model = density.model.at(density.step + 1)
        immortal = replace(model, p_survival=np.ones(model.state_size))
        return replace(density, model=immortal).predict()


class StepsFromZero(Subject):
    """The targets at a step are read one step late."""

    def targets_at(self, members: TrajectorySet, step: int) -> tuple[State, ...]:
        return members.targets_at(step + 1)


class DrawsWithoutTheDead(Subject):
    """Exact draws leave out the trajectories that ended before the last step."""

    def draw(self, posterior: EnumeratedPosterior, count: int, seed: int) -> list[TrajectorySet]:
        last = posterior.scenario.steps
        return [
            TrajectorySet(t for t in drawn if t.end == last)
            for drawn in posterior.draw(count, seed)
        ]


class VarianceAsDeviation(Subject):
    """The simulator takes the variance Q for a standard deviation."""

    def advance(self, draws: Draws, process: Process, step: int, seed: int) -> Draws:
        model = process.model
        assert model.kind == "linear_gaussian"
        return super().advance(draws, Process(replace(model, Q=model.Q**2)), step, seed)


class BirthsThinned(Subject):
    """Each component is born with its marginal probability, less a tenth that died at birth."""

    def predict(self, posterior: EnumeratedPosterior) -> EnumeratedPosterior:
        model = posterior.scenario.model.at(posterior.scenario.steps + 1)
        birth = MultiBernoulliBirth(model.birth.components, 0.9 * model.birth.expected_counts())
        believed, true = copy.copy(posterior), posterior.scenario.model
        believed.scenario = posterior.scenario.replace(model=replace(model, birth=birth))
        predicted = super().predict(believed)
        predicted.scenario = predicted.scenario.replace(model=true)
        return predicted


class FirstSensorForAll(Subject):
    """Every sensor is given the detection probability of the first."""

    def posterior(self, scenario: Scenario) -> EnumeratedPosterior:
        model = scenario.model
        if model.is_multi_sensor:
            alike = [replace(s, p_detection=model.sensors[0].p_detection) for s in model.sensors]
            scenario = scenario.replace(model=replace(model, sensors=tuple(alike)))
        return super().posterior(scenario)


class WrongProjection(Subject):
    """The PHD filter keeps the distribution of the count, and the CPHD filter forgets it."""

    def filtered(self, scenario: Scenario, name: str) -> tuple[FilteredStep, ...]:
        return super().filtered(scenario, "cphd" if name == "phd" else "phd")


class MessagesEchoed(Subject):
    """Each message counts what its receiver sent, which belief propagation leaves out."""

    def propagate(self, log_track: Floats, log_free: Floats) -> tuple[Floats, Floats]:
        offers = log_track[:, 1:] - np.logaddexp.reduce(log_track, axis=1, keepdims=True)
        everything = np.logaddexp.reduce(np.vstack([log_free, offers]))
        return normalised(log_track - np.append(0.0, everything)), log_free - everything


class EndedAsPresent(Subject):
    """A trajectory that has ended still counts as a target, at its last state."""

    def of_targets(self, density: Density) -> Density:
        return replace(density, gaussians=Moments(density.gaussians.mean, density.gaussians.cov))


class PastNotUpdated(Subject):
    """A trajectory filter's update changes only the current state."""

    def filter_densities(self, scenario: Scenario, chosen: Filter) -> list[Density]:
        return super().filter_densities(scenario, replace(chosen, window=1))


class WindowDropsTheEnded(Subject):
    """A trajectory is forgotten once its last state has left the window."""

    def filter_densities(self, scenario: Scenario, chosen: Filter) -> list[Density]:
        def thinned(density: Density) -> Density:
            whole = density.gaussians
            assert isinstance(whole, TrajectoryMoments)
            return density.thinned(1.0 * (whole.step - whole.end < (chosen.window or math.inf)))

        return list(map(thinned, super().filter_densities(scenario, chosen)))


THEORY_FAULTS: dict[str, Subject] = {
    "survival-factor-dropped": Filtering("survival-factor-dropped"),
    "miss-factor-dropped": Filtering("miss-factor-dropped"),
    "missing-factorial": MissingFactorial(),
    "theorem-1-without-survival": TheoremOneWithoutSurvival(),
    "steps-from-zero": StepsFromZero(),
    "draws-without-the-dead": DrawsWithoutTheDead(),
    "variance-as-deviation": VarianceAsDeviation(),
    "births-thinned": BirthsThinned(),
    "first-sensor-for-all": FirstSensorForAll(),
    "wrong-projection": WrongProjection(),
    "messages-echoed": MessagesEchoed(),
    "ended-as-present": EndedAsPresent(),
    "past-not-updated": PastNotUpdated(),
    "window-drops-the-ended": WindowDropsTheEnded(),
}
