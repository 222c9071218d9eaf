"""What a checkpoint holds, and what it decides."""

from pathlib import Path

import numpy as np
import pytest

from helpers import EXAMPLE, digits, estimate, field, read_checkpoint, run, write_checkpoint

PAPER = ["--h0=0.02", "--steps=10", "--s0=4"]


@pytest.mark.parametrize("chain", ["warped", "fitted", "cv", "plain"])
def test_the_checkpoint_decides_the_chain(chain):
    options = [
        EXAMPLE,
        "--rel-eps=0.1",
        "--checkpoint=c",
        *(PAPER if chain in ("cv", "plain") else []),
    ]
    first = estimate(*options, "--chain", chain)
    assert read_checkpoint("c")["setting.chain"] == chain
    resumed = estimate(*options)
    assert resumed["config"]["chain"] == chain
    assert digits(resumed) == digits(first)
    other = "cv" if chain == "plain" else "plain"
    assert f"--chain was '{chain}'" in run("estimate", *options, "--chain", other, status=2).err


def test_the_stored_fit_is_used_in_place_of_a_new_one():
    options = [EXAMPLE, "--chain=fitted", "--rel-eps=0.1", "--checkpoint=c"]
    first = estimate(*options)
    entries = read_checkpoint("c")
    write_checkpoint("c", entries | {"fit.centre": entries["fit.centre"] + 5})
    assert field(estimate(*options), "mean") == pytest.approx(field(first, "mean") + 5)


def test_entries_that_a_later_version_adds_are_passed_over():
    first = estimate(EXAMPLE, "--checkpoint=c")
    write_checkpoint("c", {"added": np.arange(3.0)} | read_checkpoint("c"))
    assert digits(estimate(EXAMPLE, "--checkpoint=c")) == digits(first)
    write_checkpoint("c", read_checkpoint("c"), version=4)
    assert "later version" in run("estimate", EXAMPLE, "--checkpoint=c", status=2).err


@pytest.mark.parametrize("chain", ["auto", "fitted"])
def test_a_checkpoint_with_an_entry_cut_short_is_refused(chain):
    options = ["estimate", EXAMPLE, "--chain", chain, "--rel-eps=0.1", "--checkpoint=c"]
    run(*options)
    entries = read_checkpoint("c")
    names = [n for n, items in entries.items() if not isinstance(items, str) and items.size]
    names = [name for name in names if not name.startswith("level.") or ".1." in name]
    names = [name for name in names if name != "kept"]  # which a run can do without
    assert len(names) > 20
    for name in names:
        write_checkpoint("c", entries | {name: entries[name][:-1]})
        content = Path("c").read_bytes()
        assert "damaged" in run(*options, status=2).err, name
        assert Path("c").read_bytes() == content
