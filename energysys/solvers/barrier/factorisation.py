"""Solving the barrier's linear system. With A the per-step columns and B the single ones:

    [ A Theta A'        B       ] [ dy ]   [ row side    ]
    [     B'     -1 / Theta_B   ] [ dx ] = [ single side ]

First each step's local rows are eliminated, then the band of core rows, and the dense border comes last.
"""

from __future__ import annotations

import numpy as np
import psutil
from scipy.linalg import lapack

from energysys.lp import Array
from energysys.solvers.barrier import band, condensation
from energysys.solvers.barrier.analysis import Unsuited, analyse
from energysys.solvers.barrier.block_matrix import BlockMatrix
from energysys.solvers.barrier.condensation import DUAL_REGULARISATION, TILE
from energysys.solvers.barrier.parallel import Team, split

_MOST_OPERATIONS_PER_STEP = 1e8
_VECTORS_IN_THE_ITERATION = 24


class Factorisation:
    def __init__(self, matrix: BlockMatrix, team: Team) -> None:
        self._matrix, self._team = matrix, team
        self._analysis = analysis = analyse(matrix)
        self._pattern = pattern = analysis.pattern
        if analysis.operations_per_step > _MOST_OPERATIONS_PER_STEP:
            raise Unsuited("too much links the steps for the barrier to be fast")
        needed = analysis.bytes_needed + 8 * _VECTORS_IN_THE_ITERATION * matrix.columns.size(matrix.steps)
        if needed > psutil.virtual_memory().available:
            raise Unsuited(f"the barrier would need {needed / 2**30:.1f} GB of memory, more than is free")

        tiles = -(-matrix.steps // TILE)
        # Ranges that run at the same time must lie further apart than the longest lag.
        parallel = analysis.longest_lag < TILE // 2
        self._tile_ranges = split(tiles, parallel * matrix.steps * pattern.factor_slots // 4)
        self._band_ranges = split(analysis.band_size, analysis.band_size * analysis.coupled // 4)
        self._factor = np.empty((tiles, pattern.factor_slots, TILE))
        self._band = np.empty((analysis.band_size, analysis.bandwidth + 1))
        self._coupling = np.empty((analysis.band_size, analysis.coupled))
        self._rows = np.empty((pattern.step_nodes, matrix.steps))

    def factorise(self, theta: Array) -> None:
        analysis, matrix = self._analysis, self._matrix
        border = self._condense(theta)
        single_thetas = theta[matrix.columns.per_step * matrix.steps :]
        diagonal = np.r_[np.full(matrix.rows.single, DUAL_REGULARISATION / matrix.steps), -1 / single_thetas]
        border += np.tril(border, -1).T + np.diag(
            np.r_[np.zeros(len(analysis.wrapped)), diagonal[analysis.border_order]]
        )

        self._band[analysis.wrapped, -1] = 1.0
        band.factorise(self._band)
        band.forward_columns(self._band, self._coupling)
        grams = self._team.each(lambda a, b: self._coupling[a:b].T @ self._coupling[a:b], self._band_ranges)
        border[: analysis.coupled, : analysis.coupled] -= np.sum(grams, axis=0)

        if len(border):
            self._border_scale = 1 / np.sqrt(np.abs(border.diagonal()) + 1e-30)
            *self._border_lu, _ = lapack.dgetrf(border * self._border_scale * self._border_scale[:, None])

    def solve(self, row_side: Array, single_side: Array, dy: Array) -> Array:
        """Fill `dy`, and return the single columns' dx."""
        analysis, pattern, rows, team = self._analysis, self._pattern, self._rows, self._team
        step_rows = self._matrix.rows.per_step * self._matrix.steps
        rows.reshape(-1)[:step_rows] = row_side[:step_rows]
        rows.reshape(-1)[step_rows:] = 0.0
        changes = team.each(self._forward, self._tile_ranges)

        reduced = np.zeros(analysis.band_size + analysis.border_size)
        condensation.collect(pattern, rows, reduced)
        singles = np.r_[row_side[step_rows:], single_side]
        reduced[pattern.border_start :] = singles[analysis.border_order] + np.sum(changes, axis=0)
        self._solve_reduced(reduced[: analysis.band_size], reduced[analysis.band_size :])
        condensation.distribute(pattern, reduced, rows)
        singles[analysis.border_order] = border = reduced[pattern.border_start :]

        team.each(
            lambda a, b: condensation.backward(a, b, pattern, self._factor, rows, border), self._tile_ranges
        )
        dy[:step_rows] = rows.reshape(-1)[:step_rows]
        dy[step_rows:] = singles[: self._matrix.rows.single]
        return np.asarray(singles[self._matrix.rows.single :])

    def _condense(self, theta: Array) -> Array:
        def clear(start: int, stop: int) -> None:
            self._band[start:stop] = self._coupling[start:stop] = 0.0

        def on_tiles(first: int, end: int) -> Array:
            slots = np.empty((self._pattern.factor_slots + len(self._pattern.core_entries), TILE))
            border = np.zeros((self._analysis.border_size, self._analysis.border_size))
            reduced = self._band, self._coupling, border
            condensation.condense(first, end, self._pattern, theta, slots, self._factor, *reduced)
            return border

        self._team.each(clear, self._band_ranges)
        # Neighbouring ranges add to the same rows of the band, so they take turns.
        shares = self._team.each(on_tiles, self._tile_ranges[::2]) + self._team.each(
            on_tiles, self._tile_ranges[1::2]
        )
        return np.asarray(np.sum(shares, axis=0))

    def _forward(self, first_tile: int, end_tile: int) -> Array:
        change = np.zeros(len(self._analysis.border_order))
        condensation.forward(first_tile, end_tile, self._pattern, self._factor, self._rows, change)
        return change

    def _solve_reduced(self, core: Array, border: Array) -> None:
        """In place."""
        coupling, coupled = self._coupling, border[: self._analysis.coupled]

        def subtract_border(start: int, stop: int) -> None:
            core[start:stop] -= np.dot(coupling[start:stop], coupled)

        band.forward(self._band, core)
        coupled -= np.sum(
            self._team.each(lambda a, b: np.dot(core[a:b], coupling[a:b]), self._band_ranges), axis=0
        )
        if len(border):
            border[:] = self._border_scale * lapack.dgetrs(*self._border_lu, self._border_scale * border)[0]
        self._team.each(subtract_border, self._band_ranges)
        band.backward(self._band, core)
