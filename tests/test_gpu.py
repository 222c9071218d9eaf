"""The CUDA back end on the simulated GPU. test_kernels.c compares its kernels sample by sample."""

import json
import os
import re
import subprocess
import time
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
CARD = {"SIMGPU_MULTIPROCESSORS": "28", "SIMGPU_CAPABILITY": "86"}
# Work that is worth a GPU, and that no test waits for.
LONG = [EXAMPLE, "--rel-eps=1e-6"]


def on_gpu(*words, **more):
    return run(*words, prefix=SIMULATED, **more)


@pytest.mark.slow
def test_selftest():
    report = on_gpu("selftest", env={"SIMGPU_CAPABILITY": "86"}).out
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
    launches = [number for number, call in enumerate(calls) if re.match(r"_Z\d+advance_", call)]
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
def test_two_devices_give_the_digits_of_one_though_one_has_ecc(options):
    run("generate", "logistic", "--rows=12", "--dim=9", "--output=d.csv")
    words = ["levels", "d.csv", "--index=0,0", "--index=1,1", *options]
    env = {"SIMGPU_DEVICES": "3"}
    one, two = (result_of(*words, "--device", d, prefix=SIMULATED, env=env) for d in ("0", "1,0"))
    assert digits(one) == digits(two)
    assert on_gpu("devices", env=env).out.count("Simulated GPU") == 3


def log_of(*words, env):
    Path("calls").unlink(missing_ok=True)
    on_gpu(*words, env=env | {"SIMGPU_COUNTS": "calls"})
    return [line.split() for line in Path("calls").read_text().splitlines()]


def test_only_the_named_device_gets_a_context_and_kernels_are_loaded_beforehand():
    calls = log_of("levels", EXAMPLE, *TINY["warped"], "--device=1", env={"SIMGPU_DEVICES": "2"})
    assert [call for call in calls if call[0] == "context"] == [["context", "1"]]
    launches = [number for number, call in enumerate(calls) if call[0].startswith("_Z")]
    loaded = {call[1] for call in calls[: launches[0]] if call[0] == "loaded"}
    assert {calls[number][0] for number in launches} <= loaded


@pytest.mark.slow
@pytest.mark.parametrize("quantiles", [2, 11])
def test_memory_stays_within_its_budget(quantiles):
    """A quarter of a 24 GB card, besides the table; and 64 MB pinned for each of two streams."""
    run("generate", "logistic", "--rows=200", "--dim=54", "--output=d.csv")
    wanted = ",".join(["mean", "sd", *(f"q{8 * k + 3}" for k in range(quantiles))])
    words = ["levels", "d.csv", "--backend=cuda", "--chain=warped", "--quantity", wanted]
    env = CARD | {"SIMGPU_MULTIPROCESSORS": "128", "SIMGPU_MEMORY": str(24 << 30)}
    calls = log_of(*words, "--index=0,0", "--samples=2", "--h0=12", "--s0=8", env=env)
    device, pinned = next(map(int, call[2:]) for call in calls if call[0] == "most")
    assert 1 << 30 < device <= (6 << 30) + (1 << 20)
    assert 0 < pinned <= (128 << 20) + (1 << 20)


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
    log, env = Path("calls"), CARD | {"SIMGPU_COUNTS": "calls"}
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
        ("warped", {"SIMGPU_OLD_DRIVER": "1"}, "its PTX needs a driver for CUDA"),
        ("warped", {"SIMGPU_DEVICES": "0"}, "no CUDA device"),
        ("warped", {"SIMGPU_CAPABILITY": "61"}, "compute capability 6.1"),
        ("warped", {"SIMGPU_FAIL": "cudaFuncGetAttributes:1"}, "loading the kernels"),
        ("warped", {"SIMGPU_MEMORY": "9000"}, "too little device memory"),
        ("fitted", {"SIMGPU_FAIL": "cublasCreate:1"}, "cuBLAS"),
    ],
)
def test_without_a_usable_device_cuda_fails_and_auto_goes_on(chain, env, phrase):
    words, env = ["estimate", *LONG, "--chain", chain], CARD | env
    assert phrase in on_gpu(*words, "--backend=cuda", env=env, status=1).err
    with start_on_gpu(*words, "--json=-", env=env) as process:
        line = next(line for line in process.stderr if "using the CPU" in line)
        process.terminate()
        result = json.loads(process.communicate(timeout=100)[0])
    assert phrase in line
    assert (process.returncode, result["config"]["backend"]) == (3, "cpu")


@pytest.mark.slow
def test_a_gpu_that_fails_during_a_run_costs_auto_no_digit():
    """The call comes after the check's, and is the first of a wave."""
    options = [EXAMPLE, "--rel-eps=3e-5", "--quantity=mean,sd", "--precision=single"]
    env = CARD | {"SIMGPU_FAIL": "cudaLaunchKernel:9", "SIMGPU_STICKY": "1"}
    done = on_gpu("estimate", *options, "--json=-", env=env)
    assert done.err.count("using the CPU") == 1
    assert "until the process is restarted" in done.err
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
    for rate in ("row_gradients_per_second", "row_gradients_per_second_at_full_load"):
        assert all(speeds[name][rate] > 0 for name in ("cpu", "cuda"))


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
        assert "restarted" not in done.err
    assert 1 < turn < 99
