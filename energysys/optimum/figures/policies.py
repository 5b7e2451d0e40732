"""The shadow prices of the components that only constrain others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from energysys.optimum.figures.flows import once_per_result
from energysys.optimum.solved import Solved

_VISIBLE, _SHARE_OF_PRICES = 0.005, 1e-4
"""A smaller price is the solver's rounding."""


class PolicyPrice(NamedTuple):
    name: str
    """Of the policy, and of its constraint if it has several."""
    unit: str
    price: float
    """Of a constraint in each step, the mean over time."""
    binds: bool
    highest: float = np.nan
    hours: float = np.nan
    """In which a constraint in each step binds."""


@once_per_result
def policy_prices(solved: Solved) -> list[PolicyPrice]:
    tables, weights = solved.tables, solved.content.timeline.weights
    trading = {*tables.dispatch.columns.get_level_values("component"), *tables.trade.index}
    keys = [
        key for key in (*tables.single_shadow_prices.index, *tables.shadow_prices) if key[0] not in trading
    ]
    usual = float(np.abs(tables.prices.to_numpy()).mean()) if tables.prices.size else 0.0
    least, owners, found = min(_VISIBLE, _SHARE_OF_PRICES * usual) or _VISIBLE, [name for name, _ in keys], []
    for name, constraint in keys:
        title = name if owners.count(name) == 1 else f"{name} ({constraint.replace('_', ' ')})"
        unit = solved.content.components[name].shadow_price_unit
        if (name, constraint) in tables.single_shadow_prices.index:
            price = float(tables.single_shadow_prices["value"][name, constraint])
            found.append(PolicyPrice(title, unit, price if abs(price) > least else 0.0, abs(price) > least))
        else:
            prices = tables.shadow_prices[name, constraint].to_numpy()
            prices = np.where(binds := np.abs(prices) > least, prices, 0.0)
            mean, highest = float(weights @ prices / weights.sum()), float(prices[np.abs(prices).argmax()])
            found.append(PolicyPrice(title, unit, mean, bool(binds.any()), highest, float(weights @ binds)))
    return found
