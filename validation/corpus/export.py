"""Writing cases to a folder, for use from any language; and reading such a folder back."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from settraj.answers.entries import entries
from settraj.answers.keys import Answers
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath
from settraj.files.atomic import write_files
from settraj.files.documents import json_bytes, read_json
from settraj.files.scenario import scenario_to_dict
from settraj.files.scenario_schema import ScenarioFile
from settraj.files.trajectories import TrajectoriesFile
from validation.adapters.density import DensityFile
from validation.adapters.flat import FlatFile, scenario_to_flat
from validation.adapters.listed import DrawsFile, HypothesesFile
from validation.corpus.cases import Case, generate
from validation.corpus.metric_cases import metric_cases
from validation.faults.catalogue import FAULTS
from validation.scenarios.support import Support, model_kind

FORMATS = ("json", "flat", "mat", "csv")
READY = Path(__file__).with_name("ready")
_SCHEMAS = {
    "scenario": ScenarioFile,
    "answers": Answers,
    "trajectories": TrajectoriesFile,
    "hypotheses": HypothesesFile,
    "draws": DrawsFile,
    "density": DensityFile,
    "flat": FlatFile,
}


def json_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schema of each file format, by name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | keys.model_json_schema() for name, keys in _SCHEMAS.items()}  # type: ignore[attr-defined]


def write_cases(
    cases: Sequence[Case],
    folder: FilePath,
    formats: Collection[str] = (),
    *,
    overwrite: bool = False,
) -> None:
    """Each case as JSON and in the further `formats`, with a manifest and cases for the metrics."""
    for name in set(formats) - set(FORMATS):
        raise InputError(f"format: expected some of {', '.join(FORMATS)}, got {name!r}")
    files: dict[str, bytes] = {}
    for case in cases:
        if Path(case.id).name != case.id or not case.id.replace("-", "").isalnum():
            raise InputError(f"id: {case.id!r} cannot name a file; use letters, digits and hyphens")
        documents = {"scenario": scenario_to_dict(case.scenario), "answers": case.answers.to_dict()}
        files |= {
            f"{case.id}.{kind}.json": json_bytes(document) for kind, document in documents.items()
        }
        if "flat" in formats and model_kind(case.scenario) == "linear_gaussian":
            files[f"{case.id}.flat.json"] = json_bytes(scenario_to_flat(case.scenario))
        if "mat" in formats:
            files[f"{case.id}.mat"] = _matlab_file(documents)
        if "csv" in formats:
            files[f"{case.id}.scans.csv"] = _csv(_scan_rows(case))
            files[f"{case.id}.answers.csv"] = _csv(
                [("quantity", "value"), *((e.place.name, e.other) for e in entries(case.answers))]
            )
    hunted = {name for case in cases for name in case.hunts}
    manifest = {
        "format": "settraj.manifest/1",
        "cases": [dict(case.about) for case in cases],
        "faults": {
            f.name: {"kind": f.kind, "description": f.description}
            for f in FAULTS.values()
            if f.name in hunted
        },
    }
    files |= {"manifest.json": json_bytes(manifest), "metrics.json": json_bytes(metric_cases())}
    write_files(
        {Path(folder, name): content for name, content in files.items()}, overwrite=overwrite
    )


def corpus(
    folder: FilePath | None = None, support: Support | None = None, *, filter: str = "bayes"
) -> list[Case]:
    """The cases in `folder` that `support` admits, smallest first; by default, the ready corpus.

    That holds the answers of the Bayes filter. Another `filter`'s suite is generated on the spot.
    """
    if folder is None and filter != "bayes":
        return sorted(generate(support=support, filter=filter), key=lambda case: case.size)
    cases = []
    for path in sorted(Path(READY if folder is None else folder).glob("*.scenario.json")):
        with within(str(path), ": "):
            answers = read_json(str(path).removesuffix("scenario.json") + "answers.json")
            cases.append(Case.from_documents(read_json(path), answers))
    cases = [case for case in cases if support is None or support.admits(case.scenario)]
    if not cases:
        raise InputError("no cases were found, or none that fits the restrictions")
    return sorted(cases, key=lambda case: case.size)


def for_each_case(
    folder: FilePath | None = None, support: Support | None = None, *, filter: str = "bayes"
) -> Any:
    """A pytest decorator that runs a test with an argument `case` on each case of `corpus`."""
    import pytest

    cases = corpus(folder, support, filter=filter)
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.id)


def _scan_rows(case: Case) -> Iterator[Sequence[Any]]:
    """With several sensors, a row names its own, and one with no numbers is an empty scan."""
    scenario, sensors = case.scenario, case.scenario.model.sensors
    several = model_kind(scenario) == "multi_sensor"
    size = max(sensor.measurement_size for sensor in sensors)
    names = ["cell"] if scenario.is_finite else [f"z{i + 1}" for i in range(size)]
    yield ["step", *["sensor"] * several, *names]
    for number, scan in enumerate(scenario.all_sensor_scans):
        place = [scan.step, *[number % len(sensors) + 1] * several]
        rows = [np.atleast_1d(z).tolist() for z in scan.measurements]
        for row in rows or [[]] * (several and not scan.is_silent):
            yield [*place, *row, *[""] * (len(names) - len(row))]


def _csv(rows: Any) -> bytes:
    """Every text cell begins with one of our own key names, so none can be taken for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


_CELLS = {
    "scans",
    "target_cardinality",
    "clutter_probability",
    "birth_cardinality",
    "death_cardinality",
    "first_detection_probability",
    "association",
    "target_second_moment",
    "target_cov",
    "mean",
    "cov",
}


def _matlab(value: Any, key: str = "", per_step: bool = True) -> Any:
    """Objects become structs, and lists by step become cell arrays whatever their lengths."""
    if key in ("regions", "region_cardinality", "quadrature_error"):  # names are not field names
        value = [
            {"name": name, **(v if isinstance(v, dict) else {"value": v})}
            for name, v in value.items()
        ]
    if isinstance(value, dict):
        return {
            k: _matlab(v, k, per_step and key not in ("filtered", "components"))
            for k, v in value.items()
            if k != "about"
        }
    if not isinstance(value, list):
        return (
            np.empty((0, 0)) if value is None else value if isinstance(value, str) else float(value)
        )
    if any(isinstance(item, dict) for item in value) or (per_step and key in _CELLS):
        cells = np.empty(len(value), object)
        for i, item in enumerate(value):
            cells[i] = _matlab(item, key if key in ("filtered", "components") else "", per_step)
        return cells
    return np.array(value, dtype=float)


def _matlab_file(documents: dict[str, Any]) -> bytes:
    import scipy.io

    stream = io.BytesIO()
    scenario = documents["scenario"]
    several = scenario["model"]["kind"] == "multi_sensor"
    documents = {**documents, "scenario": {**scenario, "scans": []}} if several else documents
    variables = {name: _matlab(document) for name, document in documents.items()}
    if several:  # a cell for each step and sensor, which holds NaN for a silence
        cells = np.empty((len(scenario["scans"]), len(scenario["model"]["sensors"])), object)
        for k, s in np.ndindex(cells.shape):
            cells[k, s] = np.array(scenario["scans"][k][s], float)
        variables["scenario"]["scans"] = cells
    variables["scans"] = variables["scenario"]["scans"]  # where `--scans` looks
    scipy.io.savemat(stream, variables, long_field_names=True)
    return (
        b"MATLAB 5.0 MAT-file, written by settraj".ljust(116) + stream.getvalue()[116:]
    )  # no date
