"""What `conform` finds out about faults that are in no catalogue."""

import pytest

import settraj as st
from tests.support import case
from tests.trackers.planted import FAULTS, planted

POISSON = st.Support(["linear_gaussian"], ["poisson"])
READY = st.corpus(support=POISSON)


def having(*traits):
    return [
        c.scenario for c in READY if len(c.about["traits"]) == 1 and c.about["traits"][0] in traits
    ]


def cause(*edit, count=4):
    report = st.conform(planted(*edit), count=count, support=POISSON)
    assert report.verdict == "fail"
    return report.about["failure"]


@pytest.mark.parametrize(
    ("edit", "part", "words"),
    [
        (('log(box["rate"]) -', 'log(3 * box["rate"]) -'), "clutter", "3 times as large in each"),
        (("log(r * detection) + w", "log(r * detection**2) + w"), "detection", "is p_detection"),
    ],
)
def test_it_says_what_the_tracker_acts_as_if(edit, part, words):
    found = cause(*edit)
    assert found["parts"][0] == part and words in found["acts_as_if"][0]
    assert not found["likely_faults"]


def test_it_says_what_the_failure_needs():
    found = cause("F @ P @ F.T + Q", "F.T @ P @ F + Q")
    assert {"a second step", "motion"} <= set(found["needs"]) and not found["parts"]
    assert not {"deaths", "a second measurement"} & set(found["needs"])


def test_a_fault_that_agrees_with_a_known_one_only_on_small_cases_is_not_named():
    """It takes the rate for a density in one dimension, and divides by the volume twice in more."""
    found = cause("- math.log(volume) if", "- 2 * (len(z) > 1) * math.log(volume) if", count=8)
    assert not found["likely_faults"] and found["parts"][0] == "clutter"


def test_two_causes_are_told_apart_and_each_is_shrunk():
    crashing = planted(
        "    scan, after = ", "    assert len(R) > 1, 'too narrow'\n    scan, after = "
    )
    merging = planted(*FAULTS["equal-measurements"])
    report = st.conform(
        lambda s: (crashing if s.model.measurement_size < 2 else merging)(s),
        scenarios=having("ordinary", "equal"),
    )
    wrong, crash = report.about["causes"]
    assert report.likely_faults == ("equal-measurements-merged",)
    assert [len(scan) for scan in wrong["scenario"]["scans"]] == [2]
    assert [len(each["scenario"]["model"]["R"]) for each in (wrong, crash)] == [2, 1]


def test_shrinking_keeps_the_error_large_enough_to_see():
    row = cause(*FAULTS["outsider-wins"][:1], "for w, members in children if w - total > -4]")
    difference = row["first_difference"]
    assert abs(difference["exact"] - difference["estimate"]) > 1e-4


def test_rounding_in_print_and_single_precision_are_recognised():
    def printed(scenario):
        steps = st.solve(scenario, only="filtered").filtered
        return {
            "filtered": [
                {"target_cardinality": [round(p, 4) for p in s.target_cardinality]} for s in steps
            ]
        }

    assert "to 4 decimals" in st.conform(printed, count=3).about["failure"]["precision"]
    assert "rounding in print" in st.check(case("crossing"), printed(case("crossing"))).notes[-1]
    single = planted(*FAULTS["single-precision"])
    report = st.conform(single, scenarios=having("ordinary", "plane", "correlated", "map"))
    assert "single precision" in report.about["failure"]["precision"]


@pytest.mark.parametrize("name", ["phd", "pmb-gaussian", "pmbm-gaussian"])
def test_another_filter_is_recognised_and_passes_only_under_its_own_name(name):
    def tracker(scenario):
        return st.solve(scenario, filter=name)

    report = st.conform(tracker, count=6, support=POISSON)
    assert report.verdict == "fail" and report.about["matching_filters"] == [name]
    *_, advice, equations, _ = report.notes
    assert not report.likely_faults and f"run again with --filter {name}" in advice
    assert equations.startswith("Equations: fail")
    assert st.conform(tracker, count=3, filter=name).verdict == "pass"
    scenario = case("poisson-2d")
    assert f"--filter {name}" in st.check(scenario, tracker(scenario)).notes[-1]
    st.assert_correct(scenario, tracker(scenario), filter=name)


def test_diagnosis_keeps_to_a_built_in_model():
    like, asked = case("poisson-2d"), []
    faulty = planted("P - K @ S @ K.T", "P")

    def tracker(scenario):
        asked.append(scenario.model)
        return faulty(scenario)

    report = st.conform(tracker, count=4, like=like)
    assert report.verdict == "fail" and set(asked) == {like.model} and report.smallest.steps == 1


def test_a_filter_is_given_only_models_that_it_takes():
    assert all(c.scenario.model.p_survival == 1 for c in st.generate(count=3, filter="jpda"))
    with pytest.raises(st.InputError, match="lmb takes only"):
        st.generate(count=1, support=POISSON, filter="lmb")
    with pytest.raises(st.InputError, match=r"like: .* needs a label"):
        st.generate(count=1, like=case("poisson-2d"), filter="lmb")


def test_a_loose_tolerance_does_not_make_a_wrong_tracker_another_filter():
    scenario = case("poisson-2d")
    bayes, phd = (
        st.solve(scenario, only="filtered", filter=name).filtered for name in ("bayes", "phd")
    )
    gap = max(abs(a.target_count - b.target_count) for a, b in zip(bayes, phd, strict=True))
    between = [
        {"target_count": 0.6 * a.target_count + 0.4 * b.target_count}
        for a, b in zip(bayes, phd, strict=True)
    ]
    report = st.conform(
        lambda _: {"filtered": between},
        scenarios=[scenario],
        filter="phd",
        tolerance=gap / 5,
        shrinking=False,
    )
    assert report.verdict == "fail" and not report.about["matching_filters"]
