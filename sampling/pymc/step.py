"""A PyMC step method that moves births, lifetimes, associations and states as one block.

Single-site updates cannot swap two associations when misses are impossible, nor add a trajectory
under a narrow likelihood. This step runs the block and swap moves of `sampling.mcmc` for a while,
draws states to match, and offers the result as one Metropolis-Hastings proposal. The model's own
log density decides, so the step stays right when a user adds priors or potentials.
"""

import warnings
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.tensor import TensorVariable as Tensor

from sampling.mcmc.kernel import MarkovChain, sweep
from sampling.mcmc.target import problem_of, workspace_for
from sampling.pymc.conditionals import conditionals_for
from sampling.pymc.layout import Assignment, Layout
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.scenario import Scenario


class TrajectoryStep(BlockedStep):
    """The step method that `pymc_step` returns, to be passed to `pm.sample`."""

    name = "trajectories"
    stats_dtypes_shapes: ClassVar[dict[str, tuple[type, list[int]]]] = {
        "trajectories_accepted": (bool, [])
    }

    def __init__(self, vars: list[Tensor], *, scenario: Scenario, model: pm.Model) -> None:
        self.vars, self.rng = vars, np.random.default_rng(0)  # `pm.sample` replaces the generator
        self.var_names = tuple(variable.name for variable in vars)
        self.layout, problem = Layout(scenario), problem_of(scenario)
        self.conditionals, self.workspace = conditionals_for(self.layout), workspace_for(problem)
        self.chain = MarkovChain(
            problem, np.empty((0, self.workspace.known.shape[1]), np.int32), self.rng
        )
        self.proposals, self.logp = 2 * sweep(problem), compile_on_points(model, model.logp())
        self._last: Assignment = {}
        self._last_log_ratio = np.nan

    def _log_ratio(self, point: Assignment) -> float:
        """The log of the model's density over the one that the proposal leaves invariant.

        The Metropolis-Hastings ratio is the change in this. It is constant if the two models agree.
        """
        return (
            float(self.logp(point)) - self.chain.log_density - self.conditionals.log_density(point)
        )

    def step(self, point: Assignment) -> tuple[Assignment, list[dict[str, bool]]]:
        """One Metropolis-Hastings step. Returns the next point, and whether it was accepted."""
        self.chain.place(self.layout.rows(point), self.rng)
        if any(value is not self._last.get(name) for name, value in point.items()):
            self.chain.record(self.workspace, 1, 0)
            self._last, self._last_log_ratio = dict(point), self._log_ratio(point)
        if not np.isfinite(self._last_log_ratio):
            raise InputError("the PyMC chain is at a point of density 0; check its initial values")
        rows, _ = self.chain.record(self.workspace, 1, self.proposals)
        proposal = point | self.layout.discrete(rows)
        proposal |= self.conditionals.draw(proposal, self.rng)
        log_ratio = self._log_ratio(proposal)
        accepted = -self.rng.exponential() < log_ratio - self._last_log_ratio
        if accepted:
            self._last, self._last_log_ratio = dict(proposal), log_ratio
        return proposal if accepted else point, [{"trajectories_accepted": accepted}]


def compile_on_points(model: pm.Model, output: Tensor) -> Callable[[Assignment], Floats]:
    """Compile `output` as a function of a point, with no checks of the input, which are slow."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # none is needed
        function = model.compile_fn(
            output, inputs=model.value_vars, on_unused_input="ignore", point_fn=False
        )
    function.trust_input = True
    inputs = [(variable.name, variable.dtype) for variable in model.value_vars]
    return lambda point: function(*(np.asarray(point[name], dtype) for name, dtype in inputs))


def pymc_step(scenario: Scenario, model: pm.Model | None = None) -> TrajectoryStep:
    """The PyMC step method for the variables that `pymc_model` made.

    It moves births, lifetimes, associations and states as one block. The model's own density
    accepts or rejects each move, so it stays right under your priors and potentials. PyMC assigns
    its usual step methods to any other variables.

    Parameters
    ----------
    scenario
        The scenario that was given to `pymc_model`.
    model
        The PyMC model. By default it is that of the enclosing `with` block.

    Returns
    -------
    TrajectoryStep
        Pass it to `pm.sample` as `step`.

    Examples
    --------
    >>> import pymc as pm  # doctest: +SKIP
    >>> scenario = st.bundled_scenario("crossing")
    >>> with st.pymc_model(scenario):  # doctest: +SKIP
    ...     trace = pm.sample(step=st.pymc_step(scenario))
    """
    model = pm.modelcontext(model)
    states = [f"state_{k + 1}" for k in range(scenario.steps)] if scenario.is_finite else ["noise"]
    names = ["births", "lifetimes", "associations", *states]
    return TrajectoryStep(
        [model.rvs_to_values[model[name]] for name in names], scenario=scenario, model=model
    )
