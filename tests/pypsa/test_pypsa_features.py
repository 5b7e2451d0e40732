"""Each attribute against PyPSA's own optimum, in combinations that its test suite does not have."""

import os

import numpy as np
import pandas as pd
import pytest

import energysys as es

pytest.importorskip("pypsa.networks")
pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]
STEPS = 7


def featured(seed, periods=False):
    rng = np.random.default_rng(seed)
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=STEPS, freq="h"))
    if periods:
        network.investment_periods = [2030, 2040]
        network.investment_period_weightings.loc[:, :] = [[4.0, 2.0], [3.0, 5.0]]
    network.snapshot_weightings.loc[:, :] = [[1.0, 1.0, 1.0], [3.0, 2.0, 4.0]][seed % 2]

    def series(low, high):
        return pd.Series(rng.uniform(low, high, len(network.snapshots)), network.snapshots)

    def some(**attributes):
        return {name: value for name, value in attributes.items() if rng.random() < 0.5}

    def one(*options):
        return options[rng.integers(len(options))]

    def growing(nominal="p_nom", **more):
        return {f"{nominal}_extendable": True, "capital_cost": rng.uniform(20, 200), **more}

    def dispatch():
        size = one(
            {"p_nom": 80},
            growing(p_nom_max=120),
            growing(p_nom_max=120, p_nom_mod=30),
            {"p_nom": 80, "p_nom_max": 80, "p_nom_mod": 40},
        )
        ramps = some(
            ramp_limit_up=0.2, ramp_limit_down=0.3, ramp_limit_start_up=0.5, ramp_limit_shut_down=0.45
        )
        if periods:
            is_simple = "p_nom_mod" not in size and rng.random() < 0.5
            return size | (
                {"committable": True, "p_min_pu": 0.4, "stand_by_cost": 90.0} if is_simple else ramps
            )
        before = one(
            {},
            {"up_time_before": 0},
            {"p_init": 20.0},
            {} if "p_nom_mod" in size else {"down_time_before": 1, "min_down_time": 2},
        )
        switched = {"committable": True, "p_min_pu": 0.3} | some(
            start_up_cost=200.0, stand_by_cost=50.0, min_up_time=2
        )
        outage = {"maintainable": True, "maintenance_duration": 2.0 + 3 * (seed % 2)} | some(
            maintenance_pu=0.5, maintenance_events=2
        )
        return size | one(ramps, {}) | one(switched, switched, {}) | before | one(outage, {}, {})

    network.add("Carrier", ["gas", "coal", "AC"], co2_emissions=[0.2, 0.3, 0], sulphur=[0, 2.0, 0])
    for bus in "abc":
        network.add("Bus", bus)
        network.add("Load", bus, bus=bus, p_set=series(0, 120))
        network.add("Generator", bus, bus=bus, p_nom=1e3, marginal_cost=series(100, 300))
        network.add("Generator", f"{bus} dump", bus=bus, p_nom=1e3, sign=-1, marginal_cost=20)
    network.add(
        "Generator",
        "unit",
        bus="a",
        carrier="coal",
        efficiency=0.4,
        marginal_cost=series(0, 200),
        **dispatch(),
    )
    curves = some(marginal_cost={0.0: 0, 0.4: 60, 1.0: one(20, 90)}, efficiency={0.0: 0, 0.5: 0.3, 1.0: 0.5})
    network.add(
        "Generator",
        "curved",
        bus="b",
        carrier="gas",
        p_nom=70,
        **curves,
        **some(e_sum_min=150, e_sum_max=400),
    )
    if not periods:
        cost = {0.0: 0, 20.0: 300, 60.0: one(100, 500)}
        network.add("Generator", "sites", bus="c", p_nom_extendable=True, capital_cost=cost, p_nom_max=60)
    network.add(
        "StorageUnit",
        "lake",
        bus="c",
        p_nom=10,
        inflow=series(0, 30),
        **some(spill_cost=30.0, marginal_cost_storage=2.0, carrier="coal" * (not periods)),
    )
    network.add("Store", "tank", bus="b", **growing("e_nom", **some(e_nom_mod=25, marginal_cost_storage=1.0)))
    bids = {"marginal_cost": {0.0: 0, 0.5: 90, 1.0: one(50, 170)}}
    network.add("StorageUnit", "bidder", bus="a", p_nom=20, state_of_charge_initial=15, **bids)
    network.add("Store", "heap", bus="a", e_nom=30, e_initial=30, **bids)
    delays = some(delay1=3, cyclic_delay1=False, delay0=1)
    network.add(
        "Process",
        "process",
        bus0="c",
        bus1="a",
        bus2="b",
        rate1=0.6,
        rate2=series(0.1, 0.3),
        **delays,
        **dispatch(),
    )
    link = one({"p_nom": 50, "efficiency": {0.0: 0, 0.5: 0.7, 1.0: 0.9}}, growing(length=30))
    network.add("Link", "link", bus0="b", bus1="c", carrier="AC", **link, **some(delay=2, cyclic_delay=False))
    network.add(
        "Line",
        "line",
        bus0="a",
        bus1="b",
        x=0.01,
        length=20,
        **growing("s_nom", **some(s_nom_mod=15, v_ang_max=12)),
    )
    shifts = some(v_ang_max=15) | one({}, {"phase_shift_min": -9, "phase_shift_max": 4}, {"phase_shift": 2})
    network.add("Transformer", "shifter", bus0="a", bus1="b", x=0.5, s_nom=40, **shifts)
    when = some(investment_period=2040) if periods else {}
    limits = {
        "co2": ("primary_energy", "co2_emissions", 900),
        "sulphur": ("primary_energy", "sulphur", 2500),
        "coal": ("operational_limit", "coal", 500),
        "volume": ("transmission_volume_expansion_limit", "AC, DC", 900),
        "budget": ("transmission_expansion_cost_limit", "AC", 4000),
    }
    for name, (kind, attribute, amount) in some(**limits).items():
        network.add(
            "GlobalConstraint",
            name,
            type=kind,
            carrier_attribute=attribute,
            sense="<=",
            constant=amount * (1 + 5 * periods),
            **when,
        )
    return network


@pytest.mark.parametrize("seed", range(int(os.environ.get("ENERGYSYS_PYPSA_SEEDS", 4))))
def test_features_agree_with_pypsa(seed, tmp_path):
    source = featured(seed, periods=seed % 4 == 3)
    es.from_pypsa(source).save(tmp_path)
    options = {"include_objective_constant": False, "mip_rel_gap": 1e-9, "output_flag": False}
    if source.optimize(multi_investment_periods=source.has_investment_periods, **options)[1] == "optimal":
        assert es.load(tmp_path).solve().total_cost == pytest.approx(source.objective, rel=1e-6)
    else:
        with pytest.raises(es.InfeasibleError):
            es.load(tmp_path).solve()


def unique_optimum(kind):
    network = pypsa.Network(snapshots=range(3))
    if kind == "periods":
        network.investment_periods = [2030, 2040]
    times = 1 + (kind == "periods")
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Bus", ["a", "b", "heat"], carrier=["AC", "AC", "heat"])
    for bus, load in (("a", [11, 29, 47]), ("b", [23, 5, 13]), ("heat", [3, 7, 4])):
        network.add(
            "Load", bus, bus=bus, p_set=[value * 1.1**period for period in range(times) for value in load]
        )
    network.add(
        "Generator",
        "a",
        bus="a",
        carrier="gas",
        p_nom_extendable=True,
        capital_cost=7,
        marginal_cost=[11, 23, 41] * times,
    )
    network.add("Generator", "oil", bus="b", p_nom=99, marginal_cost=[53, 59, 61] * times)
    network.add(
        "StorageUnit",
        "battery",
        bus="a",
        p_nom=4,
        efficiency_store=0.9,
        marginal_cost=0.1,
        cyclic_state_of_charge_per_period=True,
    )
    network.add("Store", "tank", bus="heat", e_nom=2, standing_loss=0.1, e_cyclic_per_period=True)
    network.add("Link", "pump", bus0="b", bus1="heat", efficiency=3, p_nom=9, delay=1)
    network.add("Line", "line", bus0="a", bus1="b", x=1, s_nom=15)
    if kind == "plain":
        network.add("GlobalConstraint", "co2", sense="<=", constant=23.3)
    if kind == "scenarios":
        network.set_scenarios({"x": 0.25, "y": 0.75})
        network.loads_t.p_set["y", "a"] *= 1.3
    return network


@pytest.mark.parametrize("kind", ["plain", "periods", "scenarios"])
def test_a_result_is_written_back_as_pypsa_would(kind):
    ours, theirs = unique_optimum(kind), unique_optimum(kind)
    es.write_to_pypsa(es.from_pypsa(ours).solve(), ours)
    theirs.optimize(
        multi_investment_periods=kind == "periods", include_objective_constant=False, output_flag=False
    )
    assert ours.objective == pytest.approx(theirs.objective)
    series = "generators.p storage_units.p storage_units.state_of_charge stores.e stores.p"
    series += " links.p0 links.p1 lines.p0 lines.p1 loads.p buses.marginal_price"
    for table, attribute in (name.split(".") for name in series.split()):
        found, expected = (getattr(own, f"{table}_t")[attribute] for own in (ours, theirs))
        pd.testing.assert_frame_equal(
            found,
            expected,
            check_like=True,
            check_names=False,
            check_column_type=False,
            atol=1e-6,
            obj=f"{table}.{attribute}",
        )
    pd.testing.assert_series_equal(ours.generators.p_nom_opt, theirs.generators.p_nom_opt)
    assert ours.global_constraints.mu.tolist() == pytest.approx(theirs.global_constraints.mu.tolist())
    pd.testing.assert_frame_equal(ours.statistics(), theirs.statistics(), atol=1e-3)


def test_another_networks_result_is_refused_and_nothing_is_written():
    source = unique_optimum("plain")
    with pytest.raises(es.InputError, match="it lacks Generator 'oil'"):
        es.write_to_pypsa(
            es.from_pypsa(source).remove("oil", "co2").update("line", capacity=99).solve(), source
        )
    with pytest.raises(es.InputError, match="periods or scenarios differ"):
        es.write_to_pypsa(es.from_pypsa(source).solve(), unique_optimum("scenarios"))
    assert source.generators_t.p.empty


def test_locations_go_both_ways_and_shedding_generators_count_as_shed_load():
    source = pypsa.Network()
    source.add("Bus", ["Wien", "nowhere"], x=[16.4, 0], y=[48.2, 0])
    source.add("Load", "load", bus="Wien", p_set=10)
    source.add(
        "Generator", ["gas", "last"], bus="Wien", carrier=["gas", "load"], p_nom=8, marginal_cost=[5, 900]
    )
    source.add("Store", "tank", bus="Wien", e_nom=3)
    network = es.from_pypsa(source)
    assert (network["Wien"].location, network["nowhere"].location) == ((16.4, 48.2), None)
    assert es.to_pypsa(network).buses.loc["Wien", ["x", "y"]].tolist() == [16.4, 48.2]
    result = network.solve()
    assert "2.00 MWh of load is shed" in result.summary()
    assert result.balance().loc["shed load", "supply"].sum() == pytest.approx(2)
    assert result.levelised_cost() == pytest.approx((40 + 1800) / 8)
    assert result.statistics().loc["tank", "capacity"] == 3
    source.buses["x"] *= 1e5
    assert es.from_pypsa(source)["Wien"].location is None
