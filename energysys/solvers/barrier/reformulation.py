"""From a presolved LP with its held variables fixed to the standard form, and back.

`barrier/__init__.py` defines held, plan and coupling row. `point` defines the interior point.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from energysys.lp import Array, LinearProgram
from energysys.solvers.barrier.elimination.plan import make_plan
from energysys.solvers.barrier.kernels.parallel import ThreadPool
from energysys.solvers.barrier.kkt import bytes_needed
from energysys.solvers.barrier.point import LocalPoint
from energysys.solvers.barrier.standard_form import StandardForm
from energysys.solvers.machine import memory_for_arrays, require_memory
from energysys.solvers.presolve.bounds import RowsToBounds
from energysys.solvers.presolve.editing import is_fixed
from energysys.solvers.presolve.parallel import opposite_pairs
from energysys.solvers.presolve.substitution import Substitution

_LEAST_SHARE_OF_MEMORY = 0.3
"""Holding capacities hardly ever reduces the memory to less than this share."""


def without_idle_operation(lp: LinearProgram, coupling_rows: Collection[int] = ()) -> RowsToBounds:
    """Remove the rows and columns that fixed capacities leave without a choice.

    An unbuilt tank also leaves its lossless charger and discharger, which could only feed each other. If
    that costs something, they are fixed at zero too.
    """
    bounds = RowsToBounds(lp, coupling_rows, is_presolved=True)
    reduced = bounds.reduced
    loops = {
        frozenset((pair.first.variable, pair.second.variable)): pair.first.variable
        for pair in opposite_pairs(reduced)
        if pair.loop_cost.min() >= 0
    }
    at_zero = {c.variable for c in reduced.columns if is_fixed(c) and not c.lower.any()} if loops else set()
    idle = {
        loops[others]
        for row in (reduced.rows if loops else ())
        if (others := frozenset(variable for variable, _ in row.terms) - at_zero) in loops
        and row.per_step
        and not (row.lower.any() or row.upper.any())
        and all(np.all(row.terms[variable, 0]) for variable in others)
    }
    if idle:
        bounds.fix_at_zero(idle)
    return bounds


class Reformulation:
    """Removes what is idle, substitutes free variables, scales the LP and plans its factorisation.

    `form` and `plan` are the results. `StandardForm` explains `coupling_rows` and `price_factor`.
    """

    def __init__(
        self, lp: LinearProgram, coupling_rows: Sequence[int] = (), price_factor: float = 1.0
    ) -> None:
        self._lp = lp
        self._bounds = without_idle_operation(lp, set(coupling_rows))
        self._substitution = Substitution(self._bounds.reduced)
        self.form = StandardForm(self._substitution.reduced, coupling_rows, price_factor)
        self.plan = make_plan(self.form.matrix)

    def to_original(self, values: Iterable[Array], duals: Iterable[Array]) -> tuple[Array, Array]:
        """Return the LP's x and y, given an array for each column block and each row block of `form`."""
        x, y = self.form.to_original(values, duals)
        self._substitution.postsolve(x, y)
        for column, value in zip(self._lp.columns, self._lp.by_variable(x).values(), strict=True):
            value.clip(column.lower, column.upper, out=value)
        self._bounds.postsolve(x, y)
        return x, y

    def to_scaled(self, x: Array, y: Array) -> tuple[Iterator[Array], Iterator[Array]]:
        """Return the values and duals of the blocks of `form`. This is the inverse of `to_original`."""
        self._substitution.reduce(x := x.copy())
        return self.form.to_scaled(x, y)


class LocalInstance:
    """The interior point of one LP in this process. `problem.Instance` describes the methods.

    `full_steps` exceeds the LP's own steps if it is a coarse LP. A clear lack of memory for the full LP then
    shows before any iteration.
    """

    def __init__(self, lp: LinearProgram, threads: ThreadPool, full_steps: int) -> None:
        self._reformulation = reformulation = Reformulation(lp)
        fixed, per_step = bytes_needed(reformulation.form, reformulation.plan)
        is_hopeless = _LEAST_SHARE_OF_MEMORY * per_step * full_steps > memory_for_arrays(threads.count)
        require_memory(fixed, per_step, full_steps if is_hopeless else lp.steps, threads.count)
        self.point = LocalPoint(reformulation.form, reformulation.plan, threads)

    def read_solution(self) -> tuple[Array, Array]:
        return self._reformulation.to_original(*self.point.solution())

    def warm_start(self, x: Array, y: Array) -> None:
        self.point.load(*self._reformulation.to_scaled(x, y))
