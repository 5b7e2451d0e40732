"""The symbolic analysis: choosing which rows to eliminate at which level, by an estimate of the time.

It looks only at the sparsity pattern. Usually one step and one short window are planned, and all others
reuse their plans. If the pattern differs much between steps, as on typical days, the horizon is cut into
a few long windows instead, and each is planned with its own pattern.

`elimination/__init__.py` describes the levels: step, window, chain and root.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from energysys.solvers.barrier.elimination.ordering import COST_PER_STORED_FLOAT, supernode_cost
from energysys.solvers.barrier.elimination.steps import StepGraph, StepPlan
from energysys.solvers.barrier.elimination.windows import KeptRows, Separator, WindowPlan
from energysys.solvers.barrier.kernels.parallel import split
from energysys.solvers.barrier.standard_form import BlockMatrix

_MAX_GRAPH_NODES = 60_000
"""A graph needs a bit for each pair of nodes, which is 450 MB at this size."""
_USUAL_WINDOW, _SHORTEST_WINDOW, _LONGEST_WINDOW = 16, 4, 64
_MAX_LONG_WINDOWS = 8
_SPARSE_SHARE = 0.25
"""A linking variable is *sparse* if it has entries in at most this share of the steps."""
# Costs are nanoseconds in one iteration, as in `ordering`.
_COST_PER_STEP_UPDATE = 0.2
_MAX_COST_PER_STEP = 2e7
_MAX_ROOT_SHARE = 0.03
"""The root's largest share of the time. More chains can use more threads, but make the root larger."""

WindowGroups = list[tuple[WindowPlan, int]]
"""The plans of consecutive windows, each with its number of windows."""


class UnsuitableStructure(Exception):
    """The LP lacks the structure that makes the barrier fast."""


@attrs.frozen(eq=False)
class Plan:
    """The symbolic factorisation of all levels."""

    kept: KeptRows
    """The plan of a step, with the rows that it leaves to the windows."""
    separator: Separator
    windows: WindowGroups

    @property
    def step(self) -> StepPlan:
        return self.kept.step

    @property
    def cost(self) -> float:
        """The estimated nanoseconds of factorising and solving in each iteration, on one core."""
        return self._cost_without_root + self._root_cost(1)

    @property
    def chains(self) -> list[tuple[int, WindowGroups]]:
        """The first step and the windows of each chain."""
        windows, cost = [plan for plan, count in self.windows for _ in range(count)], self._cost_without_root
        ranges = split(len(windows), int(cost / COST_PER_STORED_FLOAT / 2))
        while len(ranges) > 2 and self._root_cost(len(ranges)) - self._root_cost(2) > _MAX_ROOT_SHARE * cost:
            ranges = [(first, end) for (first, _), (_, end) in zip(ranges[::2], ranges[1::2], strict=True)]
        return [
            (
                sum(plan.steps for plan in windows[:first]),
                [(plan, len(list(same))) for plan, same in itertools.groupby(windows[first:end])],
            )
            for first, end in ranges
        ]

    @property
    def floats_per_step(self) -> float:
        """The numbers that the factors and their vectors store for each time step."""
        in_windows = sum(plan.floats * count for plan, count in self.windows)
        return float(in_windows / self.kept.steps + self.step.pattern.column_start[-1])

    @property
    def fixed_floats(self) -> int:
        """The numbers stored for any number of steps: the root, and each chain's work space."""
        chains = len(self.chains)
        root = chains * self.separator.size + self.step.border_size
        return int(2 * root**2 + chains * max(plan.work_size for plan, _ in self.windows))

    @property
    def _cost_without_root(self) -> float:
        pattern = self.step.pattern
        in_step = (
            _COST_PER_STEP_UPDATE * len(pattern.update_slots)
            + COST_PER_STORED_FLOAT * pattern.column_start[-1]
        )
        return float(in_step * self.kept.steps + sum(plan.cost * count for plan, count in self.windows))

    def _root_cost(self, chains: int) -> float:
        return float(supernode_cost(chains * self.separator.size + self.step.border_size, 0))


def make_plan(matrix: BlockMatrix) -> Plan:
    """Return the fastest plan for the matrix, or raise `UnsuitableStructure` if even that is too slow."""
    graph = StepGraph(matrix)
    if graph.size > _MAX_GRAPH_NODES:
        raise UnsuitableStructure(
            f"the barrier takes up to {_MAX_GRAPH_NODES:,} constraints and capacities in one step, "
            f"but the LP has {graph.size:,}"
        )
    options = [KeptRows(step, matrix.profiles) for step in graph.plans()]
    best = _cheapest(*(_with_short_windows(kept, _USUAL_WINDOW) for kept in options))
    if best is not None:
        best = _with_best_length(best)
    if _has_irregular_pattern(matrix, options[0]):
        best = _cheapest(best, *_with_long_windows(options[0]))
    if best is None or best.cost > _MAX_COST_PER_STEP * matrix.steps:
        raise UnsuitableStructure(
            f"the barrier would be slow: {graph.lagged_rows:,} storage and ramp constraints link each step "
            f"to earlier ones, and {graph.border_size:,} capacities and totals link all steps"
        )
    return best


def _cheapest(*plans: Plan | None) -> Plan | None:
    return min(filter(None, plans), key=lambda plan: plan.cost, default=None)


def _with_best_length(plan: Plan) -> Plan:
    """Halve the windows, or else double them, for as long as that saves time."""
    for factor in (0.5, 2.0):
        best = plan
        while _SHORTEST_WINDOW <= (length := int(factor * best.windows[0][0].steps)) <= _LONGEST_WINDOW:
            other = _with_short_windows(plan.kept, length)
            if other is None or other.cost >= best.cost:
                break
            best = other
        if best is not plan:
            return best
    return plan


def _with_short_windows(kept: KeptRows, length: int) -> Plan | None:
    """Return the plan in which windows of about this length share their order, or None if it is too large.

    The steps that are left over form a last window, or join the one before if they are too few.
    """
    steps, period, reach = kept.steps, kept.max_lead + 1, kept.max_lag + kept.max_lead
    # A lead closes a cycle, such as a typical day. Windows of whole cycles do not share its row.
    length = period * math.ceil(max(length, reach) / period)
    count, left_over = divmod(steps, length)
    if 0 < left_over < reach:
        count, left_over = count - 1, left_over + length
    if count + bool(left_over) <= 1:
        return _with_own_patterns(kept, 1)
    starts = length * np.arange(count + bool(left_over))
    groups = [(length, starts[:count]), (left_over, starts[count:])]
    return _plan(kept, groups if left_over else groups[:1], uses_pattern=period > 1)


def _has_irregular_pattern(matrix: BlockMatrix, kept: KeptRows) -> bool:
    """Return whether lags are long or many linking variables are sparse, so that long windows may be best."""
    _, column, _, profile = matrix.entries.T
    is_dense = (matrix.profiles != 0).mean(axis=1) > _SPARSE_SHARE
    dense_entries = np.bincount(column, is_dense[profile], sum(matrix.columns))[matrix.columns.per_step :]
    return bool(kept.max_lag > _SHORTEST_WINDOW or (dense_entries == 0).sum() > _USUAL_WINDOW)


def _with_long_windows(kept: KeptRows) -> Iterator[Plan | None]:
    """Yield plans with the fewest windows whose graphs are not too large."""
    fewest = math.ceil(2 * kept.count * kept.steps / _MAX_GRAPH_NODES)
    if fewest <= _MAX_LONG_WINDOWS:
        for count in {max(fewest, 1), max(fewest, 2)}:
            yield _with_own_patterns(kept, count)


def _with_own_patterns(kept: KeptRows, count: int) -> Plan | None:
    """Return the plan with `count` windows that each have their own order, or None if there is none."""
    period = kept.max_lead + 1
    starts = np.arange(count) * (kept.steps // period) // count * period
    lengths = np.diff(starts, append=kept.steps)
    if count > 1 and lengths.min() < max(kept.max_lag + kept.max_lead, 1):
        return None
    return _plan(kept, list(zip(lengths.tolist(), starts[:, None], strict=True)), uses_pattern=True)


def _plan(kept: KeptRows, groups: list[tuple[int, np.ndarray]], uses_pattern: bool) -> Plan | None:
    """Plan each group of windows, given as their length and their first steps.

    With `uses_pattern`, entries that are zero in a whole group are left out. Return None if the graph of a
    window is too large, or if its separators alone would take too long.
    """
    all_starts = np.concatenate([starts for _, starts in groups])
    separator = Separator(kept, all_starts if uses_pattern else None)
    nodes = kept.count * max(length for length, _ in groups) + 2 * separator.size + len(kept.border)
    least_cost = len(all_starts) * supernode_cost(separator.size, 2 * separator.size)
    if nodes > _MAX_GRAPH_NODES or least_cost > _MAX_COST_PER_STEP * kept.steps:
        return None
    windows = [
        (WindowPlan(kept, separator, length, starts if uses_pattern else None), len(starts))
        for length, starts in groups
    ]
    return Plan(kept, separator, windows)
