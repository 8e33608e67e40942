import io
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Logbook
from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import DESIGNS, GAPS_ARE_MEANT, history, messy
from tests.support import pvalues, run

pytestmark = [GAPS_ARE_MEANT, pytest.mark.slow]

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
dates = pytest.importorskip("matplotlib.dates")
pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def dots(ax, markers="ov^"):
    found = [line.get_xydata() for line in ax.lines if line.get_marker() in [*markers]]
    return np.concatenate([np.empty((0, 2)), *found])


def curve(ax):
    return next(line for line in ax.lines if line.get_drawstyle() != "default").get_xydata()


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_panels_follow_the_stages(design):
    detailed = run(messy(), "saffron", details=True, **DESIGNS[design])
    expected = detailed.dropna(subset="p").sort_values("stage")
    top, middle, bottom = run(messy(), "saffron", **DESIGNS[design]).onlinefdr.plot()
    assert top.get_yscale() == "log"
    assert len(dots(top)) == len(expected)
    np.testing.assert_array_equal(curve(top)[:, 1], expected["threshold"])
    np.testing.assert_array_equal(curve(middle)[:, 1], expected["rejected"].cumsum())
    np.testing.assert_array_equal(curve(bottom)[:, 1], expected["fdp_hat"])
    assert (np.diff(curve(bottom)[:, 0]) >= 0).all()
    assert bottom.lines[1].get_ydata() == [0.05, 0.05]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_marks_its_rejections(method):
    result = run(messy().assign(e=lambda t: 1 / t["p"]), method, batch="week")
    ax = result.onlinefdr.plot(panels="thresholds")
    legend = ax.get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    colour = legend.legend_handles[labels.index("discovery")].get_color()
    marked = [line for line in ax.lines if line.get_color() == colour]
    assert sum(len(line.get_xdata()) for line in marked) == result["rejected"].sum()
    assert ax.get_ylabel() == ("e-value" if METHODS[method].values == "e" else "p-value")


@pytest.mark.parametrize(
    ("method", "values", "off_scale"),
    [
        ("lord", [0.0, 1e-300, 0.5, 0.0], 3),
        ("lord", [0.0], 1),
        ("lord", [], 0),
        ("lord", [np.nan], 0),
        ("e_lond", [0.0, np.inf, 1e300, 2.0], 3),
        ("e_lond", [], 0),
    ],
)
@pytest.mark.parametrize("max_tests", [0, 3])
def test_extreme_values_and_thresholds_stay_in_view(method, values, off_scale, max_tests):
    ax = run(pd.Series(values, dtype=float), method, max_tests=max_tests).onlinefdr.plot()[0]
    low, high = ax.get_ylim()
    heights = np.concatenate((dots(ax), curve(ax)))[:, 1]
    assert 1e-10 < low < high < 1e10
    assert ((low < heights) & (heights < high)).all()
    assert len(dots(ax, "v^")) == off_scale


def test_the_horizontal_axis():
    moments = pd.to_datetime(["2024-03-02 01:00", "2024-03-01 01:00"])
    table = pd.DataFrame({"p": [0.1, 0.2], "at": moments.tz_localize("Europe/Paris")})
    for result in (table.onlinefdr.lord(time="at"), table.onlinefdr.lord(batch="at")):
        ax = result.onlinefdr.plot(panels="fdp_hat")
        assert ax.get_xlabel() == "at (UTC)"
        assert [day.isoformat() for day in dates.num2date(curve(ax)[:, 0])] == [
            "2024-03-01T00:00:00+00:00",
            "2024-03-02T00:00:00+00:00",
        ]
    assert curve(result.onlinefdr.plot(x="stage")[2])[:, 0].tolist() == [1, 2]
    for times, label in ((pd.to_timedelta([9, 3], "h"), "at (hours)"), ([9, 3], "at")):
        ax = table.assign(at=times).onlinefdr.lord(time="at").onlinefdr.plot()[2]
        assert (ax.get_xlabel(), curve(ax)[:, 0].tolist()) == (label, [3, 9])


def test_it_draws_on_the_axes_given():
    result = messy().onlinefdr.lord()
    figure, axes = pyplot.subplots(2, 3)
    assert list(result.onlinefdr.plot(axes[0])) == list(axes[0])
    assert result.onlinefdr.plot(axes[1, 0]) is axes[1, 0]
    result.onlinefdr.plot(list(axes[1, 1:]), panels=["fdp_hat", "rejections"])
    assert [ax.get_ylabel() for ax in axes[1]] == ["p-value", "FDP-hat", "rejections"]
    assert pyplot.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="6 Axes for 3 panels"):
        result.onlinefdr.plot(axes)


def test_many_streams_need_a_choice():
    table = pd.DataFrame({"p": pvalues(80), "unit": [*"abcdefg", None] * 10})
    result = table.onlinefdr.lord(by="unit")
    with pytest.raises(ValueError, match=r"8 streams.*streams=\['a', 'b'\]"):
        result.onlinefdr.plot()
    with pytest.raises(KeyError, match="no stream 'z'"):
        result.onlinefdr.plot(streams="z")
    top, _, bottom = result.onlinefdr.plot(streams=result.onlinefdr.summary().index[[7, 1]])
    assert [text.get_text() for text in top.get_legend().get_texts()][-2:] == ["(missing)", "b"]
    assert "2 of 8 streams" in top.get_title("left")
    np.testing.assert_array_equal(curve(bottom)[:, 1], result["fdp_hat"][7::8])


def test_a_users_text_is_not_mathematics():
    broken = "$a^$"
    table = pd.DataFrame({"p": [0.1, 0.2], broken: [1, 2], "unit": [broken, "_b"]})
    axes = table.onlinefdr.lord(time=broken, by="unit").onlinefdr.plot()
    render(axes[0])
    assert axes[2].get_xlabel() == broken
    assert [text.get_text() for text in axes[0].get_legend().get_texts()][-2:] == [broken, "_b"]
    axes = table.onlinefdr.lord(batch="unit").onlinefdr.plot()
    render(axes[0])
    assert [text.get_text() for text in axes[2].texts] == [broken, "_b"]


def test_a_million_rows_are_thinned_without_losing_a_lone_rejection():
    p = np.maximum(pvalues(10**6, signal=0), 0.01)
    p[654_321] = 1e-12
    result = pd.Series(p).onlinefdr.lord()
    top, middle, bottom = result.onlinefdr.plot()
    assert len(dots(top)) < 100_000
    assert [654_322, 1e-12] in dots(top).tolist()
    assert max(len(curve(ax)) for ax in (top, middle, bottom)) <= 4000
    assert curve(middle)[-1].tolist() == [10**6, 1]
    assert curve(bottom)[:, 1].max() == result["fdp_hat"].max()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"x": "time"}, ValueError, "needs a result whose method had"),
        ({"x": "row"}, ValueError, "x must be one of"),
        ({"panels": ["wealth"]}, ValueError, "panels must be one of"),
        ({"streams": "a"}, ValueError, "this result has none"),
        ({"ax": "lord_"}, TypeError, "ax must be matplotlib Axes"),
    ],
)
def test_refusals_leave_no_figure(options, error, message):
    with pytest.raises(error, match=message):
        messy().onlinefdr.lord().onlinefdr.plot(**options)
    assert not pyplot.get_fignums()


def test_without_matplotlib(monkeypatch):
    monkeypatch.delitem(sys.modules, "fdr_accessor._report.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"plot extra\. Run: pip install matplotlib"):
        messy().onlinefdr.lord().onlinefdr.plot()


def ticks(ax):
    return [text.get_text() for text in ax.get_xticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_tests_are_named_in_the_order_of_their_stages():
    names = ["$a^$ off", "skipped", "_b", "first"]
    table = pd.DataFrame({"p": [0.1, None, 0.2, 0.3], "week": [2, 2, 3, 1], "name": names})
    expected, result = ["first", "$a^$ off", "_b"], run(table, "lord", batch="week")
    for named, options in [
        (result.set_index("name"), {}),
        (result, {"labels": "name"}),
        (result, {"labels": names}),
        (run(table, "lord", time="week"), {"labels": "name"}),
    ]:
        ax = named.onlinefdr.plot(**options)[2]
        assert (ticks(ax), ax.get_xticks().tolist()) == (expected, [1, 2, 3])
    render(ax)
    assert "first" not in ticks(result.set_index("name").onlinefdr.plot(labels=False)[2])


def test_names_stay_text_on_axes_that_only_share_the_axis():
    axes = pyplot.subplots(1, 2, sharex=True)[1]
    pd.Series({"$a^$": 0.1}).onlinefdr.lord().onlinefdr.plot(axes[0])
    render(axes[0])
    assert ticks(axes[1]) == ["$a^$"]


@pytest.mark.parametrize("n", [40, 41])
def test_at_most_forty_are_named(n):
    result = run(pd.DataFrame({"p": pvalues(n), "name": [f"t{k}" for k in range(n)]}), "lord")
    ax = result.onlinefdr.plot(panels="fdp_hat", labels="name")
    assert ("t7" in ticks(ax)) == (n == 40) != ("none is named" in ax.get_xlabel())


def test_streams_are_named_only_where_they_agree():
    table = pd.DataFrame(
        {"p": [0.1, 0.2, 0.3, 0.4], "unit": [*"xyxy"], "test": [*"aabb"]}, [*"klmn"]
    )
    result = table.onlinefdr.lord(by="unit")
    assert ticks(result.onlinefdr.plot(panels="fdp_hat", labels="test")) == ["a", "b"]
    assert ticks(result.onlinefdr.plot(panels="fdp_hat", streams="y")) == ["l", "n"]
    assert "k" not in ticks(result.onlinefdr.plot(panels="fdp_hat"))
    with pytest.raises(ValueError, match="Stage 1 is 'x' in one line and 'y' in another"):
        result.onlinefdr.plot(labels="unit")


@pytest.mark.parametrize("prefix", [None, ["a_", "$b^$"]])
def test_several_results_are_overlaid(prefix):
    table = messy().dropna(subset="p")
    both = run(run(table, "lord", prefix="a_"), "lond", alpha=0.1, prefix="$b^$")
    top, middle, bottom = both.onlinefdr.plot(prefix=prefix)
    assert legend(top)[-2:] == ["lord", "lond"]
    lines = [line for line in top.lines if line.get_drawstyle() != "default"]
    for k, name in enumerate(["a_", "$b^$"]):
        np.testing.assert_array_equal(lines[k].get_ydata(), both[name + "threshold"])
        np.testing.assert_array_equal(middle.lines[k].get_ydata(), both[name + "rejected"].cumsum())
        np.testing.assert_array_equal(bottom.lines[k].get_ydata(), both[name + "fdp_hat"])
    assert len(dots(top)) == len(table) + both["a_rejected"].sum() + both["$b^$rejected"].sum()
    assert [line.get_ydata()[0] for line in bottom.lines[2:]] == [0.05, 0.1]


def test_overlays_that_differ():
    table = messy().assign(e=1.0)
    both = run(run(table, "lord", time="began", prefix="a_"), "lord", by="metric", prefix="b_")
    ax = both.onlinefdr.plot(panels="fdp_hat", streams="sales")
    assert (ax.get_xlabel(), legend(ax)) == ("stage", ["α = 0.05", "lord 'a_'", "lord 'b_': sales"])
    mixed = run(both, "e_lond")
    assert len(mixed.onlinefdr.plot(panels="rejections").lines) == 5
    with pytest.raises(ValueError, match="cannot share a panel"):
        mixed.onlinefdr.plot()
    with pytest.raises(ValueError, match="8 lines, and one plot holds 6"):
        run(mixed, "lond", by="metric", prefix="c_").onlinefdr.plot(panels="fdp_hat")


def test_the_histogram_has_an_axis_of_its_own():
    result = pd.Series([0.0, 0.01, 0.52, 1.0]).onlinefdr.lord()
    top, histogram, bottom = result.onlinefdr.plot(panels=["thresholds", "histogram", "fdp_hat"])
    assert [bar.get_height() for bar in histogram.patches] == [2, *[0] * 9, 1, *[0] * 8, 1]
    assert histogram.get_xlabel() == "p-value"
    assert top.get_xlim() == bottom.get_xlim() != histogram.get_xlim()
    ax = pd.Series([0.0, 3.0, np.inf]).onlinefdr.e_lond().onlinefdr.plot(panels="histogram")
    assert sum(bar.get_height() for bar in ax.patches) == 3
    ax = pd.Series([], dtype=float).onlinefdr.lord().onlinefdr.plot(panels="histogram")
    assert not any(bar.get_height() for bar in ax.patches)


def test_a_history_follows_its_stages():
    ax = history().onlinefdr.plot(panels="fdp_hat", labels="id")
    assert ticks(ax) == [*"daeb"]
    assert ax.get_title("left") == "lord: 1 discovery in 4 tests, 1 pending"


def test_a_users_stage_is_not_the_axis():
    result = pd.Series([0.1, 0.2]).onlinefdr.lord(details=True).assign(stage=[3, 2])
    assert curve(result.onlinefdr.plot(panels="fdp_hat"))[:, 0].tolist() == [1, 2]


def test_a_decay_method_says_what_it_is_not():
    ax = pd.Series([0.1]).onlinefdr.decay_lord().onlinefdr.plot(panels="fdp_hat")
    assert "not FDR control" in ax.get_title("left")


def test_a_batch_of_two_columns_is_named_by_both():
    table = pd.DataFrame({"p": [0.1, 0.2, 0.3], "a": [*"xxy"], "b": [1, 2, 1]})
    ax = table.onlinefdr.lord(batch=["a", "b"]).onlinefdr.plot(panels="fdp_hat")
    assert [text.get_text() for text in ax.texts] == ["x, 1", "x, 2", "y, 1"]


def drawn_dates(ax):
    return [day.date().isoformat() for day in dates.num2date(curve(ax)[:, 0])]


@pytest.mark.parametrize("role", ["time", "batch"])
@pytest.mark.parametrize("convert", [pd.to_datetime, list], ids=["dates", "text"])
def test_tests_with_dates_are_drawn_by_date(role, convert, tmp_path):
    days = ["2024-03-04", "2024-03-11", "2024-04-01"]
    table = pd.DataFrame({"id": [*"abc"], "day": convert(days), "p": [0.1, 0.2, 0.3]})
    with Logbook(tmp_path / "book.db", "lord", **{role: "day"}) as book:
        results = [book.sync(table), book.history(), table.onlinefdr.lord(**{role: "day"})]
    for result in results:
        assert drawn_dates(result.onlinefdr.plot(panels="fdp_hat")) == days


def test_a_late_result_does_not_take_a_running_total_back(tmp_path):
    days = ["2024-03-04", "2024-03-11"]
    table = pd.DataFrame({"id": [*"ab"], "day": pd.to_datetime(days), "p": [None, 0.2]})
    with Logbook(tmp_path / "book.db", "lord", batch="day") as book:
        book.sync(table)
        book.observe("a", 1e-6)
        top, middle, _ = book.history().onlinefdr.plot()
    assert drawn_dates(top) == days
    assert drawn_dates(middle) == [days[1], days[1]]


def test_a_named_test_is_never_called_rejected():
    axes = pd.Series({"aspirin": 0.4, "dexamethasone": 1e-5}).onlinefdr.lord().onlinefdr.plot()
    words = [*legend(axes[0]), axes[0].get_title("left"), *(ax.get_ylabel() for ax in axes)]
    assert "discovery" in words
    assert "reject" not in " ".join(words)


@pytest.mark.parametrize("letter", ["\x1b", "\x00", "\uffff"])
def test_control_characters_leave_an_svg_file_readable(letter):
    label = f"a{letter}b"
    table = pd.DataFrame({"p": [0.1, 0.2], label: [1, 2], "unit": [label, "c"]}, [label, "d"])
    for options in ({}, {"time": label, "by": "unit"}, {"batch": "unit"}):
        picture = io.BytesIO()
        table.onlinefdr.lord(**options).onlinefdr.plot()[0].figure.savefig(picture, format="svg")
        assert ElementTree.fromstring(picture.getvalue()).tag.endswith("svg")
