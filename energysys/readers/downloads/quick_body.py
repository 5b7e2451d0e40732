"""The body of a large file, parsed by pandas once its first rows have settled the layout.

Whatever is not as in those rows is left to `read_body`, which reads it or names the fault.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from energysys.readers import grid, numerals
from energysys.readers.byte_cells import ByteCells, distinct
from energysys.readers.downloads.body import Body, footer_text, has_numbers, has_values, read_body
from energysys.readers.downloads.layout import Layout
from energysys.readers.downloads.options import ReadingOptions
from energysys.readers.grid import Sheet
from energysys.readers.sheet import ZIP_MARK
from energysys.readers.text_file import TextFile

_FIRST_LINES, _LAST_BYTES, _LEAST_BYTES = 300, 2**16, 2**16
_BYTES_AT_ONCE = 2**17
"""So many stay in the cache."""


@attrs.frozen(eq=False)
class LargeFile:
    path: Path
    beginning: Sheet
    encoding: str

    @classmethod
    def of(cls, path: Path, encoding: str | None) -> LargeFile | None:
        """None unless it is long, and text whose lines are plain bytes."""
        if not (path.is_file() and _LEAST_BYTES < path.stat().st_size <= grid.MOST_BYTES):
            return None
        with path.open("rb") as file:
            first, has_more = b"".join(itertools.islice(file, _FIRST_LINES)), bool(file.read(1))
        if not has_more or first.startswith(ZIP_MARK) or b"\0" in first or re.search(b"\r[^\n]", first):
            return None
        text = TextFile.of(path.name, first, encoding)
        is_utf8 = first.decode("utf-8", "replace").lstrip("\ufeff") == text.text and not first.isascii()
        return cls(
            path,
            text.sheet(),
            "utf-8" if is_utf8 or (not encoding and first.isascii()) else encoding or "cp1252",
        )

    def body(self, layout: Layout, options: ReadingOptions) -> Body | None:
        sample, delimiter = read_body(self.beginning, layout, options, []), self.beginning.delimiter
        end, below = self._end_of_data(layout)
        if sample.in_percent or delimiter == " " or any(has_values(row, sample.numbers) for row in below):
            return None
        lines = "\n".join(self.beginning.lines(column, layout.start) for column in sample.numbers)
        other = "," if sample.decimal == "." else "."
        thousands = other if other in lines and other != delimiter else None
        skipped = self.beginning.row_numbers[layout.start] - 1
        types = _types(sample, len(self.beginning.columns))
        table = self._parsed(sample, types, thousands, skipped, end if any(map(any, below)) else None)
        if table is None or len(table) > grid.MOST_ROWS:
            return None
        texts = {
            at: ByteCells(np.asarray(table[at].to_numpy(), types[at]), self.encoding)
            for at in table
            if at not in sample.numbers
        }
        if not all(
            _is_as_sampled(cells, sample.texts.get(at, []), at in layout.times.columns)
            for at, cells in texts.items()
        ):
            return None
        # Pandas passes over a mark of thousands wherever it stands, and takes 1.234 without a doubt.
        is_unsettled = options.decimal is None and delimiter != "," and not re.search("[.,]", lines)
        if thousands or is_unsettled:
            content = self._bytes(skipped, end)
            odd = (
                _odd_marks(own, thousands)
                for own in (content, *(own.characters.ravel() for own in texts.values()))
            )
            if next(odd) != sum(odd):
                return None
        numbers = {column: np.asarray(table[column].array) for column in sample.numbers}
        return Body(
            texts, numbers, lambda row, column: self.path.name, sample.decimal, footer=footer_text(below)
        )

    def _end_of_data(self, layout: Layout) -> tuple[int, list[list[str]]]:
        """And the rows below it."""
        end, below, time = self.path.stat().st_size, list[list[str]](), layout.times.columns[0]
        with self.path.open("rb") as file:
            file.seek(end - _LAST_BYTES)
            lines = file.read().splitlines(keepends=True)[1:]
        for line in reversed(lines):
            text = line.decode(self.encoding, "replace").strip("\r\n")
            row = next(csv.reader([text], delimiter=self.beginning.delimiter, skipinitialspace=True), [])
            if len(row) > time and layout.times.may_be_time(row[time]):
                break
            end, below = end - len(line), [row, *below]
        return end, below

    def _bytes(self, skipped: int, end: int) -> np.ndarray:
        with self.path.open("rb") as file:
            start = sum(map(len, itertools.islice(file, skipped)))
        return np.memmap(self.path, np.uint8, "r")[start:end].view(np.ndarray)

    def _parsed(
        self, sample: Body, types: Mapping[int, Any], thousands: str | None, skipped: int, end: int | None
    ) -> pd.DataFrame | None:
        """Given a path, pandas can use all cores."""
        try:
            with warnings.catch_warnings(action="error"):
                return pd.read_csv(
                    self.path if end is None else io.BytesIO(self._bytes(skipped, end).data),
                    sep=self.beginning.delimiter,
                    header=None,
                    names=list(types),
                    skiprows=skipped if end is None else 0,
                    index_col=False,
                    dtype=types,
                    decimal=sample.decimal,
                    thousands=thousands,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=dict.fromkeys(sample.numbers, numerals.MISSING_WORDS),
                    encoding_errors="surrogateescape",
                    compression=None,
                )
        except (ValueError, Warning):
            return None


def _types(sample: Body, width: int) -> dict[int, Any]:
    """Text gets room to spare, in whole words of eight bytes."""
    types: dict[int, Any] = {}
    for column in range(width):
        cells = sample.texts.get(column, [""])
        longest = max(len(cell.encode()) for cell in cells) + (4 if cells[0][:1].isdigit() else 32)
        types[column] = float if column in sample.numbers else f"S{longest // 8 * 8 + 8}"
    return types


def _is_as_sampled(cells: ByteCells, first: Sequence[str], is_time: bool) -> bool:
    """Whether no cell was cut short, is a comment or is in another encoding, and the column is still text."""
    characters = cells.characters
    if (
        characters[:, -1].any()
        or np.any(characters[:, 0] == ord("#"))
        or cells[:5] != list(first or cells[:5])[:5]
    ):
        return False
    if is_time or not first:
        return bool(characters.max() < 128) or _decodes(cells)
    is_sparse = sum(bool(numerals.blank_missing(cell.strip())) for cell in first) < 0.7 * len(first)
    if characters.max() >= 128 and not _decodes(cells):
        return False
    return not (
        is_sparse and has_numbers(numerals.blank_missing(numerals.tidy("\n".join(distinct(cells)[1]))))
    )


def _decodes(cells: ByteCells) -> bool:
    try:
        distinct(cells)
    except UnicodeDecodeError:
        return False
    return True


def _odd_marks(characters: np.ndarray, thousands: str | None) -> int:
    """The marks that stand between no thousands. Without thousands, that is every point."""
    count, blanks = 0, np.zeros(4, dtype=np.uint8)
    for start in range(0, len(characters), _BYTES_AT_ONCE):
        size = min(_BYTES_AT_ONCE, len(characters) - start)
        own = np.concatenate([blanks[start:], characters[max(start - 4, 0) : start + size + 4], blanks])
        marks = own[4 : 4 + size] == ord(thousands or ".")
        count += int(np.count_nonzero(marks))
        if thousands:
            digit = own - np.uint8(ord("0")) < 10
            three = digit[:-2] & digit[1:-1] & digit[2:]
            marks &= digit[3 : 3 + size] & three[5 : 5 + size] & ~(digit[8 : 8 + size] | three[:size])
            count -= int(np.count_nonzero(marks & (digit[2 : 2 + size] | (own[3 : 3 + size] != ord("0")))))
    return count
