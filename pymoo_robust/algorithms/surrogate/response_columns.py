"""Responses, some of which may be vectors, as the columns of one matrix."""

from collections.abc import Mapping

import numpy as np


class ResponseColumns:
    """Each number of each response is one column, and has one model.

    Args:
        shapes: What one call gives for each response: () or (k,).

    Attributes:
        names: Of the columns, such as "mass" and "stress[2]".
        scalars: The column of each response that is no vector.

    Example:
        >>> columns = ResponseColumns({"mass": (), "stress": (2,)})
        >>> columns.names
        ['mass', 'stress[0]', 'stress[1]']
        >>> columns.by_name(np.array([[1.0, 2, 3]]))["stress"]
        array([[2., 3.]])
    """

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.names: list[str] = []
        self._places: dict[str, int | slice] = {}
        for name, shape in shapes.items():
            first = len(self.names)
            self.names += [f"{name}[{i}]" for i in range(shape[0])] if shape else [name]
            self._places[name] = slice(first, len(self.names)) if shape else first
        self.scalars = {name: j for name, j in self._places.items() if isinstance(j, int)}

    def of(self, name: str) -> list[int]:
        """The columns of one response."""
        return np.atleast_1d(np.arange(len(self.names))[self._places[name]]).tolist()

    def matrix(self, responses: Mapping[str, np.ndarray]) -> np.ndarray:
        """Responses, each (n,) or (n, k), side by side, (n, n_columns)."""
        return np.column_stack([responses[name] for name in self._places])

    def by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The inverse of `matrix`."""
        return {name: values[:, place] for name, place in self._places.items()}
