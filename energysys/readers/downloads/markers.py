"""Numbers such as -999 that stand for no value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from energysys.lp import Array
from energysys.readers.downloads.header_words import is_price

_WHOLE = (-999, -9900, -9999, -99_999, -999_999, -32_768)
# These are also real prices.
_OTHERS = (-99, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 9999, 9999.9, 99_999, 999_999)
_FAR_ABOVE = 20


def markers_in(values: Array, header: str) -> tuple[list[float], list[float]]:
    """Those that lie far from all other values, and those that are the lowest value but may be real."""
    if not (np.fmin.reduce(values) <= -99 or np.fmax.reduce(values) in _OTHERS):
        return [], []
    suspects = np.array(_WHOLE + _OTHERS * (not is_price(header)))
    is_suspect = np.isin(values, suspects)
    others = values[~is_suspect & ~np.isnan(values)]
    lowest, largest = others.min(initial=0.0), np.abs(others).max(initial=0.0)
    sure, doubtful = [], []
    for marker in np.unique(values[is_suspect]).tolist():
        if marker > 0:
            sure += [marker] * bool(marker > _FAR_ABOVE * largest and len(np.unique(others)) > 2)
        elif marker < 2 * lowest and (marker < -100 or len(others)):
            sure.append(marker)
        elif marker < min(lowest, -100):
            doubtful.append(marker)
    return sure, doubtful


def blanked(values: Array, markers: Sequence[float]) -> Array:
    return np.where(np.isin(values, markers), np.nan, values) if len(markers) else values
