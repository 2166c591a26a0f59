"""What judging a stage finds, and the words for a Gaussian that is wrong."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from settraj.answers.density import Density
from settraj.answers.given import are_particles
from settraj.answers.trajectories import COVS, MEANS, TrajectoryMoments
from validation.audit.stage.expected import Expected
from validation.audit.stage.record import Stage
from validation.judging.mixtures import Difference
from validation.judging.trajectories import PAST, largest_gap

Bounds = tuple[float, float]


class Fault(NamedTuple):
    """One thing that was seen to be wrong. The fields after `sentence` are keys of the report."""

    sentence: str
    place: str | None
    """Where it stands in the log, unless it is missing."""
    wrong: tuple[str, ...]
    logged: Mapping[str, Any] = {}
    right: Mapping[str, Any] = {}
    source: str | None = None
    measurement: int | None = None

    @property
    def is_only_in_past(self) -> bool:
        """Whether a trajectory was set beside the right one, and differs only before its end."""
        is_pair = "trajectory" in self.logged and "trajectory" in self.right
        return is_pair and bool(self.wrong) and set(self.wrong) <= {"start", *PAST}

    def with_verdict_on_past(self, step: int) -> "Fault":
        """The same, with a sentence more if it `is_only_in_past` at that `step`."""
        if not self.is_only_in_past:
            return self
        state = "current" if self.right["end"] == step else "last"
        words = f"Its {state} state is right, and only its past is wrong."
        return self._replace(sentence=f"{self.sentence} {words}")


class Finding(NamedTuple):
    """A difference in one `part` of a density, and the weight that it moves.

    The part is "mixture", "bernoullis", "hypotheses", "ranking", "cardinality", "window" or "scan".
    Putting it into words takes time, so `fault` does that only when it is called.
    """

    part: str
    moved: float
    fault: Callable[[], Fault]


@dataclass
class Outcome:
    """All that was found in a stage. Findings that may cause others come before those."""

    findings: list[Finding] = field(default_factory=list)
    unjudged: str | None = None
    """Why a part of the stage could not be judged, which rules out a pass."""
    excuse: str | None = None
    """Why a right filter might differ here, which rules out a failure."""
    lost: dict[str, Callable[[], Bounds]] = field(default_factory=dict)
    """How to work out what each approximation cost."""
    merged: set[str] = field(default_factory=set)
    """The parts in which Gaussians were merged."""
    lacks_undetected: bool = False
    """Whether the Poisson part leaves out trajectories that have ended."""

    @property
    def moved(self) -> float:
        return sum(finding.moved for finding in self.findings)

    def first(self, allowed: float) -> Finding:
        """The first finding that moves more than an equal share of the weight that is `allowed`."""
        return next(
            each for each in self.findings if not each.moved * len(self.findings) <= allowed
        )

    def add_loss(self, key: str, weight: float) -> None:
        """Count a known `weight` as lost."""
        total = weight + (self.lost[key]()[0] if key in self.lost else 0.0)
        self.lost[key] = lambda: (total, total)


def text(values: ArrayLike) -> str:
    """A number, a vector or a matrix on one line."""
    array = np.asarray(values, float)
    return f"{array:.7g}" if not array.ndim else f"[{', '.join(map(text, array))}]"


def listed(words: Sequence[str], last: str = "and") -> str:
    """The words as "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def numbered(noun: str, numbers: ArrayLike) -> str:
    """A noun and its numbers, as "measurement 2" or "hypotheses 1, 4"."""
    plural = "hypotheses" if noun == "hypothesis" else f"{noun}s"
    return f"{noun if np.size(numbers) == 1 else plural} {text(numbers)[1:-1]}"


def values_of(density: Density, row: int, weight: float) -> dict[str, Any]:
    """One Gaussian as keys of the report."""
    gaussians = density.gaussians
    values = {"weight": weight, "mean": gaussians.mean[row], "covariance": gaussians.cov[row]}
    if are_particles(gaussians):
        del values["covariance"]
    if not isinstance(gaussians, TrajectoryMoments):
        return values
    held = gaussians.held[row]
    states = {  # both lists run up to its end, and may begin after its start
        "mean": gaussians.means[row, : held[MEANS]][::-1],
        "variance": gaussians.covs[row, : held[COVS]][::-1].diagonal(0, 1, 2),
    }
    span = {"start": int(gaussians.start[row]), "end": int(gaussians.end[row])}
    return values | span | {"trajectory": states}


def past_words(stage: Stage, right: Expected, row: int, own: int, wrong: Sequence[str]) -> str:
    """A sentence, after a space, on each `wrong` part of a logged trajectory's past."""
    given = stage.logged.gaussians.take(np.array([own]))
    due = right.density.gaussians.take(np.array([row]))
    if not isinstance(given, TrajectoryMoments) or not isinstance(due, TrajectoryMoments):
        return ""
    gaps = (largest_gap(given, due, key, stage.tolerance) for key in wrong if key in PAST)
    return "".join(f" Its {what} is {text(a)}, and should be {text(b)}." for what, a, b in gaps)


def origin_of(stage: Stage, right: Expected, row: int) -> tuple[str, str, int | None]:
    """Where a right Gaussian came from: a phrase, the prior Gaussian, and any measurement."""
    source, measurement, others = right.origin[row].tolist()
    name = f"birth component {-source}"
    if source >= 0:
        name = f"{stage.prior.gaussian_name(source)} in {stage.prior_name}"
    phrase = name
    if stage.has_particles and not stage.has_hypotheses:  # its weight sums over the measurements
        return phrase, name, None
    if "update" in stage.names:
        phrase += f", with measurement {measurement}" if measurement else ", when it is missed"
    phrase += f", merged with {others} more" * (others > 0)
    return phrase, name, measurement or None


def gaussian_fault(stage: Stage, right: Expected, difference: Difference) -> Fault:
    """The words for a `difference` whose rows are those of `right` and of the logged density."""
    row, own, right_weight, own_weight, wrong = difference
    noun = "particle" if stage.has_particles else "Gaussian"
    if row is None:
        assert own is not None
        place, logged = stage.logged.gaussian_name(own), values_of(stage.logged, own, own_weight)
        sentence = (
            f"{place}, of weight {text(own_weight)} at {text(logged['mean'])}, is like no "
            f"{noun} that follows from {stage.prior_name}."
        ) + " Log `updated` before resampling." * stage.has_particles
        return Fault(sentence, place, ("extra",), logged)
    phrase, source, measurement = origin_of(stage, right, row)
    values = values_of(right.density, row, right_weight)
    if own is None:
        sentence = (
            f"A {noun} of weight {text(right_weight)} at {text(values['mean'])} is missing. It "
            f"comes from {phrase}."
        )
        return Fault(sentence, None, ("missing",), {}, values, source, measurement)
    place, logged = stage.logged.gaussian_name(own), values_of(stage.logged, own, own_weight)
    sentence = f"{place} comes from {phrase}. {beside(logged, values, wrong)}"
    sentence += past_words(stage, right, row, own, wrong)
    if "weight" in wrong and own_weight > stage.logged.weight[own] * (1 + 1e-9):
        sentence += f" The logged weight includes that of other {noun}s which equal it."
    return Fault(sentence, place, wrong, logged, values, source, measurement)


def beside(logged: Mapping[str, Any], right: Mapping[str, Any], wrong: tuple[str, ...]) -> str:
    """Sentences that set each `wrong` value beside the right one, and name those that are right."""
    sentences, names = [], {key: key for key in right if key != "trajectory"}
    if "trajectory" in right:
        names |= {"mean": "last mean", "covariance": "last covariance"}
    for key in (key for key in wrong if key not in PAST):
        own, due, what = np.asarray(logged[key]), np.asarray(right[key]), names[key]
        if key == "covariance":  # only its worst entry
            scale = np.sqrt(np.abs(np.diag(own)) + np.abs(np.diag(due))) + 1e-150
            i, j = np.unravel_index(
                np.argmax(np.abs(own - due) / np.outer(scale, scale)), own.shape
            )
            own, due, what = own[i, j], due[i, j], f"{what}, in row {i + 1} and column {j + 1},"
        at = "step " * (key in ("start", "end"))
        sentences.append(f"Its {what} is {at}{text(own)}, and should be {at}{text(due)}.")
    if fine := [name for key, name in names.items() if key not in wrong]:
        sentences.append(f"Its {listed(fine)} {'are' if len(fine) > 1 else 'is'} right.")
    return " ".join(sentences)
