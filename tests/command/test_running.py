"""Flags, messages, the file that is written, and the command as a process."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fdr_accessor._command import progress, text_writing
from fdr_accessor._procedures.registry import METHODS
from tests.command.samples import CSV, TESTS, THRESHOLDS, text
from tests.support import run

ROOT = Path(__file__).parents[2]
EXACT = {"id": str, "p-value": float, "threshold": float, "fdp_hat": float}


@pytest.mark.parametrize("method", METHODS)
def test_every_method(command, method):
    table = TESTS.rename(columns={"p-value": "x"})
    role = METHODS[method].values
    table["x"] = table["x"] if role == "p" else 1 / table["x"]
    done = command(
        text(table), "--method", method, "--p", "x", "--alpha", "0.1", "--set=details=true"
    )
    expected = run(table, method, **{role: "x"}, alpha=0.1, details=True)
    assert done.thresholds == expected["threshold"].tolist()
    assert list(done.cells) == list(expected)
    assert repr(expected.onlinefdr.summary()) in done.printed


def test_options_name_columns_or_hold_json(command):
    table = TESTS.assign(share=[0.3, 0.4] * 3, team=[*"aabbab"], site=[1, 1, 1, 2, 2, 2])
    flags = [
        "--by=team",
        "--by=site",
        "--batch=batch",
        "--set=lam=share",
        "--set=gamma=[0.5, 0.25]",
    ]
    done = command(text(table, sep=";", decimal=","), *flags, "--set", "lag=1")
    options = {"by": ["team", "site"], "batch": "batch", "lam": "share", "gamma": [0.5, 0.25]}
    assert done.thresholds == run(table, "saffron", **options, lag=1)["threshold"].tolist()


def test_streams_are_text_without_their_spaces(command):
    content = "team,p\n007,0.7\n7,0.7\n007 ,0.7\nNA,0.7\n,0.7\n"
    done = command(content, "--by=team", "--method=lord", "--set=pi=0.5")
    assert done.thresholds == [0.025, 0.025, 0.0125, 0.025, 0.025]
    assert done.cells["team"].tolist() == ["007", "7", "007 ", "NA", ""]
    assert "empty cells, first in line 6" in done.said


def test_a_batch_of_several_columns(command):
    flags = ["--batch=week", "--batch=arm", "--method=lord", "--set=pi=0.5"]
    assert command("week,arm,p\n1,2,0.7\n1,2,0.8\n", *flags).thresholds == [0.0125, 0.0125]
    assert command("week,arm,p\n1,10,0.7\n1,9,0.8\n", *flags).thresholds == [0.0125, 0.025]


def test_skipped_rows_are_told_of(command):
    content = "id,p\na,0.1\n\nb,\n"
    assert "skipped (line 4" in command(content).said
    assert "--set missing=pending" in command(content).said
    assert command(content, "--set", "missing=skip").said == ""


def test_a_rounded_zero_is_a_bound(command):
    done = command("p\n0.00\n0.5\n")
    assert done.cells.iloc[0, [0, 2]].tolist() == ["0.00", "False"]
    assert "Warning: Column 'p' has bounds in place of exact p-values (line 2" in done.said


def test_a_result_can_be_tested_again(command):
    command(CSV, "--method=lord", "--set=details=true", out="first.csv")
    done = command(Path("first.csv"))
    assert done.thresholds == THRESHOLDS
    assert list(done.cells) == [*TESTS, "threshold", "rejected", "fdp_hat"]


def test_repeated_and_empty_names_are_written_back(command):
    command(",x,x, p\n1,a,b,0.5\n")
    assert Path("out.csv").read_text().startswith(",x,x, p,threshold,rejected,fdp_hat\n1,a,b,0.5,")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ('Title\n\nid,p\n"a\nb",0.1\n\nc,row 3 p=\n', [], "(line 7: 'row 3 p=')"),
        ("a,b\n1,2\n", [], "the column with --p."),
        (CSV, ["--p", "q"], "Error: --p 'q' is not a column."),
        (CSV, ["--set", "lag=7D"], "pass --time too"),
        (CSV, ["--set", "w0=0.01"], "pass --set gamma=classic"),
        (CSV, ["--set", "lamb=0.1"], "Did you mean lam"),
        (CSV, ["--alpha", "5"], "alpha must be"),
        ("time,date,p\n1,2,0.1\n", [], "--set infer=false"),
        ("date,p\nsoon,0.1\n", [], "or 2024-03-05 14:30+01:00."),
        (CSV, ["--set", "lag"], "NAME=VALUE"),
        (CSV, ["--alpha=.1", "--set=alpha=.2"], "twice"),
        (CSV, ["--encoding", "klingon"], "not an encoding"),
        (CSV, ["--id", "id"], "--logbook"),
        (CSV, ["--sheet", "1"], "no workbook"),
        (CSV, ["--skip", "99"], "--skip"),
        (Path("absent.csv"), [], "No such file or directory: 'absent.csv'"),
        (Path("."), [], "is a folder"),
    ],
)
def test_errors_speak_of_flags_and_lines(refusal, content, flags, message):
    assert message in refusal(content, *flags)


def test_a_cell_cannot_steer_the_terminal(command):
    printed = command("name,p\n\x1b[2Jx,0.1\n").printed
    assert "\\x1b[2Jx" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    "name", ["o.tsv", "o.txt", "O.CSV.GZ", "o.tsv.bz2", "o.csv.xz", "o.csv.zip"]
)
def test_the_suffix_gives_the_format(command, name):
    command(CSV.encode("utf-16"), out=name)
    sep = "\t" if "tsv" in name else ","
    back = pd.read_csv(name, sep=sep, converters=EXACT)
    assert back.to_dict("list") == TESTS.onlinefdr.saffron().to_dict("list")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_the_input_is_never_replaced(refusal, link):
    Path("tests.dat").touch()
    link("tests.dat", "other.csv")
    for name in ("tests.dat", "./tests.dat", "other.csv"):
        assert "would replace" in refusal(CSV, out=name)
    assert Path("tests.dat").read_bytes() == CSV.encode()


@pytest.mark.parametrize(
    ("name", "message"),
    [("no/out.csv", "folder does not exist"), (".", "is a folder"), ("o.xls", "cannot write .xls")],
)
def test_an_impossible_out(refusal, name, message):
    assert message in refusal(CSV, out=name)


def test_out_is_replaced_whole_or_not_at_all(command, refusal, monkeypatch):
    def fill_the_disk(frame, sep):
        yield "half"
        raise OSError(28, "No space left on device")

    Path("kept.csv").write_text("old")
    Path("kept.csv").chmod(0o600)
    Path("out.csv").symlink_to("kept.csv")
    refusal("p\n7\n")
    with monkeypatch.context() as patch:
        patch.setattr(text_writing, "chunks", fill_the_disk)
        assert "No space left on device: 'out.csv'" in refusal(CSV)
    assert Path("kept.csv").read_text() == "old"
    assert command(CSV).thresholds == THRESHOLDS
    assert Path("out.csv").is_symlink()
    assert Path("kept.csv").stat().st_mode & 0o777 == 0o600


def test_progress_shows_on_a_terminal_only(command, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "DELAY", 0)
    assert command(CSV).said == ""
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert command(CSV).thresholds == THRESHOLDS
    assert all(step in sys.stderr.getvalue() for step in ("Reading", "Testing", "Writing"))


def process(*arguments, env=None, **options):
    env = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, *arguments], env=env, check=False, **options)


@pytest.mark.slow
def test_the_quickstart_prints_the_example():
    printed = process(ROOT / "notebooks" / "quickstart.py", text=True).stdout
    assert "4  checkout      3  0.0019   0.002589      True  0.000933" in printed.splitlines()


@pytest.mark.slow
def test_a_pipe_on_an_ascii_terminal():
    env = {"PYTHONIOENCODING": "ascii"}
    done = process("-m", "fdr_accessor", "-", "--out", "-", input=CSV.encode(), env=env)
    back = pd.read_csv(io.BytesIO(done.stdout), converters=EXACT)
    assert back.to_dict("list") == TESTS.onlinefdr.saffron().to_dict("list")
    assert b"caf\\xe9" in done.stderr


@pytest.mark.slow
def test_a_reader_that_has_gone_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = process("-m", "fdr_accessor", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
def test_without_the_extras(tmp_path):
    (tmp_path / "tests.csv").write_bytes(CSV.encode())
    code = """
import sys
sys.modules["pyarrow"] = sys.modules["openpyxl"] = None
from fdr_accessor._command.main import main
print([main(["tests.csv", "--out", name]) for name in ("o.csv", "o.xlsx", "o.parquet")])
"""
    done = process("-c", code, cwd=tmp_path, text=True)
    assert done.stdout.endswith("[0, 1, 1]\n")
    assert "pip install openpyxl" in done.stderr and "pip install pyarrow" in done.stderr


@pytest.mark.parametrize(
    "name",
    [
        "asos_tests.csv",
        "deseq2_top_hits.csv",
        "geo_five_studies.csv.gz",
        "plink2_glm.tsv",
        "recovery_trial.csv",
        "upworthy_tests.csv",
    ],
)
@pytest.mark.slow
def test_real_tables(command, real_data, name):
    sep = "\t" if name.endswith("tsv") else ","
    table = pd.read_csv(real_data / name, sep=sep)
    cells = command(real_data / name).cells
    expected = run(table, "saffron")
    assert cells["rejected"].tolist() == expected["rejected"].astype(str).tolist()
    as_written = pd.read_csv(real_data / name, sep=sep, dtype=str, keep_default_na=False)
    assert cells.iloc[:, :-3].equals(as_written)


def test_a_real_table_without_pvalues(refusal, real_data):
    said = refusal(real_data / "upworthy_arms.csv.gz")
    assert "Found no column of p-values" in said and "'clicks'" in said
