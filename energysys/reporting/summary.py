"""The tables that sum up a result, for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from energysys.optimum.figures import breakdown, demand, totals
from energysys.optimum.figures.facts import CURTAILMENT, SHED_LOAD, facts_of
from energysys.optimum.figures.policies import policy_prices
from energysys.optimum.solved import Solved, SolverInfo
from energysys.plots.units import fitting_unit, format_number, money, quantity
from energysys.plots.words import cost_in_words, counted, in_words
from energysys.solvers.progress import percent

_GAP_IN_PERCENT_FROM = 1e-6
_NEGLIGIBLE = 1e-7
_HOURS_IN_A_YEAR = range(8736, 8785)


def tables(solved: Solved) -> dict[str, pd.DataFrame]:
    """Tables by title, with zones as columns. Empty ones are left out."""
    zones, records, markets = totals.by_zone(solved).T, breakdown.records_of(solved), demand.by_market(solved)

    def by_zone(rows: pd.DataFrame, key: str = "technology") -> pd.DataFrame:
        return rows.groupby([key, "zone"])["value"].sum().unstack(fill_value=0.0)

    def figure(name: str) -> pd.DataFrame:
        return records[records["figure"] == name]

    def change(values: pd.Series) -> pd.DataFrame:
        return by_zone(breakdown.homes(solved).loc[values.index].assign(value=values)[values > 0])

    extras = ["trade_balance", "net_cost"] * bool(zones.loc["trade_balance"].any()) + ["air_pollution_cost"]
    costs = zones.loc[[*solved.tables.costs, "cost", *extras]]
    apart = solved.tables.costs.drop(solved.tables.zone_shares.index.unique("component")).sum()
    if apart.any():
        apart = pd.concat([apart, pd.Series(apart.sum(), ["cost", "net_cost"])]).reindex(
            costs.index, fill_value=0.0
        )
        costs = pd.concat([costs, apart.rename(totals.NO_ZONE)], axis=1)
    costs = costs.rename(index={"cost": "total"})
    measured = [
        ("Costs", "EUR", costs[costs.any(axis=1)].rename(index=cost_in_words)),
        ("Capacity added", "MW", change(solved.tables.capacities["added"])),
        ("Capacity retired", "MW", change(solved.tables.capacities["retired"])),
        ("Storage added", "MWh", change(solved.tables.energy_capacities["added"])),
        *(
            (f"Supply of {carrier}", "MWh", by_zone(rows))
            for carrier, rows in figure("supply").groupby("carrier")
        ),
        ("Curtailment", "MWh", by_zone(figure("curtailment"))),
        ("Shed load", "MWh", by_zone(figure("shed_load"), "carrier")),
        ("Trade in electricity", "MWh", zones.loc[["net_export"]].rename(index=in_words)),
        ("CO2", "t", zones.loc[["emissions"]]),
    ]
    found = {}
    for title, base, table in measured:
        if table.to_numpy().any():
            unit = fitting_unit(base, table)
            found[f"{title}, {unit.name}"] = table / unit.size
    for mean in ("by_time", "by_demand"):
        if len(prices := markets[mean].dropna()):
            found[f"Mean price {in_words(mean)}, EUR/MWh"] = prices.unstack("zone")
    return {title: table.rename_axis(index=None, columns=None) for title, table in found.items()}


def findings(solved: Solved) -> list[str]:
    """Each binding policy with its price, and whether load is shed or power curtailed."""
    facts, lines = facts_of(solved), []
    for policy in (own for own in policy_prices(solved) if own.binds):
        price = quantity(policy.price, policy.unit)
        if np.isnan(policy.hours):
            lines.append(f"The policy {policy.name!r} binds, at a shadow price of {price}.")
        else:
            lines.append(
                f"The policy {policy.name!r} binds in {counted(policy.hours, 'hour')}. Its shadow price is "
                f"{price} on average over all hours, and reaches {format_number(policy.highest, 2)}."
            )
    shed, curtailed = facts[SHED_LOAD], facts[CURTAILMENT]
    shedding = f"{quantity(shed, 'MWh')} of load is shed." if shed else "No load is shed."
    is_curtailed = curtailed > _NEGLIGIBLE * demand.by_market(solved)["served"].sum()
    return [*lines, f"{shedding} {quantity(curtailed, 'MWh') if is_curtailed else 'Nothing'} is curtailed."]


def headline(solved: Solved) -> str:
    return cost_line(solved.total_cost, solved.solver)


def cost_line(cost: float, solver: SolverInfo, meaning: str = "") -> str:
    doubt = "" if solver.optimal else ", not proven optimal"
    return f"{cost_word(cost)}: {money(abs(cost))}{meaning}{doubt}"


def span_of(solved: Solved) -> str:
    hours = solved.content.timeline.weights.sum()
    return " a year" if round(hours) in _HOURS_IN_A_YEAR else f" over {counted(hours, 'hour')}"


def cost_word(cost: float) -> str:
    return "Net earnings" if round(cost, 2) < 0 else "Total cost"


def provenance(solved: Solved) -> str:
    return f"{solved.content.description} {scope(solved)}".lstrip()


def scope(solved: Solved) -> str:
    weights = solved.content.timeline.weights
    return (
        f"{counted(len(weights), 'step')} for {counted(weights.sum(), 'hour')}, {how_solved(solved.solver)}"
    )


def how_solved(solver: SolverInfo) -> str:
    size = percent(solver.gap) if solver.gap > _GAP_IN_PERCENT_FROM else f"{solver.gap:.0e}"
    gap = "" if pd.isna(solver.gap) else f", gap {size if solver.gap else 0}"
    reason = f" ({solver.note})" if solver.note else ""
    return f"solved by {solver.name}{reason} in {solver.seconds:.1f} s{gap}."


def text(solved: Solved) -> str:
    return laid_out(
        "\n".join([headline(solved), provenance(solved), *findings(solved)]), tables(solved), solved.notes
    )


def laid_out(head: str, titled: Mapping[str, pd.DataFrame], notes: Sequence[str]) -> str:
    parts = [
        f"{title}\n{table.map(lambda value: format_number(value, 2)).to_string(col_space=10)}"
        for title, table in titled.items()
    ]
    return "\n\n".join([head, *parts, *(f"Note: {note}" for note in notes)])
