"""What many tests need."""

import contextlib
import math
import os
import warnings
from unittest import mock

import numpy as np
from hypothesis import settings
from scipy.special import ndtr

from fdr_accessor import OnlineFDRWarning
from fdr_accessor._arrays import compiler

# The costliest checks run only if this is set, as it is in CI.
ALL_TESTS = bool(os.environ.get("ALL_TESTS"))


def examples(n):
    """Give a costly property test n examples under ALL_TESTS, and else a third."""
    return settings(max_examples=n if ALL_TESTS else math.ceil(n / 3))


def forced(path):
    """Make every kernel run as "python" or "compiled", whatever the size of the table."""
    return mock.patch.object(compiler, "PATIENCE", np.inf if path == "python" else -1)


@contextlib.contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OnlineFDRWarning)
        yield


@contextlib.contextmanager
def notices():
    """Give a list that holds the notice of each of our warnings, once the block has ended."""
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OnlineFDRWarning)
        yield found
    found += [each.message._notice for each in caught if each.category is OnlineFDRWarning]


@contextlib.contextmanager
def warns(*kinds):
    """Demand warnings of exactly these kinds, each as often as it is named, in any order."""
    with notices() as found:
        yield found
    assert sorted(notice.kind for notice in found) == sorted(kinds), found


def run(table, method, **options):
    """Call a method by name, on a table that may well look suspicious."""
    with quiet():
        return getattr(table.onlinefdr, method)(**options)


def pvalues(n, signal=0.1, seed=0, effect=3.0):
    rng = np.random.default_rng(seed)
    return ndtr(-rng.standard_normal(n) - effect * (rng.random(n) < signal))
