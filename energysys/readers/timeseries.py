"""Time series from files as people have them."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from energysys.atomic import PathLike
from energysys.errors import InputError, warn_of
from energysys.readers.downloads import columns
from energysys.readers.downloads.options import ReadingOptions
from energysys.readers.downloads.reading import read_download
from energysys.readers.times import regularity, time_zones

UNITS, CAPACITIES, SUMS = "units", "capacities", "sums"
"""The keys of a table's `attrs`. A sum tells whether its column was changed afterwards."""
_SUMMED = 10_000
_MOST_APART = 50
"""Pandas warns of a table with many columns that lie apart in memory."""


def read_timeseries(
    path: PathLike,
    tz: str | datetime.tzinfo | None = None,
    *,
    fill: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    convert_units: bool = True,
    label: str | None = None,
    year: int | None = None,
    time_column: str | Sequence[str] | None = None,
    time_format: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    skip: str | Sequence[str] = (),
) -> pd.DataFrame:
    """The numeric columns of a CSV, EPW or xlsx file, by the start of each step. Power and energy per step
    become MW, and `attrs["units"]` has each column's unit.

    `tz` is the zone of times that name none, and that of the result. Gaps give a warning and stay NaN unless
    `fill` is 'interpolate', 'previous' or 'zero'. `label` says whether a time marks the 'start' or the 'end'
    of its step, and `year` places a typical year. `time_column` is one header or several, and `time_format`
    is as for `strptime`, or 'unix' or 'excel'. `missing` replaces the usual markers, such as -999, and
    `skip` names columns to leave out.
    """
    given: dict[str, Any] = {
        "fill": fill,
        "decimal": decimal,
        "dayfirst": None if dayfirst is None else bool(dayfirst),
        "encoding": encoding,
        "sheet": sheet or None,
        "label": label,
        "year": year,
        "time_column": time_column,
        "time_format": time_format,
        "missing": missing,
        "skip": skip,
    }
    try:
        options = ReadingOptions(**given)
    except InputError as error:
        raise InputError(str(error).removeprefix("ReadingOptions: ")) from None
    zone = None if tz is None else time_zones.zone_called(tz)
    download = read_download(Path(path), options, zone).completed()
    converts = {name: convert_units and own.becomes_megawatts for name, own in download.columns.items()}
    names = columns.converted_names(download.columns) if convert_units else {name: name for name in converts}
    units, values = {}, {}
    for name, own in download.columns.items():
        units[names[name]], values[names[name]] = (
            "MW" if converts[name] else own.unit,
            download.table.pop(name),
        )
        if converts[name]:
            values[names[name]] = columns.in_megawatts(values[names[name]], own.unit, download.name)
    table = regularity.up_to_last_value(pd.DataFrame(values, copy=len(values) > _MOST_APART))
    table = regularity.report_or_fill(table, fill, download.name, download.doubts)
    table.attrs = {
        UNITS: units,
        CAPACITIES: {names[name]: own.capacity for name, own in download.columns.items() if own.capacity},
        SUMS: {name: checksum(own) for name, own in table.items()},
    }
    warn_of(download.doubts)
    return table


def checksum(values: pd.Series) -> float:
    numbers = values.to_numpy(dtype=float)
    return float(np.nansum(numbers[:: len(numbers) // _SUMMED + 1 | 1]))
