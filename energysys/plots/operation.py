"""Pictures of what happens from step to step."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.modelling.content import component_called
from energysys.optimum.figures import totals
from energysys.optimum.real_days import unrolled
from energysys.optimum.solved import HoldsSolved, Solved, solved_of
from energysys.plots.grouping import Groups
from energysys.plots.over_time import time_axis
from energysys.plots.style import COLOURS, apart, fill, layers, legend, literal, stack_bars, subplots
from energysys.plots.units import fitting_unit

_MOST_LINES = 10


def dispatch(
    result: HoldsSolved | Solved,
    zone: str | None = None,
    carrier: str | None = None,
    *,
    start: Any = None,
    end: Any = None,
) -> Any:
    """One market's supply and withdrawals, stacked, with demand and price.

    `start` and `end` are snapshots.
    """
    solved = unrolled(solved_of(result))
    groups = Groups(solved)
    zone, carrier = groups.market(zone, carrier)
    flows, demand = (table.loc[start:end] for table in groups.flows(zone, carrier))
    if not len(demand):
        raise InputError(f"there is no step from {start} to {end}")
    unit = fitting_unit("MW", flows.clip(lower=0).sum(axis=1))
    figure, (power, price) = subplots(2, height=5, sharex=True, height_ratios=(3, 1))
    timeline = solved.content.timeline
    edges = time_axis(price, timeline.labelled(timeline.durations).loc[start:end])
    for label, bottom, top in layers(flows / unit.size):
        power.fill_between(
            edges, _held(bottom), _held(top), step="post", label=literal(label), **fill(groups.looks[label])
        )
    line = {"color": "black", "linewidth": 1, "marker": "", "drawstyle": "steps-post"}
    power.plot(edges, _held(demand / unit.size), label="demand served", **line)
    power.set(title=literal(f"Dispatch of {carrier} in {zone}"), ylabel=unit.name, xlim=(edges[0], edges[-1]))
    price.plot(edges, _held(solved.tables.prices[zone, carrier].loc[start:end]), **line)
    price.set(ylabel="Price, EUR/MWh")
    return legend(figure)


def monthly_balance(result: HoldsSolved | Solved, zone: str | None = None, carrier: str | None = None) -> Any:
    """One market's net energy by month. Without dates, the steps are split into twelve parts."""
    solved = unrolled(solved_of(result))
    groups = Groups(solved)
    zone, carrier = groups.market(zone, carrier)
    (flows, demand), weights = groups.flows(zone, carrier), solved.content.timeline.weights
    steps = solved.content.timeline.snapshots
    dated = isinstance(steps, pd.DatetimeIndex)
    periods = (
        steps.strftime("%Y-%m") if dated else np.arange(len(steps)) * min(12, len(steps)) // len(steps) + 1
    )
    energy, served = (
        flows.mul(weights, axis=0).groupby(periods).sum(),
        (demand * weights).groupby(periods).sum(),
    )
    unit = fitting_unit("MWh", energy.clip(lower=0).sum(axis=1))
    figure, (axes,) = subplots()
    stack_bars(axes, energy / unit.size, groups.looks)
    axes.plot(served.to_numpy() / unit.size, "o-", color="black", markersize=4, label="demand served")
    axes.set(
        title=literal(f"Balance of {carrier} in {zone}"),
        ylabel=unit.name,
        xlabel="Month" if dated else "Part of the steps",
    )
    return legend(figure)


def storage_levels(result: HoldsSolved | Solved) -> Any:
    """The levels of the ten fullest stores."""
    solved = unrolled(solved_of(result))
    variables = {name: solved.variables(name) for name in totals.by_component(solved).index}
    levels = pd.DataFrame({name: own["level"] for name, own in variables.items() if "level" in own})
    peaks = levels.max().astype(float).nlargest(_MOST_LINES)
    unit = fitting_unit("MWh", peaks)
    figure, (axes,) = subplots()
    timeline = solved.content.timeline
    ends = time_axis(axes, timeline.labelled(timeline.durations))[1:]
    for name, look in apart(peaks.index[peaks > 0]).items():
        marker = "o" if len(ends) < 25 else ""
        axes.plot(
            ends,
            levels[name] / unit.size,
            color=look.colour,
            linestyle=look.dashes,
            linewidth=1,
            marker=marker,
            label=literal(name),
        )
    axes.set(title="Storage levels", ylabel=unit.name)
    return legend(figure)


def price_duration(result: HoldsSolved | Solved, carrier: str | None = None) -> Any:
    """A carrier's prices from highest to lowest, for up to ten zones. Rare spikes get a logarithmic axis."""
    solved = solved_of(result)
    _, carrier = Groups(solved).market(None, carrier)
    prices, weights = (
        solved.tables.prices.xs(carrier, axis=1, level="carrier").iloc[:, :_MOST_LINES],
        solved.content.timeline.weights,
    )
    figure, (axes,) = subplots()
    for number, (zone, values) in enumerate(prices.items()):
        order = np.argsort(-values.to_numpy())
        hours = np.r_[0, np.cumsum(weights[order])]
        dashes = "--" if number % 2 else "-"
        axes.plot(
            hours,
            _held(values.iloc[order]),
            drawstyle="steps-post",
            marker="",
            linestyle=dashes,
            label=literal(zone),
        )
    usual = float(np.quantile(prices.abs(), 0.95))
    if prices.max(axis=None) > 5 * usual > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=2)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.set_ylim(bottom=min(prices.min(axis=None), 0.0))
    axes.set(title=literal(f"Price duration of {carrier}"), xlabel="Hours", ylabel="EUR/MWh")
    return legend(figure)


def operating_region(result: HoldsSolved | Solved, name: str) -> Any:
    """A CHP unit's region at its final capacity, with a point for each step."""
    import scipy.spatial

    solved = solved_of(result)
    unit, own = component_called(name, solved.content.components), solved.variables(name)
    if not hasattr(unit, "region") or not {"power", "heat"} <= own.keys():
        raise InputError(f"{name!r} has no operating region")
    capacity = solved.tables.capacities.loc[name, "total"]
    corners = np.array([(0, 0, 0), *(getattr(unit, "_corners", None) or unit.region.corners)])[:, [1, 0]]
    if np.linalg.matrix_rank(corners) == 2:
        corners = corners[scipy.spatial.ConvexHull(corners).vertices]
    scale = fitting_unit("MW", [own["power"], own["heat"]])
    figure, (axes,) = subplots()
    if np.isfinite(capacity):
        axes.fill(*(corners.T * capacity / scale.size), facecolor="#F2F2F2", edgecolor="black")
    axes.scatter(
        own["heat"] / scale.size, own["power"] / scale.size, s=10, alpha=0.4, color=COLOURS[0], linewidths=0
    )
    axes.set(
        title=literal(f"Operating region of {name}"),
        xlabel=f"Heat, {scale.name}",
        ylabel=f"Power, {scale.name}",
    )
    return figure


def _held(values: Any) -> np.ndarray:
    """The last value once more, to draw the last step to its end."""
    array = np.asarray(values)
    return np.append(array, array[-1])
