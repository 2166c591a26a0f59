"""Exact multi-target tracking posteriors on sets of trajectories, to test trackers against.

The public API is the list in `__init__.pyi`. Each name is imported on first use, so that
`import settraj` costs nothing until an engine is needed.
"""

import ast as _ast
import importlib as _importlib
import importlib.util as _importlib_util
from pathlib import Path as _Path

from settraj.base.version import VERSION as _VERSION

__version__ = _VERSION

_STUB = _Path(__file__).with_suffix(".pyi")
_HOMES = {
    alias.name: node.module
    for node in _ast.parse(_STUB.read_text(encoding="utf-8")).body
    if isinstance(node, _ast.ImportFrom) and node.module
    for alias in node.names
}
__all__ = sorted(_HOMES)


def _refuse_shadowing(module: str) -> None:
    """Raise if a user's module has the name of a top-level folder that `module` needs.

    That can happen only in a checkout. A wheel holds those folders inside `settraj`.
    """
    from settraj.base.errors import UnsupportedError

    top = module.partition(".")[0]
    for package in ("exact", "sampling", top) if top == "validation" else (top,):
        spec = _importlib_util.find_spec(package)
        ours = _STUB.resolve().parents[1] / package
        if spec and spec.origin and _Path(spec.origin).resolve().parent != ours:
            raise UnsupportedError(
                f"{spec.origin} hides the folder '{package}' of settraj's checkout: rename it, "
                "or install settraj with pip and without -e"
            )


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'settraj' has no attribute {name!r}")
    needed = _HOMES["track" if name == "fit" else name]  # `fit` imports `track`
    if not needed.startswith("settraj."):
        _refuse_shadowing(needed)
    value = globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
