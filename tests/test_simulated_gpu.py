"""The interpreter's tensor-core instructions, held to a matrix product from NVIDIA's CUTLASS."""

import os
import re
import subprocess

import numpy as np
import pytest

from helpers import ROOT, shell
from test_gpu import SIMULATED, pytestmark  # noqa: F401

SIDE, INNER = 64, 256


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Has the program, and its PTX."""
    where = (
        "import importlib.metadata as m; print(m.distribution('nvidia-cutlass').locate_file(''))"
    )
    packages = shell(ROOT / "scripts/python", "test,gpu", "-c", where).out.strip()
    headers = f"{packages}/cutlass_library/source/include"
    folder = tmp_path_factory.mktemp("cutlass")
    flags = ["-std=c++17", "--expt-relaxed-constexpr", "--no-compress", "-cudart=shared"]
    flags += [
        "-arch=compute_80",
        "-code=compute_80",
        f"-I{headers}",
        "--keep",
        "--keep-dir",
        folder,
    ]
    shell("nvcc", *flags, ROOT / "tests/simulated_gpu/cutlass_product.cu", "-o", folder / "product")
    return folder


def multiply(folder, pattern="^$", replacement=""):
    """Returns the process, and the exact product. Its terms are multiples of 2^-8 and its sums are
    below 2^15, so float32 holds them in any order."""
    a, b = np.random.default_rng(1).integers(-128, 128, (2, SIDE * INNER)) / 16
    ptx = re.sub(pattern, replacement, (folder / "cutlass_product.ptx").read_text())
    (folder / "edited.ptx").write_text(ptx)
    env = {"SIMGPU_CAPABILITY": "80", "SIMGPU_PTX": str(folder / "edited.ptx")}
    done = subprocess.run(
        [*SIMULATED, folder / "product"],
        input=np.r_[a, b].astype("f4").tobytes(),
        env=os.environ | env,
        capture_output=True,
        check=False,
    )
    return done, (a.reshape(SIDE, INNER) @ b.reshape(INNER, SIDE)).ravel()


@pytest.mark.slow
def test_cutlass_gets_the_exact_product(folder):
    ptx = (folder / "cutlass_product.ptx").read_text()
    assert all(word in ptx for word in ("m16n8k16", "x4.trans", "x4.m8n8", "cp.async.wait_group 1"))
    done, exact = multiply(folder)
    assert done.returncode == 0, done.stderr
    assert np.array_equal(np.frombuffer(done.stdout, "f4"), exact)


@pytest.mark.slow
def test_movmatrix_transposes_as_ldmatrix_does(folder):
    def in_two_steps(found):
        moves = [f"movmatrix.sync.aligned.m8n8.trans.b16 {r}, {r};" for r in found[2].split(",")]
        return "\n".join([found[0].replace(".trans", ""), *moves])

    done, exact = multiply(folder, r"(ldmatrix\S+trans\S+) {(.*?)}.*?;", in_two_steps)
    assert "movmatrix" in (folder / "edited.ptx").read_text()
    assert np.array_equal(np.frombuffer(done.stdout, "f4"), exact)


@pytest.mark.slow
@pytest.mark.parametrize("wait", ["", "cp.async.wait_group 2;"])
def test_a_missing_or_short_wait_is_caught(folder, wait):
    done, _ = multiply(folder, r"cp.async.wait_group 1;", wait)
    assert done.returncode == 70
    assert b"before the wait" in done.stderr
