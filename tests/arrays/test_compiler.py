"""The compiled path, in copies of the package that each have a process of their own."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fdr_accessor
from fdr_accessor._arrays import compiler

# Alpha-spending's cost is its threshold. Only the kernel that sums the costs is compiled.
CALL = """
import sys, numpy as np, pandas as pd, fdr_accessor
fdr_accessor._core.tally._decide._work = np.inf
p = pd.Series([0.9, 0.2, 0.6])
result = p.onlinefdr.alpha_spending()
assert "numba" in sys.modules and fdr_accessor.__file__.startswith(sys.argv[1])
print(result["fdp_hat"].iloc[-1] / result["threshold"].sum())
"""
DOUBLED = "\n@helper\ndef cost(rule, p, level, lam, tau):\n    return 2 * level\n"

pytestmark = pytest.mark.costly


@pytest.fixture
def package(tmp_path):
    skip = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(fdr_accessor.__path__[0], tmp_path / "fdr_accessor", ignore=skip)


def double_the_cost(package):
    with (package / "_core" / "rules.py").open("a") as rules:
        rules.write(DOUBLED)


def cost_over_threshold(package, first="", **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")} | variables
    command = [sys.executable, "-c", first + CALL, str(package)]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert not done.stderr
    return float(done.stdout)


def test_it_compiles_with_nowhere_to_write_a_cache(package):
    # Files where the folders would go, as permissions would not stop root.
    for source in list(package.rglob("__init__.py")):
        (source.parent / "__pycache__").touch()
    nowhere = str(package / "__pycache__")
    assert cost_over_threshold(package, HOME=nowhere, XDG_CACHE_HOME=nowhere) == pytest.approx(1)
    assert not list(package.parent.rglob("*.nbi"))


def test_a_cached_kernel_does_not_outlive_a_formula_in_another_file(package):
    assert cost_over_threshold(package) == pytest.approx(1)
    assert list(package.rglob("*.nbi"))
    double_the_cost(package)
    assert cost_over_threshold(package) == pytest.approx(2)


def test_it_compiles_with_a_damaged_cache_or_a_full_one(package):
    cost_over_threshold(package)
    # A page of zeros in the machine code, as a crash of the machine can leave.
    (code,) = package.rglob("*.nbc")
    whole = code.read_bytes()
    code.write_bytes(whole[:512] + bytes(4096) + whole[4608:])
    assert cost_over_threshold(package) == pytest.approx(1)
    assert bytes(4096) not in code.read_bytes()

    for index in package.rglob("*.nbi"):
        index.write_bytes(b"")
    assert cost_over_threshold(package) == pytest.approx(1)
    assert all(index.stat().st_size for index in package.rglob("*.nbi"))
    if os.name == "posix":
        for cached in package.rglob("*.nb?"):
            cached.unlink()
        full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
        assert cost_over_threshold(package, full, PYTHONDONTWRITEBYTECODE="1") == pytest.approx(1)


def test_an_upgraded_zip_runs_no_stale_code(package, tmp_path):
    def zipped():
        archive = shutil.make_archive(tmp_path / "site" / "app", "zip", tmp_path, "fdr_accessor")
        os.utime(archive, (0, 0))
        where = {"PYTHONPATH": archive, "XDG_CACHE_HOME": str(tmp_path / "cache")}
        return cost_over_threshold(Path(archive), **where)

    assert zipped() == pytest.approx(1)
    double_the_cost(package)
    assert zipped() == pytest.approx(2)


def test_a_process_that_outlives_an_upgrade_caches_no_stale_code(package):
    rules = package / "_core" / "rules.py"
    upgrade = f"import fdr_accessor; open({str(rules)!r}, 'a').write({DOUBLED!r})"
    assert cost_over_threshold(package, upgrade) == pytest.approx(1)
    assert cost_over_threshold(package) == pytest.approx(2)


def test_a_cache_that_outlasts_a_process_gets_filled(tmp_path, monkeypatch):
    source = tmp_path / "doubling.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    double = importlib.import_module("doubling").double

    def compiles_in_a_new_process():
        monkeypatch.setattr(compiler.Kernel, "_started", False)
        assert compiler.Kernel(double)(2 * compiler.PATIENCE, 4) == 8
        return compiler.Kernel._started

    assert not compiles_in_a_new_process()
    assert compiles_in_a_new_process()
