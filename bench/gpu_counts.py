"""What can be counted of the CUDA kernels without a card: the interpreter's counts for the fitted
chain, and every kernel's registers and spills. gpu_model.py has the warped chain's costs.

Fails if a float32 kernel spills. Fails if a row gradient of the fitted chain takes more than 16
instructions of PTX, or loads more than 1.15 times a record for each row.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import BUILD, PROGRAM, ROOT, generate, table

CARDS = (80, 89, 120)
DIM, SECTOR = 54, 32
RECORD = 256

# The options of `masga levels`, and the most bytes that the chains may load for a row gradient.
FITTED = "--no-intercept --h0=0.25"
CASES = {
    "1 chain": (f"{FITTED} --steps=16 --s0=32 --index=0,0", 1.15 * RECORD),
    "3, batch": (f"{FITTED} --steps=16 --s0=16 --index=1,0", 1.15 * RECORD / 2),
    "3, step": (f"{FITTED} --steps=8 --s0=32 --index=0,1", 1.15 * RECORD / 2),
    "9 chains": (f"{FITTED} --steps=8 --s0=16 --index=1,1", 1.15 * RECORD / 4),
}

# Parts of the names of the float32 kernels.
KERNELS = {
    "tensor, d ≤ 64": "in_half_64",
    "tensor, d ≤ 128": "in_half_128",
    "fused float32, d ≤ 64": "in_float32_64",
    "fused float32, d ≤ 128": "in_float32_128",
    "lockstep": "(lockstep|_rows|slices)_single|sparse_rows",
    "scores": "score_tiles_single",
    "the paper's chains": "advance_paths_single",
}


def output(*words: object, **env: str) -> str:
    command = [str(word) for word in words]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env, check=True)
    return done.stdout + done.stderr


def totals(log: Path, kernels: str) -> tuple[int, int]:
    """The instructions and loaded bytes of the launches whose kernel matches a pattern."""
    lines = [line for line in log.read_text().splitlines() if re.match(rf"_Z\S*({kernels})", line)]
    launches = [line.split() for line in lines]
    return sum(int(one[1]) for one in launches), SECTOR * sum(int(one[3]) for one in launches)


def counts_of(data: Path, options: str, samples: int) -> list[float]:
    """Row gradients, instructions, the bytes that the chains load, and those of their moments."""
    log = data.with_name("counts")
    log.write_text("")
    words = ["levels", data, "--backend=cuda", "--quiet", "--json=-", *options.split()]
    simulated = ROOT / "scripts/on-simulated-gpu"
    printed = output(simulated, PROGRAM, *words, "--samples", samples, SIMGPU_COUNTS=str(log))
    gradients = json.loads(printed)["row_gradients"]
    return [gradients, *totals(log, "advance_"), totals(log, "observe_|reduce_")[1]]


def interpreted(folder: Path) -> tuple[str, bool]:
    """The difference of two runs leaves out the check that begins each."""
    data = generate(folder / "data.csv", "logistic", "--rows=20000", "--dim", DIM)
    rows, passed = [], True
    for name, (options, most_bytes) in CASES.items():
        few, many = (counts_of(data, options, samples) for samples in (128, 256))
        gradients, *counts = (b - a for a, b in zip(few, many, strict=True))
        instructions, loaded, afterwards = (count / gradients for count in counts)
        rows.append([name, instructions, loaded, loaded + afterwards])
        passed &= 0 < instructions <= 16 and loaded <= most_bytes
    return table(["Chains", "PTX instructions", "Bytes loaded", "With the moments"], rows), passed


def assemble(folder: Path, card: int) -> dict[str, tuple[int, int]]:
    """Registers and spilled bytes, by kernel, from the oldest PTX in the built module."""
    module = max(BUILD.glob("libmasga-cuda-*.so")).read_bytes()
    usage = {}
    for ptx in re.findall(rb"\.version [\d.]+\s+\.target sm_(?:75|80)[^\0]*", module):
        (folder / "unit.ptx").write_bytes(ptx)
        log = output("ptxas", "-v", f"-arch=sm_{card}", folder / "unit.ptx", "-o", folder / "unit")
        pattern = r"properties for (\S+).*?(\d+) bytes spill stores.*?Used (\d+) reg"
        for name, spilled, used in re.findall(pattern, log, re.DOTALL):
            usage[name] = int(used), int(spilled)
    return usage


def compiled(folder: Path) -> tuple[str, bool]:
    usage = [assemble(folder, card) for card in CARDS]
    rows: list[list[object]] = []
    for label, pattern in KERNELS.items():
        found = [[v for name, v in on.items() if re.search(pattern, name)] for on in usage]
        registers = [max(used for used, _ in kernels) for kernels in found]
        rows.append([label, *registers, max(spill for kernels in found for _, spill in kernels)])
    header = ["Kernel", *(f"Registers, sm_{card}" for card in CARDS), "Spilled bytes"]
    return table(header, rows), all(row[-1] == 0 for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts-only", action="store_true", help="leave out the machine code")
    parts = [interpreted] if parser.parse_args().counts_only else [interpreted, compiled]
    with tempfile.TemporaryDirectory() as folder:
        reports = [part(Path(folder)) for part in parts]
    print(*(report for report, _ in reports), sep="\n")
    sys.exit(not all(passed for _, passed in reports))


if __name__ == "__main__":
    main()
