"""The headings of a table of calls: how they are written, and how they are found again."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.space.cells import is_blank
from pymoo_robust.space.labels import fold, match_labels, without_unit
from pymoo_robust.space.table import Column, Table

# A column's kind ("variable", "parameter", "output" or "call") and its name.
Key = tuple[str, Any]
# A vector response has one column for each element, and all else has one.
CallColumns = dict[Key, Column | list[Column]]

FAILED: Key = ("call", "failed")
ID: Key = ("call", "_id")
# What our own tables say about a call. A keyword of the problem may have such a name by chance.
_BOOKKEEPING = ("call", "batch", "attempt", "failed", "error", "caller", "finished")
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


def name_columns(parts: Mapping[str, Mapping[Any, Any]]) -> dict[Any, Any]:
    """Columns by heading, from columns by kind and name.

    Where a name is taken, the later column says what it is: "f1 (output)". An "output" of shape
    (n, k) becomes name[0], name[1] and so on.

    Args:
        parts: The kinds in this order: variable, parameter, output, further output, call.

    Example:
        >>> name_columns({"variable": {"f1": [0.5]}, "output": {"f1": [2.0]}})
        {'f1': [0.5], 'f1 (output)': [2.0]}
    """
    columns: dict[Any, Any] = {}
    for kind, part in parts.items():
        for name, values in part.items():
            elements = {name: values}
            if kind == "output" and isinstance(values, np.ndarray) and values.ndim == 2:
                elements = {f"{name}[{i}]": each for i, each in enumerate(values.T)}
            for heading, cells in elements.items():
                columns[f"{heading} ({kind})" if heading in columns else heading] = cells
    return columns


def labels_of(values: np.ndarray | None) -> list[Any] | None:
    """The distinct labels of a parameter; None if it is a number."""
    if values is None or values.dtype.kind in "fiub":
        return None
    return list(dict.fromkeys(values.tolist()))


def keys_of(layout: CallLayout) -> list[Key]:
    """Every column that means something, in the order in which they are written."""
    return [
        *(("variable", name) for name in layout.space.names),
        *(("parameter", name) for name in {**layout.varied, **layout.nominal}),
        *(("output", name) for name in layout.outputs.responses),
        FAILED,
        ID,
    ]


def find_columns(table: Table, layout: CallLayout) -> CallColumns:
    """The columns of the table that mean something. Nothing is taken by position."""
    spare = dict(enumerate(table.labels))
    found: dict[Key, int] = {}
    claims: dict[Any, list[Key]] = {}
    for kind, name in keys_of(layout):
        is_idle = kind == "parameter" and name not in layout.varied
        if (qualified := f"{name} ({kind})") in table.labels:
            del spare[found.setdefault((kind, name), table.labels.index(qualified))]
        elif not (is_idle and name in _BOOKKEEPING and f"{name} (call)" not in table.labels):
            claims.setdefault(name, []).append((kind, name))
    for name, keys in claims.items():
        if len(keys) > 1:
            found |= _share_heading(name, keys, spare, layout)
    single = {name: keys[0] for name, keys in claims.items() if len(keys) == 1}
    places = list(spare)
    for name, i in match_labels(list(spare.values()), single, table.source).items():
        found[single[name]] = places[i]
        del spare[places[i]]
    columns: CallColumns = {key: table.columns[i] for key, i in found.items()}
    for name in layout.outputs.responses:
        if elements := _elements(name, spare, table):
            whole = columns.get(("output", name))
            if isinstance(whole, Column) and not all(map(is_blank, whole.cells)):
                raise ValueError(
                    f"{table.source} has both {whole.heading!r} and {elements[0].heading!r}; keep "
                    "either the one column, or one for each element"
                )
            columns["output", name] = elements
    return columns


def _share_heading(
    name: Any, keys: list[Key], spare: dict[int, Any], layout: CallLayout
) -> dict[Key, int]:
    """Columns of one heading go to the kinds in order. pandas reads them as "f1" and "f1.1"."""
    repeated = re.compile(re.escape(str(name)) + r"(\.\d)?")
    places = [i for i, label in spare.items() if repeated.fullmatch(str(label))]
    if len(places) < len(keys):
        idle = [("parameter", each) for each in layout.nominal if each not in layout.varied]
        keys = [key for key in keys if key not in idle]
    for i in places:
        del spare[i]
    return dict(zip(keys, places, strict=False))


def _elements(name: str, spare: Mapping[int, Any], table: Table) -> list[Column]:
    elements: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
    for i, label in spare.items():
        bare = without_unit(str(label).removesuffix(" (output)")) or str(label)
        match = _ELEMENT.fullmatch(bare.removesuffix(" (output)").strip())
        if match and fold(match[1]) == fold(name):
            elements[match[1] == name].append((int(match[2]), i))
    ordered = sorted(elements[True] or elements[False])
    if (indices := [index for index, _ in ordered]) != list(range(len(ordered))):
        raise ValueError(
            f"{table.source} has the elements {indices!r:.200} of {name!r}; give each one column, "
            f"counting from {name}[0] without a gap"
        )
    return [table.columns[i] for _, i in ordered]
