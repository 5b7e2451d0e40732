"""The steps of a network, from its table `snapshots`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from energysys.errors import InputError, unknown
from energysys.formats.tabular.step_table import StepTable
from energysys.parameters.declaration import RATIO, Specification
from energysys.readers.headers import is_remark
from energysys.readers.times import regularity
from energysys.readers.units import in_headers
from energysys.readers.units.conversion import Wanted, conversion

_UNITS = {"duration": "h", "repeats": RATIO}
_SPELLINGS = {"durations": "duration", "repeat": "repeats"}


def steps_in(steps: StepTable) -> pd.DataFrame:
    """With `duration` and `repeats`, where they are given."""
    found = pd.DataFrame(index=steps.table.index)
    for title, values in steps.table.items():
        if is_remark(title):
            continue
        name, unit = in_headers.split_off(title) or (title, "")
        name = _SPELLINGS.get(name.lower(), name.lower())
        if name not in _UNITS or name in found:
            fault = f"the column {name} appears twice" if name in found else unknown("column", title, _UNITS)
            raise InputError(f"{steps.name}: {fault}")
        if values.isna().all():
            continue
        for row in np.flatnonzero(~(np.isfinite(values) & (values > 0)))[:1]:
            value = "empty" if np.isnan(values.iloc[row]) else f"{values.iloc[row]:g}"
            raise InputError(f"{steps.place(row, title)}: {name} must be above 0, but is {value}")
        try:
            found[name] = conversion(unit or _UNITS[name], Wanted(name, _UNITS[name], Specification())).of(
                values
            )
        except InputError as error:
            raise InputError(f"{steps.name}, column {title!r}: {error}") from None
    require_order(steps)
    return found


def require_order(steps: StepTable) -> None:
    index = steps.table.index
    if isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing:
        row = int(np.argmax(np.diff(index.asi8) < 0)) + 1
        raise InputError(
            f"{steps.place(row)}: the steps must be in order of time, but {index[row]} comes too late"
        )


def unevenness(index: pd.Index, name: str) -> str:
    """What shows that a row is missing or a time mistyped, where nothing gives the steps' lengths."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is not None:
        return ""
    try:
        missing = regularity.completed(index, name).difference(index)
    except InputError as error:
        return str(error).rstrip("?")
    return f"{name} has no row for {missing[0]}; is it missing, or is a time mistyped" if len(missing) else ""
