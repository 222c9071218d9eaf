"""This checkout against another commit, in one run: work, CPU time and the tile kernel's speed.

The two programs take turns, seed by seed, on the corpus and Covertype with the default output. Work
and time are medians over the seeds. "Same digits" says whether every value and RMSE was the same.
The commit is built once, in build-against/.
"""

import argparse
import re
import subprocess
from pathlib import Path

import numpy as np

from common import BUILD, CORPUS, ROOT, Json, masga, table
from corpus import cases


def build(commit: str) -> Path:
    """Returns the build folder."""
    name = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "--short", commit], text=True)
    source = ROOT / "build-against" / name.strip()
    if not source.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        source.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    subprocess.run([source / "scripts/build", "-DMASGA_TESTS=ON", "-DMASGA_CUDA=OFF"], check=True)
    return source / "build"


def digits(result: Json) -> list[tuple[float, float]]:
    return [(e["value"], e["rmse"]) for e in result["estimates"]]


def compare_runs(name: str, other: Path, eps: float, seeds: int) -> list[object]:
    words = ["estimate", *cases()[name][0], "--rel-eps", eps]
    pairs = [
        [masga(*words, "--seed", seed, program=folder / "masga") for folder in (other, BUILD)]
        for seed in range(1, seeds + 1)
    ]
    work = np.median([[result["row_gradients"] for result in pair] for pair in pairs], axis=0)
    cpu = np.median([[result["cpu"] for result in pair] for pair in pairs], axis=0)
    same = all(digits(then) == digits(now) for then, now in pairs)
    return [name, *(f"{count:.1e}" for count in work), float(cpu[1]), float(cpu[0] / cpu[1]), same]


def kernel_speeds(folder: Path) -> dict[str, float]:
    printed = subprocess.check_output([folder / "bench/bench_tiles", "3"], text=True)
    return {case: float(rate) for case, rate in re.findall(r"\| (.+?) \| (\S+e\+\d+)", printed)}


def compare_kernels(other: Path, turns: int) -> str:
    pairs = [(kernel_speeds(other), kernel_speeds(BUILD)) for _ in range(turns)]
    rows = [
        [case, float(np.median([now[case] / then[case] for then, now in pairs]))]
        for case in pairs[0][0]
    ]
    return table(["Tile kernel", "Times faster"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("names", nargs="*", default=[*CORPUS, "covertype"])
    parser.add_argument("--rel-eps", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--kernel", action="store_true", help="compare the tile benchmark instead")
    options = parser.parse_args()
    other = build(options.commit)
    if options.kernel:
        print(compare_kernels(other, options.seeds))
        return
    rows = [compare_runs(name, other, options.rel_eps, options.seeds) for name in options.names]
    header = ["Data", "Row gradients then", "Now", "CPU seconds", "Times faster", "Same digits"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
