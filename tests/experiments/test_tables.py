"""The tables that `versus_control` takes, and those that it refuses."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor.experiments import versus_control
from tests.experiments.support import MEANS, RATES, arms

ADDED = ["baseline", "estimate", "se", "df", "p", "alternative", "split_p"]


def added(table, **changes):
    return versus_control(table, **RATES | changes)[ADDED].reset_index(drop=True)


def test_variants_keep_their_columns_and_the_table_is_unchanged():
    table = arms()
    result = versus_control(table, **RATES)
    assert_frame_equal(result.drop(columns=ADDED), arms().loc[[11, 12, 13]])
    assert list(result.columns[-7:]) == ADDED
    result.loc[11, "users"] = 0
    assert_frame_equal(table, arms())


def test_a_wide_table_gives_what_a_long_one_does():
    long = arms().drop(12)
    wide = long.pivot(index="test", columns="arm").loc[["price", "banner"]]
    pairs = {"n": [("users", "B"), ("users", "A")], "events": (("buyers", "B"), ("buyers", "A"))}
    result = versus_control(wide, alternative="greater", **pairs)
    assert result.index.tolist() == ["price", "banner"]
    assert_frame_equal(result[ADDED].droplevel(1, axis=1).reset_index(drop=True), added(long))


def test_labels_may_be_in_the_index_and_may_repeat_there():
    assert_frame_equal(added(arms().set_index(["test", "arm"])), added(arms()))
    assert_frame_equal(added(arms().set_index("test")), added(arms()))


@pytest.mark.parametrize("dtype", [str, object, "string", "category", "nullable", "pyarrow"])
def test_any_dtype(dtype):
    if dtype == "nullable":
        table = arms().convert_dtypes()
    elif dtype == "pyarrow":
        pytest.importorskip("pyarrow")
        table = arms().convert_dtypes(dtype_backend="pyarrow")
    else:
        table = arms().astype(dtype)
    assert_frame_equal(added(table), added(arms()))


def test_small_integers_do_not_overflow():
    table = arms(users=np.int8(120), buyers=np.int8([100, 110, 90, 100, 101]))
    assert_frame_equal(added(table), added(table.astype({"users": int, "buyers": int})))


@pytest.mark.parametrize("separator", [",", " ", "\u202f", "'"])
def test_counts_may_have_their_thousands_marked(separator):
    table = arms(users=[1_200_000, 1_201_000, 1_199_000, 980, 1000])
    written = [f"{users:,}".replace(",", separator) for users in table["users"]]
    assert_frame_equal(added(table.assign(users=written)), added(table))


@pytest.mark.parametrize("mark", ".,")
def test_counts_may_have_zeros_as_decimals(mark):
    table = arms(users=[9000, 9050, 8980, 400, 402])
    written = [f"{users}{mark}000" for users in table["users"]]
    # "9000,000" shows that the comma of "400,000" marks decimals.
    assert_frame_equal(added(table.assign(users=written)), added(table))


@pytest.mark.parametrize("options", [RATES, MEANS])
@pytest.mark.parametrize("empty", [np.nan, None, "", "NA"])
def test_an_empty_cell_gives_an_empty_p_value(options, empty):
    whole = versus_control(arms(), **options)["p"]
    for name in {"users", "buyers", "mean", "sd"} & set(options.values()):
        for row, affected in [(11, [11]), (10, [11, 12])]:
            table = arms().astype({name: object})
            table.loc[row, name] = empty
            p = versus_control(table, **options)["p"]
            assert p[affected].isna().all()
            assert p.drop(affected).equals(whole.drop(affected))


def test_an_arm_of_unknown_size_is_left_out_of_the_split():
    result = added(arms(users=[9000, 9050, np.nan, np.nan, 4000]))
    assert result["split_p"][0] == added(arms().drop(12))["split_p"][0]
    assert np.isnan(result["split_p"][2])


@pytest.mark.parametrize("rows", [[], [10], [10, 14]])
def test_a_table_without_variants_gives_no_rows(rows):
    result = versus_control(arms().loc[rows], **RATES)
    assert result.shape == (0, 13)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries_get_their_own_kind_back(library):
    module = pytest.importorskip(library)
    cells = arms().to_dict("list") | {"buyers": [450, None, 441, 190, 200]}
    table = module.DataFrame(cells) if library == "polars" else module.table(cells)
    result = versus_control(table, **RATES)
    assert type(result) is type(table)
    columns = result.to_dict(as_series=False) if library == "polars" else result.to_pydict()
    assert columns["buyers"] == [None, 441, 190]
    assert columns["p"][0] is None
    assert_frame_equal(pd.DataFrame(columns)[ADDED], added(pd.DataFrame(cells)))
    assert len(versus_control(table[:1], **RATES)) == 0


def test_in_a_pipeline():
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    from fdr_accessor import LordTransformer

    pipeline = make_pipeline(FunctionTransformer(versus_control, kw_args=RATES), LordTransformer())
    result = pipeline.fit_transform(arms())
    expected = versus_control(arms(), **RATES).onlinefdr.lord()
    assert result["threshold"].equals(expected["threshold"])
    assert result["rejected"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("options", "name", "cell"),
    [
        (RATES, "users", -3),
        (RATES, "users", 4020.5),
        (RATES, "users", np.inf),
        (RATES, "users", 1e19),
        (RATES, "users", "many"),
        (RATES, "users", "4.020"),
        (RATES, "users", "4.000"),
        (RATES, "users", "40,20"),
        (RATES, "buyers", "<5"),
        (RATES, "buyers", True),
        (RATES, "buyers", 0.047),
        (RATES, "buyers", 4021),
        (MEANS, "mean", -np.inf),
        (MEANS, "mean", "1,200"),
        (MEANS, "sd", -0.1),
        (RATES | {"share": "sd"}, "sd", 0),
    ],
)
def test_a_bad_number_is_named_with_its_column_row_and_experiment(options, name, cell):
    table = arms().astype({name: object})
    table.loc[13, name] = cell
    with pytest.raises(ValueError, match=f"Column '{name}'") as caught:
        versus_control(table, **options)
    assert f"{cell!r} in row 13, in the experiment with test 'banner'" in str(caught.value)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"arm": [*"ABCBD"]}, "no control 'A' in the experiment with test 'banner'.*'B', 'D'"),
        ({"arm": [*"ABCAA"]}, "arm 'A' twice in .* 'banner': in row 13 and row 14"),
        ({"arm": [*"ABBBA"]}, "arm 'B' twice in .* 'price': in row 11 and row 12"),
        ({"arm": [*"aBCBa"]}, "control='A' is not in the column 'arm'.*Write control='a'"),
        ({"arm": [*"AB BA"]}, "'arm' is empty in row 12, in the experiment with test 'price'"),
        ({"test": [1, 1, None, 2, 2]}, "'test' is empty in row 12"),
        ({"p": 0.5, "se": 1.0}, "already has 'se', 'p'"),
    ],
)
def test_bad_tables(columns, message):
    with pytest.raises(ValueError, match=message):
        versus_control(arms(**columns), **RATES)


WIDE = {"n": ["users", "users"], "arm": None, "control": None}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"alternative": "larger"}, ValueError, "'larger' is not a direction"),
        ({"n": None}, TypeError, "number of users is missing"),
        ({"events": None}, TypeError, "No outcome"),
        ({"events": None, "mean": "mean"}, TypeError, "cannot be tested from 'mean'"),
        ({"mean": "mean", "sd": "sd"}, TypeError, "cannot be tested from 'events', 'mean', 'sd'"),
        ({"control": None}, TypeError, "control is not named"),
        ({"control": ["A"]}, TypeError, "takes one value"),
        ({"events": "sales"}, KeyError, "events='sales' is not a column"),
        ({"n": np.ones(5)}, TypeError, "name of a column, not a ndarray"),
        ({"experiment": None}, ValueError, "twice in the table.*experiment="),
        ({"events": ["buyers", "sd"]}, ValueError, "Only one of n= and events="),
        ({"n": ["users"] * 3}, ValueError, "n= names 3 columns"),
        (WIDE | {"events": ["buyers", "buyers"]}, ValueError, "'buyers' twice"),
        (WIDE | {"events": ["buyers", "sd"], "arm": "arm"}, TypeError, "Leave out arm="),
    ],
)
def test_bad_arguments(changes, error, message):
    with pytest.raises(error, match=message):
        versus_control(arms(), **RATES | changes)


def test_what_is_no_table():
    with pytest.raises(TypeError, match="not a dict"):
        versus_control(arms().to_dict(), **RATES)
