"""Choosing a sensible solution when several are equally cheap (degenerate optima).

Where energy is free, losing it in a store or a link costs the same as curtailing it. A solver may
return either, so a store may charge and discharge at once. `without_needless_loops` dispatches such steps
again, for the smallest throughput at the same cost.

Shed load ties likewise. In a scarce hour, all zones that the grid joins have the same price, and a barrier
sheds a little in each of them. With the smallest throughput, load is shed only where power is short.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from energysys.lp import Array
from energysys.lp.program import Indices, Mask
from energysys.modelling.compilation import Compilation
from energysys.results.loops import Loops
from energysys.solvers.check import TOLERANCE, Accuracy, measure_accuracy
from energysys.solvers.interface import Solution
from energysys.solvers.optimal_face import OptimalFace
from energysys.solvers.typical_values import typical_cost

_ZERO_DUAL_TOLERANCES = (3e-5, 1e-6, 1e-9)
"""Fractions of the typical cost below which a dual counts as zero. Each is tried if the one before fails."""
_MAX_COLUMNS_PER_PIECE = 6000
"""The simplex method's time grows faster than the size of its LP, so a long horizon is cut into pieces."""
_STEPS_AROUND_LOOP = 48
_COUNTERFLOW_WEIGHT = 1e4
"""In the second pass, the smaller of two opposite flows counts this many times."""
_NEGLIGIBLE = 1e-7
_PENALTY_FACTOR = 20.0
"""A cost of this many times the typical one is taken for a penalty, such as the value of lost load."""
_TRACE_TOLERANCE, _TRACE_MAX_MOVE, _STEPS_AROUND_TRACE = 1e-2, 4.0, 1
"""For the third pass. Traces are tiny, so moves of a few times their size, at small duals, remove them."""


def without_needless_loops(
    compilation: Compilation, solution: Solution, threads: int, keep_plants: bool = False
) -> Solution:
    """Return an equally cheap solution without the loops and opposite flows that do not lower the cost.

    With `keep_plants`, plants keep the output that the solver gave them. If no new solution is as accurate as
    the given one, the given one is returned.
    """
    loops, lp = Loops(compilation), compilation.lp
    if not (loops.steps(solution.x) | _steps_with_shed_load(compilation, solution.x)).any():
        return solution
    if lp.has_integers:
        lp = lp.with_integers_fixed(solution.x)
    before = solution.accuracy or measure_accuracy(lp, solution.x, solution.y)
    for tolerance in _ZERO_DUAL_TOLERANCES:
        face = OptimalFace(lp, solution.x, solution.y, tolerance)
        for x in _redispatch(compilation, face, loops, threads, keep_plants):
            if _is_as_accurate(after := measure_accuracy(lp, x, solution.y), before):
                return attrs.evolve(solution, x=x, accuracy=after)
    return solution


def _steps_with_shed_load(compilation: Compilation, x: Array) -> Mask:
    """Return the steps in which load is shed, if there are several places at which it can be.

    Imported networks model shed load as a very expensive plant, so any such plant counts too.
    """
    lp, costs = compilation.lp, (each.costs for each in compilation.contributions.values())
    lost_load = {variable for cost in costs if "lost_load" in cost for variable, _ in cost["lost_load"].terms}
    values, penalty = lp.by_variable(x), _PENALTY_FACTOR * typical_cost(lp)
    is_used = [
        values[column.variable] > 0
        for column in lp.columns
        if column.variable.per_step and (column.variable in lost_load or column.cost.max() > penalty)
    ]
    return np.asarray(np.any(is_used, axis=0)) if len(is_used) > 1 else np.zeros(lp.steps, dtype=bool)


def _is_as_accurate(after: Accuracy, before: Accuracy) -> bool:
    """Return whether each error is within the barrier's tolerance, or at most 1% larger than before."""
    errors = zip(attrs.astuple(after), attrs.astuple(before), strict=True)
    return all(new <= max(TOLERANCE, 1.01 * old) for new, old in errors)


def _opposite_columns(compilation: Compilation) -> list[tuple[Indices, Indices]]:
    """Return the columns of each pair of opposite flows, such as a store's charge and discharge."""
    positions, pairs = compilation.lp.positions(), []
    for contribution in compilation.contributions.values():
        for pair in contribution.opposite_flows:
            variables = [variable for flow in (pair.first, pair.second) for variable, _ in flow.terms]
            if len(set(variables)) == 2 and all(v.per_step and v in positions for v in variables):
                pairs.append((positions[variables[0]], positions[variables[-1]]))
    return pairs


def _redispatch(
    compilation: Compilation, face: OptimalFace, loops: Loops, threads: int, keep_plants: bool
) -> list[Array]:
    """Reduce the loops on the optimal face, and return the candidates for `x`, with the best first.

    The first pass minimises the throughput of stores, links and converters in the steps that have a loop. The
    second also takes the steps around them, and penalises opposite flows heavily. The third removes the
    traces that a barrier leaves (see `_traces`). It may raise the cost slightly, so the point before it is a
    candidate too.
    """
    pairs = _opposite_columns(compilation)
    # Without losses two flows simply cancel, which needs no solver.
    for first, second in pairs:
        face.cancel_pairs(first, second)
    weights, policies = loops.throughput(), _policy_inequalities(compilation)
    # A column counts as a plant if it has a cost and cannot be part of a loop.
    kept = (compilation.lp.cost != 0) & (weights == 0) & keep_plants
    movable = face.movable(kept)
    # The positions of the per-step columns, in the shape (steps, blocks).
    by_step = np.array([at for variable, at in compilation.lp.positions().items() if variable.per_step]).T
    is_small = movable.sum() <= _MAX_COLUMNS_PER_PIECE

    def minimise(steps: Mask, movable: Mask) -> None:
        """Minimise the weighted throughput in these steps."""
        groups = _pieces(steps, movable[by_step].sum(axis=1))
        pieces = (by_step[group][movable[by_step[group]]] for group in groups)
        if with_flows := [piece for piece in pieces if weights[piece].any()]:
            face.minimise(with_flows, weights, threads)

    def around_loops(rows: Mask, reach: int) -> Mask:
        """Return the steps within `reach` of a loop that `rows` do not force.

        A small LP is solved whole, so all its steps are returned if it has any loop.
        """
        looping = loops.steps(face.x * (movable if is_small else movable & ~face.blocked_by(rows)))
        return _widened(looping, len(by_step) if is_small else reach)

    shedding = _steps_with_shed_load(compilation, face.x)
    minimise(around_loops(policies & face.binding_rows, 0) | shedding, movable)
    # A remaining loop may still be replaced by a detour in space or time, although that has more throughput.
    for first, second in pairs:
        weights[np.where(face.x[first] < face.x[second], first, second)] *= _COUNTERFLOW_WEIGHT
    minimise(_with_their_periods(compilation, around_loops(policies, _STEPS_AROUND_LOOP)), movable)

    traces = _traces(face, pairs, len(by_step))
    if not traces.any():
        return [face.x]
    with_traces = face.x.copy()
    face.set_tolerance(_TRACE_TOLERANCE, _TRACE_MAX_MOVE * traces.max())
    minimise(_widened(traces > 0, _STEPS_AROUND_TRACE), face.movable(kept))
    return [face.x, with_traces]


def _traces(face: OptimalFace, pairs: list[tuple[Indices, Indices]], steps: int) -> Array:
    """Return for each step the size of the opposite flows that an exact optimum would not have.

    A barrier stops just before the optimum, and so leaves small traces of them where prices are near zero.
    """
    traces = np.zeros(steps)
    for first, second in pairs:
        overlap = np.minimum(face.x[first], face.x[second])
        needless = np.minimum(overlap, np.maximum(face.excess(first), face.excess(second)))
        traces += needless * (needless > _NEGLIGIBLE * max(face.x[first].max(), face.x[second].max()))
    return traces


def _policy_inequalities(compilation: Compilation) -> Mask:
    """Return which rows are per-step inequalities of policies.

    These can force opposite flows. For example, a reserve can need a store to charge and discharge at once.
    """
    lp = compilation.lp
    flat = np.zeros(lp.shape[0])
    rows = lp.by_row(flat)
    for row in compilation.constraints.values():
        if row.per_step and compilation.contributions[row.owner].is_policy:
            rows[row][:] = row.lower < row.upper
    return flat > 0


def _with_their_periods(compilation: Compilation, steps: Mask) -> Mask:
    """Return these steps together with all steps of the same periods, if a component sums over periods.

    A flow in such a sum can only decrease if the running total can change too, up to the end of the period.
    """
    periods = (period for each in compilation.contributions.values() for period in each.periods)
    return np.asarray(np.any([steps, *(np.isin(period, period[steps]) for period in periods)], axis=0))


def _widened(steps: Mask, reach: int) -> Mask:
    """Return the mask of all steps that are at most `reach` steps from one of the given steps."""
    cumulative, positions = np.r_[0, np.cumsum(steps)], np.arange(len(steps))
    first, end = (positions - reach).clip(min=0), (positions + reach + 1).clip(max=len(steps))
    return np.asarray(cumulative[end] > cumulative[first])


def _pieces(chosen: Mask, columns_per_step: Indices) -> Iterator[Indices]:
    """Yield the chosen steps in groups with a limited number of columns.

    A group ends at a gap between steps where possible, because stores link neighbouring steps.
    """
    steps = np.flatnonzero(chosen)
    while len(steps):
        totals = np.cumsum(columns_per_step[steps])
        count = max(int(np.searchsorted(totals, _MAX_COLUMNS_PER_PIECE, side="right")), 1)
        gaps = np.flatnonzero(np.diff(steps[: count + 1]) > 1)
        count = int(gaps[-1]) + 1 if count < len(steps) and len(gaps) else count
        yield steps[:count]
        steps = steps[count:]
