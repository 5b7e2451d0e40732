"""Placing local times in a zone, across the clock changes."""

from __future__ import annotations

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.readers.times.timestamps import Place, Stamps

UTC_OFFSET = r"(?:UTC|GMT)(?: ?([-+])(\d{1,2})(?::?(\d\d))?)?"
ASK_FOR_ZONE = "but the file names no time zone; give the zone of its own place with tz=, as Continent/City"


def zone_called(name: str | datetime.tzinfo) -> datetime.tzinfo:
    if isinstance(name, datetime.tzinfo):
        return name
    if found := re.fullmatch(UTC_OFFSET, str(name)):
        offset = datetime.timedelta(hours=int(found[2] or 0) % 24, minutes=int(found[3] or 0))
        return datetime.timezone(-offset if found[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(f"unknown time zone {name!r}; use a name such as 'Europe/Vienna' or 'UTC'") from None


def localise(stamps: Stamps, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    """NaT for times that the spring change skips. In autumn, summer time lasts until the clock goes back."""
    clock = stamps.clock
    if stamps.days is not None:
        midnights = stamps.days.tz_localize(
            zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
        )
        times = midnights + (clock - stamps.days)
        return times.where(times.tz_localize(None).normalize() == stamps.days)
    times = _where_clear(clock, zone)
    if not times.hasnans:
        return times
    rows = np.flatnonzero(times.isna())
    is_summer, latest = np.ones(len(rows), dtype=bool), pd.Timestamp.min
    for number, time in list(enumerate(clock[rows]))[:: -1 if clock[0] > clock[-1] else 1]:
        said = np.nan if stamps.is_summer is None else stamps.is_summer[rows[number]]
        is_summer[number] = time > latest if np.isnan(said) else said
        latest = max(latest, time)
    values = times.array.copy()
    values[rows] = clock[rows].tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
    return pd.DatetimeIndex(values, copy=False)


def _where_clear(clock: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    """NaT for times that are skipped or repeated. Pandas is slow at this, so it gets only the days of a
    change.
    """
    day = np.timedelta64(1, "D").astype(f"m8[{clock.unit}]").astype(np.int64)
    days = clock.asi8 // day
    begins = np.flatnonzero(np.diff(days, prepend=days[:1] - 1))
    lengths = np.diff(begins, append=len(days))
    offsets: list[np.ndarray] = []
    for edge in (days[begins] * day, (days[begins] + 1) * day):
        midnights = pd.DatetimeIndex(edge.view(clock.dtype)).tz_localize(
            zone, ambiguous="NaT", nonexistent="NaT"
        )
        offsets.append(np.where(midnights.isna(), len(offsets) + 1, edge - midnights.asi8))
    instants = clock.asi8 - np.repeat(offsets[0], lengths)
    rows = np.flatnonzero(np.repeat(offsets[0] != offsets[1], lengths))
    instants[rows] = clock[rows].tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8
    return pd.DatetimeIndex(instants.view(clock.dtype), copy=False).tz_localize("UTC").tz_convert(zone)


def offsets_of(zone: datetime.tzinfo, year: int) -> list[datetime.timedelta]:
    """Standard time first."""
    return sorted({pd.Timestamp(year, month, 15, tz=zone).utcoffset() for month in (1, 7)})


def offset_name(offset: datetime.timedelta) -> str:
    return str(datetime.timezone(offset))


def is_day_of_change(times: pd.DatetimeIndex) -> np.ndarray:
    """Whether clocks change somewhere on such a day."""
    return np.asarray((times.day_of_week == 6) & times.month.isin([3, 4, 9, 10, 11]))


def refuse_clock_changes(clock: pd.DatetimeIndex, has_values: np.ndarray, place: Place) -> None:
    """Times without a zone can stand as they are only if no clock change shows in them."""
    rows = np.flatnonzero(has_values)
    rows = rows[np.argsort(clock[rows], kind="stable")]
    gaps = clock[rows].diff()[1:]
    odd = rows[1:][(gaps == pd.Timedelta(0)) | (gaps == gaps.median() + pd.Timedelta(hours=1))]
    if len(gaps) > 20 and gaps.median() == pd.Timedelta(0):
        # Most times come again, which has another cause.
        return
    for row in odd[is_day_of_change(clock[odd]) & (clock[odd].hour <= 4)][:1]:
        raise InputError(f"{place(row)}: the clock changes at {clock[row]}, {ASK_FOR_ZONE}")
