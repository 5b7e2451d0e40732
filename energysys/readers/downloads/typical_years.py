"""Typical years, whose months come from different years, and moving any series to another year."""

from __future__ import annotations

import calendar

import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.readers.times import time_zones, timestamps

_LEAP_YEAR = 2000


def is_typical(clock: pd.DatetimeIndex) -> bool:
    """Whether each month is from one year, and they lie much closer together within a single one."""
    span = clock.max() - clock.min()
    if span < 300 * timestamps.DAY or clock[:: max(len(clock) // 500, 1)].to_period("M").nunique() > 24:
        return False
    # A month's last time may be the midnight that ends it.
    for times in (clock, clock - pd.Timedelta(seconds=1)):
        if len(np.unique(12 * times.year + times.month)) == times.month.nunique():
            placed = _in_year(times, np.full(len(times), _LEAP_YEAR))
            return bool(span - (placed.max() - placed.min()) > 300 * timestamps.DAY)
    return False


def placed(table: pd.DataFrame, year: int, name: str, doubts: list[str]) -> pd.DataFrame:
    """By standard time, since the clocks change on other dates in that year."""
    zone, clock = table.index.tz, table.index
    if zone is not None:
        standard = time_zones.zone_called(time_zones.offset_name(time_zones.offsets_of(zone, year)[0]))
        clock = clock.tz_convert(standard).tz_localize(None)
    years = clock.year.to_numpy()
    if is_typical(clock):
        years = np.full(len(clock), year)
    elif clock.max() - clock.min() <= 366 * timestamps.DAY:
        years = years + year - pd.Series(years).mode()[0]
    else:
        raise InputError(f"{name} covers more than a year, so year= cannot place it")
    moved = table.set_axis(_in_year(clock, years))
    if moved.index.hasnans:
        doubts.append(f"{name}: 29 February is left out, since {year} has none.")
    moved = _with_leap_day(moved[moved.index.notna()].sort_index(), year, name, doubts)
    if moved.index.has_duplicates or not len(moved):
        raise InputError(f"{name} does not fit into the calendar of {year}")
    return moved if zone is None else moved.tz_localize(standard).tz_convert(zone)


def _in_year(clock: pd.DatetimeIndex, years: np.ndarray) -> pd.DatetimeIndex:
    dates = timestamps.dates_of(years, clock.month.to_numpy(), clock.day.to_numpy())
    return pd.DatetimeIndex(dates) + (clock - clock.normalize())


def _with_leap_day(table: pd.DataFrame, year: int, name: str, doubts: list[str]) -> pd.DataFrame:
    days, eve = table.index.normalize(), pd.Timestamp(year, 2, 28)
    has = [eve + shift * timestamps.DAY in days for shift in range(3)]
    if not calendar.isleap(year) or has != [True, False, True]:
        return table
    doubts.append(f"{name} has no 29 February, so that of {year} repeats the day before.")
    repeated = table[days == eve]
    return pd.concat([table, repeated.set_axis(repeated.index + timestamps.DAY)]).sort_index()
