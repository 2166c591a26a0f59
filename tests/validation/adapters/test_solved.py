"""What `solve --density` prints is what the judges hold a filter to."""

import json

import pytest
from typer.testing import CliRunner

import settraj as st
from exact.filters.catalogue import FILTERS
from settraj.cli import build_app
from tests.support import case, case_path


def printed(scenario, **options):
    document = st.densities_to_dict(st.filter_states(scenario, **options))
    return json.loads(json.dumps(document, allow_nan=False))


@pytest.mark.parametrize("name", ["poisson-2d", "multi-bernoulli-2d"])
@pytest.mark.parametrize("filter", ["bayes", *FILTERS])
def test_each_filters_density_passes_check_and_audit(name, filter):
    scenario = case(name).up_to(2)
    try:
        document = printed(scenario, filter=filter)
    except st.UnsupportedError:
        return
    assert st.check(scenario, document, filter=filter).verdict == "pass"
    assert st.audit(scenario, document).verdict == "pass"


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
