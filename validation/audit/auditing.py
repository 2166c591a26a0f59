"""`audit`: a filter's log, judged stage by stage."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from exact.filters.catalogue import chosen_filter
from settraj.base.errors import InputError, UnsupportedError
from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.base.text import command_line
from settraj.model.linearised import Settings
from settraj.model.scenario import Scenario
from validation.adapters.log_cases import write_case
from validation.adapters.logs import Log, Source
from validation.audit import explaining, notes
from validation.audit.choices import Allowed
from validation.audit.flags import Flags
from validation.audit.running import Judged, Run
from validation.audit.scene import Snapshot, steps_around
from validation.judging.verdicts import TOLERANCE, Check, Report, check_tolerance


@dataclass(frozen=True)
class Audit(Report):
    """The result of `audit`: a `Report` with one check for each stage of each step.

    `about["first"]` describes the first failure, `about["conventions"]` says how the filter gates
    and merges, and `about["lost"]` gives what its approximations cost at each step.
    """

    _scene: tuple[Snapshot, ...] = field(default=(), repr=False, compare=False)

    def summary(self) -> str:
        """The verdict's line, with the steps that it covers and the stages that it does not."""
        steps = self.about["steps"]
        line = f"{super().summary()}; {steps} step{'s' * (steps != 1)}"
        line += ", as far as the log is whole" * self.about["cut_short"]
        if skipped := [x for x in self.about["skipped"] if x not in self.about.get("random", ())]:
            line += f"; skipped: {', '.join(skipped)}"
        if random := self.about.get("random"):
            line += f"; random, so not judged: {random[0]}, resampling"
        if given := self.about.get("given"):
            line += f"; taken as given: {', '.join(given)}"
        if unlogged := self.about.get("not_logged"):
            line += f"; not logged, so not judged: {', '.join(unlogged)}"
        return line


def audit(
    scenario: Scenario | Source | None,
    log: Source | None = None,
    *,
    filter: str | None = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    gate: float | None = None,
    prune: float | None = None,
    prune_existence: float | None = None,
    prune_hypotheses: float | None = None,
    cap: int | None = None,
    merge: float | None = None,
    truncation: str | None = None,
    association_error: float | None = None,
    clamp: float | None = None,
    recycle: bool | None = None,
    largest_count: int | None = None,
    clutter_everywhere: bool | None = None,
    skip: str | Iterable[str] | None = None,
    linearise: str | None = None,
    sigma_points: Settings = None,
    tolerance: float = TOLERANCE,
    save_to: FilePath | None = None,
    progress: Progress = silent,
) -> Audit:
    """Judge a filter's own run: each stage of each step, from the filter's own density before it.

    The arguments from `gate` to `skip` declare what the filter may do, and never what it must. Any
    from `filter` to `sigma_points` that is not given is taken from the log's `settings`.

    Parameters
    ----------
    scenario
        The model and the scans: a `Scenario`, or a file or dict of one, which may be in the flat
        form. If the log records its own model, give the log here and nothing else.
    log
        A `settraj.density/1` document, or the path of one in JSON or as a .mat file.
    filter
        The filter that wrote the log, as on `solve`. By default the log's own, or else "bayes".
    trajectories
        "alive" or "all", if its Gaussians are over those trajectories.
    window
        It updates only this many of a trajectory's last states.
    new_track
        "heaviest" if it opens a track from the heaviest Gaussian of the Poisson part alone.
    gate
        It may give a likelihood of 0 beyond this squared Mahalanobis distance.
    prune
        It may drop a Gaussian or hypothesis of at most this weight, or such a Bernoulli.
    prune_existence
        The threshold for Bernoullis, if it is not `prune`.
    prune_hypotheses
        The threshold for hypotheses, if it is not `prune`.
    cap
        It may keep only this many hypotheses; or, if it has none, this many Gaussians of a mixture.
    merge
        It may merge the Gaussians within this squared Mahalanobis distance of the heaviest.
    truncation
        "ranked", the default, if it lists each hypothesis's best children. "sampled" allows any.
    association_error
        Each of its association probabilities may be off by this much.
    clamp
        It may keep each probability of existence this far from 0 and 1.
    recycle
        It may move the Bernoullis that it prunes into the Poisson part.
    largest_count
        A CPHD filter may cut its cardinality off at this many targets.
    clutter_everywhere
        It may give every measurement the clutter density of the box.
    skip
        The stages not to judge, among "prediction", "update" and "reduction".
    linearise
        "extended", "unscented" or "cubature": the filter's step on a nonlinear model. Particles,
        and Gaussians that bring their own predicted measurement, need none.
    sigma_points
        For "unscented": α, β and κ, and the update's own κ if it differs.
    tolerance
        The error that is allowed, as a share of a weight or of a deviation.
    save_to
        A folder in which to save the step that fails first, as a small log of its own.
    progress
        Called with a task's name, the work done and the total.

    Returns
    -------
    Audit
        One check for each stage of each step. Its notes say what was seen.

    Raises
    ------
    InputError
        If the log is malformed, or is of another model or another filter.

    Examples
    --------
    A PHD filter forgets that most of its birth would have been detected:

    >>> births = [{"weight": 0.1, "mean": [0], "cov": [[4]]}]
    >>> model = {"F": 1, "Q": 1, "p_survival": 0.9, "H": 1, "R": 1, "p_detection": 0.8}
    >>> model |= {"birth_kind": "poisson", "births": births, "clutter_density": 0.01, "scan": []}
    >>> entry = {"model": model, "predicted": {"mixture": births}, "updated": {"mixture": births}}
    >>> first = st.audit({"steps": [entry | {"mixture": births}]}, filter="phd").about["first"]
    >>> first["step"], first["stage"], first["wrong"]
    (1, 'update', ('weight',))
    """
    given = {name: value for name, value in locals().items() if name in Flags.__dataclass_fields__}
    check_tolerance(tolerance)
    scenario, log = (None, scenario) if log is None else (scenario, log)  # type: ignore[assignment]
    if log is None or isinstance(log, Scenario):
        raise InputError("log: is missing")
    skip = given["skip"] = None if skip is None else Flags.of({"skip": skip}).skip
    opened = Log(log, scenario, linearise, trajectories, sigma_points, skip)
    recorded = dict(opened.settings)
    name = filter or recorded.get("filter", "bayes")
    for key in ("filter", "linearise", "sigma_points"):
        recorded.pop(key, None)
    flags = Flags.of(recorded | {key: value for key, value in given.items() if value is not None})
    chosen = chosen_filter(name, flags.trajectories, flags.window, flags.new_track)
    run = Run(opened, chosen, tolerance, flags.skip)
    results, search = run.judged(Allowed(flags.conventions()), progress)

    about: dict[str, Any] = {
        "filter": name,
        "flags": flags.to_dict(),
        "tolerance": tolerance,
        "steps": opened.last_step - opened.first_step + 1,
        "cut_short": bool(opened.cut_short),
        "skipped": run.skip,
        "conventions": notes.conventions_seen(results, search.conventions, flags),
        "lost": notes.losses(results),
    }
    about |= {"not_logged": sorted(run.unlogged)} if flags.trajectories else {}
    about |= {"random": run.random} if run.random else {}
    about |= {"given": sorted(run.given)} if run.given else {}
    lines = [*about["conventions"], *notes.coverage_notes(run, results)]
    failure = next((result for result in results if result.verdict == "fail"), None)
    if failure is None:
        return Audit(_checks(results), (*lines, *notes.loss_notes(about["lost"])), about)

    def command(paths: Sequence[str], flags: Flags) -> str:
        words = ["settraj", "audit", *paths, "--filter", name, *flags.words()]
        words += ["--linearise", opened.linearise] if opened.linearise else []
        if opened.sigma_points:
            numbers = (str(x).removesuffix(".0") for x in opened.sigma_points)
            words += ["--sigma-points", ",".join(numbers)]
        return command_line([*words, *["--tolerance", f"{tolerance:g}"] * (tolerance != TOLERANCE)])

    about["first"] = notes.first_failure(failure)
    lines.append(f"First failure: {notes.where(failure)}. {notes.sentence_of(failure)}")
    lines += notes.filter_notes(run, is_named=bool(filter or "filter" in opened.settings))
    scene = steps_around(opened, failure.step)
    explained = explaining.explained(run, flags, results, progress)
    if save_to is not None:  # last, since the log may itself be the case that is replaced
        since = failure.since or failure.step
        try:
            paths = write_case(opened, save_to, since, failure.step, overwrite=True)
        except (InputError, UnsupportedError) as error:
            lines.append(f"That step was not saved: {error}. Give --out another folder.")
        else:
            about["case"] = {"paths": paths, "command": command(paths, flags)}
            steps = "that step" if since == failure.step else f"steps {since} to {failure.step}"
            lines.append(f"To repeat {steps} alone: {about['case']['command']}")
    if explained:
        widened, later, hidden = explained
        line = command(_paths(scenario, log), widened)
        about["explained_by"] = {"flags": widened.to_dict(), "command": line}
        about["explained_by"] |= {"first": notes.first_failure(later)} if later else {}
        lines += notes.explanation(flags, widened, later, line)
        if hidden:
            about["explained_by"]["otherwise"] = notes.first_failure(hidden)
            lines.append(notes.hidden_fault(hidden))
    return Audit(_checks(results), tuple(lines), about, scene)


def _checks(results: Sequence[Judged]) -> tuple[Check, ...]:
    return tuple(
        Check(
            result.names[-1],
            result.verdict,
            step=result.step,
            detail=notes.sentence_of(result),
            extra={"stages": result.names},
        )
        for result in results
    )


def _paths(scenario: Scenario | Source | None, log: Source) -> list[str]:
    """The arguments of the command, with a capital word for one that is not a file."""
    return [
        name if isinstance(source, Scenario | Mapping) else os.fspath(source)
        for name, source in (("SCENARIO", scenario), ("LOG", log))
        if source is not None
    ]


def assert_audited(
    scenario: Scenario | Source | None, log: Source | None = None, **flags: Any
) -> None:
    """Assert that `audit` passes, for use in a test.

    Parameters
    ----------
    scenario
        The model and the scans, as on `audit`; or the log, if it records its own model.
    log
        The log, as a document or a path.
    **flags
        Any other argument of `audit`.

    Raises
    ------
    AssertionError
        If the verdict is a failure or is inconclusive. It has the report's notes.

    Examples
    --------
    >>> st.assert_audited("run.log.json", filter="phd", prune=1e-5)  # doctest: +SKIP
    """
    __tracebackhide__ = True
    report = audit(scenario, log, **flags)
    if not report:
        raise AssertionError("\n  ".join([report.summary(), *report.notes]))
