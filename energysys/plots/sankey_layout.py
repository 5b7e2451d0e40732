"""Placing the nodes of a Sankey diagram in columns, so that few paths cross.

A path that skips a column gets room of its own there, and so passes behind no node.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from energysys.plots.energy_paths import Node, Paths

_GAP, _SWEEPS = 0.045, 4


class Passage(NamedTuple):
    path: tuple[Node, Node]
    column: int


Stop: TypeAlias = Node | Passage


class Layout:
    def __init__(self, paths: Paths) -> None:
        self.column: dict[Stop, int] = dict(_columns(paths).items())
        self.legs: list[tuple[Stop, Stop, tuple[Node, Node]]] = []
        """Each from one column to the next, with its path."""
        for path in paths:
            between = [Passage(path, at) for at in range(self.column[path[0]] + 1, self.column[path[1]])]
            self.column |= {passage: passage.column for passage in between}
            stops: list[Stop] = [path[0], *between, path[1]]
            self.legs += [(start, end, path) for start, end in itertools.pairwise(stops)]
        # By side, the neighbours of each stop with their MWh.
        self._neighbours: list[dict[Stop, dict[Stop, float]]] = [defaultdict(dict), defaultdict(dict)]
        for start, end, path in self.legs:
            self._neighbours[0][end][start] = self._neighbours[1][start][end] = paths[path]
        self.size = {stop: max(sum(own[stop].values()) for own in self._neighbours) for stop in self.column}
        self.top: dict[Stop, float] = {}
        self._sort()

    def _sort(self) -> None:
        """Sweep to and fro, and put each stop level with its neighbours."""
        count = max(self.column.values()) + 1
        columns = [[stop for stop, own in self.column.items() if own == at] for at in range(count)]
        gap = _GAP * max(sum(self.size[stop] for stop in stops) for stops in columns)
        for stops in columns:
            self._stack(stops, gap)
        for side in (0, 1) * _SWEEPS + (0,):
            for stops in columns[::-1] if side else columns:
                self._stack(sorted(stops, key=lambda stop: self._level_beside(stop, side)), gap)

    def _level_beside(self, stop: Stop, side: int) -> float:
        beside = self._neighbours[side][stop] or {stop: 1.0}
        middles = [self.top[own] + self.size[own] / 2 for own in beside]
        return float(np.average(middles, weights=list(beside.values())))

    def _stack(self, stops: list[Stop], gap: float) -> None:
        heights = np.array([self.size[stop] + (gap if isinstance(stop, Node) else gap / 4) for stop in stops])
        middles = heights.cumsum() - heights / 2 - heights.sum() / 2
        self.top |= {stop: middle - self.size[stop] / 2 for stop, middle in zip(stops, middles, strict=True)}


def _columns(paths: Paths) -> dict[Node, int]:
    """Each node as far left as it can stand, and sinks on the right."""
    import networkx as nx

    graph = nx.DiGraph(list(paths))
    generations = list(nx.topological_generations(graph))
    return {
        node: at if graph.out_degree(node) else len(generations) - 1
        for at, nodes in enumerate(generations)
        for node in nodes
    }
