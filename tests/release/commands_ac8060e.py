"""Command lines written against release ac8060e. They never change.

They see the exit status and the written table, and not the wording of the report.
"""

import contextlib
import gc
import io
import runpy
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

TESTS = """\
name,week,round,day,team,p,other
007,1,1,01/02/2024,a,0.0001,0.5
b,1,2,01/02/2024,b,0.61,0.0002
c,2,2,02/01/2024,a,0.0011,0.3
d,2,3,03/03/2024,b,0.03,0.001
"""
TEXTS = {
    "tests.csv": TESTS,
    "grown.csv": TESTS + "e,3,4,04/04/2024,a,,0.2\nf,3,4,04/04/2024,b,0.0004,0.2\n",
    "changed.csv": TESTS.replace("0.61", "0.0003"),
    "semicolons.csv": "name;p\na;0,0001\nb;0,4\n",
    "marks.csv": "name!p\na!0.0001\nb!0.4\n",
    "thousands.csv": "name;e\na;1,200\nb;3,500\n",
    "two-tables.csv": "name,p\nold,0.5\ntitle,p\na,0.0001\nb,0.4\n",
    "bad.csv": "name,p\na,0.01\nb,1.7\n",
}
# For each flag, a line whose outcome depends on it.
FLAGS = {
    "--help": "tests.csv --help --out out.csv",
    "--out": "tests.csv --out out.csv",
    "--method": "tests.csv --method lond --out out.csv",
    "--alpha": "tests.csv --alpha 0.2 --out out.csv",
    "--p": "tests.csv --p other --out out.csv",
    "--batch": "tests.csv --batch round --out out.csv",
    "--time": "tests.csv --time round --out out.csv",
    "--by": "tests.csv --by team --out out.csv",
    "--set": "tests.csv --set lag=2 --out out.csv",
    "--logbook": "tests.csv --logbook book.db --id name --out out.csv",
    "--id": "grown.csv --logbook book.db --id name --out out.csv",
    "--sep": "marks.csv --sep ! --out out.csv",
    "--encoding": "cyrillic.csv --encoding koi8_r --out out.csv",
    "--decimal": "thousands.csv --method e_lond --decimal , --out out.csv",
    "--dates": "tests.csv --time day --dates mdy --out out.csv",
    "--sheet": "sheets.xlsx --sheet Second --out out.csv",
    "--skip": "two-tables.csv --skip 2 --out out.csv",
    "--drop": "tests.csv --drop 2,last --out out.csv",
}
CREATE = "tests.csv --logbook book.db --id name --batch week --set schedule=adaptive"
# Each job is the lines that run, one after another, in one folder.
JOBS = {flag: [line] for flag, line in FLAGS.items()} | {
    "example": [""],
    "standard input": ["- --out out.csv"],
    "standard output": ["tests.csv --out -"],
    "tsv": ["tests.csv --out out.tsv"],
    "gzip": ["tests.csv --out out.csv.gz"],
    "xlsx": ["tests.csv --out out.xlsx", "out.xlsx --method lord --out out.csv"],
    "parquet": ["tests.csv --out out.parquet", "out.parquet --method lord --out out.csv"],
    "semicolons": ["semicolons.csv --out out.csv"],
    "equals": ["tests.csv --method=lord --alpha=0.1 --out=out.csv"],
    "repeated": ["tests.csv --by team --by week --out out.csv"],
    "settings": ["tests.csv --set details=true --set pi=.1 --set prefix=x_ --out out.csv"],
    "sheet number": ["sheets.xlsx --sheet 2 --out out.csv"],
    "weekly": [
        CREATE,
        "grown.csv --logbook book.db --out out.csv",
        "grown.csv --logbook book.db --out out.tsv",
    ],
    "changed": [
        CREATE,
        "changed.csv --logbook book.db --out out.csv",
        "changed.csv --logbook book.db --set changed=keep --out out.csv",
    ],
    "other settings": [CREATE, "tests.csv --logbook book.db --alpha 0.2 --out out.csv"],
    "bad p-value": ["bad.csv --out out.csv"],
    "no file": ["absent.csv --out out.csv"],
    "no column": ["tests.csv --batch absent --out out.csv"],
    "over the input": ["tests.csv --out tests.csv"],
    "wrong flag": ["tests.csv --no-such-flag --out out.csv"],
    "wrong method": ["tests.csv --method no_such_method --out out.csv"],
    "wrong number": ["tests.csv --alpha much --out out.csv"],
    "wrong setting": ["tests.csv --set lag --out out.csv"],
}


def write_inputs(words):
    """Write the files that these words name."""
    for name, text in TEXTS.items():
        if name in words:
            Path(name).write_text(text)
    if "cyrillic.csv" in words:
        Path("cyrillic.csv").write_text("name,p\nда,0.0001\nнет,0.4\n", encoding="koi8_r")
    if "sheets.xlsx" in words:
        with pd.ExcelWriter("sheets.xlsx") as workbook:
            pd.DataFrame({"p": [0.5, 0.6]}).to_excel(workbook, sheet_name="First", index=False)
            pd.DataFrame({"p": [0.0001, 0.2]}).to_excel(workbook, sheet_name="Second", index=False)


def call(words):
    """Run `python -m fdr_accessor` in this process, and give its status and standard output."""
    status = 0
    with (
        mock.patch.object(sys, "argv", ["fdr_accessor", *words]),
        mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(TESTS.encode()))),
        contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")) as printed,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            runpy.run_module("fdr_accessor", run_name="__main__")
        except SystemExit as ending:
            status = ending.code or 0
        finally:
            gc.unfreeze()  # the command expects its process to end
    printed.seek(0)
    return status, printed.read()


def read_text(source, sep=","):
    """Read cells as text, but computed ones as numbers, whose last digits may differ."""
    cells = pd.read_csv(source, sep=sep, dtype=str)
    for name in cells:
        if name.endswith(("threshold", "fdp_hat", "wealth")):
            cells[name] = cells[name].astype(float)
    return cells


def read(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path, dtype=object)
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return read_text(path, "\t" if path.suffix == ".tsv" else ",")


def run_line(line):
    words = shlex.split(line)
    write_inputs(words)
    before = set(Path().glob("out.*"))
    status, printed = call(words)
    written = set(Path().glob("out.*")) - before
    tables = [read(path) for path in sorted(written)]
    if words[-2:] == ["--out", "-"]:
        tables.append(read_text(io.StringIO(printed)))
    return {"status": status, "tables": tables}


def run(lines):
    """Run lines in an empty folder, and give each one's status and new tables."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return [run_line(line) for line in lines]


def run_abbreviated(flag, abbreviation):
    words = [abbreviation if word == flag else word for word in FLAGS[flag].split()]
    return run([" ".join(words)])
