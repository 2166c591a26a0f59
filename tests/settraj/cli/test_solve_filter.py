import json

import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import case, case_path


def solve(*flags):
    result = CliRunner().invoke(
        build_app(), ["solve", str(case_path("multi-bernoulli-2d")), *flags]
    )
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", ["phd", "lmb-lbp"])
def test_a_filter_is_printed_for_a_person_and_as_json(name):
    answers = st.solve(case("multi-bernoulli-2d"), only="filtered", filter=name)
    assert json.loads(solve("--filter", name, "--json")) == answers.to_dict()
    shown = solve("--filter", name)
    assert f"{answers.filtered[-1].target_count:.6g}" in shown
    assert ("Labels at step 3" in shown) == ("log_evidence" not in shown) == (name == "lmb-lbp")


@pytest.mark.parametrize("arguments", [{"method": "enumerate"}, {"only": "regions"}])
def test_arguments_that_a_filter_cannot_honour_are_refused(arguments):
    with pytest.raises(st.UnsupportedError, match="phd"):
        st.solve(case("poisson-2d"), filter="phd", **arguments)
