"""Anything that takes and gives energy in fixed proportions."""

from collections.abc import Sequence

import attrs

import energysys as es
from energysys.components.dispatchable import Dispatchable
from energysys.components.zone import Zone


@attrs.frozen(kw_only=True)
class Port(es.Record):
    """Where a `Process` meets a market."""

    zone: str = es.parameter("The market's zone.")
    carrier: str = es.parameter("The market's carrier.", default="electricity")
    factor: es.TimeVarying = es.parameter("Fed in per MW of activity; negative for an input.", default=1.0)


@attrs.frozen(kw_only=True)
class Process(Dispatchable):
    """Any number of inputs and outputs, in any zones. Capacity, limits and `variable_cost` count its
    activity.

        min_output x K <= activity <= availability x K,    each port gets factor x activity

    Results: `activity`.

    >>> ports = [es.Port(zone="AT", factor=-1),
    ...          es.Port(zone="AT", carrier="hydrogen", factor=0.7),
    ...          es.Port(zone="AT", carrier="heat", factor=0.2)]
    >>> network = es.Network(1).add(
    ...     es.Zone("AT", demand={"hydrogen": 7, "heat": 2}),
    ...     es.ThermalPlant("grid", zone="AT", capacity=50, variable_cost=40),
    ...     es.Process("electrolyser", ports=ports, capacity=20),
    ... )
    >>> round(network.solve().total_cost)
    400
    """

    ports: Sequence[Port] = es.parameter("Its inputs and outputs. Emissions belong to the first one's zone.")
    availability: es.TimeVarying = es.parameter("The highest activity, as a share of capacity.", default=1.0)
    min_output: es.TimeVarying = es.parameter(
        "The lowest activity, as a share of capacity. Below zero it runs backwards.", default=0.0
    )
    co2_intensity: es.TimeVarying = es.parameter("Emissions per MWh of activity.", "t/MWh", default=0.0)

    def check(self) -> None:
        super().check()
        if not self.ports:
            raise es.InputError("ports must not be empty")

    def build(self, model: es.Model) -> None:
        zones = list(dict.fromkeys(port.zone for port in self.ports))
        (activity,) = self._dispatch(model, self.build_capacity(model, *zones), "activity", ["all"])
        # Outputs go first, because results take the first carrier for the product.
        for port in sorted(self.ports, key=lambda port: model.series(port.factor).mean() <= 0):
            model.supply(port.zone, port.carrier, model.series(port.factor) * activity)
        model.cost("variable_om", model.series(self.variable_cost) * activity)
        model.lookup(zones[0], Zone).emit(model, model.series(self.co2_intensity) * activity)
