"""Buses and their loads."""

from __future__ import annotations

from typing import Any

import numpy as np

from energysys.components.markets.zone import Zone
from energysys.pypsa.rows import rows_of
from energysys.pypsa.tables import PypsaTable
from energysys.pypsa.translation import Translation
from energysys.readers.problems import Problems


def add_zones(translation: Translation, loads: PypsaTable, problems: Problems) -> None:
    demands: dict[str, dict[str, Any]] = {bus: {} for bus in translation.buses}
    for load in rows_of(loads):
        with problems.noting(f"Load {load.name!r}"):
            carrier = translation.market(load["bus"])["carrier"]
            demand = demands[load["bus"]]
            demand[carrier] = demand.get(carrier, 0.0) - load["sign"] * load["p_set"]
    translation.peak_load = float(
        np.abs(sum(series for own in demands.values() for series in own.values())).max()
    )
    locations = _locations(translation)
    for bus, demand in demands.items():
        translation.network.add(Zone(bus, demand=demand, location=locations.get(bus)))


def _locations(translation: Translation) -> dict[str, tuple[float, float]]:
    """(0, 0) is PyPSA's default. Coordinates that are not degrees are left out."""
    points = {
        name: (float(bus.get("x", np.nan)), float(bus.get("y", np.nan)))
        for name, bus in translation.buses.items()
    }
    points = {name: point for name, point in points.items() if any(point) and np.isfinite(point).all()}
    return points if all(-180 <= x <= 360 and abs(y) <= 90 for x, y in points.values()) else {}
