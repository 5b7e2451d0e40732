"""What thermal plants and CHP units have in common."""

from collections.abc import Sequence

import attrs

import energysys as es
from energysys.components.dispatchable import Dispatchable
from energysys.components.fuel import Fuel


@attrs.frozen(kw_only=True)
class Plant(Dispatchable):
    """The base of plants that can burn fuel."""

    zone: str = es.parameter("Where it stands.")
    fuel: str | Sequence[str] | None = es.parameter(
        "One fuel, several to switch between, or none.", default=None
    )
    provides_reserve: bool = es.parameter("Whether its electricity counts as spinning reserve.", default=True)

    @property
    def fuels(self) -> tuple[str, ...]:
        return (self.fuel,) if isinstance(self.fuel, str) else tuple(self.fuel or ())

    def check(self) -> None:
        super().check()
        if len(set(self.fuels)) < len(self.fuels):
            raise es.InputError(f"fuel names the same fuel twice: {self.fuels}")

    def _burn(
        self, model: es.Model, burnt: Sequence[es.Expression], electricity: Sequence[es.Expression]
    ) -> None:
        """Both lists go by fuel. A plant that makes no electricity passes an empty one."""
        fuels = [model.lookup(name, Fuel) for name in self.fuels]
        for fuel, amount in zip(fuels, burnt, strict=False):
            fuel.burn(model, self.zone, model.report(f"fuel_{fuel.name}", amount))
        for fuel, power in zip(fuels, electricity, strict=False):
            if fuel.renewable:
                model.pay("renewable", self.zone, power)
        if self.provides_reserve and electricity:
            model.pay("reserve", self.zone, model.sum(electricity))
