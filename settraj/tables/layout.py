"""`TableLayout`: the user's instructions for a table that could be read in more than one way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

from settraj.base.errors import InputError


@dataclass(frozen=True)
class TableLayout:
    """Instructions for reading a table that is ambiguous. Each is also a flag, as in `--columns`.

    Whatever is left as `None` is worked out from the file.

    Parameters
    ----------
    columns
        The columns to read, in order, by name or by number from 1. `["mot"]` asks for the
        MOTChallenge layout.
    first_step
        The value in the step column that stands for step 1. A date is in seconds since 1970.
    time_step
        The time between scans, if that column holds times.
    variable
        The array to read from a .mat or .npz file, as in "meas.Z".
    axes
        What that array's axes run over, in order: "step", "measurement" or "track", "coordinate".
    decimal
        The decimal mark, "point" or "comma". The other mark then groups thousands.
    dates
        "day-first" or "month-first".
    sensors
        For a table of scans: the names in its sensor column, in the model's order.
    no_rows
        For a table of scans: whether a sensor with no row at a step was "empty" or "silent".
    degrees
        For a table of scans: whether its bearings are in degrees.
    anchor
        The point of a box that x and y give, beside a width and a height: "corner" or "centre".

    Raises
    ------
    InputError
        If a value is none of those above.

    Examples
    --------
    >>> layout = st.TableLayout(columns=["time", "east", "north"], time_step=0.5)
    """

    columns: Sequence[str | int] | None = None
    first_step: float | None = None
    time_step: float | None = None
    variable: str | None = None
    axes: Sequence[str] | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    sensors: Sequence[str | int] | None = None
    no_rows: Literal["empty", "silent"] | None = None
    degrees: bool | None = None
    anchor: Literal["corner", "centre"] | None = None

    def __post_init__(self) -> None:
        if self.time_step is not None and not 0 < self.time_step < math.inf:
            raise InputError(f"--time-step: must be above 0, got {self.time_step}")
        if self.first_step is not None and not math.isfinite(self.first_step):
            raise InputError(f"--first-step: must be a number, got {self.first_step}")
        for field in ("decimal", "dates", "no_rows", "anchor"):
            words = get_args(get_args(TableLayout.__annotations__[field])[0])
            if (value := getattr(self, field)) not in (None, *words):
                flag, expected = field.replace("_", "-"), " or ".join(words)
                raise InputError(f"--{flag}: expected {expected}, got {value!r}")
        if self.axes is not None and sorted(self.axis_order or "") not in (["c", "m"], [*"cms"]):
            raise InputError(
                "--axes: expected coordinate, measurement (or track) and perhaps step, in the "
                f"array's order, got {','.join(self.axes)!r}"
            )

    @property
    def axis_order(self) -> str | None:
        """`axes` by initials: s for step, m for measurement or track, and c for coordinate."""
        initials = {"step": "s", "measurement": "m", "track": "m", "coordinate": "c"}
        words = (word.strip().lower().removesuffix("s") for word in self.axes or ())
        return "".join(initials.get(word, "?") for word in words) or None

    @property
    def asks_for_mot(self) -> bool:
        """Whether `columns` asks for the MOTChallenge layout."""
        return [str(column).lower() for column in self.columns or ()] == ["mot"]

    def over(self, shared: "TableLayout | None") -> Self:
        """This layout, with what it leaves open taken from `shared`."""
        fields = vars(shared or self).items()
        return replace(self, **{k: v for k, v in fields if getattr(self, k) is None})
