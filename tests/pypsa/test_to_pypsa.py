import os
import re

import pytest
from helpers import DemandResponse, near, one_zone, plant
from random_networks import feasible

import energysys as es

pytest.importorskip("pypsa.networks")
pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False
from random_pypsa import pypsas_optimum, random_pypsa  # noqa: E402

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]


def exportable(network):
    """Without what is refused, and what then refers to nothing."""
    while True:
        try:
            return es.to_pypsa(network)
        except es.InputError as error:
            network.remove(
                *set(re.findall(r"^\s*[A-Z]\w+ '(.*?)': ", str(error), re.MULTILINE)) or [str(error)]
            )


@pytest.mark.parametrize("seed", range(int(os.environ.get("ENERGYSYS_PYPSA_SEEDS", 4))))
def test_pypsa_finds_the_same_optimum_of_random_networks(seed):
    network, _ = feasible(seed, steps=5, zones=2)
    for zone in ("z0", "z1"):
        network.update(zone, value_of_lost_load=3000)
    exported = exportable(network)
    total = network.solve().total_cost
    assert pypsas_optimum(exported) == pytest.approx(total, rel=1e-6)
    assert es.from_pypsa(exported).solve().total_cost == pytest.approx(total, rel=1e-6)


def test_an_imported_network_goes_back():
    source = random_pypsa(1)
    assert pypsas_optimum(es.to_pypsa(es.from_pypsa(source))) == pytest.approx(
        pypsas_optimum(source), rel=1e-6
    )


def test_names_sizes_and_commitment_carry_over():
    commitment = es.Commitment(start_up_cost=100, min_down_time=3, initial_hours=1, start_up_ramp=0.5)
    unit = plant("unit", 10, 100, min_output=0.4, ramp_up=0.2, commitment=commitment, fixed_cost=2)
    exported = es.to_pypsa(one_zone([90] * 4, unit, plant(capacity=40, expansion=es.Expansion(annuity=3))))
    assert pypsas_optimum(exported) == near(200 + 100 + 1200 + 240 * 50 + 150)
    assert exported.generators_t.p["unit"].tolist() == near([0, 0, 50, 70])
    assert exported.generators.p_nom_opt["plant"] == near(90)


def test_all_that_pypsa_cannot_state_is_named():
    parts = (
        DemandResponse("own", zone="A", capacity=1, budget=1),
        es.OperatingReserve("reserve", zone="A", up=1),
    )
    with pytest.raises(es.InputError, match="(?s)'own'.*cannot be exported.*'reserve'"):
        es.to_pypsa(one_zone(1, plant(), *parts))


BIDS = es.Curve(at=[0.5, 1], values=[20, 40], marginal=True)
PART_LOAD = es.Curve(at=[0.5, 1], values=[0.4, 0.5])
SCALE = es.Expansion(annuity=es.Curve(at=[50, 200], values=[10, 2], marginal=True))


@pytest.mark.parametrize(
    ("parts", "total"),
    [
        ([plant(cost=BIDS, capacity=100)], 50 * 20 + 30 * 40),
        ([es.Fuel("gas", price=10), plant(cost=0, capacity=100, fuel="gas", efficiency=PART_LOAD)], 1700),
        ([plant(cost=0, capacity=10, expansion=SCALE, fixed_cost=1)], 500 + 40 + 80),
        ([plant(), plant("closed", BIDS, 0)], 80 * 50),
        ([plant(cost=0, capacity=0, expansion=SCALE)], 500 + 60),
        (
            [
                plant(cost=10, carrier="gas"),
                es.Converter(
                    "cell", zone="A", input="gas", output="electricity", capacity=100, efficiency=PART_LOAD
                ),
            ],
            1700,
        ),
        (
            [
                es.Storage(
                    "store",
                    zone="A",
                    capacity=100,
                    energy_capacity=80,
                    initial_level=80,
                    final_level=0,
                    variable_cost=BIDS,
                )
            ],
            2200,
        ),
        (
            [
                plant(),
                plant("old", 0, 10, technology="pv"),
                plant("new", 0, 5, technology="pv", expansion=es.Expansion(annuity=1)),
                es.CapacityLimit("land", technology="pv", zone="A", maximum=45),
            ],
            30 + 35 * 50,
        ),
    ],
)
def test_curves_and_capacity_limits(parts, total):
    exported = es.to_pypsa(one_zone(80, *parts))
    assert pypsas_optimum(exported) == near(total)
    assert es.from_pypsa(exported).solve().total_cost == near(total)
