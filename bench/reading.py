"""Loading the unpacked Covertype file beside pandas.read_csv, and then at ten times its size."""

import gzip
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from common import PROGRAM, data_file, table


def load(path: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole process, which a target that is not there ends as soon
    as the file is read."""
    began = time.perf_counter()
    command = ["/usr/bin/time", "-f%M", str(PROGRAM), "estimate", str(path), "--target=none"]
    said = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert "55 columns" in said
    return time.perf_counter() - began, int(said.split()[-1]) / 1000


def load_with_pandas(path: Path) -> float:
    began = time.perf_counter()
    pd.read_csv(path)
    return time.perf_counter() - began


def main() -> None:
    header, body = gzip.decompress(data_file("data/covtype.csv.gz").read_bytes()).split(b"\n", 1)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "covtype.csv"
        for copies in (1, 3, 10):
            with path.open("wb") as file:
                file.writelines([header, b"\n", *[body] * copies])
            rounds = [
                (*load(path), load_with_pandas(path) if copies == 1 else 0)
                for _ in range(5 if copies == 1 else 3)
            ]
            seconds, memory, theirs = (
                statistics.median(column) for column in zip(*rounds, strict=True)
            )
            rows.append(
                [copies, seconds / copies, memory / copies, seconds / theirs if theirs else ""]
            )
    print(table(["Copies", "Seconds a copy", "MB a copy", "Time over pandas'"], rows))


if __name__ == "__main__":
    main()
