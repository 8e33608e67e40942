"""The goals. Each function yields rows, and divides its tables' sizes by `shrink`."""

import copy
import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from online_fdr.p_values import Saffron
from scipy.stats import false_discovery_control

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from tests.benchmarks.measure import duration, peak_bytes, seconds
from tests.support import forced, pvalues

MILLION = 1_000_000


class Row(NamedTuple):
    work: str
    ratio: float
    at_least: bool
    goal: float
    figures: str

    @property
    def holds(self):
        return self.ratio >= self.goal if self.at_least else self.ratio <= self.goal


def faster(work, goal, ours, theirs):
    return Row(work, theirs / ours, True, goal, f"{duration(ours)} against {duration(theirs)}")


def within(work, goal, ours, base):
    return Row(work, ours / base, False, goal, f"{duration(ours)} against {duration(base)}")


def table(n, signal=0.1, **columns):
    return pd.DataFrame({"p": pvalues(n, signal), **columns})


def call(frame, method="saffron", **options):
    return lambda: getattr(frame.onlinefdr, method)(**options)


def bh(frame):
    return partial(false_discovery_control, frame["p"].to_numpy())


def forms(n):
    """Give the columns of each form of metadata."""
    rng, rows = np.random.default_rng(1), np.arange(n)
    time = pd.Timestamp("2026-01-01") + pd.to_timedelta(rows // 3, unit="s")
    return {
        "batch": {"batch": rows // 100},
        "sorted time": {"time": time},
        "lag": {"lag": np.full(n, 10)},
        "overlap": {"time": time, "end": time + pd.to_timedelta(rng.integers(0, 30, n), unit="s")},
    }


def peer():
    return Saffron(alpha=0.05, wealth=0.025, lambda_=0.5)


def against_the_peer(shrink):
    frame = table(20_000 // shrink)
    theirs, decisions = peer(), []
    (slow,) = seconds(lambda: decisions.extend(map(theirs.test_one, frame["p"].tolist())), rounds=1)
    ours = call(frame, gamma="classic")
    if ours()["rejected"].tolist() != decisions or not any(decisions):
        sys.exit("online-fdr decides differently, so the times could not be compared.")
    yield faster("classic, 20,000 rows: faster than online-fdr", 200, *seconds(ours), slow)

    more = pvalues(200, seed=1).tolist()
    young, old = Stream("saffron"), Stream("saffron")
    for p in pvalues(100_000 // shrink).tolist():
        old.test(p)

    def per_call(tester, name):
        test = getattr(copy.deepcopy(tester), name)
        return seconds(lambda: list(map(test, more)), rounds=1)[0] / len(more)

    testers = (old, "test"), (young, "test"), (theirs, "test_one")
    late, first, slow = np.min([[per_call(*tester) for tester in testers] for _ in range(15)], 0)
    yield faster("Stream.test after 100,000: faster than test_one at 20,000", 10, late, slow)
    with forced("python"):
        cold = min(per_call(young, "test") for _ in range(15))
    yield within("Stream.test after 100,000: times a process's first calls", 1, late, cold)
    # Both are compiled and do the same work, so 5% is allowed for the clock's noise.
    yield within("Stream.test after 100,000: times a new stream's, warm", 1.05, late, first)


def ten_million(shrink):
    n = 10 * MILLION // shrink
    large, small = table(n), table(n // 10)
    ours, tenth, theirs = seconds(call(large), call(small), bh(large), rounds=4)
    yield faster("10 million rows: faster than scipy's BH", 4, ours, theirs)
    most, less = peak_bytes(call(large)), peak_bytes(call(small))
    yield Row("10 million rows: peak extra bytes a row", most / n, False, 100, megabytes(most))
    yield within("10 million rows: times the time of a million", 15, ours, tenth)
    yield memory("10 million rows: times the memory of a million", 11, most, less)


def megabytes(size):
    return f"{size / 1e6:.3g} MB"


def memory(work, goal, ours, base):
    return Row(work, ours / base, False, goal, f"{megabytes(ours)} against {megabytes(base)}")


def metadata(shrink):
    n = MILLION // shrink
    plain = call(table(n))
    for name, columns in forms(n).items():
        ours, base = seconds(call(table(n, **columns)), plain)
        if "end" in columns:
            ours -= seconds(partial(np.argsort, columns["end"].asi8, kind="stable"))[0]
            name += ", less its sort"
        yield within(f"a million rows, {name}: times plain", 3, ours, base)
    yield within("a million nulls: times plain", 1.5, *seconds(call(table(n, 0)), plain))
    streams = call(table(n, metric=np.arange(n) % (10_000 // shrink)), by="metric")
    yield within("a million rows, 10,000 streams: times plain", 5, *seconds(streams, plain))


def classic(shrink):
    n = MILLION // shrink
    for name in ("plain", "batch", "lag"):
        frame = table(n, **forms(n).get(name, {}))
        times = seconds(call(frame, gamma="classic"), bh(frame), rounds=4)
        yield within(f"classic, a million rows, {name}: times scipy's BH", 5, *times)


def new_process(shrink):
    def python(code):
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    ours = "import fdr_accessor, pandas as pd\n"
    ours += f"pd.DataFrame({{'p': {pvalues(100).tolist()}}}).onlinefdr.saffron()"
    times = seconds(python(ours), python("import pandas"), rounds=max(15 // shrink, 1))
    yield within("a new process, 100 rows: times import pandas", 1.25, *times)


def larger_than_memory(shrink):
    def feed(chunks):
        stream = Stream("saffron")
        for seed in range(chunks):
            stream.update(pd.DataFrame({"p": pvalues(MILLION // shrink, seed=seed)}))

    feed(1)
    peaks = peak_bytes(partial(feed, 50)), peak_bytes(partial(feed, 5))
    yield memory("Stream.update, 50 million rows: times the memory of 5", 1.05, *peaks)


def tenfold(work, build, shrink):
    times = seconds(build(MILLION // shrink), build(MILLION // shrink // 10), rounds=4)
    return within(f"{work}: a million over 100,000", 15, *times)


def scaling(shrink):
    def build(method, form, options, n):
        frame = table(n, **forms(n).get(form, {}))
        if METHODS[method].values == "e":
            frame = pd.DataFrame({"e": 0.5 / np.sqrt(frame["p"])})
        return call(frame, method, **options)

    families = ("lord", "saffron", "alpha_investing", "addis")
    for method in METHODS:
        options = {"gamma": "classic"} if method in families else {}
        kinds = ["batch" if method.startswith("batch") else "plain"]
        for form in kinds + ["batch", "lag", "overlap"] * (method in families):
            work = f"{method}, classic, {form}" if options else method
            yield tenfold(work, partial(build, method, form, options), shrink)
    for method, form, options in (
        ("lord", "lag", {"tau": 0.5, "gamma": "classic"}),
        ("batch_prds", "batch", {"dependence": "arbitrary"}),
        ("e_bh", "plain", {"gamma": "flat", "horizon": MILLION}),
        ("addis_graph", "overlap", {}),
        ("decay_saffron", "lag", {}),
    ):
        work = f"{method}, {', '.join([*options, form])}"
        yield tenfold(work, partial(build, method, form, options), shrink)


def text(shrink):
    def build(n):
        dates = pd.Series(forms(n)["sorted time"]["time"]).dt.strftime("%d %b %Y %H:%M:%S")
        return call(pd.DataFrame({"p": [f"{p:.6e}" for p in pvalues(n)], "date": dates}))

    yield tenfold("text p-values and dates", build, shrink)


GOALS = (
    against_the_peer,
    ten_million,
    metadata,
    classic,
    new_process,
    larger_than_memory,
    scaling,
    text,
)
