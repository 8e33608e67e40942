"""Dask must give what pandas gives, wherever the partitions are cut."""

import datetime as dt
import time
import warnings
from decimal import Decimal
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor import OnlineFDRWarning, Stream
from fdr_accessor._calls import tables
from fdr_accessor._procedures.registry import METHODS
from tests.support import pvalues, run

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pytest.importorskip("fdr_accessor.dask")
# The tables here have rows without a p-value on purpose.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*rows, which were skipped")]


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def experiments(n=240, seed=0):
    """Interleaved streams, one of them unnamed, with ties in time and no sorted column."""
    rng = np.random.default_rng(seed)
    p = pvalues(n, signal=0.4, seed=seed)
    day = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 12, n), unit="D")
    return pd.DataFrame(
        {
            "metric": rng.choice(np.array(["clicks", "sales", "time", None], dtype=object), n),
            "site": rng.integers(0, 2, n),
            "p": np.where(rng.random(n) < 0.05, np.nan, p),
            "e": 0.1 / p,
            "day": day,
            "done": day + pd.to_timedelta(rng.integers(0, 4, n), unit="D"),
            "study": rng.choice(list("qwerty"), n),
            "wait": rng.integers(0, 4, n),
            "share": rng.uniform(0.2, 0.7, n),
        },
        index=rng.integers(0, 50, n),
    )


def from_parts(parts):
    """Keep each part's own dtypes, as a set of files written at different times does."""
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda k: parts[k], range(len(parts)), meta=parts[0].iloc[:0])


def cut(table, *at):
    return from_parts([table.iloc[a:b] for a, b in zip((0, *at), (*at, None), strict=True)])


def kinds(caught):
    return [each.message._notice.kind for each in caught if each.category is OnlineFDRWarning]


def assert_like_pandas(frame, method="saffron", **options):
    lazy = run(frame, method, **options)
    result = lazy.compute()
    assert_frame_equal(result, run(frame.compute(), method, **options), check_exact=True)
    assert lazy.columns.equals(result.columns)
    return lazy, result


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_rows_of_pandas(method):
    lazy, result = assert_like_pandas(
        cut(experiments(), 50, 50, 170), method, by="metric", time="day", details=True
    )
    assert lazy.dtypes.equals(result.dtypes)
    assert result["rejected"].any()
    assert result.attrs == {}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batch": "study"},
        {"lag": 2},
        {"lag": "wait"},
        {"s": 0},
        {"time": "day", "end": "done"},
        {"time": "day", "lag": "2D"},
        {"time": "day", "max_rejections": 4},
        {"earn_first": True, "batch": "study"},
        {"max_tests": lambda known: 10 + (known < 0.01).sum()},
        {"lam": "share", "missing": "pending", "prefix": "a_"},
        {"gamma": np.full(240, 1 / 240)},
        {"by": ["metric", "site"], "batch": "study"},
        {"batch": ["wait", "day"]},
        {"batch": ["study", "site"]},
        {"schedule": [(0.5, 1, 10), (0.5, 2, 0)], "weights": "share", "time": "day"},
        {"schedule": "adaptive", "max_threshold": 0.002, "one_by_one": True, "batch": "study"},
    ],
    ids=lambda options: "-".join(options),
)
def test_what_depends_on_row_order_survives_the_shuffle(options):
    assert_like_pandas(cut(experiments(), 30, 100, 101, 200), **{"by": "metric", **options})


@pytest.mark.parametrize("how", ["tasks", "disk"])
@pytest.mark.costly
def test_rows_return_to_their_own_partitions(how):
    frame = cut(experiments(), *range(6, 240, 6))  # enough for a shuffle in two stages
    with dask.config.set({"dataframe.shuffle.method": how}):
        lazy, _ = assert_like_pandas(frame, by="metric")
    assert lazy.map_partitions(len).compute().tolist() == [6] * 40


def test_later_steps_do_not_change_the_streams():
    table = experiments()
    lazy, whole = (run(t, "lord", by="metric") for t in (cut(table, 80, 160), table))
    assert len(lazy) == 240
    assert_frame_equal(lazy.head(3), whole.head(3))
    assert_frame_equal(lazy.partitions[1].compute(), whole.iloc[80:160])
    assert_frame_equal(lazy[lazy["site"] == 1].compute(), whole[whole["site"] == 1])
    assert_frame_equal(lazy[["threshold"]].compute(), whole[["threshold"]])
    assert_frame_equal(run(lazy, "lord", by="metric").compute(), whole)


@pytest.mark.parametrize("rows", [0, 1, 240])
def test_one_partition(rows):
    assert_like_pandas(cut(experiments().iloc[:rows]), by="metric")


def test_nothing_is_read_until_compute():
    def fail(part):
        raise OSError("read")

    frame = cut(experiments().astype({"day": str}), 100)
    lazy = frame.map_partitions(fail, meta=frame).onlinefdr.lord(by="metric", time="day")
    with pytest.raises(OSError, match="read"):
        lazy.compute()


def test_arguments_are_those_at_the_time_of_the_call():
    gamma, table = np.full(240, 1 / 240), experiments()
    lazy, whole = (run(t, "lond", by="metric", gamma=gamma) for t in (cut(table, 99), table))
    gamma[:] = 0
    assert_frame_equal(lazy.compute(), whole)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"by": None}, ValueError, "Stream.update"),
        ({"by": []}, ValueError, "Stream.update"),
        ({"by": "team"}, KeyError, "by='team' is not a column"),
        ({"alpha": 5}, ValueError, "alpha must be"),
        ({"lamb": 0.5}, TypeError, "Did you mean lam"),
        ({"lam": np.full(240, 0.5)}, ValueError, "lam cannot be an array"),
        ({"by": ["metric", np.zeros(240)]}, ValueError, "by cannot be an array"),
        ({"weights": np.ones(240)}, ValueError, "weights cannot be an array"),
        ({"s": "wait", "time": "day"}, ValueError, "one timeline"),
    ],
)
def test_bad_arguments_are_refused_at_once(options, error, message):
    with pytest.raises(error, match=message):
        cut(experiments(), 100).onlinefdr.saffron(**{"by": "metric", **options})


def test_a_dask_series_is_no_column_name():
    frame = cut(experiments(), 100)
    with pytest.raises(ValueError, match=r"batch cannot be an array or a Series.*assign"):
        frame.onlinefdr.lord(by="metric", batch=frame["study"])


def test_a_bad_value_is_reported_under_its_own_label():
    table = pd.DataFrame({"m": [1, 2, 1], "p": [0.1, 0.2, 1.3]}, index=["a", "b", "c"])
    with pytest.raises(ValueError, match=r"Column 'p'.*row 'c': 1.3"):
        cut(table, 2).onlinefdr.lord(by="m").compute()


def test_unused_metadata_is_warned_of_once_at_the_call():
    frame = cut(experiments().dropna().rename(columns={"wait": "lag"}), 100)
    with pytest.warns(OnlineFDRWarning) as caught:
        lazy = frame.onlinefdr.lord(by="metric", time="day")
    assert kinds(caught) == ["unused_metadata"]
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error", OnlineFDRWarning)
        lazy.compute()


@pytest.mark.parametrize(
    ("index", "options"),
    [("day", {}), ("metric", {}), ("study", {"batch": "study"}), (["metric", "day"], {})],
)
def test_metadata_in_the_index(index, options):
    assert_like_pandas(cut(experiments().set_index(index), 70, 150), by="metric", **options)


def test_inferred_columns_and_any_labels_and_dtypes():
    table = experiments().rename(columns={"study": "Batch", "p": "P value", "e": "place"})
    table["stream"] = [Decimal(1), "a", None, (1, 2)] * 60
    table[0] = table["metric"].astype("category")
    table["0"] = table["day"].dt.tz_localize("Europe/Paris")
    lazy, result = assert_like_pandas(cut(table, 70, 150), by=0, details=True)
    assert lazy.dtypes.equals(result.dtypes)
    assert result["s"].nunique() < 30


def test_blank_rows_are_still_blank():
    table = pd.DataFrame({"m": ["a", None, None], "p": [0.1, None, 0.2]})
    _, result = assert_like_pandas(cut(table, 1), by="m", missing="raise")
    assert result["threshold"].isna().tolist() == [False, True, False]


DAYS = pd.date_range("2024-01-01", periods=8, tz="UTC")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pd.Series(range(8)), pd.Series([-0.0, *range(1, 7), np.nan])),
        (pd.Series(range(8), dtype="int8"), pd.Series(range(8), dtype=object)),
        (pd.Series([*"abcdefg", None], dtype=object), pd.Series([*"abcdefg", np.nan])),
        (pd.Series([*"abcdefgh"], dtype="category"), pd.Series([*"hgfedcbz"], dtype="category")),
        (pd.Series(DAYS.as_unit("s")), pd.Series(DAYS.tz_convert("Asia/Tokyo"))),
        (pd.Series(DAYS.date), pd.Series(DAYS.date[::-1])),
        (pd.Series([dt.time(k) for k in range(8)]), pd.Series([dt.time(3)] * 8)),
    ],
    ids=["int-float", "int-object", "missing", "categories", "zones", "dates", "other"],
)
def test_a_stream_is_one_stream_whatever_its_dtype_in_each_partition(first, second):
    frame = from_parts([pd.DataFrame({"m": m, "p": 0.7}) for m in (first, second, first, second)])
    result = frame.onlinefdr.lord(by="m", pi=0.5).compute()
    expected = frame.compute().onlinefdr.lord(by="m", pi=0.5)
    assert result["threshold"].tolist() == expected["threshold"].tolist()
    assert result["threshold"].nunique() >= 4


def dated(*last):
    """Streams whose dates could be read either way, and then one stream for each of `last`."""
    rows = [(m, day) for m in range(8) for day in ("01/02/2024", "02/01/2024")]
    table = pd.DataFrame([*rows, *enumerate(last, start=8)], columns=["m", "date"])
    return cut(table.assign(p=0.7), *range(4, 16, 4), *range(16, len(table)))


@pytest.mark.parametrize(("proof", "first"), [("13/01/2024", 0.0125), ("01/13/2024", 0.025)])
def test_one_date_anywhere_settles_day_and_month_everywhere(proof, first):
    _, result = assert_like_pandas(dated(proof), "lord", by="m", pi=0.5)
    assert result["threshold"].iloc[0] == first


@pytest.mark.parametrize(
    ("last", "message"),
    [((), "ambiguous dates"), (("13/01/2024", "01/13/2024"), "day first")],
)
def test_dates_without_one_reading_are_refused(last, message):
    with pytest.raises(ValueError, match=message):
        dated(*last).onlinefdr.lord(by="m").compute()


@pytest.mark.parametrize(
    ("role", "cells"),
    [("time", ["2024-01-01", "2024-01-01 00:00Z"]), ("batch", [2, "b"])],
)
def test_partitions_may_not_read_one_column_in_two_ways(role, cells):
    for other in range(1, 5):  # some share a partition with stream 0 after the shuffle
        table = pd.DataFrame({"m": [0, other], role: cells, "p": 0.7})
        with pytest.raises(ValueError, match=f"Column '{role}'"):
            cut(table, 1).onlinefdr.lord(by="m").compute()


def test_files_whose_columns_come_in_another_order(tmp_path):
    (tmp_path / "1.csv").write_text("m,p,effect\na,0.0001,0.7\nb,0.6,0.8\n")
    (tmp_path / "2.csv").write_text("m,effect,p\na,0.00001,0.9\nb,0.5,0.0002\n")
    _, result = assert_like_pandas(dd.read_csv(tmp_path / "*.csv"), by="m")
    assert result["p"].tolist() == [0.0001, 0.6, 0.9, 0.0002]
    assert result["rejected"].tolist() == [True, False, False, True]


PART = pd.DataFrame({"m": ["a", "b"], "site": [1, 2], "p": [0.1, 0.9], "effect": [0.01, 0.02]})


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (PART, PART.drop(columns="site"), "lacks 'site'"),
        (PART, PART.assign(note=0.5), "adds 'note'"),
        (PART, PART.rename(columns={"effect": "size"}), "lacks 'effect' and adds 'size'"),
        (PART, PART.iloc[:, [0, 1, 3, 3, 2]], "repeated"),
        (PART, PART.set_index(["m", "site"], drop=False), "index levels 'm', 'site'"),
        (PART.set_index(["m", "site"]), PART.set_index(["site", "m"]), "levels 'site', 'm'"),
    ],
)
def test_a_partition_with_other_columns_is_refused(first, second, message):
    frame = cut(pd.concat([first, first]), 2).map_partitions(
        lambda part, partition_info: second if partition_info["number"] else part,
        meta=first.iloc[:0],
        enforce_metadata=False,
    )
    with pytest.raises(ValueError, match=f"Partition 1 .*{message}"):
        frame.onlinefdr.lord(by="m").compute()


def test_an_empty_partition_needs_no_columns():
    result = from_parts([PART, pd.DataFrame(), PART]).onlinefdr.lord(by="m").compute()
    assert_frame_equal(result, pd.concat([PART, PART]).onlinefdr.lord(by="m"))


@pytest.mark.parametrize(
    ("role", "first", "second"),
    [
        ("batch", [2, 1], ["x", "y"]),
        ("batch", ["x", "y"], [2, 1]),
        ("time", [2, 1], DAYS[:2]),
        ("time", DAYS[:2].tz_localize(None), DAYS[:2]),
    ],
)
def test_a_column_of_two_kinds_is_refused_whatever_dtype_is_declared(role, first, second):
    parts = [pd.DataFrame({"m": m, role: c, "p": 0.7}) for m, c in ((0, first), (4, second))]
    with pytest.raises(ValueError, match=f"Column '{role}'"):
        from_parts([*parts, parts[0], parts[0]]).onlinefdr.lord(by="m").compute()


def test_partitions_whose_dtypes_are_not_the_declared_ones():
    table = experiments()[["metric", "p", "wait", "study"]]
    order = pd.CategoricalDtype(list("ytrewq"), ordered=True)
    assert_like_pandas(cut(table.astype({"study": order}), 80), by="metric", batch="study")
    parts = [table.iloc[:80], table.iloc[80:].astype({"wait": float, "p": "float32"})]
    assert_like_pandas(from_parts(parts), by="metric", batch="wait")


def doubtful():
    """Twelve streams in six partitions, each sorted by p and with a bound in it."""
    p = ["<0.001", *map(str, np.linspace(0.01, 0.99, 29))]
    table = pd.DataFrame({"m": np.repeat(range(12), 30), "p": p * 12})
    return cut(table, *range(60, 360, 60))


@pytest.mark.parametrize("part", [lambda lazy: lazy, lambda lazy: lazy.partitions[2]["rejected"]])
def test_each_kind_of_warning_comes_once(part):
    lazy = doubtful().onlinefdr.lord(by="m")
    with pytest.warns(OnlineFDRWarning) as caught:
        part(lazy).compute()
    said = [str(each.message) for each in caught if each.category is OnlineFDRWarning]
    assert kinds(caught) == ["bounds", "sorted"]
    assert all("Other partitions" in message for message in said)


def test_skipped_rows_are_warned_of_unless_missing_is_given():
    frame = cut(experiments(), 80, 160)
    with pytest.warns(OnlineFDRWarning) as caught:
        frame.onlinefdr.lord(by="metric").compute()
    assert kinds(caught).count("skipped_rows") == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", OnlineFDRWarning)
        frame.onlinefdr.lord(by="metric", missing="skip").compute()


def test_as_many_batch_columns_as_a_partition_has_rows():
    table = pd.DataFrame({"m": 1, "week": [1, 1], "arm": [2, 2], "p": 0.7})
    result = cut(table).onlinefdr.lord(by="m", batch=["week", "arm"], pi=0.5).compute()
    assert result["threshold"].tolist() == [0.0125, 0.0125]


def test_each_partition_is_read_once():
    table, reads = experiments(), []
    frame = cut(table, 80, 160)
    frame = frame.map_partitions(lambda part: reads.append(len(part)) or part, meta=frame)
    with mock.patch.object(tables, "annotate", wraps=tables.annotate) as feed:
        run(frame, "lord", by="metric", time="day").compute()
    assert reads == [80] * 3
    assert sum(len(call.args[2]) for call in feed.call_args_list) == 240


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def parquet(tmp_path):
    table = experiments(6000).sort_values("day", kind="stable")
    table["written"] = (table["day"] + pd.Timedelta("1D")).dt.strftime("%d/%m/%Y")
    for k in range(6):
        table.iloc[1000 * k : 1000 * (k + 1)].to_parquet(tmp_path / f"part.{k}.parquet")
    return dd.read_parquet(tmp_path)


@pytest.mark.parametrize("how", [None, "p2p"])
@pytest.mark.costly
def test_parquet_on_a_cluster(client, parquet, tmp_path, how):
    assert parquet.map_partitions(lambda part: part["metric"].nunique()).compute().min() == 3
    table = parquet.compute()
    for method, options in [
        ("saffron", {"time": "written", "max_rejections": 200, "details": True}),
        ("toad", {"batch": "study", "deadline": "wait"}),
    ]:
        with dask.config.set({"scheduler": client, "dataframe.shuffle.method": how}):
            lazy = getattr(parquet.onlinefdr, method)(by="metric", **options)
            result = lazy.compute()
            lazy.to_parquet(tmp_path / method)
        expected = run(table, method, by="metric", **options)
        assert_frame_equal(result, expected, check_exact=True)
        assert lazy.dtypes.equals(expected.dtypes)
        assert_frame_equal(dd.read_parquet(tmp_path / method).compute(), expected)
    imported = client.run(lambda: "fdr_accessor.dask" in __import__("sys").modules)
    assert list(imported.values()) == [False, False]


@pytest.mark.costly
def test_a_cluster_sends_its_warnings_to_the_client(client):
    with pytest.warns(OnlineFDRWarning) as caught:
        doubtful().onlinefdr.lord(by="m").compute(scheduler=client)
        deadline = time.monotonic() + 20
        while not any("sorted" in str(w.message) for w in caught) and time.monotonic() < deadline:
            time.sleep(0.01)
    assert sum("sorted" in str(each.message) for each in caught) == 1


def test_columns_chosen_from_parquet(parquet):
    """Dask then joins small files into fewer partitions, after the call has counted them."""
    assert_like_pandas(parquet[["metric", "p"]], by="metric")


def test_one_stream_in_partitions_through_update(parquet):
    stream, held, done = Stream("saffron", time="day"), None, []
    for part in parquet.partitions:
        rows = pd.concat([held, part.compute()])
        last = rows["day"] == rows["day"].iloc[-1]
        done.append(stream.update(rows[~last]))
        held = rows[last]
    result = pd.concat([*done, stream.update(held)])
    assert_frame_equal(result, parquet.compute().onlinefdr.saffron(time="day", missing="skip"))


def test_a_stream_without_values_is_not_taken_for_an_empty_column():
    frame = dd.from_pandas(pd.DataFrame({"p": [0.1, 0.2, None], "g": [*"abc"]}), 3)
    assert frame.onlinefdr.lord(by="g", missing="skip").compute()["threshold"].count() == 2


def test_a_users_numbers_under_a_details_name_are_refused():
    first = pd.DataFrame({"p": [0.1, 0.2], "g": "a"}).onlinefdr.lord(details=True)
    table = first.assign(stage=pd.array([-1, -2]), note=[7, 8])
    table.attrs = {}
    with pytest.raises(ValueError, match="is yours or an earlier"):
        dd.from_pandas(table, 1).onlinefdr.lord(by="g").compute()
