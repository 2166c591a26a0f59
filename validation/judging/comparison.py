"""`compare`: a tracker's answers against a reference, on whichever keys the tracker gave."""

import math
from collections.abc import Callable, Iterable, Iterator

from settraj.answers.entries import Mismatch, Place, entries, pair
from settraj.answers.keys import Answers, FilteredStep
from validation.judging.centring import CENTRED_FORMS
from validation.judging.intervals import FALSE_ALARM, Confidence
from validation.judging.numbers import Judge
from validation.judging.verdicts import TOLERANCE, WIDEST, Check, Report, check_tolerance


def too_loose(tolerance: float) -> list[Check]:
    """An inconclusive check if the tolerance is too loose for a pass, and otherwise nothing."""
    detail = f"a tolerance of {tolerance:g} is above {WIDEST}, too loose for a pass to mean much"
    check = Check("tolerance", "inconclusive", quantity="tolerance", detail=detail)
    return [check] if tolerance > WIDEST else []


def compare(
    reference: Answers, answers: Answers, tolerance: float = TOLERANCE, runs: int = 1
) -> Report:
    """Compare a tracker's answers with reference answers, on whichever keys the tracker gave.

    Unlike `check`, it solves nothing, so it suits stored cases.

    Parameters
    ----------
    reference
        The right answers.
    answers
        The tracker's answers. A number that has a standard error is judged by its interval.
    tolerance
        The error that is allowed. It is absolute for a probability or a logarithm, and a share of
        the reference's spread for a moment. Above 0.05 it allows no pass.
    runs
        How many such comparisons share the false-alarm rate of 0.001, for sampled answers.

    Returns
    -------
    Report
        One check for each key at each step, on its worst number. The earliest difference is first.

    Raises
    ------
    InputError
        If the tolerance is negative or not finite.

    Examples
    --------
    >>> st.compare(st.Answers(log_evidence=-3.0), st.Answers(log_evidence=-3.1)).verdict
    'fail'
    """
    check_tolerance(tolerance)
    return comparison(reference, answers, tolerance, runs, too_loose(tolerance))


def comparison(
    reference: Answers,
    answers: Answers,
    tolerance: float,
    runs: int = 1,
    further: Iterable[Check] = (),
    tails: Callable[[Place], float] = lambda place: 1.0,
) -> Report:
    """`compare`, for a caller who knows the scenario too.

    `further` checks were made elsewhere, and join the report. `tails` is as on `Judge`.
    """
    items = [*pair(reference, answers), *_missing_steps(answers)]
    confidence = confidence_in(answers, len(items) * runs)
    judge = Judge(reference, answers, tolerance, confidence, tails=tails)
    compared = [check for item in items if (check := judge(_name(item.place), item))]
    by_key: dict[tuple[str, int | None], list[Check]] = {}
    for check in (*compared, *further, *_unjudged(reference, answers)):
        by_key.setdefault((check.name, check.step), []).append(check)
    worst = (max(each, key=lambda check: check.closeness) for each in by_key.values())
    checks = sorted(worst, key=_earliest_first)
    notes = [unresolved_note(key) for key in sorted(judge.unresolved)]
    if not checks and not notes:
        notes.append("Nothing was compared: the answers hold no number that the reference has.")
    if confidence:
        notes.append(
            "Judged by the tracker's standard errors; the chance of any false alarm is about "
            f"{FALSE_ALARM}."
        )
    if checks and checks[0].verdict == "fail":
        notes.append(f"First difference: {describe(checks[0])}")
    about: dict[str, object] = {"tolerance": tolerance, "unresolved": sorted(judge.unresolved)}
    about |= {"accuracy": reference.accuracy} if reference.accuracy else {}
    return Report(tuple(checks), tuple(notes), about)


def with_checks(report: Report, further: Iterable[Check], notes: Iterable[str]) -> Report:
    """A report of `comparison`, with `further` checks in their places, and more `notes`."""
    checks = sorted((*report.checks, *further), key=_earliest_first)
    kept = [note for note in report.notes if not note.startswith("First difference")]
    first = [f"First difference: {describe(c)}" for c in checks[:1] if c.verdict == "fail"]
    return Report(tuple(checks), (*kept, *first, *notes), report.about)


def differs(reference: Answers, answers: Answers, tolerance: float) -> bool:
    """Whether `compare` would fail, found without judging more numbers than it takes.

    The numbers are not counted, so sampled answers get intervals wide enough for 10,000 of them.
    """
    confidence = confidence_in(answers, 10_000)
    judge = Judge(reference, answers, tolerance, confidence)
    checks = (judge("", item) for item in pair(reference, answers))
    return any(check and check.verdict == "fail" for check in checks)


def unresolved_note(key: str) -> str:
    """The report's sentence on a raw sum that rounding kept from being judged."""
    return (
        f"{key} was left unjudged, as double precision cannot resolve it to the tolerance so far "
        f"from the origin. Give target_count and {CENTRED_FORMS[key]}, or labels, which keep their "
        "digits."
    )


def confidence_in(answers: Answers, comparisons: int) -> Confidence | None:
    """How to make intervals from the answers' standard errors, or `None` if they have none.

    The `comparisons` share half of the false-alarm budget. The other half is for `path_checks`.
    """
    if answers.standard_error is None:
        return None
    probabilities = (e for e in entries(answers) if e.place.kind == "probability")
    largest = max((e.standard_error or 0.0 for e in probabilities), default=0.0)
    # As many independent draws as would give the largest standard error, or as were stated.
    draws = 0.25 / largest**2 if 1e-100 < largest < 1e100 else math.inf
    about = answers.about or {}
    return Confidence(
        FALSE_ALARM / 2 / max(comparisons, 1),
        _stated(about, "replicates"),
        min(draws, _stated(about, "draws")),
    )


def describe(check: Check) -> str:
    """One sentence on a check that did not pass."""
    if check.exact is None or check.estimate is None:
        return f"{check.quantity}: {check.detail}"
    difference = check.detail or f"off by {abs(check.estimate - check.exact):.3g}"
    return (
        f"{check.quantity}: the tracker has {check.estimate:.9g} where the exact value is "
        f"{check.exact:.9g} ({difference})"
    )


def _name(place: Place) -> str:
    """The key that a number is reported under, such as "filtered.target_mean"."""
    is_in_a_step = place.key == "filtered" and len(place.path) > 2
    return f"filtered.{place.path[2]}" if is_in_a_step else place.key


def _earliest_first(check: Check) -> tuple[int, bool, float, bool]:
    """Sorts failures first, and then filtered values by step.

    A filtered value depends on no later scan, so it shows where a tracker first goes wrong.
    """
    return (
        -check.closeness[0],
        not check.name.startswith("filtered"),
        check.step or math.inf,
        "evidence" in check.name,
    )


def _missing_steps(answers: Answers) -> Iterator[Mismatch]:
    """A key of `filtered` that some steps have and others lack."""
    steps = answers.filtered or ()
    for key in FilteredStep.model_fields:
        given = [getattr(step, key) is not None for step in steps]
        if any(given) and not all(given):
            k = given.index(False)
            yield Mismatch(
                Place(("filtered", k, key), f"filtered, step {k + 1}, {key}", k + 1), "is missing"
            )


def _unjudged(reference: Answers, answers: Answers) -> Iterator[Check]:
    """An inconclusive check for each key that the tracker gave and the reference lacks."""
    known = keys_with_numbers(reference) | {*reference.given()}
    for name in sorted(keys_with_numbers(answers) - known):
        detail = "there is no exact value for this key here; leave it out"
        yield Check(name, "inconclusive", quantity=name, detail=detail)


def keys_with_numbers(answers: Answers) -> set[str]:
    """The keys that the answers give, those inside `filtered` as "filtered.target_mean"."""
    steps = answers.filtered or ()
    keys = {key for key in answers.given() if getattr(answers, key) not in ((), {})}
    inner = {key for step in steps for key, value in step if value is not None}
    return keys - {"filtered"} | {f"filtered.{key}" for key in inner}


def _stated(about: dict[str, object], key: str) -> float:
    """A count that the tracker stated under `about`, or infinity if it gave no usable one."""
    value = about.get(key)
    return value if isinstance(value, int) and 2 <= value < 10**15 else math.inf
