"""One pass of the filter over every scan, at one fineness.

A step predicts the tracks, merges those that are close, and adds up the hypotheses that have
thereby become equal. It then lists their children and thins the lightest. Targets of a Poisson
birth that have never been detected stay outside the hypotheses, as an intensity.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from exact.truncated.merged.branching import Branching, Children
from exact.truncated.merged.budget import Budget
from exact.truncated.merged.choices import Choices, list_choices
from exact.truncated.merged.claims import Claims
from exact.truncated.merged.clustering import clusters
from exact.truncated.merged.hypotheses import Hypotheses
from exact.truncated.merged.lineage import Generation, Lineage
from exact.truncated.merged.readout import Reading, read_step
from exact.truncated.merged.scout import Layer
from exact.truncated.merged.steps import UNDETECTED, Step
from exact.truncated.merged.tracks import ActiveTracks
from settraj.base.arrays import Floats
from settraj.base.logarithms import log

_MERGE_COST = 5.0
"""What one merge may cost, as a multiple of the pass's `share`."""
_WIDEST = 1.0
"""No track is merged with one that is further away than this, however little it matters."""


@dataclass
class Pass:
    """The filter's state, and a record of what it has found and of what it has lost.

    A hypothesis is kept whole above `share` of a view's total, times e to that view's `slack`.
    Without `rng` nothing is merged and light hypotheses are just dropped, so that every weight
    that is left is a true one. `exact_steps` counts the first steps at which nothing was lost, and
    `variance` adds up that of the thinning. `prices` holds two log prices for each measurement of
    the last scan: what one more target would have to beat to be its cause, and what would explain
    it if its present cause were gone.
    """

    share: float
    slack: Floats
    rng: np.random.Generator | None
    budget: Budget
    state_size: int
    readings: list[Reading] = field(default_factory=list)
    lineage: Lineage = field(default_factory=Lineage)
    log_evidence: float = 0.0
    exact_steps: int = 0
    variance: float = 0.0
    most_hypotheses: int = 0
    prices: tuple[Floats, Floats] = field(init=False)

    def __post_init__(self) -> None:
        self._tracks = self._undetected = ActiveTracks.none(self.state_size)
        self._weight: Floats = np.zeros(0)
        self._log_rates: Floats = np.zeros(0)
        self._hypotheses, self._options = Hypotheses.of({(): 1.0}), np.zeros(0, int)
        self._undetected_mass, self._lossless = 0.0, True
        self._claims = Claims.none()

    def advance(self, step: Step, layer: Layer, gains: Floats) -> None:
        """Take in one scan. `gains` holds the log gains of the next step's nodes, by view."""
        self.budget.spend(2e-3)
        if self.lineage.generations:
            self._predict(step)
        self._update(step, layer, gains)

    def _predict(self, step: Step) -> None:
        tracks, importance = self._tracks.predicted(step), self.lineage.generations[-1].importance
        limits = _MERGE_COST * self.share if self.rng else 0.0, _WIDEST
        group = tracks.last if step.begins else np.arange(len(tracks))
        found = clusters(tracks.density, group, self._weight, importance, *limits, self.budget)
        merged = tracks.density.merged(self._weight, found.cluster, found.leaders)
        self._tracks = replace(tracks[found.leaders], density=merged)
        self._weight = np.bincount(found.cluster, self._weight).astype(float)
        self._claims = Claims.none() if step.begins else self._claims[found.leaders]
        self.lineage.merges.append(found)
        self._lossless &= not found.distance.any()
        renamed = np.zeros(self._options.max(initial=0) + 1, int)
        renamed[self._options] = found.cluster
        self._hypotheses = self._hypotheses.pooled(renamed)
        self.most_hypotheses = max(self.most_hypotheses, len(self._hypotheses))

        self._undetected = self._undetected.predicted(step)
        self._log_rates = self._log_rates + log(step.model.p_survival)
        self._undetected_mass *= step.model.p_survival

    def _add_births(self, step: Step) -> tuple[Floats, Floats]:
        """The existence of each survivor and listed birth; and the log intensity of every source.

        The sources are the survivors, then the births, then the older undetected components.
        """
        births, survival = step.births, step.model.p_survival
        expected = np.append(self._weight * survival, births.expected)
        log_intensity = np.append(log(expected), self._log_rates)
        existence = np.full(len(self._tracks), survival)
        if births.poisson:
            self._undetected_mass += births.expected.sum()
            return existence, log_intensity
        return np.append(existence, births.existence), log_intensity

    def _update(self, step: Step, layer: Layer, gains: Floats) -> None:
        sources = self._tracks + ActiveTracks.born(step, layer) + self._undetected
        existence, log_intensity = self._add_births(step)
        self._log_rates = log_intensity[len(existence) :]
        update, edges = step.update(sources.density, self.budget)
        causes = log_intensity[:, None] + edges[:, 1:]
        price = step.log_price(causes)
        edges[:, 1:] -= price
        child, log_clutter = layer.child[sources.node], step.log_clutter - price
        choices = list_choices(existence, self._log_rates, edges, log_clutter, gains, child)

        children = self._children(step, choices, len(existence))
        self.log_evidence += children.log_totals[0] + price.sum() - step.model.clutter.rate
        self.log_evidence -= step.model.p_detection * self._undetected_mass
        importance = self._keep(children, len(choices.source))
        source, association = choices.source[self._options], choices.association[self._options]
        self.budget.spend_on_table(len(source) * (self.state_size + 2) ** 2, 1e-7)
        self._tracks = sources.updated(step, layer, update, source, association)
        self.lineage.generations.append(
            Generation(self._weight, importance, self._tracks.node, source)
        )
        rows = np.arange(len(existence), len(sources))
        missed = sources.updated(step, layer, update, rows, np.zeros_like(rows))
        self._miss_undetected(missed, step.model.p_detection, gains)

        new, unseen = sources.last == UNDETECTED, association == 0
        self._claims = self._claims[source].extended(association, new[source], step.log_clutter)
        clutter, first = self._claims.probabilities(self._weight)
        if step.ends:
            self._read(
                np.bincount(children.hypotheses.sizes, children.shares[:, 0]), clutter, first
            )
        unowned = (clutter + first)[len(clutter) - len(step.scan) :]
        fresh = np.logaddexp.reduce(np.vstack([step.log_clutter, causes[new], price - 1e3]))
        idle = edges[source[unseen]] + np.log(self._weight[unseen, None])
        stand_ins = idle[:, 1:] - edges[source[unseen], :1] + price
        self.prices = (
            np.where(unowned > 1e-12, fresh - np.log(unowned + 1e-12), price + 5),
            np.logaddexp.reduce(np.vstack([fresh, stand_ins])),
        )

    def _children(self, step: Step, choices: Choices, listed: int) -> Children:
        """Every child takes the rows of one birth subset, and those of the Poisson components."""
        first = len(self._tracks)
        poisson = range(listed - first, len(choices.log_total) - first)
        subsets = {(*rows, *poisson): weight for rows, weight in step.births.subsets.items()}
        self.budget.spend(2e-7 * sum(len(rows) + 5 for rows in subsets))
        births = Hypotheses.of(subsets, first)
        branching = Branching(self._hypotheses, births, choices, self.slack, self.rng, self.budget)
        return branching.children(self.share)

    def _keep(self, children: Children, options: int) -> Floats:
        """Take the children as the hypotheses. Returns the importance of each option they hold."""
        found, shares = children.hypotheses, children.shares
        importance = found.by_track(shares @ np.exp(-self.slack) + 1e-300, options)
        self._options = np.flatnonzero(importance)
        self._weight = found.by_track(shares[:, 0] + 1e-300, options)[self._options]
        self._hypotheses = replace(found, log_weight=found.log_weight - children.log_totals[0])
        self.variance += children.variance
        self._lossless &= not children.thinned
        return importance[self._options]

    def _miss_undetected(self, missed: ActiveTracks, p_detection: float, gains: Floats) -> None:
        """The intensity after the scan, without components that can never come to matter."""
        log_rates = self._log_rates + log(1 - p_detection)
        reach = log_rates + gains[missed.node].max(axis=1)
        kept = np.flatnonzero(reach > min(3 * math.log(self.share), -40.0))
        self._lossless &= len(kept) == np.isfinite(log_rates).sum()
        self._undetected, self._log_rates = missed[kept], log_rates[kept]
        self._undetected_mass *= 1 - p_detection

    def _read(self, counts: Floats, clutter: Floats, first: Floats) -> None:
        present = self._tracks + self._undetected
        weight = np.append(self._weight, np.exp(self._log_rates))
        self.readings.append(
            read_step(
                self.log_evidence, counts, self._undetected_mass, clutter, first, weight, present
            )
        )
        self.exact_steps += bool(self._lossless)
