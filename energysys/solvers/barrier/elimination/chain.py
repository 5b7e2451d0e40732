"""The numerical work on a chain of consecutive windows.

The windows are eliminated from first to last. Each eliminates its inner nodes, and then the separator
before it, which no later window touches. Only the chain's first separator stays, because the previous chain
shares it. What remains is a dense Schur complement over the last separator, the first one and the border.
Chains do not depend on each other, so they run in parallel.

All windows of a chain use one work space and one vector, in which the separators and the border keep their
places. After each window, what the separator after it has received moves to the place of the one before.

`windows` defines separator and inner node, and gives the order of the nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier.elimination import supernodal
from energysys.solvers.barrier.elimination.panel import unsigned
from energysys.solvers.barrier.elimination.steps import DUAL_REGULARISATION
from energysys.solvers.barrier.elimination.windows import Transfer, WindowArrays, WindowPlan
from energysys.solvers.barrier.kernels.compiling import kernel, subroutine
from energysys.solvers.barrier.kernels.lanes import LANES, aligned_zeros


class _Group(NamedTuple):
    """Consecutive windows that have the same plan."""

    window: WindowArrays
    first_step: int
    begins_chain: bool
    factors: Array
    """A line for each window."""
    halfway: Array
    """For each window, its eliminated nodes' values between the forward and the backward substitution."""
    vector: Array
    scratch: Array


class Chain:
    """The factors of a chain. `groups` has the plans of its windows in order, each with its count."""

    def __init__(self, groups: Sequence[tuple[WindowPlan, int]], first_step: int) -> None:
        layouts = [plan.storage[0] for plan, _ in groups]
        self._work = aligned_zeros(max(layout.work_size for layout in layouts))
        self._before, self._after, self._corner = (layouts[0].columns_of(k, self._work) for k in (-3, -2, -1))
        vector = np.zeros(max(layout.nodes for layout in layouts) + 1)
        self._outer = vector[-1 - len(self._after) - len(self._corner) : -1]
        """The vector's part for the last separator, the first one and the border."""
        self._groups: list[_Group] = []
        for plan, count in groups:
            layout, window = plan.storage
            factors = aligned_zeros(count, layout.panels.factor_start[-1])
            halfway = np.zeros((count, window.inner_nodes + window.separator_size))
            arrays = factors, halfway, vector[-1 - layout.nodes :], layout.new_scratch()
            self._groups.append(_Group(window, first_step, not self._groups, *arrays))
            first_step += count * plan.steps

    def factorise(self, step_factors: Array) -> tuple[Array, Array]:
        """Eliminate the windows, and return the columns of the Schur complement's lower triangle.

        The first array has the last separator's columns, and the second all others. Clear them after use.
        """
        tiles = step_factors.reshape(len(step_factors), -1)
        for group in self._groups:
            # Another plan may have left numbers in its spare rows.
            self._work[self._before.size + self._after.size + self._corner.size :] = 0.0
            _factorise(group, tiles, self._work, self._before, self._after, self._corner)
        return self._after, self._corner

    def forward(self, rhs: Array) -> Array:
        """Do the forward substitution, and return the right-hand side for the Schur complement."""
        self._outer[:] = 0.0
        for group in self._groups:
            _forward(group, rhs.reshape(len(rhs), -1))
        return self._outer

    def backward(self, solution: Array, rhs: Array) -> None:
        """Do the backward substitution, given the `solution` for the Schur complement's nodes.

        The kept nodes of `rhs`, which has the shape (tiles, step nodes, LANES), receive the result.
        """
        self._outer[:] = solution
        for group in reversed(self._groups):
            _backward(group, rhs.reshape(len(rhs), -1))


@kernel
def _factorise(group: _Group, tiles: Array, work: Array, before: Array, after: Array, corner: Array) -> None:
    """Factorise each window. The last three arrays are views of `work`; see `Layout.columns_of`."""
    window, size = group.window, group.window.separator_size
    for index in range(len(group.factors)):
        for j in range(size):
            _move(after[j, j:size], before[j, j:])
            _move(after[j, size : size + len(corner)], before[j, 2 * size :])
        _collect(window.entries, tiles, group.first_step + index * window.steps, work)
        count = _panel_count(group, index)
        supernodal.factorise(
            window.panels, count, DUAL_REGULARISATION, work, group.factors[index], group.scratch
        )
        if count < len(window.panels.width):
            # The separator before this window is the chain's first, so its columns move to that place.
            for j in range(size):
                _move(before[j, j:size], corner[j, j:])
                _move(before[j, 3 * size : 2 * size + len(corner)], corner[j, size:])
                for i in range(size):
                    after[i, size + j], before[j, size + i] = before[j, size + i], 0.0


@kernel
def _forward(group: _Group, tiles: Array) -> None:
    """Collect each window's right-hand side from `tiles`, and do its forward substitution."""
    window, vector = group.window, group.vector
    before, after, first = _separators(group)
    for index in range(len(group.factors)):
        for i in range(group.halfway.shape[1]):
            vector[i] = 0.0
        _move(after, before)
        _collect(window.rhs, tiles, group.first_step + index * window.steps, vector)
        count = _panel_count(group, index)
        supernodal.forward(window.panels, count, group.factors[index], vector, group.scratch)
        if count < len(window.panels.width):
            _move(before, first)
        _copy(vector[: group.halfway.shape[1]], group.halfway[index])


@kernel
def _backward(group: _Group, tiles: Array) -> None:
    """Do each window's backward substitution, from last to first, and copy its solution to `tiles`."""
    window, vector, rhs = group.window, group.vector, group.window.rhs
    before, after, first = _separators(group)
    for index in range(len(group.factors) - 1, -1, -1):
        _copy(group.halfway[index], vector)
        count = _panel_count(group, index)
        if count < len(window.panels.width):
            _copy(first, before)
        supernodal.backward(window.panels, count, group.factors[index], vector, group.scratch)
        for k in range(len(rhs.target)):
            tiles[_place(rhs, k, group.first_step + index * window.steps)] = vector[rhs.target[k]]
        _copy(before, after)


@subroutine
def _panel_count(group: _Group, index: int) -> int:
    """Return how many panels a window eliminates. The chain's first window leaves out its separator's."""
    return group.window.inner_panels if group.begins_chain and index == 0 else len(group.window.panels.width)


@subroutine
def _separators(group: _Group) -> tuple[Array, Array, Array]:
    """Return the vector's parts for the separators before and after a window, and for the chain's first."""
    outer, size = group.vector[group.window.inner_nodes :], group.window.separator_size
    return outer[:size], outer[size : 2 * size], outer[2 * size : 3 * size]


@subroutine
def _place(transfer: Transfer, k: int, first_step: int) -> tuple[int, int]:
    """Return the tile of the k-th number of a transfer, and its position in that tile."""
    step = unsigned(first_step) + transfer.step[k]
    return step // unsigned(LANES), transfer.block[k] + step % unsigned(LANES)


@subroutine
def _collect(transfer: Transfer, tiles: Array, first_step: int, target: Array) -> None:
    """Add the numbers of the window that begins at `first_step` to their places in `target`."""
    for k in range(len(transfer.target)):
        target[transfer.target[k]] += tiles[_place(transfer, k, first_step)]


@subroutine
def _move(source: Array, target: Array) -> None:
    """Add `source` to the start of `target`, and clear it."""
    for i in range(len(source)):
        target[i] += source[i]
        source[i] = 0.0


@subroutine
def _copy(source: Array, target: Array) -> None:
    """Copy `source` to the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]
