"""Capacity with its expansion and retirement, written once for every asset."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

import energysys as es
from energysys.components.markets.zone import Zone
from energysys.components.parts.expansion import Expansion


@attrs.frozen(eq=False)
class Capacity:
    """A capacity in a model: `initial + added - retired`.

    It limits variables by a bound where it is fixed.
    """

    model: es.Model
    initial: float
    added: es.Expression | float = 0.0
    retired: es.Expression | float = 0.0
    energy: bool = False
    """Whether it counts MWh."""
    _growth: tuple[float, float] = (0.0, 0.0)
    """The least and the most that is added."""

    @classmethod
    def build(
        cls,
        model: es.Model,
        zones: Sequence[str],
        initial: float,
        *,
        expansion: Expansion | None = None,
        retirable: bool = False,
        fixed_cost: float = 0.0,
        cost_factor: float = 1.0,
        energy: bool = False,
    ) -> "Capacity":
        """Add the variables and costs of a capacity in MW, or with `energy` in MWh."""
        prefix = "energy_" if energy else ""
        if math.isinf(initial) and (expansion or retirable or fixed_cost):
            raise es.InputError(
                f"an infinite {prefix}capacity cannot be expanded, retired or have a fixed cost"
            )
        added: es.Expression | float = 0.0
        retired: es.Expression | float = 0.0
        growth = (0.0, 0.0)
        if expansion is not None:
            own_rates = (model.lookup(zone, Zone).discount_rate for zone in zones)
            rates = [model.discount_rate if rate is None else rate for rate in own_rates]
            added, annuities, most = expansion._build(model, prefix, rates, cost_factor)
            model.cost("investment", model.years * annuities)
            growth = expansion.minimum, most
        elif model.inherits(f"{prefix}added") and math.isfinite(initial):
            added, growth = model.variable(f"{prefix}added", single=True), (0.0, math.inf)
        if (fixed := model.fixed_value(f"{prefix}added")) is not None:
            growth = fixed, fixed
        if (retirable or model.inherits(f"{prefix}retired")) and 0 < initial < math.inf:
            retired = model.variable(f"{prefix}retired", upper=initial, single=True)
        capacity = cls(model, initial, added, retired, energy, growth)
        if fixed_cost:
            model.cost("fixed_om", fixed_cost * cost_factor * model.years * capacity.total)
        lifetime, unit_size = (expansion.lifetime, expansion.unit_size) if expansion else (None, None)
        model.report_capacity(
            initial, added=added, retired=retired, energy=energy, lifetime=lifetime, unit_size=unit_size
        )
        return capacity

    @property
    def total(self) -> es.Expression | float:
        """A number if the capacity is fixed."""
        return self.initial + self.added - self.retired

    @property
    def can_grow(self) -> bool:
        """Whether it has an expansion, or inherits additions."""
        return isinstance(self.added, es.Expression)

    @property
    def _most(self) -> float:
        return self.initial + self._growth[1]

    def variable(
        self, name: str, *, lowest: es.TimeVarying = 0.0, highest: es.TimeVarying = 1.0
    ) -> es.Expression:
        """A new variable for each step, between two shares of the capacity."""
        model, total = self.model, self.total
        low, high = model.series(lowest), model.series(highest)
        if not isinstance(total, es.Expression):
            return self._use(model.variable(name, lower=share_of(total, low), upper=share_of(total, high)))
        lower, upper = np.where(low < 0, -np.inf, 0.0), np.where(high > 0, np.inf, 0.0)
        variable = self._use(model.variable(name, lower=lower, upper=upper))
        if high.any():
            model.constrain(f"{name}_limit", variable <= high * total)
        if low.any():
            model.constrain(f"{name}_floor", variable >= low * total)
        return variable

    def split(
        self, name: str, parts: Sequence[str], *, lowest: es.TimeVarying = 0.0, highest: es.TimeVarying = 1.0
    ) -> list[es.Expression]:
        """New variables `<name>_<part>` for each step, whose sum lies between two shares of the capacity."""
        if len(parts) == 1:
            return [self.variable(name, lowest=lowest, highest=highest)]
        model, total = self.model, self.total
        variables = [self._use(model.variable(f"{name}_{part}")) for part in parts]
        whole, low, high = (
            model.report(name, model.sum(variables)),
            model.series(lowest),
            model.series(highest),
        )
        model.constrain(f"{name}_limit", whole <= self._times(high))
        if low.any():
            model.constrain(f"{name}_floor", whole >= low * total)
        return variables

    def _both_ways(self, first: str, second: str, highest: np.ndarray) -> list[es.Expression]:
        """New variables for two directions that share the capacity."""
        model, most = self.model, self._times(highest)
        upper = np.where(highest > 0, np.inf, 0.0)
        flows = {name: self._use(model.variable(name, upper=upper)) for name in (first, second)}
        if math.isfinite(self.initial):
            parts = {f"{name}_limit": flow for name, flow in flows.items()}
            model.constrain("limit", model.sum(flows.values()) <= most, parts=parts)
        return list(flows.values())

    def _times(self, shares: np.ndarray) -> es.Expression | np.ndarray:
        total = self.total
        return shares * total if isinstance(total, es.Expression) else share_of(total, shares)

    def _use(self, variable: es.Expression) -> es.Expression:
        if not self.energy:
            self.model.report_capacity_use(variable)
        return variable


def share_of(capacity: float, shares: np.ndarray) -> np.ndarray:
    """No share of an infinite capacity is zero, not NaN."""
    return np.asarray(np.where(shares == 0, 0.0, capacity) * shares)
