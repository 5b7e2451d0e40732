"""The KKT system of one LP: the primal-dual point, its residuals, and the search directions from it.

A search direction solves the linearised optimality conditions

    A dx = b - Ax,    A'dy + dz - dw = c - A'y - z + w,    z dx + x dz = r_c,    w ds + s dw = r_c,

where ds = -dx, and r_c is the wanted change in each complementarity product. Each direction except the
predictor is computed as an increment to the previous one, which also removes that one's rounding errors.

`passes` does the work on the per-step rows and columns, `Border` that on the linking ones, and
`elimination` solves the reduced system that joins them.

`passes` defines the symbols, and the words tile, pair, node, slot and kept row. The *root* is the last,
dense level of the elimination.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier import complementarity, passes
from energysys.solvers.barrier.complementarity import (
    PRIMAL_RESIDUAL,
    STATISTICS_COUNT,
    CentringTarget,
    NewtonStep,
    combine_statistics,
)
from energysys.solvers.barrier.elimination.factorisation import Factorisation
from energysys.solvers.barrier.elimination.plan import Plan
from energysys.solvers.barrier.elimination.steps import DUAL_REGULARISATION
from energysys.solvers.barrier.kernels import lanes
from energysys.solvers.barrier.kernels.parallel import Integers, ThreadPool, split
from energysys.solvers.barrier.passes import DirectionArrays, TileRange
from energysys.solvers.barrier.standard_form import DUMMY_COST, StandardForm

_WEIGHT_PER_STEP, _WEIGHT_PER_STEP_IN_SUBPROBLEM = 1 / 10, 1 / 50
"""A linking variable's centring weight is the number of steps times this.

It is smaller in a subproblem, because a shared variable has a copy in each, and their weights add up.
"""
_COUPLING_REGULARISATION = 1e-9
"""Coupling rows can be linearly dependent on other rows, such as a store's ratio of energy to power. This
larger regularisation keeps their Schur complement from swamping the other terms of the master problem.
"""


class Border:
    """The part of the point that belongs to the linking variables and the linking constraints.

    The variables are packed into arrays of the shape (blocks, LANES), so that the kernels of
    `complementarity` can treat them as one tile. Dummy columns fill the last block. Every variable has an
    upper bound, so `slacks` and `multipliers` have twice as many blocks. `b`, `y` and `primal_residual`
    are plain vectors with one number for each constraint.
    """

    def __init__(self, costs: Array, b: Array) -> None:
        self.variable_count, self.blocks = len(costs), max(lanes.tile_count(len(costs)), 1)
        self.b = b
        self.costs, self.dual_residual, self._theta, self._h = lanes.zeros(4, self.blocks)
        lanes.fill(self.costs, costs, self.variable_count, DUMMY_COST)
        self.slacks, self.multipliers = lanes.zeros(2, 2 * self.blocks)
        self.y, self.primal_residual = np.zeros((2, len(b)))
        self._unused_sample = lanes.zeros(2, 2 * self.blocks)

    def new_direction(self) -> DirectionArrays:
        """Allocate a direction of zeros."""
        return DirectionArrays(lanes.zeros(2 * self.blocks), lanes.zeros(self.blocks), np.zeros(len(self.y)))

    def unpack(self, packed: Array) -> Array:
        """Return a flat view of a packed array, with one number for each linking variable."""
        return lanes.flatten(packed, self.variable_count)

    def vector(self, for_constraints: Array, for_variables: Array) -> Array:
        """Return a vector over the border: the numbers for the constraints, then the unpacked variables."""
        return np.concatenate([for_constraints, self.unpack(for_variables)])

    def inverse_theta(self) -> Array:
        """Return 1 / theta for each linking variable."""
        complementarity.fill_theta(self.slacks, self.multipliers, self._theta)
        return 1 / self.unpack(self._theta)

    def start_direction(self, target: CentringTarget, old: DirectionArrays, new: DirectionArrays) -> Array:
        """Initialise `new`, and return the border's right-hand side before the steps add to it."""
        complementarity.fill_rhs(
            target, self.slacks, self.multipliers, self.dual_residual, old.r_c, old.dx, new.r_c, self._h
        )
        new.dx[:], new.dy[:] = (0.0, 0.0) if target.kind == complementarity.PREDICTOR else (old.dx, old.dy)
        complementarity.fill_theta(self.slacks, self.multipliers, self._theta)
        # Dummy columns are not in the linear system, so their dx is already known.
        dummies = slice(self.variable_count, None)
        new.dx.reshape(-1)[dummies] += (self._theta * self._h).reshape(-1)[dummies]
        return self.vector(self.primal_residual, -self._h)

    def finish_direction(self, new: DirectionArrays, solution: Array) -> Array:
        """Add the border's solution to `new`, and return the direction's statistics in each lane."""
        new.dy[:] += solution[: len(self.y)]
        self.unpack(new.dx)[:] += solution[len(self.y) :]
        statistics = lanes.zeros(STATISTICS_COUNT)
        complementarity.measure_direction(
            self.slacks, self.multipliers, new.r_c, new.dx, 0, self._unused_sample, statistics
        )
        return statistics

    def take_step(self, step: NewtonStep, direction: DirectionArrays) -> None:
        """Move along the direction."""
        self.y += step.alpha_dual * direction.dy
        complementarity.take_step(step, self.slacks, self.multipliers, direction.r_c, direction.dx)

    def measure(self, sums: Array) -> Array:
        """Update the residuals, and return the point's statistics in each lane.

        `sums` has -Ax for each linking constraint, and then A'y for each linking variable.
        """
        self.primal_residual = self.b + sums[: len(self.y)]
        at_y, statistics = lanes.zeros(self.blocks), lanes.zeros(STATISTICS_COUNT)
        self.unpack(at_y)[:] = sums[len(self.y) :]
        complementarity.measure_point(
            self.slacks, self.multipliers, self.costs, at_y, self.dual_residual, statistics
        )
        statistics[PRIMAL_RESIDUAL, 0] = np.abs(self.primal_residual).max(initial=0.0)
        statistics[complementarity.DUAL_OBJECTIVE, 0] += self.b @ self.y
        return statistics


@attrs.define(eq=False)
class SearchDirection:
    """A search direction, with its statistics over all pairs and over the linking variables alone."""

    per_step: DirectionArrays
    linking: DirectionArrays
    statistics: Array = attrs.field(factory=lambda: np.zeros(STATISTICS_COUNT))
    linking_statistics: Array = attrs.field(factory=lambda: np.zeros(STATISTICS_COUNT))

    def in_tiles(self, tiles: slice) -> DirectionArrays:
        """Return views of the per-step arrays for a range of tiles."""
        return DirectionArrays(*(array[tiles] for array in self.per_step))


class KKTSystem:
    """Stores the point of one LP, and computes its residuals and search directions.

    `coupling_rows` are the indices of the linking constraints whose right-hand sides a master problem
    sets; an ordinary LP has none. A direction is computed in two halves, so that the master problem can
    solve its own system between them.

    `slacks`, `multipliers`, `y`, `dual_residual` and `ratio_sample` are the per-step arrays, whose shapes
    `passes.TileRange` gives. `border` has the linking part of the point.
    """

    def __init__(self, form: StandardForm, plan: Plan, threads: ThreadPool, coupling_rows: Integers) -> None:
        self._coupling_rows, self._db = coupling_rows, np.zeros(len(form.linking_rhs))
        self._threads, self._steps = threads, form.matrix.steps
        self._pattern, self._kept = plan.step.pattern, plan.kept
        self._factorisation = Factorisation(plan, len(form.linking_rhs), coupling_rows, threads)
        self._is_factorised = False
        self.schur_complement = np.zeros((0, 0))
        """The matrix S that the master problem needs: the coupling rows' dy changes by S db."""
        tiles, columns = lanes.tile_count(self._steps), form.matrix.columns.per_step
        pairs, nodes = columns + form.bounded, self._pattern.step_nodes
        self.border = Border(form.linking_costs, form.linking_rhs)
        weight_per_step = _WEIGHT_PER_STEP_IN_SUBPROBLEM if len(coupling_rows) else _WEIGHT_PER_STEP
        self.linking_weight = max(1.0, self._steps * weight_per_step)
        """A linking variable's products aim at this multiple of mu, since it acts on every step."""
        self.total_weight = lanes.LANES * (tiles * pairs + 2 * self.border.blocks * self.linking_weight)
        self.slacks, self.multipliers = lanes.zeros(tiles, pairs), lanes.zeros(tiles, pairs)
        self.y, b, self._primal_residual, self._rhs = (lanes.zeros(tiles, nodes) for _ in range(4))
        for node, values in zip(plan.step.unlagged_nodes, form.rhs, strict=True):
            lanes.fill(b[:, node], values, self._steps)
        # -(-a // b) is the quotient rounded up.
        self.ratio_sample = lanes.zeros(tiles, 2, -(-pairs // complementarity.SAMPLE_STRIDE))
        self.dual_residual = lanes.zeros(tiles, columns)

        profiles = lanes.tiled(form.matrix.profiles, self._steps)
        costs = lanes.tiled(form.costs, self._steps, DUMMY_COST)
        # Both are in the order of the fields of `TileRange`.
        arrays = [profiles, costs, b, self.slacks, self.multipliers, self.y, self.dual_residual]
        arrays += [self._primal_residual, self._factorisation.step_factors, self._rhs, self.ratio_sample]
        work_sizes = columns, columns, plan.step.border_size, STATISTICS_COUNT
        self._ranges = [
            TileRange(
                first,
                plan.step.matrix,
                self._pattern,
                *(array[first:end] for array in arrays),
                *map(lanes.zeros, work_sizes),
            )
            for first, end in split(tiles, tiles * lanes.LANES * pairs)
        ]

    def new_direction(self) -> SearchDirection:
        """Allocate a direction of zeros."""
        per_step = (lanes.zeros(*array.shape[:2]) for array in (self.slacks, self.dual_residual, self.y))
        return SearchDirection(DirectionArrays(*per_step), self.border.new_direction())

    def start_direction(
        self, target: CentringTarget, old: SearchDirection, new: SearchDirection, db: Array | float
    ) -> Array:
        """Do the first half of computing `new`: the forward substitution.

        `new` may be `old` itself. `db` is the change of the coupling rows' right-hand sides along the
        direction, as far as it is known yet. Return the increment of these rows' dy that follows from it.
        """
        self._factorise()
        border = self.border
        self._db[self._coupling_rows] = db
        rhs = border.start_direction(target.weighted(self.linking_weight), old.linking, new.linking)
        rhs[: len(border.y)] += self._db
        # The kernels read only the variables' part of this vector. `border.y` just fills the other part.
        dx = border.vector(border.y, new.linking.dx)
        sums, _ = self._run_pass(
            lambda tiles, span: passes.start_direction(
                tiles, target, old.in_tiles(span), new.in_tiles(span), dx
            )
        )
        return self._factorisation.forward(self._rhs, rhs + sums)

    def finish_direction(
        self, target: CentringTarget, old: SearchDirection, new: SearchDirection, extra_db: Array
    ) -> None:
        """Do the second half of computing `new`: backward substitution, and the direction's statistics.

        `extra_db` is what the master problem's solve has added to the `db` of the first half.
        """
        border = self.border
        self._db[self._coupling_rows] += extra_db
        solution = self._factorisation.backward(extra_db, self._rhs)
        new.linking_statistics = combine_statistics(border.finish_direction(new.linking, solution))
        dx = border.vector(border.y, new.linking.dx)
        sums, statistics = self._run_pass(
            lambda tiles, span: passes.finish_direction(
                tiles, target, old.in_tiles(span), new.in_tiles(span), solution, dx
            )
        )
        new.statistics = combine_statistics(np.column_stack([statistics, new.linking_statistics]))
        if target.measures_error:
            linking_error = border.primal_residual + self._db + sums[: len(border.y)]
            new.statistics[PRIMAL_RESIDUAL] = max(
                new.statistics[PRIMAL_RESIDUAL],
                self._largest_in_kept_rows(self._rhs),
                np.abs(linking_error).max(initial=0.0),
            )

    def advance(self, step: NewtonStep, direction: SearchDirection) -> Array:
        """Take the Newton step, update the residuals, and return the statistics of the new point."""
        border = self.border
        # A `min_fraction` of zero means that the point stays, and is only measured.
        if step.min_fraction:
            border.take_step(step, direction.linking)
        point = border.vector(border.y, border.slacks)
        sums, partial = self._run_pass(
            lambda tiles, span: passes.advance(tiles, step, direction.in_tiles(span), point)
        )
        statistics = combine_statistics(np.column_stack([partial, border.measure(sums)]))
        statistics[PRIMAL_RESIDUAL] = max(
            statistics[PRIMAL_RESIDUAL], self._largest_in_kept_rows(self._primal_residual)
        )
        self._is_factorised = False
        return statistics

    def _factorise(self) -> None:
        """Factorise the reduced system at the current point, unless that is already done."""
        if self._is_factorised:
            return

        def factorise_steps(tiles: TileRange) -> Array:
            work = lanes.zeros(len(self._pattern.row_of_slot))
            passes.factorise_steps(tiles, work)
            return np.asarray(work[self._pattern.column_start[-1] :].sum(axis=1))

        regularisation = np.full(len(self.border.y), DUAL_REGULARISATION / self._steps)
        regularisation[self._coupling_rows] = _COUPLING_REGULARISATION
        border_slots = np.sum(self._threads.map(factorise_steps, self._ranges), axis=0)
        diagonal = np.r_[regularisation, -self.border.inverse_theta()]
        self.schur_complement = self._factorisation.factorise(border_slots, diagonal)
        self._is_factorised = True

    def _run_pass(self, run: Callable[[TileRange, slice], None]) -> tuple[Array, Array]:
        """Call `run` with each range of tiles and its slice of all tiles, in parallel.

        Return the sums over all steps for the border, and the statistics of each lane of each range.
        """

        def run_on(tiles: TileRange) -> None:
            tiles.sums[:] = tiles.statistics[:] = 0.0
            run(tiles, slice(tiles.first_tile, tiles.first_tile + len(tiles.costs)))

        self._threads.map(run_on, self._ranges)
        sums = np.hstack([tiles.sums for tiles in self._ranges]).sum(axis=1)
        return sums, np.hstack([tiles.statistics for tiles in self._ranges])

    def _largest_in_kept_rows(self, residual: Array) -> float:
        """Return the largest absolute residual of a kept row, which is the sum over the row's nodes."""
        kept, steps = self._kept, self._steps
        lags = kept.lag_of_node % steps
        max_lag = int(lags.max(initial=0))
        totals = np.zeros((kept.count, len(residual) * lanes.LANES + max_lag))
        offsets = kept.row_of_node * totals.shape[1] + lags
        passes.sum_kept_nodes(residual, offsets, totals.reshape(-1))
        # Time wraps round: what lies beyond the last step belongs to the first ones.
        totals[:, :max_lag] += totals[:, steps : steps + max_lag]
        return float(np.abs(totals[:, :steps]).max(initial=0.0))


def bytes_needed(form: StandardForm, plan: Plan) -> tuple[float, float]:
    """Estimate the memory of a solve. Return the constant bytes, and the further bytes for each step."""
    matrix = form.matrix
    pairs, nodes = matrix.columns.per_step + form.bounded, plan.step.pattern.step_nodes
    vectors = 8 * pairs + 6 * nodes + 2 * len(matrix.profiles)
    # The solution is mapped back and checked while everything else is still allocated.
    checking = 5 * sum(form.lp.shape) / matrix.steps
    # A float has 8 bytes.
    return 8.0 * plan.fixed_floats, 8.0 * (vectors + checking + plan.floats_per_step)
