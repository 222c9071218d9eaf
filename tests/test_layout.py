"""The layout does what docs/development.md says of it, shown on altered copies of the source."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from helpers import (
    ROOT,
    assert_agrees,
    assert_matches_grid,
    estimate,
    field,
    normal_prior,
    regression_grid,
    save,
    shell,
)
from skewed import skewed_problem


@pytest.mark.parametrize(
    ("path", "header"),
    [
        ("host/data/table.c", "design/design.h"),
        ("host/estimator/bias.c", "chain/chain.h"),
        ("host/fit/modes.c", "options/options.h"),
        ("host/chain/warped_fit.c", "paper/gaussian.h"),
        ("host/cli/main.c", "base/text.h"),
        ("host/model/families/linear.c", "../../run/problem.h"),
        ("kernels/common/real.h", "cpu/kernels.h"),
    ],
)
def test_an_include_that_runs_the_wrong_way_is_caught(path, header, tmp_path):
    src = shutil.copytree(ROOT / "src", tmp_path / "src")
    shell(ROOT / "scripts/check-includes", src)
    with (src / path).open("a") as file:
        file.write(f'#include "{header}"\n')
    assert f"{path} includes {header}" in shell(ROOT / "scripts/check-includes", src, status=1).err


@pytest.fixture(scope="module")
def altered_program(tmp_path_factory):
    """A build with one more family, one more layer, and an error of 3e-5 in the float32 sigmoid."""
    root = tmp_path_factory.mktemp("altered")
    for name in ("src", "include", "cmake", "docs"):
        shutil.copytree(ROOT / name, root / name)
    shutil.copy(ROOT / "CMakeLists.txt", root)
    shutil.copy(ROOT / "tests/families/cloglog.h", root / "src/kernels/common/families")
    shutil.copy(ROOT / "tests/families/cloglog.c", root / "src/host/model/families")
    shutil.copy(ROOT / "tests/layers/twist.h", root / "src/kernels/common/layers")
    for name, old, new in [
        ("cmake/layers.cmake", "  warps\n", "  twist\n  warps\n"),
        ("cmake/families.cmake", "  linear\n", "  linear\n  cloglog\n"),
        ("src/kernels/common/sigmoid.h", "+ small);", "+ small) + K(BY_PRECISION(3e-5, 0));"),
    ]:
        assert old in (root / name).read_text()
        (root / name).write_text((root / name).read_text().replace(old, new))
    options = ["-GNinja", "-DMASGA_WERROR=ON", "-DMASGA_CUDA_CARDS="]
    shell("cmake", "-S.", "-Bbuild", *options, cwd=root)
    shell("cmake", "--build", "build", cwd=root, timeout=900)
    return root / "build/masga"


def backends():
    """The options, and the keywords of `run`, for each."""
    yield ["--backend=reference", "--rel-eps=0.005"], {}
    yield ["--backend=cpu", "--rel-eps=0.005"], {}
    if shutil.which("nvcc"):
        yield ["--backend=cuda", "--rel-eps=0.03"], {"prefix": [ROOT / "scripts/on-simulated-gpu"]}


@pytest.mark.slow
def test_a_layer_takes_one_file_and_one_line_and_changes_only_the_cost(altered_program):
    problem = skewed_problem(21)
    options = [*problem.save(Path()), "--quantity=mean,sd,q2.5"]
    # A mean's shadow level has what the layers besides the warps do to it, usually nothing.
    assert estimate(*options, "--rel-eps=0.005")["shadow"]["variance"] < 1e-12
    for words, more in backends():
        result = estimate(*options, *words, program=altered_program, **more)
        assert result["shadow"]["variance"] > 1e-4
        for quantity, truth in zip(("mean", "sd"), np.split(problem.moments(), 2), strict=True):
            assert_agrees(result, quantity, truth)
        assert_agrees(result, "q2.5", problem.quantiles(0.025))


@pytest.mark.slow
def test_a_family_takes_two_files_and_one_line(altered_program):
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(300), rng.normal(size=300).round(1)]
    y = 1.0 * (rng.random(300) < -special.expm1(-np.exp(x @ [-3, 1])))
    grid = regression_grid(x, y, normal_prior(2), "cloglog")
    options = [*save("d.csv", x[:, 1:], y), "--model=cloglog", "--prior=normal:0,2"]
    for words, more in backends():
        for chain in ("auto", "fitted"):
            result = estimate(*options, *words, "--chain", chain, program=altered_program, **more)
            assert_matches_grid(result, grid)


@pytest.mark.slow
def test_the_correction_removes_an_error_in_the_float32_sigmoid(altered_program):
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(100_000), rng.normal(size=100_000).round(1)]
    y = 1.0 * (rng.random(100_000) < special.expit(x @ [-1, 1]))
    grid = regression_grid(x, y, normal_prior(2))
    options = [*save("d.csv", x[:, 1:], y), "--prior=normal:0,2", "--rel-eps=1e-4"]
    options.append("--quantity=mean,sd")
    wrong = estimate(*options, "--precision=single", program=altered_program)
    assert abs(field(wrong, "mean")[0] - grid.mean[0]) > 50 * 1e-4 * grid.sd[0]
    corrected = estimate(*options, program=altered_program)
    assert {level["precision"] for level in corrected["levels"]} == {"single"}
    assert_matches_grid(corrected, grid)


def test_at_most_50_constants_decide_a_default_run():
    """And the driver hides none in its other files."""
    folder = ROOT / "src/host/estimator"
    named = re.compile(r"\b[A-Z_]+(?:\[\w+\])? = ([^,;{}]+|{[^}]*})")
    values = named.findall((folder / "thresholds.h").read_text())
    assert 30 < sum(value.count(",") + 1 for value in values) <= 50
    for source in [*folder.glob("*.c"), *folder.glob("tiled/*.c")]:
        if source.name != "windows.c":  # which only the checkpoints of 1.1.0 reach
            assert not re.search(r"static const double|enum {", source.read_text()), source
