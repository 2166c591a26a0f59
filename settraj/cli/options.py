"""The arguments and flags that several commands share, and the loading of their scenario."""

import os
from typing import Annotated

import settraj
from settraj.base.errors import InputError
from settraj.cli.console import remark
from settraj.cli.flags import OTHER, argument, flag

REFERENCE, OUTPUT = "The reference answer", "Output"
TABLE, PARALLEL = "Reading a table", "Parallel work"

ScenarioPath = Annotated[
    str, argument("SCENARIO", "A scenario file, or a bundled scenario's name, such as crossing.")
]
Scans = Annotated[
    str | None,
    flag("--scans FILE", TABLE, "Take the scans from this table: the step, then the coordinates."),
]
Sampler = Annotated[
    str, flag("--sampler NAME", "Sampling", "The sampler: auto, importance, smc, mcmc or pymc.")
]
Accuracy = Annotated[
    float | None,
    flag("--accuracy E", REFERENCE, "For a long run: merge and prune, to an estimated error of E."),
]
Filter = Annotated[
    str,
    flag(
        "--filter NAME",
        REFERENCE,
        "The filter whose answer is the right one: bayes (the exact posterior), phd, cphd, lmb, "
        "lmb-gaussian, jpda, pmb, pmb-gaussian or pmbm-gaussian. Add -lbp to a jpda, lmb or pmb "
        "name for loopy belief propagation.",
    ),
]
LINEARISE = "The step for a nonlinear model: extended, unscented or cubature."
Trajectories = Annotated[
    str | None,
    flag("--trajectories WHICH", REFERENCE, "A filter on the trajectories that are alive, or all."),
]
Window = Annotated[
    int | None,
    flag("--window L", REFERENCE, "With --trajectories, update only the last L states.", min=1),
]
NewTrack = Annotated[
    str | None,
    flag(
        "--new-track HOW",
        REFERENCE,
        "heaviest: open a track from one Gaussian of the Poisson part.",
    ),
]
Linearise = Annotated[str | None, flag("--linearise HOW", REFERENCE, LINEARISE)]
SigmaPoints = Annotated[
    str | None,
    flag(
        "--sigma-points A,B,K[,K]", REFERENCE, "For unscented: alpha, beta, kappa, update's kappa."
    ),
]
Tolerance = Annotated[
    float,
    flag(
        "--tolerance X",
        REFERENCE,
        "The error allowed in a probability. In a mean or covariance, it is a share of the "
        "posterior's spread.",
    ),
]
Moments = Annotated[
    bool,
    flag(
        "--moments",
        REFERENCE,
        "Compare a density only by its count, mean and covariance, and not Gaussian by Gaussian.",
    ),
]
Workers = Annotated[
    int | None,
    flag("--workers N", PARALLEL, "The number of processes; by default, one per core.", min=1),
]
Scheduler = Annotated[
    str | None, flag("--scheduler ADDRESS", PARALLEL, "Run on this Dask scheduler's workers.")
]
Json = Annotated[bool, flag("--json", OUTPUT, "Print one JSON document and nothing else.")]
Seed = Annotated[int, flag("--seed N", OTHER, "The random seed.", min=0)]
Force = Annotated[bool, flag("--force", OUTPUT, "Replace files that already exist.")]
ReportPath = Annotated[
    str | None, flag("--report FILE.html", OUTPUT, "Also write a self-contained HTML report.")
]


def load_scenario(
    path: str,
    scans: str | None = None,
    layout: "settraj.TableLayout | None" = None,
    quiet: bool = False,
) -> "settraj.Scenario":
    """The scenario in a file or of a bundled name, with the table of `--scans` if one is given."""
    bundled = not os.path.lexists(path) and path in settraj.bundled_names()
    scenario = settraj.bundled_scenario(path) if bundled else settraj.read_scenario(path)
    if scans is not None:
        return load_scans(scans, scenario, layout, quiet).scenario
    if layout is not None:
        raise InputError("--columns, --first-step and the like describe the table of --scans")
    return scenario


def load_scans(
    path: str, scenario: "settraj.Scenario", layout: "settraj.TableLayout | None", quiet: bool
) -> "settraj.LoadedScans":
    """Read the table of `--scans`, and unless `quiet` say on standard error how it was read."""
    loaded = settraj.load_scans(path, scenario, layout)
    if not quiet:
        remark(f"Scans {path}: {loaded.scenario.steps} steps ({loaded.description})")
    return loaded


def refuse_overwriting(force: bool, *paths: str | None) -> None:
    """Refuse any output file that already exists, before the work is done and not after."""
    from settraj.files.atomic import refuse_existing

    refuse_existing([path for path in paths if path is not None], overwrite=force)
