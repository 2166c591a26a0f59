"""What may become of each track and each measurement, in the form in which a filter lists it."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from exact.filters.conversions import density_of_pmb
from exact.filters.pmb import PMB, LocalHypotheses
from settraj.answers.density import NONE, POISSON, Density
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log
from validation.audit.stage.expected import Expected
from validation.audit.stage.record import Stage

NO_MEASUREMENT = -1
Form = Literal["whole", "opened", "present", "gaussians"]
"""A child keeps each Bernoulli whole, as in an MBM; or also says which free measurements opened a
track, as in an MHT; or holds only targets that are present, as in an MBM01; or also chooses one
Gaussian of each target's mixture."""


@dataclass(frozen=True)
class Options:
    """The local hypotheses of a stage. A child takes one for each track and each free measurement.

    Option o is for `track[o]`, or if that is `NONE`, for a measurement that no track takes. It
    takes `measurement[o]`, which counts from 0 and is `NO_MEASUREMENT` for a miss. It leaves the
    Bernoulli `result[o]` of the `right` density, or `NONE`.
    """

    track: Ints
    measurement: Ints
    log_factor: Floats
    result: Ints
    right: Expected
    measurements: int
    """How many the scan has."""
    members: Ints
    """(H, K): the tracks of each parent. No track stands twice in one row."""
    log_parent: Floats
    """(H,): the log weight of each parent."""


class _Columns(NamedTuple):
    """The fields of `Options` that have an item for each option."""

    track: Ints
    measurement: Ints
    log_factor: Floats
    result: Ints

    def take(self, rows: Ints) -> "_Columns":
        track, measurement, log_factor, result = self
        return _Columns(track[rows], measurement[rows], log_factor[rows], result[rows])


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
    columns = _Columns(track, measurement, log_factor, result)
    if form != "whole":
        is_split = (result != NONE) & ((track == NONE) | (form != "opened"))
        log_present = np.append(pmb.log_masses()[: len(pmb)], 0.0)[result]
        columns = _split(columns, is_split, log_present, local.pmb.log_absent[possible])
        existence = density.existence.copy()
        existence[result[is_split]] = 1.0
        density = replace(density, existence=existence)
    if form == "gaussians":
        columns, density = _by_gaussian(columns, density)
    columns, members = _with_twins_apart(columns, members, tracks)
    right = Expected.of(stage, density, pmb)
    return Options(*columns, right, width - 1, members, log_parent), pmb


def _split(columns: _Columns, is_split: Bools, log_present: Floats, log_absent: Floats) -> _Columns:
    """Make two options of each that `is_split`: its target is present, or it is absent."""
    count, absent = len(is_split), np.flatnonzero(is_split & (log_absent > -np.inf))
    both = columns.take(np.append(np.arange(count), absent))
    both.log_factor[:] += np.append(np.where(is_split, log_present, 0.0), log_absent[absent])
    both.result[count:] = NONE
    return both


def _by_gaussian(columns: _Columns, density: Density) -> tuple[_Columns, Density]:
    """Make an option, and a Bernoulli, of each Gaussian of a target that is present."""
    rows = np.flatnonzero(density.owner != POISSON)
    present, absent = np.flatnonzero(columns.result != NONE), np.flatnonzero(columns.result == NONE)
    each, numbers = (
        columns.take(np.append(present[density.owner[rows]], absent)),
        np.arange(len(rows)),
    )
    each.log_factor[numbers] += log(density.weight[rows])
    each.result[numbers] = numbers
    weight, owner = density.weight.copy(), density.owner.copy()
    weight[rows], owner[rows] = 1.0, numbers
    return each, Density(
        density.gaussians, weight, owner, np.ones(len(rows)), numbers[None], np.zeros(1)
    )


def _with_twins_apart(columns: _Columns, members: Ints, tracks: int) -> tuple[_Columns, Ints]:
    """A Bernoulli that one parent holds twice is two tracks, so list its options again."""
    members = np.sort(members, axis=1)
    is_twin = (members[:, 1:] == members[:, :-1]) & (members[:, 1:] != NONE)
    if not is_twin.any():
        return columns, members
    copy = np.zeros_like(members)
    for k in range(1, members.shape[1]):
        copy[:, k] = (copy[:, k - 1] + 1) * is_twin[:, k - 1]
    count, again = len(columns.track), np.flatnonzero(np.isin(columns.track, members[copy > 0]))
    columns = columns.take(np.append(np.arange(count), np.tile(again, copy.max())))
    columns.track[count:] += tracks * (1 + np.arange(copy.max())).repeat(len(again))
    return columns, members + tracks * copy
