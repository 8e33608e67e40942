"""The counting methods, the batch methods and TOAD, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from fdr_accessor import Stream
from tests import naive
from tests.cases import cases
from tests.support import examples, pvalues, run


@pytest.mark.parametrize(
    "method", ["lond", "e_lond", "alpha_spending", "fallback", "addis_spending"]
)
@given(data=st.data())
def test_counting_methods_with_every_form(method, data):
    case = data.draw(cases(method, gaps=True))
    values = case.table["e" if method == "e_lond" else "p"].tolist()
    gamma = naive.power_gamma(40) if method == "addis_spending" else naive.slow_gamma(40)
    design = naive.design(case.table, case.options)
    expected = naive.counting(method, values, design, case.options["alpha"], gamma)
    assert_allclose(case.run(missing="pending")["threshold"], expected, rtol=1e-12)


@pytest.mark.parametrize(("method", "lam"), [("batch_bh", None), ("batch_storey_bh", 0.5)])
@given(data=st.data())
def test_batch_levels_and_fdp_hat(method, lam, data):
    case = data.draw(cases(method, forms=["batch"]))
    batches = case.run(details=True).groupby("number")
    found = batches.agg({"level": "first", "rejected": "sum", "fdp_hat": "first"})
    p = [batch["p"].tolist() for _, batch in batches]
    expected = naive.batch_levels(p, case.options["alpha"], naive.power_gamma(40), lam)
    assert_allclose(found.to_numpy(), expected, rtol=1e-10)


def test_batch_bh_keeps_its_digits_over_many_dry_batches():
    result = run(pd.Series(np.full(200_000, 0.7)), "batch_bh", details=True)
    assert_allclose(result["level"], 0.05 * naive.power_gamma(200_000), rtol=1e-12)


def test_batch_horizon_counts_batches():
    table = pd.DataFrame({"p": [0.9] * 6, "batch": [1, 1, 1, 2, 2, 2]})
    result = run(table, "batch_prds", gamma=[1, 1], horizon=2, details=True)
    assert_allclose(result["level"], 0.025)
    with pytest.raises(ValueError, match="horizon=1 promised at most that many batches"):
        run(table, "batch_prds", horizon=1)


@pytest.mark.parametrize("variant", ["toad", "toad-deadline"])
@examples(200)
@given(data=st.data())
def test_toad_equals_sorting_at_every_stage(variant, data):
    case = data.draw(cases(variant, forms=["rows"]))
    n, result = len(case.table), case.run()
    deadlines = case.table["lags"].tolist() if "deadline" in case.options else [np.inf] * n
    when = naive.toad(case.table["p"], deadlines, case.options["alpha"], naive.slow_gamma(n))
    assert result["rejected_at"].fillna(0).tolist() == [stage or 0 for stage in when]
    assert result["final"].tolist() == [bool(when[i]) or i + deadlines[i] < n for i in range(n)]


def test_toad_without_waiting_is_lond():
    p = pd.Series(pvalues(5000, signal=0.3))
    toad, lond = run(p, "toad", deadline=0), run(p, "lond")
    pd.testing.assert_frame_equal(toad[lond.columns], lond, check_exact=True)


@pytest.mark.parametrize("seed", range(4))
def test_toad_without_deadline_is_benjamini_hochberg(seed):
    p = pvalues(3000, signal=0.2, seed=seed)
    result = run(pd.Series(p), "toad", gamma=np.full(3000, 1 / 3000))
    assert result["rejected"].tolist() == (false_discovery_control(p) <= 0.05).tolist()


@pytest.mark.parametrize("deadline", [None, 7])
def test_a_stream_reports_toads_late_rejections(deadline):
    p = pvalues(300, signal=0.5)
    stream, whole = Stream("toad", deadline=deadline), run(pd.Series(p), "toad", deadline=deadline)
    at_once = [stream.test(value).rejected for value in p]
    late = whole[whole["rejected"] & ~np.array(at_once)]
    assert len(late)
    assert stream.late_rejections["stage"].tolist() == (late.index + 1).tolist()
    assert stream.late_rejections["rejected_at"].tolist() == late["rejected_at"].tolist()
    assert_allclose(stream.late_rejections["threshold"], late["threshold"], rtol=1e-15)
    assert f"{whole['rejected'].sum()} rejected" in repr(stream)


def test_e_lond_after_a_stop():
    result = run(pd.DataFrame({"e": [np.inf] * 3}), "e_lond", max_rejections=1, details=True)
    assert result["rejected"].tolist() == [True, False, False]
    assert result["threshold"].tolist() == [1 / result["level"][0], np.inf, np.inf]
    assert_allclose(result["fdp_hat"], result["level"][0])
