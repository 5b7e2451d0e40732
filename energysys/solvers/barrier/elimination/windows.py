"""The symbolic analysis of the second level of the elimination: the windows of consecutive steps.

A window has a node for each kept row in each of its steps. The nodes that it shares with a neighbouring
window form a *separator*. The others are *inner* nodes. Nodes are numbered in this order:

    [ inner nodes | separator before | separator after | the chain's first separator | border ]

The first two groups are eliminated with the window; see `chain`. Until late in the order, a zone's rows
meet only that zone's capacities. So the border is dense only in the last supernodes.

`steps` defines kept row, slot and border, and `ordering` defines supernode.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from energysys.lp import Array
from energysys.lp.program import Mask
from energysys.solvers.barrier.elimination.ordering import (
    EliminationGraph,
    Supernode,
    concatenate,
    supernode_cost,
)
from energysys.solvers.barrier.elimination.panel import MAX_WIDTH, Positions
from energysys.solvers.barrier.elimination.steps import StepPlan, nonzero_steps
from energysys.solvers.barrier.elimination.supernodal import Layout, Panels
from energysys.solvers.barrier.kernels.lanes import LANES, ROWS
from energysys.solvers.barrier.kernels.parallel import Integers


class KeptRows:
    """The rows that the steps leave to the windows, and how far each reaches in time."""

    def __init__(self, step: StepPlan, profiles: Array) -> None:
        self.step, self._profiles, self.steps = step, profiles, profiles.shape[1]
        pattern = step.pattern
        rows, self.row_of_node = np.unique(step.row_of_node[pattern.eliminated :], return_inverse=True)
        """For each kept node of a step, the index of its row among the kept rows."""
        self.count = len(rows)
        lags = step.lag_of_node[pattern.eliminated :]
        self.lag_of_node = np.where(2 * lags > self.steps, lags - self.steps, lags)
        """Time wraps round, so a lag of nearly all steps is a short *lead*. Here that is a negative lag."""
        self.max_lag = int(self.lag_of_node.max(initial=0))
        self.max_lead = -int(self.lag_of_node.min(initial=0))
        self.slots = slice(pattern.column_start[pattern.eliminated], pattern.column_start[-1])
        """The slots in the columns of a step's kept nodes."""
        self.diagonals = pattern.column_start[pattern.eliminated : -1] - self.slots.start
        """The index of each kept node's diagonal among those slots."""
        touched = pattern.row_of_slot[self.slots]
        self.border = np.unique(touched[touched >= pattern.step_nodes]) - pattern.step_nodes
        """The nodes of the border that the kept nodes touch."""

    @cached_property
    def _nonzero_steps(self) -> Mask:
        return nonzero_steps(self.step, self._profiles)

    def nonzeros(self, starts: Integers | None, length: int) -> Mask:
        """Return which slots can be nonzero in each of `length` steps after any of the `starts`.

        Without `starts`, all slots count as nonzero, which saves the time to find out.
        """
        if starts is None:
            return np.ones((self.slots.stop - self.slots.start, length), dtype=bool)
        steps = (starts[:, None] + np.arange(length)) % self.steps
        return np.asarray(self._nonzero_steps[:, steps].any(axis=1))


class Separator:
    """The nodes that two neighbouring windows share. All separators of one plan have the same nodes.

    With lags of one step, these are the storage balances and ramp limits in the later window's first step.
    `starts` are the first steps of all windows, as for `KeptRows.nonzeros`. A single window shares nothing.
    """

    def __init__(self, kept: KeptRows, starts: Integers | None) -> None:
        self.is_needed = starts is None or len(starts) > 1
        reach = max(kept.max_lag, kept.max_lead) * self.is_needed
        is_active = kept.nonzeros(None if starts is None else starts - reach, 2 * reach)[kept.diagonals]
        # A step's node is shared if its row lies on the other side of the start of a window.
        step = np.arange(-reach, reach)
        offset = step + kept.lag_of_node[:, None]
        node, index = np.nonzero(is_active & ((step < 0) != (offset < 0)))
        self.rows, self.offsets = np.unique([kept.row_of_node[node], offset[node, index]], axis=1)
        """For each shared node, its row, and its step counted from the start of the later window."""
        self.size = len(self.rows)


class Transfer(NamedTuple):
    """A list of numbers that a window takes from an array of tiles, with the place where each belongs."""

    block: Positions
    """The position of the number's block within its tile."""
    step: Positions
    """Its step within the window."""
    target: Positions


class WindowArrays(NamedTuple):
    """All that the kernels must know about a window."""

    steps: int
    inner_nodes: int
    inner_panels: int
    separator_size: int
    panels: Panels
    entries: Transfer
    """From the steps' slots to the work space."""
    rhs: Transfer
    """From the steps' kept nodes to the window's nodes."""


class WindowPlan:
    """The elimination order of the windows of `steps` steps that begin at `starts`.

    `cost` has the estimated nanoseconds for one window in each iteration, and `floats` its stored numbers.
    The storage is laid out only when it is first used, since most plans are only compared.
    """

    def __init__(self, kept: KeptRows, separator: Separator, steps: int, starts: Integers | None) -> None:
        self.steps, self._kept, self._size = steps, kept, separator.size
        self._is_nonzero = kept.nonzeros(starts, steps)
        self._inner, self._node_of = _number_nodes(kept, separator, steps)
        outer = 3 * separator.size + len(kept.border)
        graph = EliminationGraph(self._inner + outer, *self._entry_nodes())
        self._tree = graph.eliminate(np.arange(self._inner + outer) < self._inner).amalgamated()
        widths, degrees = np.r_[self._tree.widths, self._size], np.r_[self._tree.degrees, outer - self._size]
        self.cost = float(supernode_cost(widths, degrees).sum())
        self.floats = int(widths @ (degrees + widths // 2 + ROWS))
        self.work_size = int(widths @ (degrees + widths + ROWS)) + (outer - self._size) ** 2

    @cached_property
    def storage(self) -> tuple[Layout, WindowArrays]:
        """The layout of the factorisation, and the arrays that the kernels read."""
        outer, size = np.arange(self._inner, len(self._tree.supernode_of)), self._size
        supernodes = self._tree.supernodes()
        supernodes += [Supernode(outer[a:b], outer[b:]) for a, b in pairwise([0, size, 2 * size, len(outer)])]
        new = np.argsort(concatenate([supernode.pivots for supernode in supernodes]))
        supernodes = [Supernode(new[pivots], np.sort(new[others])) for pivots, others in supernodes]
        layout, kept = Layout(supernodes, [1.0] * (len(supernodes) - 2)), self._kept
        slot, step = np.nonzero(self._is_nonzero)
        entries = slot + kept.slots.start, step, layout.positions(*(new[n] for n in self._entry_nodes()))
        node, step = np.nonzero(self._is_nonzero[kept.diagonals])
        node += kept.step.pattern.eliminated
        transfers = (
            Transfer(*(values.astype(np.uint32) for values in (block * LANES, step, target)))
            for block, step, target in (entries, (node, step, new[self._node_of[node, step]]))
        )
        inner_panels = len(layout.panels.width) - -(-self._size // MAX_WIDTH)
        return layout, WindowArrays(
            self.steps, self._inner, inner_panels, self._size, layout.panels, *transfers
        )

    def _entry_nodes(self) -> tuple[Integers, Integers]:
        """Return the two nodes of each nonzero that the steps pass on."""
        slot, step = np.nonzero(self._is_nonzero)
        plan, slot = self._kept.step, slot + self._kept.slots.start
        return self._node_of[plan.pattern.row_of_slot[slot], step], self._node_of[
            plan.column_of_slot[slot], step
        ]


def _number_nodes(kept: KeptRows, separator: Separator, steps: int) -> tuple[int, Integers]:
    """Return the number of inner nodes, and the window's node for each node of each of its steps."""
    # This table has a line for each kept row. It begins `max_lead` steps before the window.
    table, lead = np.full((kept.count, kept.max_lead + steps + kept.max_lag), -1), kept.max_lead
    is_inner = np.zeros(table.shape, dtype=bool)
    is_inner[:, lead : lead + steps] = True
    shared = np.tile(separator.rows, 2), lead + np.r_[separator.offsets, separator.offsets + steps]
    is_inner[shared] = False
    inner = int(is_inner.sum())
    table[is_inner], table[shared] = np.arange(inner), inner + np.arange(2 * separator.size)
    offsets = kept.lag_of_node[:, None] + np.arange(steps)
    if not separator.is_needed:
        offsets %= steps

    pattern = kept.step.pattern
    node_of = np.zeros((pattern.step_nodes + kept.step.border_size, steps), dtype=np.int64)
    node_of[pattern.eliminated : pattern.step_nodes] = table[kept.row_of_node[:, None], lead + offsets]
    node_of[pattern.step_nodes + kept.border] = (
        inner + 3 * separator.size + np.arange(len(kept.border))[:, None]
    )
    return inner, node_of
