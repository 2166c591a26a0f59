"""The filters take any single-target density that has the interface, and Gaussians any motion."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import FILTERS
from exact.filters.recursion import filter_steps
from exact.single_target.finite_paths import FinitePaths
from exact.single_target.gaussian_paths import GaussianPaths
from exact.single_target.gaussians import Gaussians
from tests.support import possible_scenarios, with_model


@dataclass(frozen=True)
class EnginePaths:
    """The exact engines' paths, finite ones too, each with a flag for whether it has ended."""

    kind: type
    keeps_the_ended: bool
    size: int
    items: tuple = ()

    def __add__(self, other):
        return replace(self, items=self.items + other.items)

    def take(self, rows):
        return replace(self, items=tuple(self.items[row] for row in rows))

    def born(self, components):
        return replace(self, items=tuple((self.kind.born([c]), False) for c in components))

    def _step(self, event, ends, if_ended):
        results = [([if_ended], p) if ended else event(p) for p, ended in self.items]
        items = tuple((p, ends) for _, p in results)
        return np.array([factor[0] for factor, _ in results]), replace(self, items=items)

    def survived(self, motion):
        return self._step(lambda paths: paths.survived(motion), False, -np.inf)

    def died(self, motion):
        log_factor, ended = self._step(lambda paths: paths.died(motion), True, 0.0)
        return log_factor, ended if self.keeps_the_ended else None

    def updated(self, sensor, scan):
        log_factor, items = np.full((len(self.items), 1 + len(scan)), -np.inf), []
        for row, (paths, ended) in zip(log_factor, self.items, strict=True):
            if ended:
                row[0] = 0.0
                items += [(paths, True)] * len(row)
            else:
                (row[:],), after = paths.updated(sensor, scan)
                items += [(after.take(np.array([j])), False) for j in range(len(row))]
        return log_factor, replace(self, items=tuple(items))

    def merged(self, log_weight, group):
        return log_weight, group, self

    def moments(self):
        return np.reshape([paths.means()[0, -1] for paths, _ in self.items], (-1, self.size)), None


def last_step(scenario, name, keeps_the_ended):
    """The keys of that filter on trajectories at the last step, with the evidence."""
    kind = FinitePaths if scenario.is_finite else GaussianPaths
    initial = FILTERS[name].initial(EnginePaths(kind, keeps_the_ended, scenario.model.state_size))
    densities, summaries = zip(*filter_steps(initial, scenario), strict=True)
    return densities[-1].answer_keys() | {"log_evidence": sum(s.log_likelihood for s in summaries)}


def assert_same_distribution(ours, theirs):
    size = max(len(ours), len(theirs))
    ours, theirs = (np.pad(pmf, (0, size - len(pmf))) for pmf in (ours, theirs))
    assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("finite", [True, False])
@pytest.mark.parametrize("birth", ["multi_bernoulli", "poisson"])
def test_a_pmbm_filter_on_trajectories_is_the_exact_posterior(finite, birth):
    """A finite model's survival and detection depend on the state, so on each density."""
    scenarios = list(possible_scenarios(range(8), finite=finite, birth=birth, steps=3))
    assert len(scenarios) > 4
    for scenario in scenarios:
        exact = st.solve(scenario)
        alive, every = (last_step(scenario, "pmbm-gaussian", keeps) for keeps in (False, True))
        assert_same_distribution(alive["target_cardinality"], exact.target_cardinality[-1])
        assert alive["target_state_sum"] == pytest.approx(exact.target_state_sum[-1], abs=1e-9)
        assert_same_distribution(every["target_cardinality"], exact.trajectory_cardinality)
        for keys in (alive, every):
            assert keys["log_evidence"] == pytest.approx(exact.log_evidence, abs=1e-9)


@pytest.mark.parametrize("keeps_the_ended", [False, True])
def test_a_cphd_filter_averages_survival_and_detection_over_its_intensity(keeps_the_ended):
    """Identical Bernoullis are an i.i.d. cluster, and stay one until the first detection."""
    birth = st.MultiBernoulliBirth([st.Categorical([0.5, 0.3, 0.2])] * 3, [0.6] * 3)
    model = st.FiniteModel(
        transition=[[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]],
        emission=[[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]],
        p_survival=[0.9, 0.5, 0.2],
        p_detection=[0.1, 0.6, 0.95],
        clutter=st.CellClutter([0.3, 0.7]),
    )
    scenario = with_model(
        st.Scenario("", model, [[], [], [1, 2, 2]]), overrides=[st.Override([1], birth=birth)]
    )
    exact, keys = st.solve(scenario), last_step(scenario, "cphd", keeps_the_ended)
    wanted = exact.trajectory_cardinality if keeps_the_ended else exact.target_cardinality[-1]
    assert_same_distribution(keys["target_cardinality"], wanted)
    assert keys["log_evidence"] == pytest.approx(exact.log_evidence, abs=1e-12)


class Pendulum:
    """A nonlinear motion of [angle, rate], with the members of a motion record."""

    is_finite, sigma_points, p_survival, Q = False, None, 0.9, np.diag([1e-9, 4e-9])

    def move(self, states):
        angle, rate = states.T
        return np.column_stack([angle + rate, rate - np.sin(angle)])

    def jacobian(self, states):
        return np.array([[[1, 1], [-np.cos(angle), 1]] for angle, _ in states])


def test_narrow_gaussians_move_under_a_nonlinear_motion_as_their_draws_do():
    rng, motion = np.random.default_rng(0), Pendulum()
    prior = Gaussians(rng.normal(size=(3, 2)), 1e-4 * rng.normal(size=(3, 2, 2)))
    log_survival, predicted = prior.survived(motion)
    assert np.exp(log_survival) == pytest.approx([0.9] * 3)
    for start, root, mean, cov in zip(prior.mean, prior.root, *predicted.moments(), strict=True):
        draws = motion.move(start + rng.normal(size=(200_000, 2)) @ root.T)
        draws += rng.multivariate_normal([0, 0], motion.Q, len(draws))
        spread = np.sqrt(np.diag(cov))
        assert (abs(draws.mean(axis=0) - mean) < 0.02 * spread).all()
        assert (abs(np.cov(draws.T) - cov) < 0.02 * np.outer(spread, spread)).all()
