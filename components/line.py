"""A branch of a grid, in which physics decides the flow."""

import itertools
from collections import defaultdict

import attrs
import numpy as np

import energysys as es
from energysys.components.connection import Connection


@attrs.frozen(kw_only=True)
class Line(Connection):
    """A line or transformer in linearised, lossless power flow. Zones are then nodes, and prices nodal.

        -availability x K <= flow <= availability x K
        round each cycle of lines:    sum of (reactance x flow + phase_shift) = 0

    The reactance does not change with expansion, and a line without capacity still holds its ends at one
    angle. Results: `flow`, from source to target.

    >>> network = es.Network(1).add(
    ...     es.Zone("A"),
    ...     es.Zone("B", demand=90),
    ...     es.ThermalPlant("plant", zone="A", capacity=100),
    ...     es.Line("short", source="A", target="B", reactance=1, capacity=100),
    ...     es.Line("long", source="A", target="B", reactance=2, capacity=100),
    ... )
    >>> network.solve()["short"]["flow"].round().tolist()
    [60.0]
    """

    reactance: float = es.parameter(
        "Of the whole line, in any unit that all lines share; resistance in a DC grid."
    )
    phase_shift: es.TimeVarying = es.parameter(
        "Of a transformer; radians if reactance is per unit on 1 MVA.", "reactance x MW", default=0.0
    )

    def check(self) -> None:
        super().check()
        if np.any(self.variable_cost):
            raise es.InputError("variable_cost does not apply to a line, whose flow cannot be steered")

    def _angle(self, model: es.Model) -> es.Expression:
        return self.reactance * model.variable_of(self.name, "flow") + model.series(self.phase_shift)

    def build(self, model: es.Model) -> None:
        self._build_lossless_flow(model, self._build_shared_capacity(model))
        for number, cycle in enumerate(model.once(_cycles_by_owner).get(self.name, ()), start=1):
            # Per-unit reactances can be as small as a solver's tolerance.
            scale = max(abs(line.reactance) for line, _ in cycle) or 1.0
            angles = model.sum(sign / scale * line._angle(model) for line, sign in cycle)
            model.constrain(f"voltage_law_{number}", angles == 0)


Cycle = list[tuple[Line, int]]
"""Lines, each with +1 if the cycle follows its direction and -1 if not."""


def _cycles_by_owner(model: es.Model) -> dict[str, list[Cycle]]:
    """A cycle basis of all lines. The first line of each cycle writes its constraint."""
    import networkx as nx

    grid, cycles = nx.Graph(), []
    for line in model.components(Line):
        ends = (line.source, line.carrier), (line.target, line.carrier)
        if grid.has_edge(*ends):
            twin = grid.edges[ends]["line"]
            cycles.append([(line, 1), (twin, -1 if twin.source == line.source else 1)])
        else:
            grid.add_edge(*ends, line=line)
    for nodes in nx.cycle_basis(grid):
        legs = [
            (grid.edges[start, end]["line"], start[0])
            for start, end in itertools.pairwise([*nodes, nodes[0]])
        ]
        cycles.append([(line, 1 if line.source == start else -1) for line, start in legs])
    by_owner = defaultdict(list)
    for cycle in cycles:
        by_owner[cycle[0][0].name].append(cycle)
    return by_owner
