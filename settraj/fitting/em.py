"""Expectation maximisation of the parameters, with the pruned filter as its expectation step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.trajectory_filter import TrajectoryFilter
from settraj.fitting.counts import with_counts
from settraj.fitting.misfit import LEVEL, needed_gain
from settraj.fitting.motion import with_motion
from settraj.fitting.parameters import Extent, Parameters
from settraj.fitting.places import with_births
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

ROUNDS, HYPOTHESES = 12, 60
"""The most rounds of expectation maximisation, and the tracker's cap on hypotheses in each."""


class Iterate(NamedTuple):
    """One run of the tracker: the log evidence under `parameters`, and the posterior's tracks."""

    log_evidence: float
    parameters: Parameters
    tracks: WeightedTracks


@dataclass(frozen=True)
class Problem:
    """Scans to explain, with `guess` as a weak prior.

    `untracked` is the share of the table's detections that lie outside this `timeline`.
    """

    timeline: Timeline
    extent: Extent
    guess: Parameters
    untracked: float

    def e_step(self, parameters: Parameters) -> Iterate:
        """Run the tracker over the timeline with these `parameters`."""
        model = parameters.model(self.extent, self.timeline.lengths)
        tracker = TrajectoryFilter(model, HYPOTHESES, p_redetection=parameters.p_redetection)
        for scan in self.timeline.scans:
            tracker.update(scan)
        return Iterate(tracker.log_evidence, parameters, WeightedTracks.of(tracker, self.timeline))

    def m_step(
        self, tracks: WeightedTracks, motion: str, runs: bool = False, level: float | None = None
    ) -> Parameters:
        """The parameters of this `motion` under which the `tracks` are likeliest.

        With `runs`, the probability of detection after a miss is a parameter of its own.
        With a `level`, it keeps to a steady state, to births centred in the scene and to isotropy,
        unless a test rejects them.
        """
        found = with_counts(tracks, self.timeline, self.guess, runs, level)
        found = with_births(tracks, self.extent, found, self.untracked, level)
        return with_motion(tracks, self.timeline, self.extent, self.guess, motion, found, level)

    def em(self, start: Parameters, to_beat: float = -np.inf) -> Iterate:
        """Both steps in turn, until the log evidence levels off or cannot reach `to_beat`."""
        best, runs = self.e_step(start), start.p_redetection is not None
        for _ in range(ROUNDS):
            trial = self.e_step(self.m_step(best.tracks, start.motion, runs))
            gain = trial.log_evidence - best.log_evidence
            best = trial if gain > 0 else best
            if gain < max(0.5, (to_beat - best.log_evidence) / 5):
                break
        return best

    def selected(self, best: Iterate, start: Parameters, extra: int = 0) -> Iterate:
        """The result of EM from `start` if it beats `best`, and otherwise `best`.

        If `start` has `extra` free parameters, it must win a likelihood-ratio test.
        """
        to_beat = best.log_evidence + (needed_gain(extra, LEVEL) if extra else 0.0)
        rival = self.em(start, to_beat)
        return rival if rival.log_evidence > to_beat else best
