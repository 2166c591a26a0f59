"""Exact multi-target tracking posteriors on sets of trajectories, to test trackers against.

The public API is the list in `__init__.pyi`. Each name is imported on first use, so that
`import settraj` costs nothing until an engine is needed.
"""

import ast as _ast
import importlib as _importlib
import importlib.util as _importlib_util
from pathlib import Path as _Path

__version__ = "0.1.0"

_STUB = _Path(__file__).with_suffix(".pyi")
_HOMES = {
    alias.name: node.module
    for node in _ast.parse(_STUB.read_text(encoding="utf-8")).body
    if isinstance(node, _ast.ImportFrom) and node.module
    for alias in node.names
}
__all__ = sorted(_HOMES)


def _refuse_shadowing() -> None:
    """Our private packages have common names, which a user's own module can hide."""
    for package in ("exact", "sampling", "validation"):
        spec = _importlib_util.find_spec(package)
        if spec and spec.origin and not _Path(spec.origin).with_name("py.typed").exists():
            raise ImportError(f"{spec.origin} hides settraj's own package '{package}': rename it")


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'settraj' has no attribute {name!r}")
    if not _HOMES[name].startswith("settraj."):
        _refuse_shadowing()
    value = globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
