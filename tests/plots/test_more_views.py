"""Patterns, maps, the Sankey diagram, and pictures of studies."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, gas_and_wind, near, one_zone, plant, windy_or_calm
from matplotlib import pyplot
from random_networks import feasible

import energysys as es


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def heights(axes):
    return [bar.get_height() for bar in axes.patches]


def test_a_heat_map_goes_by_the_local_day_and_hour():
    hours = pd.date_range("2030-03-30", periods=71, freq="h", tz="Europe/Vienna")
    result = one_zone([1] * 71, plant(cost=hours.hour + 1.0), snapshots=hours).solve()
    (mesh,) = es.plots.heat_map(result).axes[0].collections
    grid = np.asarray(mesh.get_array()).reshape(24, 3)
    assert grid[5:].tolist() == [near([hour + 1] * 3) for hour in range(5, 24)]


def test_units_are_drawn_on_and_off():
    unit = plant("unit", 10, 100, min_output=0.5, commitment=es.Commitment())
    mesh = es.plots.commitment(one_zone([60, 10, 70], unit, plant()).solve()).axes[0].collections[0]
    assert np.ravel(mesh.get_array()).tolist() == near([1, 0, 1])
    with pytest.raises(es.InputError, match="commit"):
        es.plots.commitment(one_zone(1, plant()).solve())


def test_the_sankey_diagram_names_its_amounts():
    result = one_zone(10, es.Fuel("gas", price=1), plant(fuel="gas", efficiency=0.4)).solve()
    labels = {" ".join(text.get_text().split()) for text in es.plots.sankey(result).axes[0].texts}
    assert {"gas 25.0 MWh", "losses 15.0 MWh", "electricity demand 10.0 MWh"} < labels


def test_a_map_has_each_zones_price_at_its_location(solve):
    network = one_zone(10, plant(cost=5)).add(
        es.Zone("B", demand=9, location=(16, 48)), plant("b", 70, zone="B")
    )
    network.add(es.Link("link", source="A", target="B", capacity=4)).update("A", location=(-3.5, 40))
    dots = es.plots.zone_map(solve(network), "prices").axes[0].collections[-1]
    assert dict(zip(map(tuple, dots.get_offsets().tolist()), dots.get_array(), strict=True)) == near(
        {(-3.5, 40): 5, (16, 48): 70}
    )


def test_a_map_needs_locations_in_degrees():
    with pytest.raises(es.InputError, match="location"):
        es.plots.zone_map(one_zone(1, plant()).solve())
    for location in ((48, 116), (1, 2, 3), (np.nan, 0)):
        with pytest.raises(es.InputError, match="location"):
            es.Zone("A", location=location)


def test_a_pathway_shows_its_emissions_and_scenarios_their_costs():
    plan = es.Pathway({2030: gas_and_wind(300_000), 2040: gas_and_wind(100_000)}, discount_rate=0).solve()
    assert heights(es.plots.pathway(plan).axes[1]) == near([350.4, 0])
    assert heights(es.plots.scenarios(windy_or_calm().solve()).axes[0]) == near([30, 51.9])
    with pytest.raises(es.InputError, match="result of Scenarios"):
        es.plots.scenarios(plan)


def test_a_sweep_gets_a_line_for_each_value_of_another_parameter():
    runs = {"price": [2, 2, 1, 1], "rate": ["low", "high"] * 2, "status": "ok", "total_cost": [4, 6, 2, 3]}
    lines = es.plots.sweep(pd.DataFrame(runs)).axes[0].lines
    assert {line.get_label(): line.get_ydata().tolist() for line in lines} == {
        "rate low": [2, 4],
        "rate high": [3, 6],
    }
    with pytest.raises(es.InputError, match="total_cost"):
        es.plots.sweep(pd.DataFrame(runs), "totalcost")


@pytest.mark.parametrize("seed", range(3))
def test_any_result_and_any_name_can_be_drawn(seed):
    network, _ = feasible(seed, steps=60, name=lambda name: f"{AWKWARD[7]} {name}")
    for number, zone in enumerate(own for own in network if own.is_zone):
        network.update(zone.name, location=(number, 50))
    result = network.solve("highs")
    for draw in (es.plots.sankey, es.plots.zone_map, es.plots.heat_map):
        draw(result).savefig(picture := io.BytesIO(), dpi=30)
        assert picture.getvalue().startswith(b"\x89PNG")
