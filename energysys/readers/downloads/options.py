"""What a user can say about a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import attrs

from energysys.parameters.declaration import parameter
from energysys.parameters.record import Record


@attrs.frozen(kw_only=True)
class ReadingOptions(Record):
    """As in `read_timeseries`."""

    tz: str | None = parameter("The zone of times that name none.", default=None)
    fill: Literal["interpolate", "previous", "zero"] | None = parameter("How to fill gaps.", default=None)
    decimal: Literal[".", ","] | None = parameter("The decimal mark.", default=None)
    dayfirst: bool | None = parameter("Whether 03/04/2024 is in April.", default=None)
    encoding: str | None = parameter("The code page.", default=None)
    sheet: str | None = parameter("The sheet of an xlsx file.", default=None)
    convert_units: bool = parameter("Whether the units in the file count.", default=True)
    label: Literal["start", "end"] | None = parameter("What a time marks of its step.", default=None)
    year: int | None = parameter("Where to place a typical year.", default=None, at_least=1700, at_most=2250)
    time_column: str | Sequence[str] | None = parameter("The header of the times, or several.", default=None)
    time_format: str | None = parameter("As for strptime, or unix, or excel.", default=None)
    missing: float | str | Sequence[float | str] | bool | None = parameter(
        "What stands for no value. False: no number does.", default=None
    )
    skip: str | Sequence[str] = parameter("The headers of columns to leave out.", default=())

    @property
    def markers(self) -> Sequence[float | str] | None:
        if self.missing is None or isinstance(self.missing, bool):
            return () if self.missing is False else None
        return [self.missing] if isinstance(self.missing, float | str) else self.missing

    @property
    def missing_words(self) -> list[str]:
        return [marker for marker in self.markers or () if isinstance(marker, str)]

    @property
    def skipped(self) -> Sequence[str]:
        return [self.skip] if isinstance(self.skip, str) else self.skip

    @property
    def time_columns(self) -> Sequence[str]:
        return [self.time_column] if isinstance(self.time_column, str) else self.time_column or []
