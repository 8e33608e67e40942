"""polars and pyarrow tables get what their pandas twins get, and come back as they were."""

import datetime as dt
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fdr_accessor import LordTransformer, OnlineFDRTransformer, SaffronTransformer
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._table import foreign
from tests.support import run, warns

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

DAY, NEXT = dt.date(2024, 3, 5), dt.date(2024, 3, 6)
MAIN = ["threshold", "rejected", "fdp_hat"]
P = [0.001, 0.6, 0.01, 0.3]
each_library = pytest.mark.parametrize("make", [pl.DataFrame, pa.table], ids=["polars", "arrow"])


def columns(frame):
    return frame.to_pydict() if isinstance(frame, pa.Table) else frame.to_dict(as_series=False)


def ordered(values, order):
    codes = pa.array([None if value is None else order.index(value) for value in values], pa.int8())
    return pa.DictionaryArray.from_arrays(codes, pa.array(order), ordered=True)


def saved(name):
    """Load a transformer that 0.1.0 fed one table. Never write these again."""
    return pickle.loads((Path(__file__).parent / "saved" / f"{name}.pickle").read_bytes())


@each_library
@pytest.mark.parametrize(
    "key",
    [
        DAY,
        dt.datetime(2024, 3, 5, 12),
        dt.datetime(2024, 3, 5, tzinfo=dt.timezone(dt.timedelta(hours=2))),
        dt.timedelta(days=2),
        dt.time(9),
        Decimal("1.5"),
        b"k",
        2**60 + 1,
        True,
    ],
    ids=repr,
)
def test_a_value_of_by_names_the_same_stream_in_a_table_and_alone(make, key):
    lord = LordTransformer(by="k", pi=0.5).partial_fit(make({"p": [0.6, 0.6], "k": [key, None]}))
    assert lord.stream_.test(0.5, by=key).threshold == 0.0125
    assert len(lord.stream_.next_threshold()) == 2


@each_library
def test_dates_in_a_key_of_several_columns_and_as_ids(make):
    table = make({"p": [0.6, None], "m": ["a", "a"], "Day": [DAY, DAY], "date": [DAY, NEXT]})
    lord = LordTransformer(by=["m", "day"], time="date", pi=0.5, missing="pending")
    lord.update(table, id="date")
    assert isinstance(lord.stream_.pending.index, pd.DatetimeIndex)  # as in the release
    assert lord.stream_.observe(NEXT, 0.9).threshold == 0.0125
    assert lord.stream_.next_threshold(by=("a", DAY)) == 0.00625


@each_library
@pytest.mark.parametrize("day", [DAY, pd.Timestamp(DAY)], ids=["date", "midnight"])
def test_dates_continue_a_stream_that_pandas_began(make, day):
    lord = LordTransformer(by="k", pi=0.5).partial_fit(pd.DataFrame({"p": [0.6], "k": [day]}))
    result = lord.update(make({"p": [0.6, 0.6], "k": [DAY, NEXT]}))
    assert columns(result)["threshold"] == [0.0125, 0.025]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_streams_that_the_release_saved_go_on():
    lord = saved("by-polars-date")  # p = 0.6 on DAY, by "k", with pi = 0.5
    result = lord.update(pl.DataFrame({"p": [0.6, 0.6], "k": [DAY, NEXT]}))
    assert result["threshold"].to_list() == [0.0125, 0.025]
    lord = saved("arrow-ordered-batch")  # p = 0.6 in batch "a"
    result = lord.update(pa.table({"p": [0.6], "batch": ordered(["b"], ["a", "b"])}))
    assert result["threshold"].to_pylist() == [0.0125]


def test_dates_as_by_stay_dates_in_a_pandas_result():
    lord = LordTransformer(by="k").set_output(transform="pandas")
    assert lord.fit_transform(pl.DataFrame({"p": [0.6], "k": [DAY]}))["k"].dt.day.tolist() == [5]


@each_library
@pytest.mark.parametrize("container", ["default", "pandas", "polars"])
@pytest.mark.parametrize("first", ["lord", "toad", "batch_prds"])
@pytest.mark.parametrize("prefix", ["", "x_"])
@pytest.mark.slow
def test_an_earlier_runs_details_are_dropped(make, container, first, prefix):
    before = OnlineFDRTransformer(first, {"details": True, "prefix": prefix})
    again = SaffronTransformer(prefix=prefix).set_output(transform=container)
    result = again.fit_transform(before.fit_transform(make({"p": P, "note": list("abcd")})))
    found = result.to_dict("list") if container == "pandas" else columns(result)
    expected = run(pd.DataFrame({"p": P, "note": list("abcd")}), "saffron", prefix=prefix)
    assert list(found.items()) == list(expected.to_dict("list").items())
    assert list(found) == again.get_feature_names_out().tolist()


@pytest.mark.parametrize("named", [None, "batch"])
@pytest.mark.parametrize(
    "batch",
    [
        pa.chunked_array([ordered(list("bbaa"), ["a", "b"])]),
        pa.chunked_array([ordered(list("bb"), ["b"]), ordered(list("aa"), ["a", "b"])]),
        pa.chunked_array([ordered([1, 1, 2, 2], [2, 1])]),
        pa.chunked_array([ordered([NEXT, NEXT, DAY, DAY], [DAY, NEXT])]),
        pa.chunked_array([pa.array(pd.cut([2, 2, 1, 1], 2))]),
    ],
)
def test_an_ordered_arrow_batch_runs_in_its_order(batch, named):
    table = pa.table({"p": P, "batch": batch})
    expected = run(pd.DataFrame({"p": P, "batch": [2, 2, 1, 1]}), "lord")["threshold"].tolist()
    result = LordTransformer(batch=named).fit_transform(table)
    assert result["threshold"].to_pylist() == expected
    assert result.select(["p", "batch"]).equals(table)


def test_a_record_batch_keeps_its_order_too():
    rows = pa.record_batch({"p": P, "batch": ordered(list("bbaa"), ["a", "b"])})
    result = LordTransformer(0, pi=0.5, batch=1).fit_transform(rows)
    assert result[:, 2].tolist() == [0.00625, 0.00625, 0.0125, 0.0125]


def test_chunks_that_disagree_on_the_order_are_refused_only_as_batches():
    chunks = pa.chunked_array([ordered(list("ab"), ["a", "b"]), ordered(list("ab"), ["b", "a"])])
    table = pa.table({"p": P, "k": chunks})
    assert LordTransformer().fit_transform(table)["k"].equals(chunks)
    with pytest.raises(ValueError, match="chunks of column 'k' order its values differently"):
        LordTransformer(batch="k").fit_transform(table)


def test_unused_columns_of_every_type_are_carried_along():
    others = {
        "huge": pl.Series([1, 2**127], dtype=pl.UInt128),
        "signed": pl.Series([1, -(2**100)], dtype=pl.Int128),
        "lists": pl.Series([[1], None], dtype=pl.List(pl.UInt128)),
        "fixed": pl.Series([[1], [2]], dtype=pl.Array(pl.Int128, 1)),
        "record": [{"a": 1}, None],
        "nothing": [None, None],
        "far": pl.Series([10**7, None]).cast(pl.Date),
        "far_days": pl.Series([[10**7], None]).cast(pl.List(pl.Date)),
        "half": pl.Series([0.5, None], dtype=pl.Float16),
        "^p.*$": [b"a", None],
    }
    frame = pl.DataFrame({"p": [0.001, None], **others})
    lord = LordTransformer(missing="pending")
    assert lord.fit_transform(frame).drop(MAIN).equals(frame)
    others = {
        "map": pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int8())),
        "clock": pa.array([1, None], pa.time64("ns")),
        "far": pa.array([10**7, None], pa.date32()),
        "far_days": pa.array([[10**7], None], pa.list_(pa.date32())),
        "zone": pa.array([1, None], pa.timestamp("s", "+02:00")),
        "wide": pa.array([Decimal(1), None], pa.decimal256(50, 0)),
        "nothing": pa.nulls(2),
    }
    table = pa.table({"p": [0.001, None], **others}, metadata={"from": "me"})
    assert lord.fit_transform(table).drop_columns(MAIN).equals(table, check_metadata=True)


def test_huge_integers_name_streams_exactly():
    frame = pl.DataFrame({"p": [0.6, 0.6], "k": pl.Series([2**127, 2**127 + 1], dtype=pl.UInt128)})
    result = LordTransformer(by="k", pi=0.5).fit_transform(frame)
    assert result["threshold"].to_list() == [0.025, 0.025]


@each_library
def test_take_gives_pandas_and_the_way_back(make):
    table, back = foreign.take(make({"p": P}), Settings("lord", {}))
    result = run(table, "lord").assign(status=["a", None, "b", "c"])
    assert columns(back(result)) == {**result.to_dict("list"), "status": ["a", None, "b", "c"]}


@pytest.mark.parametrize(
    "data", [pd.Series(P), pd.DataFrame({"p": P}), np.array(P), P, {"p": P}, pl.LazyFrame({"p": P})]
)
def test_take_leaves_anything_else(data):
    assert foreign.take(data, Settings("lord", {})) is None


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    ("labels", "p", "batch"),
    [
        ([1, 0], 0, 1),
        ([7, 5], 5, 7),
        ([1, "p"], None, 1),
        (["batch", 0], 0, "batch"),
        (pd.MultiIndex.from_tuples([("a", "batch"), ("a", "p")]), None, None),
    ],
)
def test_an_array_is_read_as_the_frame_that_fit_saw(labels, p, batch):
    array = np.column_stack([[0.9, 0.9, 0.2, 0.2], P])
    frame = pd.DataFrame(array, columns=labels)
    lord = LordTransformer(p, batch=batch).fit(frame)
    expected = run(frame, "lord", p=p, batch=batch).to_numpy(float)
    assert_array_equal(lord.transform(array), expected)
    assert_array_equal(lord.update(array.tolist()), expected)


@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_a_frame_with_other_labels_is_read_where_fit_found_its_columns():
    array = np.array([[0.9, 0.001]])
    swapped = pd.DataFrame(array, columns=[1, 0])
    with warns("columns_by_position"):
        assert LordTransformer(1).fit(array).predict(swapped).tolist() == [True]
    lord = LordTransformer(0).fit(swapped)
    assert lord.predict(swapped[[0, 1]]).tolist() == [True]
    for named in (swapped.set_axis(["a", "b"], axis=1), pl.DataFrame({"a": [0.9], "b": [0.001]})):
        assert list(lord.transform(named)["rejected"]) == [True]


def test_an_ordered_arrow_column_keeps_its_order_in_a_batch_of_several():
    table = pa.table({"p": P, "wave": ordered(list("bbaa"), ["a", "b"]), "day": [NEXT, DAY] * 2})
    expected = run(pd.DataFrame({"p": P, "batch": [4, 3, 2, 1]}), "lord")["threshold"].tolist()
    assert LordTransformer(batch=["wave", "day"]).update(table)["threshold"].to_pylist() == expected
