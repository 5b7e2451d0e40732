"""Folders that were edited or made by hand."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import near, plant

import energysys as es
from energysys.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STORED = Path(__file__).parents[1] / "stored"
HOURS = "2030-06-01 00:00", "2030-06-01 01:00"
NINJA = '# Units: time in UTC, electricity in kW\n# {"params": {"capacity": "%s"}}\ntime,electricity\n'


def edit(path, change):
    path.write_text(change(path.read_text("utf-8-sig")), "utf-8")


def rows(header, *values, delimiter=","):
    return "\n".join(
        [header, *(f"{time}{delimiter}{value}" for time, value in zip(HOURS, values, strict=False))]
    )


@pytest.fixture
def made(tmp_path):
    def make(**files):
        for name, text in files.items():
            path = tmp_path / name.replace("__", "/")
            path.parent.mkdir(exist_ok=True)
            path.with_suffix(path.suffix or ".csv").write_text(text, "utf-8")
        return tmp_path

    return make


@pytest.fixture
def saved(tmp_path):
    growing = plant(capacity=0, cost=0, expansion=es.Expansion(annuity=8760))
    es.Network(pd.to_datetime(HOURS)).add(es.Zone("A", demand=[1, 2]), growing).save(tmp_path)
    return tmp_path


def only_problem(folder, capfd, *options):
    assert main(["check", str(folder), *options]) == 2
    errors = [line for line in capfd.readouterr().err.splitlines() if not line.startswith("Warning")]
    assert len(errors) == 1, errors
    return errors[0]


def test_years_follow_appended_rows_and_raised_repeats(saved):
    edit(saved / "snapshots.csv", lambda text: text + "2030-06-01 02:00,1,4\n")
    edit(saved / "series.csv", lambda text: text + "2030-06-01 02:00,2\n")
    assert es.load(saved).solve().total_cost == near(2 * 6)


@pytest.mark.parametrize(
    "change", [lambda network: network.resample("30D"), lambda network: network.typical_days(2)]
)
def test_years_follow_the_steps_of_a_merged_network(tmp_path, change):
    hours = pd.date_range("2027-12-20", periods=4 * 60, freq="6h")
    network = change(es.Network(hours).add(es.Zone("A", demand=range(240))))
    network.save(tmp_path / "a.h5")
    es.load(tmp_path / "a.h5").save(tmp_path / "a")
    assert es.load(tmp_path / "a").years == network.years
    steps = pd.read_csv(tmp_path / "a" / "snapshots.csv")
    steps.assign(repeats=3 * steps["repeats"]).to_csv(tmp_path / "a" / "snapshots.csv", index=False)
    assert es.load(tmp_path / "a").years == pytest.approx(3 * network.years)


def test_years_that_were_given_stay(tmp_path):
    es.Network(4, durations=2190, years=1).add(es.Zone("A")).resample(2).save(tmp_path)
    edit(tmp_path / "snapshots.csv", lambda text: text + "9,1000,1\n")
    assert es.load(tmp_path).years == 1


def test_version_1_keeps_its_years_and_warns_if_they_disagree(tmp_path):
    folder = shutil.copytree(STORED / "version_1", tmp_path / "old")
    es.load(folder).network.save(tmp_path / "new")
    assert "years" not in (tmp_path / "new" / "network.csv").read_text()
    edit(folder / "network.csv", lambda text: re.sub("file,result.*\n", "", text))
    assert es.load(folder).years == near(2 / 8784)
    edit(folder / "snapshots.csv", lambda text: text.replace(",1.0\n", ",5\n"))
    with pytest.warns(UserWarning, match="row 3.*years is 0.000227687 .* 0.00113843"):
        assert es.load(folder).years == pytest.approx(2 / 8784)


@pytest.mark.parametrize(
    "line", ["Total,,30,", "Summe:,,30,", "SUM,,,", "Total capacity,,30,0.45", ",,30,,Gesamt", "Total,-,99,"]
)
def test_a_sum_is_no_component(tmp_path, line):
    (tmp_path / "t.csv").write_text(f"name,zone,capacity,availability,notes\na,A,10,0.4\nb,A,20,0.5\n{line}")
    assert [unit.name for unit in es.read_table(tmp_path / "t.csv", es.ThermalPlant)] == ["a", "b"]


def test_a_component_may_be_called_total(tmp_path):
    def names(text, cls=es.ThermalPlant):
        (tmp_path / "t.csv").write_text(text)
        return [unit.name for unit in es.read_table(tmp_path / "t.csv", cls)]

    assert names("name,demand\nA,1\nB,2\nTotal,3", es.Zone) == ["A", "B"]
    assert names("name,demand\nTotal,3", es.Zone) == ["Total"]
    assert names("name,demand\nA,1\nB,2\n'Total,3", es.Zone) == ["A", "B", "Total"]
    assert names("name,zone,capacity\na,A,5\nTotal Leuna,A,5") == ["a", "Total Leuna"]
    with pytest.warns(UserWarning, match="read as a component"):
        assert names("name,zone,capacity\na,A,5\nTotal,A,7") == ["a", "Total"]
    with pytest.warns(UserWarning, match="left out as a sum"):
        assert names("name,zone,capacity\na,A,5\nb,A,2\nSumme A,A,7\nc,B,1") == ["a", "b", "c"]


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_what_looks_like_a_sum_or_a_unit_comes_back(tmp_path, name):
    network = es.Network(pd.Index(["a", "b", "Total"]), durations=[1, 2, 3]).add(
        es.Zone("A", demand=1),
        es.Zone("B", demand=2),
        es.Zone("Total", demand=3),
        es.Zone("C [kW]", demand={"heat [kW]": [1, 2, 3], "gas in kW": 4}),
    )
    network.save(tmp_path / name)
    assert list(es.load(tmp_path / name)) == list(network)
    assert es.load(tmp_path / name).durations.tolist() == [1, 2, 3]


def test_the_three_tables_forgive_as_much_as_the_others(saved):
    (saved / "snapshots.csv").write_text(
        "Our steps;;;\nNotes;Repeats;Snapshot;Duration [min]\nfirst;2;01.06.2030 00:00;60\n\n"
        "# skip;;;\n;3;01.06.2030 01:00;30\n;5;Summe;90\n"
    )
    (saved / "series.csv").write_text(
        f"Remarks,A.demand [kW],snapshot\n,1000,{HOURS[0]}\n3 of them,2000,{HOURS[1]}\nTotal,3000,\nlast "
        "word,,\n"
    )
    edit(saved / "Zone.csv", lambda text: text.replace("series:A.demand", "A.demand [kW]"))
    (saved / "network.csv").write_text(
        "Settings\nComment,Value,Setting\nas agreed,7,Discount rate [%]\njust a note,,\n"
    )
    network = es.load(saved)
    assert (network.weights.tolist(), network["A"].demand.tolist(), network.discount_rate) == (
        [2, 1.5],
        [1, 2],
        0.07,
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("snapshots", "01:00:00,1.0", "01:00:00,", "snapshots.csv, row 3, column 'duration'.*empty"),
        ("snapshots", "01:00:00", "00:00:00", "snapshots.csv, row 3.*twice"),
        ("snapshots", "2030-06-01T01:00:00", "soon", "snapshots.csv, row 3.*'soon'"),
        ("snapshots", "T01:00", "T02:00", "series.csv: it has no value for 1 of 2"),
        ("series", ",2.0,", ",,", "series.csv, row 3, column 'A.demand'.*missing"),
        ("series", ",2.0,", ",two,", "series.csv, row 3, column 'A.demand'.*'two'"),
        ("series", "T01:00", "T00:00", "series.csv, row 3.*twice"),
        ("network", "0.05", "5", "network.csv, row 3.*at most 1"),
        ("ThermalPlant", ",zone,", ",zoen,", "ThermalPlant.csv, row 1, column 'zoen'"),
        ("ThermalPlant", ",zone,", ",notes,", "ThermalPlant.csv, row 1: the column zone is required"),
        ("Zone", "name,", "nmae,", "Zone.csv, row 1, column 'nmae'"),
    ],
)
def test_one_cause_gives_one_error(tmp_path, capfd, file, old, new, message):
    plants = [plant(name, [3, 4]) for name in "pq"]
    es.Network(pd.to_datetime(HOURS)).add(es.Zone("A", demand=[1, 2]), *plants).save(tmp_path)
    edit(tmp_path / "ThermalPlant.csv", lambda text: text.replace("q.variable_cost", "A.demand"))
    edit(tmp_path / f"{file}.csv", lambda text: text.replace(old, new))
    assert re.search(message, only_problem(tmp_path, capfd))


def test_a_missing_zone_gives_one_error(made, capfd):
    text = "t,x\n" + "\n".join(f"31.03.2024 0{hour}:00,1" for hour in (0, 1, 3, 4))
    folder = made(
        series__load=text,
        series__sun=text,
        Zone="name,demand\nA,load\nB,load:x",
        IntermittentGenerator="name,zone,capacity,profile\npv,A,1,sun",
    )
    assert re.search("load.csv, row 4.*--tz", only_problem(folder, capfd))
    assert main(["check", str(folder), "--tz", "Europe/Vienna"]) == 0


@pytest.mark.parametrize(
    ("files", "profile"),
    [
        ({"series__pv": rows(NINJA.strip() % 1, 0.25, 1)}, [0.25, 1]),
        ({"series__pv": rows(NINJA.strip() % 2000, 500, 2000)}, [0.25, 1]),
        ({"series__pv": rows("t,yield [%]", 25, 100)}, [0.25, 1]),
        ({"series__pv": rows("t,yield [kW/kWp]", 0.25, 1)}, [0.25, 1]),
        ({"series__pv": rows("Nominal power (kWp):\t2.0\nt,P", 500, 2000) + "\nP: power (W)"}, [0.25, 1]),
        ({"series__pv": rows("t,x [kWh]", 2, 8), "series__options": "file,capacity [kW]\npv,8"}, [0.25, 1]),
        (
            {"series": rows("snapshot,pv [kW]", 2, 8), "series__options": "file,capacity\nseries,0.008"},
            [0.25, 1],
        ),
    ],
)
def test_output_becomes_a_profile(made, files, profile):
    folder = made(Zone="name\nA", IntermittentGenerator="name,zone,capacity,profile\np,A,1,pv", **files)
    assert es.load(folder)["p"].profile.tolist() == near(profile)


def test_a_unit_that_does_not_fit_is_refused_once(made, capfd):
    folder = made(
        Zone="name\nA",
        IntermittentGenerator="name,zone,capacity,profile\np,A,1,pv\nq,A,1,pv",
        series__pv=rows("t,x [kW]", 0.2, 0.4),
    )
    assert re.search("kW .* a ratio.*capacity", only_problem(folder, capfd))
    made(
        IntermittentGenerator="name,zone,profile",
        Fuel="name,price\ngas,pv",
        series__pv=rows("t,SpotPriceDKK", 1, 2),
    )
    assert re.search("DKK .* EUR/MWh", only_problem(folder, capfd))
    made(series__options="file,unit\npv.csv,ct/kWh")
    assert es.load(folder)["gas"].price.tolist() == [10, 20]


def test_each_file_has_options_of_its_own(made):
    folder = made(
        Zone="name,demand.a,demand.b,demand.c\nA,a,b,c",
        series__a="t,x\n06/01/2030 01:00,1\n06/01/2030 02:00,2",
        series__b="n;when;x\n1;151|22;1.000\n2;151|23;\n3;152|00;3.000",
        series__options="file,tz,label,dayfirst,year,time_column,time_format,decimal,fill,step\n"
        'a.csv,Europe/Vienna,end,no\nb,UTC,,,2030,when,%j|%H,",",interpolate\nc,UTC,,,,,,,,1h',
        **{
            "series__c.txt": "t,x [MWh]\n"
            + "\n".join(f"2030-05-31 {22 + n // 2}:{n % 2 * 3}0,{n}" for n in range(4))
        },
        **{"series__readme.txt": "Where these came from."},
    )
    edit(folder / "Zone.csv", lambda text: text.replace(",b,", ",b:x,"))
    with pytest.warns(UserWarning, match="Filled by 'interpolate'"):
        demand = es.load(folder)["A"].demand
    assert demand["a"].index[0] == pd.Timestamp("2030-05-31T22:00Z")
    assert [demand[key].tolist() for key in "abc"] == [[1, 2], [1000, 2000], [1, 5]]


def test_check_tells_how_it_understood_each_series(made, capfd):
    folder = made(
        Zone="name\nA", Fuel="name,price\ngas,gas", series__gas=rows("Hour ending,p [EUR/kWh]", 0.1, 0.3)
    )
    assert main(["check", str(folder), "--tz", "Europe/Vienna"]) == 0
    assert capfd.readouterr().out.splitlines()[:4] == [
        "gas.csv: times from column 'Hour ending', in Europe/Vienna, as the end of each step",
        "  2 steps of 1 h; first 2030-05-31 23:00, last 2030-06-01 00:00; zone Europe/Vienna",
        "  gas, in EUR/kWh: lowest 0.1, mean 0.2, highest 0.3",
        "    for price of gas: times 1,000, to EUR/MWh burnt: lowest 100, mean 200, highest 300",
    ]


def test_tables_for_people_have_a_byte_order_mark(tmp_path):
    es.Network(1).add(es.Zone("Kärnten", demand=1, value_of_lost_load=1)).solve().to_csv(tmp_path)
    assert {path.read_bytes()[:3] for path in tmp_path.glob("*.csv")} == {b"\xef\xbb\xbf"}


def test_a_unit_added_to_a_saved_series_counts(saved):
    edit(saved / "series.csv", lambda text: text.replace("A.demand", "A.demand [GW]"))
    assert es.load(saved)["A"].demand.tolist() == [1000, 2000]


@pytest.mark.parametrize("header", ["t,sun [%]", "snapshot,sun [%]", "t,sun\n,%"])
def test_a_percent_sign_in_one_cell(made, header):
    folder = made(
        Zone="name\nA", IntermittentGenerator="name,zone,profile\np,A,sun", series=rows(header, 30, "40%")
    )
    assert es.load(folder)["p"].profile.tolist() == near([0.3, 0.4])


def test_text_labels_notes_and_a_column_of_units(made):
    network = es.load(
        made(
            Zone="name,demand\nA,x\nSource: the utility",
            series="snapshot,x\nnight,1\nday,3\nAverage,2",
            network="setting,value,notes,unit\ndiscount_rate,0.5,low,%",
        )
    )
    assert (len(network), list(network.snapshots), network.discount_rate) == (1, ["night", "day"], 0.005)
    made(series=rows("t,x,notes", "1,new meter", "2,2024"))
    assert es.load(made())["A"].demand.tolist() == [1, 2]


def test_a_bad_first_time_is_one_error(made, capfd):
    folder = made(Zone="name,demand\nA,x\nB,y", series="t,x,y\n,1,1\n2030-01-02,1,1\n2030-01-03,1,1")
    assert "series.csv, row 2" in only_problem(folder, capfd)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"series": "t,x\n2030-01-01,1\n2030-01-02,1\n2030-01-04,1"}, "no row for 2030-01-03"),
        ({"series": rows("t,x [MW]", 1, 2), "series__x": rows("t,y", 3, 4)}, "both have a series 'x'"),
    ],
)
def test_doubtful_series_are_warned_of(made, files, message):
    with pytest.warns(UserWarning, match=message):
        es.load(made(Zone="name,demand\nA,x", **files))
