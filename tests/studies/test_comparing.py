"""Results side by side, from Python, from a sweep and from the command line."""

import pandas as pd
import pytest
from helpers import falling_costs, gas_and_wind, near, one_zone, plant, windy_or_calm
from matplotlib import pyplot

import energysys as es
from energysys.cli import main


@pytest.fixture(scope="module")
def cases():
    """Wind replaces 43.8 million EUR of gas for 40 million."""
    return {"base": gas_and_wind(200_000).solve(), "no wind": gas_and_wind(200_000).remove("wind").solve()}


def capped():
    def build(limit):
        return es.Network(1, years=1).add(
            es.Zone("A", demand=20),
            es.Fuel("coal", price=10, co2_intensity=1),
            es.ThermalPlant("old", zone="A", fuel="coal", capacity=50, technology="coal"),
            es.ThermalPlant("new", zone="A", technology="wind", expansion=es.Expansion(annuity=50, limit=18)),
            es.EmissionCap("cap", limit=limit),
        )

    return build


def test_differences_go_by_technology_and_by_zone(cases):
    comparison = es.compare(cases)
    assert comparison.differences("cost")["no wind"].to_dict() == near({"plant": 43.8e6, "wind": -40e6})
    assert comparison.differences("cost", "zone")["no wind"].to_dict() == near({"A": 3.8e6})
    assert comparison.differences("capacity")["no wind"].to_dict() == near({"plant": 0, "wind": -200})
    assert comparison.values("emissions", ["zone", "technology"]).loc["A", "plant"].tolist() == near(
        [0, 350_400]
    )
    assert comparison.overview().loc["Total cost, EUR"].tolist() == near([40e6, 43.8e6])
    assert "'no wind' costs 3.80 million EUR more (+9.5%) and emits 350 kt more" in comparison.summary()


def test_a_comparison_has_a_plot_a_report_and_a_workbook(cases, tmp_path):
    comparison = es.compare(cases)
    assert [bar.get_width() for bar in comparison.plot().axes[0].patches] == near([43.8, -40])
    pyplot.close("all")
    comparison.write_report(tmp_path / "report.html")
    assert "costs 3.80 million EUR more" in (tmp_path / "report.html").read_text("utf-8")
    comparison.to_excel(tmp_path / "tables.xlsx")
    table = pd.read_excel(tmp_path / "tables.xlsx", "Cost by technology", index_col=0)
    assert table.loc["wind"].tolist() == near([40e6, 0, -40e6])


def test_energy_of_different_carriers_is_not_added_up():
    def town(heat):
        return one_zone({"electricity": 5, "heat": heat}, plant(), plant("boiler", carrier="heat")).solve()

    change = es.compare({"mild": town(10), "cold": town(30)}).differences("supply", "zone")["cold"]
    assert change.to_dict() == near({("electricity", "A"): 0, ("heat", "A"): 20})


def test_scenarios_count_with_their_mean_and_pathways_year_by_year(cases):
    # 200 MW of wind at 150,000, and in the calm half of the years half of the gas.
    mean = es.compare({"one": cases["base"], "two": windy_or_calm().solve()}).values("cost")["two"]
    assert mean.to_dict() == near({"plant": 10.95e6, "wind": 30e6})
    early = es.Pathway({2030: gas_and_wind(100_000), 2040: gas_and_wind(100_000)}, discount_rate=0, end=2050)
    change = es.compare({"early": early.solve(), "late": falling_costs().solve()}).differences("capacity")
    assert change["late"].xs("wind", level="technology").to_dict() == near({2030: -200, 2040: 0})


def test_risk_is_no_cost():
    def outcome(**risk):
        return es.Scenarios({"low": gas_and_wind(load=50), "high": gas_and_wind()}, **risk).solve()

    comparison = es.compare({"neutral": outcome(), "cautious": outcome(risk=es.CVaR(alpha=0.5, weight=1))})
    assert comparison.overview().loc["Mean cost, EUR"].tolist() == near([32.85e6] * 2)
    assert comparison.overview().loc["Total cost with risk, EUR"].dropna().to_dict() == near(
        {"cautious": 43.8e6}
    )
    assert "costs the same" in comparison.summary()


def test_pathways_of_other_years_compare_with_what_stands_then():
    def plan(*years):
        return es.Pathway({year: gas_and_wind(100_000) for year in years}, discount_rate=0, end=2050).solve()

    comparison = es.compare({"tens": plan(2030, 2040), "fives": plan(2030, 2035)})
    assert (
        comparison.values("capacity").xs("wind", level="technology").to_numpy().tolist()
        == [near([200] * 2)] * 3
    )
    assert comparison.overview().loc["Cost in 2035, EUR"].tolist() == near([20e6] * 2)
    assert comparison.values("added")["tens"].to_dict() == near({(2030, "wind"): 200})
    assert "earlier additions" in plan(2030, 2040)[2040].summary()
    with pytest.raises(es.InputError, match="begin in different years"):
        es.compare({"now": plan(2030, 2040), "later": plan(2035, 2040)})


def test_what_cannot_be_compared_is_refused_or_warned_of(cases):
    for results, cause in (
        ({"only": cases["base"]}, "at least two"),
        (cases | {"raw": gas_and_wind()}, "solve it first"),
        (cases | {"path": falling_costs().solve()}, "only with pathways"),
        (pd.DataFrame({"status": ["ok"]}), "keep_results"),
    ):
        with pytest.raises(es.InputError, match=cause):
            es.compare(results)
    with pytest.raises(es.InputError, match="capacity"):
        es.compare(cases).differences("capacities")
    with pytest.warns(UserWarning, match="different numbers of hours"):
        es.compare(cases | {"hour": one_zone(1, plant()).solve()})
    with pytest.warns(UserWarning, match="different years of annuities"):
        es.compare({years: one_zone(1, plant(), years=years).solve() for years in (1, 2)})
    with pytest.warns(UserWarning, match="different discounting"):
        es.compare({rate: falling_costs(discount_rate=rate).solve() for rate in (0, 0.07)})


def test_the_cost_of_shed_load_goes_to_its_carrier():
    prices = {"electricity": 1000, "heat": [100, 200]}
    result = (
        es.Network(2)
        .add(es.Zone("A", demand={"electricity": 1, "heat": 5}, value_of_lost_load=prices))
        .solve()
    )
    costs = es.compare({"a": result, "b": result}).values("cost", "carrier")["a"]
    assert costs.to_dict() == near({"electricity": 2000, "heat": 1500})


def test_a_sweep_has_totals_by_technology_and_shadow_prices():
    table = es.sweep(capped(), {"limit": [30, 15, 1, 5]}, workers=1)
    solved = table[table["status"] == "ok"]
    assert solved["cap shadow price"].tolist() == near([0, 40, 40])
    assert solved["wind capacity"].tolist() == near([0, 5, 15])
    assert solved["coal energy"].tolist() == near([20, 15, 5])
    (line,) = es.plots.sweep(table, "wind cost").axes[0].lines
    assert line.get_xdata().tolist() == [1, 5, 15, 30]
    assert line.get_ydata().tolist()[1:] == near([750, 250, 0])
    pyplot.close("all")


def test_a_sweep_keeps_its_results_and_finds_them_again(tmp_path):
    def run(**options):
        return es.sweep(capped(), {"limit": [30, 15, 1]}, store=tmp_path, workers=1, **options)

    assert "result" not in run()
    first, again = run(keep_results=True), run(keep_results=True)
    assert again["result"][1].solver.seconds == first["result"][1].solver.seconds
    for stored in tmp_path.glob("*.h5"):
        stored.write_bytes(b"damaged")
    for table in (first, again, run(keep_results=True)):
        with pytest.warns(UserWarning, match="left out: limit 1"):
            change = es.compare(table).differences("supply")
        assert change["limit 15"].to_dict() == near({"coal": -5, "wind": 5})


def test_the_command_line_compares_what_it_solved(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, limit in (("loose", 30), ("tight", 15)):
        capped()(limit).save(f"{name}.h5")
        assert main(["solve", f"{name}.h5", "--out", name]) == 0
    assert pd.read_excel("tight/result.xlsx")["Value"][0] == near(400)
    assert main(["compare", "loose", "tight/result.h5", "--out", "both"]) == 0
    assert "Against 'loose', 'tight' costs 200.00 EUR more (+100.0%)" in capsys.readouterr().out
    assert {path.name for path in (tmp_path / "both").iterdir()} == {"comparison.html", "comparison.xlsx"}
    assert main(["report", "tight", "--out", "again"]) == 0
    assert "40.00 EUR/t" in (tmp_path / "again" / "report.html").read_text("utf-8")
    assert main(["compare", "loose", "tight.h5"]) == 2
    assert "holds no result" in capsys.readouterr().err
