"""The studies, by name."""

from dataclasses import replace

from settraj.base import validate
from settraj.base.errors import InputError
from validation.campaigns.campaign import Campaign
from validation.judging.verdicts import versions
from validation.studies import (
    accuracy,
    calibration,
    false_alarms,
    naming,
    planted,
    pruning,
    sensitivity,
)
from validation.studies.results import Study

STUDIES = {
    "faults": planted.planted_faults,
    "sensitivity": sensitivity.sensitivity,
    "false-alarms": false_alarms.false_alarms,
    "calibration": calibration.calibration,
    "naming": naming.naming,
    "pruning": pruning.pruning,
    "accuracy": accuracy.accuracy,
}


def study(
    name: str, runs: int | None = None, seed: int = 0, campaign: Campaign | None = None
) -> Study:
    """Measure how reliable settraj's verdicts or approximations are. A study takes minutes.

    Parameters
    ----------
    name
        "faults": which check of `verify` or `theory` catches which fault planted in settraj.
        "sensitivity": the smallest error in an exact number that the samplers expose.
        "false-alarms": how often `verify` fails right answers, and its intervals' coverage.
        "calibration": whether simulated truths have uniform ranks under the exact posterior.
        "naming": whether `conform` catches and names each fault that it knows.
        "pruning": the pruned filter's error against its number of hypotheses.
        "accuracy": whether the accuracy that `solve` states for a long run holds.
    runs
        The number of seeds or simulations, or for "faults" and "naming" the most faults of each
        kind. By default, the size at which the manual reports the study.
    seed
        The same seed gives the same result, on any number of workers.
    campaign
        Where to run. By default, in this process.

    Returns
    -------
    Study
        Its `tables` hold what was measured, and its `verdict` says whether the claim held.

    Raises
    ------
    InputError
        For an unknown name.

    Examples
    --------
    >>> result = st.study("calibration", runs=20)  # doctest: +SKIP
    >>> result.verdict, result.tables[0].title  # doctest: +SKIP
    ('pass', 'p-values for uniform ranks')
    """
    if name not in STUDIES:
        raise InputError(f"study: expected one of {', '.join(STUDIES)}, got {name!r}")
    runs = None if runs is None else validate.whole(runs, "runs", 1, 10**6)
    result = STUDIES[name](runs, validate.whole(seed, "seed", 0), campaign or Campaign())
    return replace(result, about={"study": name, "seed": seed, "versions": versions()})
