"""Switching a plant on and off."""

import attrs
import numpy as np

import energysys as es


@attrs.frozen(kw_only=True)
class Commitment(es.Record):
    """Makes a plant of fixed capacity either on or off in each step, which gives a MILP.

        on x min_output x K <= output <= on x availability x K,    start - stop = on - previous on
        on >= starts within min_up_time,    1 - on >= stops within min_down_time

    A start or stop is free of the ramp limits. Prices come from the LP with `on` fixed. These costs count as
    `variable_om`. Results: `on`, `start`, `stop`.

    >>> switched = es.Commitment(start_up_cost=70)
    >>> network = es.Network(2).add(
    ...     es.Zone("AT", demand=[0, 8]),
    ...     es.ThermalPlant("coal", zone="AT", capacity=10, min_output=0.5, commitment=switched),
    ... )
    >>> round(network.solve().total_cost)
    70
    """

    start_up_cost: es.TimeVarying = es.parameter("For each start.", "EUR", default=0.0, at_least=0)
    shut_down_cost: es.TimeVarying = es.parameter("For each stop.", "EUR", default=0.0, at_least=0)
    running_cost: es.TimeVarying = es.parameter("For being on, whatever the output.", "EUR/h", default=0.0)
    min_up_time: float = es.parameter("How long it stays on after a start.", "h", default=0.0, at_least=0)
    min_down_time: float = es.parameter("How long it stays off after a stop.", "h", default=0.0, at_least=0)
    initially_on: bool = es.parameter("Its state before the first step.", default=False)
    initial_hours: float | None = es.parameter(
        "How long it has been in that state. None: long enough.", "h", default=None, at_least=0
    )

    def _build(self, model: es.Model) -> tuple[es.Expression, es.Expression, es.Expression]:
        """The variables on, start and stop."""
        begins = np.cumsum(model.durations) - model.durations
        least = self.min_up_time if self.initially_on else self.min_down_time
        held = begins < (0.0 if self.initial_hours is None else least - self.initial_hours) - 1e-9
        state = float(self.initially_on)
        on = model.variable(
            "on", lower=np.where(held, state, 0.0), upper=np.where(held, state, 1.0), integer=True
        )
        start, stop = model.variable("start", upper=1), model.variable("stop", upper=1)
        model.constrain("switching", start - stop == on - model.previous(on, initial=state))
        model.constrain("min_up_time", on >= _within(model, start, begins, self.min_up_time))
        model.constrain("min_down_time", 1 - on >= _within(model, stop, begins, self.min_down_time))
        # Switching costs the same however long the step lasts, while `cost` takes EUR an hour.
        switching = model.series(self.start_up_cost) * start + model.series(self.shut_down_cost) * stop
        model.cost("variable_om", switching / model.durations + model.series(self.running_cost) * on)
        return on, start, stop


def _within(model: es.Model, events: es.Expression, begins: np.ndarray, hours: float) -> es.Expression:
    """The events of this step, and of the steps that began less than `hours` before it."""
    reach = np.arange(model.steps) - np.searchsorted(begins, begins - hours + 1e-9)
    earlier = (
        model.previous(events, steps=lag) * np.where(lag <= reach, 1.0, 0.0)
        for lag in range(1, reach.max() + 1)
    )
    return model.sum([events, *earlier])
