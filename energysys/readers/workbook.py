"""The sheets of an xlsx file as text. No formula is evaluated: its stored value counts."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import attrs

from energysys.errors import InputError, unknown
from energysys.readers import grid
from energysys.readers.grid import NumberedRow, Sheet

# A program that is no spreadsheet writes formulas without values. An empty text as a value has t="str".
_UNEVALUATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?!<v>[^<])')


class Workbook:
    def __init__(self, name: str, content: bytes) -> None:
        self.name, self._content = name, content
        with self._reading(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(item.file_size for item in archive.infolist())
            grid.require(size <= 2 * grid.MOST_BYTES, name, "4 GB unpacked")
            pages = [archive.read(item) for item in archive.namelist() if "worksheets/" in item]
            self._has_merged_cells = any(b"mergeCell " in page for page in pages)
            has_bare_formulas = any(b"<f" in page and _UNEVALUATED.search(page) for page in pages)
            self._values = self._open(data_only=True)
            self._formulas = self._open(data_only=False) if has_bare_formulas else None
            self.titles: list[str] = [
                page.title for page in self._values.worksheets if self._has_content(page)
            ]
            """Of the sheets that are not empty."""

    def only_sheet(self, title: str | None) -> Sheet:
        if title is None and len(self.titles) > 1:
            raise InputError(f"{self.name} has the sheets {self.titles}; choose one with sheet=")
        if title is not None and title not in self._values.sheetnames:
            raise InputError(f"{self.name}: {unknown('sheet', title, self._values.sheetnames)}")
        if not (title or self.titles):
            raise InputError(f"{self.name} is empty")
        return self.sheet(title or self.titles[0], self.name)

    def sheet(self, title: str, name: str = "") -> Sheet:
        sheet = grid.collect(name or f"{self.name}, sheet {title!r}", "", self._rows(title))
        return attrs.evolve(sheet, merged=functools.partial(self._merged, title))

    def _merged(self, title: str) -> list[tuple[int, int, int, int]]:
        return (
            [own.bounds for own in self._whole[title].merged_cells.ranges] if self._has_merged_cells else []
        )

    @functools.cached_property
    def _whole(self) -> Any:
        """Slower to open, but only this knows merged cells."""
        with self._reading():
            return self._open(data_only=True, read_only=False)

    def _open(self, data_only: bool, read_only: bool = True) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._content), read_only=read_only, data_only=data_only)

    @staticmethod
    def _has_content(page: Any) -> bool:
        page.reset_dimensions()
        return any(value is not None for row in page.iter_rows(values_only=True) for value in row)

    def _rows(self, title: str) -> Iterator[NumberedRow]:
        with self._reading():
            formulas = self._formulas_in(title)
            for number, row in enumerate(self._values[title].iter_rows(), start=1):
                texts = [_as_text(cell) for cell in row]
                for column, formula in formulas.get(number, {}).items():
                    texts[column] = texts[column] or formula * (row[column].data_type != "str")
                yield number, texts

    def _formulas_in(self, title: str) -> dict[int, dict[int, str]]:
        """An empty cell would take the default without a word, so the formula stands in for its value."""
        found: dict[int, dict[int, str]] = {}
        if self._formulas is not None:
            self._formulas[title].reset_dimensions()
            for cell in (cell for row in self._formulas[title].iter_rows() for cell in row):
                if cell.data_type == "f":
                    formula = getattr(cell.value, "text", cell.value)
                    found.setdefault(cell.row, {})[cell.column - 1] = str(formula)
        return found

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # They concern styles and extensions, which are not read.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except InputError:
            raise
        except Exception as error:
            # A damaged workbook fails in many ways, inside zip, XML and openpyxl.
            raise InputError(f"{self.name} is not a readable xlsx file: {error}") from None


def _as_text(cell: Any) -> str:
    value = cell.value
    if type(value) in (float, int):
        is_percent = cell.has_style and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return _number(value, 2) + "%" if is_percent else _number(value, 0)
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)


def _number(value: float, shift: int) -> str:
    """Without a decimal mark, it reads the same whichever mark the text cells use."""
    if not shift and value == int(value):
        return str(int(value))
    sign, digits, exponent = decimal.Decimal(repr(value)).normalize().as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{int(exponent) + shift}"
