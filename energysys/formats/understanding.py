"""How the series of a network were understood, in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from energysys.readers.series_pool import Named, SeriesPool
from energysys.readers.units import in_headers
from energysys.time.timeline import Timeline

_MOST_USERS = 3


class Understanding(NamedTuple):
    name: str
    pool: SeriesPool
    times: Mapping[str, str]
    """By file, where its times came from."""
    left_out: Sequence[str]

    def lines(self) -> Iterator[str]:
        by_file: dict[str, dict[Named, str]] = {}
        for name, series in self.pool.by_name.items():
            # The last name is the shortest.
            by_file.setdefault(series.file or self.name, {})[series] = name
        for file, names in by_file.items():
            yield file + (f": times from {self.times[file]}" if file in self.times else "")
            yield f"  {self._steps(next(iter(names)).values.index)}"
            for series, name in names.items():
                unit = f"in {series.unit}" if series.unit else "with no unit"
                yield f"  {in_headers.without_unit(name)}, {unit}: {_range(series.values)}" + (
                    "" if series.taken else "; not used"
                )
                for how, (users, values) in series.taken.items():
                    more = [f"{len(users) - _MOST_USERS} more"] * (len(users) > _MOST_USERS)
                    changed = "" if values is series.values else f": {_range(values)}"
                    yield f"    for {', '.join(users[:_MOST_USERS] + more)}: {how}{changed}"
        if self.left_out:
            yield f"Left out, as no table of components: {', '.join(self.left_out)}"

    def _steps(self, index: pd.Index) -> str:
        steps, is_dated = self.pool.timeline, isinstance(index, pd.DatetimeIndex)
        if steps is None or not index.equals(steps.snapshots):
            steps = Timeline.of(index.sort_values(), None, 1, None)
        lengths = " to ".join(dict.fromkeys(map(_length, (steps.durations.min(), steps.durations.max()))))
        first, last = (f"{own:%Y-%m-%d %H:%M}" if is_dated else own for own in steps.snapshots[[0, -1]])
        zone = f"zone {index.tz}" if is_dated and index.tz else "no time zone"
        return f"{len(index):,} step{'s' * (len(index) > 1)} of {lengths}; first {first}, last {last}; {zone}"


def _length(hours: float) -> str:
    return f"{hours:g} h" if hours >= 1 else f"{60 * hours:g} min"


def _range(values: pd.Series) -> str:
    with np.errstate(invalid="ignore"):
        figures = f"lowest {values.min():,.6g}, mean {values.mean():,.6g}, highest {values.max():,.6g}"
    return figures + f", {values.isna().sum():,} missing" * bool(values.hasnans)
