"""Ways to choose starting centres from the data (MLaPP 11.4.2.7)."""

import numpy as np

from emlib._types import Array, Seed
from emlib._validation import as_generator, check_choice, check_count
from emlib.errors import InputError

METHODS = ("random", "farthest", "k-means++")


def choose_centres(
    X: Array, n_centres: int, method: str = "k-means++", random_state: Seed = None, trials: int = 1
) -> Array:
    """Pick distinct rows of ``X``, one after another. The first is uniform at random.

    Parameters
    ----------
    method : {"random", "farthest", "k-means++"}
        Each later row is uniform among those not yet chosen, or the farthest from them, or drawn
        in proportion to its squared distance from the nearest of them.
    trials : int
        For k-means++, draw this many candidates and keep the one that leaves the least squared
        distance. The textbook method draws one.

    Examples
    --------
    >>> X = np.array([[0.0], [0.0], [9.0]])
    >>> sorted(choose_centres(X, 2, "farthest").ravel().tolist())
    [0.0, 9.0]
    """
    check_choice("The starting method", method, METHODS)
    check_count("n_centres", n_centres)
    check_count("trials", trials)
    rng = as_generator(random_state)
    X = np.asarray(X, dtype=float)
    chosen = [int(rng.integers(len(X)))]
    nearest = _squared_distances(X, X[chosen[0]])
    while len(chosen) < n_centres:
        if not nearest.any():
            raise InputError(
                f"The data have only {len(chosen)} distinct points, for {n_centres} centres."
            )
        if method == "farthest":
            candidates = np.array([nearest.argmax()])
        else:
            odds = nearest if method == "k-means++" else (nearest > 0).astype(float)
            draws = trials if method == "k-means++" else 1
            candidates = rng.choice(len(X), draws, p=odds / odds.sum())
        options = [np.minimum(nearest, _squared_distances(X, X[i])) for i in candidates]
        best = int(np.argmin([option.sum() for option in options]))
        chosen.append(int(candidates[best]))
        nearest = options[best]
    return X[chosen]


def rough_clusters(
    X: Array, n_centres: int, method: str, rng: np.random.Generator, sweeps: int
) -> tuple[Array, Array]:
    """Centres and labels after a few K-means sweeps over a small sample: a start, not a fit."""
    centres = choose_centres(X, n_centres, method, rng, trials=2 + int(np.log(n_centres)))
    labels = nearest_centre(X, centres)
    for _ in range(sweeps):
        for k in np.unique(labels):
            centres[k] = X[labels == k].mean(axis=0)
        previous, labels = labels, nearest_centre(X, centres)
        if (labels == previous).all():
            break
    return centres, labels


def nearest_centre(X: Array, centres: Array) -> Array:
    """The index of the centre nearest to each row."""
    return np.argmin([_squared_distances(X, centre) for centre in centres], axis=0)


def _squared_distances(X: Array, point: Array) -> Array:
    differences = X - point
    return np.einsum("ij,ij->i", differences, differences)
