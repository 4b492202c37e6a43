"""Keeping the import paths and the pickles of earlier releases usable."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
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


Upgrade = Callable[[Any], None]
_UPGRADES: dict[type, list[Upgrade]] = {}


def upgrades(cls: type) -> Callable[[Upgrade], Upgrade]:
    """Decorate a function that brings an unpickled instance of `cls` up to date, in place.

    It also runs on present pickles and on copies, after those of the base classes, so it must
    look for the old state itself.
    """

    def register(upgrade: Upgrade) -> Upgrade:
        _UPGRADES.setdefault(cls, []).append(upgrade)
        cls.__setstate__ = _set_state  # type: ignore[attr-defined]
        return upgrade

    return register


def _set_state(instance: Any, state: dict[str, Any]) -> None:
    vars(instance).update(state)
    for ancestor in reversed(type(instance).__mro__):
        for upgrade in _UPGRADES.get(ancestor, ()):
            upgrade(instance)


def _resolve(target: Any) -> Any:
    if not isinstance(target, str):
        return target
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(_ROOT + module), name)
