"""The paper's one-dimensional experiment: 22 steps, two settings, and the best hypotheses.

The paper gives its trajectories and measurements only as figures. These follow its description:
two targets born at step 2 near positions 0 and 5, which come close, one of them ending at step 18;
and a third. So the picture can be compared, and the digits cannot.

It also shows what the paper could not: how far its pruned filter is from the true posterior.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from exact.engines.enumeration.listing import GlobalHypothesis
from exact.truncated.merged.refining import solve_to_accuracy
from exact.truncated.pruned.runs import track, track_answers, track_glmb
from sampling.forward.simulation import simulate
from settraj.answers.keys import Answers, FilteredStep
from settraj.base import validate
from settraj.files.bundled import bundled_scenario
from settraj.metrics.linear_programme import trajectory_gospa
from settraj.model.clutter import UniformClutter
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

STEPS, HYPOTHESES = 22, 100
SETTINGS = {"first": (1.4, 1e-4), "second": (1.0, 1e-3)}
"""The clutter rate, and R."""
ACCURACY, BUDGET = 1e-3, 20.0
"""What is asked of the true posterior, and the nominal seconds that it may take."""
_WAYPOINTS = (
    {2: 0.0, 4: 2.0, 7: 5.0},
    {2: 5.0, 6: 4.6, 10: 1.5, 14: -1.0, 18: -1.5},
    {9: -6.0, 15: -6.5, 22: -3.0},
)

_ERROR_PANELS = {
    "expected number of targets": {"true_count": "true posterior", "pruned_count": "pruned filter"},
    "pruned filter: largest error in a probability": {
        "count_probability_error": "of the count",
        "clutter_probability_error": "of clutter",
    },
    "pruned filter: log evidence lost": {"log_evidence_lost": "lost"},
}


def _gaps(true: FilteredStep, pruned: FilteredStep) -> dict[str, float]:
    """The expected counts of one step, and the pruned filter's errors."""
    mine, theirs = true.to_dict(), pruned.to_dict()

    def largest(key: str) -> float:
        pairs = itertools.zip_longest(mine[key], theirs[key], fillvalue=0.0)
        return float(max((abs(p - q) for p, q in pairs), default=0.0))

    return {
        "true_count": mine["target_count"],
        "pruned_count": theirs["target_count"],
        "count_probability_error": largest("target_cardinality"),
        "clutter_probability_error": largest("clutter_probability"),
        "log_evidence_lost": mine["log_evidence"] - theirs["log_evidence"],
    }


@dataclass(frozen=True)
class Setting:
    """The results of the one-dimensional experiment at one clutter rate and measurement noise.

    Attributes
    ----------
    scenario
        The model, with the scans that were drawn.
    truth
        The true trajectories.
    hypotheses
        The pruned filter's six heaviest global hypotheses. Those that differ only in which of two
        identical birth components gave a target are merged.
    estimate
        The pruned filter's estimate of the trajectories.
    glmb
        Two estimates of the delta-GLMB filter, which break the ties between labellings differently.
    posterior
        The true posterior's `filtered` answers, to their stated accuracy.
    pruned
        Those of the paper's pruned filter.
    """

    scenario: Scenario
    truth: TrajectorySet
    hypotheses: tuple[GlobalHypothesis, ...]
    estimate: TrajectorySet
    glmb: tuple[TrajectorySet, ...]
    posterior: Answers | None = None
    pruned: Answers | None = None

    def pruning_errors(self) -> list[dict[str, float]]:
        """By step: how far the pruned filter is from the true posterior, given the scans so far."""
        if not (self.posterior and self.pruned):
            return []
        steps = zip(self.posterior.filtered or (), self.pruned.filtered or (), strict=True)
        return [_gaps(*step) for step in steps]

    def switches(self, estimate: TrajectorySet) -> float:
        """The number of track switches, by the trajectory metric on position with cut-off 1."""
        cost = 0.01
        return round(trajectory_gospa(self.truth, estimate, 1.0, 1, cost, [1]).switches / cost, 6)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `--json` prints."""
        return {
            "name": self.scenario.name,
            "weights": [hypothesis.weight for hypothesis in self.hypotheses],
            "trajectories": [len(hypothesis.trajectories) for hypothesis in self.hypotheses],
            "switches": self.switches(self.estimate),
            "glmb_switches": [self.switches(estimate) for estimate in self.glmb],
            "accuracy": self.posterior and self.posterior.accuracy,
            "pruning_errors": self.pruning_errors(),
        }

    def figure(self) -> Any:
        """A Matplotlib figure of this setting's hypotheses and estimates."""
        from validation.reports import plots

        errors = self.pruning_errors()
        figure, axes = plots.panels(12 if errors else 9, 3, (3.7, 2.7))
        for panel in axes[1:9]:
            panel.sharey(axes[0])
        drawn = [
            *(
                (
                    f"hypothesis {i}: weight {h.weight:.2g}",
                    [(t.start, t.mean) for t in h.trajectories],
                )
                for i, h in enumerate(self.hypotheses, 1)
            ),
            ("truth", [(t.start, t.states) for t in self.truth]),
            *(
                (f"delta-GLMB: {self.switches(e):g} switches", [(t.start, t.states) for t in e])
                for e in self.glmb
            ),
        ]
        for panel, (title, paths) in zip(axes, drawn, strict=False):
            plots.draw_measurements(panel, self.scenario)
            plots.draw_paths(
                panel, self.scenario, sorted(paths, key=lambda path: (path[0], path[1][0, 0]))
            )
            panel.set_title(title, fontsize=10)
            panel.set_ylabel("position")
        for panel, (title, lines) in zip(axes[9:], _ERROR_PANELS.items(), strict=False):
            for colour, (key, label) in zip(plots.COLOURS, lines.items(), strict=False):
                values = [step[key] for step in errors]
                panel.plot(range(1, len(errors) + 1), values, ".-", color=colour, label=label)
            panel.set_title(title, fontsize=10)
            panel.set_xlabel("step")
            if len(lines) > 1:
                panel.margins(y=0.2)
                panel.set_ylim(bottom=0)
                panel.legend(frameon=False, fontsize=8, ncols=2, loc="upper center")
        figure.suptitle(self.scenario.name)
        return figure


def _truth() -> Iterator[Trajectory]:
    for waypoints in _WAYPOINTS:
        path = CubicSpline(list(waypoints), list(waypoints.values()), bc_type="natural")
        steps = np.arange(min(waypoints), max(waypoints) + 1)
        yield Trajectory(min(waypoints), np.column_stack([path(steps), path(steps, 1)]))


def reproduce_one_dimensional(seed: int = 0) -> list[Setting]:
    """Repeat the paper's one-dimensional experiment: three targets on a line, over 22 steps.

    The filter has the paper's pruning rule and its 100 hypotheses. It is compared with the
    delta-GLMB filter, and with the true posterior solved to an accuracy of 1e-3.

    Parameters
    ----------
    seed
        Chooses the measurements. The true trajectories are fixed.

    Returns
    -------
    list of Setting
        One for each of the paper's two choices of clutter rate and measurement noise.

    Raises
    ------
    InputError
        If the seed is not a whole number from 0.

    Examples
    --------
    >>> first, second = st.reproduce_one_dimensional()  # doctest: +SKIP
    >>> first.figure().savefig("first.png")  # doctest: +SKIP
    """
    seed, truth, settings = validate.whole(seed, "seed", 0), TrajectorySet(_truth()), []
    base: Any = bundled_scenario("paper-1d-model").model
    for number, (name, (rate, noise)) in enumerate(SETTINGS.items()):
        model = replace(base, R=[[noise]], clutter=UniformClutter(rate, [-10], [10]))
        scenario = simulate(model, STEPS, np.random.default_rng([seed, number]), truth).scenario
        scenario = scenario.replace(name=f"{name} setting: clutter rate {rate:g}, R = {noise:g}")
        tracker = track(scenario, HYPOTHESES, np.inf, pruning="paper")
        glmb = tuple(
            track_glmb(scenario, HYPOTHESES, np.inf, "paper", tie).estimate() for tie in (0, 1)
        )
        best = tuple(tracker.posterior().hypotheses(6, merged=True))
        posterior = solve_to_accuracy(scenario, ACCURACY, "filtered", BUDGET)
        pruned = track_answers(scenario, HYPOTHESES, np.inf, pruning="paper").only(["filtered"])
        settings.append(Setting(scenario, truth, best, tracker.estimate(), glmb, posterior, pruned))
    return settings
