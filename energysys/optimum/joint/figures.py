"""The totals of a pathway or of a set of scenarios."""

from __future__ import annotations

import pandas as pd

from energysys.optimum.figures import breakdown
from energysys.optimum.figures.facts import SHADOW_PRICE, TOTAL_COST, Fact
from energysys.optimum.joint.keeping import Kept
from energysys.optimum.joint.solved import JointSolved, SolvedPathway, SolvedScenarios
from energysys.optimum.solved import Solved


def by_member(solved: JointSolved) -> pd.DataFrame:
    """Each year's weight or each scenario's probability, with its cost and emissions."""
    emissions = {name: member.digest.emissions for name, member in solved.members.items()}
    if isinstance(solved, SolvedPathway):
        table = {"weight": solved.content.weights, "cost": solved.annual_costs.to_dict()}
    else:
        table = {"probability": dict(solved.probabilities), "cost": solved.costs.sum(axis=1).to_dict()}
    return pd.DataFrame(table | {"emissions": emissions}, solved.costs.index)


def by_technology(solved: JointSolved, table: pd.DataFrame) -> pd.DataFrame:
    """Without what is unlimited, or nothing throughout."""
    labels = {name: label for _, kept in solved.kept() for name, label in kept.digest.technologies.items()}
    finite = table[(table.abs() < float("inf")).all(axis=1)]
    grouped = finite.groupby(finite.index.map(labels)).sum()
    return grouped[grouped.any(axis=1)]


def capacities(solved: JointSolved) -> list[tuple[str, str, pd.DataFrame]]:
    """Each with its title and its unit."""
    if isinstance(solved, SolvedPathway):
        tables = [
            ("Capacity", "MW", solved.standing("MW")),
            ("New capacity", "MW", solved.new("MW")),
            ("Storage", "MWh", solved.standing("MWh")),
        ]
    else:
        digest = solved.digest
        tables = [("Capacity", "MW", digest.capacities), ("Storage", "MWh", digest.energy_capacities)]
    return [(title, unit, by_technology(solved, table)) for title, unit, table in tables]


def facts_by_member(solved: JointSolved) -> dict[Fact, pd.Series]:
    facts = {name: member.digest.facts for name, member in solved.members.items()}
    return {
        fact: pd.Series([own.get(fact) for own in facts.values()], solved.costs.index, dtype=float)
        for fact in dict.fromkeys(fact for own in facts.values() for fact in own)
    }


def spanning_prices(solved: JointSolved) -> dict[Fact, float]:
    """Of a pathway's own policies, as present values."""
    if not isinstance(solved, SolvedPathway):
        return {}
    prices = {}
    for policy, constraint, year, value in solved.shadow_prices:
        name = policy if len(solved.prices_of(policy)) == 1 else f"{policy} ({constraint})"
        label = f"{SHADOW_PRICE} {name}" + f" in {year}" * (year is not None)
        prices[Fact(label, solved.content.policies[policy].shadow_price_unit)] = value
    return prices


def facts_of_whole(solved: JointSolved) -> dict[Fact, float]:
    """The scenarios' means, or each year's."""
    if isinstance(solved, SolvedScenarios):
        return solved.digest.facts | {TOTAL_COST: solved.total_cost}
    annual = {
        Fact(f"{'Cost' if fact == TOTAL_COST else fact.label} in {year}", fact.unit): value
        for fact, values in facts_by_member(solved).items()
        for year, value in values.dropna().items()
    }
    return {TOTAL_COST: solved.total_cost} | spanning_prices(solved) | annual


def records_of(solved: Solved | Kept | JointSolved) -> pd.DataFrame:
    """As `breakdown.records_of`. Scenarios count by their probability, and a pathway has a column `year`."""
    if isinstance(solved, SolvedPathway):
        return pd.concat([records_of(member).assign(year=year) for year, member in solved.members.items()])
    if isinstance(solved, SolvedScenarios):
        parts = ((records_of(kept), solved.probabilities[name]) for name, kept in solved.members.items())
        return pd.concat([part.assign(value=part["value"] * chance) for part, chance in parts])
    return breakdown.records_of(solved.solved() if isinstance(solved, Kept) else solved)
