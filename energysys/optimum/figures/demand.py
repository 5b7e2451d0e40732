"""Demand that is served and shed, and what it pays."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from energysys.errors import InputError, UnknownNameError, unknown
from energysys.modelling.component import technology_of
from energysys.optimum.figures.flows import once_per_result, with_variable
from energysys.optimum.solved import Solved

_NEGLIGIBLE = 1e-9
_SHEDDING = re.compile(r"(load[ _-]?)?shed(ding)?|(lost[ _-]?|shed )?load|voll", re.IGNORECASE)


def consumers(solved: Solved) -> set[str]:
    """Zones, and components with a variable `demand`, such as flexible demand."""
    return {*solved.tables.trade.index, *with_variable(solved, "demand")}


@once_per_result
def stand_ins_for_shed_load(solved: Solved) -> set[str]:
    """Components with a cost of lost load, and the generators by which PyPSA's users shed it."""
    costs, components = solved.tables.costs, solved.content.components
    named = {
        name
        for name, own in components.items()
        if _SHEDDING.fullmatch(technology_of(own)) and hasattr(own, "capacity")
    }
    return (named | set(costs.index[costs["lost_load"] != 0])) - consumers(solved)


def not_assets(solved: Solved) -> set[str]:
    """Their capacity is none to supply, store or carry energy."""
    return consumers(solved) | stand_ins_for_shed_load(solved)


@once_per_result
def by_market(solved: Solved) -> pd.DataFrame:
    """The MWh `served` and `shed`, and the mean price `by_time` and `by_demand`."""
    tables, weights, names = solved.tables, solved.content.timeline.weights, consumers(solved)
    prices, served, paid = tables.prices.to_numpy(), *np.zeros((2, tables.prices.shape[1]))
    shed, shedding = np.zeros(len(served)), stand_ins_for_shed_load(solved)
    position, power = (
        {market: at for at, market in enumerate(tables.prices.columns)},
        tables.dispatch.to_numpy(),
    )
    for column, (name, zone, carrier) in enumerate(tables.dispatch.columns):
        at = position[zone, carrier]
        if name in names:
            energy = weights * np.maximum(-power[:, column], 0.0)
            served[at], paid[at] = served[at] + energy.sum(), paid[at] + energy @ prices[:, at]
        if (name, f"lost_load_{carrier}") in tables.values.columns:
            shed[at] += weights @ tables.values[name, f"lost_load_{carrier}"].to_numpy()
        elif name in shedding:
            energy = weights * np.maximum(power[:, column], 0.0)
            shed[at], served[at], paid[at] = (
                shed[at] + energy.sum(),
                served[at] - energy.sum(),
                paid[at] - energy @ prices[:, at],
            )
    columns = {
        "served": served.clip(min=0),
        "shed": np.where(shed > _NEGLIGIBLE * served, shed, 0.0),
        "by_time": weights @ prices / weights.sum(),
        "by_demand": paid / np.where(served > 0, served, np.nan),
    }
    return pd.DataFrame(columns, tables.prices.columns)


def levelised_cost(solved: Solved, carrier: str) -> float:
    served = by_market(solved)["served"].groupby(level="carrier").sum()
    if carrier not in served.index:
        raise UnknownNameError(unknown("carrier", carrier, served.index))
    if not served[carrier] > 0:
        raise InputError(f"no {carrier} is delivered to demand, so it has no levelised cost")
    return solved.total_cost / float(served[carrier])
