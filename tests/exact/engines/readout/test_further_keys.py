"""The keys that the stored answers lack, against a plain list of every story."""

from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

import settraj as st
from tests import brute_force
from tests.support import assert_same_answers, possible_scenarios


def by_brute_force(scenario):
    stories = list(brute_force.hypotheses(scenario))
    evidence, steps, n = sum(w for _, w in stories), scenario.steps, scenario.model.state_size
    offsets = np.cumsum([0, *map(len, scenario.scans)])
    births, deaths, shares = np.zeros((steps, 9)), np.zeros((steps, 9)), defaultdict(float)
    for tracks, weight in stories:
        for k in range(steps):
            births[k, sum(t[0] == k + 1 for t in tracks)] += weight / evidence
            deaths[k, sum(t[0] + len(t[2]) == k + 1 for t in tracks)] += weight / evidence
        for track in tracks:
            shares[track] += weight / evidence
    same, first = np.zeros((offsets[-1],) * 2), np.zeros(offsets[-1])
    lifespans, squares, intensity = np.zeros((steps, steps)), np.zeros((steps, n, n)), 0.0
    mixtures = defaultdict(list)
    for (start, component, story), share in shares.items():
        _, means, cov = brute_force.track_density(scenario, start, component, story)
        claims = [offsets[start - 1 + i] + j - 1 for i, j in enumerate(story) if j]
        same[np.ix_(claims, claims)] += share
        first[claims[:1]] += share
        lifespans[start - 1, start + len(story) - 2] += share
        for i, mean in enumerate(means):
            block = cov[i * n : i * n + n, i * n : i * n + n]
            squares[start - 1 + i] += share * (block + np.outer(mean, mean))
            mixtures[start, component, start + i].append(
                (share, story[i], mean, block + np.outer(mean, mean))
            )
            if start + i == scenario.points[0].step:
                intensity += share * stats.multivariate_normal.pdf(
                    scenario.points[0].state, mean, block
                )

    def label(start, component):
        columns = defaultdict(list)
        for k in range(1, steps + 1):
            terms = mixtures[start, component, k]
            total = sum(term[0] for term in terms)
            mean, square = (sum(t[0] * t[i] for t in terms) / (total or 1) for i in (2, 3))
            columns["existence"].append(total)
            columns["association"].append(
                [
                    sum(t[0] for t in terms if t[1] == j)
                    for j in range(len(scenario.scans[k - 1]) + 1)
                ]
            )
            columns["mean"].append(mean if terms else None)
            columns["cov"].append(square - np.outer(mean, mean) if terms else None)
        return st.Label(birth_step=start, component=component, **columns)

    return st.Answers(
        log_evidence=np.log(evidence),
        hypothesis_count=len(stories),
        birth_cardinality=births,
        death_cardinality=deaths,
        lifespan_count=lifespans,
        same_target_probability=same,
        first_detection_probability=np.split(first, offsets[1:-1]),
        target_second_moment=squares,
        target_intensity=[float(intensity)],
        labels=[label(*name) for name in scenario.labels()],
    )


@pytest.mark.parametrize(("steps", "components"), [(2, 2), (3, 1)])
def test_both_engines_equal_a_plain_list_of_stories(steps, components):
    for scenario in possible_scenarios(
        range(8), finite=False, steps=steps, most_components=components
    ):
        wanted = by_brute_force(scenario)
        for method in ("enumerate", "sum-product"):
            assert_same_answers(st.solve(scenario, method), wanted)


def test_filtered_is_the_last_step_of_each_prefix():
    for scenario in possible_scenarios(range(4), finite=False, steps=3):
        for k, step in enumerate(st.solve(scenario).filtered):
            prefix = st.solve(scenario.up_to(k + 1))
            assert step.first_detection_probability == pytest.approx(
                prefix.first_detection_probability[k]
            )
            for ours, theirs in zip(step.labels, prefix.labels, strict=True):
                assert ours.association == pytest.approx(theirs.association[k])
                assert ours.mean == (theirs.mean[k] and pytest.approx(theirs.mean[k]))
