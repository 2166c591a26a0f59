"""The MOTChallenge layout: frame, id, left, top, width, height, then a confidence and fillers.

Its files have no header, so they are known by their values. In a file of true tracks the seventh
field is a flag, and a row where it is 0 is not scored.
"""

from dataclasses import dataclass

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.tables.layout import TableLayout
from settraj.tables.names import meaning, plain
from settraj.tables.table import Table

NAMES = ("x", "y", "width", "height")


@dataclass(frozen=True, eq=False)
class Boxes:
    """A table's rows as boxes: `values` has each centre and size, and `seventh` the next field.

    That field is a confidence, or in true tracks a flag. `certain` is false if the rows could also
    be plain coordinates. `annotated` says that they have a flag, a class and a visibility, as only
    true tracks do.
    """

    values: Floats
    seventh: Floats | None
    certain: bool
    annotated: bool

    def unscored(self, is_truth: bool | None) -> Bools:
        """The rows flagged 0. In an estimate, a 0 is a confidence and the row counts."""
        if self.seventh is None:
            return np.zeros(len(self.values), bool)
        flags = set(np.unique(self.seventh)) == {0, 1}
        return (self.seventh == 0) & (self.annotated or (flags if is_truth is None else is_truth))


def find_boxes(table: Table, layout: TableLayout) -> Boxes | None:
    """The table's boxes, if it can be in this layout."""
    asked = layout.asks_for_mot
    if asked and table.width < 6:
        raise InputError(f"--columns mot: expected 6 columns or more, but found {table.width}")
    if not asked and (layout.columns or not 6 <= table.width <= 10 or not _names_allow(table)):
        return None
    try:
        fields = table.numbers(range(2, min(table.width, 10)))
    except InputError:
        if asked:
            raise
        return None
    corner, size, rest = fields[:, :2], fields[:, 2:4], fields[:, 4:]
    named = bool(table.names) and plain(table.name(2)) == "left"
    if asked or named:
        table.coordinates(range(2, 6))
    elif np.isnan(fields[:, :4]).any() or not len(size) or (size > 0).mean() < 0.95:
        return None
    flagged = rest.shape[1] > 2 and bool(np.isin(rest[:, 0], (0, 1)).all())
    classed = rest.shape[1] == 3 and bool((rest[:, 1] % 1 == 0).all())
    annotated = flagged and classed and bool(((rest[:, 2] >= 0) & (rest[:, 2] <= 1)).all())
    fillers = rest.shape[1] > 2 and bool((rest[:, -1] == -1).all())
    in_the_world = flagged and rest.shape[1] == 4 and bool(rest[:, 0].any())
    no_ids = table.width > 6 and table.labels(1)[1] == ["-1"]
    certain = asked or named or annotated or fillers or in_the_world or no_ids
    if table.names and not certain:
        return None
    seventh = rest[:, 0] if rest.shape[1] else None
    return Boxes(np.hstack([corner + size / 2, size]), seventh, certain, annotated)


def _names_allow(table: Table) -> bool:
    """Whether the table has no header, or one that fits the MOTChallenge layout."""
    if not table.names:
        return True
    roles = [meaning(name)[0] for name in table.names[:2]]
    return roles == ["step", "id"] and tuple(map(plain, table.names[4:6])) == NAMES[2:]
