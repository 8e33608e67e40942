import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fdr_accessor._cells.column import Column
from fdr_accessor._cells.pvalues import read_evalues, read_pvalues
from fdr_accessor._messages import OnlineFDRWarning
from tests.cells.columns import arrow, column, needs_arrow, pa, seeded
from tests.support import warns

SUPERSCRIPTS = str.maketrans("-+0123456789", "⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹")


@pytest.mark.parametrize(
    "dtype", [float, "float32", "Float64", object, "category", "string", arrow("double[pyarrow]")]
)
def test_dtypes_are_read_as_float64_and_left_alone(dtype):
    source = column([0.25, None, 1.0, 0.0], dtype)
    before = source.cells.copy()
    values = read_pvalues(source)
    assert values.dtype == np.float64
    assert_array_equal(values, [0.25, np.nan, 1, 0])
    pd.testing.assert_series_equal(source.cells, before)


def test_integers_decimals_and_no_rows():
    assert_array_equal(read_pvalues(column([0, 1])), [0, 1])
    assert_array_equal(read_pvalues(column([Decimal("0.03"), Decimal("NaN")])), [0.03, np.nan])
    assert read_pvalues(column([], object)).shape == read_pvalues(column([], float)).shape == (0,)


@needs_arrow
def test_arrow_decimals():
    source = column([Decimal("0.03"), None], pd.ArrowDtype(pa.decimal128(5, 4)))
    assert_array_equal(read_pvalues(source), [0.03, np.nan])


def test_clean_floats_are_not_copied_but_views_are_made_contiguous():
    cells = pd.Series([0.1, np.nan, 0.3])
    assert np.shares_memory(read_pvalues(Column("p", cells)), cells.to_numpy())
    assert read_pvalues(Column("p", cells.iloc[::-1])).flags.c_contiguous


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 0.03) for text in ("0.03", "0,03", "0·03", "p = .03", "0.03**", "3.0D-02")],
        *[(text, 2.2e-16) for text in ("2.2 x 10-16", "2.2×10⁻¹⁶", "2,2·10^−16", "2.2*10**-16")],
        *[(text, 0) for text in ("0", "0.0", "0.00E+00")],
        (" 2.78E-05 ", 2.78e-5),
        (".5", 0.5),
        ("0·10", 0.1),
        ("1,05e-10", 1.05e-10),
        ("10⁻⁵", 1e-5),
        ("1,000", 1),
        ("1e-300", 1e-300),
    ],
)
def test_text(text, value):
    assert read_pvalues(column([text]))[0] == value


def test_bounds_are_conservative_and_warn_once():
    source = column(["<0.001", "< .001", "≤0.01", ">0.05", "0.000", ",00", "p<.000", "0.2"])
    with warns("bounds"):
        values = read_pvalues(source)
    assert_array_equal(values, [0.001, 0.001, 0.01, 1, 0.0005, 0.005, 0.0005, 0.2])


@pytest.mark.parametrize("text", [">0.05", "≥0.5", "<0.6"])
def test_addis_refuses_a_bound_that_might_earn_a_false_refund(text):
    with pytest.raises(ValueError, match="above tau"):
        read_pvalues(column([text]), tau=0.5)


def test_addis_takes_bounds_on_one_side_of_tau():
    with warns("bounds"):
        values = read_pvalues(column([">0.5", "≥0.6", "<0.5", "0.000", "0.7"]), tau=0.5)
    assert_array_equal(values, [1, 1, 0.5, 0.0005, 0.7])


def test_missing():
    cells = ["", " ", "NA", "n/a", "NaN", "-", ".", "#N/A", None, pd.NA, np.nan, pd.NaT]
    assert np.isnan(read_pvalues(column(cells, object))).all()


@pytest.mark.parametrize(
    "cell",
    ["ns", "X", "*", -0.2, "−0.2", 1.3, 1 + 2e-9, np.inf, True, "<0", ">1", "<5", "0.01-0.05"],
)
def test_refusals_name_column_row_and_value(cell):
    with pytest.raises(ValueError, match="Column 'x'") as error:
        read_pvalues(column([0.5, cell], index=["a", "b"]))
    assert f"(row 'b': {cell!r})" in str(error.value)


def test_rounding_above_one_is_clipped_in_a_copy():
    source = column([1.0000000000000002, np.nan])
    assert_array_equal(read_pvalues(source), [1, np.nan])
    assert source.cells[0] > 1


def test_errors_stay_short():
    with pytest.raises(ValueError, match="19,997 more") as error:
        read_pvalues(column(["n.s. " * 100] * 20_000))
    assert len(str(error.value)) < 400


def test_evalues():
    assert_array_equal(read_evalues(column([0, 20, np.inf, None])), [0, 20, np.inf, np.nan])
    with warns("bounds"):
        assert_array_equal(read_evalues(column([">100", "<1", "0.000", "2,5"])), [100, 0, 0, 2.5])
    for cell in (-1, "1,000", ">1,000", "big"):
        with pytest.raises(ValueError, match="row 0"):
            read_evalues(column([cell]))


@seeded
@given(st.floats(0, 1), st.sampled_from(".,"))
def test_any_pvalue_reads_back_to_the_last_digit(p, point):
    digits, exponent = f"{p:.16e}".split("e")
    texts = [repr(p), f"{digits}E{exponent}", f"{digits} x 10{exponent}", f"P = {p!r}"]
    texts.append(f"{digits}×10{exponent.translate(SUPERSCRIPTS)}")
    assert (read_pvalues(column([text.replace(".", point) for text in texts])) == p).all()


@seeded
@given(st.floats(0, 1), st.integers(2, 8))
def test_a_rounded_pvalue_is_never_read_as_zero(p, decimals):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OnlineFDRWarning)
        (value,) = read_pvalues(column([f"{p:.{decimals}f}"]))
    assert value == round(p, decimals) > 0 or p <= value < 10**-decimals


@seeded
@given(st.text("0159.,eEx^-+<>= *p", max_size=8))
def test_any_text_is_a_pvalue_or_missing_or_refused(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OnlineFDRWarning)
        try:
            (value,) = read_pvalues(column([text]))
        except ValueError as error:
            assert str(error).startswith("Column 'x'")
        else:
            assert not value < 0 and not value > 1
