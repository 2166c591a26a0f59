"""Parsing and printing strict JSON, and checking a document against a pydantic schema."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from settraj.base import limits
from settraj.base.errors import InputError, LimitError
from settraj.base.reading import FilePath, decode, read_bytes
from settraj.files.atomic import write_files

M = TypeVar("M", bound=BaseModel)

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def _nesting(text: str) -> int:
    """The deepest nesting of brackets, found without parsing, which could overflow the stack."""
    codes = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), dtype=np.uint8) | 0x20
    brackets = codes[(codes == ord("{")) | (codes == ord("}"))]  # the bit above maps [ to {
    return int(np.where(brackets == ord("{"), 1, -1).cumsum(dtype=np.int32).max(initial=0))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"duplicate key {key!r:.80}: it appears twice in one object")
        document[key] = value
    return document


def parse_json(text: str) -> Any:
    """Parse JSON, refusing duplicate keys. NaN and Infinity pass, for a later check to name."""
    if not text.strip():
        raise InputError("is empty")
    limits.require_at_most(_nesting(text), limits.NESTING, "JSON", "levels of nesting")
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is not valid JSON: {error.msg} at {where}") from None
    except InputError:
        raise
    except ValueError:
        raise LimitError("holds a number with too many digits") from None


def read_json(path: FilePath, most: int = limits.FILE_BYTES) -> Any:
    return parse_json(decode(read_bytes(path, most)))


def plain(value: Any) -> Any:
    """`value` with its arrays and tuples as lists, and NumPy numbers as Python's."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def format_json(document: Any, indent: str = "") -> str:
    """Indented strict JSON. A list of numbers, and whatever fits in 100 columns, is one line."""
    inner = indent + " "
    if isinstance(document, list) and len(document) > 10_000 and {*map(type, document)} == {float}:
        line = to_json(document).decode()  # eight times as quick as `json`, and as exact
        if "N" not in line and "I" not in line:  # NaN and Infinity are refused below
            return line.replace(",", ", ")
    is_flat = not isinstance(document, dict) and not _holds_containers(document)
    if is_flat or not _is_long(document):
        line = json.dumps(document, allow_nan=False)
        if is_flat or len(inner + line) <= 100:
            return line
    if isinstance(document, dict):
        items = [f"{json.dumps(str(k))}: {format_json(v, inner)}" for k, v in document.items()]
    else:
        items = [format_json(item, inner) for item in document]
    first, last = "{}" if isinstance(document, dict) else "[]"
    return f"{first}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{last}"


def _holds_containers(value: Any) -> bool:
    kinds = set(map(type, value)) if isinstance(value, list) else ()
    return any(issubclass(kind, list | dict) for kind in kinds)


def _is_long(value: Any) -> bool:
    """Whether it has too many items for one line, which spares writing it out to see."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return len(items) > 40 or any(map(_is_long, items))


def json_bytes(document: Any) -> bytes:
    return (format_json(document) + "\n").encode()


def write_json(document: Any, path: FilePath, *, overwrite: bool = False) -> None:
    write_files({Path(path): json_bytes(document)}, overwrite=overwrite)


def require_format(document: Any, expected: str, *, optional: bool = False) -> None:
    """Raise unless `document` is an object of the `expected` "format", which may be `optional`."""
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object in the format {expected}")
    if "format" not in document and not optional:
        raise InputError(f'format: is missing; expected "{expected}"')
    if document.get("format", expected) != expected:
        raise InputError(f'format: expected "{expected}", got {document["format"]!r:.60}')


def validated(schema: type[M], document: Any) -> M:
    """`document` as an instance of `schema`, or else one `InputError` that names the key.

    An unknown key is reported first, since a misspelt key also shows up as a missing one.
    """
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        problems = error.errors(include_url=False)
    problem = min(problems, key=lambda item: item["type"] != "extra_forbidden")
    key = _key(document, problem["loc"], keep_last=problem["type"] == "missing")
    if problem["type"] == "extra_forbidden":
        from settraj.answers.keys import suggestion  # slow to import

        missing = [str(p["loc"][-1]) for p in problems if p["type"] == "missing"]
        hint = suggestion(str(problem["loc"][-1]), missing or _field_names(schema))
        raise InputError(f"{key}: unknown key{hint if 'mean ' in hint else ''}")
    if problem["type"] == "missing":
        raise InputError(f"{key}: is missing")
    if problem["type"] == "union_tag_not_found":
        raise InputError(f"{key}.kind: is missing")
    if problem["type"] == "union_tag_invalid":
        tag, known = problem["ctx"]["tag"], problem["ctx"]["expected_tags"]
        raise InputError(f"{key}.kind: expected one of {known}, got {tag!r:.60}")
    message = _MESSAGES.get(problem["type"], problem["msg"][0].lower() + problem["msg"][1:])
    got = "null" if problem["input"] is None else f"{problem['input']!r:.60}"
    raise InputError(f"{key}: {message}, got {got}")


_MESSAGES = {
    "tuple_type": "wrong shape: expected a list",
    "list_type": "wrong shape: expected a list",
    "float_type": "expected a number",
    "int_type": "expected a number",
    "model_type": "expected an object",
    "model_attributes_type": "expected an object",
}


def _field_names(schema: type[BaseModel]) -> list[str]:
    described = schema.model_json_schema()
    parts = [described, *described.get("$defs", {}).values()]
    return [name for part in parts for name in part.get("properties", ())]


def _key(document: Any, location: tuple[str | int, ...], keep_last: bool) -> str:
    """The key at pydantic's `location`, as in "model.overrides[1].R", with indices from 1.

    Parts that are not in the document are pydantic's names for the members of a union, and are left
    out. `keep_last` keeps the last part all the same, to name a missing key.
    """
    key = ""
    for position, part in enumerate(location, 1):
        if isinstance(document, list) and isinstance(part, int) and part < len(document):
            key, document = f"{key}[{part + 1}]", document[part]
        elif isinstance(document, dict) and part in document:
            key, document = f"{key}.{part!s:.80}", document[part]
        elif keep_last and position == len(location):
            key = f"{key}.{part}"
    return key.removeprefix(".")
