"""What the benchmarks share: the program, the data, and how results are printed."""

import csv
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("MASGA_BUILD", ROOT / "build"))
PROGRAM = BUILD / "masga"
CORPUS = [
    "mtcars",
    "pima",
    "epil",
    "sonar",
    "german",
    "telco",
    "bikes",
    "spambase",
    "lending",
    "w8a",
]

Json = dict[str, Any]
Array = NDArray[np.float64]


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def masga(*words: object, accept: Sequence[int] = (0,), program: Path = PROGRAM) -> Json:
    """Runs the program on the CPU. The result gains the whole process's seconds, "wall" and "cpu";
    the second is right only if no other child ends meanwhile."""
    command = [str(word) for word in (program, *words, "--backend=cpu", "--json=-", "--quiet")]
    began, used = time.perf_counter(), child_seconds()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall = time.perf_counter() - began
    if done.returncode not in accept:
        sys.exit(f"{' '.join(command)}\nended with status {done.returncode}: {done.stderr}")
    return {**json.loads(done.stdout), "wall": wall, "cpu": child_seconds() - used}


def generate(path: Path, *words: object) -> Path:
    command = [str(word) for word in (PROGRAM, "generate", *words, "--output", path)]
    subprocess.run(command, check=True)
    return path


def data_file(name: str) -> Path:
    """A file in the folder that MASGA_TEST_DATA names; docs/development.md lists them."""
    folder = os.environ.get("MASGA_TEST_DATA")
    if not folder:
        sys.exit(f"this needs {name}: set MASGA_TEST_DATA as docs/development.md describes")
    return Path(folder) / name


def read_reference(name: str) -> dict[str, list[float]]:
    """The columns of a reference answer, in coefficient order."""
    with data_file(f"reference/{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: [float(row[key]) for row in rows] for key in rows[0] if key != "name"}


def values(result: Json, quantity: str, field: str = "value") -> list[float]:
    return [e[field] for e in result["estimates"] if e["quantity"] == quantity]


MOMENTS, LIMITS = ("mean", "sd"), ("q2.5", "q97.5")


def moments(result: Json, field: str = "value", quantities: Sequence[str] = MOMENTS) -> Array:
    """The means, and then the sds; or other quantities. A number that is unknown is NaN."""
    return np.array([v for quantity in quantities for v in values(result, quantity, field)], float)


def worst_z(result: Json, name: str, quantities: Sequence[str] = MOMENTS) -> float:
    """The greatest distance of an estimate from a reference, in combined errors."""
    reference = read_reference(name)
    truth, own = (np.concatenate([reference[q + end] for q in quantities]) for end in ("", "_se"))
    errors = np.hypot(moments(result, "rmse", quantities), own)
    return float(np.max(np.abs(moments(result, "value", quantities) - truth) / errors))


def corpus_file(name: str) -> list[object]:
    """The arguments that run a file of the corpus."""
    (path,) = data_file("data/corpus").glob(f"{name}.*.csv.gz")
    return [path, "--model", path.name.split(".")[1]]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(texts)} |\n"

    return line(header) + "|---" * len(header) + "|\n" + "".join(line(row) for row in rows)
