"""The logs of trajectory filters."""

import pytest

import settraj as st
from exact.filters.catalogue import FILTERS, chosen_filter
from exact.filters.densities import densities
from tests.validation.conformance.test_densities import scenario_for
from validation.adapters.density import density_to_dict


@pytest.mark.parametrize("name", ["bayes", *(x for x in FILTERS if "lbp" not in x)])
@pytest.mark.parametrize(
    "options", [{"trajectories": "alive"}, {"trajectories": "all", "window": 1}]
)
def test_the_exact_densities_pass_and_never_with_a_wrong_past(name, options):
    scenario = scenario_for(name)
    if name.startswith("pmb") and "window" in options:
        options = options | {"new_track": "heaviest"}
    steps = [density_to_dict(x) for x in densities(scenario, chosen_filter(name, **options))]
    for step in steps * scenario.has_poisson_birth:
        for track in step.get("tracks", step.get("bernoullis", ())):
            track.pop("birth_step", None), track.pop("component", None)
    log = {"settings": {"filter": name, **options}, "steps": steps}
    st.assert_audited(scenario, log)
    for owner in (steps[1], *steps[1].get("tracks", ()), *steps[1].get("bernoullis", ())):
        for gaussian in owner.get("mixture", ()):
            gaussian["mean"][0][0] += 0.01 * (len(gaussian["mean"]) > 1)
    first = st.audit(scenario, log).about["first"]
    assert (first["step"], first["wrong"], first["only_past"]) == (2, ("past mean",), True)
    assert "Its mean at step 1 is" in first["message"]
    assert first["message"].endswith("Its current state is right, and only its past is wrong.")
