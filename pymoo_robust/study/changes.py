"""Comparing the settings of a stored run with today's."""

import sys
from collections.abc import Collection
from importlib import metadata

from pymoo_robust.study.settings import CODE, Settings

_MAX_NAMED = 4


class SettingsChangedError(ValueError):
    """The directory holds runs that were made under the same name with other settings.

    Example:
        >>> issubclass(SettingsChangedError, ValueError)
        True
    """


def versions() -> dict[str, str]:
    """The releases that shape a description of settings."""
    found = {"python": "{}.{}".format(*sys.version_info)}
    for package in ("pymoo", "pymoo_robust"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # imported from a plain folder
            found[package] = "unknown"
    return found


def differing(old: Settings, new: Settings) -> list[str]:
    """The paths whose texts differ or that only one side has, shallow ones first."""
    paths = [path for path in old.keys() | new.keys() if old.get(path) != new.get(path)]
    return sorted(paths, key=lambda path: (path.count("."), len(path), path))


def outermost(paths: Collection[str]) -> list[str]:
    """Those of `paths` that lie below no other."""
    everything = set(paths)
    return [path for path in paths if everything.isdisjoint(_ancestors(path))]


def changes(
    old: Settings,
    new: Settings,
    *,
    state: Collection[str],
    ignore: Collection[str],
    upgraded: Collection[str],
) -> list[str]:
    """The paths at which `new` contradicts `old`.

    Args:
        state: Paths that a run was seen to change, which are counters or caches, not settings.
        ignore: Paths that the user vouches for, with all below them.
        upgraded: The keys of `versions` that differ between the two sides.
    """
    found = []
    for path in differing(old, new):
        lineage = {path, *_ancestors(path)}
        if path in state or not lineage.isdisjoint(ignore):
            continue
        if path in old and path in new:
            excused = "python" in upgraded and old[path].startswith(CODE)
        else:
            # A cache gains entries as it is used, and a library gains attributes with releases.
            excused = bool(upgraded) or not lineage.isdisjoint(state)
        if not excused:
            found.append(path)
    return found


def explain(paths: list[str], old: Settings, new: Settings) -> str:
    """A phrase that names the changed settings with their old and new values."""
    # What is below a replaced object differs as a matter of course.
    below = set(paths)
    code = {path for path in paths if old.get(path, "").startswith(CODE)}
    paths = [path for path in paths if (below - code).isdisjoint(_ancestors(path))]
    phrases = [
        f"the code of {path} differs"
        if path in code and new.get(path, "").startswith(CODE)
        else f"{path} was {old.get(path, 'absent')} and is now {new.get(path, 'absent')}"
        for path in paths[:_MAX_NAMED]
    ]
    more = len(paths) - len(phrases)
    return "; ".join(phrases) + (f"; and {more} more" if more else "")


def _ancestors(path: str) -> list[str]:
    return [path[:i] for i, character in enumerate(path) if character in ".["]
