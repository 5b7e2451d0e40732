"""The first level of the elimination: the rows that only one time step touches.

The columns of one step have entries in these *nodes*, which are numbered in this order:

- *eliminated* nodes: rows that no other step touches, such as capacity limits. They are eliminated here.
- *kept* nodes: all other per-step rows, once for each lag at which the row refers to this step. They are
  left to the windows. Eliminated and kept nodes together are the *step nodes*.
- the *border*: the linking constraints and then the linking variables, which all steps share.

`StepGraph` does the symbolic analysis, once for all steps. The kernels then do a sparse LDL' factorisation
and its substitutions, for all steps of a tile at once. Their arrays have the shape (n, LANES).

The matrix is the reduced KKT matrix that `factorisation` shows. `factor` always means its factorisation,
and `factors` means the constants in the entries of A. `passes` defines theta, tile, lane and profile.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array
from energysys.lp.program import Mask
from energysys.solvers.barrier.elimination.ordering import EliminationGraph, Supernode, aranges, concatenate
from energysys.solvers.barrier.kernels.compiling import subroutine
from energysys.solvers.barrier.kernels.lanes import add, load, maximum, store
from energysys.solvers.barrier.kernels.parallel import Integers
from energysys.solvers.barrier.standard_form import BlockMatrix

DUAL_REGULARISATION = 1e-10
DIAGONAL_FACTOR = 1 + 1e-15
"""Raising the diagonal by a few rounding errors keeps pivots positive when large terms cancel."""
_MAX_UPDATES = 1_000_000
"""The plan that eliminates all local rows is dropped if it needs more multiply-adds than this in a step."""
_CHEAP_DEGREE = 3
"""Eliminating a row with more neighbours than this would join different zones too early."""


class StepMatrix(NamedTuple):
    """One step's part of the constraint matrix. An entry's value is its factor times its profile."""

    column_start: Integers
    """The first entry of each per-step column, and at the end the number of entries."""
    entries: Integers
    """Shape (entries, 2): the node and the profile."""
    factors: Array
    linking_entries: Integers
    """Shape (entries, 3), for the linking variables: the node, the profile and the index in the border."""
    linking_factors: Array


class FactorPattern(NamedTuple):
    """The sparsity pattern of one step's part of the reduced KKT matrix, including its fill-in.

    The lower triangle is stored column by column, and each column starts with its diagonal. A *slot* is a
    position in that storage. The last three fields list slots in the order in which the kernels add to them.
    """

    eliminated: int
    """The number of eliminated nodes."""
    step_nodes: int
    """The number of eliminated and kept nodes."""
    column_start: Integers
    """The slot of each step node's diagonal, and at the end the first slot that lies within the border."""
    row_of_slot: Integers
    product_slots: Integers
    """For each pair of entries in a per-step column, the slot of their term in A Theta A'."""
    linking_slots: Integers
    """The slot of each entry of a linking variable."""
    update_slots: Integers
    """For each pair of an eliminated node's neighbours, the slot that its elimination updates."""


@attrs.frozen(eq=False)
class StepPlan:
    """The result of the symbolic analysis of one step."""

    matrix: StepMatrix
    pattern: FactorPattern
    column_of_slot: Integers
    row_of_node: Integers
    """The row block of each step node."""
    lag_of_node: Integers
    border_size: int

    @property
    def unlagged_nodes(self) -> Integers:
        """For each per-step row block, its node with lag zero."""
        nodes = np.flatnonzero(self.lag_of_node == 0)
        return nodes[np.argsort(self.row_of_node[nodes])]


class StepGraph:
    """The graph of one step's part of the reduced KKT matrix.

    Until an elimination order is chosen, the nodes are the rows, then the rows at a lag, then the border.
    """

    def __init__(self, matrix: BlockMatrix) -> None:
        by_column = np.argsort(matrix.entries[:, 1], kind="stable")
        row, column, lag, self._profile = matrix.entries[by_column].T
        self._factor, step_rows = matrix.factors[by_column], matrix.rows.per_step
        # Each distinct pair (row, lag > 0) is encoded as one number, and becomes one more node.
        lagged, lagged_index = np.unique(row[lag > 0] * matrix.steps + lag[lag > 0], return_inverse=True)
        self._row_of_node = np.r_[:step_rows, lagged // matrix.steps]
        self._lag_of_node = np.r_[np.zeros(step_rows, dtype=np.int64), lagged % matrix.steps]
        self._step_nodes = len(self._row_of_node)
        self.border_size = matrix.rows.linking + matrix.columns.linking
        self.size = self._step_nodes + self.border_size
        self._node_of_entry = node = np.where(row < step_rows, row, row + len(lagged))
        node[lag > 0] = step_rows + lagged_index
        self._column_start = starts = np.searchsorted(column, np.arange(matrix.columns.per_step + 1))
        self._linking_entries = slice(starts[-1], None)
        self._linking_nodes = self.size - sum(matrix.columns) + column[self._linking_entries]
        self._product_nodes = [node[entries] for entries in _lower_pairs(starts[:-1], np.diff(starts))]
        """The two nodes of each term of A Theta A'."""
        self._is_local = np.zeros(self.size, dtype=bool)
        """Whether a node is a row without lags, which may be eliminated within the step."""
        self._is_local[:step_rows] = ~np.isin(np.arange(step_rows), self._row_of_node[step_rows:])
        self.lagged_rows = step_rows - int(self._is_local.sum())

        # A local row with at most one column that is also in other rows, such as a capacity limit, can be
        # eliminated without joining any step nodes that were not yet neighbours.
        in_step = (node < self._step_nodes) & (column < matrix.columns.per_step)
        in_several_rows = np.bincount(column, in_step)[column] > 1
        self._is_limit = self._is_local & (np.bincount(node, in_step & in_several_rows, self.size) <= 1)

    def plans(self) -> list[StepPlan]:
        """Return a plan that eliminates the cheap local rows and, if affordable, one that eliminates all."""
        graph = EliminationGraph(
            self.size,
            np.r_[self._product_nodes[0], self._node_of_entry[self._linking_entries]],
            np.r_[self._product_nodes[1], self._linking_nodes],
        )
        remaining, supernodes = self._is_local.copy(), []

        def eliminate(wanted: np.ndarray, counted: int = 0, max_degree: int = 0) -> None:
            supernodes.extend(graph.eliminate(wanted, counted, max_degree).supernodes())
            remaining[concatenate([supernode.pivots for supernode in supernodes])] = False

        eliminate(self._is_limit)
        eliminate(remaining, self._step_nodes, _CHEAP_DEGREE)
        plans = [self._plan(graph, supernodes)]
        if remaining.any():
            eliminate(remaining)
            updates = sum(len(s.pivots) * (len(s.pivots) + len(s.neighbours)) ** 2 for s in supernodes) / 2
            if updates <= _MAX_UPDATES:
                plans.append(self._plan(graph, supernodes))
        return plans

    def _plan(self, graph: EliminationGraph, supernodes: list[Supernode]) -> StepPlan:
        """Renumber the nodes in the order of elimination, and find the slot of every operation."""
        eliminated = concatenate([supernode.pivots for supernode in supernodes])
        order = np.r_[eliminated, np.setdiff1d(np.arange(self.size), eliminated)]
        renumbered = np.argsort(order)
        # The nonzero rows in each column: first those of the factor, then those of the Schur complement.
        nonzeros = [np.r_[pivots[k:], others] for pivots, others in supernodes for k in range(len(pivots))]
        nonzeros += [graph.neighbours(node) for node in order[len(eliminated) :]]
        columns = np.repeat(np.arange(self.size), list(map(len, nonzeros)))
        rows = renumbered[concatenate(nonzeros)]
        keys = np.sort((columns * self.size + rows)[rows >= columns])
        column_of_slot, row_of_slot = np.divmod(keys, max(self.size, 1))

        def slot_of(a: Integers, b: Integers) -> Integers:
            return np.asarray(np.searchsorted(keys, np.minimum(a, b) * self.size + np.maximum(a, b)))

        starts, count = np.searchsorted(column_of_slot, np.arange(self._step_nodes + 1)), len(eliminated)
        updates = _lower_pairs(starts[:count] + 1, np.diff(starts[: count + 1]) - 1)
        node = renumbered[self._node_of_entry]
        per_step, linking = slice(self._column_start[-1]), self._linking_entries
        matrix = StepMatrix(
            self._column_start,
            np.column_stack([node[per_step], self._profile[per_step]]),
            self._factor[per_step],
            np.column_stack([node[linking], self._profile[linking], self._linking_nodes - self._step_nodes]),
            self._factor[linking],
        )
        pattern = FactorPattern(
            count,
            self._step_nodes,
            starts,
            row_of_slot,
            slot_of(*(renumbered[nodes] for nodes in self._product_nodes)),
            slot_of(node[linking], self._linking_nodes),
            slot_of(*(row_of_slot[slots] for slots in updates)),
        )
        step_nodes = order[: self._step_nodes]
        row_of_node, lag_of_node = self._row_of_node[step_nodes], self._lag_of_node[step_nodes]
        return StepPlan(matrix, pattern, column_of_slot, row_of_node, lag_of_node, self.border_size)


def _lower_pairs(starts: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """Return all index pairs (a, b) with b <= a that lie in one range, sorted by a and then by b.

    The range of size 2 that starts at 5 gives a = [5, 6, 6] and b = [5, 5, 6].
    """
    offset, start = aranges(sizes), np.repeat(starts, sizes)
    return np.repeat(start + offset, offset + 1), np.repeat(start, offset + 1) + aranges(offset + 1)


def nonzero_steps(step: StepPlan, profiles: Array) -> Mask:
    """Return in which steps each slot of the kept nodes can be nonzero, in the shape (slots, steps).

    This follows `factorise`, with one bit for each step in place of a number.
    """
    matrix, pattern, starts = step.matrix, step.pattern, step.pattern.column_start
    is_set = np.pad(profiles != 0, [(0, 0), (0, -profiles.shape[1] % 64)])
    bits = np.packbits(is_set, axis=1).view(np.uint64)
    slots = np.zeros((len(pattern.row_of_slot), bits.shape[1]), dtype=np.uint64)
    a, b = _lower_pairs(matrix.column_start[:-1], np.diff(matrix.column_start))
    np.bitwise_or.at(slots, pattern.product_slots, bits[matrix.entries[a, 1]] & bits[matrix.entries[b, 1]])
    np.bitwise_or.at(slots, pattern.linking_slots, bits[matrix.linking_entries[:, 1]])
    # Even a row without entries has its regularisation on the diagonal.
    slots[starts[step.unlagged_nodes]] = ~np.uint64(0)
    degrees = np.diff(starts[: pattern.eliminated + 1]) - 1
    updates = pattern.update_slots, *_lower_pairs(starts[: pattern.eliminated] + 1, degrees)
    for first, end in itertools.pairwise(np.r_[0, np.cumsum(degrees * (degrees + 1) // 2)].tolist()):
        target, a, b = (each[first:end] for each in updates)
        slots[target] |= slots[a] & slots[b]
    kept = slots[starts[pattern.eliminated] : starts[-1]]
    return np.unpackbits(kept.view(np.uint8), axis=1, count=profiles.shape[1]).view(bool)


@subroutine
def factorise(
    matrix: StepMatrix, pattern: FactorPattern, profiles: Array, theta: Array, work: Array, factor: Array
) -> None:
    """Form one tile's part of the reduced KKT matrix, eliminate its first nodes, and store it in `factor`.

    `work` has all slots, and `factor` those before the border. The slots of `work` within the border are
    not cleared: they add up the tiles, separately in each lane.
    """
    for slot in range(len(factor)):
        store(work, slot, 0.0)
    _assemble(matrix, pattern, profiles, theta, work)
    _eliminate(pattern, work)
    for slot in range(len(factor)):
        store(factor, slot, load(work, slot))


@subroutine
def _assemble(matrix: StepMatrix, pattern: FactorPattern, profiles: Array, theta: Array, work: Array) -> None:
    """Add A Theta A', the linking variables' columns B and the regularisation to the slots in `work`."""
    # Column 1 of `entries` and of `linking_entries` holds the index of the entry's profile.
    entries, factors, product = matrix.entries, matrix.factors, 0
    for column in range(len(theta)):
        first = matrix.column_start[column]
        for a in range(first, matrix.column_start[column + 1]):
            weighted = load(theta, column) * factors[a] * load(profiles, entries[a, 1])
            for b in range(first, a + 1):
                add(
                    work,
                    pattern.product_slots[product],
                    weighted * factors[b] * load(profiles, entries[b, 1]),
                )
                product += 1
    for entry in range(len(matrix.linking_entries)):
        value = matrix.linking_factors[entry] * load(profiles, matrix.linking_entries[entry, 1])
        add(work, pattern.linking_slots[entry], value)
    for node in range(pattern.step_nodes):
        diagonal = pattern.column_start[node]
        store(work, diagonal, load(work, diagonal) * DIAGONAL_FACTOR + DUAL_REGULARISATION)


@subroutine
def _eliminate(pattern: FactorPattern, work: Array) -> None:
    """Do a partial LDL' factorisation in place. An eliminated column keeps 1 / D, and L D below that."""
    update = 0
    for node in range(pattern.eliminated):
        diagonal = pattern.column_start[node]
        inverse = 1.0 / maximum(abs(load(work, diagonal)), DUAL_REGULARISATION)
        store(work, diagonal, inverse)
        for a in range(diagonal + 1, pattern.column_start[node + 1]):
            multiplier = -inverse * load(work, a)
            for b in range(diagonal + 1, a + 1):
                add(work, pattern.update_slots[update], multiplier * load(work, b))
                update += 1


@subroutine
def forward(pattern: FactorPattern, factor: Array, rhs: Array, border_sums: Array) -> None:
    """Do the forward substitution of the eliminated nodes, in place.

    `rhs` has the step nodes. The updates to the border are added to `border_sums`, separately in each lane.
    """
    for node in range(pattern.eliminated):
        diagonal = pattern.column_start[node]
        scaled = -load(rhs, node) * load(factor, diagonal)
        for slot in range(diagonal + 1, pattern.column_start[node + 1]):
            row = pattern.row_of_slot[slot]
            if row < pattern.step_nodes:
                add(rhs, row, scaled * load(factor, slot))
            else:
                add(border_sums, row - pattern.step_nodes, scaled * load(factor, slot))


@subroutine
def backward(pattern: FactorPattern, factor: Array, rhs: Array, border_solution: Array) -> None:
    """Do the backward substitution of the eliminated nodes, in place.

    The kept nodes of `rhs` must hold their solution. `border_solution` is a vector, the same for all lanes.
    """
    for node in range(pattern.eliminated - 1, -1, -1):
        diagonal, value = pattern.column_start[node], load(rhs, node)
        for slot in range(diagonal + 1, pattern.column_start[node + 1]):
            row = pattern.row_of_slot[slot]
            if row < pattern.step_nodes:
                value -= load(factor, slot) * load(rhs, row)
            else:
                value -= load(factor, slot) * border_solution[row - pattern.step_nodes]
        store(rhs, node, value * load(factor, diagonal))
