"""The master problem's part of the barrier: its standard form, its point and its dense KKT system.

Let A be the master's own matrix. Each subproblem has a coupling matrix T, and sends the Schur complement S
of its coupling rows with a first estimate dy_0 of their dy. With sums over all subproblems, the system is

    [  0              A             ] [ dy ]   [ right-hand side of the rows                 ]
    [  A'   -1 / Theta - sum T'S T  ] [ dx ] = [ right-hand side of the columns + sum T'dy_0 ]

The dy of a subproblem's coupling rows is then dy_0 + S T dx.

`block_angular/__init__.py` defines the coupling rows and T. `passes` defines Theta, dx and dy.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from energysys.lp import Array, LinearProgram
from energysys.solvers.barrier import complementarity, starting_point
from energysys.solvers.barrier.complementarity import CentringTarget, NewtonStep, combine_statistics
from energysys.solvers.barrier.elimination.steps import DUAL_REGULARISATION
from energysys.solvers.barrier.kernels import lanes
from energysys.solvers.barrier.kkt import Border
from energysys.solvers.barrier.passes import DirectionArrays
from energysys.solvers.barrier.point import DirectionSummary, ProblemProperties, Residuals, snap_to_bounds
from energysys.solvers.barrier.standard_form import LARGE_BOUND

_SCALING_PASSES = 3
_INFINITE_BOUND = LARGE_BOUND / 10
"""A scaled bound beyond this counts as infinite. If it binds, the check on the original LP fails."""
_TYPICAL_RHS, _TYPICAL_COST = 30.0, 50.0
"""The scaled sizes against which residuals are measured. The cost is for a centring weight of 1."""
_FREE_REGULARISATION = 1e-10
"""The value that is used as 1 / theta for a free variable, which has no bounds to give it one."""


class MasterForm:
    """The master problem in the scaled form Ax = b, with a slack for each row.

    The scaled x starts with the bounded variables and slacks, each measured from its bound. The
    `free_count` free variables follow; they are not split. Fixed variables are left out.

    `couplings` has each subproblem's T, and `rhs_units` the units of all their rows. The master's units are
    derived from those. `cost_unit` is the EUR in one unit of the scaled objective.
    """

    def __init__(
        self, lp: LinearProgram, couplings: Sequence[Any], rhs_units: Array, cost_unit: float
    ) -> None:
        self.is_row_kept = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
        """False for the rows that presolve has removed, which have no bounds."""
        self.lp = lp = attrs.evolve(lp, rows=list(itertools.compress(lp.rows, self.is_row_kept)))
        rows, columns = lp.shape
        matrix = sparse.hstack([lp.matrix, -sparse.eye_array(rows)], format="csr")
        lower, upper = np.r_[lp.lower, lp.row_lower], np.r_[lp.upper, lp.row_upper]
        units = _column_and_row_units(lp, sparse.vstack(couplings), rhs_units)
        # Users write bounds such as 1e12 to mean "no bound".
        lower = np.where(lower < -_INFINITE_BOUND * units, -np.inf, lower)
        upper = np.where(upper > _INFINITE_BOUND * units, np.inf, upper)
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        is_free = np.isinf(lower) & np.isinf(upper)
        bounded = np.flatnonzero((lower < upper) & ~is_free)
        order, self.free_count = np.r_[bounded, np.flatnonzero(is_free)], int(is_free.sum())
        self.upper_bounds = np.minimum((upper - lower) / units, LARGE_BOUND)[bounded]
        signed_units = (np.where(np.isinf(lower) & ~is_free, -1.0, 1.0) * units)[order]
        self._unscale = sparse.csr_array(
            (signed_units, (order, np.arange(len(order)))), shape=(len(lower), len(order))
        )
        """Maps the scaled x to the distances of all variables and slacks from their origins."""
        self.unscale_variables = self._unscale[:columns]

        row_units = units[columns:]
        self.matrix = (matrix @ self._unscale).toarray() / row_units[:, None]
        self.b, self.dual_units = -(matrix @ self._origin) / row_units, cost_unit / row_units
        self.costs = self.unscale_variables.T @ lp.cost / cost_unit

    def to_original(self, scaled_x: Array) -> Array:
        """Return the values of the master's variables in their own units."""
        return np.asarray(self._origin[: self.lp.shape[1]] + self.unscale_variables @ scaled_x)

    def to_scaled(self, x: Array) -> Array:
        """Return the scaled x, including the slacks. This is the inverse of `to_original`."""
        distances = np.r_[x, self.lp.matrix @ x] - self._origin
        return np.asarray(self._unscale.T @ distances / self._unscale.power(2).sum(axis=0))


def _column_and_row_units(lp: LinearProgram, couplings: Any, rhs_units: Array) -> Array:
    """Return a unit for each column of the master, followed by one for each row.

    A column takes its unit from its coupling rows. A row takes its unit from its columns, and passes it on
    to the columns that have none yet.
    """
    coupling, matrix = abs(couplings).tocoo(), abs(lp.matrix).tocoo()
    columns, rows = np.zeros(lp.shape[1]), np.zeros(lp.shape[0])
    np.maximum.at(columns, coupling.col, rhs_units[coupling.row] / coupling.data)
    for _ in range(_SCALING_PASSES):
        np.maximum.at(rows, matrix.row, matrix.data * columns[matrix.col])
        unknown = columns[matrix.col] == 0
        np.maximum.at(columns, matrix.col[unknown], (rows[matrix.row] / matrix.data)[unknown])
    units = np.r_[columns, rows]
    return np.where(units > 0, units, np.median(rhs_units) if len(rhs_units) else 1.0)


class _DenseFactor:
    """The LU factors of a dense, symmetric, indefinite matrix, which is first scaled to a unit diagonal.

    The factors overwrite the matrix.
    """

    def __init__(self, matrix: Array) -> None:
        # The tiny constant avoids a division by zero.
        self._scale = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1e-30)
        if len(matrix):
            matrix *= self._scale
            matrix *= self._scale[:, None]
            *self._lu, _ = lapack.dgetrf(matrix.T, overwrite_a=True)

    def solve(self, rhs: Array) -> Array:
        """Return the solution for a right-hand side."""
        return np.asarray(self._scale * lapack.dgetrs(*self._lu, self._scale * rhs)[0]) if len(rhs) else rhs


class _MasterDirection(NamedTuple):
    """A search direction: that of the rows and the bounded variables, and dx of the free variables."""

    bounded: DirectionArrays
    free_dx: Array


class MasterPoint:
    """The master problem's part of the interior point. `InteriorPoint` describes the undocumented methods.

    The rows and the bounded variables are stored as a `Border`, like the linking ones of an ordinary LP.
    Lists have one item for each subproblem, over its unfixed coupling rows and in the LP's own units.
    """

    def __init__(self, form: MasterForm, couplings: Sequence[Any], properties: ProblemProperties) -> None:
        self._form, self._weight, self._cost_unit = form, properties.linking_weight, properties.cost_unit
        self._couplings = couplings
        self._scaled_couplings = [coupling @ form.unscale_variables for coupling in couplings]
        self._bounded = len(form.upper_bounds)
        self._border = Border(form.costs[: self._bounded], form.b)
        self._free_x, self._free_dual_residual = np.zeros((2, form.free_count))
        self._direction, self._trial = (
            _MasterDirection(self._border.new_direction(), np.zeros(form.free_count)) for _ in range(2)
        )

    def centre(self, scale: float) -> None:
        self._border.y[:] = self._free_x[:] = 0.0
        starting_point.centre(self._pair_groups, scale)

    def load(self, x: Array, y: Array) -> None:
        """Set x and y for a warm start, from a solution in the LP's own units."""
        self.centre(1.0)
        border = self._border
        border.unpack(border.slacks)[:], self._free_x[:] = np.split(self._form.to_scaled(x), [self._bounded])
        border.y[:] = y[self._form.is_row_kept] / self._form.dual_units

    def take_full_step(self) -> None:
        self._border.slacks[: self._border.blocks] += self._direction.bounded.dx
        self._border.y += self._direction.bounded.dy
        self._free_x += self._direction.free_dx

    def clear_multipliers(self) -> None:
        self._border.multipliers[:] = 0.0

    def recentre(self, mu: float) -> None:
        starting_point.recentre(self._pair_groups, mu)

    def start_direction(self, target: CentringTarget, trial: bool) -> list[Array]:
        """Set the right-hand side of a new direction. Return T dx for the part of dx that is known."""
        old, new = self._direction, self._trial if trial else self._direction
        rhs = self._border.start_direction(target.weighted(self._weight), old.bounded, new.bounded)
        is_predictor = target.kind == complementarity.PREDICTOR
        new.free_dx[:] = 0.0 if is_predictor else old.free_dx
        self._rhs = np.r_[rhs, self._free_dual_residual * is_predictor]
        self._rhs[: len(self._form.b)] -= self._form.matrix @ self._dx(new)
        return [coupling @ self._dx(new) for coupling in self._scaled_couplings]

    def factorise(self, upper_triangles: Sequence[Array]) -> None:
        """Form and factorise the KKT matrix, given the upper triangle of each subproblem's S."""
        matrix, rows = self._form.matrix, len(self._form.b)
        kkt = np.zeros((sum(matrix.shape),) * 2)
        kkt[:rows, rows:], kkt[rows:, :rows] = matrix, matrix.T
        for coupling, triangle in zip(self._scaled_couplings, upper_triangles, strict=True):
            schur = np.zeros((coupling.shape[0],) * 2)
            upper = np.triu_indices(len(schur))
            schur[upper] = schur.T[upper] = triangle / self._cost_unit
            kkt[rows:, rows:] -= coupling.T @ (coupling.T @ schur).T
        kkt[np.diag_indices(len(kkt))] += np.r_[
            np.full(rows, DUAL_REGULARISATION / self._weight),
            -self._border.inverse_theta(),
            np.full(len(self._free_x), -_FREE_REGULARISATION),
        ]
        self._factor = _DenseFactor(kkt)

    def finish_direction(
        self, target: CentringTarget, trial: bool, coupling_dy: Sequence[Array]
    ) -> tuple[DirectionSummary, list[Array]]:
        """Solve the KKT system, given each dy_0. Return the summary, and T dx for the new part of dx."""
        new, rows = self._trial if trial else self._direction, len(self._form.b)
        self._rhs[rows:] += self._coupling_costs(coupling_dy)
        solution = self._factor.solve(self._rhs)
        bounded_part, free_part = np.split(solution, [rows + self._bounded])
        statistics = combine_statistics(self._border.finish_direction(new.bounded, bounded_part))
        new.free_dx[:] += free_part
        error = np.abs(self._border.primal_residual - self._form.matrix @ self._dx(new)).max(initial=0.0)
        summary = DirectionSummary(
            statistics, statistics[complementarity.RATIOS], target.measures_error * error / _TYPICAL_RHS
        )
        return summary, [coupling @ solution[rows:] for coupling in self._scaled_couplings]

    def accept_trial(self) -> None:
        self._direction, self._trial = self._trial, self._direction

    def take_step(self, step: NewtonStep | None) -> list[Array]:
        """Take the Newton step, if there is one, and return T x for each subproblem."""
        if step is not None:
            self._border.take_step(step, self._direction.bounded)
            self._free_x += step.alpha_primal * self._direction.free_dx
        x = self._form.to_original(self._x)
        return [coupling @ x for coupling in self._couplings]

    def measure(self, coupling_duals: Sequence[Array]) -> Residuals:
        """Update and return the master's residuals, given the duals of the coupling rows."""
        form, border, x = self._form, self._border, self._x
        at_y = form.matrix.T @ border.y - self._coupling_costs(coupling_duals)
        statistics = combine_statistics(border.measure(np.r_[-form.matrix @ x, at_y[: self._bounded]]))
        self._free_dual_residual = (form.costs - at_y)[self._bounded :]
        # Most of a shared variable's cost lies in the subproblems, so its own cost is too small a scale.
        scales = np.abs(form.costs) + np.abs(form.matrix.T) @ np.abs(border.y) + _TYPICAL_COST * self._weight
        dual = np.abs(np.r_[border.unpack(border.dual_residual), self._free_dual_residual]) / scales
        return Residuals(
            complementarity=statistics[complementarity.COMPLEMENTARITY],
            total_weight=lanes.LANES * 2 * border.blocks * self._weight,
            primal=statistics[complementarity.PRIMAL_RESIDUAL] / _TYPICAL_RHS,
            dual=dual.max(initial=0.0),
            absolute_gap=statistics[complementarity.COMPLEMENTARITY] * self._cost_unit,
            objective=float(form.lp.cost @ form.to_original(x)) + form.lp.offset,
            negligible_cost=0.0,
            diverges=bool(x[: self._bounded].max(initial=0.0) > LARGE_BOUND / 4),
        )

    def clear_direction(self) -> None:
        self._direction.bounded.dx[:] = self._direction.free_dx[:] = 0.0

    def snap_direction(self) -> None:
        snap_to_bounds(
            self._border.slacks, self._border.multipliers, self._direction.bounded.dx, self._weight
        )

    def solution(self) -> tuple[Array, Array]:
        """Return x + dx and y in the LP's own units. The rows that presolve removed get a dual of zero."""
        form = self._form
        x = form.to_original(self._x + self._dx(self._direction)).clip(form.lp.lower, form.lp.upper)
        y = np.zeros(len(form.is_row_kept))
        y[form.is_row_kept] = self._border.y * form.dual_units
        return x, y

    @property
    def _pair_groups(self) -> list[starting_point.PairGroup]:
        return [starting_point.linking_group(self._border, self._form.upper_bounds, self._weight)]

    @property
    def _x(self) -> Array:
        """The whole scaled x."""
        return np.concatenate([self._border.unpack(self._border.slacks), self._free_x])

    def _dx(self, direction: _MasterDirection) -> Array:
        """Return a direction's whole scaled dx."""
        return np.concatenate([self._border.unpack(direction.bounded.dx), direction.free_dx])

    def _coupling_costs(self, coupling_duals: Sequence[Array]) -> Array:
        """Return the scaled sum of T'y, which the subproblems add to the master's reduced costs."""
        pairs = zip(self._scaled_couplings, coupling_duals, strict=True)
        return np.asarray(sum(coupling.T @ duals for coupling, duals in pairs) / self._cost_unit)
