"""The energy of all steps as a Sankey diagram."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from energysys.errors import InputError
from energysys.optimum.solved import HoldsSolved, Solved, solved_of
from energysys.plots.energy_paths import EnergyPaths, Node, Paths, colour_of, name_of
from energysys.plots.grouping import Groups
from energysys.plots.style import literal, subplots
from energysys.plots.units import quantity
from energysys.plots.words import shortened

_WIDTH, _GAP = 0.06, 0.05


def sankey(result: HoldsSolved | Solved, zone: str | None = None) -> Any:
    """From fuels and weather to demand and losses, in one zone or in all."""
    solved = solved_of(result)
    groups = Groups(solved)
    paths = EnergyPaths(solved, groups).of(None if zone is None else groups.market(zone, None)[0])
    if not paths:
        raise InputError("no energy flows")
    sizes, places = _layout(paths)
    figure, (axes,) = subplots(height=5.5)
    last = max(column for column, _ in places.values())
    for node, (column, top) in places.items():
        axes.bar(column, sizes[node], _WIDTH, top, color=colour_of(node, groups), zorder=3)
        side = -1 if column == last else 1
        text = literal(f"{shortened(name_of(node, paths))} {quantity(sizes[node], 'MWh')}")
        position = column + side * _WIDTH, top + sizes[node] / 2
        axes.text(*position, text, ha="left" if side > 0 else "right", va="center", fontsize=7, zorder=4)
    leaving, arriving = ({node: top for node, (_, top) in places.items()} for _ in range(2))
    along = np.linspace(0, 1, 40)
    for start, end in sorted(paths, key=lambda path: places[path[0]][1] + places[path[1]][1]):
        tops = leaving[start] + (arriving[end] - leaving[start]) * along**2 * (3 - 2 * along)
        across = np.linspace(places[start][0], places[end][0], len(along))
        colour = colour_of(end if start.kind == "carrier" or end.kind == "sink" else start, groups)
        axes.fill_between(across, tops, tops + paths[start, end], color=colour, alpha=0.4, linewidth=0)
        leaving[start] += paths[start, end]
        arriving[end] += paths[start, end]
    axes.invert_yaxis()
    axes.set_title(literal("Energy" + f" in {zone}" * (zone is not None)))
    axes.set_axis_off()
    return figure


def _layout(paths: Paths) -> tuple[dict[Node, float], dict[Node, tuple[int, float]]]:
    """Each node's size, and its column and top. Sources stand on the left, and the rest as far right as they
    can.
    """
    import networkx as nx

    graph = nx.DiGraph([(end, start, {"weight": size}) for (start, end), size in paths.items()])
    sizes = {node: max(graph.in_degree(node, "weight"), graph.out_degree(node, "weight")) for node in graph}
    sources = [node for node in graph if not graph.out_degree(node)]
    columns = [*nx.topological_generations(graph.subgraph(set(graph) - set(sources))), sources]
    gap = _GAP * max(sum(sizes[node] for node in column) for column in columns)
    places: dict[Node, tuple[int, float]] = {}
    for number, column in enumerate(columns):
        pull: dict[Node, float] = defaultdict(float)
        for node in column:
            targets = [places[end][1] + sizes[end] / 2 for end in graph.predecessors(node)]
            pull[node] = float(np.mean(targets)) if targets else node.label == "losses"
        top = -sum(sizes[node] + gap for node in column) / 2
        for node in sorted(column, key=lambda node: (pull[node], -sizes[node])):
            places[node], top = (len(columns) - 1 - number, top), top + sizes[node] + gap
    return sizes, places
