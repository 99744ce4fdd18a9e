"""The likelihoods that PyMC lacks, against SciPy, quadrature and their own draws."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy import special, stats

from bayesfish.methods import densities


def evaluated(logp, *arguments):
    values = (pt.as_tensor(array) for array in np.broadcast_arrays(*(np.asarray(a, float) for a in arguments)))
    return pytensor.function([], logp(*values), mode="FAST_COMPILE")()


@pytest.mark.parametrize("sigma", [0.002, 0.1, 0.6, 1.5])
@pytest.mark.parametrize(("count", "rate"), [(0, 0.01), (0, 8), (1, 0.2), (7, 5), (400, 330), (2e6, 2.002e6)])
def test_the_poisson_lognormal_is_its_integral(count, rate, sigma):
    z = np.linspace(-12, 12, 400_001)
    terms = stats.poisson.logpmf(count, rate * np.exp(sigma * z)) + stats.norm.logpdf(z)
    expected = special.logsumexp(terms) + np.log(z[1] - z[0])
    assert evaluated(densities._poisson_lognormal_logp, count, np.log(rate), sigma) == approx(expected, abs=2e-3)


def test_the_negative_binomial_is_scipys_and_has_a_slope_at_any_mean():
    counts, log_means = np.array([0, 3, 40, 0, 5, 5]), np.array([0.2, 1.0, 3.0, -80, -80, 80])
    found = evaluated(densities._negative_binomial_logp, counts, log_means, 0.5)
    assert found[:3] == approx(stats.nbinom.logpmf(counts[:3], 4, 4 / (4 + np.exp(log_means[:3]))))
    at = pt.dvector()
    slope = pt.grad(densities._negative_binomial_logp(pt.as_tensor(counts), at, pt.as_tensor(0.5)).sum(), at)
    assert slope.eval({at: log_means}, mode="FAST_COMPILE")[3:] == approx([0, 5, -4], abs=1e-9)


def test_the_tows_likelihood_runs_from_the_lognormal_to_the_gamma():
    y, caught = np.array([0.3, 2.0, 15.0]), np.log(1 - np.exp(-1.5))

    def logp(y, power):
        return evaluated(densities._delta_gamma_logp, y, 1.5, np.log(2), 0.8, power)

    assert logp(0, 0.5) == approx(-1.5)
    assert logp(y, 1) == approx(caught + stats.gamma.logpdf(y, 0.8**-2, scale=2 * 0.8**2))
    assert logp(y, 0.5) == approx(caught + stats.gengamma.logpdf(y, 0.4**-2, 0.5, scale=2 * 0.4**4))
    assert logp(y, 1e-4) == approx(caught + stats.lognorm.logpdf(y, 0.8, scale=2), abs=1e-3)


@pytest.mark.parametrize("power", [0.01, 0.4, 1.0])
def test_simulated_tows_have_their_stratums_mean(power):
    from bayesfish.methods.survey_yield.errors import draw_tows

    values = {"sigma": 0.9, "sigma_spread": 0.1, "power": power, "patches": 1, "patch_power": 0.5, "typical": 2}
    truth = {name: np.full(200_000, float(value)) for name, value in values.items()}
    tows = draw_tows(truth, np.tile([2.0, 8.0], (200_000, 1)), np.arange(2), np.random.default_rng(0))
    assert tows.mean(axis=0) == approx([2, 8], rel=0.02)
    assert (tows == 0).mean(axis=0) == approx(np.exp(-np.array([1, 2]) / 0.81), abs=0.005)
