"""Running the program, and independent answers to check it against."""

import csv
import json
import os
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ["MASGA_BUILD"])
PROGRAM = BUILD / "masga"
EXAMPLE = ROOT / "data" / "example.csv"


def shell(*words, status=0, env=None, timeout=120, **more):
    done = subprocess.run(
        [str(word) for word in words],
        capture_output=True,
        env={**os.environ, **(env or {})},
        check=False,
        timeout=timeout,
        **more,
    )
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    assert status is None or done.returncode == status, done.err + done.out[-2000:]
    return done


def run(*words, prefix=(), program=PROGRAM, **more):
    return shell(*prefix, program, *words, **more)


def result_of(*words, **more):
    return json.loads(run(*words, "--json", "-", **more).out)


def estimate(*words, **more):
    return result_of("estimate", *words, **more)


def field(result, quantity, name="value"):
    return np.array([e[name] for e in result["estimates"] if e["quantity"] == quantity], float)


def digits(result):
    """Everything that a seed must fix."""
    levels = [{k: v for k, v in level.items() if k != "seconds"} for level in result["levels"]]
    numbers = [{k: v for k, v in e.items() if k != "name"} for e in result["estimates"]]
    return numbers, levels, result["row_gradients"]


def assert_agrees(result, quantity, truth, own_error=0.0):
    """Within 4.5 combined errors: one false alarm in 150,000 comparisons."""
    value, rmse = field(result, quantity), field(result, quantity, "rmse")
    assert value.shape == np.atleast_1d(truth).shape
    z = np.abs(value - truth) / np.hypot(rmse, own_error)
    assert np.all(z <= 4.5), f"{quantity}: {value} against {truth}, z = {z}"


def shared(name):
    if "MASGA_TEST_DATA" not in os.environ:
        pytest.skip("MASGA_TEST_DATA is not set")
    return Path(os.environ["MASGA_TEST_DATA"]) / name


def reference(name):
    with shared(f"reference/{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {k: np.array([float(row[k]) for row in rows]) for k in rows[0] if k != "name"}


def save(path, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", fmt="%.17g")
    return [path, "--header", "no"]


STORED_TYPES = {"t": "u1", "b": "u1", "u": "<u8", "f": "<f4", "d": "<f8"}


def read_checkpoint(path):
    return decode_checkpoint(Path(path).read_bytes())


def decode_checkpoint(content):
    """The entries of a checkpoint, read as docs/formats.md describes them."""
    entries, at = {}, 16
    assert content[:16] in [b"MASGACKP" + struct.pack("<Q", version) for version in (2, 3)]
    while at < len(content) - 8:
        length, kind, count = struct.unpack_from("<3Q", content, at)
        name = content[at + 24 : at + 24 + length].decode()
        at += 24 + length + -length % 8
        items = np.frombuffer(content, STORED_TYPES[chr(kind)], count, at)
        entries[name] = items.tobytes()[:-1].decode() if chr(kind) == "t" else items
        at += items.nbytes + -items.nbytes % 8
    return entries


def write_checkpoint(path, entries, version=3):
    content = b"MASGACKP" + struct.pack("<Q", version)
    for name, items in entries.items():
        if isinstance(items, str):
            kind, count, raw = "t", len(items) + 1, items.encode() + b"\0"
        else:
            kind = next(k for k in "bufd" if items.dtype == STORED_TYPES[k])
            count, raw = items.size, items.tobytes()
        content += struct.pack("<3Q", len(name), ord(kind), count)
        content += name.encode() + bytes(-len(name) % 8) + raw + bytes(-len(raw) % 8)
    Path(path).write_bytes(content + struct.pack("<Q", zlib.crc32(content)))


def without_samples(entries):
    """Such a checkpoint hands the sampler a fit and a plan."""
    return {
        name: 0 * items if name.endswith((".moments", ".drifts")) else items
        for name, items in entries.items()
        if name != "kept"
    }


LOG_LIKELIHOODS = {
    "logistic": lambda z, y: special.log_expit((2 * y - 1) * z),
    "probit": lambda z, y: special.log_ndtr((2 * y - 1) * z),
    "poisson": lambda z, y: y * z - np.exp(np.minimum(z, 700)),
    "cloglog": lambda z, y: np.where(y, np.log(-np.expm1(-np.exp(z))), -np.exp(z)),
}


class Grid:
    """A distribution on an even grid of points centre + axes @ t, with |t| up to `reach`."""

    def __init__(self, log_density, centre, axes, reach, size):
        line = np.linspace(-reach, reach, size)
        t = np.stack(np.meshgrid(*[line] * len(centre)), -1).reshape(-1, len(centre))
        self.points = centre + t @ np.transpose(axes)
        self.weights = special.softmax(
            np.concatenate([log_density(p) for p in np.array_split(self.points, 64)])
        )
        assert self.weights[np.abs(t).max(axis=1) == reach].sum() < 1e-7, "the grid is too small"
        self.mean = self.expect(self.points)
        self.sd = np.sqrt(self.expect((self.points - self.mean) ** 2))

    def expect(self, values):
        return self.weights @ values


def normal_prior(sd):
    return lambda b: -np.sum((b / sd) ** 2, axis=-1) / 2


def regression_grid(x, y, log_prior, model="logistic", reach=14, size=None):
    rows, counts = np.unique(np.column_stack([x, y]), axis=0, return_counts=True)
    x, y = rows[:, :-1], rows[:, -1]
    unit = 1 / np.maximum(np.abs(x).max(axis=0), 1)

    def log_density(b):
        return LOG_LIKELIHOODS[model](b @ x.T, y) @ counts + log_prior(b)

    def energy(t):
        return -log_density(t * unit)

    mode = optimize.minimize(energy, np.zeros(len(unit)), method="Powell", tol=1e-12).x
    h = 1e-3 * np.eye(len(unit))
    hessian = [
        [
            energy(mode + a + b)
            - energy(mode + a - b)
            - energy(mode - a + b)
            + energy(mode - a - b)
            for a in h
        ]
        for b in h
    ]
    axes = unit[:, None] * np.linalg.cholesky(np.linalg.inv(np.array(hessian) / 4e-6))
    return Grid(log_density, mode * unit, axes, reach, size or {1: 4001, 2: 301, 3: 61}[len(unit)])


def assert_matches_grid(result, grid):
    assert_agrees(result, "mean", grid.mean, 1e-5 * grid.sd)
    assert_agrees(result, "sd", grid.sd, 1e-5 * grid.sd)
