"""The optimum has no opposite flows, except those that lower the cost."""

import numpy as np
import pytest
from helpers import near, one_zone, plant, prices, values
from random_networks import feasible

import energysys as es
from energysys.examples.austria_germany import build_network
from energysys.solving import solve as solving
from energysys.solving import tie_breaking


def wind(profile, capacity=50):
    return es.IntermittentGenerator("wind", zone="A", capacity=capacity, profile=profile)


def battery(**more):
    return es.Storage("store", **{"zone": "A", "capacity": 100, "energy_capacity": 100} | more)


def curtailed(result):
    return result.statistics().loc["wind", "curtailment"]


def test_free_surplus_is_curtailed_and_not_lost_in_a_store(solve):
    result = solve(one_zone([10, 9], wind([1, 0]), battery(charge_efficiency=0.9)))
    assert [curtailed(result), result.total_cost] == near([30, 0])
    assert values(result, "store", "discharge") == near([0, 9])
    assert not result.notes


@pytest.mark.parametrize("power", [1000, np.inf])
def test_a_lossless_tank_does_one_thing_at_a_time(solve, power):
    result = solve(one_zone([0, 10], plant(cost=[1, 9]), battery(capacity=power, energy_capacity=4)))
    assert values(result, "store", "charge") + values(result, "store", "discharge") == near([4, 0, 0, 4])
    assert prices(result) == near([1, 9])


def link(name, source, target, **more):
    return es.Link(name, source=source, target=target, capacity=100, **more)


def converter(name, input, output):
    return es.Converter(name, zone="A", input=input, output=output, efficiency=0.5, capacity=100)


@pytest.mark.parametrize(
    "others",
    [
        [link("both ways", "A", "B", efficiency=0.9)],
        [link(a + b, a, b, efficiency=0.9, bidirectional=False) for a, b in ("AB", "BA")],
        [
            link("AB", "A", "B", efficiency=0.9),
            converter("to", "electricity", "H2"),
            converter("from", "H2", "electricity"),
        ],
    ],
)
def test_free_surplus_is_not_lost_on_a_round_trip(solve, others):
    assert curtailed(solve(one_zone(10, es.Zone("B", demand=9), wind(1), *others))) == near(30)


def test_nothing_circles_a_ring(solve):
    ring = [link(a + b, a, b, bidirectional=False) for a, b in ("AB", "BC", "CA")]
    result = solve(one_zone(0, es.Zone("B", demand=9), es.Zone("C"), plant(), *ring))
    assert [values(result, name, "flow")[0] for name in ("AB", "BC", "CA")] == near([9, 0, 0])


def test_opposite_flows_stay_as_far_as_a_reserve_needs_them(solve):
    reserve = es.SpinningReserve("reserve", zone="A", load_share=0.6)
    result = solve(one_zone(10, wind(1), plant(), battery(), reserve))
    assert [result.total_cost, result.simultaneous_flows["store"][0]] == near([0, 3])


def test_with_integers(solve_integers):
    unit = plant("unit", 10, 100, min_output=0.4, commitment=es.Commitment())
    result = solve_integers(one_zone([10, 9], wind([1, 0]), unit, battery(charge_efficiency=0.9)))
    assert curtailed(result) == near(30)


def test_a_long_horizon_in_pieces(monkeypatch):
    monkeypatch.setattr(tie_breaking, "_MAX_COLUMNS_PER_PIECE", 40)
    network = one_zone([10, 10, 9] * 60, wind([1, 1, 0] * 60), plant(), battery(charge_efficiency=0.9))
    result = network.solve("barrier")
    assert result.simultaneous_flows.empty
    assert result.total_cost == near(0)


@pytest.mark.parametrize("seed", range(30))
def test_random_networks_overlap_only_where_a_penalty_would_leave_it_too(seed):
    network, _ = feasible(seed, steps=24)
    if network.solve("highs", cycling_penalty=1e-3).simultaneous_flows.empty:
        assert network.solve("barrier").simultaneous_flows.empty
        assert network.solve("highs").simultaneous_flows.empty


@pytest.mark.slow
def test_five_zones(reference_data):
    network = es.load(reference_data / "benchmarks" / "five_zones.h5")
    result, penalised = network.solve(), network.solve(cycling_penalty=0.01)
    assert result.simultaneous_flows.empty
    assert result.solver.gap < 2e-7
    assert result.statistics()["curtailment"].sum() == pytest.approx(
        penalised.statistics()["curtailment"].sum(), rel=0.005
    )


def test_a_loop_that_pays_is_noted(solve):
    links = [link(a + b, a, b, efficiency=0.9, bidirectional=False) for a, b in ("AB", "BA")]
    result = solve(one_zone(1, es.Zone("B", demand=1), wind(1), *links).update("wind", variable_cost=-50))
    assert result.notes == ("Energy goes round in a loop (number of steps): 'AB' (1), 'BA' (1).",)


def ring_with_ramps(seed, steps=300):
    """Its prices come close to zero without reaching it, where a barrier's duals are least sharp."""
    rng, hours = np.random.default_rng(seed), np.arange(steps)
    network = es.Network(steps, durations=rng.choice([0.5, 1, 2, 5], steps)).add(
        es.Fuel("gas", price=30, co2_intensity=0.2),
        es.Fuel("coal", price=10, co2_intensity=0.34),
        es.EmissionCap("cap", limit=2.4e6),
    )

    def new(annuity):
        return es.Expansion(annuity=annuity)

    def thermal(fuel, zone, efficiency, ramp, **size):
        more = {"efficiency": efficiency + 0.01 * rng.random(), "ramp_up": ramp, "ramp_down": ramp}
        return es.ThermalPlant(f"{fuel} {zone}", zone=zone, fuel=fuel, **more, **size)

    for number, (zone, neighbour, other) in enumerate(["ABC", "BCA", "CAB"]):
        gusts = 0.3 + 1.2 * np.convolve(rng.normal(size=steps + 23), np.ones(24) / 24, "valid")
        demand = 1000 + 200 * np.sin(hours / 3.82 + number) + rng.uniform(0, 80, steps)
        sun = 0.6 * np.sin(hours / 3.82).clip(0)
        network.add(
            es.Zone(zone, demand=demand, value_of_lost_load=3000),
            thermal("gas", zone, 0.5, 0.4, capacity=300, expansion=new(6e4)),
            thermal("coal", zone, 0.4, 0.1, capacity=400),
            es.IntermittentGenerator(
                f"wind {zone}", zone=zone, profile=gusts.clip(0, 1), expansion=new(1.2e5)
            ),
            es.IntermittentGenerator(f"pv {zone}", zone=zone, profile=sun, expansion=new(5e4)),
            es.Storage(
                f"store {zone}",
                zone=zone,
                expansion=new(1e4),
                energy_expansion=new(8e3),
                charge_efficiency=0.9,
                standing_loss=0.001,
            ),
            es.Line(f"line {zone}", source=zone, target=neighbour, reactance=1 + rng.random(), capacity=200),
        )
        if zone != "B":
            network.add(
                es.Link(f"link {zone}", source=zone, target=other, efficiency=0.97, expansion=new(2e4))
            )
    return network


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 9, 12, 15])
def test_the_barrier_leaves_no_opposite_flows_where_the_simplex_method_needs_none(seed):
    vertex, interior = (ring_with_ramps(seed).solve(solver) for solver in ("highs", "barrier"))
    assert vertex.simultaneous_flows.empty
    assert interior.simultaneous_flows.empty
    assert interior.total_cost == pytest.approx(vertex.total_cost, rel=2e-7)


@pytest.mark.slow
def test_plants_can_keep_the_dispatch_that_the_solver_gave_them(monkeypatch):
    def gas_in_austria(network, **options):
        energy = network.solve("barrier", **options).statistics()["energy"]
        return energy.filter(like="AT ng_").sum()

    network = build_network(resolution="12h", co2_price=100)
    kept = gas_in_austria(network, keep_plants=True)
    monkeypatch.setattr(solving, "without_needless_loops", lambda compilation, solution, *_: solution)
    assert kept == pytest.approx(gas_in_austria(network), rel=1e-9)
    assert kept > 0


def test_capacity_that_costs_nothing_is_only_as_large_as_its_use(solve):
    free = es.Expansion(annuity=0)
    cheap, expensive = (
        plant("cheap", 10, 0, expansion=free, availability=0.5),
        plant("expensive", 90, 0, expansion=free),
    )
    floor = plant("promised", 95, 0, expansion=es.Expansion(annuity=0, minimum=7))
    result = solve(one_zone([10, 30], cheap, expensive, floor))
    assert result.capacities["added"].to_dict() == near({"cheap": 60, "expensive": 0, "promised": 7})
    assert result.total_cost == near(400)


def test_free_capacity_still_meets_what_asks_for_it(solve):
    free = es.Expansion(annuity=0)
    plants = [plant(name, cost, 0, expansion=free) for name, cost in (("cheap", 10), ("expensive", 90))]
    result = solve(one_zone([10, 30], *plants, es.CapacityMargin("margin", zone="A", margin=1)))
    assert result.capacities["added"].sum() == near(60)


def test_a_free_store_and_a_free_addition_to_a_retirable_plant_are_cut_back(solve):
    free = es.Expansion(annuity=0)
    store = es.Storage("store", zone="A", capacity=50, energy_expansion=free)
    result = solve(one_zone([0, 10], plant(cost=[1, 9], capacity=20, retirable=True, expansion=free), store))
    assert result.energy_capacities.loc["store", "added"] == near(10)
    assert result.capacities.loc["plant", ["added", "total"]].tolist() == near([0, 20])


def test_a_note_names_what_is_added_at_no_cost():
    def town(annuity):
        return one_zone(
            15, plant(capacity=0, expansion=es.Expansion(annuity=annuity, unit_size=10, limit=990))
        )

    for problem in (town(0), es.Scenarios({"only": town(0)})):
        assert "'plant': it costs nothing to add" in problem.solve().notes[-1]
    assert town(1).solve().notes == ()


def test_load_is_shed_only_where_power_is_short(solve):
    """All zones have the price of lost load, so exporting the shortage to them would cost the same."""
    network = es.Network(2).add(es.Zone("A", demand=[10, 30], value_of_lost_load=1e4), plant(capacity=20))
    for zone in "BC":
        network.add(es.Zone(zone, demand=10, value_of_lost_load=1e4), plant(f"in {zone}", 40, 10, zone=zone))
        network.add(es.Link(f"to {zone}", source="A", target=zone, capacity=50))
    result = solve(network)
    assert [sum(result[zone]["lost_load_electricity"]) for zone in "ABC"] == near([10, 0, 0])
