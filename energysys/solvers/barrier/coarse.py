"""The coarse LP: a sample of the time steps, in which each step stands for a group of consecutive ones.

It is solved first, for two purposes. Its optimum shows which capacities can be held at a bound; see
`working_set`. And one of its early iterates has the right magnitudes of all values and duals, which makes
it a warm start for the full LP. Copying that iterate to all steps is called *prolongation*, as in multigrid.

A sample is used because it keeps the spread of demand and weather. Means would hide the need for reserves.
"""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, LinearProgram, Row, Terms
from energysys.lp.program import Indices
from energysys.solvers.barrier.problem import Problem
from energysys.solvers.block_angular import Subproblem

_NAME, _SHORT_NAME = "coarse", "coarse with short steps"
_MIN_STEPS, _MIN_NONZEROS = 150, 300_000
"""A smaller LP is solved before a coarse LP could save time."""
_SAMPLE_STEPS = 400
_MIN_STRIDE, _MAX_STRIDE = 5, 23
"""The upper limit gives longer LPs a larger sample, since they have more extreme steps to miss."""
_SMOOTHED_GROUPS = 7
"""The warm start is a moving average over this many groups, since a sampled step may be unlike its group."""
_MAX_SPARSE_VARIABLES = 16
"""An LP with more linking variables that act on a few steps only, as on typical days, is not sampled."""


def is_worth_sampling(problem: Problem) -> bool:
    """Return whether the problem is large and regular enough for a coarse LP to save time."""
    sizes = problem.pool.map(_sampled_nonzeros) or [_nonzeros_if_sampled(problem.lp)]
    return sum(sizes) >= _MIN_NONZEROS


class CoarseProblem(Problem):
    """The coarse form of `fine`. A short subproblem keeps all its steps."""

    def __init__(self, fine: Problem) -> None:
        self._fine, self._sample = fine, _Sample(fine.lp)
        fine.pool.map(_derive_sample, parallel=True)
        super().__init__(self._sample.lp, fine.master.couplings, fine.pool.derived(_NAME), fine.threads)
        self.full_steps = fine.lp.steps

    def with_short_steps(self) -> Problem:
        """Return this problem and its solution, but with stores that see each group as just one step.

        In the coarse LP, a store must last through a whole group, which underrates one that cycles within
        it. Here it is overrated instead. The solution is no optimum, and serves only as prices.
        """
        self._fine.pool.map(_derive_with_short_steps, parallel=True)
        pool = self._fine.pool.derived(_SHORT_NAME)
        problem = Problem(self._sample.with_short_steps(), self.master.couplings, pool, self.threads)
        problem.x, problem.y = self.x, self.y
        return problem

    def prolong(self) -> None:
        """Give the fine problem the stored solution, copied to all steps."""
        self._fine.x, self._fine.y = self._sample.prolonged(self.x, self.y)
        self._fine.pool.map(_prolong, parallel=True)


class _Sample:
    """The coarse form `lp` of one LP. Its costs and sums over time are weighted by the groups' sizes."""

    def __init__(self, lp: LinearProgram) -> None:
        starts = _group_starts(lp.steps) if _nonzeros_if_sampled(lp) else np.arange(lp.steps)
        self._sizes = np.diff(starts, append=lp.steps)
        self._picked = starts + self._sizes // 2
        self.lp = self._fine = lp
        if len(starts) < lp.steps:
            columns = list(map(self._sample_column, lp.columns))
            rows = [self._sample_row(row, self._sizes) for row in lp.rows]
            self.lp = LinearProgram(len(starts), columns, rows, lp.offset)

    def with_short_steps(self) -> LinearProgram:
        """Return `lp`, but with each lag referring to the previous group in full."""
        pairs = zip(self._fine.rows, self.lp.rows, strict=True)
        rows = [
            self._sample_row(fine, 1) if any(lag for _, lag in fine.terms) else row for fine, row in pairs
        ]
        return self.lp if self.lp is self._fine else attrs.evolve(self.lp, rows=rows)

    def prolonged(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the coarse LP's values and duals, copied to all steps."""
        sizes = self._sizes
        window = np.full(_SMOOTHED_GROUPS, 1 / _SMOOTHED_GROUPS)

        def spread(values: Array) -> Array:
            return np.repeat(np.convolve(np.pad(values, len(window) // 2, "edge"), window, "valid"), sizes)

        values = [spread(block) if v.per_step else block for v, block in self.lp.by_variable(x).items()]
        duals = [spread(block / sizes) if row.per_step else block for row, block in self.lp.by_row(y).items()]
        return np.concatenate([x[:0], *values]), np.concatenate([y[:0], *duals])

    def _sample_column(self, column: Column) -> Column:
        if not column.variable.per_step:
            return column
        lower, upper, cost = (values[self._picked] for values in (column.lower, column.upper, column.cost))
        return Column(column.variable, lower, upper, cost * self._sizes)

    def _sample_row(self, row: Row, lengths: Indices | int) -> Row:
        """Return the row at the sampled steps. For its lags, the groups have these lengths in steps."""
        terms: Terms = {}
        for (variable, lag), coefficient in row.terms.items():
            value: Coefficient = (
                coefficient[self._picked] if isinstance(coefficient, np.ndarray) else coefficient
            )
            if variable.per_step and not row.per_step:
                value = value * self._sizes
            # Only the first `lag` steps of a group refer to the previous group; the others stay within it.
            previous = np.minimum(lag / lengths, 1.0)
            for new_lag, part in enumerate([value * (1 - previous), value * previous] if lag else [value]):
                terms[variable, new_lag] = terms.get((variable, new_lag), 0.0) + part
        where = self._picked if row.per_step else slice(None)
        return attrs.evolve(row, terms=terms, lower=row.lower[where], upper=row.upper[where])


def _group_starts(steps: int) -> Indices:
    """Return the first step of each group."""
    least = min(max(steps // _SAMPLE_STEPS, _MIN_STRIDE), _MAX_STRIDE)
    # A stride that shares no factor with the 168 hours of a week visits all of them.
    stride = next(n for n in itertools.count(least) if np.gcd(n, 168) == 1)
    # The first and the last step are groups of their own, because they hold the boundary conditions.
    return np.unique(np.r_[0, np.arange(1, steps - 1, stride), steps - 1])


def _nonzeros_if_sampled(lp: LinearProgram) -> int:
    """Return the LP's nonzeros, or 0 if it is too short or too irregular to be sampled."""
    if lp.steps < _MIN_STEPS:
        return 0
    terms = ((v, lag, value) for row in lp.rows if row.per_step for (v, lag), value in row.terms.items())
    sparse = set()
    for variable, lag, value in terms:
        # A lag of nearly all steps closes a cycle, such as a typical day, which a sample would break.
        if 2 * lag > lp.steps:
            return 0
        if not variable.per_step and isinstance(value, np.ndarray) and 4 * np.count_nonzero(value) < lp.steps:
            sparse.add(variable)
    return lp.nonzeros if len(sparse) <= _MAX_SPARSE_VARIABLES else 0


# A worker pool calls the remaining functions with each of its subproblems.
def _sampled_nonzeros(subproblem: Subproblem) -> int:
    return _nonzeros_if_sampled(subproblem.lp)


def _derive_sample(fine: Subproblem) -> None:
    sample = _Sample(fine.lp)
    fine.derive(_NAME, sample.lp, fine.linking_row_count, sample)


def _derive_with_short_steps(fine: Subproblem) -> None:
    coarse = fine.derived[_NAME]
    fine.derive(_SHORT_NAME, coarse.derivation.with_short_steps(), fine.linking_row_count, None)
    fine.derived[_SHORT_NAME].set_solution(coarse.x, coarse.y)


def _prolong(fine: Subproblem) -> None:
    coarse = fine.derived[_NAME]
    fine.set_solution(*coarse.derivation.prolonged(coarse.x, coarse.y))
