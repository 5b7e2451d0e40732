"""The paths of a result's energy, from fuels and weather to demand and losses, without loops."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from energysys.optimum.figures import balance, demand
from energysys.optimum.figures.flows import once_per_result, with_variable
from energysys.optimum.solved import Solved
from energysys.plots.grouping import OTHER, Groups

SMALLEST_SHARE = 0.002
"""Of the largest path. Thinner ones are left out."""
_MOST_GROUPS = 24
_IS_NO_ENERGY = re.compile(r"\bco2\b", re.IGNORECASE)


class Node(NamedTuple):
    kind: str
    """'fuel', 'carrier', 'source', 'plant' or 'sink'."""
    label: str


Paths = dict[tuple[Node, Node], float]
LOSSES, CURTAILED, DEMAND = (Node("sink", label) for label in ("losses", "curtailed", "demand"))


class EnergyPaths:
    def __init__(self, solved: Solved, groups: Groups) -> None:
        flows = balance.by_flow(solved)
        flows = flows[[not _IS_NO_ENERGY.search(carrier) for carrier in flows["carrier"]]]
        self._rows: dict[str, list[Any]] = defaultdict(list)
        for row in flows.itertuples():
            self._rows[row.component].append(row)
        self._groups, self._fuels, self._stores = groups, _fuels(solved), set(with_variable(solved, "level"))
        self._consumers = demand.consumers(solved)

    def of(self, zone: str | None) -> Paths:
        """MWh, in one zone or in all."""
        inputs: dict[str, dict[Node, float]] = defaultdict(lambda: defaultdict(float))
        outputs: dict[str, dict[Node, float]] = defaultdict(lambda: defaultdict(float))
        paths: Paths = defaultdict(float)
        for name, all_rows in self._rows.items():
            rows = [row for row in all_rows if zone in (None, row.zone)]
            if rows and self._converts(name, rows, all_rows):
                label = self._groups.label_of[name]
                for fuel, burnt in self._fuels.get(name, {}).items():
                    inputs[label][Node("fuel", fuel)] += burnt
                for row in rows:
                    inputs[label][Node("carrier", row.carrier)] += row.taken
                    outputs[label][Node("carrier", row.carrier)] += row.fed
            else:
                for row in rows:
                    self._add_ends(paths, row, zone is None)
        for label in sorted(inputs, key=lambda label: -sum(inputs[label].values())):
            _add_conversion(paths, label, inputs[label], outputs[label])
        return _thinned(paths)

    def _converts(self, name: str, rows: list[Any], all_rows: list[Any]) -> bool:
        is_whole = len(rows) == len(all_rows) and name not in self._consumers and name not in self._stores
        has_input = name in self._fuels or any(row.taken > 0 for row in rows)
        return is_whole and has_input and (name in self._fuels or len({row.carrier for row in rows}) > 1)

    def _add_ends(self, paths: Paths, row: Any, is_everywhere: bool) -> None:
        carrier = Node("carrier", row.carrier)
        label = "negative demand" if row.is_zone else self._groups.label_of[row.component]
        source, sink = Node("source", label), DEMAND if row.is_zone else Node("sink", label)
        if row.is_transport:
            source, sink = Node("source", "imports"), Node("sink", "exports")
        if not (row.is_transport and is_everywhere):
            paths[source, carrier] += row.fed
            paths[carrier, sink] += row.taken - row.lost
        paths[carrier, LOSSES] += row.lost
        paths[source, CURTAILED] += row.curtailed


def _add_conversion(paths: Paths, label: str, inputs: dict[Node, float], outputs: dict[Node, float]) -> None:
    """One that would close a loop, as a fuel cell after an electrolyser does, ends and begins anew."""
    inputs, outputs = ({node: size for node, size in own.items() if size > 0} for own in (inputs, outputs))
    is_loop = bool(_reached(paths, outputs) & inputs.keys())
    entry, outlet = (Node("sink", label), Node("source", label)) if is_loop else (Node("plant", label),) * 2
    for node, size in inputs.items():
        paths[node, entry] += size
    for node, size in outputs.items():
        paths[outlet, node] += size
    if not is_loop:
        gain = sum(outputs.values()) - sum(inputs.values())
        paths[(Node("source", "surroundings"), entry) if gain > 0 else (entry, LOSSES)] += abs(gain)


def _reached(paths: Paths, starts: Iterable[Node]) -> set[Node]:
    reached = set(starts)
    while more := {end for (start, end), size in paths.items() if size and start in reached} - reached:
        reached |= more
    return reached


def _thinned(paths: Paths) -> Paths:
    least = SMALLEST_SHARE * max(paths.values(), default=0.0)
    sizes = pd.Series([size for (start, _), size in paths.items() if start.kind == "source"], dtype=float)
    sizes.index = [start.label for start, _ in paths if start.kind == "source"]
    shown = set(sizes.groupby(level=0).sum().nlargest(_MOST_GROUPS).index)
    merged: Paths = defaultdict(float)
    for (start, end), size in paths.items():
        merged[
            Node("source", OTHER) if start.kind == "source" and start.label not in shown else start, end
        ] += size
    return {path: size for path, size in merged.items() if size > least}


@once_per_result
def _fuels(solved: Solved) -> dict[str, dict[str, float]]:
    """The MWh that each plant burns."""
    burnt: dict[str, dict[str, float]] = defaultdict(dict)
    for name, variable in solved.tables.values.columns:
        if (fuel := variable.removeprefix("fuel_")) != variable and fuel in solved.content.components:
            energy = solved.content.timeline.weights @ solved.tables.values[name, variable].to_numpy()
            burnt[name][fuel.removesuffix(" (Carrier)")] = float(energy)
    return dict(burnt)


def colour_of(node: Node, groups: Groups) -> str:
    if node.kind != "carrier" and node.label in groups.looks:
        return groups.looks[node.label].shade
    return {"carrier": "#4A5568", "fuel": "#8C7B6B"}.get(
        node.kind, "#4A5568" if node == DEMAND else "#BBBBBB"
    )
