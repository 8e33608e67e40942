"""The three ways to hand over a table, behind one signature."""

import warnings

import pandas as pd
from pandas.testing import assert_frame_equal

from fdr_accessor import OnlineFDRTransformer, OnlineFDRWarning, Stream

RESULTS = ["threshold", "rejected", "fdp_hat"]


def accessor(table, method="saffron", **options):
    return getattr(table.onlinefdr, method)(**options)


def transformer(table, method="saffron", **options):
    return OnlineFDRTransformer(method=method, params=options).fit_transform(table)


def stream(table, method="saffron", **options):
    return Stream(method, **options).update(table)


ENTRY_POINTS = {
    entry_point.__name__: entry_point for entry_point in (accessor, transformer, stream)
}


def frame(**columns):
    return pd.DataFrame(columns)


def assert_same_results(result, expected):
    """Compare the new columns exactly, by position."""
    left, right = (table[RESULTS].reset_index(drop=True) for table in (result, expected))
    assert_frame_equal(left, right, check_exact=True, check_column_type=False)


def heard(entry_point, table, method="saffron", **options):
    """Give a call's result and the notices of its warnings, which must point at the call."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = entry_point(table, method, **options)
    for warning in caught:
        assert warning.category is OnlineFDRWarning
        assert (warning.filename, warning.lineno) == (
            __file__,
            entry_point.__code__.co_firstlineno + 1,
        )
    return result, [warning.message._notice for warning in caught]


def kinds(entry_point, table, method="saffron", **options):
    """List the kinds of a call's warnings."""
    return [notice.kind for notice in heard(entry_point, table, method, **options)[1]]
