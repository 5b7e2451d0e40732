"""Room to raise or lower output at short notice."""

import attrs
import numpy as np

import energysys as es


@attrs.frozen(kw_only=True)
class OperatingReserve(es.Component):
    """Headroom for electricity in every step, from all assets of the zone with `provides_reserve`.

        sum of headroom up >= up,    sum of headroom down >= down

    A plant can rise to its availability and fall to its minimum output, whatever its ramp limits; with a
    commitment, only while on. A store can reverse its flow up to its power, if its level at the end of the
    step holds the energy, or the space, for `duration`. Shadow prices are Series in EUR per MW and hour.

    >>> switched = es.Commitment()
    >>> network = es.Network(1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.ThermalPlant("coal", zone="AT", capacity=100, variable_cost=10),
    ...     es.ThermalPlant(
    ...         "gas", zone="AT", capacity=100, variable_cost=50, min_output=0.4, commitment=switched
    ...     ),
    ...     es.OperatingReserve("reserve", zone="AT", up=30),
    ... )
    >>> round(network.solve().total_cost)  # gas must be on, at 40 MW
    2600
    """

    zone: str = es.parameter("Where it applies. A zone has at most one.")
    up: es.TimeVarying = es.parameter("Room to rise.", "MW", default=0.0, at_least=0)
    down: es.TimeVarying = es.parameter("Room to fall.", "MW", default=0.0, at_least=0)
    duration: float = es.parameter("How long a store must be able to deliver.", "h", default=1.0, above=0)

    shadow_price_unit = "EUR/MW an hour"

    def build(self, model: es.Model) -> None:
        if (other := reserve_in(model, self.zone)) is not None and other is not self:
            raise es.InputError(
                f"{other.name!r} applies in the same zone; give one reserve with the sum of both"
            )
        for name, need in (("up", self.up), ("down", self.down)):
            headroom = model.account(f"headroom_{name}", self.zone)
            if np.any(need):
                model.constrain(name, headroom >= model.series(need))
        if not (np.any(self.up) or np.any(self.down)):
            model.warn("it constrains nothing, since up and down are 0")


def reserve_in(model: es.Model, zone: str) -> OperatingReserve | None:
    """Assets offer headroom only where it is wanted, since it can take variables."""
    return model.once(_by_zone).get(zone)


def _by_zone(model: es.Model) -> dict[str, OperatingReserve]:
    return {reserve.zone: reserve for reserve in model.components(OperatingReserve)}
