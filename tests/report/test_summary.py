import json
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import OnlineFDRWarning, Stream
from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import DESIGNS, GAPS_ARE_MEANT, history, last_fdp_hat, messy
from tests.support import pvalues, run, warns

pytestmark = GAPS_ARE_MEANT

FIGURES = ["tests", "skipped", "pending", "zeros", "rejections", "fdp_hat"]


def figures(result, **options):
    return result.onlinefdr.summary(**options)[FIGURES].to_numpy().tolist()


def run_any(table, method, **options):
    return run(table.assign(e=1 / (table["p"] + 1e-9)), method, **options)


def test_counts_by_hand():
    table = pd.DataFrame({"p": [0.0, None, 0.62, None], "note": ["a", "b", "c", None]})
    result = table.onlinefdr.lord(pi=0.5, missing="pending")
    assert figures(result) == [[3, 1, 1, 1, 1, pytest.approx(0.025 + 0.00625)]]


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    result = run_any(messy(), method, batch="week", details=True)
    (row,) = result.onlinefdr.summary().to_dict("records")
    assert (row["method"], row["metadata"]) == (method, "batch='week'")
    assert (row["tests"], row["skipped"], row["pending"]) == (81, 9, 0)
    assert row["rejections"] == result["rejected"].sum() > 0
    assert row["fdp_hat"] == last_fdp_hat(result)
    assert row["guarantee"] == result.attrs["onlinefdr"][""]["guarantee"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by", [None, "metric", ["metric", "site"]])
def test_no_rows(method, by):
    summary = run_any(messy().iloc[:0], method, batch="week", by=by).onlinefdr.summary()
    assert summary["tests"].tolist() == ([] if by else [0])
    assert summary["fdp_hat"].isna().all()
    assert ("No streams" if by else method) in repr(summary)
    assert "<table" in summary._repr_html_()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("missing", ["skip", "pending"])
def test_each_stream_ends_at_its_last_stage(design, missing):
    options = {**DESIGNS[design], "by": "metric", "missing": missing}
    summary = run(messy(), "saffron", **options).onlinefdr.summary()
    detailed = run(messy(), "saffron", details=True, **options)
    assert summary.index.name == "metric"
    for metric, rows in detailed.groupby("metric"):
        assert summary.loc[metric, "fdp_hat"] == last_fdp_hat(rows)
        assert summary.loc[metric, "rejections"] == rows["rejected"].sum()
        unknown = summary.loc[metric, "pending" if missing == "pending" else "skipped"]
        assert unknown == rows["p"].isna().sum()


def test_a_running_test_is_pending():
    table = pd.DataFrame({"p": [None, 0.01], "time": [1, 2], "end": [None, 3]})
    assert figures(table.onlinefdr.lord(time="time", end="end"))[0][:3] == [2, 0, 1]


def test_streams_with_several_and_missing_keys():
    table = pd.DataFrame({"p": [0.0, 0.5, 0.0], "a": ["x", None, "x"], "b": [1, 1, 2]})
    summary = table.onlinefdr.lord(by=["a", "b"]).onlinefdr.summary()
    assert summary.index.names == ["a", "b"]
    assert summary["rejections"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r[r["rejected"]], "filtered or extended"),
        (lambda r: pd.concat([r, r]), "filtered or extended"),
        (lambda r: r.sort_values("p"), "reordered"),
        (lambda r: r.round({"threshold": 3}), "rounded"),
        (lambda r: r.drop(columns="fdp_hat"), "no longer has the result's column 'fdp_hat'"),
        (lambda r: r.drop(columns="week"), "took its batch from 'week'"),
        (lambda r: r.assign(rejected=True), "no longer follows"),
        (lambda r: r.assign(p=r["p"] / 1000), "no longer follows"),
        (lambda r: r.assign(threshold="low"), "converted to text"),
        (lambda r: pd.DataFrame(r.to_dict("list")), "no record"),
    ],
)
def test_a_changed_table_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        change(run(messy(), "lord", batch="week")).onlinefdr.summary()


@pytest.mark.parametrize("swap", [(1, 2), (7, 7 + 4093), (19_998, 19_999), (0, 19_999)])
def test_one_swap_inside_a_large_batch_is_noticed(swap):
    result = pd.Series(pvalues(20_000)).onlinefdr.lord(s=0)
    order = np.arange(len(result))
    order[[*swap]] = swap[::-1]
    with pytest.raises(ValueError, match="reordered"):
        result.iloc[order].onlinefdr.summary()


def test_harmless_changes_are_accepted():
    result = run(messy(), "saffron", batch="week", by="metric")
    changed = result.assign(note="x").drop(columns="site").set_index("week").iloc[:, ::-1]
    assert figures(changed) == figures(result.convert_dtypes()) == figures(result)


def test_prefixes():
    one = messy().onlinefdr.lord(prefix="a_")
    assert one.onlinefdr.summary()["method"].item() == "lord"
    two = one.onlinefdr.saffron()
    assert two.onlinefdr.summary("")["method"].item() == "saffron"
    with pytest.raises(ValueError, match="several results, with the prefixes 'a_', ''"):
        two.onlinefdr.summary()
    with pytest.raises(KeyError, match="no result with prefix='b_'"):
        two.onlinefdr.summary("b_")
    with pytest.raises(TypeError, match="not a Series"):
        two["p"].onlinefdr.summary()


def test_reading_again_does_not_warn_again():
    with warns("bounds"):
        result = pd.DataFrame({"p": ["<0.001", "0.000", "0"]}).onlinefdr.lord()
    assert result.onlinefdr.summary()["zeros"].item() == 1


@pytest.mark.parametrize(
    "dates",
    [["13/01/2024", "02/03/2024", "03/02/2024"], ["01/13/2024", "03/02/2024", "02/03/2024"]],
)
def test_a_chunk_continues_its_stream_and_its_order_of_day_and_month(dates):
    table = pd.DataFrame({"date": dates, "p": [0.9, 0.8, 0.7]})
    stream = Stream("lord")
    stream.update(table.iloc[:1])
    chunk = stream.update(table.iloc[1:])
    assert figures(chunk) == [[2, 0, 0, 0, 0, table.onlinefdr.lord()["fdp_hat"][1]]]


@pytest.mark.parametrize("design", DESIGNS)
def test_parquet(design, tmp_path):
    pytest.importorskip("pyarrow")
    result = run(messy(), "saffron", by=["metric"], **DESIGNS[design])
    result.to_parquet(tmp_path / "result.parquet")
    again = pd.read_parquet(tmp_path / "result.parquet")
    pd.testing.assert_frame_equal(again.onlinefdr.summary(), result.onlinefdr.summary())


def test_labels_of_any_kind():
    table = messy()[["p", "began", "metric"]]
    expected = figures(table.onlinefdr.saffron(time="began", by="metric"))
    tuples = [("test", "p"), ("when", "began"), ("who", "metric")]
    day = pd.Timestamp("2024-01-01")
    for frame, (p, time, by) in [
        (table.set_axis([2, 0, 1], axis=1), (2, 0, 1)),
        (table.set_axis([day, 1.5, "1.5"], axis=1), (day, 1.5, "1.5")),
        (table.set_axis(pd.MultiIndex.from_tuples(tuples), axis=1), tuples),
        (table.set_index(["metric", "began"]), ("p", "began", "metric")),
        (table.set_index(["metric", "began"]).rename_axis([1, 0]), ("p", 0, 1)),
        (table.set_index("began").rename_axis(None), ("p", None, "metric")),
    ]:
        result = frame.onlinefdr.saffron(p, time=time, by=by)
        assert figures(result) == expected
        assert result.onlinefdr.summary().index.name == by


def test_a_series_with_dates():
    series = messy().set_index("began")["p"].rename(None).rename_axis(None)
    result = series.onlinefdr.lord(details=True)
    summary = result.onlinefdr.summary()
    assert summary["metadata"].item() == "time=the index"
    assert summary["fdp_hat"].item() == last_fdp_hat(result)
    with pytest.raises(ValueError, match="time from the index"):
        result.reset_index(drop=True).onlinefdr.summary()


def test_settings_as_arrays():
    n = len(messy())
    options = {"s": np.arange(n) // 5, "lam": np.full(n, 0.4), "pi": np.full(n, 0.1)}
    result = messy().onlinefdr.saffron(**options)
    (row,) = result.onlinefdr.summary().to_dict("records")
    assert (row["metadata"], row["settings"]) == ("s=<array>", "lam=<array>, pi=<array>")
    assert row["fdp_hat"] == result["fdp_hat"].iloc[-1]


def test_metadata_as_arrays():
    table = messy()
    week, began, done = (table[name].to_numpy() for name in ("week", "began", "done"))
    assert figures(table.onlinefdr.lord(batch=week)) == figures(table.onlinefdr.lord(batch="week"))
    ordered = table.sort_values("week", kind="stable")
    assert figures(ordered.onlinefdr.lord(batch=np.sort(week), by="metric")) == figures(
        ordered.onlinefdr.lord(batch="week", by="metric")
    )
    assert figures(table.onlinefdr.lord(time=began, end=done, details=True)) == figures(
        table.onlinefdr.lord(time="began", end="done")
    )
    with pytest.raises(ValueError, match=r"got end as an array.*details=True"):
        table.onlinefdr.lord(time="began", end=done).onlinefdr.summary()
    with pytest.raises(ValueError, match="got batch as an array"):
        table.onlinefdr.lord(batch=week, by="metric").onlinefdr.summary()
    with pytest.raises(ValueError, match="got by as an array"):
        table.onlinefdr.lord(by=table["metric"].to_numpy()).onlinefdr.summary()


def test_the_record_is_small_json():
    result = messy().onlinefdr.lord(time=messy()["began"].astype(str).to_numpy())
    assert json.loads(json.dumps(result.attrs, allow_nan=False)) == result.attrs
    assert len(json.dumps(result.attrs)) < 1000


@pytest.mark.parametrize(
    ("method", "options", "phrases"),
    [
        ("lord", {}, {"look good", "a stop", "Correlated", "mFDR control", "only one"}),
        (
            "saffron",
            {"by": "metric", "end": "last_row"},
            {"3 streams", "look good", "a stop", "Correlated", "mFDR control"}
            | {"Finishing", "only one"},
        ),
        ("addis", {}, {"look good", "a stop", "only one"}),
        ("lond", {}, {"look good", "a stop", "Correlated", "no promise"}),
        ("toad", {}, {"look good", "Correlated", "no promise", "still open"}),
        ("alpha_spending", {}, {"no promise"}),
    ],
)
def test_only_the_limits_that_apply(method, options, phrases):
    limits = run(messy(), method, **options).onlinefdr.summary()["limits"].iloc[0]
    known = ["3 streams", "look good", "Correlated", "mFDR control", "Finishing"]
    known += ["a stop", "only one", "no promise", "still open"]
    assert {phrase for phrase in known if phrase in limits} == phrases


def test_the_text_has_the_whole_guarantee_once_and_fits(monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    summary = messy().onlinefdr.lord(by="metric").onlinefdr.summary()
    assert " ".join(str(summary).split()).count(summary["guarantee"].iloc[0]) == 1
    assert max(map(len, repr(summary).splitlines())) <= 72


def test_many_streams_print_briefly():
    table = pd.DataFrame({"p": pvalues(500), "unit": np.arange(500)})
    summary = table.onlinefdr.lord(by="unit").onlinefdr.summary()
    assert len(summary) == 500
    assert len(repr(summary).splitlines()) < 45
    assert "500 rows" in repr(summary)


def test_html_escapes_a_users_text():
    table = pd.DataFrame({"<b>p": [0.1], "<i>k": ["<script>"]})
    page = table.onlinefdr.lord("<b>p", by="<i>k").onlinefdr.summary()._repr_html_()
    for tag in ("b", "i", "script"):
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page


def test_it_is_an_ordinary_frame():
    summary = messy().onlinefdr.lord(by="metric").onlinefdr.summary()
    assert type(summary[["tests"]]) is pd.DataFrame
    assert repr(pickle.loads(pickle.dumps(summary))) == repr(summary)


@pytest.mark.slow
def test_importing_the_package_leaves_the_reports_alone():
    code = "import sys, fdr_accessor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"fdr_accessor._report", "matplotlib", "scipy.stats"} & set(loaded)


def test_a_report_does_not_hold_another_threads_warnings():
    def limit(history):
        with ThreadPoolExecutor(1) as pool:
            failures.append(pool.submit(pd.Series(["<0.1"]).onlinefdr.lord).exception())
        return 5

    failures = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", OnlineFDRWarning)
        pd.Series([0.5]).onlinefdr.compare("lord", max_tests=limit)
    assert {type(failure) for failure in failures} == {OnlineFDRWarning}


@pytest.mark.parametrize("by", ["unit", ["unit", "site"]])
def test_large_labels_beside_a_missing_one_stay_exact(by):
    units = [2**60 + 1, 2**60 + 2]
    table = pd.DataFrame({"p": 0.9, "unit": pd.array([*units, None], "Int64"), "site": "x"})
    audit = table.onlinefdr.audit([0.01, 0.1, 0.01], by=by)
    compared = table.onlinefdr.compare("lord", by=by).iloc[::3]
    for report in (table.onlinefdr.lord(by=by).onlinefdr.summary(), audit.streams, compared):
        assert report.index.get_level_values("unit").tolist()[:2] == units
        assert report.index.get_level_values("unit").isna().tolist() == [False, False, True]
    assert audit.first_stream == (units[1] if by == "unit" else (units[1], "x"))


def test_an_old_record_gets_todays_claim():
    result = run(messy(), "batch_bh", batch="week")
    claim = result.attrs["onlinefdr"][""]["guarantee"]
    result.attrs["onlinefdr"][""]["guarantee"] = "FDR <= alpha."
    assert result.onlinefdr.summary()["guarantee"].item() == claim
    assert result.attrs["onlinefdr"][""]["guarantee"] == "FDR <= alpha."


def test_a_pending_test_brings_the_proviso_on_finishing_times():
    def claim(p, **options):
        return run(pd.DataFrame({"p": p}), "lord", **options).attrs["onlinefdr"][""]["guarantee"]

    assert claim([0.1, None], missing="pending") == claim([0.1, 0.2], end=[1, 2])
    assert claim([0.1, None], missing="skip") == claim([0.1, 0.2]) != claim([0.1], end=[1])


@pytest.mark.parametrize("waited", [False, True])
def test_a_history_ends_at_its_last_stage_and_needs_no_metadata(waited):
    tests = history(waited=waited, pi=0.5)
    assert figures(tests) == [[5, 0, 1, 0, 1, pytest.approx(4 * 0.005)]]
    summary = tests.onlinefdr.summary()
    assert summary["metadata"].item() == "batch='week'"
    assert "pending or cancelled must not depend" in summary["limits"].item()
    with pytest.raises(ValueError, match="'stage' gave the order"):
        tests.assign(stage=range(1, 6)).onlinefdr.summary()


@pytest.mark.parametrize(
    ("method", "options", "said"),
    [
        ("lord", {}, "the default schedule"),
        (
            "lord",
            {"tau": 0.5, "one_by_one": True},
            "tau=0.5, one_by_one=True, the default schedule",
        ),
        (
            "lord",
            {"schedule": "adaptive", "weights": "week"},
            "weights='week', schedule='adaptive'",
        ),
        ("lord", {"schedule": np.array([[1, 3, 0]])}, "schedule=[(1.0, 3.0, 0.0)]"),
        ("lord", {"schedule": [(0.1, 5, 1)] * 10}, f"schedule={[(0.1, 5.0, 1.0)] * 10}"),
        ("lord", {"pi": 0.1, "max_threshold": 0.01}, "pi=0.1, max_threshold=0.01"),
        ("addis", {"tau": 1}, "lam=0.25, tau=1, the default schedule"),
        ("lond", {}, "gamma='classic', original=True, dependence='positive'"),
        ("batch_prds", {}, "gamma='classic'"),
        ("batch_prds", {"dependence": "arbitrary"}, "gamma='classic', dependence='arbitrary'"),
    ],
)
def test_the_settings_name_what_was_chosen(method, options, said):
    result = run(messy(), method, **options)
    assert result.onlinefdr.summary()["settings"].item() == said
    assert json.loads(json.dumps(result.attrs)) == result.attrs


@pytest.mark.parametrize("n", [2, 90])
def test_every_report_follows_batches_by_two_columns(n):
    table = messy().dropna(subset="p").iloc[:n].reset_index(drop=True)
    result = Stream("lord", batch=["week", "site"]).update(table)
    alike = table.onlinefdr.lord(batch=(table["week"].astype(str) + table["site"]).to_numpy())
    assert result.onlinefdr.summary()["metadata"].item() == "batch=['week', 'site']"
    assert figures(result) == figures(alike)
    np.testing.assert_allclose(result.onlinefdr.audit().fdp_hat, alike["fdp_hat"])
    assert "could draw on no earlier result" in result.onlinefdr.explain(0)
    assert result.onlinefdr.next_threshold() == table.onlinefdr.next_threshold(
        "lord", batch=(table["week"].astype(str) + table["site"]).to_numpy()
    )


def test_a_summary_keeps_the_calls_warnings():
    with warns("top_hits"):
        result = pd.Series(np.random.default_rng(0).random(40) / 100).onlinefdr.lord()
    assert "like a list of top hits" in result.onlinefdr.summary()["limits"].item()


def test_small_numbers_beside_a_missing_label_keep_a_float_index():
    result = pd.DataFrame({"p": 0.5, "g": [1, 2, None, 1]}).onlinefdr.lord(by="g")
    assert result.onlinefdr.summary().loc[np.nan, "tests"] == 1


def test_the_counts_are_printed_before_the_theory():
    summary = run(messy(), "lord").onlinefdr.summary()
    assert repr(summary).split()[: len(FIGURES)] == FIGURES
    page = summary._repr_html_()
    assert page.index("rejections") < page.index("guarantee")


@pytest.mark.parametrize(("last", "n_above"), [(0.05, 0), (0.0501, 1)])
def test_rejections_above_alpha_are_counted(last, n_above):
    result = pd.Series([1e-9] * 9 + [last]).onlinefdr.lord(horizon=10)
    limits = result.onlinefdr.summary()["limits"].item()
    assert result["rejected"].all()
    assert limits.count("p-value above alpha") == limits.count("alpha: 1 of 10.") == n_above


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {}) for method in METHODS),
        ("saffron", {"one_by_one": True}),
        ("saffron", {"gamma": "classic"}),
        ("saffron", {"max_tests": 12}),
    ],
)
def test_the_order_inside_a_batch_is_mentioned_just_where_it_matters(method, options):
    table = messy(40).dropna().reset_index(drop=True).sort_values(["week", "p"])
    result = run_any(table, method, batch="week", **options)
    turned = run_any(table.iloc[::-1], method, batch="week", **options).loc[table.index]
    matters = not np.allclose(result["threshold"], turned["threshold"], rtol=1e-9, atol=0)
    limits = result.onlinefdr.summary()["limits"].item()
    assert ("order of the rows matters inside a batch" in limits) == matters


def test_the_decay_methods_do_not_call_fdp_hat_an_estimate():
    summary = pd.Series(np.full(600, 0.9)).onlinefdr.decay_lord().onlinefdr.summary()
    assert summary["rejections"].item() == 0
    assert summary["fdp_hat"].item() > 0.049
    assert "does not estimate the false share" in summary["limits"].item()


@pytest.mark.parametrize("method", ["lord", "lond", "alpha_spending", "saffron"])
def test_intervals_bring_their_own_claim(method):
    table = pd.DataFrame({"estimate": [5.0, 0.5], "se": 1.0, "p": [5.7e-7, 0.62]})
    result = run(table, method)
    with_intervals = result.onlinefdr.intervals()
    claim = with_intervals.onlinefdr.summary()["guarantee"].item()
    assert ("FCR <= alpha" in claim) == ("not peer reviewed" in claim) != ("cover at once" in claim)
    assert f"runs from {with_intervals['low'][0]:.3g} to" in with_intervals.onlinefdr.explain(0)
    assert "interval" not in with_intervals.onlinefdr.explain(1)
    for without in (result, with_intervals.drop(columns="low")):
        assert "intervals" not in without.onlinefdr.summary()["guarantee"].item()
