"""Track-before-detect: targets add to the intensity of pixels, and nothing is ever "detected".

The paper's general recursion solves it exactly, and importance sampling and SMC check it.
Run: python examples/track_before_detect.py
"""

import numpy as np
from scipy import stats

import settraj as st

PIXELS, AMPLITUDE = 3, 1.5
FRAMES = np.array([[1.9, -0.3, 0.4], [0.6, 1.4, -0.8], [-0.2, 1.7, 1.3]])


def log_likelihood(step, targets):
    """Each pixel is the summed amplitude of the targets in it, plus unit Gaussian noise."""
    expected = AMPLITUDE * np.bincount(np.array(targets, dtype=int) - 1, minlength=PIXELS)
    return stats.norm.logpdf(FRAMES[step - 1], expected).sum()


model = st.FiniteModel(
    transition=[[0.5, 0.5, 0.0], [0.1, 0.4, 0.5], [0.0, 0.2, 0.8]],
    emission=np.eye(PIXELS),  # unused, like p_detection: the likelihood replaces them
    p_survival=[0.95, 0.9, 0.6],
    p_detection=0.0,
    birth=st.MultiBernoulliBirth([st.Categorical([0.6, 0.3, 0.1])], [0.3]),
)
crosses = st.Region("left to right", [st.Visit(1, states=[1]), st.Visit(3, states=[3])])
scenario = st.Scenario("track-before-detect", model, [[]] * len(FRAMES), [crosses])

exact = st.general_posterior(scenario, log_likelihood).answers(scenario.queries)
print(f"exact: P(left to right) = {exact.regions[crosses.name].probability:.4f}")
for sampler in ("importance", "smc"):
    sampled = st.sample(scenario, sampler, standard_error=0.002, likelihood=log_likelihood).answers
    report = st.compare(exact, sampled.only(exact.given()))
    print(f"{sampler}: {sampled.regions[crosses.name].probability:.4f}. {report.summary()}")
    assert report.verdict == "pass"
