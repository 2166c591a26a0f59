"""Writing cases to a folder, for use from any language; and reading such a folder back."""

import csv
import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from exact.solving.stepping import filter_states
from settraj.answers.entries import entries
from settraj.answers.keys import Answers
from settraj.base.errors import InputError, LimitError, within
from settraj.base.reading import FilePath
from settraj.files.atomic import write_files
from settraj.files.documents import json_bytes, read_json
from settraj.files.scenario_schema import ScenarioFile
from settraj.files.trajectories import TrajectoriesFile
from settraj.model.linearised import Settings, checked_sigma_points
from validation.adapters.density_schema import DensityFile
from validation.adapters.flat import FlatFile, scenario_for_adapters, scenario_to_flat
from validation.adapters.listed import DrawsFile, HypothesesFile
from validation.adapters.solved import densities_to_dict
from validation.corpus.cases import Case, generate
from validation.corpus.metric_cases import metric_cases
from validation.faults.catalogue import FAULTS
from validation.judging.oracles import Oracle
from validation.scenarios.conditions import is_listable
from validation.scenarios.support import Support

FORMATS = ("json", "flat", "mat", "csv")
READY = Path(__file__).with_name("ready")
_MOST_NUMBERS = 200_000
"""A density with more numbers than this at some step is not written."""
_SCHEMAS: dict[str, type[BaseModel]] = {
    "scenario": ScenarioFile,
    "answers": Answers,
    "trajectories": TrajectoriesFile,
    "hypotheses": HypothesesFile,
    "draws": DrawsFile,
    "density": DensityFile,
    "flat": FlatFile,
}


def json_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schema of each file format.

    Returns
    -------
    dict
        The schemas by name: "scenario", "answers", "trajectories", "hypotheses", "draws", "density"
        and "flat".

    Examples
    --------
    >>> "model" in st.json_schemas()["scenario"]["required"]
    True
    """
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | keys.model_json_schema() for name, keys in _SCHEMAS.items()}


def write_cases(
    cases: Sequence[Case],
    folder: FilePath,
    formats: Collection[str] = (),
    *,
    overwrite: bool = False,
    density: bool = True,
) -> None:
    """Write cases into a folder, for tests in any language.

    Each case gets `ID.scenario.json` and `ID.answers.json`. `manifest.json` lists the cases and the
    faults that they expose, and `metrics.json` has cases for OSPA and the GOSPA metrics.

    Parameters
    ----------
    cases
        The cases, from `generate` or `corpus`.
    folder
        Where to write them. It is made if need be.
    formats
        Further forms to write each case in: any of "flat", "mat" and "csv". A finite model has no
        flat form.
    overwrite
        Whether to replace files that exist.
    density
        Whether to write the filter's density after each step too, as `ID.density.json`. Under
        `without_density`, the manifest says why a case has none, as when it is too large to list.

    Raises
    ------
    InputError
        If a format is unknown, an id cannot name a file, or a file cannot be written.

    Examples
    --------
    >>> st.write_cases(st.generate(count=1, filter="phd"), "cases", ["csv"])
    >>> len(st.corpus("cases"))
    1
    """
    for name in set(formats) - set(FORMATS):
        raise InputError(f"format: expected some of {', '.join(FORMATS)}, got {name!r}")
    files: dict[str, bytes] = {}
    without_density = {}
    for case in cases:
        if Path(case.id).name != case.id or not case.id.replace("-", "").isalnum():
            raise InputError(f"id: {case.id!r} cannot name a file; use letters, digits and hyphens")
        documents = {
            "scenario": scenario_for_adapters(case.scenario),
            "answers": case.answers.to_dict(),
        }
        files |= {f"{case.id}.{kind}.json": json_bytes(item) for kind, item in documents.items()}
        if density and isinstance(found := _density(case), str):
            without_density[case.id] = found
        elif density:
            files[f"{case.id}.density.json"] = json_bytes(found)
        if "flat" in formats and not case.scenario.is_finite:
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
    manifest |= {"without_density": without_density} if density else {}
    files |= {"manifest.json": json_bytes(manifest), "metrics.json": json_bytes(metric_cases())}
    write_files({Path(folder, name): data for name, data in files.items()}, overwrite=overwrite)


def _density(case: Case) -> dict[str, Any] | str:
    """The density of the filter that answered the case, or else why it is not written."""
    if "versions" not in case.about:
        return "the case does not say which filter answered it"
    if case.scenario.is_finite:
        return "a finite model has no Gaussians"
    oracle = Oracle(**case.about.get("oracle", {}))
    with suppress(LimitError):
        if is_listable(case.scenario, oracle.chosen, _MOST_NUMBERS):
            scenario = oracle.linearised(case.scenario)
            return densities_to_dict(filter_states(scenario, oracle.filter, **oracle.options()))
    return "too large to list"


def corpus(
    folder: FilePath | None = None,
    support: Support | None = None,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> list[Case]:
    """Read test cases with their exact answers: by default, those that come with settraj.

    Parameters
    ----------
    folder
        A folder that `write_cases` or `settraj generate` wrote.
    support
        Keeps only the cases that the tracker takes.
    filter
        Without a `folder`, the filter whose answers are wanted. Only those of "bayes" are stored,
        so any other filter's cases are generated, which takes some seconds.
    linearise, sigma_points, trajectories, window, new_track
        That filter's options, as on `generate`.

    Returns
    -------
    list[Case]
        The cases, smallest first.

    Raises
    ------
    InputError
        If a file is malformed, or no case is left.

    Examples
    --------
    >>> for case in st.corpus(support=st.Support(births=["poisson"])):  # doctest: +SKIP
    ...     st.assert_correct(case.scenario, my_tracker(case.scenario))
    """
    points = checked_sigma_points(linearise, sigma_points)
    chosen = filter, None, linearise, trajectories, window, new_track, points
    oracle = Oracle(*chosen) if folder is None else None
    if oracle and (not oracle.is_exact_bayes or (support and support.names_kinds)):
        step: dict[str, Any] = {"linearise": linearise, "sigma_points": points}
        made = generate(support=support, filter=filter, **step, **oracle.options())
        return sorted(made, key=lambda case: case.size)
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
    folder: FilePath | None = None,
    support: Support | None = None,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
) -> Any:
    """A pytest decorator that runs a test once for each case of `corpus`.

    Parameters
    ----------
    folder
        A folder of cases. The default is those that come with settraj.
    support
        Keeps only the cases that the tracker takes.
    filter
        The filter whose answers are wanted, as on `corpus`.
    linearise, sigma_points, trajectories, window, new_track
        That filter's options, as on `generate`.

    Returns
    -------
    pytest.MarkDecorator
        It gives the test a `Case`, as its argument `case`.

    Examples
    --------
    >>> @st.for_each_case(support=st.Support(births=["poisson"]))  # doctest: +SKIP
    ... def test_my_tracker(case):
    ...     assert st.compare(case.answers, my_tracker(case.scenario))
    """
    import pytest

    cases = corpus(
        folder,
        support,
        filter=filter,
        linearise=linearise,
        sigma_points=sigma_points,
        trajectories=trajectories,
        window=window,
        new_track=new_track,
    )
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.id)


def _scan_rows(case: Case) -> Iterator[Sequence[Any]]:
    """The rows of a case's CSV of scans.

    With several sensors, each row has its sensor's number. A row with no measurement is then an
    empty scan, and a silent sensor has no row.
    """
    scenario, sensors = case.scenario, case.scenario.model.sensors
    several = scenario.model.is_multi_sensor
    size = scenario.model.measurement_size
    names = ["cell"] if scenario.is_finite else [f"z{i + 1}" for i in range(size)]
    yield ["step", *["sensor"] * several, *names]
    for number, scan in enumerate(scenario.all_sensor_scans):
        place = [scan.step, *[number % len(sensors) + 1] * several]
        rows = [np.atleast_1d(z).tolist() for z in scan.measurements]
        for row in rows or [[]] * (several and not scan.is_silent):
            yield [*place, *row, *[""] * (len(names) - len(row))]


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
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
"""The keys that hold a list by step, whose entries may differ in length."""


def _matlab(value: Any, key: str = "", per_step: bool = True) -> Any:
    """A JSON value as SciPy writes it to MATLAB, where `key` is the name that it stands under.

    Objects become structs, and lists by step become cell arrays whatever their lengths. `per_step`
    is false inside `filtered` and `components`, where the same keys hold a single value.
    """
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
    if value is None:
        return np.empty((0, 0))
    if not isinstance(value, list):
        return value if isinstance(value, str) else float(value)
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
    # SciPy's header has the date, and the same case must always give the same bytes.
    return b"MATLAB 5.0 MAT-file, written by settraj".ljust(116) + stream.getvalue()[116:]
