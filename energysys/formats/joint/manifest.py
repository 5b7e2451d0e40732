"""pathway.csv and scenarios.csv, which list a folder's members."""

from __future__ import annotations

import re
from pathlib import Path

from energysys.errors import InputError, unknown
from energysys.formats import folder_layout
from energysys.formats.folder_writer import csv_text
from energysys.formats.joint import node
from energysys.formats.joint.node import Line, Node
from energysys.readers import cells
from energysys.readers.grid import Sheet
from energysys.readers.headers import is_remark
from energysys.readers.sheet import read_sheet
from energysys.readers.text_file import why_unreadable

_FREE_TEXT = ("description", "scenario")


def kind_in(folder: Path) -> str | None:
    """None for the folder of a network, which may have a file of such a name for the user's own purposes."""
    if (folder / folder_layout.MANIFEST).exists():
        return None
    kinds = [kind for kind in node.MEMBER if _is_manifest(folder / f"{kind}.csv")]
    if len(kinds) > 1:
        raise InputError(f"{folder} has both pathway.csv and scenarios.csv; give each a folder of its own")
    return kinds[0] if kinds else None


def _is_manifest(path: Path) -> bool:
    try:
        return path.is_file() and _header_row(read_sheet(path)) is not None
    except InputError:
        # The reader names the fault, unless a network lies beside it.
        return not any(map(folder_layout.type_for_file, path.parent.iterdir()))


def _header_row(sheet: Sheet) -> int | None:
    return next(
        (row for row, texts in enumerate(sheet.head) if {"setting", "value"} <= set(map(_key, texts))), None
    )


def _key(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().casefold())


def read(path: Path, kind: str, encoding: str | None) -> Node:
    sheet, known = read_sheet(path, encoding=encoding), ["setting", "value", "folder", node.SHARE[kind]]
    header = _header_row(sheet) or 0
    columns: dict[str, list[str]] = {}
    for column, title in enumerate(map(_key, sheet.head[header])):
        texts = sheet.cells(column, header + 1)
        if title in columns:
            raise InputError(f"{sheet.place(header)}: the column {title!r} appears twice")
        if title in known:
            columns[title] = list(map(cells.unprotect, texts))
        elif not is_remark(title) and (title or any(map(str.strip, texts))):
            raise InputError(f"{sheet.place(header)}: {unknown('column', title, known)}")
    stored, count = Node(kind, []), len(sheet.row_numbers) - header - 1
    for row in range(count):
        setting, *others = (columns[title][row] if title in columns else "" for title in known)
        if not setting.startswith("#") and any([setting, *others]):
            stored.lines.append(Line(_key(setting), *others))
            stored.places.append(sheet.place(header + 1 + row))
    return stored


def text_of(stored: Node) -> str:
    rows = [
        (
            setting,
            cells.protect(value) if setting in _FREE_TEXT else value,
            folder and cells.protect(folder),
            share,
        )
        for setting, value, folder, share in stored.lines
    ]
    text = csv_text([("setting", "value", "folder", node.SHARE[stored.kind]), *rows])
    if fault := why_unreadable(text):
        raise InputError(f"{stored.kind}.csv {fault}; save as .h5 instead")
    return text
