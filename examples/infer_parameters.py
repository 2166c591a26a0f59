"""Infer the detection probability and the clutter rate with PyMC, and check against exact evidence.

Run: python examples/infer_parameters.py
"""

import dataclasses
import warnings

import numpy as np
import pymc as pm
from scipy import stats

import settraj as st

scenario = st.bundled_scenario("crossing")
CHAINS, DRAWS = 16, 1000


def sampled_posterior():
    """Each parameter's mean in each chain."""
    with pm.Model():
        p_detection = pm.Beta("p_detection", 6, 2)
        clutter_rate = pm.Gamma("clutter_rate", alpha=4, beta=3)
        st.pymc_model(scenario, p_detection=p_detection, clutter_rate=clutter_rate)
        steps = [st.pymc_step(scenario), pm.Metropolis([p_detection, clutter_rate])]
        trace = pm.sample(
            DRAWS,
            tune=300,
            chains=CHAINS,
            cores=1,
            step=steps,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            var_names=["p_detection", "clutter_rate"],
        )
    return {
        name: trace.posterior[name].mean("draw").values for name in ("p_detection", "clutter_rate")
    }


def exact_posterior():
    """Each parameter's mean, from the prior times the exact evidence on a Gauss-Legendre grid."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    p, rate = np.meshgrid((nodes + 1) / 2, 3 * (nodes + 1), indexing="ij")
    mass = (
        np.outer(weights, weights) * stats.beta.pdf(p, 6, 2) * stats.gamma.pdf(rate, 4, scale=1 / 3)
    )
    box = scenario.model.clutter
    for cell in np.ndindex(mass.shape):
        clutter = st.UniformClutter(rate[cell], box.low, box.high, box.everywhere)
        model = dataclasses.replace(scenario.model, p_detection=p[cell], clutter=clutter)
        answers = st.solve(scenario.replace(model=model), "sum-product", only="log_evidence")
        mass[cell] *= np.exp(answers.log_evidence)
    return {
        "p_detection": np.average(p, weights=mass),
        "clutter_rate": np.average(rate, weights=mass),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    sampled = sampled_posterior()
    for name, exact in exact_posterior().items():
        mean, error = sampled[name].mean(), sampled[name].std(ddof=1) / np.sqrt(CHAINS)
        print(f"{name}: PyMC {mean:.3f} ± {error:.3f}, exact {exact:.3f}")
        assert abs(mean - exact) < stats.t.isf(0.00025, CHAINS - 1) * error
