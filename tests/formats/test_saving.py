import csv
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
import tables
from helpers import AWKWARD, DemandResponse, near, one_zone, plant
from random_networks import random_network

import energysys as es
from energysys.cli import main
from energysys.examples.austria_germany import build_network

STORED = Path(__file__).parents[1] / "stored"
NAMES = [
    *AWKWARD,
    " padded ",
    "two\nlines",
    'a,"b";c',
    "'quoted",
    "none",
    "1.234",
    "a.b\\c",
    "#x",
    "series:x",
    "TRUE",
    "-",
    "@x",
    "ß\r",
]


@pytest.fixture(params=["saved.h5", "saved"])
def path(request, tmp_path):
    return tmp_path / request.param


def assert_same(first, second):
    assert list(first) == list(second)
    pd.testing.assert_series_equal(first.durations, second.durations, check_exact=True)
    pd.testing.assert_series_equal(first.repeats, second.repeats, check_exact=True)
    assert (first.years, first.discount_rate) == (second.years, second.discount_rate)
    assert first.description == second.description


@pytest.mark.parametrize("seed", range(15))
def test_random_networks_with_awkward_names(path, seed):
    unused, given = list(np.random.default_rng(seed).permutation(NAMES)), {}
    network = random_network(
        seed, steps=5, name=lambda plain: given.setdefault(plain, str(unused.pop()) if unused else plain)
    )
    network.add(
        es.Zone("keys", demand={name: [1.234, 2, 3, 4, 5] for name in NAMES}), es.Zone("no demand", demand={})
    )
    network.save(path)
    assert_same(es.load(path), network)


@pytest.mark.parametrize(
    "snapshots",
    [
        pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Vienna", name="local"),
        pd.date_range("2024-01-01", periods=5, freq="MS", unit="ns"),
        pd.date_range("2024-01-01", periods=5, freq="1500ms", tz="-03:30"),
        pd.Index(["NA", "001", "snapshot", "=1", "x"]),
        pd.Index([5, 3, 9, 1, 0]),
        pd.Index([0.5, 1.234, 2, 3, 4]),
    ],
)
def test_a_result_comes_back_whole(path, snapshots):
    own = DemandResponse("=own", zone="A", capacity=1, budget=2, price=np.arange(5.0))
    store = es.Storage("NA", zone="A", capacity=1, energy_capacity=2, charge_efficiency=0.9)
    result = one_zone(
        [1, 2, 3, 4, 5],
        plant(),
        own,
        store,
        snapshots=snapshots,
        repeats=[1, 2, 3, 4, 5],
        discount_rate=0.03,
        description="=a, b\nc",
    ).solve()
    result.save(path)
    loaded = es.load(path)
    assert_same(loaded.network, result.network)
    for name, table in attrs.asdict(result._solved.tables).items():
        pd.testing.assert_frame_equal(getattr(loaded._solved.tables, name), table, check_exact=True)
    assert (loaded.solver, loaded.notes, loaded.summary()) == (result.solver, result.notes, result.summary())


def edit_description(path, change):
    with tables.open_file(path, "r+") as file:
        text = change(file.root.description.read().tobytes().decode())
        file.remove_node("/description")
        file.create_array("/", "description", np.frombuffer(text.encode(), np.uint8))


def replace_text(path, in_hdf5, in_folder):
    if path.is_dir():
        (path / "network.csv").write_text((path / "network.csv").read_text().replace(*in_folder))
    else:
        edit_description(path, lambda text: text.replace(*in_hdf5))


def test_a_newer_version_is_refused(path):
    one_zone(1).save(path)
    replace_text(
        path, ('"format_version": 2', '"format_version": 3'), ("format_version,2", "format_version,3")
    )
    with pytest.raises(es.InputError, match="format version 3.*upgrade"):
        es.load(path)


def test_a_file_cannot_cause_an_import(path):
    one_zone(1, DemandResponse("dr", zone="A", capacity=1, budget=1)).save(path)
    replace_text(path, *[("helpers.DemandResponse", "this.Unheard")] * 2)
    with pytest.raises(es.InputError, match="'this.Unheard'; import"):
        es.load(path)
    assert "this" not in sys.modules


@pytest.mark.slow
def test_the_command_line_imports_what_the_user_names(path):
    one_zone(1, DemandResponse("dr", zone="A", capacity=1, budget=1)).save(path)
    command = [sys.executable, "-m", "energysys", "check", path]
    assert subprocess.run(command).returncode == 2
    assert subprocess.run([*command, "--import", STORED.with_name("helpers.py")]).returncode == 0


def test_nothing_is_unpickled(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    path = tmp_path / "saved.h5"
    one_zone(1).save(path)
    with tables.open_file(path, "r+") as file:
        for node in (file.root, file.root.description):
            node._v_attrs.extra = np.bytes_(pickle.dumps(MakesFolder(), 0))
    assert len(es.load(path)) == 1
    with tables.open_file(path, "w") as file:
        file.create_vlarray("/", "description", tables.ObjectAtom()).append(MakesFolder())
    with pytest.raises(es.InputError, match="not saved by energysys"):
        es.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_damaged_file(tmp_path):
    (tmp_path / "cut.h5").write_bytes((STORED / "version_1.h5").read_bytes()[:3000])
    with pytest.raises(es.InputError, match="damaged"):
        es.load(tmp_path / "cut.h5")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork", "ignore:.*did not finish")
@pytest.mark.slow
def test_a_save_that_is_killed_at_any_point_leaves_the_old_or_the_new(path):
    old, new = one_zone([1, 2], plant(), es.Fuel("gas")), one_zone([3, 4], plant(cost=[7, 8]))
    outcomes = []
    for fatal in range(1, 100):
        old.save(path)
        if (child := os.fork()) == 0:
            events = iter(range(1, 1000))
            changes = ("os.rename", "os.remove", "os.mkdir", "shutil.copyfile")
            sys.addaudithook(
                lambda event, _, e=events, c=changes, n=fatal: event in c and next(e) == n and os._exit(1)
            )
            new.save(path)
            os._exit(0)
        finished = os.waitpid(child, 0)[1] == 0
        outcomes.append([list(old), list(new)].index(list(es.load(path))))
        if finished:
            break
    assert outcomes == sorted(outcomes)
    assert (outcomes[0], outcomes[-1]) == (0, 1)


def test_what_cannot_be_saved_leaves_the_old_file(path):
    @attrs.frozen(kw_only=True)
    class WithFunction(es.Component):
        rule: object

    one_zone(1).save(path)
    with pytest.raises(es.InputError, match="WithFunction 'f': rule: .* cannot be saved"):
        one_zone(2, WithFunction("f", rule=print)).save(path)
    assert es.load(path)["A"].demand == 1


def test_saving_removes_stale_tables_and_nothing_else(tmp_path):
    one_zone([1, 2], plant()).solve().save(tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    one_zone(1).save(tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["Zone.csv", "network.csv", "notes.csv", "snapshots.csv"]
    (tmp_path / "Fuel.csv").write_text("name\ngas\n")
    with pytest.raises(es.InputError, match="did not write Fuel.csv"):
        one_zone(2).save(tmp_path)
    assert "gas" in es.load(tmp_path)


def test_a_result_is_not_passed_off_for_an_edited_network(tmp_path):
    one_zone(1, plant()).solve().save(tmp_path)
    (tmp_path / "Zone.csv").write_text("name,demand\nA,2\n")
    with pytest.warns(UserWarning, match="edited"):
        assert es.load(tmp_path).solve().total_cost == near(100)


def test_a_folder_survives_a_german_spreadsheet(tmp_path):
    hours = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Vienna")
    network = one_zone([1.5, 2, 3, 4, 5], plant("Süd", 0.25), plant("=1+1"), snapshots=hours)
    network.save(tmp_path)
    for file in tmp_path.iterdir():
        rows = list(csv.reader(file.read_text("utf-8-sig").splitlines()))
        assert not any(cell.startswith("=") for row in rows for cell in row)
        lines = (
            ";".join(c.replace(".", ",") if c[:1].isdigit() else c.replace("false", "FALSCH") for c in row)
            for row in rows
        )
        file.write_text("\n".join(lines), "cp1252")
    assert_same(es.load(tmp_path), network)


@pytest.mark.slow
def test_the_exported_example_solves_to_the_same_total(tmp_path):
    assert main(["austria-germany", "export", str(tmp_path / "case"), "--resolution", "72h"]) == 0
    assert main(["solve", str(tmp_path / "case"), "--out", str(tmp_path / "out")]) == 0
    assert "synthetic weather" in (tmp_path / "out" / "report.html").read_text()
    assert (
        es.load(tmp_path / "out" / "result.h5").total_cost
        == build_network(resolution="72h").solve().total_cost
    )


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_another_solver_reads_the_mps_file(tmp_path):
    one_zone([5, 15], plant("a b", 10, 10), plant("a_b", 50)).compile().write_mps(tmp_path / "lp")
    subprocess.run(["glpsol", "--freemps", tmp_path / "lp", "--output", tmp_path / "out"], check=True)
    assert "= 400 (MINimum)" in (tmp_path / "out").read_text()
    assert "A.electricity_balance(1)" in (tmp_path / "lp").read_text()
