"""The densities of settraj's own filters, as a `settraj.density/1` document."""

from collections.abc import Iterable
from typing import Any

from exact.solving.stepping import FilterState
from settraj.base.errors import InputError
from validation.adapters.density import FORMAT, density_to_dict


def densities_to_dict(states: Iterable[FilterState] | FilterState) -> dict[str, Any]:
    """A filter's densities as a `settraj.density/1` document, which `solve --density` prints.

    Parameters
    ----------
    states
        One filter's density after each of some consecutive steps, or one density.

    Returns
    -------
    dict
        Plain lists and numbers, for `json.dump`. Its `settings` name the filter and its options.
        If it starts at step 1, `check` and `audit` take it.

    Raises
    ------
    InputError
        If there are no densities, or they are not of one filter at consecutive steps.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(2)
    >>> document = st.densities_to_dict(st.filter_states(scenario, "phd"))
    >>> sorted(document["steps"][0]["mixture"][0])
    ['cov', 'mean', 'weight']
    """
    document: dict[str, Any] = {}
    steps: list[dict[str, Any]] = []
    for state in [states] if isinstance(states, FilterState) else states:
        if not isinstance(state, FilterState) or not state.step:
            raise InputError("states: expected each to be a FilterState of step 1 or later")
        settings = {k: list(v) if isinstance(v, tuple) else v for k, v in state.settings.items()}
        if not document:
            document = {"format": FORMAT, "settings": settings}
            document |= {"first_step": state.step} if state.step > 1 else {}
        step = document.get("first_step", 1) + len(steps)
        if (state.step, settings) != (step, document["settings"]):
            raise InputError(f"states: expected the same filter's density at step {step} next")
        entry: dict[str, Any] = {}
        if state.log_evidence is not None:
            entry["log_evidence"] = state.log_evidence
        if state.clutter_probability is not None and state._chosen.gives_clutter(state.model):
            entry["clutter_probability"] = state.clutter_probability.tolist()
        steps.append(entry | density_to_dict(state._density()))
    if not steps:
        raise InputError("states: there are none")
    return document | {"steps": steps}
