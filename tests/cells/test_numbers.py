from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import is_missing
from tests.cells.columns import arrow, column, needs_arrow, pa, seeded


@pytest.mark.parametrize(
    "dtype",
    [
        *["float32", "Float64", "Int8", "UInt64", object, "category", "Sparse[float64]", "string"],
        *[arrow(f"{name}[pyarrow]") for name in ("int64", "double", "string")],
    ],
)
def test_every_dtype_gives_floats_with_nan_for_missing(dtype):
    values = read_numbers(column([2, None, 3], dtype))
    assert values.dtype == np.float64
    assert_array_equal(values, [2, np.nan, 3])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("\xa0 7 ", 7),
        ("2,5", 2.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1.000", 1),
        ("−3", -3),
        ("1.5D+02", 150),
        ("Inf", np.inf),
        (Decimal("0.1"), 0.1),
        (Fraction(1, 4), 0.25),
        (10**400, np.inf),
    ],
    ids=lambda value: str(value)[:10],
)
def test_spellings(cell, value):
    assert read_numbers(column([cell], object))[0] == value


@pytest.mark.parametrize(
    "cell",
    [
        *["1,000", "-12,345", "1,234.5", "1.234,5", "1 000", "1_000", "1d3", "5%", "<3", "3*"],
        *[True, np.True_, 1j, b"1", [1], pd.Timedelta(1), np.timedelta64(1), pd.Timestamp(1)],
    ],
    ids=repr,
)
def test_refusals_name_the_row(cell):
    with pytest.raises(ValueError, match=r"Column 'x' .*\(row 'b': "):
        read_numbers(column([1, cell], object, index=["a", "b"]))


@pytest.mark.parametrize("dtype", [bool, "boolean", "M8[ns]", "m8[ns]", complex])
def test_other_dtypes_are_refused(dtype):
    with pytest.raises(ValueError, match="not numbers"):
        read_numbers(column(pd.Series([0, 1]).astype(dtype)))


def test_other_cells_can_show_that_commas_mark_decimals():
    assert_array_equal(read_numbers(column(["1,250", "0,5"])), [1.25, 0.5])
    for cells in (["1.250", "0,5"], ["1,250", "0.5"], ["1,250", "0,5", "0.5"]):
        with pytest.raises(ValueError, match=r"decimals or thousands \(row 0"):
            read_numbers(column(cells))


@pytest.mark.parametrize("dtype", [object, "string", "category", arrow("string[pyarrow]")])
def test_blank_text_is_missing_but_words_are_not(dtype):
    cells = pd.Series(["a", "", " \xa0", None, "NA"], dtype=dtype)
    assert is_missing(cells).tolist() == [False, True, True, True, False]


@pytest.mark.parametrize("dtype", [float, "Int64", "M8[ns]", "m8[ns]", "boolean", "category"])
def test_nulls_are_missing(dtype):
    assert is_missing(pd.Series([1, None], dtype=dtype)).tolist() == [False, True]
    assert is_missing(pd.Series([], dtype=dtype)).dtype == bool


@needs_arrow
def test_arrow_nan_is_missing():
    cells = pd.Series(pd.arrays.ArrowExtensionArray(pa.array([1.0, np.nan, None])))
    assert is_missing(cells).tolist() == [False, True, True]
    assert_array_equal(read_numbers(column(cells)), [1, np.nan, np.nan])


@seeded
@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", " {:.17e} ", "{:.17G}"]), st.booleans())
def test_any_number_reads_back_or_is_refused(number, form, comma):
    text = form.format(number).replace(".", "," if comma else ".")
    try:
        assert read_numbers(column([text]))[0] == number
    except ValueError:
        assert len(text.partition(",")[2]) == 3


@seeded
@given(st.integers(1000, 10**12), st.sampled_from([",", " ", "'", "_", "\u202f"]))
def test_grouped_digits_are_never_misread(number, separator):
    with pytest.raises(ValueError, match="thousands"):
        read_numbers(column([f"{number:,}".replace(",", separator)]))
