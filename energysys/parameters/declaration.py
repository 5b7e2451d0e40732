"""Declaring a parameter, and turning what a caller passes into a checked value that cannot change."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args

import attrs
import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.lp import Array
from energysys.parameters.shapes import Shape

MergeRule: TypeAlias = Literal["mean", "end", "between", "compound", "never"]
RATIO, AS_ITS_PARAMETER = "ratio", "that of its parameter"
"""Two special units."""


@attrs.frozen
class Specification:
    meaning: str = ""
    unit: str = ""
    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    infinite: bool = True
    gaps: bool = False
    merge: MergeRule | Callable[[Any], MergeRule] = "mean"


def parameter(
    meaning: str,
    unit: str = "",
    *,
    default: Any = attrs.NOTHING,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    infinite: bool = False,
    gaps: bool = False,
    merge: MergeRule | Callable[[Any], MergeRule] = "mean",
) -> Any:
    """Declare a component's parameter with its meaning, unit and valid range.

    Files are converted to `unit`. A pure number has the unit 'ratio', which an `at_most` up to 2 implies.
    `infinite` admits infinity, and `gaps` admits NaN in a series. `merge` tells `resample` and `segment` to
    take a series' 'mean'; to take its last value, as it describes the 'end' of a step; to keep a rate of
    change 'between' steps; to 'compound' a share lost per hour; or 'never' to merge steps in which it
    differs. A function of the component may choose.
    """
    if not callable(merge) and merge not in get_args(MergeRule):
        raise InputError(f"merge must be one of {get_args(MergeRule)}, not {merge!r}")
    specification = Specification(meaning, unit, at_least, above, at_most, infinite, gaps, merge)
    return attrs.field(default=default, metadata={Specification: specification})


def specification_of(field: attrs.Attribute[Any]) -> Specification:
    found: Specification = field.metadata.get(Specification, Specification())
    return found


class ParameterError(InputError):
    """A bad value, with the path of its parameter, so that a file reader can name the cell."""

    def __init__(self, message: str, path: str = "") -> None:
        super().__init__(message)
        self.path = path


class FrozenMapping(Mapping[str, Any]):
    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def checked(value: Any, shape: Shape, specification: Specification, path: str) -> Any:
    """A private, read-only copy of the value."""
    if (
        type(value) is float
        and float in shape.scalars
        and math.isfinite(value)
        and _in_range(value, specification)
    ):
        return value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if isinstance(value, str):
        if str in shape.scalars or value in shape.words:
            return str(value)
    elif value is None or isinstance(value, bool):
        if type(value) in shape.scalars:
            return value
    elif isinstance(value, numbers.Real):
        if float in shape.scalars or (int in shape.scalars and float(value).is_integer()):
            if not (math.isfinite(value) and _in_range(value, specification)):
                _check_range(np.array([float(value)]), attrs.evolve(specification, gaps=False), path, None)
            return float(value) if float in shape.scalars else int(float(value))
        if value in shape.words:
            return value
    elif shape.record and isinstance(value, shape.record):
        return value
    elif shape.mapping and isinstance(value, Mapping | pd.DataFrame):
        return _checked_mapping(dict(value.items()), shape.mapping, specification, path)
    elif isinstance(value, Sequence | np.ndarray | pd.Series | pd.Index):
        if shape.series:
            return checked_series(value, specification, path)
        if shape.sequence:
            items = tuple(checked(item, shape.sequence, specification, path) for item in value)
            return read_only(np.array(items)) if shape.array else items
    if shape.anything:
        return copy.deepcopy(value)
    shown = repr(value) if isinstance(value, str | float | int | None) else f"a {type(value).__name__}"
    raise ParameterError(f"{path} must be {shape.describe()}, not {shown}", path)


def checked_series(value: Any, specification: Specification, path: str) -> Array | pd.Series:
    labels = value.index if isinstance(value, pd.Series) else None
    try:
        raw = np.asarray(value.to_numpy(na_value=np.nan) if labels is not None and value.hasnans else value)
        if raw.dtype.kind not in "fiubO" or (raw.dtype.kind == "O" and any(isinstance(x, str) for x in raw)):
            raise TypeError
        values = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else raw.astype(float)
        )
    except (TypeError, ValueError):
        raise ParameterError(f"{path} must hold numbers only", path) from None
    if values.ndim != 1:
        raise ParameterError(f"{path} must be one series, not a table of shape {values.shape}", path)
    _check_range(values, specification, path, pd.RangeIndex(len(values)) if labels is None else labels)
    values = read_only(values)
    return values if labels is None else pd.Series(values, index=labels.copy(), copy=False)


def read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _checked_mapping(
    value: dict[Any, Any], shape: Shape, specification: Specification, path: str
) -> FrozenMapping:
    for key in value:
        if not isinstance(key, str) or not key:
            raise ParameterError(f"the keys of {path} must be text, not {key!r}", path)
    return FrozenMapping(
        {key: checked(item, shape, specification, f"{path}.{key}") for key, item in value.items()}
    )


def _in_range(value: Any, specification: Specification) -> bool:
    return bool(specification.at_least <= value <= specification.at_most and value > specification.above)


def _check_range(values: Array, specification: Specification, path: str, labels: pd.Index | None) -> None:
    if len(values) and all(
        math.isfinite(end) and _in_range(end, specification) for end in (values.min(), values.max())
    ):
        return
    percent = specification.at_most < 1.5 and np.any(values > 1.5) and not np.any(values > 100)
    rules = [
        (np.isnan(values) & (not specification.gaps), "must not be missing (NaN)"),
        (np.isinf(values) & (not specification.infinite), "must be finite"),
        (values < specification.at_least, f"must be at least {specification.at_least:g}"),
        (
            (values <= specification.above) & np.isfinite(specification.above),
            f"must be above {specification.above:g}",
        ),
        (values > specification.at_most, f"must be at most {specification.at_most:g}"),
    ]
    for broken, rule in rules:
        if broken.any():
            first = int(broken.argmax())
            place = "" if labels is None else f" at {labels[first]} ({broken.sum()} of {len(values)} values)"
            hint = ". If it is in percent, divide it by 100" if percent else ""
            raise ParameterError(f"{path} {rule}, but is {values[first]:.10g}{place}{hint}", path)
