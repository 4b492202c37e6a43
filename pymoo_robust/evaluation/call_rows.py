"""Calls on their way into the table, and what their columns must fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space


@dataclass(frozen=True)
class CallLayout:
    """What a call of one run consists of.

    Attributes:
        varied: Maps each parameter that differs between calls to some of its values, (n,), whose
            dtype its column has. Where that is object, they are all the labels that it may take.
        nominal: The nominal value of every parameter that the problem has.
    """

    space: Space
    outputs: Outputs
    varied: Mapping[str, np.ndarray]
    nominal: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class CallRows:
    """n finished calls, checked and in the layout's order.

    Attributes:
        builds: The variables as numbers, (n, n_var); see `Space.to_numbers`.
        parameters: The values of each varied parameter, (n,).
        responses: Floats, each (n,) or (n, k), with NaN for a missing value. A response that no
            row has may be left out.
        failed: The calls that failed, (n,). A missing value is no failure.
    """

    builds: np.ndarray
    parameters: Mapping[str, np.ndarray]
    responses: Mapping[str, np.ndarray]
    failed: np.ndarray

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, rows: Any) -> "CallRows":
        parameters = {name: column[rows] for name, column in self.parameters.items()}
        responses = {name: column[rows] for name, column in self.responses.items()}
        return CallRows(self.builds[rows], parameters, responses, self.failed[rows])
