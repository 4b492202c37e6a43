"""Keeping the import paths of earlier releases, which deep imports and pickles still name."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = "pymoo_robust."


class _OldModules(MetaPathFinder, Loader):
    """Builds a module that no longer exists, when it is first imported."""

    def __init__(self) -> None:
        self.known: dict[str, tuple[str | None, Mapping[str, Any]]] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in self.known else None

    def exec_module(self, module: ModuleType) -> None:
        successor, names = self.known[module.__name__]
        if successor is not None:
            present = vars(importlib.import_module(_ROOT + successor))
            vars(module).update({k: v for k, v in present.items() if not k.startswith("__")})
        vars(module).update({name: _resolve(target) for name, target in names.items()})


_OLD_MODULES = _OldModules()
sys.meta_path.append(_OLD_MODULES)


def module_moved(old: str, new: str | None = None, /, **names: Any) -> None:
    """Keep the module `old` importable, with all that `new` holds and these further names.

    Paths are relative to the package. A name maps to an object or to "module:name".
    """
    _OLD_MODULES.known[_ROOT + old] = new, names


def names_moved(module: str, /, **names: Any) -> None:
    """Give a module that still exists the names that it has lost, as in `module_moved`."""
    present = importlib.import_module(_ROOT + module)
    vars(present).update({name: _resolve(target) for name, target in names.items()})


def _resolve(target: Any) -> Any:
    if not isinstance(target, str):
        return target
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(_ROOT + module), name)
