"""Fixing what another component does."""

import attrs
import numpy as np

import energysys as es


@attrs.frozen(kw_only=True)
class Schedule(es.Component):
    """Fixes one of a component's results, such as a plant's `output` or a store's `level`, in some or all
    steps.

    >>> network = es.Network(2).add(
    ...     es.Zone("AT", demand=10),
    ...     es.ThermalPlant("cheap", zone="AT", capacity=10, variable_cost=1),
    ...     es.ThermalPlant("dear", zone="AT", capacity=10, variable_cost=9),
    ...     es.Schedule("test run", component="dear", variable="output", values=[float("nan"), 4]),
    ... )
    >>> network.solve()["cheap"]["output"].tolist()
    [10.0, 6.0]
    """

    component: str = es.parameter("The component's name.")
    variable: str = es.parameter("A name from its results.")
    values: es.TimeVarying = es.parameter(
        "NaN leaves a step free. Resampling is refused where it would lose a value beside a NaN.",
        "MW or MWh or ratio",
        gaps=True,
        merge=lambda schedule: schedule._merge_rule(),
    )
    at_end: bool | None = es.parameter(
        "Whether the values hold at the end of a step, for resampling. None: true for a level.", default=None
    )

    _follows_its_series = True

    def _merge_rule(self) -> str:
        if self.variable in ("on", "start", "stop", "maintenance", "maintenance_start", "is_charging"):
            return "never"
        return "end" if (self.variable == "level" if self.at_end is None else self.at_end) else "mean"

    def build(self, model: es.Model) -> None:
        values = model.series(self.values)
        variable = model.variable_of(self.component, self.variable)
        model.constrain("values", variable == np.nan_to_num(values), where=~np.isnan(values))
