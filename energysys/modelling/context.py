"""What all components of one network share while they build."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs

from energysys.lp import Variable
from energysys.modelling.component import Component
from energysys.modelling.contribution import Account, Reference, Technology
from energysys.time.timeline import Timeline


@attrs.define
class Context:
    timeline: Timeline
    components: Mapping[str, Component]
    discount_rate: float
    cycling_penalty: float
    inherited: Collection[Reference] = ()
    """The design variables that must exist, although their components may offer no such choice."""
    fixed: Mapping[Reference, float] = attrs.field(factory=dict)
    """The values of a fixed design."""
    placeholders: dict[Variable, Account | Reference | Technology] = attrs.field(factory=dict)
    """Stand-ins for what other components contribute. They are filled in once all have built."""
    computed: dict[Callable[[Any], Any], Any] = attrs.field(factory=dict)
