"""The seconds that a card takes over a trace. Nothing overlaps: launches, copies and the host's own
work all come one after another, whatever their streams."""

from collections import defaultdict

import numpy as np

from common import Array
from gpu import cards
from gpu.cards import Card
from gpu.costs import CACHE_BYTES, ISSUE, LATENCY, MEMORY_BYTES, KernelCost
from gpu.trace import Launch, Schedule


def stretch(share: float, blocks: int) -> float:
    """How many times longer a block takes among others, if alone it keeps its busiest unit busy for
    this share of its time. It is mean value analysis of a closed queue (Reiser and Lavenberg)."""
    queue, cycle = 0.0, 1.0
    for present in range(1, blocks + 1):
        waiting = share * (1 + queue)
        cycle = 1 - share + waiting
        queue = present * waiting / cycle
    return cycle


def multiprocessor_cycles(latencies: Array, busiest: Array, occupancy: int) -> float:
    """Blocks start in order, as others end."""
    waiting = list(zip(latencies, busiest / latencies, strict=True))[::-1]
    running: list[tuple[float, float]] = []
    clock = 0.0
    while waiting or running:
        while waiting and len(running) < occupancy:
            running.append(waiting.pop())
        step = min(running)[0]
        clock += step * stretch(sum(share for _, share in running) / len(running), len(running))
        running = [(left - step, share) for left, share in running if left > step]
    return clock


def memory_share(card: Card, footprint: float) -> float:
    """Of the bytes that a launch touches first, those that L2 does not still hold."""
    return max(1 - card.cache_bytes / max(footprint, 1), 0)


def launch_seconds(launch: Launch, kernel: KernelCost, card: Card) -> float:
    """The first multiprocessor gets the first block and every so many after it. Blocks are in order
    of length, so it ends last."""
    costs = launch.work @ kernel.coefficients
    own = np.repeat(costs, launch.counts, axis=0)[:: card.multiprocessors]
    busiest = own[:, ISSUE:].max(axis=1)
    latencies = np.maximum(own[:, LATENCY], busiest) + 1
    total = launch.counts @ costs
    cycles = max(
        multiprocessor_cycles(latencies, busiest, kernel.occupancy),
        total[CACHE_BYTES] / cards.CACHE_RATE / card.multiprocessors,
    )
    streaming = total[MEMORY_BYTES] * memory_share(card, launch.footprint) / card.memory_rate
    return float(max(cycles / card.hertz, streaming))


def product_seconds(card: Card, bits: int, m: int, n: int, k: int, count: int) -> float:
    """The second operand is the same for the whole batch."""
    blocks = count * -(-m // 32) * -(-n // 32)
    rate = cards.BLAS_SHARE * (cards.FLOAT64_FMAS if bits == 64 else cards.FLOAT32_FMAS)
    cycles = -(-blocks // card.multiprocessors) * 32 * 32 * k / rate + 4 * card.miss_cycles
    moved = bits / 8 * count * m * (k + n)
    return max(cycles / card.hertz, moved * memory_share(card, 4 * moved) / card.memory_rate)


def seconds_of(schedule: Schedule, kernels: dict[str, KernelCost], card: Card) -> dict[str, float]:
    """By what they are spent on."""
    seconds = defaultdict[str, float](float)
    seconds["host"] = schedule.host_seconds + schedule.host_bytes / cards.FRESH_PAGE_RATE
    for line, count in schedule.lines.items():
        kind, *words = line.split()
        if kind == "launch":
            seconds[words[0]] += count * launch_seconds(Launch(line), kernels[words[0]], card)
        elif kind == "product":
            seconds["cuBLAS"] += count * product_seconds(card, *map(int, words))
        elif kind == "copy":
            per_byte = 1 / cards.BUS_RATE + 1 / cards.HOST_COPY_RATE
            seconds["copies"] += count * (cards.COPY_SECONDS + int(words[0]) * per_byte)
        if kind != "copy":
            pause = cards.POLL_SECONDS if kind == "wait" else cards.LAUNCH_SECONDS
            seconds["launches and polls"] += count * pause
    return seconds
