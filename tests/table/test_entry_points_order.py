"""Batches and times as people have them, through every entry point."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.support import pvalues
from tests.table.entry_points import RESULTS, accessor, assert_same_results, frame

pytestmark = pytest.mark.filterwarnings("error::fdr_accessor.OnlineFDRWarning")

P = [0.5, 0.0002, 0.9]
DAYS = pd.to_datetime(["2024-03-05", "2024-01-20", "2024-02-13"])
# The clocks in Berlin went back at 01:00 UTC, so these read 02:20, 02:30 and 02:10.
CLOCK_CHANGE = pd.to_datetime([f"2024-10-27 {at}" for at in ("01:20", "00:30", "01:10")], utc=True)


@pytest.mark.parametrize(
    "times",
    [
        [3, 1, 2],
        ["10", "2", "9"],
        [2**53 + 2, 2**53, 2**53 + 1],
        *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DAYS.to_period("M"),
        DAYS.date,
        CLOCK_CHANGE.tz_convert("Europe/Berlin"),
        ["2024-01-01 09:00-05:00", "2024-01-01 12:00+01:00", "2024-01-01T11:30Z"],
        *(DAYS.strftime(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")),
        ["5 Mar 2024", "20 Jan 2024", "13 Feb 2024"],
    ],
    ids=lambda times: str(times[0]),
)
def test_rows_are_tested_by_time_and_returned_as_given(entry_point, times):
    table = frame(p=P, time=times)
    result = entry_point(table, time="time", details=True)
    assert result["stage"].tolist() == [3, 1, 2]
    assert_same_results(result.iloc[[1, 2, 0]], accessor(frame(p=[0.0002, 0.9, 0.5])))
    assert_frame_equal(result[["p", "time"]], table)


@pytest.mark.parametrize("method", ["lord", "saffron", "alpha_investing", "addis"])
@pytest.mark.parametrize("role", ["time", "batch"])
def test_shuffling_the_rows_changes_nothing(entry_point, method, role):
    groups = pd.Categorical.from_codes(np.arange(40) // 5, list("hgfedcba"), ordered=True)
    table = frame(p=pvalues(40, 0.4), **{role: groups if role == "batch" else groups.codes})
    expected = accessor(table, method)
    result = entry_point(table.sample(frac=1, random_state=0), method, **{role: role}).sort_index()
    assert expected["rejected"].any()
    assert_frame_equal(result[RESULTS[:2]], expected[RESULTS[:2]], rtol=1e-12, atol=0)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "labels", [["b2", "b2", "b10", "b10"], ["z", " z ", "NA", "NA"], ["9", "9", "10", "10"]]
)
def test_labels_run_by_first_appearance(entry_point, labels, dtype):
    table = frame(p=[*P, 0.001], batch=pd.Series(labels, dtype=dtype))
    assert_same_results(entry_point(table), accessor(table.assign(batch=[1, 1, 2, 2])))


@pytest.mark.parametrize(
    "convert",
    [
        *(lambda days, unit=unit: days.as_unit(unit) for unit in ("s", "ms", "ns")),
        lambda days: days.to_period("D"),
        lambda days: days.date,
        lambda days: days.strftime("%d/%m/%Y"),
    ],
)
def test_times_and_ends_of_different_types_are_compared(entry_point, convert):
    starts = pd.date_range("2024-01-13", periods=3).as_unit("us")
    table = frame(p=P, a=starts, b=convert(starts + dt.timedelta(days=1)))
    assert entry_point(table, time="a", end="b", details=True)["s"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": DAYS, "end": DAYS.tz_localize("UTC")}, "'end' holds dates with a time zone"),
        ({"time": ["2024-01-01 10:00Z", "2024-01-02", "2024-01-03"]}, "zone-aware and naive"),
        ({"time": ["13/01/2024", "01/14/2024", "01/02/2024"]}, "day first and month first"),
        ({"time": ["01/02/2024", "02/02/2024", "03/02/2024"]}, "%d/%m/%Y.*to_datetime.*%m/%d/%Y"),
        ({"time": ["5 Mar 55"] * 3}, "unclear century"),
        ({"time": ["2024-03-05 10:00 EST"] * 3}, "cannot be read as dates"),
        ({"time": ["5 März 2024"] * 3}, "cannot be read as dates"),
        ({"time": ["2024-W10"] * 3}, "cannot be read as dates"),
        ({"time": ["10:30"] * 3}, "without a date"),
        ({"time": [1, None, 3]}, r"'time' is missing for some tests \(row 1"),
        ({"batch": ["a", "", "b"]}, r"'batch' is missing for some tests \(row 1"),
        ({"end": [1, None, 3]}, r"'end' is missing for some tests \(row 1"),
        ({"time": [1, 2, 3], "end": [1, None, 3]}, r"'end' is missing for some tests \(row 1"),
        ({"time": [1, 2, 3], "end": [1, 1, 3]}, r"'end' is too early \(row 1: 1\)"),
        ({"end": [1, 1, 3]}, r"'end' is too early \(row 1: 1\)"),
        ({"lag": [0, -1, 0]}, r"'lag' must hold whole numbers of at least 0 \(row 1: -1\)"),
        ({"lag": [0, 0.5, 0]}, r"'lag' must hold whole numbers of at least 0 \(row 1: 0.5\)"),
        ({"time": DAYS, "lag": ["1D", "-1D", "0D"]}, r"'lag' is negative \(row 1"),
        ({"s": [0, 2, 0]}, r"'s' points past its own row \(row 1: 2\)"),
    ],
)
def test_unclear_or_impossible_metadata_is_refused(entry_point, columns, message):
    with pytest.raises(ValueError, match=message):
        entry_point(frame(p=P, **columns), **{role: role for role in columns})


ROW = np.arange(30)


@pytest.mark.parametrize("options", [{}, {"gamma": "classic"}, {"method": "lond"}], ids=str)
@pytest.mark.parametrize(
    "columns",
    [{}, {"batch": ROW // 3}, {"lag": ROW % 3}, {"time": ROW, "decision_time": ROW + ROW % 4}],
    ids="+".join,
)
def test_later_groups_change_no_earlier_decision(entry_point, columns, options):
    table = frame(p=pvalues(30, 0.4), **columns)
    early, whole = entry_point(table.head(18), **options), entry_point(table, **options)
    assert early["rejected"].any()
    assert_frame_equal(early[RESULTS[:2]], whole[RESULTS[:2]].head(18), rtol=1e-12, atol=0)


@pytest.mark.parametrize("form", ["%d%b%Y:%H:%M:%S", "%d%b%y:%H:%M", "%d/%b/%Y:%H:%M:%S +0000"])
def test_a_colon_before_the_time_as_sas_and_server_logs_write_it(entry_point, form):
    times = pd.to_datetime(["2024-03-05 14:30", "2024-03-05 09:10", "2024-03-05 14:05"])
    result = entry_point(frame(p=P, time=times.strftime(form).str.upper()), details=True)
    assert result["stage"].tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("dates", "order", "meant"),
    [
        (["7/25/14", "12-1-2013"], "month", ["2014-07-25", "2013-12-01"]),
        (["25/7/14", "1-12-2013"], "day", ["2014-07-25", "2013-12-01"]),
        (["1/2/14", "3/4/2013"], "day", ["2014-02-01", "2013-04-03"]),
        (["2024-01-02", "03/04/2024"], "day", ["2024-01-02", "2024-04-03"]),
        (["2024-01-02", "03/04/2024"], "month", ["2024-01-02", "2024-03-04"]),
    ],
)
def test_the_advice_on_dates_works(dates, order, meant):
    df = frame(p=P[:2], date=dates)
    with pytest.raises(ValueError) as error:
        accessor(df)
    calls = re.findall(r"(?:: |, or )((?:pd\.|df\[).*?\)) for (\w+) first", str(error.value))
    (call,) = [call for call, first in calls if first == order]
    assert eval(call, {"pd": pd, "df": df}).tolist() == pd.to_datetime(meant).tolist()
