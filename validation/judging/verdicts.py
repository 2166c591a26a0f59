"""The three verdicts, and the report that every judging command returns."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import metadata
from typing import Any, Literal

from settraj.base.errors import InputError
from settraj.base.version import VERSION
from settraj.files.documents import plain

Verdict = Literal["pass", "fail", "inconclusive"]
TOLERANCE = 1e-6
WIDEST = 0.05
"""A probability passes only if an error this large would have shown."""


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance: must be a finite number of at least 0, got {tolerance}")


def combine(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure fails the whole; a pass needs at least one check, and every one to pass."""
    seen = set(verdicts)
    if "fail" in seen:
        return "fail"
    return "pass" if seen == {"pass"} else "inconclusive"


@dataclass(frozen=True)
class Check:
    """One comparison, and its verdict. A field that does not apply is `None`.

    Attributes
    ----------
    name
        The kind of check, or the case that it was made on.
    verdict
        "pass", "fail" or "inconclusive".
    scenario
        The name of the scenario, in a report that covers several.
    quantity
        Which number was compared, in words.
    step
        The step that the number is about.
    exact
        The reference value.
    estimate
        The value that was judged.
    interval
        The range that must hold `exact` for a pass.
    detail
        Why it did not pass, or any other remark.
    extra
        Further keys that one command adds to its checks.
    """

    name: str
    verdict: Verdict
    scenario: str | None = None
    quantity: str | None = None
    step: int | None = None
    exact: float | None = None
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    detail: str | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_required(self) -> bool:
        """Whether it enters the verdict, as all do unless `conform` requires only the equations."""
        return bool(self.extra.get("required", True))

    @property
    def closeness(self) -> tuple[int, float]:
        """A key that sorts checks by how near they are to failing.

        It is the verdict's rank, and then the error as a multiple of the error that was allowed.
        """
        used = math.inf if self.verdict == "fail" else 0.0  # a NaN or a wrong shape has no interval
        if self.interval and self.exact is not None:
            low, high = self.interval
            used = abs(2 * self.exact - low - high) / max(high - low, 1e-300)
        return ("pass", "inconclusive", "fail").index(self.verdict), used

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without the fields that do not apply."""
        keys = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "extra"}
        return _strict({**{k: v for k, v in keys.items() if v is not None}, **self.extra})


@dataclass(frozen=True)
class Report:
    """The checks of one run, and their joint verdict. A report is true only if it passes.

    Attributes
    ----------
    checks
        The comparisons that were made.
    notes
        Sentences for the reader, such as where the first difference is.
    about
        Seeds, tolerances and other facts about the run. They are top-level keys in its JSON form.
    """

    checks: tuple[Check, ...]
    notes: tuple[str, ...] = ()
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        """The verdict: "pass", "fail" or "inconclusive", from all the checks together."""
        return combine(check.verdict for check in self.checks)

    def __bool__(self) -> bool:
        """True only for a pass, so that `assert report` cannot hide a failure."""
        return self.verdict == "pass"

    def summary(self) -> str:
        """The verdict's line, with how many cases were judged and any loosened tolerance."""
        counts = Counter(check.verdict for check in self.checks if check.is_required)
        parts = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
        line = f"Verdict: {self.verdict} (checks: {parts or 'none'})"
        if "judged" in self.about:
            line += f"; {self.about['judged']} of {self.about['cases']} cases judged"
        if self.about.get("require") == "equations":
            line += "; only those of the equations are required"
        if self.about.get("tolerance", 0) > TOLERANCE:
            line += f"; tolerance loosened to {self.about['tolerance']:g}"
        if self.about.get("accuracy"):
            line += f"; a further {self.about['accuracy']:.2g} allowed for the reference's accuracy"
        return line

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `--json` prints."""
        return {
            "verdict": self.verdict,
            **_strict(self.about),
            "notes": list(self.notes),
            "checks": [check.to_dict() for check in self.checks],
        }


def _strict(value: Any) -> Any:
    """`value`, or its `to_dict()`, as strict JSON, in which a number that is not finite is null."""
    value = plain(value.to_dict() if hasattr(value, "to_dict") else value)
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_version = cache(metadata.version)


def versions(*packages: str) -> dict[str, str]:
    """The versions on which a result depends."""
    named = {name: _version(name) for name in ("numpy", "scipy", "numba", *packages)}
    return {"settraj": VERSION, **named}
