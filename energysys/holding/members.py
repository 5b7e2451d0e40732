"""Networks, or functions that build them, as the members of something larger."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs

from energysys.errors import InputError, UnknownNameError, unknown
from energysys.modelling.joint.composition import (
    Change,
    Place,
    Recipe,
    Source,
    content_of,
)
from energysys.network import Network
from energysys.optimum.joint.keeping import Kept
from energysys.optimum.joint.member import naming
from energysys.result import Result

Buildable: TypeAlias = Network | Callable[[], Network]
Held: TypeAlias = Network | Recipe


def items_of(members: object, kind: str) -> list[tuple[Any, Any]]:
    if not isinstance(members, Mapping) or not members:
        raise InputError(f"networks must be a mapping with at least one {kind} and its network")
    return list(members.items())


def held(member: object, place: str) -> Held:
    if isinstance(member, Network):
        return member.copy()
    if isinstance(member, Recipe):
        return member
    if not callable(member):
        raise InputError(
            f"{place} must be a Network or a function that builds one, not a {type(member).__name__}"
        )
    return Recipe(member)


def named(members: Mapping[Any, Any], name: object, kind: str) -> Any:
    if name not in members:
        known = f"unknown {kind} {name!r}; there are {list(members)}"
        are_text = isinstance(name, str) and isinstance(next(iter(members)), str)
        raise UnknownNameError(unknown(kind, name, members) if are_text else known)
    return members[name]


def source_of(member: Held) -> Source:
    return member._content if isinstance(member, Network) else member


def member_of(source: Source) -> Held:
    return source if isinstance(source, Recipe) else Network._of(source)


def network_of(member: Held) -> Network:
    return member if isinstance(member, Network) else Network._of(content_of(member))


def result_of(kept: Kept, *notes: str) -> Result:
    solved = kept.solved()
    solved = attrs.evolve(solved, notes=(*solved.notes, *notes)) if notes else solved
    return Result(Network._of(solved.content), solved)


def changed(member: Held, change: Change, place: Place) -> Held:
    if isinstance(member, Recipe):
        return attrs.evolve(member, changes=(*member.changes, change))
    with naming(place):
        return member._with(change(member._content))
