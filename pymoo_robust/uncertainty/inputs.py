"""The one map from the unit cube to every random input of a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from autograd.tracer import getval, isbox

from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.correlation import Copula, Pairs, as_matrix
from pymoo_robust.uncertainty.marginals import Marginals, has_whole_values
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import unit_samples
from pymoo_robust.uncertainty.tables import Rows
from pymoo_robust.uncertainty.tolerances import Tolerances
from pymoo_robust.uncertainty.world import Uncertainty


class Draws(NamedTuple):
    """Samples of the random inputs.

    Attributes:
        moves: (n_sets, n_samples, width), with one set for all designs or one for each. A move
            holds each variable's offset, then the scenario's row, then each distribution's value.
        weights: (n_samples,) if they go through the rows of a table; None if drawn by chance.
    """

    moves: np.ndarray
    weights: np.ndarray | None = None

    @property
    def n_samples(self) -> int:
        return self.moves.shape[1]


@dataclass(frozen=True, eq=False)
class Points:
    """Where to call a problem: X, (n, n_var) or n dicts, and each parameter's values (n,).

    `designs` has the design of each of these builds as numbers, (n, n_var), if the problem has
    named variables and they are known.
    """

    X: Any
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    designs: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Any) -> "Points":
        parameters = {name: each[rows] for name, each in self.parameters.items()}
        return Points(
            self.X[rows], parameters, None if self.designs is None else self.designs[rows]
        )

    def text(self, row: int) -> str:
        """One point, for messages."""
        values = (f"{name} = {each[row]}" for name, each in self.parameters.items())
        return ", ".join([f"x = {getval(self.X)[row]}", *values])


class RandomInputs:
    """A perturbation fitted to a problem. Coordinates in its unit cube are always independent.

    Attributes:
        n_dims: The dimensions of the cube: those of the tolerances, then one for all
            scenarios, then one for each distribution.
        width: The length of a move; see `Draws`.
        parameters: Each keyword's column of the scenarios, and then each one's distribution.
        scenarios: Those columns alone, (n_rows,) each.
        distributions: The distributions alone.
        has_weights: Whether the user weighted the scenarios, and so calls them all the cases.
        corners: The columns of the corners, (n_corners,) each. No move holds them.
        corner_labels: A text for each corner.
        n_corners: The calls that one build takes; 1 without corners.
        tables: The dimensions that choose a row of scenarios or of measured errors.
    """

    def __init__(
        self, perturbation: Perturbation, space: Space, outputs: Outputs | None = None
    ) -> None:
        world = perturbation if isinstance(perturbation, Uncertainty) else Uncertainty(perturbation)
        self.space = space
        self.tolerances = Tolerances(perturbation, space, outputs)
        self.parameters = world.parameters
        self.has_scenarios = world.has_scenarios
        self.has_weights = world.has_weights
        self.scenarios = world.scenario_columns
        self.distributions = world.distributions
        self.corners, self.corner_labels = dict(world.corner_columns), world.corner_labels
        self.n_corners = max(1, len(self.corner_labels))
        first = self.tolerances.n_dims
        self.marginals = Marginals(self.distributions.values())
        self._is_whole = list(map(has_whole_values, self.marginals.distributions))
        n_further = self.has_scenarios + len(self._is_whole)
        self.n_dims, self.width = first + n_further, space.n_var + n_further
        self.tables: dict[int, Rows] = {}
        if world.weights is not None:
            self.tables[first] = Rows(world.weights)
        if first and (n_rows := world.tolerances.n_rows):
            self.tables[0] = Rows(np.full(n_rows, 1 / n_rows))
        self._check_matrix_size(world.unlabelled_size)
        self._copula = self._fitted_copula(world.correlation)

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The moves (..., width) at points (..., n_dims) of the unit cube."""
        if self._copula is not None:
            unit = self._copula.at(unit)
        first = self.tolerances.n_dims
        offsets, rest = self.tolerances.at(unit[..., :first]), unit[..., first:]
        if not self.parameters:
            return offsets
        parts = [offsets]
        if self.has_scenarios:
            parts.append(self.tables[first].at(rest[..., :1]))
        if self.distributions:
            parts.append(self.marginals.at(rest[..., int(self.has_scenarios) :]))
        return np.concatenate(parts, axis=-1)

    def draw(self, design: str, n_samples: int, rng: np.random.Generator, n_sets: int = 1) -> Draws:
        """Sets of `n_drawn(n_samples)` samples, which go through every table that fits in them."""
        listed = self.listed_tables(n_samples)
        free = [dim for dim in range(self.n_dims) if dim not in listed]
        if not listed:
            return self.draw_by_chance(design, self.n_drawn(n_samples), rng, n_sets)
        n_rows, n_drawn = self.n_rows(n_samples), self.n_drawn(n_samples)
        unit = np.empty((n_sets, n_drawn, self.n_dims))
        if free:
            # Each row gets a sample design of its own, unless that would be a single point.
            size = n_drawn // n_rows if n_drawn > n_rows else n_rows
            shape = (n_sets * n_drawn // size, size, len(free))
            # An odd symmetric design holds the centre, which would weigh too much in a small one.
            design = "lhs" if design == "symmetric" and size % 2 else design
            unit[..., free] = unit_samples(design, shape, rng).reshape(n_sets, n_drawn, -1)
        for dim, rows in zip(listed, self._row_indices(n_samples), strict=True):
            unit[..., dim] = self.tables[dim].centres[rows]
        return Draws(self.at(unit), self.weights(n_samples))

    def draw_by_chance(
        self, design: str, n_samples: int, rng: np.random.Generator, n_sets: int = 1
    ) -> Draws:
        """Sets of exactly `n_samples` samples of equal weight."""
        shape = (n_sets, n_samples, self.n_dims)
        return Draws(self.at(unit_samples(design, shape, rng) if self.n_dims else np.empty(shape)))

    def n_rows(self, n_samples: int) -> int:
        """How many rows, or pairs of rows of two tables, `draw` goes through; 1 for none."""
        return math.prod(len(self.tables[dim].weights) for dim in self.listed_tables(n_samples))

    def is_exact(self, n_samples: int) -> bool:
        """Whether `draw` goes through all that can happen, so that measures have no error."""
        return len(self.listed_tables(n_samples)) == self.n_dims and bool(
            self.n_dims or self.corners
        )

    def n_drawn(self, n_samples: int) -> int:
        """The samples that `draw` gives: as many for each row, and at most `n_samples`."""
        n_rows = self.n_rows(n_samples)
        return n_rows if self.is_exact(n_samples) else n_samples // n_rows * n_rows

    def weights(self, n_samples: int) -> np.ndarray | None:
        """The weights of the samples that `draw` gives. Those of one row are adjacent."""
        listed = self.listed_tables(n_samples)
        if not listed:
            return None
        rows = zip(listed, self._row_indices(n_samples), strict=True)
        weights = np.prod([self.tables[dim].weights[row] for dim, row in rows], axis=0)
        return weights / weights.sum()

    def points(self, X: Any, moves: np.ndarray) -> Points:
        """Each design at each of its moves (1 or n, n_samples, width), design by design."""
        n_var = self.space.n_var
        moved = self.moved(X, moves[..., :n_var])
        designs = None
        if self.space.has_names:
            designs = np.repeat(self.space.to_numbers(getval(X)), moves.shape[1], axis=0)
        return Points(moved, self.parameter_values(len(X), moves), designs)

    def parameter_values(self, n_designs: int, moves: np.ndarray) -> dict[str, np.ndarray]:
        """Each uncertain parameter's values (n_designs * n_samples,), in the order of `points`."""
        if not self.parameters:
            return {}
        n_var = self.space.n_var
        shape = (self.width - n_var, n_designs, moves.shape[1])
        columns = np.broadcast_to(np.moveaxis(moves[..., n_var:], 2, 0), shape).copy()
        columns = columns.reshape(len(columns), -1)
        values = {}
        if self.has_scenarios:
            rows, columns = columns[0].astype(int), columns[1:]
            values = {name: each[rows] for name, each in self.scenarios.items()}
        named = zip(self.distributions, columns, self._is_whole, strict=True)
        return values | {name: c.astype(np.int64) if whole else c for name, c, whole in named}

    def moved(self, X: Any, offsets: np.ndarray) -> Any:
        """Designs moved by offsets (1 or n, n_samples, n_var), as the problem takes them."""
        space, active = self.space, self.tolerances.active
        if not (active.any() or isbox(X) or space.takes_dicts):
            return np.repeat(X, offsets.shape[1], axis=0)  # keeps integers integers
        moved = self.tolerances.apply(X if isbox(X) else space.to_numbers(X), offsets)
        return space.to_builds(X, moved, active)

    def groups(self) -> dict[str, list[int]]:
        """The dimensions of each set of inputs that is independent of all others, by name."""
        variables = [str(self.space.names[i]) for i in np.flatnonzero(self.tolerances.active)]
        names = [
            *([" + ".join(variables)] if self.tolerances.n_dims < len(variables) else variables),
            *([" + ".join(self.scenarios)] if self.has_scenarios else []),
            *self.distributions,
        ]
        blocks = [sorted(block) for block in self._copula.blocks] if self._copula else []
        linked = {dim for block in blocks for dim in block}
        blocks += [[dim] for dim in range(self.n_dims) if dim not in linked]
        groups: dict[str, list[int]] = {}
        for block in sorted(blocks):
            name = " + ".join(names[dim] for dim in block)
            groups[f"{name} (parameter)" if name in groups else name] = block
        return groups

    def listed_tables(self, n_samples: int) -> list[int]:
        """The dimensions of the tables whose rows `draw` goes through."""
        listed = []
        for dim, rows in self.tables.items():
            if len(rows.weights) <= n_samples:
                listed.append(dim)
                n_samples //= len(rows.weights)
        return listed

    def _row_indices(self, n_samples: int) -> np.ndarray:
        """For each listed table, the row of each sample."""
        lengths = [len(self.tables[dim].weights) for dim in self.listed_tables(n_samples)]
        each = self.n_drawn(n_samples) // math.prod(lengths)
        return np.repeat(np.indices(lengths).reshape(len(lengths), -1), each, axis=1)

    def _check_matrix_size(self, size: int | None) -> None:
        """Rows without labels stand for the first variables, so nothing else may be random."""
        if size is not None and (self.tolerances.active[size:].any() or self.distributions):
            inputs = [*self.space.names, *self.distributions]
            raise ValueError(
                f"correlation is a {size} × {size} matrix without labels, which does not say which "
                f"of the inputs {inputs!r:.200} it is for; pass a DataFrame with their names, or "
                f"pairs such as {{{tuple(inputs[-2:])!r}: 0.5}}"
            )

    def _fitted_copula(self, pairs: Pairs) -> Copula | None:
        for label in dict.fromkeys(label for pair in pairs for label in pair):
            self._variable_index(label)  # a misspelt name is wrong at any correlation
        labels, matrix = as_matrix(pairs)
        dims = list(map(self._dim_of, labels))
        if len(set(dims)) < len(dims):
            raise ValueError(f"correlation names a variable both by name and by index: {labels}")
        return Copula(dims, matrix) if dims else None

    def _variable_index(self, label: Any) -> int | None:
        """The variable that a label of `correlation` names; None for a parameter."""
        names = self.space.names
        if label in self.corners:
            raise ValueError(
                f"correlation names {label!r}, which the corners set; it is not random"
            )
        if label in self.parameters:
            if label in self.space.definitions:
                raise ValueError(f"correlation names {label!r}, both a variable and a parameter")
            return None
        if label in names or label in range(len(names)):
            return names.index(label) if label in names else label
        raise ValueError(
            f"correlation names {label!r}, which is neither a parameter {list(self.parameters)} "
            f"nor a variable (a name, or an index from 0 to {len(names) - 1})"
        )

    def _dim_of(self, label: Any) -> int:
        index, first = self._variable_index(label), self.tolerances.n_dims
        if index is not None and not self.tolerances.active[index]:
            raise ValueError(f"correlation names the variable {label!r}, which is exact")
        if label in self.scenarios if index is None else self.tolerances.perturbation.n_rows:
            raise ValueError(
                f"correlation names {label!r}, which comes from a table; its rows already say "
                "what goes together"
            )
        if index is None:
            return first + self.has_scenarios + list(self.distributions).index(label)
        return int(self.tolerances.active[:index].sum())
