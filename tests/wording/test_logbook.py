"""The words of each warning that only a logbook gives."""

import os

import numpy as np
import pytest

from fdr_accessor import Logbook
from fdr_accessor._messages import Phrasing, phrased
from tests.logbook.books import WATCHED, frame
from tests.support import notices, warns

FIRST = frame(id=["007", "b", "c"], week=[20, 21, 22], p=[0.3, 0.4, None])
LOOKS = frame(id="a", start=0, end=20, day=range(1, 13), p=np.linspace(0.2, 0.9, 12))
WEEKS = np.repeat(range(23, 39), 4)


@pytest.mark.parametrize(
    ("kind", "table", "options", "headline", "advice"),
    [
        (
            "far_jump",
            frame(id=["d"], week=233, p=0.3),
            {},
            "Test 'd' has 233 in 'week', far beyond the value before it, 22.",
            "mend it with book.correct(table, reason='...')",
        ),
        (
            "pending_changed",
            frame(id=["c"], week=23, p=None),
            {},
            "of pending tests: 'c' has 23 in 'week', but was 22.",
            "book.correct(",
        ),
        (
            "records_kept",
            frame(id=["b"], week=21, p=0.04),
            {"changed": "keep"},
            "'b' has 0.04 in 'p', but was 0.4.",
            "those of the recorded values",
        ),
        (
            "late_rows_skipped",
            frame(id=["d"], week=21, p=0.3),
            {"late": "skip"},
            "a group that is already planned: 'd'.",
            "only if their lateness has nothing to do with their results",
        ),
        (
            "similar_ids",
            frame(id=["7"], week=23, p=0.5),
            {},
            "that the table lacks ('7' for '007').",
            "count twice",
        ),
        (
            "batches_become_labels",
            frame(id=["d"], week="22b", p=0.3),
            {},
            "Column 'week' has labels, where the book's batches have so far been numbers.",
            "in the order of their first rows",
        ),
        (
            "long_pending",
            frame(id=[f"t{k}" for k in range(64)], week=WEEKS, p=[None, 1.0] * 32),
            {},
            "8 tests have been pending far longer than any result has taken, such as 't0', 't2'",
            "book.correct(remove=[...], reason='...')",
        ),
    ],
)
def test_a_warning_about_a_table(kind, table, options, headline, advice, tmp_path):
    with Logbook(tmp_path / "tests.db", "lord", batch="week") as book:
        book.sync(FIRST)
        with notices() as found:
            book.sync(table, **options)
    (notice,) = (each for each in found if each.kind == kind)
    assert headline in notice.headline
    assert advice in notice.advice


def test_retired_ids(tmp_path):
    with Logbook(tmp_path / "tests.db", infer=False) as book:
        book.sync(FIRST)
        book.correct(reason="no test", remove=["c"])
        with warns("retired_ids") as found:
            book.sync(FIRST)
    assert found[0].headline == "The table has ids that a correction removed or renamed: 'c'."


def test_rounded_and_revised_looks(tmp_path):
    with Logbook(tmp_path / "tests.db", "lord", **WATCHED) as book:
        with warns("rounded_looks") as rounded:
            book.sync(LOOKS.round(3))
        with warns("revised_looks") as revised:
            book.sync(LOOKS[:1].assign(p=0.25))
    assert rounded[0].headline.endswith("no p-value has more than 3 decimals.")
    assert revised[0].headline.endswith("has recorded: 'a' has 0.25 at 1, but had 0.2.")


def test_empty_file_and_cannot_sync(tmp_path):
    path = tmp_path / "tests.db"
    path.touch()
    os.utime(path, (0, 0))
    with warns("empty_file", "cannot_sync") as found:
        Logbook(path, end="end", max_tests=9).close()
    assert found[0].headline.endswith("exists but is empty, so a new logbook starts in it.")
    assert found[1].advice.startswith("It takes tests only by test, plan and observe.")


def test_a_shell_user_is_told_the_flags(tmp_path):
    shell = Phrasing()
    shell.is_shell = True
    with Logbook(tmp_path / "tests.db", batch="week") as book, phrased(shell):
        book.sync(FIRST)
        with pytest.raises(ValueError, match="mend it with --correct REASON"):
            book.sync(FIRST.assign(p=0.9))
        with pytest.raises(ValueError, match="--correct REASON --rename OLD=NEW"):
            book.sync(FIRST.replace("007", "7"))
