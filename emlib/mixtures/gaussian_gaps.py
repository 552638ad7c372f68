r"""Gaussian components given rows with gaps (MLaPP 11.6.1).

Split a row into its visible part v and its hidden part h. Within a component,

.. math::
    x_h \mid x_v \sim N(\mu_h + \Sigma_{hv} \Sigma_{vv}^{-1} (x_v - \mu_v),\;
                        \Sigma_{hh} - \Sigma_{hv} \Sigma_{vv}^{-1} \Sigma_{vh}).

The matrices depend only on which values are hidden, so rows are grouped by that pattern.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emlib._types import Array
from emlib.mixtures.base import normalise, safe_log
from emlib.mixtures.gaussian_parameters import LOG_2PI, GaussianParameters


@dataclass(frozen=True)
class Group:
    """The rows of a block that share one pattern of gaps, as each component sees them."""

    rows: Array  # (n,) positions in the block
    hidden: Array  # (H,) the columns that are missing
    log_joint: Array  # (K, n), of the visible values
    deviations: Array  # (K, D, n) from each mean, with the gaps at their conditional means
    uncertainty: Array  # (K, H, H) conditional covariances; (K, H) if diagonal


def groups(parameters: GaussianParameters, block: Array) -> Iterator[Group]:
    """Condition every component on each pattern of gaps in a block."""
    gaps = np.isnan(block)
    order = np.lexsort(np.packbits(gaps, axis=0))
    changes = np.flatnonzero((gaps[:, order[1:]] != gaps[:, order[:-1]]).any(axis=0)) + 1
    log_weights = safe_log(parameters.weights)
    for rows in np.split(order, changes):
        hidden, visible = gaps[:, rows[0]].nonzero()[0], (~gaps[:, rows[0]]).nonzero()[0]
        deviations = block[:, rows] - parameters.means[:, :, None]
        if parameters.diagonal:
            scales = np.sqrt(parameters.spreads[:, visible])
            white = deviations[:, visible] / scales[:, :, None]
            deviations[:, hidden] = 0
            uncertainty = parameters.spreads[:, hidden]
        else:
            # With the visible columns first, one Cholesky factor holds the marginal, the
            # regression and the conditional covariance, and the last cannot come out negative.
            columns, V = np.concatenate([visible, hidden]), len(visible)
            root = np.linalg.cholesky(parameters.spreads[:, columns[:, None], columns])
            scales = root.diagonal(axis1=1, axis2=2)[:, :V]
            unit = root[:, :V, :V] / scales[:, :, None]
            white = np.linalg.solve(unit, deviations[:, visible] / scales[:, :, None])
            deviations[:, hidden] = root[:, V:, :V] @ white
            uncertainty = root[:, V:, V:] @ root[:, V:, V:].mT
        peaks = log_weights - np.log(scales).sum(axis=1) - len(visible) / 2 * LOG_2PI
        log_joint = peaks[:, None] - (white**2).sum(axis=1) / 2
        yield Group(rows, hidden, log_joint, deviations, uncertainty)


def log_joint(parameters: GaussianParameters, block: Array) -> Array:
    """log p(visible values, k), shape (K, B)."""
    if not np.isnan(block).any():
        return parameters.block_log_joint(block)
    result = np.empty((len(parameters.weights), block.shape[1]))
    for group in groups(parameters, block):
        result[:, group.rows] = group.log_joint
    return result


def impute(parameters: GaussianParameters, block: Array) -> Array:
    """The posterior mean and variance of every value in a block, shape (2, D, B)."""
    means, variances = result = np.stack([block, np.zeros_like(block)])
    for group in groups(parameters, block):
        r = normalise(group.log_joint, parameters.weights)[1][:, None, :]
        guesses = (group.deviations + parameters.means[:, :, None])[:, group.hidden]
        within = group.uncertainty
        if not parameters.diagonal:
            within = within.diagonal(axis1=1, axis2=2)
        cells = np.ix_(group.hidden, group.rows)
        means[cells] = (r * guesses).sum(axis=0)
        variances[cells] = (r * (within[:, :, None] + (guesses - means[cells]) ** 2)).sum(axis=0)
    return result
