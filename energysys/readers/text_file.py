"""Delimited text, whatever its encoding and delimiter."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
import threading
from collections.abc import Iterator

import attrs

from energysys.errors import InputError
from energysys.readers import grid
from energysys.readers.grid import NumberedRow, Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like in Windows-1252: the umlauts of DOS and Mac, other scripts, and UTF-8.
_GARBLED = re.compile(
    "[A-Za-z][\u201a\u0192\u201e\u2020\u2021\u02c6\u2030\u0160\u2039\u0152\u017d\u201c\u201d\u0178][a-z]"
    "|[\xa1-\xff]{4}|[\xc2\xc3][\xa0-\xbf]"
)
# How the tables of a saved folder begin, or their header ends.
_OWN_HEADER = re.compile(r"\A(?:setting|snapshot|name),[^\s,]|,\(order\)[\r\n]")
_FIELD_LIMIT_LOCK = threading.Lock()


@attrs.frozen(eq=False)
class TextFile:
    name: str
    text: str
    delimiter: str

    @classmethod
    def of(cls, name: str, content: bytes, encoding: str | None) -> TextFile:
        text = _decode(name, content, encoding)
        grid.require(text.count("\n") <= grid.MOST_ROWS, name, f"{grid.MOST_ROWS:,} rows")
        delimiter = _delimiter(text[: 10**6])
        grid.require(text.count(delimiter) <= grid.MOST_CELLS, name, f"{grid.MOST_CELLS:,} cells")
        return cls(name, text, delimiter)

    def sheet(self) -> Sheet:
        with contextlib.suppress(_BadQuotingError):
            return self._collect(strict=False)
        # A very long cell is either meant, or comes from a stray quote. Strict quoting tells which.
        with _cells_of_any_length():
            try:
                return self._collect(strict=True)
            except _BadQuotingError as error:
                raise InputError(f"{error}; is a quote left open?") from None

    def _collect(self, strict: bool) -> Sheet:
        return grid.collect(
            self.name, self.delimiter, _text_rows(self.name, self.text, self.delimiter, strict=strict)
        )


def why_unreadable(text: str) -> str | None:
    """What would make `read_sheet` refuse this comma-separated text, whose first row is its widest."""
    if found := re.search("[\0\ud800-\udfff]", text):
        around = text[max(found.start() - 20, 0) : found.end() + 20]
        return f"cannot hold the character {found[0]!r} in {around!r}"
    with _cells_of_any_length():
        width = len(next(csv.reader(line[0] for line in re.finditer(r".*\n", text)), []))
    lines = text.count("\n")
    sizes = {
        "bytes": (len(text.encode()), grid.MOST_BYTES),
        "rows": (lines, grid.MOST_ROWS),
        "columns": (width, grid.MOST_COLUMNS),
        "cells": (text.count(",") + lines, grid.MOST_CELLS),
    }
    faults = (f"would have over {most:,} {unit}" for unit, (size, most) in sizes.items() if size > most)
    return next(faults, None)


class _BadQuotingError(Exception):
    """The csv module gave up, at the place in the message."""


@contextlib.contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """The csv module has one limit for the whole process."""
    with _FIELD_LIMIT_LOCK:
        before = csv.field_size_limit(grid.MOST_BYTES)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _decode(name: str, content: bytes, encoding: str | None) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if marked is None and content[:400].count(0) > len(content[:400]) / 4:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(
            marked or ("utf-8" if content.startswith(codecs.BOM_UTF8) else encoding) or "utf-8"
        )
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        text = content.decode("cp1252", errors="replace")
        if marked or encoding or "\ufffd" in text or _GARBLED.search(text):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, row {line}: the text is not {marked or encoding or 'UTF-8 or Windows-1252'}; "
                "save it as UTF-8, or name its code page with encoding="
            ) from None
    if "\0" in text:
        raise InputError(f"{name} is not a CSV or xlsx file")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _delimiter(sample: str) -> str:
    """The comma comes last, since it also appears in numbers and titles."""
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', sample):
        return declared[1]
    if _OWN_HEADER.search(sample):
        # Names and descriptions may be full of other delimiters.
        return ","
    lines = [
        line for line in sample.splitlines()[: grid.HEAD_ROWS] if line.strip() and not line.startswith("#")
    ]
    # Names such as 'BZN|AT' put bars into files whose header has only commas.
    bars_possible = not any("," in line and "|" not in line for line in lines)
    for delimiter in "\t;" + "|" * bars_possible:
        counts = [re.sub(r'"[^"]*"', "", line).count(delimiter) for line in lines]
        if sum(map(bool, counts)) >= max(len(lines) / 2, min(len(lines), 2), 1):
            return delimiter
    is_spaced = sum(bool(re.fullmatch(r" *\d[-\d.:]*(?: +[-+\w.:]+){2,} *", line)) for line in lines)
    return " " if is_spaced > max(len(lines) / 2, 1) else ","


def _text_rows(name: str, text: str, delimiter: str, *, strict: bool) -> Iterator[NumberedRow]:
    # A comment may hold stray quotes, so leading ones are taken whole.
    comments = re.match(r"(?:(?:#(?![,;\t])|\"?sep=)[^\r\n]*(?:\r\n|\r|\n))*", text)
    leading = comments[0] if comments else ""
    yield from ((number, [line]) for number, line in enumerate(leading.splitlines(), start=1))
    reader = csv.reader(
        io.StringIO(text[len(leading) :], newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=strict,
    )
    number = len(leading.splitlines())
    try:
        for row in reader:
            number += 1
            yield number, row
    except csv.Error as error:
        raise _BadQuotingError(f"{name}, row {number + 1}: {error}") from None
