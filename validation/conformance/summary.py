"""The summary of one group of failures: as sentences, as JSON, and as a saved scenario."""

from pathlib import Path
from typing import Any

from settraj.base.errors import InputError
from settraj.base.text import command_line
from settraj.files.scenario import scenario_to_dict, write_scenario
from validation.conformance.checking import density_notes
from validation.conformance.diagnosis.parts import PARTS
from validation.conformance.harness import Harness
from validation.conformance.investigation import FailureGroup
from validation.corpus.suite import fingerprint
from validation.judging.verdicts import TOLERANCE
from validation.scenarios.scope import Scope


def _listed(items: list[str], most: int) -> str:
    return "; ".join(items[:most]) + f"; and {len(items) - most} more" * (len(items) > most)


def notes_on(cause: FailureGroup, scope: Scope) -> list[str]:
    """The sentences that tell the user what was found out about the failures."""
    scenario, faults = cause.smallest.case.scenario, cause.faults
    which = "First" if cause.smallest is cause.failed[0] else "Smallest"
    notes = [
        f"{which} failure, from {cause.failed[0].case.scenario.name}: steps {scenario.steps}, "
        f"measurements {sum(scenario.scan_sizes)}. {cause.smallest.check.detail}"
    ]
    notes += density_notes(cause.smallest.report)
    if cause.traits:
        says = list(dict.fromkeys(trait.says for trait in cause.traits))
        notes.append(f"Ordinary cases pass, or nearly. It fails on those with: {_listed(says, 5)}.")
    if cause.needs:
        names = ", ".join(need.name for need in cause.needs)
        notes.append(
            f"The failure goes away without{' any one of' * (len(cause.needs) > 1)}: {names}."
        )
    shared = set.intersection(*(scope.features(result.case.scenario) for result in cause.failed))
    if shared and cause.traits:
        names = " or ".join(sorted(shared))
        notes.append(f"If the tracker is not meant to take these cases, use --without {names}.")
    if cause.as_if:
        changes = "; or as if ".join(change.says for change in cause.as_if)
        notes.append(f"The tracker acts as if {changes}.")
    notes += [f"Likely fault ({f.kind}): {f.description} [{f.name}]." for f in faults]
    notes += ["These cases and keys cannot tell those faults apart."] * (len(faults) > 1)
    notes += [cause.precision] if cause.precision else []
    if (
        cause.parts
        and cause.smallest.wrong_answers
        and not (faults or cause.as_if or cause.precision)
    ):
        notes.append("The tracker's numbers match none of the known faults.")
    if cause.parts:
        parts = "; then at ".join(f"{part} ({PARTS[part]})" for part in cause.parts)
        notes.append(f"Look at {parts}.")
    return notes


def as_json(cause: FailureGroup) -> dict[str, Any]:
    """The entry of the report's `causes` for these failures."""
    return {
        "case": cause.failed[0].case.scenario.name,
        "cases": [result.case.scenario.name for result in cause.failed],
        "first_difference": cause.smallest.check.to_dict(),
        "parts": cause.parts,
        "needs": [need.name for need in cause.needs],
        "traits": [trait.name for trait in cause.traits],
        "acts_as_if": [change.says for change in cause.as_if],
        "precision": cause.precision,
        "likely_faults": [
            {"name": f.name, "kind": f.kind, "description": f.description} for f in cause.faults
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
    notes.append(f"Repeat it with: {repeat}")
    return {"path": str(path), "repeat": repeat}
