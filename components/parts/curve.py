"""A value that varies with output or size."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

import energysys as es


class Points(NamedTuple):
    """The corners of a line that is straight between them."""

    x: np.ndarray
    y: np.ndarray

    def since(self, least: float) -> "Points":
        x = np.append(least, self.x[self.x > least + 1e-9])
        return Points(x, np.interp(x, self.x, self.y))

    def times(self, factor: float) -> "Points":
        return Points(self.x, factor * self.y)


@attrs.frozen(kw_only=True)
class Curve(es.Record):
    """Stands in for an `efficiency`, a port's `factor`, the `variable_cost` of a plant or store, or an
    expansion's cost.

    Each value is the mean at its point, as in a data sheet. With `marginal`, it is that of the band which
    ends at its point, as in a bid. The fuel or cost in total is straight between the points, and from zero
    to the first.

    If each further MW takes at least as much as the one before, from `min_output` upwards, the curve is
    convex and the problem stays an LP. Other curves add integers. Where wasting the input pays, as at a
    negative price, an LP may take the bands out of order; a note then asks for `exact`.

    >>> bids = es.Curve(at=[0.5, 1], values=[20, 40], marginal=True)
    >>> network = es.Network(1).add(
    ...     es.Zone("AT", demand=80),
    ...     es.ThermalPlant("plant", zone="AT", capacity=100, variable_cost=bids),
    ... )
    >>> round(network.solve().total_cost)  # 50 x 20 + 30 x 40
    2200
    """

    at: Sequence[float] = es.parameter(
        "Rising shares of capacity, up to 1. For an expansion, MW added, up to the most.",
        "ratio or MW",
        at_least=0,
    )
    values: Sequence[float] = es.parameter("One for each point.", "that of its parameter")
    marginal: bool = es.parameter("Whether each value holds for its band alone.", default=False)
    exact: bool = es.parameter("Whether integers keep even a convex curve in order.", default=False)

    def check(self) -> None:
        if len(self.at) != len(self.values):
            raise es.InputError(f"at has {len(self.at)} points, but values has {len(self.values)}")
        if not any(self.at) or np.any(np.diff(self.at) <= 0):
            raise es.InputError("at must rise from point to point, and end above 0")

    def _check_shares(self, name: str, above: float = -np.inf, at_most: float = np.inf) -> None:
        if self.at[-1] != 1:
            raise es.InputError(
                f"the curve of {name} goes by share of capacity, and must end at 1, not {self.at[-1]:g}"
            )
        if not all(above < value <= at_most for at, value in zip(self.at, self.values, strict=True) if at):
            most = f" and at most {at_most:g}" * bool(np.isfinite(at_most))
            raise es.InputError(f"the values of {name} must be above {above:g}{most}")

    def _totals(self, inverse: bool = False) -> Points:
        """With `inverse`, the values are efficiencies, and the totals their input."""
        x, values = np.array([point for point in zip(self.at, self.values, strict=True) if point[0]]).T
        rates = 1 / values if inverse else values
        y = np.cumsum(rates * np.diff(x, prepend=0.0)) if self.marginal else rates * x
        return Points(np.append(0.0, x), np.append(0.0, y))
