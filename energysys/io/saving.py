"""Saving and loading networks and results, in the format that the path implies."""

from __future__ import annotations

import functools
import math
import re
from pathlib import Path
from typing import Any

from energysys.compilation import build
from energysys.component import Component
from energysys.errors import InputError
from energysys.io import cells, document, folder_writer
from energysys.io.atomic import PathLike
from energysys.io.document import Document, Solved
from energysys.io.folder_reader import FolderReader
from energysys.io.tables import ORDER_COLUMN, Problems, TextRow, column_of, make
from energysys.model import Context
from energysys.network import Network
from energysys.parameters import ParameterError
from energysys.result import Result

_HDF5_SUFFIXES = (".h5", ".hdf5")
_OTHER_FORMATS = (".csv", ".xlsx", ".nc", ".json", ".zip", ".pkl", ".mps")


def save(network: Network, path: PathLike, solved: Solved | None = None) -> None:
    target = Path(path)
    if target.suffix.lower() in _OTHER_FORMATS and not target.is_dir():
        raise InputError(f"cannot save as {target.suffix}; give a folder, or a name that ends in .h5")
    content = document.describe(network)
    content.solved = solved
    if target.suffix.lower() in _HDF5_SUFFIXES:
        from energysys.io import hdf5

        hdf5.write(content, target)
    else:
        folder_writer.write(content, target)


def load(
    path: PathLike,
    *,
    tz: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> Any:
    """The Network or Result in an .h5 file or a folder. The keywords settle what an edited folder leaves
    open.

    All problems are reported at once. Your own component types must be imported first.
    """
    return _Loading(Path(path), tz=tz, decimal=decimal, dayfirst=dayfirst, encoding=encoding).finish()


def load_checked(path: PathLike, **hints: Any) -> Network | Result:
    """Like `load`, but also builds each component, which finds names that refer to nothing."""
    loading = _Loading(Path(path), **hints)
    loading.check_references()
    return loading.finish()


class _Loading:
    def __init__(self, path: Path, **hints: Any) -> None:
        self._problems = Problems()
        self._content = content = self._read(path, hints)
        self._rows: dict[str, TextRow] = {}
        self._failed_names: set[str] = set()
        self._network = Network(1)
        with self._problems.noting(path.name):
            timeline = {"durations": content.durations, "repeats": content.repeats, "years": content.years}
            self._network = Network(
                content.snapshots,
                discount_rate=content.discount_rate,
                description=content.description,
                **timeline,
            )
        find = functools.partial(column_of, content.series)
        rows = [(row, group) for group in content.groups for row in group.rows]
        for row, group in sorted(rows, key=lambda item: _position(item[0])):
            self._add(make(group.cls, row, group.decimal, find, self._problems), row)

    def check_references(self) -> None:
        network = self._network
        context = Context(network._timeline, network._components, network.discount_rate, 0.0)
        for component in network:
            try:
                build(component, context)
            except InputError as error:
                row, missing = self._rows[component.name], re.search(r"unknown \w+ '(.*)';", str(error))
                if not (missing and missing[1] in self._failed_names):
                    headers = (
                        header
                        for header, cell in row.cells.items()
                        if missing and cells.unprotect(cell) == missing[1]
                    )
                    self._problems.append(f"{row.at(next(headers, ''))}: {error}")

    def finish(self) -> Network | Result:
        self._problems.raise_if_any()
        solved = self._content.solved
        return Result(self._network, solved.tables, solved.solver, solved.notes) if solved else self._network

    def _read(self, path: Path, hints: dict[str, Any]) -> Document:
        if path.is_dir():
            return FolderReader(path, self._problems, **hints).read()
        if not path.exists():
            raise InputError(f"{path} does not exist")
        from energysys.io import hdf5

        return hdf5.read(path, self._problems)

    def _add(self, component: Component | None, row: TextRow) -> None:
        try:
            if component is not None:
                self._network.add(component)
                self._rows[component.name] = row
                return
        except ParameterError as error:
            self._problems.append(f"{row.at(error.path)}: {error}")
        self._failed_names |= {
            cells.unprotect(cell) for header, cell in row.cells.items() if header.casefold() == "name"
        }


def _position(row: TextRow) -> float:
    """Rows that were added by hand come last."""
    order = row.cells.get(ORDER_COLUMN, "").strip()
    return int(order) if order.isdecimal() else math.inf
