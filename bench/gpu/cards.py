"""The cards that are modelled, and the rates and delays that the model takes for them.

Rates are from NVIDIA's white papers on the Ampere GA102 and Ada architectures, and from the table
of instruction throughputs in the CUDA programming guide. NVIDIA publishes no delays. Those here are
round numbers of the size that microbenchmarks report.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Card:
    name: str
    capability: int
    multiprocessors: int
    hertz: float
    memory_rate: float  # bytes a second
    cache_bytes: int  # L2
    miss_cycles: int  # of a load that misses L1


CARDS = (
    Card("RTX 3060", 86, 28, 1.78e9, 360e9, 3 << 20, 500),
    Card("RTX 4090", 89, 128, 2.52e9, 1008e9, 72 << 20, 350),
)

# Of one multiprocessor.
REGISTERS, SHARED_BYTES, THREADS, MOST_BLOCKS, SCHEDULERS = 1 << 16, 100 << 10, 1536, 16, 4
RESERVED_SHARED_BYTES = 1 << 10  # for each block
FLOAT32_FMAS, FLOAT64_FMAS = 128, 2  # in a cycle
CACHE_RATE = 16  # bytes a cycle from L2, when all multiprocessors ask at once
LONE_CACHE_RATE = 40  # and when few do

# By pipe: the cycles for which one warp's instruction takes the whole multiprocessor's share.
PIPES = {
    "integer": (
        0.5,
        "IADD3 LOP3 SHF LEA ISETP FSETP SEL FSEL FMNMX IMNMX PRMT MOV PLOP3 F2FP IABS",
    ),
    "multiply": (0.5, "IMAD"),
    "special": (2, "MUFU I2F F2I FRND POPC FLO BREV"),
    "float64": (32 / FLOAT64_FMAS, "DFMA DADD DMUL DSETP F2F"),
    "tensor": (8, "HMMA"),  # 2,048 multiply-adds, at 256 a cycle with float32 sums
}

# Cycles until the result of an instruction that has no fixed delay.
DELAYS = {"LDS": 25, "LDSM": 30, "LDG": 35, "LDL": 35, "LDC": 30, "SHFL": 25, "MOVM": 30}
DELAYS |= dict.fromkeys(PIPES["float64"][1].split(), 50)
OTHER_DELAY, BARRIER_CYCLES = 20, 25

LAUNCH_SECONDS, POLL_SECONDS, COPY_SECONDS = 5e-6, 55e-6, 8e-6
BUS_RATE, HOST_COPY_RATE, FRESH_PAGE_RATE = 12e9, 10e9, 5e9  # bytes a second

# cuBLAS's machine code is not ours to read. A product is taken to reach this share of the peak, in
# blocks of 32 by 32 results.
BLAS_SHARE = 0.5
