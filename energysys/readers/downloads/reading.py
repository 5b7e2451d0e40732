"""From a file to its series, in the units that it states."""

from __future__ import annotations

import contextlib
import datetime
import functools
import itertools
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.lp import Array
from energysys.readers.downloads import long_tables, markers, step_ends, typical_years
from energysys.readers.downloads.body import Body, read_body
from energysys.readers.downloads.columns import Described, described, is_a_register
from energysys.readers.downloads.dating import Dating, zone_named_by
from energysys.readers.downloads.layout import Layout
from energysys.readers.downloads.options import ReadingOptions
from energysys.readers.downloads.quick_body import LargeFile
from energysys.readers.downloads.time_columns import ASK_FOR_YEAR
from energysys.readers.grid import Sheet
from energysys.readers.sheet import read_sheet
from energysys.readers.times import regularity
from energysys.time.timeline import Positions


@attrs.define(eq=False)
class Download:
    name: str
    table: pd.DataFrame
    """By the start of each step. Gaps are NaN."""
    columns: dict[str, Described]
    doubts: list[str]
    times: str
    """How they were understood."""

    def completed(self) -> Download:
        """With a row for each step up to the last value."""
        steps = regularity.completed(self.table.index, self.name)
        table = (
            self.table.copy(deep=False)
            if len(steps) == len(self.table) and steps.equals(self.table.index)
            else self.table.reindex(steps)
        )
        table.index = steps.rename("time")
        return attrs.evolve(self, table=table)


def read_download(source: Path | Sheet, options: ReadingOptions, tz: datetime.tzinfo | None) -> Download:
    if isinstance(source, Path):
        # Only the whole sheet can name the row of a fault.
        with contextlib.suppress(InputError):
            if file := LargeFile.of(source, options.encoding):
                layout = Layout(file.beginning, options)
                if body := file.body(layout, options):
                    return _Reading(source.name, layout, body, options, []).download(tz)
        source = read_sheet(source, encoding=options.encoding, sheet=options.sheet)
    try:
        return _read_sheet(source, options, tz)
    except InputError:
        if (other := _with_commented_header(source)) is None:
            raise
        with contextlib.suppress(InputError):
            return _read_sheet(other, options, tz)
        raise


def _read_sheet(sheet: Sheet, options: ReadingOptions, tz: datetime.tzinfo | None) -> Download:
    layout, doubts = Layout(sheet, options), list[str]()
    body = read_body(sheet, layout, options, doubts)
    return _Reading(sheet.name, layout, body, options, doubts).download(tz)


def _with_commented_header(sheet: Sheet) -> Sheet | None:
    """The last comment above the data may name the columns."""
    comments = list(itertools.takewhile(lambda row: row[0].startswith("#"), sheet.head))
    for row, (text, *_) in reversed(list(enumerate(comments))):
        if sheet.delimiter and len(titles := text.lstrip("# ").split(sheet.delimiter)) == len(sheet.columns):
            return attrs.evolve(
                sheet,
                head=[*sheet.head[:row], *[titles] * (len(comments) - row), *sheet.head[len(comments) :]],
            )
    return None


@attrs.define(eq=False)
class _Reading:
    name: str
    layout: Layout
    body: Body
    options: ReadingOptions
    doubts: list[str]

    def download(self, tz: datetime.tzinfo | None) -> Download:
        layout, options, body = self.layout, self.options, self.body
        stamps = layout.times.stamps(body.texts, layout.time_header, options, self._place)
        if options.year is None and typical_years.is_typical(stamps.clock):
            raise InputError(
                f"{self.name} is a typical year, with months from different years; {ASK_FOR_YEAR}"
            )
        named = zone_named_by(layout, stamps, tz, f"{self.name}, column {layout.time_header!r}")
        dating = Dating(named or tz, named is None, options.label or layout.label)
        rows_by_key, key_columns = long_tables.split(stamps, body, layout)
        tables, columns = [], dict[str, Described]()
        own_stamps = {key: stamps.take(rows) if key else stamps for key, rows in rows_by_key.items()}
        for key, rows in rows_by_key.items():
            if values := self._values(key, rows, key_columns, columns):
                table = pd.DataFrame(values, copy=False)
                place = functools.partial(self._place, rows=rows)
                table.index = index = dating.starts(own_stamps[key], _has_values(values.values()), place)
                tables.append(table[index.notna()] if index.hasnans else table)
        if not tables:
            raise InputError(f"{self.name} has no values")
        table = pd.concat(tables, axis=1, sort=True) if len(tables) > 1 else tables[0]
        table = table if table.index.is_monotonic_increasing else table.sort_index()
        if options.year is not None:
            table = typical_years.placed(table, options.year, self.name, self.doubts)
        if dating.label is None and step_ends.seem_to_be_ends(next(iter(own_stamps.values()))):
            self.doubts.append(
                f"{self.name}: the times are read as the starts of their steps, but run as if they marked "
                "the ends. Say which with label='end' or label='start'."
            )
        marks = "end" if dating.label == "end" and not stamps.are_starts else "start"
        source = "their offsets" if stamps.offsets is not None else dating.zone or "no zone"
        times = f"column {layout.time_header or 1!r}, in {source}, as the {marks} of each step"
        table.index = table.index.tz_convert(tz) if tz else table.index
        return Download(self.name, table, columns, self.doubts, times)

    def _values(
        self, key: str, rows: Positions, keys: list[int], columns: dict[str, Described]
    ) -> dict[str, Array]:
        """Those of a key's columns that are not empty. Their descriptions are added to `columns`."""
        values = {}
        for column, numbers in self.body.numbers.items():
            own = described(column, key, int(rows[0]), self.layout, self.body)
            numbers = self._without_markers(numbers[rows] if key else numbers, own)
            if own.is_energy_per_step and is_a_register(own.name, numbers):
                own = attrs.evolve(own, unit=f"{own.unit} in total", becomes_megawatts=False)
                self.doubts.append(
                    f"{self.name}, column {own.name!r} counts up, so it is not converted to MW."
                )
            if column not in keys and not (np.isnan(numbers[0]) and np.isnan(numbers).all()):
                values[own.name], columns[own.name] = numbers, own
        return values

    def _place(self, row: int, rows: Positions | None = None) -> str:
        return self.body.place(row if rows is None else int(rows[row]), self.layout.time_header)

    def _without_markers(self, values: Array, column: Described) -> Array:
        weather, given = self.layout.weather, self.options.markers
        if given is not None:
            return markers.blanked(values, [marker for marker in given if isinstance(marker, float)])
        if weather and column.header in weather.missing_from:
            return np.where(values >= weather.missing_from[column.header], np.nan, values)
        sure, doubtful = markers.markers_in(values, column.name)
        for marker in doubtful:
            self.doubts.append(
                f"{self.name}, column {column.name!r}: {marker:g} is read as a number. If it marks a missing "
                "value, say so with missing=."
            )
        return markers.blanked(values, sure)


def _has_values(columns: Iterable[Array]) -> np.ndarray:
    is_empty = np.ones((), dtype=bool)
    for values in columns:
        if not (is_empty := is_empty & np.isnan(values)).any():
            break
    return ~is_empty
