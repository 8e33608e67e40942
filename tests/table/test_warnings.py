"""Ordinary tables that would mislead, and their honest neighbours."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Stream
from tests.support import pvalues, warns
from tests.table.entry_points import accessor, assert_same_results, frame, heard, kinds

P = [0.5, 0.0002, 0.9]
NULLS = [0.7, 0.9, 0.6, 0.95, 0.8, 0.55]


def warned(kind, entry_point, table, method="saffron", **options):
    """Demand one warning, of this kind, and give the result and the warning's text."""
    result, (notice,) = heard(entry_point, table, method, **options)
    assert notice.kind == kind
    return result, notice.text


@pytest.mark.parametrize(
    "times", [[3.2, 0.1, 1.5], ["32", "1", "15"], pd.to_timedelta([3, 1, 2], unit="s")]
)
@pytest.mark.parametrize("name", ["time", "Timestamp"])
def test_run_times_found_by_name(entry_point, name, times):
    table = frame(p=P, **{name: times})
    result, text = warned("time_may_be_duration", entry_point, table)
    assert f"time={name!r}" in text and "infer=False" in text
    assert_same_results(result, entry_point(table, time=name))
    assert kinds(entry_point, table, infer=False) == []


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"time": [1, 1, 2]}, {}),
        ({"time": [5, 1, 6], "team": ["a", "b", "a"]}, {"by": "team"}),
        ({"date": [20240305, 20240101, 20240202]}, {}),
        ({"time": ["2024-03-05", "2024-01-01", "2024-02-02"]}, {}),
    ],
)
def test_times_that_are_dates_or_move_nothing(entry_point, columns, options):
    assert kinds(entry_point, frame(p=P, **columns), **options) == []


def test_too_few_permutations(entry_point):
    result, text = warned(
        "coarse", entry_point, frame(p=NULLS + [0.001] * 30).iloc[[0, 6, *range(1, 36)]][2:]
    )
    assert "0.001, occurs 30 times, and 30 of those" in text
    assert not result["rejected"].any()


@pytest.mark.parametrize(
    "p", [NULLS + [0.001] * 4, NULLS + [1e-5] * 8, NULLS + [0.06] * 8, [0.001] * 8 + NULLS]
)
def test_a_floor_that_is_rare_reached_or_high(entry_point, p):
    assert kinds(entry_point, frame(p=p)) == []


def test_thresholds_after_a_stop_are_not_held_against_the_floor():
    assert kinds(accessor, frame(p=[1e-5] * 8), max_rejections=1) == []


def conformal(calibration, n, anomalies):
    rng = np.random.default_rng(0)
    scores = rng.standard_normal(n)
    scores[n // 2 :: n // 2 // anomalies] = 10
    above = (rng.standard_normal(calibration) >= scores[:, None]).sum(axis=1)
    return (1 + above) / (calibration + 1)


@pytest.mark.parametrize("method", ["lord", "saffron", "lond", "toad", "decay_lord"])
@pytest.mark.parametrize(("calibration", "n", "anomalies"), [(500, 2000, 10), (200, 60, 5)])
def test_conformal_pvalues_out_of_reach(method, calibration, n, anomalies):
    table = frame(p=conformal(calibration, n, anomalies))
    result, _ = warned("coarse", accessor, table, method, alpha=0.01)
    assert not result["rejected"].any()


def test_a_floor_in_one_stream_or_shared_by_many():
    own = frame(p=[1e-9, *NULLS, *[0.001] * 6], team=["exact", *["few"] * 12])
    _, text = warned("coarse", accessor, own, by="team")
    assert "stream 'few'" in text
    shared = frame(p=[*NULLS, 0.001] * 8, team=np.arange(56) // 7)
    _, text = warned("coarse", accessor, shared, by="team")
    assert "occurs 8 times" in text


WINDFALL = frame(p=[*pvalues(2000, 1.0, effect=9), 0.9, 0.2], batch=[1] * 2000 + [2, 2])


@pytest.mark.parametrize("method", ["lord", "batch_bh"])
def test_a_large_pvalue_that_is_rejected(entry_point, method):
    result, text = warned("weak_rejection", entry_point, WINDFALL, method)
    assert result["rejected"][2000]
    assert "row 2000: 0.9" in text
    assert ("max_threshold=" in text) == (method == "lord")


@pytest.mark.parametrize("cap", [0.05, 1.0])
def test_a_cap_settles_it(cap):
    assert kinds(accessor, WINDFALL, "lord", max_threshold=cap) == []


@pytest.mark.parametrize("e", [[0, 1e-90, 5000], [3e-45, 0.002, 8.1], ["0.0", "2e-7", "1.5"]])
def test_a_sequence_search(entry_point, e):
    table = frame(**{"hit": ["a", "b", "c"], "E-value": e})
    result, text = warned("search_evalues", entry_point, table, "e_lond")
    assert "e='E-value'" in text
    assert_same_results(result, entry_point(table, "e_lond", e="E-value"))
    assert kinds(entry_point, table["E-value"], "e_lond") == ["search_evalues"]


@pytest.mark.parametrize("e", [[0, 0, 400], [1e-7, 0.3, 5000], [1e-40, 0.2, 1e35]])
def test_real_evalues(entry_point, e):
    assert kinds(entry_point, frame(evalue=e), "e_lond") == []


LOGS = [
    "LOG10P",
    "minus_log10_pvalue",
    "-log10(p)",
    "negLog10P",
    "logp",
    "LP",
    "mlog10p",
    "p_log10",
]


@pytest.mark.parametrize("name", LOGS)
def test_logarithms(entry_point, name):
    table = frame(**{name: P})
    for given, options in ((table, {"p": name}), (table[name], {})):
        result, text = warned("suspect_header", entry_point, given, **options)
        assert "10 ** -x" in text
        assert_same_results(result, accessor(frame(p=P)))
    for options in ({"p": name}, {}):
        with pytest.raises(ValueError, match=r"10 \*\* -x"):
            entry_point(frame(**{name: [7.3, 0.2]}), **options)


def test_natural_logarithms_get_their_own_advice():
    assert "np.exp(-x)" in warned("suspect_header", accessor, frame(neg_ln_p=P), p="neg_ln_p")[1]


@pytest.mark.parametrize("name", ["log_rank_p", "logistic_p", "login_p", "log2FC_pvalue", "blog p"])
def test_names_that_only_sound_like_logarithms(name):
    assert kinds(accessor, frame(**{name: P}), p=name) == []


@pytest.mark.parametrize(
    "name", ["anomaly_score", "zScore", "probability", "correlation", "conversion rate", "r2"]
)
def test_the_only_column_is_called_something_else(entry_point, name):
    table = frame(**{name: P})
    for given in (table, table[name]):
        result, text = warned("suspect_header", entry_point, given)
        assert f"p={name!r}" in text
        assert_same_results(result, entry_point(table, p=name))


@pytest.mark.parametrize("name", ["wald", "score_p", "t test", "log rank", "x0", "Prob > F", 0])
def test_the_only_column_may_be_called_after_its_test(entry_point, name):
    assert kinds(entry_point, pd.DataFrame({name: P})) == []


def test_a_series_of_the_other_kind_of_value():
    assert kinds(accessor, pd.Series(P, name="pval"), "e_lond") == ["suspect_header"]


@pytest.mark.parametrize("gap", [np.nan, None, "NA"])
def test_a_wholly_empty_column(entry_point, gap):
    table = frame(id=["a", "b"], p=[gap, gap])
    for options in ({}, {"missing": "skip"}):
        assert kinds(entry_point, table, **options) == ["wholly_empty"]
    assert kinds(entry_point, table, missing="pending") == []
    assert kinds(entry_point, table[:0]) == []


@pytest.mark.parametrize("zero", ["0", "0.0", "0.00E+00", 0])
def test_a_zero_beside_a_bound(entry_point, zero):
    result, text = warned(
        "bounds", entry_point, frame(p=pd.Series(["<0.0001", zero, "0.6"], dtype=object))
    )
    assert f"zeros (row 1: {zero!r})" in text
    assert_same_results(result, accessor(frame(p=[0.0001, 0, 0.6])))


@pytest.mark.parametrize(
    ("name", "cells"), [("Time", ["T0", "T1"]), ("lag", [-1, 0]), ("batch", [1, None])]
)
def test_errors_say_that_a_column_was_found_by_name(entry_point, name, cells):
    table = frame(p=[0.1, 0.6], **{name: cells})
    with pytest.raises(ValueError, match=r"found by name.*infer=False"):
        entry_point(table)
    with pytest.raises(ValueError) as error:
        entry_point(table, **{name.lower(): name})
    assert "infer=False" not in str(error.value)
    assert_same_results(entry_point(table, infer=False), accessor(table[["p"]]))


@pytest.mark.parametrize(
    "table",
    [
        frame(id=["a", "b", "c"], p=[0.001, None, 0.6]),
        pd.Series([0.001, None, 0.6]),
        frame(id=["a", *[" "] * 1500, "b"], p=[0.6, *[None] * 1501]),
    ],
)
def test_only_the_accessor_warns_of_rows_that_it_skips_unasked(entry_point, table):
    result, notices = heard(entry_point, table)
    assert [notice.kind for notice in notices] == (
        ["skipped_rows"] if entry_point is accessor else []
    )
    assert_same_results(result, entry_point(table, missing="skip"))


def test_blank_rows_and_running_tests_are_not_skipped_tests():
    assert kinds(accessor, frame(id=["a", ""], p=[0.6, None])) == []
    running = frame(p=[0.6, None], began=[1, 2], ended=[2, None])
    assert kinds(accessor, running, time="began", end="ended") == []


def test_a_large_pvalue_that_is_rejected_without_a_table():
    stream = Stream("lord", batch="batch")
    with warns("top_hits"):
        stream.update(WINDFALL[:2000])
    with warns("weak_rejection"):
        assert stream.test(0.6).rejected
    stream.plan(["a"])
    with warns("weak_rejection"):
        assert stream.observe("a", 0.51).rejected


@pytest.mark.parametrize(
    "level", ["Storey qvalue", "FDR 5%", "log-transformed", "neglog10 transformed"]
)
def test_a_level_that_speaks_of_a_correction_is_passed_over(level):
    table = pd.DataFrame({("raw", "p"): [0.9], (level, "p"): [0.0001]})
    assert not table.onlinefdr.lord()["rejected"].any()
