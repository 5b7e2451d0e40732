"""Merging neighbouring steps into longer ones."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from energysys.errors import InputError
from energysys.lp import Array
from energysys.parameters.declaration import MergeRule
from energysys.time.real_days import in_order
from energysys.time.timeline import HOUR, Timeline

Starts: TypeAlias = NDArray[np.intp]
"""The position of the first step of each merged step."""


def even_starts(timeline: Timeline, rule: str | int, what: str = "the resolution") -> Starts:
    """Merge by a pandas frequency such as '12h', or by a count of steps."""
    if isinstance(rule, numbers.Integral) and not isinstance(rule, bool) and rule > 0:
        groups = np.arange(len(timeline)) // int(rule)
    else:
        groups = _groups_by_frequency(timeline, rule, what)
    return changes([groups])


def changes(series: Sequence[NDArray[Any]]) -> Starts:
    """The first step, and those in which any series differs from the step before."""
    table = np.nan_to_num(np.array(series, dtype=float), nan=np.inf)
    return np.flatnonzero(np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)])


def _groups_by_frequency(timeline: Timeline, rule: str | int, what: str) -> NDArray[np.intp]:
    try:
        offset = pd.tseries.frequencies.to_offset(rule)
    except (TypeError, ValueError):
        offset = None
    if offset is None or offset.n <= 0:
        raise InputError(f"{what} must be a length of time such as '12h', or a count of steps, not {rule!r}")
    dated = isinstance(timeline.snapshots, pd.DatetimeIndex)
    # In pandas 2, a Day is also a Tick.
    if dated and (isinstance(offset, pd.offsets.Day) or not isinstance(offset, pd.offsets.Tick)):
        steps = pd.Series(0, index=timeline.snapshots)
        return np.asarray(steps.groupby(pd.Grouper(freq=offset)).ngroup(), dtype=np.intp)
    if not isinstance(offset, pd.offsets.Tick | pd.offsets.Day):
        raise InputError(f"{what} {rule!r} needs snapshots with dates")
    hours = offset.nanos / HOUR.value
    if hours < timeline.durations.min() - 1e-9:
        raise InputError(f"{what} {rule!r} is finer than the network's steps")
    elapsed = timeline.begins
    return np.asarray((elapsed + 1e-6) // hours, dtype=np.intp)


def merged_timeline(timeline: Timeline, starts: Starts) -> Timeline:
    durations = np.add.reduceat(timeline.durations, starts)
    coarse = Timeline.of(timeline.snapshots[starts], durations, timeline.repeats[starts], timeline.years)
    return in_order(
        attrs.evolve(coarse, gaps=timeline.gaps, has_own_years=timeline.has_own_years), timeline.real_days
    )


def merged(timeline: Timeline, starts: Starts, values: Array, rule: MergeRule) -> Array:
    if rule == "mean":
        return _means(timeline, starts, values)
    if rule == "compound":
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(_means(timeline, starts, np.log1p(-values))))
    if rule == "between":
        return _rates_between(timeline, starts, values)
    return np.asarray(values[np.append(starts[1:], len(values)) - 1])


def _rates_between(timeline: Timeline, starts: Starts, rates: Array) -> Array:
    """What the rates allow between the means of two merged steps, per hour between their middles.

    A change within a merged step shifts its own mean in part, and the next one's by the rest.
    """
    hours, lengths = timeline.durations, np.add.reduceat(timeline.durations, starts)
    group = np.searchsorted(starts, np.arange(len(hours)), side="right") - 1
    begins = np.cumsum(hours) - hours
    before = (begins - begins[starts][group]) / lengths[group]
    changes = rates * (np.roll(hours, 1) + hours) / 2
    own, handed_on = (
        np.add.reduceat(np.where(share > 0, changes, 0.0) * share, starts) for share in (1 - before, before)
    )
    return np.asarray((own + np.roll(handed_on, 1)) / ((np.roll(lengths, 1) + lengths) / 2))


def _means(timeline: Timeline, starts: Starts, values: Array) -> Array:
    means = np.add.reduceat(values * timeline.durations, starts) / np.add.reduceat(timeline.durations, starts)
    # Rounding must not lift the mean of values that are all 1 above 1.
    return np.clip(means, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))
