"""The command `settraj check`."""

from typing import Annotated

import settraj
from settraj.cli import options
from settraj.cli.console import print_table
from settraj.cli.flags import argument
from settraj.cli.table_flags import ScansLayout
from settraj.cli.verdicts import conclude, interval, write_page


def _allowed(check: "settraj.Check") -> str:
    """The error that a check allows. What is wrong with a density is said below the table."""
    return "" if check.name == "filtered.density" and not check.interval else interval(check)


def command(
    scenario: options.ScenarioPath,
    answers: Annotated[
        str, argument("ANSWERS", "A file of answers, a density, hypotheses or draws; - is stdin.")
    ],
    filter: options.Filter = "bayes",
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    accuracy: options.Accuracy = None,
    tolerance: options.Tolerance = 1e-6,
    moments: options.Moments = False,
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Compare a tracker's saved answers with the exact ones.

    Only the quantities that the tracker gave are judged.
    """
    loaded = options.load_scenario(scenario, scans, layout, as_json)
    options.refuse_overwriting(force, report)
    result = settraj.check(
        loaded,
        answers,
        tolerance,
        filter=filter,
        linearise=linearise,
        sigma_points=sigma_points,
        trajectories=trajectories,
        window=window,
        new_track=new_track,
        accuracy=accuracy,
        moments=moments,
    )
    write_page(result, report, force)
    if result.checks and not as_json:
        print_table(
            "The worst number of each key at each step",
            ("quantity", "exact", "tracker", "allowed", "verdict"),
            [
                (c.quantity, c.exact, c.extra.get("moved", c.estimate), _allowed(c), c.verdict)
                for c in result.checks
            ],
        )
    conclude(result, as_json)
