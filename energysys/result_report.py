"""The report on one result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from energysys import overview, plots
from energysys.report import Report
from energysys.units import fitting_unit, format_number

if TYPE_CHECKING:
    from energysys.result import Result

_MOST_MARKETS = 6
_MOST_STEPS_DRAWN = 168


def describe(result: Result, title: str, introduction: str) -> Report:
    report = Report(title, f"{overview.headline(result)}. {_additions(result)}")
    for paragraph in filter(None, [introduction, overview.provenance(result), *result.notes]):
        report.text(paragraph)
    if result.prices.empty:
        return report
    markets = _largest_markets(result)

    report.heading("Costs and capacities").figure(plots.costs(result))
    for zone in dict.fromkeys(zone for zone, _ in markets):
        report.figure(plots.capacities(result, zone))
    report.heading("Operation")
    for zone, carrier in markets:
        _add_market(report, result, zone, carrier)
    report.figure(plots.price_duration(result))
    energy = result.statistics()["energy"]
    running = energy[energy > 0].sort_values(ascending=False).index
    if any(name in result.energy_capacities.index for name in running):
        report.figure(plots.storage_levels(result))
    network = result.network
    for name in [name for name in running if hasattr(network[name], "region") and "heat" in result[name]][:2]:
        report.figure(plots.operating_region(result, name))
    report.heading("Network").figure(plots.graph(result))
    report.heading("Tables")
    for caption, table in overview.tables(result).items():
        report.table(table, caption)
    return report


def _additions(result: Result) -> str:
    added = result.capacities["added"].nlargest(4).loc[lambda values: values > 0]
    if added.empty:
        return "No capacity is added."
    unit = fitting_unit("MW", added)
    listed = ", ".join(
        f"{name} {format_number(value / unit.size)} {unit.name}" for name, value in added.items()
    )
    return f"Largest additions: {listed}."


def _largest_markets(result: Result) -> list[tuple[str, str]]:
    turnover = result.dispatch.abs().sum().groupby(level=["zone", "carrier"]).sum()
    return sorted(turnover.nlargest(_MOST_MARKETS).index)


def _add_market(report: Report, result: Result, zone: str, carrier: str) -> None:
    steps = result.network.snapshots
    if len(steps) <= _MOST_STEPS_DRAWN:
        report.figure(plots.dispatch(result, zone, carrier))
        return
    dearest = int(np.argmax(result.prices[zone, carrier]))
    first = int(np.clip(dearest - _MOST_STEPS_DRAWN // 2, 0, len(steps) - _MOST_STEPS_DRAWN))
    window = plots.dispatch(
        result, zone, carrier, start=steps[first], end=steps[first + _MOST_STEPS_DRAWN - 1]
    )
    report.figure(plots.monthly_balance(result, zone, carrier))
    report.figure(window, f"The {_MOST_STEPS_DRAWN} steps around the highest price of {carrier} in {zone}.")
