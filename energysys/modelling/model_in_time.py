"""The part of `Model` that knows the steps: series, earlier values and sums."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from energysys.errors import InputError
from energysys.lp import Array, Expression, Operand
from energysys.modelling import lags
from energysys.modelling.context import Context
from energysys.modelling.contribution import Carried, Contribution
from energysys.modelling.period_sums import PeriodSum
from energysys.parameters.shapes import TimeVarying
from energysys.time.periods import Period, checked_period
from energysys.time.timeline import Positions


class ModelInTime:
    def __init__(self, context: Context, contribution: Contribution) -> None:
        self._context = context
        self._own = contribution
        self._steps = len(context.timeline)

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self._steps

    @property
    def durations(self) -> Array:
        """The hours that each step lasts."""
        return self._context.timeline.durations

    @property
    def weights(self) -> Array:
        """The hours that each step counts for in totals: its duration times its repeats."""
        return self._context.timeline.weights

    @property
    def previous_steps(self) -> Positions:
        """The position of the step before each, and -1 before the first. A typical day wraps round."""
        timeline = self._context.timeline
        return np.arange(self._steps) - 1 if timeline.real_days is None else timeline.earlier(1)

    @property
    def years(self) -> float:
        """The factor on annual figures."""
        return self._context.timeline.years

    def series(self, value: TimeVarying) -> Array:
        """A time-varying parameter as an array with one number for each step."""
        return self._context.timeline.align(value, "a series")

    def previous(
        self, expression: Expression, *, initial: Operand | None = None, steps: int = 1, stored: bool = True
    ) -> Expression:
        """The value `steps` steps earlier.

        Before the first step it is `initial`; None wraps round to the end. On typical days, a variable that
        a constraint carries from step to step is a level, and passes through the real days, unless `stored`
        is false. All else wraps round within its day.
        """
        if steps < 0:
            raise InputError(f"previous() needs steps of 0 or more, not {steps}")
        timeline, now = self._context.timeline, self._expression(expression)
        shifted, start = (
            lags.earlier(timeline, now, steps),
            None if initial is None else self._expression(initial),
        )
        if start is not None and timeline.real_days is None:
            before_start: Array = (np.arange(self.steps) < steps).astype(float)
            shifted = shifted * (1 - before_start) + start * before_start
        if steps == 1 and stored:
            self._own.carried.append(Carried(now, shifted, start))
        return shifted

    def within(self, expression: Expression, hours: float) -> Expression:
        """The plain sum over this step and those that began less than `hours` before it."""
        return lags.within(self._context.timeline, self._expression(expression), hours)

    def delayed(self, power: Expression, hours: float, *, cyclic: bool = True) -> Expression:
        """The MW that arrive `hours` later. What is under way at the end arrives at the start, if
        `cyclic`.
        """
        if not hours >= 0:
            raise InputError(f"delayed() needs hours of 0 or more, not {hours}")
        if hours and self._context.timeline.real_days is None and np.ptp(self._context.timeline.repeats):
            self.warn("its delay joins steps that differ in repeats, so totals can gain or lose energy")
        return (
            lags.delayed(self._context.timeline, self._expression(power), hours, cyclic) if hours else power
        )

    def sum(self, parts: Iterable[Operand]) -> Expression:
        """The sum of several expressions, step by step."""
        return Expression.sum_of(parts, self.steps)

    def total(self, rate: Operand, per: Period | None = None) -> Expression:
        """The sum over all steps, weighted by duration and repeats: MW in, MWh out.

        With `per` 'day', 'week', 'month' or 'year', it is one sum for each, to be compared in `constrain`.
        What it is compared with stands for a whole period, and is scaled to the part that the steps cover.
        """
        if per is None:
            return (self._expression(rate) * self.weights).sum()
        return PeriodSum(checked_period(per), self._expression(rate), self._expression(0.0))

    def warn(self, message: str) -> None:
        """Warn of input that does nothing, or not what was meant. The component's name is put in front."""
        self._own.warnings.append(message)

    def _expression(self, value: Operand) -> Expression:
        return value if isinstance(value, Expression) else Expression.of(value, self._steps)
