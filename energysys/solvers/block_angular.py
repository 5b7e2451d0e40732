"""Block-angular LPs: subproblems that are independent except for some linking variables.

The master problem has the linking variables, which are all scalar. The last rows of each subproblem are its
linking constraints. Each is a scalar equation that ties the subproblem to the master's variables:

    linking_rows @ x_subproblem = constant + coupling @ x_master

The subproblems stay in one process or on the workers of a cluster, and a `WorkerPool` calls them there.
"""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import attrs
import numpy as np

from energysys.lp import Array, LinearProgram, Row, Variable
from energysys.solvers import check
from energysys.solvers.check import SMALLEST_SCALE, Accuracy, optimality_errors
from energysys.solvers.highs import require_memory_for_highs
from energysys.solvers.interface import Solution
from energysys.solvers.typical_values import largest_finite, typical_cost, typical_quantity

if TYPE_CHECKING:
    from scipy.sparse import csr_array

T = TypeVar("T")


@attrs.frozen(eq=False)
class MasterProblem:
    """The LP of the linking variables, and the matrices that couple them to the subproblems."""

    lp: LinearProgram
    couplings: Sequence[csr_array]
    """For each subproblem, a matrix with a row for each linking constraint and the master's columns."""

    def linking_rhs(self, x: Array) -> list[Array]:
        """Return for each subproblem what the master's `x` adds to its linking right-hand sides."""
        return [coupling @ x for coupling in self.couplings]

    def linking_costs(self, link_duals: Sequence[Array]) -> Array:
        """Return what the duals of the linking constraints add to the master's reduced costs."""
        pairs = zip(self.couplings, link_duals, strict=True)
        return np.asarray(sum(coupling.T @ duals for coupling, duals in pairs))

    def reduced_costs(self, y: Array, link_duals: Sequence[Array]) -> Array:
        """Return the reduced costs of the master's columns in the whole block-angular LP."""
        return self.lp.reduced_costs(y) + self.linking_costs(link_duals)


def with_linking_rhs(lp: LinearProgram, rhs: Array) -> LinearProgram:
    """Return a subproblem's LP with `rhs` added to the right-hand sides of its linking constraints.

    This fixes the master's variables at one point. A constraint whose entry in `rhs` is NaN stays as it is.
    """
    first = len(lp.rows) - len(rhs)
    shifted = [
        row if np.isnan(shift) else attrs.evolve(row, lower=row.lower + shift, upper=row.upper + shift)
        for row, shift in zip(lp.rows[first:], rhs, strict=True)
    ]
    return attrs.evolve(lp, rows=[*lp.rows[:first], *shifted])


@attrs.frozen(eq=False, slots=False, repr=False)
class StackedProgram(LinearProgram):
    """All subproblems, followed by the master problem, as one LP for solvers that read only the matrix.

    `entries` is that matrix. The blocks differ in length, and the `terms` of the linking constraints lack the
    master's columns, so nothing may be computed from the terms.
    """

    entries: Any = None

    @classmethod
    def of(cls, master: MasterProblem, subproblems: Sequence[LinearProgram]) -> StackedProgram:
        """Put the matrices on a diagonal, and the negated couplings into the master's columns."""
        from scipy import sparse

        programs = [*subproblems, master.lp]
        diagonal = sparse.block_diag([lp.matrix for lp in programs], format="coo")
        rows, columns, values = [diagonal.row], [diagonal.col], [diagonal.data]
        ends = np.cumsum([lp.shape[0] for lp in subproblems])
        for end, coupling in zip(ends, master.couplings, strict=True):
            entries = coupling.tocoo()
            rows.append(end - entries.shape[0] + entries.row)
            columns.append(diagonal.shape[1] - entries.shape[1] + entries.col)
            values.append(-entries.data)
        positions = np.concatenate(rows), np.concatenate(columns)
        return cls(
            max(lp.steps for lp in programs),
            [column for lp in programs for column in lp.columns],
            [row for lp in programs for row in lp.rows],
            sum(lp.offset for lp in programs),
            sparse.csr_array((np.concatenate(values), positions), shape=diagonal.shape),
        )

    @cached_property
    def matrix(self) -> csr_array:
        return self.entries

    @cached_property
    def nonzeros(self) -> int:
        return int(self.entries.nnz)

    @property
    def _uses_matrix(self) -> bool:
        return True


class SubproblemSize(NamedTuple):
    """The facts about a subproblem's LP that are needed to choose and to scale a solver."""

    has_integers: bool
    nonzeros: int
    steps: int
    typical_cost: float
    """The typical cost coefficient in one step."""


class _SubproblemCheck(NamedTuple):
    """What one subproblem contributes to the solution check. Each array is over its linking constraints."""

    accuracy: Accuracy
    """The errors, with the gap in EUR."""
    objective: float
    negligible_cost: float
    duals: Array
    rhs_scales: Array
    """A right-hand side below this counts as zero."""
    dual_scales: Array
    """The typical cost, in the unit of the constraint's dual."""


class Subproblem:
    """One subproblem of a block-angular LP, with its current solution.

    Attributes
    ----------
    lp
        The LP, whose last `linking_row_count` rows are the linking constraints.
    x, y
        The primal and dual values.
    threads, memory_limit
        The threads and the bytes that it may use. The host sets them.
    solver_state, resources
        What a solver keeps here between calls, and what must be closed afterwards.
    derived
        The subproblems that a solver has made from this one, such as its presolved form, by name.
    derivation
        In such a subproblem, what the solver needs to map solutions between the two.
    """

    def __init__(self) -> None:
        self.lp, self.linking_row_count = LinearProgram(1, [], []), 0
        self.x, self.y = np.zeros((2, 0))
        self.threads, self.memory_limit = 1, math.inf
        self.solver_state: Any = None
        self.resources = contextlib.ExitStack()
        self.derived: dict[str, Subproblem] = {}
        self.derivation: Any = None

    def derive(self, name: str, lp: LinearProgram, linking_row_count: int, derivation: Any) -> None:
        """Add a subproblem to `derived`, in place of any other of this name."""
        if name in self.derived:
            self.derived[name].release()
        self.derived[name] = subproblem = Subproblem()
        subproblem.lp, subproblem.linking_row_count, subproblem.derivation = lp, linking_row_count, derivation

    def release(self) -> None:
        """Free all that a solver has kept here."""
        while self.derived:
            self.derived.popitem()[1].release()
        self.free_solver_state()

    def free_solver_state(self) -> None:
        """Free what a solver has kept here, but for the derived subproblems."""
        self.solver_state = None
        self.resources.close()

    def size(self) -> SubproblemSize:
        return SubproblemSize(self.lp.has_integers, self.lp.nonzeros, self.lp.steps, typical_cost(self.lp))

    def set_solution(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y

    def linking_duals(self) -> Array:
        """Return the duals of the linking constraints, as a view of `y`."""
        return self.y[len(self.y) - self.linking_row_count :]

    def linking_rows(self, lp: LinearProgram | None = None) -> list[Row]:
        """Return the linking constraints of `lp`, or by default those of the subproblem's own LP."""
        rows = (lp or self.lp).rows
        return list(rows[len(rows) - self.linking_row_count :])

    def check_solution(self, rhs: Array) -> _SubproblemCheck:
        """Measure the errors of `x` and `y`, with `rhs` added to the linking right-hand sides.

        First, each copy of a linking variable in `x` is set to exactly the master's value.
        """
        lp = with_linking_rhs(self.lp, rhs)
        if lp.has_integers:
            lp = lp.with_integers_fixed(self.x)
        values, columns = lp.by_variable(self.x), {column.variable: column for column in lp.columns}
        for row in self.linking_rows(lp):
            if (variable := linked_variable(row)) is not None:
                column = columns[variable]
                values[variable][:] = np.clip(row.lower / row.terms[variable, 0], column.lower, column.upper)
        largest = np.array(
            [max(map(largest_finite, r.terms.values()), default=1.0) for r in self.linking_rows()]
        )
        return _SubproblemCheck(
            check.measure_with_absolute_gap(lp, self.x, self.y),
            float(lp.cost @ self.x) + lp.offset,
            check.negligible_cost(lp),
            self.linking_duals().copy(),
            SMALLEST_SCALE * typical_quantity(lp) * largest,
            typical_cost(lp) / largest,
        )


def linked_variable(row: Row) -> Variable | None:
    """Return the variable of a linking constraint that has just one scalar variable, and otherwise None."""
    variables = [variable for variable, _ in row.terms]
    return variables[0] if len(variables) == 1 and not variables[0].per_step else None


class Call(NamedTuple):
    """A request to run `function(subproblem, *arguments[number])` for each number in `arguments`."""

    function: Callable[..., Any]
    arguments: dict[int, tuple[Any, ...]]
    parallel: bool
    """Whether the subproblems in one process may run in parallel threads."""


class WorkerLostError(Exception):
    """A worker can no longer be reached, and its subproblems are lost."""


class Host(Protocol):
    """The place where subproblems are kept: this process, or the workers of a cluster."""

    def run(self, call: Call) -> dict[int, Any]:
        """Run the call, and return its results by the number of the subproblem."""


class InProcessHost:
    """A host that keeps its subproblems in this process."""

    def __init__(self, subproblems: dict[int, Any], threads: int) -> None:
        self._subproblems, self._threads = subproblems, threads
        self._executor = ThreadPoolExecutor(threads)

    def run(self, call: Call) -> dict[int, Any]:
        """Run the call, and return its results by the number of the subproblem."""
        # With few subproblems, each gets several threads, since they may differ in size.
        threads_each = min(self._threads, max(2 * self._threads // max(len(call.arguments), 1), 1))

        def run_one(number: int) -> Any:
            self._subproblems[number].threads = threads_each if call.parallel else self._threads
            return call.function(self._subproblems[number], *call.arguments[number])

        def run_quietly(number: int) -> Any:
            # A diverging iterate is detected from its residuals, so numpy need not warn of it.
            with np.errstate(all="ignore"):
                return run_one(number)

        if not call.parallel:
            return {number: run_one(number) for number in call.arguments}
        futures = {number: self._executor.submit(run_quietly, number) for number in call.arguments}
        # Let all subproblems finish before the error of one is raised.
        wait(futures.values())
        return {number: future.result() for number, future in futures.items()}

    def close(self) -> None:
        """Stop the threads and release all subproblems."""
        self._executor.shutdown(wait=False, cancel_futures=True)
        for subproblem in self._subproblems.values():
            subproblem.release()
        self._subproblems.clear()


@attrs.frozen
class WorkerPool:
    """Runs functions on the subproblems with the given `numbers`, wherever the `host` keeps them."""

    host: Host
    numbers: Sequence[int]

    def map(self, function: Callable[..., T], *lists: Sequence[Any], parallel: bool = False) -> list[T]:
        """Return `function(subproblem, *arguments)` for each subproblem, as the built-in `map` does.

        Each of `lists` has one argument for each subproblem. See `Call` for `parallel`.
        """
        arguments = {number: tuple(values[i] for values in lists) for i, number in enumerate(self.numbers)}
        results = self.host.run(Call(function, arguments, parallel))
        return [results[number] for number in self.numbers]

    def repeat(self, value: T) -> list[T]:
        """Return a list that gives the same argument to each subproblem."""
        return [value] * len(self.numbers)

    def derived(self, name: str) -> WorkerPool:
        """Return the pool of the subproblems that these have under a name in `Subproblem.derived`."""
        return WorkerPool(_DerivedHost(self.host, name), self.numbers)


class _DerivedHost(NamedTuple):
    """A host that passes each call on to a derived subproblem."""

    host: Host
    name: str

    def run(self, call: Call) -> dict[int, Any]:
        function = functools.partial(_call_on_derived, self.name, call.function)
        return self.host.run(call._replace(function=function))


def _call_on_derived(name: str, function: Callable[..., T], origin: Subproblem, *arguments: Any) -> T:
    subproblem = origin.derived[name]
    subproblem.threads, subproblem.memory_limit = origin.threads, origin.memory_limit
    return function(subproblem, *arguments)


class Measurement(NamedTuple):
    """The relative errors of a solution of the whole LP, and its objective value in EUR."""

    accuracy: Accuracy
    objective: float


def measure_accuracy(master: MasterProblem, pool: WorkerPool, x: Array, y: Array) -> Measurement:
    """Measure the errors of a solution of the whole LP.

    `x` and `y` are the master's primal and dual values, and each subproblem holds its own. The master has too
    few numbers to tell its typical magnitudes, so its scales come from the linking constraints.
    """
    from scipy.sparse import vstack

    lp, checks = master.lp, pool.map(Subproblem.check_solution, master.linking_rhs(x), parallel=True)
    matrix, coupling = abs(lp.matrix), abs(vstack(master.couplings, format="csr"))
    dual_scales = np.concatenate([np.abs(item.duals) + item.dual_scales for item in checks])
    rhs_scales = np.concatenate([item.rhs_scales for item in checks])
    prices = np.abs(lp.cost) + coupling.T @ dual_scales
    sizes = np.abs(x) + coupling.T @ rhs_scales / _positive(coupling.sum(axis=0))
    # A column in no linking constraint, such as a slack, takes its scales from its rows.
    row_sizes = matrix @ sizes
    row_prices = np.abs(y) + matrix @ prices / _positive(matrix.power(2).sum(axis=1))
    sizes = _positive(np.where(sizes > 0, sizes, matrix.T @ row_sizes))
    prices = _positive(prices + matrix.T @ row_prices)

    rows = optimality_errors(lp.matrix @ x, y, lp, _positive(row_sizes), _positive(row_prices), of_rows=True)
    columns = optimality_errors(x, master.reduced_costs(y, [c.duals for c in checks]), lp, sizes, prices)
    errors = check.combined([rows, columns, *(item.accuracy for item in checks)])
    objective = sum(item.objective for item in checks) + float(lp.cost @ x) + lp.offset
    scale = max(abs(objective), sum(item.negligible_cost for item in checks))
    return Measurement(attrs.evolve(errors, gap=errors.gap / scale), objective)


def _positive(scales: Array) -> Array:
    """Replace scales of zero by 1, so that one can divide by them."""
    return np.where(scales > 0, scales, 1.0)


def solve_stacked(
    master: MasterProblem, pool: WorkerPool, run_solver: Callable[[LinearProgram], Solution]
) -> Solution:
    """Solve the block-angular LP as one large LP in this process.

    The returned solution has the master's values. Each subproblem is given its own values.
    """
    sizes = pool.map(Subproblem.size)
    require_memory_for_highs(sum(size.nonzeros for size in sizes), max(size.steps for size in sizes))
    programs = pool.map(operator.attrgetter("lp"))
    solution = run_solver(StackedProgram.of(master, programs))
    if not solution.is_feasible:
        return solution
    rows, columns = np.cumsum([lp.shape for lp in programs], axis=0).T
    (*xs, x), (*ys, y) = np.split(solution.x, columns), np.split(solution.y, rows)
    pool.map(Subproblem.set_solution, xs, ys)
    return attrs.evolve(solution, x=x, y=y)
