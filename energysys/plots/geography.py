"""Where a result's zones lie, and what stands at them and flows between them."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from energysys.lp import Array
from energysys.optimum.figures import breakdown, demand
from energysys.optimum.figures.flows import flows_of
from energysys.optimum.solved import Solved
from energysys.plots.grouping import TRADE, Groups, largest

Point = tuple[float, float]
_MOST_GROUPS = 12
_LARGEST_PIE, _NEAR_A_NEIGHBOUR = 0.07, 0.7
"""Its radius, as a share of the map, and at most of the usual distance between sites."""


class Connection(NamedTuple):
    start: Point
    end: Point
    capacity: float
    net_flow: float
    """MWh, from start to end. It is not negative."""


class Geography:
    """Zones in one place make one site, which has the shortest of their names."""

    def __init__(self, solved: Solved, groups: Groups) -> None:
        self._solved, self._groups = solved, groups
        places = {
            name: getattr(solved.content.components[name], "location", None)
            for name in solved.tables.trade.index
        }
        self.location: dict[str, Point] = {
            name: (own[0], own[1]) for name, own in places.items() if own is not None
        }
        self.unplaced = [name for name in places if name not in self.location]
        self.sites = {self.location[name]: name for name in sorted(self.location, key=len, reverse=True)}
        points = np.array(list(self.sites) or [(0.0, 0.0)])
        self.stretch = 1 / math.cos(math.radians(min(abs(points[:, 1].mean()), 75)))
        """Degrees of longitude that are as long as one of latitude."""
        flat = points / (self.stretch, 1)
        span = float(np.ptp(flat, axis=0).max()) or 4.0
        self.radius = _LARGEST_PIE * span
        if len(flat) > 1:
            distances = np.linalg.norm(flat[:, None] - flat, axis=2)
            self.radius = min(self.radius, _NEAR_A_NEIGHBOUR * float(np.median(np.sort(distances)[:, 1])))
        margin = 0.12 * span * np.array([self.stretch, 1])
        self.corners: Array = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

    def capacities(self, carrier: str) -> pd.DataFrame:
        """MW of what makes the carrier: groups by site."""
        home, total = breakdown.homes(self._solved), self._solved.tables.capacities["total"]
        rows = home.join(total, how="inner").join(self._groups.label_of.rename("group"), how="inner")
        rows = rows.drop(list(demand.not_assets(self._solved)), errors="ignore")
        rows = rows[(rows["carrier"] == carrier) & np.isfinite(rows["total"]) & (rows["group"] != TRADE)]
        sites = rows["zone"].map({name: self.sites[place] for name, place in self.location.items()})
        return largest(rows.groupby(["group", sites])["total"].sum().unstack(fill_value=0.0), _MOST_GROUPS)

    def prices(self, carrier: str) -> dict[Point, float]:
        """The mean over time, and over a site's zones."""
        found: dict[Point, list[float]] = {}
        for (zone, own), price in demand.by_market(self._solved)["by_time"].items():
            if own == carrier and zone in self.location:
                found.setdefault(self.location[zone], []).append(price)
        return {place: float(np.mean(prices)) for place, prices in found.items()}

    def connections(self, carrier: str) -> list[Connection]:
        flows, capacities = flows_of(self._solved), self._solved.tables.capacities["total"]
        sums: dict[tuple[Point, Point], Array] = {}
        for name, ends in flows[flows["is_transport"] & (flows["carrier"] == carrier)].groupby("component"):
            places = [self.location.get(zone) for zone in ends["zone"]]
            if len(places) == 2 and places[0] and places[1] and places[0] != places[1]:
                first, second = ends["taken"] - ends["fed"]
                sent = first if first > 0 else -second
                key = min(places[0], places[1]), max(places[0], places[1])
                own = np.array([capacities.get(name, 0.0), sent if key[0] == places[0] else -sent])
                sums[key] = sums.get(key, 0.0) + own
        return [
            Connection(*(pair if flow >= 0 else pair[::-1]), float(capacity), abs(float(flow)))
            for pair, (capacity, flow) in sums.items()
            if capacity > 1e-6 or flow
        ]

    def wedges(self, capacities: pd.DataFrame) -> Iterator[tuple[str, Array]]:
        """The group and the outline of each. A pie's area is its capacity."""
        place_of, totals = {name: place for place, name in self.sites.items()}, capacities.sum()
        for site, sizes in capacities.items():
            radius, angle = self.radius * math.sqrt(totals[site] / totals.max()), 0.0
            for group, size in sizes[sizes > 1e-4 * totals[site]].items():
                turn = 2 * math.pi * size / totals[site]
                angles, angle = np.linspace(angle, angle + turn, 2 + int(6 * turn)), angle + turn
                rim = radius * np.column_stack([self.stretch * np.sin(angles), np.cos(angles)])
                yield group, place_of[site] + np.vstack([(0, 0), rim, (0, 0)])

    def borders(self) -> list[Array]:
        """Of the countries in and around the map."""
        reach = np.ptp(self.corners, axis=0) * (1.5, 0.5)
        low, high = self.corners[0] - reach, self.corners[1] + reach
        return [
            ring for ring in _outlines() if np.all(ring.max(axis=0) > low) and np.all(ring.min(axis=0) < high)
        ]


def line_widths(sizes: list[float], widest: float) -> list[float]:
    """What is unlimited is drawn as the widest."""
    most = max((size for size in sizes if math.isfinite(size)), default=0.0) or 1.0
    return [widest * (0.08 + 0.92 * min(size / most, 1.0)) for size in sizes]


@functools.cache
def _outlines() -> list[Array]:
    from countryinfo import CountryInfo

    features = (
        own
        for country in CountryInfo.all().values()
        for own in (country.get("geoJSON") or {}).get("features", [])
    )
    shapes = [feature["geometry"] for feature in features]
    polygons = (
        own
        for shape in shapes
        for own in ([shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"])
    )
    return [np.array(polygon[0], dtype=float) for polygon in polygons]
