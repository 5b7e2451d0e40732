"""What a save that did not finish has left in a folder, and which files count until it is cleared up.

A save keeps a hidden journal: `new/` has the files that are still to be moved into place, `old/` those that
were replaced or deleted, and the plan has each file's digest before and after. While `new/` has a file, the
folder means its old state. A visible file that someone has edited, added or deleted since always counts.
"""

from __future__ import annotations

import hashlib
import json
import warnings
from pathlib import Path

import attrs

from energysys.errors import InputError
from energysys.formats.tabular.manifest import is_file_name

PREFIX, NEW, OLD, PLAN = ".energysys-save-", "new", "old", "plan.json"
COMMITTED = ".energysys-committed"
"""The journal of energysys 0.1.0. It has every new file, and the folder means its new state."""


@attrs.frozen
class FolderState:
    """The files that a folder means."""

    folder: Path
    hidden: dict[str, Path] = attrs.field(factory=dict)
    """What counts in place of a visible file. A path that does not exist means that there is no such file."""
    edited: list[str] = attrs.field(factory=list)
    """Files of the unfinished save that were changed after it."""

    @classmethod
    def of(cls, folder: Path) -> FolderState:
        state = cls(folder)
        for journal in journals(folder):
            (state._add_committed if journal.name == COMMITTED else state.add_journal)(journal)
        return state

    def path(self, name: str) -> Path:
        return self.hidden.get(name, self.folder / name)

    def paths(self) -> list[Path]:
        names = {path.name for path in self.folder.glob("*")} | self.hidden.keys()
        return [
            self.path(name) for name in sorted(names) if name not in self.hidden or self.path(name).exists()
        ]

    def warn_on_loading(self) -> None:
        parts = []
        for name, path in sorted(self.hidden.items()):
            source = (
                f"is read from {path.parent.relative_to(self.folder)}" if path.exists() else "is left out"
            )
            parts.append(f"{name} {source}")
        parts += [f"{name} was changed since, and is read as it stands" for name in self.edited]
        if parts:
            warnings.warn(
                f"a save to {self.folder} did not finish, so its files are of two versions: "
                f"{'; '.join(parts)}. Check the network, and save it again",
                stacklevel=6,
            )

    def add_journal(self, journal: Path) -> None:
        if not any((journal / NEW).glob("*")):
            return
        for name, (before, after) in _plan(journal).items():
            old = journal / OLD / name
            was_touched = old.exists() if after is None else not (journal / NEW / name).exists()
            if not was_touched or (now := file_digest(self.folder / name)) == before:
                continue
            if now == after and (before is None or old.exists()):
                self.hidden[name] = old
            else:
                self.edited.append(name)

    def _add_committed(self, journal: Path) -> None:
        """It has no digests of the old files, so only the time tells an edit from a file not yet replaced."""
        times = {path.name: path.stat().st_mtime_ns for path in journal.iterdir()}
        stale = (journal / "stale.txt").read_text("utf-8").splitlines() if "stale.txt" in times else []
        for name in filter(is_file_name, sorted({*times, *stale})):
            visible = self.folder / name
            if file_digest(visible) == file_digest(journal / name):
                continue
            if visible.exists() and visible.stat().st_mtime_ns > max(times.values()):
                self.edited.append(name)
            else:
                self.hidden[name] = journal / name


def journals(folder: Path) -> list[Path]:
    found = [folder / COMMITTED, *sorted(folder.glob(f"{PREFIX}*"))]
    return [path for path in found if path.is_dir() and not path.is_symlink()]


def file_digest(path: Path) -> str | None:
    return digest_of(path.read_bytes()) if path.is_file() else None


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _plan(journal: Path) -> dict[str, tuple[str | None, str | None]]:
    """Without a plan, no visible file has been touched."""
    try:
        plan = json.loads((journal / PLAN).read_bytes())
        return {name: (before, after) for name, (before, after) in plan.items() if is_file_name(name)}
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"{journal} is damaged; it has the old files of a save that did not finish. "
            "Take from it what you need, and delete it"
        ) from None
