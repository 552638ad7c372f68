r"""Generative classifiers: a density for each class, and Bayes' rule (MLaPP 11.2.3).

.. math::
    p(c \mid x) \propto p(c) \, p(x \mid c)
"""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from emlib._types import Array
from emlib._validation import as_probabilities
from emlib.errors import InputError
from emlib.mixtures.base import normalise, safe_log
from emlib.mixtures.categorical import CategoricalMixture
from emlib.mixtures.gaussian import GaussianMixture


class BayesRule(ClassifierMixin):
    """Predictions from ``classes_``, ``class_prior_`` and each class's log-likelihoods."""

    classes_: Array
    class_prior_: Array

    def _log_likelihoods(self, X: Any) -> Array:
        """log p(x | c), with a row for each class."""
        raise NotImplementedError

    def predict_proba(self, X: Any) -> Array:
        """p(c | x), with a column for each of ``classes_``."""
        log_joint = self._log_likelihoods(X) + safe_log(self.class_prior_)[:, None]
        return normalise(log_joint, self.class_prior_)[1].T

    def predict(self, X: Any) -> Array:
        """The most probable class."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


class GenerativeClassifier(BayesRule, BaseEstimator):
    """A classifier that fits a copy of one density model to each class.

    Parameters
    ----------
    model : estimator, optional
        Anything with ``fit`` and ``score_samples``; by default one Gaussian.
    class_prior : array, optional
        p(c), in the order of the sorted labels. By default, their frequencies.

    Examples
    --------
    >>> model = GenerativeClassifier().fit([[0], [1], [8], [9]], ["low", "low", "high", "high"])
    >>> model.predict([[2]]).tolist()
    ['low']
    """

    def __init__(self, model: Any = None, class_prior: Any = None) -> None:
        self.model = model
        self.class_prior = class_prior

    def fit(self, X: Any, y: Any) -> Self:
        """Fit each class's density to its own rows."""
        X, y = X if hasattr(X, "shape") else np.asarray(X), np.asarray(y)
        if y.shape != (len(X),) or not len(y):
            raise InputError(f"Each row needs one label, but there are {len(X)} and {y.size}.")
        classes, sizes = np.unique(y, return_counts=True)
        prior = sizes / len(y) if self.class_prior is None else self.class_prior
        prior = as_probabilities("class_prior", prior, classes.shape)
        model = GaussianMixture() if self.model is None else self.model
        if isinstance(model, CategoricalMixture) and model.levels is None:
            # Every class must know the levels that only the others show.
            model = clone(model).set_params(levels=CategoricalMixture(max_iter=0).fit(X).levels_)
        self.models_ = [clone(model).fit(X[y == label]) for label in classes]
        self.classes_, self.class_prior_ = classes, prior
        return self

    def _log_likelihoods(self, X: Any) -> Array:
        check_is_fitted(self)
        return np.array([model.score_samples(X) for model in self.models_])
