"""Presolve of parallel rows and of opposite columns, which are merged.

A minimum and a maximum of one sum are parallel rows. If they are equal, no point lies strictly between
them, and an interior-point method fails. The two directions of a lossless link are opposite columns. If
they cost nothing, both can grow without limit. `presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, Column, LinearProgram, Row
from energysys.lp.program import Mask, compacted
from energysys.solvers.presolve.bounds import InfeasibleBounds
from energysys.solvers.presolve.editing import (
    common_ratio,
    fixed_at,
    is_free,
    lagged_variables,
    rows_by_variable,
    without_bounds,
)

_EQUAL_BOUNDS = 1e-9
"""Bounds that differ by at most this share of their size count as equal."""


class _MergedRow(NamedTuple):
    """The record that the row at `removed` is `ratio` times the one at `kept`."""

    kept: int
    removed: int
    ratio: float
    sets_lower: Mask
    """The steps in which the removed row gave the kept one its lower bound. Likewise for the upper one."""
    sets_upper: Mask


class ParallelRows:
    """Merges the rows whose terms are multiples of each other into one row with the tightest bounds."""

    def __init__(self, lp: LinearProgram, coupling_rows: Collection[int]) -> None:
        self._lp, self._rows = lp, list(lp.rows)
        self._merged: list[_MergedRow] = []
        with_same_variables: dict[object, list[int]] = defaultdict(list)
        for position, row in enumerate(lp.rows):
            if position in coupling_rows or is_free(row.lower, row.upper):
                continue
            others = with_same_variables[row.per_step, frozenset(row.terms)]
            for other in others:
                if ratio := common_ratio((lp.rows[other].terms[key], row.terms[key]) for key in row.terms):
                    self._merge(other, position, ratio)
                    break
            else:
                others.append(position)
        self.reduced = attrs.evolve(lp, rows=self._rows)

    def postsolve(self, x: Array, y: Array) -> None:
        """Give each dual to the row whose bound it belongs to, in place."""
        duals = list(self._lp.by_row(y).values()) if self._merged else []
        for kept, removed, ratio, sets_lower, sets_upper in reversed(self._merged):
            moved = duals[kept] * np.where(duals[kept] > 0, sets_lower, sets_upper)
            duals[kept] -= moved
            duals[removed][:] = moved / ratio

    def _merge(self, kept: int, removed: int, ratio: float) -> None:
        row, other = self._rows[kept], self._rows[removed]
        lower, upper = np.sort([other.lower / ratio, other.upper / ratio], axis=0)
        self._merged.append(_MergedRow(kept, removed, ratio, lower > row.lower, upper < row.upper))
        lower, upper = np.maximum(lower, row.lower), np.minimum(upper, row.upper)
        tolerance = _EQUAL_BOUNDS * np.nan_to_num(np.abs(lower), posinf=0.0)
        if (lower > upper + tolerance).any():
            raise InfeasibleBounds
        upper = np.where(upper - lower <= tolerance, lower, upper)
        self._rows[kept] = attrs.evolve(row, lower=compacted(lower), upper=compacted(upper))
        self._rows[removed] = without_bounds(other)


class OppositePair(NamedTuple):
    """Two per-step columns from zero to infinity. In all rows, `second` acts as -`ratio` times `first`."""

    first: Column
    second: Column
    ratio: float

    @property
    def loop_cost(self) -> Array:
        """The cost of one unit of `second`, together with the `first` that cancels it."""
        return self.second.cost + self.ratio * self.first.cost


def opposite_pairs(lp: LinearProgram) -> Iterator[OppositePair]:
    """Yield the pairs of opposite columns. No column is in two pairs."""
    rows_with = rows_by_variable(lp.rows)
    lagged = lagged_variables(lp)
    in_same_rows: dict[tuple[int, ...], list[Column]] = defaultdict(list)
    for column in lp.columns:
        variable = column.variable
        if not variable.per_step or variable in lagged or column.upper.min() < np.inf or column.lower.any():
            continue
        others = in_same_rows[tuple(rows_with[variable])]
        rows: list[Row] = [lp.rows[position] for position in rows_with[variable]]
        for other in others:
            ratio = common_ratio((row.terms[other.variable, 0], row.terms[variable, 0]) for row in rows)
            if ratio and ratio < 0:
                others.remove(other)
                yield OppositePair(other, column, -ratio)
                break
        else:
            others.append(column)


class OppositeColumns:
    """Replaces two opposite columns whose costs cancel by one free variable, which is their net flow."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp, self._pairs = lp, [pair for pair in opposite_pairs(lp) if not pair.loop_cost.any()]
        columns = {column.variable: column for column in lp.columns}
        for first, second, _ in self._pairs:
            columns[first.variable] = attrs.evolve(first, lower=np.broadcast_to(-np.inf, lp.steps))
            columns[second.variable] = fixed_at(second, 0.0)
        self.reduced = attrs.evolve(lp, columns=list(columns.values()))

    def postsolve(self, x: Array, y: Array) -> None:
        """Split each net flow into its two directions, in place."""
        values = self._lp.by_variable(x) if self._pairs else {}
        for first, second, ratio in self._pairs:
            net = values[first.variable]
            values[second.variable][:] = (-net).clip(min=0) / ratio
            net.clip(min=0, out=net)
