"""What a report says first."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from energysys.optimum.figures import breakdown
from energysys.optimum.figures.facts import SHADOW_PRICE, SHED_LOAD, TOTAL_COST, Fact
from energysys.optimum.solved import Solved
from energysys.plots.units import money, quantity
from energysys.plots.words import shortened
from energysys.reporting import summary

_MOST_NAMED, _MOST_CARDS = 4, 12


def lead(solved: Solved) -> str:
    tables, home = solved.tables, breakdown.homes(solved)["technology"]
    added, stored, retired = (
        values.groupby(home).sum()
        for values in (
            tables.capacities["added"],
            tables.energy_capacities["added"],
            tables.capacities["retired"],
        )
    )
    cost = summary.cost_line(solved.total_cost, solved.solver, summary.span_of(solved))
    return f"{cost}. {changes(added, stored, retired)}".strip()


def changes(added: pd.Series, stored: pd.Series, retired: pd.Series) -> str:
    """In words, from MW and MWh by technology."""
    built = _listed(added, "MW") + _listed(stored, "MWh", 2)
    steps = {"builds": built, "closes": _listed(retired, "MW")}
    done = ", and ".join(f"{verb} {_joined(parts)}" for verb, parts in steps.items() if parts)
    return done and f"The best design {done}."


def cards(facts: Mapping[Fact, float]) -> list[tuple[str, str]]:
    """Binding policies come before prices. Figures that are nothing are left out, but for shed load."""
    shown = [fact for fact, value in facts.items() if round(value, 2) or fact in (TOTAL_COST, SHED_LOAD)]
    shown.sort(key=lambda fact: ("/" in fact.unit, not fact.label.startswith((SHADOW_PRICE, "Levelised"))))
    return [
        (summary.cost_word(facts[fact]), money(abs(facts[fact])))
        if fact == TOTAL_COST
        else (shortened(fact.label, 60), quantity(facts[fact], fact.unit))
        for fact in shown[:_MOST_CARDS]
    ]


def _listed(values: pd.Series, unit: str, most: int = _MOST_NAMED) -> list[str]:
    values = values[values > max(1e-6, 1e-5 * values.max())].sort_values(ascending=False)
    count = most if len(values) > most + 1 else len(values)
    parts = [f"{quantity(size, unit)} of {shortened(name, 50)}" for name, size in values.iloc[:count].items()]
    return parts + [f"{quantity(values.iloc[count:].sum(), unit)} of others"] * (count < len(values))


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
