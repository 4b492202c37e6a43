"""The study directory: one file a run, each written whole or not at all."""

import io
import json
import os
import re
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pymoo_robust.fingerprint.texts import IMPLIED, Fingerprint, digest
from pymoo_robust.study.probes import Probes
from pymoo_robust.study.run import Run, RunKey, put_together
from pymoo_robust.study.task import Outcome

FORMAT = "pymoo_robust.study"
VERSION = 1
FINGERPRINT_FORMAT = 2
_STALE_SECONDS = 600  # a younger temporary file may belong to another study that is writing now


class StudyWarning(UserWarning):
    """A run failed, is missing or is damaged, or could not be checked or made as asked.

    Example:
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", StudyWarning)
    """


@dataclass(frozen=True)
class Record:
    """A run as read from its file, and what it was made with, as in `Outcome`."""

    key: RunKey
    run: Run
    settings: dict[str, Fingerprint]
    state: list[str]
    versions: dict[str, str]
    probes: Probes | None
    fingerprint_format: int


class Store:
    """Reads and writes one study directory."""

    def __init__(self, directory: str | os.PathLike) -> None:
        if not isinstance(directory, str | os.PathLike) or directory == "":
            raise TypeError(f"directory must be the path of a folder, got {directory!r}")
        self.directory = Path(directory).expanduser().absolute()
        self._marker = self.directory / "study.json"
        if self.directory.exists() and not self.directory.is_dir():
            raise ValueError(f"directory must be a folder, but {self.directory} is a file")

    def path(self, key: RunKey) -> Path:
        folder = self.directory / "runs" / _folder(key.problem) / _folder(key.algorithm)
        return folder / f"{key.seed}.npz"

    def read(self) -> tuple[dict[RunKey, Record], dict[Path, str]]:
        """All sound runs, and what is wrong with each other file. Changes nothing on disk."""
        records, damaged = {}, {}
        for path in self._files():
            content = path.read_bytes()  # a file that cannot be opened is not known to be damaged
            try:
                if path == self._marker:
                    _check_format(json.loads(content), path)
                else:
                    record = self._unpack(content, path)
                    records[record.key] = record
            except _OtherFormat as error:
                raise ValueError(*error.args) from None
            except Exception as error:  # zipfile, zlib, NumPy and json each have their own
                damaged[path] = f"{type(error).__name__}: {error}"
        return records, damaged

    def write(
        self, made: Outcome, settings: dict[str, Fingerprint], versions: dict[str, str]
    ) -> None:
        """Save a finished run."""
        facts, arrays = made.value
        head = {"format": FORMAT, "version": VERSION, **made.key._asdict(), "arrays": list(arrays)}
        head.update(facts, warnings=made.texts, state=made.state, **_split_marks(settings))
        head["fingerprint_format"] = FINGERPRINT_FORMAT
        probes: Any = made.probes
        head.update(
            outputs=probes.outputs.tolist(), parameters=probes.parameters, versions=versions
        )
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, run=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays
        )
        write_atomically(self.path(made.key), buffer.getvalue())

    def prepare(self, damaged: list[Path]) -> None:
        """Set damaged files aside, clear up after killed processes, and prove that we can write."""
        for path in damaged:
            path.replace(path.with_name(f"{path.name}.damaged"))
        for pattern in (".study.json.*.tmp", "runs/*/*/.*.npz.*.tmp"):
            for path in self.directory.glob(pattern):
                with suppress(FileNotFoundError):
                    if time.time() - path.stat().st_mtime > _STALE_SECONDS:
                        path.unlink()
        write_atomically(self._marker, json.dumps({"format": FORMAT, "version": VERSION}).encode())

    def _files(self) -> Iterator[Path]:
        if self._marker.exists():
            yield self._marker
        yield from sorted(self.directory.glob("runs/*/*/[0-9]*.npz"))

    def _unpack(self, content: bytes, path: Path) -> Record:
        if not content.startswith(b"PK"):  # NumPy would suggest unpickling it
            raise ValueError("not a zip archive")
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            head = json.loads(file["run"].tobytes())
            _check_format(head, path)
            arrays = {name: file[name] for name in head["arrays"]}
        key = RunKey(head["problem"], head["algorithm"], head["seed"])
        if self.path(key) != path:
            raise ValueError(f"it holds another run, {key}")
        run, probes = put_together(head, arrays), None
        if "outputs" in head:
            probes = Probes(np.array(head["outputs"], dtype=float, ndmin=3), head["parameters"])
        number = head.get("fingerprint_format", int(probes is not None))  # 0 and 1 had no number
        return Record(key, run, _join_marks(head), head["state"], head["versions"], probes, number)


def _split_marks(settings: dict[str, Fingerprint]) -> dict[str, Any]:
    """A file has the bare texts, and a list of the paths that are only implied."""
    return {
        "settings": {
            part: {path: text.removesuffix(IMPLIED) for path, text in texts.items()}
            for part, texts in settings.items()
        },
        "implied": [p for texts in settings.values() for p in texts if texts[p].endswith(IMPLIED)],
    }


def _join_marks(head: dict[str, Any]) -> dict[str, Fingerprint]:
    implied = set(head.get("implied", ()))
    return {
        part: {path: text + IMPLIED * (path in implied) for path, text in texts.items()}
        for part, texts in head["settings"].items()
    }


def read_runs(directory: str | os.PathLike) -> dict[RunKey, Run]:
    """Read every run in a study directory, without the problems and algorithms that made it.

    Returns:
        The runs by (problem, algorithm, seed). A damaged file is left out with a warning.

    Example:
        >>> read_runs("no-such-folder")
        Traceback (most recent call last):
        ValueError: ...no-such-folder holds no study
    """
    store = Store(directory)
    records, damaged = store.read()
    warn_of_damage(damaged, "left out")
    if not records and not (store.directory / "study.json").exists():
        raise ValueError(f"{store.directory} holds no study")
    return {key: records[key].run for key in sorted(records)}


def warn_of_damage(damaged: dict[Path, str], outcome: str, stacklevel: int = 3) -> None:
    for path, reason in damaged.items():
        message = f"{path} is damaged ({reason}) and is {outcome}"
        warnings.warn(message, StudyWarning, stacklevel=stacklevel)


def write_atomically(path: Path, content: bytes) -> None:
    """Write so that a crash at any moment leaves the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class _OtherFormat(Exception):
    """A sound file that is not ours to read or replace."""


def _check_format(head: Any, path: Path) -> None:
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise _OtherFormat(f"{path} belongs to another program; choose another directory")
    for key, known in ("version", VERSION), ("fingerprint_format", FINGERPRINT_FORMAT):
        if head.get(key, 0) > known:
            label = "format version" if key == "version" else "fingerprint format"
            raise _OtherFormat(
                f"{path} has {label} {head[key]}, and this release reads up to {known}; "
                "upgrade pymoo_robust"
            )


def _folder(name: str) -> str:
    # The digest keeps apart names that differ only in case or in the characters dropped here.
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:32].strip("-")
    return f"{readable}-{digest(name)}".lstrip("-")
