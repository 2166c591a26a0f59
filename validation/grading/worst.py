"""The run on which a tracker did worst, saved so that it can be replayed."""

from pathlib import Path
from typing import Any

from settraj.base.errors import InputError, UnsupportedError
from settraj.base.reading import FilePath
from settraj.base.text import command_line
from settraj.files.atomic import write_files
from settraj.files.documents import json_bytes
from settraj.files.scenario import scenario_to_dict
from settraj.files.trajectories import trajectories_to_dict
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.adapters.running import Runner
from validation.corpus.suite import fingerprint
from validation.grading.runs import TrackerRun


def save_worst(
    worst: dict[str, Any],
    run: TrackerRun,
    runner: Runner,
    flags: list[str],
    folder: FilePath | None,
) -> list[str]:
    """Save the run up to its worst step, under a name that follows from its content.

    `worst` gains the `path`, and a command to `repeat` it, with grade's `flags`. Returns the notes.
    """
    where = f"run {worst['run']}"
    if "aspect" in worst:
        where += f", step {worst['step']}, where the {worst['aspect']} is off by "
        where += f"{worst['distance']:.3g}"
    else:
        where += f", where a step's trajectory cost exceeds ours by {worst['excess']:.3g}"
    notes = [f"The worst is {where}."]
    if folder is None:
        return notes
    scenario = run.scenario.up_to(worst["step"])
    try:
        written = scenario_to_dict(scenario)
    except UnsupportedError as error:
        return [*notes, f"It was not saved: {error}."]
    stem = Path(folder, f"worst-{fingerprint(scenario)}")
    path, sets = f"{stem}.scenario.json", {"truth": _up_to(run.truth, scenario.steps)}
    if run.estimate is not None:
        sets["estimate"] = run.estimate
    documents = {f"{stem}.{key}.json": trajectories_to_dict(item) for key, item in sets.items()}
    documents[path] = written
    try:
        write_files({Path(p): json_bytes(item) for p, item in documents.items()}, overwrite=True)
    except InputError as error:
        return [*notes, f"It was not saved: {error}"]
    worst["path"] = path
    notes.append(f"Saved as {path}, with its {' and '.join(sets)}.")
    if words := runner.words():
        files = command_line([path, "--truth", f"{stem}.truth.json"])
        worst["repeat"] = " ".join(["settraj grade", files, *flags, *words])
        notes.append(f"Replay it with: {worst['repeat']}")
    return notes


def _up_to(truth: TrajectorySet, steps: int) -> TrajectorySet:
    return TrajectorySet(
        Trajectory(item.start, item.states[: steps - item.start + 1], item.component)
        for item in truth
        if item.start <= steps
    )
