"""The default chain: when it is chosen, what its fit may get wrong, and what a stop leaves."""

import json
import os
import pty
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from helpers import (
    EXAMPLE,
    PROGRAM,
    assert_agrees,
    assert_matches_grid,
    digits,
    estimate,
    field,
    normal_prior,
    read_checkpoint,
    regression_grid,
    result_of,
    run,
    save,
    shared,
    without_samples,
    write_checkpoint,
)
from skewed import skewed_problem


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """600 rows, of which 4 have a rare indicator and no event."""
    rng = np.random.default_rng(1)
    x = np.c_[rng.normal(size=600).round(2), np.arange(600) < 4]
    y = (rng.random(600) < 0.5 + x[:, 0] / 8) & (x[:, 1] == 0)
    words = [
        *save(tmp_path_factory.mktemp("wall") / "d.csv", x, y),
        "--no-intercept",
        "--prior=normal:0,4",
    ]
    return words, regression_grid(x, y, normal_prior(4), reach=20)


@pytest.mark.parametrize(
    ("words", "chain"),
    [
        ("estimate", "warped"),
        ("estimate --model=linear --precision=double", "warped"),
        ("estimate --method=masga", "fitted"),
        ("estimate --h0=0.5", "fitted"),
        ("estimate --s0=16", "fitted"),
        ("estimate --start=mode", "fitted"),
        ("estimate --index-set=adaptive", "fitted"),
        ("estimate --chain=warped --h0=0.5 --s0=32", "warped"),
        ("levels --index=0,0", "fitted"),
    ],
)
def test_what_auto_means(words, chain):
    assert result_of(*words.split(), EXAMPLE, "--rel-eps=0.1")["config"]["chain"] == chain


@pytest.mark.parametrize(
    "option", ["--method=mc", "--steps=5", "--start=zero", "--temperature=2", "--index-set=square"]
)
def test_the_papers_options_are_refused_by_name(option):
    assert option.split("=")[0] in run("estimate", EXAMPLE, "--chain=warped", option, status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(("batch", "axis", "least_beta"), [(4, "batch", 1.5), (1000, "step", 3)])
def test_levels_telescope_and_fall_at_their_rates(batch, axis, least_beta):
    """The variance falls like 4^-l along the batch, and like 16^-l along the step of exact rows."""
    indices = [f"--index={k},0" if axis == "batch" else f"--index=0,{k}" for k in range(5)]
    options = ["--chain=warped", "--s0", batch, "--h0=0.25", "--samples=1024", *indices]
    result = result_of("levels", EXAMPLE, *options)
    assert [level["samples"] for level in result["levels"]] == [1024] * 5
    assert all(level["check"] < 1.5 for level in result["levels"])
    assert result["rates"][axis]["beta"] > least_beta


def test_a_wall_is_warped_and_threads_change_no_digit(wall):
    words, grid = wall
    results = [estimate(*words, "--threads", n) for n in (1, 2, 5)]
    assert results[0]["config"]["warps"] == 1
    assert_matches_grid(results[0], grid)
    assert digits(results[0]) == digits(results[1]) == digits(results[2])


SPOILERS = {
    "mirrored warp": ("fit.warps.directions", lambda v: -v),
    "turned warp": ("fit.warps.directions", lambda v: np.array([[0.8, -0.6], [0.6, 0.8]]) @ v),
    "no warp": ("fit.warps.shapes", lambda v: np.r_[-4.2, np.ones(len(v) - 1)]),
    "too narrow": ("fit.rows.slope", lambda v: 2 * v),
    "too wide": ("fit.rows.slope", lambda v: v / 2),
    "wrong centre": ("fit.centre", lambda v: v + 0.1),
    "wrong importance": ("fit.rows.rank", lambda v: v[::-1].copy()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPOILERS)
def test_a_wrong_fit_changes_the_cost_and_not_the_answer(name, wall):
    words, grid = wall
    estimate(*words, "--checkpoint=c", "--rel-eps=0.1")
    entries = without_samples(read_checkpoint("c"))
    key, spoil = SPOILERS[name]
    results = []
    for fit in (entries, entries | {key: spoil(entries[key])}):
        write_checkpoint("c", fit)
        results.append(estimate(*words, "--checkpoint=c", "--rel-eps=0.004"))
        assert_matches_grid(results[-1], grid)
    assert results[1]["row_gradients"] > results[0]["row_gradients"]


@pytest.mark.slow
def test_the_polish_pays_at_a_small_eps_and_a_wrong_one_changes_only_the_cost():
    problem = skewed_problem(9)
    words = [*problem.save(Path()), "--checkpoint=c", "--rel-eps=0.002"]
    assert not estimate(*words[:-2], "--rel-eps=0.1")["config"]["polished"]
    assert estimate(*words)["config"]["polished"]
    entries = without_samples(read_checkpoint("c"))
    noise = np.random.default_rng(1).normal(0, 0.15, len(entries["fit.polish"]))
    costs = []
    for polish in (entries["fit.polish"], 0 * noise, noise - entries["fit.polish"]):
        write_checkpoint("c", entries | {"fit.polish": polish})
        result = estimate(*words)
        assert_agrees(result, "mean", problem.moments()[:2])
        assert_agrees(result, "sd", problem.moments()[2:])
        assert_agrees(result, "q2.5", problem.quantiles(0.025))
        costs.append(result["row_gradients"])
    assert costs[0] < costs[1] < costs[2]


@pytest.mark.parametrize("number", range(3, 9))
def test_skewed_problems_agree_with_quadrature(number, tmp_path):
    problem = skewed_problem(number)
    result = estimate(*problem.save(tmp_path), "--rel-eps=0.001")
    for quantity, truth in zip(("mean", "sd"), np.split(problem.moments(), 2), strict=True):
        assert_agrees(result, quantity, truth)


def test_float32_is_corrected_at_a_small_eps_and_not_abandoned():
    assert not estimate(EXAMPLE, "--rel-eps=1e-3")["corrections"]
    result = estimate(EXAMPLE, "--rel-eps=2e-5", "--quantity=mean", "--columns=x1")
    assert {level["precision"] for level in result["levels"]} == {"single"}
    (correction,) = result["corrections"]
    assert correction["index"] == [0, 0, 0]
    assert 0 < correction["row_gradients"] < result["row_gradients"] / 10
    assert 0 < correction["variance"] < 1e-12


def corrections_in_sds(words, kind=1):
    """Gives every level of a run a correction of this kind. Returns the fit's bound; and by index,
    the largest mean of a correction and its standard error."""
    words = [*words, "--quantity=mean,sd", "--checkpoint=c"]
    sd = field(estimate(*words), "sd")
    entries = read_checkpoint("c")
    count = int(entries["levels"][0])
    kinds = [
        (entries[f"level.{k}.correction"][0], *entries[f"level.{k}.index"]) for k in range(count)
    ]
    differences = [
        k for k in range(count) if not kinds[k][0] and (kind, *kinds[k][1:]) not in kinds
    ]
    for number, k in enumerate(differences, count):
        own = {name: items for name, items in entries.items() if name.startswith(f"level.{k}.")}
        for name, items in without_samples(own).items():
            entries[name.replace(str(k), str(number))] = items
        entries[f"level.{number}.correction"] = np.array([kind], "<u8")
        entries[f"level.{number}.planned"] = np.array([128], "<u8")
    write_checkpoint("c", entries | {"levels": entries["levels"] + len(differences)})
    estimate(*words)
    entries, found = read_checkpoint("c"), {}
    for k in range(count + len(differences)):
        if entries[f"level.{k}.correction"][0] != kind:
            continue
        n, mean, squares = entries[f"level.{k}.moments"].reshape(-1, 15)[: len(sd), :3].T
        index = tuple(int(i) for i in entries[f"level.{k}.index"])
        found[index] = np.max(np.abs(mean) / sd), np.max(np.sqrt(squares) / n / sd)
    return entries["fit.rounding"][0], found


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["epil.poisson", "german.logistic", "telco.logistic", "bikes.poisson", "spambase.logistic"],
)
def test_rounding_is_within_its_bound_and_the_differences_have_less_than_the_base(name):
    """So only the base needs a correction, until that one matters."""
    words = [shared(f"data/corpus/{name}.csv.gz"), "--model", name.split(".")[1]]
    bound, found = corrections_in_sds(words)
    print(name, bound, found)
    base, error = found.pop((0, 0, 0))
    assert 0 < base < bound
    assert all(mean <= base + 4.5 * np.hypot(error, own) for mean, own in found.values())


def assert_provisional(result):
    assert all(e["provisional"] and e["rmse"] is None for e in result["estimates"])
    assert np.all(np.isfinite(field(result, "mean")) & (field(result, "sd") > 0))


def test_a_run_that_fails_gives_the_fit(wall):
    words, grid = wall
    options = [*words, "--chain=warped", "--h0=1e-6"]
    result = estimate(*options, "--max-time=0.3", status=3)
    assert_provisional(result)
    assert np.all(np.abs(field(result, "mean") - grid.mean) < 0.05 * grid.sd)
    assert field(result, "sd") == pytest.approx(grid.sd, rel=0.05)
    table = run("estimate", *options, "--max-time=0.3", status=3).out
    assert "provisional" in table
    assert "?" not in table


@pytest.fixture(scope="module")
def slow_to_fit(tmp_path_factory):
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("wide") / "wide.npy"
    np.save(path, np.c_[rng.normal(size=(4000, 1500)), rng.random(4000) < 0.5].astype("f4"))
    return [path, "--threads=1"]


def test_the_time_limit_stops_the_fit(slow_to_fit):
    result = estimate(*slow_to_fit, "--max-time=0.01", "--checkpoint=c", status=3)
    assert_provisional(result)
    assert result["row_gradients"] == 0
    assert not os.path.exists("c")


def test_the_fit_shows_progress_and_obeys_ctrl_c(slow_to_fit):
    ours, theirs = pty.openpty()
    words = [PROGRAM, "estimate", *slow_to_fit, "--json=-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=theirs) as process:
        shown = os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=100)[0])
    assert b"fit" in shown
    assert result["status"] == "interrupted"
    assert_provisional(result)
