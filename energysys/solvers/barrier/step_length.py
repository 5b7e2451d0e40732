"""The ratio test, which finds how far the point can move along a search direction.

The ratio of a bound slack x is -dx / x, and that of a multiplier z is -dz / z. Each reaches zero at
a step length of 1 / ratio, so the largest ratio limits the step.

Among a million ratios, a few always make the step short. The *relaxed* ratio test, a heuristic of this
solver, ignores those outliers. The step then overshoots their bounds, and `complementarity.take_step`
reflects them back inside. That leaves residuals, which later iterations remove.

In this module, a *step* is a Newton step and never a time step. `passes` defines the symbols.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from energysys.lp import Array
from energysys.solvers.barrier.complementarity import DUAL_RATIO, PRIMAL_RATIO
from energysys.solvers.barrier.kkt import SearchDirection

_OUTLIER_SHARE = {PRIMAL_RATIO: 5e-4, DUAL_RATIO: 5e-3}
"""The shares of the bound slacks and of the multipliers that a step may overshoot."""
_MAX_OVERSHOOT = {PRIMAL_RATIO: 10.0, DUAL_RATIO: 12.0}
"""The longest step, as a multiple of the step to the nearest bound. Longer steps make the residuals grow."""
_USUAL_SAMPLE, _MAX_GROWTH = 30_000, 4.0
"""More ratios than these have further outliers, so that limit grows with the square root of their number."""


class StepLengths(NamedTuple):
    """The step lengths alpha: `primal` for x, and `dual` for y and the multipliers."""

    primal: float
    dual: float

    @property
    def mean(self) -> float:
        """The geometric mean of the two."""
        return float(np.sqrt(self.primal * self.dual))


def ratio_test(ratios: Array, tau: float) -> StepLengths:
    """Return the step lengths min(1, tau / ratio), given the limiting primal and dual ratio.

    They go the fraction `tau` of the way to the bound that has this ratio.
    """
    return StepLengths(*(tau / max(ratio, tau) for ratio in ratios.tolist()))


def relaxed_ratios(direction: SearchDirection, sample: Array) -> Array:
    """Return the largest primal and the largest dual ratio that are not outliers.

    `sample` has the shape (tiles, 2, sampled blocks, LANES), and holds primal and dual ratios.
    """
    return np.array([_relaxed_ratio(direction, sample[:, kind], kind) for kind in _OUTLIER_SHARE])


def can_overshoot(sample: Array) -> bool:
    """Return whether the sample of ratios is so large that the share of outliers is at least one number."""
    return bool(min(_OUTLIER_SHARE.values()) * sample[:, 0].size >= 1)


def _relaxed_ratio(direction: SearchDirection, ratios: Array, kind: int) -> float:
    """Return the quantile of `ratios` above which the outliers lie, but no less than the limits allow."""
    outliers = int(_OUTLIER_SHARE[kind] * ratios.size)
    max_overshoot = _MAX_OVERSHOOT[kind] * np.clip(np.sqrt(ratios.size / _USUAL_SAMPLE), 1.0, _MAX_GROWTH)
    # A linking variable is never an outlier: reflecting it would leave a residual in every time step.
    minimum = max(direction.statistics[kind] / max_overshoot, direction.linking_statistics[kind])
    large = ratios[ratios > minimum]
    return float(np.partition(large, -outliers)[-outliers] if len(large) >= outliers else minimum)
