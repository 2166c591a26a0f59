"""What is judged at once: a stage of one step, or several with no density logged between them."""

from dataclasses import dataclass

from exact.filters.catalogue import Filter
from settraj.answers.density import Density
from settraj.answers.given import are_particles
from validation.adapters.logs import StepModel
from validation.judging.rounding import Tolerance


@dataclass(frozen=True, eq=False)
class Stage:
    """The stages of those `names`, which took the filter from `prior` to `logged`."""

    step: int
    names: tuple[str, ...]
    filter: Filter
    model: StepModel
    prior: Density
    logged: Density
    tolerance: Tolerance

    @property
    def has_hypotheses(self) -> bool:
        return self.filter.family == "pmbm"

    @property
    def has_particles(self) -> bool:
        return are_particles(self.prior.gaussians) or are_particles(self.logged.gaussians)

    @property
    def prior_step(self) -> int:
        """The step that `prior` is a density of."""
        return self.step - (self.names[0] == "prediction")

    @property
    def prior_name(self) -> str:
        """Where `prior` stands in the log."""
        if self.names[0] == "prediction":
            return (
                f"the density of step {self.step - 1}" if self.step > 1 else "the initial density"
            )
        return "`predicted`" if self.names[0] == "update" else "`updated`"
