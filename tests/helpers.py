import attrs
import numpy as np
import pytest

import energysys as es


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-5)


def one_zone(demand, *components, **timeline):
    """Zone A with as many steps as the demand has, counting as one year."""
    steps = len(demand) if isinstance(demand, list) else 1
    return es.Network(timeline.pop("snapshots", steps), **{"years": 1} | timeline).add(
        es.Zone("A", demand=demand), *components
    )


def plant(name="plant", cost=50, capacity=1000, **more):
    return es.ThermalPlant(name, **{"zone": "A", "capacity": capacity, "variable_cost": cost} | more)


def prices(result, zone="A", carrier="electricity"):
    return result.prices[zone, carrier].tolist()


def values(result, component, variable):
    return np.asarray(result[component][variable]).tolist()


@attrs.frozen(kw_only=True)
class DemandResponse(es.Component):
    zone: str
    capacity: float
    budget: float
    price: es.TimeVarying = 0.0

    def build(self, model: es.Model) -> None:
        shed = model.variable("shed", upper=self.capacity)
        model.supply(self.zone, "electricity", shed)
        model.cost("variable_om", model.series(self.price) * shed)
        model.constrain("budget", model.total(shed) <= self.budget)
