"""What a user declares that a filter may do."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from settraj.base import validate
from settraj.base.errors import InputError
from validation.audit.conventions import Conventions, Merging

STAGES = ("prediction", "update", "reduction")
_WEIGHTS = ("prune", "prune_existence", "prune_hypotheses", "association_error", "clamp")


@dataclass(frozen=True)
class Flags:
    """The arguments of `audit` that declare approximations. `None` declares nothing."""

    trajectories: str | None = None
    window: int | None = None
    new_track: str | None = None
    gate: float | None = None
    prune: float | None = None
    prune_existence: float | None = None
    prune_hypotheses: float | None = None
    cap: int | None = None
    merge: float | None = None
    truncation: str | None = None
    association_error: float | None = None
    clamp: float | None = None
    recycle: bool | None = None
    largest_count: int | None = None
    clutter_everywhere: bool | None = None
    skip: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Flags":
        """The flags of these names and values, checked."""
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in values if name not in names]:
            raise InputError(f"{unknown[0]}: is no setting; they are filter, {', '.join(names)}")
        return cls(**{k: _checked(k, value) for k, value in values.items() if value is not None})

    def conventions(self) -> Conventions:
        """The commonest conventions of a filter that does all that is declared."""
        merging, prune = Merging(self.merge or 0.0), self.prune or 0.0
        if self.trajectories:
            merging = merging._replace(merged="weight", among="alive")
        return Conventions(
            window=self.window,
            new_track=self.new_track,
            gate=self.gate or math.inf,
            prune=prune,
            prune_existence=prune if self.prune_existence is None else self.prune_existence,
            prune_hypotheses=prune if self.prune_hypotheses is None else self.prune_hypotheses,
            cap=self.cap,
            poisson_merging=merging,
            track_merging=merging,
            truncation=self.truncation or "ranked",
            association_error=self.association_error or 0.0,
            clamp=self.clamp or 0.0,
            recycle=bool(self.recycle),
            largest_count=self.largest_count,
            clutter_everywhere=bool(self.clutter_everywhere),
        )

    def widened_to(self, found: Conventions) -> "Flags":
        """These flags, with what must be added to allow the conventions that were `found`."""
        own = self.conventions()
        changes: dict[str, Any] = {
            name: getattr(found, name)
            for name in (field.name for field in fields(self))
            if name not in ("trajectories", "gate", "merge", "skip")
            and getattr(found, name) != getattr(own, name)
        }
        if found.gate < own.gate:
            changes["gate"] = float(
                f"{found.gate:.8g}" if found.missed != "plain" else f"{found.gate:.6g}"
            )
        merge = max(found.poisson_merging.distance, found.track_merging.distance)
        if merge > (self.merge or 0.0):
            changes["merge"] = merge
        if "prune" not in changes and self.prune is None:
            for name in ("prune_hypotheses", "prune_existence"):
                if name in changes and "prune" not in changes:
                    changes["prune"] = changes[name]
        for name in ("prune_existence", "prune_hypotheses"):
            if getattr(self, name) is None and changes.get(name) == changes.get(
                "prune", self.prune
            ):
                changes.pop(name, None)
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Those that are given, by name."""
        return {name: x for name, x in asdict(self).items() if x is not None and x != ()}

    def words(self, beyond: "Flags | None" = None) -> list[str]:
        """The same on a command line; or only those that differ from `beyond`."""
        words = []
        for name, value in self.to_dict().items():
            if value is not False and (beyond is None or getattr(beyond, name) != value):
                text = ",".join(value) if name == "skip" else str(value).removesuffix(".0")
                words += [f"--{name.replace('_', '-')}", *[text] * (value is not True)]
        return words


def _checked(name: str, value: Any) -> Any:
    if name in ("trajectories", "new_track"):  # `chosen_filter` checks these
        return value
    if name in ("cap", "largest_count", "window"):
        return None if value == math.inf else validate.whole(value, name)
    if name in ("recycle", "clutter_everywhere"):
        return bool(value)
    if name == "truncation":
        if value not in ("ranked", "sampled"):
            raise InputError(f"truncation: expected ranked or sampled, got {value!r:.60}")
        return value
    if name == "skip":
        return _stages(value.split(",") if isinstance(value, str) else value)
    if name == "gate" and value == math.inf:
        return None
    number = float(validate.non_negative(value, name, ()))
    if name in _WEIGHTS and number >= (0.5 if name == "clamp" else 1):
        raise InputError(f"{name}: {number:g} would allow anything")
    if name == "gate" and not number:
        raise InputError("gate: must be above 0")
    return number


def _stages(names: Iterable[str]) -> tuple[str, ...]:
    listed = [str(name).strip() for name in names] if isinstance(names, Iterable) else [names]
    for name in listed:
        if name not in STAGES:
            raise InputError(f"skip: expected some of {', '.join(STAGES)}, got {name!r:.60}")
    return tuple(stage for stage in STAGES if stage in listed)
