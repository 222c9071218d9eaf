"""Files as people have them: the same digits, or a message that says what is wrong."""

import gzip
import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, digits, estimate, field, run, shell

RNG = np.random.default_rng(3)
FRAME = pd.DataFrame(
    {
        "größe": RNG.normal(size=40).round(2),
        "n": RNG.integers(0, 9, 40),
        "y": RNG.integers(0, 2, 40),
    }
)
QUICK = ["--method=mc", "--h0=0.5", "--steps=40", "--s0=32", "--rel-eps=0.5", "--threads=1"]
PLAIN = FRAME.to_csv(index=False)


def labelled(no, yes):
    return FRAME.assign(
        y=[yes[i % len(yes)] if y else no[i % len(no)] for i, y in enumerate(FRAME.y)]
    ).to_csv(index=False)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def libsvm():
    rows = FRAME.itertuples(index=False)
    return "".join(f"{2 * y - 1:+} 1:{a}" + (f" 2:{b}" if b else "") + "\n" for a, b, y in rows)


FORMS = {
    "semicolons and decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "aligned": FRAME.to_string(index=False),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "CR": PLAIN.replace("\n", "\r"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "no last newline": PLAIN.rstrip(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows-1252": PLAIN.encode("cp1252"),
    "no header": FRAME.to_csv(index=False, header=False),
    "title": "Results\n\n" + PLAIN,
    "padded title": "Results for 2020,,\n,,\n" + PLAIN,
    "Excel's hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n", 5) + ",,\n",
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "pandas index": FRAME.to_csv(),
    "pandas without names": pd.DataFrame(FRAME.to_numpy()).to_csv(),
    "R row names": FRAME.set_axis(map(str, range(1, 41))).to_csv(
        sep=" ", index_label=False, quoting=2
    ),
    "numpy header": "# " + PLAIN,
    "-1 and +1": labelled(["-1"], ["+1"]),
    "1 and 2": labelled(["1"], ["2.0"]),
    "yes and no": labelled(["no", "NO"], ["Yes", "yes"]),
    "true and false": labelled(["false"], ["TRUE", "True"]),
    "gzip": gzip.compress(PLAIN.encode()),
    "two gzip members": gzip.compress(PLAIN[:99].encode()) + gzip.compress(PLAIN[99:].encode()),
    "LIBSVM": libsvm(),
    "npy": npy(np.ascontiguousarray(FRAME.to_numpy())),
    "big-endian npy by columns": gzip.compress(npy(np.asfortranarray(FRAME.to_numpy(), ">f8"))),
}


def write(content, name="data"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.fixture(scope="module")
def expected():
    return digits(estimate("-", *QUICK, input=PLAIN.encode()))


@pytest.mark.parametrize("form", FORMS)
def test_same_digits(form, expected):
    result = estimate(write(FORMS[form]), *QUICK)
    assert digits(result) == expected
    assert result["estimates"][1]["name"] in ("größe", "x1", "0")


@pytest.mark.slow
def test_a_locale_with_decimal_commas_changes_nothing(expected, tmp_path):
    shell("localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8")
    script = (
        "import locale, masga; locale.setlocale(locale.LC_ALL, '');"
        "assert locale.str(0.5) == '0,5';"
        "print(masga.estimate('data', method='mc', h0=0.5, steps=40, s0=32, rel_eps=0.5).to_json())"
    )
    write(FRAME.to_csv(index=False, float_format="%.20e"))
    env = {"LOCPATH": str(tmp_path), "LC_ALL": "de_DE.UTF-8", "PYTHONPATH": str(ROOT / "python")}
    assert digits(json.loads(shell(sys.executable, "-c", script, env=env).out)) == expected


def workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return buffer.getvalue()


def with_column(values):
    return FRAME.assign(n=values).to_csv(index=False)


WRONG = {
    "missing": ("a,b,y\n1,2,0\n3,,1\n", ["line 3", "column 2 'b'", "missing", "--missing drop"]),
    "short row": ("a,b,y\n1,2,0\n3,1\n4,5,1\n", ["line 3", "2 cells", "has 3"]),
    "long row": ("a,b,y\n1,2,0\n3,1,1,1\n4,5,1\n", ["line 3", "4 cells"]),
    "short first row": ("a,1\nb,2,0\nc,3,1\nb,4,1\nc,5,0\n", ["line 1"]),
    "stray word": (
        with_column([1] * 30 + ["oops"] + [2] * 9),
        ["line 32", "column 2 'n'", "'oops'", "--categorical"],
    ),
    "stray word in the first row": ("1,oops,0\n2,3,1\n4,5,0\n", ["line 1", "--header"]),
    "stray number": (with_column(["a"] * 39 + [7]), ["line 41", "7", "--categorical"]),
    "infinity": ("a,y\n1,0\ninf,1\n2,1\n", ["line 3", "'inf'"]),
    "identifiers": (with_column([f"id{i}" for i in range(40)]), ["'n'", "identifier", "--drop"]),
    "dates": (with_column([f"2024-01-0{i % 3 + 1}" for i in range(40)]), ["'n'", "date", "--drop"]),
    "money": (with_column(["$5", "$7"] * 20), ["'n'", "formatted number"]),
    "thousands or decimals": (
        'a,y\n"1,234",0\n"2,500",1\n',
        ["line 2", "--decimal comma", "--thousands comma"],
    ),
    "one class": ("a,y\n1,1\n2,1\n", ["'y'", "one class", "--target"]),
    "seven classes": (
        "a,y\n" + "".join(f"1,{k}\n" for k in range(7)),
        ["line 4", "7 classes", "--positive"],
    ),
    "twin names": ("a,a,y\n1,2,0\n3,4,1\n", ["line 1", "'a'"]),
    "open quote": ('a,y\n1,0\n"2,1\n3,1\n', ["line 3", "never closed"]),
    "truncated gzip": (gzip.compress(PLAIN.encode())[:-9], ["truncated"]),
    "workbook": (workbook(), ["xlsx", "CSV"]),
    "empty": ("", ["no rows"]),
    "only a header": ("a,b\n", ["no rows"]),
    "damaged UTF-8": (PLAIN.encode() + b"\xff,1,1\n", ["byte", "--encoding"]),
    "binary": (bytes(range(256)), ["--encoding"]),
    "huge index": ("1 1:1\n-1 2000000000:1\n", ["line 2", "limit"]),
    "lying npy": (
        npy(np.zeros((3, 2))).replace(b"(3, 2), }      ", b"(3000000, 2), }"),
        ["promises"],
    ),
    "complex npy": (npy(np.zeros(3, complex)), ["float64"]),
    "endless line": (gzip.compress(b"1" * (17 << 20), 1), ["line 1", "limit"]),
    "too many coefficients": (
        npy(np.c_[np.zeros((2, 2048)), [0, 1]]),
        ["2049 coefficients", "--columns"],
    ),
}


@pytest.mark.parametrize("name", WRONG)
def test_wrong_file(name):
    content, phrases = WRONG[name]
    done = run("estimate", write(content, "bad.csv"), status=2)
    assert not done.out
    assert all(phrase in done.err for phrase in ["bad.csv", *phrases]), done.err


def test_a_misspelt_level_is_pointed_out():
    warnings = estimate(write(with_column(["red", "blue"] * 19 + ["Red", "blue."])), *QUICK)[
        "warnings"
    ]
    assert any("one row only" in line for line in warnings)
    assert any("both 'Red' and 'red'" in line for line in warnings)


def test_negative_counts():
    done = run("estimate", write("a,y\n1,3\n2,-1\n"), "--model=poisson", status=2)
    assert "line 3, column 2 'y'" in done.err
    assert "negative" in done.err


def test_options_settle_what_is_ambiguous():
    write('a,y\n"1,234",0\n"2,500",1\n"1,100",1\n')
    thousands, decimal = (
        field(estimate("data", option, *QUICK), "mean")[1]
        for option in ("--thousands=comma", "--decimal=comma")
    )
    assert 1000 * thousands == pytest.approx(decimal, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        "--eps=0",
        "--eps=nan",
        "--rel-eps=-1",
        "--eps=1 --rel-eps=1",
        "--steps=99999999999999999999",
        "--steps=2.5",
        "--h0=1e-30",
        "--s0=0",
        "--threads=0",
        "--seed=-1",
        "--model=nope",
        "--prior=normal:0,0",
        "--prior=normal:1",
        "--quantity=mean,",
        "--quantity=predict",
        "--sampling=without",
        "--target=nope",
        "--target=9",
        "--drop=y",
        "--positive=7",
        "--noise-sd=2",
        "--temperature=-1",
        "--start=absent.csv",
        "--samples=5",
        "--nope",
        "--eps",
        "extra",
    ],
)
def test_absurd_options(options):
    done = run("estimate", write(PLAIN), *options.split(), status=2)
    assert "masga: error: " in done.err
    assert not done.out


def test_text_columns_and_predictions_go_by_name():
    job = np.array(["student", "Clerk", "baker", "baker"] * 10)
    write(FRAME.assign(n=job).to_csv(index=False), "text.csv")
    write(
        FRAME.assign(n=1 * (job == "baker"))
        .assign(s=1 * (job == "student"))[["größe", "n", "s", "y"]]
        .to_csv(index=False),
        "coded.csv",
    )
    write("note;n;größe\nq;student;1,5\nr;Clerk;-2\n", "new-text.csv")
    write("größe,n,s\n1.5,0,1\n-2,0,0\n", "new-coded.csv")
    text, coded = (
        estimate(f"{k}.csv", f"--predict=new-{k}.csv", "--standardize=all", *QUICK)
        for k in ("text", "coded")
    )
    assert [e["name"] for e in text["estimates"][:4]] == [
        "Intercept",
        "größe",
        "n[baker]",
        "n[student]",
    ]
    assert field(text, "predict") == pytest.approx(field(coded, "predict"), rel=1e-5)
    done = run("estimate", "text.csv", "--predict", write("n,größe\nbaker,1\npilot,2\n"), status=2)
    assert "line 3" in done.err
    assert "'pilot'" in done.err
    assert (
        "no column 'n'"
        in run("estimate", "text.csv", "--predict", write("größe\n1\n"), status=2).err
    )


def test_choosing_columns_and_rows():
    write(FRAME.assign(junk=["?", "x"] * 20)[["y", "junk", "n", "größe"]].to_csv(index=False))
    chosen = estimate("data", "--target=1", "--columns=größe,n", *QUICK)
    assert digits(chosen) == digits(estimate(write(PLAIN, "plain"), *QUICK))
    assert estimate("data", "--target=y", "--missing=drop", *QUICK)["data"]["dropped"] == 20
    assert (
        estimate("plain", "--categorical=n", *QUICK)["data"]["coefficients"]
        == 1 + FRAME.n.nunique()
    )
