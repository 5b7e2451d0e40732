"""What a sweep records of a result, unless it is told otherwise."""

from __future__ import annotations

import math
from typing import Any

from energysys.optimum.figures.facts import SHADOW_PRICE
from energysys.optimum.figures.policies import policy_prices
from energysys.optimum.joint.figures import spanning_prices
from energysys.pathway import PathwayResult
from energysys.result import Result
from energysys.scenarios import ScenariosResult


def standard_figures(result: Result | PathwayResult | ScenariosResult) -> dict[str, float]:
    """Each zone's main figures, what can be added or retired, totals by technology, and the policies' prices.

    A pathway or a set of scenarios gives those of each member, after its year or name.
    """
    if not isinstance(result, Result):
        members: Any = result
        own = {
            f"{name} {title}": value for name in result for title, value in _of_member(members[name]).items()
        }
        spanning = spanning_prices(members._solved).items()
        return own | {
            f"{fact.label.removeprefix(SHADOW_PRICE).strip()} shadow price": price for fact, price in spanning
        }
    zones = result.zones()[["net_cost", "emissions", "air_pollution_cost", "mean_price"]]
    figures = {f"{zone} {name}": value for zone, row in zones.iterrows() for name, value in row.items()}
    for name, row in result.capacities.iterrows():
        figures |= {
            f"{name} {change}": row[change] for change in ("added", "retired") if change in result[name]
        }
    prices = {f"{policy.name} shadow price": policy.price for policy in policy_prices(result._solved)}
    return figures | _by_technology(result) | prices


def _by_technology(result: Result) -> dict[str, float]:
    """What is unlimited counts as no capacity."""
    assets = result.statistics().assign(capacity=result.capacities["total"]).replace(math.inf, math.nan)
    sums = assets.groupby("technology", sort=False)[["capacity", "energy_capacity", "energy", "cost"]].sum(
        min_count=1
    )
    return {f"{technology} {name}": value for (technology, name), value in sums.stack().dropna().items()}


def _of_member(result: Result | ScenariosResult) -> dict[str, float]:
    return {"cost": result.total_cost} | standard_figures(result)
