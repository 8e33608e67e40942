"""Measure speed and memory against the goals in docs/performance.md."""

import argparse
import compileall
import os
import pkgutil
import platform
from importlib import import_module
from importlib.metadata import version

import fdr_accessor
from tests import benchmarks
from tests.support import forced

parts = [part.name for part in pkgutil.iter_modules(benchmarks.__path__) if part.name[0] != "_"]
GOALS = [
    g for part in parts for g in getattr(import_module(f"tests.benchmarks.{part}"), "GOALS", ())
]
names = [goal.__name__ for goal in GOALS]
parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=names, default=names, help="the parts to run")
parser.add_argument("--smoke", action="store_true", help="only check that it runs, on tiny tables")
given = parser.parse_args()

# pip compiles what it installs, as it did pandas; a checkout may have no bytecode.
compileall.compile_dir(fdr_accessor.__path__[0], quiet=1)

packages = ("pandas", "numpy", "numba", "scipy", "online-fdr")
print(f"Python {platform.python_version()}, {os.cpu_count()} cores,", end=" ")
print(*(f"{name} {version(name)}" for name in packages), sep=", ", end="\n\n")
print("| Work | Ratio | Goal | Holds | Measured |\n|---|---|---|---|---|")
# Times are warm: a long-lived process has compiled its kernels, however small this table is.
with forced("compiled"):
    for goal in GOALS:
        for row in goal(50 if given.smoke else 1) if goal.__name__ in given.only else ():
            verdict = "not judged" if given.smoke else "yes" if row.holds else "NO"
            bound = f"{'≥' if row.at_least else '≤'} {row.goal:g}"
            ratio = f"{row.ratio:,.{0 if row.ratio >= 100 else 2}f}"
            print(f"| {row.work} | {ratio} | {bound} | {verdict} | {row.figures} |", flush=True)
