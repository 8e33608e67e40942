"""Books with `look`, whose tests are looked at while they run."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtr, ndtri

from fdr_accessor import Logbook, experiments
from tests.logbook.books import WATCHED, frame, refused, through_csv, timeless, unchanged
from tests.support import quiet, run, warns

pytestmark = pytest.mark.usefixtures("hasty")
REFERENCE = Path(__file__).parents[1] / "reference" / "experiments"
METHODS = {
    "lord": {"schedule": "adaptive"},
    "lond": {"gamma": "flat", "horizon": 40},
    "alpha_spending": {},
}
EVEN = {"alpha": 0.25, "gamma": "flat", "horizon": 10}


@pytest.fixture
def book(path):
    """A book whose threshold is 0.025 times one more than the rejections that a test may use."""
    with Logbook(path, "lond", **WATCHED, **EVEN) as book:
        yield book


def looks(id, p, start=0, end=10, first=1):
    return frame(id=id, start=start, end=end, day=start + first + np.arange(len(p)), p=p)


def programme(rng, n):
    """Tests that overlap, with looks on most days, also on their first and past their end."""
    tables = []
    for id, start in enumerate(np.sort(rng.integers(0, 2 * n, n))):
        length = rng.integers(2, 7)
        days = np.arange(length + 4)
        days = days[rng.random(len(days)) < 0.7]
        z = rng.standard_normal(len(days)) + rng.choice([0, 4.5]) * np.sqrt(days / length)
        plan = frame(id=[id], day=np.nan, p=np.nan)
        table = pd.concat([plan, frame(id=id, day=start + days, p=ndtr(-z), estimate=z)])
        tables.append(table.assign(start=start, end=start + length, team=rng.choice(["a", "b"])))
    return pd.concat(tables, ignore_index=True)


def decide_naively(table, method, options):
    """Follow the definition, test by test, with the accessor for each threshold."""
    settled = []
    for _, starting in table.groupby("start"):
        plans = starting.drop_duplicates("id")[["id", "start", "end", "team"]].assign(p=np.nan)
        so_far = pd.concat([*settled, plans], ignore_index=True)
        result = run(so_far, method, time="start", end="end", missing="pending", **options)
        plans["threshold"] = result["threshold"].to_numpy()[-len(plans) :]
        for label, test in plans.iterrows():
            previous = 1
            for look in starting[starting["id"] == test["id"]].dropna(subset="p").itertuples():
                t = (look.day - look.start) / (look.end - look.start)
                q = look.p if t >= 1 else max(look.p, previous)
                previous = look.p
                if t == 0:
                    continue
                watched = min(1, 16 / 3 * ndtr(np.sqrt(min(t, 1 / t)) * ndtri(q / 2)))
                if watched <= test["threshold"] or t >= 1:
                    plans.loc[label, ["p", "end"]] = watched, max(look.end, look.day)
                    break
        settled.append(plans.rename(columns={"threshold": "level"}))
    return pd.concat(settled).set_index("id")


@pytest.mark.parametrize("method", ["lord", "lond"])
def test_the_reference_cases(method, path):
    expected = pd.read_csv(REFERENCE / "watched.csv").query("method == @method")
    table = pd.read_csv(REFERENCE / "looks.csv")
    columns = ["id", "day", "watched_p", "threshold", "rejected", "status"]
    with Logbook(path, method, **WATCHED, **METHODS[method]) as book:
        results = book.sync(table), book.history()
    for result in results:
        found = result.onlinefdr.intervals()[[*columns, "low", "high"]]
        found["low_greater"] = result.onlinefdr.intervals(alternative="greater")["low"]
        assert_frame_equal(
            found.reset_index(drop=True),
            expected[found.columns].reset_index(drop=True),
            rtol=1e-8,
            atol=0,
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_way_of_syncing_decides_alike(seed, tmp_path):
    rng = np.random.default_rng(seed)
    method = list(METHODS)[seed % 3]
    options = {**METHODS[method], "alpha": 0.2, **({"by": "team"} if seed >= 2 else {})}
    table = programme(rng, 7)
    dated = table["day"].fillna(table["start"])
    days = np.unique(dated)
    ways = {
        "whole": [table],
        "shuffled": [table.sample(frac=1, random_state=0).sort_values("id", kind="stable")],
        "whole twice": [table, through_csv(table)],
        "daily": [table[dated <= day] for day in days],
        "latest, twice": [table[dated == day] for day in np.repeat(days, 2)],
    }
    histories = []
    for name, tables in ways.items():
        with quiet(), Logbook(tmp_path / name, method, **WATCHED, **options) as book:
            for each in tables:
                book.sync(each)
            histories.append(timeless(book))
    for history in histories[1:]:
        assert_frame_equal(history, histories[0], check_exact=True, check_dtype=False)

    found = histories[0].set_index("id").sort_index()
    naive = decide_naively(table, method, options).sort_index()
    np.testing.assert_allclose(found["threshold"], naive["level"], rtol=1e-9)
    results = found["watched_p"].where(found["status"] == "observed")
    np.testing.assert_allclose(results, naive["p"], rtol=1e-9)
    assert found["rejected"].any()
    assert (found["day"] > found["end"]).any()


def test_a_winner_ships_at_once_but_its_reward_waits_for_the_planned_end(book):
    first = book.sync(looks("a", [1e-12] * 3))
    assert first[["day", "rejected", "status"]].to_numpy().tolist() == [[2, True, "observed"]]
    for id, start, end in (("during", 5, 30), ("at the end", 10, 30), ("after", 11, 30)):
        book.sync(looks(id, [np.nan], start, end))
    assert book.history()["threshold"].tolist() == pytest.approx([0.025, 0.025, 0.025, 0.05])


def test_an_overdue_look_counts_only_from_its_own_date(path, tmp_path):
    def threshold(start):
        table = pd.concat([looks("a", [1e-12], first=14), looks("b", [np.nan], start, 30)])
        with Logbook(tmp_path / f"{start}.db", "lond", **WATCHED, **EVEN) as book:
            return book.sync(table)["threshold"].iloc[1]

    assert threshold(12) == threshold(14) < threshold(15)


def test_one_glitch_does_not_win_and_nor_does_a_look_at_the_start(book, tmp_path):
    assert not book.sync(looks("a", [0.5, 1e-30, 0.5]))["rejected"].item()
    with Logbook(tmp_path / "b.db", "lond", **WATCHED, alpha=0.9, gamma=[0.3, 0.7]) as lond:
        with quiet():
            lond.sync(looks("a", [1e-30], end=1))
        result = lond.sync(looks("b", [1e-30], start=2, first=0))
    assert result["threshold"].item() > 1
    assert result["status"].item() == "pending"


def test_next_threshold_counts_only_what_a_test_could_use(book):
    book.sync(looks("a", [1e-12] * 3))
    promised = book.next_threshold()
    assert book.sync(looks("b", [np.nan], 3.5, 30))["threshold"].item() == promised
    book.sync(looks("a", [1e-12], first=10))
    later = book.next_threshold()
    assert book.sync(looks("c", [np.nan], 10.5, 30))["threshold"].item() == later > promised


def test_a_recorded_look_stands_and_an_older_one_is_ignored(book, path):
    book.sync(looks("a", [0.3, 0.2], first=3))
    with unchanged(path), warns("revised_looks"):
        assert book.sync(looks("a", [1e-9, 1e-9], first=3))["p"].item() == 0.2
    before = timeless(book)
    result = book.sync(looks("a", [1e-30, 1e-30]))
    assert result[["day", "p", "rejected"]].to_numpy().tolist() == [[4, 0.2, False]]
    assert timeless(book).equals(before)


def test_a_look_whose_date_lost_a_digit_in_a_file_does_not_confirm_itself(book):
    book.sync(looks("a", [1e-30], first=1.5))
    assert not book.sync(looks("a", [1e-30], first=1.5 + 2e-16))["rejected"].item()
    assert book.sync(looks("a", [1e-30], first=1.5 + 1e-13))["rejected"].item()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_a_win_keeps_its_values_after_the_table_has_moved_on(library, book):
    days = pd.date_range("2024-03-01", periods=11)
    table = {"id": "a", "start": days[0], "end": days[10], "se": 1.0, "alternative": "greater"}

    def sync(day, p, estimate):
        return book.sync(library({**table, "day": [days[day]], "p": p, "estimate": estimate}))

    sync(7, 1e-9, 5.0)
    sync(8, 2e-9, 6.0)
    result = sync(9, 0.4, 0.1)
    assert type(result) is library
    shown = [result[name][0] for name in ("day", "p", "estimate", "rejected", "status")]
    assert shown == [days[8], 2e-9, 6.0, True, "observed"]
    assert book.sync(result)["watched_p"][0] == result["watched_p"][0]
    assert 0 < book.history().onlinefdr.intervals()["low"].item() < 6


def test_a_cancelled_test_takes_no_more_looks(book):
    book.sync(looks("a", [0.5]))
    book.cancel("a")
    result = book.sync(looks("a", [0.5, 1e-30, 1e-30]))
    assert result[["day", "rejected", "status"]].to_numpy().tolist() == [[1, False, "cancelled"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"day": [-1, 2]}, "before their tests' starts"),
        ({"end": 0}, "must come after its start"),
        ({"end": None, "p": None}, "needs its start and its planned end"),
        ({"end": [10, 11]}, "differs between the rows of test 'b'"),
        ({"day": [1, None]}, "missing beside some p-values"),
        ({"day": 1}, "two p-values for one test at one look"),
        ({"day": pd.Timestamp("2024-03-01")}, "but the times are numbers"),
        ({"status": "live"}, "would overwrite"),
        ({"id": "a", "end": 12}, "'a' has 12 in 'end', but was 10.*correct"),
        ({"id": "a", "start": -1, "p": None}, "'a' has -1 in 'start', but was 0"),
        ({}, "already planned: 'b'"),
    ],
)
def test_a_bad_table_is_refused(change, message, book, path):
    book.sync(looks("a", [0.5]))
    refused(book, path, looks("b", [0.3, 0.2]).assign(**change), message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "saffron"}, "lord, lond or alpha_spending"),
        ({"end": None}, "planned end"),
        ({"tau": 0.5}, "tau"),
        ({"max_tests": 5}, "under a stop"),
        ({"id": ["test", "day"]}, "part of the id"),
    ],
)
def test_settings_without_a_guarantee_are_refused(options, message, path):
    with pytest.raises(ValueError, match=message):
        Logbook(path, **{"method": "lord", **WATCHED, **options})
    assert not path.exists()


def test_a_watched_book_stays_one(book, path):
    for call in (
        lambda: book.test("a", 0.1),
        lambda: book.plan(["a"]),
        lambda: book.observe("a", 1),
    ):
        with pytest.raises(ValueError, match="Give the test to sync"):
            call()
    with pytest.raises(ValueError, match="look='day', not None"):
        Logbook(path, "lond", time="start", end="end", **EVEN)
    with Logbook.open(path) as again:
        assert "watched_p" in again.sync(looks("a", [0.3]))


@pytest.mark.parametrize(("decimals", "kinds"), [(4, ["rounded_looks"]), (5, [])])
def test_rounded_p_values_draw_a_warning(decimals, kinds, book):
    with warns(*kinds):
        book.sync(looks("a", np.linspace(0.11111, 0.9, 12).round(decimals), end=20))


def test_a_column_that_holds_no_p_values_is_noticed(path):
    with Logbook(path, "lord", **WATCHED, p="chanceToBeatControl") as book, warns("suspect_header"):
        book.sync(looks("a", [0.3]).rename(columns={"p": "chanceToBeatControl"}))


def test_a_rounded_zero_is_read_as_its_bound(book):
    with warns("rounded_looks"):
        result = book.sync(looks("a", [0.0, 0.0, 0.123]))
    assert not result["rejected"].item()
    assert book.sync(looks("b", [0.0, 0.0, 0.1234567], start=1))["rejected"].item()


def test_a_win_under_a_wrong_threshold_becomes_pending_again_or_wins_later(book):
    table = pd.concat([looks("a", [1e-9], end=1), looks("b", [2e-3] * 3, 2, 12, first=4)])
    assert book.sync(table)["day"].tolist() == [1, 8]
    changes = book.correct(looks("a", [0.9], end=1), reason="a wrong column")
    assert changes["old_rejected"].all()
    assert book.history()["status"].tolist() == ["observed", "pending"]


@pytest.mark.slow
@pytest.mark.parametrize("slip", ["p", "estimate", "end", "day", "stray"])
def test_a_corrected_book_equals_one_that_had_the_right_looks(slip, tmp_path):
    table = programme(np.random.default_rng(3), 8)
    wrong = table.copy()
    row = table.dropna().query("start < day < end and day % 3 == 0").index[0]
    if slip == "end":
        wrong.loc[table["id"] < 3, "end"] += 20
    elif slip == "stray":
        wrong = pd.concat([table, table[table["id"] == 0].assign(id=99)], ignore_index=True)
    elif slip == "day":
        wrong.loc[row, "day"] += 500
    else:
        wrong.loc[(table["id"] < 4) & table["p"].notna(), slip] = 1e-20
    dated = table["day"].fillna(table["start"]).reindex(wrong.index).fillna(table["start"].min())
    histories = []
    for name, given in (("right", table), ("wrong", wrong)):
        with quiet(), Logbook(tmp_path / name, "lord", **WATCHED) as book:
            for day in range(0, 27, 3):
                book.sync(given[dated[given.index] <= day])
            before = timeless(book)
            book.correct(table, reason="slips", remove=[99] if 99 in set(given["id"]) else [])
            histories.append(timeless(book))
    assert not before.equals(histories[0])
    assert_frame_equal(*histories, check_exact=True)


@pytest.mark.slow
def test_the_asos_snapshots_as_a_watched_programme(real_data, path):
    snapshots = pd.read_csv(real_data / "asos_snapshots.csv.gz").dropna()
    id = ["experiment_id", "variant_id", "metric_id"]
    snapshots["start"] = 7 * pd.factorize(snapshots["experiment_id"])[0]
    snapshots["day"] = snapshots["start"] + snapshots["time_since_start"]
    snapshots["end"] = snapshots.groupby(id)["day"].transform("max")
    pairs = {name: (f"{name}_t", f"{name}_c") for name in ("mean", "variance")}
    with quiet(), Logbook(path, "lord", id=id, schedule="adaptive", **WATCHED) as book:
        table = experiments.versus_control(
            snapshots, alternative="greater", n=("count_t", "count_c"), **pairs
        )
        result = book.sync(table)
    assert (len(result), result["rejected"].sum()) == (381, 33)


def test_a_test_that_runs_longer_is_decided_against_its_planned_end(book, path):
    book.sync(looks("a", [0.5]))
    longer = looks("a", [0.4], end=20, first=11)
    refused(book, path, longer, "keeps its planned end")
    with warns("records_kept"):
        assert book.sync(longer, changed="keep")["status"].item() == "observed"
    assert book.history()["end"].item() == 10


def test_a_look_in_the_wrong_month_is_noticed_on_the_next_day(book):
    right = looks("a", [0.5, 0.4, 0.3])
    book.sync(right[:2].assign(day=[1, 33]))
    with warns("older_look") as found:
        book.sync(right[2:])
    assert "at 33, after its planned end" in found[0].headline
    book.correct(right, reason="a wrong month")
    assert book.history()[["day", "status"]].to_numpy().tolist() == [[3, "pending"]]


def test_the_newest_looks_may_come_first(path):
    """lond's shares go by position, which must not depend on how long a test ran."""
    table = pd.concat([looks("a", [0.51234567] * 2), looks("b", [0.51234567] * 3)])
    newest_first = table.sort_values("day", ascending=False, kind="stable", ignore_index=True)
    expected = frame(p=[0.5, 0.5]).onlinefdr.lond()["threshold"].tolist()
    with Logbook(path, "lond", **WATCHED) as book:
        thresholds = book.sync(newest_first).set_index("id")["threshold"]
        assert thresholds[["a", "b"]].tolist() == expected
        book.correct(rename={"a": "c"}, reason="a replay keeps that order")
        assert book.history().set_index("id")["threshold"][["c", "b"]].tolist() == expected
