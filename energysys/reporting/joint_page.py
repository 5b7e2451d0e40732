"""The report on a pathway or on a set of scenarios."""

from __future__ import annotations

import pandas as pd

from energysys.optimum.figures.facts import EMISSIONS, SHADOW_PRICE, SHED_LOAD, TOTAL_COST, Fact
from energysys.optimum.joint import figures
from energysys.optimum.joint.remarks import notes_of
from energysys.optimum.joint.solved import JointSolved, SolvedPathway, SolvedScenarios
from energysys.plots.grouping import largest
from energysys.plots.style import COLOURS
from energysys.plots.units import fitting_unit, money, quantity
from energysys.plots.words import cost_in_words
from energysys.reporting import answer, joint_summary
from energysys.reporting.page import charts
from energysys.reporting.page.explorable import Page

_MOST_GROUPS, _MOST_POLICIES = 13, 4


def describe(solved: JointSolved, title: str, introduction: str) -> Page:
    is_pathway = isinstance(solved, SolvedPathway)
    page = Page(title, f"{joint_summary.headline(solved)}. {_changes(solved)}".strip())
    for paragraph in filter(None, [introduction, solved.content.description]):
        page.text(paragraph)
    page.cards(_pathway_cards(solved) if isinstance(solved, SolvedPathway) else _scenario_cards(solved))
    page.points(notes_of(solved))
    page.contents()
    if isinstance(solved, SolvedPathway):
        _add_years(page, solved)
    else:
        _add_spread(page, solved)
    page.heading("Tables")
    for caption, table in joint_summary.tables(solved).items():
        page.sortable(table, caption)
    own = (
        f" Each {'year' if is_pathway else 'scenario'}'s result has a report of its own, with its operation."
    )
    page.heading("Method").text(
        joint_summary.provenance(solved).removeprefix(solved.content.description).strip() + own
    )
    return page


def _changes(solved: JointSolved) -> str:
    if isinstance(solved, SolvedPathway):
        tables = [solved.new(unit).sum(axis=1) for unit in ("MW", "MWh")] + [pd.Series(dtype=float)]
    else:
        power, energy = solved.digest.capacities, solved.digest.energy_capacities
        tables = [power["added"], energy["added"], power["retired"]]
    sizes = (figures.by_technology(solved, own.to_frame("size"))["size"] for own in tables)
    text = answer.changes(*sizes)
    return text + " That is over all years, with replacements." * (
        isinstance(solved, SolvedPathway) and bool(text)
    )


def _pathway_cards(solved: SolvedPathway) -> list[tuple[str, str]]:
    facts, ends = (
        figures.facts_by_member(solved),
        list(dict.fromkeys([min(solved.members), max(solved.members)])),
    )
    whole = figures.facts_of_whole(solved)
    totals = {fact: whole[fact] for fact in (TOTAL_COST, figures.WITH_RISK) if fact in whole}
    chosen = figures.as_told(totals) | figures.spanning_prices(solved)
    for fact, label in ((TOTAL_COST, "Cost"), (EMISSIONS, "CO2"), (SHED_LOAD, "Shed load")):
        chosen |= {Fact(f"{label} in {year}", fact.unit): facts[fact][year] for year in ends}
    return answer.cards(chosen)


def _scenario_cards(solved: SolvedScenarios) -> list[tuple[str, str]]:
    facts = figures.facts_by_member(solved)
    costs, shed = facts[TOTAL_COST], facts[SHED_LOAD]
    spread = [
        (f"Cheapest: {costs.idxmin()}", money(costs.min())),
        (f"Dearest: {costs.idxmax()}", money(costs.max())),
    ]
    spread += [(f"Most shed load: {shed.idxmax()}", quantity(shed.max(), "MWh"))] * bool(shed.any())
    means = [
        (label if label.startswith(("Mean", figures.WITH_RISK.label)) else f"{label}, mean", value)
        for label, value in answer.cards(figures.as_told(figures.facts_of_whole(solved)))
    ]
    return [means[0], *spread, *means[1:]]


def _add_years(page: Page, solved: SolvedPathway) -> None:
    tables, facts = figures.capacities(solved), figures.facts_by_member(solved)
    colours = charts.shades([*(label for _, _, table in tables for label in table.index), "other"])
    page.heading("Capacities")
    for name, unit, table in tables:
        page.chart(charts.bars(name, largest(table, _MOST_GROUPS).T, unit, colours, upright=True))
    page.heading("Costs and emissions")
    page.chart(charts.bars("Costs a year", solved.costs.rename(columns=cost_in_words), "EUR", upright=True))
    for fact in (EMISSIONS, SHED_LOAD):
        page.chart(_plain_bars(f"{fact.label} a year", facts[fact], fact))
    for fact in [own for own in facts if own.label.startswith(SHADOW_PRICE) and facts[own].any()][
        :_MOST_POLICIES
    ]:
        page.chart(_plain_bars(fact.label, facts[fact], fact))


def _add_spread(page: Page, solved: SolvedScenarios) -> None:
    facts, means = figures.facts_by_member(solved), solved.digest.facts
    order = facts[TOTAL_COST].sort_values().index
    page.heading("Spread")
    for fact in (TOTAL_COST, SHED_LOAD, EMISSIONS):
        chart = _plain_bars(f"{fact.label} by scenario", facts[fact][order], fact)
        mean = f"the mean, {quantity(means[fact], fact.unit)}"
        page.chart(charts.with_line(chart, mean, means[fact], fitting_unit(fact.unit, facts[fact]).size))
    if not facts[SHED_LOAD].any():
        page.text("No scenario sheds load.")
    page.chart(
        charts.bars(
            "Costs by category", solved.costs.loc[order].rename(columns=cost_in_words), "EUR", upright=True
        )
    )
    page.heading("Capacities")
    for name, unit, table in figures.capacities(solved):
        page.chart(charts.capacity_bars(name, table, unit))


def _plain_bars(title: str, values: pd.Series, fact: Fact) -> charts.Chart | None:
    return charts.bars(title, values.to_frame(fact.label), fact.unit, {fact.label: COLOURS[0]}, upright=True)
