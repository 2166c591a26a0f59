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
    """Run one of `STUDIES`. Without `runs` it has the size at which the manual reports it."""
    if name not in STUDIES:
        raise InputError(f"study: expected one of {', '.join(STUDIES)}, got {name!r}")
    runs = None if runs is None else validate.whole(runs, "runs", 1, 10**6)
    result = STUDIES[name](runs, validate.whole(seed, "seed", 0), campaign or Campaign())
    return replace(result, about={"study": name, "seed": seed, "versions": versions()})
