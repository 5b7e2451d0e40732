"""Each stage of presolve: that it applies, and that the recovered solution is optimal for the original LP."""

import numpy as np
import pytest
from helpers import custom, near, one_zone, plant
from random_networks import feasible
from random_sectors import FREE, Atmosphere, Ratio, Twice

import energysys as es
from energysys.solvers import highs
from energysys.solvers.check import measure_accuracy
from energysys.solvers.interface import Settings
from energysys.solvers.presolve import Presolve
from energysys.solvers.presolve.editing import is_fixed, is_free

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def presolved(network):
    """The reduced LP, and the cost and values that HiGHS's optimum of it gives in the original LP."""
    lp = network.compile()
    presolve = Presolve(lp, (), relaxes_bounds=True)
    solution = highs.solve(presolve.reduced, Settings())
    x, y = presolve.postsolve(solution.x, solution.y)
    assert measure_accuracy(lp, x, y).within(1e-6)
    values = {f"{v.owner}.{v.name}": block.tolist() for v, block in lp.by_variable(x).items()}
    return presolve.reduced, float(lp.cost @ x) + lp.offset, values


def rows_of(lp, *owners):
    return [row for row in lp.rows if row.owner in owners and not is_free(row.lower, row.upper)]


def unfixed(lp):
    return {f"{c.variable.owner}.{c.variable.name}" for c in lp.columns if not is_fixed(c)}


@pytest.mark.parametrize(("cost", "total"), [(10, 12 * 10 + 8 * 50), (90, 12 * 90 + 8 * 50)])
def test_equal_limits_on_a_sum_become_one_equation(cost, total):
    """The cheap plant meets its maximum, and the expensive one its minimum."""
    limits = (es.EnergyLimit(side, component="biogas", **{side: 12}) for side in ("minimum", "maximum"))
    network = one_zone([10, 10], plant(), plant("biogas", cost), *limits)
    reduced, found, _ = presolved(network)
    assert [is_fixed(row) for row in rows_of(reduced, "minimum", "maximum")] == [True]
    assert (found, network.solve("barrier").total_cost) == near((total, total))


def test_contradicting_parallel_rows_are_infeasible():
    least = es.EnergyLimit("least", component="biogas", minimum=13)
    most = es.EnergyLimit("most", component="biogas", maximum=12)
    with pytest.raises(es.InfeasibleError):
        one_zone([10, 10], plant(), plant("biogas"), least, most).solve("barrier")


def test_a_row_in_two_units_is_kept_once():
    network = one_zone([10, 10], plant(), plant("cheap", 10), Twice("permit", component="cheap", limit=4))
    assert presolved(network)[1] == near(2 * (4 * 10 + 6 * 50))


def test_a_sum_of_zero_fixes_its_variables_and_keeps_its_price():
    network = one_zone([10, 10], plant(cost=[50, 70]), plant("coal", 10))
    network.add(es.EnergyLimit("ban", component="coal", maximum=0))
    reduced, found, _ = presolved(network)
    assert "coal.output" not in unfixed(reduced)
    assert found == near(1200)
    assert network.solve("barrier").shadow_price("ban") == near(70 - 10)


def test_free_capacity_leaves_with_its_rows_and_is_recovered_from_the_operation():
    network = one_zone([10, 30], plant(), plant("free", 10, 0, expansion=FREE, availability=[1, 0.5]))
    reduced, found, values = presolved(network)
    assert not rows_of(reduced, "free")
    assert (found, values["free.added"]) == (near(400), near([60]))


def test_free_capacity_that_forces_output_is_not_dominated():
    """Its minimum output of half its size must fit into the first step, so it can be 20 MW at most."""
    network = one_zone([10, 30], plant(), plant("free", 10, 0, expansion=FREE, min_output=0.5))
    _, found, values = presolved(network)
    assert (found, values["free.added"]) == (near(30 * 10 + 10 * 50), near([20]))


@pytest.mark.parametrize(
    ("first", "second", "total"),
    [
        ({}, {}, 10 * 3 + 20 * 2 + 30 * 10),
        ({"limit": 4}, {}, 4 * 3 + 8 * 2 + 12 * 10 + 18 * 50),
        ({}, {"limit": 4}, 2 * 3 + 4 * 2 + 6 * 10 + 24 * 50),
        ({}, {"minimum": 40}, 20 * 3 + 40 * 2 + 30 * 10),
    ],
)
def test_a_ratio_merges_two_capacities_with_their_bounds(first, second, total):
    plants = [
        plant(name, 10, 0, expansion=es.Expansion(annuity=annuity, **bounds))
        for name, annuity, bounds in (("a", 3, first), ("b", 2, second))
    ]
    reduced, found, _ = presolved(
        one_zone(30, plant(), *plants, Ratio("r", first="a", second="b", factor=0.5))
    )
    assert len(unfixed(reduced) & {"a.added", "b.added"}) == 1
    assert found == near(total)


def test_an_unlimited_atmosphere_becomes_a_cap_on_the_sum():
    ports = [es.Port(zone="A", factor=1), es.Port(zone="A", carrier="air", factor=0.5)]
    oil = es.Process("oil", ports=ports, capacity=100, variable_cost=[10, 20, 30])
    network = one_zone([10] * 3, plant(), oil, Atmosphere("air", zone="A", limit=7))
    reduced, found, values = presolved(network)
    assert not any(row.per_step for row in rows_of(reduced, "air"))
    assert (values["air.level"], values["air.size"]) == (near([5, 7, 7]), near([7]))
    assert (found, network.solve("barrier").total_cost) == near((100 + 4 * 20 + 16 * 50,) * 2)


def test_two_free_directions_of_a_link_become_one_net_flow():
    def build(model):
        there, back = model.variable("there"), model.variable("back")
        model.supply("A", "electricity", 2 * back - there)
        model.supply("B", "electricity", there - 2 * back)

    other = es.Zone("B", demand=[4, 6]), plant("far", [90, 10], zone="B")
    reduced, found, values = presolved(one_zone([10, 10], plant(), *other, custom(build)))
    assert len(unfixed(reduced) & {"own.there", "own.back"}) == 1
    assert (found, values["own.there"], values["own.back"]) == (near(860), near([4, 0]), near([0, 5]))


def test_a_size_that_means_unlimited_is_dropped():
    far = es.Zone("B"), plant("far", 10, 1e9, zone="B"), es.Link("link", source="A", target="B", capacity=1e9)
    reduced, found, _ = presolved(network := one_zone([10, 20], plant(), *far))
    assert np.abs(np.nan_to_num(np.r_[reduced.lower, reduced.upper], posinf=0, neginf=0)).max() <= 1000
    assert (found, network.solve("barrier").total_cost) == near((300, 300))


def test_a_dropped_bound_that_binds_is_restored():
    """Selling is limited only by a size of 10,000 times the demand."""
    market = es.Exchange("market", zone="A", sell_price=60, sell_limit=1e4)
    network = one_zone([1, 1], plant(capacity=np.inf), market)
    assert network.solve("barrier").total_cost == near(2 * (50 - 10 * 1e4))


@pytest.mark.parametrize(
    ("kind", "keys", "added"), [(es.Scenarios, ("a", "b"), 30), (es.Pathway, (2030, 2031), 30)]
)
def test_free_capacity_that_networks_share_covers_the_largest_need(kind, keys, added):
    networks = (one_zone([10, peak], plant("free", 10, 0, expansion=FREE)) for peak in (20, 30))
    result = kind(dict(zip(keys, networks, strict=True))).solve("barrier")
    assert result[keys[1]].capacities.loc["free", "total"] == near(added)
    assert result[keys[0]].capacities.loc["free", "total"] == near(20 if kind is es.Pathway else added)


@pytest.mark.parametrize("seed", range(12))
def test_presolve_keeps_the_optimum_of_random_networks(seed):
    network, expected = feasible(seed, steps=9, zones=2, sectors=True, scale=100)
    assert presolved(network)[1] == pytest.approx(expected.total_cost, rel=1e-6)
