"""The energy of all steps as a Sankey diagram."""

from __future__ import annotations

from typing import Any

import numpy as np

from energysys.errors import InputError
from energysys.optimum.solved import HoldsSolved, Solved, solved_of
from energysys.plots.energy_paths import EnergyPaths, Node, Paths, colour_of, colouring, name_of
from energysys.plots.grouping import Groups
from energysys.plots.sankey_layout import Layout
from energysys.plots.style import literal, subplots
from energysys.plots.units import quantity

_WIDTH = 0.06


def sankey(result: HoldsSolved | Solved, zone: str | None = None) -> Any:
    """From fuels and weather to demand and losses, in one zone or in all."""
    solved = solved_of(result)
    groups = Groups(solved)
    paths = EnergyPaths(solved, groups).of(None if zone is None else groups.market(zone, None)[0])
    if not paths:
        raise InputError("no energy flows")
    layout = Layout(paths)
    figure, (axes,) = subplots(height=5.5)
    _draw_paths(axes, layout, paths, groups)
    for node in (stop for stop in layout.column if isinstance(stop, Node)):
        column, top, size = layout.column[node], layout.top[node], layout.size[node]
        axes.bar(column, size, _WIDTH, top, color=colour_of(node, groups), zorder=3)
        side = -1 if column == 0 else 1
        apart = "\n" if size > max(layout.size.values()) / 12 else " "
        text = literal(name_of(node, paths), 20) + apart + quantity(size, "MWh")
        position = column + side * _WIDTH, top + size / 2
        axes.text(*position, text, ha="left" if side > 0 else "right", va="center", fontsize=7, zorder=4)
    axes.invert_yaxis()
    axes.set_title(literal("Energy" + f" in {zone}" * (zone is not None)))
    axes.set_axis_off()
    return figure


def _draw_paths(axes: Any, layout: Layout, paths: Paths, groups: Groups) -> None:
    leaving, arriving, along = dict(layout.top), dict(layout.top), np.linspace(0, 1, 40)
    for start, end, path in sorted(layout.legs, key=lambda leg: (layout.top[leg[0]], layout.top[leg[1]])):
        tops = leaving[start] + (arriving[end] - leaving[start]) * along**2 * (3 - 2 * along)
        colour = colour_of(colouring(*path), groups)
        axes.fill_between(
            layout.column[start] + along, tops, tops + paths[path], color=colour, alpha=0.4, lw=0
        )
        leaving[start] += paths[path]
        arriving[end] += paths[path]
