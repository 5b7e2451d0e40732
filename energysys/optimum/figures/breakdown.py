"""A result's totals as records, which can be summed by technology, zone or carrier."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from energysys.modelling.component import technology_of
from energysys.optimum.figures import balance, demand
from energysys.optimum.figures.flows import flows_of, once_per_result
from energysys.optimum.figures.totals import NO_ZONE, costs_by_zone
from energysys.optimum.solved import Solved

UNITS = {
    "cost": "EUR",
    "capacity": "MW",
    "added": "MW",
    "energy_capacity": "MWh",
    "supply": "MWh",
    "net_import": "MWh",
    "curtailment": "MWh",
    "shed_load": "MWh",
    "emissions": "t",
}
KEYS = ["technology", "zone", "carrier"]


@once_per_result
def homes(solved: Solved) -> pd.DataFrame:
    """Each component's technology, and the market of its product. Transport lies in 'A / B'."""
    flows, components = flows_of(solved), solved.content.components
    names = solved.tables.costs.index
    first = flows.drop_duplicates("component").set_index("component").reindex(names)
    ends = flows[flows["is_transport"]].groupby("component")["zone"].agg(" / ".join)
    sheds = names.isin([*solved.tables.trade.index, *demand.stand_ins_for_shed_load(solved)])
    shared = (
        solved.tables.zone_shares.reset_index().drop_duplicates("component").set_index("component")["zone"]
    )
    table = {
        "technology": [technology_of(components[name]) if name in components else name for name in names],
        "zone": ends.reindex(names).fillna(first["zone"]).fillna(shared.reindex(names)).fillna(NO_ZONE),
        "carrier": first["carrier"].fillna(""),
    }
    found = pd.DataFrame(table, names)
    return found.assign(technology=found["technology"].mask(sheds, balance.SHED))


def records_of(solved: Solved) -> pd.DataFrame:
    """With the columns figure, technology, zone, carrier and value."""
    tables, home, flows = solved.tables, homes(solved), balance.by_flow(solved)
    no_assets, accounts = demand.not_assets(solved), tables.accounts["total"].reset_index()
    assets = flows[~flows["component"].isin(no_assets)]
    costs = costs_by_zone(solved).sum(axis=1).rename("value").reset_index()

    def of_components(values: pd.Series) -> pd.DataFrame:
        return home.loc[values.index].assign(value=values).drop(list(no_assets), errors="ignore")

    def in_zones(values: pd.DataFrame) -> pd.DataFrame:
        return values.join(home[["technology", "carrier"]], on="component")

    parts = {
        "cost": pd.concat(
            [in_zones(costs[~costs["component"].isin(tables.trade.index)]), _shedding_costs(solved)]
        ),
        "capacity": of_components(tables.capacities["total"]),
        "added": of_components(tables.capacities["added"]),
        "energy_capacity": of_components(tables.energy_capacities["total"]),
        "supply": assets.assign(value=assets["fed"])[~assets["is_transport"]],
        "net_import": assets.assign(value=assets["fed"] - assets["taken"], technology="trade")[
            assets["is_transport"]
        ],
        "curtailment": assets.assign(value=assets["curtailed"]),
        "shed_load": demand.by_market(solved)["shed"]
        .rename("value")
        .reset_index()
        .assign(technology=balance.SHED),
        "emissions": in_zones(
            accounts[accounts["account"] == "emissions"].rename(columns={"total": "value"})
        ),
    }
    rows = [
        (figure, *row)
        for figure, part in parts.items()
        for row in part[[*KEYS, "value"]].itertuples(index=False)
        if row.value and np.isfinite(row.value)
    ]
    return pd.DataFrame(rows, columns=["figure", *KEYS, "value"]).astype({"value": float})


def _shedding_costs(solved: Solved) -> pd.DataFrame:
    """The zones' own costs, for each carrier. What a zone of another kind has beyond those has none."""
    tables, timeline, rows = solved.tables, solved.content.timeline, []
    for zone, total in tables.costs.loc[tables.trade.index].sum(axis=1).loc[lambda own: own != 0].items():
        prices, parts = getattr(solved.content.components[zone], "value_of_lost_load", None), {}
        for carrier in (own for place, own in tables.prices.columns if place == zone):
            price = prices.get(carrier) if isinstance(prices, Mapping) else prices
            if price is not None and (key := (zone, f"lost_load_{carrier}")) in tables.values.columns:
                parts[carrier] = timeline.weights @ (
                    timeline.align(price, "price") * tables.values[key].to_numpy()
                )
        if not np.isclose(sum(parts.values()), total):
            parts[""] = total - sum(parts.values())
        rows += [(balance.SHED, zone, carrier, cost) for carrier, cost in parts.items()]
    return pd.DataFrame(rows, columns=[*KEYS, "value"]).astype({"value": float})
