"""Saving Matplotlib figures as PNG files."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from settraj.base.reading import FilePath
from settraj.files.atomic import write_files


def png(figure: Any) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()


def write_figures(figures: Mapping[FilePath, Any], *, overwrite: bool = False) -> None:
    write_files({Path(path): png(figure) for path, figure in figures.items()}, overwrite=overwrite)
