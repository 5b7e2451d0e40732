"""Writing a workbook in which text stays text, and numbers keep all their digits."""

from __future__ import annotations

import datetime
import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from energysys.atomic import replacing
from energysys.errors import InputError
from energysys.lp import Array

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT, LONGEST_TITLE = 1_048_576, 16_384, 32_767, 31
UNFIT_FOR_A_CELL = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_x[0-9A-Fa-f]{4}_")
_WIDTHS, _WIDEST_FOR_A_HEADER = (9, 70), 22
_ROWS_FOR_WIDTHS = 200


class Page(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    notes: Mapping[str, str] = {}
    """By header. They show where the pointer rests."""
    formats: Sequence[str] = ()
    """Of each column's numbers."""
    labels: int = 1
    """So many columns stay in view."""
    numbers: Array | None = None
    """A block to the right of the rows."""
    digits: str = "%r"
    """How its numbers are written."""


def write_workbook(path: Path, pages: Iterable[Page]) -> None:
    import openpyxl

    workbook, blocks = openpyxl.Workbook(write_only=True), {}
    with replacing(path) as temporary:
        try:
            for number, page in enumerate(pages, start=1):
                _Writing(workbook.create_sheet(page.title), page).write()
                blocks[f"xl/worksheets/sheet{number}.xml"] = page
        finally:
            # Only saving removes the files in which openpyxl keeps its sheets.
            workbook.save(content := io.BytesIO())
        with (
            zipfile.ZipFile(content) as plain,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
        ):
            for name in plain.namelist():
                full.writestr(
                    name,
                    _with_numbers(plain.read(name), blocks[name]) if name in blocks else plain.read(name),
                )


def _with_numbers(sheet: bytes, page: Page) -> bytes:
    """Put straight into the XML, since openpyxl takes thirty times as long over each cell."""
    if page.numbers is None:
        return sheet
    header, *rows, end = sheet.split(b"</row>")
    cells = f"<c><v>{page.digits}</v></c>" * page.numbers.shape[1]
    filled = [
        row + (cells % tuple(values)).encode()
        for row, values in zip(rows, page.numbers.tolist(), strict=True)
    ]
    sheet = b"</row>".join([header, *filled, end])
    if np.isfinite(page.numbers).all():
        return sheet
    return re.sub(
        rb"<c><v>(-?inf)</v>",
        rb'<c t="inlineStr"><is><t>\1</t></is>',
        sheet.replace(b"<c><v>nan</v></c>", b"<c/>"),
    )


class _Writing:
    def __init__(self, sheet: Any, page: Page) -> None:
        from openpyxl.cell import WriteOnlyCell

        self._sheet, self._page, self._new_cell = sheet, page, WriteOnlyCell

    def write(self) -> None:
        rows = iter(self._page.rows)
        first = list(itertools.islice(rows, _ROWS_FOR_WIDTHS))
        if len(self._page.header) > MOST_COLUMNS:
            raise InputError(f"the sheet {self._page.title!r} would have over {MOST_COLUMNS:,} columns")
        self._lay_out(first)
        self._sheet.append([self._heading(title) for title in self._page.header])
        formats = [*self._page.formats, *[""] * len(self._page.header)]
        for number, row in enumerate(itertools.chain(first, rows), start=2):
            if number > MOST_ROWS:
                raise InputError(f"the sheet {self._page.title!r} would have over {MOST_ROWS:,} rows")
            self._sheet.append(list(map(self._cell, row, formats)))

    def _lay_out(self, rows: Sequence[Sequence[Any]]) -> None:
        from openpyxl.utils import get_column_letter

        self._sheet.freeze_panes = f"{get_column_letter(self._page.labels + 1)}2"
        lines = 1
        for column, title in enumerate(self._page.header):
            values = (row[column] for row in rows if column < len(row) and row[column] is not None)
            lengths = (_shown_length(value) for value in values)
            longest = max([min(len(title), _WIDEST_FOR_A_HEADER), *lengths])
            width = min(max(longest + 3, _WIDTHS[0]), _WIDTHS[1])
            self._sheet.column_dimensions[get_column_letter(column + 1)].width = width
            lines = max(lines, min(math.ceil(1.15 * len(title) / width), 6))
        self._sheet.row_dimensions[1].height = 15 * lines + 2

    def _heading(self, title: str) -> Any:
        from openpyxl.comments import Comment
        from openpyxl.styles import Alignment, Font, PatternFill

        cell = self._text(title)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E8EEF4")
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        if note := self._page.notes.get(title):
            cell.comment = Comment(UNFIT_FOR_A_CELL.sub(" ", note), "energysys", width=320, height=110)
        return cell

    def _cell(self, value: Any, number_format: str) -> Any:
        if isinstance(value, float):
            if not math.isfinite(value):
                return None if math.isnan(value) else str(value)
            if not number_format and float(f"{value:.16g}") == value:
                return value
            # openpyxl would keep 16 digits, which is one too few.
            cell = self._new_cell(self._sheet, repr(value))
            cell.data_type = "n"
        elif isinstance(value, datetime.datetime):
            cell = self._new_cell(self._sheet, value)
            number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(value.second)
        else:
            return (self._text(value) if value else None) if isinstance(value, str) else value
        if number_format:
            cell.number_format = number_format
        return cell

    def _text(self, text: str) -> Any:
        if len(text) > LONGEST_TEXT:
            raise InputError(f"a cell cannot hold the {len(text):,} characters of {text[:20]!r}...")
        if found := UNFIT_FOR_A_CELL.search(text):
            raise InputError(f"a cell cannot hold {found[0]!r}, as in {text[:40]!r}")
        cell = self._new_cell(self._sheet, text)
        cell.data_type = "s"
        if not re.match(r"[^\W\d]", text):
            # It then stays text when someone edits it.
            cell.quotePrefix = True
        return cell


def _shown_length(value: Any) -> int:
    if isinstance(value, float):
        return len(f"{value:,.2f}")
    return 16 if isinstance(value, datetime.datetime) else len(str(value))
