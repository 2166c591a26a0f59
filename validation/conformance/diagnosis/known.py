"""Recognising a tracker's numbers: as another filter's, or as those of a known fault."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from exact.filters.catalogue import FILTERS
from settraj.base.errors import InputError, SettrajError
from validation.conformance.diagnosis.observations import Observation
from validation.faults.planting import Fault
from validation.judging.oracles import Oracle, as_flags

MOST_OBSERVATIONS = 50
"""A guess is put to at most this many cases."""
_LONG_RUNS = 10
"""A guess at a trajectory filter is also put to this many of the longest other cases."""
_LONGEST_WINDOW = 10


def other_filters(observations: Sequence[Observation]) -> list[str]:
    """The other filters whose answers and densities are the tracker's, on every case they take.

    A filter must also account for over half of the failures. Each is given as what follows
    `--filter` on the command line: a name, and any options.
    """
    ordered = sorted(observations, key=lambda seen: not seen.is_wrong)
    ordered, rest = ordered[:MOST_OBSERVATIONS], ordered[MOST_OBSERVATIONS:]
    if ordered[0].oracle.trajectories:  # only long runs tell long windows apart
        ordered += sorted(rest, key=lambda seen: -seen.scenario.steps)[:_LONG_RUNS]

    def agreements(other: Oracle) -> Iterator[tuple[Observation, bool]]:
        for seen in ordered:
            try:
                exact = other.solve(seen.scenario, seen.reference.given())
                agrees = seen.agrees_with(exact)
                agrees = agrees and (seen.densities is None or seen.densities.are_those_of(other))
                if not agrees and other.new_track and other.ties(seen.scenario):
                    continue  # the tracker may have chosen otherwise
            except SettrajError:
                continue
            # A filter that lacks a key explains no error in that key.
            wrong = {key for key, e in seen.own_errors.items() if not abs(e) <= 3 * seen.tolerance}
            explains = not wrong or not wrong.isdisjoint(seen.errors(exact))
            yield seen, explains and agrees

    def fits(other: Oracle) -> bool:
        explained = 0
        for seen, agrees in agreements(other):
            if not agrees:
                return False
            explained += seen.is_wrong
        return 2 * explained > sum(seen.is_wrong for seen in ordered)

    oracle = Oracle(**ordered[0].oracle.arguments())
    if oracle.accuracy or not all(seen.answers.filtered for seen in ordered):
        return []
    rounds = [*_others(oracle, max(seen.scenario.steps for seen in ordered))]
    if not ordered[0].scenario.model.is_linear:
        rounds.insert(0, _other_steps(oracle, ordered[0].scenario.model.state_size))
    for others in rounds:
        if found := [other for other in others if fits(other)]:
            return [" ".join([x.filter, *as_flags(x.options() | _step(x))]) for x in found]
    return []


def _step(oracle: Oracle) -> dict[str, object]:
    """Those of its `linearise` and `sigma_points` that are set."""
    return {key: x for key in ("linearise", "sigma_points") if (x := getattr(oracle, key))}


def _other_steps(oracle: Oracle, size: int) -> list[Oracle]:
    """The same filter, with each other common step for a state of this `size`."""
    common = (1, 2, 2), (1, 2, 0), (1e-3, 2, 0), (0.5, 2, 3 - size), (1, 0, 3 - size)
    steps = [("extended", None), ("cubature", None), *(("unscented", each) for each in common)]
    others = (replace(oracle, linearise=how, sigma_points=points) for how, points in steps)
    return [other for other in dict.fromkeys(others) if other != oracle]


def _others(oracle: Oracle, steps: int) -> Iterator[list[Oracle]]:
    """Other oracles in rounds: with one option changed, with another filter, and with more options.

    A window is worth trying only if it is shorter than the longest run, which has so many `steps`.
    """

    def possible(changes: Iterable[dict[str, Any]]) -> Iterator[Oracle]:
        for change in changes:
            with suppress(InputError):
                yield replace(oracle, **change)

    values: dict[str, Sequence[object]] = {"new_track": (None, "heaviest")}
    if oracle.trajectories:
        values["trajectories"] = "alive", "all"
        values["window"] = None, *range(1, min(steps, _LONGEST_WINDOW + 1))
    by_count = defaultdict[int, list[dict[str, Any]]](list)
    for chosen in itertools.product(*values.values()):
        change = {k: x for k, x in zip(values, chosen, strict=True) if x != getattr(oracle, k)}
        by_count[len(change)].append(change)
    names = sorted(("bayes", *FILTERS), key=lambda name: name[:3] != oracle.filter[:3])
    filters: list[dict[str, Any]] = [{"filter": name} for name in names if name != oracle.filter]
    first = [by_count[1], filters] if oracle.has_options else [filters, by_count[1]]
    yield from (list(possible(each)) for each in (*first, by_count[2], by_count[3]))


def other_filter_note(names: Sequence[str]) -> str:
    also = f" On these cases {', '.join(names[1:])} would give the same." * (len(names) > 1)
    return (
        f"These are the numbers of a correct {names[0].split()[0]} filter; run again with --filter "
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
