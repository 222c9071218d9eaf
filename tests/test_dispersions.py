"""The families with a dispersion, and priors parameter by parameter."""

import numpy as np
import pytest
from scipy import special, stats

from helpers import (
    LOG_LIKELIHOODS,
    Grid,
    assert_agrees,
    assert_matches_grid,
    digits,
    estimate,
    field,
    normal_prior,
    run,
    save,
)

LAWS = {
    "exponential:0.5": stats.expon(scale=2),
    "normal:3,1": stats.norm(3, 1),
    "student:9,0,2": stats.t(9, 0, 2),
}


def test_normal_noise_under_flat_priors_has_students_t():
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(20), rng.normal(size=20), 2000 + rng.normal(size=20)]
    y = x @ [1, 2, 3] + rng.normal(size=20)
    options = ["--model=gaussian", "--prior=flat", "--prior-for=sigma=flat", "--rel-eps=0.003"]
    result = estimate(*save("d.csv", x[:, 1:], y), *options)
    centre, (squares,), *_ = np.linalg.lstsq(x, y, rcond=None)
    freedom = 20 - 3 - 1
    t = stats.t(
        freedom, centre, np.sqrt(squares / freedom) * np.linalg.norm(np.linalg.pinv(x), axis=1)
    )
    variance = stats.invgamma(freedom / 2, scale=squares / 2)
    sigma = variance.expect(np.sqrt)
    assert_agrees(result, "mean", np.r_[t.mean(), sigma])
    assert_agrees(result, "sd", np.r_[t.std(), np.sqrt(variance.mean() - sigma**2)])
    for p in (2.5, 97.5):
        assert_agrees(result, f"q{p}", np.r_[t.ppf(p / 100), np.sqrt(variance.ppf(p / 100))])


def assert_matches_dispersed(result, log_likelihood, law, centre, widths, log_prior):
    """An intercept and a dispersion, by quadrature in the logarithm of the second."""

    def log_density(p):
        value = np.exp(p[:, 1:])
        return (
            log_likelihood(p[:, :1], value)
            + log_prior(p[:, :1])
            + law.logpdf(value[:, 0])
            + p[:, 1]
        )

    grid = Grid(log_density, np.array(centre), np.diag(widths), 10, 301)
    points = np.c_[grid.points[:, 0], np.exp(grid.points[:, 1])]
    mean = grid.expect(points)
    assert_agrees(result, "mean", mean)
    assert_agrees(result, "sd", np.sqrt(grid.expect((points - mean) ** 2)))


@pytest.mark.parametrize("law", LAWS)
def test_normal_noise_in_8_rows_against_quadrature(law):
    """The prior pulls the intercept, so it moves with sigma."""
    y = 4 + np.random.default_rng(2).normal(size=8)
    options = [
        "--model=gaussian",
        "--prior-for=Intercept=student:8,2,1",
        f"--prior-for=sigma={law}",
    ]
    result = estimate(*save("d.csv", y), *options)
    assert_matches_dispersed(
        result,
        lambda mean, sd: stats.norm.logpdf(y, mean, sd).sum(1),
        LAWS[law],
        [3, 0.5],
        [1.2, 0.3],
        lambda b: stats.t.logpdf(b[:, 0], 8, 2, 1),
    )


@pytest.mark.parametrize(
    ("rows", "mean", "shape", "law", "widths"),
    [
        (8, 5, 3, "normal:3,1", [0.5, 0.9]),
        (60, 0.5, 1, "student:9,0,2", [0.2, 0.5]),
        (300, 40, 0.4, "exponential:0.5", [0.1, 0.1]),
        (5000, 3, 1e9, None, [0.01, 0.7]),
    ],
)
def test_counts_against_quadrature(rows, mean, shape, law, widths):
    """The last have no overdispersion, and the default prior."""
    y = np.random.default_rng(rows).negative_binomial(shape, shape / (shape + mean), rows)
    options = ["--model=negbin", "--prior=normal:0,3", *[f"--prior-for=shape={law}"] * bool(law)]
    result = estimate(*save("d.csv", y), *options, "--rel-eps=0.005")
    values, counts = np.unique(y, return_counts=True)
    assert_matches_dispersed(
        result,
        lambda z, r: stats.nbinom.logpmf(values, r, r / (r + np.exp(z))) @ counts,
        LAWS[law] if law else stats.expon(scale=10 * y.mean()),
        [np.log(y.mean()), np.log(min(shape, 60))],
        widths,
        normal_prior(3),
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["gaussian", "negbin"])
def test_threads_change_no_digit(model):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(20_000, 30))
    options = [*save("d.csv", x, rng.poisson(np.exp(x[:, 0] / 2))), "--model", model]
    assert digits(estimate(*options, "--threads=1")) == digits(estimate(*options, "--threads=3"))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["gaussian", "negbin"])
def test_5_million_rows(model):
    """With so many rows the posterior is the normal at the maximum of the likelihood, to within
    about 1 / sqrt(rows) sd."""
    rng, rows = np.random.default_rng(1), 5_000_000
    x = rng.integers(0, 100, rows) / 50 - 0.99
    if model == "negbin":
        y = rng.negative_binomial(2, 2 / (2 + np.exp(1 + x)))
    else:
        y = (1 + x + 2 * rng.normal(size=rows)).round(2)
    np.save("d.npy", np.c_[x, y])
    result = estimate("d.npy", "--model", model)
    cells, counts = np.unique(x + 1j * y, return_counts=True)

    def log_likelihood(p):
        z = p[0] + p[1] * cells.real
        if model == "negbin":
            return stats.nbinom.logpmf(cells.imag, p[2], p[2] / (p[2] + np.exp(z))) @ counts
        return stats.norm.logpdf(cells.imag, z, p[2]) @ counts

    mode, steps = np.array([1.0, 1, 2]), 1e-4 * np.eye(3)

    def gradient(p):
        return np.array([log_likelihood(p + h) - log_likelihood(p - h) for h in steps]) / 2e-4

    for _ in range(3):
        covariance = np.linalg.inv(
            [(gradient(mode - h) - gradient(mode + h)) / 2e-4 for h in steps]
        )
        mode += covariance @ gradient(mode)
    sd = np.sqrt(np.diag(covariance))
    assert_agrees(result, "mean", mode, sd / rows**0.5)
    assert_agrees(result, "sd", sd, sd / rows**0.5)


@pytest.mark.parametrize("chain", ["warped", "fitted"])
def test_flat_and_named_priors_against_quadrature(chain):
    rng = np.random.default_rng(4)
    x = rng.normal(size=40)
    y = 1.0 * (rng.random(40) < special.expit(x))
    student = chain == "warped"
    law = stats.t(1, -1, 0.5) if student else stats.norm(-1, 0.5)
    named = "x1=student:1,-1,0.5" if student else "x1=normal:-1,0.5"
    result = estimate(*save("d.csv", x, y), "--prior=flat", "--prior-for", named, "--chain", chain)

    def log_density(b):
        return LOG_LIKELIHOODS["logistic"](b[:, :1] + b[:, 1:] * x, y).sum(1) + law.logpdf(b[:, 1])

    assert_matches_grid(result, Grid(log_density, np.zeros(2), 0.5 * np.eye(2), 14, 301))
    assert [p["law"] for p in result["priors"]] == ["flat", named[3:]]


def test_the_listed_priors_are_those_used():
    rng = np.random.default_rng(5)
    x = rng.normal(0, 7, 12)
    x -= x.mean()  # so that the intercept is the predictor of the mean row
    y = 30 + rng.normal(0, 4, 12)
    options = [*save("d.csv", x, y), "--model=gaussian"]
    result = estimate(*options)
    numbers = [[float(n) for n in p["law"].split(":")[1].split(",")] for p in result["priors"]]
    expected = [y.mean(), 10 * y.std(), 0, 2.5 * y.std() / x.std(), 1 / y.std()]
    assert np.concatenate(numbers) == pytest.approx(expected)
    assert [(p["name"], p["centred"]) for p in result["priors"]] == [
        ("Intercept", True),
        ("x1", False),
        ("sigma", False),
    ]
    again = estimate(*options, *(f"--prior-for={p['name']}={p['law']}" for p in result["priors"]))
    assert field(again, "sd") == pytest.approx(field(result, "sd"), rel=1e-3)


A, B = np.random.default_rng(6).normal(size=(2, 40))
COUNTS = np.random.default_rng(6).poisson(3, 40)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ((A, B, A + B > 0), "--prior=flat", "improper"),
        ((A, B, A + B > 0), "--prior=flat --model=probit --chain=fitted", "improper"),
        ((A, B > 1, (B > 1) | (A * 100 % 2 > 1)), "--prior=normal:0,1 --prior-for=x2=flat", "'x2'"),
        ((A, B > 1, COUNTS * (B <= 1)), "--prior=flat --model=poisson", "'x2'"),
        (
            (A, B, A + B > 0),
            "--no-intercept --prior-for=x1=student:1,0,2.5 --prior-for=x2=student:1,0,2.5",
            "too heavy",
        ),
        ((A, 2 * A, B), "--prior=flat --model=gaussian", "improper"),
        ((A, 2 * A, B), "--prior=flat --model=linear", "improper"),
        ((A[:3], B[:3]), "--prior=flat --prior-for=sigma=flat --model=gaussian", "improper"),
        ((A, COUNTS), "--prior-for=shape=flat --model=negbin", "improper"),
        ((A, COUNTS), "--prior-for=shape=student:1,0,5 --model=negbin", "too heavy"),
        ((A, 2 * A + 1), "--model=gaussian", "exactly"),
        (
            (9 + B[:10] / 10,),
            "--model=gaussian --prior=normal:0,1 --prior-for=sigma=exponential:0.1",
            "two modes",
        ),
        (
            (B + 1,),
            "--model=linear --prior-for=Intercept=student:5,-0.3,0.002",
            "each makes a mode",
        ),
        ((B,), "--model=linear --prior-for=Intercept=student:1,0,1e-4", "spike"),
        (
            (A, B > 1, (B > 1) | (A * 100 % 2 > 1)),
            "--prior=normal:0,1 --prior-for=x2=student:1,0,2.5",
            "spike",
        ),
        ((A, B), "--model=linear --prior-for=x1=exponential:1", "for sigma or shape"),
        ((A, B), "--model=linear --prior-for=sigma=flat", "no such parameter"),
        ((A, B), "--model=linear --prior-for=x1=normal:0", "LAW is"),
    ],
)
def test_a_posterior_that_cannot_be_trusted_is_refused(columns, options, words):
    assert words in run("estimate", *save("d.csv", *columns), *options.split(), status=2).err


def test_a_far_row_is_not_taken_for_separation():
    x, y = np.r_[A, 1e4], np.r_[A + B > 0, True]
    assert estimate(*save("d.csv", x, y), "--prior=flat", "--rel-eps=0.05")["status"] == "converged"
