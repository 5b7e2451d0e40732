"""Seeded networks that draw on every component."""

import contextlib
from unittest import mock

import numpy as np
from random_parts import with_everyday_parts
from random_sectors import with_sectors

import energysys as es


def random_network(seed, *, steps=None, zones=None, name=str, scale=1.0, sectors=False):
    """Zones are 1 kW to 100 GW in size. `name` turns a plain name into the one to use.

    `scale` multiplies all MW and MWh, and nothing else. `sectors` adds the parts of `random_sectors`.
    """
    rng = np.random.default_rng(seed)
    steps = steps or min(int(rng.choice([1, 2, 7, 24, 70, 150, 300])), 840 // (zones or 1))
    size = scale * 10 ** rng.uniform(-3, 5)

    def sometimes(value, chance=0.5, otherwise=None):
        return value if rng.random() < chance else otherwise

    def series(low, high):
        return rng.uniform(low, high, steps)

    def asset(scale, existing=0.6):
        expansion = es.Expansion(
            annuity=rng.uniform(1e4, 1.5e5), limit=sometimes(scale * rng.uniform(0, 3), 0.3)
        )
        return {
            "capacity": sometimes(scale * rng.uniform(0.1, 1), existing, 0.0),
            "expansion": sometimes(expansion),
            "retirable": rng.random() < 0.4,
            "fixed_cost": sometimes(rng.uniform(0, 4e4), otherwise=0.0),
            "variable_cost": sometimes(rng.uniform(0, 8), otherwise=0.0),
        }

    network = es.Network(
        steps,
        durations=sometimes(rng.choice([0.25, 1, 3, 12], steps), 0.4),
        repeats=sometimes(rng.choice([1, 7, 30], steps), 0.25, 1),
    )
    gas, coal, wood = map(name, ("gas", "coal", "wood"))
    network.add(
        es.Fuel(gas, price=series(15, 40), co2_intensity=0.2, air_pollution_cost=2),
        es.Fuel(coal, price=rng.uniform(5, 15), co2_intensity=0.34),
        es.Fuel(wood, price=rng.uniform(10, 50), renewable=True),
    )
    zones = [name(f"z{number}") for number in range(zones or rng.integers(1, 5))]
    for number, zone in enumerate(zones):
        scale = size * 10 ** rng.uniform(-1, 0)

        def own(kind, number=number):
            return name(f"{kind} {number}")

        demand = {"electricity": scale * series(0.4, 1)}
        if has_heat := rng.random() < 0.6:
            demand["heat"] = scale * series(0, 0.6)
        lost_load = sometimes(rng.uniform(500, 15000))
        backstop = {"zone": zone, "fuel": gas, "expansion": es.Expansion(overnight_cost=5e5, lifetime=25)}
        sun = series(-0.8, 1).clip(min=0)
        energy = scale * rng.uniform(0.5, 30)
        initial = sometimes(energy * rng.random())
        region = sometimes(
            es.OperatingRegion.extraction(
                efficiency=0.5, power_loss=0.15, backpressure=rng.uniform(0.4, 1.3)
            ),
            0.7,
            es.OperatingRegion.backpressure(efficiency=0.35, backpressure=0.7),
        )
        network.add(es.Zone(zone, demand=demand, value_of_lost_load=lost_load, co2_price=rng.uniform(0, 100)))
        if lost_load is None:
            network.add(es.ThermalPlant(own("peaker"), efficiency=0.35, **backstop))
            if has_heat:
                network.add(es.ThermalPlant(own("boiler"), efficiency=0.9, carrier="heat", **backstop))
        optional = [
            es.ThermalPlant(
                own("coal plant"),
                zone=zone,
                fuel=coal,
                efficiency=0.4,
                min_output=sometimes(0.1, 0.2, 0.0),
                ramp_up=sometimes(0.3, 0.3),
                ramp_down=sometimes(0.4, 0.3),
                availability=series(0.7, 1),
                **asset(scale),
            ),
            es.ThermalPlant(own("dual"), zone=zone, fuel=[gas, wood], efficiency=0.55, **asset(scale)),
            es.IntermittentGenerator(own("wind"), zone=zone, profile=series(0, 1), **asset(2 * scale)),
            es.IntermittentGenerator(own("pv"), zone=zone, profile=sun, **asset(2 * scale)),
            es.IntermittentGenerator(
                own("river"), zone=zone, profile=series(0.3, 1), curtailable=False, **asset(0.3 * scale)
            ),
            es.Storage(
                own("store"),
                zone=zone,
                carrier=sometimes("heat", 0.3 * has_heat, "electricity"),
                charge_capacity=sometimes(scale * rng.random()),
                energy_capacity=energy,
                energy_expansion=sometimes(es.Expansion(annuity=rng.uniform(200, 2e4))),
                charge_efficiency=sometimes(rng.uniform(0.6, 1), 0.8, 1.0),
                discharge_efficiency=sometimes(rng.uniform(0.6, 1), 0.8, 1.0),
                standing_loss=sometimes(0.002, 0.4, 0.0),
                inflow=sometimes(scale * series(0, 0.2), otherwise=0.0),
                initial_level=initial,
                final_level=None if initial is None else sometimes("free", 0.3),
                **asset(scale, existing=0.9),
            ),
            es.SpinningReserve(own("reserve"), zone=zone, load_share=0.1, intermittent_share=0.05),
        ]
        if has_heat:
            optional += [
                es.CHPUnit(
                    own("chp"),
                    zone=zone,
                    fuel=sometimes([gas, coal], 0.3, gas),
                    **(
                        {"region": region}
                        if seed % 3
                        else {
                            "efficiency": 0.4,
                            "power_to_heat_ratio": 0.6,
                            "power_loss": [None, 0.2][seed % 2],
                        }
                    ),
                    heat_limit=sometimes(1.0),
                    **asset(scale),
                ),
                es.Converter(
                    own("pump"),
                    zone=zone,
                    input="electricity",
                    output="heat",
                    efficiency=series(2, 4),
                    **asset(scale),
                ),
            ]
        if has_heat:
            ports = [es.Port(zone=zone, factor=-1), es.Port(zone=zone, carrier="heat", factor=0.95)]
            optional.append(es.Process(own("rod"), ports=ports, co2_intensity=0.01, **asset(scale)))
        for other in range(number):
            grid = {"source": zone, "target": zones[other], "reactance": rng.uniform(0.1, 1)}
            optional += sometimes(
                [es.Line(own(f"line {other}"), **grid, **asset(scale, 1) | {"variable_cost": 0})], 0.7, []
            )
        if number:
            other, efficiency = zones[rng.integers(number)], sometimes(0.95, otherwise=1.0)
            optional.append(
                es.Link(
                    own("link"),
                    source=zone,
                    target=other,
                    efficiency=efficiency,
                    bidirectional=rng.random() < 0.8,
                    **asset(scale),
                )
            )
        network.add(*(component for component in optional if rng.random() < 0.7))
    if name("dual 0") in network and rng.random() < 0.3:
        outage = np.where(rng.random(steps) < 0.2, 0.0, np.nan)
        network.add(es.Schedule(name("outage"), component=name("dual 0"), variable="output", values=outage))
    if rng.random() < 0.3:
        network.add(es.EmissionCap(name("cap"), limit=size * 8760 * rng.uniform(0.1, 0.6)))
    if rng.random() < 0.3:
        network.add(
            es.RenewableTarget(
                name("target"), energy=size * 8760 * rng.uniform(0, 0.2), count_curtailed=rng.random() < 0.5
            )
        )
    network = _with_rare_parameters(network, np.random.default_rng([seed, 1]))
    network = with_everyday_parts(network, np.random.default_rng([seed, 2]))
    return with_sectors(network, np.random.default_rng([seed, 4])) if sectors else network


@contextlib.contextmanager
def sample_even_small_lps(wanted=True):
    """Let the barrier use a coarse LP and hold capacities and stores, as it does on networks of real size."""
    from energysys.solvers.barrier import coarse, working_set

    with contextlib.ExitStack() as stack:
        if wanted:
            stack.enter_context(mock.patch.multiple(coarse, _MIN_STEPS=20, _MIN_NONZEROS=1))
            stack.enter_context(
                mock.patch.multiple(working_set, _MIN_LAGGED_ROWS=0, _MIN_HELD=0, _MIN_HELD_SHARE=0)
            )
        yield


def _with_rare_parameters(network, rng):
    steps = len(network.snapshots)

    def mostly(usual, rare):
        return np.where(rng.random(steps) < 0.8, usual, rare)

    for component in network:
        if rng.random() > 0.3:
            continue
        if isinstance(component, es.Zone):
            network.update(
                component.name, location=(len(component.name) + steps % 20, component.co2_price / 2)
            )
        elif isinstance(component, es.Line):
            network.update(component.name, in_service=mostly(1, 0))
        elif isinstance(component, es.Storage):
            network.update(component.name, min_level=mostly(0, 0.01), holds_initial_level=False)
        elif getattr(component, "ramp_up", None):
            network.update(component.name, ramp_up=mostly(component.ramp_up, np.inf))
    if (
        wind := next((part for part in network if isinstance(part, es.IntermittentGenerator)), None)
    ) and rng.random() < 0.2:
        most = 1.5 * wind.capacity + network[wind.zone].demand["electricity"].mean() / 10
        network.add(es.CapacityLimit(f"{wind.name} land", technology=wind.name, maximum=most))
    return network


def feasible(seed, **options):
    network = random_network(seed, **options)
    policies = es.EmissionCap | es.RenewableTarget | es.SpinningReserve | es.Storage
    policies |= es.OperatingReserve | es.CapacityMargin | es.FlexibleDemand | es.EnergyLimit
    try:
        return network, network.solve("highs")
    except es.InfeasibleError:
        network.remove(*(component.name for component in network if isinstance(component, policies)))
        return network, network.solve("highs")
