"""Recognising the names of columns, whatever their case, units and punctuation."""

import re
from typing import Literal

Role = Literal["step", "time", "id", "coordinate", "confidence", "index", "other"]

_NUMBERED = r"(id|no|nr|num|number|idx|index)"
_STEP = r"(time ?)?step|scan|frame"
_TRACK = r"track|trajectory|traj|tracklet|tracker|trk"
_THING = r"target|object|obj|particle|agent|vehicle|person|pedestrian|ped"
_PLACE = r"pos|position|cent(?:er|re|roid)|loc|location|coord|coordinate"
_SOURCE = r"true|truth|gt|est|estimated?|hat|pred|predicted|meas|measured"
_UNIT = r"[kcmuµμn]?m|px|pix|pixels?|met(er|re)s?|microns?|deg|degrees?|rad|radians?|[mun]?s|mps"

# Within a role, an earlier pattern is the surer one: TRACK_ID beats the ID of a single spot.
_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("index", r"|index|unnamed 0"),
    ("step", r"steps?"),
    ("step", rf"({_STEP})s?( ?{_NUMBERED})?"),
    ("step", r"k"),
    ("step", rf"\w+ ({_STEP})( {_NUMBERED})?|slice|time ?(point|index)|image ?{_NUMBERED}"),
    ("time", r"t|time|time ?stamp|date ?time"),
    ("time", r"(t|time|timestamp|seconds?|secs?)( .*)?|\w+ (time|timestamp)|position t|utc"),
    ("time", r"date"),
    ("id", rf"({_TRACK}) ?{_NUMBERED}|tid"),
    ("id", _TRACK),
    ("id", rf"({_THING}) ?{_NUMBERED}|particle"),
    ("id", r"id|identity"),
    ("id", rf"{_THING}|mmsi|icao24|callsign"),
    ("id", r"label( ?id)?"),
    ("other", rf"(\w+ )?(spot|detection|det|class|category|sensor|camera|row)( ?{_NUMBERED})?"),
    ("id", r"\w+ id|name"),
    ("confidence", r"conf|confidence|score|quality|prob|probability|likelihood|existence"),
    ("other", r"visibility|visible|occluded|notes?|remarks?|comments?"),
    ("coordinate", r"[va]?[xyz]|[xz] ?\d+|range|bearing|elevation|doppler|lat|lon"),
    ("coordinate", r"east|north|altitude|heading|speed|v?(width|height)|left|top"),
)
_SPELLINGS = (
    (rf"(?:(?:{_PLACE}) ?|[pc] ?)([xyz])", r"\1"),
    (rf"([xyz]) ?(?:{_PLACE}|c)", r"\1"),
    (r"(?:v|vel|velocity) ?([xyz])", r"v\1"),
    (r"([xyz]) ?(?:v|vel|velocity|dot)", r"v\1"),
    (r"(?:bb|bbox|box) ?(left|top|width|height)", r"\1"),
    (r"(?:(?:bb|bbox|box) ?)?w", "width"),
    (r"(?:(?:bb|bbox|box) ?)?h", "height"),
    (r"yaw", "heading"),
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


def is_sensor(name: str) -> bool:
    """Whether a column of this name says which sensor made a measurement."""
    kinds = "sensor|radar|camera|receiver|station|source"
    return bool(re.fullmatch(rf"({kinds})s?( ?({_NUMBERED}|name))?", plain(name)))


def understood(names: list[str]) -> int:
    """How many different names in a row are recognised. It tells a header from a row of units."""
    return len({plain(name) for name in names if meaning(name)[0] not in (None, "index")})


def is_numbered(name: str) -> bool:
    """Whether a name, such as x2, says only where a coordinate stands and not what it is."""
    return bool(re.fullmatch(r"([xz]|state|dim|col|column|var|v)? ?\d+", plain(name)))
