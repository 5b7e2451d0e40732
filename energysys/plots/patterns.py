"""Pictures in which time is a colour: heat maps, and when units are on."""

from __future__ import annotations

from typing import Any

import numpy as np

from energysys.errors import InputError, unknown
from energysys.optimum.figures.flows import with_variable
from energysys.optimum.real_days import unrolled
from energysys.optimum.solved import HoldsSolved, Solved, solved_of
from energysys.plots.grouping import Groups
from energysys.plots.over_time import by_day_and_hour, is_on_calendar, label_dates, time_axis
from energysys.plots.style import COLOURS, literal, subplots
from energysys.plots.words import in_words


def heat_map(result: HoldsSolved | Solved, name: str | None = None, variable: str | None = None) -> Any:
    """By day and hour: a zone's price, of the carrier `variable`, or a component's variable, by default its
    level. The colours of prices leave out the highest and lowest 1%.
    """
    solved = unrolled(solved_of(result))
    limits: Any = (None, None)
    if name is None or name in solved.tables.trade.index:
        zone, carrier = Groups(solved).market(name, variable)
        values, title, unit = solved.tables.prices[zone, carrier], f"Price of {carrier} in {zone}", "EUR/MWh"
        limits = values.quantile([0.01, 0.99])
    else:
        series, variable = (
            {key: own for key, own in solved.variables(name).items() if np.ndim(own)},
            variable or "level",
        )
        if variable not in series:
            raise InputError(unknown(f"series of {name!r}", variable, series))
        values, title, unit = series[variable], f"{name}: {in_words(variable)}", "MWh" * (variable == "level")
    timeline = solved.content.timeline
    grid, first = by_day_and_hour(timeline, values.to_numpy())
    figure, (axes,) = subplots()
    days, hours = first + np.arange(grid.shape[1] + 1), np.linspace(0, 24, len(grid) + 1)
    days = days.astype("M8[D]") if is_on_calendar(timeline) else days
    mesh = axes.pcolormesh(
        days, hours, grid, cmap="cividis", **dict(zip(("vmin", "vmax"), limits, strict=True))
    )
    figure.colorbar(mesh, label=unit)
    if is_on_calendar(timeline):
        label_dates(axes)
    axes.set(title=literal(title), xlabel="Day", ylabel="Hour of the day", yticks=range(0, 25, 6))
    axes.grid(False)
    return figure


def commitment(result: HoldsSolved | Solved, *, start: Any = None, end: Any = None) -> Any:
    """When each committed unit is on. One of several units is darker the more of them run."""
    from matplotlib.colors import LinearSegmentedColormap

    solved = unrolled(solved_of(result))
    if not (names := with_variable(solved, "on")):
        raise InputError("no component has a commitment")
    on, timeline = solved.tables.values[[(name, "on") for name in names]], solved.content.timeline
    shares = (on / on.max().clip(lower=1)).loc[start:end]
    if not len(shares):
        raise InputError(f"there is no step from {start} to {end}")
    figure, (axes,) = subplots(height=1.5 + 0.25 * len(names))
    edges = time_axis(axes, timeline.labelled(timeline.durations).loc[start:end])
    colours = LinearSegmentedColormap.from_list("on", ["#F0F0F0", COLOURS[0]])
    axes.pcolormesh(edges, np.arange(len(names) + 1), shares.to_numpy().T, cmap=colours, vmin=0, vmax=1)
    axes.hlines(range(1, len(names)), edges[0], edges[-1], color="white", linewidth=3)
    axes.set_yticks(np.arange(len(names)) + 0.5, list(map(literal, names)))
    axes.set(title="Units that are on", ylim=(len(names), 0))
    axes.grid(False)
    return figure
