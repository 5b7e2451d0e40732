"""A column of text as one array of bytes, which spares a Python string for each cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from energysys.time.timeline import Positions


class ByteCells(Sequence[str]):
    def __init__(self, cells: NDArray[np.bytes_], encoding: str = "utf-8") -> None:
        self.cells, self._encoding = np.ascontiguousarray(cells), encoding

    @property
    def characters(self) -> NDArray[np.uint8]:
        """A row for each cell, filled up with zeros."""
        return self.cells.view(np.uint8).reshape(len(self.cells), -1)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return list(ByteCells(self.cells[row], self._encoding))
        return self.cells[row].decode(self._encoding)

    def __iter__(self) -> Iterator[str]:
        return (cell.decode(self._encoding) for cell in self.cells.tolist())

    def beside(self, others: Sequence[ByteCells]) -> ByteCells:
        """With spaces between the columns."""
        joined = np.hstack([own.characters for own in (self, *others)])
        return ByteCells(np.maximum(joined, ord(" ")).view(f"S{joined.shape[1]}").ravel(), self._encoding)


def distinct(cells: Sequence[str]) -> tuple[Positions, list[str]]:
    """The number of each cell's text, and these texts in their order of appearance."""
    if not isinstance(cells, ByteCells):
        kinds, texts = pd.factorize(np.array(cells, dtype=object))
        return kinds, list(texts)
    kinds, first_rows = distinct_rows(cells.characters)
    return kinds, [cells[row] for row in first_rows]


def distinct_rows(characters: NDArray[np.uint8]) -> tuple[Positions, Positions]:
    """The number of each row's kind, and the first row of each kind."""
    padding = -characters.shape[1] % 8
    words = (np.pad(characters, ((0, 0), (0, padding))) if padding else characters).view(np.uint64)
    kinds, count = np.zeros(len(words), dtype=np.intp), 1
    for column in words.T:
        if np.any(column != column[0]):
            own, values = pd.factorize(column)
            kinds, values = pd.factorize(kinds * len(values) + own) if count > 1 else (own, values)
            count = len(values)
    if count == 1:
        return kinds, kinds[:1]
    return kinds, np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1))
