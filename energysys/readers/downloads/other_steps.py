"""A series on steps of another length."""

from __future__ import annotations

import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.time.timeline import Timeline, hours_since

_LONGEST, _SHORTEST = pd.Timedelta(days=1), pd.Timedelta(minutes=1)


def on_steps_of(length: str, table: pd.DataFrame) -> pd.DataFrame:
    """Each step gets the mean over its time, and is missing if any of that is."""
    step, old = checked_length(length), table.index
    edges = np.append(0.0, np.cumsum(Timeline.of(old, None, 1, None).durations))
    end = old[0] + pd.Timedelta(hours=edges[-1])
    starts = pd.date_range(old[0].normalize(), end, freq="D" if step == _LONGEST else step, unit=old.unit)
    hours = hours_since(starts, old[0])
    # A step that the series barely touches at either end is left out.
    bounds = np.append(hours, edges[-1]).clip(0, edges[-1])
    lengths = np.diff(bounds)
    kept = lengths > step / pd.Timedelta(hours=1) / 2

    def mean(values: np.ndarray) -> np.ndarray:
        totals = np.interp(bounds, edges, np.append(0.0, np.cumsum(values * np.diff(edges))))
        return np.asarray(np.diff(totals)[kept] / lengths[kept])

    columns = {
        name: np.where(mean(values.isna().to_numpy()) > 1e-9, np.nan, mean(values.fillna(0.0).to_numpy()))
        for name, values in table.items()
    }
    return pd.DataFrame(columns, starts[kept].rename(old.name)).clip(table.min(), table.max(), axis=1)


def checked_length(length: str) -> pd.Timedelta:
    try:
        step = pd.Timedelta(length if length[:1].isdigit() else f"1{length}")
    except ValueError:
        step = pd.Timedelta(0)
    if not _SHORTEST <= step <= _LONGEST:
        raise InputError(f"step must be a length from 1min to 24h, such as 15min or 1h, not {length!r}")
    return step
