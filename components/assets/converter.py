"""Turning one carrier into another."""

import attrs

import energysys as es
from energysys.components.assets.dispatchable import Dispatchable
from energysys.components.parts.curve import Curve


@attrs.frozen(kw_only=True)
class Converter(Dispatchable):
    """A heat pump, an electric boiler or an electrolyser. Its capacity counts output.

        min_output x K <= output <= availability x K,    input = output / efficiency

    Results: `output`, `input`.

    >>> network = es.Network(1).add(
    ...     es.Zone("AT", demand={"heat": 30}),
    ...     es.ThermalPlant("grid", zone="AT", capacity=100, variable_cost=60),
    ...     es.Converter("pump", zone="AT", input="electricity", output="heat", efficiency=3, capacity=50),
    ... )
    >>> round(network.solve().total_cost)
    600
    """

    zone: str = es.parameter("Where it stands.")
    input: str = es.parameter("The carrier that it takes.")
    output: str = es.parameter("The carrier that it makes.")
    efficiency: es.TimeVarying | Curve = es.parameter(
        "Output per unit of input.", "ratio", default=1.0, above=0
    )

    _usual_firm_share = 1.0

    def check(self) -> None:
        super().check()
        if self.input == self.output:
            raise es.InputError(f"input and output are both {self.input!r}")
        if isinstance(self.efficiency, Curve):
            self.efficiency._check_shares("efficiency", above=0)

    def build(self, model: es.Model) -> None:
        operation = self._dispatch(model, self.build_capacity(model, self.zone), "output", ["all"])
        output, efficiency = operation.output, self.efficiency
        taken = (
            operation.input_at(efficiency)
            if isinstance(efficiency, Curve)
            else output / model.series(efficiency)
        )
        model.supply(self.zone, self.output, output)
        model.supply(self.zone, self.input, -model.report("input", taken))
        model.cost("variable_om", operation.cost("variable_cost", self.variable_cost, output))
        if self.input == "electricity":
            model.pay("consumption", self.zone, taken)

    def _outlets(self, model: es.Model, zones: tuple[str, ...]) -> list[tuple[str, str, float]]:
        return [(self.zone, self.output, 1.0)]
