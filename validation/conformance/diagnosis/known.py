"""Recognising a tracker's numbers: as another filter's, or as those of a known fault."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from exact.filters.catalogue import FILTERS
from settraj.base.errors import SettrajError
from validation.conformance.diagnosis.observations import Observation
from validation.faults.planting import Fault

MOST_OBSERVATIONS = 50
"""A guess is put to at most this many cases."""


def other_filters(observations: Sequence[Observation]) -> list[str]:
    """The other filters whose answers and densities are the tracker's, on every case they take.

    A filter must also account for over half of the failures.
    """
    ordered = sorted(observations, key=lambda seen: not seen.is_wrong)[:MOST_OBSERVATIONS]

    def agreements(name: str) -> Iterator[tuple[Observation, bool]]:
        for seen in ordered:
            try:
                other = replace(oracle, filter=name)
                exact = other.solve(seen.scenario, seen.reference.given())
                agrees = seen.agrees_with(exact)
                agrees = agrees and (seen.densities is None or seen.densities.are_those_of(other))
            except SettrajError:
                continue
            # A filter that lacks a key explains no error in that key.
            wrong = {key for key, e in seen.own_errors.items() if not abs(e) <= 3 * seen.tolerance}
            explains = not wrong or not wrong.isdisjoint(seen.errors(exact))
            yield seen, explains and agrees

    def fits(name: str) -> bool:
        explained = 0
        for seen, agrees in agreements(name):
            if not agrees:
                return False
            explained += seen.is_wrong
        return 2 * explained > sum(seen.is_wrong for seen in ordered)

    oracle, own = ordered[0].oracle, ordered[0].oracle.filter
    if oracle.accuracy or not all(seen.answers.filtered for seen in ordered):
        return []
    nearest = sorted(("bayes", *FILTERS), key=lambda name: name[:3] != own[:3])
    return [name for name in nearest if name != own and fits(name)]


def other_filter_note(names: Sequence[str]) -> str:
    also = f" On these cases {', '.join(names[1:])} would give the same." * (len(names) > 1)
    return (
        f"These are the numbers of a correct {names[0]} filter; run again with --filter "
        f"{names[0]}.{also}"
    )


def reproduced(
    fault: Fault, first: Observation, others: Sequence[Observation]
) -> list[Observation]:
    """The failures whose numbers the fault gives, from the `first` on.

    There are none unless it gives those of `first`. One of the `others` on which it would have
    changed the numbers in another way rules it out too.
    """
    if not first.verdict_on(fault):
        return []
    likeliest = sorted(
        others, key=lambda seen: (not seen.hunts(fault), len(first.features - seen.features))
    )
    failed = [seen for seen in likeliest if seen.failed][: MOST_OBSERVATIONS // 2]
    passed = [seen for seen in likeliest if not seen.failed][: MOST_OBSERVATIONS // 2]
    found = [first]
    for seen in (*failed, *passed):
        if (verdict := seen.verdict_on(fault)) is False:
            return []
        found += [seen] * bool(verdict and seen.failed)
    return found
