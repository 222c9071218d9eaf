"""Few rows, more columns than rows, heavy prior tails, and numbers far from zero."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from few_rows import few_rows_problem
from helpers import Grid, assert_agrees, estimate, field, save

DEFAULTS = ("mean", "sd", "q2.5", "q97.5")


@pytest.mark.parametrize(("freedom", "predictors"), [*((k, 2) for k in range(11)), (-11, 20)])
def test_normal_noise_with_few_degrees_of_freedom_against_quadrature(freedom, predictors):
    problem = few_rows_problem(freedom, predictors)
    result = estimate(*problem.save(Path()))
    exact = [*problem.moments().reshape(2, -1), problem.quantiles(0.025), problem.quantiles(0.975)]
    for quantity, truth in zip(DEFAULTS, exact, strict=True):
        assert_agrees(result, quantity, truth)


@pytest.mark.slow
@pytest.mark.parametrize("freedom", [3, 6])
def test_the_chain_agrees_with_quadrature_where_the_spreads_follow_sigma(freedom):
    """A t with a million degrees of freedom is the default prior, but must be sampled."""
    problem = few_rows_problem(freedom)
    scale = 2.5 * problem.y.std() / problem.x[:, 0].std()
    result = estimate(*problem.save(Path()), f"--prior-for=x1=student:1e6,0,{scale}", status=None)
    assert result["levels"][0]["variance"] > 0
    assert_agrees(result, "mean", problem.moments()[:4])
    assert_agrees(result, "q2.5", problem.quantiles(0.025))
    assert_agrees(result, "q97.5", problem.quantiles(0.975))


def test_a_moment_that_a_heavy_tail_holds_is_refused_alone():
    """Every marked row is an event, so the likelihood is flat to the right."""
    marked = np.arange(20) < 5
    y = marked | (np.arange(20) % 2 == 0)
    prior = "--prior-for=x1=student:3,0,2.5"
    result = estimate(
        *save("d.csv", marked, y), "--no-intercept", prior, "--rel-eps=0.02", status=3
    )
    x = np.sinh(np.linspace(-20, 20, 400_001))
    weights = np.gradient(x) * stats.t.pdf(x, 3, 0, 2.5) * special.expit(x) ** 5
    weights /= weights.sum()
    for p in (2.5, 97.5):
        assert_agrees(result, f"q{p}", np.interp(p / 100, weights.cumsum() - weights / 2, x))
    assert "sd of 'x1'" in result["reason"]
    assert np.isnan(field(result, "sd", "rmse"))
    assert_agrees(result, "mean", weights @ x)


def assert_same_but_for_the_intercept(far, near):
    for quantity in DEFAULTS:
        gap = (field(far, quantity) - field(near, quantity))[1:]
        error = np.hypot(field(far, quantity, "rmse"), field(near, quantity, "rmse"))[1:]
        assert np.all(np.abs(gap) <= 4.5 * error)


def test_timestamps_give_the_slope_of_the_centred_column():
    rng = np.random.default_rng(1)
    seconds = rng.integers(0, 60, 300) * 1.0
    y = rng.random(300) < special.expit((seconds - 30) / 20)
    far, near = (estimate(*save("d.csv", seconds + origin, y)) for origin in (1.7e9, -30))
    assert_same_but_for_the_intercept(far, near)


def test_a_target_far_from_zero_keeps_its_noise():
    elapsed = 60.0 * np.arange(50)
    stamps = 1.7e9 + elapsed + np.random.default_rng(1).normal(0, 1e-3, 50)
    far, near = (
        estimate(*save("d.csv", elapsed, stamps - origin), "--model=gaussian")
        for origin in (0, 1.7e9)
    )
    assert_same_but_for_the_intercept(far, near)


def test_huge_counts_have_the_posterior_of_a_gamma_sample():
    """With a mean of 1e12, the Poisson part of the variance is a trillionth of the whole."""
    y = np.random.default_rng(1).gamma(2, 5e11, 80).round()
    priors = ["--prior=flat", "--prior-for=shape=exponential:0.1"]
    result = estimate(*save("d.csv", y), "--model=negbin", *priors)

    def log_density(p):
        mean, shape = np.exp(p[:, :1]), np.exp(p[:, 1:])
        likelihood = stats.gamma.logpdf(y, shape, scale=mean / shape).sum(axis=1)
        return likelihood - 0.1 * shape[:, 0] + p[:, 1]

    grid = Grid(log_density, np.log([y.mean(), 2]), np.diag([0.1, 0.15]), 10, 201)
    points = np.c_[grid.points[:, 0], np.exp(grid.points[:, 1])]
    assert_agrees(result, "mean", grid.expect(points))
    assert_agrees(result, "sd", np.sqrt(grid.expect((points - grid.expect(points)) ** 2)))
