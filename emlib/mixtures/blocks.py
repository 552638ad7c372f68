"""Passes over the rows of a table, a block at a time.

Expected statistics add over rows, so a fit never needs more than one block in floating point. That
keeps the work in the processor's cache, and lets the table be a memory-mapped file or a Dask array.

A *block* is a float64 array of shape (D, B): the transpose of B rows. With rows along the fast
axis, NumPy's inner loops are long even when D and K are tiny.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, reduce
from operator import add
from threading import current_thread, main_thread
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from emlib._types import Array

T = TypeVar("T")

#: The size, in floats, of working arrays that fit the cache (1 MB), and the most allowed (32 MB).
CACHE, MOST = 2**17, 2**22

#: More threads than this would mostly wait for the interpreter between NumPy calls.
MAX_THREADS = 8


def rows_per_block(floats_per_row: int, least: int = 256) -> int:
    """How many rows fit in the cache, if each needs so many floats of working space.

    Matrix products gain more from long rows than they lose by leaving the cache, so the caller may
    ask for at ``least`` so many.
    """
    return min(8192, max(CACHE // floats_per_row, min(least, MOST // floats_per_row), 1))


def is_dask(X: Any) -> bool:
    """Whether ``X`` is a Dask array. Asking does not import Dask."""
    return not isinstance(X, np.ndarray) and type(X).__module__.startswith("dask.array")


def blocks(X: Any, size: int) -> Iterator[Array]:
    """Yield the blocks of ``X`` in order. They may be views, so do not write to them."""
    for chunk in (part.compute() for part in X.blocks) if is_dask(X) else [X]:
        for first in range(0, len(chunk), size):
            yield np.asarray(chunk[first : first + size], dtype=float).T


def sum_blocks(function: Callable[[Array], T], X: Any, size: int) -> T:
    """Add up ``function(block)`` over the blocks of ``X``.

    The chunks of a Dask array are summed wherever its scheduler puts them.
    """
    if not is_dask(X):
        if len(X) <= size:
            return function(np.asarray(X, dtype=float).T)
        return _sum_in_threads(function, X, size) if len(X) > 8 * size else _sum(function, X, size)
    import dask

    chunks = [chunk for chunk, n in zip(X.to_delayed().ravel(), X.chunks[0], strict=True) if n]
    parts = [dask.delayed(_sum)(function, chunk, size) for chunk in chunks]
    return reduce(add, dask.compute(*parts))


def _sum(function: Callable[[Array], T], X: Array, size: int) -> T:
    return reduce(add, map(function, blocks(X, size)))


def _sum_in_threads(function: Callable[[Array], T], X: Array, size: int) -> T:
    """Give each of the BLAS library's threads its own rows.

    A block's matrix products are too small to share: the threads would mostly pass data between
    their caches. The limit on threads is global, so only the main thread may set it.
    """
    threads = min(
        MAX_THREADS, min((library["num_threads"] for library in _blas().info()), default=1)
    )
    if threads == 1 or current_thread() is not main_thread():
        return _sum(function, X, size)
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return reduce(
            add, pool.map(lambda rows: _sum(function, rows, size), np.array_split(X, threads))
        )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def map_blocks(function: Callable[[Array], Array], X: Any, size: int) -> Array:
    """Apply ``function``, whose last axis runs over a block's rows, and stack a row per row."""
    return np.concatenate([function(block).T for block in blocks(X, size)])


def sample_rows(X: Any, size: int) -> Array:
    """At most ``size`` rows as floats. The choice depends on nothing but the number of rows."""
    if len(X) > size:
        X = X[np.sort(np.random.default_rng(0).choice(len(X), size, replace=False))]
    return np.asarray(X, dtype=float)
