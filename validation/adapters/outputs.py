"""Reading what a tracker gives, in any of its forms."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from settraj.answers.density import Density
from settraj.answers.keys import Answers
from settraj.base.errors import InputError
from settraj.base.reading import decode
from settraj.files.answers import answers_from_dict
from settraj.files.documents import parse_json
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from validation.judging.paths import ListedPaths

Output = Answers | Mapping[str, Any] | Iterable[TrajectorySet] | str | os.PathLike[str]
_NOT_FINITE = re.compile(
    r"""(?P<quote>"?) (?P<sign>[-+]?) \b (?: (?P<nan>nan\b(?:\(\w*\))?) | inf(?:inity)?\b )
        (?P=quote) (?!\s*:)
        | (?P<text>"(?:[^"\\]++|\\.)*+")""",
    re.IGNORECASE | re.VERBOSE,
)
"""NaN or infinity as C, MATLAB, R or Java prints it, or else a text, which is passed over."""


@dataclass(frozen=True)
class TrackerOutput:
    """What a tracker gave, as answers. If it gave hypotheses or draws, `listed` has their paths."""

    answers: Answers
    listed: ListedPaths | None = None
    densities: tuple[Density | None, ...] = ()
    """Its density after each step, if it printed those."""


def parse_output(content: bytes) -> Any:
    """The JSON that a tracker printed, after any warning, and with `inf` spelled in any way."""
    text = decode(content)
    start = re.search(r'^\s*\{\s*["}]', text, re.MULTILINE) or re.search(r'\{\s*"', text)
    if start and not text.lstrip().startswith("[{"):
        text = "\n" * text.count("\n", 0, start.start()) + text[start.start() :]
    if re.search("inf|nan", text, re.IGNORECASE):
        text = _NOT_FINITE.sub(_as_python_spells_it, text)
    return parse_json(text)


def _as_python_spells_it(match: re.Match[str]) -> str:
    return match["text"] or ("NaN" if match["nan"] else match["sign"].strip("+") + "Infinity")


def reason_to_skip(output: Any) -> str | None:
    """What a tracker says under `unsupported`. False, null, 0 and an empty text skip nothing."""
    reason = output.get("unsupported") if isinstance(output, Mapping) else None
    return str(reason)[:200] if reason else None


def read_output(output: Any, scenario: Scenario, trajectories: str | None = None) -> TrackerOutput:
    """Read `Answers`, a JSON document in any of the output formats, or a list of drawn sets.

    With `trajectories`, "alive" or "all", a density is over those.
    """
    if isinstance(output, Answers):
        return TrackerOutput(output)
    if reason := reason_to_skip(output):
        raise InputError(f"unsupported: the tracker skipped this scenario: {reason}")
    if isinstance(output, Mapping):
        output = {key: value for key, value in output.items() if key != "unsupported"}
        if "hypotheses" in output or "draws" in output:
            from validation.adapters.listed import read_listed

            return TrackerOutput(*read_listed(output, scenario))
        if "steps" in output or output.get("format") == "settraj.density/1":
            from validation.adapters.density_file import read_densities

            answers, densities = read_densities(output, scenario, trajectories)
            return TrackerOutput(answers, densities=densities)
    elif isinstance(output, list | tuple) and {type(item) for item in output} == {TrajectorySet}:
        from validation.adapters.listed import answers_of_sets

        return TrackerOutput(*answers_of_sets(scenario, list(output), np.zeros(len(output)), True))
    return TrackerOutput(answers_from_dict(output, scenario))
