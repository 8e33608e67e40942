"""What each form of metadata lets a test know, against s_i and stages worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from tests.table.entry_points import accessor, assert_same_results, frame

P = [0.0001, 0.7, 0.0004, 0.6, 0.0002]
IN_ORDER = [1, 2, 3, 4, 5]


def days(*numbers):
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(list(numbers), unit="D")


def call(entry_point, columns, **options):
    table = frame(**{"p": P, **columns})
    named = {role: role for role in columns if role != "p"}
    return entry_point(table, details=True, **named, **options)


# Each case: columns, other arguments, s_i, stages, and the size of each row's group.
CASES = {
    "none": ({}, {}, [0, 1, 2, 3, 4], IN_ORDER, [1] * 5),
    "s": ({"s": [0, 1, 0, 3, 1]}, {}, [0, 1, 0, 3, 1], IN_ORDER, [2, 2, 2, 1, 2]),
    "s of 0": ({}, {"s": 0}, [0] * 5, IN_ORDER, [5] * 5),
    "one lag": ({}, {"lag": 2}, [0, 0, 0, 1, 2], IN_ORDER, [3, 3, 3, 1, 1]),
    "lags": ({"lag": [3, 0, 2, 0, 1]}, {}, [0, 1, 0, 3, 3], IN_ORDER, [2, 1, 2, 2, 2]),
    "end": ({"end": [4, 2, 3, 4, 9]}, {}, [0, 0, 1, 2, 4], [3, 1, 2, 4, 5], [2, 2, 1, 1, 1]),
    "numbered batches": (
        {"batch": [10, 2, 10, 2, 3]}, {}, [3, 0, 3, 0, 2], [4, 1, 5, 2, 3], [2, 2, 2, 2, 1],
    ),
    "dated batches": (
        {"batch": days(9, 9, 1, 1, 1)}, {}, [3, 3, 0, 0, 0], [4, 5, 1, 2, 3], [2, 2, 3, 3, 3],
    ),
    "ordered batches": (
        {"batch": pd.Categorical([*"aabbb"], [*"ba"], ordered=True)}, {},
        [3, 3, 0, 0, 0], [4, 5, 1, 2, 3], [2, 2, 3, 3, 3],
    ),
    "labels": ({"batch": [*"zazma"]}, {}, [0, 2, 0, 4, 2], [1, 3, 2, 5, 4], [2, 2, 2, 1, 2]),
    "time": ({"time": [5, 1, 5, 2, 7]}, {}, [2, 0, 2, 1, 4], [3, 1, 4, 2, 5], [2, 1, 2, 1, 1]),
    # The second test ends just as the third starts, which is too late to help it.
    "time + end": (
        {"time": [1, 2, 3, 4, 4], "end": [9, 3, 3, 6, 5]}, {},
        [0, 0, 0, 2, 2], [5, 1, 2, 4, 3], [1, 1, 1, 2, 2],
    ),
    "batch + time": (
        {"batch": [*"aabbc"], "time": [1, 4, 2, 3, 5]}, {},
        [0, 0, 1, 1, 4], [1, 4, 2, 3, 5], [2, 2, 2, 2, 1],
    ),
    "batches that start together": (
        {"batch": [*"aabbc"], "time": [1, 4, 1, 3, 4]}, {},
        [0, 0, 0, 0, 3], [1, 4, 2, 3, 5], [4, 4, 4, 4, 1],
    ),
    "batch + time + end": (
        {"batch": [*"aabbc"], "time": [1, 2, 3, 6, 7], "end": [2, 8, 4, 6, 7]}, {},
        [0, 0, 1, 1, 3], [1, 5, 2, 3, 4], [2, 2, 2, 2, 1],
    ),
    "time + duration": (
        {"time": days(0, 1, 2, 3, 3)}, {"lag": "2D"}, [0, 0, 0, 1, 1], IN_ORDER, [1, 1, 1, 2, 2],
    ),
    "time + durations": (
        {"time": days(0, 1, 2, 3, 4), "lag": ["5D", "0D", "36h", "0D", "1D"]}, {},
        [0, 0, 1, 1, 3], [4, 1, 3, 2, 5], [1] * 5,
    ),
    "time + end + duration": (
        {"time": days(0, 1, 3, 4, 6), "end": days(4, 1, 3, 7, 6)}, {"lag": pd.Timedelta(days=1)},
        [0, 0, 1, 1, 3], [3, 1, 2, 5, 4], [1] * 5,
    ),
    "batch + lag": (
        {"batch": [*"aabcd"]}, {"lag": 1}, [0, 0, 0, 2, 3], IN_ORDER, [2, 2, 1, 1, 1],
    ),
    "time + lag": (
        {"time": [9, 1, 1, 5, 20]}, {"lag": 1}, [2, 0, 0, 0, 3], [4, 1, 2, 3, 5], [1, 2, 2, 1, 1],
    ),
}  # fmt: skip
each_case = pytest.mark.parametrize(
    ("columns", "options", "s", "stages", "sizes"), CASES.values(), ids=CASES
)


@each_case
def test_s_and_stages(entry_point, columns, options, s, stages, sizes):
    result = call(entry_point, columns, **options)
    assert result["s"].tolist() == s
    assert result["stage"].tolist() == stages


@each_case
def test_a_group_shares_one_budget(columns, options, s, stages, sizes):
    # Without rejections, the g-th group to be planned has alpha / 2^g to share.
    result = call(accessor, {**columns, "p": [0.9] * 5}, method="lord", pi=0.5, **options)
    budgets = np.sort(result["threshold"] * sizes)[::-1]
    distinct, counts = np.unique(budgets.round(12), return_counts=True)
    assert distinct[::-1] == pytest.approx(0.05 / 2 ** np.arange(1, len(distinct) + 1))
    assert sorted(counts.repeat(counts)) == sorted(sizes)


@each_case
def test_a_result_moves_exactly_the_thresholds_that_may_use_it(columns, options, s, stages, sizes):
    def thresholds(p):
        return call(accessor, {**columns, "p": p}, pi=0.5, **options)["threshold"]

    nulls = thresholds(np.full(5, 0.9))
    for row, stage in enumerate(stages):
        moved = thresholds(np.where(np.arange(5) == row, 0.4, 0.9)) != nulls
        assert moved.tolist() == [stage <= known for known in s]


def test_s_as_an_array():
    result = frame(p=P[:3]).onlinefdr.lord(s=np.array([0, 1, 0]), details=True)
    assert result["s"].tolist() == [0, 1, 0]


def test_a_running_test_informs_nobody(entry_point):
    columns = {"p": [None, *P[1:]], "time": IN_ORDER, "end": [None, 2, 3, 4, 5]}
    assert call(entry_point, columns)["s"].tolist() == [0, 0, 1, 2, 3]


def test_a_short_table_leaves_room_for_the_rest_of_its_first_group(entry_point):
    result = entry_point(frame(p=P[:2]), "lord", lag=4, pi=0.5)
    assert result["threshold"].tolist() == pytest.approx([0.005, 0.005])


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({}, {"lag": 1}),
        ({"lag": [0, 0, 1, 1, 1]}, {}),
        ({"s": [0, 0, 0, 0, 1]}, {}),
        ({"end": [2, 2, 2, 2, 3]}, {}),
    ],
)
def test_each_stream_counts_its_own_rows(entry_point, columns, options):
    result = call(entry_point, {"by": [*"ababa"], **columns}, **options)
    assert result["s"].tolist() == [0, 0, 0, 0, 2 if "end" in columns else 1]


@pytest.mark.parametrize("method", ["lord", "saffron", "alpha_investing"])
@pytest.mark.parametrize(
    "columns", [{"lag": [0, 1, 2, 0, 1]}, {"end": [3, 3, 3, 5, 5]}, {"s": [0, 0, 0, 3, 3]}]
)
def test_one_design_has_one_answer_however_it_is_spelled(entry_point, method, columns):
    expected = call(accessor, {"batch": [*"aaabb"]}, method=method)
    assert_same_results(call(entry_point, columns, method=method), expected)


@pytest.mark.parametrize(
    ("roles", "options"),
    [
        ("time end", {"lag": 1}),
        ("batch time", {"lag": 1}),
        ("batch end", {}),
        ("batch lag", {}),
        ("time s", {}),
        ("end lag", {}),
    ],
)
def test_other_combinations_are_refused(entry_point, roles, options):
    with pytest.raises(ValueError, match="do not make one timeline"):
        call(entry_point, dict.fromkeys(roles.split(), IN_ORDER), **options)
