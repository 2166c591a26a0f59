"""One pass of the merging filter over every scan, at one threshold.

A step predicts the tracks, merges those that are close, and adds up the hypotheses that have
thereby become equal. It then lists their children and resamples the lightest. Targets of a Poisson
birth that have never been detected stay outside the hypotheses, as an intensity.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from exact.truncated.merged.branching import Branching, Children
from exact.truncated.merged.budget import Budget
from exact.truncated.merged.genealogy import Genealogy, Generation
from exact.truncated.merged.hypotheses import UnlabelledHypotheses
from exact.truncated.merged.local_hypotheses import LocalHypothesisTable, list_local_hypotheses
from exact.truncated.merged.look_ahead import Layer
from exact.truncated.merged.merging import find_merges
from exact.truncated.merged.readout import StepAnswers, read_step
from exact.truncated.merged.step_associations import StepAssociations
from exact.truncated.merged.steps import UNDETECTED, SensorStep
from exact.truncated.merged.tracks import CurrentTracks
from settraj.base.arrays import Floats
from settraj.base.logarithms import log

_MERGE_COST = 5.0
"""What one merge may cost, as a multiple of the pass's threshold."""
_MERGE_DISTANCE = 1.0
"""No track is merged with one that is further away than this, however little it matters."""


@dataclass
class Pass:
    """The filter's state, and a record of what it has found and of what it has lost."""

    threshold: float
    """A child with this share of the total by some criterion is kept whole: see `branching`."""
    log_margins: Floats
    """The log factor by which that threshold is raised for each criterion."""
    rng: np.random.Generator | None
    """With `None`, light children are dropped and only equal tracks merged, so weights are true."""
    budget: Budget
    state_size: int
    answers: list[StepAnswers] = field(default_factory=list)
    genealogy: Genealogy = field(default_factory=Genealogy)
    log_evidence: float = 0.0
    exact_steps: int = 0
    """The number of first steps at which nothing was lost."""
    variance: float = 0.0
    """The variance that resampling has added to a probability, summed over the steps."""
    most_hypotheses: int = 0
    backgrounds: tuple[Floats, Floats] = field(init=False)
    """Two log intensities for each measurement of the last scan: see `_record_backgrounds`."""

    def __post_init__(self) -> None:
        self._tracks = self._undetected = CurrentTracks.none(self.state_size)
        self._weight: Floats = np.zeros(0)  # of each track, summed over the hypotheses
        self._log_rates: Floats = np.zeros(0)  # of each component of the undetected intensity
        # Hypotheses hold entries of the last table of local hypotheses. Track t is `_held[t]`.
        self._hypotheses, self._held = UnlabelledHypotheses.of({(): 1.0}), np.zeros(0, int)
        self._undetected_mass, self._lossless = 0.0, True
        self._associations = StepAssociations.none()

    def advance(self, step: SensorStep, layer: Layer, messages: Floats) -> None:
        """Take in one scan. `messages[node, criterion]` is the log backward message after it."""
        self.budget.spend(2e-3)  # the fixed cost of a step
        if self.genealogy.generations:
            self._predict(step)
        self._update(step, layer, messages)

    def _predict(self, step: SensorStep) -> None:
        """Move the tracks, merge the close ones, and add up the hypotheses that are then equal."""
        tracks, importance = self._tracks.predicted(step), self.genealogy.generations[-1].importance
        limits = _MERGE_COST * self.threshold if self.rng else 0.0, _MERGE_DISTANCE
        group = tracks.last_detection if step.is_first_sensor else np.arange(len(tracks))
        found = find_merges(tracks.density, group, self._weight, importance, *limits, self.budget)
        merged = tracks.density.moment_matched(self._weight, found.merged_into, found.leaders)
        self._tracks = replace(tracks.take(found.leaders), density=merged)
        self._weight = np.bincount(found.merged_into, self._weight).astype(float)
        self._associations = (
            StepAssociations.none()
            if step.is_first_sensor
            else self._associations.take(found.leaders)
        )
        self.genealogy.merges.append(found)
        self._lossless &= not found.distance.any()
        renamed = np.zeros(self._held.max(initial=0) + 1, int)
        renamed[self._held] = found.merged_into
        self._hypotheses = self._hypotheses.joined(renamed)
        self.most_hypotheses = max(self.most_hypotheses, len(self._hypotheses))

        self._undetected = self._undetected.predicted(step)
        self._log_rates = self._log_rates + log(step.motion.p_survival)
        self._undetected_mass *= float(step.motion.p_survival)

    def _add_births(self, step: SensorStep) -> tuple[Floats, Floats]:
        """Add a Poisson birth to the undetected mass, and weigh the sources of the next tracks.

        The sources are the survivors, then the births, then the older undetected components. The
        results are the probability of existence of those that a hypothesis can hold, and the log
        expected number of targets from every source.
        """
        births, survival = step.births, step.motion.p_survival
        expected = np.append(self._weight * survival, births.expected)
        log_intensity = np.append(log(expected), self._log_rates)
        existence = np.full(len(self._tracks), survival)
        if births.is_poisson:
            self._undetected_mass += births.expected.sum()
            return existence, log_intensity
        return np.append(existence, births.existence), log_intensity

    def _update(self, step: SensorStep, layer: Layer, messages: Floats) -> None:
        """Replace the hypotheses by their children under this scan, and the tracks by theirs."""
        sources = self._tracks + CurrentTracks.born(step, layer) + self._undetected
        existence, log_intensity = self._add_births(step)
        self._log_rates = log_intensity[len(existence) :]
        update, log_factors = step.update(sources.density, self.budget)
        causes = log_intensity[:, None] + log_factors[:, 1:]
        background = step.log_intensity(causes)
        log_factors[:, 1:] -= background
        next_node, log_clutter = layer.next_node[sources.node], step.log_clutter - background
        table = list_local_hypotheses(
            existence, self._log_rates, log_factors, log_clutter, messages, next_node
        )

        children = self._children(step, table, len(existence))
        self.log_evidence += children.log_totals[0] + background.sum() - step.sensor.clutter.rate
        self.log_evidence -= float(step.sensor.p_detection) * self._undetected_mass
        importance = self._keep(children, len(table.source))
        source, association = table.source[self._held], table.association[self._held]
        # Each updated track costs in proportion to the numbers in its mean and root.
        self.budget.spend_on_table(len(source) * (self.state_size + 2) ** 2, 1e-7)
        self._tracks = sources.updated(step, layer, update, source, association)
        self.genealogy.generations.append(
            Generation(self._weight, importance, self._tracks.node, source)
        )
        rows = np.arange(len(existence), len(sources))
        missed = sources.updated(step, layer, update, rows, np.zeros_like(rows))
        self._miss_undetected(missed, float(step.sensor.p_detection), messages)

        new, unseen = sources.last_detection == UNDETECTED, association == 0
        self._associations = self._associations.take(source).extended(
            association, new[source], step.log_clutter
        )
        clutter, first = self._associations.probabilities(self._weight)
        if step.is_last_sensor:
            self._read(
                np.bincount(children.hypotheses.sizes, children.shares[:, 0]), clutter, first
            )
        clutter_or_first = (clutter + first)[len(clutter) - len(step.scan) :]
        log_new = np.logaddexp.reduce(np.vstack([step.log_clutter, causes[new], background - 1e3]))
        factors = log_factors[source[unseen]]
        missed_tracks = np.log(self._weight[unseen, None]) + factors[:, 1:] - factors[:, :1]
        self._record_backgrounds(log_new, clutter_or_first, missed_tracks + background, background)

    def _record_backgrounds(
        self,
        log_new: Floats,
        clutter_or_first: Floats,
        log_missed_tracks: Floats,
        predicted: Floats,
    ) -> None:
        """Record two backgrounds for each measurement, from which `passes` improves its messages.

        The first is the intensity with which an added target would compete for the measurement. It
        is `log_new`, that of clutter and first detections, over the posterior probability
        `clutter_or_first`. Where that is negligible, it is e^5 times the `predicted` intensity.

        The second would explain the measurement if its present cause were removed. It is `log_new`
        plus the intensity there of each track that was missed: a row of `log_missed_tracks`.
        """
        ratio = log_new - np.log(clutter_or_first + 1e-12)
        adding = np.where(clutter_or_first > 1e-12, ratio, predicted + 5)
        self.backgrounds = adding, np.logaddexp.reduce(np.vstack([log_new, log_missed_tracks]))

    def _children(self, step: SensorStep, table: LocalHypothesisTable, listed: int) -> Children:
        """Search for the children. The first `listed` rows of `table` are survivors and births.

        A child takes the rows of its parent's tracks, those of one subset of the births, and the
        rest, which are the first detections of Poisson targets.
        """
        first = len(self._tracks)
        poisson = range(listed - first, len(table.log_total) - first)
        subsets = {(*rows, *poisson): weight for rows, weight in step.births.subsets.items()}
        self.budget.spend(2e-7 * sum(len(rows) + 5 for rows in subsets))  # listing births
        births = UnlabelledHypotheses.of(subsets, first)
        branching = Branching(
            self._hypotheses, births, table, self.log_margins, self.rng, self.budget
        )
        return branching.children(self.threshold)

    def _keep(self, children: Children, entries: int) -> Floats:
        """Take the children as the hypotheses, and the entries that they hold as the tracks.

        Returns the importance of each such track: its share of the total, summed over the criteria.
        """
        found, shares = children.hypotheses, children.shares
        importance = found.by_track(shares @ np.exp(-self.log_margins) + 1e-300, entries)
        self._held = np.flatnonzero(importance)
        self._weight = found.by_track(shares[:, 0] + 1e-300, entries)[self._held]
        self._hypotheses = replace(found, log_weight=found.log_weight - children.log_totals[0])
        self.variance += children.variance
        self._lossless &= not children.resampled
        return importance[self._held]

    def _miss_undetected(self, missed: CurrentTracks, p_detection: float, messages: Floats) -> None:
        """The undetected intensity after a scan, less components that can never come to matter."""
        log_rates = self._log_rates + log(1 - p_detection)
        reach = log_rates + messages[missed.node].max(axis=1)
        kept = np.flatnonzero(reach > min(3 * math.log(self.threshold), -40.0))
        self._lossless &= len(kept) == np.isfinite(log_rates).sum()
        self._undetected, self._log_rates = missed.take(kept), log_rates[kept]
        self._undetected_mass *= 1 - p_detection

    def _read(self, counts: Floats, clutter: Floats, first: Floats) -> None:
        """Record the answers of the step that has just ended."""
        present = self._tracks + self._undetected
        weight = np.append(self._weight, np.exp(self._log_rates))
        self.answers.append(
            read_step(
                self.log_evidence, counts, self._undetected_mass, clutter, first, weight, present
            )
        )
        self.exact_steps += bool(self._lossless)
