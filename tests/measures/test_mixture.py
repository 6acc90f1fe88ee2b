import numpy as np
import pytest
from scipy import optimize, special, stats

from micromove.measures.mixture import fit_mixture


def log_likelihood(values, share, scale, mean, sd):
    parts = [stats.expon.logpdf(values, scale=scale), stats.norm.logpdf(values, mean, sd)]
    return special.logsumexp(parts, axis=0, b=np.array([[share], [1 - share]])).mean()


# At the smallest scale, the odds between the two parts are too large for a float.
@pytest.mark.parametrize("scale", [0.05, 0.01, 0.0002])
def test_it_reaches_the_maximum_that_scipy_finds_from_the_truth(scale):
    draw = np.random.default_rng(0)
    values = np.concatenate([draw.exponential(scale, 600), draw.normal(0.2, 0.03, 400)])
    best = optimize.minimize(
        lambda logs: -log_likelihood(values, *np.exp(logs)),
        np.log([0.6, scale, 0.2, 0.03]),
        method="Nelder-Mead",
    )
    likelihood, *parameters = fit_mixture(values)
    assert parameters == pytest.approx(np.exp(best.x), rel=0.005)
    assert likelihood == pytest.approx(log_likelihood(values, *parameters))


def test_a_flat_maximum_is_reached_too():
    """Where the two parts overlap, steps are tiny long before the top."""
    for seed in range(20):
        values = np.random.default_rng(seed).gamma(2.5, 0.03, 150)
        likelihood, *parameters = fit_mixture(values)
        best = optimize.minimize(
            lambda logs, values=values: -log_likelihood(values, min(np.exp(logs[0]), 1), *np.exp(logs[1:])),
            np.log(parameters),
            method="Nelder-Mead",
            options={"xatol": 1e-5, "fatol": 1e-12},
        )
        assert likelihood == pytest.approx(-best.fun, abs=1e-8)
