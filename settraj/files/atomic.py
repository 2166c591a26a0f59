"""Writing files whole or not at all, and never over a user's file unasked."""

import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from settraj.base.errors import InputError
from settraj.base.reading import FilePath


def refuse_existing(paths: Iterable[FilePath], *, overwrite: bool) -> None:
    """Raise if one of `paths` is a folder, or exists and may not be overwritten."""
    for path in paths:
        if os.path.isdir(path):
            raise InputError(f"{os.fspath(path)}: is a folder; give the name of a file")
        if os.path.lexists(path) and not overwrite:
            raise InputError(
                f"{os.fspath(path)}: already exists; pass --force (in Python, overwrite=True) "
                "to replace it"
            )


def write_files(contents: Mapping[Path, bytes], *, overwrite: bool = False) -> None:
    """Write every file under a temporary name, and rename them only when all are on disk.

    A file that already has the same content is left alone, so repeating a command is harmless.
    """
    pending = {path: data for path, data in contents.items() if not holds(path, data)}
    refuse_existing(pending, overwrite=overwrite)
    staged: dict[Path, Path] = {}
    try:
        for path, data in pending.items():
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: is not a regular file")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".settraj-{secrets.token_hex(8)}.part")
            with open(staged[path], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        for temporary in staged.values():
            if os.path.lexists(temporary):
                temporary.unlink()


def holds(path: Path, data: bytes) -> bool:
    """Whether the file at `path` already has exactly this content."""
    try:
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False


def write_text(path: FilePath, text: str, *, overwrite: bool = False) -> None:
    write_files({Path(path): text.encode(errors="replace")}, overwrite=overwrite)
