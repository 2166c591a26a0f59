"""The half of Lemma 1 (prediction) and Lemma 2 (update) that concerns single trajectories.

Both exact engines grow their table of tracks here. They differ in how they combine tracks.
A further sensor is one more update, with no prediction before it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exact.single_target.paths import newborn
from exact.tracks.table import Block, Branches, Candidates, TrackTable, grow
from settraj.model.models import Model
from settraj.model.sensors import Sensor


def predict_tracks(tracks: TrackTable, model: Model) -> tuple[TrackTable, Branches]:
    """Lemma 1's sets of hypotheses at the next step k, with their densities and factors γ."""
    step = tracks.step + 1
    candidates = []
    for span, block in tracks.spans():
        parent = np.arange(span.start, span.stop)
        if block.end < tracks.step:  # D^{1:k-1}: ended earlier, and stays as it is
            candidates.append(Candidates(block, parent))
            continue
        log_gamma, paths = block.paths.died(model.motion)  # D^k
        candidates.append(Candidates(replace(block, paths=paths), parent, log_gamma))
        log_gamma, paths = block.paths.survived(model.motion)  # S^k
        candidates.append(Candidates(replace(block, paths=paths), parent, log_gamma))
    if components := model.birth.possible_components():  # N^k
        count = len(components)
        unassociated = np.zeros((count, 0), np.int16)
        born = Block(
            step, np.array(components), unassociated, np.zeros(count), newborn(model, components)
        )
        candidates.append(Candidates(born, np.full(count, -1)))
    return grow(step, len(model.sensors), candidates)


def update_tracks(
    tracks: TrackTable, sensor: Sensor, scan: NDArray[Any]
) -> tuple[TrackTable, Branches]:
    """Lemma 2's hypotheses (h, θ), with their densities and factors η, undivided by κ."""
    candidates = []
    for span, block in tracks.spans():
        if block.end < tracks.step:  # D^{1:k}: not present, and stays as it is
            candidates.append(Candidates(block, np.arange(span.start, span.stop)))
            continue
        log_eta, paths = block.paths.updated(sensor, scan)  # U^k
        rows, theta = np.indices(log_eta.shape).reshape(2, -1)
        associations = np.column_stack([block.associations[rows], theta.astype(np.int16)])
        updated = Block(
            block.start, block.component[rows], associations, block.log_weight[rows], paths
        )
        candidates.append(Candidates(updated, span.start + rows, log_eta.ravel(), theta))
    return grow(tracks.step, tracks.sensors, candidates)
