"""The arguments and flags that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

import settraj

if TYPE_CHECKING:
    from settraj.scenario import Scenario

ScenarioPath = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")
]
Scans = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Replace the scans with a table: the step, then the coordinates."
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="The table's columns to read, by name or number."),
]
FirstStep = Annotated[
    float | None,
    typer.Option(metavar="X", help="The value in the table's step column that stands for step 1."),
]
TimeStep = Annotated[
    float | None,
    typer.Option(metavar="DT", help="The table holds times, and scans are this far apart."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The random seed.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that already exist.")]
ReportPath = Annotated[
    str | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a self-contained HTML page."),
]


def load_scenario(
    path: str,
    scans: str | None,
    columns: str | None,
    first_step: float | None,
    time_step: float | None,
) -> "Scenario":
    return settraj.read_scenario(path)
