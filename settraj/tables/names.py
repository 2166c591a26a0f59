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
    "length": {"m|met(er|re)": 1, "km|kilomet(er|re)": 1e3, "cm|centimet(er|re)": 1e-2}
    | {"mm|millimet(er|re)": 1e-3, "[uµμ]m|micro(n|meter|metre)": 1e-6, "in|inch|inches": 0.0254}
    | {"ft|feet|foot": 0.3048, "yd|yard": 0.9144, "mi|mile": 1609.344, "nmi": 1852},
    "speed": {"m/s|mps": 1, "km/s": 1e3, "km/h|kph": 1 / 3.6, "kn|kt|knot": 1852 / 3600},
    "time": {"s|sec|second": 1, "ms|msec|milli(sec|second)?": 1e-3, "ns|nsec|nanosecond": 1e-9}
    | {"[uµμ]s(ec)?|microsecond": 1e-6, "min|minute": 60, "h|hr|hour": 3600, "day": 86_400},
    "angle": {"deg|degree|°": math.pi / 180, "rad|radian": 1},
    "pixels": {"px|pix|pixel": 1},
    "nanometres or nautical miles": {"nm": 1},
}
_UNIT = "|".join(f"(?:{unit})s?" for sizes in _SIZES.values() for unit in sizes)

# Within a role, an earlier pattern is the surer one: TRACK_ID beats the ID of a single spot.
ROLES: tuple[tuple[Role, str], ...] = (
    ("index", r"|index|unnamed 0"),
    ("step", r"steps?"),
    ("step", rf"({_STEP})s?( ?{_NUMBER})?"),
    ("step", r"k"),
    ("step", rf"\w+ ({_STEP})( {_NUMBER})?|time ?(point|index)|(slice|image) ?{_NUMBER}|slice"),
    ("time", r"t|time|time ?stamp|(base ?)?date ?time"),
    ("time", r"(t|time|timestamp|seconds?|secs?)( .*)?|\w+ (time|timestamp)|position t|utc"),
    ("time", r"date|elapsed|\w+time"),
    ("id", rf"({_TRACK}) ?{_NUMBER}|tid"),
    ("id", rf"{_TRACK}|trackobjects label( \d+)?|individual local identifier"),
    ("id", rf"({_THING}) ?{_NUMBER}|particle"),
    ("id", r"id|identity"),
    ("id", rf"{_THING}|mmsi|icao24"),
    ("id", r"label( ?id)?|callsign"),
    ("other", r"visibility|visible|occluded|notes?|remarks?|comments?|detection( \d+)? z\d+"),
    ("class", rf"(\w+ )?(spot|detection|det|class|cls|category|sensor|camera|row)( ?{_NUMBER})?"),
    ("id", r"\w+ id|name"),
    ("score", r"conf|confidence|score|quality|prob|probability|likelihood|existence"),
    ("coordinate", r"[va]?[xyz]|[xyz] ?\d+|range|bearing|elevation|doppler|lat|lon|east|north"),
    ("coordinate", r"altitude|depth|heading|speed|v?(width|height)|length|left|top|right|bottom"),
)
_SPELLINGS = (
    (rf"(?:(?:(?:{_PLACE}) ?){{1,2}}|[pc] ?)([xyz])", r"\1"),
    (rf"([xyz]) ?(?:{_PLACE}|c)", r"\1"),
    (r"(?:v|vel|velocity) ?([xyz])", r"v\1"),
    (r"([xyz]) ?(?:v|vel|velocity|dot)", r"v\1"),
    (rf"{_BOX}(left|top|right|bottom|width|height|[wh]|[xy]\d)", r"\1"),
    (rf"{_BOX}(?:([xy]) ?(min|max)|(min|max) ?([xy]))", r"\1\4\2\3"),
    (r"(east|north)ing", r"\1"),
    (rf"(?:(?:{_PLACE}) )?(lat|lon)(?:itude|gitude|g)?", r"\1"),
)
_SYNONYMS = {"xmin": "left", "ymin": "top", "xmax": "right", "ymax": "bottom", "column": "col"}
_SYNONYMS |= {"w": "width", "h": "height", "yaw": "heading", "azimuth": "bearing"}
_SYNONYMS |= {"alt": "altitude", "lng": "lon"}


def plain(name: str) -> str:
    """The standard spelling of a name: "POSITION_X", "x (m)" and "est_x" are all "x"."""
    bare = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])", " ", name.lower().replace("n°", "no"))
    words = " ".join(re.findall(r"[^\W_]+", bare))
    if not re.fullmatch(rf"v .*|.* min|(?:{_PLACE}) h", words):  # as in x_min and box_h
        words = re.sub(rf"( ({_UNIT}))+$", "", words)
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


def role_of(name: str) -> Role | None:
    """What a column of this name holds, or `None` if the name is not recognised."""
    word = plain(name)
    return next((role for role, pattern in ROLES if re.fullmatch(pattern, word)), None)


class Unit(NamedTuple):
    """A unit as a file spells it, the `quantity` that it measures, and its `size` in SI units."""

    name: str
    quantity: str
    size: float


def unit_in(name: str) -> Unit | None:
    """The known unit with which a name ends, as "x (km)", "time/ms" and "v_m_s" do."""
    end = re.search(r"[\W_]((k?m/)?([^\W_]+|°))[\s.)\]]*$", re.sub("m_s$", "m/s", name))
    for quantity, sizes in _SIZES.items():
        for spelling, size in sizes.items():
            if end and re.fullmatch(f"(?:{spelling})" + "s?" * (len(end[1]) > 2), end[1]):
                return Unit(end[1], quantity, size)
    return None


def is_sensor(name: str) -> bool:
    """Whether a column of this name says which sensor made a measurement."""
    kinds = "sensor|radar|camera|cam|receiver|station|source"
    return bool(re.fullmatch(rf"({kinds})s?( ?({_NUMBER}|name|type))?", plain(name)))


def count_known(names: list[str]) -> int:
    """How many different names in a row are recognised. It tells a header from a row of units."""
    return len({plain(name) for name in names if role_of(name) not in (None, "index")})


def is_numbered(name: str) -> bool:
    """Whether a name, such as x2, says only where a coordinate stands and not what it is."""
    return bool(re.fullmatch(r"([xz]|state|dim|col|column|var|v)? ?\d+", plain(name)))
