"""`check`: a tracker's output for one scenario against the exact posterior."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from exact.solving import solve
from settraj.answers import Answers
from settraj.errors import InputError, LimitError, UnsupportedError
from settraj.files.answers import answers_from_dict
from settraj.files.collapsed import each, restore_keys
from settraj.files.documents import plain, read_json
from settraj.records import within
from settraj.scenario import Scenario
from settraj.trajectories import TrajectorySet
from validation.oracle.comparison import TOLERANCE, check_tolerance, compare, describe
from validation.oracle.derived import answers_of_sets, derive, is_derived
from validation.verdicts import Report

Output = Answers | Mapping[str, Any] | Iterable[TrajectorySet] | str | os.PathLike[str]


def as_answers(output: Any, scenario: Scenario) -> Answers:
    """From `Answers`, a JSON document of answers, hypotheses or draws, or a list of drawn sets."""
    if isinstance(output, Answers):
        return output
    if (
        isinstance(output, list | tuple)
        and output
        and all(isinstance(x, TrajectorySet) for x in output)
    ):
        return answers_of_sets(scenario, list(output), np.zeros(len(output)), are_draws=True)
    if isinstance(output, Mapping) and "unsupported" in output:
        raise InputError(
            f"unsupported: the tracker skipped this scenario: {output['unsupported']!s:.200}"
        )
    if not is_derived(output):
        return answers_from_dict(output, scenario)
    return derive(_with_state_axes(output, scenario), scenario)


def _with_state_axes(document: Mapping[str, Any], scenario: Scenario) -> Any:
    """MATLAB writes a trajectory of one state as a flat list."""
    if scenario.is_finite or scenario.model.state_size == 1:
        return document

    def states(value: Any) -> Any:
        return (
            [value]
            if isinstance(value, list) and value and not isinstance(value[0], list)
            else value
        )

    sets = each(trajectories=each(states=states))
    return restore_keys(plain(document), hypotheses=sets, draws=sets)


def reference_for(scenario: Scenario, answers: Answers) -> Answers:
    """The exact answers, on no more keys than are needed to judge `answers`."""
    keys = set(answers.given())
    if answers.standard_error is not None:
        keys |= {"target_cardinality", "target_second_moment"}  # they give the scale of an error
    try:
        return solve(scenario, only=keys or {"log_evidence"})
    except (LimitError, UnsupportedError):
        if "top_weights" not in keys:
            raise
        return solve(scenario, only=keys - {"top_weights"} or {"log_evidence"})


def check(scenario: Scenario, output: Output, tolerance: float = TOLERANCE) -> Report:
    """Judge a tracker's answers, hypotheses or draws, given as objects or as a file's path."""
    check_tolerance(tolerance)
    scenario.require_scans()
    if isinstance(output, str | os.PathLike):
        with within(os.fspath(output), ": "):
            answers = as_answers(read_json(output), scenario)
    else:
        answers = as_answers(output, scenario)
    return compare(reference_for(scenario, answers), answers, tolerance)


def assert_correct(scenario: Scenario, output: Output, tolerance: float = TOLERANCE) -> None:
    """Raise `AssertionError`, with the differences from the earliest on, unless `check` passes."""
    __tracebackhide__ = True
    report = check(scenario, output, tolerance)
    if not report:
        lines = [describe(row) for row in report.checks if row.verdict != "pass"] or list(
            report.notes
        )
        shown = [*lines[:8], *[f"and {len(lines) - 8} more"] * (len(lines) > 8)]
        raise AssertionError("\n  ".join([f"{scenario.name}: {report.summary()}", *shown]))
