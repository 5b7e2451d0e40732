"""The network of one period in one scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pandas as pd

from energysys.modelling.bulk import in_bulk
from energysys.modelling.component import Component
from energysys.pypsa import energy_totals, ramps, size_limits
from energysys.pypsa.branches import line, link, process
from energysys.pypsa.constraints import global_constraint, output_of, schedules
from energysys.pypsa.generators import generator
from energysys.pypsa.rows import PypsaRow, rows_of
from energysys.pypsa.stores import storage_unit, store
from energysys.pypsa.tables import PypsaTable
from energysys.pypsa.translation import Names, Translation
from energysys.pypsa.zones import add_zones
from energysys.readers.problems import Problems

_TRANSLATORS: dict[str, Callable[[Translation, PypsaRow, str], Component]] = {
    "Generator": generator,
    "StorageUnit": storage_unit,
    "Store": store,
    "Link": link,
    "Process": process,
    "Line": line,
    "Transformer": line,
}
NAMED_KINDS = ("Bus", *_TRANSLATORS, "GlobalConstraint")


@in_bulk()
def translated(
    weights: pd.DataFrame,
    tables: Mapping[str, PypsaTable],
    names: Names,
    problems: Problems,
    period: int | None = None,
    years: float = 1.0,
) -> Translation:
    translation = Translation(weights, tables, names, period)
    add_zones(translation, tables["Load"], problems)
    for kind, translate in _TRANSLATORS.items():
        for row in rows_of(tables[kind]):
            with problems.noting(f"{kind} {row.name!r}"):
                translation.network.add(component := translate(translation, row, names.of(row.name, kind)))
                for schedule in schedules(translation, row, component):
                    translation.network.add(schedule)
                if ramps.needs_own_rules(row):
                    translation.network.add(
                        ramps.own_rules(translation, row, component, output_of(component))
                    )
                if kind == "Generator":
                    translation.extras += energy_totals.of_generator(translation, row)
    translation.network.add(*translation.extras)
    for row in rows_of(tables["GlobalConstraint"]):
        with problems.noting(f"GlobalConstraint {row.name!r}"):
            if constraint := global_constraint(
                translation, row, names.of(row.name, "GlobalConstraint"), years
            ):
                translation.network.add(constraint)
            if not problems:
                translation.network.add(*energy_totals.of_constraint(translation, row, years))
    with problems.noting("A limit on a carrier's capacity"):
        translation.network.add(*size_limits.within_network(translation))
    return translation
