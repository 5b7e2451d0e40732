"""Filling PyPSA's tables from rows whose values are numbers, series or curves."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from energysys.components.parts.curve import Curve, Points
from energysys.lp import Array
from energysys.pypsa.attributes import NOMINAL

Attributes = dict[str, Any]
Breakpoints = dict[float, float]
_OF_FURTHER_PORTS = {"bus": "", "rate": 1.0, "delay": 0, "cyclic_delay": True}


def marginal_points(curve: Curve) -> Breakpoints:
    """PyPSA reads a cost as that of the band which ends at its point."""
    x, y = curve._totals()
    return {0.0: 0.0} | dict(zip(x[1:].tolist(), (np.diff(y) / np.diff(x)).tolist(), strict=True))


def mean_points(totals: Points) -> Breakpoints:
    x, y = totals.x[1:], totals.y[1:]
    return {0.0: 0.0} | dict(zip(x.tolist(), (y / x).tolist(), strict=True))


def add_all(network: Any, kind: str, rows: Mapping[str, Attributes]) -> None:
    """At once, since each call of PyPSA's `add` is slow."""
    defaults = network.components[kind].defaults["default"]
    static: dict[str, list[Any]] = {}
    varying: dict[str, dict[str, Array]] = defaultdict(dict)
    curves: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for attribute in dict.fromkeys(key for row in rows.values() for key in row if key != "name"):
        default = defaults.get(attribute, _OF_FURTHER_PORTS.get(re.sub(r"\d+$", "", attribute), 0.0))
        static[attribute] = []
        for name, row in rows.items():
            value = row.get(attribute, default)
            if isinstance(value, dict):
                curves[attribute][name], value = _curve_table(kind, attribute, value), default
            if isinstance(value, np.ndarray) and not np.all(value == value[0]):
                varying[attribute][name], value = value, default
            static[attribute].append(value[0] if isinstance(value, np.ndarray) else value)
    names = pd.Index(list(rows))
    network.add(kind, names, **{attribute: pd.Series(values, names) for attribute, values in static.items()})
    for attribute, columns in varying.items():
        network.components[kind].dynamic[attribute] = pd.DataFrame(columns, network.snapshots).rename_axis(
            columns="name"
        )
    for attribute, tables in curves.items():
        table = pd.concat(tables, axis=1, names=["name", "attribute"]).rename_axis("breakpoint")
        network.components[kind].piecewise[attribute] = table


def _curve_table(kind: str, attribute: str, points: Breakpoints) -> pd.DataFrame:
    axis = NOMINAL.get(kind, "p_nom") if attribute == "capital_cost" else "p_pu"
    return pd.DataFrame({axis: list(points), attribute: list(points.values())})
