"""A model of the time that a GPU would take to sample, beside 16 ideal cores of this CPU.

A real run's waves go through the CUDA back end's own scheduler. The PTX interpreter counts what a
block of each kernel does, and the machine code for the card gives the cycles. docs/gpu.md has the
method and its limits. Traces are kept in --out, and only missing ones are made.
"""

import argparse
import os
import shutil
import subprocess
from pathlib import Path

from against import build
from common import BUILD, ROOT, table
from corpus import cases
from gpu.cards import CARDS, Card
from gpu.costs import ISSUE, LATENCY, UNITS, KernelCost, fit_kernels
from gpu.timing import seconds_of
from gpu.trace import WORK, Trace, read_trace

CORES = 16
RUNS = ["covertype:0.001", "covertype:0.0001", "lending:0.001", "w8a:0.001"]
RELEASED_RUNS = ["covertype:0.001", "covertype:0.0003"]

# The two devices that trace.c probes.
SIMULATED = {"DEVICES": 2, "MIXED": 127, "CAPABILITY": 86, "MEMORY": 1 << 30}


def released_tracer() -> Path:
    """Builds release 1.1.0, with the tracer that knows its scheduler in place of its own."""
    folder = build("1cc82bd")
    bench = folder.parent / "bench"
    for name in ("trace.h", "trace.c", "launches_1_1_0.c"):
        shutil.copy2(ROOT / "bench/gpu" / name, bench)
    included = '#include "trace.c"\n#include "launches_1_1_0.c"\n'
    (bench / "gpu_trace.c").write_text(f"#define tile_request tile_span\n{included}")
    subprocess.run([folder.parent / "scripts/build", "-DMASGA_CUDA=ON"], check=True)
    return Path(shutil.copy2(folder / "bench/bench_gpu_trace", folder))  # beside the CUDA module


def make_trace(tracer: Path, plan: str, words: list[object], folder: Path) -> Trace:
    if not (folder / plan).exists():
        file, *options = map(str, words)
        pairs = [word for option in options for word in option.removeprefix("--").split("=", 1)]
        settings = {f"SIMGPU_{key}": str(value) for key, value in SIMULATED.items()}
        folder.mkdir(parents=True, exist_ok=True)
        if plan == "gpu":
            (folder / "profile").unlink(missing_ok=True)
        with (folder / "unfinished").open("w") as out:
            command = [str(ROOT / "scripts/on-simulated-gpu"), str(tracer), plan, file, *pairs]
            env = os.environ | settings | {"SIMGPU_PROFILE": str(folder)}
            subprocess.run(command, stdout=out, env=env, check=True)
        (folder / "unfinished").rename(folder / plan)
    return read_trace(folder / plan)


def explain(card: Card, kernels: dict[str, KernelCost], seconds: dict[str, float]) -> str:
    """Each cell has a block's cycles alone, and those of the unit that it keeps busiest."""
    rows: list[list[object]] = []
    for name, part in sorted(seconds.items(), key=lambda item: -item[1]):
        cells: list[object] = [""] * (2 + len(WORK))
        if kernel := kernels.get(name):
            cells = [kernel.code.registers, kernel.occupancy]
            for row in kernel.coefficients:
                unit = row[ISSUE:].argmax()
                both = f"{row[LATENCY]:.3g}; {row[ISSUE + unit]:.3g} {UNITS[unit]}"
                cells.append(both if row[LATENCY] else "")
        rows.append([name, part, *cells])
    return table([card.name, "Seconds", "Registers", "Occupancy", *WORK], rows)


def model(run: str, tracer: Path, options: argparse.Namespace) -> list[object]:
    name, eps = run.split(":")
    words = [*cases()[name][0], f"--rel-eps={eps}", f"--seed={options.seed}", *options.option]
    words += ["--quantity=mean,sd"] * options.released
    label = "-".join([name, eps, str(options.seed), *options.option, *["1.1.0"] * options.released])
    folder = options.out.resolve() / label
    trace = make_trace(tracer, "gpu", words, folder)
    own = trace if options.released else make_trace(tracer, "cpu", [*words, "--threads=1"], folder)
    row: list[object] = [name, eps, f"{own.result['row_gradients']:.1e}", own.cpu_seconds / CORES]
    for card in CARDS:
        kernels = fit_kernels(trace.probes, folder, card)
        seconds = seconds_of(trace.schedules[card.multiprocessors], kernels, card)
        row += [sum(seconds.values()), own.cpu_seconds / CORES / sum(seconds.values())]
        if options.explain:
            print(f"{run}, in {trace.schedules[card.multiprocessors].waves} waves\n")
            print(explain(card, kernels, seconds))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="each is TABLE:EPS")
    parser.add_argument("--released", action="store_true", help="release 1.1.0's means and sds")
    parser.add_argument("--explain", action="store_true", help="say where the time goes")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--option", action="append", default=[], help="NAME=VALUE, for the runs")
    parser.add_argument("--out", type=Path, default=BUILD / "gpu_model")
    options = parser.parse_args()
    tracer = released_tracer() if options.released else BUILD / "bench_gpu_trace"
    runs = options.runs or (RELEASED_RUNS if options.released else RUNS)
    header = ["Data", "ε", "Row gradients", f"{CORES} cores"]
    for card in CARDS:
        header += [f"{card.multiprocessors} multiprocessors", "Times faster"]
    print(table(header, [model(run, tracer, options) for run in runs]))


if __name__ == "__main__":
    main()
