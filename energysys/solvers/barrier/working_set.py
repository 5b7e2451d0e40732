"""The working set: the linking variables that the method iterates on. The others are *held* at a bound.

Examples of held variables are stores that are never built and sites that are used in full. Presolve then
removes their rows and columns, and the border of the KKT matrix shrinks. As in column generation, a wrong
guess costs only time: `pricing` finds the variables that must be *released* into the working set.

`barrier/__init__.py` defines linking variable, lag and border.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, LinearProgram, Variable
from energysys.solvers.barrier.coarse import CoarseProblem
from energysys.solvers.barrier.pricing import Candidate, Pricing
from energysys.solvers.barrier.problem import Held, Problem
from energysys.solvers.block_angular import Subproblem, linked_variable
from energysys.solvers.typical_values import typical_magnitude


class _Margin(NamedTuple):
    """The reduced cost that a variable needs to stay held. A negative margin tolerates a gain."""

    own: float
    """A share of the variable's own cost."""
    at_smallest: float = 0.0
    """A share of the typical cost of capacity, which is added for a plant that is held at its smallest.

    Cheap plants earn their cost in a few scarce hours, which a sample or an early iterate gets wrong.
    """
    at_largest: float = 0.0
    """A further share of its own cost, which is added for a capacity that is held at its largest."""
    typical: float = 0.0
    """A share of the typical cost of capacity, which is added for every variable."""


_CAUTIOUS_MARGIN, _BOLD_MARGIN = _Margin(0.1, 0.3, 0.4), _Margin(0.05, 0.02, 0.2)
"""The margins in the coarse LP."""
_BOLD_FROM = 400
"""With this many linking variables, the border takes most of the time, so holding more is worth a release."""
_MARGIN_WITH_SHORT_STEPS = _Margin(-0.6)
"""Short steps overrate a store, so only a large gain counts; see `CoarseProblem.with_short_steps`."""
_MARGINS_MIDWAY = {
    0.1: (_Margin(-0.05, -5.0, -0.2, -0.02), _Margin(0.05, -5.0, 0.0, -0.02)),
    2e-3: (_Margin(0.0, -0.02), _Margin(0.05, 0.02)),
}
"""The gaps at which the held variables are priced. If any lacks the first margin, all that lack the second
are released. Early duals make all spare capacity look valuable, so at first only expensive stores count.
"""
_MARGIN_AT_THE_END = _Margin(-1e-9)
_ROUGH_TOLERANCE, _EXACT_TOLERANCE = 1e-5, 5e-8
"""The gaps to which pricing LPs are solved. Only at the end must their duals prove anything."""
_NEAR_BOUND = 30.0
"""A variable is near a bound if the distance costs less than this many times its share of the gap."""
_MIN_HELD, _MIN_HELD_SHARE = 16, 0.1
"""Holding a smaller number or share of the variables would save less time than a wrong guess costs."""
_MIN_LAGGED_ROWS = 24
"""With fewer storage balances than this, no store is held, since each adds little to an iteration."""
_MAX_VARIABLES_IN_PRIVATE_BALANCE = 8
"""A balance with a store and no more variables than this is assumed to belong to that store alone."""


class WorkingSet:
    """Knows the variables of `problem` that can be held, and has those that are in `held`.

    `solve(tolerance, pricing_lp)` must store a solution in the problem that it is given. The methods take
    the size of the current `objective` in EUR, and the relative `gap`.
    """

    def __init__(self, problem: Problem, solve: Callable[[float, Problem], None]) -> None:
        self.held: Held = {}
        self._problem, self._solve, self._margins = problem, solve, _MARGINS_MIDWAY
        self._pricing = Pricing(problem, self.held, has_smallest_duals=True)
        lp, master, costs = problem.lp, problem.master, problem.lp.cost
        self._of_storage, lagged_rows = _storage_variables(lp), _count_lagged_rows(lp)
        if master.couplings:
            of_copies, is_storage, counts = zip(*problem.pool.map(_describe_copies), strict=True)
            costs, lagged_rows = costs + master.linking_costs(of_copies), max(counts)
            self._of_storage = {
                lp.columns[k].variable for k in np.flatnonzero(master.linking_costs(is_storage)).tolist()
            }
        excluded = self._of_storage if lagged_rows < _MIN_LAGGED_ROWS else set()
        # A variable without a cost is not held, since no margin keeps it at its bound.
        self._columns = {
            column.variable: attrs.evolve(column, cost=cost.copy())
            for column, cost in zip(lp.columns, lp.by_variable(costs).values(), strict=True)
            if not column.variable.per_step and column.lower < column.upper and abs(cost) > 0
        }
        """The linking variables, each with its whole cost."""
        self.candidates = self._columns.keys() - excluded
        """The variables that can be held."""
        plants = (column for variable, column in self._columns.items() if variable not in self._of_storage)
        self._typical_cost = typical_magnitude(column.cost for column in plants)

    def choose(self, coarse: CoarseProblem, objective: float, gap: float) -> None:
        """Hold the variables that clearly stay at a bound in the stored solution of the coarse LP."""
        values, limit = coarse.lp.by_variable(coarse.x), _NEAR_BOUND * gap * objective / len(self._columns)
        self._hold(
            {
                variable: float(bound)
                for variable, column in self._columns.items()
                for bound in (column.lower[0], column.upper[0])
                if variable in self.candidates
                and abs(values[variable] - bound)
                < min(limit / abs(column.cost), (column.upper - column.lower) / 10)
            }
        )
        is_bold = len(self._columns) >= _BOLD_FROM
        self._keep_only_with(_BOLD_MARGIN if is_bold else _CAUTIOUS_MARGIN, coarse, objective)
        if not is_bold and self._of_storage & self.held.keys():
            self._keep_only_with(_MARGIN_WITH_SHORT_STEPS, coarse.with_short_steps(), objective)

    def is_due(self, gap: float) -> bool:
        """Return whether the held variables should be priced at this gap, before the method has converged."""
        return bool(self.held) and gap < max(self._margins, default=0.0)

    def price_midway(self, objective: float, gap: float) -> set[Variable]:
        """Return the variables that should be released, judged by the problem's stored duals."""
        margins = self._margins[min(due for due in self._margins if gap < due)]
        self._margins = {due: later for due, later in self._margins.items() if due <= gap}
        return self._price(self._pricing, objective, _ROUGH_TOLERANCE, *margins)

    def price_at_the_end(self, objective: float) -> set[Variable]:
        """Complete the problem's stored duals for the rows that holding has removed.

        Return the variables that could still lower the objective.
        """
        return self._price(self._pricing, objective, _EXACT_TOLERANCE, _MARGIN_AT_THE_END, _MARGIN_AT_THE_END)

    def release(self, variables: set[Variable], share: float) -> None:
        """Release what pricing has just returned. In the solution, it gets this share of a typical size."""
        self._pricing.move(share)
        self._hold({variable: bound for variable, bound in self.held.items() if variable not in variables})

    def release_all(self) -> None:
        self._hold({})

    def _hold(self, held: Held) -> None:
        """Hold these variables, or none if they are too few."""
        self.held = held if len(held) >= max(_MIN_HELD, _MIN_HELD_SHARE * len(self._columns)) else {}
        self._pricing = Pricing(self._problem, self.held, has_smallest_duals=True)

    def _keep_only_with(self, margin: _Margin, coarse: Problem, objective: float) -> None:
        """Keep holding only the variables that have the margin at the duals of a coarse problem."""
        pricing = Pricing(coarse, self.held, has_smallest_duals=False)
        failing = self._price(pricing, objective, _ROUGH_TOLERANCE, margin, margin)
        self._hold({variable: bound for variable, bound in self.held.items() if variable not in failing})

    def _price(
        self, pricing: Pricing, objective: float, tolerance: float, *margins: _Margin
    ) -> set[Variable]:
        """Return the variables that lack the second margin, if any lacks the first."""
        candidates = {}
        for variable, bound in self.held.items():
            column = self._columns[variable]
            direction, cost = 1.0 if bound == column.lower[0] else -1.0, float(column.cost[0])
            # More capacity costs more, whether the variable adds capacity or retires it.
            is_largest = direction * cost < 0
            is_smallest_plant = not is_largest and variable not in self._of_storage
            least = (
                (margin.own + margin.at_largest * is_largest) * abs(cost)
                + (margin.typical + margin.at_smallest * is_smallest_plant) * self._typical_cost
                for margin in margins
            )
            candidates[variable] = Candidate(bound, direction, abs(cost), *least)
        if not candidates:
            return set()
        typical_size = objective / len(self._columns) / self._typical_cost
        return pricing.to_release(
            candidates, typical_size, objective, functools.partial(self._solve, tolerance)
        )


def _count_lagged_rows(lp: LinearProgram) -> int:
    return sum(any(lag for _, lag in row.terms) for row in lp.rows)


def _storage_variables(lp: LinearProgram) -> set[Variable]:
    """Return the variables whose value depends on the order of the steps, such as the sizes of a store.

    A sample leaves out most steps, and so underrates a store that cycles within a few of them.
    """
    in_lagged_rows = {v for row in lp.rows if any(lag for _, lag in row.terms) for v, _ in row.terms}
    operation = set(in_lagged_rows)
    # If a store has a balance to itself, the chargers in that balance are part of the store.
    for row in lp.rows:
        if row.per_step and len(row.terms) <= _MAX_VARIABLES_IN_PRIVATE_BALANCE:
            variables = {variable for variable, _ in row.terms}
            if variables & in_lagged_rows and not (row.lower.any() or row.upper.any()):
                operation |= variables
    # A row whose per-step variables all belong to that operation limits it, so its capacities count too.
    capacities: set[Variable] = set()
    for row in lp.rows:
        variables = {variable for variable, _ in row.terms}
        if variables & operation and all(v in operation for v in variables if v.per_step):
            capacities |= variables
    return operation | capacities


def _describe_copies(subproblem: Subproblem) -> tuple[Array, Array, int]:
    """Describe the variable that each coupling row sets: return its cost, and 1 if it belongs to a store.

    The cost is NaN if the row is a sum, so that the master's variables in it are never held. The third
    result is the subproblem's number of rows with lags.
    """
    lp = subproblem.lp
    costs, of_storage = {column.variable: column.cost[0] for column in lp.columns}, _storage_variables(lp)
    pairs = [(row, linked_variable(row)) for row in subproblem.linking_rows()]
    of_copies = np.array([np.nan if v is None else costs[v] / row.terms[v, 0] for row, v in pairs])
    return of_copies, np.array([v in of_storage for _, v in pairs], dtype=float), _count_lagged_rows(lp)
