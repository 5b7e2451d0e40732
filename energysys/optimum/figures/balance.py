"""The energy of each market, by technology and by what became of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from energysys.optimum.figures import demand, totals
from energysys.optimum.figures.flows import flows_of, once_per_result, with_variable
from energysys.optimum.real_days import unrolled
from energysys.optimum.solved import Solved

DEMAND, SHED = "demand", "shed load"
KINDS = ("supply", "curtailment", "use", "losses")


@once_per_result
def by_flow(solved: Solved) -> pd.DataFrame:
    """The flows, with the MWh `curtailed`, and with how much of what is taken is `lost` in a store or on the
    way.
    """
    flows = flows_of(solved)
    by_component = flows.groupby("component")
    taken, fed = (by_component[name].transform("sum") for name in ("taken", "fed"))
    lost = (taken - fed).where(
        flows["is_transport"], flows["component"].map(_lost_in_stores(solved)).astype(float)
    )
    share = (lost.fillna(0.0) / taken.where(taken > 0)).clip(0, 1).fillna(0.0)
    curtailed = totals.account(solved.tables, "curtailed", "component").reindex(flows["component"]).to_numpy()
    return flows.assign(lost=share * flows["taken"], curtailed=curtailed * ~flows["component"].duplicated())


def as_rows(solved: Solved) -> pd.DataFrame:
    """MWh by zone, carrier and technology, in the columns of KINDS. Each market sums to zero."""
    flows = by_flow(solved)
    sheds = flows["component"].isin(demand.stand_ins_for_shed_load(solved))
    rows = flows[["zone", "carrier"]].assign(
        technology=flows["technology"].mask(flows["is_zone"], DEMAND).mask(sheds, SHED),
        supply=flows["fed"] + flows["curtailed"],
        curtailment=-flows["curtailed"],
        use=flows["lost"] - flows["taken"],
        losses=-flows["lost"],
    )
    shed = _shed_by_zones(solved).reset_index()
    parts = [
        rows,
        shed.assign(technology=SHED),
        shed.rename(columns={"supply": "use"}).assign(technology=DEMAND),
    ]
    parts[-1]["use"] *= -1
    table = pd.concat(parts if len(shed) else [rows]).groupby(["zone", "carrier", "technology"], sort=False)
    return table[list(KINDS)].sum() + 0.0


def balance(solved: Solved) -> pd.DataFrame:
    rows = as_rows(solved)
    order = [(technology, kind) for kind in KINDS for technology in rows.index.unique("technology")]
    table = pd.DataFrame(
        0.0, pd.MultiIndex.from_tuples(order, names=["technology", "flow"]), solved.tables.prices.columns
    )
    values = table.to_numpy(copy=True)
    markets = table.columns.get_indexer(rows.index.droplevel("technology"))
    for kind in KINDS if len(rows) else ():
        keys = [(technology, kind) for technology in rows.index.get_level_values("technology")]
        values[table.index.get_indexer(keys), markets] = rows[kind]
    return pd.DataFrame(values, table.index, table.columns)[values.any(axis=1)]


def _shed_by_zones(solved: Solved) -> pd.DataFrame:
    """A zone's own flow is its demand less this."""
    shed, values, weights = (
        demand.by_market(solved)["shed"],
        solved.tables.values,
        solved.content.timeline.weights,
    )
    shed = shed[
        (shed > 0)
        & np.array([(zone, f"lost_load_{own}") in values.columns for zone, own in shed.index], dtype=bool)
    ]
    return pd.DataFrame(
        {"supply": [weights @ values[zone, f"lost_load_{own}"] for zone, own in shed.index]}, shed.index
    )


def _lost_in_stores(solved: Solved) -> dict[str, float]:
    """Of what a store took from its market. What it loses of its inflow never was in a market."""
    sums = (
        flows_of(solved)
        .groupby("component")[["fed", "taken", "is_product"]]
        .agg({"fed": "sum", "taken": "sum", "is_product": "all"})
    )
    names = [
        name for name in with_variable(solved, "level") if name in sums.index and sums["is_product"][name]
    ]
    real, lost = unrolled(solved) if names else solved, {}
    for name in names:
        store, values, timeline = (
            solved.content.components[name],
            solved.tables.values,
            solved.content.timeline,
        )
        inflow = timeline.weights @ timeline.align(getattr(store, "inflow", 0.0), "inflow")
        inflow -= timeline.weights @ values[name, "spill"] if (name, "spill") in values.columns else 0.0
        level = real.tables.values[name, "level"].to_numpy()
        start = solved.tables.single_values["value"].get(
            (name, "initial_level"), getattr(store, "initial_level", None)
        )
        rise = real.content.timeline.repeats @ np.diff(
            level, prepend=start if isinstance(start, float) else level[-1]
        )
        fed, taken = sums["fed"][name], sums["taken"][name]
        entered = taken + inflow + max(-rise, 0.0)
        lost[name] = (entered - fed - max(rise, 0.0)) * taken / entered if entered > 0 else 0.0
    return lost
