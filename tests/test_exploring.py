"""Near-optimal designs, and steps chosen from the data."""

import pytest
from helpers import near, one_zone, plant

import energysys as es


def source(name, annuity, **more):
    return es.IntermittentGenerator(
        name, zone="A", profile=1, expansion=es.Expansion(annuity=annuity), **more
    )


@pytest.mark.parametrize("solver", ["highs", "barrier"])
def test_the_least_and_the_most_within_the_budget(solver):
    network = one_zone(100, source("hill", 10, technology="wind"), source("pv", 15))
    least, optimum, most = es.near_optimal(network, "wind", slack=0.1, solver=solver)
    assert [result.capacities.loc["hill", "total"] for result in (least, optimum, most)] == near(
        [80, 100, 110]
    )
    assert [least.total_cost, optimum.total_cost, most.total_cost] == near([1100, 1000, 1100])
    assert least.prices.iloc[0, 0] == near(15)


def test_an_extreme_that_leaves_budget_over_is_the_cheapest_such_design():
    old = plant("old", 0, 100, retirable=True, fixed_cost=10)
    least = es.near_optimal(one_zone(100, old, source("pv", 11), source("dear", 14)), "old", slack=0.5).least
    assert [least.capacities.loc["old", "total"], least.total_cost] == near([0, 1100])


def test_a_free_technology_has_no_most():
    with pytest.raises(es.UnboundedError, match="Any amount of 'free'"):
        es.near_optimal(one_zone(1, plant(fixed_cost=1), source("free", 0)), "free")


def test_segments_end_where_the_data_change():
    coarse = one_zone([1, 1, 1, 9, 4, 4, 5], plant(cost=1)).segment(3)
    assert coarse.durations.to_dict() == {0: 3, 3: 1, 4: 3}
    assert coarse["A"].demand.tolist() == near([1, 9, 13 / 3])


def test_segments_keep_seasonal_storage_right(solve):
    sun = es.IntermittentGenerator("sun", zone="A", capacity=30, profile=[1] * 2 + [0] * 4)
    store = es.Storage("store", zone="A", capacity=99, energy_expansion=es.Expansion(annuity=1))
    assert solve(one_zone([10] * 6, sun, store).segment(2)).total_cost == near(40)


def test_segments_never_mix_repeats():
    network = one_zone([1, 1, 9], repeats=[1, 2, 2])
    assert network.segment(2).weights.tolist() == [1, 4]
    with pytest.raises(es.InputError, match="from 2 to 3"):
        network.segment(1)
