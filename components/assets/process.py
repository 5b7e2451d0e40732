"""Anything that takes and gives energy in fixed proportions."""

from collections.abc import Sequence

import attrs

import energysys as es
from energysys.components.assets.dispatchable import Dispatchable
from energysys.components.markets.zone import Zone
from energysys.components.parts.curve import Curve
from energysys.components.parts.operation import Operation


@attrs.frozen(kw_only=True)
class Port(es.Record):
    """Where a `Process` meets a market."""

    zone: str = es.parameter("The market's zone.")
    carrier: str = es.parameter("The market's carrier.", default="electricity")
    factor: es.TimeVarying | Curve = es.parameter(
        "Fed in per MW of activity; negative for an input.", "ratio", default=1.0
    )
    delay: float = es.parameter("How long after the activity it flows.", "h", default=0.0, at_least=0)
    cyclic_delay: bool = es.parameter(
        "Whether what is under way at the end arrives at the start. If not, it is lost.", default=True
    )

    def check(self) -> None:
        if isinstance(self.factor, Curve):
            self.factor._check_shares("factor")

    def _usual_factor(self, model: es.Model) -> float:
        factor = self.factor
        return float(factor._totals().y[-1] if isinstance(factor, Curve) else model.series(factor).mean())

    def _flow(self, model: es.Model, operation: Operation, name: str) -> es.Expression:
        factor, cyclic = self.factor, self.cyclic_delay
        if isinstance(factor, Curve):
            drawn = operation.use_of(name, factor._totals().times(-1), factor.exact)
            return model.report(name, -model.delayed(drawn, self.delay, cyclic=cyclic))
        flow = model.series(factor) * model.delayed(operation.output, self.delay, cyclic=cyclic)
        return model.report(name, flow) if self.delay else flow


@attrs.frozen(kw_only=True)
class Process(Dispatchable):
    """Any number of inputs and outputs, in any zones. Capacity, limits and `variable_cost` count its
    activity.

        min_output x K <= activity <= availability x K,    each port gets factor x activity

    Results: `activity`, and `port_<number>` for a port with a delay or a curve.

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
    availability: es.TimeVarying = es.parameter(
        "The highest activity, as a share of capacity.", "ratio", default=1.0
    )
    min_output: es.TimeVarying = es.parameter(
        "The lowest activity, as a share of capacity. Below zero it runs backwards.", "ratio", default=0.0
    )
    co2_intensity: es.TimeVarying = es.parameter("Emissions per MWh of activity.", "t/MWh", default=0.0)

    def check(self) -> None:
        super().check()
        if not self.ports:
            raise es.InputError("ports must not be empty")

    def build(self, model: es.Model) -> None:
        zones = list(dict.fromkeys(port.zone for port in self.ports))
        operation = self._dispatch(model, self.build_capacity(model, *zones), "activity", ["all"])
        activity, factors = operation.output, [port._usual_factor(model) for port in self.ports]
        # Outputs go first, because results take the first carrier for the product.
        numbers = sorted(range(len(factors)), key=lambda number: factors[number] <= 0)
        makes_electricity = any(
            port.carrier == "electricity" and factor > 0
            for port, factor in zip(self.ports, factors, strict=True)
        )
        for number, port in ((number, self.ports[number]) for number in numbers):
            model.supply(port.zone, port.carrier, flow := port._flow(model, operation, f"port_{number + 1}"))
            if port.carrier == "electricity" and not makes_electricity:
                model.pay("consumption", port.zone, -flow)
        model.cost("variable_om", operation.cost("variable_cost", self.variable_cost, activity))
        model.lookup(zones[0], Zone).emit(model, model.series(self.co2_intensity) * activity)

    def _outlets(self, model: es.Model, zones: tuple[str, ...]) -> list[tuple[str, str, float]]:
        ports = ((port.zone, port.carrier, port._usual_factor(model)) for port in self.ports)
        return [outlet for outlet in ports if outlet[2] > 0]
