"""What a block of each kernel costs, from the interpreter's profile of the probes.

A block has a demand on each unit of the multiprocessor, and a latency: the cycles that it would
take alone. Both are linear in its work, with coefficients that are fitted to the probes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from common import Array
from gpu import cards
from gpu.cards import PIPES, Card
from gpu.machine_code import Kernel, assemble, replay
from gpu.trace import Launch

SECTOR = 32

# The lines of a basic block that are asked for its count.
VOTERS = 9

# The columns of a cost. Those from ISSUE on are cycles of a unit that the blocks share.
LATENCY, CACHE_BYTES, MEMORY_BYTES, ISSUE, LOAD_STORE, FIRST_PIPE = range(6)
UNITS = ("issue", "load and store", *PIPES)

# The columns of the interpreter's profile.
BARRIER, WARP, LINE, EXECUTIONS, PASSES, MISSES, FAR, FRESH = range(8)


@dataclass
class Profile:
    ptx: Path
    blocks: int
    threads: int
    dynamic_shared: int
    tallies: NDArray[np.int64]


@dataclass
class KernelCost:
    code: Kernel
    occupancy: int  # blocks on a multiprocessor
    coefficients: Array  # a row for the block itself, and one for each kind of work


def read_profiles(folder: Path) -> Iterator[Profile]:
    for text in re.split(r"^launch ", (folder / "profile").read_text(), flags=re.MULTILINE)[1:]:
        name, blocks, threads, shared, numbers = text.split(maxsplit=4)
        tallies = np.fromstring(numbers, int, sep=" ").reshape(-1, FRESH + 1)
        yield Profile(folder / f"{name}.ptx", int(blocks), int(threads), int(shared), tallies)


def occupancy(code: Kernel, p: Profile) -> int:
    registers = -(-code.registers // 8) * 8 * p.threads
    shared = code.shared_bytes + p.dynamic_shared + cards.RESERVED_SHARED_BYTES
    limits = cards.REGISTERS // registers, cards.SHARED_BYTES // shared, cards.THREADS // p.threads
    return min(*limits, cards.MOST_BLOCKS)


def demands_of(code: Kernel, passes: Array) -> Array:
    """Of one warp going through each basic block. `passes` is by line, for each execution."""
    demands = np.zeros((len(code.blocks), len(UNITS)))
    for row, block in zip(demands, code.blocks, strict=True):
        for i in block.code:
            row[0] += 1 / cards.SCHEDULERS
            if i.opcode in ("LDS", "STS", "LDG", "STG", "LDSM", "LDGSTS", "SHFL", "MOVM"):
                row[1] += max(passes[i.line], 1)
            for k, (cycles, opcodes) in enumerate(PIPES.values()):
                row[2 + k] += cycles * (i.opcode in opcodes.split()) * (1 + (".WIDE" in i.text))
    return demands


class Costing:
    """One kernel's basic blocks: which lines they come from, and what a warp spends on each."""

    def __init__(self, code: Kernel, profiles: list[Profile], card: Card) -> None:
        copies = code.copies()
        voters = []
        for block in code.blocks:
            shares: dict[int, float] = {}
            for i in block.code:
                shares[i.line] = max(shares.get(i.line, 0), 1 / copies[i.line, i.opcode])
            chosen = np.linspace(0, len(shares) - 1, VOTERS).round().astype(int)
            voters.append(np.array(list(shares.items()))[chosen])
        self.lines, self.shares = np.array(voters)[..., 0].astype(int), np.array(voters)[..., 1]
        tallies = np.concatenate([p.tallies for p in profiles])
        self.line_count = 1 + max(tallies[:, LINE].max(), *(line for line, _ in copies))
        executions, passes, misses = (
            np.bincount(tallies[:, LINE], tallies[:, column], self.line_count).astype(float)
            for column in (EXECUTIONS, PASSES, MISSES)
        )
        self.demands = demands_of(code, passes / np.maximum(executions, 1))
        delays = card.miss_cycles * misses / np.maximum(executions, 1)
        used = list(self.weigh(executions) > 0)
        self.cycles = np.array(replay(code, used, lambda line: delays[line]))

    def weigh(self, executions: Array) -> Array:
        """From counts by line to counts by basic block: the one that most of its lines agree on."""
        return np.array(np.median(executions[..., self.lines] * self.shares, axis=-1))

    def of_launch(self, p: Profile) -> Array:
        """The sum over its blocks. Between two barriers a block takes as long as its slowest warp,
        or as its busiest unit."""
        _, phases = np.unique(p.tallies[:, BARRIER], return_inverse=True)
        executions = np.zeros((phases.max() + 1, p.threads // 32, self.line_count))
        executions[phases, p.tallies[:, WARP], p.tallies[:, LINE]] = p.tallies[:, EXECUTIONS]
        weights = self.weigh(executions)
        busy = weights.sum(axis=1) @ self.demands
        fetching = SECTOR * np.bincount(phases, p.tallies[:, FAR]) / cards.LONE_CACHE_RATE
        latency = np.max([(weights @ self.cycles).max(axis=1), busy.max(axis=1), fetching], axis=0)
        moved = SECTOR * p.tallies[:, [FAR, FRESH]].sum(axis=0)
        return np.array([latency.sum(), *moved, *busy.sum(axis=0)])


def fit_kernel(probes: list[tuple[Launch, Profile]], card: Card) -> KernelCost:
    first = probes[0][1]
    for launch, profile in probes:
        if launch.counts.sum() != profile.blocks or profile.ptx != first.ptx:
            raise ValueError(f"the trace of {launch.kernel} is not what the back end launched")
    distinct = list({launch.text: (launch, p) for launch, p in probes}.values())
    code = assemble(first.ptx, first.ptx.stem, card.capability)
    costing = Costing(code, [p for _, p in distinct], card)
    work = np.array([launch.counts @ launch.work / launch.counts.sum() for launch, _ in distinct])
    costs = np.array([costing.of_launch(p) / p.blocks for _, p in distinct])
    coefficients = np.array([nnls(work, column, maxiter=1000)[0] for column in costs.T]).T
    return KernelCost(code, occupancy(code, first), coefficients)


def fit_kernels(probes: list[Launch], folder: Path, card: Card) -> dict[str, KernelCost]:
    pairs = list(zip(probes, read_profiles(folder), strict=True))
    return {
        kernel: fit_kernel([pair for pair in pairs if pair[0].kernel == kernel], card)
        for kernel in dict.fromkeys(launch.kernel for launch in probes)
    }
