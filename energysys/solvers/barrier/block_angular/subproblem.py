"""The barrier's state within one subproblem of a block-angular LP.

The state lives where the subproblem does, which may be another process. Values and duals that go to or
from the master problem are in the LP's own units, since each subproblem has its own scaling.

The *coupling rows* are the last rows of the subproblem's LP. `solvers.block_angular` calls them linking rows,
as in `linking_rows` and `with_linking_rhs`. With the coupling matrix T and the master's variables x_master:

    coupling rows @ x = b + T x_master

`db` is the change of this right-hand side along a search direction, and `dy` is the change of the duals.

A coupling row is *fixed* if all master variables in it are fixed, so that its right-hand side is a known
number and presolve can use it. The other coupling rows are *unfixed*, and only they take part in iterations.
`barrier/__init__.py` defines border and plan.
"""

from __future__ import annotations

import contextlib
import os
import platform
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import psutil

from energysys.lp import Array, LinearProgram
from energysys.lp.program import Mask
from energysys.solvers.barrier.complementarity import CentringTarget, NewtonStep
from energysys.solvers.barrier.kernels.parallel import ThreadPool
from energysys.solvers.barrier.kkt import bytes_needed
from energysys.solvers.barrier.point import DirectionSummary, LocalPoint, ProblemProperties, Residuals
from energysys.solvers.barrier.reformulation import Reformulation
from energysys.solvers.block_angular import Subproblem, linked_variable, with_linking_rhs
from energysys.solvers.machine import memory_for_arrays


class MemoryNeed(NamedTuple):
    """The memory that a subproblem needs, and the memory that is available to it."""

    fixed: float
    """The bytes that are needed however many time steps there are."""
    for_steps: float
    """The further bytes that are needed for all time steps together."""
    available: dict[str, float]
    """The unused bytes of the machine and of the process, by name. Subproblems there share that memory."""


# A worker pool calls these three with each of its subproblems.
def create_state(subproblem: Subproblem, fixed_rhs: Array, price_factor: float) -> MemoryNeed:
    """Give the subproblem a new `SubproblemState`, and return the memory that its point will need."""
    subproblem.solver_state = state = SubproblemState(subproblem, fixed_rhs, price_factor)
    return state.memory_need()


def call_on_state(subproblem: Subproblem, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a method of `SubproblemState` on the subproblem's state."""
    return method(subproblem.solver_state, *arguments)


def call_on_point(subproblem: Subproblem, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a method of `LocalPoint` on the subproblem's point."""
    return method(subproblem.solver_state.point, *arguments)


class SubproblemState:
    """One subproblem's standard form, the plan of its factorisation, and its interior point.

    `fixed_rhs` has T x_master for each fixed coupling row, and NaN for each unfixed one. `price_factor`
    multiplies the unit in which prices are scaled. It is above 1 for a subproblem whose costs are much
    smaller than those of the others.
    """

    def __init__(self, subproblem: Subproblem, fixed_rhs: Array, price_factor: float) -> None:
        self._subproblem, self._is_fixed = subproblem, ~np.isnan(fixed_rhs)
        lp = with_linking_rhs(subproblem.lp, fixed_rhs)
        self._reformulation = Reformulation(lp, unfixed_rows(lp, fixed_rhs), price_factor)
        self._form = form = self._reformulation.form
        self._plan = self._reformulation.plan
        rows = np.array(form.coupling_rows, dtype=np.int64)
        # `rows.per_step` is the number of per-step row blocks, which come before the border.
        self._coupling_rows = rows - form.matrix.rows.per_step
        """The indices of the unfixed coupling rows in the border."""
        self._dual_units, self._rhs_units = form.dual_units[rows], form.cost_unit / form.dual_units[rows]
        self._constant_rhs = form.linking_rhs[self._coupling_rows].copy()

    def memory_need(self) -> MemoryNeed:
        """Estimate the memory of the point."""
        fixed, per_step = bytes_needed(self._form, self._plan)
        within_limit = self._subproblem.memory_limit - psutil.Process().memory_info().rss
        available = {
            platform.node(): memory_for_arrays(self._subproblem.threads),
            f"{platform.node()} {os.getpid()}": within_limit,
        }
        return MemoryNeed(fixed, per_step * self._subproblem.lp.steps, available)

    def allocate(self) -> tuple[ProblemProperties, Array]:
        """Allocate the point. Return its properties, and the units of the unfixed coupling rows."""
        threads = ThreadPool(self._subproblem.threads)
        self._subproblem.resources.enter_context(contextlib.closing(threads))
        self.point = LocalPoint(self._form, self._plan, threads, self._coupling_rows)
        return self.point.properties, self._rhs_units

    def start_direction(
        self, target: CentringTarget, trial: bool, db: Array, wants_schur_complement: bool
    ) -> tuple[Array, Array | None]:
        """Do the first half of a search direction; see `KKTSystem.start_direction`.

        With `trial`, the direction is stored beside the current one, so that it can still be rejected. `db`
        is T dx_master, for the part of dx_master that is known before the master solves its system.

        Return the increment of the coupling rows' dy and, if wanted, the upper triangle of their Schur
        complement. The master needs that only once for each point.
        """
        dy = self.point.start_direction(target, trial, db / self._rhs_units) * self._dual_units
        if not wants_schur_complement:
            return dy, None
        schur = self.point.kkt.schur_complement * self._dual_units[:, None] / self._rhs_units
        return dy, (schur + schur.T)[np.triu_indices(len(dy))] / 2

    def finish_direction(self, target: CentringTarget, trial: bool, extra_db: Array) -> DirectionSummary:
        """Do the second half of a search direction; see `KKTSystem.finish_direction`.

        `extra_db` is T dx_master, for the part of dx_master that the master's solve has added.
        """
        return self.point.finish_direction(target, trial, extra_db / self._rhs_units)

    def advance(self, step: NewtonStep | None, coupling_rhs: Array) -> tuple[Residuals, Array]:
        """Take the Newton step, and return the residuals and the unfixed coupling rows' duals.

        `coupling_rhs` is T x_master after the master has taken the same step.
        """
        border = self.point.kkt.border
        border.b[self._coupling_rows] = self._constant_rhs + coupling_rhs / self._rhs_units
        return self.point.advance(step), border.y[self._coupling_rows] * self._dual_units

    def read_solution(self) -> Array:
        """Store the point's solution in the subproblem, and return the duals of all its coupling rows."""
        self._subproblem.set_solution(*self._reformulation.to_original(*self.point.solution()))
        return coupling_duals(self._subproblem, self._is_fixed)

    def warm_start(self) -> None:
        """Copy the subproblem's stored solution into the point."""
        self.point.load(*self._reformulation.to_scaled(self._subproblem.x, self._subproblem.y))


def unfixed_rows(lp: LinearProgram, fixed_rhs: Array) -> list[int]:
    """Return the positions of the unfixed coupling rows among the rows of a subproblem's LP."""
    first = len(lp.rows) - len(fixed_rhs)
    return [first + index for index in np.flatnonzero(np.isnan(fixed_rhs)).tolist()]


def coupling_duals(subproblem: Subproblem, is_fixed: Mask) -> Array:
    """Return the coupling rows' duals, after correcting those of the fixed rows in the stored solution.

    If a fixed row sets one variable, that variable's reduced cost moves into the row's dual. The master
    then sees the whole cost of changing the variable.
    """
    lp, duals = subproblem.lp, subproblem.linking_duals()
    if is_fixed.any():
        reduced_costs = lp.by_variable(lp.reduced_costs(subproblem.y))
        for index, row in enumerate(subproblem.linking_rows()):
            if is_fixed[index] and (variable := linked_variable(row)) is not None:
                duals[index] += reduced_costs[variable][0] / row.terms[variable, 0]
                reduced_costs[variable][0] = 0.0
    return duals.copy()
