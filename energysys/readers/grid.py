"""A table as a grid of text, and the limits on its size."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

import attrs

from energysys.errors import InputError

MOST_BYTES = 2 * 10**9
MOST_ROWS = 5 * 10**6
MOST_COLUMNS = 50_000
MOST_CELLS = 250 * 10**6
HEAD_ROWS = 100
"""Headers are looked for this far."""
_CELLS_PER_CHUNK = 500_000

NumberedRow = tuple[int, list[str]]


@attrs.frozen(eq=False)
class Sheet:
    """Empty rows are left out.

    A column is kept as one string, a line for each cell, which is compact and fast to search.
    """

    name: str
    delimiter: str
    row_numbers: list[int]
    head: list[list[str]]
    columns: list[str]
    merged: Callable[[], Iterable[tuple[int, int, int, int]]] = tuple
    """The first column, first row, last column and last row of each merged range, counted from 1."""

    def lines(self, column: int, first_row: int) -> str:
        """A column from some row on, with NUL for any line break inside a cell."""
        return self.columns[column].split("\n", first_row)[first_row]

    def cells(self, column: int, first_row: int) -> list[str]:
        return [cell.replace("\0", "\n") for cell in self.columns[column].split("\n")[first_row:]]

    def place(self, row: int, column: str = "") -> str:
        return f"{self.name}, row {self.row_numbers[row]}" + (f", column {column!r}" if column else "")


def collect(name: str, delimiter: str, rows: Iterable[NumberedRow]) -> Sheet:
    filled = ((number, row) for number, row in rows if any(map(str.strip, row)))
    numbers: list[int] = []
    head: list[list[str]] = []
    chunks: list[list[str]] = []
    while batch := list(itertools.islice(filled, max(_CELLS_PER_CHUNK // max(len(chunks), 50), HEAD_ROWS))):
        width = max(len(chunks), *(len(row) for _, row in batch))
        require(width <= MOST_COLUMNS, name, f"{MOST_COLUMNS:,} columns")
        require(width * (len(numbers) + len(batch)) <= MOST_CELLS, name, f"{MOST_CELLS:,} cells")
        chunks += [["\n" * (len(numbers) - 1)] if numbers else [] for _ in range(width - len(chunks))]
        padded = [row + [""] * (width - len(row)) for _, row in batch]
        for parts, cells in zip(chunks, zip(*padded, strict=True), strict=True):
            joined = "\n".join(cells)
            parts.append(
                joined if joined.count("\n") < len(cells) else "\n".join(c.replace("\n", "\0") for c in cells)
            )
        head = head or padded[:HEAD_ROWS]
        numbers += [number for number, _ in batch]
    if not numbers:
        raise InputError(f"{name} is empty")
    head = [row + [""] * (len(chunks) - len(row)) for row in head]
    return Sheet(name, delimiter, numbers, head, ["\n".join(parts) for parts in chunks])


def require(holds: bool, name: str, limit: str) -> None:
    if not holds:
        raise InputError(f"{name} is larger than the limit of {limit}; split it")
