"""What was released keeps working: no public name, argument, default or flag may disappear or move.

To record additions, run this file as a script. It only ever adds lines.
"""

import argparse
import ast
import inspect
from pathlib import Path

import attrs

import energysys as es
from energysys.cli import build_parser
from energysys.examples import austria_germany
from energysys.examples.austria_germany.study_report import Study

RECORD = Path(__file__).parents[1] / "public_interface.txt"
ROOT = Path(__file__).parents[2]
WIDER_DEFAULTS = {
    f"{name}(progress=False)": f"{name}(progress=None)" for name in ("es.Network.solve", "es.near_optimal")
}
WIDER_DEFAULTS["es.CHPUnit(region)"] = "es.CHPUnit(region=None)"
WIDER_DEFAULTS["es.RenewableTarget(energy)"] = "es.RenewableTarget(energy=None)"
"""An argument may become optional. A `progress` of None prints only where a person watches, so a program's
output is the same.
"""


def arguments(name, function):
    """One line for each thing that a caller may rely on."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {position})"
        default = (
            ""
            if parameter.default is parameter.empty
            else f"={getattr(parameter.default, '__name__', parameter.default)}"
        )
        yield f"{name}({parameter.name}{default})"


def entries(name, item):
    yield name
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from entries(f"{name}.{member}", getattr(item, member))
    elif inspect.isfunction(item) or inspect.ismethod(item):
        yield from arguments(name, item)
    elif inspect.isclass(item) and not issubclass(item, Exception):
        if issubclass(item, es.Record) or item in (es.Network, es.Pathway, es.Scenarios, es.Report):
            yield from arguments(name, item.__init__)
        fields = attrs.fields_dict(item) if issubclass(item, es.Record) else ()
        for member in ["at", "sum"] if item is es.Expression else dir(item):
            if not member.startswith("_") and member not in fields:
                yield from entries(f"{name}.{member}", getattr(item, member))


def flags(command, parser):
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings if flag not in ("-h", "--help"))
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from flags(f"{command} {name}", subparser)


def interface():
    network = es.Network(1).add(es.Zone("A"))
    result, lp = network.solve(), network.compile()
    returned = [f"result.solver.{name}" for name in attrs.asdict(result.solver)]
    returned += [
        f"result.{table}: {column}" for table in ("costs", "capacities") for column in getattr(result, table)
    ]
    returned += [
        f"result.{table}(): {column}"
        for table in ("zones", "statistics")
        for column in getattr(result, table)()
    ]
    documented = "shape matrix cost offset lower upper row_lower row_upper write_mps"
    returned += [f"network.compile().{name}" for name in documented.split() if hasattr(lp, name)]
    modules = [*entries("es", es), *entries("austria_germany", austria_germany), *entries("Study", Study)]
    return {*modules, *returned, *flags("energysys", build_parser())}


def test_nothing_public_has_disappeared():
    recorded = {WIDER_DEFAULTS.get(line, line) for line in RECORD.read_text().splitlines()}
    assert sorted(recorded - interface()) == []


def test_everything_public_is_recorded():
    assert sorted(interface() - set(RECORD.read_text().splitlines())) == [], f"run python {__file__}"


def test_components_and_examples_use_only_public_names():
    trees = [
        ast.parse(path.read_text())
        for folder in ("components", "examples")
        for path in (ROOT / folder).rglob("*.py")
    ]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    assert {node.attr for node in nodes if getattr(node.value, "id", "") == "es"} <= set(es.__all__)
    assert not [
        node.attr
        for node in nodes
        if getattr(node.value, "id", "") in ("model", "network", "result") and node.attr[0] == "_"
    ]


if __name__ == "__main__":
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("\n".join(sorted(recorded | interface())) + "\n")
