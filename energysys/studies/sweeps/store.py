"""A folder with one JSON file for each finished run, named by the fingerprint of its inputs.

A result that is kept lies beside it.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from energysys.atomic import PathLike, replacing
from energysys.errors import InputError
from energysys.loading import load
from energysys.remote import relay
from energysys.studies.sweeps.fingerprint import Fingerprint
from energysys.studies.sweeps.task import Outcome

FORMAT_VERSION = 1


class Store:
    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        self._finished: dict[str, list[Outcome]] = defaultdict(list)
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(self._folder.glob("run-*.json")):
            self._read(path)

    def entry(self, parameters: Mapping[str, Any]) -> Entry:
        scenario = Fingerprint("scenario", dict(parameters)).digest
        return Entry(self._folder, scenario, parameters, self._finished[scenario])

    def _read(self, path: Path) -> None:
        # A run that is damaged, or does not say what it has read, is left alone and solved again.
        version = FORMAT_VERSION
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            version = int(record["format_version"])
            outcome = Outcome(
                dict(record["figures"]),
                key=record["key"],
                sources=dict(record["sources"]),
                notices=tuple((str(category), str(message)) for category, message in record["warnings"]),
            )
            self._finished[record["scenario"]].append(outcome)
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, which needs a newer energysys")


class Entry:
    """What a store holds for one scenario."""

    def __init__(
        self, folder: Path, scenario: str, parameters: Mapping[str, Any], finished: list[Outcome]
    ) -> None:
        self._folder, self._scenario, self.finished = folder, scenario, finished
        self._parameters = {str(name): _readable(value) for name, value in parameters.items()}

    def record(self, outcome: Outcome) -> None:
        """A failure is kept for its cause, and is tried again next time."""
        failure = self._folder / f"failed-{self._scenario}.json"
        if outcome.error:
            self._write(failure, error=outcome.error)
            return
        if not any((old.key, old.sources) == (outcome.key, outcome.sources) for old in self.finished):
            self._write(
                self._path_of(outcome, ".json"),
                figures=outcome.figures,
                warnings=outcome.notices,
                scenario=self._scenario,
                key=outcome.key,
                sources=outcome.sources,
            )
        if failure.exists():
            failure.unlink(missing_ok=True)

    def with_results(self) -> list[Outcome]:
        return [outcome for outcome in self.finished if self._path_of(outcome, ".h5").exists()]

    def keep(self, outcome: Outcome, result: Any) -> list[relay.Notice]:
        """What cannot be saved is still returned, and solved again next time."""
        try:
            result.save(self._path_of(outcome, ".h5"))
        except InputError as error:
            return [("UserWarning", f"The store cannot keep a result: {error}")]
        return []

    def result_of(self, outcome: Outcome) -> Any:
        """None if it cannot be loaded."""
        with contextlib.suppress(InputError, OSError):
            return load(self._path_of(outcome, ".h5"))
        return None

    def _path_of(self, outcome: Outcome, suffix: str) -> Path:
        inputs = json.dumps([self._scenario, outcome.key, outcome.sources], sort_keys=True)
        return self._folder / f"run-{hashlib.sha256(inputs.encode()).hexdigest()}{suffix}"

    def _write(self, path: Path, **content: object) -> None:
        record = {"format_version": FORMAT_VERSION, "parameters": self._parameters} | content
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(record, indent=1), encoding="utf-8")


def _readable(value: object) -> object:
    """Parameters are stored only for people to read, so text will do where JSON has no form."""
    with contextlib.suppress(Exception):
        return json.loads(json.dumps(value.item() if isinstance(value, np.generic) else value))
    with contextlib.suppress(Exception):
        return str(value)
    return type(value).__name__
