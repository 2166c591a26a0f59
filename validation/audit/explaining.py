"""Looking for the flags that would explain a log that fails, and weighing the evidence for them.

Among so many candidates, one may well fit a step or two of a faulty filter by chance.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from settraj.base.progress import Progress
from validation.audit import habits
from validation.audit.choices import Allowed
from validation.audit.flags import Flags
from validation.audit.running import END, Judged, Position, Run

_FAILURES_TO_SEE, _FAILURES_TO_MEND = 6, 3
"""Flags that leave a failure must mend this many of a stage's first failures."""


class Explanation(NamedTuple):
    """Flags under which a log is right past its first failure."""

    flags: Flags
    later: Judged | None = None
    """The first failure under them."""
    hidden: Judged | None = None
    """The failure that only approximate association explains, which may be a real fault."""


def explained(
    run: Run, flags: Flags, results: Sequence[Judged], progress: Progress
) -> Explanation | None:
    """Widen the `flags` that gave those `results`, if the log bears that out."""
    failures = [result for result in results if result.verdict == "fail"]
    declared = flags.conventions()
    allowed = Allowed(declared, habits.candidates(run.log, run.filter, declared), True)

    def sought(allowed: Allowed, before: Position = END) -> tuple[Flags, Judged | None]:
        judged, search = run.judged(allowed, progress, to_first_failure=True, before=before)
        return flags.widened_to(search.conventions), _first_failure(judged)

    widened, later = sought(allowed)
    if later is None:
        return Explanation(widened) if widened != flags else None
    if later.names != ("reduction",) and (further := habits.approximate_association(run.filter)):
        widest, left = sought(replace(allowed, further={**allowed.further, **further}))
        if left is None and widest != flags:
            widest = _without_chance_gate(run, flags, widest, progress)
            exact = replace(
                widest, truncation=flags.truncation, association_error=flags.association_error
            )
            return Explanation(widest, hidden=_failure_under(run, exact, progress))
    if widened != flags and (doubted := _first_doubted(run, widened, failures, later)):
        if doubted is failures[0]:
            return None
        widened, _ = sought(allowed, doubted.position)
        later = _failure_under(run, widened, progress) or doubted
    is_further = widened != flags and later.position > failures[0].position
    return Explanation(widened, later) if is_further else None


def _first_failure(results: Sequence[Judged]) -> Judged | None:
    return next((result for result in results if result.verdict == "fail"), None)


def _failure_under(run: Run, flags: Flags, progress: Progress) -> Judged | None:
    allowed = Allowed(flags.conventions())
    return _first_failure(run.judged(allowed, progress, to_first_failure=True)[0])


def _first_doubted(
    run: Run, widened: Flags, failures: Sequence[Judged], later: Judged
) -> Judged | None:
    """The first of the `failures` before `later` that the `widened` flags may mend only by chance.

    A habit shows at step after step. So the flags must mend several failures of the same stage;
    or all that there are, if `later` is in another stage. A reduction that is judged alone needs no
    more evidence: its thresholds hold in the whole log, and a merge is matched number by number.
    """
    for names in dict.fromkeys(each.names for each in failures if each.position < later.position):
        if names == ("reduction",):
            continue
        own = [each for each in failures if each.names == names][:_FAILURES_TO_SEE]
        needed = _FAILURES_TO_MEND if names == later.names else min(_FAILURES_TO_MEND, len(own))
        mended = {each.position for each in own if each.position < later.position}
        if len(mended) < needed <= len(own):
            results, _ = run.judged(Allowed(widened.conventions()), before=(own[-1].step + 1, 0))
            failing = {result.position for result in results if result.verdict == "fail"}
            mended = {each.position for each in own} - failing
        if len(mended) < needed:
            return own[0]
    return None


def _without_chance_gate(run: Run, declared: Flags, widened: Flags, progress: Progress) -> Flags:
    """Drop a gate that does not even halve the association error.

    Any gate moves the association probabilities a little, and so may bring them within a bound.
    """
    if (error := widened.association_error) and widened.gate != declared.gate:
        for larger in (error, 2 * error):
            plainer = replace(widened, gate=declared.gate, association_error=larger)
            if not _failure_under(run, plainer, progress):
                return plainer
    return widened
