"""The file: many writers, killed writers, a full disk, and files that must be left alone.

saved/N.db is format version N, and every release must open and continue it. Never rewrite one.
"""

import contextlib
import copy
import operator
import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook, Stream
from tests.logbook.books import timeless, unchanged, version_of
from tests.support import quiet, warns

SAVED = Path(__file__).with_name("saved")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs forks, signals and limits")


def value_of(id):
    return (id * 7919 % 1009 + 1) / 1010 / (1 if id % 3 else 10**4)


def assert_serial(path, ids):
    """The history is what one caller would have got in the recorded order."""
    with Logbook.open(path) as book:
        history, stream = book.history(), Stream()
    assert history["id"].is_unique
    assert set(ids) <= set(history["id"])
    decisions = [stream.test(value_of(id)) for id in history["id"]]
    assert_frame_equal(
        history[["threshold", "rejected", "fdp_hat"]], pd.DataFrame(decisions), check_exact=True
    )
    return history


def script(source, *arguments):
    start = "import os, sys, time, random, signal\nfrom fdr_accessor import Logbook\n"
    start += "def value_of(id): return (id * 7919 % 1009 + 1) / 1010 / (1 if id % 3 else 10**4)\n"
    command = [sys.executable, "-c", start + source, *arguments]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


# Each writer creates the book if it is first, and half of its ids are also its neighbour's.
WRITERS = """
children = []
for writer in range(4):
    if not (child := os.fork()):
        with Logbook(sys.argv[1]) as book:
            for id in range(15 * writer, 15 * writer + 30):
                book.test(id, value_of(id))
                time.sleep(0.002)
        os._exit(0)
    children.append(child)
assert not any(os.waitpid(child, 0)[1] for child in children)
"""

KILLED = """
random.seed(0)
Logbook(sys.argv[1]).close()
for life in range(25):
    ready, tell = os.pipe()
    if not (child := os.fork()):
        book = Logbook(sys.argv[1])
        os.write(tell, b".")
        for id in range(10**6 * life, 10**6 * (life + 1)):
            book.test(id, value_of(id))
            os.write(1, b"%d " % id)
    os.close(tell)
    assert os.read(ready, 1)
    time.sleep(random.uniform(0, 0.08))
    os.kill(child, signal.SIGKILL)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
"""

FULL = """
import resource, pandas as pd
book, ids = Logbook(sys.argv[1]), range(1, 3000)
book.test(0, value_of(0))
before, limits = open(sys.argv[1], "rb").read(), resource.getrlimit(resource.RLIMIT_FSIZE)
table = pd.DataFrame({"id": ids, "p": [*map(value_of, ids)]})
resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 8192, limits[1]))
try:
    book.sync(table)
except OSError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
assert len(book.history()) == 1 and open(sys.argv[1], "rb").read() == before
book.sync(table)
"""


@posix_only
@pytest.mark.slow
def test_four_processes_write_at_once(path):
    script(WRITERS, path)
    assert len(assert_serial(path, range(75))) == 75


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False])
def test_four_threads_write_at_once(shared, path):
    def write(writer):
        with contextlib.nullcontext(common) if shared else Logbook(path) as book:
            for id in range(15 * writer, 15 * writer + 30):
                book.test(id, value_of(id))

    with Logbook(path) as common, ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert len(assert_serial(path, range(75))) == 75


@posix_only
@pytest.mark.slow
def test_killed_writers_lose_nothing_that_was_acknowledged(path):
    acknowledged = [*map(int, script(KILLED, path).split())]
    assert acknowledged
    assert len(assert_serial(path, acknowledged)) <= len(acknowledged) + 25


@posix_only
@pytest.mark.slow
def test_a_full_disk_loses_nothing(path):
    assert "disk is full" in script(FULL, path)
    assert_serial(path, range(3000))


def edit(path, *statements):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        for statement in statements:
            db.execute(statement)


def flip(path, at, bits=1):
    content = bytearray(path.read_bytes())
    content[at] ^= bits
    path.write_bytes(content)


HARMS = {
    "nor any SQLite file": lambda path: path.write_text("id,p\n" * 99),
    "not a logbook; name": lambda path: edit(path, "PRAGMA application_id = 0"),
    "newer than": lambda path: edit(path, "PRAGMA user_version = 3"),
    "damaged": lambda path: path.write_bytes(path.read_bytes()[:-5000]),
    "damaged .row 1 missing": lambda path: flip(path, path.read_bytes().index(b"exp-7")),
    "damaged .a checksum": lambda path: flip(path, path.read_bytes().index(b'"wealth":[[0.0') + 15),
    "damaged .its tables": lambda path: edit(path, "DROP TABLE parked"),
    "trigger": lambda path: edit(
        path, "CREATE TRIGGER t AFTER INSERT ON tests BEGIN DELETE FROM tests; END"
    ),
    "read-only": lambda path: flip(path, 18, 2),  # a write version that SQLite will only read
}


@pytest.mark.parametrize("message", HARMS)
@pytest.mark.parametrize("opener", [Logbook, Logbook.open])
def test_a_file_that_cannot_be_used_says_why_and_is_left_alone(message, opener, path, hasty):
    with Logbook(path) as book:
        book.test("exp-7", 0.001)
    HARMS[message](path)
    before = path.read_bytes()
    error = PermissionError if message == "read-only" else ValueError
    with pytest.raises(error, match=f"tests.db.*{message}"), opener(path) as book:
        book.test("exp-8", 0.5)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lord"}, "method='saffron', not 'lord'"),
        ({"alpha": 0.1}, "alpha=0.05, not 0.1"),
        ({"id": "name"}, "id="),
        ({"max_tests": len}, "max_tests="),
    ],
)
def test_other_settings_are_refused(options, message, path):
    Logbook(path, lam=np.float64(0.5)).close()
    before = path.read_bytes()
    Logbook(path, "saffron", id=["id"], alpha=0.05, timeout=1).close()
    with pytest.raises(ValueError, match=f"other settings .{message}"):
        Logbook(path, **options)
    assert path.read_bytes() == before


def test_a_lock_that_outlasts_the_timeout_is_named(path):
    with Logbook(path, timeout=0.05) as book, contextlib.closing(sqlite3.connect(path)) as other:
        for lock in ("BEGIN IMMEDIATE", "SELECT * FROM book"):  # a reader holds up the commit
            other.execute("BEGIN" if "SELECT" in lock else "SELECT 1")
            other.execute(lock).fetchall()
            with pytest.raises(TimeoutError, match=r"locked.*timeout=0\.05"):
                book.test("a", 0.1)
            other.rollback()
        assert book.history().empty


def test_nothing_is_created_by_open_or_by_bad_settings(path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        Logbook.open(path)
    for options in (
        {"missing": "skip"},
        {"alpha": 2},
        {"by": "status"},
        {"batch": [1, np.ones(2)]},
    ):
        with pytest.raises((TypeError, ValueError)):
            Logbook(path, **options)
    assert not path.exists()


def test_functions_are_passed_again(path):
    Logbook(path, "lond", gamma=lambda j: 0.5**j).close()
    with pytest.raises(ValueError, match="Pass it again"):
        Logbook.open(path)
    with pytest.raises(ValueError, match="not the one"):
        Logbook(path, "lond", gamma=lambda j: 0.1**j)
    with Logbook.open(path, gamma=lambda j: 0.5**j) as book:
        assert book.next_threshold() == 0.025


def test_a_book_cannot_be_copied_or_used_once_closed(path):
    with Logbook(path) as book:
        for call in (pickle.dumps, copy.copy):
            with pytest.raises(TypeError, match=r"Logbook\.open"):
                call(book)
    book.close()
    with pytest.raises(ValueError, match="closed"):
        book.history()


def weekly_table(weeks):
    rows = np.arange(4 * weeks)
    day = pd.Timestamp("2024-03-04") + pd.to_timedelta(rows // 4 * 7, "D")
    p = [value_of(k) if k % 5 or k < 4 * (weeks - 2) else None for k in rows.tolist()]
    return pd.DataFrame({"id": [f"exp-{k}" for k in rows], "team": rows % 2, "week": day, "p": p})


def begin(path):
    book = Logbook(path, gamma="classic", batch="week", by="team", lag=1)
    for weeks in (3, 5):
        book.sync(weekly_table(weeks))
    book.plan([("extra", 1), "dropped"], by=2)
    book.cancel("dropped")
    return book


@pytest.mark.parametrize("version", [1, 2])
def test_the_saved_book_opens_whole_and_goes_on(version, path, tmp_path, hasty):
    shutil.copy(SAVED / f"{version}.db", path)
    with Logbook.open(path) as old, begin(tmp_path / "new.db") as new:
        assert_frame_equal(timeless(old), timeless(new), rtol=1e-9, atol=0)
        for book in (old, new):
            book.observe(("extra", 1), 0.0001)
            book.sync(weekly_table(8))
        assert_frame_equal(timeless(old), timeless(new), rtol=1e-9, atol=0)
    with contextlib.closing(sqlite3.connect(path)) as db:
        plain = pd.read_sql("SELECT * FROM tests", db).set_index("id")
    assert plain.loc["exp-3", ["value", "rejected", "status"]].tolist() == [
        value_of(3),
        1,
        "observed",
    ]


def test_the_saved_watched_book_keeps_its_looks_calls_and_corrections(path):
    """It has the reference looks up to day 30, a skipped row, and a p-value that was corrected."""
    shutil.copy(SAVED / "2-watched.db", path)
    reference = Path(__file__).parents[1] / "reference" / "experiments"
    expected = pd.read_csv(reference / "watched.csv").query("method == 'lord'")
    with Logbook.open(path) as book:
        assert book.corrections()[["id", "field", "old"]].to_numpy().tolist() == [["t5", "p", 0.9]]
        book.correct(reason="no test", remove=["late"])
        result = book.sync(pd.read_csv(reference / "looks.csv"))
    for name in ("day", "watched_p", "threshold"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-8)


def test_format_1_is_migrated_by_its_first_write_and_by_nothing_else(path, hasty):
    shutil.copy(SAVED / "1.db", path)
    with Logbook(path, gamma="classic", batch="week", by="team", lag=1) as book:
        with unchanged(path):
            before = book.history()
            book.sync(weekly_table(5))
            book.cancel("dropped")
            book.next_threshold()
            assert book.corrections().empty
            with pytest.raises(ValueError, match="already planned"):
                book.sync(weekly_table(1).assign(id=[*"abcd"]))
        book.test("new", 0.3, by=0)
        assert version_of(path) == 2
    with Logbook.open(path) as book:
        assert_frame_equal(book.history()[:-1], before, check_exact=True)


def test_an_empty_file_draws_a_warning(path):
    path.touch()
    os.utime(path, (0, 0))
    with pytest.raises(ValueError, match="it is empty"):
        Logbook.open(path)
    with warns("empty_file"):
        Logbook(path).close()


@pytest.mark.slow
@pytest.mark.costly
def test_no_flipped_bit_changes_anything_in_silence(path, hasty):
    def outcomes():
        """Use the book in each way that reads another part of it."""
        with Logbook.open(path) as book:
            yield book.next_threshold(by=0), book.next_threshold(by=1), book.pending.to_dict()
            history = book.history()
            yield history.to_csv(), history.attrs
            yield book.correct(reason="a look", remove=["exp-0"], dry_run=True).to_csv()
            yield book.corrections().to_csv(), book.sync(table).to_csv()

    table = weekly_table(12)
    with Logbook(path, "lord", batch="week", by="team") as book, quiet():
        book.sync(weekly_table(11))
        book.sync(table[:1].assign(id="late"), late="skip")
        book.correct(reason="a slip", rename={"late": "later"})
    whole = path.read_bytes()
    expected = list(outcomes())
    # Most of so small a file is free space, where a flip does nothing.
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    rng = np.random.default_rng(0)
    refusals = []
    for at, bit in zip(rng.choice(used, 1000), rng.integers(8, size=1000), strict=True):
        path.write_bytes(whole)
        flip(path, at, 1 << bit)
        try:
            assert all(map(operator.eq, outcomes(), expected))
        except (ValueError, PermissionError) as error:
            refusals.append(str(error))
    assert len(refusals) > 900
    assert all(message.startswith("Cannot use the logbook") for message in refusals)


# The writer dies at its nth statement. The small cache makes SQLite write to the file before that.
KILLED_IN_CHANGE = """
import pandas as pd, shutil, sqlite3
original, path = sys.argv[1:]

def change(book):
    return book.correct(pd.DataFrame({"id": ["t0"], "p": [0.77]}), reason="a slip")

def history():
    with Logbook.open(path) as book:
        return book.history()

shutil.copy(original, path)
before, statements = history(), []
with Logbook.open(path) as book:
    book._file._connection.set_trace_callback(statements.append)
    change(book)
after = history()
assert not after.equals(before)
first_write = next(k for k, text in enumerate(statements) if text.startswith(("ALTER", "DELETE")))
journals = 0
for last in [*range(first_write + 1, len(statements), 12), len(statements) - 1]:
    shutil.copy(original, path)
    if not (child := os.fork()):
        book, count = Logbook.open(path), iter(range(10**6))
        book._file._connection.execute("PRAGMA cache_size = 1")
        book._file._connection.execute("PRAGMA cache_spill = 1")
        book._file._connection.set_trace_callback(
            lambda _: next(count) == last and os.kill(os.getpid(), signal.SIGKILL)
        )
        change(book)
        os._exit(0)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
    journals += open(path, "rb").read() != open(original, "rb").read()
    assert history().equals(before)
    assert open(path, "rb").read() == open(original, "rb").read()
assert journals

import resource
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(path) + 4096, limits[1]))
try:
    with Logbook.open(path) as book:
        change(book)
except OSError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
assert history().equals(before) and open(path, "rb").read() == open(original, "rb").read()
"""


@posix_only
@pytest.mark.slow
def test_a_migration_and_correction_that_is_killed_or_finds_no_room_changes_nothing(path):
    original = Path(__file__).parents[1] / "release" / "ac8060e" / "logbooks" / "sync-batch.db"
    assert "disk is full" in script(KILLED_IN_CHANGE, original, path)
