"""Whether the evidence shows that a failure rate is met, that it is missed, or neither."""

from typing import Any

import numpy as np

from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.rarity import is_numeric, table_columns

MET, MISSED, UNDECIDED = "met", "missed", "undecided"
TOLERANCE = 1.1  # times the target; at a rate of 1e-3 it is 0.03 of a standard deviation
SHORT_TABLE = 1000  # rows; a longer table is taken as the distribution that the user means


def verdict(low: Any, high: Any, target: Any) -> np.ndarray:
    """ "met", "missed" or "undecided" for each design, from the intervals of its failure rates.

    A design misses if any interval lies wholly above its target. Otherwise it meets the targets
    if no interval reaches beyond `TOLERANCE` times its own. An end that is NaN shows nothing.

    Args:
        low: The lower ends, (n, n_limits).
        high: The upper ends, (n, n_limits).
        target: One number, or one for each limit.

    Returns:
        The texts, (n,).

    Example:
        >>> verdict([[5e-5], [5e-5], [2e-4]], [[9e-5], [3e-4], [3e-4]], 1e-4).tolist()
        ['met', 'undecided', 'missed']
    """
    is_missed = (np.asarray(low) > np.multiply(target, 1 + 1e-9)).any(axis=-1)
    is_met = (np.asarray(high) <= np.multiply(target, TOLERANCE)).all(axis=-1)
    return np.where(is_missed, MISSED, np.where(is_met, MET, UNDECIDED))


def sample_size(inputs: RandomInputs) -> float:
    """The rows of the shortest table that is a sample of what can happen; inf if none is.

    `Measured` errors are a sample, and so are scenarios that hold numbers and have no `weights=`.
    Scenarios with weights, or of labels alone, are the complete list of cases.
    """
    sizes = [np.inf]
    for dim, rows in inputs.tables.items():
        is_weighted = dim >= inputs.tolerances.n_dims and (
            inputs.has_weights or np.ptp(rows.weights) > 0
        )
        if not is_weighted and any(is_numeric(c) and np.ptp(c) for c in table_columns(inputs, dim)):
            sizes.append(len(rows.weights))
    return min(sizes)


def warn_of_short_table(inputs: RandomInputs, rate: float) -> bool:
    """Warn if a table is too small a sample to show so low a `rate`.

    The next value exceeds all of n earlier ones with probability 1 / (n + 1), whatever their
    distribution.

    Returns:
        Whether no design may be said to meet the rate: the table is under `SHORT_TABLE` rows too.
    """
    n_rows = sample_size(inputs)
    if 1 / (n_rows + 1) <= rate:
        return False
    warn(
        f"a table of {n_rows:,} rows is too short to vouch for a failure rate below "
        f"{1 / (n_rows + 1):.2g}: so often, the next value lies beyond all of its rows. The rates "
        "hold for these rows alone. Fit a distribution to them, such as "
        "stats.gumbel_r(*stats.gumbel_r.fit(loads)), and pass that instead. If the rows are "
        "scenarios that list every case that can occur, say so by giving them weights=",
        PoorResultWarning,
        stacklevel=3,
    )
    return bool(n_rows < SHORT_TABLE)
