"""The files that an external program needs: where they are, and whether they have changed."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from pymoo_robust.problems.simulator.templates import encoding_of, fields_in, fill

_BLOCK = 2**20


class InputFile:
    """A file or folder that is copied for each call.

    Attributes:
        first_digest: The digest of its contents when this object was made.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        self.first_digest = self.digest()

    @staticmethod
    def restore(attributes: Mapping[str, Any]) -> "InputFile":
        """The file or template that had these `vars`. Nothing is read, as it may be elsewhere."""
        file = object.__new__(Template if "_first_content" in attributes else InputFile)
        vars(file).update(attributes)
        return file

    def digest(self) -> str:
        """The digest of its contents now."""
        if not self.path.is_dir():
            return _digest_of_file(self.path)
        inside = (each for each in sorted(self.path.rglob("*")) if each.is_file())
        listing = [
            (each.relative_to(self.path).as_posix(), _digest_of_file(each))
            for each in inside
            if "__pycache__" not in each.parts
        ]
        return hashlib.sha256(repr(listing).encode()).hexdigest()

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        (shutil.copytree if self.path.is_dir() else shutil.copy)(self.path, folder / self.name)


class Template(InputFile):
    """A file whose fields are filled for each call.

    It carries its first contents along, for a worker on a machine that lacks the file.
    """

    def __init__(self, path: Path) -> None:
        if path.is_dir():
            raise ValueError(f"the template {str(path)!r} is a folder; name the files in it")
        self._first_content, self._mode = path.read_bytes(), path.stat().st_mode & 0o777
        super().__init__(path)

    def _content(self) -> bytes:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return self._first_content

    def digest(self) -> str:
        return hashlib.sha256(self._content()).hexdigest()

    def text(self) -> str:
        content = self._content()
        return content.decode(encoding_of(content))

    def fields(self) -> list[str]:
        return fields_in(self.text(), f"the template {self.name!r}")

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        content, target = self._content(), folder / self.name
        encoding = encoding_of(content)
        target.write_bytes(fill(content.decode(encoding), values).encode(encoding))
        target.chmod(self._mode | 0o600)


def existing_paths(what: str, given: Any) -> list[Path]:
    """Absolute paths, so that a later change of the working folder does no harm."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    entries = list(given) if is_list else [given]
    if not all(isinstance(entry, str | os.PathLike) for entry in entries):
        raise TypeError(f"{what} must be a list of paths, got {given!r}")
    paths = [Path(os.path.abspath(os.path.expanduser(entry))) for entry in entries]
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"{what} names {str(path)!r}, which does not exist")
    return paths


def _digest_of_file(path: Path) -> str:
    stat = path.stat()
    if stat.st_size <= _BLOCK:  # time stamps are too coarse to show a quick edit
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return _digest_of_large_file(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=1024)
def _digest_of_large_file(path: Path, stamp: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            digest.update(block)
    return digest.hexdigest()
