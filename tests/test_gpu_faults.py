"""Kernels that are spoiled on purpose: the interpreter, the self-test or a run's own check must
catch each."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from helpers import BUILD, EXAMPLE, ROOT, shell
from test_gpu import CARD, LONG, TINY, on_gpu, pytestmark, start_on_gpu  # noqa: F401

# The file, its text and what replaces it; and the status and message of the self-test.
FAULTS = [
    (
        "paths.cu",
        "feed_part(steps - 1 - step, part)",
        "feed_part(steps - 1 - step, a.path.parts - 1 - part)",
        1,
        "WRONG",
    ),
    ("lanes.cuh", "__syncthreads();", "", 70, "shared memory"),
    ("lanes.cuh", "  }\n  __syncthreads();\n}", "  }\n}", 70, "race on shared memory"),
    (
        "paths.cu",
        "w.run(",
        "if (threadIdx.x < 32) __syncthreads(); w.run(",
        70,
        "divergent barrier",
    ),
    (
        "lanes.cuh",
        "thread < group + width",
        "thread <= group + width + 256",
        70,
        "shared memory",
    ),
    (
        "lanes.cuh",
        "x[i] += __shfl_xor",
        "if (threadIdx.x > 3) x[i] += __shfl_xor",
        70,
        "divergent shuffle",
    ),
    (
        "lanes.cuh",
        "address_in_row(r, from, row)",
        "address_in_row(r, from, row + 1)",
        70,
        "out of bounds",
    ),
    (
        "lanes.cuh",
        "address_in_row(r, from, row)",
        "address_in_row(r, from + 4, row)",
        70,
        "misaligned",
    ),
    (
        "paths.cu",
        "active && (a.first_step || a.phase || a.from)",
        "active",
        70,
        "unwritten global",
    ),
    (
        "paths.cu",
        "static_cast<const scalar *>(a.vectors)",
        "(const scalar *)a.system.constant",
        70,
        "host pointer",
    ),
    (
        "paths.cu",
        "blockIdx.x * blockDim.x",
        "__brev(blockIdx.x) * blockDim.x",
        70,
        "unknown PTX",
    ),
]


def selftest_with(folder, name, old, new):
    kernels = shutil.copytree(ROOT / "src/kernels", folder / "kernels")
    source, ptx = kernels / "cuda" / name, folder / "faulty.ptx"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new, 1))
    unit = kernels / "cuda/paths.cu"
    includes = [f"-I{kernels}", f"-I{BUILD}/generated"]
    shell("nvcc", "-std=c++17", "-DSINGLE_PRECISION", *includes, "-ptx", unit, "-o", ptx)
    return on_gpu("selftest", "--threads=1", env={"SIMGPU_PTX": str(ptx)}, status=None)


@pytest.fixture(scope="module")
def faulty_selftests(tmp_path_factory):
    """Each takes one core for seconds, so they run side by side."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return [
            pool.submit(selftest_with, tmp_path_factory.mktemp("fault"), *f[:3]) for f in FAULTS
        ]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(FAULTS)))
def test_a_planted_fault_is_caught(number, faulty_selftests):
    done, (status, phrase) = faulty_selftests[number].result(), FAULTS[number][3:]
    assert done.returncode == status, done.err
    assert phrase in done.err + done.out


def spoiled(kernel, pattern, replacement, words):
    """The environment in which the shipped kernel of this name has the text replaced."""
    Path("shipped").mkdir()
    on_gpu(*words, env=CARD | {"SIMGPU_PROFILE": "shipped"})
    (path,) = Path("shipped").glob(f"*{kernel}*.ptx")
    text = path.read_text()
    start = text.index(f".entry {path.stem}(")
    ptx, count = re.subn(pattern, replacement, text[start:].split("\n.visible")[0])
    assert count
    Path("spoiled.ptx").write_text(text[: text.index(".visible")] + ptx)
    return CARD | {"SIMGPU_PTX": "spoiled.ptx"}


NARROW = [
    "levels",
    EXAMPLE,
    "--backend=cuda",
    "--chain=warped",
    "--index=0,0",
    "--samples=2",
    "--h0=6",
]
UNTRANSPOSED = r"movmatrix\S+", "mov.b32"
NO_SUM = r"fma.rn.f(32|64)\s+(%\w+), (%\w+), (%\w+), (%\w+);", r"mul.f\1 \2, \3, \4;"
NO_EXP = r"ex2.approx(.ftz)?.f32", "mov.f32"


@pytest.mark.parametrize(
    ("kernel", "fault", "fallback"),
    [
        ("in_half_64_16", UNTRANSPOSED, "using float32 on the GPU"),
        ("in_half_64_8", (r"x4\.trans", "x4"), "using float32 on the GPU"),
        ("in_float32_64_8", NO_EXP, "using the CPU"),
    ],
)
def test_a_spoiled_kernel_ends_cuda_and_makes_auto_fall_back(kernel, fault, fallback):
    env = spoiled(kernel, *fault, NARROW)
    assert "with the CPU's" in on_gpu(*NARROW, env=env, status=1).err
    with start_on_gpu("estimate", *LONG, env=env) as process:
        line = next(line for line in process.stderr if "using" in line)
        process.kill()
    assert fallback in line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "fault", "options"),
    [
        ("score_tiles_single", NO_SUM, []),
        ("reduce_tiles", NO_SUM, []),
        ("lockstep_double", NO_SUM, ["--precision=double"]),
        ("dense_rows_double", NO_SUM, ["--precision=double"]),
        ("exact_rows_double", NO_SUM, ["--precision=double", "--s0=1000"]),
    ],
)
def test_the_check_covers_the_other_kernels(kernel, fault, options):
    words = [*NARROW, *options]
    assert "with the CPU's" in on_gpu(*words, env=spoiled(kernel, *fault, words), status=1).err


def test_the_check_covers_the_papers_chains():
    words = ["levels", EXAMPLE, "--backend=cuda", *TINY["fitted"]]
    env = spoiled("observe_samples", *NO_SUM, words)
    assert "with the CPU's" in on_gpu(*words, env=env, status=1).err


def test_the_interpreter_catches_a_missing_wait_in_the_tensor_kernel():
    env = spoiled("in_half_64_16", r"cp.async.wait_group \d+;", "", NARROW)
    assert "before the wait" in on_gpu(*NARROW, env=env, status=70).err
