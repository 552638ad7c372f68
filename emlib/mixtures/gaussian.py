r"""Mixtures of Gaussians: :math:`p(x) = \sum_k \pi_k N(x \mid \mu_k, \Sigma_k)` (MLaPP 11.2)."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from emlib import em
from emlib._types import Array, Seed
from emlib._validation import as_array, check_choice, check_number
from emlib.errors import InputError, VarianceFloorWarning
from emlib.mixtures import gaussian_gaps, starts
from emlib.mixtures.base import Mixture, like_input
from emlib.mixtures.gaussian_e_step import e_step
from emlib.mixtures.gaussian_m_step import constrain, m_step, near_floor, raise_to_floor, strained
from emlib.mixtures.gaussian_parameters import COVARIANCE_TYPES, GaussianParameters
from emlib.mixtures.priors import NormalInverseWishart, dirichlet_log_density
from emlib.mixtures.tables import (
    Columns,
    check_finite,
    column_name,
    occupied_widths,
    starting_sample,
)

#: The default floor, as a fraction of each column's squared scale.
RELATIVE_FLOOR = 1e-6

#: The most covariance entries, K D² or K D, that a fit accepts: 800 MB for each copy.
MAX_COVARIANCE_ENTRIES = 10**8


class GaussianMixture(Mixture):
    """A mixture of Gaussians, fitted by EM.

    Parameters
    ----------
    n_components : int
        K, the number of components.
    covariance_type : {"full", "tied", "diag", "spherical"}
        ``covariances_`` then has shape (K, D, D), (D, D), (K, D) or (K,).
    prior : None, "weak", "robust" or NormalInverseWishart
        None is maximum likelihood. "weak" is MLaPP 11.48, with κ₀ = 0 and ν₀ = D + 2.
        "robust" is the same, with a scale that outliers and far-apart clusters do not inflate.
    variance_floor : "auto" or float
        The least variance allowed in any direction. "auto" is a millionth of each column's squared
        scale, a number is in the data's own squared units, and 0 is textbook ML. A fit that ends
        on the floor warns.
    init : {"kmeans", "k-means++", "farthest", "random"}
        How starting means are chosen from a sample of the rescaled rows. "kmeans" follows
        k-means++ with a few K-means sweeps.
    weights_init, means_init, covariances_init : array, optional
        Starting values. Whichever are left out come from the data.
    n_init : int
        The number of starts. The best run is kept.
    max_iter, tol : int, float
        A run stops when the objective per row changes by less than ``tol``, or after ``max_iter``
        M steps. ``tol=0`` takes exactly ``max_iter``.
    random_state : int, Generator or None
        Seeds the starts and ``sample``.
    progress : bool
        Whether to show a progress bar while fitting.

    Examples
    --------
    >>> model = GaussianMixture(2, random_state=0).fit([[0.0], [2.0], [100.0], [104.0]])
    >>> np.sort(model.means_.ravel()).round(6), np.sort(model.covariances_.ravel()).round(6)
    (array([  1., 102.]), array([1., 4.]))
    """

    parameters_: GaussianParameters

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        prior: str | NormalInverseWishart | None = None,
        variance_floor: float | str = "auto",
        init: str = "kmeans",
        weights_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        n_init: int = 1,
        max_iter: int = 100,
        tol: float = 1e-6,
        random_state: Seed = 0,
        progress: bool = False,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.prior = prior
        self.variance_floor = variance_floor
        self.init = init
        self.weights_init = weights_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.progress = progress

    @classmethod
    def from_parameters(
        cls, weights: Any, means: Any, covariances: Any, covariance_type: str = "full"
    ) -> Self:
        """A mixture with known parameters, ready to score, predict and sample."""
        parameters = GaussianParameters.checked(weights, means, covariances, covariance_type)
        model = cls(len(parameters.weights), covariance_type=covariance_type)
        model.parameters_ = parameters
        model.n_features_in_ = parameters.means.shape[1]
        return model

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit by EM, keeping the best of ``n_init`` runs. See :meth:`Mixture.fit`."""
        super().fit(X)
        if self.floor_ is None:
            return self
        if low := sorted(
            {*near_floor(self.parameters_, self.floor_), *strained(self.parameters_, 3)}
        ):
            warnings.warn(
                f"The variance floor holds up component {', '.join(map(str, low))}, which would "
                'otherwise be narrower or collapse. Consider prior="weak" or fewer components, '
                "and look for constant or duplicated columns and for extreme values.",
                VarianceFloorWarning,
                stacklevel=2,
            )
        return self

    @property
    def means_(self) -> Array:
        """The means, shape (K, D)."""
        return self.parameters_.means

    @property
    def covariances_(self) -> Array:
        """The covariances, in the shape that ``covariance_type`` gives them."""
        return self.parameters_.covariances

    def n_parameters(self) -> int:
        """The number of free parameters."""
        check_is_fitted(self)
        K, D = self.means_.shape
        matrix = D * (D + 1) // 2
        spread = {"full": K * matrix, "tied": matrix, "diag": K * D, "spherical": K}
        return K - 1 + K * D + spread[self.parameters_.covariance_type]

    def impute(self, X: Any, return_variance: bool = False) -> Any:
        """Fill each NaN with its posterior mean, and optionally give every value's variance."""
        both = self._per_row(lambda b: gaussian_gaps.impute(self.parameters_, check_finite(b)), X)
        filled, variances = like_input(both[..., 0], X), like_input(both[..., 1], X)
        return (filled, variances) if return_variance else filled

    def _log_joint(self, block: Array) -> Array:
        return gaussian_gaps.log_joint(self.parameters_, check_finite(block))

    def _draw(self, labels: Array, rng: np.random.Generator) -> Array:
        X = rng.standard_normal((len(labels), self.means_.shape[1]))
        for k, spread in enumerate(self.parameters_.spreads):
            own = labels == k
            if self.parameters_.diagonal:
                X[own] *= np.sqrt(spread)
            else:
                X[own] = X[own] @ np.linalg.cholesky(spread).T
        return X + self.means_[labels]

    def _prepare(self, X: Any) -> tuple[em.Problem[Any], Callable[[np.random.Generator], Any]]:
        self._check_settings(X.shape[1])
        columns = Columns.of(X)
        if not columns.counts.all():
            raise InputError(f"Column {column_name(self, columns.counts.argmin())} has no values.")
        sample = starting_sample(X, self.n_components)
        widths = occupied_widths(sample, columns.variances)
        self.floor_ = floor = self._floor(widths)
        if floor is None:
            self._refuse_constant_column(columns.variances)
        self.prior_ = prior = self._prior(columns.variances, widths, floor)
        problem = em.Problem(
            partial(e_step, X, has_gaps=bool((columns.counts < len(X)).any())),
            partial(m_step, prior=prior, floor=floor),
            None if prior is None else partial(_log_prior, prior),
            size=len(X),
            monotone=partial(_precise_enough, floor),
        )
        return problem, partial(self._start, sample, columns.means, widths)

    def _check_settings(self, D: int) -> None:
        check_choice("covariance_type", self.covariance_type, COVARIANCE_TYPES)
        check_choice("init", self.init, ("kmeans", *starts.METHODS))
        entries = self.n_components * (D * D if self.covariance_type in ("full", "tied") else D)
        if entries > MAX_COVARIANCE_ENTRIES:
            raise InputError(
                f"K = {self.n_components} covariances in D = {D} dimensions have {entries:,} "
                f"entries, and the limit is {MAX_COVARIANCE_ENTRIES:,}. "
                'Use covariance_type="diag", or fewer components or columns.'
            )

    def _floor(self, widths: Array) -> Array | None:
        if isinstance(self.variance_floor, str):
            check_choice("variance_floor, if not a number,", self.variance_floor, ["auto"])
            # One variance for all columns must be free to be as small as the narrowest's.
            scales = widths.min() if self.covariance_type == "spherical" else widths
            return np.full(len(widths), RELATIVE_FLOOR) * scales**2
        check_number("variance_floor", self.variance_floor)
        return np.full(len(widths), float(self.variance_floor)) if self.variance_floor else None

    def _refuse_constant_column(self, variances: Array) -> None:
        survives = isinstance(self.prior, NormalInverseWishart) or (
            self.prior is None and self.covariance_type == "spherical" and variances.any()
        )
        if not survives and not variances.all():
            raise InputError(
                f"Column {column_name(self, variances.argmin())} is constant, so its variance is "
                "0 and the likelihood has no maximum. Leave it out, or set a variance_floor."
            )

    def _prior(
        self, variances: Array, widths: Array, floor: Array | None
    ) -> NormalInverseWishart | None:
        if isinstance(self.prior, NormalInverseWishart):
            if len(self.prior.scale) != len(variances):
                raise InputError(
                    f"The prior has {len(self.prior.scale)} dimensions, the data {len(variances)}."
                )
            return self.prior
        if self.prior is None:
            return None
        check_choice(
            "prior, if not None or a NormalInverseWishart,", self.prior, ["weak", "robust"]
        )
        if self.prior == "robust":
            variances = np.minimum(variances, widths**2)
        if floor is not None:
            variances = np.where(variances > 0, variances, floor)
        return NormalInverseWishart.weak(variances, self.n_components)

    def _start(
        self, sample: Array, centre: Array, widths: Array, rng: np.random.Generator
    ) -> GaussianParameters:
        """The given starting values, with the rest from a rough clustering of the sample."""
        K, D = self.n_components, len(centre)
        weights, means, covariances = None, self.means_init, self.covariances_init
        if means is not None:
            means = as_array("means_init", means, (K, D))
        if means is None or covariances is None:
            points = np.nan_to_num((sample - centre) / widths)
            if means is None:
                sweeps = 10 if self.init == "kmeans" else 0
                method = "k-means++" if sweeps else self.init
                centres, labels = starts.rough_clusters(points, K, method, rng, sweeps)
                means = centre + centres * widths
                if sweeps:
                    weights = (np.bincount(labels, minlength=K) + 1) / (len(labels) + K)
            else:
                centres = (means - centre) / widths
                labels = starts.nearest_centre(points, centres)
        if covariances is None:
            # Pooled and diagonal, so that a cluster of one point does not start out singular.
            pooled = ((points - centres[labels]) ** 2).mean(axis=0)
            spreads = np.tile(np.where(pooled > 1e-12, pooled, 1e-2) * widths**2, (K, 1))
            if self.covariance_type in ("full", "tied"):
                spreads = spreads[:, :, None] * np.eye(D)
            covariances = constrain(spreads, self.covariance_type)
        start = GaussianParameters.checked(
            self._starting_weights(weights), means, covariances, self.covariance_type
        )
        return start if self.floor_ is None else raise_to_floor(start, self.floor_)


def _precise_enough(floor: Array | None, parameters: GaussianParameters) -> bool:
    """Whether a fall of the objective would mean a mistake, and could not be rounding."""
    # The floor is applied to eigenvalues, whose errors are in proportion to the largest.
    if floor is not None and (parameters.variances > 1e7 * floor).any():
        return False
    return not strained(parameters, digits=5)


def _log_prior(prior: NormalInverseWishart, parameters: GaussianParameters) -> float:
    tied = parameters.covariance_type == "tied"
    components = prior.log_density(parameters.means, parameters.whiteners, tied)
    return components + dirichlet_log_density(parameters.weights, prior.concentration)
