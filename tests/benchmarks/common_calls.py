"""The goals for the commonest calls: a long table, and one test at a time."""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial

import pandas as pd
from online_fdr.p_values import Lond

from fdr_accessor import Stream
from tests.benchmarks.goals import MILLION, within
from tests.benchmarks.live import FORMAT_1, ROOT, unpack_first_release
from tests.benchmarks.measure import seconds
from tests.support import pvalues

# A process that runs each statement that it is sent, and answers when it has.
WORKER = """
import sys, numpy as np, pandas as pd
from fdr_accessor import Stream
rng = np.random.default_rng(0)
rows = np.arange(int(sys.argv[1]))
p = rng.random(len(rows)) ** np.where(rows % 10, 1, 20)
plain = pd.DataFrame({"p": p})
batches = plain.assign(batch=rows // 100)
overlap = plain.assign(time=rows, end=rows + rng.integers(20, size=len(rows)))
keyed = plain.assign(key=rng.integers(1000, size=len(rows)))
values = p[:2000].tolist()
streams = {method: Stream(method) for method in ("saffron", "lond")}
for statement in sys.stdin:
    exec(statement)
    print(flush=True)
"""
TABLES = {
    "saffron": "plain.onlinefdr.saffron()",
    "lord": "plain.onlinefdr.lord()",
    "lond": "plain.onlinefdr.lond()",
    "saffron, batches": "batches.onlinefdr.saffron()",
    "saffron, a lag": "plain.onlinefdr.saffron(lag=5)",
    "saffron, overlaps": "overlap.onlinefdr.saffron()",
    "saffron, 1,000 streams": "keyed.onlinefdr.saffron(by='key')",
}


@contextlib.contextmanager
def worker(folder, n):
    """Give a function that runs a statement with the package in this folder."""
    command = [sys.executable, "-W", "ignore", "-c", WORKER, str(n)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:

        def run(statement):
            print(statement, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError(f"The process in {folder} failed at {statement}")

        yield run


def against_the_first_release(shrink):
    n = MILLION // shrink
    rounds = 15 if shrink == 1 else 1
    with tempfile.TemporaryDirectory() as folder:
        if not unpack_first_release(folder):
            print(f"Without commit {FORMAT_1}, the common calls cannot be compared with it.")
            return
        with worker(ROOT, n) as new, worker(folder, n) as old:
            # The best of the rounds is warm, and the tables have compiled the streams' kernels.
            for label, statement in TABLES.items():
                times = seconds(partial(new, statement), partial(old, statement), rounds=rounds)
                yield within(f"a million rows over commit {FORMAT_1}: {label}", 1, *times)
            for method in ("saffron", "lond"):
                statement = f"list(map(streams[{method!r}].test, values))"
                times = seconds(partial(new, statement), partial(old, statement), rounds=rounds)
                work = f"`Stream.test` over commit {FORMAT_1}: {method}"
                yield within(work, 1, *(time / 2000 for time in times))


def single_tests(shrink):
    values = pvalues(2000 // shrink).tolist()

    def per_call(*tests):
        calls = [lambda test=test: list(map(test, values)) for test in tests]
        return [time / len(values) for time in seconds(*calls, rounds=15)]

    overlapping = Stream(time="start", end="end", missing="pending")
    overlapping.update(pd.DataFrame({"start": [1, 2], "end": [5, 9], "p": [0.3, None]}))
    streams = {
        "a lag": Stream(lag=5),
        "batches and a lag": Stream(batch="week", lag=2),
        "ends in rows": Stream(end="end"),
        "times, ends and a pending test": overlapping,
    }
    for label, stream in streams.items():
        times = per_call(stream.test, Stream().test)
        yield within(f"`Stream.test` with {label}, over a plain call", 3, *times)

    times = per_call(Stream("lond").test, Lond(alpha=0.05).test_one)
    yield within("`Stream.test` over online-fdr's `test_one`: lond", 1, *times)


GOALS = (against_the_first_release, single_tests)
