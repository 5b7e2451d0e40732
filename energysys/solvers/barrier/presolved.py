"""The presolved form of a problem: that of one LP, or of all subproblems of a block-angular LP.

A capacity that several networks share is dominated only if it is so in the master problem and in each of
these networks. Its coupling rows are then dropped, and each network removes its own copy. Afterwards the
master's variable is raised until it covers what each network needs.

`solvers.presolve` has the stages. `block_angular/__init__.py` defines the coupling rows and their matrix T.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from energysys.lp import Array
from energysys.lp.program import Indices, Mask
from energysys.solvers.barrier.problem import Problem
from energysys.solvers.block_angular import Subproblem, linked_variable
from energysys.solvers.check import Accuracy
from energysys.solvers.presolve import Presolve
from energysys.solvers.presolve.dominated import can_move
from energysys.solvers.presolve.editing import rows_by_variable, with_fixed, without_bounds

_NAME = "presolved"


class PresolvedProblem(Problem):
    """The presolved form of `original`. `Presolve` explains `relaxes_bounds`."""

    def __init__(self, original: Problem, relaxes_bounds: bool) -> None:
        self._original, pool, couplings = original, original.pool, original.master.couplings
        if not couplings:
            self._presolve: Presolve | None = Presolve(original.lp, (), relaxes_bounds)
            super().__init__(self._presolve.reduced, [], pool, original.threads)
            return
        self._presolve, self._dominated = None, _dominated_in_master(original)
        dropped = [np.asarray(abs(coupling[:, self._dominated]).sum(axis=1) > 0) for coupling in couplings]
        pool.map(_presolve_subproblem, dropped, pool.repeat(relaxes_bounds), parallel=True)
        self._dropped = sparse.vstack(
            [T[np.flatnonzero(at)] for T, at in zip(couplings, dropped, strict=True)]
        ).tocsr()
        columns = (original.lp.columns[index] for index in self._dominated.tolist())
        lp = with_fixed(original.lp, {column.variable: float(column.lower[0]) for column in columns})
        remaining = [T[np.flatnonzero(~at)] for T, at in zip(couplings, dropped, strict=True)]
        super().__init__(lp, remaining, pool.derived(_NAME), original.threads)

    def original_accuracy(self) -> Accuracy:
        """Give the original problem the solution that corresponds to the stored one, and measure it there."""
        self._postsolve()
        return self._original.accuracy()

    def _postsolve(self) -> None:
        original = self._original
        if self._presolve is not None:
            original.x, original.y = self._presolve.postsolve(self.x, self.y)
            return
        needed = np.concatenate(original.pool.map(_postsolve_subproblem, parallel=True))
        original.x, original.y, matrix = self.x.copy(), self.y, self._dropped[:, self._dominated].toarray()
        # In a pathway, this adds capacity in the last year that can still serve a row.
        for index, column in enumerate(self._dominated.tolist()):
            rows = (matrix[:, index] > 0) & ~matrix[:, index + 1 :].any(axis=1)
            shortfall = (needed - self._dropped @ original.x)[rows] / matrix[rows, index]
            original.x[column] += shortfall.max(initial=0.0)


def _dominated_in_master(problem: Problem) -> Indices:
    """Return the master's variables that can grow without limit and without cost."""
    lp, is_limited = problem.lp, np.zeros(len(problem.lp.columns), dtype=bool)
    for coupling, can_grow in zip(problem.master.couplings, problem.pool.map(_can_grow), strict=True):
        entries = coupling.tocoo()
        is_limited[entries.col[(entries.data < 0) | ~can_grow[entries.row]]] = True
    is_limited |= abs(lp.matrix).sum(axis=0) > 0
    return np.flatnonzero(~is_limited & (lp.cost == 0) & (lp.upper == np.inf) & (lp.lower > -np.inf))


def _can_grow(subproblem: Subproblem) -> Mask:
    """Return for each coupling row whether its variable can grow without limit and without cost."""
    lp, rows_with = subproblem.lp, rows_by_variable(subproblem.lp.rows)
    columns, first = (
        {column.variable: column for column in lp.columns},
        len(lp.rows) - subproblem.linking_row_count,
    )
    return np.array(
        [
            (variable := linked_variable(row)) is not None
            and row.terms[variable, 0] > 0
            and columns[variable].cost[0] == 0
            and columns[variable].upper[0] == np.inf
            and can_move(variable, (lp.rows[k] for k in rows_with[variable] if k != position), 1.0)
            for position, row in enumerate(subproblem.linking_rows(), start=first)
        ],
        dtype=bool,
    )


def _presolve_subproblem(subproblem: Subproblem, is_dropped: Mask, relaxes_bounds: bool) -> None:
    """Derive the presolved subproblem. Its dropped coupling rows have no bounds, and precede the others."""
    lp, links = subproblem.lp, subproblem.linking_rows()
    dropped = [without_bounds(links[index]) for index in np.flatnonzero(is_dropped)]
    kept = [links[index] for index in np.flatnonzero(~is_dropped)]
    rows = [*lp.rows[: len(lp.rows) - len(links)], *dropped, *kept]
    presolve = Presolve(attrs.evolve(lp, rows=rows), range(len(rows) - len(kept), len(rows)), relaxes_bounds)
    subproblem.derive(_NAME, presolve.reduced, len(kept), (presolve, is_dropped))


def _postsolve_subproblem(subproblem: Subproblem) -> Array:
    """Store the subproblem's own solution, and return the T x_master that each dropped row needs."""
    presolved = subproblem.derived[_NAME]
    presolve, is_dropped = presolved.derivation
    x, y = presolve.postsolve(presolved.x, presolved.y)
    duals = y[len(y) - len(is_dropped) :]
    duals[np.argsort(~is_dropped, kind="stable")] = duals.copy()
    subproblem.set_solution(x, y)
    values, links = subproblem.lp.by_variable(x), subproblem.linking_rows()
    dropped = (links[index] for index in np.flatnonzero(is_dropped))
    return np.array(
        [sum(a * values[v][0] for (v, _), a in row.terms.items()) - row.lower[0] for row in dropped]
    )
