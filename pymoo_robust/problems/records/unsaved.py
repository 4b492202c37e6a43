"""Finished calls that the record's file could not take, kept in a folder beside it until it can."""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from pymoo_robust.problems.records.tables import Call


class UnsavedCalls:
    """A file for each batch, so that threads and processes need no lock to add one."""

    def __init__(self, record: Path) -> None:
        self.folder = record.with_name(f"{record.name}-unsaved")

    def files(self) -> list[Path]:
        try:
            return sorted(self.folder.glob("*.json"))
        except FileNotFoundError:  # another process has just emptied it
            return []

    def add(self, identity: dict[str, Any], calls: list[Call]) -> None:
        name = f"{calls[0].finished.replace(':', '')}-{uuid.uuid4().hex}"
        draft = self.folder / f"{name}.part"
        while not draft.exists():
            self.folder.mkdir(exist_ok=True)
            with suppress(FileNotFoundError):  # another process has just removed the folder
                draft.touch()
        with draft.open("w", encoding="ascii") as file:
            json.dump({"identity": identity, "calls": calls}, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / f"{name}.json")

    def read(self, file: Path) -> tuple[dict[str, Any], list[Call]] | None:
        """Whose calls a file holds, and the calls; None if another process has saved them."""
        try:
            content = json.loads(file.read_text("ascii"))
            return content["identity"], list(map(Call._make, content["calls"]))
        except FileNotFoundError:
            return None
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{file} is damaged; delete it to go on without its calls") from error

    def remove(self, files: list[Path]) -> None:
        with suppress(OSError):  # a file that stays is recognised the next time
            for file in files:
                file.unlink(missing_ok=True)
            self.folder.rmdir()
