"""`energysys new NAME`"""

import argparse
import datetime
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import energysys as es
from energysys import atomic
from energysys.cli import common, first_study
from energysys.formats import document, xlsx
from energysys.formats.folder_writer import csv_text
from energysys.formats.tabular import glossary, sources
from energysys.formats.xlsx import Page
from energysys.readers import cells


def register(commands: Any) -> None:
    parser = common.add_command(
        commands, "new", "Write a small working study, to change into your own.", _new
    )
    parser.add_argument("path", type=Path, metavar="NAME", help="a workbook if it ends in .xlsx, or a folder")


def _new(options: argparse.Namespace) -> None:
    path: Path = options.path
    is_workbook = path.suffix.lower() == ".xlsx"
    if path.exists() and (is_workbook or not path.is_dir() or any(path.iterdir())):
        raise es.InputError(f"{path} exists already; choose another name")
    if is_workbook:
        xlsx.write_workbook(path, _pages())
    elif path.suffix.lower() in (".h5", ".csv", ".xls", ".ods"):
        raise es.InputError(f"a new study is a folder, or a workbook that ends in .xlsx, not {path.suffix}")
    else:
        atomic.write_together({path / f"{page.title}.csv": _as_csv(page).encode() for page in _pages()})
    name = shlex.quote(str(path))
    print(f"Wrote {path}. Its table {glossary.TITLE!r} explains every column. Next:")
    print(f"  energysys check {name}\n  energysys solve {name} --out results")


def _pages() -> Iterator[Page]:
    settings = [("format_version", document.FORMAT_VERSION, "Leave it as it is."), *first_study.SETTINGS]
    yield Page(sources.NETWORK, ("setting", "value", "notes"), settings)
    for cls, components in first_study.COMPONENTS.items():
        headers = list(dict.fromkeys(header for row in components for header in row if header != "notes"))
        titles = [glossary.titled(cls, header) for header in headers]
        notes = {title: glossary.meaning_of(cls, own) for title, own in zip(titles, headers, strict=True)}
        rows = [[row.get(header) for header in (*headers, "notes")] for row in components]
        yield Page(cls.__name__, [*titles, "notes"], rows, notes)
    series = first_study.series()
    rows = [[time.to_pydatetime(), *values] for time, *values in series.itertuples()]
    yield Page(sources.SERIES, ["time", *series], rows)
    built_in = (cls for name, cls in sorted(document.known_types().items()) if name in es.__all__)
    yield glossary.page(cls for cls in built_in if cls not in (es.Asset, es.Component, es.PathwayPolicy))


def _as_csv(page: Page) -> str:
    def text(value: Any) -> str:
        if isinstance(value, datetime.datetime):
            return f"{value:%Y-%m-%d %H:%M}"
        return "" if value is None else cells.number_text(value) if isinstance(value, float) else str(value)

    return csv_text([page.header, *(list(map(text, row)) for row in page.rows)])
