"""The command `settraj audit`."""

from typing import Annotated

import settraj
from settraj.base.errors import InputError
from settraj.cli import options
from settraj.cli.console import progress_bars
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT, REFERENCE
from settraj.cli.verdicts import conclude, write_page

MAY, HABITS = "What the filter may do", "Habits of some filters"


def command(
    scenario: Annotated[
        str | None,
        argument("SCENARIO", "A scenario, also in the flat form. Leave it out for a logger's log."),
    ] = None,
    log: Annotated[str | None, argument("LOG", "The log, as JSON or a .mat file.")] = None,
    filter: Annotated[
        str | None,
        flag(
            "--filter NAME",
            REFERENCE,
            "The filter that wrote the log, if the log does not say: bayes for a GLMB, MBM, MHT or "
            "PMBM filter, or phd, cphd, lmb, pmb or another name of solve's.",
        ),
    ] = None,
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    tolerance: Annotated[
        float,
        flag("--tolerance X", REFERENCE, "The error allowed, as a share of a weight or deviation."),
    ] = 1e-6,
    gate: Annotated[
        float | None,
        flag("--gate G", MAY, "Give no likelihood beyond this squared Mahalanobis distance."),
    ] = None,
    prune: Annotated[
        float | None, flag("--prune W", MAY, "Drop a Gaussian, Bernoulli or hypothesis this light.")
    ] = None,
    cap: Annotated[
        int | None,
        flag("--cap N", MAY, "Keep only N hypotheses, or with none, N Gaussians of a mixture."),
    ] = None,
    merge: Annotated[
        float | None,
        flag("--merge D", MAY, "Merge Gaussians within this squared Mahalanobis distance."),
    ] = None,
    truncation: Annotated[
        str | None,
        flag(
            "--truncation HOW",
            MAY,
            "List each hypothesis's best children (ranked), or any (sampled).",
        ),
    ] = None,
    association_error: Annotated[
        float | None,
        flag("--association-error E", MAY, "Have association probabilities that are off by E."),
    ] = None,
    skip: Annotated[
        str | None,
        flag("--skip STAGE,STAGE", MAY, "Do anything in the prediction, update or reduction."),
    ] = None,
    prune_existence: Annotated[
        float | None, flag("--prune-existence W", HABITS, "A threshold of its own for Bernoullis.")
    ] = None,
    prune_hypotheses: Annotated[
        float | None, flag("--prune-hypotheses W", HABITS, "A threshold of its own for hypotheses.")
    ] = None,
    clamp: Annotated[
        float | None, flag("--clamp E", HABITS, "Existences are kept from E to 1 - E.")
    ] = None,
    recycle: Annotated[
        bool, flag("--recycle", HABITS, "Pruned Bernoullis go back into the Poisson part.")
    ] = False,
    largest_count: Annotated[
        int | None,
        flag("--largest-count N", HABITS, "A CPHD filter counts no more than N targets."),
    ] = None,
    clutter_everywhere: Annotated[
        bool,
        flag(
            "--clutter-everywhere",
            HABITS,
            "Measurements outside the clutter's box get its density.",
        ),
    ] = False,
    out: Annotated[
        str, flag("--out DIR", OUTPUT, "Where to save the step that fails first.")
    ] = "settraj-failures",
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Judge a filter's own log, stage by stage, with its pruning on.

    `settraj adapter python --log` writes a logger, whose logs need no scenario and no flags.
    """
    if scenario is None:
        raise InputError("LOG: is missing; `settraj adapter python --log` writes a logger for one")
    options.refuse_overwriting(force, report)
    with progress_bars() as progress:
        result = settraj.audit(
            scenario,
            log,
            filter=filter,
            trajectories=trajectories,
            window=window,
            new_track=new_track,
            gate=gate,
            prune=prune,
            prune_existence=prune_existence,
            prune_hypotheses=prune_hypotheses,
            cap=cap,
            merge=merge,
            truncation=truncation,
            association_error=association_error,
            clamp=clamp,
            recycle=recycle or None,
            largest_count=largest_count,
            clutter_everywhere=clutter_everywhere or None,
            skip=skip,
            linearise=linearise,
            sigma_points=sigma_points,
            tolerance=tolerance,
            save_to=out,
            progress=progress,
        )
    write_page(result, report, force)
    conclude(result, as_json)
