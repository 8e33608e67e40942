"""When a kernel leaves plain Python, and what it runs on until then."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor._arrays import compiler
from fdr_accessor._arrays.kernel_cache import KernelCache
from tests.support import forced, pvalues, run


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Make kernels in a process that has compiled nothing. Each says on which path it ran."""

    def which_path():
        return "python"

    dispatcher = mock.Mock(return_value="compiled", overloads={})
    dispatcher.stats.cache_path = str(tmp_path)
    monkeypatch.setattr(compiler, "_dispatcher", lambda function, cached: dispatcher)
    monkeypatch.setattr(compiler.Kernel, "_started", False)
    which_path.__qualname__ = "loop"
    return lambda: compiler.Kernel(which_path)


def fill_cache(folder):
    (folder / "module.loop-1.nbc").write_bytes(b"machine code")
    KernelCache(str(folder), "loop").record_checksums()


def test_a_cached_kernel_is_loaded_once_its_work_passes_the_cost_of_that(new_kernel, tmp_path):
    fill_cache(tmp_path)
    kernel = new_kernel()
    assert kernel(0.99 * compiler.PATIENCE) == "python"
    assert kernel(0.02 * compiler.PATIENCE) == "compiled"


@pytest.mark.parametrize("damaged", [False, True])
def test_without_a_cache_a_kernel_waits_for_more_work(new_kernel, tmp_path, damaged):
    if damaged:
        fill_cache(tmp_path)
        (tmp_path / "module.loop-1.nbc").write_bytes(b"machine c\0de")
    kernel = new_kernel()
    assert kernel(6.9 * compiler.PATIENCE) == "python"
    assert not list(tmp_path.glob("*.nbc"))
    assert kernel(0.2 * compiler.PATIENCE) == "compiled"
    # The call's other kernels follow, or the cache would never be complete.
    assert new_kernel()(0.1 * compiler.PATIENCE) == "compiled"


def test_an_unaligned_column_gives_the_same_results():
    p = pvalues(30)
    packed = np.zeros(30, dtype=[("flag", "u1"), ("p", "f8")])
    packed["p"] = p
    assert not packed["p"].flags.aligned
    with forced("python"):
        unaligned = run(pd.Series(packed["p"], copy=False), "saffron")
        assert_frame_equal(unaligned, run(pd.Series(p), "saffron"), check_exact=True)


TINY, ALMOST_ONE = 5e-324, 1 - 1e-16
EXTREMES = [
    ("saffron", {"pi": 0, "weights": "v"}),
    ("saffron", {"schedule": [(1, TINY, 0), (0, 1, 0)], "weights": "v", "lam": ALMOST_ONE}),
    ("saffron", {"schedule": [(1, 1e100, 1e100), (0, 1, 0)], "alpha": TINY}),
    ("alpha_investing", {"pi": 1, "alpha": ALMOST_ONE, "max_threshold": 1}),
    ("lord", {"tau": TINY, "horizon": 40}),
    ("e_lond", {"gamma": [1] + [0] * 39}),
    ("e_bh", {"gamma": [1] + [0] * 39}),
    ("toad", {"gamma": [1] + [0] * 39}),
    ("batch_storey_bh", {"gamma": [1] + [0] * 39, "lam": ALMOST_ONE}),
    ("decay_lord", {"decay": TINY, "eta": TINY}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options"), EXTREMES)
@pytest.mark.costly
def test_extreme_numbers_raise_nothing_in_python_and_agree_with_the_compiled_path(method, options):
    table = pd.DataFrame(
        {
            "p": np.resize([0, TINY, 1, 0.5, 1e-9], 40),
            "e": np.resize([np.inf, 0, 1e308, TINY, 1], 40),
            "v": np.resize([0, TINY, 1, 1e100], 40),
        }
    )
    with forced("python"):
        plain = run(table, method, **options)
    with forced("compiled"):
        assert_frame_equal(run(table, method, **options), plain, check_exact=True)
    assert not plain["threshold"].isna().any()
