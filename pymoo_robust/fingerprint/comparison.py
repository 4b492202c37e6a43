"""Saying in words how two fingerprints differ."""

from collections import deque
from collections.abc import Collection

from pymoo_robust.fingerprint.rounding import differ_by_rounding, without_sums
from pymoo_robust.fingerprint.texts import (
    BUILT_IN,
    CODE,
    IMPLIED,
    SAME,
    Fingerprint,
    ancestors,
    is_named,
)

UNCOMPARABLE = "may differ: it has no source, and was compiled by another version of Python"
_MAX_NAMED = 4


class Tree:
    """A fingerprint with the steps that lead on from each path; the roots lead on from ""."""

    def __init__(self, fingerprint: Fingerprint) -> None:
        self._texts = fingerprint
        self.steps: dict[str, set[str]] = {}
        for path in fingerprint:
            owner = next((above for above in ancestors(path) if above in fingerprint), "")
            self.steps.setdefault(owner, set()).add(path[len(owner) :])

    def home(self, path: str) -> str:
        """Where the object at `path` is listed; sharing it or not is no setting."""
        text = self._texts.get(path, "").removesuffix(IMPLIED)
        return text.removeprefix(SAME) if text.startswith(SAME) else path

    def text(self, path: str) -> str | None:
        text = self._texts.get(self.home(path))
        return text and text.removesuffix(IMPLIED)

    def is_implied(self, path: str) -> bool:
        return self._texts.get(path, "").endswith(IMPLIED)


def differences(
    old: Fingerprint,
    new: Fingerprint,
    *,
    ignore: Collection[str] = (),
    state: Collection[str] = (),
    same_releases: bool = False,
) -> dict[str, str]:
    """The outermost paths at which `new` contradicts `old`, each with a phrase that says how.

    Args:
        ignore: Parts that the user vouches for, with all below them, as in `fingerprint_of`.
        state: Paths that calls were seen to change, from `moved_parts`: counters and caches.
        same_releases: Both come from the same libraries, so implied parts count in full.

    Example:
        >>> differences({"load": "2", "calls": "0"}, {"load": "3", "calls": "9"}, state=["calls"])
        {'load': 'load was 2 and is now 3'}
    """
    found: dict[str, str] = {}
    if old == new:
        return found
    before, after = Tree(old), Tree(new)
    queue, visited = deque([("", "", "")]), set()  # a path as shown, and its home on each side
    while queue:
        owner, old_owner, new_owner = queue.popleft()
        kind = after.text(new_owner) or ""
        steps = before.steps.get(old_owner, set()) | after.steps.get(new_owner, set())
        for step in sorted(steps):
            path, old_path, new_path = owner + step, old_owner + step, new_owner + step
            if any(is_named(each, ignore) for each in (path, *ancestors(path)) if ignore):
                continue
            was, now = before.text(old_path), after.text(new_path)
            is_implied = before.is_implied(old_path) or after.is_implied(new_path)
            is_implied &= not same_releases or {was, now} == {None, "None"}
            is_state = any(each in state for each in (path, old_path, new_path))
            if was is None or now is None:
                # A cache has grown, or there was nothing to try a function on.
                is_idle = is_state or owner in state or step.endswith("()")
                if not (is_implied or is_idle or owner in found):
                    found[path] = _was_and_is(path, was or "absent", now or "absent")
                continue
            if not is_state and (phrase := _phrase(path, was, now, kind, is_implied)):
                found[path] = phrase
                if not (was.startswith(CODE) and now.startswith(CODE)):
                    continue  # what is below a replaced object differs as a matter of course
            homes = before.home(old_path), after.home(new_path)
            if homes not in visited and (homes[0] != homes[1] or homes[0] == path):
                visited.add(homes)
                queue.append((path, *homes))
    return found


def _phrase(path: str, was: str, now: str, owner_kind: str, is_implied: bool) -> str:
    """How the two texts differ; empty if they stand for the same thing."""
    if was.removeprefix(BUILT_IN) == now.removeprefix(BUILT_IN):
        return ""
    if is_implied and was.startswith(BUILT_IN) and now.startswith(BUILT_IN):
        return ""  # a class of ours has been renamed
    if owner_kind == "Generator" and "None" in (was, now):
        return ""  # under NumPy 1, a copy has the same stream but forgets its seed
    if not (was.startswith(CODE) and now.startswith(CODE)):
        return "" if differ_by_rounding(was, now) else _was_and_is(path, was, now)
    old, new = was.split()[1:], now.split()[1:]
    if set(old) & set(new):
        return ""
    pythons = {digests[0].rpartition(":")[0] for digests in (old, new)}
    if len(pythons) > 1 and min(len(old), len(new)) < 2:
        return f"the code of {path} {UNCOMPARABLE}"
    return f"the code of {path} differs"


def _was_and_is(path: str, was: str, now: str) -> str:
    return f"{path} was {without_sums(was)} and is now {without_sums(now)}"


def moved_parts(before: Fingerprint, after: Fingerprint) -> list[str]:
    """The paths that differ between two fingerprints of one object, without those below a new one.

    Taken around some calls, these are its counters and caches.

    Example:
        >>> moved_parts({"load": "2", "calls": "0"}, {"load": "2", "calls": "9"})
        ['calls']
    """
    paths = {path for path in before.keys() | after.keys() if before.get(path) != after.get(path)}
    return sorted(path for path in paths if path in before or paths.isdisjoint(ancestors(path)))


def explain(found: dict[str, str]) -> str:
    """The first few phrases of `differences`, as one.

    Example:
        >>> explain(differences({"a": "1", "b": "1"}, {"a": "2"}))
        'a was 1 and is now 2; b was 1 and is now absent'
    """
    more = len(found) - _MAX_NAMED
    return "; ".join(list(found.values())[:_MAX_NAMED]) + (f"; and {more} more" * (more > 0))
