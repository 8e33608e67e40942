"""The steps of a table's call, taken one at a time: part of a table, and its late rows."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._calls.late_rows import find_late_rows
from fdr_accessor._engine.state import start


def random_table(rng, n=40):
    time = np.sort(rng.integers(0, 12, n))
    return pd.DataFrame(
        {
            "p": np.where(rng.random(n) < 0.1, np.nan, rng.random(n) ** 4),
            "team": rng.choice(["a", "b", None], n),
            "label": rng.choice(list("uvwxyz"), n),
            "size": pd.Categorical(rng.choice(list("sml"), n), list("sml"), ordered=True),
            "start": time,
            "stop": time + rng.integers(0, 5, n),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(time, "D"),
            "lam": rng.uniform(0.2, 0.7, n),
        }
    )


@pytest.mark.parametrize("by", [None, "team"])
@pytest.mark.parametrize(
    "options",
    [
        {"lam": "lam"},
        {"batch": "label"},
        {"batch": "size"},
        {"batch": ["size", "start"]},
        {"batch": ["label", "start"]},
        {"time": "day", "lag": "2D"},
        {"time": "start", "end": "stop", "batch": "label", "missing": "pending"},
    ],
    ids=str,
)
def test_rows_taken_from_a_table_are_tested_as_a_frame_of_those_rows(options, by):
    rng = np.random.default_rng(0)
    settings = Settings("saffron", {"infer": False, "by": by, **options})
    state = start(settings)
    frame = random_table(rng)
    whole = tables.read(settings, state, frame, "part")
    for size in (0, 1, 15):
        rows = np.sort(rng.choice(len(frame), size, replace=False))
        found = []
        for table in (whole.take(rows), tables.read(settings, state, frame.iloc[rows], "part")):
            tested = tables.advance(settings, state, table)
            places = np.arange(size) if tested.rows is None else tested.rows
            thresholds = dict(zip(places.tolist(), tested.results["threshold"], strict=True))
            found.append((thresholds, set(tables.remember(settings, tested, None).keys)))
        assert found[0] == found[1]


def test_taken_rows_keep_the_reading_of_the_whole_column():
    settings = Settings("lord", {"batch": "week"})
    frame = pd.DataFrame({"week": ["first", 3, 2], "p": 0.5})
    state = start(settings)
    part = tables.read(settings, state, frame, "part").take(np.array([1, 2]))
    assert part.batch.kind == "label"
    assert tables.advance(settings, state, part).rows is None  # 3 stays before 2


@pytest.mark.parametrize(
    ("options", "cells", "recorded", "late"),
    [
        ({"batch": "x"}, [1, 2, 1, 2, 3], [0, 1], [2, 3]),
        ({"batch": "x", "one_by_one": True}, [1, 2, 1, 2, 3], [0, 1], [2]),
        ({"batch": "x"}, ["a", "b", "c", "a"], [0, 1], [3]),
        ({"batch": "x"}, [0.3, np.nextafter(0.3, 1), 0.3 + 1e-14], [0], [1]),
        ({"lag": "x"}, [0, 0, 0, 0], [0, 2], [1]),
        # Once the third row is left out, the fourth takes its place and is late too.
        ({"lag": "x"}, [0, 0, 2, 1, 0], [0, 1], [2, 3]),
    ],
)
def test_late_rows_are_found_at_once_and_the_rest_is_accepted(options, cells, recorded, late):
    settings = Settings("lord", options)
    frame = pd.DataFrame({"x": cells, "p": 0.5})
    _, state = tables.extend(settings, start(settings), frame.iloc[recorded])
    table = tables.read(settings, state, frame, "part")
    is_recorded = np.isin(frame.index, recorded)
    new = np.flatnonzero(~is_recorded)
    assert_array_equal(find_late_rows(settings, state, table, new, is_recorded), late)
    rest = np.setdiff1d(new, late)
    assert len(tables.advance(settings, state, table.take(rest)).values) == len(rest)


@pytest.mark.parametrize(("one_by_one", "late"), [(False, [1]), (True, [])])
def test_a_label_that_an_old_book_kept_with_its_date_is_the_same_batch(one_by_one, late):
    day = dt.date(2024, 1, 1)
    settings = Settings("lord", {"batch": ["day", "team"], "one_by_one": one_by_one})
    frame = pd.DataFrame({"day": [day, day], "team": "x", "p": 0.5})
    _, state = tables.extend(settings, start(settings), frame[:1])
    old = state._replace(clock=state.clock._replace(labels={0: {(day, "x"): None}}))
    table = tables.read(settings, old, frame, "part")
    new = np.array([1])
    assert_array_equal(find_late_rows(settings, old, table, new, np.array([True, False])), late)
    if not late:
        after = tables.remember(settings, tables.advance(settings, old, table.take(new)), None)
        assert after.clock.labels == state.clock.labels
