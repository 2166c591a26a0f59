"""Boxes: finding one among a table's columns, and rewriting it as a centre and a size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from settraj.base.errors import InputError
from settraj.tables.names import role_of
from settraj.tables.table import MISSING, Table

_CENTRED = ("x", "y", "width", "height")
CORNERS = (("left", "top"), ("x0", "y0"), ("x1", "y1"))
EXTENTS = (("width", "height"), ("right", "bottom"), ("x2", "y2"), ("x1", "y1"))
_MOT = ("frame", "id", "left", "top", "width", "height", "confidence", "class", "visibility")


def find_box(table: Table, among: Sequence[int], corner: tuple[str, ...] = ()) -> list[int]:
    """The columns of a top left corner, and of a size or the opposite corner; or none.

    `corner` has the names of the first two, if they are not the usual ones.
    """
    found = {table.key(column): column for column in among}
    for names in (c + e for c in ([corner] if corner else CORNERS) for e in EXTENTS[::-1]):
        if len(found.keys() & set(names)) == 4:
            box = [found[name] for name in names]
            left, top, right, bottom = map(table.sample, box)
            if "width" in names or not ((right < left) | (bottom < top)).any():
                return box
    return []


def centred(table: Table, box: list[int]) -> Table:
    """The table with each centre and size, under the names `_CENTRED`, in the columns of `box`."""
    corner, size = np.hsplit(table.numbers(box, MISSING), 2)
    table.complete_rows(~np.isnan(np.hstack([corner, size])), box)
    size = size if table.key(box[2]) == "width" else size - corner
    names, columns, unit = list(table.names or ()), list(table.columns), table.unit(box[0])
    for column, name, values in zip(box, _CENTRED, (*(corner + size / 2).T, *size.T), strict=True):
        names[column] = name + (f" ({unit.name})" if unit and unit.quantity != "time" else "")
        columns[column] = values
    return replace(table, names=tuple(names), columns=columns, form=f"{table.form}; box centres")


def as_mot(table: Table, expected: bool = False) -> Table:
    """The table, named and `centred`, if it is in the MOTChallenge layout; or else as it is.

    Such files have no header, so they are known by what follows the box: fillers of -1, or the
    flag, class and visibility of true tracks. If one is `expected`, the box alone will do.
    """
    layout, asked, names = table.layout, table.layout.asks_for_mot, table.names
    if asked and table.width < 6:
        raise InputError(f"--columns mot: expected 6 columns or more, but found {table.width}")
    anchored = layout.anchor == "centre" or (layout.anchor and names)
    if not asked and (layout.columns or anchored or not 6 <= table.width <= 10):
        return table
    roles, keys = [role_of(name) for name in names or ()], [*map(table.key, range(6))]
    if names and not asked and (roles[:2] != ["step", "id"] or keys[4:] != ["width", "height"]):
        return table
    fields = np.column_stack([table.sample(column) for column in range(1, min(table.width, 10))])
    fields = fields[np.isfinite(fields[:, 1:5]).all(axis=1)]
    size, rest = fields[:, 3:5], fields[:, 5:]
    flagged = rest.shape[1] > 2 and np.isin(rest[:, 0], (0, 1)).all()
    annotated = flagged and rest.shape[1] == 3 and np.isin(np.ceil(rest[:, 2]), (0, 1)).all()
    annotated = annotated and (rest[:, 2] >= 0).all() and (rest[:, 1] == rest[:, 1].round()).all()
    fillers = rest.shape[1] > 2 and (rest[:, -1] == -1).all()
    in_the_world = flagged and rest.shape[1] == 4 and rest[:, 0].any()
    no_ids = (fields[:, 0] == -1).all()
    if not asked and keys[2] != "left":
        known = annotated or fillers or in_the_world or no_ids or (expected and not names)
        is_ours = rest.shape[1] == 4 and (rest == (1, -1, -1, -1)).all()  # a point has no size
        if not (known and len(size) and (is_ours or (size > 0).mean() >= 0.95)):
            return table
        for column, values in enumerate(table.numbers(range(2, 6), MISSING).T, 2):
            table.refuse(np.isnan(values), column, "is in a box; --columns mot skips a box of NaN")
    has_flag = table.width > 6 and (not names or roles[6] in (None, "score"))
    width = 9 if annotated and has_flag else 6 + has_flag
    table = replace(table, names=_MOT[:width], columns=table.columns[:width], is_mot=True)
    form, layout = f"{table.form}; MOTChallenge layout", replace(layout, columns=None, anchor=None)
    return centred(replace(table, form=form, layout=layout), [2, 3, 4, 5])
