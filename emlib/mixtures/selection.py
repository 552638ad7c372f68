"""Choosing the number of components (MLaPP 11.5)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from emlib._types import Seed
from emlib._validation import as_array, as_generator, check_count
from emlib.errors import InputError
from emlib.mixtures.kmeans import KMeans


def compare_sizes(
    model: Any, X: Any, sizes: Iterable[int], folds: int = 0, random_state: int = 0
) -> pd.DataFrame:
    """Fit a copy of a mixture for each K, and tabulate the criteria. Lower is better in each.

    Returns
    -------
    DataFrame
        Indexed by K, with columns ``parameters``, ``deviance`` (-2 log-likelihood), ``AIC``,
        ``BIC`` and the fitted ``model``. With ``folds``, also ``CV``, the deviance of each row
        when it was held out, summed.
    """
    rows = {}
    for K in sizes:
        fitted = clone(model).set_params(n_components=K).fit(X)
        rows[K] = {
            "parameters": fitted.n_parameters(),
            "deviance": -2 * fitted.log_likelihood(X),
            "AIC": fitted.aic(X),
            "BIC": fitted.bic(X),
        }
        if folds:
            held_out = cross_val_score(
                fitted,
                X,
                scoring=lambda estimator, rows, y=None: estimator.log_likelihood(rows),
                cv=KFold(folds, shuffle=True, random_state=random_state),
                error_score="raise",
            )
            rows[K]["CV"] = -2 * held_out.sum()
        rows[K]["model"] = fitted
    if not rows:
        raise InputError("There are no sizes to compare.")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("K")


def gap_statistic(
    X: Any, sizes: Iterable[int], references: int = 20, n_init: int = 3, random_state: Seed = 0
) -> pd.DataFrame:
    """The gap statistic of Tibshirani, Walther and Hastie (2001), for K-means.

    The gap is the mean log inertia of uniform data in the same box, less that of ``X``.

    Returns
    -------
    DataFrame
        Indexed by K, with columns ``log inertia``, ``reference``, ``gap``, its ``error``, and
        ``chosen``: true for the smallest K whose gap is within an error of the next one's.
    """
    check_count("references", references, least=2)
    X, sizes, rng = as_array("X", X), sorted(set(sizes)), as_generator(random_state)
    if not sizes:
        raise InputError("There are no sizes to compare.")

    def log_inertias(rows: Any) -> list[float]:
        models = (KMeans(K, n_init=n_init, tol=1e-4, random_state=rng) for K in sizes)
        return [np.log(max(model.fit(rows).inertia_, 1e-300)) for model in models]

    table = pd.DataFrame({"log inertia": log_inertias(X)}, pd.Index(sizes, name="K"))
    box = X.min(axis=0), X.max(axis=0)
    uniform = np.array([log_inertias(rng.uniform(*box, X.shape)) for _ in range(references)])
    table["reference"] = uniform.mean(axis=0)
    table["gap"] = table["reference"] - table["log inertia"]
    table["error"] = uniform.std(axis=0) * np.sqrt(1 + 1 / references)
    enough = table["gap"] >= (table["gap"] - table["error"]).shift(-1, fill_value=-np.inf)
    table["chosen"] = table.index == enough.idxmax()
    return table
