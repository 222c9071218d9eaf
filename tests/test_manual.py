"""The manual's worked analysis, and its links."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import BUILD, ROOT, assert_agrees, shell

ANALYSIS = (ROOT / "docs/analysis.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def table_rows(text):
    """The values of each row, and the error of each: its own RMSE and half of its last digit. The
    two limits of an interval come last, and share one RMSE."""
    rows = {}
    pattern = r"^(\S+(?: \d+\b(?!\.))?) +([-\d. ]+)\|([-\d.e ]+)$"
    for name, left, right in re.findall(pattern, text, re.MULTILINE):
        values, rmse = left.split(), right.split()
        rounding = np.array([0.5 / 10 ** len(value.partition(".")[2]) for value in values])
        errors = np.hypot(np.array([*rmse, rmse[-1]], float), rounding)
        rows[name, len(values)] = np.array(values, float), errors
    return rows


def test_the_analysis_prints_what_the_page_shows(monkeypatch):
    """Another processor gives other digits, so they agree only within their errors."""
    Path("data").symlink_to(ROOT / "data")
    monkeypatch.setenv("PATH", str(BUILD), prepend=":")
    steps = re.findall(r"```sh\n(.*?)```\s*```text\n(.*?)```", ANALYSIS, re.DOTALL)
    assert len(steps) == ANALYSIS.count("```sh") > 0
    for command, shown in steps:
        done = shell("bash", "-c", command)
        assert table_rows(shown)
        for row, (values, errors) in table_rows(shown).items():
            ours, our_errors = table_rows(done.out)[row]
            assert np.all(np.abs(ours - values) <= 4.5 * np.hypot(errors, our_errors)), row
        for warning in re.findall(r"masga: warning: .*", shown):
            assert warning in done.err
    assert "<svg" in Path("loans.html").read_text()


def test_the_analysis_in_python_gives_the_first_table(capsys):
    Path("data").symlink_to(ROOT / "data")
    (code,) = re.findall(r"```python\n(.*?)```", ANALYSIS, re.DOTALL)
    names = {}
    with pytest.warns(match="separated"):
        exec(code, names)
    result = names["result"]
    shown = table_rows(re.search(r"```text\n(.*?)```", ANALYSIS, re.DOTALL)[1])
    assert [name for name, _ in shown] == list(result.names)
    values, errors = (np.array(columns) for columns in zip(*shown.values(), strict=True))
    for column, quantity in enumerate(("mean", "sd", "q2.5", "q97.5")):
        assert_agrees(json.loads(result.to_json()), quantity, values[:, column], errors[:, column])
    assert "purpose[business]" in capsys.readouterr().out


def test_the_loans_are_what_their_script_makes():
    made = shell(sys.executable, ROOT / "examples/make_loans.py").out
    assert made == (ROOT / "data/loans.csv").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
