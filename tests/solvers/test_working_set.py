"""The coarse LP, holding capacities at their bounds, and pricing them."""

import numpy as np
import pytest
from helpers import cost_or_none, near, one_zone, plant, recording_held
from random_networks import random_network, sample_even_small_lps
from random_sectors import FREE

import energysys as es
from energysys.solvers.barrier import driver, iteration, working_set

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEPS = 400


def solved(network):
    with sample_even_small_lps(), recording_held() as held:
        return network.solve("barrier"), held


def with_spike(*more):
    """Demand of 10, with a spike to 20 that the sample misses."""
    base = plant("base", 10, 0, expansion=es.Expansion(annuity=8000))
    spare = plant("spare", 20, 0, expansion=es.Expansion(annuity=50_000))
    return one_zone([20 if step == 4 else 10 for step in range(STEPS)], base, spare, *more)


def tank(energy_annuity, charger_annuity):
    """A store on a private bus, with a charger that has a cost and a discharger that has none."""

    def link(name, source, target, **more):
        return es.Converter(name, zone="A", input=source, output=target, efficiency=1, **more)

    size = es.Expansion(annuity=energy_annuity)
    charger = es.Expansion(annuity=charger_annuity) if charger_annuity else FREE
    return [
        es.Storage("tank", zone="A", carrier="water", capacity=np.inf, energy_expansion=size),
        link("charger", "electricity", "water", expansion=charger, variable_cost=1),
        link("discharger", "water", "electricity", expansion=FREE),
    ]


def test_a_plant_that_was_held_wrongly_is_released_and_the_unbuilt_is_exactly_zero():
    result, held = solved(with_spike(plant("peak", 500, 0, expansion=es.Expansion(annuity=4000))))
    assert (held[0], held[-1]) == ({"spare", "peak"}, {"spare"})
    assert result.total_cost == near(10 * 8000 + STEPS * 10 * 10 + 10 * 4500)
    assert result.capacities.loc["spare", "added"] == 0


def test_holding_that_makes_the_lp_infeasible_is_undone():
    network = with_spike().update("base", expansion=es.Expansion(annuity=8000, limit=15))
    result, held = solved(network)
    assert "spare" in held[0]
    assert result.total_cost == near(15 * 8000 + 5 * 50_000 + (STEPS * 10 + 5) * 10 + 5 * 20)


@pytest.mark.parametrize("charger_annuity", [0, 3000])
def test_a_store_that_cannot_gain_stays_held_with_its_charger(charger_annuity):
    """Each MWh of it would earn 200 * (40 - 1), although the duals of its private bus may suggest more."""
    network = one_zone([10] * STEPS, plant(cost=[10, 50] * (STEPS // 2)), *tank(20_000, charger_annuity))
    result, held = solved(network)
    assert [("tank" in names) for names in held] == [True]
    assert result.total_cost == near(STEPS * 10 * 30)
    assert result.energy_capacities.loc["tank", "added"] == 0


@pytest.mark.parametrize("margins", [working_set._MARGINS_MIDWAY, {}], ids=["midway", "at the end"])
def test_a_store_that_gains_only_in_the_full_lp_is_released_with_its_charger(monkeypatch, margins):
    """Prices are flat but for one step, so the sample shows no use for it."""
    monkeypatch.setattr(working_set, "_MARGINS_MIDWAY", margins)
    costs = [5000 if step == 4 else 10 for step in range(STEPS)]
    result, held = solved(one_zone([10] * STEPS, plant(cost=costs), *tank(1000, 300)))
    assert (held[0], held[-1]) == ({"tank", "charger"}, set())
    assert result.total_cost == near(STEPS * 10 * 10 + 10 * (1000 + 1) + 300 * 10 / (STEPS - 1))


def test_a_warm_start_that_jams_gives_way_to_a_cold_one(monkeypatch):
    monkeypatch.setattr(driver, "_MIN_WARM_START_ALPHA", 2)
    starts, start = [], iteration.Iteration.start
    monkeypatch.setattr(iteration.Iteration, "start", lambda self: starts.append((self.count, start(self))))
    assert solved(with_spike())[0].total_cost == near(20 * 8000 + (STEPS + 1) * 10 * 10)
    assert driver._WARM_START_ITERATIONS in [count for count, _ in starts]


@pytest.mark.parametrize("seed", range(24))
def test_networks_with_sectors_agree_with_the_simplex_method(seed):
    network = random_network(seed, zones=1 + seed % 3, steps=[24, 47, 70][seed % 3], sectors=True)
    expected = cost_or_none(network, "highs", options={"solver": "simplex"})
    with sample_even_small_lps(seed % 4 > 0):
        assert cost_or_none(network, "barrier") == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_a_real_sector_coupled_network(reference_data):
    pytest.importorskip("pypsa.networks")
    if not (path := reference_data / "real_networks" / "belgium_sectors_28_steps.nc").exists():
        pytest.skip("this network has no licence, so the reference data may lack it")
    network = es.from_pypsa(path)
    result = network.solve("barrier")
    assert result.total_cost == pytest.approx(network.solve("highs").total_cost, rel=1e-6)
    assert result.solver.iterations <= 80
