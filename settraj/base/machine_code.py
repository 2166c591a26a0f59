"""Handing functions to Numba, and caching them. Imported only when compiled code is to run."""

import functools
import gc
import hashlib
import io
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, event
from numba.core.types import unliteral

from settraj.base.lean_compiler import IS_SUPPORTED, LeanCompiler
from settraj.base.sources import edited_since, source_digest

_OURS: set[Callable[..., Any]] = set()


def _set_layout_only(library: Any, module: Any) -> None:
    module.data_layout = library._codegen._data_layout


class _Compiling(event.Listener):
    """Explains the pause of a first run, once, and shortens it.

    While one of our functions compiles, two things are off: the garbage collector, and Numba's
    optimisation of each LLVM function alone, which that of the whole module repeats. Numba holds
    its compiler's lock meanwhile, so other programs' functions are compiled as usual.
    """

    def __init__(self) -> None:
        self._has_said, self._undo = False, list[ExitStack]()

    def on_start(self, started: Any) -> None:
        self._undo.append(undo := ExitStack())
        if started.data["dispatcher"].py_func not in _OURS:
            return
        if not self._has_said and sys.stderr and multiprocessing.parent_process() is None:
            with suppress(OSError):
                print("settraj: compiling on first use; later runs start sooner", file=sys.stderr)
        self._has_said = True
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)
        library: Any = codegen.CPUCodeLibrary
        if usual := getattr(library, "_optimize_functions", None):
            library._optimize_functions = _set_layout_only
            undo.callback(setattr, library, "_optimize_functions", usual)

    def on_end(self, ended: Any) -> None:
        if self._undo:  # empty if this module was imported during another compilation
            self._undo.pop().close()


event.register("numba:compile", _Compiling())


class _NamedBySources(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        python = f"py{sys.version_info.major}{sys.version_info.minor}{abiflags}"
        return f"{fullname.replace('<', '').replace('>', '')}-{source_digest()[:16]}.{python}"


class _CheckedFiles(caching.IndexDataCacheFile):
    """A function's files in the cache. A damaged one counts as absent, and so is written again.

    Damaged machine code may still unpickle, and would then crash the process. So a digest follows
    each pickle.
    """

    def _dump(self, value: object) -> bytes:
        content: bytes = super()._dump(value)
        return content + hashlib.sha256(content).digest()

    def _load_index(self) -> dict[object, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def _load_data(self, name: str) -> object:
        with suppress(Exception):
            content = Path(self._data_path(name)).read_bytes()
            value = pickle.load(stream := io.BytesIO(content))
            if hashlib.sha256(content[: stream.tell()]).digest().startswith(stream.read()):
                return value
        return None


class _Cache(caching.FunctionCache):
    """Numba's cache, in files that are named by the digest of all our sources.

    Numba itself looks only at a function's own file. After an upgrade that changed a helper in
    another file, it would run the old code. Saving deletes the function's files of other digests.
    """

    _impl_class = _NamedBySources

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, result: Any) -> None:
        current = self._impl.filename_base
        function, python = current.rpartition("-")[0], current.rpartition(".")[2]
        with suppress(OSError):  # with a full disk, the next run compiles again
            super().save_overload(signature, result)
            for path in Path(self.cache_path).glob(f"{function}-*.{python}.*nb[ic]"):
                if not path.name.startswith(current):
                    path.unlink(missing_ok=True)


@functools.cache
def _digest_describes_loaded_code(imported_at: float) -> bool:
    """An upgrade under a running program must not file its old code under the new digest."""
    source_digest()  # fixed first, so that a later edit cannot enter it unseen
    return not edited_since(imported_at)


def jit(
    function: Callable[..., Any], imported_at: float, cache: bool = False, **options: bool
) -> Any:
    """Numba's dispatcher for `function`. With `cache`, its machine code is kept on disk."""
    if numba.config.DISABLE_JIT:
        return function
    _OURS.add(function)
    lean = {"pipeline_class": LeanCompiler} if IS_SUPPORTED and "_nrt" in options else {}
    dispatcher = numba.njit(function, no_cfunc_wrapper=True, error_model="numpy", **options, **lean)
    # Numba would compile the function again for each constant that compiled code passes to it.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: typed([*map(unliteral, given)], named)
    # A read-only install may have no writable folder for the cache either.
    with suppress(RuntimeError, OSError):
        if cache and _digest_describes_loaded_code(imported_at):
            dispatcher._cache = _Cache(function)
    return dispatcher
