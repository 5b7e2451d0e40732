"""Watching the iteration: detecting stalls and divergence, and estimating the time that is left."""

from __future__ import annotations

import math
import statistics
import time

import numpy as np

from energysys.solvers.barrier.iteration import Iteration
from energysys.solvers.progress import format_duration

_NEGLIGIBLE_ERROR = 1e-12
_DIVERGENCE_LIMIT = 1e12
_RECENT_ITERATIONS = 7
_USUAL_GAPS = (1e-10, 1e-8, 1e-7, 1e-5, 1e-3, 1e-2, 0.1, 1.0)
_USUAL_ITERATIONS_LEFT = (4, 11, 15, 23, 32, 40, 47, 55)
"""What is usually left at each of those gaps, allowing for the final check and for one release."""


class ConvergenceMonitor:
    """Follows one run of the iteration. Call `record` after each Newton step."""

    def __init__(self, iteration: Iteration) -> None:
        self._iteration = iteration
        self._best, self._last_progress = np.full(3, np.inf), iteration.count
        self._times = [time.monotonic()]

    def record(self) -> None:
        """Note the latest iteration. It made progress if it halved the best residual or mu so far."""
        iteration = self._iteration
        self._times.append(time.monotonic())
        halved = (self._residuals_and_mu < self._best / 2) & (np.array(iteration.errors) > _NEGLIGIBLE_ERROR)
        if halved.any():
            self._best, self._last_progress = np.minimum(self._best, self._residuals_and_mu), iteration.count

    @property
    def stalled_iterations(self) -> int:
        """The number of iterations since the last one that made progress."""
        return self._iteration.count - self._last_progress

    @property
    def diverges(self) -> bool:
        """Whether the point grows without limit, or is not a number."""
        return not np.all(self._residuals_and_mu < _DIVERGENCE_LIMIT) or self._iteration.diverges

    def describe(self, with_time_left: bool) -> str:
        """Return the text for the progress line."""
        gap = self._iteration.errors.gap
        state = f"iteration {self._iteration.count}, gap {gap:.1e}"
        durations = np.diff(self._times[-1 - _RECENT_ITERATIONS :])
        if len(durations) < 3 or not with_time_left:
            return state
        # The gap hardly falls at first and then ever faster, so its recent rate would mislead.
        left = np.interp(math.log10(max(gap, _USUAL_GAPS[0])), np.log10(_USUAL_GAPS), _USUAL_ITERATIONS_LEFT)
        return f"{state}, about {format_duration(float(left * statistics.median(durations)))} left"

    @property
    def _residuals_and_mu(self) -> np.ndarray:
        return np.array([*self._iteration.errors[:2], self._iteration.mu])
