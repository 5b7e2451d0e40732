"""A block-angular LP behind the interfaces that `problem` and the iteration use for one LP.

These classes run in the calling process. They hold the master problem, send each operation to all
subproblems through the worker pool, and combine the answers.

`block_angular/__init__.py` defines the coupling rows, fixed and unfixed, and their matrix T.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from energysys.lp import Array, LinearProgram
from energysys.solvers.barrier.block_angular.master import MasterForm, MasterPoint
from energysys.solvers.barrier.block_angular.subproblem import (
    MemoryNeed,
    SubproblemState,
    call_on_point,
    call_on_state,
    create_state,
)
from energysys.solvers.barrier.complementarity import CentringTarget, NewtonStep, combine_statistics
from energysys.solvers.barrier.point import DirectionSummary, LocalPoint, ProblemProperties, Residuals
from energysys.solvers.block_angular import MasterProblem, Subproblem, WorkerPool
from energysys.solvers.machine import MemoryShortage
from energysys.solvers.presolve.bounds import RowsToBounds

_MAX_COST_SPREAD = 4.0
"""Subproblems whose units of cost differ by more than this factor cannot take long steps together."""


class BlockAngularInstance:
    """The interior point of a master problem and its subproblems. `problem.Instance` describes the methods.

    The master's fixed variables fix the coupling rows that depend on these alone.
    """

    def __init__(self, master: MasterProblem, pool: WorkerPool) -> None:
        self._master, self._pool, self._bounds = master, pool, RowsToBounds(master.lp)
        sizes, rhs = pool.map(Subproblem.size), fixed_rhs(master, self._bounds.reduced)
        costs = [size.typical_cost * size.steps for size in sizes]
        # A subproblem with small costs gets a larger unit of price, to keep the units within that spread.
        price_factors = [max(1.0, max(costs) / _MAX_COST_SPREAD / cost) for cost in costs]
        needs = pool.map(create_state, rhs, price_factors, parallel=True)
        _require_memory(needs, max(size.steps for size in sizes))
        unfixed = [each[np.flatnonzero(np.isnan(at))] for each, at in zip(master.couplings, rhs, strict=True)]
        self.point = _BlockAngularPoint(self._bounds.reduced, unfixed, pool)

    def read_solution(self) -> tuple[Array, Array]:
        x, y = self.point.master.solution()
        duals = _on_states(self._pool, SubproblemState.read_solution)
        self._bounds.postsolve(x, y, self._master.linking_costs(duals))
        return x, y

    def warm_start(self, x: Array, y: Array) -> None:
        self.point.master.load(x, y)
        _on_states(self._pool, SubproblemState.warm_start)


def fixed_rhs(master: MasterProblem, restricted: LinearProgram) -> list[Array]:
    """Return each subproblem's T x_master, with NaN in the rows that the `restricted` master does not fix."""
    if not master.couplings:
        return []
    return master.linking_rhs(np.where(restricted.lower == restricted.upper, restricted.lower, np.nan))


def _require_memory(needs: Sequence[MemoryNeed], steps: int) -> None:
    """Raise `MemoryShortage` if the subproblems in one machine or one process do not fit together."""
    needs_in: dict[str, list[MemoryNeed]] = defaultdict(list)
    for need in needs:
        for place in need.available:
            needs_in[place].append(need)
    for place, sharing in needs_in.items():
        fixed, for_steps = sum(need.fixed for need in sharing), sum(need.for_steps for need in sharing)
        if fixed + for_steps > (available := max(min(need.available[place] for need in sharing), 0.0)):
            raise MemoryShortage(fixed, for_steps / steps, steps, available, 0)


class _BlockAngularPoint:
    """The master's point together with each subproblem's. `InteriorPoint` describes the methods.

    All subproblems take the same step lengths, and aim at the same mu, each in its own scaled units.
    `couplings` has each subproblem's T, restricted to its unfixed coupling rows.
    """

    def __init__(self, lp: LinearProgram, couplings: Sequence[Any], pool: WorkerPool) -> None:
        self._pool = pool
        properties, rhs_units = zip(*_on_states(pool, SubproblemState.allocate), strict=True)
        self.properties = ProblemProperties(
            any(p.can_overshoot for p in properties),
            min(p.smallest_rhs for p in properties),
            float(np.mean([p.cost_unit for p in properties])),
            float(np.mean([p.linking_weight for p in properties])),
            max(p.steps for p in properties),
        )
        form = MasterForm(lp, couplings, np.concatenate(rhs_units), self.properties.cost_unit)
        self.master, self._must_factorise = MasterPoint(form, couplings, self.properties), True

    def centre(self, scale: float) -> None:
        self.master.centre(scale)
        self._on_points(LocalPoint.centre, scale)

    def take_full_step(self) -> None:
        self.master.take_full_step()
        self._on_points(LocalPoint.take_full_step)

    def clear_multipliers(self) -> None:
        self.master.clear_multipliers()
        self._on_points(LocalPoint.clear_multipliers)

    def recentre(self, mu: float) -> None:
        self.master.recentre(mu)
        self._on_points(LocalPoint.recentre, mu)

    def find_direction(self, target: CentringTarget, trial: bool = False) -> DirectionSummary:
        """Do forward substitution in the subproblems, solve the master, and then substitute backward."""
        pool, db = self._pool, self.master.start_direction(target, trial)
        common = pool.repeat(target), pool.repeat(trial)
        answers = _on_states(
            pool, SubproblemState.start_direction, *common, db, pool.repeat(self._must_factorise)
        )
        coupling_dy, schur_complements = zip(*answers, strict=True)
        if self._must_factorise:
            self.master.factorise(schur_complements)
            self._must_factorise = False
        summary, extra_db = self.master.finish_direction(target, trial, coupling_dy)
        summaries = [summary, *_on_states(pool, SubproblemState.finish_direction, *common, extra_db)]
        statistics, ratios, errors = map(np.array, zip(*summaries, strict=True))
        return DirectionSummary(combine_statistics(statistics.T), ratios.max(axis=0), float(errors.max()))

    def accept_trial(self) -> None:
        self.master.accept_trial()
        self._on_points(LocalPoint.accept_trial)

    def advance(self, step: NewtonStep | None) -> Residuals:
        coupling_rhs, self._must_factorise = self.master.take_step(step), True
        answers = _on_states(self._pool, SubproblemState.advance, self._pool.repeat(step), coupling_rhs)
        residuals, coupling_duals = zip(*answers, strict=True)
        table = np.array([self.master.measure(coupling_duals), *residuals], dtype=float)
        sums, maxima = Residuals(*table.sum(axis=0)), Residuals(*table.max(axis=0))
        return sums._replace(primal=maxima.primal, dual=maxima.dual, diverges=bool(maxima.diverges))

    def clear_direction(self) -> None:
        self.master.clear_direction()
        self._on_points(LocalPoint.clear_direction)

    def snap_direction(self) -> None:
        self.master.snap_direction()
        self._on_points(LocalPoint.snap_direction)

    def _on_points(self, method: Callable[..., None], *arguments: float) -> None:
        """Call a method of `LocalPoint` in every subproblem, with the same arguments."""
        pool = self._pool
        pool.map(call_on_point, pool.repeat(method), *map(pool.repeat, arguments), parallel=True)


def _on_states(pool: WorkerPool, method: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
    """Call a method of `SubproblemState` in every subproblem. Each argument has one item for each of them."""
    return pool.map(call_on_state, pool.repeat(method), *arguments, parallel=True)
