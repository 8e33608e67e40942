"""Frames of every shape, through every entry point."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from fdr_accessor._procedures.registry import METHODS
from tests.table.entry_points import RESULTS, accessor, assert_same_results, frame

TABLE = frame(p=[0.5, 0.0002, 0.9], time=pd.to_datetime(["2024-03", "2024-01", "2024-02"]))


def values_for(method, p):
    p = np.array(p, dtype=float)
    return frame(e=1 / p) if METHODS[method].values == "e" else frame(p=p)


@pytest.mark.filterwarnings("ignore:.*wholly empty")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_extreme_tables_get_the_usual_columns(entry_point, method):
    usual = accessor(values_for(method, [0.001, 0.6]), method, details=True).dtypes
    assert usual[RESULTS].tolist() == [float, bool, float]
    for p, rejections in [([], 0), ([1e-9], 1), ([None] * 3, 0), ([1e-9] * 3, 3), ([1] * 3, 0)]:
        result = entry_point(values_for(method, p), method, details=True)
        assert result.dtypes.to_dict() == usual.to_dict()
        assert (len(result), result["rejected"].sum()) == (len(p), rejections)


@pytest.mark.filterwarnings("ignore:.*wholly empty")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [0, 2])
def test_streams_without_any_test(entry_point, method, rows):
    table = values_for(method, [None] * rows).assign(team="a", batch=1)
    result = entry_point(table, method, by="team")
    assert result[RESULTS].dtypes.tolist() == [float, bool, float]
    assert result["threshold"].isna().tolist() == [True] * rows


@pytest.mark.parametrize(
    "roles",
    ["batch", "time", "lag", "s", "end", "time end", "time lag", "batch time end", "by time end"],
)
@pytest.mark.parametrize("dtype", [object, float])
def test_no_rows_with_any_metadata(entry_point, roles, dtype):
    table = pd.DataFrame(columns=["p", *roles.split()], dtype=dtype)
    result = entry_point(table, **{role: role for role in roles.split()})
    assert result.dtypes.tolist() == [*table.dtypes, float, bool, float]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 7, 3]),
        pd.Index(["a", 1, None]),
        pd.MultiIndex.from_tuples([("b", 1), ("a", 2), ("b", 1)], names=["x", None]),
    ],
)
def test_the_index_is_left_alone(entry_point, index):
    result = entry_point(TABLE.set_axis(index))
    assert_same_results(result, accessor(TABLE))
    assert_index_equal(result.index, index)


def test_reversed_and_read_only_views(entry_point):
    cells = TABLE.assign(time=[3, 1, 2])[::-1].to_numpy(copy=True)
    cells.flags.writeable = False
    view = pd.DataFrame(cells, columns=TABLE.columns, copy=False)[::-1]
    assert_same_results(entry_point(view, time="time"), accessor(TABLE))


def test_metadata_and_by_in_index_levels(entry_point):
    table = TABLE.assign(team=["a", "b", "a"])
    expected = accessor(table, by="team")
    assert_same_results(entry_point(table.set_index(["team", "time"]), by="team"), expected)


def test_integer_labels(entry_point):
    result = entry_point(TABLE.set_axis([1, 0], axis=1), p=1, time=0)
    assert_same_results(result, accessor(TABLE))
    assert result.columns.tolist() == [1, 0, *RESULTS]


@pytest.mark.parametrize("options", [{}, {"p": ("fit", "p"), "time": ("run", "time")}])
def test_multiindex_labels(entry_point, options):
    labels = pd.MultiIndex.from_tuples([("fit", "p"), ("run", "time")], names=["part", "what"])
    result = entry_point(TABLE.set_axis(labels, axis=1), **options)
    assert_index_equal(result.columns[:2], labels)
    assert_same_results(result.droplevel("what", axis=1).rename_axis(columns=None), accessor(TABLE))
    assert_frame_equal(entry_point(result, **options), result)


@pytest.mark.parametrize("options", [{}, {"p": "p"}])
@pytest.mark.parametrize(
    "labels", [["p", "p"], pd.MultiIndex.from_tuples([("a", "p"), ("b", "p")])]
)
def test_a_name_that_matches_two_columns_is_refused(entry_point, labels, options):
    with pytest.raises(ValueError, match=r"More than one column|matches 2 columns"):
        entry_point(pd.DataFrame([[0.1, 0.2]], columns=labels), **options)


@pytest.mark.parametrize("options", [{}, {"p": "pvalue", "time": "time"}])
def test_untidy_headers_are_found(entry_point, options):
    table = TABLE.set_axis(["\ufeffP-Value", " TIME "], axis=1)
    assert_same_results(entry_point(table, **options), accessor(TABLE))


@pytest.mark.parametrize("details", [False, True])
def test_running_twice_is_running_once(entry_point, details):
    once = entry_point(TABLE, details=details)
    assert_frame_equal(entry_point(once, details=details), once)
    assert_frame_equal(entry_point(accessor(TABLE, "lord", details=details), details=details), once)


@pytest.mark.parametrize("names", [["threshold"], ["rejected", "fdp_hat"]])
def test_the_users_own_columns_are_not_overwritten(entry_point, names):
    table = TABLE.assign(**dict.fromkeys(names, "mine"))
    with pytest.raises(ValueError, match=f"already has '{names[0]}'.*prefix="):
        entry_point(table)
    assert_frame_equal(entry_point(table, prefix="new_")[table.columns], table)
