"""Matching users' labels with known names, and suggesting the nearest where none matches."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

# "t [mm]", "t (mm)", "t / mm", "t, mm" and "t in mm".
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|\s/\s*(\S.*)|,\s*(\S.*)|\sin\s+(\S+))")
_SAVED_INDEX = re.compile(r"Unnamed: \d+(\.\d+)?|\s*")
KINDS_OF_COLUMN = ("variable", "parameter", "output", "further output", "call")


def did_you_mean(name: Any, known: Iterable[Any]) -> str:
    """A hint to append to a message, or "" where no known name is close.

    Example:
        >>> "unknown name 'mas'" + did_you_mean("mas", ["mass", "stress"])
        "unknown name 'mas'; did you mean 'mass'?"
    """
    by_text = {fold(each): each for each in known if each != name}
    close = difflib.get_close_matches(fold(name), by_text, n=1)
    return f"; did you mean {by_text[close[0]]!r}?" if close else ""


def fold(label: Any) -> str:
    """A label without what typing changes: letter case, stray spaces, and "_" for a space."""
    return "_".join(
        unicodedata.normalize("NFKC", str(label)).replace("\ufeff", "").casefold().split()
    )


def without_unit(label: Any) -> str | None:
    """The "t" of "t [mm]"; None if there is no unit. The index of "stress[2]" is no unit."""
    found = _WITH_UNIT.fullmatch(" ".join(label.split())) if isinstance(label, str) else None
    if found is None:
        return None
    unit = next(part for part in found.groups()[1:] if part is not None)
    is_index = unit.isdigit() and f" [{unit}]" not in label and "(" not in label
    return None if is_index or unit in KINDS_OF_COLUMN else found[1]


def is_unnamed(label: Any) -> bool:
    """Whether a column has no heading, like an index that was saved with its table."""
    return isinstance(label, str) and _SAVED_INDEX.fullmatch(label) is not None


def match_labels(labels: Sequence[Any], names: Iterable[Any], what: str) -> dict[Any, int]:
    """The position among `labels` of each name that is there.

    A label that is spelt like the name wins. Next comes one that differs in case or spaces, and
    then one with a unit. Two labels that fit equally well are an error.
    """
    names = list(dict.fromkeys(names))
    found: dict[Any, int] = {}
    for of_label, of_name in _SPELLINGS:
        taken = set(found.values())
        places: dict[Any, list[int]] = {}
        for i, label in enumerate(labels):
            if i not in taken:
                places.setdefault(of_label(label), []).append(i)
        owners: dict[int, Any] = {}
        for name in names:
            if name in found or not (fits := places.get(of_name(name))):
                continue
            if len(fits) > 1:
                raise ValueError(
                    f"{what} has a label twice: {[labels[i] for i in fits]} all stand for "
                    f"{name!r}; keep one"
                )
            if fits[0] in owners:
                raise ValueError(
                    f"{what} has the label {labels[fits[0]]!r}, which could be "
                    f"{owners[fits[0]]!r} or {name!r}; spell it like one of them"
                )
            found[name], owners[fits[0]] = fits[0], name
        if len(found) in (len(names), len(labels)):
            break
    return found


def _stripped(label: Any) -> str:
    return " ".join(str(label).split())


def _folded_without_unit(label: Any) -> str | None:
    return None if (bare := without_unit(label)) is None else fold(bare)


_SPELLINGS = (
    (lambda label: label, lambda name: name),
    (_stripped, _stripped),
    (without_unit, _stripped),
    (fold, fold),
    (_folded_without_unit, fold),
)


def place_labels(
    labels: Iterable[Any], names: Sequence[Any], what: str, *, are_own: bool, kind: str
) -> list[int]:
    """The index among `names` that each label stands for; there may be fewer labels than names.

    Args:
        are_own: The user chose the names. If not, they are x1, x2 or the like, and labels of
            which none resembles them are taken in their order.
        kind: What the names are, for messages, such as "variables".
    """
    labels, n = list(labels), len(names)
    if len(set(labels)) < len(labels):
        raise ValueError(f"{what} has a label twice: {labels}")
    # Columns 2 and 3 of a table without a header, say.
    if not are_own and len(labels) == n and _are_rising_numbers(labels):
        return list(range(n))
    numberings: list[Sequence[Any]] = [range(n)]
    if not are_own and n:
        numberings += [range(1, n + 1), [f"{names[0][0]}{i}" for i in range(n)]]
    resembling: set[int] = set()
    for known in (names, *numberings):
        found = match_labels(labels, known, what)
        if len(found) == len(labels) and (known is names or len(found) == n):
            index = {name: i for i, name in enumerate(known)}
            return [index[name] for name in sorted(found, key=found.__getitem__)]
        resembling |= set(found.values())
    if are_own or resembling or any(map(is_unnamed, labels)):
        matched = set(match_labels(labels, names, what).values())
        unknown = [label for i, label in enumerate(labels) if i not in matched]
        raise ValueError(
            f"{what} names {unknown}, unknown to the problem; its {kind} are {list(names)!r:.400}"
            + did_you_mean(unknown[0], names)
        )
    if len(labels) != n:
        raise ValueError(
            f"{what} has the {len(labels)} labels {labels}, but the problem has {n} {kind}"
        )
    return list(range(n))


def _are_rising_numbers(labels: list[Any]) -> bool:
    return all(isinstance(label, Integral) for label in labels) and labels == sorted(labels)


def select_labels(
    labels: Iterable[Any], names: Sequence[Any], what: str, *, are_own: bool, kind: str
) -> list[int]:
    """The position among `labels` of every name, in the names' order. Further labels are ignored.

    The arguments are those of `place_labels`.
    """
    labels = list(labels)
    found = match_labels(labels, names, what)
    if not are_own and len(names):
        from_zero = [f"{names[0][0]}{i}" for i in range(len(names))]
        if len(found) < len(names) == len(shifted := match_labels(labels, from_zero, what)):
            return [shifted[name] for name in from_zero]
    if not found:
        named = [i for i, label in enumerate(labels) if not is_unnamed(label)]
        places = place_labels([labels[i] for i in named], names, what, are_own=are_own, kind=kind)
        found = {names[place]: i for place, i in zip(places, named, strict=True)}
    if missing := [name for name in names if name not in found]:
        spare = [label for i, label in enumerate(labels) if i not in found.values()]
        has = f", and has {spare!r:.200} besides" if spare else ""
        raise ValueError(f"{what} lacks the {kind} {missing!r:.400}{has}")
    return [found[name] for name in names]
