"""Annual figures per component and per zone, derived from a result's tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from energysys.errors import UnknownNameError, unknown
from energysys.modelling.contribution import CAPACITY_USE, STANDARD_ACCOUNTS
from energysys.optimum.figures.flows import flows_of, once_per_result
from energysys.optimum.solved import Solved, Tables

NO_ZONE = "(no zone)"
_USES_OF_CAPACITY = ("activity", "loading", "forward", "backward")
_NEGLIGIBLE = 1e-9


def account(tables: Tables, name: str, level: str) -> pd.Series:
    """An account's totals by 'component' or by 'zone'."""
    accounts = tables.accounts.index.get_level_values("account")
    if name not in STANDARD_ACCOUNTS and name not in accounts:
        raise UnknownNameError(unknown("account", name, [*STANDARD_ACCOUNTS, *accounts]))
    everyone = tables.costs.index if level == "component" else tables.trade.index
    return (
        tables.accounts["total"][accounts == name]
        .groupby(level=level)
        .sum()
        .reindex(everyone, fill_value=0.0)
    )


@once_per_result
def by_component(solved: Solved) -> pd.DataFrame:
    """Energy and market value count what is fed in of the first carrier. Money counts all carriers."""
    tables, flows = solved.tables, flows_of(solved)
    flows = flows.assign(
        energy=flows["fed"] * flows["is_product"], value=flows["sales"] * flows["is_product"]
    )
    grouped = flows[~flows["is_zone"]].groupby("component", sort=False)
    sums = grouped[["energy", "value", "fed", "taken", "sales", "purchases"]].sum()
    power, size = (
        table["total"].reindex(sums.index) for table in (tables.capacities, tables.energy_capacities)
    )
    cost, revenue = tables.costs.sum(axis=1).reindex(sums.index), sums["sales"] - sums["purchases"]
    only_withdraws = (sums["fed"] <= _NEGLIGIBLE * sums["taken"]) & size.isna()
    energy, product = sums["energy"].mask(only_withdraws, sums["taken"]), sums["energy"].mask(only_withdraws)
    product = product.where(product > 0)
    return pd.DataFrame(
        {
            "technology": grouped["technology"].first(),
            "zone": grouped["zone"].agg(lambda zones: " / ".join(dict.fromkeys(zones))),
            "carrier": grouped["carrier"].first(),
            "capacity": power.mask(np.isinf(power) & size.notna(), size),
            "energy": energy,
            "full_load_hours": _capacity_use(solved).reindex(sums.index).fillna(energy)
            / power.where((power > 0) & np.isfinite(power)),
            "curtailment": account(tables, "curtailed", "component").reindex(sums.index),
            "revenue": revenue,
            "market_value": sums["value"] / product,
            "cost": cost,
            "profit": revenue - cost,
            "sales": sums["sales"],
            "purchases": sums["purchases"],
            "consumed": sums["taken"],
            "levelised_cost": (cost - revenue + sums["value"]) / product,
            "energy_capacity": size,
        }
    )


def _capacity_use(solved: Solved) -> pd.Series:
    totals, values = solved.tables.accounts["total"], solved.tables.values
    recorded = totals[totals.index.get_level_values("account") == CAPACITY_USE]
    if len(recorded):
        return recorded.droplevel(["account", "zone"])
    # A stored result may lack the account, but it has the variables of the built-in components.
    uses = values.loc[:, values.columns.get_level_values("variable").isin(_USES_OF_CAPACITY)]
    return (
        pd.Series(solved.content.timeline.weights @ uses.abs().to_numpy(), uses.columns)
        .groupby(level="component")
        .sum()
    )


def costs_by_zone(solved: Solved) -> pd.DataFrame:
    """By component and zone, and in columns by category."""
    costs, shares = solved.tables.costs, solved.tables.zone_shares["share"]
    lonely = costs.index.difference(shares.index.get_level_values("component"))
    keys = pd.MultiIndex.from_tuples(
        [*shares.index, *((name, NO_ZONE) for name in lonely)], names=["component", "zone"]
    )
    factors = np.append(shares.to_numpy(), np.ones(len(lonely)))
    return costs.loc[keys.get_level_values("component")].mul(factors, axis=0).set_axis(keys)


def by_zone(solved: Solved) -> pd.DataFrame:
    tables = solved.tables
    zones = costs_by_zone(solved).groupby(level="zone").sum().reindex(tables.trade.index)
    zones["cost"] = zones.sum(axis=1)
    zones["trade_balance"] = tables.trade["trade_balance"]
    zones["net_cost"] = zones["cost"] - zones["trade_balance"]
    zones["net_export"] = tables.trade["net_export"]
    zones["emissions"] = account(tables, "emissions", "zone")
    zones["air_pollution_cost"] = account(tables, "air_pollution", "zone")
    weights = solved.content.timeline.weights
    means = dict(zip(tables.prices.columns, weights @ tables.prices.to_numpy() / weights.sum(), strict=True))
    zones["mean_price"] = [means.get((zone, "electricity"), np.nan) for zone in zones.index]
    return zones
