"""Units in which figures read well, for a village and for a continent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_LADDERS = {
    "MW": (1e-3, ("kW", "MW", "GW")),
    "MWh": (1e-3, ("kWh", "MWh", "GWh", "TWh")),
    "EUR": (1.0, ("EUR", "thousand EUR", "million EUR")),
    "t": (1e-3, ("kg", "t", "kt", "Mt")),
}


class Unit(NamedTuple):
    name: str
    size: float
    """In the base unit."""


def fitting_unit(base: str, values: ArrayLike) -> Unit:
    """The largest unit in which the largest value is at least 5."""
    magnitudes = np.abs(np.asarray(values, dtype=float))
    largest = magnitudes.max(where=np.isfinite(magnitudes), initial=0.0)
    if largest == 0 or base not in _LADDERS:
        return Unit(base, 1.0)
    smallest, names = _LADDERS[base]
    rung = int(np.clip(np.log10(largest / smallest / 5) // 3, 0, len(names) - 1))
    return Unit(names[rung], smallest * 1000**rung)


def quantity(value: float, base: str) -> str:
    """With about three digits, in a fitting unit where there is one."""
    if base == "EUR":
        return money(value)
    unit = fitting_unit(base, 5 * value)
    size = abs(value / unit.size)
    digits = 0 if size >= 100 or not size else 1 if size >= 10 else 2
    return f"{format_number(value / unit.size, digits if base in _LADDERS else 2)} {unit.name}"


def money(value: float) -> str:
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{format_number(value / size, 2)} {name} EUR"
    return f"{format_number(value, 2 if abs(value) < 5000 else 0)} EUR"


def format_number(value: float, digits: int = 1) -> str:
    return "-" if np.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}"
