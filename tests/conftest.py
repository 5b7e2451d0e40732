import os
from pathlib import Path

import pytest

import energysys as es
from energysys.examples.austria_germany import load_data


@pytest.fixture(params=["highs", "barrier", "pyomo:highs", "saved.h5", "saved"])
def solve(request, tmp_path):
    """Each hand-solved test runs through every solver, and with network and result saved in each format."""
    if not request.param.startswith("saved"):
        return lambda network, **options: network.solve(request.param, **options)

    def reloaded(item):
        item.save(tmp_path / request.param)
        return es.load(tmp_path / request.param)

    return lambda network, **options: reloaded(reloaded(network).solve(**options))


@pytest.fixture
def solve_integers(solve, request):
    if request.node.callspec.params["solve"] == "barrier":
        return lambda network: network.solve("auto")
    return solve


@pytest.fixture(scope="session")
def reference_data():
    if not (folder := os.environ.get("ENERGYSYS_REFERENCE_DATA")):
        pytest.skip(
            "ENERGYSYS_REFERENCE_DATA does not name the folder of reference data; see docs/development.md"
        )
    return Path(folder)


@pytest.fixture(scope="session")
def authors_file(reference_data):
    pytest.importorskip("gamspy_base", reason="needs the extra 'authors'")
    return reference_data / "medea" / "medea_main_data.gdx"


@pytest.fixture(scope="session")
def authors_data(authors_file):
    return load_data(authors_file)


@pytest.fixture
def read(tmp_path):
    def read_text(text, *arguments, written_as="utf-8", **options):
        (tmp_path / "file.csv").write_bytes(text.encode(written_as))
        return es.read_timeseries(tmp_path / "file.csv", *arguments, **options)

    return read_text
