"""Batches that several columns make together."""

import pickle

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import SaffronTransformer, Stream
from tests.support import pvalues, warns
from tests.table.entry_points import accessor, assert_same_results, frame

BOTH = ["experiment", "variant"]
TABLE = frame(
    p=pvalues(8, 0.5), experiment=[2, 1, 2, 10, 1, 2, 1, 10], variant=[2, 2, 1, 1, 1, 2, 2, 1]
)
BY_VALUE, BY_APPEARANCE = [4, 2, 3, 5, 1, 4, 2, 5], [1, 2, 3, 4, 5, 1, 2, 4]
LEVELS = pd.CategoricalDtype(["low", "high"], ordered=True)


@pytest.mark.parametrize(
    ("variant", "batches"),
    [
        (TABLE["variant"], BY_VALUE),
        (TABLE["variant"] / 4, BY_VALUE),
        (pd.to_datetime(TABLE["variant"], unit="D"), BY_VALUE),
        (TABLE["variant"].map({1: "low", 2: "high"}).astype(LEVELS), BY_VALUE),
        (TABLE["variant"].map({1: "a", 2: "b"}), BY_APPEARANCE),
    ],
)
def test_they_run_as_one_column_would(entry_point, variant, batches):
    table, expected = TABLE.assign(variant=variant), accessor(TABLE, batch=np.array(batches))
    assert_same_results(entry_point(table, batch=BOTH), expected)
    assert_same_results(entry_point(table.set_index("variant"), batch=BOTH), expected)


def test_a_list_of_one_name(entry_point):
    assert_same_results(entry_point(TABLE, batch=["variant"]), accessor(TABLE, batch="variant"))


def test_a_part_with_a_recognised_name_is_not_left_over(entry_point):
    table = TABLE.rename(columns={"variant": "lag"})
    assert_same_results(
        entry_point(table, batch=["experiment", "lag"]), accessor(TABLE, batch=BOTH)
    )


def test_a_label_for_each_row_keeps_its_meaning():
    table = TABLE[:3]
    expected = accessor(table, batch=np.array([1, 2, 3]))
    assert_same_results(accessor(table, batch=["variant", "x", "y"]), expected)
    assert_same_results(SaffronTransformer(batch=["z", "x", "y"]).fit_transform(table), expected)
    with pytest.raises(ValueError, match="fits only one table"):
        Stream(batch=["z", "x", "y"]).update(table)


@pytest.mark.parametrize(
    ("table", "names", "error", "text"),
    [
        (TABLE, ["experiment", "varient"], KeyError, "'varient' is not a column"),
        (TABLE, ["experiment", "p"], ValueError, "holds the results"),
        (TABLE.replace({"variant": {1: np.nan}}), BOTH, ValueError, r"missing.*row 2: \(2, nan\)"),
    ],
)
def test_refusals(entry_point, table, names, error, text):
    with pytest.raises(error, match=text):
        entry_point(table, batch=names)


@pytest.mark.parametrize("levels", [int, LEVELS, str])
def test_a_saved_stream_goes_on_in_tables_of_any_length(tmp_path, levels):
    table = TABLE.sort_values(BOTH)
    if levels is not int:
        table["variant"] = table["variant"].map({1: "low", 2: "high"}).astype(levels)
    stream, parts = Stream(batch=BOTH), []
    for rows in (table[:1], table[1:3], table[3:4], table[4:6], table[6:]):
        parts.append(stream.update(rows))
        stream.save(tmp_path / "stream.json")
        stream = pickle.loads(pickle.dumps(Stream.load(tmp_path / "stream.json")))
    assert_same_results(pd.concat(parts), accessor(table, batch=BOTH))
    with pytest.raises(ValueError, match="already planned"):
        stream.update(table[-1:])


@pytest.mark.parametrize("late", [(1, "high"), (2, "low")])
def test_a_stream_refuses_an_unseen_batch_that_sorts_earlier(late):
    def row(experiment, variant):
        return frame(p=[0.6], experiment=[experiment], variant=pd.Series([variant], dtype=LEVELS))

    stream = Stream(batch=BOTH)
    stream.update(row(2, "high"))
    with pytest.raises(ValueError, match="already planned"):
        stream.update(row(*late))
    assert stream.update(row(3, "low"))["threshold"].item() > 0


def test_reports_know_the_columns():
    result = accessor(TABLE, batch=BOTH)
    assert result.attrs["onlinefdr"][""]["columns"]["batch"] == BOTH
    summary = result.onlinefdr.summary()
    assert summary["fdp_hat"].item() == result["fdp_hat"][7]
    assert "'experiment', 'variant'" in summary["metadata"].item()
    assert result.onlinefdr.next_threshold() == TABLE.onlinefdr.next_threshold(batch=BY_VALUE)


@pytest.mark.parametrize("rows", [2, 8])
def test_on_dask(rows):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("fdr_accessor.dask")
    table = pd.concat([TABLE[:1], TABLE], ignore_index=True)[:rows].assign(team="a")
    result = dd.from_pandas(table, npartitions=2).onlinefdr.saffron(batch=BOTH, by="team")
    expected = accessor(table, batch=np.array([4, *BY_VALUE][:rows]))
    assert_same_results(result.compute(), expected)


def test_in_the_accessor_a_list_as_long_as_the_table_holds_labels():
    table = TABLE.iloc[[0, 5]]  # one batch, by the columns
    with warns("batch_list_as_labels"):
        result = accessor(table, batch=BOTH)
    assert_same_results(result, accessor(table, batch=np.array([1, 2])))


def test_a_list_that_could_be_either_keeps_its_meaning_with_a_warning():
    table = pd.DataFrame({"p": [0.003, 0.5], "experiment": 1, "variant": 1})
    with warns("batch_list_as_labels"):
        result = table.onlinefdr.lord(batch=["experiment", "variant"])
    assert result.equals(table.onlinefdr.lord())
