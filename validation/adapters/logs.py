"""A filter's log: its density at each stage of each step, read one step at a time."""

import gc
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from settraj.answers.density import Density
from settraj.answers.given import are_particles, given_of
from settraj.base import validate
from settraj.base.errors import InputError, UnsupportedError, within
from settraj.base.reading import FilePath
from settraj.files.bundled import bundled_names, bundled_scenario
from settraj.files.documents import require_format
from settraj.files.scenario import read_scenario, scenario_from_dict
from settraj.model.linearised import Settings, checked_sigma_points, linearised, require_closed_form
from settraj.model.scenario import Scenario
from validation.adapters import flat, model_checks
from validation.adapters.density import FORMAT, PARTS, density_from_dict
from validation.adapters.fields import Objects, as_list, is_set
from validation.adapters.given import Sample, first_gaussian
from validation.adapters.log_settings import read_settings
from validation.adapters.repeats import Repeats
from validation.adapters.step_models import FlatSteps, StepModel, logged_birth
from validation.adapters.streamed import StreamedDocument
from validation.adapters.trajectories import TrajectoryReader

__all__ = ["Entry", "Log", "StepModel"]

Source = FilePath | Mapping[str, Any]
_NO_LOG = "is a scenario; give the log after it"


@dataclass(frozen=True)
class Entry:
    """One step of a log. A stage that was not logged is `None`."""

    step: int
    model: StepModel
    predicted: Density | None
    updated: Density | None
    final: Density


class _Document:
    """A document with `steps`, in a file or in memory."""

    def __init__(self, source: Source, name: str) -> None:
        self.steps: StreamedDocument | list[Any]
        if isinstance(source, Mapping):
            self.name, self.is_cut_short, self.has_steps = name, False, "steps" in source
            self.keys = {key: value for key, value in source.items() if key != "steps"}
            self.steps = as_list(source.get("steps"))
        elif isinstance(source, str | os.PathLike):
            self.name = os.fspath(source)
            with self.naming():
                self.steps = streamed = StreamedDocument(source)
            self.keys, self.has_steps = streamed.keys, streamed.has_steps
            self.is_cut_short = streamed.is_cut_short
        else:
            raise InputError(f"{name}: expected a path or a dict, got {source!r:.60}")

    def naming(self, step: int | None = None) -> AbstractContextManager[None]:
        """Puts the document's name, and the step, in front of an error."""
        return within(self.name if step is None else f"{self.name}: step {step}", ": ")


class Log:
    """A log with its model: that of the `scenario`, or without one, each entry's own `model`.

    Iterating gives the entries, any number of times, and holds only one of them. Its Gaussians are
    over trajectories if `trajectories` or its own settings say so.
    """

    def __init__(
        self,
        log: Source,
        scenario: Scenario | Source | None,
        linearise: str | None = None,
        trajectories: str | None = None,
        sigma_points: Settings = None,
        skip: Collection[str] | None = None,
    ) -> None:
        given = _scenario(scenario)
        self.scenario = given if isinstance(given, Scenario) else None
        """The scenario, unless it is in the flat form or in the log."""
        self._flat = given if isinstance(given, _Document) else None
        if _is_bundled(log):
            raise InputError(f"{log}: {_NO_LOG}")
        self._log = document = _Document(log, "log")
        with document.naming():
            if "model" in document.keys and "scans" in document.keys:
                raise InputError(_NO_LOG)
            require_format(document.keys, FORMAT, optional=True)
            known = ("format", "about", "settings", "initial", "first_step")
            if not len(document.steps):
                cut = "the file is cut short, and has no whole entry"
                raise InputError(f"steps: {cut if document.is_cut_short else 'there are none'}")
            Objects([document.keys], lambda _: "").keys(known)
            self.settings = read_settings(_given(document.keys, "settings"))
            """The `filter` and the flags that the logger recorded, by their Python names."""
            first = _given(document.keys, "first_step")
            self.first_step = 1 if first is None else validate.whole(first, "first_step")
        self.last_step = self.first_step + len(document.steps) - 1
        """The step of the last whole entry."""
        self.steps = (
            len(given.steps) if isinstance(given, _Document) else given.steps if given else None
        )
        """How many steps the scenario has, if one was given."""
        if self.steps is not None and self.last_step > self.steps:
            raise InputError(
                f"{document.name}: goes on to step {self.last_step}, but the scenario has "
                f"{self.steps} steps; is it of another run?"
            )
        self.linearise = linearise or self.settings.get("linearise")
        if sigma_points is None and linearise in (None, "unscented"):
            sigma_points = self.settings.get("sigma_points")
        self.sigma_points = checked_sigma_points(self.linearise, sigma_points)
        self._solvable = _solvable(self.scenario, self.linearise, self.sigma_points)
        sample = self._first_gaussian()
        self.has_particles = sample.is_particle
        skip = self.settings.get("skip", ()) if skip is None else skip
        self._needs_prediction = not self.has_particles and "prediction" not in skip
        if self._solvable and self._needs_prediction and not sample.brings_keys:
            require_closed_form(self._solvable.model)
        self._has_trajectories = bool(trajectories or self.settings.get("trajectories"))
        self._reader = TrajectoryReader()
        self.state_size = 0
        self.state_size = self._state_size(sample.state_size)
        keys = {"initial": self.initial_keys(Repeats())}
        with document.naming():
            initial = self._density(keys, "initial", self.first_step - 1)
        self.initial = initial or Density.empty(self.state_size)
        """The density before the first entry."""
        self.fraction_read = 0.0
        self.cut_short = self._cut_short()
        """A sentence, if the log stops before its own end or the scenario's."""

    def _first_gaussian(self) -> Sample:
        self.initial_keys(repeats := Repeats())
        for position in range(len(self._log.steps)):
            with self._log.naming(self.first_step + position):
                if sample := first_gaussian(repeats.written_out(self._log.steps[position])):
                    return sample
        return Sample(1)

    def _state_size(self, in_log: int) -> int:
        if self.scenario:
            return self.scenario.model.state_size
        step, _, models = next(self.entry_keys(Repeats()))
        with self._naming_model(step):
            return models.state_size(in_log)

    def _cut_short(self) -> str | None:
        if self._log.is_cut_short:
            return f"The file is cut short after step {self.last_step}."
        if self.last_step < (self.steps or 0) and "first_step" not in self._log.keys:
            return f"The log ends at step {self.last_step} of the scenario's {self.steps}."
        return None

    def __iter__(self) -> Iterator[Entry]:
        entries = self.entry_keys(Repeats(renumbers=True))
        for position in range(1, len(self._log.steps) + 1):
            with no_collection():
                step, keys, models = next(entries)
                entry = self._entry(step, keys, models)
                keys.clear()
            self.fraction_read = position / len(self._log.steps)
            yield entry

    def initial_keys(self, repeats: Repeats) -> Any:
        """The log's `initial` with its repeats written out, or `None`."""
        with self._log.naming():
            return repeats.written_out({"initial": _given(self._log.keys, "initial")})["initial"]

    def entry_keys(self, repeats: Repeats) -> Iterator[tuple[int, dict[str, Any], FlatSteps]]:
        """Each step, its entry with the repeats written out, and the models up to that step.

        `repeats` must not have read any entry yet.
        """
        models = FlatSteps(
            self.state_size, self._needs_prediction, self.linearise, self.sigma_points
        )
        self.initial_keys(repeats)
        for step in range(1 if self._flat else self.first_step, self.last_step + 1):
            if self._flat:
                with self._flat.naming(step):
                    models.advance(self._flat.steps[step - 1])
            if step < self.first_step:
                continue
            with self._log.naming(step):
                keys = self._log.steps[step - self.first_step]
                if not isinstance(keys, Mapping):
                    raise InputError(f"expected an object that holds a density, got {keys!r:.60}")
                keys = repeats.written_out(keys)
                if self.steps is None:
                    if _given(keys, "model") is None:
                        raise InputError("model: is missing; give a scenario before the log")
                    with within("model"):
                        models.advance(keys["model"])
            yield step, keys, models

    @contextmanager
    def _naming_model(self, step: int) -> Iterator[None]:
        key = nullcontext() if self._flat else within("model")
        with (self._flat or self._log).naming(step), key:
            yield

    def _entry(self, step: int, keys: dict[str, Any], models: FlatSteps) -> Entry:
        with self._log.naming(step):
            predicted = self._density(keys, "predicted", step)
        given = given_of(predicted.gaussians) if predicted else None
        if scenario := self._solvable:
            at = scenario.model.at(step)
            model = StepModel(
                at.motion, at.birth, False, scenario.sensor_scans(step), whole=scenario.model
            )
        else:
            with self._naming_model(step):
                model = models.model(step, given.mean.shape[1] if given else 0)
        if predicted or self._needs_prediction:
            with self._log.naming(step):
                model_checks.require_one_sensor(model, predicted)
            with self._naming_model(step):
                model_checks.require_sensor_keys(model, predicted)
            is_nonlinear = model_checks.takes_nonlinear_step(
                model, predicted, self._needs_prediction
            )
            if is_nonlinear and model.whole and not self.has_particles:
                require_closed_form(model.whole)
        with self._log.naming(step):
            if self.steps is not None:
                model_checks.require_same_scan(keys.get("model"), model)
            has_births = "birth_kind" not in model.lacks and not self.has_particles
            if has_births and keys.get("births") is not None:
                is_poisson = model.birth.is_poisson
                if scenario and not is_poisson and not model.birth.components:
                    is_poisson = scenario.has_poisson_birth
                birth = logged_birth(keys["births"], self.state_size, model.birth, is_poisson)
                model = replace(model, birth=birth, births_are_logged=True)
            updated = self._density(keys, "updated", step)
            return Entry(step, model, predicted, updated, self._read(keys, step))

    def _read(self, keys: Mapping[str, Any], step: int, is_predicted: bool = False) -> Density:
        at = step if self._has_trajectories else None
        density = density_from_dict(keys, self.state_size, False, at, is_predicted, self._reader)
        if are_particles(density.gaussians) != self.has_particles and density.intensity.any():
            if not self.has_particles:
                raise InputError("cov: is missing, though the log's first Gaussian has one")
            raise InputError("cov: is given, though the log begins with particles")
        return density

    def _density(self, keys: Mapping[str, Any], key: str, step: int) -> Density | None:
        if (value := _given(keys, key)) is None:
            return None
        if not isinstance(value, Mapping):
            raise InputError(f"{key}: expected an object that holds a density, got {value!r:.60}")
        with within(key):
            return self._read(value, step, key == "predicted")


@contextmanager
def no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would double the time of parsing and find no cycles."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _given(keys: Mapping[str, Any], key: str) -> Any:
    """A key's value, or `None` if it is absent. MATLAB writes an unset field as an empty list."""
    value = keys.get(key)
    return value if is_set(value) else None


def _is_bundled(source: Source) -> bool:
    return isinstance(source, str) and not os.path.lexists(source) and source in bundled_names()


def _scenario(source: Scenario | Source | None) -> Scenario | _Document | None:
    """The scenario, which is a document if it is in the flat form."""
    if source is None or isinstance(source, Scenario):
        return source
    if _is_bundled(source):
        return bundled_scenario(str(source))
    document = _Document(source, "scenario")
    if not document.has_steps:
        if isinstance(source, Mapping):
            return scenario_from_dict(source)
        return scenario_from_dict(document.keys) if source == "-" else read_scenario(source)
    with document.naming():
        first = document.steps[0] if len(document.steps) else None
        has_density = isinstance(first, Mapping) and any(key in first for key in PARTS)
        if has_density or document.keys.get("format") == FORMAT:
            raise InputError("is a log; give the scenario first, and then the log")
        require_format(document.keys, flat.FORMAT, optional=True)
        if document.is_cut_short:
            raise InputError("is not valid JSON: the file is cut short")
    return document


def _solvable(
    scenario: Scenario | None, linearise: str | None, sigma_points: Settings
) -> Scenario | None:
    """The scenario as the filter sees it."""
    if scenario is None:
        return None
    if not scenario.model.is_gaussian:
        raise UnsupportedError(
            "a log holds Gaussians, and this model has none; use check on its answers"
        )
    return linearised(scenario, linearise, sigma_points) if linearise else scenario
