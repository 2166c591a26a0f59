"""Saving a few steps of a log as a case, which `audit` can judge alone."""

import json
from pathlib import Path

from settraj.base.reading import FilePath
from settraj.files.atomic import write_files
from settraj.files.documents import json_bytes, plain
from settraj.files.scenario import scenario_to_dict
from settraj.model.models import LinearGaussianModel
from validation.adapters import flat
from validation.adapters.density import FORMAT, PARTS
from validation.adapters.logs import Log, no_collection
from validation.adapters.repeats import Repeats


def write_case(log: Log, folder: FilePath, first: int, last: int, overwrite: bool) -> list[str]:
    """Save the steps from `first` to `last` as a log of their own, with the numbers as logged.

    Returns the paths that `settraj audit` takes: the log, after a scenario if the flat form
    cannot hold the model.
    """
    scenario, entries = log.scenario, []
    initial = log.initial_keys(Repeats())
    with no_collection():
        for step, keys, models in log.entry_keys(Repeats()):
            keys.pop("model", None)
            if step < first:
                initial = {key: keys[key] for key in (*PARTS, "cardinality") if key in keys}
            elif scenario is None:
                entries.append({"model": models.keys} | keys)
            elif isinstance(in_force := scenario.model.at(step), LinearGaussianModel):
                model = flat.step_keys(in_force, scenario.scans[step - 1])
                if not model["births"] and scenario.has_poisson_birth:
                    model["birth_kind"] = "poisson"
                entries.append({"model": model} | keys)
            else:
                entries.append(keys)
            if step >= last:
                break
    case = {"format": FORMAT, "settings": log.settings, "first_step": first}
    text = json.dumps(plain(case | {"initial": initial, "steps": entries}))
    name = f"step-{last}"
    files = {Path(folder, f"{name}.log.json"): text.encode() + b"\n"}
    if scenario and scenario.model.is_multi_sensor:
        silent = [[None] * len(scenario.model.sensors)] * (first - 1)
        alone = scenario.with_scans([*silent, *scenario.scans[first - 1 : last]])
        content = json_bytes(scenario_to_dict(alone))
        files = {Path(folder, f"{name}.scenario.json"): content} | files
    write_files(files, overwrite=overwrite)
    return [str(path) for path in files]
