"""Matching a pattern to many cells at once.

Cells that differ only in their digits share a skeleton. The pattern runs once on each skeleton, and the
digits of all its cells are then read from the same positions.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from energysys.readers.byte_cells import ByteCells, distinct_rows
from energysys.time.timeline import Positions

Rows = Positions | slice
_BLANKED = str.maketrans("123456789\u00a0\u202f\n", "000000000   ")
_LONGEST = 160


def skeleton_of(cell: str) -> str:
    return cell.translate(_BLANKED)


class Skeletons:
    def __init__(self, cells: Sequence[str]) -> None:
        if not (isinstance(cells, ByteCells) and cells.characters.max() < 128):
            # Latin-1 has a byte for each character, so positions stay.
            plain = [cell[:_LONGEST].encode("latin-1", "replace") for cell in cells]
            self._characters = ByteCells(np.array(plain, dtype=np.bytes_)).characters
        else:
            self._characters = cells.characters
        self._digits = self._characters - np.uint8(ord("0"))
        self._kinds, first_rows = distinct_rows(self._characters - self._digits * (self._digits < 10))
        self._texts = [skeleton_of(cells[row][:_LONGEST]) for row in first_rows]

    def __iter__(self) -> Iterator[tuple[str, Rows]]:
        """Each skeleton with its rows."""
        if len(self._texts) == 1:
            return iter([(self._texts[0], slice(None))])
        ends = np.cumsum(np.bincount(self._kinds))[:-1]
        kinds = self._kinds.astype(np.min_scalar_type(len(self._texts)))
        return zip(self._texts, np.split(np.argsort(kinds, kind="stable"), ends), strict=True)

    def number(self, rows: Rows, found: re.Match[str], group: str) -> NDArray[np.int32]:
        """Of at most nine digits. It is 0 if the group is absent."""
        start, end = found.span(group)
        value = np.zeros((), dtype=np.int32)
        for position in range(start, min(end, start + 9)):
            value = 10 * value + self._digits[:, position][rows].astype(np.int32)
        return value
