import numpy as np
import pytest
from scipy import signal, stats

from emlib import InputError, sampling


def test_importance_sampling_recovers_mean_constant_and_effective_size():
    sample = sampling.importance_sample(lambda z: -((z - 1) ** 2) / 2, stats.norm(), 200_000, 0)
    assert sample.expectation() == pytest.approx(1, abs=0.03)
    assert sample.log_normaliser == pytest.approx(np.log(2 * np.pi) / 2, abs=0.02)
    assert sample.effective_size / 200_000 == pytest.approx(np.exp(-1), rel=0.1)


def test_draws_outside_the_target_do_not_count():
    sample = sampling.importance_sample(stats.expon.logpdf, stats.cauchy(), 100_000, 0)
    assert sample.expectation(np.log) == pytest.approx(-np.euler_gamma, abs=0.03)


def test_metropolis_accepts_at_the_known_rate():
    chain = sampling.metropolis_hastings(
        lambda z: -z * z / 2, 0.0, sampling.random_walk(2), 40_000, random_state=0
    )
    assert chain.acceptance == pytest.approx(2 / np.pi * np.arctan(2 / 2), abs=0.015)
    assert chain.draws.var() == pytest.approx(1, abs=0.06)


def test_hastings_correction_matters():
    def run(log_proposal):
        return sampling.metropolis_hastings(
            lambda z: 2 * np.log(z) - z,
            1.0,
            lambda z, rng: z * rng.lognormal(),
            40_000,
            log_proposal,
            0,
        ).draws.mean()

    assert run(lambda to, origin: -np.log(to)) == pytest.approx(3, abs=0.1)
    assert run(None) == pytest.approx(2, abs=0.1)


def test_gibbs_on_a_correlated_gaussian():
    conditionals = [lambda z, rng, j=j: rng.normal(0.8 * z[1 - j], 0.6) for j in (0, 1)]
    draws = sampling.gibbs(conditionals, [0, 0], 40_000, 0).draws
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.8, abs=0.015)
    assert sampling.autocorrelation(draws[:, 0])[1] == pytest.approx(0.64, abs=0.02)


@pytest.mark.parametrize("rho", [0, 0.5, 0.9, -0.5])
def test_effective_size_of_an_autoregression(rho):
    x = signal.lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=200_000))
    assert sampling.effective_sample_size(x) == pytest.approx(
        len(x) * (1 - rho) / (1 + rho), rel=0.1
    )


def test_a_stuck_chain_is_worth_one_draw_and_a_bad_start_is_refused():
    assert sampling.effective_sample_size(np.ones(100)) == 1
    with pytest.raises(InputError, match="must start"):
        sampling.metropolis_hastings(lambda z: -np.inf, 0.0, sampling.random_walk(1), 5)
