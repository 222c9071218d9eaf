"""What a block of each kernel costs, from the interpreter's profile of the probes.

A block has a demand on each unit of the multiprocessor, and a latency: the cycles that it would
take alone. Both are linear in its work, with coefficients that are fitted to the probes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from common import Array
from gpu import cards
from gpu.cards import PIPES, Card
from gpu.machine_code import Kernel, assemble, replay
from gpu.trace import Launch

SECTOR = 32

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
    tallies: Array


@dataclass
class KernelCost:
    code: Kernel
    occupancy: int  # blocks on a multiprocessor
    coefficients: Array  # a row for the block itself, and one for each kind of work


def read_profiles(folder: Path) -> Iterator[Profile]:
    for text in re.split(r"^launch ", (folder / "profile").read_text(), flags=re.MULTILINE)[1:]:
        name, blocks, threads, shared, *numbers = text.split()
        tallies = np.array(numbers, float).reshape(-1, FRESH + 1)
        yield Profile(folder / f"{name}.ptx", int(blocks), int(threads), int(shared), tallies)


def occupancy(code: Kernel, p: Profile) -> int:
    registers = -(-code.registers // 8) * 8 * p.threads
    shared = code.shared_bytes + p.dynamic_shared + cards.RESERVED_SHARED_BYTES
    limits = cards.REGISTERS // registers, cards.SHARED_BYTES // shared, cards.THREADS // p.threads
    return min(*limits, cards.MOST_BLOCKS)


class Weigher:
    """Gives each basic block the count that most of its lines of PTX agree on."""

    def __init__(self, code: Kernel) -> None:
        copies = code.copies()
        self.sources = []
        for block in code.blocks:
            shares: dict[int, float] = {}
            for i in block.code:
                shares[i.line] = max(shares.get(i.line, 0), 1 / copies[i.line, i.opcode])
            self.sources.append((np.array(list(shares)), np.array(list(shares.values()))))
        self.lines = 1 + max(line for line, _ in copies)
        self.code = code

    def by_line(self, tallies: Array, column: int) -> Array:
        return np.bincount(tallies[:, LINE].astype(int), tallies[:, column], self.lines).astype(
            float
        )

    def weigh(self, counts: Array) -> Array:
        """`counts` has a row for each warp, and the result too."""
        return np.array([np.median(counts[:, at] * share, axis=1) for at, share in self.sources]).T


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


def cost_of_launch(weigher: Weigher, p: Profile, card: Card) -> Array:
    """The sum over its blocks. Between two barriers a block takes as long as its slowest warp, or
    as its busiest unit."""
    executions = np.maximum(weigher.by_line(p.tallies, EXECUTIONS), 1)
    missed = weigher.by_line(p.tallies, MISSES) / executions
    demands = demands_of(weigher.code, weigher.by_line(p.tallies, PASSES) / executions)
    phases = []
    for barrier in np.unique(p.tallies[:, BARRIER]):
        own = p.tallies[p.tallies[:, BARRIER] == barrier]
        warps = [own[own[:, WARP] == warp] for warp in range(p.threads // 32)]
        counts = np.array([weigher.by_line(warp, EXECUTIONS)[: weigher.lines] for warp in warps])
        phases.append((weigher.weigh(counts), SECTOR * own[:, FAR].sum()))
    used = sum(weights.sum(axis=0) for weights, _ in phases) > np.zeros(len(demands))
    alone = np.array(replay(weigher.code, list(used), lambda line: card.miss_cycles * missed[line]))
    cost = np.zeros(ISSUE + len(UNITS))
    for weights, far_bytes in phases:
        busy = weights.sum(axis=0) @ demands
        # A warp has one scheduler's quarter of most units.
        slowest = weights @ np.maximum(alone, cards.SCHEDULERS * demands[:, -1])
        cost[LATENCY] += max(slowest.max(), busy.max(), far_bytes / cards.LONE_CACHE_RATE)
        cost[ISSUE:] += busy
    cost[CACHE_BYTES], cost[MEMORY_BYTES] = SECTOR * p.tallies[:, [FAR, FRESH]].sum(axis=0)
    return cost


def fit_kernel(probes: list[tuple[Launch, Profile]], card: Card) -> KernelCost:
    first = probes[0][1]
    code = assemble(first.ptx, first.ptx.stem, card.capability)
    weigher = Weigher(code)
    for launch, profile in probes:
        if launch.counts.sum() != profile.blocks or profile.ptx != first.ptx:
            raise ValueError(f"the trace of {launch.kernel} is not what the back end launched")
    distinct = list({launch.text: (launch, p) for launch, p in probes}.values())
    work = np.array([launch.counts @ launch.work / launch.counts.sum() for launch, _ in distinct])
    costs = np.array([cost_of_launch(weigher, p, card) / p.blocks for _, p in distinct])
    coefficients = np.array([nnls(work, column, maxiter=1000)[0] for column in costs.T]).T
    return KernelCost(code, occupancy(code, first), coefficients)


def fit_kernels(probes: list[Launch], folder: Path, card: Card) -> dict[str, KernelCost]:
    pairs = list(zip(probes, read_profiles(folder), strict=True))
    return {
        kernel: fit_kernel([pair for pair in pairs if pair[0].kernel == kernel], card)
        for kernel in dict.fromkeys(launch.kernel for launch in probes)
    }
