"""The adaptive grid that keeps a swarm's archive spread out."""

import numpy as np


def choose_leaders(F: np.ndarray, n: int, n_divisions: int, rng: np.random.Generator) -> np.ndarray:
    """Indices (n,) into F: a cell by roulette, inversely to its count, then any of its members."""
    cells = _cells(F, n_divisions)
    weights = 1.0 / np.bincount(cells)[cells] ** 2
    return rng.choice(len(F), size=n, p=weights / weights.sum())


def thin_out(F: np.ndarray, size: int, n_divisions: int, rng: np.random.Generator) -> np.ndarray:
    """Indices of the `size` rows of F that remain when the fullest cell keeps losing one."""
    if len(F) <= size:
        return np.arange(len(F))
    cells = _cells(F, n_divisions)
    order = np.lexsort((rng.random(len(F)), cells))
    place_in_cell = np.arange(len(F)) - np.searchsorted(cells[order], cells[order])
    return order[np.lexsort((rng.random(len(F)), place_in_cell))[:size]]


def _cells(F: np.ndarray, n_divisions: int) -> np.ndarray:
    """Each row's cell, numbered from 0, on a grid that just spans F."""
    extent = np.ptp(F, axis=0)
    position = (F - F.min(axis=0)) / np.where(extent > 0, extent, 1) * n_divisions
    corners = np.minimum(position.astype(int), n_divisions - 1)
    return np.unique(corners, axis=0, return_inverse=True)[1].ravel()
