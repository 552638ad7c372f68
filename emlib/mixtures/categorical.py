r"""Mixtures of products of categorical distributions, also called latent class models.

Component k gives column j the level c with probability :math:`\theta_{kjc}`, independently of the
other columns (MLaPP 11.2.2). A missing value drops out of the product and of the M step's counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from emlib import em
from emlib._types import Array, Seed
from emlib._validation import as_probabilities, check_choice
from emlib.errors import InputError
from emlib.mixtures import starts
from emlib.mixtures.base import Mixture, like_input, normalise, safe_log
from emlib.mixtures.blocks import is_dask, rows_per_block, sum_blocks
from emlib.mixtures.priors import Dirichlet, dirichlet_log_density, dirichlet_mode
from emlib.mixtures.tables import check_table, column_name, starting_sample

#: The code of a missing value.
GAP = -1


@dataclass(frozen=True, eq=False)
class CategoricalParameters:
    """Weights (K,), and for each column a (K, levels) table of probabilities."""

    weights: Array
    probabilities: tuple[Array, ...]

    @cached_property
    def edges(self) -> Array:
        """Where each column's levels begin when all are laid end to end, and where they stop."""
        return np.cumsum([0, *(table.shape[1] for table in self.probabilities)])

    @cached_property
    def _logs(self) -> Array:
        return safe_log(np.hstack(self.probabilities)).T.copy()

    def one_hot(self, block: Array) -> sparse.csr_array:
        """A (D, B) block of codes as a sparse (B, all levels) matrix. A gap sets nothing."""
        codes = block.T.astype(int)
        seen = codes != GAP
        columns = (codes + self.edges[:-1])[seen]
        pointers = np.concatenate([[0], seen.sum(axis=1).cumsum()])
        return sparse.csr_array(
            (np.ones(len(columns)), columns, pointers), shape=(len(codes), self.edges[-1])
        )

    def block_log_joint(self, one_hot: sparse.csr_array) -> Array:
        """log p(x, k), shape (K, B)."""
        return np.add((one_hot @ self._logs).T, safe_log(self.weights)[:, None], order="C")


def e_step(codes: Any, parameters: CategoricalParameters) -> tuple[float, Array]:
    """The log-likelihood, and expected counts (K, 1 + all levels): of rows, then of each level."""
    K = len(parameters.weights)
    sums = sum_blocks(partial(_count, parameters), codes, rows_per_block(codes.shape[1] + K))
    return sums[-1], sums[:-1].reshape(K, -1)


def m_step(counts: Array, old: CategoricalParameters, prior: Dirichlet) -> CategoricalParameters:
    """The posterior mode. Dirichlet(1) gives ML."""
    tables = np.split(counts[:, 1:], old.edges[1:-1], axis=1)
    return CategoricalParameters(
        dirichlet_mode(counts[:, 0], prior.concentration),
        tuple(dirichlet_mode(table, prior.alpha) for table in tables),
    )


def _count(parameters: CategoricalParameters, block: Array) -> Array:
    one_hot = parameters.one_hot(block)
    log_density, r = normalise(parameters.block_log_joint(one_hot), parameters.weights)
    return np.append(np.column_stack([r.sum(axis=1), r @ one_hot]), log_density.sum())


def _pieces(length: int) -> list[slice]:
    return [slice(first, first + 2**14) for first in range(0, length, 2**14)]


def _observed_levels(column: Any) -> Array:
    if is_dask(column):
        values = column.map_blocks(pd.unique, dtype=column.dtype).compute()
    else:
        values = np.concatenate([pd.unique(column[rows]) for rows in _pieces(len(column))])
    values = pd.unique(values)
    values = values[~pd.isna(values)]
    try:
        return np.sort(values)
    except TypeError:  # Numbers mixed with words have no order of their own.
        return np.array(sorted(values, key=str), dtype=object)


def _encode(levels: list[Array], names: list[str], X: Array) -> Array:
    """Each value's position among its column's levels, in the smallest integers that will do."""
    codes = np.empty(X.shape, dtype=np.min_scalar_type(-max(map(len, levels))))
    for j, known in enumerate(levels):
        index = pd.Index(known, dtype=object)  # As objects, True matches 1 and 1 matches 1.0.
        for rows in _pieces(len(X)):
            found, values = pd.factorize(X[rows, j])
            positions = index.get_indexer(pd.Index(values, dtype=object))
            if unknown := values[positions < 0].tolist():
                raise InputError(
                    f"Column {names[j]} holds {unknown[0]!r}, which is not among its levels. "
                    "Name all the levels in the levels argument, or replace the value with NaN."
                )
            codes[rows, j] = np.append(positions, GAP)[found]
    return codes


class CategoricalMixture(Mixture):
    """A mixture for columns of categories, fitted by EM. Levels may be numbers or strings.

    Parameters
    ----------
    n_components : int
        K, the number of components.
    prior : None, "weak" or Dirichlet
        None is maximum likelihood. "weak" is Dirichlet(2), which adds one to every count.
    levels : list of lists, optional
        Each column's possible values. By default, those in the training data, sorted.
    weights_init, probabilities_init : array, list of arrays, optional
        Starting values: for each column a (K, levels) table. By default the weights are equal and
        each component is a softened tally of the rows near a random one.
    n_init, max_iter, tol, random_state, progress
        As for :class:`~emlib.GaussianMixture`.

    Attributes
    ----------
    levels_ : list of arrays
        Each column's levels, in the order of ``probabilities_``.

    Examples
    --------
    >>> model = CategoricalMixture(1).fit([["red"], ["red"], ["red"], ["blue"], [None]])
    >>> model.levels_[0].tolist(), model.probabilities_[0]
    (['blue', 'red'], array([[0.25, 0.75]]))
    """

    parameters_: CategoricalParameters

    def __init__(
        self,
        n_components: int = 1,
        *,
        prior: str | Dirichlet | None = None,
        levels: Any = None,
        weights_init: Any = None,
        probabilities_init: Any = None,
        n_init: int = 1,
        max_iter: int = 100,
        tol: float = 1e-6,
        random_state: Seed = 0,
        progress: bool = False,
    ) -> None:
        self.n_components = n_components
        self.prior = prior
        self.levels = levels
        self.weights_init = weights_init
        self.probabilities_init = probabilities_init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.progress = progress

    @property
    def probabilities_(self) -> tuple[Array, ...]:
        """For each column, the probability of each level in each component: (K, levels)."""
        return self.parameters_.probabilities

    def n_parameters(self) -> int:
        """The number of free parameters."""
        check_is_fitted(self)
        K = len(self.weights_)
        return K - 1 + K * sum(len(known) - 1 for known in self.levels_)

    def level_probabilities(self, X: Any) -> list[Array]:
        """For each column, the posterior over its levels in each row: shape (N, levels)."""
        r, codes = self.predict_proba(X), np.asarray(self._table(X, reset=False))
        return [
            np.where(code[:, None] == GAP, r @ table, code[:, None] == np.arange(table.shape[1]))
            for code, table in zip(codes.T, self.probabilities_, strict=True)
        ]

    def impute(self, X: Any, return_variance: bool = False) -> Any:
        """Fill each gap with its most probable level.

        The variance of a level is that of its indicator vector, summed: 1 - Σ p².
        """
        posteriors = self.level_probabilities(X)
        filled = like_input(self._decode([p.argmax(axis=1) for p in posteriors]), X)
        if hasattr(filled, "infer_objects"):
            filled = filled.infer_objects()
        variances = np.column_stack([1 - (p**2).sum(axis=1) for p in posteriors])
        return (filled, like_input(variances, X)) if return_variance else filled

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _table(self, X: Any, *, reset: bool) -> Any:
        if hasattr(X, "columns") and not all(kind.kind in "iuf" for kind in X.dtypes):
            X = X.astype(object)
        X = check_table(self, X, reset=reset, text=True)
        names = [column_name(self, j) for j in range(X.shape[1])]
        if reset:
            self.levels_ = self._find_levels(X, names)
        encode = partial(_encode, self.levels_, names)
        return X.map_blocks(encode, meta=np.empty((0, 0), int)) if is_dask(X) else encode(X)

    def _find_levels(self, X: Any, names: list[str]) -> list[Array]:
        if self.levels is None:
            levels = [_observed_levels(X[:, j]) for j in range(X.shape[1])]
        else:
            lists = [known for known in self.levels if pd.api.types.is_list_like(known)]
            levels = [pd.Index(list(known)).to_numpy() for known in lists]
            if len(levels) != len(names) or not all(pd.Index(k).is_unique for k in levels):
                raise InputError(
                    f"levels must be a list of {len(names)} lists, each of one column's values."
                )
        for name, known in zip(names, levels, strict=True):
            if not len(known):
                raise InputError(f"Column {name} has no values.")
            if {np.inf, -np.inf} & set(known):
                raise InputError(f"Column {name} holds infinity. Write NaN for a missing value.")
        return levels

    def _decode(self, codes: list[Array]) -> Array:
        numeric = all(known.dtype.kind in "biuf" for known in self.levels_)
        levels = self.levels_ if numeric else [known.astype(object) for known in self.levels_]
        return np.column_stack([known[c] for known, c in zip(levels, codes, strict=True)])

    def _log_joint(self, block: Array) -> Array:
        return self.parameters_.block_log_joint(self.parameters_.one_hot(block))

    def _draw(self, labels: Array, rng: np.random.Generator) -> Array:
        draws = [rng.multinomial(1, table[labels]) for table in self.probabilities_]
        return self._decode([draw.argmax(axis=1) for draw in draws])

    def _prepare(self, X: Any) -> tuple[em.Problem[Any], Callable[[np.random.Generator], Any]]:
        prior = self.prior
        if not isinstance(prior, Dirichlet | None):
            check_choice("prior, if not None or a Dirichlet,", prior, ["weak"])
            prior = Dirichlet(2)
        sample = starting_sample(X, self.n_components, size=512)
        problem = em.Problem(
            partial(e_step, X),
            partial(m_step, prior=prior or Dirichlet(1)),
            None if prior is None else partial(_log_prior, prior),
            size=len(X),
        )
        return problem, partial(self._start, sample)

    def _start(self, sample: Array, rng: np.random.Generator) -> CategoricalParameters:
        shapes = [(self.n_components, len(known)) for known in self.levels_]
        if self.probabilities_init is None:
            # Tables of pure noise would not do: with many columns, some would never win a row.
            one_hot = [
                c[:, None] == np.arange(size) for c, (_, size) in zip(sample.T, shapes, strict=True)
            ]
            points = np.hstack(one_hot).astype(float)
            centres, _ = starts.rough_clusters(points, self.n_components, "random", rng, sweeps=2)
            parts = np.split(centres, np.cumsum([size for _, size in shapes])[:-1], axis=1)
            tables = [
                0.8 * dirichlet_mode(part) + 0.2 * rng.dirichlet(np.full(size, 100.0), K)
                for part, (K, size) in zip(parts, shapes, strict=True)
            ]
        elif len(self.probabilities_init) != len(shapes):
            raise InputError(f"probabilities_init needs a table for all {len(shapes)} columns.")
        else:
            tables = [
                as_probabilities("Each row of probabilities_init", table, shape)
                for table, shape in zip(self.probabilities_init, shapes, strict=True)
            ]
        return CategoricalParameters(self._starting_weights(), tuple(tables))


def _log_prior(prior: Dirichlet, parameters: CategoricalParameters) -> float:
    tables = sum(dirichlet_log_density(table, prior.alpha) for table in parameters.probabilities)
    return tables + dirichlet_log_density(parameters.weights, prior.concentration)
