r"""The E step of a Gaussian mixture.

It returns the log-likelihood and, for each component, the weighted moments

.. math::
    \sum_i r_{ik}, \qquad \sum_i r_{ik} (x_i - c_k), \qquad \sum_i r_{ik} (x_i - c_k)(x_i - c_k)^T

about a centre :math:`c_k`. The plain way, here, has each component subtract its own centre first,
and loses no digits. ``gaussian_fast`` serves all components at once from one shared centre, which
is several times faster but loses digits when a component is many of its own deviations from there.
:func:`e_step` takes the fast way only when the loss is bounded, and checks the result afterwards.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from emlib._types import Array
from emlib.mixtures import gaussian_fast, gaussian_gaps
from emlib.mixtures.base import normalise
from emlib.mixtures.blocks import rows_per_block, sum_blocks
from emlib.mixtures.gaussian_parameters import GaussianParameters

#: Cancellation may magnify rounding error by this much, which leaves 11 of the 16 digits.
MAX_CANCELLATION = 1e5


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

    @cached_property
    def shifts(self) -> Array:
        """From each centre to its component's weighted mean."""
        return self.first / np.maximum(self.counts, 1e-300)[:, None]

    @property
    def scatter(self) -> Array:
        """The second moments about the weighted means: MLaPP's S_k (11.47)."""
        if self.second.ndim == 2:
            return self.second - self.first * self.shifts
        scatter = self.second - self.first[:, :, None] * self.shifts[:, None, :]
        return (scatter + scatter.mT) * 0.5

    def lost_digits(self) -> bool:
        """Whether some centre was so far from its mean that ``scatter`` is mostly rounding."""
        squares = self.second if self.second.ndim == 2 else self.second.diagonal(axis1=1, axis2=2)
        return bool(
            np.count_nonzero(self.first * self.shifts > (1 - 1 / MAX_CANCELLATION) * squares)
        )


def e_step(X: Any, parameters: GaussianParameters, has_gaps: bool = False) -> tuple[float, Moments]:
    """The log-likelihood of a table, and moments that are accurate enough for the M step."""
    centre = parameters.weights @ parameters.means
    if not has_gaps and _cancellation(parameters, centre) < MAX_CANCELLATION:
        total, counts, first, second = gaussian_fast.sums(X, parameters, centre)
        moments = Moments(total, centre[None].repeat(len(counts), axis=0), counts, first, second)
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
    block = np.ascontiguousarray(block)
    for k, r in enumerate(responsibilities):
        centred = block - centres[k][:, None]
        first[k] = centred @ r
        second[k] = centred**2 @ r if diagonal else (centred * r) @ centred.T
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


def _cancellation(parameters: GaussianParameters, centre: Array) -> float:
    """How large the terms of a quadratic expanded about ``centre`` are, next to its value."""
    reach = (parameters.means - centre) ** 2 + parameters.variances
    return (reach * parameters.precision_diagonals).max()
