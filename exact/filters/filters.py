"""The filters by name: what each keeps, which models it takes, and its answers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact.association.propagation import loopy_marginals
from exact.association.subsets import exact_marginals
from exact.filters import cost
from exact.filters.counts import Count
from exact.filters.families import Cluster, Density, Explained, Independent, Poisson, in_turn
from exact.filters.hypotheses import Hypotheses
from exact.filters.parts import Parts
from settraj.answers.keys import NEGLIGIBLE, Answers, FilteredLabel, FilteredStep
from settraj.base.errors import (
    ImpossibleMeasurementsError,
    InputError,
    LimitError,
    SettrajError,
    UnsupportedError,
)
from settraj.base.progress import Progress, silent
from settraj.base.records import FrozenDict
from settraj.model.births import MBM01Birth, PoissonBirth
from settraj.model.linearised import require_closed_form
from settraj.model.models import LinearGaussianModel, MultiSensorModel
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Filter:
    """A filter that approximates on purpose: the exact Bayes step, then a projection."""

    name: str
    family: str
    """What it keeps: "phd", "cphd", "lmb", "pmb" or "pmbm"."""
    births: tuple[str, ...]
    """The kinds of birth that it takes. "known" targets all exist at step 1, and no others come."""
    default_births: tuple[str, ...]
    """Those of its test cases, unless others are asked for."""
    merges: bool = False
    """Whether each track is merged into one Gaussian."""
    loopy: bool = False
    """Whether association is by loopy belief propagation, which gives no `log_evidence`."""
    immortal: bool = False
    """Whether it needs a survival probability of 1."""

    @property
    def has_labels(self) -> bool:
        return self.family == "lmb"

    def initial(self, state_size: int) -> Density:
        """The density before step 1, when nothing exists."""
        nothing = Parts.nothing(state_size)
        if self.family == "phd":
            return Poisson(nothing)
        if self.family == "cphd":
            return Cluster(nothing, Count(np.zeros(1)))
        if self.family == "pmbm":
            return Hypotheses(nothing, np.zeros((1, 0), int), np.zeros(1))
        return Independent(nothing, loopy_marginals if self.loopy else exact_marginals, self.merges)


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


def named(name: str) -> Filter:
    """The filter of this name. An unknown one is an `InputError` that lists the choices."""
    if isinstance(name, str) and name in FILTERS:
        return FILTERS[name]
    if name == "bayes":
        raise InputError("filter: bayes projects nothing; `solve` gives its answers")
    raise InputError(f"filter: unknown name {name!r}; the filters are bayes, {', '.join(FILTERS)}")


def _unfit(chosen: Filter, step: int, model: Any) -> str | None:
    """What the filter needs of the model at this step, and does not get."""
    poisson = isinstance(model.birth, PoissonBirth)
    certain = not poisson and model.birth.subset_count() == 1
    if chosen.births == ("known",):
        if not certain or (step > 1 and model.birth.possible_components()):
            other = "pmb-gaussian" if poisson else "lmb-gaussian"
            return (
                f"takes only targets that are certain to exist at step 1, but step {step} has "
                f"other births; {other} takes those"
            )
    elif poisson and "poisson" not in chosen.births:
        return f"needs a label for each birth, but step {step} has Poisson birth; pmb takes that"
    elif isinstance(model.birth, MBM01Birth) and not certain and "mbm01" not in chosen.births:
        return f"takes Poisson or multi-Bernoulli birth, but step {step} has mbm01; lmb takes that"
    if chosen.immortal and step > 1 and model.p_survival != 1:
        return (
            f"takes only targets that never die, but p_survival is {model.p_survival} at step "
            f"{step}; lmb-gaussian lets them die"
        )
    return None


def _objection(chosen: Filter, scenario: Scenario) -> SettrajError | None:
    subject = f"the {chosen.name} filter"
    if not isinstance(scenario.model, LinearGaussianModel | MultiSensorModel):
        return UnsupportedError(f"{subject} takes only linear-Gaussian models")
    for step, model in enumerate(scenario.models(), 1):
        if need := _unfit(chosen, step, model):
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
    objection = _objection(named(name), scenario)
    return None if objection is None else str(objection)


def _labels(names: list[tuple[int, int]], parts: Parts, scan: Explained) -> list[FilteredLabel]:
    """The labels so far, which are the Bernoullis in order."""
    assert scan.association is not None
    single = parts.merged()
    moments = zip(single.mean.tolist(), (single.root @ single.root.mT).tolist(), strict=True)
    by_track = dict(zip(single.owner.tolist(), moments, strict=True))
    rows = zip(names, parts.masses()[0].tolist(), scan.association.tolist(), strict=False)
    labels = []
    for track, ((step, component), existence, association) in enumerate(rows):
        mean, cov = by_track[track] if existence > NEGLIGIBLE else (None, None)
        labels.append(
            FilteredLabel(
                birth_step=step,
                component=component,
                existence=existence,
                association=association,
                mean=mean,
                cov=cov,
            )
        )
    return labels


def solve_filter(scenario: Scenario, name: str, progress: Progress = silent) -> Answers:
    """The answers of the named filter with nothing gated, pruned or capped: only `filtered`.

    It takes the sensors in order, and projects after each.
    """
    chosen = named(name)
    if objection := _objection(chosen, scenario):
        raise objection
    require_closed_form(scenario.model)
    scenario.require_scans()
    density, names = chosen.initial(scenario.model.state_size), scenario.labels()
    log_evidence, steps = 0.0, []
    for step, model in enumerate(scenario.models(), 1):
        density, scans = density.predict(model), []
        for scan in scenario.sensor_scans(step):
            if (updated := density.update(scan.effective_sensor, scan.measurements)) is None:
                raise ImpossibleMeasurementsError(step)
            density, explained = updated
            scans.append(explained)
        explained = in_turn(scans)
        keys = density.keys() | {"clutter_probability": explained.clutter_probability.tolist()}
        if explained.log_likelihood is not None:
            keys["log_evidence"] = log_evidence = log_evidence + explained.log_likelihood
        if chosen.has_labels:
            keys["labels"] = _labels(names, density.parts, explained)
        steps.append(FilteredStep(**keys))
        progress("solving", step, scenario.steps)
    return Answers(filtered=tuple(steps), about={"filter": name})
