"""p-values as people have them, and the warnings about them, through every entry point."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

from fdr_accessor import Stream
from tests.support import pvalues
from tests.table.entry_points import RESULTS, accessor, assert_same_results, frame, heard, kinds

EXACT = [2.0**-12, 0.75, 2.0**-9, 0.25]  # the same in every float type


def read_as(entry_point, cell, number):
    """Check that p is read as this very number, and give the warnings."""
    table = frame(p=pd.Series([cell, 0.6], dtype=object))
    result, notices = heard(entry_point, table)
    assert_same_results(result, accessor(frame(p=[number, 0.6])))
    if 0 < number < 1:
        # A limit that is a function sees the p-values as they were read.
        seen = []
        heard(entry_point, table, max_tests=lambda known: seen.extend(known) or 9)
        assert seen[0] == number
    return notices


@pytest.mark.parametrize(
    "dtype", ["float32", "Float64", "float64[pyarrow]", object, "string", "category"]
)
def test_any_dtype_is_read_and_left_as_it_was(entry_point, dtype):
    table = frame(p=pd.Series(EXACT).astype(dtype))
    result = entry_point(table)
    assert_same_results(result, accessor(frame(p=EXACT)))
    assert_series_equal(result["p"], table["p"])


@pytest.mark.parametrize("cells", [[*map(Decimal, EXACT)], [0, 1, 1, 0]])
def test_decimals_and_integers(entry_point, cells):
    assert_same_results(entry_point(frame(p=cells)), accessor(frame(p=[*map(float, cells)])))


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[(text, 0.03) for text in ["0.03", "0,03", "p = .03", "0.03**", "3.0D-02"]],
        *[(text, 0.03) for text in ["0.03a", "0.03 b", "0.03ᵃ", "0.03†", "0.03 ."]],
        (" 2.78E-05 ", 2.78e-5),
        (".5", 0.5),
        ("０．０３", 0.03),
        ("３Ｅ－２", 0.03),
        ("1,05e-10", 1.05e-10),
        ("2.2 x 10-16", 2.2e-16),
        ("2.2×10⁻¹⁶", 2.2e-16),
        ("0", 0.0),
        ("0.0", 0.0),
        (1.0000000000000002, 1.0),
        (1e-300, 1e-300),
    ],
)
def test_exact_values(entry_point, cell, number):
    assert read_as(entry_point, cell, number) == []


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("<0.001", 0.001),
        ("< .001", 0.001),
        ("≤0.01", 0.01),
        (">0.05", 1.0),
        ("0.000", 0.0005),
        (".000b", 0.0005),
        ("<.001b", 0.001),
        ("0.00", 0.005),
        ("０．００", 0.005),
        ("0·00", 0.005),
    ],
)
def test_bounds_are_read_on_the_safe_side(entry_point, cell, number):
    (notice,) = read_as(entry_point, cell, number)
    assert notice.kind == "bounds"
    assert f"row 0: {cell!r}" in notice.headline


def test_many_bounds_draw_one_warning(entry_point):
    assert kinds(entry_point, frame(p=["<0.001", ">0.05", "0.000", "0.7"] * 3)) == ["bounds"]


@pytest.mark.parametrize("method", ["addis", "addis_spending"])
@pytest.mark.parametrize("bound", [">0.05", "<0.6"])
def test_addis_refuses_a_bound_on_both_sides_of_tau(entry_point, method, bound):
    with pytest.raises(ValueError, match=f"above tau .row 1: '{bound}'"):
        entry_point(frame(p=["0.01", bound]), method)


def test_bounds_on_evalues(entry_point):
    result, (notice,) = heard(entry_point, frame(e=[">1000", "<5000", "2"]), "e_lond")
    assert_same_results(result, accessor(frame(e=[1000, 0, 2]), "e_lond"))
    assert notice.kind == "bounds"


@pytest.mark.parametrize(
    "cell", ["ns", "X", "*", -0.2, 1.3, np.inf, True, "<0", ">1", "3%", "1b", "0.001⁹"]
)
def test_errors_name_the_column_the_row_and_the_value(entry_point, cell):
    table = pd.DataFrame({"pval": [0.1, cell]}, index=["a", "b"])
    with pytest.raises(ValueError, match="Column 'pval'") as error:
        entry_point(table)
    assert f"(row 'b': {cell!r}). Give " in str(error.value)


@pytest.mark.parametrize(
    ("role", "cell"),
    [
        ("p", "x" * 200),
        ("p", 7.0),
        ("time", "soon"),
        ("time", "01/02/2024"),
        ("lag", -1),
        ("batch", None),
        ("s_i", 10**6),
    ],
    ids=lambda value: str(value)[:10],
)
def test_errors_stay_short_when_every_row_is_bad(entry_point, role, cell):
    table = frame(p=np.full(20_000, 0.6)).assign(**{role: cell})
    with pytest.raises(ValueError, match="and 19,997 more") as error:
        entry_point(table)
    assert len(str(error.value)) < 500


def test_the_threshold_itself_is_rejected_and_the_next_float_is_not(entry_point):
    threshold = accessor(frame(p=[0.6]))["threshold"].item()
    assert entry_point(frame(p=[threshold]))["rejected"].item()
    assert not entry_point(frame(p=[np.nextafter(threshold, 1)]))["rejected"].item()


def test_p_equal_to_lam_costs_nothing(entry_point):
    costs = entry_point(frame(p=[0.5, np.nextafter(0.5, 1)]), lam=0.5)["fdp_hat"]
    assert costs[0] == 0 < costs[1]


@pytest.mark.parametrize("name", ["padj", "qvalue", "FDR", "adj.P.Val", "p.adjust", "pFDR"])
def test_adjusted_values_serve_only_when_named(entry_point, name):
    table, expected = frame(**{name: EXACT}), accessor(frame(p=EXACT))
    with pytest.raises(ValueError, match="are not p-values"):
        entry_point(table)
    assert_same_results(entry_point(table, p=name), expected)
    assert_same_results(entry_point(frame(**{name: 0.9, "pvalue": EXACT})), expected)


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "-", ".", "#N/A", None, pd.NA])
def test_a_missing_value_is_no_test(entry_point, gap):
    result = entry_point(frame(p=pd.Series([0.001, gap, 0.6], dtype=object)), missing="skip")
    assert_same_results(result.drop(1), accessor(frame(p=[0.001, 0.6])))
    assert result.loc[1, ["threshold", "fdp_hat"]].isna().all()
    assert not result.loc[1, "rejected"]


def test_arrow_nan_is_missing(entry_point):
    cells = pytest.importorskip("pyarrow").array([0.001, np.nan, None, 0.6])
    expected = accessor(frame(p=[0.001, np.nan, np.nan, 0.6]), missing="skip")
    table = frame(p=pd.arrays.ArrowExtensionArray(cells))
    assert_same_results(entry_point(table, missing="skip"), expected)


@pytest.mark.parametrize(("role", "cells"), [("s", [0, 0, 2, 3]), ("end", [2, 2, 3, 4])])
def test_row_numbers_count_the_skipped_rows(entry_point, role, cells):
    result = entry_point(frame(p=[0.001, None, 0.6, 0.002], x=cells), missing="skip", **{role: "x"})
    assert_same_results(result.drop(1), accessor(frame(p=[0.001, 0.6, 0.002])))


def test_a_pending_test_keeps_its_stake_spent(entry_point):
    result = entry_point(frame(p=[None, 0.6], id=["a", "b"]), missing="pending", pi=0.5)
    assert result["threshold"].tolist() == pytest.approx([0.0125, 0.00625])
    assert not result["rejected"].any()


@pytest.mark.parametrize("missing", ["skip", "pending"])
def test_a_running_test_is_pending_either_way(entry_point, missing):
    table = frame(p=[None, 0.6], time=[1, 2], end=[None, 3])
    result = entry_point(table, time="time", end="end", missing=missing, pi=0.5)
    assert result["threshold"].tolist() == pytest.approx([0.0125, 0.00625])


def test_raise_refuses_a_running_test_too(entry_point):
    table = frame(p=[None, 0.6], time=[1, 2], end=[None, 3])
    with pytest.raises(ValueError, match=r"'p' has missing values \(row 0"):
        entry_point(table, time="time", end="end", missing="raise")


@pytest.mark.parametrize("missing", ["skip", "pending", "raise"])
def test_a_blank_row_is_always_skipped(entry_point, missing):
    table = frame(p=[0.001, None, 0.6], batch=["a", " ", "b"])
    result = entry_point(table, missing=missing)
    assert_same_results(result.drop(1), accessor(table.drop(1)))
    assert np.isnan(result.loc[1, "threshold"])


def test_a_gap_in_the_only_column_is_not_a_blank_row(entry_point):
    assert entry_point(frame(p=[0.001, None]), missing="pending")["threshold"].notna().all()


HONEST = pvalues(60)


@pytest.mark.parametrize(
    ("table", "options", "kind"),
    [
        (frame(p=np.sort(HONEST)), {}, "sorted"),
        (frame(p=np.sort(HONEST)[::-1]), {}, "sorted"),
        (frame(p=HONEST, time=HONEST.argsort().argsort()), {"time": "time"}, "sorted"),
        (frame(p=HONEST / 2), {}, "top_hits"),
        (frame(p=np.where(HONEST < 0.5, HONEST, np.nan)), {"missing": "skip"}, "top_hits"),
        (frame(p=[0, *HONEST.round(4)]), {}, "rounded"),
        (frame(p=0.6 + HONEST / 3), {"pi": 0.5}, "starved"),
        (frame(p=[0.1, 0.6, 0.2], batch=["10", "9", "9"]), {}, "batches_by_appearance"),
        (frame(p=[0.1, 0.6], batch=["2024-03-01", "2024-01-01"]), {}, "batches_by_appearance"),
        (frame(p=[0.1, 0.6], wave=[1, 2], lag=0), {"batch": "wave"}, "unused_metadata"),
    ],
)
def test_a_misleading_table_draws_one_warning_at_the_callers_line(
    entry_point, table, options, kind
):
    assert kinds(entry_point, table, **options) == [kind]


def rare_events(n, rate):
    """Test whether a few events fall evenly on two arms."""
    a, b = np.random.default_rng(0).poisson(rate, (2, n))
    return np.minimum(1, 2 * stats.binom.cdf(np.minimum(a, b), a + b, 0.5))


@pytest.mark.parametrize(
    "table",
    [
        frame(p=HONEST),
        frame(p=np.sort(HONEST), time=np.random.default_rng(0).permutation(60).astype("M8[D]")),
        frame(p=np.linspace(0, 0.4, 19).round(3)),
        frame(p=[0, *HONEST]),
        frame(p=rare_events(25, 0.3)),
        frame(p=rare_events(500, 1.0)),
        frame(p=[0.03125] + [1.0] * 40),
        frame(p=[1.0] * 40 + [0.5, 0.125]),
        frame(p=[1.0] * 40),
    ],
)
def test_honest_and_discrete_tables_draw_none(entry_point, table):
    result, notices = heard(entry_point, table)
    assert notices == []
    assert_frame_equal(result.drop(columns=RESULTS), table)


ODD = [
    (1 + 0.9e-9, 1.0),
    ("<1e-400", 0.0),
    (np.float32(1.0000001), 1.0),
    (np.array(0.25), 0.25),
    (np.array(1), 1.0),
]


@pytest.mark.filterwarnings("ignore::fdr_accessor.OnlineFDRWarning")
@pytest.mark.parametrize(("cell", "number"), ODD, ids=repr)
def test_odd_values(entry_point, cell, number):
    read_as(entry_point, cell, number)
    assert Stream().test(cell) == Stream().test(number)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", float])
def test_float32_may_round_to_just_above_one(entry_point, dtype):
    cells = pd.Series([0.25, 1.0000001], dtype="float32").astype(dtype)
    assert_same_results(entry_point(frame(p=cells)), accessor(frame(p=[0.25, 1.0])))


@pytest.mark.parametrize(
    "cell", [1 + 2e-9, 1 + 5 * 2.0**-23, "<-1e-400", "<0e-400", np.float32(1.00001), np.array(True)]
)
def test_odd_values_that_are_still_wrong(cell):
    with pytest.raises(ValueError, match="Argument p"):
        Stream().test(cell)
