r"""What conditional mixtures share (MLaPP 11.10):

.. math::
    p(y \mid x) = \sum_k \pi_k(x) \, N(y \mid \mu_k(x), \sigma_k^2(x)).

Fitting happens on standardised inputs and outputs, so that penalties and floors do not depend on
the data's units.
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from emlib._types import Array, Seed
from emlib._validation import as_array, as_generator, check_choice
from emlib.errors import InputError
from emlib.mixtures.tables import check_table


@dataclass(frozen=True)
class Components:
    """The mixture at each of N inputs. Each array has shape (N, K), or broadcasts to it."""

    log_weights: Array
    means: Array
    variances: Array

    @property
    def weights(self) -> Array:
        """The gate's probabilities."""
        return np.exp(self.log_weights)

    def log_joint(self, y: Array) -> Array:
        """log p(y, k | x), shape (N, K)."""
        squares = (y[:, None] - self.means) ** 2 / self.variances
        return self.log_weights - (np.log(2 * np.pi * self.variances) + squares) / 2

    def mode(self) -> Array:
        """The highest point of each density, by climbing from every component's mean."""
        peaks, heights = [], []
        for y in self.means.T:
            for _ in range(200):  # A fixed point of this is a zero of the derivative.
                pull = softmax(self.log_joint(y), axis=1) / self.variances
                y, previous = (pull * self.means).sum(axis=1) / pull.sum(axis=1), y
                if abs(y - previous).max() ** 2 < 1e-16 * self.variances.min():
                    break
            peaks.append(y)
            heights.append(logsumexp(self.log_joint(y), axis=1))
        return np.array(peaks)[np.argmax(heights, axis=0), np.arange(len(self.means))]


class ConditionalMixture(RegressorMixin, BaseEstimator, ABC):
    """Base class of the mixtures of experts and the mixture density network."""

    random_state: Seed

    @abstractmethod
    def _fit(self, X: Array, y: Array) -> None:
        """Fit to standardised data."""

    @abstractmethod
    def _components(self, X: Array) -> Components:
        """The mixture at standardised inputs, in standardised units."""

    @abstractmethod
    def n_parameters(self) -> int:
        """The number of free parameters."""

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to inputs of shape (N, D) and outputs of shape (N,)."""
        trial = copy(self)
        X = trial._inputs(X, reset=True)
        y = _outputs(y, len(X))
        if y.min() == y.max():
            raise InputError(f"y is constant (n_samples={len(y)}), so it has no density to fit.")
        trial.x_mean_, trial.y_mean_ = X.mean(axis=0), y.mean()
        trial.x_scale_, trial.y_scale_ = np.where(np.ptp(X, axis=0), X.std(axis=0), np.inf), y.std()
        trial._fit((X - trial.x_mean_) / trial.x_scale_, (y - trial.y_mean_) / trial.y_scale_)
        self.__dict__ = trial.__dict__
        return self

    def components(self, X: Any) -> Components:
        """The weights, means and variances at each input."""
        check_is_fitted(self)
        at = self._components((self._inputs(X, reset=False) - self.x_mean_) / self.x_scale_)
        variances = np.broadcast_to(at.variances * self.y_scale_**2, at.means.shape)
        return Components(at.log_weights, self.y_mean_ + at.means * self.y_scale_, variances)

    def predict(self, X: Any, kind: str = "mean") -> Array:
        """The "mean" or the "mode" of p(y | x)."""
        check_choice("kind", kind, ("mean", "mode"))
        at = self.components(X)
        return at.mode() if kind == "mode" else (at.weights * at.means).sum(axis=1)

    def predict_proba(self, X: Any, y: Any = None) -> Array:
        """p(k | x), the gate; or, given ``y``, the responsibilities p(k | x, y)."""
        at = self.components(X)
        return at.weights if y is None else softmax(at.log_joint(_outputs(y, len(X))), axis=1)

    def score_samples(self, X: Any, y: Any) -> Array:
        """log p(y | x) for each row."""
        return logsumexp(self.components(X).log_joint(_outputs(y, len(X))), axis=1)

    def log_likelihood(self, X: Any, y: Any) -> float:
        """The total of :meth:`score_samples`."""
        return float(self.score_samples(X, y).sum())

    def score(self, X: Any, y: Any) -> float:
        """The mean log density. Not R², which would judge the predictive mean alone."""
        return float(self.score_samples(X, y).mean())

    def density(self, X: Any, grid: Any) -> Array:
        """p(y | x) for every input and every y of a grid: shape (N, len(grid))."""
        at = self.components(X)
        logs = [at.log_joint(np.full(len(X), y)) for y in as_array("grid", grid).ravel()]
        return np.exp(logs).sum(axis=2).T

    def sample(self, X: Any, random_state: Seed = None) -> tuple[Array, Array]:
        """One y for each input, and the component that it came from."""
        at = self.components(X)
        rng = as_generator(self.random_state if random_state is None else random_state)
        labels = (at.log_weights + rng.gumbel(size=at.means.shape)).argmax(axis=1)
        rows = np.arange(len(labels))
        return rng.normal(at.means[rows, labels], at.variances[rows, labels] ** 0.5), labels

    def bic(self, X: Any, y: Any) -> float:
        """-2 log-likelihood + (free parameters) log N. Lower is better."""
        return float(-2 * self.log_likelihood(X, y) + self.n_parameters() * np.log(len(X)))

    def aic(self, X: Any, y: Any) -> float:
        """-2 log-likelihood + 2 (free parameters). Lower is better."""
        return -2 * self.log_likelihood(X, y) + 2 * self.n_parameters()

    def _inputs(self, X: Any, *, reset: bool) -> Array:
        return as_array(
            "X, in which NaN and inf are not allowed,", check_table(self, X, reset=reset)
        )


def _outputs(y: Any, N: int) -> Array:
    values = as_array("y", y)
    return as_array("y", values[:, 0] if values.shape == (N, 1) else values, (N,))
