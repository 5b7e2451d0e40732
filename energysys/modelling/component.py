"""The base class of everything in a network."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs

from energysys.errors import InputError
from energysys.parameters.declaration import parameter
from energysys.parameters.record import Record


@attrs.frozen
class Component(Record):
    """Subclass it with `@attrs.frozen(kw_only=True)`, declare parameters as fields, and write `build`."""

    name: str = parameter("Unique within the network.")

    is_zone: ClassVar[bool] = False
    """Whether markets can be located at this component."""
    shadow_price_unit: ClassVar[str] = "EUR per unit"
    """Of a policy, for summaries and reports."""
    _follows_its_series: ClassVar[bool] = False
    """Whether its data say where it applies, so that on typical days the last step is one like any other."""

    def __attrs_post_init__(self) -> None:
        if self.name == "":
            raise InputError("name must not be empty")

    def build(self, model: Any) -> None:
        """Add this component's variables, constraints and costs to an `es.Model`."""
        raise InputError("the class needs a method build(self, model)")

    def _for_fewer_steps(self, model: Any) -> Component:
        """With what it takes from the full series written into it, before these are merged."""
        return self


def label(component: Component) -> str:
    return f"{type(component).__name__} {component.name!r}"


def technology_of(component: Component) -> str:
    return getattr(component, "technology", None) or component.name
