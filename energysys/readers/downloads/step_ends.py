"""Times that mark the end of their step."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.readers.times import regularity
from energysys.readers.times.timestamps import DAY, Place, Stamps


def starts_of(ends: pd.DatetimeIndex, place: Place) -> pd.DatetimeIndex:
    """A step after a gap is as long as those around it."""
    known = np.unique(ends.dropna().asi8)
    if len(known) < 2:
        raise InputError(f"{place(0)}: one time at the end of a step does not tell when the step begins")
    steps = regularity.steps_within(np.diff(known))
    lengths = np.r_[steps[0], steps][np.searchsorted(known, ends.asi8)]
    return ends - lengths.astype(f"m8[{ends.unit}]")


def are_days_or_longer(stamps: Stamps) -> bool:
    return regularity.are_dates(stamps.clock)


def starts_by_clock(stamps: Stamps, place: Place) -> pd.DatetimeIndex:
    """A date alone, as in 'week ending', is the last day of its step, unless all are the first of a month."""
    ends = stamps.clock
    if not are_days_or_longer(stamps):
        return starts_of(ends, place)
    if ends.is_month_end.all() or not (stamps.has_clock or ends.is_month_start.all()):
        ends = ends + DAY
    if ends.nunique() > 1 and ends.is_month_start.all():
        months = np.gcd.reduce(np.diff(np.unique(12 * ends.year + ends.month)))
        return ends - pd.DateOffset(months=int(months))
    return starts_of(ends, place)


def with_midnight_last(stamps: Stamps) -> Stamps:
    """Some files write a day's 24:00 as 00:00 of the same date."""
    clock, day = stamps.clock.asi8, DAY // pd.Timedelta(1, stamps.clock.unit)
    gaps = np.diff(clock)
    rows = np.flatnonzero(gaps < 0) + 1
    rows = rows[clock[rows] % day == 0]
    if not len(rows) or np.mean(gaps > 0) < 0.6:
        return stamps
    rows = rows[gaps[rows - 1] + day == np.median(gaps)]
    shifts = np.zeros(len(clock), dtype=f"m8[{stamps.clock.unit}]")
    shifts[rows] = day
    return attrs.evolve(stamps, clock=stamps.clock + shifts, has_24=True) if len(rows) else stamps


def seem_to_be_ends(stamps: Stamps) -> bool:
    """If they have a 24:00, or run from one step after midnight to a midnight."""
    if stamps.are_starts or are_days_or_longer(stamps):
        return False
    stamps = with_midnight_last(stamps)
    first, last = stamps.clock.min(), stamps.clock.max()
    if stamps.has_24 or last != last.normalize():
        return stamps.has_24
    return bool(first - first.normalize() == stamps.clock[stamps.clock > first].min() - first)
