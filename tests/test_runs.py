"""Reproducibility, checkpoints, signals and outputs."""

import csv
import json
import os
import pty
import random
import re
import resource
import shlex
import shutil
import signal
import subprocess
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

from helpers import EXAMPLE, PROGRAM, ROOT, digits, estimate, result_of, run

LONG = [EXAMPLE, "--rel-eps=1e-6", "--backend=cpu"]


def start(*words):
    return subprocess.Popen(
        [PROGRAM, "estimate", *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )


def wait_for(path):
    deadline = time.monotonic() + 60
    while not Path(path).exists():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(
    "options", [[], ["--chain=plain", "--steps=20", "--h0=0.001", "--sampling=without"]]
)
def test_threads_change_no_digit(options):
    run("generate", "logistic", "--rows=9000", "--dim=20", "--output=d.csv")
    results = [estimate("d.csv", *options, "--rel-eps=0.05", "--threads", n) for n in (1, 2, 7)]
    assert digits(results[0]) == digits(results[1]) == digits(results[2])
    assert digits(estimate("d.csv", *options, "--rel-eps=0.05", "--seed=2")) != digits(results[0])


def test_json_keeps_its_contract_and_its_command_repeats_the_run():
    result = estimate(shutil.copy(EXAMPLE, "it's data.csv"), "--seed=5", "--no-intercept")
    assert (result["format"], result["status"], "reason" in result) == (1, "converged", False)
    assert result["data"].keys() >= {"rows", "coefficients", "event"}
    assert result["estimates"][0].keys() >= {
        "quantity",
        "name",
        "value",
        "std_error",
        "bias",
        "rmse",
    }
    assert result["levels"][0].keys() >= {
        "index",
        "samples",
        "mean",
        "variance",
        "kurtosis",
        "rows_drawn",
        "seconds",
    }
    assert result["seconds"].keys() == {"read", "fit", "sample", "total"}
    assert result["config"].keys() >= {"backend", "version", "seed", "h0", "s0", "steps", "rel_eps"}
    assert (
        sum(level["rows_drawn"] for level in result["levels"])
        <= result["rows_drawn"]
        < result["row_gradients"]
    )
    assert digits(estimate(*shlex.split(result["command"])[2:])) == digits(result)


def test_accuracy_out_of_reach_and_time_limit():
    hopeless = estimate(EXAMPLE, "--rel-eps=1e-12", status=3)
    assert hopeless["status"] == "not_converged"
    assert "out of reach" in hopeless["reason"]
    assert "NOT CONVERGED: the time limit" in run("estimate", *LONG, "--max-time=0.3", status=3).out


def test_a_long_run_says_so():
    process = start(*LONG, "--max-time=100")
    assert b"this run will be long" in process.stderr.readline()
    process.terminate()
    process.communicate(timeout=60)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_prints_the_result_so_far(number):
    process = start(*LONG, "--checkpoint=c", "--json=-")
    wait_for("c")
    process.send_signal(number)
    stopped = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, stopped["status"]) == (3, "interrupted")
    resumed = estimate(*LONG, "--checkpoint=c", "--max-time=0.1", status=3)
    assert resumed["row_gradients"] > stopped["row_gradients"] > 0


def test_signals_at_any_moment_change_no_digit():
    options = [EXAMPLE, "--rel-eps=0.001"]
    chance = random.Random(1)
    for _ in range(8):
        process = start(*options, "--checkpoint=c")
        time.sleep(chance.uniform(0.02, 0.15))
        process.terminate()
        process.communicate(timeout=60)
    assert digits(estimate(*options, "--checkpoint=c")) == digits(estimate(*options))


@pytest.mark.slow
def test_twenty_kills_change_no_digit():
    options = [EXAMPLE, "--rel-eps=2.5e-5", "--quantity=mean,sd"]
    whole = estimate(*options)
    chance, saved = random.Random(1), set()
    for kill in range(20):
        process = start(*options, "--checkpoint=c")
        time.sleep(chance.uniform(0, 0.3) + (2.2 if kill % 7 == 6 else 0))
        process.kill()
        process.communicate()
        saved.add(Path("c").read_bytes() if Path("c").exists() else b"")
    assert len(saved) > 3
    assert digits(estimate(*options, "--checkpoint=c")) == digits(whole)


def test_a_smaller_eps_reuses_every_sample():
    rough, fine = (estimate(EXAMPLE, "--checkpoint=c", "--rel-eps", eps) for eps in (0.02, 0.003))
    before, after = ({tuple(v["index"]): v for v in r["levels"]} for r in (rough, fine))
    assert all(after[index]["samples"] >= level["samples"] for index, level in before.items())
    added = sum(v["rows_drawn"] for v in after.values()) - sum(
        v["rows_drawn"] for v in before.values()
    )
    assert fine["rows_drawn"] - rough["rows_drawn"] == added > 0
    assert digits(estimate(EXAMPLE, "--checkpoint=c", "--rel-eps=0.003")) == digits(fine)


@pytest.mark.parametrize(
    ("change", "options", "phrase"),
    [
        (lambda b: b, ["--seed=2"], "other settings"),
        (lambda b: b, ["--prior=normal:0,1"], "other settings"),
        (lambda b: b, ["--drop=x1"], "other data"),
        (lambda b: b[:-1], [], "damaged"),
        (lambda b: b"", [], "damaged"),
        (lambda b: b[:300] + bytes([b[300] ^ 1]) + b[301:], [], "checksum"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_alone(change, options, phrase):
    estimate(EXAMPLE, "--checkpoint=c")
    content = change(Path("c").read_bytes())
    Path("c").write_bytes(content)
    assert phrase in run("estimate", EXAMPLE, "--checkpoint=c", *options, status=2).err
    assert Path("c").read_bytes() == content


@pytest.mark.parametrize(
    "options",
    [
        "--json=no/r",
        "--csv=.",
        "--checkpoint=no/c",
        "--report=./d.csv",
        "--json=- --csv=-",
        "--json=c --checkpoint=c",
    ],
)
def test_output_paths_are_checked_before_the_work(options):
    shutil.copy(EXAMPLE, "d.csv")
    run("estimate", "d.csv", "--rel-eps=1e-5", *options.split(), status=2)
    assert os.listdir() == ["d.csv"]
    assert Path("d.csv").read_bytes() == EXAMPLE.read_bytes()


@pytest.mark.parametrize("option", ["--json", "--report", "--checkpoint"])
def test_a_full_disk_leaves_the_older_file_whole(option):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    run("estimate", EXAMPLE, "--rel-eps=0.1", option, "old")
    before = Path("old").read_bytes()
    done = run("estimate", EXAMPLE, option, "old", status=1, preexec_fn=fill_disk)
    assert "cannot write old" in done.err
    assert "Intercept" in done.out
    assert (os.listdir(), Path("old").read_bytes()) == (["old"], before)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.words = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.words.append(data)


def test_names_stay_text_everywhere():
    names = ["<script>alert(1)</script>", "=1+1", "\x1b[2Jx", 'a,"b"%n', "@x\u009b"]
    with open("d.csv", "w", newline="") as file:
        csv.writer(file).writerow([*names, "y"])
        file.write(EXAMPLE.read_text().split("\n", 1)[1])
    done = run("estimate", "d.csv", "--json=r.json", "--csv=r.csv", "--report=r.html")
    assert "\x1b" not in done.out
    assert "\x9b" not in done.out
    assert [e["name"] for e in json.loads(Path("r.json").read_text())["estimates"][1:6]] == names
    with open("r.csv", newline="") as file:
        cells = [row["name"] for row in csv.DictReader(file)]
    assert (cells[2], cells[4], cells[5][:2]) == ("'=1+1", names[3], "'@")
    page = Page(Path("r.html").read_text())
    assert names[0] in page.words
    assert {"svg", "table"} <= page.tags
    assert not page.tags & {"script", "link", "img"}
    assert not page.attributes & {"src", "href"}


def test_progress_shows_on_a_terminal_only():
    ours, theirs = pty.openpty()
    words = [PROGRAM, "estimate", *LONG, "--max-time=0.7"]
    subprocess.run(words, stdout=subprocess.DEVNULL, stderr=theirs, check=False)
    assert b"row gradients" in os.read(ours, 4096)
    assert not run(*words[1:], status=3).err


def test_the_example_data_is_what_generate_makes():
    assert run("generate", "logistic").out == EXAMPLE.read_text()


def test_every_option_is_documented():
    manual = (ROOT / "docs/usage.md").read_text() + (ROOT / "docs/input.md").read_text()
    options = [
        line.split()[0] for line in run("--help").out.splitlines() if line.startswith("  --")
    ]
    assert len(options) > 40
    assert [option for option in options if f"`{option}" not in manual] == []


def test_bench_states_no_gpu_figure_without_a_gpu():
    options = [EXAMPLE, "--backend=cpu", "--max-time=1e-9"]
    table = run("bench", *options, "--json=speeds.json").out
    speeds = json.loads(Path("speeds.json").read_text())
    assert speeds["cuda"] == {"measured": False, "reason": "not asked for"}
    assert "speed-up" not in table
    assert speeds["data"] == {"rows": 1000, "coefficients": 6}
    first, _, last = speeds["cpu"]["times"]
    assert not first["extrapolated"]
    assert first["row_gradients"] == estimate(EXAMPLE)["row_gradients"]
    assert last["extrapolated"]
    assert last["seconds"] > first["seconds"] > 0
    assert re.search(r"seconds to 0.0001 sd +\S+\*\n", table)


@pytest.mark.slow
def test_bench_has_a_table_of_its_own():
    speeds = result_of("bench", "--backend=cpu", "--max-time=0.5")
    assert speeds["data"] == {"rows": 116_202, "coefficients": 55}
    assert speeds["cpu"]["row_gradients_per_second"] > 0
