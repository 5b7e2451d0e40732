"""Presolve: simplifying an LP before it is solved, and recovering the original LP's solution afterwards.

Each stage is a class in a module of its own. It has the simpler LP as `reduced`, and a method `postsolve`.
All stages keep the LP's shape: a removed row stays, with infinite bounds, and a removed variable is fixed.

Words that all these modules use:

- A `Row` or `Column` is a *block* with one member in each time step, or else a single row or column.
- A row's *activity* is the sum of its terms. A term with the *lag* k reads its variable k steps earlier.
- A variable is *fixed* if its two bounds are equal, and *free* if both are infinite.
- A *linking variable*, such as a capacity, has one value for all steps.
- A *coupling row* ties a subproblem to a master problem, which changes its right-hand side.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Protocol

from energysys.lp import Array, LinearProgram
from energysys.solvers.presolve.bounds import RowsToBounds
from energysys.solvers.presolve.dominated import DominatedColumns
from energysys.solvers.presolve.parallel import OppositeColumns, ParallelRows
from energysys.solvers.presolve.ratios import FixedRatios
from energysys.solvers.presolve.recurrences import Recurrences
from energysys.solvers.presolve.unlimited import UnlimitedBounds


class _Stage(Protocol):
    reduced: LinearProgram

    def postsolve(self, x: Array, y: Array) -> None:
        """Turn a solution of `reduced` into one of the LP that the stage was given, in place."""


class Presolve:
    """Runs all stages but `substitution`, which depends on the working set. The result is `reduced`.

    `coupling_rows` are positions among the LP's rows. With `relaxes_bounds`, very large bounds are dropped.
    That is the only reduction that can change the optimum, so the result must be checked.
    """

    def __init__(self, lp: LinearProgram, coupling_rows: Collection[int], relaxes_bounds: bool) -> None:
        self._lp = self.reduced = lp
        self._stages: list[_Stage] = []
        self._apply(ParallelRows(self.reduced, coupling_rows))
        self._apply(FixedRatios(self.reduced, coupling_rows))
        self._apply(DominatedColumns(self.reduced))
        self._apply(RowsToBounds(self.reduced, coupling_rows))
        if relaxes_bounds:
            self._apply(UnlimitedBounds(self.reduced))
        self._apply(OppositeColumns(self.reduced))
        self._apply(Recurrences(self.reduced))

    def postsolve(self, reduced_x: Array, reduced_y: Array) -> tuple[Array, Array]:
        """Return the original LP's values and duals, given those of `reduced`."""
        x, y = reduced_x.copy(), reduced_y.copy()
        for stage in reversed(self._stages):
            stage.postsolve(x, y)
        for column, value in zip(self._lp.columns, self._lp.by_variable(x).values(), strict=True):
            value.clip(column.lower, column.upper, out=value)
        return x, y

    def _apply(self, stage: _Stage) -> None:
        self._stages.append(stage)
        self.reduced = stage.reduced
