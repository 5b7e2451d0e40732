"""A range for the MW of a technology."""

import attrs

import energysys as es


@attrs.frozen(kw_only=True)
class CapacityLimit(es.Component):
    """Counts existing and added capacity, less what retires. A link or line counts in both its zones.

        minimum <= sum of K <= maximum

    Its shadow prices are in EUR/MW.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=50),
    ...     es.IntermittentGenerator("pv", zone="AT", profile=0.5, expansion=es.Expansion(annuity=20)),
    ...     es.CapacityLimit("land", technology="pv", maximum=80),
    ... )
    >>> round(network.solve().shadow_price("land"))  # 0.5 x 50 - 20
    5
    """

    technology: str = es.parameter("A label or, if no component has it, a component's name.")
    zone: str | None = es.parameter("Where it applies. None: all zones together.", default=None)
    minimum: float | None = es.parameter("The least capacity.", "MW", default=None, at_least=0)
    maximum: float | None = es.parameter("The most capacity.", "MW", default=None, at_least=0, infinite=True)

    shadow_price_unit = "EUR/MW"

    def check(self) -> None:
        if self.minimum is None and self.maximum is None:
            raise es.InputError("give a minimum or a maximum")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise es.InputError(f"minimum ({self.minimum:g}) is above maximum ({self.maximum:g})")

    def build(self, model: es.Model) -> None:
        capacity = model.capacity_of(self.technology, self.zone)
        if self.minimum is not None:
            model.constrain("minimum", capacity >= self.minimum)
        if self.maximum is not None:
            model.constrain("maximum", capacity <= self.maximum)
