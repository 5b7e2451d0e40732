"""The tables that sum up a pathway or a set of scenarios, for the terminal and for the report."""

from __future__ import annotations

import pandas as pd

from energysys.optimum.figures.facts import EMISSIONS, SHADOW_PRICE, TOTAL_COST, Fact
from energysys.optimum.joint.figures import (
    WITH_RISK,
    by_member,
    capacities,
    facts_by_member,
    facts_of_whole,
    spanning_prices,
)
from energysys.optimum.joint.remarks import notes_of
from energysys.optimum.joint.solved import JointSolved, SolvedPathway, SolvedScenarios
from energysys.plots.units import fitting_unit
from energysys.plots.words import cost_in_words
from energysys.reporting import summary
from energysys.reporting.tidy_tables import in_fitting_units


def tables(solved: JointSolved) -> dict[str, pd.DataFrame]:
    """Tables by title. Empty ones are left out."""
    members, costs, annual = by_member(solved), solved.costs, " a year" * isinstance(solved, SolvedPathway)
    costs = costs.loc[:, costs.any()].rename(columns=cost_in_words).assign(total=costs.sum(axis=1))
    if ((members["cost"] - costs["total"]).abs() > 1e-9 * costs["total"].abs()).any():
        costs["with risk"] = members["cost"]
    # Years go across, to stand above the capacities' own. There may be too many scenarios for that.
    costs, emissions = (table.T if annual else table for table in (costs, members[["emissions"]]))
    measured = [("Costs", "EUR", costs, annual), ("CO2", "t", emissions, annual)]
    found = {}
    for title, base, table, suffix in [*measured, *((*each, "") for each in capacities(solved))]:
        if table.to_numpy().any():
            unit = fitting_unit(base, table)
            found[f"{title}, {unit.name}{suffix}"] = table / unit.size
    if isinstance(solved, SolvedScenarios):
        found["Probability, %"] = 100 * members[["probability"]]
    else:
        found["Present value of 1 EUR a year"] = members[["weight"]].T
        if prices := {str(fact): price for fact, price in spanning_prices(solved).items() if round(price, 2)}:
            found["Policies over all years"] = pd.DataFrame({"present value": prices})
    facts = in_fitting_units(
        {fact: own for fact, own in facts_by_member(solved).items() if _is_told(fact, own)}
    )
    found["Shed load, curtailment and prices"] = facts.T if annual else facts
    return {title: table.rename_axis(index=None, columns=None) for title, table in found.items()}


def _is_told(fact: Fact, values: pd.Series) -> bool:
    """A policy that never binds is not."""
    return fact not in (TOTAL_COST, EMISSIONS) and (values.any() or not fact.label.startswith(SHADOW_PRICE))


def headline(solved: JointSolved) -> str:
    if isinstance(solved, SolvedPathway):
        meaning = f"as a present value in {min(solved.members)}" + ", with risk" * (
            WITH_RISK in facts_of_whole(solved)
        )
    elif solved.risk is None:
        meaning = "as the mean of the scenarios"
    else:
        meaning = f"with a weight of {solved.risk.weight:g} on the worst {100 * (1 - solved.risk.alpha):.4g}%"
    if isinstance(solved, SolvedScenarios):
        span = summary.span_of(next(iter(solved.members.values())).solved())
        meaning = f"{span.strip()}, {meaning}"
    return summary.cost_line(solved.total_cost, solved.solver, f" {meaning}")


def provenance(solved: JointSolved) -> str:
    if isinstance(solved, SolvedScenarios):
        scope = f"{len(solved.members):,} scenarios"
    else:
        content = solved.content
        rate = f"discounted at {100 * (content.discount_rate or 0):g}%"
        parts = [f"Years {', '.join(map(str, content.members))} until {content.end}"]
        parts += ["with given weights" if content.given_weights else rate]
        scope = ", ".join([*parts, f"with {solved.foresight} foresight"])
    return f"{solved.content.description} {scope}, {summary.how_solved(solved.solver)}".lstrip()


def text(solved: JointSolved) -> str:
    return summary.laid_out(f"{headline(solved)}\n{provenance(solved)}", tables(solved), notes_of(solved))
