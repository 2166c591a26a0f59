"""Writing a starter adapter, for the user to point at their own filter."""

from pathlib import Path

from exact.filters.catalogue import named
from settraj.base.errors import InputError
from settraj.base.reading import FilePath
from settraj.files.atomic import write_files

_HELPERS = Path(__file__).with_name("starters")
_KEYS = (
    "F, Q, p_survival, births (weight, mean, cov), H, R, p_detection, clutter_rate,",
    "clutter_density, clutter_intensity (at each measurement) and scan",
)
_PYTHON = '''"""Runs my filter for settraj, with its gate, pruning and merging off. Test it with:

{commands}

A step has {keys[0]}
{keys[1]}, whose rows are the measurements.
"""

from settraj_serve import serve


def run(steps):
    raise NotImplementedError("adapter.py is not filled in yet")  # delete this line
    tracker = MyFilter()
    for step in steps:
        tracker.predict(step["F"], step["Q"], step["p_survival"], step["births"])
        sensor = step["H"], step["R"], step["p_detection"], step["clutter_intensity"]
        tracker.update(step["scan"], *sensor)
{held}


serve(run)
'''
_MATLAB = """function adapter()
% Runs my filter for settraj, with its gate, pruning and merging off. Test it with:
{commands}
% A step has {keys[0]}
% {keys[1]}, whose columns are the measurements.
settraj_serve(@run);
end

function held = run(steps)
held = 'adapter.m is not filled in yet'; return % delete this line
state = [];
for k = 1:numel(steps)
    s = steps(k);
    state = my_predict(state, s.F, s.Q, s.p_survival, s.births);
    state = my_update(state, s.scan, s.H, s.R, s.p_detection, s.clutter_intensity);
{held}
end
end
"""
_GAUSSIANS = "[dict(weight=w, mean=m, cov=P) for w, m, P in tracker.{}]"
_TRACKS = "[dict(existence=r, mean=m, cov=P) for r, m, P in {}]"
_HELD = {
    "mixture": (_GAUSSIANS.format("mixture"), "a struct array of weight, mean and cov"),
    "cardinality": ("tracker.cardinality", "the probabilities of 0, 1, 2, ... targets"),
    "bernoullis": (
        _TRACKS.format("tracker.tracks"),
        "a struct array of existence, and mean and cov or a mixture",
    ),
    "hypotheses": (
        f"[dict(weight=w, bernoullis={_TRACKS.format('h')}) for w, h in tracker.hypotheses]",
        "a struct array of weight and bernoullis (existence, mean, cov)",
    ),
}
"""For each key of a density: the Python that gives it, and the words that describe it in MATLAB."""
_FAMILIES = {
    "phd": ("mixture",),
    "cphd": ("mixture", "cardinality"),
    "lmb": ("bernoullis",),
    "pmb": ("mixture", "bernoullis"),
    "pmbm": ("mixture", "hypotheses"),
}
"""The keys of a density that each family of filters holds."""


def write_adapter(
    folder: FilePath, language: str = "python", filter: str = "bayes", *, overwrite: bool = False
) -> list[str]:
    """Write a starter adapter, which connects a filter to `conform`, and the helper that it calls.

    The user fills in the calls to their own prediction and update.

    Parameters
    ----------
    folder
        Where to write `adapter` and `settraj_serve`, as `.py` or `.m` files.
    language
        "python", or "matlab", which also runs in Octave.
    filter
        The kind of filter, as on `solve`. It decides what the adapter reports after each step.
    overwrite
        Whether to replace files that exist.

    Returns
    -------
    list[str]
        The commands that then test the filter, from inside `folder`.

    Raises
    ------
    InputError
        If the language or the filter is unknown, or a file cannot be written.

    Examples
    --------
    >>> st.write_adapter("my-filter", filter="phd")
    ['settraj conform --filter phd --flat --batch -- python adapter.py']
    """
    keys = _FAMILIES["pmbm" if filter == "bayes" else named(filter).family]
    choice = "--births poisson" if filter == "bayes" else f"--filter {filter}"
    conform = f"settraj conform {choice} --flat --batch --"
    if language == "python":
        suffix, helper, commands = "py", "settraj_serve.py.txt", [f"{conform} python adapter.py"]
        entries = (f"            {key}={_HELD[key][0]}," for key in keys)
        lines = ["        yield dict(", *entries, "        )"]
        text = _PYTHON.format(commands=f"    {commands[0]}", keys=_KEYS, held="\n".join(lines))
    elif language in ("matlab", "octave"):
        suffix, helper = "m", "settraj_serve.m"
        commands = [f"{conform} matlab -batch adapter", f"{conform} octave --quiet adapter.m"]
        lines = [f"    held{{k}}.{key} = state.{key}; % {_HELD[key][1]}" for key in keys]
        shown = "\n".join(f"%   {command}" for command in commands)
        text = _MATLAB.format(commands=shown, keys=_KEYS, held="\n".join(lines))
    else:
        raise InputError(f"language: expected python or matlab, got {language!r}")
    files = {
        Path(folder, f"adapter.{suffix}"): text.encode(),
        Path(folder, f"settraj_serve.{suffix}"): (_HELPERS / helper).read_bytes(),
    }
    write_files(files, overwrite=overwrite)
    return commands
