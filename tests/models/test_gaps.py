"""Gaussian mixtures with missing values."""

import numpy as np
import pytest
from helpers import TYPES, blobs, with_gaps
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from emlib import GaussianMixture, datasets


def test_air_quality_agrees_with_direct_optimisation():
    X = datasets.airquality()
    model = GaussianMixture(variance_floor=0, tol=1e-14).fit(X)
    assert_allclose(model.means_[0], [41.8712, 184.8468, 9.9575, 77.8824], atol=5e-5)
    assert_allclose(np.diag(model.covariances_[0]), [1044.019, 8090.702, 12.330, 89.006], atol=5e-4)
    assert model.log_likelihood(X) == pytest.approx(-2326.6974, abs=5e-5)


def test_four_rows_worked_by_hand():
    model = GaussianMixture(tol=0, max_iter=2000).fit([[0, 0], [1, 2], [2, 1], [5, np.nan]])
    assert_allclose(model.means_[0], [2, 1.5], atol=1e-9)
    assert_allclose(model.covariances_[0], [[3.5, 1.75], [1.75, 1.375]], atol=1e-9)


@pytest.mark.parametrize("kind", TYPES)
def test_a_gap_is_integrated_out(kind):
    model = GaussianMixture(3, covariance_type=kind).fit(blobs(spread=1.5)[0])
    grid, step = np.linspace(-15, 15, 3001, retstep=True)
    points = np.column_stack([np.full(3001, 0.3), grid, np.full(3001, -0.2)])
    parts = zip(model.weights_, model.means_, model.parameters_.full_covariances)
    joint = sum(w * multivariate_normal(m, c).pdf(points) for w, m, c in parts)
    row = [[0.3, np.nan, -0.2]]
    assert model.score(row) == pytest.approx(np.log(joint.sum() * step))
    filled, variances = model.impute(row, return_variance=True)
    mean = np.average(grid, weights=joint)
    assert_allclose(filled, [[0.3, mean, -0.2]])
    assert_allclose(variances, [[0, np.average((grid - mean) ** 2, weights=joint), 0]])


@pytest.mark.parametrize("kind", TYPES)
def test_the_fit_is_a_stationary_point_of_the_observed_likelihood(kind):
    X = with_gaps(blobs(N=120, K=2)[0], 0.3)
    model = GaussianMixture(2, covariance_type=kind, tol=1e-13, max_iter=999).fit(X)
    rng = np.random.default_rng(0)
    shift, bend = rng.normal(size=model.means_.shape), rng.normal(size=model.covariances_.shape)
    bend = bend + bend.mT if kind in ("full", "tied") else bend
    up, down = (
        GaussianMixture.from_parameters(
            model.weights_, model.means_ + h * shift, model.covariances_ + h * bend, kind
        ).score(X)
        for h in (1e-5, -1e-5)
    )
    assert abs(up - down) / 2e-5 < 1e-5


def test_a_row_with_nothing_in_it_says_nothing():
    table = datasets.faithful()
    model, blank = GaussianMixture(2).fit(table), table.iloc[[7]] * np.nan
    assert_allclose(model.predict_proba(blank)[0], model.weights_)
    assert_allclose(model.impute(blank).loc[7], table.mean())
