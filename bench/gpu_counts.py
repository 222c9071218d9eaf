"""What can be known of the CUDA kernels without a card: the PTX interpreter's counts, and the
machine code's inner loop, registers and spills. None of it is a time.

Fails if a float32 kernel spills. Fails if a row gradient of the warped chain takes more than 5.5
instructions in the inner loop, or loads more than 12 bytes at batch 512. Fails if a row gradient of
any chain takes more than 16 instructions of PTX, or if the fitted chain loads more than 1.15 times
a record for each row.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections import ChainMap
from pathlib import Path

from common import BUILD, PROGRAM, ROOT, generate, table

CARDS = (80, 89, 120)
DIM, TILE, SECTOR = 55, 32, 32
RECORD = 256

# The options of `masga levels`, and the most bytes that the chains may load for a row gradient.
WARPED = "--chain=warped --h0=1 --samples=32 --quantity=mean,sd"
FITTED = "--no-intercept --h0=0.25 --samples=128"
CASES = {
    "warped, batch 512": (f"{WARPED} --s0=512 --index=0,0", 12),
    "the same, with quantiles": (f"{WARPED} --s0=512 --index=0,0 --quantity=q2.5,q97.5", 12),
    "warped, batch 64": (f"{WARPED} --s0=64 --index=0,0", math.inf),
    "fitted, 1 chain": (f"{FITTED} --steps=16 --s0=32 --index=0,0", 1.15 * RECORD),
    "fitted, 3, batch": (f"{FITTED} --steps=16 --s0=16 --index=1,0", 1.15 * RECORD / 2),
    "fitted, 3, step": (f"{FITTED} --steps=8 --s0=32 --index=0,1", 1.15 * RECORD / 2),
    "fitted, 9 chains": (f"{FITTED} --steps=8 --s0=16 --index=1,1", 1.15 * RECORD / 4),
}

# Parts of mangled names. The first is the kernel of a logistic regression at d = 55.
KERNELS = {
    "warped, d ≤ 56, logistic": "narrow_rowsIL11family_kind0ELi56E",
    "warped, d ≤ 64": "narrow_rows",
    "warped, any d": "wide_rows",
    "scores": "score_tiles",
    "fitted, 1 chain": "advance_paths.*ILb0ELb0E",
    "fitted, up to 9": "advance_paths",
}


def output(*words: object, **env: str) -> str:
    command = [str(word) for word in words]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env, check=True)
    return done.stdout + done.stderr


def totals(log: Path, kernels: str) -> tuple[int, int]:
    """The instructions and loaded bytes of the launches whose kernel matches a pattern."""
    launches = [line.split() for line in log.read_text().splitlines() if re.search(kernels, line)]
    return sum(int(one[1]) for one in launches), SECTOR * sum(int(one[3]) for one in launches)


def interpreted(folder: Path) -> tuple[str, bool]:
    data = generate(folder / "data.csv", "logistic", "--rows=20000", "--dim", DIM - 1)
    log, rows, passed = folder / "counts", [], True
    for name, (options, most_bytes) in CASES.items():
        log.write_text("")
        words = ["levels", data, "--backend=cuda", "--quiet", "--json=-", *options.split()]
        printed = output(ROOT / "scripts/on-simulated-gpu", PROGRAM, *words, SIMGPU_COUNTS=str(log))
        gradients = json.loads(printed)["row_gradients"]
        instructions, loaded = (total / gradients for total in totals(log, "advance_"))
        afterwards = totals(log, "score_|combine_|observe_|reduce_")[1] / gradients
        rows.append([name, instructions, loaded, loaded + afterwards])
        passed &= 0 < instructions <= 16 and loaded <= most_bytes
    return table(["Chain", "PTX instructions", "Bytes loaded", "With the moments"], rows), passed


def to_ptx(folder: Path, name: str, precision: str) -> Path:
    """As the build does it: the machine code for every card comes from the oldest PTX."""
    ptx, kernels = folder / f"{name}-{precision}.ptx", ROOT / "src/kernels"
    flags = [f"-I{kernels}", f"-I{BUILD}/generated", *["-DSINGLE_PRECISION"] * (precision == "32")]
    output(
        "nvcc",
        "-std=c++17",
        "-arch=compute_75",
        *flags,
        "-ptx",
        kernels / f"cuda/{name}.cu",
        "-o",
        ptx,
    )
    return ptx


def assemble(ptx: Path, card: int) -> dict[str, tuple[int, int]]:
    """Registers and spilled bytes, by kernel."""
    log = output("ptxas", "-v", f"-arch=sm_{card}", ptx, "-o", ptx.with_suffix(f".{card}"))
    found = re.findall(
        r"properties for (\S+).*?(\d+) bytes spill stores.*?Used (\d+) reg", log, re.DOTALL
    )
    return {name: (int(used), int(spilled)) for name, spilled, used in found}


def inner_loop(cubin: Path, kernel: str) -> int:
    """The instructions of the longest innermost loop that holds both of a row's products."""
    nvdisasm = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/nvdisasm"))
    sections = output(nvdisasm, "-c", cubin).split(".section\t")
    (code,) = (section for section in sections if re.match(rf"\.text\S*{kernel}", section))
    loops = re.findall(r"\n(\.L_x_\d+):\n((?:(?!\.L_x_).*\n)*.*BRA.*`\(\1\))", code)
    return int(max(body.count(";") + 1 for _, body in loops if body.count("FFMA") >= 2 * (DIM - 4)))


def compiled(folder: Path) -> tuple[str, bool]:
    rows: list[list[object]] = []
    passed = True
    for precision in ("32", "64"):
        files = [to_ptx(folder, name, precision) for name in ("tiles", "scores", "paths")]
        usage = {card: ChainMap(*(assemble(ptx, card) for ptx in files)) for card in CARDS}
        for label, pattern in KERNELS.items():
            found = [[v for k, v in usage[card].items() if re.search(pattern, k)] for card in CARDS]
            if not found[0]:
                continue
            spilled = max(spill for kernels in found for _, spill in kernels)
            registers = [max(used for used, _ in kernels) for kernels in found]
            rows.append([f"float{precision}", label, *registers, spilled])
            passed &= precision == "64" or spilled == 0
    logistic = next(iter(KERNELS.values()))
    loops = [inner_loop(folder / f"tiles-32.{card}", logistic) for card in CARDS]
    names = [f"sm_{card}" for card in CARDS]
    speed = table(
        ["Inner loop", *names],
        [["Instructions", *loops], ["for a row gradient", *(n / TILE for n in loops)]],
    )
    room = table(
        ["Precision", "Kernel", *(f"Registers, {n}" for n in names), "Spilled bytes"], rows
    )
    return f"{speed}\n{room}", passed and max(loops) / TILE <= 5.5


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
