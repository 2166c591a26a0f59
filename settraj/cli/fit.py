"""The command `settraj fit`."""

from pathlib import Path
from typing import Annotated

import settraj
from settraj.base.errors import InputError
from settraj.base.text import command_line
from settraj.cli import options
from settraj.cli.console import print_json, print_table, progress_bars, say
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT
from settraj.cli.table_flags import Layout

_MEANINGS = {
    "noise": "standard deviation of a measurement",
    "diffusion": "standard deviation of a random walk's move in one {unit}",
    "process_noise": "standard deviation of the change of velocity in one {unit}",
    "speed": "standard deviation of a new target's velocity, per {unit}",
    "p_detection": "probability of detection",
    "p_redetection": "probability of detection after a miss",
    "p_survival": "probability of surviving a usual step",
    "clutter": "false detections in a scan",
    "births": "new targets in a usual step",
    "at_start": "targets in the first scan",
    "birth_centre": "mean position of a new target",
    "birth_spread": "standard deviation of a new target's position",
    "min_detections": "the fewest detections of a track that is reported",
    "min_track_confidence": "the lowest mean confidence of a track that is reported",
}
_MOTIONS = {
    "constant-velocity": "constant velocity",
    "random-walk": "a random walk, so every velocity is 0",
    "both": "constant velocity plus a random walk",
}
_SET = (
    "Replace an estimate, as in p_detection=0.8, or noise=2,3 for two axes. May be repeated. The "
    f"names are {', '.join(_MEANINGS)}."
)
_MOTION = "constant-velocity, random-walk, or both. By default the evidence chooses."
_OUT = "The scenario file to write. For NAME.csv it is NAME.scenario.json, unless --json is given."


def command(
    detections: Annotated[
        str,
        argument(
            "DETECTIONS", "A table of frames or times and coordinates, or MOTChallenge boxes."
        ),
    ],
    changes: Annotated[list[str] | None, flag("--set NAME=X", "The model", _SET)] = None,
    motion: Annotated[str | None, flag("--motion KIND", "The model", _MOTION)] = None,
    out: Annotated[str | None, flag("--out FILE", OUTPUT, _OUT)] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    min_confidence: Annotated[
        float | None,
        flag("--min-confidence X", options.TABLE, "Leave out detections of confidence below X."),
    ] = None,
    layout: Layout = None,
) -> None:
    """Estimate a model from a table of detections.

    It writes a scenario with that model and those detections, which `settraj track` takes.
    """
    if out is None and not as_json:
        out = f"{Path(detections).stem}.scenario.json"
    options.refuse_overwriting(force, out)
    given = dict(map(_change, changes or ()))
    with progress_bars() as progress:
        scenario = settraj.fit(
            detections,
            layout,
            parameters=given,
            motion=motion,
            min_confidence=min_confidence,
            progress=progress,
        )
    if out is not None:
        settraj.write_scenario(scenario, out, overwrite=force)
    if as_json:
        print_json(settraj.scenario_to_dict(scenario))
    else:
        _show(scenario, detections, str(out))


def _change(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip().replace("-", "_"), [float(value) for value in values.split(",")]
    except ValueError:
        raise InputError(f"--set: expected NAME=X, as in noise=2,3, got {text!r}") from None


def _show(scenario: "settraj.Scenario", detections: str, out: str) -> None:
    fitted, axes = scenario.about["fit"], scenario.about["names"][::2]
    fitted = {**fitted, "process_noise": fitted["drift"]}
    unit, (shortest, longest) = fitted["time_unit"], fitted["step_lengths"]

    def shown(value: float | list[float]) -> str:
        if not isinstance(value, list):
            return f"{value:.4g}"
        return ", ".join(f"{axis} {x:.3g}" for axis, x in zip(axes, value, strict=True))

    say(f"Read {detections}: {scenario.about['read']}")
    apart = f"{shortest:.6g}" if shortest == longest else f"{shortest:.6g} to {longest:.6g}"
    count = sum(map(len, scenario.scans))
    say(f"{count:,} detections in {scenario.steps:,} scans, {apart} {unit} apart")
    print_table(
        f"Estimated from {fitted['steps']} scans (tracks found: {fitted['tracks']})",
        ("parameter", "value", "meaning"),
        [
            (name, shown(fitted[name]), text.format(unit=unit))
            for name, text in _MEANINGS.items()
            if fitted[name] is not None and fitted[name] != [0] * len(axes)
        ],
    )
    for line in (f"The motion is {_MOTIONS[fitted['motion']]}.", *fitted["notes"]):
        say(line)
    say(f"Wrote {out}. Change a parameter with --set NAME=X, or edit the file's model.")
    say(f"Next: settraj track {command_line([out])} --format csv")
