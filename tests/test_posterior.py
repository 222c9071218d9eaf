"""The default chain against quadrature and closed forms, on small awkward problems."""

import numpy as np
import pytest
from scipy import special

from helpers import (
    assert_agrees,
    assert_matches_grid,
    estimate,
    field,
    normal_prior,
    regression_grid,
    save,
)

RNG = np.random.default_rng(1)
X = RNG.normal(size=60).round(2)
Y = 1.0 * (RNG.random(60) < special.expit(0.5 + X))
LINE = np.linspace(-1, 1, 10)
ONES = np.ones(60)

AWKWARD = {
    "separated": (
        np.c_[np.ones(10), LINE],
        1.0 * (LINE > 0),
        "logistic",
        5,
        "separated columns: 'x2'",
    ),
    "identical": (np.c_[X, X], Y, "logistic", 2, "collinear columns: 'x1', 'x2'"),
    "constant": (np.c_[ONES, X, 3 * ONES], Y, "probit", 1, "constant columns: 'x3'"),
    "scaled": (np.c_[ONES, 1e6 * X], Y, "logistic", 1, None),
    "one event": (np.ones((10_000, 1)), 1.0 * (np.arange(10_000) == 7), "logistic", 10, None),
    "wide": (
        np.array([[1, 2, -1], [0.5, -1, 2]]),
        np.array([0, 1]),
        "logistic",
        1,
        "more coefficients",
    ),
    "one row": (np.array([[1, 2.5]]), np.array([1]), "probit", 2, "one class"),
    "large counts": (np.c_[ONES, X], RNG.poisson(3000 * np.exp(0.3 * X)), "poisson", 10, None),
    "no counts": (np.array([[1.0]]), np.array([0]), "poisson", 8, None),
    "few counts": (np.c_[ONES, X > 1], (X < -1) * 2, "poisson", 2, "separated columns: 'x2'"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problem(name):
    x, y, model, sd, warning = AWKWARD[name]
    result = estimate(
        *save("d.csv", x, y), "--no-intercept", "--model", model, f"--prior=normal:0,{sd}"
    )
    grid = regression_grid(x, y, normal_prior(sd), model, reach=24 if x.shape[1] < 3 else 12)
    assert_matches_grid(result, grid)
    assert np.all(field(result, "mean", "rmse") <= 0.0105 * grid.sd)
    assert (
        any(warning in line for line in result["warnings"]) if warning else not result["warnings"]
    )


def test_linear_model_has_its_closed_form():
    x = np.c_[ONES, X, X**2]
    y = 100 + 3 * X + np.sin(np.arange(60))
    covariance = np.linalg.inv(x.T @ x / 0.49 + np.eye(3) / 2500)
    options = ["--model=linear", "--noise-sd=0.7", "--prior=normal:0,50", "--rel-eps=1e-4"]
    result = estimate(*save("d.csv", x[:, 1:], y), *options)
    assert_agrees(result, "mean", covariance @ x.T @ y / 0.49, 1e-9)
    assert_agrees(result, "sd", np.sqrt(np.diag(covariance)), 1e-9)


def test_every_quantity_and_predictions():
    new = np.array([-2, 0, 0.7])
    save("new.csv", new)
    quantities = "--quantity=norm2,norm,lognorm,exp"
    result = estimate(
        *save("d.csv", X, Y),
        "--prior=normal:0,2",
        quantities,
        "--predict=new.csv",
        "--rel-eps=0.005",
    )
    grid = regression_grid(np.c_[ONES, X], Y, normal_prior(2))
    norm = np.linalg.norm(grid.points, axis=1)
    for name, values in {
        "norm2": norm**2,
        "norm": norm,
        "lognorm": np.log(norm),
        "exp": np.exp(grid.points),
    }.items():
        assert_agrees(result, name, grid.expect(values))
    assert_agrees(result, "predict", grid.expect(special.expit(grid.points @ [np.ones(3), new])))


@pytest.mark.parametrize("chain", ["warped", "fitted", "plain", "cv"])
def test_automatic_prior_is_the_documented_one(chain):
    x = X + 1

    def log_prior(b):
        return (
            -((b[..., 0] + b[..., 1] * x.mean()) ** 2) / 200 - (b[..., 1] * x.std() / 2.5) ** 2 / 2
        )

    result = estimate(*save("d.csv", x, Y), "--chain", chain, "--rel-eps=0.02")
    assert_matches_grid(result, regression_grid(np.c_[ONES, x], Y, log_prior))


def test_automatic_prior_ignores_units_and_origin():
    plain = estimate(*save("a.csv", X, Y))
    moved = estimate(*save("b.csv", 1000 * X + 5e4, Y))
    for quantity in ("mean", "sd"):
        error = np.sqrt(2) * field(plain, quantity, "rmse")[1]
        assert abs(1000 * field(moved, quantity)[1] - field(plain, quantity)[1]) <= 4 * error


@pytest.mark.slow
@pytest.mark.parametrize(("chain", "sd"), [("warped", 12), ("warped", 4), ("fitted", 12)])
def test_a_mean_that_lives_in_the_far_tail_is_refused(chain, sd):
    data = save("d.csv", np.zeros(60), Y)
    options = [f"--prior=normal:0,{sd}", "--quantity=exp", "--rel-eps=0.05", "--chain", chain]
    result = estimate(*data, *options, status=3)
    assert "it depends on a tail that no sample would reach" in result["reason"]


def test_a_wall_is_named_and_the_advice_works():
    x = np.c_[ONES, 40.0 * (np.arange(60) == np.argmin(Y))]
    options = [*save("d.csv", x, Y), "--no-intercept", "--prior=normal:0,1", "--rel-eps=0.03"]
    grid = regression_grid(x, Y, normal_prior(1), reach=20, size=801)
    fitted = estimate(*options, "--chain=fitted")
    assert_matches_grid(fitted, grid)
    assert any("'x2' is stiff" in line and "--chain warped" in line for line in fitted["warnings"])
    warped = estimate(*options, "--chain=warped")
    assert_matches_grid(warped, grid)
    assert not any("stiff" in line for line in warped["warnings"])
    assert warped["row_gradients"] < fitted["row_gradients"] / 10
