"""What may become of each track and each measurement, in the form in which a filter lists it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from exact.filters.holding import density_of_pmb
from exact.filters.pmb import PMB, LocalHypotheses
from settraj.answers.density import NONE, POISSON
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log
from validation.audit.stage.expected import Expected
from validation.audit.stage.record import Stage

MISSED = -1
Form = Literal["whole", "present", "gaussians"]
"""A child keeps each Bernoulli whole, as in an MBM; or holds only targets that are present, as in
an MBM01; or also chooses one Gaussian of each target's mixture."""


@dataclass(frozen=True)
class Options:
    """The local hypotheses of a stage. A child takes one for each track and each free measurement.

    Option o is for `track[o]`, or for a free measurement if that is `NONE`. It takes
    `measurement[o]`, from 0, or is `MISSED`. It leaves the Bernoulli `result[o]` of `outcomes`, or
    `NONE`.
    """

    track: Ints
    measurement: Ints
    log_factor: Floats
    result: Ints
    outcomes: Expected
    measurements: int
    members: Ints
    """(H, K): the tracks of each parent. No track stands twice in one row."""
    log_parent: Floats


def options_of(
    stage: Stage, local: LocalHypotheses, members: Ints, log_parent: Floats, form: Form
) -> tuple[Options, PMB]:
    """The options of parents with those `members`, and the Bernoullis that are their results."""
    tracks, width = local.log_track.shape
    log_factor = np.append(local.log_track, local.log_free)
    possible = np.flatnonzero(log_factor > -np.inf)
    is_track = possible < tracks * width
    track = np.where(is_track, possible // width, NONE)
    measurement = np.where(is_track, possible % width - 1, possible - tracks * width)
    is_kept = np.zeros(len(local.pmb) + 1, bool)
    is_kept[local.pmb.owner] = True
    number, pmb = local.pmb.select(is_kept[:POISSON] & (log_factor > -np.inf))
    pmb = pmb.merged() if stage.filter.merges else pmb
    density, result, log_factor = density_of_pmb(pmb), number[possible], log_factor[possible]
    if form != "whole":
        log_absent = log_factor + local.pmb.log_absent[possible]
        absent, present = np.flatnonzero(log_absent > -np.inf), np.flatnonzero(result != NONE)
        log_present = log_factor[present] + pmb.log_masses()[result[present]]
        result = result[present]
        density = replace(density, existence=np.ones(len(pmb)))
        if form == "gaussians":
            rows = np.flatnonzero(density.owner != POISSON)
            owner = density.owner[rows]
            present, log_present = present[owner], log_present[owner] + log(density.weight[rows])
            result, weight, owner = (
                np.arange(len(rows)),
                density.weight.copy(),
                density.owner.copy(),
            )
            weight[rows], owner[rows] = 1.0, result
            density = replace(
                density,
                weight=weight,
                owner=owner,
                existence=np.ones(len(rows)),
                members=result[None],
            )
        both = np.append(absent, present)
        track, measurement = track[both], measurement[both]
        log_factor = np.append(log_absent[absent], log_present)
        result = np.append(np.full(len(absent), NONE), result)
    # A Bernoulli that one parent holds twice is two tracks, so its options are listed again.
    members = np.sort(members, axis=1)
    copy = np.zeros_like(members)
    for k in range(1, members.shape[1]):
        copy[:, k] = (copy[:, k - 1] + 1) * (
            (members[:, k] == members[:, k - 1]) & (members[:, k] >= 0)
        )
    again = np.flatnonzero(np.isin(track, members[copy > 0]))
    every = np.append(np.arange(len(track)), np.tile(again, copy.max(initial=0)))
    track = track[every]
    track[len(measurement) :] += tracks * (1 + np.arange(copy.max(initial=0))).repeat(len(again))
    outcomes = Expected.of(stage, density, pmb)
    arrays = measurement[every], log_factor[every], result[every]
    return Options(track, *arrays, outcomes, width - 1, members + tracks * copy, log_parent), pmb
