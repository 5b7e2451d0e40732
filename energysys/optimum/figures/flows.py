"""What each component feeds into each market and takes from it, in total."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from energysys.modelling.component import technology_of
from energysys.optimum.solved import Solved

T = TypeVar("T")
_COLUMNS_AT_ONCE = 128


def once_per_result(function: Callable[[Solved], T]) -> Callable[[Solved], T]:
    """What it returns is shared, and must not be changed."""
    known: weakref.WeakKeyDictionary[Solved, T] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def remembering(solved: Solved) -> T:
        if solved not in known:
            known[solved] = function(solved)
        return known[solved]

    return remembering


@once_per_result
def flows_of(solved: Solved) -> pd.DataFrame:
    """A row for each column of `dispatch`: MWh `fed` and `taken`, and their `sales` and `purchases` in EUR.

    A component's first carrier is its product. Transport has one carrier in several zones.
    """
    tables, weights = solved.tables, solved.content.timeline.weights
    flows = tables.dispatch.columns.to_frame(index=False)
    markets = tables.prices.columns.get_indexer(list(zip(flows["zone"], flows["carrier"], strict=True)))
    all_power, all_prices, sums = (
        tables.dispatch.to_numpy(),
        tables.prices.to_numpy(),
        np.zeros((4, len(flows))),
    )
    for start in range(0, len(flows), _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        power, prices = all_power[:, part], all_prices[:, markets[part]]
        fed, taken = np.maximum(power, 0.0), np.maximum(-power, 0.0)
        sums[:, part] = [weights @ values for values in (fed, taken, fed * prices, taken * prices)]
    by_component, components = flows.groupby("component"), solved.content.components
    return flows.assign(
        **dict(zip(("fed", "taken", "sales", "purchases"), sums + 0.0, strict=True)),
        technology=pd.Series([technology_of(components[name]) for name in flows["component"]], dtype=str),
        is_zone=flows["component"].isin(tables.trade.index),
        is_product=flows["carrier"] == by_component["carrier"].transform("first"),
        is_transport=(by_component["zone"].transform("nunique") > 1)
        & (by_component["carrier"].transform("nunique") == 1),
    )


def with_variable(solved: Solved, variable: str) -> list[str]:
    """The components that have a value of this name in each step."""
    return [name for name, own in solved.tables.values.columns if own == variable]
