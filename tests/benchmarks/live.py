"""The goals for testing that goes on: streams, their files, and logbooks."""

import compileall
import contextlib
import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fdr_accessor import Logbook, Stream
from tests.benchmarks.goals import MILLION, Row, faster, within
from tests.benchmarks.measure import duration, seconds
from tests.support import pvalues, quiet

ROOT = Path(__file__).parents[2]
FORMAT_1 = "5523492"  # the release that wrote format 1


def fresh(source, *arguments, cwd=ROOT):
    """Run a script in a new process, and give the JSON that it prints."""
    command = [sys.executable, "-W", "ignore", "-c", source, *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=cwd, check=True, capture_output=True).stdout)


def unpack_first_release(folder):
    """Put the first release's package in a folder. Say whether git had that commit."""
    git = ["git", "archive", "-o", f"{folder}/old.zip", FORMAT_1, "fdr_accessor"]
    if not shutil.which("git") or subprocess.run(git, cwd=ROOT, capture_output=True).returncode:
        return False
    shutil.unpack_archive(f"{folder}/old.zip", folder)
    compileall.compile_dir(folder, quiet=1)  # as the benchmark does for today's code
    return True


def many_streams(shrink):
    def calls(n):
        stream, rng = Stream(by="key"), np.random.default_rng(0)
        with quiet():
            stream.update(pd.DataFrame({"p": pvalues(n), "key": np.arange(n)}))
        # Enough calls that the stream's housekeeping is counted too.
        keys = rng.integers(n, size=(3, 40_000 // shrink)).tolist()
        return lambda: [stream.test(0.3, by=key) for key in keys.pop()]

    times = seconds(calls(100_000 // shrink), calls(10), rounds=3)
    yield within("`Stream.test`, 100,000 streams over 10", 2, *np.divide(times, 40_000 // shrink))


def many_pending(shrink):
    def calls(n, options):
        stream, ids = Stream(**options), itertools.count(n)
        stream.plan(range(n))

        def turn():
            for id in itertools.islice(ids, 200):
                stream.plan([id])
                stream.observe(id - n, 0.3)

        return turn

    for label, options in {"": {}, ", classic": {"gamma": "classic"}}.items():
        times = np.divide(seconds(calls(10_000 // shrink, options), calls(100, options)), 200)
        yield within(f"`plan` and `observe`, 10,000 pending over 100{label}", 3, *times)


SAVING = """
import json, os, sys, time, numpy as np, pandas as pd
from fdr_accessor import Stream
n, path, stream = int(sys.argv[1]), sys.argv[2], Stream(by="key")
p = np.random.default_rng(0).random(3 * n) ** 3
stream.update(pd.DataFrame({"p": p, "key": [f"sensor-{k % n}" for k in range(3 * n)]}))
def best(call):
    return min(-time.perf_counter() + (call(), time.perf_counter())[1] for _ in range(2))
times = best(lambda: stream.save(path)), best(lambda: Stream.load(path))
print(json.dumps([*times, os.path.getsize(path) / 1e6]))
"""


def saving(shrink):
    with tempfile.TemporaryDirectory() as folder:
        arguments = SAVING, 100_000 // shrink, f"{folder}/state.json"
        save, load, size = fresh(*arguments)
        yield Row("the file of 100,000 streams, in MB", size, False, 20, f"{size:.3g} MB")
        if not unpack_first_release(folder):
            print(f"Without commit {FORMAT_1}, save and load cannot be compared with format 1.")
            return
        old_save, old_load, _ = fresh(*arguments, cwd=folder)
    yield faster("`save` of 100,000 streams, against format 1", 5, save, old_save)
    yield faster("`load` of 100,000 streams, against format 1", 5, load, old_load)


def _table(n, streams=1):
    rows = np.arange(n)
    ids = [f"exp-{k}" for k in range(n)]
    return pd.DataFrame({"id": ids, "key": rows % streams, "week": rows // 100, "p": pvalues(n)})


def logbook(shrink):
    def calls(n, streams):
        book = stack.enter_context(Logbook(f"{folder}/{n}-{streams}.db", by="key", batch="week"))
        book.sync(_table(n, streams))
        ids, rng = itertools.count(), np.random.default_rng(0)
        return lambda: [
            book.test(f"new-{next(ids)}", 0.3, by=k) for k in rng.integers(streams, size=30)
        ]

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack, quiet():
        n = 100_000 // shrink
        books = calls(100, 1), calls(MILLION // shrink, 1), calls(n, n)
        small, long, wide = np.divide(seconds(*books), 30)
        yield within("`Logbook.test`, a million tests over 100", 2, long, small)
        yield within("`Logbook.test`, 100,000 streams over one", 2, wide, small)

        book = stack.enter_context(Logbook(f"{folder}/sync.db", batch="week"))
        db = stack.enter_context(contextlib.closing(sqlite3.connect(f"{folder}/sync.db")))
        table, sizes = _table(n + 500), itertools.count(n, 100)
        book.sync(table[: next(sizes)])
        read = partial(pd.read_sql, "SELECT * FROM tests", db)
        times = seconds(lambda: book.sync(table[: next(sizes)]), read, rounds=5)
        yield within("`sync` of 100,000 known rows and 100 new, over `read_sql`", 4, *times)


STALLS = """
import json, sys, time, numpy as np
from numba.core import event
from fdr_accessor import Stream
stream, slowest = Stream(), 0
stream.compile()
with event.install_recorder("numba:compiler_lock") as waits:
    for k, p in enumerate((np.random.default_rng(0).random(int(sys.argv[1]) // 3) ** 3).tolist()):
        for call, *given in ((stream.test, p), (stream.plan, [k]), (stream.observe, k, p)):
            start = time.perf_counter()
            call(*given)
            slowest = max(slowest, time.perf_counter() - start)
print(json.dumps([len(waits.buffer), slowest]))
"""


def stalls(shrink):
    waits, slowest = fresh(STALLS, 60_000 // shrink)
    work = "waits for the compiler in 60,000 live calls, after `compile()`"
    yield Row(work, waits, False, 0, f"the slowest took {duration(slowest)}")


# Each timing is a fork of one process that has made no call yet.
FIRST = """
import json, os, sys, time, numpy as np, pandas as pd
from fdr_accessor._arrays import compiler
method, options, sizes = json.loads(sys.argv[1])
def pvalues(n):
    return np.random.default_rng(0).random(n) ** np.where(np.arange(n) % 10, 1, 20)
def first(n, patience):
    read, write = os.pipe()
    if not (child := os.fork()):
        compiler.PATIENCE = patience
        table = pd.DataFrame({"p": pvalues(n), "week": np.arange(n) // 50})
        start = time.perf_counter()
        getattr(table.onlinefdr, method)(**options)
        os.write(write, str(time.perf_counter() - start).encode())
        os._exit(0)
    os.waitpid(child, 0)
    return float(os.read(read, 99))
first(100, -1)  # fills numba's cache
found = []
for n in sizes:
    times = [[first(n, way) for way in (compiler.PATIENCE, np.inf, -1)] for _ in range(4)]
    chosen, plain, compiled = np.min(times, axis=0)
    found.append([chosen / min(plain, compiled), n, chosen, min(plain, compiled)])
print(json.dumps(found))
"""


def first_call(shrink):
    sizes = [1000, 10_000, 16_000, 22_000, 30_000, 40_000, 55_000, 100_000]
    calls = {
        "saffron": ("saffron", {}, sizes),
        "lord, batches": ("lord", {"batch": "week"}, sizes),
        "saffron, classic": ("saffron", {"gamma": "classic"}, [n // 4 for n in sizes]),
    }
    for label, (method, options, sizes) in calls.items() if sys.platform == "linux" else ():
        sizes = sizes if shrink == 1 else sizes[:1]
        _, n, chosen, best = max(fresh(FIRST, json.dumps([method, options, sizes])))
        work = f"a first call over its quicker path, {label}, at the worst size ({n:,})"
        yield within(work, 1.25, chosen, best)


GOALS = (many_streams, many_pending, saving, logbook, stalls, first_call)
