"""The few figures by which whole results are compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from energysys.optimum.figures import demand, totals
from energysys.optimum.figures.policies import policy_prices
from energysys.optimum.solved import Solved


class Fact(NamedTuple):
    label: str
    unit: str

    def __str__(self) -> str:
        return f"{self.label}, {self.unit}"


TOTAL_COST, EMISSIONS = Fact("Total cost", "EUR"), Fact("CO2", "t")
SHED_LOAD, CURTAILMENT = Fact("Shed load", "MWh"), Fact("Curtailment", "MWh")
SHADOW_PRICE = "Shadow price of"


def facts_of(solved: Solved) -> dict[Fact, float]:
    """Prices are of the carriers and zones that have demand, or else of all."""
    markets = demand.by_market(solved)
    facts = {
        TOTAL_COST: solved.total_cost,
        EMISSIONS: float(totals.account(solved.tables, "emissions", "component").sum()),
        SHED_LOAD: float(markets["shed"].sum()),
        CURTAILMENT: float(totals.account(solved.tables, "curtailed", "component").sum()),
    }
    served = markets[markets["served"] > 0]
    for carrier, own in (served if len(served) else markets).groupby(level="carrier"):
        facts[Fact(f"Mean price of {carrier} by time", "EUR/MWh")] = float(own["by_time"].mean())
        if len(served):
            mean = own["by_demand"] @ own["served"] / own["served"].sum()
            facts[Fact(f"Mean price of {carrier} by demand", "EUR/MWh")] = float(mean)
    return facts | {Fact(f"{SHADOW_PRICE} {own.name}", own.unit): own.price for own in policy_prices(solved)}


def side_by_side(facts: Sequence[Mapping[Fact, float]], names: pd.Index) -> dict[Fact, pd.Series]:
    """Each fact over several results, with NaN for those that lack it."""
    return {
        fact: pd.Series([own.get(fact) for own in facts], names, dtype=float)
        for fact in dict.fromkeys(fact for own in facts for fact in own)
    }
