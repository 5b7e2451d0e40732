"""Any CSV or xlsx file as a grid of text."""

from __future__ import annotations

from pathlib import Path

from energysys.atomic import PathLike
from energysys.errors import InputError
from energysys.readers import grid
from energysys.readers.grid import Sheet
from energysys.readers.text_file import TextFile
from energysys.readers.workbook import Workbook

ZIP_MARK = b"PK\3\4"


def read_sheet(path: PathLike, *, encoding: str | None = None, sheet: str | None = None) -> Sheet:
    name, content = Path(path).name, content_of(Path(path))
    if content.startswith(ZIP_MARK):
        return Workbook(name, content).only_sheet(sheet)
    return TextFile.of(name, content, encoding).sheet()


def content_of(file: Path) -> bytes:
    if not file.is_file():
        raise InputError(f"{file} is not a file")
    grid.require(file.stat().st_size <= grid.MOST_BYTES, file.name, f"{grid.MOST_BYTES:,} bytes")
    content = file.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is in the old Excel format or encrypted; save it as xlsx or CSV")
    return content
