"""Half precision: when a run takes it, and that its correction leaves the right answer. The CPU
rounds as the tensor kernel does, so a checkpoint can put it through a whole run."""

from pathlib import Path

import numpy as np
import pytest

from helpers import (
    assert_agrees,
    estimate,
    read_checkpoint,
    run,
    save,
    shared,
    without_samples,
    write_checkpoint,
)
from skewed import skewed_problem
from test_gpu import CARD, SIMULATED, log_of, on_gpu
from test_gpu import pytestmark as needs_cuda
from test_warped import corrections_in_sds

IN_HALF = {"base.half": np.array([1], "<u8")}


def begin_in_half(words):
    """Leaves a checkpoint with the fit, and no samples."""
    estimate(*words, "--checkpoint=c")
    write_checkpoint("c", without_samples(read_checkpoint("c")) | IN_HALF)


def assert_right_in_half(result, problem):
    assert {level["precision"] for level in result["levels"]} == {"half"}
    assert [0, 0, 0] in [c["index"] for c in result["corrections"] if c["precision"] == "single"]
    assert_agrees(result, "mean", problem.moments()[:2])
    assert_agrees(result, "sd", problem.moments()[2:])
    assert_agrees(result, "q97.5", problem.quantiles(0.975))


@needs_cuda
@pytest.mark.slow
def test_a_corrected_run_on_tensor_cores_agrees_with_quadrature():
    problem = skewed_problem(9)
    words = [*problem.save(Path()), "--rel-eps=0.0007", "--backend=cuda"]
    assert_right_in_half(estimate(*words, prefix=SIMULATED, env=CARD), problem)


@pytest.mark.slow
@pytest.mark.parametrize("number", [3, 9, 21])
def test_the_correction_holds_where_the_rounding_is_above_the_tolerance(number):
    problem = skewed_problem(number)
    words = problem.save(Path())
    begin_in_half([*words, "--rel-eps=0.001"])
    assert_right_in_half(estimate(*words, "--checkpoint=c", "--rel-eps=5e-5"), problem)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["german.logistic", "telco.logistic", "spambase.logistic"])
def test_the_differences_have_less_rounding_than_the_base(name):
    """So only the base needs a correction, until that one matters."""
    words = [shared(f"data/corpus/{name}.csv.gz")]
    begin_in_half([*words, "--quantity=mean,sd"])
    _, found = corrections_in_sds(words, kind=3)
    base, error = found.pop((0, 0, 0))
    assert 0 < base < 2**-9
    assert all(mean <= base + 4.5 * np.hypot(error, own) for mean, own in found.values())


@needs_cuda
@pytest.mark.parametrize(
    ("option", "half"),
    [("--model=logistic", True), ("--model=poisson", False), ("--precision=single", False)],
)
def test_a_table_that_would_overflow_takes_float32(option, half):
    """The rare category has no event. On its wall a Poisson residual is an exponential."""
    rng = np.random.default_rng(1)
    x = np.c_[rng.normal(size=100), np.arange(100) < 3]
    path = save(Path("d.csv"), x, (rng.random(100) < 0.5) & (x[:, 1] == 0))[0]
    words = ["levels", path, "--chain=warped", "--backend=cuda", "--prior=normal:0,10", option]
    calls = log_of(*words, "--index=0,0", "--samples=2", "--h0=12", "--s0=8", env=CARD)
    assert any("advance_in_half" in call[0] for call in calls) == half


@needs_cuda
def test_a_card_without_tensor_cores_cannot_go_on_from_half_precision():
    words = skewed_problem(3).save(Path())
    begin_in_half(words)
    assert "FP16" in on_gpu("estimate", *words, "--checkpoint=c", "--backend=cuda", status=1).err


def test_a_checkpoint_in_half_precision_is_refused_where_that_cannot_be():
    words = [*skewed_problem(3).save(Path()), "--precision=double"]
    begin_in_half(words)
    assert "damaged" in run("estimate", *words, "--checkpoint=c", status=2).err
