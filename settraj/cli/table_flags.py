"""The flags that say how to read a table. Each is a field of `TableLayout`."""

import inspect
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from fractions import Fraction
from typing import Annotated, Any

import settraj
from settraj.base.errors import InputError
from settraj.cli.flags import FlagGroup, declare_parameters, flag
from settraj.cli.options import TABLE


def _listed(text: str) -> tuple[str, ...] | None:
    return tuple(text.split(",")) if text else None


def _number(text: str) -> float:
    return float(Fraction(text))


def _moment(text: str) -> float:
    """A number as it is, or an ISO date or time of day as seconds since 1970."""
    try:
        return _number(text)
    except ValueError:
        moment = datetime.fromisoformat(f"1970-01-01T{text}" if text[2:3] == ":" else text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


_Flag = tuple[str, Callable[[str], Any], str]
"""What the help calls a flag's value, the function that parses it, and the flag's help."""
_ANY_TABLE: dict[str, _Flag] = {
    "columns": (
        "A,B,...",
        _listed,
        "The columns in order, by name or number; mot for MOTChallenge.",
    ),
    "first_step": ("X", _moment, "The number or ISO date in the table that stands for step 1."),
    "time_step": ("DT", _number, "If the table has times, the time between scans, as in 1/30."),
    "variable": ("NAME", str, "The array to read from a .mat or .npz file, as in meas.Z."),
    "axes": ("A,B,C", _listed, "What an array's axes run over, as in coordinate,measurement,step."),
    "decimal": ("MARK", str, "The decimal mark: point or comma. The other then groups thousands."),
    "dates": ("ORDER", str, "How to read a date such as 01/02/2024: day-first or month-first."),
    "anchor": ("POINT", str, "What x and y are, beside a width and a height: corner or centre."),
}
_FIELDS: dict[str, _Flag] = _ANY_TABLE | {
    "sensors": ("A,B,...", _listed, "The names in the sensor column, in the model's order."),
    "no_rows": ("MEANING", str, "If a sensor has no row: empty (saw nothing) or silent (was off)."),
    "degrees": ("", bool, "The table's bearings are in degrees, not radians."),
}


def _parameter(field: str, side: str) -> inspect.Parameter:
    """The flag of one field. With a `side`, such as "truth", it serves only that file."""
    value, parse, text = _FIELDS[field]
    name, heading = field.replace("_", "-"), TABLE
    if side:
        name, text = f"{side}-{name}", f"As --{name}, for the {side} only."
        heading = "Reading one of the two (any flag above takes these prefixes)"
    hidden = bool(side) and field not in ("columns", "first_step")
    option = flag(f"--{name} {value}", heading, text, hidden=hidden)
    kind: Any = Annotated[bool | None, option] if parse is bool else Annotated[str | None, option]
    by_name = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name.replace("-", "_"), by_name, default=None, annotation=kind)


def _group(fields: Iterable[str], side: str = "") -> FlagGroup:
    """The flags of these fields, which give a `TableLayout`, or `None` if none of them is used."""

    def layout(**flags: Any) -> "settraj.TableLayout | None":
        given: dict[str, Any] = {}
        for name, text in flags.items():
            field = name.removeprefix(f"{side}_")
            try:
                given |= {} if text is None else {field: _FIELDS[field][1](text)}
            except (ValueError, ArithmeticError):
                spelled = name.replace("_", "-")
                raise InputError(f"--{spelled}: must be a number, got {text!r:.40}") from None
        return settraj.TableLayout(**given) if given else None

    declare_parameters(layout, [_parameter(field, side) for field in fields])
    return FlagGroup(layout)


Layout = Annotated["settraj.TableLayout | None", _group(_ANY_TABLE)]
ScansLayout = Annotated["settraj.TableLayout | None", _group(f for f in _FIELDS if f != "anchor")]
TruthLayout = Annotated["settraj.TableLayout | None", _group(_ANY_TABLE, "truth")]
EstimateLayout = Annotated["settraj.TableLayout | None", _group(_ANY_TABLE, "estimate")]
