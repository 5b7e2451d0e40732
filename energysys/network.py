"""A set of components on a common timeline."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from energysys import aggregation, component_tables, summaries
from energysys.compilation import Compilation, compile_components
from energysys.component import Component, label
from energysys.errors import InputError, UnknownNameError, unknown
from energysys.evaluation import Evaluation
from energysys.io.atomic import PathLike
from energysys.lp import Array, LinearProgram
from energysys.parameters import ParameterError, Specification, checked
from energysys.record import map_series
from energysys.result import Result
from energysys.segmentation import segment_starts
from energysys.shapes import Shape, TimeVarying
from energysys.solvers.interface import Settings
from energysys.solving import Extend, find_optimum, make_settings
from energysys.timeline import Timeline

if TYPE_CHECKING:
    import networkx as nx


class Network:
    """Components on a common timeline.

    `snapshots` is a pandas index or a count of steps. `durations`, in hours, come from a DatetimeIndex and
    are otherwise 1. `repeats` says how often a step counts in totals. Annual figures are multiplied by
    `years`, by default the share of the calendar year that the steps represent. `description` is saved with
    the network, and stands on its summaries and reports.
    """

    def __init__(
        self,
        snapshots: pd.Index | int,
        *,
        durations: TimeVarying | None = None,
        repeats: TimeVarying = 1,
        years: float | None = None,
        discount_rate: float = 0.05,
        description: str = "",
    ) -> None:
        self._timeline = Timeline.of(snapshots, durations, repeats, years)
        self._discount_rate: float = checked(
            discount_rate, Shape({float}), Specification(above=-1, at_most=1), "discount_rate"
        )
        self._description: str = checked(description, Shape({str}), Specification(), "description")
        self._components: dict[str, Component] = {}

    @property
    def snapshots(self) -> pd.Index:
        """The labels of the steps."""
        return self._timeline.snapshots.copy()

    @property
    def durations(self) -> pd.Series:
        """The hours that each step lasts."""
        return pd.Series(self._timeline.durations, self.snapshots, name="duration")

    @property
    def repeats(self) -> pd.Series:
        """How often each step counts in totals."""
        return pd.Series(self._timeline.repeats, self.snapshots, name="repeats")

    @property
    def weights(self) -> pd.Series:
        """Durations times repeats: `weights @ power` is energy."""
        return pd.Series(self._timeline.weights, self.snapshots, name="weight")

    @property
    def years(self) -> float:
        """The factor on annual figures."""
        return self._timeline.years

    @property
    def discount_rate(self) -> float:
        """The rate for annuities in zones that have none of their own."""
        return self._discount_rate

    @property
    def description(self) -> str:
        """Free text, such as where the data come from."""
        return self._description

    def add(self, *components: Component) -> Network:
        """Add components, all or none, and return the network."""
        fitted: dict[str, Component] = {}
        for component in components:
            if not isinstance(component, Component):
                raise InputError(
                    f"add takes components, not a {type(component).__name__}; unpack a list with *"
                )
            if holder := self._components.get(component.name) or fitted.get(component.name):
                raise ParameterError(
                    f"{label(component)}: the name is already used by {label(holder)}", "name"
                )
            fitted[component.name] = self._fitted(component)
        self._components |= fitted
        return self

    def remove(self, *names: str) -> Network:
        """Remove components, all or none, and return the network."""
        for name in {self[name].name for name in names}:
            del self._components[name]
        return self

    def update(self, name: str, /, **changes: Any) -> Network:
        """Replace some parameters of a component, and return the network."""
        if changes.get("name", name) != name:
            raise InputError(f"{label(self[name])}: update cannot change the name, which others may refer to")
        self._components[name] = self._fitted(attrs.evolve(self[name], **changes))
        return self

    def copy(self) -> Network:
        """An independent network with the same components."""
        twin = copy.copy(self)
        twin._components = dict(self._components)
        return twin

    def __getitem__(self, name: str) -> Any:
        if name not in self._components:
            raise UnknownNameError(unknown("component", name, self._components))
        return self._components[name]

    def __contains__(self, name: object) -> bool:
        return name in self._components

    def __iter__(self) -> Iterator[Component]:
        return iter(list(self._components.values()))

    def __len__(self) -> int:
        return len(self._components)

    def add_table(self, cls: type[Component], frame: pd.DataFrame, **series: pd.DataFrame) -> Network:
        """Add one component for each row, named by the column `name` or else by the index.

        Empty cells take the default, and `expansion.annuity` reaches into a part. A keyword such as
        `profile=frame` gives a time-varying parameter, with one column for each component.
        """
        return self.add(*component_tables.from_frame(cls, frame, series))

    def table(self, cls: type[Component]) -> pd.DataFrame:
        """The parameters of all components of a class, one row each."""
        return component_tables.to_frame(cls, [component for component in self if isinstance(component, cls)])

    def resample(self, rule: str | int) -> Network:
        """A network with longer steps, such as '12h' or a count of steps, and the means of all series."""
        return self._merged(aggregation.even_starts(self._timeline, rule))

    def segment(self, count: int) -> Network:
        """A network with this many steps of uneven length, short where the series change.

        Their order is kept.
        """
        series: list[Array] = []

        def collect(values: Any, path: str) -> Any:
            series.append(self._timeline.align(values, path))
            return values

        for component in self:
            map_series(component, collect)
        return self._merged(segment_starts(self._timeline, series, count))

    def graph(self) -> nx.DiGraph:
        """Component names and (zone, carrier) markets as nodes, with edges the way energy can flow."""
        from energysys.topology import flow_graph

        return flow_graph(self._compile())

    def compile(self, *, cycling_penalty: float = 0.0) -> LinearProgram:
        """The LP, with `shape`, `matrix`, `cost`, `offset`, `lower`, `upper`, `row_lower`, `row_upper` and
        `write_mps(path)`.
        """
        return self._compile(cycling_penalty).lp

    def to_pyomo(self) -> Any:
        """A Pyomo ConcreteModel with one block for each component."""
        from energysys.solvers.pyomo import Translation

        return Translation(self.compile(), self._components).model

    def solve(
        self,
        solver: str = "auto",
        *,
        time_limit: float | None = None,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
        progress: bool = False,
        cycling_penalty: float = 0.0,
        extend: Extend | None = None,
    ) -> Result:
        """Find the cheapest design and operation, with 'auto', 'highs', 'barrier' or 'pyomo:NAME'.

        Raises `InfeasibleError`, `UnboundedError` or `SolverError` if there is no optimum.
        """
        settings = make_settings(time_limit, threads, options, progress)
        return self._solve(self._compile(cycling_penalty), solver, settings, extend)

    def save(self, path: PathLike) -> None:
        """Save as one file if the path ends in .h5, and otherwise as a folder of CSV files.

        `es.load` reads both.
        """
        from energysys.io.saving import save

        save(self, path)

    def _solve(
        self, compilation: Compilation, solver: str, settings: Settings, extend: Extend | None = None
    ) -> Result:
        solution, info = find_optimum(compilation, solver, settings, extend)
        tables = Evaluation(compilation, solution).tables()
        notes = summaries.notes(tables)
        if tables.costs["lost_load"].any():
            from energysys.topology import unreachable_markets

            notes += [
                f"No supply can reach {m.carrier} in zone {m.zone!r}."
                for m in unreachable_markets(compilation)
            ]
        return Result(self, tables, info, notes)

    def _compile(self, cycling_penalty: float = 0.0) -> Compilation:
        penalty = checked(
            cycling_penalty, Shape({float}), Specification(at_least=0, infinite=False), "cycling_penalty"
        )
        return compile_components(self._timeline, self._components, self._discount_rate, penalty)

    def _fitted(self, component: Component) -> Component:
        """The component with each Series cut to the snapshots, in their order."""
        snapshots = self._timeline.snapshots

        def fit(series: Any, path: str) -> Any:
            try:
                values = self._timeline.align(series, path)
            except ParameterError as error:
                raise ParameterError(f"{label(component)}: {error}", path) from None
            differs = isinstance(series, pd.Series) and not series.index.equals(snapshots)
            return pd.Series(values, snapshots) if differs else series

        return map_series(component, fit)

    def _merged(self, starts: aggregation.Starts) -> Network:
        merged = copy.copy(self)
        merged._timeline = aggregation.merged_timeline(self._timeline, starts)

        def averaged(component: Component) -> Component:
            def means(series: Any, path: str) -> pd.Series:
                values = self._timeline.align(series, path)
                if np.isnan(values).any():
                    raise InputError(
                        f"{label(component)}: {path} has gaps, so it has no means over longer steps"
                    )
                return pd.Series(aggregation.merged_means(self._timeline, starts, values), merged.snapshots)

            return map_series(component, means)

        merged._components = {component.name: averaged(component) for component in self}
        return merged

    def __repr__(self) -> str:
        return f"<Network: {len(self)} components, {len(self._timeline):,} steps>"
