"""Saving Matplotlib figures as PNG files."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from settraj.base.reading import FilePath
from settraj.files.atomic import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()


def write_figures(figures: Mapping[FilePath, "Figure"], *, overwrite: bool = False) -> None:
    write_files({Path(path): png(figure) for path, figure in figures.items()}, overwrite=overwrite)
