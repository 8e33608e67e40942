"""Small files that could exhaust a machine, and ordinary ones at two sizes, through the command.

Run `python -m tests.benchmarks.file_sizes [NAME...]`. Each file is read in a new process, under a
cap on its memory and time. The table gives CPU seconds and the most memory held. It needs Linux.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.command.samples import CSV, TESTS, patched, workbook

MIB = 2**20
MOST_MEMORY = 2048 * MIB  # of address space, of which the libraries reserve much that is not used
MOST_SECONDS = 90
SHORT_ROW = "<row>" + "<c><v>0.5</v></c>" * 4 + "</row>"


def packed(block, mebibytes, start=b""):
    """Make a .gz file of many equal members, which is much quicker than packing it whole."""
    return gzip.compress(start) + gzip.compress(block * (MIB // len(block))) * mebibytes


def sheet_with(ending):
    content = workbook(a=[list(TESTS), *TESTS.to_numpy().tolist()])
    return patched(content, b"</sheetData>", ending.encode())


def space_at(column):
    cell = f'<c r="{column}1048576" t="inlineStr"><is><t> </t></is></c>'
    return f'<row r="1048576">{cell}</row></sheetData>'


def merged(cells):
    return f'<mergeCells><mergeCell ref="{cells}"/></mergeCells>'


def wide(columns):
    names = ",".join(f"x{number}" for number in range(columns - 1))
    return (f"p,{names}\n" + ("0.6" + ",1" * (columns - 1) + "\n") * 3).encode()


def with_note(sep, letters):
    return (f"p  {sep}note\n0.6{sep}{'word ' * (letters // 5)}\n" + f"0.6{sep}x\n" * 599).encode()


def ordinary(rows, suffix):
    numbers = np.arange(rows)
    p = np.random.default_rng(0).random(rows)
    table = pd.DataFrame({"test": [f"t{n}" for n in numbers], "batch": numbers // 100, "p": p})
    if suffix == "csv":
        return table.to_csv(index=False).encode()
    if suffix == "parquet":
        return table.to_parquet()
    return workbook(a=[list(table), *table.to_numpy().tolist()])


FILES = {
    "six rows": CSV.encode,
    "csv, 100,000 rows": lambda: ordinary(100_000, "csv"),
    "csv, 1,000,000 rows": lambda: ordinary(1_000_000, "csv"),
    "xlsx, 10,000 rows": lambda: ordinary(10_000, "xlsx"),
    "xlsx, 100,000 rows": lambda: ordinary(100_000, "xlsx"),
    "parquet, 100,000 rows": lambda: ordinary(100_000, "parquet"),
    "parquet, 1,000,000 rows": lambda: ordinary(1_000_000, "parquet"),
    "note of 1 MB": lambda: with_note(",", MIB),
    "note of 1 MB, aligned": lambda: with_note("  ", MIB),
    "note of 15 MB": lambda: with_note(",", 15 * MIB),
    "line of 200 MB": lambda: b"p," + b"x" * 200 * MIB,
    "columns, 10,000": lambda: wide(10_000),
    "columns, 100,000": lambda: wide(100_000),
    "columns, 100,001": lambda: wide(100_001),
    "columns, 8 million": lambda: b"p" + b",x" * 8_000_000,
    "sheet with a space at XFD1048576": lambda: sheet_with(space_at("XFD")),
    "sheet with a space and a merge": lambda: sheet_with(space_at("Z") + merged("F1:G1")),
    "sheet with E1:XFD1048576 merged": lambda: sheet_with("</sheetData>" + merged("E1:XFD1048576")),
    "sheet with row 2,000,000,000": lambda: sheet_with('<row r="2000000000"/></sheetData>'),
    "sheet with 1,048,577 rows": lambda: sheet_with(SHORT_ROW * 1_048_570 + "</sheetData>"),
    "gz of 6.7 GB of rows": lambda: packed(b"0.5\n", 6400, b"p\n"),
    "gz of 3 GB of wide rows": lambda: packed(b"1," * 262_143 + b"1\n", 3000, wide(262_144)),
    "gz of 268 MB in one line": lambda: packed(b"0", 256),
    "gz of 268 MB of empty lines": lambda: packed(b"\n", 256, CSV.encode()),
    "gz of 268 MB of empty cells": lambda: packed(b",,,\n", 256, CSV.encode()),
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))


def measure(path):
    """Give the command's CPU seconds, its most memory in MB, and how it ended."""
    # A child's peak would count this process's memory, so it reports its own.
    code = (
        "import sys; from fdr_accessor._command.main import main; status = main(sys.argv[1:]); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
    )
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-c", code, path, "--out", path.with_name("out.csv")],
        capture_output=True,
        text=True,
        preexec_fn=cap,
        check=False,
    )
    after = os.times()
    seconds = after.children_user + after.children_system
    seconds -= before.children_user + before.children_system
    megabytes = int(done.stdout.split()[-1]) / 1000 if done.stdout else float("nan")
    return seconds, megabytes, done.stderr[:70] or f"status {done.returncode}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, make in FILES.items():
            if name.startswith(tuple(sys.argv[1:]) or ""):
                path = Path(folder, "tests")
                path.write_bytes(make())
                seconds, megabytes, ending = measure(path)
                print(f"{name:34}{seconds:6.1f} s{megabytes:6.0f} MB  {ending}", flush=True)
