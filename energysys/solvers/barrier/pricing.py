"""Pricing the held variables in groups: would moving them off their bounds lower the objective?

Holding a capacity at zero leaves its operation *idle*: presolve fixes those columns. A row with only idle
columns, such as an unbuilt store's balance, is *private*. Its dual is arbitrary, so the reduced cost of a
single capacity can mislead. Idle columns that share private rows form a *group*, like a store and its
charger.

Each group is first priced with the smallest duals that presolve gives. If these show no gain, they are a
proof. The other groups form the *pricing LP*. It has their columns and private rows, and takes the duals of
all other rows as prices. A group that cannot gain there stays at its bounds, and the duals of the pricing LP
complete the proof of optimality. A group that gains must be released.

In a block-angular LP, a group reaches through the coupling rows into several subproblems, and the pricing LP
is block-angular too. `barrier/__init__.py` defines held, and `working_set` defines margin.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import networkx as nx
import numpy as np

from energysys.lp import Array, Column, LinearProgram, Variable
from energysys.lp.program import Indices, Mask
from energysys.solvers.barrier.block_angular.instance import fixed_rhs
from energysys.solvers.barrier.block_angular.subproblem import coupling_duals, unfixed_rows
from energysys.solvers.barrier.problem import Held, Problem
from energysys.solvers.barrier.reformulation import without_idle_operation
from energysys.solvers.block_angular import Subproblem, with_linking_rhs
from energysys.solvers.presolve.editing import is_fixed, is_free, with_fixed

_NAME = "pricing"


class Candidate(NamedTuple):
    """A held variable, with the test that it must pass to stay held."""

    bound: float
    direction: float
    """+1 if it is held at its lower bound, and -1 at its upper bound."""
    cost: float
    """The magnitude of its own cost, in EUR for one unit."""
    min_reduced_cost: float
    """Below this cost of moving it by one unit, it *fails*, and the working set must change."""
    safe_reduced_cost: float
    """Below this one, it is *marginal*, and is released too if the working set changes anyway."""


class Pricing:
    """Prices the variables that are `held` in `parent`.

    `has_smallest_duals` says that the parent is solved with them held, so that presolve has set those duals.
    """

    def __init__(self, parent: Problem, held: Held, has_smallest_duals: bool) -> None:
        self._parent, self._held, self._has_smallest_duals = parent, held, has_smallest_duals
        self._problem: Problem | None = None
        """The latest pricing LP."""

    def to_release(
        self,
        candidates: Mapping[Variable, Candidate],
        max_move: float,
        objective: float,
        solve: Callable[[Problem], None],
    ) -> set[Variable]:
        """Return the marginal candidates if any fails. The parent receives the duals of the private rows.

        The pricing LP moves no candidate further than `max_move`, since a group that gains would make it
        unbounded. Its gap is relative to the parent's `objective`. `solve` must store its solution in it.
        """
        parent, pool, self._problem = self._parent, self._parent.pool, None
        if self._has_smallest_duals and not self._any_fails(candidates):
            return set()
        idle, rhs, subgroups = self._idle_parts
        duals = pool.map(_take_smallest_duals, rhs, parallel=True)
        idle.bounds.postsolve(parent.x, parent.y, parent.master.linking_costs(duals))
        if not self._any_fails(candidates):
            return set()

        doubtful = [
            v for v, cost in self._reduced_costs(candidates).items() if cost < candidates[v].safe_reduced_cost
        ]
        pricing, couplings = self._pricing_lp(*_connected(parent, idle, doubtful, subgroups), duals)
        columns = [_limited(column, candidates.get(column.variable), max_move) for column in pricing.columns]
        pricing = attrs.evolve(pricing, columns=columns, offset=pricing.offset + objective)
        solve(problem := Problem(pricing, couplings, pool.derived(_NAME), parent.threads))
        self._problem = problem
        idle.copy_duals(pricing, problem.y, parent.y)
        reduced_costs = pricing.by_variable(problem.master.reduced_costs(problem.y, pool.map(_copy_duals)))
        # By complementarity, either the move or the reduced cost is nearly zero.
        marginal = {
            variable
            for variable, value in pricing.by_variable(problem.x).items()
            if (each := candidates.get(variable))
            and abs(value[0] - each.bound) / max_move
            > each.direction * reduced_costs[variable][0] / each.cost
        }
        is_urgent = self._any_fails({variable: candidates[variable] for variable in marginal})
        return marginal if is_urgent else set()

    def move(self, share: float) -> None:
        """Move the parent's solution by this share of the way to that of the latest pricing LP."""
        assert self._problem is not None
        self._idle_parts[0].move_towards(self._problem.lp, self._problem.x, self._parent.x, share)
        self._parent.pool.map(_move, self._parent.pool.repeat(share))

    def _any_fails(self, candidates: Mapping[Variable, Candidate]) -> bool:
        return any(
            cost < candidates[v].min_reduced_cost for v, cost in self._reduced_costs(candidates).items()
        )

    def _reduced_costs(self, candidates: Mapping[Variable, Candidate]) -> dict[Variable, float]:
        """Return what moving each candidate by one unit costs at the parent's stored duals."""
        parent, duals = self._parent, self._parent.pool.map(Subproblem.linking_duals)
        reduced_costs = parent.lp.by_variable(parent.master.reduced_costs(parent.y, duals))
        return {
            variable: each.direction * reduced_costs[variable][0] for variable, each in candidates.items()
        }

    @cached_property
    def _idle_parts(self) -> tuple[_IdlePart, list[Array], list[Indices]]:
        """The parent's idle part, and for each subproblem its `fixed_rhs` and its coupling rows' groups."""
        parent = self._parent
        idle = _IdlePart(parent.lp, with_fixed(parent.lp, self._held))
        rhs = fixed_rhs(parent.master, idle.bounds.reduced)
        return idle, rhs, parent.pool.map(_find_idle_part, rhs, parallel=True)

    def _pricing_lp(
        self, groups: set[int], chosen_rows: Sequence[Mask], duals: Sequence[Array]
    ) -> tuple[LinearProgram, list[Any]]:
        """Derive the subproblems' pricing LPs, and return the LP of these groups with its couplings."""
        parent, columns = self._parent, self._parent.lp.columns
        parent.pool.map(_derive_pricing_lp, chosen_rows, parallel=True)
        couplings = [
            T[np.flatnonzero(rows)] for T, rows in zip(parent.master.couplings, chosen_rows, strict=True)
        ]
        coupled = {columns[index].variable for coupling in couplings for index in coupling.indices.tolist()}
        other_duals = [each * ~rows for each, rows in zip(duals, chosen_rows, strict=True)]
        pricing = self._idle_parts[0].pricing_lp(
            groups, parent.y, parent.master.linking_costs(other_duals), coupled
        )
        index_of = {column.variable: index for index, column in enumerate(columns)}
        used = [index_of[column.variable] for column in pricing.columns]
        return pricing, [coupling[:, used] for coupling in couplings]


def _limited(column: Column, candidate: Candidate | None, max_move: float) -> Column:
    """Return a candidate's column with its move limited, and with its cost reduced by the margin."""
    if candidate is None or is_fixed(column):
        return column
    lower, upper = sorted([candidate.bound, candidate.bound + candidate.direction * max_move])
    cost = column.cost - candidate.direction * candidate.safe_reduced_cost
    return Column(column.variable, column.lower.clip(min=lower), column.upper.clip(max=upper), cost)


def _connected(
    parent: Problem, idle: _IdlePart, variables: Collection[Variable], subgroups: Sequence[Indices]
) -> tuple[set[int], list[Mask]]:
    """Return the groups that are connected to these variables, and each subproblem's coupling rows in them.

    `subgroups` has the number of each coupling row's group within its subproblem, or -1.
    """
    joined = nx.utils.UnionFind()
    for number, (coupling, groups) in enumerate(zip(parent.master.couplings, subgroups, strict=True)):
        for row, column in np.transpose(coupling.nonzero()).tolist():
            if groups[row] >= 0 and (variable := parent.lp.columns[column].variable) in idle.group_of:
                joined.union(idle.group_of[variable], (number, groups[row]))
    chosen = {joined[idle.group_of[variable]] for variable in variables}
    rows = [
        np.array([joined[number, group] in chosen for group in groups], dtype=bool)
        for number, groups in enumerate(subgroups)
    ]
    return {group for group in idle.group_of.values() if joined[group] in chosen}, rows


class _IdlePart:
    """The idle columns and private rows of `lp`, if it is restricted to the bounds of `restricted`."""

    def __init__(
        self, lp: LinearProgram, restricted: LinearProgram, coupling_rows: Collection[int] = ()
    ) -> None:
        self._lp, self.bounds = lp, without_idle_operation(restricted, coupling_rows)
        constant = {column.variable for column in lp.columns if is_fixed(column)}
        self._fixed = {c.variable: c for c in self.bounds.reduced.columns if is_fixed(c)}
        groups = nx.utils.UnionFind(variable for variable in self._fixed if variable not in constant)
        members = {}
        for position, row in enumerate(lp.rows):
            variables = [variable for variable, _ in row.terms if variable not in constant]
            is_private = variables and all(variable in self._fixed for variable in variables)
            if is_private and position not in coupling_rows and not is_free(row.lower, row.upper):
                groups.union(*variables)
                members[position] = variables[0]
        numbers: dict[Variable, int] = {}
        self.group_of = {variable: numbers.setdefault(groups[variable], len(numbers)) for variable in groups}
        """The number of each idle variable's group. `group_of_row` has that of each row, or -1."""
        self.group_of_row = np.full(len(lp.rows), -1)
        self.group_of_row[list(members)] = [self.group_of[variable] for variable in members.values()]

    def pricing_lp(
        self,
        groups: Collection[int],
        y: Array,
        outside_costs: Array | float = 0.0,
        more: Iterable[Variable] = (),
    ) -> LinearProgram:
        """Return the LP of these groups at the duals `y`. It must also have the fixed variables `more`."""
        lp, positions = self._lp, np.flatnonzero(np.isin(self.group_of_row, list(groups))).tolist()
        self._rows = [lp.rows[position] for position in positions]
        duals = lp.by_row(y := y.copy())
        for row in self._rows:
            duals[row][:] = 0.0
        costs = lp.by_variable(lp.reduced_costs(y) + outside_costs)
        chosen = {variable for variable, group in self.group_of.items() if group in groups}
        used = {*chosen, *more, *(variable for row in self._rows for variable, _ in row.terms)}
        columns = [
            attrs.evolve(
                c if c.variable in chosen else self._fixed[c.variable], cost=costs[c.variable].copy()
            )
            for c in lp.columns
            if c.variable in used
        ]
        # With this offset, the objective is zero if nothing moves.
        offset = -sum(float(column.cost @ self._fixed[column.variable].lower) for column in columns)
        return LinearProgram(lp.steps, columns, self._rows, offset)

    def copy_duals(self, pricing: LinearProgram, pricing_y: Array, y: Array) -> None:
        """Copy the duals of the pricing LP's rows into `y`."""
        duals = self._lp.by_row(y)
        for row, values in zip(self._rows, pricing.by_row(pricing_y).values(), strict=True):
            duals[row][:] = values

    def move_towards(self, pricing: LinearProgram, pricing_x: Array, x: Array, share: float) -> None:
        """Move `x` by this share of the way to the pricing LP's solution."""
        values = self._lp.by_variable(x)
        for variable, target in pricing.by_variable(pricing_x).items():
            values[variable] += share * (target - values[variable])


# A worker pool calls the remaining functions with each of its subproblems.
def _find_idle_part(subproblem: Subproblem, rhs: Array) -> Indices:
    """Store the subproblem's idle part, and return the group of each coupling row."""
    lp = subproblem.lp
    idle = _IdlePart(lp, with_linking_rhs(lp, rhs), set(unfixed_rows(lp, rhs)))
    subproblem.derive(_NAME, lp, 0, idle)
    return idle.group_of_row[len(lp.rows) - len(rhs) :]


def _take_smallest_duals(subproblem: Subproblem, rhs: Array) -> Array:
    """Give the private rows their smallest duals, and return the duals of the coupling rows."""
    subproblem.derived[_NAME].derivation.bounds.postsolve(subproblem.x, subproblem.y)
    return coupling_duals(subproblem, ~np.isnan(rhs))


def _derive_pricing_lp(subproblem: Subproblem, is_chosen: Mask) -> None:
    """Make the pricing LP of the groups that have the chosen coupling rows."""
    pricing = subproblem.derived[_NAME]
    groups = pricing.derivation.group_of_row[len(subproblem.lp.rows) - len(is_chosen) :][is_chosen]
    pricing.lp = pricing.derivation.pricing_lp(set(groups.tolist()), subproblem.y)
    pricing.linking_row_count = int(is_chosen.sum())


def _copy_duals(subproblem: Subproblem) -> Array:
    """Take over the duals of the pricing LP, and return those of its coupling rows."""
    pricing = subproblem.derived[_NAME]
    duals = coupling_duals(pricing, np.ones(pricing.linking_row_count, dtype=bool))
    pricing.derivation.copy_duals(pricing.lp, pricing.y, subproblem.y)
    return duals


def _move(subproblem: Subproblem, share: float) -> None:
    pricing = subproblem.derived[_NAME]
    pricing.derivation.move_towards(pricing.lp, pricing.x, subproblem.x, share)
