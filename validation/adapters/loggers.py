"""Writing a logger, with which a user's script records its filter's run for `audit`."""

from pathlib import Path

from exact.filters.catalogue import chosen_filter
from settraj.base.errors import InputError
from settraj.base.reading import FilePath
from settraj.files.atomic import write_files

_LOGGERS = Path(__file__).with_name("starters")
_PYTHON = """from settraj_log import Log
log = Log("run.log.json", {settings},
          F=F, Q=Q, p_survival=pS, H=H, R=R, p_detection=pD, clutter_density=kappa,
          birth_kind="{birth}", births=(wb, mb, Pb))
# At each step; means and measurements are rows, and indices count from 0:{more}
log.predicted({held})  # after prediction and birth
log.updated({held})  # before pruning and merging
log.step(scan, {held})"""
_MATLAB = """logger = settraj_log('run.log.json', {settings}, ...
    'F', F, 'Q', Q, 'p_survival', pS, 'H', H, 'R', R, 'p_detection', pD, ...
    'clutter_density', kappa, 'birth_kind', '{birth}', 'births', {{wb, mb, Pb}});
% At each step; means and measurements are columns, and indices count from 1:{more}
logger.predicted({held}); % after prediction and birth
logger.updated({held}); % before pruning and merging
logger.step(Z, {held});"""
_ABOUT_TRAJECTORIES = """
{comment} start is the step of each trajectory's first state, where the first scan is step 1;
{comment} {each} has its states, oldest first, and {cov} the joint covariance of the last few."""
_HELD = {
    "phd": {"mixture": "(w, m, P)"},
    "cphd": {"mixture": "(w, m, P)", "cardinality": "cardinality"},
    "lmb": {"bernoullis": "tracks"},
    "pmb": {"mixture": "(w, m, P)", "bernoullis": "tracks"},
    "pmbm": {"mixture": "(w, m, P)", "tracks": "tracks", "hypotheses": "(weights, rows)"},
}
"""For each family of filters: the keys of its density, and an example of each one's value."""


def write_logger(
    folder: FilePath,
    language: str = "python",
    filter: str = "bayes",
    *,
    overwrite: bool = False,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> list[str]:
    """Write a logger, with which a script records its filter's run for `audit`.

    The logger needs nothing of settraj.

    Parameters
    ----------
    folder
        Where to write `settraj_log.py` or `settraj_log.m`.
    language
        "python", or "matlab", which also runs in Octave.
    filter
        The kind of filter, as on `solve`. It decides only which lines are returned.
    overwrite
        Whether to replace a file that exists.
    trajectories, window, new_track
        The options of a trajectory filter, as on `solve`. They too go into the lines.

    Returns
    -------
    list[str]
        The lines to add to the script, with the script's own names for the values.

    Raises
    ------
    InputError
        If the language or the filter is unknown, its options have no meaning together, or the file
        cannot be written.

    Examples
    --------
    >>> st.write_logger("my-filter", filter="phd")[-1]
    'log.step(scan, mixture=(w, m, P))'
    """
    chosen = chosen_filter(filter, trajectories, window, new_track)
    family, settings = chosen.family, chosen.about().items()
    if language == "python":
        name, source, lines = "settraj_log.py", "settraj_log.py.txt", _PYTHON
        more = _ABOUT_TRAJECTORIES.format(comment="#", each="m[i]", cov="P[i]")
        given = ", ".join(f"{key}={value!r}" for key, value in settings).replace("'", '"')
        held = ", ".join(f"{key}={value}" for key, value in _HELD[family].items())
    elif language in ("matlab", "octave"):
        name, source, lines = "settraj_log.m", "settraj_log.m", _MATLAB
        more = _ABOUT_TRAJECTORIES.format(comment="%", each="m{i}", cov="P{i}")
        given = ", ".join(f"'{key}', {value!r}" for key, value in settings)
        held = ", ".join(f"'{key}', {value}" for key, value in _HELD[family].items())
        held = held.replace("(", "{").replace(")", "}")
    else:
        raise InputError(f"language: expected python or matlab, got {language!r}")
    write_files({Path(folder, name): (_LOGGERS / source).read_bytes()}, overwrite=overwrite)
    birth = "multi_bernoulli" if family == "lmb" else "poisson"
    held, more = (held.replace("w, m", "w, start, m"), more) if trajectories else (held, "")
    return lines.format(settings=given, birth=birth, held=held, more=more).splitlines()
