"""Fisher's linear discriminant with weights that may not be negative."""

import heapq

import numpy as np

_TOLERANCE = 1e-10


def discriminant_weights(points: np.ndarray, labels: np.ndarray) -> np.ndarray | None:
    """Maximise w′Σw / w′Cw over w ≥ 0 with sum 1.

    Σ is the covariance of the group means about the overall mean, and C that of all the points.

    Args:
        points: Shape (n_points, n_columns).
        labels: Each point's group, of shape (n_points,).

    Returns:
        The weights, of shape (n_columns,), or None if no one direction separates the groups best.
    """
    varies = np.ptp(points, axis=0) > 0
    if not varies.any():
        return None
    spread = points[:, varies].std(axis=0)
    standard = (points[:, varies] - points[:, varies].mean(axis=0)) / spread
    means = np.array([standard[labels == label].mean(axis=0) for label in np.unique(labels)])
    between, total = means.T @ means / len(means), standard.T @ standard / len(standard)

    best, maximisers = _maximisers(between, total)
    if best <= _TOLERANCE:
        return None
    # Columns that repeat each other share their weight; columns in conflict settle nothing.
    blend = np.mean(maximisers, axis=0)
    variance = blend @ total @ blend
    if variance <= _TOLERANCE or blend @ between @ blend < best * (1 - 1e-6) * variance:
        return None
    weights = np.zeros(points.shape[1])
    weights[varies] = blend / spread
    return weights / weights.sum()


def _maximisers(between: np.ndarray, total: np.ndarray) -> tuple[float, list[np.ndarray]]:
    """Search the faces of the simplex, best bound first, for the ratio's global maximum.

    A maximum inside a face is that face's leading generalised eigenvector, and the eigenvalue
    bounds the ratio on every smaller face, so the search is exact and can leave faces out.
    """
    everything = tuple(range(len(total)))
    queue, seen = [(-np.inf, everything)], {everything}
    best, found = 0.0, []
    while queue and -queue[0][0] >= max(best * (1 - _TOLERANCE), _TOLERANCE):
        _, face = heapq.heappop(queue)
        block = np.ix_(face, face)
        variances, axes = np.linalg.eigh(total[block])
        kept = variances > _TOLERANCE
        whitening = axes[:, kept] / np.sqrt(variances[kept])
        ratios, directions = np.linalg.eigh(whitening.T @ between[block] @ whitening)
        direction = whitening @ directions[:, -1]
        if (direction >= 0).all() or (direction <= 0).all():
            weights = np.zeros(len(total))
            weights[list(face)] = direction / direction.sum()
            best = max(best, ratios[-1])
            found.append((ratios[-1], weights))
            if len(ratios) == 1 or ratios[-2] < ratios[-1] * (1 - _TOLERANCE):
                continue
        for dropped in range(len(face)):
            smaller = face[:dropped] + face[dropped + 1 :]
            if smaller not in seen:
                seen.add(smaller)
                heapq.heappush(queue, (-ratios[-1], smaller))
    return best, [weights for ratio, weights in found if ratio >= best * (1 - _TOLERANCE)]
