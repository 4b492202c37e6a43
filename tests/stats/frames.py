"""Tidy DataFrames of scores, written the short way."""

import numpy as np
import pandas as pd


def tidy(samples, problem="P", columns=("igd",)):
    """Return the frame for {algorithm: scores of shape (n_runs,) or (n_runs, n_columns)}."""
    rows = [
        (problem, algorithm, run, *np.atleast_1d(scores))
        for algorithm, sample in samples.items()
        for run, scores in enumerate(sample)
    ]
    return pd.DataFrame(rows, columns=["problem", "algorithm", "run", *columns])
