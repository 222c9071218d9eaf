"""Quantiles, tail probabilities, and how they are shown."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import masga
from helpers import (
    EXAMPLE,
    assert_agrees,
    digits,
    estimate,
    field,
    read_checkpoint,
    run,
    save,
    without_samples,
    write_checkpoint,
)
from skewed import skewed_problem

LEVELS = (0.1, 2.5, 50, 97.5)


def test_a_normal_posterior_has_its_quantiles_exactly():
    x, y = np.random.default_rng(1).normal(size=(2, 30))
    options = ["--model=linear", "--noise-sd=1", "--prior=normal:0,1", "--no-intercept"]
    result = estimate(*save("d.csv", x, y), *options, "--quantity=q0.1,q2.5,q50,q97.5,positive")
    truth = stats.norm(x @ y / (1 + x @ x), (1 + x @ x) ** -0.5)
    for level in LEVELS:
        assert field(result, f"q{level}") == pytest.approx(truth.ppf(level / 100), abs=1e-5)
    assert field(result, "positive") == pytest.approx(truth.sf(0), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "eps"), [(9, 0.01), (4, 0.01), (8, 0.01), (21, 0.01), (21, 0.001), (4, 0.001)]
)
def test_skewed_posteriors_against_quadrature(number, eps):
    problem = skewed_problem(number)
    result = estimate(
        *problem.save(Path()), "--quantity=sd,q0.1,q2.5,q50,q97.5,positive", "--rel-eps", eps
    )
    for level in LEVELS:
        p = level / 100
        assert_agrees(result, f"q{level}", problem.quantiles(p))
        draws = np.sqrt(p * (1 - p)) / stats.norm.pdf(stats.norm.ppf(p))
        assert np.all(
            field(result, f"q{level}", "rmse") <= 1.001 * eps * draws * field(result, "sd")
        )
    assert_agrees(
        result,
        "positive",
        [1 - curve(np.clip(0, *curve.x[[0, -1]])) for curve in problem.distributions()],
    )


@pytest.mark.slow
@pytest.mark.parametrize("number", [4, 9, 21])
def test_quantiles_have_no_smoothing_bias(number):
    problem = skewed_problem(number)
    result = estimate(*problem.save(Path()), "--rel-eps=1e-4", timeout=600)
    assert_agrees(result, "q2.5", problem.quantiles(0.025))
    assert_agrees(result, "q97.5", problem.quantiles(0.975))


@pytest.mark.parametrize("shift", [1.5, -1.5])
def test_a_cut_that_starts_far_away_changes_the_cost_and_not_the_answer(shift):
    problem = skewed_problem(21)
    options = [*problem.save(Path()), "--checkpoint=c"]
    estimate(*options, "--rel-eps=0.5")
    entries = without_samples(read_checkpoint("c"))
    write_checkpoint("c", entries | {"cuts": entries["cuts"] + shift})
    result = estimate(*options)
    assert_agrees(result, "q2.5", problem.quantiles(0.025))
    assert_agrees(result, "q97.5", problem.quantiles(0.975))
    assert read_checkpoint("c")["cuts"] == pytest.approx(entries["cuts"], abs=0.3)


def test_a_tail_probability_that_no_sample_saw_has_an_error_bar():
    """No sample of x5, which is 13 sds above zero, comes near it."""
    result = estimate(EXAMPLE, "--quantity=positive")
    assert field(result, "positive")[-1] == pytest.approx(1, abs=1e-12)
    assert 2 * field(result, "positive", "rmse")[-1] >= 0.6 / result["levels"][0]["samples"]


def test_the_default_quantities_follow_the_chain():
    def listed(*options):
        return list(dict.fromkeys(e["quantity"] for e in estimate(EXAMPLE, *options)["estimates"]))

    assert listed() == ["mean", "sd", "q2.5", "q97.5"]
    assert listed("--chain=fitted") == ["mean", "sd"]
    assert listed("--quantity=q5.0", "--exponentiate") == ["q5", "q2.5", "q97.5", "q50"]
    for word in ("q0", "q100", "q", "qP", "q2.50001", "q5,q5.0"):
        assert "--quantity takes" in run("estimate", EXAMPLE, "--quantity", word, status=2).err


def test_the_table_sets_the_interval_apart_from_the_error():
    result = estimate(EXAMPLE, "--exponentiate", "--report=r.html")
    table = run("estimate", EXAMPLE, "--exponentiate").out
    assert table.count("95% credible interval | Monte Carlo RMSE") == 2
    plain, ratios = (
        [float(n) for n in cells.split()] for cells in re.findall(r"\nx1 (.*)\|", table)
    )
    shown = {q: field(result, q)[1] for q in ("mean", "sd", "q2.5", "q50", "q97.5")}
    assert plain == pytest.approx([shown[q] for q in ("mean", "sd", "q2.5", "q97.5")], abs=1e-4)
    assert ratios == pytest.approx(np.exp([shown[q] for q in ("q50", "q2.5", "q97.5")]), abs=1e-4)
    rows = re.findall(
        r"<tr><td>x1<td>([-\d.]+)<td>([-\d.]+)<td>([-\d.]+)", Path("r.html").read_text()
    )
    assert [[float(n) for n in row] for row in rows] == [plain[:3], ratios]


def test_predictions_get_intervals_on_request():
    """At x = 0 the predictor is the intercept."""
    problem = skewed_problem(21)
    Path("new.csv").write_text("x\n0\n")
    result = estimate(*problem.save(Path()), "--predict=new.csv", "--predict-interval")
    assert_agrees(result, "predict_q2.5", special.expit(problem.quantiles(0.025)[:1]))
    assert_agrees(result, "predict_q97.5", special.expit(problem.quantiles(0.975)[:1]))
    assert "needs --predict" in run("estimate", EXAMPLE, "--predict-interval", status=2).err


def test_python_shows_the_interval():
    result = masga.estimate(
        EXAMPLE, model="gaussian", quantity=["mean", "q2.5", "q97.5", "positive"]
    )
    assert result.names[-1] == "sigma"
    assert result.values("positive")[-1] == 1
    assert np.array_equal(result.credible_interval, result.summary()[["q2.5", "q97.5"]])
    assert np.all(
        (result.credible_interval[:, 0] < result.mean)
        & (result.mean < result.credible_interval[:, 1])
    )


def test_a_resumed_run_reads_its_quantiles_from_the_stored_cuts():
    """Their points are in sds of the fit."""
    options = [EXAMPLE, "--checkpoint=c"]
    first, entries = estimate(*options), read_checkpoint("c")
    assert digits(estimate(*options)) == digits(first)
    write_checkpoint("c", entries | {"cuts": entries["cuts"] + 0.5})
    moved = field(estimate(*options), "q2.5") - field(first, "q2.5")
    assert moved == pytest.approx(0.5 * field(first, "sd", "fit"), rel=0.02)
