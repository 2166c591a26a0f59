"""The public `sample`: the samplers, after the exact side has ruled out impossible scans.

No finite number of draws can tell an impossible scan from an unlikely one.
"""

from contextlib import suppress

from exact.solving.solving import require_possible
from sampling import running
from sampling.estimation.estimates import Estimate
from sampling.smc.bootstrap import Likelihood
from settraj.base.errors import UnsupportedError
from settraj.base.progress import Progress, silent
from settraj.model.scenario import Scenario


def sample(
    scenario: Scenario,
    sampler: str = "auto",
    seed: int = 0,
    standard_error: float = 0.005,
    likelihood: Likelihood | None = None,
    progress: Progress = silent,
) -> Estimate:
    """Estimate the posterior by Monte Carlo, with a standard error for every number.

    It takes what has no exact answer too: a nonlinear motion or sensor, which it does not
    linearise, a `CallableModel`, or a likelihood of your own. It doubles its draws until the errors
    are small enough. If its budget ends first, or the sampler cannot be trusted, the result's
    `problems` say so.

    Parameters
    ----------
    scenario
        The model, the scans and the queries.
    sampler
        "smc" (sequential Monte Carlo, guided by the scans), "importance" (draws from the prior),
        "mcmc" or "pymc". The last two give no evidence, and need a finite or linear-Gaussian model.
        "auto" is SMC, and then MCMC if SMC is found to have missed a likely association history.
    seed
        The same seed gives the same result, on any number of cores.
    standard_error
        The largest standard error to accept in any probability.
    likelihood
        A function `(step, targets)` to use in place of the standard measurement model. It returns
        the log likelihood of that step's scan, given a tuple of the targets' states. Only "smc"
        and "importance" take it.
    progress
        A function `(task, done, total)` that is called as the work goes on.

    Returns
    -------
    Estimate
        The `answers` with their standard errors, any `problems`, and some of the draws.

    Raises
    ------
    ImpossibleMeasurementsError
        If the model cannot have given the scans, where that is quick to decide exactly.
    UnsupportedError
        If the sampler does not take this model.
    LimitError
        If the scenario is too large to sample.

    Examples
    --------
    >>> estimate = st.sample(st.bundled_scenario("crossing").up_to(1))  # doctest: +SKIP
    >>> estimate.problems  # doctest: +SKIP
    ()
    >>> estimate.largest_error() <= 0.005  # doctest: +SKIP
    True
    """
    if likelihood is None:
        with suppress(UnsupportedError):
            require_possible(scenario)
    return running.sample_until(scenario, sampler, seed, standard_error, likelihood, progress)
