"""Reads what trace.c writes.

cpu SECONDS                     the CPU's kernels took this long over a wave
probe                           the lines that follow ran on the interpreter
wave MULTIPROCESSORS BYTES      they are for such a card, and the host holds so many bytes
host SECONDS                    of the driver and the scheduler
launch KERNEL FOOTPRINT ...     then for each stretch of equal blocks, their count and work
product BITS M N K COUNT        a batch of cuBLAS's
copy BYTES
wait                            the host polls until the stream has drained
result                          the run's JSON follows
"""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from common import Json

WORK = ("blocks", "moves", "passes", "gradients", "rows", "observations")


class Launch:
    def __init__(self, text: str) -> None:
        _, self.kernel, footprint, *numbers = text.split()
        self.text, self.footprint = text, int(footprint)
        self.work = np.array(numbers, float).reshape(-1, len(WORK))
        self.counts = self.work[:, 0].astype(int)
        self.work[:, 0] = 1


@dataclass
class Schedule:
    host_seconds: float = 0
    host_bytes: int = 0
    waves: int = 0
    lines: Counter[str] = field(default_factory=Counter)


@dataclass
class Trace:
    cpu_seconds: float
    probes: list[Launch]
    schedules: dict[int, Schedule]  # by the card's multiprocessors
    result: Json


def read_trace(path: Path) -> Trace:
    lines, result = path.read_text().split("result\n", 1)
    trace = Trace(0, [], defaultdict(Schedule), json.loads(result))
    schedule = None
    for line in lines.splitlines():
        kind, *words = line.split(maxsplit=3)
        if kind == "cpu":
            trace.cpu_seconds += float(words[0])
        elif kind == "probe":
            schedule = None
        elif kind == "wave":
            schedule = trace.schedules[int(words[0])]
            schedule.host_bytes = max(schedule.host_bytes, int(words[1]))
            schedule.waves += 1
        elif schedule and kind == "host":
            schedule.host_seconds += float(words[0])
        elif schedule:
            schedule.lines[line] += 1
        elif kind == "launch":
            trace.probes.append(Launch(line))
    return trace
