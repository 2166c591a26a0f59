"""What `solve --density` prints is what the judges hold a filter to."""

import json

import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import case, case_path


def printed(scenario, **options):
    document = st.densities_to_dict(st.filter_states(scenario, **options))
    return json.loads(json.dumps(document, allow_nan=False))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            ("multi-bernoulli-2d", {"filter": name})
            for name in ("bayes", "lmb", "lmb-gaussian-lbp")
        ),
        *(("poisson-2d", {"filter": name}) for name in ("bayes", "phd", "cphd", "pmb")),
        ("known-targets", {"filter": "jpda", "trajectories": "alive"}),
        ("sensors/two-sensors", {"linearise": "extended"}),
        ("crossing", {"trajectories": "all"}),
        ("poisson-2d", {"filter": "cphd", "trajectories": "all", "window": 1}),
        ("poisson-2d", {"filter": "pmbm-gaussian", "trajectories": "all", "window": 2}),
        ("poisson-2d", {"filter": "pmb-lbp", "new_track": "heaviest"}),
    ],
    ids=str,
)
def test_a_filters_density_passes_check_and_audit(name, options):
    scenario = case(name).up_to(2)
    document = printed(scenario, **options)
    assert st.check(scenario, document, **options).verdict == "pass"
    assert st.audit(scenario, document).verdict == "pass"


def test_densities_of_steps_that_are_not_consecutive_are_refused():
    first, second, third = st.filter_states(case("poisson-2d"), "phd")
    assert st.densities_to_dict([second, third])["first_step"] == 2
    for states in ([first, third], [], st.FilterState(first.model)):
        with pytest.raises(st.InputError, match="states"):
            st.densities_to_dict(states)


def test_a_track_from_poisson_birth_has_no_label():
    def labels(name):
        tracks = printed(case(name).up_to(2))["steps"][-1]["tracks"]
        return {"birth_step" in track for track in tracks}

    assert (labels("poisson-2d"), labels("multi-bernoulli-2d")) == ({False}, {True})


def test_the_command_prints_the_document_with_its_options():
    flags = ["--filter", "pmb", "--trajectories", "all", "--window", "2", "--new-track", "heaviest"]
    command = ["solve", str(case_path("poisson-2d")), "--density", *flags]
    options = {"filter": "pmb", "trajectories": "all", "window": 2, "new_track": "heaviest"}
    document = json.loads(CliRunner().invoke(build_app(), command).stdout)
    assert document == printed(case("poisson-2d"), **options)
    assert document["settings"] == options
