"""Choosing which of the arrays in a .mat or .npz file to read, from their names and shapes."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from settraj.base.errors import InputError
from settraj.tables.arrays import Arrays
from settraj.tables.names import meaning

SCANS = r"scans?|z|zs|meas|measurements?|det|dets|detections?|obs|observations?"
TRUTH = r"(\w+_)?(truth|true|gt)(_\w+)?|groundtruth"
ESTIMATE = r"(\w+_)?(est|estimates?|estimated)(_\w+)?"
TRACKS = r"trajectories|tracks"
LABELS = r"track_list|l|labels?|ids?|track_ids?"


def choose(arrays: Arrays, asked: str | None, liked: list[str], disliked: str) -> tuple[str, Any]:
    """The name and value of the variable to read: an array, a list of arrays, or a dict of columns.

    It is the one that the user `asked` for, or else the likeliest. `liked` are patterns for its
    name or its struct's, the surest first, and `disliked` is one for names of something else.
    """
    found = _gathered(arrays)
    if asked is not None:
        if asked in found or asked in arrays:
            return asked, found.get(asked, arrays.get(asked))
        inside = {name: value for name, value in found.items() if name.startswith(asked + ".")}
        if not inside:
            raise InputError(f"--variable: no {asked!r:.40} among {', '.join(found):.200}")
        found = inside

    def merits(name: str, value: Any) -> list[bool]:
        """The signs that this is the variable. Each outweighs all that follow it."""
        parts = name.lower().split(".")
        return [
            name in ("scans", "trajectories") and _fits("|".join(liked), name),
            not (isinstance(value, np.ndarray) and not value.dtype.names and value.size == 1),
            not _fits(LABELS, leaf(name)),
            not _fits(disliked, *parts),
            *(_fits(pattern, *words) for pattern in liked for words in (parts, parts[-1:])),
            isinstance(value, list | dict),
            leaf(name) == "xstate",
        ]

    best = max(map(merits, found, found.values()), default=None)
    names = [name for name, value in found.items() if merits(name, value) == best]
    if len(names) != 1:
        raise InputError(
            f"holds {', '.join(names) or 'no numbers':.200}; "
            + ("name the one that is meant with --variable" if names else "save arrays or structs")
        )
    return names[0], found[names[0]]


def leaf(name: str) -> str:
    """The last part of a dotted name, in lower case: "z" for "meas.Z"."""
    return name.rpartition(".")[2].lower()


def sibling(arrays: Arrays, name: str, pattern: str) -> Any:
    """The value of another field of the struct of `name` that fits `pattern`, or `None`."""
    beside = (n for n in arrays if n != name and n.rpartition(".")[0] == name.rpartition(".")[0])
    return next((arrays[n] for n in beside if re.fullmatch(pattern, leaf(n))), None)


def _fits(pattern: str, *words: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def is_vector(value: Any) -> bool:
    return not value.dtype.names and value.size in (0, max(value.shape, default=1))


def _gathered(arrays: Arrays) -> dict[str, Any]:
    """The `arrays`, in which those that are numbered scans, or columns of a table, become one."""
    structs: dict[str, Arrays] = defaultdict(dict)
    for name, value in arrays.items():
        structs[name.rpartition(".")[0]][name] = value
    found: dict[str, Any] = {}
    for struct, fields in structs.items():
        used, value = _numbered(fields) or _columns(fields) or ([], None)
        found |= {name: item for name, item in fields.items() if name not in used}
        if used:
            found[struct or f"{used[0]} to {used[-1]}"] = value
    return found


def _numbered(fields: Arrays) -> tuple[list[str], Any] | None:
    """The names and list of `fields` that are numbered in turn, as scan1, scan2; or `None`."""
    matches = [re.fullmatch(r"(\D*)(\d{1,6})", name) for name in fields]
    numbered = {int(match[2]): match for match in matches if match}
    if len(fields) < 2 or len(numbered) < len(fields) or len({m[1] for m in numbered.values()}) > 1:
        return None
    first, names = min(numbered), [numbered[number][0] for number in sorted(numbered)]
    whole = first <= 1 and max(numbered) - first + 1 == len(fields)
    if not whole or any(isinstance(x, list) or x.dtype.names for x in fields.values()):
        return None
    return names, [fields[name] for name in names]


def _columns(fields: Arrays) -> tuple[list[str], Any] | None:
    """The names and dict of `fields` that are columns of a table, as frame, x and y; or `None`.

    In a struct array, each element adds its rows.
    """
    pieces = {name: value if isinstance(value, list) else [value] for name, value in fields.items()}
    pieces = {name: items for name, items in pieces.items() if all(map(is_vector, items))}
    roles = {name: meaning(leaf(name))[0] for name in pieces}
    sizes = {name: [item.size for item in items] for name, items in pieces.items()}
    lengths = next((sizes[n] for n in pieces if roles[n] == "coordinate"), None)
    if lengths is None:
        return None
    once = [1] * len(lengths)  # a scan's time, or a track's id
    used = [
        name
        for name in pieces
        if sizes[name] == lengths
        or (sizes[name] == once and len(once) > 1 and roles[name] in ("step", "time", "id"))
    ]
    only_z = [leaf(name) for name in used if roles[name] == "coordinate"] == ["z"]
    if (only_z and len(once) > 1) or not any(roles[name] in ("step", "time") for name in used):
        return None
    columns = {leaf(n): np.concatenate([*map(np.resize, pieces[n], lengths)]) for n in used}
    if len(once) > 1 and not any(roles[name] == "id" for name in used):
        columns["id"] = np.repeat(np.arange(1, len(once) + 1), lengths)
    return used, columns
