import math

import numpy as np
import pytest

import settraj as st
from tests.support import case, expected, with_model

# In one process, PyMC is imported once and PyTensor compiles each operation once.
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.xdist_group("pymc")]


def test_the_models_density_is_the_joint_density_of_the_exact_posterior():
    """Summed over associations, it is the labelled multitrajectory density times the evidence."""
    scenario = case("finite-state-dependent").up_to(2)
    model, posterior = st.pymc_model(scenario), st.exact_posterior(scenario, "enumerate")
    assert {"births", "lifetimes", "associations", "states"} <= set(model.named_vars)
    logp, total = model.compile_logp(), 0.0
    point = {"births": np.array([1, 0]), "lifetimes": np.array([2, 0, 0, 0])}
    for unreal in np.ndindex(3, 3, 3, 3):  # the states of labels that were never born
        point |= {"state_1": np.array([0, unreal[0], 0, 0]), "state_2": np.array([1, *unreal[1:]])}
        for history in np.ndindex(3, 3):
            total += math.exp(
                logp(point | {"associations": np.array([history, [0, 0], [0, 0], [0, 0]])})
            )
    wanted = posterior.log_density([st.Trajectory(1, [1, 2], 1)]) + posterior.log_evidence
    assert math.log(total) == pytest.approx(wanted, abs=1e-10)


def test_it_reaches_the_stored_answers_and_swaps_associations():
    estimate = st.sample(case("certain-detection-no-clutter"), "pymc", standard_error=0.008)
    exact = expected("certain-detection-no-clutter")
    assert not estimate.problems and estimate.diagnostics["r_hat"] < 1.02
    assert st.compare(exact, estimate.answers.only(exact.given())).verdict == "pass"


def test_verify_passes_with_it_on_a_finite_model():
    assert st.verify(case("finite-state-dependent").up_to(2), "pymc").verdict == "pass"


def test_poisson_birth_is_refused():
    with pytest.raises(st.UnsupportedError, match="Poisson"):
        st.sample(case("poisson-2d"), "pymc")


def test_clutter_everywhere_differs_from_a_larger_box_only_by_the_evidences_factor():
    scenario = case("crossing").up_to(1)
    narrow = with_model(scenario, clutter=st.UniformClutter(0.14, [5], [7], everywhere=True))
    ours, theirs = st.pymc_model(narrow), st.pymc_model(scenario)
    point = theirs.initial_point()
    point["associations"] = 0 * point["associations"]
    assert ours.compile_logp()(point) - theirs.compile_logp()(point) == pytest.approx(1.26)
