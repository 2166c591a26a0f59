"""A trait: one way in which a case departs from an ordinary one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from settraj.model.scenario import Scenario
from validation.scenarios.drafting import Draft
from validation.scenarios.support import BIRTHS

Edit = Callable[[Draft], None]
NEWBORN = ("multi_bernoulli", "mbm01", "poisson")
LISTED = ("multi_bernoulli", "mbm01", "known")
UNLISTED = ("multi_bernoulli", "poisson", "known")
"""The births of long cases: under MBM01 birth, any filter lists every subset ever born."""


@dataclass(frozen=True)
class Trait:
    """`says` finishes the sentence "the case has ...". Traits of one `group` exclude each other.

    `shape` replaces fields of the draft's `CaseShape`, and `edits` then change the draft. `parts` are
    those of a tracker that the trait puts to the test, and `keys` the model's keys without which it
    means nothing. A trait that stays `alone` is too delicate or too costly to mix with others.
    `hunts` names known faults that it should expose, and a `twin` adds a case that must agree.
    """

    name: str
    says: str
    edits: tuple[Edit, ...] = ()
    shape: Mapping[str, Any] = field(default_factory=dict)
    group: str = ""
    parts: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    births: tuple[str, ...] = BIRTHS
    alone: bool = False
    hunts: tuple[str, ...] = ()
    twin: tuple[str, Callable[[Scenario], Scenario]] | None = None


class TraitGroup:
    """Traits that vary one aspect of a case, so that a case has at most one of them.

    The arguments are defaults for the `options` of every trait that is added.
    """

    def __init__(self, name: str, parts: str, keys: str = "", **common: Any) -> None:
        self.name, self.common = name, {"group": name, "parts": parts, "keys": keys, **common}
        self.traits: list[Trait] = []

    def add(self, name: str, says: str, *edits: Edit, **options: Any) -> None:
        """Add a trait. Each option is a field of `Trait`, or of `CaseShape`.

        `parts`, `keys` and `hunts` are each given as one string, with spaces between the names.
        """
        options = self.common | options
        names = options.keys() & {"counts", "components", "sizes", "finite"}
        shape = {key: options.pop(key) for key in names}
        options |= {key: tuple(options.get(key, "").split()) for key in ("parts", "keys", "hunts")}
        self.traits.append(Trait(name, says, edits, shape, **options))


def fields(**values: Any) -> Edit:
    """Sets those keys that the model has. A function is given the draft, and returns the value."""

    def edit(draft: Draft) -> None:
        for key in (key for key in values if key in draft.fields):
            draft.fields[key] = values[key](draft) if callable(values[key]) else values[key]

    return edit


def sets(**attributes: Any) -> Edit:
    """Sets attributes of the draft."""
    return lambda draft: vars(draft).update(attributes)


def finally_(change: Callable[[Scenario], Scenario]) -> Edit:
    """Changes the finished scenario."""
    return lambda draft: draft.finish.append(change)
