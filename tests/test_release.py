"""The two promises: programs written against a release keep working, and what it stored opens."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import (
    BUILD,
    PROGRAM,
    ROOT,
    assert_agrees,
    decode_checkpoint,
    field,
    read_checkpoint,
    run,
    shell,
)
from release import record

RELEASE = ROOT / "tests/release/1.0.0"
RECORDS = {
    path.parent: json.loads(path.read_text())
    for path in sorted(ROOT.glob("tests/release/*/record.json"))
}
STORED = RECORDS[RELEASE]
CHECKPOINTS = [
    pytest.param(folder, name, id=f"{folder.name}-{name}")
    for folder, stored in RECORDS.items()
    for name in stored.get("checkpoints", ())
]


@pytest.fixture(autouse=True)
def _inputs(_in_scratch_folder):
    record.write_inputs(PROGRAM)


def assert_same_digits(result, stored):
    """Other hardware rounds differently. Other samples would move a value by about its RMSE."""
    now = record.digits(result)
    assert (now["samples"], now["row_gradients"]) == (stored["samples"], stored["row_gradients"])
    then = np.array(stored["estimates"])
    assert np.all(np.abs(now["estimates"] - then) <= 0.01 * then[:, 1:] + 1e-6 * np.abs(then))


@pytest.mark.parametrize("options", STORED["runs"])
def test_a_run_has_the_released_digits(options):
    assert_same_digits(record.estimate(PROGRAM, options), STORED["runs"][options])


@pytest.mark.parametrize("name", STORED["resumed"])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_checkpoint_goes_on_with_the_released_samples(name, saved_again):
    shutil.copy(RELEASE / f"{name}.checkpoint", "c")
    options = f"{record.RESUMED[name]} --checkpoint=c"
    if saved_again:
        record.estimate(PROGRAM, f"{options} --rel-eps=0.05")
    result = record.estimate(PROGRAM, f"{options} --rel-eps=0.004")
    assert_same_digits(result, STORED["resumed"][name])


def test_a_finished_checkpoint_gives_its_result_again():
    shutil.copy(RELEASE / "format-1.checkpoint", "c")
    stored = json.loads((RELEASE / "format-1.json").read_text())
    done = run("estimate", "example.csv", "--rel-eps=0.02", "--checkpoint=c", "--json=-")
    assert f"holds {stored['row_gradients']:.3g} row gradients" in done.err
    assert_agrees(json.loads(done.out), "mean", field(stored, "mean"))


def copy_checkpoint(folder, name):
    """Puts it in `c`, beside its data. Returns what was recorded of its run."""
    for table in folder.glob("*.csv"):
        shutil.copy(table, ".")
    shutil.copy(folder / f"{name}.checkpoint", "c")
    return RECORDS[folder]["checkpoints"][name]


def stored_levels(entries):
    """Each level's index, whether it is a correction, and its moments by observable."""
    levels = [
        (
            list(entries[f"level.{n}.index"]),
            bool(entries.get(f"level.{n}.correction", [0])[0]),
            entries[f"level.{n}.moments"].reshape(-1, 15),
        )
        for n in range(entries["levels"][0])
    ]
    if "further.pass" in entries:
        levels += stored_levels(decode_checkpoint(entries["further.pass"].tobytes()))
    return levels


def assert_same_samples(now, then, base):
    """Other samples would move a mean by about its standard error. Rounding moves a sample by about
    1e-6 of the observable's sd, or of its variance for the square."""
    count, variance = then[0, 0], base[:, 5] + base[:, 11] / base[0, 0]
    assert np.all(now[:, 0] == count)
    for mean, squares, size in ((1, 2, variance**0.5), (5, 6, variance), (10, 11, variance**0.5)):
        sd_now, sd = (np.sqrt(moments[:, squares] / count) for moments in (now, then))
        assert np.all(np.abs(now[:, mean] - then[:, mean]) <= 0.02 * sd / count**0.5 + 1e-5 * size)
        assert np.all(np.abs(sd_now - sd) <= 0.01 * sd + 1e-5 * size)


@pytest.mark.parametrize(("folder", "name"), CHECKPOINTS)
def test_a_stored_fit_seed_and_index_give_the_stored_samples(folder, name):
    options = copy_checkpoint(folder, name)["options"].split()
    then = stored_levels(read_checkpoint("c"))
    pairs = [word for option in options for word in option[2:].split("=", 1)]
    shell(BUILD / "retake", "table.csv", *pairs, "backend", "cpu", "checkpoint", "c")
    now = stored_levels(read_checkpoint("c"))
    assert [level[:2] for level in now] == [level[:2] for level in then]
    assert any(correction for _, correction, _ in then) or name != "correction"
    for (index, correction, moments), (_, _, stored) in zip(now, then, strict=True):
        if index == [0, 0, 0] and not correction:
            base = stored
        if stored[0, 0]:
            assert_same_samples(moments, stored, base)


@pytest.mark.parametrize(("folder", "name"), CHECKPOINTS)
def test_a_stored_run_goes_on_to_the_same_posterior(folder, name):
    stored = copy_checkpoint(folder, name)
    options = stored["options"].replace("=true", "").split()
    done = run("estimate", "table.csv", *options, "--checkpoint=c", "--json=-")
    assert f"holds {stored['row_gradients']:.3g} row gradients" in done.err
    then, now = (
        np.array(result["estimates"], float)
        for result in (stored, record.digits(json.loads(done.out)))
    )
    known = np.isfinite(then[:, 1])  # a stopped run may have had no error bar yet
    assert known.any()
    assert np.all((np.abs(now - then)[:, 0] <= 4.5 * np.hypot(now, then)[:, 1])[known])


def test_every_released_name_is_still_there():
    now = record.names(ROOT, BUILD)
    for stored in RECORDS.values():
        for kind, names in stored["names"].items():
            assert len(names) > 20
            assert set(names) - set(now[kind]) == set(), kind


@pytest.mark.parametrize("release", RECORDS, ids=lambda folder: folder.name)
def test_the_released_header_still_describes_the_library(release):
    header = re.sub(r"/\*.*?\*/", "", (release / "masga.h").read_text(), flags=re.S)
    facts = re.findall(r"(MASGA_\w+) = \d", header)
    for body, name in re.findall(r"typedef struct \w+ \{(.*?)\} (\w+);", header, flags=re.S):
        members = re.findall(r"\(\*(\w+)\)", body)
        members += re.findall(r"(\w+)(?:\[\d+\])?[,;]", re.sub(r"\(.*", "", body))
        facts += [f"offsetof({name}, {member})" for member in members]
        facts += [f"sizeof((({name} *)0)->{member})" for member in members]
    facts.append("sizeof(masga_error)")  # the one struct that callers allocate without a size
    assert len(facts) > 50
    # C refuses a second declaration that differs from the first.
    declarations = re.findall(r"^(?:MASGA_API|typedef (?:void|int)) [^;]*;", header, flags=re.M)
    prints = "".join(f'printf("{fact} %zu\\n", (size_t){fact});' for fact in facts)
    Path("facts.c").write_text(
        f'#include <stdio.h>\n#include "masga.h"\n{"".join(declarations)}int main() {{{prints}}}'
    )
    outputs = []
    for folder in (release, ROOT / "include/masga"):
        shell("cc", "-std=c11", "-Werror", "-I", folder, "facts.c", "-o", "facts")
        outputs.append(shell("./facts").out)
    assert outputs[0] == outputs[1]
