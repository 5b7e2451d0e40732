import attrs
import numpy as np
import pytest
from helpers import custom, near, one_zone, plant
from random_networks import feasible, random_network

import energysys as es
from energysys.solvers.barrier import driver, iteration
from energysys.solvers.barrier.elimination import panel, plan
from energysys.solvers.barrier.kernels import compiling, parallel
from energysys.solvers.check import measure_accuracy


def peakers(steps=2000):
    """Demand of 10 with one spike to 20, and a row of candidates of which two are worth building."""
    demand = np.full(steps, 10.0)
    demand[4] = 20
    candidates = [
        plant(f"expensive {k}", 20, 0, expansion=es.Expansion(annuity=9000 + 100 * k)) for k in range(8)
    ]
    base = plant("base", 10, 0, expansion=es.Expansion(annuity=8000))
    return one_zone(
        list(demand), base, plant("peak", 500, 0, expansion=es.Expansion(annuity=4000)), *candidates
    )


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_the_simplex_method(seed):
    network = random_network(
        seed, zones=1 + seed % 12, steps=[1, 2, 7, 24, 33, 70, 129][seed % 7] if seed % 12 < 6 else 9
    )
    try:
        expected = network.solve("highs", options={"solver": "simplex"})
    except es.InfeasibleError:
        with pytest.raises(es.InfeasibleError):
            network.solve("barrier")
    else:
        assert network.solve("barrier").total_cost == pytest.approx(expected.total_cost, rel=1e-6)


def test_the_answer_is_the_same_for_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(parallel, "_MIN_WORK_PER_RANGE", 100)
    network, expected = feasible(3, steps=700)
    one, three = network.solve("barrier", threads=1), network.solve("barrier", threads=3)
    assert one.dispatch.equals(three.dispatch)
    assert one.total_cost == pytest.approx(expected.total_cost, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_tiny_zone_beside_a_huge_one(solver):
    network = es.Network(4000)
    shape = np.tile([0.5, 1.0], 2000)
    for zone, size in (("huge", 1e5), ("tiny", 1e-3)):
        plants = plant(f"{zone} base", 20, 0.7 * size, zone=zone), plant(f"{zone} peak", 70, size, zone=zone)
        spares = [plant(f"{zone} {cost}", cost, size, zone=zone) for cost in (80, 90)]
        network.add(es.Zone(zone, demand=size * shape), *plants, *spares)
    assert network.solve(solver).prices["tiny", "electricity"].tolist() == pytest.approx(
        [20, 70] * 2000, rel=1e-4
    )


@pytest.mark.parametrize(
    ("module", "limit", "reason"),
    [
        (driver, "TOLERANCE", "did not pass the check"),
        (plan, "_MAX_COST_PER_STEP", "would be slow: 0 storage and ramp constraints link each step"),
    ],
)
def test_auto_falls_back_and_says_why(monkeypatch, module, limit, reason):
    monkeypatch.setattr(module, limit, -1.0)
    result = peakers(1000).solve()
    assert (result.solver.name, result.total_cost) == ("highs", near(80_000 + 100_000 + 45_000))
    assert reason in result.solver.note
    with pytest.raises(es.SolverError, match=reason):
        peakers(1000).solve("barrier")


def test_declining_counts_the_constraints_that_link_steps(monkeypatch):
    monkeypatch.setattr(plan, "_MAX_COST_PER_STEP", -1.0)
    stores = [es.Storage(f"store {k}", zone="A", capacity=3, energy_capacity=9) for k in range(3)]
    with pytest.raises(es.SolverError, match="would be slow: 3 storage and ramp constraints"):
        one_zone([10] * 4, plant(cost=[1, 9, 1, 9]), *stores).solve("barrier")


def test_integers_go_to_highs():
    network = peakers().add(custom(lambda model: model.variable("n", single=True, integer=True)))
    assert network.solve().solver.note == "the LP has integer variables"
    with pytest.raises(es.SolverError, match="integer"):
        network.solve("barrier")


def test_the_check_sees_each_kind_of_error():
    lp = one_zone(15, plant("a", 10, 10), plant("b", 50, np.inf)).compile()

    def errors(x, price):
        return attrs.astuple(measure_accuracy(lp, np.array(x, dtype=float), np.array([price], dtype=float)))

    assert errors([10, 5], 50) == (0, 0, 0)
    assert errors([10, 2], 50)[0] == near(3 / 15)
    assert errors([5, 10], 50) == near((0, 0, 200 / 550))
    assert errors([10, 5], 60)[1] > 0.05
    assert not measure_accuracy(lp, np.array([np.nan, 5]), np.array([50.0])).within(1)


def test_kernels_work_where_nothing_can_be_cached():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    assert compiling.kernel(namespace["double"])(2.0) == 4


@pytest.mark.parametrize("steps", [3, 31, 32, 33, 64, 65, 100, 290])
@pytest.mark.parametrize("lag", [1, 2, 40])
def test_windows_of_any_length_and_lag(monkeypatch, steps, lag):
    """A delay line wraps round the end of time, so separators, chains and the last window all meet."""
    monkeypatch.setattr(parallel, "_MIN_WORK_PER_RANGE", 100)

    def build(model):
        sent = model.variable("sent")
        model.constrain("limit", sent <= (size := model.variable("size", single=True)))
        model.cost("investment", 0.2 * steps * size)
        model.supply("A", "electricity", 0.9 * model.previous(sent, steps=lag % steps or 1) - sent)

    rng = np.random.default_rng(steps)
    store = es.Storage("store", zone="A", capacity=3, energy_capacity=9, charge_efficiency=0.9)
    network = one_zone([10] * steps, plant(cost=rng.uniform(1, 99, steps)), store, custom(build))
    assert network.solve("barrier").total_cost == near(network.solve("highs").total_cost)


@pytest.mark.parametrize("days", [3, 9])
def test_typical_days_with_ramps_and_stores(days):
    """Ramps close a cycle within each day, and each day's levels have linking variables of their own."""
    rng = np.random.default_rng(days)
    stores = [es.Storage(f"store {k}", zone="A", capacity=3, energy_capacity=40 * k) for k in (1, 2)]
    slow = plant("slow", 10, 15, ramp_up=0.1, ramp_down=0.2)
    year = one_zone(
        list(rng.uniform(5, 20, 24 * 30)), plant(cost=rng.uniform(20, 99, 24 * 30)), slow, *stores
    )
    for network in (year.typical_days(days), year.remove("store 1", "store 2").typical_days(days)):
        assert network.solve("barrier").total_cost == near(network.solve("highs").total_cost)


@pytest.mark.parametrize("steps", [30, 100])
def test_long_up_times(steps):
    rng = np.random.default_rng(steps)
    options = (es.Commitment(relaxed=True, unit_size=5, start_up_cost=90, min_up_time=k) for k in (3, 11, 24))
    plants = [
        plant(f"unit {k}", 10 + k, 5, commitment=each, min_output=0.6) for k, each in enumerate(options)
    ]
    network = one_zone(list(rng.uniform(2, 20, steps)), plant(), *plants)
    assert network.solve("barrier").total_cost == near(network.solve("highs").total_cost)


def test_separators_and_a_root_that_are_wider_than_a_panel(monkeypatch):
    monkeypatch.setattr(parallel, "_MIN_WORK_PER_RANGE", 100)
    rng = np.random.default_rng(0)
    stores = [
        es.Storage(
            f"store {k}", zone="A", capacity=1, energy_expansion=es.Expansion(annuity=rng.uniform(1, 300))
        )
        for k in range(panel.MAX_WIDTH + 5)
    ]
    network = one_zone([100] * 40, plant(cost=rng.uniform(1, 99, 40)), *stores)
    assert network.solve("barrier").total_cost == near(network.solve("highs").total_cost)


def test_a_free_variable_with_a_cost_keeps_its_price():
    """The tank moves 4 MWh, and the expandable line's flow is free too."""
    tank = es.Storage(
        "tank",
        zone="A",
        capacity=np.inf,
        energy_capacity=4,
        variable_cost=[0, 2],
        charge_cost=[0, -2],
        provides_reserve=False,
    )
    line = es.Line("line", source="B", target="A", reactance=1, expansion=es.Expansion(annuity=3))
    result = one_zone([0, 10], es.Zone("B"), plant(cost=[1, 9], zone="B"), tank, line).solve("barrier")
    assert result.total_cost == near(4 + 6 * 9 + 4 * 2 + 6 * 3)
    assert result.prices["A", "electricity"].tolist() == near([1, 12])


def test_a_stall_while_overshooting_continues_with_ordinary_steps(monkeypatch):
    network, expected = feasible(3, steps=1400)
    monkeypatch.setattr(driver, "_STALL_ENDS_OVERSHOOTING", 0)
    monkeypatch.setattr(driver, "is_worth_sampling", lambda _: False)
    recentred, recentre = [], iteration.Iteration.recentre
    monkeypatch.setattr(
        iteration.Iteration, "recentre", lambda self, mu: recentred.append((self.count, recentre(self, mu)))
    )
    assert network.solve("barrier").total_cost == pytest.approx(expected.total_cost, rel=1e-6)
    assert [count for count, _ in recentred] == [0, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_networks_of_real_size(reference_data):
    """The totals are PyPSA's."""
    pytest.importorskip("pypsa.networks")
    five_nodes = es.from_pypsa(reference_data / "europe" / "pypsa_eur_5.nc").solve()
    europe = es.from_pypsa(reference_data / "europe" / "europe.nc").resample("24h").solve()
    assert [five_nodes.total_cost, europe.total_cost] == pytest.approx(
        [12_594_075_588, 125_062_335_497], rel=1e-7
    )
    for result in (five_nodes, europe):
        assert result.solver.name == "barrier"
        assert result.solver.iterations <= 80
