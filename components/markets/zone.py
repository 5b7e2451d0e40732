"""A place where markets clear."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import energysys as es


@attrs.frozen(kw_only=True)
class Zone(es.Component):
    """A place with one market for each carrier, and no bottleneck inside.

    In each market and step:

        supply + lost_load = demand + withdrawals,    0 <= lost_load <= demand

    The price is the cost of one more MWh of demand. Results: `demand_<carrier>`, `lost_load_<carrier>`.

    >>> network = es.Network(1).add(es.Zone("AT", demand=10, value_of_lost_load=3000))
    >>> network.solve().total_cost
    30000.0
    """

    demand: es.TimeVarying | Mapping[str, es.TimeVarying] = es.parameter(
        "Electricity demand, or demand by carrier.", "MW", default=0.0
    )
    value_of_lost_load: es.TimeVarying | Mapping[str, es.TimeVarying] | None = es.parameter(
        "Cost of unserved demand, for all carriers or by carrier. None: all must be served.",
        "EUR/MWh",
        default=None,
        at_least=0,
    )
    co2_price: es.TimeVarying = es.parameter("Paid on fuel burnt in this zone.", "EUR/t", default=0.0)
    discount_rate: float | None = es.parameter(
        "For annuities in this zone. None: the network's.", default=None, above=-1, at_most=1
    )
    location: Sequence[float] | None = es.parameter(
        "Longitude and latitude, for maps.", "°", default=None, at_least=-180, at_most=360
    )

    is_zone = True

    @property
    def demand_by_carrier(self) -> Mapping[str, es.TimeVarying]:
        return self.demand if isinstance(self.demand, Mapping) else {"electricity": self.demand}

    def check(self) -> None:
        if self.location is not None and (len(self.location) != 2 or abs(self.location[1]) > 90):
            raise es.InputError(f"location must be (longitude, latitude) in degrees, not {self.location}")
        if isinstance(self.value_of_lost_load, Mapping):
            for carrier in self.value_of_lost_load.keys() - self.demand_by_carrier.keys():
                raise es.InputError(
                    f"value_of_lost_load names {carrier!r}, "
                    f"but there is demand only for {list(self.demand_by_carrier)}"
                )

    def build(self, model: es.Model) -> None:
        for carrier, series in self.demand_by_carrier.items():
            demand = model.series(series)
            model.supply(self.name, carrier, -model.report(f"demand_{carrier}", demand))
            value = self.value_of_lost_load
            value = value.get(carrier) if isinstance(value, Mapping) else value
            if value is not None:
                lost = model.variable(f"lost_load_{carrier}", upper=np.maximum(demand, 0.0))
                model.supply(self.name, carrier, lost)
                model.cost("lost_load", model.series(value) * lost)
                model.cap_price(self.name, carrier, value)

    def emit(self, model: es.Model, emissions: es.Expression) -> None:
        """Charge the component that is building for emitting this many tonnes of CO2 an hour here."""
        model.cost("co2", model.series(self.co2_price) * emissions)
        model.pay("emissions", self.name, emissions)
