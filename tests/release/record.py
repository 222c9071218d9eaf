"""Records what a release does, for test_release.py to hold later versions to.

    record.py CHECKOUT FOLDER    CHECKOUT is the released commit, built in CHECKOUT/build

A folder is recorded once. What it holds must never be made again by a later version. That of 1.0.0
has whole runs of the paper's chains. Later ones have the checkpoints in STORED, and their data.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

PAPER = "--h0=0.02 --steps=20 --s0=4"
RESUMED = {
    "fitted": "example.csv",
    "fitted-probit": "example.csv --model=probit --quantity=mean,exp --columns=x1,x2",
    "cv": f"example.csv --chain=cv --columns=x1,x2 {PAPER}",
    "plain": f"example.csv --chain=plain --columns=x1,x2 {PAPER}",
}

# The options of each checkpoint, on table.csv. Those that start with "stopped" get a signal.
EVENT = "--formula=event~x+rare"
STORED = {
    "quantiles": f"{EVENT} --quantity=mean,sd,q2.5,q97.5,positive",
    "probit": f"{EVENT} --model=probit --weights=weight --quantity=mean,norm2,lognorm",
    "poisson": "--formula=count~x --model=poisson --exposure=weight --quantity=sd,exp",
    "sigma": "--formula=size~x+rare --model=gaussian --prior-for=rare=student:7,0,1",
    "shape": "--formula=count~x+rare --model=negbin",
    "sparse": "--formula=event~group --quantity=mean --rel-eps=0.05",
    "mixture-prior": "--formula=event~x --prior=mixture --quantity=mean,sd",
    "correction": f"{EVENT} --quantity=mean,sd --rel-eps=0.0001",
    "predictions": f"{EVENT} --quantity=predict --predict=new.csv --rel-eps=0.03",
    "prediction-limits": f"{EVENT} --predict=three.csv --predict-interval=true",
    "fitted": f"{EVENT} --chain=fitted --rel-eps=0.03",
    "stopped": f"{EVENT} --rel-eps=0.0007",
    "stopped-in-a-pass": f"{EVENT} --quantity=predict --predict=far.csv --rel-eps=0.001",
}


def write_tables(folder):
    """Row 0 to 5 have a rare indicator and no event, which makes a wall."""
    rng, rows = np.random.default_rng(1), 900
    x, rare = rng.normal(size=rows).round(2), np.arange(rows) < 6
    columns = {
        "x": x,
        "rare": 1 * rare,
        "group": [f"g{k}" for k in rng.integers(0, 30, rows)],
        "weight": rng.integers(1, 4, rows),
        "event": 1 * (~rare & (rng.logistic(size=rows) < x)),
        "count": rng.negative_binomial(2, 2 / (2 + np.exp(1 + x / 2))),
        "size": (3 + x + rng.normal(size=rows)).round(2),
    }
    lines = [columns, *zip(*columns.values(), strict=True)]
    (folder / "table.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    for name, count, first_rare in (("three", 3, 2), ("new", 140, 120), ("far", 140, 128)):
        lines = [f"{i / count - 0.5:.3f},{int(i >= first_rare)}\n" for i in range(count)]
        (folder / f"{name}.csv").write_text("x,rare\n" + "".join(lines))


def write_inputs(program):
    """The data files of the runs, in the current folder."""
    for name, words in {
        "example": "logistic",
        "few": "logistic --rows=12",
        "wide": "logistic --rows=400 --dim=20",
        "mixture": "mixture",
        "ou": "ou",
    }.items():
        subprocess.run([program, "generate", *words.split(), f"--output={name}.csv"], check=True)


def output(*words, **more):
    return subprocess.run(words, capture_output=True, text=True, check=True, **more).stdout


def estimate(program, options):
    return json.loads(output(program, "estimate", "--backend=cpu", *options.split(), "--json=-"))


def digits(result):
    return {
        "estimates": [[e["value"], e["rmse"]] for e in result["estimates"]],
        "samples": [[*level["index"], level["samples"]] for level in result["levels"]],
        "row_gradients": result["row_gradients"],
    }


def field_types(value, path=""):
    """The path and the type of everything in a JSON result that is not null."""
    if isinstance(value, dict):
        return {t for key, item in value.items() for t in field_types(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path} list"} | {t for item in value for t in field_types(item, f"{path}[]")}
    return {path} | (set() if value is None else {f"{path} {type(value).__name__}"})


PYTHON_NAMES = """
import inspect, masga
result = masga.estimate("example.csv", backend="cpu")
for owner, prefix in ((masga, "masga."), (result, "Result.")):
    for name in dir(owner):
        item = getattr(type(owner), name, None) or getattr(owner, name)
        if not name.startswith("_"):
            print(prefix + name)
            for argument in inspect.signature(item).parameters if inspect.isfunction(item) else ():
                print(f"{prefix}{name}({argument})")
"""


def names(checkout, build):
    """Every name that a program may rely on, by kind."""
    program = build / "masga"
    symbols = output("nm", "--dynamic", "--defined-only", build / "libmasga.so")
    flags = set()
    for line in output(program, "--help").splitlines():
        if line.startswith("  --"):
            flag, value = [*line[2:].split(" "), ""][:2]
            flags |= {flag} | {f"{flag} {word}" for word in value.split("|") if word.islower()}
    levels = output(program, "levels", "example.csv", "--samples=32", "--max-level=2", "--json=-")
    environment = {**os.environ, "PYTHONPATH": str(checkout / "python"), "MASGA_BUILD": str(build)}
    found = {
        "symbols": {line.split()[-1] for line in symbols.splitlines()},
        "flags": flags,
        "estimate fields": field_types(estimate(program, "example.csv --chain=fitted"))
        | field_types(estimate(program, "example.csv --rel-eps=3e-4 --quantity=mean")),
        "levels fields": field_types(json.loads(levels)),
        "python": output(sys.executable, "-c", PYTHON_NAMES, env=environment).splitlines(),
    }
    return {kind: sorted(items) for kind, items in found.items()}


def interrupt(words, path, wanted):
    """Signals runs later and later, until one has error bars and the `wanted` checkpoint entry."""
    for delay in 0.02 * 1.1 ** np.arange(60):
        path.unlink(missing_ok=True)
        with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
            time.sleep(delay)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate()[0] or "{}")
        stopped = result.get("status") == "interrupted" and result["estimates"][-1]["rmse"]
        if stopped and wanted in path.read_bytes():
            return result
    raise RuntimeError(f"no signal left {wanted} in {path}")


def store_checkpoint(program, name, folder):
    """Returns the run's result."""
    path = folder / f"{name}.checkpoint"
    words = [program, "estimate", "table.csv", *STORED[name].replace("=true", "").split()]
    words += ["--backend=cpu", f"--checkpoint={path}", "--json=-", "--quiet"]
    if name.startswith("stopped"):
        return interrupt(words, path, b"further.pass" if "pass" in name else b"windows")
    return json.loads(output(*words))


def record(checkout, folder):
    program = checkout / "build/masga"
    folder.mkdir()
    write_inputs(program)
    stored = {"names": names(checkout, checkout / "build"), "checkpoints": {}}
    write_tables(folder)
    os.chdir(folder)
    for name, options in STORED.items():
        result = store_checkpoint(program, name, folder)
        stored["checkpoints"][name] = {"options": options, **digits(result)}
    shutil.copy(checkout / "include/masga/masga.h", folder)
    (folder / "record.json").write_text(json.dumps(stored, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    paths = [Path(word).resolve() for word in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        record(*paths)
