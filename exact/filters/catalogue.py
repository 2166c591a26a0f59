"""The filters by name: what each keeps, and which models it takes."""

from dataclasses import dataclass, replace

import numpy as np

from exact.association.propagation import loopy_marginals
from exact.association.subsets import exact_marginals
from exact.filters import cost
from exact.filters.cardinality import Cardinality
from exact.filters.families import FilterDensity, IIDCluster, IndependentTracks, PoissonProcess
from exact.filters.new_tracks import HeaviestOnly, TieBreak
from exact.filters.pmb import PMB
from exact.filters.pmbm import PMBM
from exact.single_target.density import MixtureDensities
from exact.single_target.gaussians import Gaussians
from exact.single_target.trajectories import Trajectories
from settraj.answers.density import Moments
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base import validate
from settraj.base.errors import InputError, LimitError, SettrajError, UnsupportedError
from settraj.base.records import FrozenDict
from settraj.model.models import Model
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Filter:
    """A filter that approximates on purpose: the exact Bayes step, then a projection."""

    name: str
    family: str
    """What it keeps: "phd", "cphd", "lmb", "pmb" or "pmbm"."""
    births: tuple[str, ...]
    """The kinds of birth that it takes. "known" is a certain birth at step 1, and none later."""
    default_births: tuple[str, ...]
    """The kinds of birth in the cases that `conform` gives it, unless others are asked for."""
    merges: bool = False
    """Whether each track is merged into one Gaussian."""
    loopy: bool = False
    """Whether association is by loopy belief propagation, which gives no `log_evidence`."""
    immortal: bool = False
    """Whether it needs a survival probability of 1."""
    trajectories: str | None = None
    """Whether its set is of the "alive" trajectories or of "all". If `None`, it is of targets."""
    window: int | None = None
    """How many of a trajectory's last states are still updated, if not all."""
    new_track: str | None = None
    """If "heaviest", a track opens from one Gaussian of the Poisson part, and not from them all."""
    tie: float = HeaviestOnly.tie
    """Weights within this share of the heaviest tie with it."""

    @property
    def has_labels(self) -> bool:
        """Whether its answers name each track by its birth step and component."""
        return self.family == "lmb"

    def gives_clutter(self, model: Model) -> bool:
        """Whether its answers include each measurement's probability of being clutter.

        The recursion takes each from its own sensor's update. In the true posterior a later sensor
        revises it, so "bayes" gives none when there are several sensors.
        """
        return self.name != "bayes" or len(model.sensors) == 1

    def about(self) -> dict[str, str | int]:
        """Its name and those of its options that are set, by the names of `solve`'s arguments."""
        options = {key: getattr(self, key) for key in ("trajectories", "window", "new_track")}
        return {"filter": self.name} | {key: value for key, value in options.items() if value}

    def densities(self, gaussians: Moments, step: int = 0) -> MixtureDensities:
        """This filter's kind of single-target densities, with the moments `gaussians` at `step`."""
        if self.trajectories is None:
            return Gaussians.of(gaussians)
        if not isinstance(gaussians, TrajectoryMoments):
            gaussians = TrajectoryMoments.starting(gaussians, step)
        return Trajectories.of(gaussians, self.trajectories == "all", self.window)

    def initial(
        self, no_densities: MixtureDensities, ties: TieBreak | None = None
    ) -> FilterDensity:
        """The density before step 1. The empty batch fixes the kind of single-target density.

        `ties` chooses among Gaussians that tie to open a track. By default the first does.
        """
        empty = PMB.empty(no_densities)
        opening = HeaviestOnly(ties or (lambda tied: 0), self.tie) if self.new_track else None
        if self.family == "phd":
            return PoissonProcess(empty)
        if self.family == "cphd":
            return IIDCluster(empty, Cardinality(np.zeros(1)))
        if self.family == "pmbm":
            return PMBM(empty, np.zeros((1, 0), int), np.zeros(1), self.merges, opening)
        marginals = loopy_marginals if self.loopy else exact_marginals
        return IndependentTracks(empty, marginals, self.merges, opening)


_ANY = ("multi_bernoulli", "mbm01", "poisson", "known")
_LABELLED = ("multi_bernoulli", "mbm01", "known"), ("multi_bernoulli",)
_INDEPENDENT = ("multi_bernoulli", "poisson", "known"), ("poisson",)
_BY_TRACK = (
    Filter("lmb", "lmb", *_LABELLED),
    Filter("lmb-gaussian", "lmb", *_LABELLED, merges=True),
    Filter("jpda", "lmb", ("known",), ("known",), merges=True, immortal=True),
    Filter("pmb", "pmb", *_INDEPENDENT),
    Filter("pmb-gaussian", "pmb", *_INDEPENDENT, merges=True),
)
FILTERS: FrozenDict[str, Filter] = FrozenDict(
    (item.name, item)
    for item in (
        Filter("phd", "phd", _ANY, ("poisson",)),
        Filter("cphd", "cphd", _ANY, ("poisson",)),
        *_BY_TRACK,
        Filter("pmbm-gaussian", "pmbm", *_INDEPENDENT, merges=True),
        *(replace(item, name=f"{item.name}-lbp", loopy=True) for item in _BY_TRACK),
    )
)
"""Every filter but "bayes", which projects nothing."""
BAYES = Filter("bayes", "pmbm", _ANY, _ANY)
"""The exact recursion on the current states, which keeps every hypothesis and every Gaussian."""


def named(name: str) -> Filter:
    """The filter of this name. An unknown one is an `InputError` that lists the choices."""
    if isinstance(name, str) and name in FILTERS:
        return FILTERS[name]
    if name == "bayes":
        raise InputError("filter: bayes projects nothing; `solve` gives its answers")
    raise InputError(f"filter: unknown name {name!r}; the filters are bayes, {', '.join(FILTERS)}")


def chosen_filter(
    name: str,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> Filter:
    """The filter of this name, which may be "bayes", with these options.

    A combination that has no meaning is an `InputError` that says why.
    """
    chosen = BAYES if name == "bayes" else named(name)
    if trajectories not in (None, "alive", "all"):
        raise InputError(f"trajectories: expected alive or all, got {trajectories!r:.60}")
    if window is not None:
        window = validate.whole(window, "window")
        if trajectories is None:
            raise InputError(
                "window: limits the past states that are updated, and only a filter with "
                "--trajectories has any"
            )
    if new_track not in (None, "heaviest"):
        raise InputError(f"new_track: expected heaviest, got {new_track!r:.60}")
    if new_track and chosen.family not in ("pmb", "pmbm"):
        raise InputError(
            f"new_track: the {name} filter opens no tracks from a Poisson part; bayes and the pmb "
            "and pmbm filters do"
        )
    return replace(chosen, trajectories=trajectories, window=window, new_track=new_track)


def unmet_need(chosen: Filter, step: int, model: Model) -> str | None:
    """What the filter needs of the model at this step, and does not get."""
    if chosen.name == "bayes":
        return None
    poisson = model.birth.is_poisson
    certain = not model.birth.is_poisson and model.birth.subset_count() == 1
    if chosen.births == ("known",):
        if not certain or (step > 1 and model.birth.possible_components()):
            other = "pmb-gaussian" if poisson else "lmb-gaussian"
            return (
                f"takes only targets that are certain to exist at step 1, but step {step} has "
                f"other births; {other} takes those"
            )
    elif poisson and "poisson" not in chosen.births:
        return f"needs a label for each birth, but step {step} has Poisson birth; pmb takes that"
    elif model.birth.kind == "mbm01" and not certain and "mbm01" not in chosen.births:
        return f"takes Poisson or multi-Bernoulli birth, but step {step} has mbm01; lmb takes that"
    if chosen.immortal and step > 1 and model.motion.p_survival != 1:
        return (
            f"takes only targets that never die, but p_survival is {model.motion.p_survival} at "
            f"step {step}; lmb-gaussian lets them die"
        )
    return None


def refusal_error(chosen: Filter, scenario: Scenario) -> SettrajError | None:
    """The error to raise if the filter cannot take this model, or scans of this size."""
    subject = f"the {chosen.name} filter"
    if not scenario.model.is_gaussian:
        subject += " with --trajectories or --new-track" * (chosen.name == "bayes")
        return UnsupportedError(f"{subject} takes only linear-Gaussian models")
    if chosen.name == "bayes":  # its size is checked as it goes
        return None
    for step, model in enumerate(scenario.models(), 1):
        if need := unmet_need(chosen, step, model):
            return UnsupportedError(f"{subject} {need}")
    if excess := cost.excess(scenario, chosen.family, chosen.merges, chosen.loopy):
        step, problem = excess
        fits = f"the scans up to step {step - 1} would fit" if step > 1 else "use a smaller case"
        return LimitError(f"{subject} prunes nothing, and {problem}; {fits}")
    return None


def refusal(name: str, scenario: Scenario) -> str | None:
    """Why the filter cannot take this model, or scans of this size; `None` if it can.

    It only counts, so it is cheap. It does not say whether the measurements are possible.
    """
    error = refusal_error(named(name), scenario)
    return None if error is None else str(error)
