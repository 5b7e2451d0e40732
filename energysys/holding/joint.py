"""The base of pathways and of sets of scenarios."""

from __future__ import annotations

import abc
import functools
from typing import Any, Self, cast

from energysys.modelling import resampling, typical_days
from energysys.modelling.joint.composition import Change, JointContent
from energysys.reporting import notebook


class Joint(abc.ABC):
    def copy(self) -> Self:
        """An independent copy, with the same networks."""
        return self._each(lambda content: content)

    def resample(self, rule: str | int) -> Self:
        """With `Network.resample` applied to each network."""
        return self._each(functools.partial(resampling.resampled, rule=rule))

    def typical_days(self, count: int) -> Self:
        """With `Network.typical_days` applied to each network."""
        return self._each(functools.partial(typical_days.on_typical_days, count=count))

    def segment(self, count: int) -> Self:
        """With `Network.segment` applied to each network."""
        return self._each(functools.partial(resampling.segmented, count=count))

    def _repr_html_(self) -> str:
        return notebook.of_joint(self._content, repr(self).strip("<>"))

    @property
    @abc.abstractmethod
    def _content(self) -> JointContent: ...

    def _each(self, change: Change) -> Self:
        return cast(Self, self._changed(change))

    @abc.abstractmethod
    def _changed(self, change: Change) -> Any: ...
