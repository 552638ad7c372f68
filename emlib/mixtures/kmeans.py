"""K-means, and vector quantisation with it (MLaPP 11.4.2.5 to 11.4.2.7)."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from emlib import em
from emlib._types import Array, Seed
from emlib._validation import as_array, as_generator, check_choice, check_count
from emlib.errors import InputError
from emlib.mixtures import starts
from emlib.mixtures.base import record_run, run_restarts
from emlib.mixtures.blocks import map_blocks, rows_per_block
from emlib.mixtures.kmeans_steps import Centres, elkan, lloyd, move_centres, nearest
from emlib.mixtures.tables import Columns, check_table, column_name, starting_sample


class KMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """K-means clustering. A cluster that empties restarts at the row farthest from any centre.

    Parameters
    ----------
    n_clusters : int
        K.
    init : {"k-means++", "farthest", "random"} or array of shape (K, D)
        How to choose the first centres, from a sample if there are over 8 million
        values; or those centres.
    algorithm : {"lloyd", "elkan"}
        Both give the same clusters. Elkan's computes fewer distances, but holds N × K bounds, and
        in NumPy it is the slower.
    n_init, max_iter, random_state, progress
        As for :class:`~emlib.GaussianMixture`.
    tol : float
        A run stops when no row changes cluster, or the inertia falls by less than this fraction.
        ``tol=0`` takes exactly ``max_iter`` steps.

    Attributes
    ----------
    cluster_centers_ : array of shape (K, D)
    labels_ : array of shape (N,)
    inertia_ : float
        The sum of squared distances to the nearest centres.
    objective_history_ : array
        Minus the inertia. Entry t follows t moves of the centres.
    n_distances_ : int
        How many distances from a row to a centre the best run computed.

    Examples
    --------
    >>> KMeans(2, init=[[0], [1]]).fit([[0], [2], [10], [12]]).cluster_centers_.ravel()
    array([ 1., 11.])
    """

    parameters_: Centres

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        algorithm: str = "lloyd",
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-8,
        random_state: Seed = 0,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.algorithm = algorithm
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows, keeping the best of ``n_init`` runs. ``y`` is ignored."""
        trial = copy(self)
        X, problem, make_start = trial._prepare(X)
        result = run_restarts(self, problem, make_start)
        self.__dict__ = trial.__dict__
        record_run(self, result)
        self.parameters_ = Centres(result.parameters.means)
        self.cluster_centers_ = result.parameters.means
        self.labels_, squares = nearest(X, self.cluster_centers_)
        self.inertia_ = float(squares.sum())
        self.n_distances_ = result.last.statistics.n_distances
        self._n_features_out = self.n_clusters
        return self

    def iterate(self, X: Any) -> Iterator[em.Step[Centres]]:
        """Yield every iterate from the first start: ``parameters.means``, ``statistics.labels``."""
        _, problem, make_start = copy(self)._prepare(X)
        return em.iterate(problem, make_start(), max_iter=self.max_iter, tol=self.tol)

    def predict(self, X: Any) -> Array:
        """The nearest centre to each row."""
        return nearest(self._fitted_table(X), self.cluster_centers_)[0]

    def transform(self, X: Any) -> Array:
        """The distance from each row to each centre."""
        X = self._fitted_table(X)
        size = rows_per_block(sum(self.cluster_centers_.shape))
        return map_blocks(lambda block: cdist(self.cluster_centers_, block.T), X, size)

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the inertia of ``X``, as in scikit-learn."""
        return -float(nearest(self._fitted_table(X), self.cluster_centers_)[1].sum())

    def _fitted_table(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._complete_table(X, reset=False)[0]

    def _complete_table(self, X: Any, *, reset: bool) -> tuple[Any, Columns]:
        X = check_table(self, X, reset=reset)
        columns = Columns.of(X)
        if (columns.counts < len(X)).any():
            raise InputError(
                f"Column {column_name(self, columns.counts.argmin())} holds NaN, which K-means "
                "cannot use. Drop those rows, or fill them with GaussianMixture.impute."
            )
        return X, columns

    def _prepare(self, X: Any) -> tuple[Any, em.Problem[Centres], Callable[[], Centres]]:
        check_count("n_clusters", self.n_clusters)
        check_choice("algorithm", self.algorithm, ("lloyd", "elkan"))
        X, columns = self._complete_table(X, reset=True)
        if self.algorithm == "elkan":
            X = np.asarray(X, dtype=float)
        # A large sample, since a few distant rows can be worth a centre of their own.
        size = 2**23 // X.shape[1] if isinstance(self.init, str) else 256
        sample, rng = starting_sample(X, self.n_clusters, size), as_generator(self.random_state)

        def make_start() -> Centres:
            if isinstance(self.init, str):
                return Centres(starts.choose_centres(sample, self.n_clusters, self.init, rng))
            return Centres(as_array("init", self.init, (self.n_clusters, X.shape[1])))

        problem = em.Problem(
            partial(elkan if self.algorithm == "elkan" else lloyd, X, columns),
            partial(move_centres, X, columns),
            # Inertia has the data's units, so the allowance for rounding must have them too.
            size=1e-15 * (columns.squares.sum() + len(X) * columns.means @ columns.means),
            settled=self._settled,
        )
        return X, problem, make_start

    def _settled(self, previous: em.Step[Centres], step: em.Step[Centres]) -> bool:
        stalled = step.objective - previous.objective < -self.tol * step.objective
        return bool(step.statistics.counts.all() and (stalled or not step.statistics.n_changed))


class VectorQuantizer(KMeans):
    """Lossy compression: each row is stored as the index of its nearest codeword (MLaPP 11.37).

    It takes the parameters of :class:`KMeans`, whose centres are the codebook.

    Examples
    --------
    >>> quantizer = VectorQuantizer(2).fit([[0], [2], [10], [12]])
    >>> quantizer.decode(quantizer.encode([[3], [9]])).ravel(), quantizer.bits(n_rows=4)
    (array([ 1., 11.]), 20.0)
    """

    def encode(self, X: Any) -> Array:
        """The index of each row's codeword."""
        return self.predict(X)

    def decode(self, codes: Any) -> Array:
        """The codewords with these indices."""
        check_is_fitted(self)
        codes, K = np.asarray(codes), len(self.cluster_centers_)
        if codes.dtype.kind not in "iu" or ((codes < 0) | (codes >= K)).any():
            raise InputError(f"Codes must be whole numbers from 0 to {K - 1}.")
        return self.cluster_centers_[codes]

    def distortion(self, X: Any) -> float:
        """The mean squared distance between rows and their codewords (MLaPP 11.38)."""
        return -self.score(X) / len(X)

    def bits(self, n_rows: int, bits_per_value: int = 8) -> float:
        """N log₂K for the indices, plus K D C for the codebook."""
        check_is_fitted(self)
        K = len(self.cluster_centers_)
        return float(n_rows * np.log2(K) + self.cluster_centers_.size * bits_per_value)
