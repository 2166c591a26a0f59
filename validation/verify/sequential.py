"""The sequential test of exact answers against a sampler, and what a disagreement means.

The sampler doubles its draws in each round, and the false-alarm probability is split evenly between
the rounds, so the test may stop at any of them.

A sampler that disagrees with the exact answers may only have missed a likely history, so a sampler
of another kind is run before that counts as a failure. If the second agrees with the exact answers,
the first has missed a history or has a fault. Nothing tells which, so the verdict is then
inconclusive, and never a pass.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sampling.estimation.estimates import Estimate
from sampling.running import resolve, rounds_for
from settraj.answers.entries import Path, Place
from settraj.answers.keys import Answers
from settraj.base.errors import LimitError
from settraj.base.progress import Progress
from settraj.model.regions import Region
from settraj.model.scenario import Scenario
from validation.judging.verdicts import Check, Verdict, combine
from validation.verify.sampled_checks import sampled

Estimator = Callable[[Scenario, str, np.random.SeedSequence], Iterator[Estimate]]
"""Gives ever better estimates by the named sampler, as `sampling.running.refine` does."""
OTHER_KIND = {"importance": "mcmc", "smc": "mcmc", "mcmc": "smc", "pymc": "smc"}
"""The sampler that confirms each. Only weighted samplers go forward in time, so errors differ."""
UNCONFIRMED = "this sampler disagrees, and no other confirms it"


@dataclass(frozen=True)
class SamplerComparison:
    """A sampler's `estimate` after some round, compared with the exact answers.

    `checks` has one check for each number, keyed by that number's path in `Answers`.
    """

    estimate: Estimate
    checks: dict[Path, Check]

    @property
    def verdict(self) -> Verdict:
        return combine(check.verdict for check in self.checks.values())

    def failures(self) -> dict[Path, Check]:
        """The checks whose confidence interval excludes the exact value."""
        return {path: check for path, check in self.checks.items() if check.verdict == "fail"}

    def confirms(self, other: "SamplerComparison") -> bool:
        """Whether both samplers fail on some one number, on the same side of its exact value."""
        mine, theirs = self.failures(), other.failures()
        return any(_is_high(mine[path]) == _is_high(theirs[path]) for path in mine.keys() & theirs)

    def refutes(self, other: "SamplerComparison") -> bool:
        """Whether more draws of this sampler could not confirm the failures of `other`.

        That is so if one of its intervals excludes a value on which `other` failed, or if it
        estimates none of those numbers.
        """
        ruled_out = [
            check.estimate is None or not mine.interval[0] <= check.estimate <= mine.interval[1]
            for path, check in other.failures().items()
            if (mine := self.checks.get(path)) and mine.interval
        ]
        return any(ruled_out) or not ruled_out

    def unconfirmed(self) -> "SamplerComparison":
        """This comparison with its failures made inconclusive, since no sampler confirms them.

        An estimate of the evidence that is too high still fails. MCMC gives no evidence to confirm
        it with, and missing a history can only lower it.
        """
        doubted = {
            path: replace(check, verdict="inconclusive", detail=UNCONFIRMED)
            for path, check in self.failures().items()
            if not (check.name == "evidence" and _is_high(check))
        }
        return replace(self, checks=self.checks | doubted)


def _is_high(check: Check) -> bool:
    return check.estimate is not None and check.exact is not None and check.estimate > check.exact


@dataclass
class SequentialTest:
    """Tests the exact answers to one scenario against ever more draws.

    Attributes
    ----------
    scenario, probes
        What is sampled: the scenario, with the regions `probes` added to its queries.
    reference
        The exact answers to both.
    estimator, seed
        What runs a sampler, and the seed that every sampler gets.
    alpha
        A bound on the probability that one sampler fails right answers.
    progress
        Is told of each round.
    notes
        The list to which sentences for the report are added.
    tails
        For each number, the factor by which heavy tails widen the allowance for rare draws.
    density
        The answers of the density on trajectories to some of those regions, if it was listed.
    """

    scenario: Scenario
    probes: list[Region]
    reference: Answers
    estimator: Estimator
    seed: np.random.SeedSequence
    alpha: float
    progress: Progress
    notes: list[str]
    tails: Callable[[Place], float]
    density: Answers | None = None

    def run(self, sampler: str) -> list[SamplerComparison]:
        """Test with the named sampler, and with a second one where the first cannot decide.

        Returns the comparisons on which the verdict rests, the main one first.
        """
        first = self.until_decided(resolve(sampler))
        if first.verdict == "fail":
            return self._confirmed(first)
        if first.verdict == "inconclusive" and sampler == "auto":
            return [self._with_mcmc_instead(first)]
        self._explain(first)
        return [first]

    def _rounds(self, sampler: str) -> Iterator[SamplerComparison]:
        """The comparison after each round of a sampler, until its budget ends."""
        scenario, rounds = self.scenario, rounds_for(self.scenario, sampler)
        probed = scenario.replace(queries=(*scenario.queries, *self.probes))
        for number, estimate in enumerate(self.estimator(probed, sampler, self.seed), 1):
            self.progress(scenario.name, number, rounds + 1)
            cardinality = estimate.answers.region_cardinality or {}
            asked = {query.name: cardinality[query.name] for query in scenario.queries}
            estimate = replace(estimate, answers=estimate.answers.replace(region_cardinality=asked))
            checks = sampled(
                self.reference, estimate, self.alpha / rounds, self.tails, self.density
            )
            yield SamplerComparison(estimate, dict(checks))

    def until_decided(self, sampler: str) -> SamplerComparison:
        """Draw until every check passes, a failure shows twice running, or the budget ends."""
        before = None
        for comparison in self._rounds(sampler):
            if comparison.verdict == "pass" or comparison.verdict == before == "fail":
                break
            before = comparison.verdict
        return comparison

    def _confirmed(self, first: SamplerComparison) -> list[SamplerComparison]:
        """Run a sampler of the other kind, and keep the failures of `first` only if it agrees."""
        name = first.estimate.sampler
        other, disagrees = OTHER_KIND[name], f"{name} disagrees with the exact answers"
        try:
            for second in self._rounds(other):
                if second.confirms(first):
                    self.notes.append(f"{disagrees}, and so does {other}")
                    return [first, second]
                if second.verdict == "pass" and second.refutes(first):
                    break
        except LimitError as error:
            self.notes.append(f"{name} disagrees, and {other} cannot be asked: {error}")
            return [first.unconfirmed()]
        self.notes.append(
            f"{disagrees}, and {other} does not confirm it: {name} may have lost a history, or "
            "have a fault"
        )
        self._explain(second)
        return [first.unconfirmed(), second.unconfirmed()]

    def _with_mcmc_instead(self, first: SamplerComparison) -> SamplerComparison:
        """MCMC in place of the inconclusive SMC of `first`, if MCMC takes this model."""
        try:
            second = self.until_decided("mcmc")
        except LimitError:
            self._explain(first)
            return first
        reason = (*first.estimate.problems, "its intervals stayed too wide")[0]
        self.notes.append(f"mcmc took over from smc ({reason}), so no draws checked the evidence")
        if second.verdict == "fail":
            self.notes.append("mcmc disagrees with the exact answers, and smc cannot confirm it")
        self._explain(second)
        return second.unconfirmed()

    def _explain(self, comparison: SamplerComparison) -> None:
        """Note a sampler's problems, or else that its budget ended before it could decide."""
        estimate = comparison.estimate
        self.notes += estimate.problems
        if comparison.verdict == "inconclusive" and not estimate.problems:
            self.notes.append(
                f"the budget of {estimate.sampler} ended at {estimate.draw_count:,} draws; "
                "try another --sampler"
            )
