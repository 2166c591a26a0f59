"""`Answers` as tables for a person. `--json` has every key; these show the main ones."""

from typing import Any

import settraj
from settraj.base.text import cell
from settraj.cli.console import print_json, print_table, say

_STEPWISE = {
    "target_cardinality": "Number of targets: P(0), P(1), ...",
    "target_state_sum": "Expected sum of the targets' states",
    "clutter_probability": "Probability that each measurement is clutter",
}
_OVERALL = ("log_evidence", "hypothesis_count", "trajectory_cardinality", "top_weights")
_SHOWN = {*_STEPWISE, *_OVERALL, "regions", "format", "standard_error", "about"}


def _numbers(values: Any, errors: Any = None, counts: bool = False) -> str:
    """A number or a list as text, with any standard `errors`. `counts` drops trailing zeros."""
    if not isinstance(values, list):
        return cell(values) if errors is None else f"{values:.4f} ±{errors:.4f}"
    shown = len(values)
    while counts and shown > 1 and values[shown - 1] < 5e-7:
        shown -= 1
    return "  ".join(_numbers(v, errors and errors[i]) for i, v in enumerate(values[:shown]))


def _print_filtered(title: str, steps: list[dict[str, Any]]) -> None:
    """The answers of a projected filter or a long run, which are under `filtered`."""
    columns = [key for key in ("target_count", "target_mean", "log_evidence") if key in steps[0]]
    print_table(
        f"{title}, given the scans up to each step",
        ("step", *columns),
        [(k, *(step[key] for key in columns)) for k, step in enumerate(steps, 1)],
    )
    tabled = [key for key in ("target_cardinality", "clutter_probability") if key in steps[0]]
    for key in tabled:
        lines = [_numbers(step[key], counts=key == "target_cardinality") for step in steps]
        print_table(_STEPWISE[key], ("step", key), enumerate(lines, 1))
    if steps[-1].get("labels"):
        fields = ("birth_step", "component", "existence", "mean")
        rows = [[label.get(field) for field in fields] for label in steps[-1]["labels"]]
        print_table(f"Labels at step {len(steps)}", fields, rows)
    rest = [key for key in steps[0] if key not in (*columns, *tabled)]
    say(f"--json also gives, at each step: {', '.join(rest)}")


def _print_to_accuracy(document: dict[str, Any]) -> None:
    """The answers of `solve --accuracy`, with the accuracy that was reached."""
    about = document.get("about", {})
    if "filtered" in document:
        _print_filtered("The posterior", document["filtered"])
    if "log_evidence" in document:
        least = about.get("log_evidence_at_least")
        proven = "" if least is None else f", and provably at least {least:.10g}"
        say(f"log_evidence: {document['log_evidence']:.10g}{proven}")
    kind = "an estimate of the largest error, not a bound"
    if about.get("method") != "merged":
        kind = "only rounding, since the scenario was solved exactly"
    say(f"accuracy: {document['accuracy']:.2g}, which is {kind}")


def print_answers(answers: "settraj.Answers", as_json: bool, asked_for: bool = False) -> None:
    """Print answers as JSON, or as tables.

    Keys that have no table are only named, unless the user `asked_for` them with `--only`.
    """
    document = answers.to_dict()
    if as_json:
        print_json(document)
        return
    about = document.get("about", {})
    if names := [about[key] for key in ("linearise", "filter") if about.get(key)]:
        title = f"The {' '.join(names)} filter"
        if steps := document.pop("filtered", None):
            _print_filtered(title, steps)
        if not about.get("trajectories"):
            return
        which = "all trajectories"
        if about["trajectories"] == "alive":
            which = "the trajectories that are alive at the last step"
        which += f", with a window of {about['window']}" if "window" in about else ""
        if answers.given() != ["filtered"]:
            if steps:
                say()
            say(f"{title} on {which}, given all the scans")
    if "accuracy" in document:
        _print_to_accuracy(document)
        return
    errors = document.get("standard_error", {})
    rows = [
        (key, _numbers(document[key], errors.get(key), key == "trajectory_cardinality"))
        for key in _OVERALL
        if key in document
    ]
    if rows:
        print_table("", ("quantity", "value"), rows)
    for key, title in _STEPWISE.items():
        if key in document:
            spreads = errors.get(key) or [None] * len(document[key])
            lines = [
                _numbers(*pair, key == "target_cardinality")
                for pair in zip(document[key], spreads, strict=True)
            ]
            print_table(title, ("step", key), enumerate(lines, 1))
    if document.get("regions"):
        columns = ("probability", "expected_count")
        spread = errors.get("regions", {})
        regions = [
            (name, *(_numbers(region[c], spread.get(name, {}).get(c)) for c in columns))
            for name, region in document["regions"].items()
        ]
        print_table("Regions", ("query", *columns), regions)
    rest = [key for key in document if key not in _SHOWN]
    if rest and asked_for:
        print_json({key: document[key] for key in rest})
    elif rest:
        say(f"--json also gives: {', '.join(rest)}")
