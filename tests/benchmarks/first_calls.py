"""What a new process pays for its first call."""

import json
import tempfile

from fdr_accessor._arguments.settings import Settings
from tests.benchmarks.goals import within
from tests.benchmarks.live import ROOT, fresh, unpack_first_release

FIRST_RELEASE = "5523492"
CALLS = {
    "saffron": ("saffron", {}),
    "lord, batches": ("lord", {"batch": "week"}),
    "saffron, classic": ("saffron", {"gamma": "classic"}),
}

# A way is "chosen" by the library, or else forced. The script ends with the time of its one call.
FIRST_CALL = """
import json, os, sys, time
method, options, n, way, cache = json.loads(sys.argv[1])
os.environ["NUMBA_CACHE_DIR"] = cache
import numpy as np, pandas as pd, fdr_accessor
if way != "chosen":
    fdr_accessor._arrays.compiler.PATIENCE = np.inf if way == "python" else -1
p = np.random.default_rng(0).random(n) ** np.where(np.arange(n) % 10, 1, 20)
table = pd.DataFrame({"p": p, "week": np.arange(n) // 50})
start = time.process_time()
getattr(table.onlinefdr, method)(**options)
print(time.process_time() - start)
"""


def first_call(label, n, way="chosen", source=ROOT):
    """Time a call in a new process whose numba cache is empty."""
    with tempfile.TemporaryDirectory() as cache:
        return fresh(FIRST_CALL, json.dumps([*CALLS[label], n, way, cache]), cwd=source)


def small_first_call(shrink):
    with tempfile.TemporaryDirectory() as folder:
        if not unpack_first_release(folder):
            print(f"Without commit {FIRST_RELEASE}, a first call cannot be compared with its own.")
            return
        n = 10_000 // shrink
        for label in ["saffron", "lord, batches"] if shrink == 1 else ["saffron"]:
            rounds = range(5 if shrink == 1 else 1)
            times = [(first_call(label, n), first_call(label, n, source=folder)) for _ in rounds]
            ours, old = map(min, zip(*times, strict=True))
            work = f"a new process's first call on 10,000 rows, {label}, over {FIRST_RELEASE}"
            yield within(work, 0.5, ours, old)


def empty_cache(shrink):
    for label, (method, options) in CALLS.items():
        if shrink > 1:
            ours, plain = (first_call(label, 500, way) for way in ("chosen", "python"))
            yield within(f"a first call with an empty cache, {label}", 2.2, ours, plain)
            return
        # The worst sizes lie on either side of a change of path, so those are the ones to time.
        groups = 1 / 50 if "batch" in options else 1
        work_per_row = Settings(method, options).procedure.work(1, groups)
        switches = [work / work_per_row for work in _works_at_which_the_path_changes()]
        sizes = [25_000, *(int(share * n) for n in switches for share in (0.95, 1.05))]
        compiling = first_call(label, min(sizes), "compiled")
        rows = []
        for n in sizes:
            ours = first_call(label, n)
            quicker = min(first_call(label, n, "python"), compiling)
            work = f"a first call with an empty cache over its quicker path, {label} ({n:,} rows)"
            rows.append(within(work, 2.2, ours, quicker))
        yield max(rows, key=lambda row: row.ratio)


def _works_at_which_the_path_changes():
    """Ask a new process, since the benchmark forces this one to compile."""
    source = """
from fdr_accessor._arrays.compiler import PATIENCE, _WITHOUT_CACHE
print([PATIENCE, PATIENCE * _WITHOUT_CACHE])
"""
    return fresh(source)


GOALS = (small_first_call, empty_cache)
