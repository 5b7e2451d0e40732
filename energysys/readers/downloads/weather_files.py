"""What some weather files leave unsaid. The times of EPW and TMY3 mark the ends of hours of standard time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from energysys.readers.times.timestamps import Stamps

# As in the EnergyPlus documentation: the name, the unit, and the value from which it is missing.
_EPW_FIELDS = (
    ("dry bulb temperature", "°C", 99.9),
    ("dew point temperature", "°C", 99.9),
    ("relative humidity", "%", 999),
    ("atmospheric station pressure", "Pa", 999_999),
    ("extraterrestrial horizontal radiation", "Wh/m2", 9999),
    ("extraterrestrial direct normal radiation", "Wh/m2", 9999),
    ("horizontal infrared radiation intensity", "Wh/m2", 9999),
    ("global horizontal radiation", "Wh/m2", 9999),
    ("direct normal radiation", "Wh/m2", 9999),
    ("diffuse horizontal radiation", "Wh/m2", 9999),
    ("global horizontal illuminance", "lux", 999_900),
    ("direct normal illuminance", "lux", 999_900),
    ("diffuse horizontal illuminance", "lux", 999_900),
    ("zenith luminance", "Cd/m2", 9999),
    ("wind direction", "°", 999),
    ("wind speed", "m/s", 999),
    ("total sky cover", "tenths", 99),
    ("opaque sky cover", "tenths", 99),
    ("visibility", "km", 9999),
    ("ceiling height", "m", 99_999),
    ("present weather observation", "", 9),
    ("present weather codes", "", 999_999_999),
    ("precipitable water", "mm", 999),
    ("aerosol optical depth", "", 0.999),
    ("snow depth", "cm", 999),
    ("days since last snowfall", "d", 99),
    ("albedo", "", 999),
    ("liquid precipitation depth", "mm", 999),
    ("liquid precipitation quantity", "h", 99),
)
_EPW_TIMES = ("year", "month", "day", "hour ending", "minute", "data source")
_OFFSET = r"\s*[-+]?\d{1,2}(\.\d+)?\s*"


class WeatherFile(NamedTuple):
    start: int
    """The first row of data."""
    headers: list[str]
    hours_from_utc: float
    units: dict[str, str]
    missing_from: dict[str, float]


def recognised(head: Sequence[list[str]]) -> WeatherFile | None:
    first, keys = head[0], [row[0].strip().upper() for row in head[:12]]
    if keys[0] == "LOCATION" and "DATA PERIODS" in keys and _is_offset(first, 8):
        names = [*_EPW_TIMES, *(name for name, _, _ in _EPW_FIELDS)]
        return WeatherFile(
            keys.index("DATA PERIODS") + 1,
            (names + [""] * len(first))[: len(first)],
            float(first[8]),
            {name: unit for name, unit, _ in _EPW_FIELDS},
            {name: missing for name, _, missing in _EPW_FIELDS},
        )
    if len(head) > 2 and re.match(r"DATE.*,TIME", ",".join(head[1]).upper()) and _is_offset(first, 3):
        is_station = first[0].strip().isdecimal() and all(map(str.strip, first[4:7])) and len(first) >= 7
        return (
            WeatherFile(2, [cell.strip() for cell in head[1]], float(first[3]), {}, {})
            if is_station
            else None
        )
    return None


def keeps_to_utc(headers: Sequence[str], title: str, stamps: Stamps) -> bool:
    """PVGIS and, since 2000, the DWD do not say so."""
    is_dwd = {"STATIONS_ID", "MESS_DATUM"} <= set(headers) and stamps.clock[0].year >= 2000
    return stamps.has_clock and (is_dwd or "Radiation database" in title)


def _is_offset(row: Sequence[str], column: int) -> bool:
    return len(row) > column and bool(re.fullmatch(_OFFSET, row[column])) and abs(float(row[column])) <= 14
