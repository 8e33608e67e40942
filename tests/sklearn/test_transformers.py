"""The transformers agree with the accessor, and keep a history as a Stream does."""

import copy
import inspect
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fdr_accessor import (
    AddisTransformer,
    AlphaInvestingTransformer,
    LordTransformer,
    OnlineFDRTransformer,
    OnlineFDRWarning,
    SaffronTransformer,
    Stream,
)
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._procedures.registry import METHODS
from tests.support import pvalues, run

NAMED = {
    "lord": LordTransformer,
    "saffron": SaffronTransformer,
    "alpha_investing": AlphaInvestingTransformer,
    "addis": AddisTransformer,
}


@pytest.fixture
def table():
    p = pvalues(60, signal=0.4)
    return pd.DataFrame(
        {
            "name": [f"exp-{k}" for k in range(60)],
            "p": p,
            "e": 0.1 / p,
            "day": pd.date_range("2024-01-01", periods=20).repeat(3),
            "team": pd.Categorical(["a", "b"] * 30),
        },
        index=np.arange(60)[::-1] // 2,
    )


@pytest.mark.parametrize("method", NAMED)
def test_named_transformers_take_the_accessors_arguments(method, table):
    assert NAMED[method]().get_params() == Settings(method, {}).options
    first, *others = inspect.signature(NAMED[method]).parameters.values()
    assert first.name == "p"
    assert {other.kind for other in others} == {inspect.Parameter.KEYWORD_ONLY}
    options = {"time": "day", "by": "team", "alpha": 0.1, "max_rejections": 5}
    transformer = NAMED[method]("p", **options)
    assert_frame_equal(transformer.fit_transform(table), run(table, method, **options))
    assert repr(NAMED[method](alpha=0.1)) == f"{NAMED[method].__name__}(alpha=0.1)"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_method_through_every_call(method, table):
    options = {"time": "day", "details": True, "prefix": "x_"}
    expected, before = run(table, method, **options), table.copy()
    transformer = OnlineFDRTransformer(method, options)
    for result in (transformer.fit_transform(table), transformer.transform(table)):
        assert_frame_equal(result, expected)
        assert result.attrs == expected.attrs
    assert transformer.get_feature_names_out().tolist() == expected.columns.tolist()
    assert transformer.fit_predict(table).tolist() == expected["x_rejected"].tolist()
    assert_frame_equal(table, before)

    transformer.partial_fit(table.iloc[:30])
    stream = Stream(method, **options)
    stream.update(table.iloc[:30])
    later, decisions = stream.update(table.iloc[30:]), ["x_threshold", "x_rejected"]
    assert_frame_equal(transformer.transform(table.iloc[30:]), later)
    assert_frame_equal(transformer.update(table.iloc[30:]), later)
    assert_frame_equal(later[decisions], expected[decisions].iloc[30:])
    with pytest.raises(ValueError, match="already planned"):
        transformer.transform(table.iloc[30:])
    assert_frame_equal(transformer.fit(table).transform(table), expected)


@pytest.mark.parametrize("call", ["transform", "predict"])
def test_fit_comes_first(call, table):
    with pytest.raises(NotFittedError):
        getattr(LordTransformer(), call)(table)


@pytest.mark.parametrize(
    ("transformer", "error", "message"),
    [
        (LordTransformer(alpha=5), ValueError, "alpha must be"),
        (LordTransformer(batch="week"), KeyError, "batch='week' is not a column"),
        (OnlineFDRTransformer("bh"), ValueError, "method must be one of"),
        (OnlineFDRTransformer(params={"lam": 0.5}), TypeError, "lond has no argument 'lam'"),
        (OnlineFDRTransformer(params=0.1), TypeError, "params must be a dict"),
    ],
)
def test_fit_checks_settings_and_columns(transformer, error, message, table):
    with pytest.raises(error, match=message):
        transformer.fit(table)
    assert not hasattr(transformer, "n_features_in_")


@pytest.mark.parametrize("call", ["fit_transform", "fit_predict", "partial_fit", "update"])
def test_each_warning_comes_once_and_points_here(call):
    table = pd.DataFrame({"p": ["<0.001", "0.7"], "week": [1, 2], "lag": [0, 0]})
    with pytest.warns(OnlineFDRWarning) as caught:
        getattr(LordTransformer(batch="week"), call)(table)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert len({str(warning.message) for warning in caught}) == 2


def test_a_failed_call_changes_nothing(table):
    transformer, bad = SaffronTransformer(time="day"), table.iloc[30:].copy()
    bad.iloc[15, 1] = 1.3
    with pytest.raises(ValueError, match=r"Column 'p'.*row 7: 1.3"):
        transformer.partial_fit(bad)
    assert vars(transformer) == vars(clone(transformer))

    before = pickle.dumps(transformer.partial_fit(table.iloc[:30]))
    for call, rows in [
        (transformer.update, bad),
        (transformer.partial_fit, table.iloc[29:]),
        (transformer.update, table.iloc[30:, 1:]),
        (transformer.fit, table[["name", "day"]]),
    ]:
        with pytest.raises(ValueError):
            call(rows)
        assert pickle.dumps(transformer) == before


@pytest.mark.parametrize("call", ["transform", "predict", "partial_fit", "update"])
@pytest.mark.parametrize(
    "change", [{"alpha": 0.1}, {"max_tests": lambda p: 9}, {"lam": np.full(60, 0.5)}]
)
def test_settings_changed_after_fit_need_a_new_fit(call, change, table):
    transformer = SaffronTransformer(max_tests=lambda p: 50).partial_fit(table)
    before = transformer.get_params()
    with pytest.raises(ValueError, match=f"{next(iter(change))} changed.*call fit"):
        getattr(transformer.set_params(**change), call)(table)
    assert "60 tests" in repr(transformer.stream_)
    result = transformer.fit_transform(table)
    assert_frame_equal(result, run(table, "saffron", **{**before, **change}))


def test_changing_a_setting_back_keeps_the_history(table):
    transformer = OnlineFDRTransformer("lord").partial_fit(table.iloc[:30])
    with pytest.raises(ValueError, match="method changed"):
        transformer.set_params(method="lond").update(table.iloc[30:])
    result = transformer.set_params(method="lord").update(table.iloc[30:])
    assert_frame_equal(result, run(table, "lord").iloc[30:])


def test_what_only_one_table_can_have_is_transformed_but_not_recorded(table):
    table["done"] = table["day"] + pd.to_timedelta(np.arange(60) % 4, unit="D")
    for options, message in [
        ({"lam": np.linspace(0.2, 0.8, 60)}, "An array as lam"),
        ({"time": "day", "end": "done", "max_rejections": 3}, "cannot be continued"),
    ]:
        transformer = SaffronTransformer(**options)
        assert_frame_equal(transformer.fit_transform(table), run(table, "saffron", **options))
        with pytest.raises(ValueError, match=message):
            transformer.partial_fit(table)


def test_the_stream_can_be_observed_saved_and_put_back(table, tmp_path):
    table.iloc[2, 1] = np.nan
    stream, transformer = Stream("lord", missing="pending"), LordTransformer(missing="pending")
    assert_frame_equal(transformer.update(table, id="name"), stream.update(table, id="name"))
    assert transformer.stream_.observe("exp-2", 1e-9) == stream.observe("exp-2", 1e-9)
    transformer.stream_.save(tmp_path / "state.json")
    resumed = clone(transformer).fit(table)
    resumed.stream_ = Stream.load(tmp_path / "state.json")
    assert_frame_equal(resumed.transform(table), stream.update(table))


def halves(j):
    return 0.5**j


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))])
@pytest.mark.parametrize("options", [{"gamma": halves}, {"gamma": np.full(60, 0.01), "lag": "1D"}])
def test_copies_go_on_by_themselves(duplicate, options, table):
    transformer = LordTransformer(time="day", **options).partial_fit(table.iloc[:30])
    expected = run(table, "lord", time="day", **options).iloc[30:]
    assert_frame_equal(duplicate(transformer).update(table.iloc[30:]), expected)
    assert_frame_equal(transformer.update(table.iloc[30:]), expected)


@pytest.mark.parametrize("kind", [*NAMED.values(), OnlineFDRTransformer])
def test_pickles_hold_only_names_that_later_releases_must_keep(kind, table):
    transformer = kind().partial_fit(table)
    fitted = vars(transformer).keys() - transformer.get_params().keys()
    assert fitted == {
        "n_features_in_",
        "feature_names_in_",
        "stream_",
        "_layout",
        "_roles",
        "_labels",
    }
    operations = pickletools.genops(pickle.dumps(transformer, protocol=3))
    classes = {name for code, name, _ in operations if code.name == "GLOBAL"}
    assert {name for name in classes if not name.startswith("numpy")} == {
        f"fdr_accessor._sklearn.transformers {kind.__name__}",
        "fdr_accessor._stream Stream",
    }


@pytest.mark.parametrize("container", ["default", "pandas"])
@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("details", [False, True])
def test_earlier_results_are_replaced_and_the_names_agree(details, earlier, container, table):
    table = run(table, "lord", details=earlier).assign(note="after")
    transformer = SaffronTransformer(details=details).set_output(transform=container)
    result = transformer.fit_transform(table)
    assert_frame_equal(result, run(table, "saffron", details=details))
    assert transformer.get_feature_names_out().tolist() == result.columns.tolist()


def test_columns_that_fit_did_not_announce_are_refused(table):
    detailed = run(table, "lord", details=True)
    transformer = LordTransformer().fit(detailed)
    detailed.attrs["onlinefdr"][""]["added"].remove("wealth")  # now it is the user's own column
    with pytest.raises(ValueError, match="columns that fit announced"):
        transformer.transform(detailed)


def test_inside_a_column_transformer(table):
    columns = ColumnTransformer(
        [
            ("lord", LordTransformer(time="day"), ["p", "day"]),
            ("series", SaffronTransformer(), "p"),
            ("rest", "passthrough", ["name"]),
        ]
    )
    result = columns.set_output(transform="pandas").fit_transform(table)
    assert result.columns.tolist() == columns.get_feature_names_out().tolist()
    lord = run(table[["p", "day"]], "lord", time="day").add_prefix("lord__")
    assert_frame_equal(result[lord.columns], lord)
    assert result["series__rejected"].equals(run(table, "saffron")["rejected"])


def test_in_the_middle_of_a_pipeline(table):
    pipeline = make_pipeline(
        LordTransformer(prefix="lord_"),
        SaffronTransformer(),
        FunctionTransformer(lambda rows: rows[rows["rejected"]]),
    )
    expected = run(run(table, "lord", prefix="lord_"), "saffron")
    assert_frame_equal(pipeline.fit_transform(table), expected[expected["rejected"]])


def chi_square(arms):
    """Give one row for each test: do its arms differ in click rate?"""
    tests = arms.groupby("clickability_test_id", sort=False)
    rate = tests["clicks"].transform("sum") / tests["impressions"].transform("sum")
    expected = arms["impressions"] * rate
    terms = (arms["clicks"] - expected) ** 2 / (expected * (1 - rate))
    statistic = terms.groupby(arms["clickability_test_id"], sort=False).sum(min_count=1)
    return tests[["test_week"]].first().assign(p=stats.chi2.sf(statistic, tests.size() - 1))


def decide_from_counts(arms):
    pipeline = make_pipeline(FunctionTransformer(chi_square), SaffronTransformer(batch="test_week"))
    expected = chi_square(arms).onlinefdr.saffron(batch="test_week", missing="skip")
    assert_frame_equal(pipeline.fit_transform(arms), expected)
    assert pipeline.predict(arms).tolist() == expected["rejected"].tolist()
    return pipeline.fit_predict(arms)


def test_pipeline_from_click_counts_to_decisions():
    rng = np.random.default_rng(0)
    differs = rng.random(200) < 0.3
    rates = 0.02 + 0.02 * np.column_stack([np.zeros(200), differs]).ravel()
    test = np.arange(200).repeat(2)
    arms = pd.DataFrame(
        {"clickability_test_id": test, "test_week": test // 10, "impressions": 5000}
    )
    rejected = decide_from_counts(arms.assign(clicks=rng.binomial(5000, rates)))
    assert rejected[differs].mean() > 0.9
    assert rejected[~differs].sum() <= 0.1 * rejected.sum()


def test_pipeline_on_the_upworthy_archive(real_data):
    rejected = decide_from_counts(pd.read_csv(real_data / "upworthy_arms.csv.gz"))
    assert len(rejected) == 4873
    assert 0 < rejected.sum() < 4873


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickle_with_format_version_1_goes_on():
    # Written with the first three rows. It must open as it is, so never write it again.
    saved = Path(__file__).parent / "saved" / "transformer-1.pickle"
    table = pd.DataFrame({"week": [1, 1, 2, 3, 3], "p": [0.0001, 0.6, 0.0004, 0.002, 0.7]})
    result = pickle.loads(saved.read_bytes()).update(table.iloc[3:])
    assert_frame_equal(result, table.onlinefdr.saffron(batch="week").iloc[3:])


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "adaptive", "weights": "w"},
        {"schedule": [[0.5, 3, 0], [0.5, 40, 0.1]], "one_by_one": True},
        {"max_threshold": 0.001},
    ],
)
def test_schedules_weights_and_ceilings_reach_the_transformers(method, options, table):
    table["w"] = np.arange(60) % 3
    expected = run(table, method, time="day", **options)
    assert not expected["threshold"].equals(run(table, method, time="day")["threshold"])
    transformer = clone(NAMED[method](time="day", **options))
    assert_frame_equal(transformer.fit_transform(table), expected)
    resumed = pickle.loads(pickle.dumps(transformer.partial_fit(table.iloc[:30])))
    assert_frame_equal(resumed.update(table.iloc[30:]), expected.iloc[30:])


def test_lord_discards(table):
    assert_frame_equal(LordTransformer(tau=0.5).fit_transform(table), run(table, "lord", tau=0.5))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("method", NAMED)
def test_a_pickle_lacks_the_later_arguments_and_works(method, table):
    name = f"transformer-{method.replace('_', '')}.pickle"
    old = pickle.loads((Path(__file__).parents[1] / "release" / "5523492" / name).read_bytes())
    assert "schedule" not in vars(old)
    assert old.get_params() == clone(old).get_params() == Settings(method, {}).options
    assert repr(old) == f"{NAMED[method].__name__}()"
    assert len(old.transform(table[["p"]])) == 60
    result = old.set_params(schedule="adaptive").fit_transform(table)
    assert_frame_equal(result, run(table, method, schedule="adaptive"))


@pytest.mark.parametrize("method", ["saffron", "alpha_investing"])
def test_earn_first_goes_through_a_history_and_a_pickle(method, table):
    transformer = NAMED[method](earn_first=True, time="day").partial_fit(table.iloc[:30])
    later = pickle.loads(pickle.dumps(transformer)).update(table.iloc[30:])
    assert_frame_equal(later, run(table, method, time="day", earn_first=True).iloc[30:])
    assert (later["threshold"] > run(table, method, time="day")["threshold"].iloc[30:]).any()
    with pytest.raises(ValueError, match="earn_first changed"):
        transformer.set_params(earn_first=False).transform(table.iloc[30:])


@pytest.mark.parametrize("release", ["5523492", "ac8060e"])
@pytest.mark.parametrize(
    ("name", "option", "default"),
    [
        ("transformer-saffron", "earn_first", False),
        ("transformer-alphainvesting", "earn_first", False),
        ("selector", "alpha", None),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_old_pickles_get_the_defaults_of_new_options(release, name, option, default):
    path = Path(__file__).parents[1] / "release" / release / f"{name}.pickle"
    assert clone(pickle.loads(path.read_bytes())).get_params()[option] is default
