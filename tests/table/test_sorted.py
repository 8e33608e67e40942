"""The warning that a table is sorted by its results: what it catches, and what it lets be."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor._diagnostics.order import find_sorted
from tests.support import forced, pvalues, warns
from tests.table import orders
from tests.table.entry_points import accessor, frame, heard


def made(make, n, streams=1):
    return make(np.random.default_rng(0), (streams, n)).ravel()


def said(table, method="saffron", entry_point=accessor, **options):
    return [
        each for each in heard(entry_point, table, method, **options)[1] if each.kind == "sorted"
    ]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("kind", orders.SORTED)
def test_each_order_is_caught(entry_point, kind, direction):
    assert len(said(frame(p=made(*orders.SORTED[kind])[::direction]), entry_point=entry_point)) == 1


@pytest.mark.parametrize("kind", orders.SORTED)
def test_evalues_too(kind):
    assert said(frame(e=0.5 / np.sqrt(made(*orders.SORTED[kind]))), "e_lond")


@pytest.mark.slow
def test_both_paths_find_the_same_stream(either_path):
    for make, n in orders.SORTED.values():
        values = np.concatenate((pvalues(300), made(make, n), pvalues(5)))
        assert find_sorted(values, np.array([0, 300, 300, 300 + n, 305 + n])) == 2


@pytest.mark.slow
@pytest.mark.parametrize("n", [20, 200])
def test_false_alarms_are_rare(n):
    with forced("compiled"):
        shares = [orders.share_flagged(make, n, 2000) for make in orders.HONEST.values()]
    assert max(shares) <= 0.002
    assert np.mean(shares) <= 0.0005


@pytest.mark.slow
@pytest.mark.parametrize("kind", orders.SORTED)
def test_misses_are_rare(kind):
    with forced("compiled"):
        assert orders.share_flagged(*orders.SORTED[kind], 100) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("n", "streams"), [(20, 10_000), (200, 1000)])
@pytest.mark.parametrize("kind", ["independent", "AR(1) at 0.9", "20 batches, correlation 0.9"])
def test_many_honest_streams_draw_nothing(kind, n, streams):
    table = frame(p=made(orders.HONEST[kind], n, streams), team=np.arange(n * streams) // n)
    assert heard(accessor, table, by="team")[1] == []


@pytest.mark.parametrize("kind", ["by padj", "by a score, 0.72", "by a signed statistic"])
def test_one_sorted_stream_among_many_is_named(kind):
    table = frame(p=pvalues(100_000), team=np.arange(100_000) % 200)
    table.loc[table["team"] == 77, "p"] = made(orders.SORTED[kind][0], 500)
    (notice,) = said(table, by="team")
    assert "stream 77" in notice.headline


def test_many_short_sorted_streams_draw_one_warning():
    table = frame(p=made(orders.one_swap, 20, 1000), team=np.arange(20_000) // 20)
    assert len(said(table, by="team")) == 1


def test_pending_tests_do_not_hide_an_order():
    p = made(orders.SORTED["by padj"][0], 400)
    p[::3] = np.nan
    assert said(frame(p=p), missing="pending")


def sorted_inside(size, n=400):
    return frame(p=np.sort(pvalues(n).reshape(-1, size)).ravel(), batch=np.arange(n) // size)


@pytest.mark.parametrize("size", [4, 100, 200])
@pytest.mark.parametrize(
    ("method", "options", "matters"),
    [
        ("saffron", {}, False),
        ("batch_bh", {}, False),
        ("saffron", {"one_by_one": True}, True),
        ("saffron", {"gamma": "classic"}, True),
        ("lord", {"max_tests": 50}, True),
        ("lond", {}, True),
    ],
)
def test_the_order_inside_groups_counts_only_where_it_is_used(
    entry_point, size, method, options, matters
):
    assert len(said(sorted_inside(size), method, entry_point, **options)) == matters


@pytest.mark.parametrize("level", [0.01, 0.05, 0.1])
def test_hits_first_in_any_order(level):
    p = np.random.default_rng(0).random(5000)
    table = frame(p=p[np.argsort(p >= level, kind="stable")])
    assert said(table)
    assert said(frame(p=np.tile(table["p"], 2), team=np.arange(10_000) // 5000), by="team")


def test_hits_at_both_ends_in_any_order():
    rng = np.random.default_rng(0)
    p = rng.random(2000)
    down_flat_up = rng.choice([-1, 1], 2000) * (p < 0.05)
    assert said(frame(p=p[np.argsort(down_flat_up, kind="stable")]))


def test_clusters_each_sorted_by_a_signed_score_are_harmless_as_batches(entry_point):
    table = frame(p=made(orders.SORTED["in blocks of 200"][0], 2000))
    table["cluster"] = np.arange(2000) // 200
    assert said(table, entry_point=entry_point)
    assert said(table.assign(time=np.arange(2000)), entry_point=entry_point)
    assert not said(table, entry_point=entry_point, batch="cluster")


def test_a_smooth_cycle_is_not_taken_for_sorted_blocks():
    assert not said(frame(p=orders.daily_cycle(np.random.default_rng(0), (1, 2000), 0.05)[0]))


def test_one_sorted_group_among_honest_ones():
    table = frame(p=pvalues(2000), batch=np.arange(2000) // 100)
    assert not said(table, one_by_one=True)
    table.loc[700:799, "p"] = np.sort(table.loc[700:799, "p"])
    assert said(table, one_by_one=True)


def test_sorted_studies_end_to_end_without_their_batches():
    assert said(sorted_inside(100), infer=False)


def test_batches_cut_from_a_sorted_table():
    assert said(frame(p=made(orders.SORTED["by padj"][0], 400), batch=np.arange(400) // 10))


def test_labels_that_first_appear_in_a_sorted_table():
    table = frame(p=pvalues(100), batch=np.arange(100) // 4).sort_values("p")
    assert not said(table)
    assert said(table.assign(batch="b" + table["batch"].astype(str)))


def test_results_that_come_in_by_their_size():
    p = pvalues(100)
    table = frame(p=p, began=np.arange(100), ended=100 + pd.Series(p).rank())
    assert said(table, time="began", end="ended")


def test_an_audit_judges_the_order_as_a_method_does():
    table = sorted_inside(100).assign(threshold=1e-6)
    table.onlinefdr.audit()  # any warning is an error here
    with warns("sorted"):
        table.onlinefdr.audit(infer=False)
