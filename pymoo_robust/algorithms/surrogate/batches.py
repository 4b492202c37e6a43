"""Pending calls as pymoo's individuals and as dicts, and individuals back into the table."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from pymoo_robust.algorithms.surrogate.entry import enter_answer, enter_told
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.algorithms.surrogate.settings import can_be_called
from pymoo_robust.evaluation.call_columns import name_columns
from pymoo_robust.evaluation.call_reading import read_told
from pymoo_robust.evaluation.reduction import FAILED, as_outputs
from pymoo_robust.operators.populations import population_of, set_outputs
from pymoo_robust.uncertainty.inputs import Points


def as_batch(loop: Loop, ids: np.ndarray) -> Population:
    """Individuals for these pending calls, each with its "parameters" and its "_id"."""
    points = loop.table.pending[np.isin(loop.table.pending_ids, ids)]
    batch = population_of(loop.context.space.from_numbers(points.X))
    parameters = {name: values.tolist() for name, values in points.parameters.items()}
    for row, individual in enumerate(batch):
        individual.set("parameters", {name: values[row] for name, values in parameters.items()})
        individual.set("_id", int(ids[row]))
    return batch


def suggestions(loop: Loop, ids: np.ndarray) -> list[dict[Any, Any]]:
    """The same as dicts by name."""
    points = loop.table.pending[np.isin(loop.table.pending_ids, ids)]
    parts = {"variable": loop.context.space.to_columns(points.X), "parameter": points.parameters}
    columns = {name: values.tolist() for name, values in name_columns(parts).items()}
    return [
        {**{name: values[row] for name, values in columns.items()}, "_id": int(each)}
        for row, each in enumerate(ids)
    ]


def without_unanswered(loop: Loop, rows: Any) -> Any:
    """A list of dicts without those of `suggest` to which nothing was added; others as they are."""
    if not isinstance(rows, list | tuple):
        return rows
    asked = {each["_id"]: each.keys() for each in suggestions(loop, loop.table.pending_ids)}
    return [
        row
        for row in rows
        if not (isinstance(row, Mapping) and row.keys() <= asked.get(row.get("_id"), set()))
    ]


def enter_batch(
    loop: Loop, pop: Population, batch: int, digests: dict[int, str], algorithm: Any
) -> None:
    """Enter what is new in these individuals, and call those that have no values if that can be.

    Args:
        batch: 0 makes them earlier data.
        digests: Of the individuals that were entered before, by id. It gains these.
    """
    context, table = loop.context, loop.table
    is_new = [digests.get(each.get("_id")) != _digest(loop, each) for each in pop]
    pop = pop[np.array(is_new, dtype=bool)]
    if len(pop) == 0:
        return
    rows, is_told = read_told(pop, context.layout, build_bounds=context.encoding.build_bounds)
    ids, is_callable = [each.get("_id") for each in pop], can_be_called(context.sampler.problem)
    if not (is_told.any() or is_callable):
        raise ValueError(
            f"none of these points has values, and {context.sampler.problem.name()} cannot be "
            'called; set them with batch.set("F", values) before you tell, or use ingest'
        )
    if is_told.any():
        told = [ids[row] if batch else None for row in np.flatnonzero(is_told)]
        found = enter_told(loop, rows[is_told], told, batch, strangers_are_free=batch == 0)
        digests.update(_mark(loop, pop[is_told], found))
    if is_callable and not is_told.all():
        own, designs = rows[~is_told], rows.builds[~is_told].astype(float)
        keys = np.array([ids[row] for row in np.flatnonzero(~is_told)], dtype=object)
        for row, key in enumerate(keys):
            if key in table.pending_ids.tolist():
                designs[row] = table.pending[table.pending_ids == key].designs  # type: ignore[assignment]
            else:
                keys[row] = table.new_ids(1)[0]
        points = Points(own.builds, own.parameters, designs)
        answer = context.sampler.answer(context.encoding.for_problem(points), algorithm=algorithm)
        enter_answer(loop, keys.astype(int), points, answer, batch)
        set_outputs(pop[~is_told], _as_outputs(loop, answer.values))
        digests.update(_mark(loop, pop[~is_told], keys))


def calls_as_population(loop: Loop, size: int) -> Population:
    """The latest calls, for as long as there are no models to give designs."""
    context, table = loop.context, loop.table
    rows, designs = table.rows[-size:], table.designs[-size:]
    values = context.outputs.compute(rows.builds, rows.parameters, rows.responses, designs)
    outputs = _as_outputs(loop, np.where(rows.failed[:, None], np.nan, values))
    if context.requirements.has_yield:
        fails = ~(outputs["G"] <= 0).all(axis=1, keepdims=True)
        outputs["F"] = np.hstack([outputs["F"], fails])
    pop = population_of(context.space.from_numbers(rows.builds))
    set_outputs(pop, {name: np.minimum(each, FAILED) for name, each in outputs.items()})
    return pop


def _as_outputs(loop: Loop, values: np.ndarray) -> dict[str, np.ndarray]:
    """F is there even if the yield is the only objective."""
    return {"F": values[:, :0], **as_outputs(loop.context.sampler, values)}


def _mark(loop: Loop, pop: Population, ids: np.ndarray) -> dict[int, str]:
    """Give the individuals their ids, and return their digests."""
    for individual, each in zip(pop, ids, strict=True):
        individual.set("_id", int(each))
    return {individual.get("_id"): _digest(loop, individual) for individual in pop}


def _digest(loop: Loop, individual: Individual) -> str:
    """What changes if an individual that was entered is given other values."""
    names = ["parameters", "responses", *loop.context.outputs.responses]
    parts = [individual.X, individual.F, individual.G, individual.H]
    parts += [individual.data.get(name) for name in names]
    return hashlib.sha256(repr(_cells(parts)).encode()).hexdigest()[:16]


def _cells(part: Any) -> Any:
    """Python's own lists and numbers, whose text has every digit."""
    if hasattr(part, "items"):
        return [(key, _cells(each)) for key, each in part.items()]
    part = part.tolist() if hasattr(part, "tolist") else part
    return [_cells(each) for each in part] if isinstance(part, list | tuple) else part
