"""Importing the package must cost little more than importing pandas."""

import subprocess
import sys

import pytest

import fdr_accessor

HEAVY = {"sklearn", "numba", "scipy", "matplotlib", "narwhals", "dask"}


def printed(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_small_call_imports_nothing_heavy():
    code = """
import sys, numpy as np, pandas as pd, fdr_accessor
pd.DataFrame({"p": np.random.default_rng(0).random(100)}).onlinefdr.saffron()
dir(fdr_accessor)
print(*sys.modules)
"""
    modules = set(printed(code).split())
    assert "fdr_accessor" in modules
    assert not modules & HEAVY


@pytest.mark.parametrize("name", fdr_accessor.__all__)
def test_every_public_name_is_there(name):
    assert getattr(fdr_accessor, name).__name__ == name
    assert name in dir(fdr_accessor)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["experiments", "simulate"])
def test_a_submodule_needs_no_import_of_its_own(name):
    code = f"import fdr_accessor as f; print({name!r} in dir(f), f.{name}.__name__)"
    assert printed(code).split() == ["True", f"fdr_accessor.{name}"]


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'Lord'"):
        _ = fdr_accessor.Lord


@pytest.mark.slow
def test_without_dask_the_error_names_the_extra():
    code = """
import sys
sys.modules["dask"] = None
try:
    import fdr_accessor.dask
except ImportError as error:
    print(error)
"""
    assert "pip install 'dask[dataframe,distributed]'" in printed(code)
