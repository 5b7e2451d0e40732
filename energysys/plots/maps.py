"""A result on a map."""

from __future__ import annotations

from typing import Any

import numpy as np

from energysys.errors import InputError, unknown
from energysys.optimum.solved import HoldsSolved, Solved, solved_of
from energysys.plots.geography import Geography, line_widths
from energysys.plots.grouping import Groups
from energysys.plots.style import LONGEST_LABEL, fill, literal, subplots
from energysys.plots.units import quantity

_VIEWS = ("capacities", "prices")
_MOST_NAMES = 40


def zone_map(result: HoldsSolved | Solved, show: str = "capacities", carrier: str | None = None) -> Any:
    """The zones that have a `location`, with their 'capacities' and the grid's, or with 'prices' and net
    flows.
    """
    solved = solved_of(result)
    groups = Groups(solved)
    geography, (_, carrier) = Geography(solved, groups), groups.market(None, carrier)
    if show not in _VIEWS:
        raise InputError(unknown("view", show, _VIEWS))
    if not geography.sites:
        raise InputError("no zone has a location; give Zone(location=(longitude, latitude))")
    figure, (axes,) = subplots(height=6)
    for ring in geography.borders():
        axes.plot(*ring.T, color="#CCCCCC", linewidth=0.6, marker="", zorder=0)
    connections = geography.connections(carrier)
    sizes = [own.capacity if show == "capacities" else own.net_flow for own in connections]
    for (start, end, *_), width in zip(connections, line_widths(sizes, 6), strict=True):
        axes.plot(*zip(start, end, strict=True), color="#8A94A6", linewidth=width, marker="", zorder=1)
        if show == "prices":
            style = {"arrowstyle": "-|>", "color": "#4A5568", "linewidth": 0, "mutation_scale": 9 + 3 * width}
            axes.annotate("", np.average([start, end], axis=0, weights=(0.42, 0.58)), start, arrowprops=style)
    (_pies if show == "capacities" else _prices)(figure, axes, geography, groups, carrier)
    for place, name in geography.sites.items() if len(geography.sites) <= _MOST_NAMES else ():
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        axes.annotate(
            literal(name, 16), place, (7, 7), textcoords="offset points", fontsize=7, zorder=5, bbox=box
        )
    widest = f"; widest line {quantity(max(sizes), 'MW' if show == 'capacities' else 'MWh')}" if sizes else ""
    title = f"Capacities for {carrier}" if show == "capacities" else f"Mean price and net flows of {carrier}"
    axes.set(title=literal(title + widest), aspect=geography.stretch)
    axes.set(xlim=geography.corners[:, 0], ylim=geography.corners[:, 1])
    axes.set_axis_off()
    return figure


def _pies(figure: Any, axes: Any, geography: Geography, groups: Groups, carrier: str) -> None:
    capacities, handles = geography.capacities(carrier), {}
    for group, outline in geography.wedges(capacities):
        (handles[literal(group, LONGEST_LABEL)],) = axes.fill(
            *outline.T, zorder=3, **fill(groups.looks[group])
        )
    if handles:
        title = f"Largest pie: {quantity(capacities.sum().max(), 'MW')}"
        figure.legend(
            handles.values(), handles, loc="outside right upper", frameon=False, fontsize="small", title=title
        )


def _prices(figure: Any, axes: Any, geography: Geography, groups: Groups, carrier: str) -> None:
    if prices := geography.prices(carrier):
        dots = axes.scatter(
            *np.transpose(list(prices)), c=list(prices.values()), s=140, cmap="cividis", zorder=3
        )
        figure.colorbar(dots, label="EUR/MWh", shrink=0.6)
