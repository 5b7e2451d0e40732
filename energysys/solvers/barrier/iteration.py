"""One iteration of the primal-dual method: Mehrotra's predictor-corrector, with Gondzio's correctors.

This module decides the centring parameter sigma, which search directions to compute, and the step lengths
alpha. It sees only a few numbers about each direction; the vectors stay in the `InteriorPoint`.

mu is the weighted mean of the complementarity products xz and sw, and the corrector aims at sigma * mu.
`passes` defines the other symbols. In this module, a *step* is a Newton step and never a time step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from energysys.solvers.barrier import complementarity
from energysys.solvers.barrier.complementarity import CentringTarget, NewtonStep
from energysys.solvers.barrier.point import DirectionSummary, InteriorPoint
from energysys.solvers.barrier.step_length import StepLengths, ratio_test

_MIN_TAU, _MAX_TAU = 0.9, 0.999
"""The limits of tau, the fraction of the way to the boundary that a Newton step goes."""
_MIN_SIGMA, _MAX_SIGMA = 1e-3, 0.3
"""The limits of Mehrotra's estimate of sigma."""
_OVERSHOOT_UNTIL_GAP = 3e-8
"""Overshooting leaves residuals, so the last iterations do without it."""
_SUFFICIENT_ALPHA = 0.9
"""If both step lengths exceed this, no further centrality corrector is tried."""
_MAX_CENTRALITY_CORRECTORS = 2
_BETA_MIN, _BETA_MAX = 0.3, 10.0
"""A centrality corrector leaves alone the products between these multiples of sigma * mu."""
_FIRST_ALPHA = 0.5
"""The step length that counts as the one before the first iteration."""
_STARTING_MU = 2e4
"""The scaled mu at which the usual starting point is centred."""
_REFINE_BELOW_RESIDUAL = 1e-3
"""While overshooting, directions are refined only once the relative primal residual is below this."""
_MAX_REFINEMENTS = 3


class RelativeErrors(NamedTuple):
    """The residuals and the gap in the scaled problem. They steer the iteration, but prove nothing."""

    primal: float
    dual: float
    gap: float


class Iteration:
    """Moves an interior point towards the optimum.

    First call `start`, `start_centred` or `recentre`. Then call `step` repeatedly.
    """

    def __init__(self, point: InteriorPoint) -> None:
        self._point = point
        self.may_overshoot = point.properties.can_overshoot
        """Whether a Newton step may pass a few bounds; see `step_length`."""
        self.count = 0
        self.mu = np.inf
        """The weighted mean of the complementarity products."""
        self.objective_size = np.inf
        """The magnitude of the objective in EUR, to which the gap is relative."""
        self.errors, self.diverges = RelativeErrors(np.inf, np.inf, np.inf), False
        self.alpha, self._complementarity = _FIRST_ALPHA, np.inf
        """The geometric mean of the latest primal and dual step length."""

    def start(self) -> None:
        """Find the usual starting point.

        A full Newton step from a centred point meets all equations, and so finds the magnitudes of x and
        y. It ignores the bounds, so the result is then moved back inside them.
        """
        self.start_centred(1.0)
        self._point.find_direction(CentringTarget(complementarity.PREDICTOR))
        self._point.take_full_step()
        self.recentre(_STARTING_MU)

    def start_centred(self, scale: float) -> None:
        """Start on a point whose products are all equal, `scale` times as far from the bounds as usual."""
        self.alpha = _FIRST_ALPHA
        self._point.centre(scale)
        self._advance(None)

    def recentre(self, mu: float) -> None:
        """Move the point inside its bounds, so that all complementarity products are near `mu`."""
        # With z = w = 0, the dual residual is the reduced cost c - A'y, which recentring needs.
        self._point.clear_multipliers()
        self._advance(None)
        self._point.recentre(mu)
        self._advance(None)

    @property
    def mu_per_horizon(self) -> float:
        """mu in EUR, times the number of time steps. This is comparable between a coarse and a full LP."""
        return self.mu * self._point.properties.cost_unit * self._point.properties.steps

    def recentre_per_horizon(self, mu_per_horizon: float) -> None:
        """Recentre the point, such that `mu_per_horizon` is near the given value."""
        self.recentre(mu_per_horizon / self._point.properties.cost_unit / self._point.properties.steps)

    def step(self) -> None:
        """Do one iteration: predictor, corrector, centrality correctors, refinement and Newton step."""
        sigma = self._sigma(self._point.find_direction(CentringTarget(complementarity.PREDICTOR)))
        sigma_mu, tau = sigma * self.mu, min(max(_MIN_TAU, 1 - sigma), _MAX_TAU)
        target = CentringTarget(complementarity.CORRECTOR, self._needs_refinement, sigma_mu)
        direction = self._correct_centrality(self._point.find_direction(target), sigma_mu, tau)
        alpha = self._step_lengths(self._refine(direction), tau)
        self._advance(NewtonStep(*alpha, min_fraction=0.8 * (1 - tau)))
        self.count, self.alpha = self.count + 1, alpha.mean

    def has_converged(self, tolerance: float) -> bool:
        """Return whether the gap is within `tolerance`, and the residuals within 100 times that."""
        primal, dual, gap = self.errors
        # A tiny zone beside a huge one hardly affects the gap, so mu must also be small on its scale.
        resolves_smallest = self.mu <= 1000 * tolerance * self._point.properties.smallest_rhs
        return gap <= tolerance and max(primal, dual) <= 100 * tolerance and resolves_smallest

    def _sigma(self, predictor: DirectionSummary) -> float:
        """Return the centring parameter: Mehrotra's (mu after the predictor / mu) ** 3, within limits.

        After a short step sigma is larger, or else mu would fall faster than the residuals.
        """
        statistics = predictor.statistics
        alpha = ratio_test(statistics[complementarity.RATIOS], 1.0)
        change = (
            alpha.primal * statistics[complementarity.Z_DX]
            + alpha.dual * statistics[complementarity.X_DZ]
            + alpha.primal * alpha.dual * statistics[complementarity.DX_DZ]
        )
        estimate = max(1 + change / self._complementarity, 0.0) ** 3
        return float(max(min(estimate, _MAX_SIGMA), _MIN_SIGMA, (1 - self.alpha) ** 2))

    @property
    def _overshoots(self) -> bool:
        return self.may_overshoot and self.errors.gap > _OVERSHOOT_UNTIL_GAP

    @property
    def _needs_refinement(self) -> bool:
        """Whether a direction's rounding errors matter. They do not while overshooting leaves larger ones."""
        return not self._overshoots or self.errors.primal < _REFINE_BELOW_RESIDUAL

    def _step_lengths(self, direction: DirectionSummary, tau: float) -> StepLengths:
        """Return the step lengths by the relaxed ratio test while overshooting, and else by the exact one."""
        exact_ratios = direction.statistics[complementarity.RATIOS]
        return ratio_test(direction.relaxed_ratios if self._overshoots else exact_ratios, tau)

    def _correct_centrality(
        self, direction: DirectionSummary, sigma_mu: float, tau: float
    ) -> DirectionSummary:
        """Add Gondzio's centrality correctors for as long as they lengthen the step.

        None is tried while overshooting, which already deals with the pairs that they would correct.
        """
        for _ in range(0 if self._overshoots else _MAX_CENTRALITY_CORRECTORS):
            if min(alpha := self._step_lengths(direction, tau)) > _SUFFICIENT_ALPHA:
                break
            trial_alpha = (min(1.5 * length + 0.1, 1.0) for length in alpha)
            box = _BETA_MIN * sigma_mu, _BETA_MAX * sigma_mu
            target = CentringTarget(complementarity.CENTRALITY, self._needs_refinement, *box, *trial_alpha)
            corrected = self._point.find_direction(target, trial=True)
            if not self._step_lengths(corrected, tau).mean > alpha.mean:
                break
            self._point.accept_trial()
            direction = corrected
        return direction

    def _refine(self, direction: DirectionSummary) -> DirectionSummary:
        """Apply iterative refinement while the error in A dx = b - Ax is too large and still halves."""
        tolerance, previous = max(0.1 * self.errors.primal, 1e-9), np.inf
        for _ in range(_MAX_REFINEMENTS):
            if not tolerance < direction.error < previous / 2:
                break
            previous = direction.error
            target = CentringTarget(complementarity.REFINEMENT, measures_error=True)
            direction = self._point.find_direction(target)
        return direction

    def _advance(self, step: NewtonStep | None) -> None:
        """Take the Newton step, if there is one, and update mu and the errors."""
        residuals = self._point.advance(step)
        self._complementarity = residuals.complementarity
        self.mu = residuals.complementarity / residuals.total_weight
        self.objective_size = abs(residuals.objective) + residuals.negligible_cost
        gap = residuals.absolute_gap / self.objective_size
        self.errors = RelativeErrors(residuals.primal, residuals.dual, gap)
        self.diverges = residuals.diverges
