"""Factorising and solving the barrier's reduced KKT system.

The per-step columns A are eliminated first, which gives the normal equations. The linking variables'
columns B would make those dense, so they stay in the system:

    [ A Theta A'        B       ] [ dy   ]   [ right-hand side of the rows              ]
    [     B'     -1 / Theta_B   ] [ dx_B ] = [ right-hand side of the linking variables ]

Rows are eliminated within each step, and then along each chain of windows. The dense *root* remains. Its
nodes are the separators between chains, the linking variables and the linking constraints, in this order.
The matrix is quasi-definite, so each group has pivots of one sign, and no pivoting is needed.

In a subproblem of a block-angular LP, the root ends with one more node for each coupling row. It stands for
db, the change of that row's right-hand side, and is left to the master problem.

The steps' level runs inside the kernels of `passes`, while a tile is in the cache. This module runs the other
levels. `passes` defines Theta, dx and dy, and the words tile, node, slot and border.
"""

from __future__ import annotations

import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier.elimination import supernodal
from energysys.solvers.barrier.elimination.chain import Chain
from energysys.solvers.barrier.elimination.ordering import Supernode
from energysys.solvers.barrier.elimination.plan import Plan
from energysys.solvers.barrier.elimination.steps import DIAGONAL_FACTOR, DUAL_REGULARISATION
from energysys.solvers.barrier.kernels import lanes
from energysys.solvers.barrier.kernels.compiling import kernel
from energysys.solvers.barrier.kernels.parallel import Integers, ThreadPool


class Factorisation:
    """The factors of all levels. A solve is `forward` and then `backward`.

    `constraints` is the number of linking constraints, and `coupling_rows` are indices among them.
    """

    def __init__(self, plan: Plan, constraints: int, coupling_rows: Integers, threads: ThreadPool) -> None:
        step, self._threads = plan.kept.step, threads
        pattern, size, count = step.pattern, plan.separator.size, len(plan.chains)
        self.step_factors = lanes.zeros(lanes.tile_count(plan.kept.steps), pattern.column_start[-1])
        """Shape (tiles, slots, LANES): each step's factor and Schur complement, written by the caller."""

        ends = np.cumsum([count * size, step.border_size - constraints, constraints, len(coupling_rows)])
        nodes = np.arange(ends[-1])
        separators, variables, rows, self._db_nodes = groups = np.split(nodes, ends[:-1])
        self._border = np.r_[rows, variables]
        """The root's node for each node of the border."""
        supernodes = [Supernode(group, nodes[end:]) for group, end in zip(groups, ends, strict=True)]
        self._layout = layout = supernodal.Layout(supernodes, [1.0, -1.0, 1.0])
        self._work, self._scratch = lanes.aligned_zeros(layout.work_size), layout.new_scratch()
        self._factor, self._vector = (
            lanes.aligned_zeros(layout.panels.factor_start[-1]),
            np.zeros(len(nodes) + 1),
        )
        self._diagonal = layout.positions(nodes, nodes)
        self._db_entries = layout.positions(rows[coupling_rows], self._db_nodes)
        in_border = slice(pattern.column_start[-1], None)
        slot_nodes = (
            each[in_border] - pattern.step_nodes for each in (pattern.row_of_slot, step.column_of_slot)
        )
        self._border_entries = layout.positions(*(self._border[each] for each in slot_nodes))

        # Time wraps round, so the last chain ends at the separator where the first begins.
        firsts = separators.reshape(count, size)
        self._chains = {
            Chain(groups, first_step): np.r_[
                firsts[(k + 1) % count], firsts[k], self._border[plan.kept.border]
            ]
            for k, (first_step, groups) in enumerate(plan.chains)
        }
        """For each chain, the root's nodes for its last separator, its first separator and its border."""
        self._min_pivot = DUAL_REGULARISATION / plan.kept.steps

    def factorise(self, border_slots: Array, border_diagonal: Array) -> Array:
        """Factorise the chains and the root, once `step_factors` is filled.

        `border_slots` has the steps' entries within the border, summed over all steps. `border_diagonal`
        is added to the border's diagonal. Return the matrix S by which the coupling rows' dy depends on db.
        """
        complements = self._threads.map(lambda chain: chain.factorise(self.step_factors), list(self._chains))
        work, panels = self._work, self._layout.panels
        for (last, others), nodes in zip(complements, self._chains.values(), strict=True):
            _add_to_root(last, nodes, self._diagonal, work)
            _add_to_root(others, nodes[len(last) :], self._diagonal, work)
        work[self._border_entries] += border_slots
        work[self._diagonal] *= DIAGONAL_FACTOR
        work[self._diagonal[self._border]] += border_diagonal
        work[self._db_entries] = -1.0
        outer = self._layout.columns_of(-1, work)
        outer[:] = 0.0
        supernodal.factorise(panels, len(panels.width), self._min_pivot, work, self._factor, self._scratch)
        upper = np.triu(outer[:, : len(outer)])
        return -(upper + np.triu(upper, 1).T)

    def forward(self, rhs: Array, border_rhs: Array) -> Array:
        """Do the forward substitution of the chains and the root. Return the coupling rows' dy if db is 0.

        `rhs` has the shape (tiles, nodes, LANES). The steps' forward substitution must be done already.
        """
        remainders = self._threads.map(lambda chain: chain.forward(rhs), list(self._chains))
        vector, panels = self._vector, self._layout.panels
        vector[:] = 0.0
        vector[self._border] = border_rhs
        for remainder, nodes in zip(remainders, self._chains.values(), strict=True):
            np.add.at(vector, nodes, remainder)
        supernodal.forward(panels, len(panels.width), self._factor, vector, self._scratch)
        return np.asarray(vector[self._db_nodes])

    def backward(self, db: Array, rhs: Array) -> Array:
        """Do the backward substitution of the root and the chains, and return the border's solution.

        The kept nodes of `rhs` receive their solution.
        """
        vector, panels = self._vector, self._layout.panels
        vector[self._db_nodes] = db
        supernodal.backward(panels, len(panels.width), self._factor, vector, self._scratch)
        self._threads.map(lambda chain: chain.backward(vector[self._chains[chain]], rhs), list(self._chains))
        return np.asarray(vector[self._border])


@kernel
def _add_to_root(columns: Array, nodes: Integers, diagonal: Integers, work: Array) -> None:
    """Add the columns of a lower triangle over `nodes` to the root's work space, and clear them."""
    for j in range(len(columns)):
        for i in range(j, len(nodes)):
            column, row = min(nodes[i], nodes[j]), max(nodes[i], nodes[j])
            # With one chain, its first separator is also its last, so both triangles meet on the diagonal.
            work[diagonal[column] + row - column] += columns[j, i] * (
                2.0 if row == column and i != j else 1.0
            )
            columns[j, i] = 0.0
