"""Drawing the states of whole trajectories under any motion and sensors, given their histories.

SMC weighed each history by its evidence under a linearised filter. Here a path is drawn through the
real motion, with a look-ahead proposal: each step's noise is shifted towards the measurements still
to come, by a backward information filter on the linearised model. The weight is then multiplied by

    (the real likelihood) (the noises' prior density / their proposal's) / (that evidence),

so what is estimated is the posterior of the true model. The noises are standard normal whatever Q
is, so a singular Q needs no special case.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sampling.estimation.draws import Draws, unique_rows
from sampling.forward.process import Generator, Process
from sampling.paths.beliefs import GaussianBeliefs, in_order, square_factor
from sampling.paths.linearised import conditioned, inverse, linearised, times
from settraj.base.arrays import Floats, Ints
from settraj.model.scenario import Scenario

FROM_PRIOR = 0.04
"""The share of paths that is drawn from the prior. It bounds the weights, and finds other modes."""
SMOOTHINGS = 2
"""How often the motion is linearised again, about the path that the proposal then leads to."""


class _Proposal(NamedTuple):
    """The proposal of one step's noise ε, for each history.

    The state is c + `loading` ε, where c is the last state moved, or the birth's mean. ε has the
    mean `offset` - `gain` (c - `about`), and `whiten`, the inverse of `root`, makes it standard.
    """

    loading: Floats
    about: Floats
    offset: Floats
    gain: Floats
    root: Floats
    whiten: Floats


def fill_by_look_ahead(scenario: Scenario, draws: Draws, rng: Generator) -> Draws:
    """`draws` from `draw_histories`, with states, and with the weights of the true model."""
    first, history = unique_rows(np.column_stack([draws.component, draws.by_scan]))
    histories = _Histories(scenario, draws.rows(first))
    proposals = histories.proposals(histories.filtered)
    for _ in range(SMOOTHINGS):
        proposals = histories.proposals(histories.paths(proposals, np.arange(len(first)), None)[0])
    states, log_ratio = histories.paths(proposals, history, rng)
    log_gain = -np.logaddexp(np.log(FROM_PRIOR), np.log(1 - FROM_PRIOR) + log_ratio)
    log_gain -= histories.log_evidence[history]
    process, sensors = Process(scenario.model), len(scenario.model.sensors)
    for i, scan in enumerate(scenario.all_sensor_scans):
        rows = np.flatnonzero(draws.by_scan[:, i] > 0)
        if len(rows):
            z, x = scan.measurements[draws.by_scan[rows, i] - 1], states[scan.step - 1, rows]
            log_gain[rows] += process.log_likelihood(scan.step, z, x, i % sensors)
    log_weight = draws.log_weight + np.bincount(draws.owner, log_gain, len(draws))
    return replace(draws, log_weight=log_weight, states=states.swapaxes(0, 1))


class _Histories:
    """Distinct histories, each run again through the linearised filter that proposed it.

    `log_evidence` is that filter's, and `filtered` (steps, histories, n) has its means. `evidence`
    has, for each step, [history, row] = [A, b] with the linearised likelihood exp(-|A x - b|² / 2).
    """

    def __init__(self, scenario: Scenario, rows: Draws) -> None:
        count, n = len(rows.owner), scenario.model.state_size
        self.rows, self.log_evidence = rows, np.zeros(count)
        self.motions = [model.motion for model in scenario.models() if model.is_gaussian]
        self.filtered = np.zeros((scenario.steps, count, n))
        self.birth_mean, self.birth_root = np.zeros((count, n)), np.zeros((count, n, n))
        self.evidence: list[Floats] = []
        mean, root = np.zeros((count, n)), np.zeros((count, n, n))
        for k, model in enumerate(scenario.models()):
            older, born = self._survivors(k), np.flatnonzero(rows.start == k + 1)
            ahead = GaussianBeliefs(mean[older], root[older]).predicted(model)[1]
            ahead = ahead.take(np.r_[: len(older), len(older) + rows.component[born] - 1])
            alive = np.append(older, born)
            mean[alive], root[alive] = ahead.mean, ahead.root
            self.birth_mean[born], self.birth_root[born] = mean[born], root[born]
            blocks = [np.zeros((count, 0, n + 1))]
            for sensor, scan in in_order(scenario.sensor_scans(k + 1)):
                claims = rows.by_sensor[:, k, sensor]
                if len(seen := np.flatnonzero(claims > 0)):
                    linear = linearised(scan, claims[seen] - 1, mean[seen], root[seen])
                    mean[seen], root[seen], density = conditioned(mean[seen], root[seen], linear)
                    self.log_evidence[seen] += density
                    blocks.append(np.zeros((count, linear.H.shape[1], n + 1)))
                    blocks[-1][seen] = inverse(linear.noise) @ np.dstack([linear.H, linear.values])
            self.evidence.append(np.concatenate(blocks, axis=1))
            self.filtered[k] = mean

    def _survivors(self, k: int, history: Ints | slice = slice(None)) -> Ints:
        """The positions in `history` of those that live at the step of index k, and before it."""
        return np.flatnonzero(((self.rows.start <= k) & (k < self.rows.end))[history])

    def proposals(self, about: Floats) -> list[_Proposal]:
        """Each step's proposal, by a backward square-root information filter about these paths."""
        count, n = about.shape[1:]
        later, found = np.zeros((count, n, n + 1)), []
        for k in reversed(range(len(about))):
            own, older = self.evidence[k].copy(), self._survivors(k)
            own[..., n] -= times(own[..., :n], about[k])
            known, loading = np.concatenate([later, own], axis=1), self.birth_root.copy()
            loading[older] = square_factor(self.motions[k].Q)
            # The columns are ε, c - about, and the right-hand side. The first rows are ε's prior.
            prior = np.broadcast_to(np.eye(n, 2 * n + 1), (count, n, 2 * n + 1))
            stacked = np.hstack([prior, np.dstack([known[..., :n] @ loading, known])])
            upper = np.asarray(np.linalg.qr(stacked, mode="r"))
            whiten = upper[:, :n, :n]
            root = inverse(whiten)
            solved = root @ upper[:, :n, n:]
            found.append(
                _Proposal(loading, about[k], solved[..., n], solved[..., :n], root, whiten)
            )
            later = np.zeros((count, n, n + 1))
            if len(older):
                rest, before = upper[older, n : 2 * n, n:], about[k - 1, older]
                gap = self.motions[k].move(before) - about[k, older]
                later[older, :, :n] = rest[..., :n] @ self.motions[k].jacobian(before)
                later[older, :, n] = rest[..., n] - times(rest[..., :n], gap)
        return found[::-1]

    def paths(
        self, proposals: list[_Proposal], history: Ints, rng: Generator | None
    ) -> tuple[Floats, Floats]:
        """A path (steps, rows, n) for each of `history`, and its noises' log(proposal / prior).

        With no `rng`, each noise is the mean of its proposal.
        """
        states = np.zeros((len(proposals), len(history), self.filtered.shape[2]))
        log_ratio = np.zeros(len(history))
        from_prior = (rng.random(len(history)) if rng else np.ones(len(history))) < FROM_PRIOR
        for k, step in enumerate(proposals):
            older = self._survivors(k, history)
            rows = np.append(older, np.flatnonzero(self.rows.start[history] == k + 1))
            own = history[rows]
            centre = self.birth_mean[own]
            if len(older):
                centre[: len(older)] = self.motions[k].move(states[k - 1, older])
            expected = step.offset[own] - times(step.gain[own], centre - step.about[own])
            white = rng.standard_normal(centre.shape) if rng else np.zeros(centre.shape)
            noise, free = expected + times(step.root[own], white), np.flatnonzero(from_prior[rows])
            noise[free] = white[free]
            white[free] = times(step.whiten[own[free]], noise[free] - expected[free])
            volume = np.log(np.abs(np.diagonal(step.whiten, axis1=1, axis2=2))).sum(axis=1)
            log_ratio[rows] += volume[own] + (noise**2 - white**2).sum(axis=1) / 2
            states[k, rows] = centre + times(step.loading[own], noise)
        return states, log_ratio
