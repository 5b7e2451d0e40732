"""From what was read of a network to its content, with all problems reported at once."""

from __future__ import annotations

import functools
import math
import re

import attrs

from energysys.errors import InputError
from energysys.formats.document import Document
from energysys.modelling.compilation import build
from energysys.modelling.component import Component
from energysys.modelling.content import Content, admitted
from energysys.modelling.context import Context
from energysys.optimum.solved import Solved
from energysys.parameters.declaration import ParameterError
from energysys.readers import cells
from energysys.readers.tables import ORDER_COLUMN, Problems, TextRow, column_of, make
from energysys.time import real_days
from energysys.time.timeline import Timeline, describe_gaps


class Opening:
    """One network. `problems` has what its reader found."""

    def __init__(self, stored: Document, name: str, problems: Problems) -> None:
        self._problems, self._stored = problems, stored
        self._rows: dict[str, TextRow] = {}
        self._failed_names: set[str] = set()
        self._components: dict[str, Component] = {}
        self._empty = Content.empty(Timeline.of(1, None, 1, None))
        with self._problems.noting(name):
            timeline = Timeline.of(stored.snapshots, stored.durations, stored.repeats, stored.years)
            if stored.bridges_gaps:
                timeline = attrs.evolve(timeline, gaps=describe_gaps(timeline.snapshots, timeline.durations))
            timeline = real_days.in_order(timeline, real_days.from_texts(stored.real_days))
            self._empty = Content.empty(timeline, stored.discount_rate, stored.description)
        find = functools.partial(column_of, stored.series)
        rows = [(row, group) for group in stored.groups for row in group.rows]
        for row, group in sorted(rows, key=lambda item: _position(item[0])):
            self._add(make(group.cls, row, group.decimal, find, self._problems), row)

    def check_references(self) -> None:
        """Build each component, which finds names that refer to nothing."""
        context = Context(self._empty.timeline, self._components, self._empty.discount_rate, 0.0)
        for component in self._components.values():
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

    def finish(self) -> Content | Solved:
        self._problems.raise_if_any()
        content = attrs.evolve(self._empty, components=self._components)
        return Solved(content, *self._stored.findings) if self._stored.findings else content

    def _add(self, component: Component | None, row: TextRow) -> None:
        try:
            if component is not None:
                self._components |= admitted([component], self._components, self._empty.timeline)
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
