"""Recognising what right filters often do on purpose, by reproducing the tracker's numbers.

Some conventions are a change of the model or of the scans, which any output can show. The others
are approximations inside a step, which `audit` finds in a tracker's densities.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import SettrajError
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from validation.audit import habits, notes
from validation.audit.choices import Allowed
from validation.audit.conventions import Conventions
from validation.audit.flags import Flags
from validation.audit.running import Run
from validation.conformance.diagnosis.known import reproduced
from validation.conformance.diagnosis.observations import Observation
from validation.faults.catalogue import FAULTS
from validation.faults.of_models import Changes, SensorView, at_each_step, with_intensity
from validation.faults.planting import Fault

MOST_AUDITED = 8
"""An approximation is put to this many cases that failed, and to as many that passed."""
_MOST_SEARCHES = 5
_FAILURES_TO_MEND = 3
"""An approximation must account for this many wrong stages, since it may fit two by chance."""
_FLOORS = (1e-16, float(np.finfo(float).eps), 1e-15, 1e-12, 1e-10, 1e-9, 1e-6, 1e-20, 1e-300)
_MARGINS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12)
_APPROXIMATIONS = {"gate", "prune", "prune_existence", "prune_hypotheses", "cap", "merge"}
_KNOWN = {
    "clutter-box-ignored": "clutter everywhere, with one density inside the box and outside it",
    "likelihood-floor": "a floor under the likelihood",
    "bearing-from-north": "a bearing that runs clockwise from north, atan2(dx, dy), where ours is "
    "atan2(dy, dx). Convert the bearings in the adapter",
}
NAMED_AS_CONVENTIONS = {*_KNOWN, "clutter-floor", "probabilities-clipped"}
"""The entries of the catalogue of faults that are reported here instead."""


def on_cases(count: int) -> str:
    """How a sentence begins that holds for so many failing cases."""
    return f"On {count} failing cases" if count > 1 else "On this case"


class Convention(NamedTuple):
    """What reproduces the tracker's numbers on some `cases`, and the `part` that it belongs to.

    `fault` is its entry in the catalogue of faults, if it has one.
    """

    says: str
    part: str
    cases: Sequence[Observation]
    fault: Fault | None = None

    def sentence(self) -> str:
        where = on_cases(len(self.cases))
        if self.part == "pruning":
            return (
                f"{where}, each stage is right but for {self.says}. Turn that off for this test; "
                "settraj audit judges a run with it on."
            )
        return f"{where}, the numbers are those of a known convention: {self.says}."


def _clamp(margin: float) -> Fault:
    def clamped(model: SensorView) -> Changes:
        keys = "p_survival", "p_detection"
        return {key: np.clip(getattr(model, key), margin, 1 - margin).tolist() for key in keys}

    says = f"a clamp, which keeps survival and detection probabilities {margin:g} from 0 and 1"
    return replace(FAULTS["probabilities-clipped"], description=says, model=at_each_step(clamped))


def _floor(floor: float) -> Fault:
    says = f"a floor of {floor:.2g} under the clutter intensity"
    hook = with_intensity(lambda _, intensity: np.maximum(intensity, floor))
    return replace(FAULTS["clutter-floor"], description=says, model=hook)


def _in_single_precision(scan: SensorScan) -> Floats | None:
    return scan.measurements.astype(np.float32).astype(float) if scan.size else scan.scan


def _candidates(scenario: Scenario) -> Iterator[tuple[Fault, Fault | None]]:
    """The changes of the model or the scans that could matter, each with one of twice its size.

    A measurement that is ignored looks like clutter of any intensity. So a convention with a size
    is shown only by a case on which twice that size gives other numbers. One that has no size is
    paired with `None`.
    """
    named = {name: replace(FAULTS[name], description=says) for name, says in _KNOWN.items()}
    least = min(scan.log_clutter().min(initial=0) for scan in scenario.all_sensor_scans)
    everywhere = named.pop("clutter-box-ignored")
    if least == -np.inf:
        doubled = with_intensity(lambda box, own: np.where(own, own, 2 * np.exp(box.log_density)))
        yield everywhere, Fault(model=doubled)
    yield from ((fault, None) for fault in named.values())
    yield from ((_floor(x), _floor(2 * x)) for x in _FLOORS if np.log(x) > least)
    yield from ((_clamp(x), _clamp(2 * x)) for x in _MARGINS)
    if not scenario.is_finite:
        says = "measurements that are stored in single precision"
        yield Fault(description=says, part="numerics", scans=_in_single_precision), None


def convention(
    first: Observation, others: Sequence[Observation], with_gates: bool = True
) -> Convention | None:
    """A convention that reproduces the `first` failure, and that none of the `others` contradicts.

    Gates and merging take a long search, and are sought only `with_gates`.
    """
    if "large" in first.features:
        return None
    wrong = [seen for seen in others if seen.failed]
    for fault, doubled in _candidates(first.scenario) if first.failed else ():
        cases = reproduced(fault, first, wrong)
        if not cases or (doubled and all(seen.verdict_on(doubled) is not False for seen in cases)):
            continue
        if reproduced(fault, first, [seen for seen in others if not seen.failed]):
            return Convention(fault.description, fault.part, cases, FAULTS.get(fault.name))
    failed = [first, *(seen for seen in others if seen.is_wrong and seen.staged)]
    passed = [seen for seen in others if not seen.is_wrong and seen.staged]
    try:
        return _in_stages(_spread(failed), _spread(passed), with_gates) if first.staged else None
    except SettrajError:  # its output is not a log that `audit` takes
        return None


def _spread(cases: Sequence[Observation]) -> list[Observation]:
    """The first case, and others from all over the list."""
    return list(cases[:: len(cases) // MOST_AUDITED + 1])


def _is_right(run: Run, conventions: Conventions) -> bool:
    """Whether every stage passes under just these approximations."""
    results, search = run.judged(Allowed(conventions), to_first_failure=True)
    is_same_gate = search.conventions.gate == conventions.gate
    return is_same_gate and all(result.verdict == "pass" for result in results)


def _in_stages(
    failed: Sequence[Observation], passed: Sequence[Observation], with_gates: bool
) -> Convention | None:
    """The one set of approximations under which every stage of all these cases is right."""
    runs = [seen.staged.run() for seen in (*failed, *passed) if seen.staged]
    found = plain = Conventions()
    further = habits.candidates(itertools.chain(*(run.log for run in runs)), runs[0].filter, plain)
    for _ in range(_MOST_SEARCHES):
        if (run := next((run for run in runs if not _is_right(run, found)), None)) is None:
            break
        results, search = run.judged(Allowed(found, further, with_gates), to_first_failure=True)
        if any(result.verdict != "pass" for result in results):
            return None
        found = search.conventions
    else:
        return None
    if found == plain:
        if all(run.rounding.mean.is_single for run in runs[: len(failed)]):
            return Convention("single precision", "numerics", failed)
        return None
    if found == plain._replace(clutter_everywhere=True):  # `_candidates` tests that more strictly
        return None
    mended = [sum(r.verdict == "fail" for r in run.judged(Allowed(plain))[0]) for run in runs]
    if not mended[0] or sum(mended) < _FAILURES_TO_MEND:
        return None
    flags = Flags().widened_to(found)
    part = "pruning" if _APPROXIMATIONS & set(flags.to_dict()) else "numerics"
    cases = [seen for seen, count in zip(failed, mended, strict=False) if count]
    says = f"{notes.habits_in_words(Flags(), flags)} (as with audit {' '.join(flags.words())})"
    return Convention(says, part, cases)
