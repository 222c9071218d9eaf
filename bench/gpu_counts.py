"""What can be known of the CUDA kernels without a card: ptxas's registers, the occupancy that they
allow, and the PTX interpreter's counts. None of it is a time.

Fails if, at d = 54 and batch 32, a row gradient takes more than 16 warp instructions or a row
fetches more than 1.15 times its record's sectors.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import PROGRAM, ROOT, generate, table

# Index, then the base batch that gives the sample 32 rows, and the row gradients of a drawn row.
SHAPES = {
    "1 chain": ("0,0", 32, 1),
    "3, batch": ("1,0", 16, 2),
    "3, step": ("0,1", 32, 2),
    "9 chains": ("1,1", 16, 4),
}
SAMPLES, STEPS = 128, 16


def occupancy(registers: int, most_warps: int) -> str:
    """For blocks of 4 warps. An SM has 65,536 registers, given to warps in units of 256."""
    warps = 65536 // (-(-registers // 8) * 256) // 4 * 4
    return f"{min(warps, most_warps) / most_warps:.0%}"


def registers(folder: Path, precision: str, target: int) -> dict[str, tuple[int, int]]:
    """Registers and spilled bytes, by the three template flags in the kernel's mangled name."""
    flags = ["-DSINGLE_PRECISION"] * (precision == "single")
    command = [
        "nvcc",
        "-std=c++17",
        *flags,
        f"-arch=sm_{target}",
        "-Xptxas=-v",
        "-cubin",
        f"-I{ROOT}/src/kernels",
        f"{ROOT}/src/kernels/cuda/paths.cu",
        "-o",
        f"{folder}/paths.cubin",
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    pattern = (
        r"properties for \S*ILb(\d)ELb(\d)ELb(\d)E.*?(\d+) bytes spill stores.*?Used (\d+) reg"
    )
    return {
        a + b + c: (int(used), int(spill))
        for a, b, c, spill, used in re.findall(pattern, log, re.DOTALL)
    }


def register_table(folder: Path) -> str:
    rows = []
    for precision in ("single", "double"):
        old, new = (registers(folder, precision, target) for target in (75, 120))
        for alone, size in (("0", "d > 8"), ("1", "d ≤ 8")):
            for name, (index, _, _) in SHAPES.items():
                key = index.replace(",", "") + alone
                rows.append(
                    [
                        precision,
                        size,
                        name,
                        old[key][0],
                        occupancy(old[key][0], 32),
                        new[key][0],
                        occupancy(new[key][0], 48),
                        max(old[key][1], new[key][1]),
                    ]
                )
    return table(
        [
            "Precision",
            "Size",
            "Kernel",
            "Registers, sm_75",
            "Occupancy",
            "Registers, sm_120",
            "Occupancy",
            "Spilled bytes",
        ],
        rows,
    )


def counts(folder: Path, dim: int, index: str, batch: int) -> list[float]:
    """Warp instructions, shuffles and sectors for each drawn row, on the fitted chain."""
    data, log = (
        generate(folder / "data.csv", "logistic", "--rows=20000", "--dim", dim),
        folder / "counts",
    )
    log.write_text("")
    steps = STEPS >> int(index[-1])
    command = [
        ROOT / "scripts/on-simulated-gpu",
        PROGRAM,
        "levels",
        data,
        "--no-intercept",
        "--backend=cuda",
        "--quiet",
        "--h0=0.25",
        f"--steps={steps}",
        f"--s0={batch}",
        f"--index={index}",
        f"--samples={SAMPLES}",
    ]
    subprocess.run(
        list(map(str, command)),
        env={**os.environ, "SIMGPU_COUNTS": str(log)},
        capture_output=True,
        check=True,
    )
    launches = [line.split() for line in log.read_text().splitlines() if "advance_paths" in line]
    return [sum(int(launch[k]) for launch in launches) / (SAMPLES * STEPS * 32) for k in (1, 2, 3)]


def main() -> None:
    rows, passed = [], True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for dim, record in ((54, 8), (5, 2)):
            for shape, (index, batch, gradients) in SHAPES.items():
                instructions, shuffles, sectors = counts(folder, dim, index, batch)
                rows.append(
                    [
                        dim,
                        shape,
                        instructions,
                        instructions / gradients,
                        shuffles,
                        sectors,
                        f"{sectors / record:.3f}",
                    ]
                )
                passed &= dim != 54 or (
                    0 < instructions / gradients <= 16 and sectors / record <= 1.15
                )
        print(
            table(
                [
                    "d",
                    "Kernel",
                    "Instructions a row",
                    "a row gradient",
                    "Shuffles a row",
                    "Sectors a row",
                    "over the record's",
                ],
                rows,
            )
        )
        if "--counts-only" not in sys.argv:
            print(register_table(folder))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
