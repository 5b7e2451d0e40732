"""A right-looking supernodal factorisation L S L' of the first nodes of a sparse symmetric matrix.

S is diagonal, with +1 for a row of the LP and -1 for a linking variable. The last nodes, the *outer* ones,
are not eliminated, and receive the Schur complement. Windows and the root both use this factorisation.

The matrix is assembled in a *work space*. There each supernode has a dense column for each pivot, with a
row for each pivot and each neighbour. It is factorised in panels of up to `panel.MAX_WIDTH` columns.

`ordering` defines supernode, and `panel` defines panel, block and factor.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier.elimination import panel
from energysys.solvers.barrier.elimination.ordering import Supernode, aranges, concatenate
from energysys.solvers.barrier.elimination.panel import Positions, UpdateTargets, unsigned
from energysys.solvers.barrier.kernels.compiling import kernel, subroutine
from energysys.solvers.barrier.kernels.lanes import ROWS, aligned_zeros
from energysys.solvers.barrier.kernels.parallel import Integers


class Panels(NamedTuple):
    """The panels in their order of elimination. `row_start` and `factor_start` also have the last end."""

    width: Integers
    height: Integers
    sign: Array
    work_start: Integers
    """The position of the panel's first diagonal entry in the work space."""
    stride: Integers
    """The distance between its columns there."""
    factor_start: Integers
    row_start: Integers
    """Where the panel starts in `row_nodes`."""
    row_nodes: Positions
    """The node of each row of each panel. A spare node, after all others, fills up the last blocks."""
    targets: UpdateTargets


class Layout:
    """The storage of a factorisation, whose nodes are numbered in their order of elimination.

    `signs` has a number for each supernode that is eliminated. The other supernodes, at the end, have the
    outer nodes. They lie first in the work space, so their positions do not depend on the other nodes.
    """

    def __init__(self, supernodes: Sequence[Supernode], signs: Sequence[float]) -> None:
        self._widths = widths = np.array([len(supernode.pivots) for supernode in supernodes])
        self._heights = widths + np.array([len(supernode.neighbours) for supernode in supernodes])
        self.nodes = int(widths.sum())
        # The spare rows let the kernels use whole blocks, and take the updates that belong nowhere.
        self._strides = self._heights + ROWS
        sizes = widths * self._strides
        self.work_size = int(sizes.sum())
        self._work_start = self.work_size - np.cumsum(sizes)
        self._supernode_of = np.repeat(np.arange(len(supernodes)), widths)
        self._column_start = np.repeat(self._work_start, widths) + aranges(widths) * np.repeat(
            self._strides, widths
        )
        self._row_start = np.cumsum(self._heights) - self._heights
        self._row_nodes = concatenate([part for supernode in supernodes for part in supernode])
        self._row_keys = self._key(np.repeat(np.arange(len(supernodes)), self._heights), self._row_nodes)
        self.panels = self._panels(np.array(signs, dtype=float))

    def positions(self, a: Integers, b: Integers) -> Integers:
        """Return the position in the work space of the entry between the nodes a[k] and b[k], for each k."""
        column = np.minimum(a, b)
        rows = self._local_rows(self._supernode_of[column], np.maximum(a, b))
        return np.asarray(self._column_start[column] + rows)

    def columns_of(self, supernode: int, work: Array) -> Array:
        """Return a supernode's part of the work space, as a view that is indexed by column and then row."""
        width, stride = self._widths[supernode], self._strides[supernode]
        return work[self._work_start[supernode] :][: width * stride].reshape(width, stride)

    def new_scratch(self) -> Array:
        """Allocate the scratch space that the kernels of this module need."""
        return aligned_zeros(ROWS * (panel.MAX_WIDTH + 1) + self.nodes)

    def _key(self, supernodes: Integers, nodes: Integers) -> Integers:
        """Encode pairs of a supernode and a node as numbers that keep their order."""
        return supernodes * (self.nodes + 1) + nodes

    def _local_rows(self, supernodes: Integers, nodes: Integers) -> Integers:
        """Return the row that each node has in each supernode, or its first spare row if it has none."""
        keys = self._key(supernodes, nodes)
        found = np.searchsorted(self._row_keys, keys).clip(max=len(self._row_keys) - 1)
        is_there = self._row_keys[found] == keys
        return np.asarray(np.where(is_there, found - self._row_start[supernodes], self._heights[supernodes]))

    def _panels(self, signs: Array) -> Panels:
        """Cut the eliminated supernodes into panels."""
        counts = -(-self._widths[: len(signs)] // panel.MAX_WIDTH)
        supernode, first = np.repeat(np.arange(len(signs)), counts), aranges(counts) * panel.MAX_WIDTH
        width = np.minimum(self._widths[supernode] - first, panel.MAX_WIDTH)
        height, stride = self._heights[supernode] - first, self._strides[supernode]
        padded = -(-height // ROWS) * ROWS
        owner, row = np.repeat(np.arange(len(width)), padded), aranges(padded)
        is_real = row < height[owner]
        nodes = np.full(len(row), self.nodes)
        nodes[is_real] = self._row_nodes[((self._row_start[supernode] + first)[owner] + row)[is_real]]
        neighbours = np.flatnonzero(is_real & (row >= width[owner]))
        return Panels(
            width,
            height,
            signs[supernode],
            self._work_start[supernode] + first * (stride + 1),
            stride,
            np.r_[0, np.cumsum(panel.factor_size(height, width))],
            np.r_[0, np.cumsum(padded)],
            nodes.astype(np.uint32),
            self._targets(nodes, neighbours, row[neighbours], padded[owner[neighbours]]),
        )

    def _targets(self, nodes: Integers, neighbours: Integers, row: Integers, end: Integers) -> UpdateTargets:
        """Make a row map for each panel and each supernode that it updates.

        `neighbours` are the positions in `nodes` that lie below a panel's pivots. For each of them, `row` is
        its row in the panel, and `end` is the padded height of that panel.
        """
        target, panel_start = self._supernode_of[nodes[neighbours]], neighbours - row
        is_new = (np.diff(target, prepend=-1) != 0) | (np.diff(panel_start, prepend=-1) != 0)
        # A map starts with the block of the first row that is a pivot of the target.
        skipped = row[is_new] // ROWS * ROWS
        lengths = end[is_new] - skipped
        mapped = nodes[np.repeat(panel_start[is_new] + skipped, lengths) + aranges(lengths)]
        rows = self._local_rows(np.repeat(target[is_new], lengths), mapped)
        column_start, first_block = np.zeros(len(nodes), np.uint32), np.zeros(len(nodes), np.int32)
        column_start[neighbours] = self._column_start[nodes[neighbours]]
        first_block[neighbours] = ((np.cumsum(lengths) - lengths - skipped) // ROWS)[np.cumsum(is_new) - 1]
        is_contiguous = (np.diff(rows.reshape(-1, ROWS)) == 1).all(axis=1)
        return UpdateTargets(column_start, first_block, rows.astype(np.uint32), is_contiguous)


@kernel
def factorise(
    panels: Panels, count: int, min_pivot: float, work: Array, factor: Array, scratch: Array
) -> None:
    """Factorise the first `count` panels. That clears them in `work`, and updates the later columns."""
    for k in range(count):
        stored, height, width = factor[panels.factor_start[k] :], panels.height[k], panels.width[k]
        columns, sign = work[panels.work_start[k] :], panels.sign[k]
        panel.factorise(columns, panels.stride[k], height, width, sign, min_pivot, stored, scratch)
        panel.update(stored, height, width, sign, panels.targets, panels.row_start[k], work, scratch)


@kernel
def forward(panels: Panels, count: int, factor: Array, vector: Array, scratch: Array) -> None:
    """Solve with L S of the first `count` panels, in place. `vector` ends with a zero for the spare node."""
    for k in range(count):
        nodes, values = _gather(panels, k, vector, scratch)
        panel.forward(factor[panels.factor_start[k] :], panels.width[k], values)
        for i in range(len(nodes)):
            vector[nodes[i]] = values[i] * (panels.sign[k] if i < panels.width[k] else 1.0)


@kernel
def backward(panels: Panels, count: int, factor: Array, vector: Array, scratch: Array) -> None:
    """Solve with L' of the first `count` panels, in place. The later nodes must hold their solution."""
    for k in range(count - 1, -1, -1):
        nodes, values = _gather(panels, k, vector, scratch[ROWS * panel.MAX_WIDTH :])
        panel.backward(factor[panels.factor_start[k] :], panels.width[k], values, scratch)
        for i in range(panels.width[k]):
            vector[nodes[unsigned(i)]] = values[unsigned(i)]


@subroutine
def _gather(panels: Panels, k: int, vector: Array, scratch: Array) -> tuple[Positions, Array]:
    """Return the nodes of a panel's rows, and a copy of their values in `scratch`."""
    nodes = panels.row_nodes[panels.row_start[k] : panels.row_start[k + 1]]
    for i in range(len(nodes)):
        scratch[i] = vector[nodes[i]]
    return nodes, scratch[: len(nodes)]
