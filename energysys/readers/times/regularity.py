"""Finding the steps that a series should have, and dealing with gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from energysys.errors import InputError

FILL_METHODS = ("interpolate", "previous", "zero")
_SHORTEST_RUN = 12
"""So many like steps in a row are a change of resolution, not gaps."""
_MOST_GROWTH = 100


def completed(times: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """The sorted times, with those of missing rows put in."""
    if len(times) < 3:
        return times
    if are_dates(times):
        return _completed_dates(times)
    gaps = np.diff(times.asi8)
    if not np.ptp(gaps):
        length = pd.Timedelta(int(gaps[0]), times.unit)
        # Steps of whole days must follow the calendar, which only pandas' own guess tells.
        if length < pd.Timedelta(days=1):
            return pd.date_range(times[0], periods=len(times), freq=length, unit=times.unit)
    step = steps_within(gaps)
    counts, remainder = np.divmod(gaps, step)
    if remainder.any() and times.tz_localize(None).diff()[1:].nunique() == 1:
        # Steps of several hours by the local clock are uneven only at the clock changes.
        return times
    if remainder.any() or counts.sum() > _MOST_GROWTH * len(times):
        row = int(np.argmax(remainder > 0) if remainder.any() else counts.argmax())
        raise InputError(
            f"{name}: the step from {times[row]} to {times[row + 1]} does not fit the others; "
            "is a time mistyped?"
        )
    elapsed = np.r_[0, np.cumsum(np.repeat(step, counts))]
    return pd.DatetimeIndex(times[0] + pd.to_timedelta(elapsed, times.unit), freq="infer")


def are_dates(clock: pd.DatetimeIndex) -> bool:
    return bool(clock[:50].is_normalized and clock.is_normalized)


def steps_within(gaps: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each gap between sorted times, the step that the series has there."""
    if not np.ptp(gaps):
        return gaps
    begins = np.flatnonzero(np.diff(gaps, prepend=-1))
    lengths = np.diff(begins, append=len(gaps))
    sizes = pd.Series(gaps[begins], dtype="Int64")
    is_step = (lengths >= _SHORTEST_RUN) | (gaps[begins] == pd.Series(gaps).mode().min())
    return np.repeat(sizes.where(is_step).ffill().bfill().to_numpy(dtype=np.int64), lengths)


def is_regular(times: pd.DatetimeIndex) -> bool:
    """Whether most gaps are whole steps, as they are not between sunrises."""
    gaps = np.diff(np.unique(times.asi8))
    return not len(gaps) or are_dates(times) or bool(np.mean(gaps % pd.Series(gaps).mode().min() == 0) > 0.9)


def _completed_dates(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Days, weeks, months and years follow the calendar."""
    if times.is_month_start.all() or times.is_month_end.all():
        months = np.gcd.reduce(np.diff(12 * times.year + times.month))
        frequency = f"{months}{'MS' if times.is_month_start.all() else 'ME'}"
    else:
        frequency = f"{np.gcd.reduce(times.tz_localize(None).diff()[1:].days.astype(int))}D"
    return pd.date_range(times[0], times[-1], freq=frequency, unit=times.unit)


def up_to_last_value(table: pd.DataFrame) -> pd.DataFrame:
    return table if table.iloc[-1].notna().any() else table.loc[: table.last_valid_index()]


def report_or_fill(table: pd.DataFrame, fill: str | None, name: str, doubts: list[str]) -> pd.DataFrame:
    gaps = {column: table.index[values.isna()] for column, values in table.items() if values.hasnans}
    if not gaps:
        return table
    if fill == "interpolate":
        table = table.interpolate("time", limit_area="inside")
    elif fill is not None:
        table = table.ffill() if fill == "previous" else table.fillna(0.0)
    listed = "; ".join(
        f"{column!r} lacks {len(times):,}, first at {times[0]}" for column, times in list(gaps.items())[:5]
    )
    left = int(table.isna().sum().sum())
    outcome = (
        f"They are NaN; fill= can be one of {FILL_METHODS}"
        if fill is None
        else f"Filled by {fill!r}, with {left} left"
    )
    doubts.append(f"{name} has gaps in {len(gaps)} of {table.shape[1]} columns: {listed}. {outcome}.")
    return table
