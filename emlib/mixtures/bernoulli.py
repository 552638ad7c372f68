r"""Mixtures of products of Bernoullis, for rows of bits (MLaPP 11.2.2).

Component k turns bit j on with probability :math:`\mu_{kj}`, independently of the others, so

.. math::
    \log p(x \mid k) = \sum_j x_j \log \frac{\mu_{kj}}{1 - \mu_{kj}} + \sum_j \log (1 - \mu_{kj})

is one matrix product. A missing bit drops out of both sums and out of the M step's counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from emlib import em
from emlib._types import Array, Seed
from emlib._validation import as_array, check_choice
from emlib.errors import InputError
from emlib.mixtures import starts
from emlib.mixtures.base import LOG_ZERO, Mixture, like_input, normalise, safe_log
from emlib.mixtures.blocks import rows_per_block, sum_blocks
from emlib.mixtures.priors import Beta, dirichlet_log_density, dirichlet_mode
from emlib.mixtures.tables import column_name, starting_sample


@dataclass(frozen=True, eq=False)
class BernoulliParameters:
    """Weights (K,), and means (K, D): the probability that each bit is on in each component."""

    weights: Array
    means: Array

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array, Array]:
        # A bit that is always on would put log 0 in both sums, where it could not cancel.
        # Such bits are rare, so they are left out here and dealt with apart.
        certain = self.means == 1
        log_off = np.log1p(-np.where(certain, 0, self.means))
        all_off = safe_log(self.weights) + log_off.sum(axis=1)
        return safe_log(self.means) - log_off, log_off, all_off, certain.any(axis=0).nonzero()[0]

    def block_log_joint(self, bits: Array, gaps: Array | None = None) -> Array:
        """log p(x, k), shape (K, B), for a (D, B) block that holds 0 wherever ``gaps`` is set."""
        log_odds, log_off, all_off, certain = self._terms
        log_joint = log_odds @ bits + all_off[:, None]
        if gaps is not None:
            log_joint -= log_off @ gaps
        if len(certain):
            off = 1 - bits[certain] - (0 if gaps is None else gaps[certain])
            log_joint += LOG_ZERO * ((self.means[:, certain] == 1) @ off)
        return log_joint


@dataclass(frozen=True)
class BitCounts:
    """Expected counts: rows per component (K,), and bits on and bits missing (K, D)."""

    log_likelihood: float
    rows: Array
    on: Array
    missing: Array | float

    def __add__(self, other: "BitCounts") -> "BitCounts":
        return BitCounts(
            self.log_likelihood + other.log_likelihood,
            self.rows + other.rows,
            self.on + other.on,
            self.missing + other.missing,
        )


def e_step(X: Any, has_gaps: bool, parameters: BernoulliParameters) -> tuple[float, BitCounts]:
    """The log-likelihood and the expected counts."""
    size = rows_per_block(sum(parameters.means.shape), least=1024)
    counts = sum_blocks(partial(_count, parameters, has_gaps), X, size)
    return counts.log_likelihood, counts


def m_step(counts: BitCounts, old: BernoulliParameters, prior: Beta) -> BernoulliParameters:
    """The posterior mode. Beta(1, 1) gives ML. A bit that was never seen keeps its old mean."""
    seen = counts.rows[:, None] - counts.missing + (prior.a + prior.b - 2)
    means = np.divide(counts.on + (prior.a - 1), seen, out=old.means.copy(), where=seen > 0)
    weights = dirichlet_mode(counts.rows, prior.concentration)
    return BernoulliParameters(weights, np.clip(means, 0, 1))


def _count(parameters: BernoulliParameters, has_gaps: bool, block: Array) -> BitCounts:
    bits, gaps = _split(block) if has_gaps else (block, None)
    log_density, r = normalise(parameters.block_log_joint(bits, gaps), parameters.weights)
    missing = 0.0 if gaps is None else r @ gaps.T
    return BitCounts(log_density.sum(), r.sum(axis=1), r @ bits.T, missing)


def _split(block: Array) -> tuple[Array, Array | None]:
    gaps = np.isnan(block)
    return (np.where(gaps, 0, block), gaps.astype(float)) if gaps.any() else (block, None)


def _count_gaps(block: Array) -> Array:
    """The number of gaps in each column, having checked that everything else is a bit."""
    odd = (block != 0) & (block != 1)
    if not odd.any():
        return np.zeros(len(block), dtype=int)
    values = block[odd & ~np.isnan(block)]
    if len(values):
        raise InputError(
            f"A Bernoulli mixture needs 0, 1 or NaN, but the data hold {values[0]:g}. "
            "Binarise them first, for example with X >= 128 for grey levels."
        )
    return odd.sum(axis=1)


class BernoulliMixture(Mixture):
    """A mixture for binary data, fitted by EM.

    Parameters
    ----------
    n_components : int
        K, the number of components.
    prior : None, "weak" or Beta
        None is maximum likelihood, which can give a new row probability 0. "weak" is Beta(2, 2).
    weights_init, means_init : array, optional
        Starting values. By default the weights are equal, and each mean is a softened average
        of the rows near a random one.
    n_init, max_iter, tol, random_state, progress
        As for :class:`~emlib.GaussianMixture`.

    Examples
    --------
    >>> model = BernoulliMixture(1, prior=Beta(2, 2)).fit([[0], [0], [0]])
    >>> model.means_
    array([[0.2]])
    """

    parameters_: BernoulliParameters

    def __init__(
        self,
        n_components: int = 1,
        *,
        prior: str | Beta | None = None,
        weights_init: Any = None,
        means_init: Any = None,
        n_init: int = 1,
        max_iter: int = 100,
        tol: float = 1e-6,
        random_state: Seed = 0,
        progress: bool = False,
    ) -> None:
        self.n_components = n_components
        self.prior = prior
        self.weights_init = weights_init
        self.means_init = means_init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.progress = progress

    @property
    def means_(self) -> Array:
        """The probability that each bit is on in each component, shape (K, D)."""
        return self.parameters_.means

    def n_parameters(self) -> int:
        """The number of free parameters."""
        check_is_fitted(self)
        return len(self.weights_) - 1 + self.means_.size

    def impute(self, X: Any, return_variance: bool = False) -> Any:
        """Fill each NaN with the probability that its bit is on, and optionally give variances."""
        filled = self._per_row(
            lambda b: np.where(np.isnan(b), self.means_.T @ self._posterior(b)[1], b), X
        ).clip(0, 1)
        if return_variance:
            return like_input(filled, X), like_input(filled * (1 - filled), X)
        return like_input(filled, X)

    def _log_joint(self, block: Array) -> Array:
        bits, gaps = _split(block) if _count_gaps(block).any() else (block, None)
        return self.parameters_.block_log_joint(bits, gaps)

    def _draw(self, labels: Array, rng: np.random.Generator) -> Array:
        means = self.means_[labels]
        return (rng.random(means.shape) < means).astype(np.uint8)

    def _prepare(self, X: Any) -> tuple[em.Problem[Any], Callable[[np.random.Generator], Any]]:
        prior = self.prior
        if not isinstance(prior, Beta | None):
            check_choice("prior, if not None or a Beta,", prior, ["weak"])
            prior = Beta(2, 2)
        gaps = sum_blocks(_count_gaps, X, rows_per_block(X.shape[1]))
        if (gaps == len(X)).any():
            raise InputError(f"Column {column_name(self, gaps.argmax())} has no values.")
        sample = starting_sample(X, self.n_components, size=512)
        problem = em.Problem(
            partial(e_step, X, bool(gaps.any())),
            partial(m_step, prior=prior or Beta(1, 1)),
            None if prior is None else partial(_log_prior, prior),
            size=len(X),
        )
        return problem, partial(self._start, sample)

    def _start(self, sample: Array, rng: np.random.Generator) -> BernoulliParameters:
        shape = (self.n_components, sample.shape[1])
        if self.means_init is None:
            # Means of pure noise would not do: with many bits, the luckiest takes nearly every row.
            points = np.nan_to_num(sample, nan=0.5)
            centres, _ = starts.rough_clusters(points, self.n_components, "random", rng, sweeps=1)
            means = 0.8 * centres + rng.uniform(0.09, 0.11, shape)
            return BernoulliParameters(self._starting_weights(), means)
        means = as_array("means_init", self.means_init, shape)
        if means.min() < 0 or means.max() > 1:
            raise InputError("means_init must lie between 0 and 1.")
        return BernoulliParameters(self._starting_weights(), means)


def _log_prior(prior: Beta, parameters: BernoulliParameters) -> float:
    weights = dirichlet_log_density(parameters.weights, prior.concentration)
    return weights + prior.log_density(parameters.means)
