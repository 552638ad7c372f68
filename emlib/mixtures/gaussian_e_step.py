r"""The E step of a Gaussian mixture.

It returns the log-likelihood and, for each component, the weighted moments

.. math::
    \sum_i r_{ik}, \qquad \sum_i r_{ik} (x_i - c_k), \qquad \sum_i r_{ik} (x_i - c_k)(x_i - c_k)^T

about a centre :math:`c_k`. There are three routes to the same numbers:

- *By features.* A log density is linear in the features 1, x and the products of pairs of
  coordinates, and the moments are sums of those features. So each is one matrix product for all
  components at once. This is fastest, but measures everything from one shared centre, and loses
  digits when a component is many of its own deviations from there.
- *By component.* Each component subtracts its own centre first. Nothing is lost, and in high
  dimensions, where the features are too many, it is also faster.
- *By pattern*, for rows with gaps: see ``gaussian_gaps``.

:func:`e_step` takes the first only when the loss is bounded, and checks the result afterwards.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from emlib._types import Array
from emlib.mixtures import gaussian_gaps
from emlib.mixtures.base import normalise
from emlib.mixtures.blocks import rows_per_block, sum_blocks
from emlib.mixtures.gaussian_parameters import GaussianParameters

#: Cancellation may magnify rounding error by this much, which leaves 11 of the 16 digits.
MAX_CANCELLATION = 1e5

#: The most columns for which full covariances go by features.
MAX_FEATURE_COLUMNS = 32

#: A row this much less responsible than a block's most responsible one cannot change a moment.
NEGLIGIBLE = 1e-30


@dataclass(frozen=True)
class Moments:
    """Expected sufficient statistics. Those about the same centres add over sets of rows."""

    log_likelihood: float
    centres: Array  # (K, D)
    counts: Array  # (K,)
    first: Array  # (K, D)
    second: Array  # (K, D, D), or (K, D) for diagonal covariances

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.log_likelihood + other.log_likelihood,
            self.centres,
            self.counts + other.counts,
            self.first + other.first,
            self.second + other.second,
        )

    @property
    def shifts(self) -> Array:
        """From each centre to its component's weighted mean."""
        return self.first / np.maximum(self.counts, 1e-300)[:, None]

    @property
    def scatter(self) -> Array:
        """The second moments about the weighted means: MLaPP's S_k (11.47)."""
        if self.second.ndim == 2:
            return self.second - self.first * self.shifts
        scatter = self.second - self.first[:, :, None] * self.shifts[:, None, :]
        return (scatter + scatter.mT) / 2

    def lost_digits(self) -> bool:
        """Whether some centre was so far from its mean that ``scatter`` is mostly rounding."""
        squares = self.second if self.second.ndim == 2 else self.second.diagonal(axis1=1, axis2=2)
        return bool((squares > MAX_CANCELLATION * (squares - self.first * self.shifts)).any())


def e_step(X: Any, parameters: GaussianParameters, has_gaps: bool = False) -> tuple[float, Moments]:
    """The log-likelihood of a table, and moments that are accurate enough for the M step."""
    K, D = parameters.means.shape
    centre = parameters.weights @ parameters.means
    if not has_gaps and _features_suit(parameters, centre):
        coefficients = _coefficients(parameters, centre)
        route = partial(_by_features, coefficients, parameters.weights, centre)
        sums = sum_blocks(route, X, rows_per_block(coefficients.shape[1] + K, least=1024))
        moments = _unpack(sums, centre, parameters.diagonal)
    else:
        moments = moments_about(X, parameters, parameters.means, has_gaps)
    if moments.lost_digits():  # The means are about to jump: measure again from where they land.
        moments = moments_about(X, parameters, moments.centres + moments.shifts, has_gaps)
    return moments.log_likelihood, moments


def moments_about(
    X: Any, parameters: GaussianParameters, centres: Array, has_gaps: bool = False
) -> Moments:
    """The expected moments of a table about centres of the caller's choice."""
    K, D = centres.shape
    if has_gaps:  # Larger blocks put more rows in each pattern.
        size = max(64, min(8192, 2**21 // (K * D)))
        return sum_blocks(partial(_by_pattern, parameters, centres), X, size)
    return sum_blocks(partial(_by_component, parameters, centres), X, rows_per_block(3 * D + K))


def weighted_moments(
    block: Array, responsibilities: Array, centres: Array, diagonal: bool, log_likelihood: float = 0
) -> Moments:
    """The moments of a (D, B) block under any (K, B) responsibilities."""
    K, D = centres.shape
    first, second = np.empty((K, D)), np.empty((K, D) if diagonal else (K, D, D))
    rows = np.ascontiguousarray(block.T)
    for k, r in enumerate(responsibilities):
        matters = np.flatnonzero(r > NEGLIGIBLE * r.max())
        root = np.sqrt(r[matters])
        scaled = rows.take(matters, axis=0)
        scaled -= centres[k]
        scaled *= root[:, None]
        first[k] = root @ scaled
        second[k] = np.einsum("bd,bd->d", scaled, scaled) if diagonal else scaled.T @ scaled
    return Moments(log_likelihood, centres, responsibilities.sum(axis=1), first, second)


def _by_component(parameters: GaussianParameters, centres: Array, block: Array) -> Moments:
    log_density, r = normalise(parameters.block_log_joint(block), parameters.weights)
    return weighted_moments(block, r, centres, parameters.diagonal, log_density.sum())


def _by_pattern(parameters: GaussianParameters, centres: Array, block: Array) -> Moments:
    K, D = centres.shape
    total, counts = 0.0, np.zeros(K)
    first, second = np.zeros((K, D)), np.zeros(parameters.spreads.shape)
    for group in gaussian_gaps.groups(parameters, block):
        log_density, r = normalise(group.log_joint, parameters.weights)
        deviations = group.deviations + (parameters.means - centres)[:, :, None]
        weighted, mass, hidden = deviations * r[:, None, :], r.sum(axis=1), group.hidden
        total += log_density.sum()
        counts += mass
        first += weighted.sum(axis=2)
        # E[x xᵀ] is the square of the filled-in row plus its conditional covariance (MLaPP 11.111).
        if parameters.diagonal:
            second += (weighted * deviations).sum(axis=2)
            second[:, hidden] += mass[:, None] * group.uncertainty
        else:
            second += weighted @ deviations.mT
            second[:, hidden[:, None], hidden] += mass[:, None, None] * group.uncertainty
    return Moments(total, centres, counts, first, second)


def _features_suit(parameters: GaussianParameters, centre: Array) -> bool:
    if not parameters.diagonal and len(centre) > MAX_FEATURE_COLUMNS:
        return False
    # The terms of the expanded quadratic are about this large, and cancel to about D.
    reach = (parameters.means - centre) ** 2 + parameters.variances
    return bool((reach * parameters.precision_diagonals).max() < MAX_CANCELLATION)


@cache
def _pairs(D: int) -> tuple[Array, Array]:
    rows, columns = np.triu_indices(D)
    return rows, columns


def _coefficients(parameters: GaussianParameters, centre: Array) -> Array:
    """The (K, F) matrix that turns features into log p(x, k)."""
    means = parameters.means - centre
    if parameters.diagonal:
        linear = parameters.precision_diagonals * means
        quadratic = -parameters.precision_diagonals / 2
    else:
        precisions = parameters.whiteners.mT @ parameters.whiteners
        linear = (precisions @ means[:, :, None])[:, :, 0]
        i, j = _pairs(len(centre))
        quadratic = precisions[:, i, j] * np.where(i == j, -0.5, -1.0)
    constant = parameters.log_peaks - np.vecdot(linear, means) / 2
    return np.concatenate([constant[:, None], linear, quadratic], axis=1)


def _by_features(coefficients: Array, weights: Array, centre: Array, block: Array) -> Array:
    """The weighted sums of the features, flattened, followed by the log-likelihood."""
    D, B = block.shape
    features = np.empty((coefficients.shape[1], B))
    features[0] = 1
    x, products = features[1 : D + 1], features[D + 1 :]
    np.subtract(block, centre[:, None], out=x, order="C")
    if len(products) == D:
        np.square(x, out=products)
    else:
        for d in range(D):
            np.multiply(x[d], x[d:], out=products[: D - d])
            products = products[D - d :]
    log_density, r = normalise(coefficients @ features, weights)
    return np.append(r @ features.T, log_density.sum())


def _unpack(sums: Array, centre: Array, diagonal: bool) -> Moments:
    D = len(centre)
    table = sums[:-1].reshape(-1, 1 + D + (D if diagonal else D * (D + 1) // 2))
    second = products = table[:, D + 1 :]
    if not diagonal:
        i, j = _pairs(D)
        second = np.empty((len(table), D, D))
        second[:, i, j] = second[:, j, i] = products
    centres = centre[None].repeat(len(table), axis=0)
    return Moments(sums[-1], centres, table[:, 0], table[:, 1 : D + 1], second)
