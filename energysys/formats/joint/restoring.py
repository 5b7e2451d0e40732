"""From a manifest and its members back to a pathway or a set of scenarios."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import attrs

from energysys.errors import InputError, unknown, warn_of
from energysys.formats.document import require_version
from energysys.formats.joint import node
from energysys.formats.joint.describing import Item, Joint, digest_of
from energysys.formats.joint.node import Line, Node
from energysys.modelling.content import Content, admitted
from energysys.modelling.joint.composition import CVaR, JointContent, PathwayContent, ScenariosContent
from energysys.modelling.joint.horizon import PathwayPolicy
from energysys.optimum.joint.keeping import Kept
from energysys.optimum.joint.solved import Addition, ShadowPrice, SolvedPathway, SolvedScenarios, as_solved
from energysys.optimum.solved import Solved, SolverInfo
from energysys.readers.numerals import small_number
from energysys.readers.problems import Problems

_SETTINGS = {
    node.PATHWAY: ("format_version", "description", "discount_rate", "end", "policies"),
    node.SCENARIOS: ("format_version", "description", "names", "risk_alpha", "risk_weight"),
}
OpenMember = Callable[[str, bool], Item]
"""By its folder, and by whether it holds policies."""


class Restoring:
    def __init__(self, stored: Node, title: str, open_member: OpenMember) -> None:
        self._stored, self._title, self._open = stored, title, open_member
        self._problems = Problems()
        self._settings: dict[str, tuple[Line, str]] = {}
        self._members: dict[Any, tuple[Line, str]] = {}

    def restore(self) -> Joint:
        self._sort_lines()
        opened: dict[Any, Any] = {}
        for name, (line, _) in self._members.items():
            with self._problems.noting(line.folder or line.value):
                opened[name] = self._fitting(self._open(line.folder or line.value, False))
        self._problems.raise_if_any()
        sources = {name: getattr(member, "content", member) for name, member in opened.items()}
        try:
            content = (
                self._pathway(sources) if self._stored.kind == node.PATHWAY else self._scenarios(sources)
            )
        except InputError as error:
            raise InputError(
                str(error) if str(error).startswith(self._title) else f"{self._title}: {error}"
            ) from None
        if self._stored.findings is None:
            return content
        if solved := self._solved(content, opened, self._stored.findings):
            return solved
        warn_of([f"{self._title} or its members were edited after its result was saved, so that is left out"])
        return content

    def _sort_lines(self) -> None:
        kind, stored = self._stored.kind, self._stored
        rows = list(zip(stored.lines, stored.places or [self._title] * len(stored.lines), strict=True))
        for line, place in rows:
            if line.setting == "format_version":
                require_version(line.value, self._title, node.FORMAT_VERSION)
            if line.setting in self._settings:
                self._problems.append(f"{place}: {line.setting} is given twice")
            elif line.setting in _SETTINGS[kind]:
                self._settings[line.setting] = line, place
            elif line.setting != node.MEMBER[kind]:
                self._problems.append(
                    f"{place}: {unknown('setting', line.setting, [*_SETTINGS[kind], node.MEMBER[kind]])}"
                )
        are_numbers = kind == node.PATHWAY or self._text("names").casefold() == "integers"
        for line, place in (row for row in rows if row[0].setting == node.MEMBER[kind]):
            with self._problems.noting(place):
                name = _whole(line.value) if are_numbers else line.value
                if name in self._members or name == "":
                    raise InputError(f"each {line.setting} needs a name of its own, unlike {name!r}")
                self._members[name] = line, place
        if not self._members and not self._problems:
            self._problems.append(f"{self._title} has no row for a {node.MEMBER[kind]}")
        self._problems.raise_if_any()

    def _fitting(self, member: Item) -> Item:
        nested = (ScenariosContent, SolvedScenarios) if self._stored.kind == node.PATHWAY else ()
        if not isinstance(member, (Content, Solved, *nested)):
            raise InputError(f"a {node.MEMBER[self._stored.kind]} cannot hold that; it must be a network")
        return member

    def _text(self, setting: str) -> str:
        return self._settings[setting][0].value if setting in self._settings else ""

    def _number(self, setting: str) -> float | None:
        text = self._text(setting)
        return small_number(text, self._settings[setting][1]) if text else None

    def _shares(self) -> dict[Any, float] | None:
        shares = {
            name: small_number(line.share, place)
            for name, (line, place) in self._members.items()
            if line.share
        }
        return shares or None

    def _scenarios(self, sources: dict[Any, Any]) -> ScenariosContent:
        alpha, weight = self._number("risk_alpha"), self._number("risk_weight")
        if (alpha is None) != (weight is None):
            raise InputError("give both risk_alpha and risk_weight, or neither")
        risk = None if alpha is None or weight is None else CVaR(alpha, weight)
        return ScenariosContent.of(sources, self._shares(), risk, self._text("description"))

    def _pathway(self, sources: dict[Any, Any]) -> PathwayContent:
        end = _whole(self._text("end")) if self._text("end") else None
        content = PathwayContent.of(
            sources, self._number("discount_rate"), end, self._shares(), self._text("description")
        )
        if "policies" not in self._settings:
            return content
        line, _ = self._settings["policies"]
        holder = self._open(line.folder or line.value or node.POLICIES, True)
        if not isinstance(holder, Content) or not all(
            isinstance(p, PathwayPolicy) for p in holder.components.values()
        ):
            raise InputError("its policies must all be ones that span the years, such as an EmissionBudget")
        return attrs.evolve(content, policies=admitted(holder.components.values(), {}, content.timeline))

    def _solved(
        self, content: JointContent, opened: dict[Any, Any], findings: dict[str, Any]
    ) -> Joint | None:
        """None if the result no longer belongs to what is stored."""
        try:
            is_whole = all(isinstance(member, Solved | SolvedScenarios) for member in opened.values())
            if (
                not is_whole
                or len(findings["years"]) != len(opened)
                or getattr(content, "discount_rate", 0) is None
            ):
                return None
            members = {
                name: Kept.of(opened[name], float(years or 1))
                if isinstance(opened[name], Solved)
                else opened[name]
                for name, years in zip(content.members, findings["years"], strict=True)
            }
            solved = _with_findings(content, members, findings)
            return solved if digest_of(solved) == findings["digest"] else None
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"the result beside {self._title} is damaged; without it, the rest would load"
            ) from None


def _with_findings(
    content: JointContent, members: dict[Any, Any], findings: dict[str, Any]
) -> SolvedPathway | SolvedScenarios:
    solver = SolverInfo(**findings["solver"])
    if isinstance(content, ScenariosContent):
        frame = content.probabilities, content.risk, content.description
        return SolvedScenarios(members, *frame, solver, bool(findings["is_year"]))
    additions = tuple(Addition(*row) for row in findings["additions"])
    prices = tuple(ShadowPrice(*row) for row in findings["shadow_prices"])
    return SolvedPathway(
        members, as_solved(content, members), str(findings["foresight"]), solver, additions, prices
    )


def _whole(text: str) -> int:
    if not (found := re.fullmatch(r"(-?\d{1,18})([.,]0)?", text.strip())):
        raise InputError(f"{text!r} must be a whole number")
    return int(found[1])
