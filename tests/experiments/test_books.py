"""From counts to intervals through a logbook, for watched tests and for others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

from fdr_accessor import Logbook
from fdr_accessor.experiments import versus_control
from tests.experiments.support import RATES, REFERENCE, arms
from tests.experiments.test_claims import ALPHA, miss_rate
from tests.experiments.test_intervals import assert_intervals, estimates
from tests.support import quiet, run, warns

WATCHED = {"id": "id", "time": "start", "end": "end", "look": "day"}
OPTIONS = {"lord": {"schedule": "adaptive"}, "lond": {"gamma": "flat", "horizon": 40}}


@pytest.mark.parametrize("method", OPTIONS)
def test_reference_intervals_of_watched_tests(method, tmp_path):
    expected = pd.read_csv(REFERENCE / "watched.csv")
    expected = expected[expected["method"] == method]
    with Logbook(tmp_path / "book.db", method, **WATCHED, **OPTIONS[method]) as book, quiet():
        results = [book.sync(pd.read_csv(REFERENCE / "looks.csv")), book.history()]
    for result in results:
        both_sides = result.onlinefdr.intervals().set_index("id").loc[expected["id"]]
        assert_allclose(both_sides[["low", "high"]], expected[["low", "high"]], rtol=1e-8)
        one_side = result.onlinefdr.intervals(alternative="greater").set_index("id")
        assert_allclose(one_side.loc[expected["id"], "low"], expected["low_greater"], rtol=1e-8)


def test_a_part_of_a_book_gets_the_whole_streams_level(tmp_path):
    table = estimates(id=range(60), team=["web", "app"] * 30)
    table.loc[[3, 4], "p"] = np.nan
    with Logbook(tmp_path / "book.db", "saffron", id="id", by="team") as book, quiet():
        book.sync(table[:30])
        book.cancel(3)
        part = book.sync(table[30:]).onlinefdr.intervals()
        rejections = book.history().groupby("team")["rejected"].sum()
    assert_intervals(part, 0.05 * part["team"].map(rejections) / 30)


def test_a_faulty_split_reaches_the_reports_without_a_second_warning(tmp_path):
    with warns("uneven_split"):
        tests = versus_control(arms(users=[9000, 9050, 8980, 6020, 4000]), **RATES)
    with Logbook(tmp_path / "book.db", "lord", id=["test", "arm"]) as book, warns():
        results = [tests.onlinefdr.lord(), book.sync(tests), book.history()]
    for result in results:
        assert "do not fit their planned shares" in result.onlinefdr.summary()["limits"].item()


def watched_programmes(traffic, runs=120, tests=24, length=8):
    """Simulate overlapping tests whose variants share a control in pairs. Some do harm."""
    rng = np.random.default_rng(0)
    effect = rng.choice([0, 1.5, 3.5, -3], (runs, tests, 1), p=[0.5, 0.15, 0.2, 0.15])
    pair = np.arange(tests) // 2
    own, control = rng.standard_normal((2, runs, tests, length))
    noise = (own - control[:, pair]) / np.sqrt(2)
    weights = traffic ** np.arange(length)
    weights /= weights.sum()
    estimate = effect + (noise * np.sqrt(weights)).cumsum(axis=2) / weights.cumsum()

    run, test, look = np.indices(estimate.shape).reshape(3, -1)
    looks = pd.DataFrame({"run": run, "id": run * tests + test, "start": 3 * pair[test]})
    looks["end"] = looks["start"] + length
    looks["day"] = looks["start"] + look + 1
    looks["effect"] = effect[run, test, 0]
    looks["estimate"] = estimate.ravel()
    looks["se"] = 1 / np.sqrt(weights.cumsum()[look])
    return looks.assign(p=ndtr(-looks["estimate"] / looks["se"]), alternative="greater")


def false_share(result):
    wins = result[result["rejected"]]
    return (wins["effect"] <= 0).groupby(wins["run"]).mean().sum() / result["run"].nunique()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "traffic"), [("lord", 1.0), ("lord", 1.5), ("lond", 0.7)])
def test_watched_programmes_keep_the_fdr_and_the_fcr(method, traffic, tmp_path):
    looks = watched_programmes(traffic)
    options = OPTIONS[method] | {"by": "run"}
    with Logbook(tmp_path / "book.db", method, **WATCHED, **options) as book, quiet():
        result = book.sync(looks).onlinefdr.intervals()
    assert false_share(result) < ALPHA
    assert miss_rate(result, result["low"], result["high"]) < ALPHA

    plain_low = result["estimate"] + ndtri(ALPHA) * result["se"]
    assert miss_rate(result, plain_low, np.inf) > 1.5 * ALPHA


@pytest.mark.slow
def test_peeking_breaks_the_fdr_where_watching_keeps_it(tmp_path):
    looks = watched_programmes(1.0, runs=150, tests=10, length=28)
    looks["p"] = ndtr(-(looks["estimate"] - looks["effect"]) / looks["se"])
    looks["effect"] = 0.0
    options = {"by": "run", "gamma": "flat", "horizon": 10}
    with Logbook(tmp_path / "book.db", "lond", **WATCHED, **options) as book, quiet():
        assert false_share(book.sync(looks)) < ALPHA

    best_looks = looks.loc[looks.groupby("id")["p"].idxmin()]
    peeking = run(best_looks, "lond", time="start", end="end", **options)
    assert false_share(peeking) > 3 * ALPHA
