"""The update of particles, with one weight for each, however many the measurements are."""

from dataclasses import replace
from typing import cast

import numpy as np

from exact.filters.families import IIDCluster, IndependentTracks, PoissonProcess
from exact.filters.pmb import PMB
from settraj.base.logarithms import log, log_sum
from validation.audit.stage.gating import GatedScan
from validation.audit.stage.traced import MEASUREMENT, SOURCE, Traced, origins

State = PoissonProcess | IIDCluster | IndependentTracks
_LOG_LEAST = -600.0
"""The floor on the log of a particle's share. Numbers that underflow are many times slower."""


def updated_particles(state: State, scan: GatedScan) -> State | None:
    """The `state` after the `scan`, or `None` if that is impossible.

    The filter's update sees each Bernoulli, and the Poisson part, as a single density. The weight
    that it gives to each outcome of that density is then shared out among the particles.
    """
    pmb, traced = scan.pmb, cast(Traced, scan.pmb.densities)
    log_factor, posteriors = traced.updated(scan.sensor, scan.measurements)
    owners, width = np.unique(pmb.owner), log_factor.shape[1]
    members = [np.flatnonzero(pmb.owner == owner) for owner in owners]
    log_mass = np.array([log_sum(pmb.log_weight[rows]) for rows in members])
    shares, log_total = [], np.zeros((len(owners), width))
    for part, rows in enumerate(members):
        share = (log_factor if len(owners) == 1 else log_factor[rows]) + pmb.log_weight[rows, None]
        peak = share.max(axis=0)
        share -= np.where(peak > -np.inf, peak, 0.0)
        np.exp(np.maximum(share, _LOG_LEAST, out=share), out=share)
        shares.append((share, total := share.sum(axis=0)))
        log_total[part] = log(total) + peak
    stand_ins = traced.densities.take(np.array([rows[0] for rows in members], int))
    origin = origins(np.arange(len(owners)).repeat(width))
    origin[:, MEASUREMENT] = np.tile(np.arange(width), len(owners))
    outcomes = Traced(stand_ins.take(origin[:, SOURCE]), origin)
    whole = Traced(stand_ins, origin[::width], (log_total - log_mass[:, None], outcomes))
    state = replace(state, pmb=PMB(pmb.log_absent, owners, log_mass, whole))
    if (updated := state.update(scan.sensor, scan.measurements)) is None:
        return None
    after = updated[0].pmb
    source, measurement, _ = cast(Traced, after.densities).origin.T
    kept, owner, weight = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for new_owner in np.unique(after.owner):
        terms = np.flatnonzero(after.owner == new_owner)
        part, columns = source[terms[0]], measurement[terms]
        (share, total), factor = shares[part], np.zeros(width)
        factor[columns] = np.exp(after.log_weight[terms]) / total[columns]
        summed = share @ factor
        rows = np.flatnonzero(summed)
        kept.append(members[part][rows])
        owner.append(np.full(len(rows), new_owner))
        weight.append(summed[rows])
    particles = posteriors.take(np.concatenate(kept) * width)
    after = PMB(after.log_absent, np.concatenate(owner), log(np.concatenate(weight)), particles)
    return replace(updated[0], pmb=after)
