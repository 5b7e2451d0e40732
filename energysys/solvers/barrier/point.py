"""The iteration's interface to a primal-dual point, and its implementation for one LP in this process.

`block_angular.instance` has the other implementation. This module also turns a point into a solution.
An interior point never reaches a bound, so a plant that is not built would keep a tiny capacity.
*Snapping*, a heuristic of this solver, puts such variables exactly on their bounds.

`passes` defines the symbols x, s, y, z, w and dx. mu is the weighted mean of the products xz and sw.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier import complementarity, starting_point, step_length
from energysys.solvers.barrier.complementarity import CentringTarget, NewtonStep
from energysys.solvers.barrier.elimination.plan import Plan
from energysys.solvers.barrier.kernels import lanes
from energysys.solvers.barrier.kernels.parallel import Integers, ThreadPool
from energysys.solvers.barrier.kkt import KKTSystem
from energysys.solvers.barrier.standard_form import LARGE_BOUND, StandardForm

_DIVERGENT_DUAL_OBJECTIVE = 1e5
"""A dual objective this many times as large as the primal one suggests that the LP is infeasible."""
_SNAP_RATIO = 1e-2
"""A variable is snapped to a bound if its slack is below this multiple of the bound's multiplier."""
_SNAP_PROJECTIONS = 2
_NO_COUPLING_ROWS = np.zeros(0, dtype=np.int64)


class ProblemProperties(NamedTuple):
    """What the iteration must know about the problem. It does not change during an attempt."""

    can_overshoot: bool
    """Whether the LP is large enough for the relaxed ratio test."""
    smallest_rhs: float
    """The scaled size of the smallest nonzero block of right-hand sides."""
    cost_unit: float
    """The EUR in one unit of the scaled objective."""
    linking_weight: float
    """The centring weight of the linking variables."""
    steps: int


class DirectionSummary(NamedTuple):
    """What the iteration must know about a search direction."""

    statistics: Array
    """Indexed by the constants in `complementarity`."""
    relaxed_ratios: Array
    """The largest primal and dual ratio that are not outliers; see `step_length`."""
    error: float
    """The error in A dx = b - Ax, on the scale of `Residuals.primal`. It is zero if it was not measured."""


class Residuals(NamedTuple):
    """How far a point is from optimal."""

    complementarity: float
    """The sum of all products, in scaled units. Dividing it by `total_weight` gives mu."""
    total_weight: float
    primal: float
    """The largest relative primal residual."""
    dual: float
    """The largest relative dual residual."""
    absolute_gap: float
    """The sum of all products, in EUR like the next two."""
    objective: float
    negligible_cost: float
    """This is added to the objective's size in the relative gap, since the objective can be zero."""
    diverges: bool


class InteriorPoint(Protocol):
    """A primal-dual point, with a current search direction and a trial one."""

    properties: ProblemProperties

    def centre(self, scale: float) -> None:
        """Set the slacks and multipliers for a cold start; see `starting_point.centre`."""

    def take_full_step(self) -> None:
        """Add the whole direction to x and y, even if that passes bounds."""

    def clear_multipliers(self) -> None:
        """Set z and w to zero."""

    def recentre(self, mu: float) -> None:
        """Bring all products near `mu`. Call `clear_multipliers` and then `advance(None)` first."""

    def find_direction(self, target: CentringTarget, trial: bool = False) -> DirectionSummary:
        """Compute a search direction. It replaces the current one or, with `trial`, the trial one."""

    def accept_trial(self) -> None:
        """Make the trial direction the current one."""

    def advance(self, step: NewtonStep | None) -> Residuals:
        """Move along the current direction, unless `step` is None, and return the new residuals."""

    def clear_direction(self) -> None:
        """Set dx of the current direction to zero."""

    def snap_direction(self) -> None:
        """Change dx so that x + dx lies exactly on each bound that is nearly active."""


def prepare_solution(point: InteriorPoint, snap: bool) -> None:
    """Set the current direction so that x + dx is the solution to report. The point itself does not move.

    Without `snap`, dx is zero. With it, dx puts variables on their nearly active bounds. That violates
    Ax = b, so snapping alternates with projections back onto these equations.
    """
    point.clear_direction()
    if snap:
        for _ in range(_SNAP_PROJECTIONS):
            point.snap_direction()
            point.find_direction(CentringTarget(complementarity.REFINEMENT))
        point.snap_direction()


def snap_to_bounds(slacks: Array, multipliers: Array, dx: Array, weight: float = 1.0) -> None:
    """Set dx = -x where the lower bound is nearly active, and dx = s where the upper one is.

    The arrays hold one tile, laid out as in `complementarity`. `weight` is the pairs' centring weight.
    """
    is_active, columns = slacks < _SNAP_RATIO / weight * multipliers, len(dx)
    np.negative(slacks[:columns], out=dx, where=is_active[:columns])
    # There are len(slacks) - columns upper pairs, and they belong to the last columns.
    np.copyto(dx[2 * columns - len(slacks) :], slacks[columns:], where=is_active[columns:])


class LocalPoint:
    """The point of one LP in this process.

    `InteriorPoint` describes most methods, and `KKTSystem` explains `coupling_rows`.
    """

    def __init__(
        self, form: StandardForm, plan: Plan, threads: ThreadPool, coupling_rows: Integers = _NO_COUPLING_ROWS
    ) -> None:
        self._form, self._plan = form, plan
        self.kkt = kkt = KKTSystem(form, plan, threads, coupling_rows)
        self._direction, self._trial = kkt.new_direction(), kkt.new_direction()
        self.properties = ProblemProperties(
            step_length.can_overshoot(kkt.ratio_sample),
            form.smallest_rhs,
            form.cost_unit,
            kkt.linking_weight,
            form.matrix.steps,
        )

    def centre(self, scale: float) -> None:
        self.kkt.y[:] = self.kkt.border.y[:] = 0.0
        starting_point.centre(starting_point.pair_groups(self.kkt, self._form), scale)

    def load(self, values: Iterable[Array], duals: Iterable[Array]) -> None:
        """Set x and y for a warm start, from a scaled array for each column block and each row block."""
        self.centre(1.0)
        starting_point.load(self.kkt, self._form, self._plan.step, values, duals)

    def take_full_step(self) -> None:
        starting_point.take_full_step(self.kkt, self._direction)

    def clear_multipliers(self) -> None:
        self.kkt.multipliers[:] = self.kkt.border.multipliers[:] = 0.0

    def recentre(self, mu: float) -> None:
        starting_point.recentre(starting_point.pair_groups(self.kkt, self._form), mu)

    def find_direction(self, target: CentringTarget, trial: bool = False) -> DirectionSummary:
        self.start_direction(target, trial, 0.0)
        return self.finish_direction(target, trial, np.zeros(0))

    def start_direction(self, target: CentringTarget, trial: bool, db: Array | float) -> Array:
        """Do the first half of `find_direction`; see `KKTSystem.start_direction`."""
        new = self._trial if trial else self._direction
        return self.kkt.start_direction(target, self._direction, new, db)

    def finish_direction(self, target: CentringTarget, trial: bool, extra_db: Array) -> DirectionSummary:
        """Do the second half of `find_direction`; see `KKTSystem.finish_direction`."""
        new = self._trial if trial else self._direction
        self.kkt.finish_direction(target, self._direction, new, extra_db)
        if self.properties.can_overshoot and target.kind != complementarity.PREDICTOR:
            ratios = step_length.relaxed_ratios(new, self.kkt.ratio_sample)
        else:
            ratios = new.statistics[complementarity.RATIOS]
        error = new.statistics[complementarity.PRIMAL_RESIDUAL] / (1 + self._form.mean_rhs)
        return DirectionSummary(new.statistics, ratios, error)

    def accept_trial(self) -> None:
        self._direction, self._trial = self._trial, self._direction

    def advance(self, step: NewtonStep | None) -> Residuals:
        form = self._form
        statistics = self.kkt.advance(step or NewtonStep(0.0, 0.0, 0.0), self._direction).tolist()
        return Residuals(
            complementarity=statistics[complementarity.COMPLEMENTARITY],
            total_weight=self.kkt.total_weight,
            primal=statistics[complementarity.PRIMAL_RESIDUAL] / (1 + form.mean_rhs),
            dual=statistics[complementarity.DUAL_RESIDUAL],
            absolute_gap=statistics[complementarity.COMPLEMENTARITY] * form.cost_unit,
            objective=(statistics[complementarity.PRIMAL_OBJECTIVE] + form.offset) * form.cost_unit,
            negligible_cost=1e-6 * form.matrix.steps * form.cost_unit,
            diverges=self._diverges(statistics),
        )

    def clear_direction(self) -> None:
        self._direction.per_step.dx[:] = self._direction.linking.dx[:] = 0.0

    def snap_direction(self) -> None:
        kkt, direction = self.kkt, self._direction
        for tile in zip(kkt.slacks, kkt.multipliers, direction.per_step.dx, strict=True):
            snap_to_bounds(*tile)
        snap_to_bounds(kkt.border.slacks, kkt.border.multipliers, direction.linking.dx, kkt.linking_weight)

    def solution(self) -> tuple[Iterator[Array], Iterator[Array]]:
        """Return x + dx for each column block, and y for each row block, in scaled units.

        Call `prepare_solution` first. The iterators read the point lazily, so use them before it moves.
        """
        kkt, border, steps = self.kkt, self.kkt.border, self._form.matrix.steps
        dx = self._direction.per_step.dx
        values = (lanes.flatten(kkt.slacks[:, j] + dx[:, j], steps) for j in range(dx.shape[1]))
        linking_values = border.unpack(border.slacks) + border.unpack(self._direction.linking.dx)
        duals = (lanes.flatten(kkt.y[:, node], steps) for node in self._plan.step.unlagged_nodes)
        return itertools.chain(values, linking_values[:, None]), itertools.chain(duals, border.y[:, None])

    def _diverges(self, statistics: list[float]) -> bool:
        """Return whether the point suggests that the LP has no optimum.

        In an unbounded LP, x grows without limit. In an infeasible one, the dual objective does.
        """
        border = self.kkt.border
        if border.unpack(border.slacks).max(initial=0.0) > LARGE_BOUND / 4:
            return True
        scale = abs(statistics[complementarity.PRIMAL_OBJECTIVE]) + self._form.matrix.steps
        is_large = statistics[complementarity.DUAL_OBJECTIVE] > _DIVERGENT_DUAL_OBJECTIVE * scale
        return is_large and statistics[complementarity.DUAL_RESIDUAL] < 1
