"""`energysys compare A B`"""

import argparse
from pathlib import Path
from typing import Any

import energysys as es
from energysys.cli import common


def register(commands: Any) -> None:
    parser = common.add_command(
        commands, "compare", "Compare saved results with the first of them.", _compare
    )
    parser.add_argument(
        "paths", type=Path, nargs="+", metavar="PATH", help="a result, or the --out of a solve"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where comparison.html and .xlsx go (default: here)",
    )
    common.add_import_option(parser)


def _compare(options: argparse.Namespace) -> None:
    common.import_modules(options)
    if len({path.resolve() for path in options.paths}) < max(len(options.paths), 2):
        raise es.InputError("give at least two results, each once")
    names = [_name(path) for path in options.paths]
    names = names if len(set(names)) == len(names) else list(map(str, options.paths))
    comparison = es.compare({name: _result(path) for name, path in zip(names, options.paths, strict=True)})
    try:
        comparison.write_report(options.out / "comparison.html")
        comparison.to_excel(options.out / "comparison.xlsx")
        common.say(f"Wrote {options.out / 'comparison.html'} and comparison.xlsx.")
    finally:
        print(comparison.summary())


def _name(path: Path) -> str:
    whole = path.resolve()
    return (
        whole.parent.name
        if whole.name == common.SAVED_RESULT
        else whole.name
        if whole.is_dir()
        else whole.stem
    )


def _result(path: Path) -> Any:
    loaded = es.load(common.result_in(path))
    if isinstance(loaded, common.Problem):
        raise es.InputError(f"{path} holds no result; solve it first, with --out")
    return loaded
