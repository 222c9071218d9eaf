"""A kernel's machine code for one card, and the cycles that one warp takes over it.

The PTX is the one that is shipped. ptxas compiles it as the build does, and also notes which line
each instruction comes from. That ties the interpreter's counts to the machine code.
"""

import re
import subprocess
import sysconfig
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from gpu.cards import BARRIER_CYCLES, DELAYS, OTHER_DELAY, PIPES, SCHEDULERS

NO_SCOREBOARD = 7

# A loop is replayed this often, so that what one turn fetches for the next is in time or is not.
TURNS = 3


@dataclass
class Instruction:
    opcode: str
    text: str
    line: int  # of the PTX
    stall: int  # cycles until the warp may issue again
    sets: int  # the scoreboard that its result clears
    waits: int  # a mask of scoreboards


@dataclass
class BasicBlock:
    label: str
    code: list[Instruction] = field(default_factory=list)

    def target(self) -> str:
        found = re.search(r"`\((\S+)\)", self.code[-1].text)
        return found[1] if found and self.code[-1].opcode in ("BRA", "CALL") else ""


@dataclass
class Kernel:
    registers: int
    shared_bytes: int
    spilled_bytes: int
    blocks: list[BasicBlock]

    def copies(self) -> Counter[tuple[int, str]]:
        """How many instructions of each kind a line of PTX became, as unrolling makes several."""
        return Counter((i.line, i.opcode) for block in self.blocks for i in block.code)


def parse_blocks(listing: str) -> list[BasicBlock]:
    """Leaves out the subroutines for rare arguments, which follow the kernel, and their calls.
    Leaves out too the instructions that are never enabled."""
    pattern = (
        r"^(\.L_x_\d+):|line (\d+)$|^\$(__internal)"
        r"|/\*[0-9a-f]+\*/\s+(?:@(?!!PT)\S+\s+)?((\w+)[^;]*);.*\n\s*/\* 0x([0-9a-f]{16})"
    )
    blocks, line = [BasicBlock("")], 0
    for label, number, subroutine, text, opcode, bits in re.findall(pattern, listing, re.MULTILINE):
        if subroutine:
            break
        line = int(number or line)
        if label:
            blocks.append(BasicBlock(label))
        elif opcode and opcode != "NOP":
            control = int(bits, 16) >> 41
            fields = control & 15, control >> 5 & 7, control >> 11 & 63
            blocks[-1].code.append(Instruction(opcode, text, line, *fields))
            if opcode in ("BRA", "CALL", "EXIT", "BAR"):
                blocks.append(BasicBlock(""))
    return [block for block in blocks if block.code and not block.target().startswith("$")]


@cache
def assemble(ptx: Path, name: str, capability: int) -> Kernel:
    cubin = ptx.with_suffix(f".{capability}")
    command = ["ptxas", "-v", "-lineinfo", f"-arch=sm_{capability}", "-e", name, ptx, "-o", cubin]
    log = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stderr
    nvdisasm = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/nvdisasm"))
    listing = subprocess.check_output([nvdisasm, "-c", "-gp", "-hex", cubin], text=True)

    def number(pattern: str) -> int:
        found = re.search(pattern, log)
        return int(found[1]) if found else 0

    sizes = number(r"(\d+) registers"), number(r"(\d+) bytes smem"), number(r"(\d+) bytes spill st")
    return Kernel(*sizes, parse_blocks(listing))


class Warp:
    """Issues instructions in order, as the compiler's stall counts and scoreboards allow."""

    def __init__(self, miss_delay: Callable[[int], float]) -> None:
        self.miss_delay = miss_delay
        self.clock = self.last_copy = self.tensor_free = 0.0
        self.ready = [0.0] * (NO_SCOREBOARD + 1)
        self.copy_groups: list[float] = []

    def issue(self, i: Instruction) -> None:
        self.clock = max([self.clock] + [self.ready[k] for k in range(6) if i.waits >> k & 1])
        if i.opcode == "HMMA":  # a warp has only its scheduler's tensor core
            self.clock = max(self.clock, self.tensor_free)
            self.tensor_free = self.clock + SCHEDULERS * PIPES["tensor"][0]
        done = self.clock + DELAYS.get(i.opcode, OTHER_DELAY) + self.miss_delay(i.line)
        if i.opcode == "LDGSTS":
            self.last_copy = done
        elif i.opcode == "LDGDEPBAR":
            self.copy_groups.append(self.last_copy)
        elif i.opcode == "DEPBAR" and (found := re.search(r"SB0, (0x\w+)", i.text)):
            due = self.copy_groups[: max(len(self.copy_groups) - int(found[1], 16), 0)]
            self.clock = max([self.clock, *due[-1:]])
        else:
            self.ready[i.sets] = max(self.ready[i.sets], done)
        self.clock += BARRIER_CYCLES if i.opcode == "BAR" else max(i.stall, 1)


def replay(kernel: Kernel, used: list[bool], miss_delay: Callable[[int], float]) -> list[float]:
    """The cycles of each basic block, when a warp goes through the used ones in their order. It
    repeats each innermost loop."""
    places = {block.label: number for number, block in enumerate(kernel.blocks) if block.label}
    order: list[int] = []
    last_loop = -1
    for number, block in enumerate(kernel.blocks):
        order.append(number)
        if used[number] and last_loop < (target := places.get(block.target(), -1)) <= number:
            order += [*range(target, number + 1)] * (TURNS - 1)
            last_loop = number
    warp, cycles = Warp(miss_delay), [0.0] * len(kernel.blocks)
    for number in order:
        began = warp.clock
        for instruction in kernel.blocks[number].code if used[number] else []:
            warp.issue(instruction)
        cycles[number] = warp.clock - began
    return cycles
