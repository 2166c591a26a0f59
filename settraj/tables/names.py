"""Recognising the names of columns, whatever their case, units and punctuation."""

import math
import re
from typing import Literal, NamedTuple

Role = Literal["step", "time", "id", "coordinate", "confidence", "index", "label", "other"]

_NUMBERED = r"(id|no|nr|num|number|idx|index)"
_STEP = r"(time ?)?step|scan|frame"
_TRACK = r"track|trajectory|traj|tracklet|tracker|trk"
_THING = r"target|object|obj|particle|agent|vehicle|person|pedestrian|ped"
_PLACE = r"pos|position|cent(?:er|re|roid)|loc|location|coord|coordinate|bbox|box|bb"
_SOURCE = r"true|truth|gt|est|estimated?|hat|pred|predicted|meas|measured"
_UNIT = (
    r"[kcmuµμn]?m|px|pix|pixels?|(kilo)?met(er|re)s?|microns?|ft|feet|deg|degrees?|rad|radians?"
    r"|[mun]?s|mps"
)
_SIZES: dict[str, dict[str, float]] = {
    "length": {"m|met(er|re)": 1, "km|kilomet(er|re)": 1e3, "cm": 1e-2, "mm": 1e-3, "nmi": 1852}
    | {"[uµμ]m|micron": 1e-6, "ft|feet": 0.3048},
    "speed": {"m/s|mps": 1, "km/s": 1e3, "km/h|kph": 1 / 3.6, "kn|kt|knot": 1852 / 3600},
    "time": {"s|sec|second": 1, "ms": 1e-3, "[uµμ]s": 1e-6, "ns": 1e-9, "min": 60, "hour": 3600},
    "angle": {"deg|degree|°": math.pi / 180, "rad|radian": 1},
    "pixels": {"px|pix|pixel": 1},
    "nanometres or nautical miles": {"nm": 1},
}

# Within a role, an earlier pattern is the surer one: TRACK_ID beats the ID of a single spot.
_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("index", r"|index|unnamed 0"),
    ("step", r"steps?"),
    ("step", rf"({_STEP})s?( ?{_NUMBERED})?"),
    ("step", r"k"),
    ("step", rf"\w+ ({_STEP})( {_NUMBERED})?|slice|time ?(point|index)|image ?{_NUMBERED}"),
    ("time", r"t|time|time ?stamp|(base ?)?date ?time"),
    ("time", r"(t|time|timestamp|seconds?|secs?)( .*)?|\w+ (time|timestamp)|position t|utc"),
    ("time", r"date"),
    ("id", rf"({_TRACK}) ?{_NUMBERED}|tid"),
    ("id", _TRACK),
    ("id", rf"({_THING}) ?{_NUMBERED}|particle"),
    ("id", r"id|identity"),
    ("id", rf"{_THING}|mmsi|icao24"),
    ("id", r"label( ?id)?|callsign"),
    ("other", r"visibility|visible|occluded|notes?|remarks?|comments?|detection( \d+)? z\d+"),
    ("label", rf"(\w+ )?(spot|detection|det|class|category|sensor|camera|row)( ?{_NUMBERED})?"),
    ("id", r"\w+ id|name"),
    ("confidence", r"conf|confidence|score|quality|prob|probability|likelihood|existence"),
    ("coordinate", r"[va]?[xyz]|[xyz] ?\d+|range|bearing|elevation|doppler|lat|lon|east|north"),
    ("coordinate", r"altitude|depth|heading|speed|v?(width|height)|length|left|top|right|bottom"),
)
_SPELLINGS = (
    (rf"(?:(?:{_PLACE}) ?|[pc] ?)([xyz])", r"\1"),
    (rf"([xyz]) ?(?:{_PLACE}|c)", r"\1"),
    (r"(?:v|vel|velocity) ?([xyz])", r"v\1"),
    (r"([xyz]) ?(?:v|vel|velocity|dot)", r"v\1"),
    (r"(?:bb|bbox|box) ?(left|top|right|bottom|width|height|[xy]\d)", r"\1"),
    (r"(?:(?:bb|bbox|box) ?)?(?:x ?min|min ?x)", "left"),
    (r"(?:(?:bb|bbox|box) ?)?(?:y ?min|min ?y)", "top"),
    (r"(?:(?:bb|bbox|box) ?)?(?:x ?max|max ?x)", "right"),
    (r"(?:(?:bb|bbox|box) ?)?(?:y ?max|max ?y)", "bottom"),
    (r"(?:(?:bb|bbox|box) ?)?w", "width"),
    (r"(?:(?:bb|bbox|box) ?)?h", "height"),
    (r"yaw", "heading"),
    (r"alt", "altitude"),
    (r"column", "col"),
    (r"azimuth", "bearing"),
    (r"latitude", "lat"),
    (r"longitude|long|lng", "lon"),
    (r"(east|north)ing", r"\1"),
)


def plain(name: str) -> str:
    """The standard spelling of a name: "POSITION_X", "x (m)" and "est_x" are all "x"."""
    bare = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])", " ", name.lower())
    words = " ".join(re.findall(r"[^\W_]+", bare))
    words = re.sub(rf"( in)?( ({_UNIT}))+$", "", words) if words[:2] != "v " else words
    words = re.sub(rf"^({_SOURCE}) | ({_SOURCE})$", "", words)
    for pattern, spelling in _SPELLINGS:
        if match := re.fullmatch(pattern, words):
            return match.expand(spelling)
    return words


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
    return bool(re.fullmatch(rf"({kinds})s?( ?({_NUMBERED}|name|type))?", plain(name)))


def understood(names: list[str]) -> int:
    """How many different names in a row are recognised. It tells a header from a row of units."""
    return len({plain(name) for name in names if meaning(name)[0] not in (None, "index")})


def is_numbered(name: str) -> bool:
    """Whether a name, such as x2, says only where a coordinate stands and not what it is."""
    return bool(re.fullmatch(r"([xz]|state|dim|col|column|var|v)? ?\d+", plain(name)))
