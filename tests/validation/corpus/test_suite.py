"""What the default suite reaches, read off its scenarios and not off the traits that made them."""

import itertools
from functools import cache

import numpy as np
import pytest

import settraj as st
from tests.support import case
from tests.trackers.planted import FAULTS, planted
from validation.corpus.cases import suite
from validation.corpus.suite import RUN_TRAITS, TRAITS, draft_cases, plans
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope
from validation.scenarios.support import BIRTHS, FEATURES, birth_kind, features

READY = st.corpus()
GAUSSIAN = [c for c in READY if not c.scenario.is_finite]


def weights(model):
    birth = model.birth
    return getattr(birth, "rates", getattr(birth, "existence", ()))


def changes(key):
    return lambda s: any(getattr(m, key) is not getattr(s.model, key) and key in o.changes
                         for o in s.model.overrides for m in s.models())  # fmt: skip


def anywhere(test):
    return lambda s: any(test(m, z) for m, z in zip(s.models(), s.scans, strict=True))


def distance(model, scan):
    """Of the farthest measurement from the nearest birth component, in standard deviations."""
    squares = [
        [
            v @ np.linalg.solve(model.H @ c.cov @ model.H.T + model.R, v)
            for v in scan - model.H @ c.mean
        ]
        for c in model.birth.components
    ]
    return np.sqrt(np.min(squares, axis=0).max(initial=0)) if squares else 0


def late_winner(scenario):
    """Some measurement goes from clutter at odds of over 1e8 to 1 to being a target's."""
    answers = next(c.answers for c in READY if c.scenario is scenario)
    pairs = zip(answers.filtered, answers.clutter_probability, strict=True)
    return any(
        (np.greater(a.clutter_probability, 1 - 1e-8) & np.less(b, 0.99)).any() for a, b in pairs
    )


HAZARDS = {
    "a late winner": late_winner,
    "100 measurements": anywhere(lambda m, z: len(z) > 100),
    "100 components": anywhere(lambda m, z: len(m.birth.components) > 100),
    "a window of 6": lambda s: s.steps > 6 and all(map(len, s.scans)),
    "a gate of 10": lambda s: distance(s.model.at(1), s.scans[0]) > 10,
    "1,000 hypotheses": lambda s: len(s.scans[0]) == 5,
    "equal measurements": anywhere(lambda m, z: len(np.unique(z, axis=0)) < len(z)),
    "integers": lambda s: all(type(x) is int for z in st.scenario_to_dict(s)["scans"][0] for x in z)
    and len(s.scans[0]),
    "the box's edge": anywhere(lambda m, z: ((z == m.clutter.low) | (z == m.clutter.high)).any()),
    "a birth weight of 0.5": anywhere(lambda m, z: 0.5 in weights(m)),
    "survival of 0.5": anywhere(lambda m, z: m.p_survival == 0.5),
    "detection of 0.5": anywhere(lambda m, z: m.p_detection == 0.5),
    "a tiny density": anywhere(lambda m, z: (-np.inf < m.clutter.log_intensity(z)).any()
                               and m.clutter.log_intensity(z).max() < -60),
    "three dimensions": lambda s: s.model.measurement_size == 3,
    "five dimensions": lambda s: s.model.measurement_size == 5,
    "map coordinates": anywhere(lambda m, z: (np.abs(z) > 1e6 * np.sqrt(np.diag(m.R))).any()),
    **{f"{key} changes": changes(key) for key in ("F", "Q", "H", "R", "clutter", "birth")},
    **{f"{key} changes": changes(key) for key in ("p_survival", "p_detection")},
}  # fmt: skip


@pytest.mark.parametrize("birth", ["multi_bernoulli", "poisson"])
@pytest.mark.parametrize("hazard", HAZARDS)
def test_each_hazard_has_a_case_with_no_feature_but_its_own(hazard, birth):
    own = {"overrides"} if "changes" in hazard else {"badly-scaled"} if "map" in hazard else set()
    own |= (
        {"large"}
        if hazard[0] in "1a" and "hypotheses" not in hazard and "gate" not in hazard
        else set()
    )
    scenarios = [c.scenario for c in GAUSSIAN if birth_kind(c.scenario) == birth]
    assert any(HAZARDS[hazard](s) and features(s) <= own for s in scenarios)


def test_every_trait_birth_and_feature_is_reached():
    assert {t.name for t in (*TRAITS, *RUN_TRAITS)} == {
        c.about["traits"][0] for c in READY if len(c.about["traits"]) == 1
    }
    assert {birth_kind(c.scenario) for c in READY} == set(BIRTHS)
    assert set().union(*(features(c.scenario) for c in READY)) == set(FEATURES) - {"silence"}
    for key in ("p_survival", "p_detection"):
        values = {getattr(c.scenario.model, key) for c in GAUSSIAN}
        assert {0, 0.5, 1} <= values and min(values - {0}) < 1e-3 and max(values - {1}) > 1 - 1e-6


def test_every_pair_of_axes_is_reached_and_a_tenth_of_the_pairs_of_traits():
    axis = {
        trait.name: trait.group for trait in TRAITS if not trait.alone and trait.group != "ordinary"
    }
    possible = {frozenset(p) for p in itertools.combinations(axis, 2) if axis[p[0]] != axis[p[1]]}
    reached = {frozenset(p) for c in READY for p in itertools.combinations(c.about["traits"], 2)}
    assert {frozenset(map(axis.get, p)) for p in reached} == {
        frozenset(map(axis.get, p)) for p in possible
    }
    print(len(reached), "of", len(possible))
    assert len(reached) > 0.1 * len(possible)


def test_the_ready_corpus_is_the_default_suite():
    assert {drafted.scenario.name for drafted in suite(0, None, Scope())} == {c.id for c in READY}


def fails(tracker, one):
    return st.compare(one.answers, st.answers_from_dict(tracker(one.scenario))).verdict == "fail"


def test_a_plain_pmbm_filter_passes_every_case():
    for one in GAUSSIAN:
        report = st.compare(one.answers, st.answers_from_dict(planted()(one.scenario)), 1e-8)
        assert report, (one.id, report.notes)


@cache
def by_trait(name):
    return [one for one in GAUSSIAN if one.about["traits"] == [name]]


@pytest.mark.parametrize(
    ("fault", "trait", "right"),
    [
        ("equal-measurements", "equal", 0.2876),
        ("integer-literals", "whole-births", 0.2784),
        ("edge-of-box", "on-the-edge", 0.8190),
        ("late-decision", "late-6", 0.1786),
        ("outsider-wins", "fainter-track", 0.0010),
        ("half-existence", "weight-half", 0.2757),
        ("same-time", "same-time", 0.1449),
        ("birth-moves", "birth-moves", 0.2514),
        ("two-empty-first", "empty-start", 0.4055),
        ("single-precision", "map", None),
    ],
)
def test_faults_from_bug_reports_fail_a_case_of_the_suites_own(fault, trait, right):
    assert any(fails(planted(*FAULTS[fault]), one) for one in by_trait(trait))
    if right is not None:
        exact = st.solve(case(f"suite/{fault}"), only="filtered")
        assert exact.filtered[-1].target_cardinality[0] == pytest.approx(right, abs=5e-5)


@pytest.mark.parametrize("vary", [(), ("p_detection", "clutter"), ("F", "Q", "birth", "overrides")])
def test_like_keeps_the_model_but_for_what_may_vary(vary):
    like = case("poisson-2d")
    cases = suite(1, 40, Scope.of(None, Oracle("phd"), like, vary))
    models = [st.scenario_to_dict(drafted.scenario)["model"] for drafted in cases]
    own = st.scenario_to_dict(like)["model"]
    assert {k for model in models for k in model if model[k] != own.get(k)} == set(vary)
    assert len({tuple(map(len, drafted.scenario.scans)) for drafted in cases}) > 8


@pytest.mark.parametrize(
    ("name", "vary"),
    [
        ("finite-state-dependent", "p_detection,transition"),
        ("sensors/two-sensors", "sensors,Q"),
        ("known-targets", "birth,R"),
    ],
)
def test_like_takes_every_kind_of_model(name, vary):
    scope = Scope.of(None, Oracle(), case(name), vary)
    cases = [
        drafted
        for plan in plans(0, scope, 0)
        if plan.trait is not None
        for drafted in draft_cases(plan, scope)
    ]
    assert len(cases) >= 5 and all(scope.admits(drafted.scenario) for drafted in cases)
