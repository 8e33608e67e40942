from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from fdr_accessor._command.main import main
from fdr_accessor._messages import without_repeats


class Done(NamedTuple):
    status: int
    printed: str
    said: str
    kinds: list[str]  # of the warnings

    @property
    def cells(self):
        assert self.status == 0, self.said
        return pd.read_csv("out.csv", dtype=str, keep_default_na=False)

    @property
    def thresholds(self):
        return [float(cell) if cell else None for cell in self.cells["threshold"]]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command, in an empty folder, on a file with this content or at this path."""
    monkeypatch.chdir(tmp_path)
    kinds = []

    def record_kinds(notices):
        shown = without_repeats(notices)
        kinds[:] = [notice.kind for notice in shown]
        return shown

    monkeypatch.setattr("fdr_accessor._command.main.without_repeats", record_kinds)

    def run(content, *flags, out="out.csv"):
        path = content if isinstance(content, Path) else Path("tests.dat")
        if not isinstance(content, Path):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        kinds.clear()
        try:
            status = main([str(path), *(["--out", out] if out else []), *flags])
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr(), kinds.copy())

    return run


@pytest.fixture
def refusal(command):
    """Give the message of a run that must fail, and leave nothing behind."""

    def run(content, *flags, **options):
        before = {*Path().iterdir(), Path("tests.dat")}
        done = command(content, *flags, **options)
        assert done.status != 0
        assert done.printed == ""
        assert set(Path().iterdir()) <= before
        return done.said

    return run
