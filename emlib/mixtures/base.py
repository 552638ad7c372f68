r"""What all mixtures share: Bayes' rule over components, and the estimator's interface.

A mixture has density :math:`p(x) = \sum_k \pi_k p_k(x)`, and the responsibility of component k
for a point is :math:`r_k = \pi_k p_k(x) / p(x)` (MLaPP 11.1, 11.6).
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from emlib import em
from emlib._types import Array, Seed
from emlib._validation import as_generator, as_probabilities, check_count
from emlib.mixtures.blocks import map_blocks, rows_per_block
from emlib.mixtures.tables import check_table

#: Stands for log 0 inside matrix products, where 0 times -inf would give NaN.
LOG_ZERO = -1e200


def safe_log(probabilities: Array) -> Array:
    """The logarithm, with :data:`LOG_ZERO` for 0."""
    if np.count_nonzero(probabilities) == probabilities.size:
        return np.log(probabilities)
    logs = np.full(probabilities.shape, LOG_ZERO)
    return np.log(probabilities, out=logs, where=probabilities > 0)


def normalise(log_joint: Array, weights: Array) -> tuple[Array, Array]:
    """From log p(x, k), shape (K, B), to log p(x) and the responsibilities. Overwrites its input.

    A point that no component can produce has log density -inf. It says nothing about which
    component it came from, so its responsibilities are the ``weights``.
    """
    peak = log_joint.max(axis=0)
    impossible = peak <= LOG_ZERO / 2
    if np.count_nonzero(impossible):
        log_joint[:, impossible] = safe_log(weights)[:, None]
        log_density, responsibilities = normalise(log_joint, weights)
        return np.where(impossible, -np.inf, log_density), responsibilities
    log_joint -= peak
    responsibilities = np.exp(log_joint, out=log_joint)
    total = responsibilities.sum(axis=0)
    responsibilities *= np.reciprocal(total)
    return peak + np.log(total), responsibilities


def run_restarts(
    estimator: Any, problem: em.Problem[Any], make_start: Callable[[], Any]
) -> em.Result[Any]:
    """The best run of EM, under an estimator's ``n_init``, ``max_iter``, ``tol`` and ``progress``."""
    return em.best_run(
        problem,
        make_start,
        n_init=estimator.n_init,
        max_iter=estimator.max_iter,
        tol=estimator.tol,
        progress=estimator.progress,
    )


def record_run(estimator: Any, result: em.Result[Any]) -> None:
    """Set the fitted attributes that describe a run of EM, and warn if it was cut short."""
    estimator.parameters_ = result.parameters
    estimator.objective_history_ = result.history
    estimator.n_iter_ = result.last.iteration
    estimator.converged_ = result.last.converged
    estimator.n_collapsed_ = result.n_collapsed
    if estimator.tol > 0 and estimator.max_iter > 0 and not result.last.converged:
        warnings.warn(
            f"EM had not converged after max_iter={estimator.max_iter} steps. "
            "Raise max_iter or tol, or set tol=0 to ask for exactly that many.",
            ConvergenceWarning,
            stacklevel=3,
        )


class Mixture(DensityMixin, BaseEstimator, ABC):
    """Base class of the Gaussian, Bernoulli and categorical mixtures.

    Attributes
    ----------
    weights_ : array of shape (K,)
        The mixing weights.
    parameters_ : object
        All the fitted parameters, as one immutable value.
    objective_history_ : array
        The total log-likelihood plus the log prior. Entry t follows t M steps.
    n_iter_, converged_ : int, bool
        How the best run ended.
    n_collapsed_ : int
        How many of the ``n_init`` runs collapsed and were passed over.
    """

    n_components: int
    weights_init: Any
    n_init: int
    max_iter: int
    tol: float
    random_state: Seed
    progress: bool
    parameters_: Any

    @abstractmethod
    def _prepare(self, X: Any) -> tuple[em.Problem[Any], Callable[[np.random.Generator], Any]]:
        """Check settings and data. Return the EM problem and a function that makes a start."""

    @abstractmethod
    def _log_joint(self, block: Array) -> Array:
        """log p(x, k) under the fitted parameters, shape (K, B)."""

    @abstractmethod
    def _draw(self, labels: Array, rng: np.random.Generator) -> Array:
        """One row from each of the named components."""

    @abstractmethod
    def n_parameters(self) -> int:
        """The number of free parameters."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit by EM, keeping the best of ``n_init`` runs.

        ``X`` is an array, a DataFrame, a memory-mapped file or a Dask array, with NaN for missing
        values. ``y`` is ignored. A fit that fails leaves the estimator as it was.
        """
        trial = copy(self)
        problem, make_start = trial._checked(X)
        rng = as_generator(self.random_state)
        result = run_restarts(self, problem, lambda: make_start(rng))
        self.__dict__ = trial.__dict__
        record_run(self, result)
        return self

    def iterate(self, X: Any) -> Iterator[em.Step[Any]]:
        """Yield the first start and every iterate from it. The estimator is not changed."""
        problem, start = self.problem(X)
        return em.iterate(problem, start, max_iter=self.max_iter, tol=self.tol)

    def problem(self, X: Any) -> tuple[em.Problem[Any], Any]:
        """This model's E and M steps on ``X``, and its first start, for use with ``emlib.em``."""
        problem, make_start = copy(self)._checked(X)
        return problem, make_start(as_generator(self.random_state))

    @property
    def weights_(self) -> Array:
        """The mixing weights."""
        return self.parameters_.weights

    def score_samples(self, X: Any) -> Array:
        """The log density of each row's observed values."""
        return self._per_row(lambda block: self._posterior(block)[0], X)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log density per row."""
        return float(self.score_samples(X).mean())

    def log_likelihood(self, X: Any) -> float:
        """The total log-likelihood, without the prior."""
        return float(self.score_samples(X).sum())

    def predict_proba(self, X: Any) -> Array:
        """The responsibilities, shape (N, K)."""
        return self._per_row(lambda block: self._posterior(block)[1], X)

    def predict(self, X: Any) -> Array:
        """The most responsible component for each row."""
        return self._per_row(lambda block: self._posterior(block)[1].argmax(axis=0), X)

    def fit_predict(self, X: Any, y: Any = None) -> Array:
        """Fit, and label the same rows."""
        return self.fit(X).predict(X)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Array, Array]:
        """Draw rows and their components. ``random_state`` defaults to the estimator's."""
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        rng = as_generator(self.random_state if random_state is None else random_state)
        labels = rng.choice(len(self.weights_), n_samples, p=self.weights_)
        return self._draw(labels, rng), labels

    def bic(self, X: Any) -> float:
        """-2 log-likelihood + (free parameters) log N. Lower is better."""
        scores = self.score_samples(X)
        return float(-2 * scores.sum() + self.n_parameters() * np.log(len(scores)))

    def aic(self, X: Any) -> float:
        """-2 log-likelihood + 2 (free parameters). Lower is better."""
        return -2 * self.log_likelihood(X) + 2 * self.n_parameters()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "parameters_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, X: Any) -> tuple[em.Problem[Any], Callable[[np.random.Generator], Any]]:
        check_count("n_components", self.n_components)
        return self._prepare(self._table(X, reset=True))

    def _table(self, X: Any, *, reset: bool) -> Any:
        return check_table(self, X, reset=reset)

    def _starting_weights(self, default: Array | None = None) -> Array:
        K = self.n_components
        if self.weights_init is not None:
            return as_probabilities("weights_init", self.weights_init, (K,))
        return np.full(K, 1 / K) if default is None else default

    def _posterior(self, block: Array) -> tuple[Array, Array]:
        return normalise(self._log_joint(block), self.weights_)

    def _per_row(self, function: Callable[[Array], Array], X: Any) -> Array:
        check_is_fitted(self)
        X = self._table(X, reset=False)
        return map_blocks(function, X, rows_per_block(X.shape[1] + len(self.weights_)))


def like_input(values: Array, X: Any) -> Any:
    """``values`` with the index and columns of ``X``, if ``X`` is a DataFrame."""
    return type(X)(values, index=X.index, columns=X.columns) if hasattr(X, "columns") else values
