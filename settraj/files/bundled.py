"""The scenarios that ship inside the package."""

from pathlib import Path

from settraj.base.errors import InputError
from settraj.files.scenario import read_scenario
from settraj.model.scenario import Scenario

_FOLDER = Path(__file__).parent.with_name("scenarios")
_SUFFIX = ".scenario.json"


def bundled_names() -> list[str]:
    """List the scenarios that ship inside the package, which `verify` runs by default.

    Returns
    -------
    list of str
        Their names, in alphabetical order.

    Examples
    --------
    >>> "crossing" in st.bundled_names()
    True
    """
    return sorted(path.name.removesuffix(_SUFFIX) for path in _FOLDER.glob(f"*{_SUFFIX}"))


def bundled_scenario(name: str) -> Scenario:
    """Load one of the scenarios that ship inside the package.

    Parameters
    ----------
    name
        One of `bundled_names()`.

    Returns
    -------
    Scenario
        Its model, scans and queries.

    Raises
    ------
    InputError
        If there is no scenario of that name.

    Examples
    --------
    >>> st.bundled_scenario("crossing").steps
    3
    """
    if name not in bundled_names():
        raise InputError(f"no bundled scenario {name!r}; there are {', '.join(bundled_names())}")
    return read_scenario(_FOLDER / f"{name}{_SUFFIX}")
