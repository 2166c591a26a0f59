"""Recognising the names of columns, whatever their case, units and punctuation."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from settraj.base.errors import InputError

Role = Literal["step", "time", "id", "sensor", "coordinate", "score", "index", "class", "other"]

_NUMBER = r"(id|no|nr|num|number|idx|index)"
_STEP = r"(time ?)?step|scan|frame"
_TRACK = r"track|trajectory|traj|tracklet|tracker|trk"
_THING = r"target|object|obj|particle|agent|vehicle|person|pedestrian|ped"
_PLACE = r"pos|position|cent(?:er|re|roid)|loc|location|coord|coordinate|bbox|box|bb"
_BOX = r"(?:(?:bb|bbox|box) ?)?"
_QUALIFIER = r"true|truth|gt|est|estimated?|hat|pred|predicted|meas|measured"
_SIZES: dict[str, dict[str, float]] = {
    "length": {"m|met(er|re)": 1, "km|kilomet(er|re)": 1e3, "cm": 1e-2, "mm": 1e-3, "nmi": 1852}
    | {"[uµμ]m|micron": 1e-6, "ft|feet": 0.3048},
    "speed": {"m/s|mps": 1, "km/s": 1e3, "km/h|kph": 1 / 3.6, "kn|kt|knot": 1852 / 3600},
    "time": {"s|sec|second": 1, "ms": 1e-3, "[uµμ]s": 1e-6, "ns": 1e-9, "min": 60, "hour": 3600},
    "angle": {"deg|degree|°": math.pi / 180, "rad|radian": 1},
    "pixels": {"px|pix|pixel": 1},
    "nanometres or nautical miles": {"nm": 1},
}
# "min" ends names such as x_min more often than it is a unit.
_UNIT = "|".join(f"(?:{unit})s?" for sizes in _SIZES.values() for unit in sizes if unit != "min")

# Within a role, an earlier pattern is the surer one: TRACK_ID beats the ID of a single spot.
_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("index", r"|index|unnamed 0"),
    ("step", r"steps?"),
    ("step", rf"({_STEP})s?( ?{_NUMBER})?"),
    ("step", r"k"),
    ("step", rf"\w+ ({_STEP})( {_NUMBER})?|slice|time ?(point|index)|image ?{_NUMBER}"),
    ("time", r"t|time|time ?stamp|(base ?)?date ?time"),
    ("time", r"(t|time|timestamp|seconds?|secs?)( .*)?|\w+ (time|timestamp)|position t|utc"),
    ("time", r"date"),
    ("id", rf"({_TRACK}) ?{_NUMBER}|tid"),
    ("id", _TRACK),
    ("id", rf"({_THING}) ?{_NUMBER}|particle"),
    ("id", r"id|identity"),
    ("id", rf"{_THING}|mmsi|icao24"),
    ("id", r"label( ?id)?|callsign"),
    ("other", r"visibility|visible|occluded|notes?|remarks?|comments?|detection( \d+)? z\d+"),
    ("class", rf"(\w+ )?(spot|detection|det|class|category|sensor|camera|row)( ?{_NUMBER})?"),
    ("id", r"\w+ id|name"),
    ("score", r"conf|confidence|score|quality|prob|probability|likelihood|existence"),
    ("coordinate", r"[va]?[xyz]|[xyz] ?\d+|range|bearing|elevation|doppler|lat|lon|east|north"),
    ("coordinate", r"altitude|depth|heading|speed|v?(width|height)|length|left|top|right|bottom"),
)
_SPELLINGS = (
    (rf"(?:(?:{_PLACE}) ?|[pc] ?)([xyz])", r"\1"),
    (rf"([xyz]) ?(?:{_PLACE}|c)", r"\1"),
    (r"(?:v|vel|velocity) ?([xyz])", r"v\1"),
    (r"([xyz]) ?(?:v|vel|velocity|dot)", r"v\1"),
    (rf"{_BOX}(left|top|right|bottom|width|height|[wh]|[xy]\d)", r"\1"),
    (rf"{_BOX}(?:([xy]) ?(min|max)|(min|max) ?([xy]))", r"\1\4\2\3"),
    (r"(east|north)ing", r"\1"),
    (r"longitude|long|lng", "lon"),
)
_SYNONYMS = {"xmin": "left", "ymin": "top", "xmax": "right", "ymax": "bottom", "column": "col"}
_SYNONYMS |= {"w": "width", "h": "height", "yaw": "heading", "azimuth": "bearing"}
_SYNONYMS |= {"alt": "altitude", "latitude": "lat"}


def plain(name: str) -> str:
    """The standard spelling of a name: "POSITION_X", "x (m)" and "est_x" are all "x"."""
    bare = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])", " ", name.lower())
    words = " ".join(re.findall(r"[^\W_]+", bare))
    words = re.sub(rf"( in)?( ({_UNIT}))+$", "", words) if words[:2] != "v " else words
    words = re.sub(rf"^({_QUALIFIER}) | ({_QUALIFIER})$", "", words)
    spelled = (m.expand(new) for old, new in _SPELLINGS if (m := re.fullmatch(old, words)))
    word = next(spelled, words)
    return _SYNONYMS.get(word, word)


def axis_of(name: str) -> str:
    """The `plain` name of a coordinate, where an image's column is its x, and its row its y."""
    return {"col": "x", "row": "y"}.get(plain(name), plain(name))


def positions(wanted: Sequence[str | int], names: Sequence[str], flag: str) -> list[int]:
    """Where the `wanted` names, or numbers from 1, stand among `names`, counted from 0."""
    found = []
    for item in wanted:
        same = [n for n, name in enumerate(names) if item in (name, n + 1)]
        if not same and isinstance(item, str):
            same = [n for n, name in enumerate(names) if axis_of(name) == axis_of(item)]
        if len(same) != 1:
            known = f"numbers from 1 to {len(names)}, or names among {', '.join(names):.200}"
            raise InputError(f"{flag}: expected {known}; {item!r:.40} is not exactly one of these")
        found += same
    if not found or len(set(found)) < len(found):
        raise InputError(f"{flag}: name each one once")
    return found


def meaning(name: str) -> tuple[Role | None, int]:
    """The role of a column of this name, or `None`; and a rank, which is lower for a surer name."""
    word = plain(name)
    for rank, (role, pattern) in enumerate(_PATTERNS):
        if re.fullmatch(pattern, word):
            return role, rank
    return None, len(_PATTERNS)


class Unit(NamedTuple):
    """A unit as a file spells it, the `quantity` that it measures, and its `size` in SI units."""

    name: str
    quantity: str
    size: float


def unit_in(name: str) -> Unit | None:
    """The unit with which a name ends, as "x (km)" and "time_ms" do, if it is a known one."""
    word = re.split(r"[\s_(\[]", re.sub(r"m_s$", "m/s", name).rstrip(")] "))[-1]
    for quantity, sizes in _SIZES.items():
        for spelling, size in sizes.items():
            if word != name and re.fullmatch(f"(?:{spelling})" + "s?" * (len(word) > 2), word):
                return Unit(word, quantity, size)
    return None


def is_sensor(name: str) -> bool:
    """Whether a column of this name says which sensor made a measurement."""
    kinds = "sensor|radar|camera|cam|receiver|station|source"
    return bool(re.fullmatch(rf"({kinds})s?( ?({_NUMBER}|name|type))?", plain(name)))


def understood(names: list[str]) -> int:
    """How many different names in a row are recognised. It tells a header from a row of units."""
    return len({plain(name) for name in names if meaning(name)[0] not in (None, "index")})


def is_numbered(name: str) -> bool:
    """Whether a name, such as x2, says only where a coordinate stands and not what it is."""
    return bool(re.fullmatch(r"([xz]|state|dim|col|column|var|v)? ?\d+", plain(name)))
