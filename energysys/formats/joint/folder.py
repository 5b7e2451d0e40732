"""A pathway or a set of scenarios as a folder, with a subfolder for each member."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from pathlib import Path

from energysys import atomic
from energysys.errors import InputError, warn_of
from energysys.formats import document, folder_layout, folder_writer
from energysys.formats.joint import manifest, member_swap, node
from energysys.formats.joint.describing import Item, Joint, describe
from energysys.formats.joint.restoring import Restoring
from energysys.modelling.content import Content
from energysys.optimum.solved import Solved


def write(item: Item, folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; save to a folder, or to a name that ends in .h5")
    if not isinstance(item, Content | Solved):
        _write_joint(item, folder)
    elif kind := manifest.kind_in(folder):
        raise InputError(f"cannot save a network to {folder}, which has a {kind}.csv; save elsewhere")
    else:
        folder_writer.write(document.describe(item), folder)


def _write_joint(item: Joint, folder: Path) -> None:
    stored, members = describe(item)
    name, text = f"{stored.kind}.csv", manifest.text_of(stored)
    is_ours = manifest.kind_in(folder) == stored.kind
    for other in (
        folder_layout.MANIFEST,
        _result_name(stored.kind),
        *(f"{kind}.csv" for kind in node.MEMBER),
    ):
        if (folder / other).exists() and not is_ours:
            raise InputError(
                f"cannot save to {folder}: its {other} belongs to something else; save elsewhere"
            )

    def going() -> list[str]:
        return [_result_name(stored.kind), *(_saved_members(folder, stored.kind) if is_ours else [])]

    with member_swap.replacing(folder, name, going) as staged:
        for place, member in members:
            _stage(member, folder / place, staged / place)
        with atomic.naming(folder / name):
            if stored.findings is not None:
                (result := staged / _result_name(stored.kind)).write_text(
                    json.dumps(stored.findings), "utf-8"
                )
                atomic.prepare_to_replace(result, folder / result.name)
            (staged / name).write_bytes(text.encode())


def _saved_members(folder: Path, kind: str) -> list[str]:
    """Those of the last save that hold nothing of the user's. A manifest that cannot be read is not
    replaced.
    """
    lines = manifest.read(folder / f"{kind}.csv", kind, None).lines
    for line in (line for line in lines if line.setting == "format_version"):
        document.require_version(line.value, f"{folder / kind}.csv", node.FORMAT_VERSION)
    names = {path.name for path in folder.iterdir() if path.is_dir() and not path.is_symlink()}
    return [line.folder for line in lines if line.folder in names and _is_all_ours(folder / line.folder)]


def _is_all_ours(folder: Path) -> bool:
    if kind := manifest.kind_in(folder):
        ours = {f"{kind}.csv", _result_name(kind), *_saved_members(folder, kind)}
    else:
        files = folder_layout.manifest_in(folder / folder_layout.MANIFEST).files
        ours = {folder_layout.MANIFEST, *files}
    return {path.name for path in folder.iterdir()} <= ours


def _stage(member: Item, visible: Path, staged: Path) -> None:
    """The member is saved into a copy of its folder, which keeps whatever else the user has there."""
    if visible.exists() and not visible.is_dir():
        raise InputError(
            f"cannot save to {visible.parent}: {visible.name} is a file; move it, or save elsewhere"
        )
    try:
        with atomic.naming(visible):
            if visible.is_dir():
                shutil.copytree(visible, staged, symlinks=True)
            write(member, staged)
    except InputError as error:
        raise InputError(str(error).replace(str(staged), str(visible))) from None


def read(folder: Path, kind: str, encoding: str | None, open_member: Callable[[Path, bool], Item]) -> Joint:
    hidden, path = member_swap.hidden(folder), folder / f"{kind}.csv"
    if hidden:
        warn_of(
            [
                f"a save to {folder} did not finish, so it is read as it was before; edits made since to "
                f"{', '.join(sorted(hidden))} are left out. Check it, and save it again"
            ]
        )
    stored = manifest.read(path, kind, encoding)
    if (result := hidden.get(_result_name(kind), folder / _result_name(kind))).exists():
        try:
            stored.findings = dict(json.loads(result.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{result} is damaged; delete it to load the rest") from None
    listed = set()

    def opened(name: str, holds_policies: bool) -> Item:
        if Path(name).name != name or name.startswith(".") or "\\" in name:
            raise InputError(f"{name!r} is not the name of a folder or file beside {path.name}")
        listed.add(name.casefold())
        return open_member(hidden.get(name, folder / name), holds_policies)

    restored = Restoring(stored, path.name, opened).restore()
    _warn_of_unlisted(folder, path.name, listed | {name.casefold() for name in hidden})
    return restored


def _warn_of_unlisted(folder: Path, title: str, listed: set[str]) -> None:
    others = [
        path.name
        for path in sorted(folder.glob("[!.]*"))
        if path.name.casefold() not in listed
        and (_holds_tables(path) if path.is_dir() else folder_layout.type_for_file(path))
    ]
    if others:
        warn_of([f"{title} has no row for {', '.join(others)}, so that is left out"])


def _holds_tables(folder: Path) -> bool:
    names = [path for path in folder.iterdir() if path.name != "zones.csv"]
    return bool(manifest.kind_in(folder)) or any(map(folder_layout.type_for_file, names))


def _result_name(kind: str) -> str:
    return f"{kind}.result.json"
