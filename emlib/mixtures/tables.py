"""Checking a table of data and summarising its columns, without copying it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from emlib._types import Array
from emlib.errors import InputError
from emlib.mixtures.blocks import blocks, is_dask, rows_per_block, sample_rows, sum_blocks

#: Squares of larger values, summed over many rows, would overflow.
LARGEST_VALUE = 1e150


def check_table(estimator: BaseEstimator, X: Any, *, reset: bool, text: bool = False) -> Any:
    """Return ``X`` as a two-dimensional array, and record or check its columns' number and names.

    Numeric arrays keep their type and storage. ``text=True`` also admits strings.
    """
    if is_dask(X):
        if X.ndim != 2 or np.isnan(X.shape).any():
            raise InputError(
                "A Dask array must have two dimensions and known chunk sizes: "
                "see its compute_chunk_sizes method."
            )
        check_table(estimator, np.asarray(X[:1]), reset=reset, text=text)
        return X.rechunk({1: -1})
    if np.ma.isMaskedArray(X):
        X = np.where(np.ma.getmaskarray(X), np.nan, X.data.astype(object if text else float))
    if hasattr(X, "select_dtypes") and not text:
        wordy = [name for name, column in X.items() if not _holds_numbers(column)]
        if wordy:
            raise InputError(f"Column {wordy[0]!r} holds text or dates, not numbers. Leave it out.")
        if not all(isinstance(kind, np.dtype) and kind != "O" for kind in X.dtypes):
            X = X.where(X.notna(), np.nan).astype(float)
    if text and isinstance(X, list | tuple):
        X = np.array(X, dtype=object)  # NumPy would turn a NaN among strings into "nan"
    # scikit-learn's general check takes as long as several EM steps on a small table.
    plain = isinstance(X, np.ndarray) and X.dtype == float and X.ndim == 2 and X.size > 0
    if plain and reset and type(X) is not np.matrix:
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
        return np.asarray(X)
    try:
        X = validate_data(
            estimator, X, reset=reset, dtype=None if text else "numeric", ensure_all_finite=False
        )
        return X if text or X.dtype != object else X.astype(float)
    except ValueError as error:
        raise InputError(str(error)) from error


def _holds_numbers(column: Any) -> bool:
    if column.dtype.kind in "mM":
        return False
    return column.dtype.kind in "biufc" or not any(isinstance(v, str) for v in column.dropna())


def column_name(estimator: BaseEstimator, index: int | np.integer[Any]) -> str:
    """How to refer to a column in a message: by name if the table had names."""
    names = getattr(estimator, "feature_names_in_", None)
    return str(index) if names is None else repr(str(names[index]))


def check_finite(block: Array) -> Array:
    """Return the block, unless it holds infinity or a value too large to square."""
    huge = abs(block) > LARGEST_VALUE
    if huge.any():
        raise InputError(
            f"Column {huge.any(axis=1).argmax()} (from 0) holds infinity, or a value beyond "
            f"{LARGEST_VALUE:g}. Rescale it, or write NaN for a missing value."
        )
    return block


@dataclass(frozen=True)
class Columns:
    """For each column: how many values were observed, their mean, and their squared deviations."""

    counts: Array
    means: Array
    squares: Array

    @classmethod
    def of(cls, X: Any) -> "Columns":
        """Summarise a table in one pass, refusing infinite values."""
        return sum_blocks(cls._of_block, X, rows_per_block(X.shape[1]))

    @classmethod
    def _of_block(cls, block: Array) -> "Columns":
        block = check_finite(np.ascontiguousarray(block))
        seen = ~np.isnan(block)
        counts = seen.sum(axis=1)
        # Measuring from an observed value keeps the digits, and a constant's variance exactly 0.
        origin = np.where(counts > 0, block[np.arange(len(block)), seen.argmax(axis=1)], 0)
        deviations = np.where(seen, block - origin[:, None], 0)
        shift = deviations.sum(axis=1) / np.maximum(counts, 1)
        deviations -= shift[:, None]
        deviations *= seen
        return cls(counts, origin + shift, np.vecdot(deviations, deviations))

    def __add__(self, other: "Columns") -> "Columns":
        counts = self.counts + other.counts
        gap, share = other.means - self.means, other.counts / np.maximum(counts, 1)
        squares = self.squares + other.squares + gap**2 * self.counts * share
        return Columns(counts, self.means + gap * share, squares)

    @property
    def variances(self) -> Array:
        """The variance of each column, with divisor N."""
        return self.squares / np.maximum(self.counts, 1)


def occupied_widths(sample: Array, variances: Array) -> Array:
    """A scale for each column that ignores the empty space between clusters.

    It is the standard deviation or, if smaller, the number of gaps between distinct values times
    the median gap. Moving clusters apart inflates the first but not the second. A constant column
    gets 1.
    """
    widths = np.sqrt(variances)
    for j, gaps in enumerate(np.diff(np.sort(sample.T))):
        # Gaps made by rounding alone, as between 0.1 + 0.2 and 0.3, are no gaps.
        gaps = np.sort(gaps[gaps > 1e-15 * np.fmax.reduce(abs(sample[:, j]))])
        if len(gaps):
            widths[j] = min(widths[j], len(gaps) * gaps[len(gaps) // 2])
    return np.where(widths > 0, widths, 1.0)


def starting_sample(X: Any, n_components: int, size: int = 4096) -> Array:
    """Rows to choose a start from, with at least ``n_components`` distinct ones among them.

    Raises
    ------
    InputError
        If the whole table has fewer distinct rows than that.
    """
    sample = sample_rows(X, max(size, 20 * n_components))
    if len(_distinct(sample[: 4 * n_components])) >= n_components:
        return sample
    distinct = _distinct(sample)
    if len(distinct) >= n_components:
        return sample
    for block in blocks(X, size):
        distinct = _distinct(np.vstack([distinct, block.T]))
        if len(distinct) >= n_components:
            return np.vstack([sample, distinct])
    raise InputError(
        f"The data have only {len(distinct)} distinct point{'s' * (len(distinct) > 1)} "
        f"(n_samples={len(X)}), too few for {n_components} components."
    )


def _distinct(rows: Array) -> Array:
    canonical = np.where(np.isnan(rows), np.nan, rows + 0.0)  # one NaN, and no negative zero
    return np.array(list({row.tobytes(): row for row in canonical}.values()))
