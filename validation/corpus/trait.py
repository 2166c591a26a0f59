"""A trait: one way in which a case departs from an ordinary one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from settraj.model.scenario import Scenario
from validation.scenarios.drafting import Draft
from validation.scenarios.support import BIRTHS

Edit = Callable[[Draft], None]
NEWBORN = ("multi_bernoulli", "mbm01", "poisson")
"""The kinds of birth under which targets may appear after step 1."""
LABELLED = ("multi_bernoulli", "mbm01", "known")
"""The kinds of birth under which each component gives at most one target."""
LONG_RUN_BIRTHS = ("multi_bernoulli", "poisson", "known")
"""The kinds of birth for long cases. Under MBM01 birth, a filter lists every subset ever born."""


@dataclass(frozen=True)
class Trait:
    """One way in which a case departs from an ordinary one, such as having no clutter.

    Attributes
    ----------
    name
        Begins the id of a case that has only this trait.
    says
        Finishes the sentence "the case has ...", in a report.
    edits
        The changes that it makes to a `Draft`.
    shape
        The fields of the draft's `CaseShape` that it fixes.
    group
        The name of its `TraitGroup`.
    keys
        The keys of the model that it sets. With a built-in model, they must be free to vary.
    births
        The kinds of birth that it goes with.
    alone
        Whether it is too delicate or too costly to mix with other traits.
    hunts
        The names of the planted faults that it should expose.
    equivalent
        The name of a relation, and a change of the scenario that leaves every probability as it is.
        The changed scenario is a second case.
    """

    name: str
    says: str
    edits: tuple[Edit, ...] = ()
    shape: Mapping[str, Any] = field(default_factory=dict)
    group: str = ""
    keys: tuple[str, ...] = ()
    births: tuple[str, ...] = BIRTHS
    alone: bool = False
    hunts: tuple[str, ...] = ()
    equivalent: tuple[str, Callable[[Scenario], Scenario]] | None = None


class TraitGroup:
    """Traits that vary one aspect of a case, so that a case has at most one of them.

    The arguments are defaults for the `options` of every trait that is added.
    """

    def __init__(self, name: str, keys: str = "", **common: Any) -> None:
        self.name, self.common = name, {"group": name, "keys": keys, **common}
        self.traits: list[Trait] = []

    def add(self, name: str, says: str, *edits: Edit, **options: Any) -> None:
        """Add a trait. Each option is a field of `Trait`, or of `CaseShape`.

        `keys` and `hunts` are each given as one string, with spaces between the names.
        """
        options = self.common | options
        names = options.keys() & {"counts", "components", "sizes", "finite"}
        shape = {key: options.pop(key) for key in names}
        options |= {key: tuple(options.get(key, "").split()) for key in ("keys", "hunts")}
        self.traits.append(Trait(name, says, edits, shape, **options))


def fields(**values: Any) -> Edit:
    """An edit that sets those of these fields that the model has.

    A value may be a function, which is called with the draft.
    """

    def edit(draft: Draft) -> None:
        for key in (key for key in values if key in draft.fields):
            draft.fields[key] = values[key](draft) if callable(values[key]) else values[key]

    return edit


def sets(**attributes: Any) -> Edit:
    """An edit that sets attributes of the `Draft` itself, such as its `clutter_rate`."""
    return lambda draft: vars(draft).update(attributes)


def afterwards(change: Callable[[Scenario], Scenario]) -> Edit:
    """An edit that changes the finished scenario."""
    return lambda draft: draft.finish.append(change)
