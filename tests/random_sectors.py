"""What real sector-coupled models have, and solvers stumble over, scattered over a random network."""

import attrs
import numpy as np

import energysys as es

FREE = es.Expansion(annuity=0)
UNLIMITED = 1e9


@attrs.frozen(kw_only=True)
class Ratio(es.Component):
    """Ties two capacities together, as PyPSA-Eur does for a battery's charger and discharger."""

    first: str
    second: str
    factor: float

    def build(self, model):
        first, second = (model.variable_of(name, "added", single=True) for name in (self.first, self.second))
        model.constrain("ratio", first == self.factor * second)


@attrs.frozen(kw_only=True)
class Twice(es.Component):
    """States one limit on a plant's output twice, in different units."""

    component: str
    limit: float

    def build(self, model):
        output = model.output_of(self.component)
        model.constrain("in MW", output <= self.limit)
        model.constrain("in GW", -output / 1000 >= -self.limit / 1000)


@attrs.frozen(kw_only=True)
class Atmosphere(es.Component):
    """A store of tonnes with a free size in both directions, whose last level is capped."""

    zone: str
    limit: float

    def build(self, model):
        size, level = model.variable("size", single=True), model.variable("level", lower=-np.inf)
        inflow = model.variable("inflow", lower=-np.inf)
        model.supply(self.zone, "air", -inflow)
        model.constrain("balance", level == model.previous(level, initial=0) + model.weights * inflow)
        model.constrain("highest", level <= size)
        model.constrain("lowest", level >= -size)
        model.constrain("cap", level.at(-1) <= self.limit)


def with_sectors(network, rng, chance=0.4):
    for zone in [part for part in network if isinstance(part, es.Zone)]:
        load = zone.demand["electricity"].mean()
        for parts in (_biogas, _tank, _carbon, _synthetic_fuel, _unlimited, _duplicates):
            if rng.random() < chance:
                network.add(*parts(zone.name, load, rng, network))
    return network


def _process(name, zone, factors, **more):
    ports = [es.Port(zone=zone, carrier=carrier, factor=factor) for carrier, factor in factors.items()]
    return es.Process(f"{zone} {name}", ports=ports, **more)


def _costly(rng, high=1e5):
    return es.Expansion(annuity=high * rng.uniform(0.05, 1))


def _one_of(rng, *options):
    return options[rng.integers(len(options))]


def _biogas(zone, load, rng, network):
    """A private bus, fed by a source whose annual sum has equal lower and upper limits."""
    name, energy = f"{zone} biogas", load * 8760 * _one_of(rng, 0, 0.01, 0.05, 0.1)
    size = _one_of(rng, {"capacity": energy or load}, {"capacity": UNLIMITED}, {"expansion": FREE})
    yield es.ThermalPlant(name, zone=zone, carrier="biogas", variable_cost=rng.uniform(10, 90), **size)
    yield es.EnergyLimit(f"{name} most", component=name, maximum=energy)
    yield es.EnergyLimit(f"{name} least", component=name, minimum=_one_of(rng, energy, energy, 0))
    yield _process(
        "engine", zone, {"biogas": -1, "electricity": 0.4}, expansion=_one_of(rng, FREE, _costly(rng))
    )


def _tank(zone, load, rng, network):
    """A store on a private bus, whose charger and discharger may be free, lossless or tied together."""
    store = {"capacity": np.inf, "energy_expansion": _one_of(rng, FREE, _costly(rng, 300), _costly(rng, 3e4))}
    loss, efficiency = _one_of(rng, 0, 0.001), _one_of(rng, 1, 1, 0.9)
    yield es.Storage(
        f"{zone} tank", zone=zone, carrier="tank", standing_loss=loss, provides_reserve=False, **store
    )
    charger = {"expansion": _one_of(rng, FREE, _costly(rng, 3e4)), "variable_cost": _one_of(rng, 0, 0.03)}
    yield _process("charger", zone, {"electricity": -1, "tank": efficiency}, **charger)
    yield _process("discharger", zone, {"tank": -1, "electricity": efficiency}, expansion=FREE)
    if rng.random() < 0.5:
        yield Ratio(f"{zone} ratio", first=f"{zone} charger", second=f"{zone} discharger", factor=efficiency)


def _carbon(zone, load, rng, network):
    """Tonnes that go to a capped atmosphere, or into a store that only fills."""
    tonnes = 0.3 * load * 8760
    size = _one_of(rng, {"expansion": FREE}, {"capacity": UNLIMITED})
    yield _process(
        "oil plant", zone, {"electricity": 1, "air": 0.3}, variable_cost=rng.uniform(5, 40), **size
    )
    yield Atmosphere(f"{zone} atmosphere", zone=zone, limit=tonnes * _one_of(rng, 0, 0.1, 0.5))
    yield _process("capture", zone, {"electricity": -1, "air": -2, "co2": 2}, expansion=_costly(rng, 1e6))
    room = es.Expansion(annuity=rng.uniform(1, 30), limit=_one_of(rng, None, 0.1 * tonnes, UNLIMITED * 1e3))
    yield es.Storage(
        f"{zone} aquifer",
        zone=zone,
        carrier="co2",
        capacity=np.inf,
        energy_expansion=room,
        initial_level=0,
        final_level="free",
        provides_reserve=False,
    )


def _synthetic_fuel(zone, load, rng, network):
    """An input that must run, with a vent that has a free capacity."""
    least = _one_of(rng, 0.3, 0.5, 1.0)
    yield _process(
        "synthesis", zone, {"electricity": -1, "fuel": 0.6}, min_output=least, expansion=_costly(rng)
    )
    yield es.Exchange(
        f"{zone} fuel sales", zone=zone, carrier="fuel", sell_price=rng.uniform(50, 250), sell_limit=load / 9
    )
    yield _process("vent", zone, {"fuel": -1}, expansion=FREE, variable_cost=-0.02)


def _unlimited(zone, load, rng, network):
    """Sizes that stand for 'unlimited'."""
    yield es.ThermalPlant(
        f"{zone} imports", zone=zone, capacity=UNLIMITED, variable_cost=rng.uniform(150, 3000)
    )
    option = es.Expansion(annuity=rng.uniform(0, 1e5) * _one_of(rng, 0, 1), limit=UNLIMITED)
    yield es.ThermalPlant(f"{zone} turbine", zone=zone, expansion=option, variable_cost=rng.uniform(80, 200))
    other = _one_of(rng, *(part.name for part in network if isinstance(part, es.Zone)))
    if other != zone:
        yield es.Link(f"{zone} copper plate", source=zone, target=other, capacity=UNLIMITED)


def _duplicates(zone, load, rng, network):
    """Rows that are stated twice."""
    name = f"{zone} waste"
    yield es.ThermalPlant(name, zone=zone, expansion=_costly(rng), variable_cost=rng.uniform(0, 20))
    yield Twice(f"{name} permit", component=name, limit=load * rng.uniform(0, 0.3))
    for number in range(2):
        yield es.EnergyLimit(f"{name} supply {number}", component=name, maximum=0.1 * load * 8760)
