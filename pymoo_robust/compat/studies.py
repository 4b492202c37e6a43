"""The studies of 0.1.0 and 0.2.0, whose fingerprints tell some things otherwise.

`pymoo_robust.study` loads pandas and joblib, so all here waits until a program imports it.
"""

import re
import sys
from collections.abc import Collection, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.surrogate.algorithm import SurrogateNSGA2
from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.fingerprint.comparison import Tree
from pymoo_robust.fingerprint.instances import is_ours
from pymoo_robust.fingerprint.libraries import FAMILIES
from pymoo_robust.fingerprint.texts import (
    BUILT_IN,
    CODE,
    IMPLIED,
    SAME,
    Fingerprint,
    Implied,
    Opened,
    digest,
)
from pymoo_robust.fingerprint.walk import Walk

if TYPE_CHECKING:
    from pymoo_robust.study.probes import Probes
    from pymoo_robust.study.store import Record

# 0.1.0 listed our constructors' arguments below these private attributes.
_PRIVATE = re.compile(r"\._(sampler|reduction|rng)(?=\.)")


class _Walk020(Walk):
    """Gives today's objects the texts that 0.2.0 would have given them."""

    def open(self, value: Any) -> Opened:
        if hasattr(type(value), "icdf") and not self.is_users(type(value).__module__):
            return type(value).__name__, [(".text", str(value))]
        text, parts = super().open(value)
        if isinstance(value, FunctionType) and text.startswith(CODE):
            text = " ".join([CODE + _bytecode_digest(value.__code__), *text.split()[2:]])
        if isinstance(value, PurePath):
            parts = [(".text", str(value))]
        if isinstance(value, SurrogateNSGA2):
            parts = [(k, _earlier_data(value.earlier) if k == ".earlier" else v) for k, v in parts]
        if self.lists_all_options(value):
            return text, parts
        # It did not see all that is seen today.
        return text, [
            (step, Implied(part) if step[0] == "." and not isinstance(part, Implied) else part)
            for step, part in parts
        ]

    def lists_all_options(self, value: Any) -> bool:
        return is_ours(type(value))

    def is_workers(self, value: Any) -> bool:
        return False

    def follow(self, definitions: Any) -> None:
        """It followed no installed code."""


class _Walk010(_Walk020):
    def open(self, value: Any) -> Opened:
        family = getattr(value, "__dict__", {}).get("dist")
        if isinstance(family, FAMILIES):
            quantiles = np.ravel(value.ppf(np.linspace(0.1, 0.9, 5)[:, None]))
            return f"{family.name} with quantiles {[f'{q:.10g}' for q in quantiles]}", ()
        return super().open(value)

    def lists_all_options(self, value: Any) -> bool:
        return False


def _earlier_data(data: Any) -> Any:
    """`data=` in the form in which 0.2.0 held it."""
    if isinstance(data, Calls):
        return {"X": data.X, "F": data.F, "G": data.G, "H": data.H, **data.parameters}
    if isinstance(data, Population):
        data = data.get(*"XFGH")
    return dict(zip("XFGH", data, strict=False)) if isinstance(data, tuple | list) else data


def _bytecode_digest(code: Any) -> str:
    if isinstance(code, CodeType):
        names = code.co_name, code.co_names, code.co_varnames, code.co_freevars
        return digest(repr([names, code.co_code, *map(_bytecode_digest, code.co_consts)]))
    return repr(sorted(map(repr, code)) if isinstance(code, frozenset) else code)


class _Reader020:
    """As `study.changes.FormatReader`."""

    unchecked = "Some edits of code and of distributions"
    walk: type[Walk] = _Walk020

    def fingerprints(self, parts: dict[str, Any]) -> dict[str, Fingerprint]:
        from pymoo_robust.study.task import fingerprint_parts

        return fingerprint_parts(parts, self.walk)

    def align(self, record: "Record", part: str, new: Fingerprint) -> tuple[Fingerprint, ...]:
        present, old = Tree(new), {}
        for path, text in self.stored(record.settings[part], present).items():
            now = present.text(path) or ""
            if now.startswith(BUILT_IN) and not text.startswith(SAME):
                text = now
            # Today may lack an attribute that it listed.
            old[path] = text if path.endswith("]") else text + IMPLIED
        python = "{}.{}".format(*sys.version_info)
        return _compiled_by(old, record.versions["python"]), _compiled_by(new, python)

    def stored(self, old: Fingerprint, present: Tree) -> Fingerprint:
        return old

    def paths(self, paths: Collection[str]) -> Collection[str]:
        return paths

    def probes(self, record: "Record", problem: Any, n: int) -> "Probes | None":
        return record.probes


class _Reader010(_Reader020):
    """It stored no source and no probes."""

    unchecked = "Some edits of code and data"
    walk = _Walk010

    def __init__(self) -> None:
        self._probed: set[str] = set()

    def stored(self, old: Fingerprint, present: Tree) -> Fingerprint:
        old = {**{_PRIVATE.sub("", path): text for path, text in old.items()}, **old}
        for path, text in old.items():
            now = present.text(path) or ""
            if now.startswith((CODE, "function ")) and not text.startswith(SAME):
                old[path] = now
        return old

    def paths(self, paths: Collection[str]) -> Collection[str]:
        return {*paths, *(_PRIVATE.sub("", path) for path in paths)}

    def probes(self, record: "Record", problem: Any, n: int) -> "Probes | None":
        """The feasible designs of one run of each problem, where it holds nominal objectives."""
        from pymoo_robust.study.probes import Probes
        from pymoo_robust.study.transport import layers

        run, name = record.run, record.key.problem
        F = run.F if run.F_kind in (None, "nominal") else run.F_nominal
        feasible = run.CV[:, 0] <= 0
        # The user's own algorithm, or a wrapper, may keep anything in F.
        is_own = any(text.startswith(CODE) for text in record.settings["algorithm"].values())
        if F is None or is_own or len(layers(problem)) > 1:
            return None
        if name in self._probed or run.X.dtype == object or not feasible.any():
            return None
        self._probed.add(name)
        return Probes(F[feasible][None, :n], {}, run.X[feasible][:n])


def _compiled_by(fingerprint: Fingerprint, python: str) -> Fingerprint:
    return {path: re.sub(f"^{CODE}", f"{CODE}{python}:", v) for path, v in fingerprint.items()}


def _restore_report(self: Any, state: dict[str, Any]) -> None:
    vars(self).update({"warnings": {}, "failed_calls": {}, **state})  # 0.1.0 had neither


def _register(study: Any) -> None:
    study.changes.READERS.update({0: _Reader010, 1: _Reader020})
    study.Report.__setstate__ = _restore_report
    study.Study._n_probes = study.probes.N_PROBES  # noqa: SLF001  # 0.1.0 pickled none


class _AfterStudyIsImported(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname != "pymoo_robust.study":
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        specs = (getattr(f, "find_spec", PathFinder.find_spec)(fullname, path) for f in others)
        spec: Any = next(filter(None, specs))
        spec.loader = _RegisteringLoader(spec.loader)
        return spec


class _RegisteringLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(module)


sys.meta_path.insert(0, _AfterStudyIsImported())
