"""What a long or a large solve tells the user."""

import io
import os
import re
import subprocess
import sys

import pytest
from helpers import one_zone, plant

import energysys as es
from energysys.examples.austria_germany import build_network
from energysys.solvers import highs, machine, progress
from energysys.solvers.barrier import iteration


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def network():
    one_zone(1, plant(), plant("other")).solve("barrier", progress=False)
    return build_network(resolution="96h")


def shown(monkeypatch, network, stream, **options):
    monkeypatch.setattr(sys, "stderr", stream)
    network.solve("barrier", **options)
    return stream.getvalue()


def test_progress_is_on_in_a_terminal_once_a_solve_takes_a_while(monkeypatch, network):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REDRAWS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_FIRST_STATUS", 1e9)
    assert not shown(monkeypatch, network, Terminal())
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_FIRST_STATUS", 0)
    assert re.search(
        r"\r\[0:\d\d\] barrier: iteration 9, gap \S+, about \d+:\d\d left",
        shown(monkeypatch, network, Terminal()),
    )
    assert not shown(monkeypatch, network, Terminal(), progress=False)
    assert not shown(monkeypatch, network, io.StringIO())


def test_a_log_file_gets_whole_lines(monkeypatch, network):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    first, second, *lines, last, rest = shown(monkeypatch, network, io.StringIO(), progress=True).split("\n")
    assert len(lines) > 5
    assert (first[7:], second[7:]) == ("barrier: presolving", "barrier: preparing")
    assert (last[7:], rest) == ("solved; preparing the result", "")
    assert all(re.fullmatch(r"\[\d+:\d\d\] barrier: iteration \d+, gap [^\r\[]+", line) for line in lines)


@pytest.mark.slow
def test_the_first_use_says_that_it_compiles(tmp_path):
    script = """import energysys as es
es.Network(1).add(es.Zone("A", demand=1, value_of_lost_load=2)).solve("barrier")"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    ]
    assert [run.stderr.count("Compiling") for run in runs] == [1, 0]


def test_a_lack_of_memory_is_reported_at_once_with_a_resample_that_fits(monkeypatch):
    network = build_network()
    monkeypatch.setattr(machine, "free_memory", lambda: 20_000_000)
    with monkeypatch.context() as patch:
        patch.setattr(highs, "solve", lambda *_: pytest.fail("HiGHS needs even more"))
        patch.setattr(iteration.Iteration, "step", lambda _: pytest.fail("no time may be spent first"))
        with pytest.raises(es.SolverError, match=r"needs about [\d.]+ GB.*0.02 GB are free") as caught:
            network.solve()
    rule = re.search(r"resample\('(\d+h)'\) would fit", str(caught.value))[1]
    assert network.resample(rule).solve().solver.name == "barrier"
    with pytest.raises(es.SolverError, match="would fit"):
        network.solve("highs")


def test_the_advice_leaves_address_space_for_each_thread(monkeypatch):
    monkeypatch.setattr(machine, "_free_address_space", lambda: 900e6)
    with pytest.raises(machine.MemoryShortage) as caught:
        machine.require_memory(fixed=100e6, per_step=1e5, steps=8760, threads=2)
    assert caught.value.fitting_steps == (900e6 - 4 * 150e6 - 100e6) / 1e5
    assert caught.value.free == 900e6 - 2 * 150e6


def test_a_sweep_writes_whole_lines_to_a_log_file(capsys):
    es.sweep(lambda load: one_zone(load, plant()), {"load": [1, 2]}, workers=1)
    log = capsys.readouterr().err
    assert "\r" not in log
    assert re.fullmatch(r"(\d+% \d/2 \[[^\[\n]+\n)+", log)
    assert "2/2" in log
