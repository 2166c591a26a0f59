"""The summary of one group of failures: as sentences, as JSON, and as a saved scenario."""

from pathlib import Path
from typing import Any

from settraj.base.errors import InputError
from settraj.base.text import command_line
from settraj.files.scenario import scenario_to_dict, write_scenario
from validation.conformance.checking import density_notes
from validation.conformance.diagnosis.conventions import on_cases
from validation.conformance.diagnosis.stages import Location
from validation.conformance.harness import Harness
from validation.conformance.investigation import FailureGroup
from validation.conformance.past import ONLY_THE_PAST, is_only_past
from validation.corpus.suite import fingerprint
from validation.judging.verdicts import TOLERANCE
from validation.scenarios.conditions import CONDITIONS
from validation.scenarios.scope import Scope


def notes_on(cause: FailureGroup, scope: Scope) -> list[str]:
    """The sentences that tell the user what was seen of the failures."""
    smallest, location = cause.smallest, _location(cause)
    scenario = smallest.case.scenario
    which = "First" if smallest is cause.failed[0] else "Smallest"
    met = "; ".join(CONDITIONS[name] for name in sorted(scope.conditions(scenario)))
    notes = [
        f"{which} failure, from {cause.failed[0].case.scenario.name}: steps {scenario.steps}, "
        f"measurements {sum(scenario.scan_sizes)}{f', with {met}' * bool(met)}."
    ]
    if cause.convention and cause.rerun is None:  # found beside the failure that was studied
        return [f"{notes[0]} {cause.convention.sentence()}"]
    if location is None or smallest.seen is None or "--moments" in (smallest.check.detail or ""):
        notes[0] += f" {smallest.check.detail}"
    notes += cause.rerun.notes() if cause.rerun and not cause.is_repeatable else []
    if location:
        notes.append(location.sentence())
        notes += [f"In the whole density, {ONLY_THE_PAST}."] * is_only_past(smallest.report)
    elif cause.is_repeatable:
        notes += density_notes(smallest.report)
    if cause.needs:
        which = " any one of" * (len(cause.needs) > 1)
        notes.append(f"This case passes without{which}: {', '.join(cause.needs)}.")
    notes += [each.sentence() for each in (cause.dimensions, cause.convention) if each]
    where = f"{on_cases(cause.matched)}, the tracker"
    if cause.as_if:
        notes.append(f"{where} acts as if {'; or as if '.join(c.says for c in cause.as_if)}.")
    if cause.faults:
        faults = "; or ".join(f"{fault.description} [{fault.name}]" for fault in cause.faults)
        notes.append(f"{where} gives the numbers of a known fault: {faults}.")
    notes += [cause.precision] if cause.precision else []
    return notes + (cause.rerun.notes() if cause.rerun and cause.is_repeatable else [])


def _location(cause: FailureGroup) -> Location | None:
    """Where the failure begins, unless the case is right when it runs alone."""
    return None if cause.rerun and cause.rerun.outcome == "passes" else cause.smallest.location


def as_json(cause: FailureGroup) -> dict[str, Any]:
    """The entry of the report's `causes` for these failures."""
    location = _location(cause)
    convention = cause.convention.says if cause.convention else None
    single = convention if convention and "single precision" in convention else None
    traits = (trait.name for result in cause.failed for trait in result.case.traits)
    return {
        "case": cause.failed[0].case.scenario.name,
        "cases": [result.case.scenario.name for result in cause.failed],
        "first_difference": cause.smallest.check.to_dict(),
        "first": location and location.to_dict(),
        **({"only_past": True} if is_only_past(cause.smallest.report) else {}),
        "rerun": cause.rerun and cause.rerun.to_dict(),
        "parts": cause.parts,
        "needs": [*cause.needs, *([cause.dimensions.shape] if cause.dimensions else [])],
        "traits": list(dict.fromkeys(traits)),
        "convention": convention,
        "acts_as_if": [change.says for change in cause.as_if],
        "precision": cause.precision or single,
        "likely_faults": [
            {"name": f.name, "kind": f.kind, "description": f.description} for f in cause.named
        ],
        "scenario": scenario_to_dict(cause.smallest.case.scenario),
    }


def save(cause: FailureGroup, folder: Path, harness: Harness, notes: list[str]) -> dict[str, str]:
    """Write the smallest failure into `folder`, and add to `notes` where it is and how to rerun it.

    Returns those two as JSON keys. The file is named after its content, so it never replaces a
    different one.
    """
    scenario = cause.smallest.case.scenario
    path = folder / f"failure-{fingerprint(scenario)}.scenario.json"
    try:
        write_scenario(scenario, path)
    except InputError as error:
        notes.append(f"The scenario was not saved: {error}")
        return {}
    notes.append(f"Saved as {path}")
    if (words := harness.runner.words()) is None:
        return {"path": str(path)}
    flags = harness.scope.oracle.flags()
    flags += ["--tolerance", f"{harness.tolerance:g}"] * (harness.tolerance != TOLERANCE)
    flags += ["--moments"] * harness.moments
    repeat = " ".join(["settraj conform --case", command_line([str(path)]), *flags, *words])
    notes += [f"Repeat it with: {repeat}"] * cause.is_repeatable
    return {"path": str(path), "repeat": repeat}
