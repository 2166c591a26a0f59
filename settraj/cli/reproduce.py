"""The command `settraj reproduce`."""

import os
from typing import Annotated, Any

import settraj
from settraj.base.errors import InputError
from settraj.cli import options
from settraj.cli.console import print_json, print_table, progress_bars, say
from settraj.cli.flags import argument, flag

_TWO = "The two-dimensional experiment"


def command(
    experiment: Annotated[str, argument("EXPERIMENT", "one-dimensional or two-dimensional.")],
    out: Annotated[
        str, flag("--out DIR", "The one-dimensional experiment", "Where to save its figures.")
    ] = ".",
    runs: Annotated[int, flag("--runs N", _TWO, "The number of Monte Carlo runs.", min=1)] = 100,
    pruning: Annotated[
        str,
        flag("--pruning RULE", _TWO, "paper, or joint for the default rule of `settraj track`."),
    ] = "paper",
    twins_apart: Annotated[
        bool, flag("--twins-apart", _TWO, "Keep identical birth components apart, not pooled.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Repeat one of the paper's two experiments."""
    if experiment == "one-dimensional":
        document, show = _one_dimensional(seed, out, force), _show_settings
    elif experiment == "two-dimensional":
        with progress_bars() as progress:
            campaign = settraj.Campaign(workers, scheduler, progress=progress)
            table = settraj.reproduce_two_dimensional(
                runs, seed, pruning, campaign, twins_apart=twins_apart
            )
        document, show = table.to_dict(), _show_table
    else:
        raise InputError(f"expected one-dimensional or two-dimensional, got {experiment!r}")
    (print_json if as_json else show)(document)


def _one_dimensional(seed: int, out: str, force: bool) -> dict[str, Any]:
    from settraj.files.figures import write_figures

    settings = settraj.reproduce_one_dimensional(seed)
    by_path = {os.path.join(out, f"one-dimensional-{n}.png"): s for n, s in enumerate(settings, 1)}
    write_figures({path: setting.figure() for path, setting in by_path.items()}, overwrite=force)
    return {"settings": [{**s.to_dict(), "figure": path} for path, s in by_path.items()]}


def _show_settings(document: dict[str, Any]) -> None:
    for setting in document["settings"]:
        rows = zip(range(1, 7), setting["weights"], setting["trajectories"], strict=False)
        print_table(setting["name"], ("hypothesis", "weight", "trajectories"), rows)
        tied = " and ".join(f"{count:g}" for count in setting["glmb_switches"])
        say(
            f"Track switches: {setting['switches']:g} in the best hypothesis; {tied} in two "
            "delta-GLMB estimates."
        )
        say()
        errors = setting["pruning_errors"]
        print_table(
            "The pruned filter against the true posterior, whose accuracy is estimated at "
            f"{setting['accuracy']:.1g}",
            ("step", *errors[0]),
            [(k, *(f"{x:.3f}" for x in step.values())) for k, step in enumerate(errors, 1)],
        )
        say(f"Drawn in {setting['figure']}")
        say()
    say("The paper gives its measurements only as figures, so its weights cannot be repeated.")


def _show_table(document: dict[str, Any]) -> None:
    def entry(row: dict[str, Any], column: str) -> str:
        spread = row["standard_error"][column]
        error = "" if spread is None else f" ±{spread:.2f}"
        return f"{row['error'][column]:.2f}{error} ({row['published'][column]:.2f})"

    rows, columns = document["table"], list(document["table"][0]["error"])
    print_table(
        f"Root mean square errors of {document['runs']} runs under the {document['pruning']} "
        "rule, ± one standard error (published)",
        ("metric", "part", *columns),
        [(row["metric"], row["part"], *(entry(row, column) for column in columns)) for row in rows],
    )
    print_table(
        "The same for one step",
        ("metric", "part", *columns),
        [
            (row["metric"], row["part"], *(f"{x:.3f}" for x in row["per_step"].values()))
            for row in rows
        ],
    )
    for column, ratio in document["localisation_ratio"].items():
        say(
            f"Localisation error at {column} relative to L=1: {ratio['ours']:.2f} (published "
            f"{ratio['published']:.2f})"
        )
    for name, beats in document["beats_glmb"].items():
        say(f"Beats the delta-GLMB on {name}: {'yes' if beats else 'no'}")
    say(document["note"])
