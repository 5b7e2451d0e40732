"""The pattern of one step's share of the normal equations, and the order in which to eliminate it.

The columns of step t touch three kinds of node:

- local: a row that no other step touches. It is eliminated within the step.
- core: a row that links steps, once for each lag at which it reads them. The core rows form a band.
- border: a single row or single column, which all steps share. The border is dense.

Nodes are numbered in that order, the local ones in their order of elimination.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier.block_matrix import ONES, BlockMatrix
from energysys.solvers.barrier.parallel import Integers

NO_COLUMN = NO_SLOT = -1
_MOST_NODES = 6000


class Unsuited(Exception):
    """The LP lacks the structure that makes the barrier fast."""


class Node(NamedTuple):
    is_border: bool
    number: int
    """The row block; on the border, the single rows and then the single columns."""
    lag: int = 0


class Pattern(NamedTuple):
    """The analysis as the kernels read it.

    A slot holds one entry of the step's matrix, for a tile of steps.
    """

    local_nodes: int
    step_nodes: int
    slot_of: Integers
    """By (later node, earlier node).

    Entries between two border nodes are summed at once, and have no slot.
    """
    factor_slots: int
    """Slots below this belong to the local nodes' columns, and are kept."""
    core_entries: Integers
    """(later node, earlier node) of each remaining slot."""
    first_neighbour: Integers
    neighbours: Integers
    """The later nodes that each local node touches when it is eliminated."""
    products: Integers
    """(later node, earlier node, column, profile, profile): the terms of A Theta A', and the single columns.
    """
    product_factors: Array
    profiles: Array
    place: Integers
    """The row of the solve's workspace that holds each local or core node."""
    position: Integers
    """By (core node, step): its index in the reduced system, which has the band first and then the border."""
    border_start: int
    """The index in the reduced system of the first border node."""


@attrs.frozen(eq=False)
class Analysis:
    pattern: Pattern
    core_rows: int
    bandwidth: int
    wrapped: Integers
    """The band's indices that moved to the border because they link the last steps with the first."""
    border_order: Integers
    """The number of the single row or column at each border node."""
    coupled: int
    """How many leading unknowns of the border touch the band."""
    longest_lag: int

    @property
    def band_size(self) -> int:
        return self.core_rows * int(self.pattern.position.shape[1])

    @property
    def border_size(self) -> int:
        return len(self.wrapped) + len(self.border_order)

    @property
    def bytes_needed(self) -> int:
        steps = int(self.pattern.position.shape[1])
        stored = steps * self.pattern.factor_slots + self.band_size * (self.bandwidth + 1 + self.coupled)
        return 8 * (stored + 10 * self.border_size**2)

    @property
    def operations_per_step(self) -> float:
        local = np.sum(np.diff(self.pattern.first_neighbour).astype(float) ** 2) / 2
        return float(local + self.core_rows * (self.bandwidth + self.coupled) ** 2 / 2)


def analyse(matrix: BlockMatrix) -> Analysis:
    core_rows = sorted({row for row, _, lag, _ in matrix.entries.tolist() if lag})
    products, profiles = _products(matrix)
    graph: dict[Node, set[Node]] = {Node(False, row): set() for row in range(matrix.rows.per_step)}
    graph |= {Node(True, number): set() for number in range(matrix.rows.single + matrix.columns.single)}
    for first, second, *_ in products:
        graph.setdefault(first, set()).update({second} - {first})
        graph.setdefault(second, set()).update({first} - {second})
    if len(graph) > _MOST_NODES:
        raise Unsuited("one step has too many rows for the barrier")

    fronts = _eliminate(
        graph, {Node(False, row) for row in range(matrix.rows.per_step) if row not in core_rows}
    )
    core = sorted(node for node in graph if not node.is_border)
    touches_core = {node for member in core for node in graph[member] if node.is_border}
    border = sorted(
        (node for node in graph if node.is_border), key=lambda node: (node not in touches_core, node)
    )
    index = {node: number for number, node in enumerate([*fronts, *core, *border])}

    neighbours = [sorted(index[node] for node in front) for front in fronts.values()]
    kept = [(later, node) for node, front in enumerate(neighbours) for later in (node, *front)]
    remaining = [(index[other], index[node]) for node in core for other in sorted({node} | graph[node])]
    remaining = [(later, earlier) for later, earlier in remaining if later >= earlier]
    slot_of = np.full((len(index), len(fronts) + len(core)), NO_SLOT)
    slot_of[tuple(_table(kept + remaining, 2).T)] = np.arange(len(kept) + len(remaining))

    position, wrapped = _positions(matrix, core, core_rows)
    offsets = {node: node.lag * len(core_rows) + core_rows.index(node.number) for node in core}
    spare_rows = itertools.count(matrix.rows.per_step)
    pattern = Pattern(
        local_nodes=len(fronts),
        step_nodes=len(fronts) + len(core),
        slot_of=slot_of,
        factor_slots=len(kept),
        core_entries=_table(remaining, 2),
        first_neighbour=np.cumsum([0, *map(len, neighbours)]),
        neighbours=np.array(list(itertools.chain(*neighbours)), dtype=np.int64),
        products=_table(
            [(*sorted((index[a], index[b]), reverse=True), *rest) for a, b, _, *rest in products], 5
        ),
        product_factors=np.array([product[2] for product in products], dtype=float),
        profiles=profiles,
        place=np.array(
            [next(spare_rows) if node.lag else node.number for node in [*fronts, *core]], dtype=np.int64
        ),
        position=position,
        border_start=len(core_rows) * matrix.steps + len(wrapped),
    )
    return Analysis(
        pattern,
        core_rows=len(core_rows),
        bandwidth=max(
            (abs(offsets[a] - offsets[b]) for a in core for b in graph[a] if b in offsets), default=0
        ),
        wrapped=wrapped,
        border_order=np.array([node.number for node in border], dtype=np.int64),
        coupled=len(wrapped) + len(touches_core),
        longest_lag=max((node.lag for node in core), default=0),
    )


def _products(matrix: BlockMatrix) -> tuple[list[tuple[Node, Node, float, int, int, int]], Array]:
    """(node, node, factor, column, profile, profile), with profiles indexed by the column's step."""
    transpose = matrix.transposed()
    by_column: dict[int, list[tuple[Node, float, int]]] = defaultdict(list)
    for (column, row, lag, profile), factor in zip(
        transpose.entries.tolist(), transpose.factors, strict=True
    ):
        is_single = row >= matrix.rows.per_step
        node = Node(is_single, row - is_single * matrix.rows.per_step, -lag % matrix.steps)
        by_column[column].append((node, factor, profile))
    products = []
    for column, touched in by_column.items():
        if column >= matrix.columns.per_step:
            own = Node(True, matrix.rows.single + column - matrix.columns.per_step)
            products += [(own, node, factor, NO_COLUMN, profile, ONES) for node, factor, profile in touched]
        else:
            pairs = itertools.combinations_with_replacement(touched, 2)
            products += [(a[0], b[0], a[1] * b[1], column, a[2], b[2]) for a, b in pairs]
    return products, transpose.profiles


def _eliminate(graph: dict[Node, set[Node]], local: set[Node]) -> dict[Node, set[Node]]:
    """Remove the local nodes by minimum degree, and return each with its neighbours at that moment."""
    fronts = {}
    while local:
        node = min(local, key=lambda candidate: (len(graph[candidate]), candidate))
        local.remove(node)
        fronts[node] = front = graph.pop(node)
        for neighbour in front:
            graph[neighbour] |= front
            graph[neighbour] -= {node, neighbour}
    return fronts


def _positions(matrix: BlockMatrix, core: list[Node], core_rows: list[int]) -> tuple[Integers, Integers]:
    """Core rows go in order of step. Those that read across the end of time would break the band."""
    index = np.arange(matrix.steps * len(core_rows)).reshape(matrix.steps, len(core_rows))
    wraps = np.zeros(index.shape, dtype=bool)
    for row, _, lag, profile in matrix.entries.tolist():
        if lag:
            wraps[:lag, core_rows.index(row)] |= matrix.profiles[profile, :lag] != 0
    wrapped = index[wraps]
    index[wraps] = index.size + np.arange(len(wrapped))
    position = [np.roll(index[:, core_rows.index(node.number)], -node.lag) for node in core]
    return np.array(position, dtype=np.int64).reshape(len(core), matrix.steps), wrapped


def _table(rows: list[tuple[int, ...]] | list[tuple[int, int]], width: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(-1, width)
