"""The command `settraj score`."""

import warnings
from collections.abc import Iterable
from typing import Annotated, Any

import settraj
from settraj.base.errors import InputError
from settraj.cli import options
from settraj.cli.console import print_json, print_table, say
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT
from settraj.cli.table_flags import EstimateLayout, Layout, TruthLayout

_PARTS = ("total", "localisation", "missed", "false", "switches")
_SWITCHES_SHOWN = 20
_METRIC, _COMPARED = "The metrics", "What to compare"


def command(
    truth: Annotated[
        str, argument("TRUTH", "The true trajectories: JSON, or a table of step, id, coordinates.")
    ],
    estimate: Annotated[str, argument("ESTIMATE", "The estimated ones, in either form.")],
    cutoff: Annotated[
        float, flag("--cutoff C", _METRIC, "States this far apart count as missed and false.")
    ],
    order: Annotated[
        float, flag("--order P", _METRIC, "The power of the errors, at least 1.")
    ] = 2.0,
    switch_cost: Annotated[
        float, flag("--switch-cost G", _METRIC, "The cost of a track switch.")
    ] = 1.0,
    only: Annotated[
        str | None, flag("--only A,B", _METRIC, "Compute some of ospa, gospa, trajectory_gospa.")
    ] = None,
    dims: Annotated[
        str | None, flag("--dims 1,3", _COMPARED, "The coordinates to compare, by number or name.")
    ] = None,
    truth_dims: Annotated[
        str | None, flag("--truth-dims 1,3", _COMPARED, "As --dims, for the truth only.")
    ] = None,
    estimate_dims: Annotated[
        str | None, flag("--estimate-dims 1,3", _COMPARED, "As --dims, for the estimate only.")
    ] = None,
    annotated_only: Annotated[
        bool, flag("--annotated-only", _COMPARED, "Score only the steps that the truth has.")
    ] = False,
    per_step: Annotated[
        bool, flag("--per-step", OUTPUT, "Show each step and switch, as --json always does.")
    ] = False,
    plot: Annotated[
        str | None, flag("--plot FILE.png", OUTPUT, "Also draw the error at each step.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    layout: Layout = None,
    truth_layout: TruthLayout = None,
    estimate_layout: EstimateLayout = None,
) -> None:
    """Score estimated trajectories by OSPA, GOSPA and trajectory GOSPA.

    Each is split into localisation, missed targets, false targets and track switches.
    """
    from settraj.files.figures import write_figures

    if plot is not None and not plot.lower().endswith(".png"):
        raise InputError(f"--plot: expected a file name that ends in .png, got {plot!r}")
    pair = settraj.read_pair(
        truth,
        estimate,
        layout,
        truth_layout=truth_layout,
        estimate_layout=estimate_layout,
        dims=_dims(dims),
        truth_dims=_dims(truth_dims),
        estimate_dims=_dims(estimate_dims),
    )
    steps = pair.truth.steps if annotated_only else None
    sets = pair.truth.trajectories, pair.estimate.trajectories
    scores = settraj.score(*sets, cutoff, order, switch_cost, only=only, steps=steps)
    if plot is not None:
        write_figures({plot: scores.figure()}, overwrite=force)
    if pair.is_partly_annotated and not annotated_only:
        warnings.warn(
            f"the truth has rows at only {len(pair.truth.steps):,} steps, and estimates at the "
            "others count as false; --annotated-only leaves those out",
            stacklevel=1,
        )
    if _are_apart(scores, sets, cutoff, order):
        warnings.warn(
            "hardly any estimate is within the cut-off of a true state; check that the files have "
            "the same units, order of axes and kind of box, or raise --cutoff",
            stacklevel=1,
        )
    switches = scores.trajectory_gospa.each_switch if scores.trajectory_gospa else None
    named = [_with_ids(switch, pair) for switch in switches or ()]
    if as_json:
        document = scores.to_dict()
        for n, (_, true, before, after, _) in enumerate(named):
            entry = document["trajectory_gospa"]["each_switch"][n]
            entry.update(truth_id=true, before_id=before, after_id=after)
        print_json(document)
        return
    say(f"Truth {truth}: {pair.truth.summary}")
    say(f"Estimate {estimate}: {pair.estimate.summary}")
    say()
    _print(scores, named, per_step)


def _are_apart(
    scores: "settraj.Scores", sets: Iterable["settraj.TrajectorySet"], cutoff: float, order: float
) -> bool:
    """Whether GOSPA leaves over 95% of both sides' states unassigned, as it does if they differ in
    a way that no name shows. Each such state costs half the cut-off's power."""
    if not (distance := scores.gospa or scores.trajectory_gospa):
        return False
    sizes = (sum(map(len, side)) for side in sets)
    parts = zip((distance.missed, distance.false), sizes, strict=True)
    return all(n > 3 and part > cutoff * (0.95 * n / 2) ** (1 / order) for part, n in parts)


def _dims(text: str | None) -> list[int | str] | None:
    if text is None:
        return None
    return [int(word) if word.isdecimal() else word for word in map(str.strip, text.split(","))]


def _with_ids(switch: "settraj.Switch", pair: "settraj.Pair") -> tuple[Any, ...]:
    """A switch as a row of the table, with each trajectory under its id in the user's file."""
    before, after = (n and pair.estimate.ids[n - 1] for n in (switch.before, switch.after))
    return switch.step, pair.truth.ids[switch.truth - 1], before, after, switch.weight


def _print(scores: "settraj.Scores", switches: list[tuple[Any, ...]], per_step: bool) -> None:
    metrics = scores.given()
    print_table(
        "",
        ("metric", *_PARTS),
        [(name, *(getattr(d, part) for part in _PARTS)) for name, d in metrics.items()],
    )
    if switches:
        shown = switches if per_step else switches[:_SWITCHES_SHOWN]
        more = f": the first {len(shown)} of {len(switches):,}; --per-step shows all"
        columns = ("step", "true track", "from estimate", "to estimate", "switches")
        print_table("Switches" + more * (len(shown) < len(switches)), columns, shown)
    if per_step:
        steps = enumerate(zip(*(distance.steps for distance in metrics.values()), strict=True), 1)
        print_table("", ("step", *metrics), [(k, *(d.total for d in row)) for k, row in steps])
