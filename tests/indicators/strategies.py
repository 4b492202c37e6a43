"""Hypothesis strategies for sets of objective vectors."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays


def grid_sets(n_obj=3):
    """Small sets on the integer grid 0..5, where ties and duplicates are common."""
    shapes = st.tuples(st.integers(1, 7), st.just(n_obj))
    return arrays(np.int64, shapes, elements=st.integers(0, 5), fill=st.nothing())
