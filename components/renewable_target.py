"""A minimum of renewable electricity."""

import attrs

import energysys as es


@attrs.frozen(kw_only=True)
class RenewableTarget(es.Component):
    """Counts intermittent output, electricity from renewable fuels, and unspilt inflow x discharge
    efficiency.

        total renewable electricity >= years x energy

    Its shadow price is in EUR/MWh.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=50),
    ...     es.IntermittentGenerator("pv", zone="AT", profile=0.5, expansion=es.Expansion(annuity=40)),
    ...     es.RenewableTarget("target", energy=30),
    ... )
    >>> round(network.solve().shadow_price("target"))  # 40 / 0.5 - 50
    30
    """

    zone: str | None = es.parameter("Where it applies. None: all zones together.", default=None)
    energy: float = es.parameter("The least renewable electricity.", "MWh a year", at_least=0)
    count_curtailed: bool = es.parameter("Whether curtailed electricity counts too.", default=False)

    def build(self, model: es.Model) -> None:
        counted = model.account("renewable", self.zone)
        if self.count_curtailed:
            counted += model.account("renewable_curtailed", self.zone)
        model.constrain("energy", model.total(counted) >= model.years * self.energy)
