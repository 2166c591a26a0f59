"""What a user can say to settle a file that has two readings."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from settraj.base.errors import InputError


@dataclass(frozen=True)
class TableLayout:
    """What settles an ambiguous table. Each field is also a flag of the command.

    `columns` picks and orders its columns, by name or by number from 1; `["mot"]` asks for the
    MOTChallenge layout. The step column holds `first_step` at step 1, and grows by `time_step`
    from one step to the next. Dates count in seconds since 1970.

    `variable` names the array in a .mat or .npz file, as in "meas.Z". `axes` says what its axes
    run over, in order, with the words "step", "measurement" or "track", and "coordinate".

    `decimal` is "point" or "comma"; the other mark then groups thousands. `dates` is "day-first"
    or "month-first".

    For a table of scans: `sensors` are the words in its sensor column, in the model's order.
    `no_rows` is "empty" or "silent", for a sensor that has no row at a step. `degrees` says that
    its bearings are in degrees.
    """

    columns: Sequence[str | int] | None = None
    first_step: float | None = None
    time_step: float | None = None
    variable: str | None = None
    axes: Sequence[str] | None = None
    decimal: str | None = None
    dates: str | None = None
    sensors: Sequence[str | int] | None = None
    no_rows: str | None = None
    degrees: bool | None = None

    def __post_init__(self) -> None:
        if self.time_step is not None and not 0 < self.time_step < math.inf:
            raise InputError(f"--time-step: must be above 0, got {self.time_step}")
        if self.first_step is not None and not math.isfinite(self.first_step):
            raise InputError(f"--first-step: must be a number, got {self.first_step}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal: expected point or comma, got {self.decimal!r}")
        if self.dates not in (None, "day-first", "month-first"):
            raise InputError(f"--dates: expected day-first or month-first, got {self.dates!r}")
        if self.no_rows not in (None, "empty", "silent"):
            raise InputError(f"--no-rows: expected empty or silent, got {self.no_rows!r}")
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
        return [str(column).lower() for column in self.columns or ()] == ["mot"]

    def over(self, shared: "TableLayout | None") -> Self:
        """This layout, with what it leaves open taken from `shared`."""
        fields = vars(shared or self).items()
        return dataclasses.replace(self, **{k: v for k, v in fields if getattr(self, k) is None})
