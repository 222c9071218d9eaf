"""The CUDA back end on the simulated GPU. test_kernels.c compares its kernels sample by sample."""

import json
import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from helpers import (
    BUILD,
    EXAMPLE,
    PROGRAM,
    ROOT,
    assert_agrees,
    digits,
    estimate,
    field,
    result_of,
    run,
    shell,
)

pytestmark = pytest.mark.skipif(
    not list(BUILD.glob("libmasga-cuda-*.so")), reason="built without CUDA"
)

SIMULATED = [ROOT / "scripts/on-simulated-gpu"]
TINY = {
    "fitted": ["--index=1,1", "--samples=2", "--h0=0.5", "--steps=1", "--s0=1"],
    "warped": ["--index=1,0", "--samples=2", "--h0=3", "--s0=2", "--chain=warped", "--columns=x1"],
}
# Work that is worth a GPU, and that no test waits for.
LONG = [EXAMPLE, "--rel-eps=1e-6"]


def on_gpu(*words, **more):
    return run(*words, prefix=SIMULATED, **more)


@pytest.mark.slow
def test_selftest():
    report = on_gpu("selftest").out
    assert "back end: cuda" in report
    assert "selftest passed on the cuda back end" in report


@pytest.mark.slow
def test_a_wrong_gram_matrix_fails_the_selftest():
    done = on_gpu("selftest", "--backend=cuda", env={"SIMGPU_DGMM_ERROR": "1"}, status=1)
    assert "WRONG" in done.out
    assert "selftest FAILED on the cuda back end" in done.out


@pytest.mark.parametrize("chain", [pytest.param("warped", marks=pytest.mark.slow), "fitted"])
def test_estimate_end_to_end_with_no_allocation_between_launches(chain):
    options = [EXAMPLE, "--rel-eps=0.05", "--columns=x1,x2", "--chain", chain]
    gpu = estimate(*options, "--backend=cuda", prefix=SIMULATED, env={"SIMGPU_COUNTS": "calls"})
    cpu = estimate(*options, "--seed=2")
    assert gpu["config"]["backend"] == "cuda"
    for quantity in {e["quantity"] for e in cpu["estimates"]}:
        assert_agrees(gpu, quantity, field(cpu, quantity), field(cpu, quantity, "rmse"))
    calls = Path("calls").read_text().splitlines()
    launches = [number for number, call in enumerate(calls) if "advance_" in call]
    assert "cudaMalloc" in calls[: launches[0]]
    assert not [call for call in calls[launches[0] : launches[-1]] if call.startswith("cuda")]


@pytest.mark.slow
def test_a_pass_of_predictions_runs_on_the_gpu():
    Path("new.csv").write_text("x1\n" + "".join(f"{k / 100}\n" for k in range(131)))
    options = [EXAMPLE, "--columns=x1", "--predict=new.csv", "--quantity=predict", "--rel-eps=0.1"]
    options.append("--model=linear")
    gpu, cpu = estimate(*options, "--backend=cuda", prefix=SIMULATED), estimate(*options)
    assert field(gpu, "predict") == pytest.approx(field(cpu, "predict"), abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        ["--samples=1100", "--h0=0.5", "--steps=1", "--s0=6"],
        ["--samples=96", "--h0=2", "--s0=4", "--chain=warped", "--columns=x1,x2"],
    ],
)
def test_two_devices_give_the_digits_of_one_and_the_callers_is_restored(options):
    run("generate", "logistic", "--rows=12", "--dim=9", "--output=d.csv")
    words = ["levels", "d.csv", "--index=0,0", "--index=1,1", *options]
    env = {"SIMGPU_DEVICES": "3", "SIMGPU_CURRENT": "2"}
    one, two = (result_of(*words, "--device", d, prefix=SIMULATED, env=env) for d in ("0", "1,0"))
    assert digits(one) == digits(two)
    assert on_gpu("devices", env=env).out.count("Simulated GPU") == 3


def test_mixed_cards_are_refused():
    env = {"SIMGPU_DEVICES": "2", "SIMGPU_MIXED": "1"}
    assert "different cards" in on_gpu("estimate", EXAMPLE, "--device=0,1", env=env, status=2).err


def start_on_gpu(*words, env):
    return subprocess.Popen(
        [*SIMULATED, PROGRAM, *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | env,
        text=True,
    )


def test_auto_opens_the_gpu_only_for_work_that_is_worth_it():
    log, env = Path("calls"), {"SIMGPU_COUNTS": "calls"}
    assert not on_gpu("estimate", EXAMPLE, env=env).err
    assert not log.exists()
    with start_on_gpu("estimate", *LONG, env=env) as process:
        deadline = time.monotonic() + 100
        while not log.exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        process.kill()
    assert log.exists()


@pytest.mark.parametrize(
    ("chain", "env", "phrase"),
    [
        ("warped", {"SIMGPU_DRIVER": "0"}, "no NVIDIA driver"),
        ("warped", {"SIMGPU_DRIVER": "10020"}, "driver is too old"),
        ("warped", {"SIMGPU_DEVICES": "0"}, "no CUDA device"),
        ("warped", {"SIMGPU_CAPABILITY": "61"}, "compute capability 6.1"),
        ("warped", {"SIMGPU_FAIL": "cudaFuncGetAttributes:1"}, "loading the kernels"),
        ("warped", {"SIMGPU_MEMORY": "9000"}, "too little device memory"),
        ("fitted", {"SIMGPU_FAIL": "cublasCreate:1"}, "cuBLAS"),
    ],
)
def test_without_a_usable_device_cuda_fails_and_auto_goes_on(chain, env, phrase):
    words = ["estimate", *LONG, "--chain", chain]
    assert phrase in on_gpu(*words, "--backend=cuda", env=env, status=1).err
    with start_on_gpu(*words, "--json=-", env=env) as process:
        line = next(line for line in process.stderr if "using the CPU" in line)
        process.terminate()
        result = json.loads(process.communicate(timeout=100)[0])
    assert phrase in line
    assert (process.returncode, result["config"]["backend"]) == (3, "cpu")


@pytest.mark.slow
def test_a_gpu_that_fails_during_a_run_costs_auto_no_digit():
    options = [EXAMPLE, "--rel-eps=3e-5", "--quantity=mean,sd"]
    done = on_gpu("estimate", *options, "--json=-", env={"SIMGPU_FAIL": "cudaLaunchKernel:1"})
    assert done.err.count("using the CPU") == 1
    assert digits(json.loads(done.out)) == digits(estimate(*options, "--backend=cpu"))


def test_a_device_that_is_not_there():
    assert "--device 3" in on_gpu("estimate", EXAMPLE, "--device=3", status=2).err


def test_the_module_finds_the_toolkit_and_not_the_current_folder():
    (module,) = BUILD.glob("libmasga-cuda-*.so")
    (line,) = (line for line in shell("readelf", "-d", module).out.splitlines() if "PATH" in line)
    folders = line[line.index("[") + 1 : -1].split(":")
    assert all(folder.startswith("/") for folder in folders)
    assert any(list(Path(folder).glob("libcudart.so*")) for folder in folders)


@pytest.mark.slow
def test_bench_sets_the_gpu_beside_the_cpu():
    words = ["bench", EXAMPLE, "--columns=x1", "--max-time=1e-9", "--json=speeds.json"]
    assert "speed-up" in on_gpu(*words).out
    speeds = json.loads(Path("speeds.json").read_text())
    assert "Simulated" in speeds["cuda"]["device"]
    assert all(speeds[name]["row_gradients_per_second"] > 0 for name in ("cpu", "cuda"))


CALLS = [
    "cudaMalloc",
    "cudaMallocHost",
    "cudaMemcpyAsync",
    "cudaLaunchKernel",
    "cudaStreamQuery",
    "cudaStreamCreateWithFlags",
]


@pytest.mark.parametrize(
    ("chain", "function"),
    [
        *(("fitted", call) for call in [*CALLS, "cublasCreate", "cublasGemm"]),
        *(pytest.param("warped", call, marks=pytest.mark.slow) for call in CALLS),
    ],
)
def test_each_failing_call_is_an_error_and_leaks_nothing(chain, function):
    """A leak would make the status 70."""
    words = ["levels", EXAMPLE, "--backend=cuda", *TINY[chain]]
    for turn in range(1, 100):
        done = on_gpu(*words, env={"SIMGPU_FAIL": f"{function}:{turn}"}, status=None)
        if done.returncode == 0:
            break
        assert done.returncode == 1, done.err
        assert "--backend cpu" in done.err
    assert 1 < turn < 99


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
    ("tile_rows.cuh", "draw % k.plan.strata", "(draw + 1) % k.plan.strata", 1, "WRONG"),
    ("tile_rows.cuh", "count);\n      __syncthreads();", "count);", 70, "shared memory"),
]


def selftest_with(folder, name, old, new):
    kernels = shutil.copytree(ROOT / "src/kernels", folder / "kernels")
    source, ptx = kernels / "cuda" / name, folder / "faulty.ptx"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new, 1))
    unit = kernels / "cuda" / ("tiles.cu" if name.startswith("tile") else "paths.cu")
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
