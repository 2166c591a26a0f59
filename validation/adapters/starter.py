"""Writing a starter adapter, for the user to point at their own filter."""

import json
import os
import shutil
from collections.abc import Collection
from pathlib import Path

from exact.filters.catalogue import chosen_filter
from settraj.base.errors import InputError
from settraj.base.reading import FilePath
from settraj.files.atomic import holds, write_files
from settraj.model.linearised import Settings, checked_sigma_points
from validation.scenarios.support import Support

_HELPERS = Path(__file__).with_name("starters")
_ABOUT_STEPS = (
    "A step has F, Q, p_survival, births (weight, mean, cov), H, R, p_detection, clutter_rate,",
    "clutter_low, clutter_high, clutter_volume, clutter_density, clutter_intensity (at each",
    "measurement) and scan, whose {axis} are the measurements. `predicted` is optional: it lets",
    "settraj tell a wrong prediction from a wrong update.",
)
_ABOUT_SENSORS = (
    "A step has Q, p_survival, births (weight, mean, cov), sensors, and either F or motion (kind,",
    "dt). A sensor has kind, silent, R, p_detection, clutter_rate, clutter_low, clutter_high,",
    "clutter_volume, clutter_density, clutter_intensity (at each measurement) and scan, whose",
    "{axis} are the measurements. By its kind it has H, or position, axes and perhaps",
    "velocity_axes, which count from 1. A silent sensor gave no scan, not even an empty one.",
    "`predicted` is optional: it lets settraj tell a wrong prediction from a wrong update.",
)
_ABOUT_TRAJECTORIES = (
    "Each Gaussian is over a trajectory. `start` is the step of its first state, from 1. The",
    "{axis} of `mean` are its states in the order of time, and `cov` is the joint covariance of",
    "them all, or of the last few. An optional `past_cov` has a block for each state before those.",
)
_PYTHON = '''"""Runs my filter for settraj, with its gate, pruning and merging off. Test it with:

{commands}

{about_steps}
"""

from copy import deepcopy

from settraj_serve import serve


{functions}def density(tracker):
    return dict(
{held}
    )


def run(steps):
    raise NotImplementedError("adapter.py is not filled in yet")  # delete this line
    tracker = MyFilter()
    for step in steps:
        tracker.predict({motion}, step["Q"], step["p_survival"], step["births"])
        predicted = deepcopy(density(tracker))
{update}
        yield dict(density(tracker), predicted=predicted)


serve(run)
'''
_MATLAB = """function adapter()
% Runs my filter for settraj, with its gate, pruning and merging off. Test it with:
{commands}
{about_steps}
settraj_serve(@run);
end

function held = run(steps)
held = 'adapter.m is not filled in yet'; return % delete this line
state = [];
for k = 1:numel(steps)
    s = steps(k);
    state = my_predict(state, {motion}, s.Q, s.p_survival, s.births);
    predicted = density(state);
{update}
    held{{k}} = setfield(density(state), 'predicted', predicted);
end
end

function d = density(state)
{held}
end
"""
_MOTIONS = {
    "py": ('step["F"]', 'step["motion"]["dt"]', 'step.get("F"), step.get("motion")'),
    "m": ("s.F", "s.motion.dt", "s.F, s.motion"),
}
"""What the prediction is given: for a linear motion, for a turn, and for either."""
_UPDATES = {
    "py": (
        """        sensor = step["H"], step["R"], step["p_detection"], step["clutter_intensity"]
        tracker.update(step["scan"], *sensor)""",
        """        for sensor in step["sensors"]:
            if not sensor["silent"]:
                tracker.update(sensor["scan"], sensor)""",
    ),
    "m": (
        "    state = my_update(state, s.scan, s.H, s.R, s.p_detection, s.clutter_intensity);",
        """    for sensor = s.sensors
        if ~sensor.silent
            state = my_update(state, sensor.scan, sensor);
        end
    end""",
    ),
}
"""The lines that update: with one linear sensor, and with a list of sensors."""
_SETTINGS = """# What `settraj conform` runs in this folder when it is given no command.
# Every other key is one of its flags, and a flag on the command line overrides it.
command = {command}
{flags}
flat = true
batch = true
require = "equations"
"""
_GAUSSIANS = "[dict(weight=w, mean=m, cov=P) for w, m, P in {}]"
_TRACKS = "[dict(existence=r, mean=m, cov=P) for r, m, P in {}]"
_HELD = {
    "mixture": (_GAUSSIANS.format("tracker.mixture"), "a struct array of weight, mean and cov"),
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
_HELD_TRAJECTORIES = _HELD | {
    "mixture": ("gaussians(tracker.mixture)", "a struct array of weight, start, mean and cov"),
    "bernoullis": (
        "[dict(existence=r, mixture=gaussians(g)) for r, g in tracker.tracks]",
        "a struct array of existence and mixture (weight, start, mean, cov)",
    ),
    "hypotheses": (
        "[\n            "
        "dict(weight=w, bernoullis=[dict(existence=r, mixture=gaussians(g)) for r, g in h])"
        "\n            for w, h in tracker.hypotheses\n        ]",
        "a struct array of weight and bernoullis (existence, mixture)",
    ),
}
_GAUSSIANS_FUNCTION = """def gaussians(mixture):
    return [dict(weight=w, start=t, mean=m, cov=P) for w, t, m, P in mixture]


"""
_FAMILIES = {
    "phd": ("mixture",),
    "cphd": ("mixture", "cardinality"),
    "lmb": ("bernoullis",),
    "pmb": ("mixture", "bernoullis"),
    "pmbm": ("mixture", "hypotheses"),
}
"""The keys of a density that each family of filters holds."""


def _nonlinear_flags(
    linearise: str | None,
    sigma_points: Settings,
    motions: Collection[str] | None,
    sensors: Collection[str] | None,
) -> dict[str, str]:
    """The flags of `conform` for these arguments, once they are known to go together."""
    points = checked_sigma_points(linearise, sigma_points)
    support = Support(motions=motions, sensors=sensors)
    support.require_step(linearise)
    flags = {
        "models": "multi_sensor" if linearise and not support.names_kinds else "",
        "motions": ",".join(support.motions or ()),
        "sensors": ",".join(support.sensors or ()),
        "linearise": linearise,
        "sigma-points": ",".join(repr(x).removesuffix(".0") for x in points or ()),
    }
    return {flag: value for flag, value in flags.items() if value}


def write_adapter(
    folder: FilePath,
    language: str = "python",
    filter: str = "bayes",
    *,
    overwrite: bool = False,
    settings: bool = False,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    linearise: str | None = None,
    sigma_points: Settings = None,
    motions: Collection[str] | None = None,
    sensors: Collection[str] | None = None,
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
    settings
        Whether to write `settraj.toml` too, so that `settraj conform` needs no arguments there.
        Without `overwrite`, one that exists is kept.
    trajectories, window, new_track
        The options of a trajectory filter, as on `solve`. They go into the commands too.
    linearise, sigma_points
        The step that the filter takes on a nonlinear model, as on `solve`.
    motions, sensors
        The kinds that it takes, as in `Support`. With either of these, or with `linearise`, the
        adapter is given models that list their sensors, and loops over those.

    Returns
    -------
    list[str]
        The commands that then test the filter, from inside `folder`. That is the bare
        `settraj conform` if `settraj.toml` was written.

    Raises
    ------
    InputError
        If the language or the filter is unknown, its options have no meaning together, or a file
        cannot be written.

    Examples
    --------
    >>> st.write_adapter("my-filter", filter="phd")
    ['settraj conform --filter phd --flat --batch --require equations -- python adapter.py']
    """
    chosen = chosen_filter(filter, trajectories, window, new_track)
    keys, forms = _FAMILIES[chosen.family], _HELD_TRAJECTORIES if trajectories else _HELD
    flags = {key.replace("_", "-"): value for key, value in chosen.about().items()}
    if filter == "bayes":
        del flags["filter"]
        flags = {"births": "poisson", **flags}
    step = _nonlinear_flags(linearise, sigma_points, motions, sensors)
    flags |= step
    kinds = step.get("motions", "linear")
    motion = 2 if "," in kinds else int(kinds != "linear")
    if language == "python":
        suffix, helper, template, axis = "py", "settraj_serve.py.txt", _PYTHON, "rows"
        programs = [[name, "adapter.py"] for name in ("python", "python3", "py")]
        shown, indent, comment = programs[:1], "    ", ""
        held = [f"        {key}={forms[key][0]}," for key in keys]
    elif language in ("matlab", "octave"):
        suffix, helper, template, axis = "m", "settraj_serve.m", _MATLAB, "columns"
        octave = ["octave", "--quiet", "adapter.m"]
        shown, indent, comment = [["matlab", "-batch", "adapter"], octave], "%   ", "% "
        programs = [octave] if language == "octave" else shown
        held = [f"d.{key} = state.{key}; % {forms[key][1]}" for key in keys]
    else:
        raise InputError(f"language: expected python or matlab, got {language!r}")
    typed = " ".join(f"--{flag} {value}" for flag, value in flags.items())
    about = (
        *(_ABOUT_SENSORS if step else _ABOUT_STEPS),
        *(_ABOUT_TRAJECTORIES if trajectories else ()),
    )
    conform = f"settraj conform {typed} --flat --batch --require equations --"
    commands = [" ".join([conform, *words]) for words in shown]
    text = template.format(
        commands="\n".join(indent + command for command in commands),
        about_steps="\n".join(comment + line for line in about).format(axis=axis),
        functions=_GAUSSIANS_FUNCTION if trajectories else "",
        held="\n".join(held),
        motion=_MOTIONS[suffix][motion],
        update=_UPDATES[suffix][bool(step)],
    )
    files = {
        Path(folder, f"adapter.{suffix}"): text.encode(),
        Path(folder, f"settraj_serve.{suffix}"): (_HELPERS / helper).read_bytes(),
    }
    if settings:
        installed = next((words for words in programs if shutil.which(words[0])), programs[0])
        lines = "\n".join(f"{flag} = {json.dumps(value)}" for flag, value in flags.items())
        content = _SETTINGS.format(command=json.dumps(installed), flags=lines).encode()
        path = Path(folder, "settraj.toml")
        if overwrite or not os.path.lexists(path) or holds(path, content):
            files[path], commands = content, ["settraj conform"]
    write_files(files, overwrite=overwrite)
    return commands
