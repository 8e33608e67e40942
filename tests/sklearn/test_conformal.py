"""ConformalPValues: its numbers, its two claims, and what it says when it cannot serve."""

import gc
import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from sklearn.base import BaseEstimator
from sklearn.covariance import EllipticEnvelope
from sklearn.ensemble import IsolationForest
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from fdr_accessor import (
    AddisTransformer,
    ConformalPValues,
    LordTransformer,
    OnlineFDRTransformer,
    OnlineFDRWarning,
)
from fdr_accessor._procedures.registry import METHODS
from tests.support import notices, quiet, run, warns

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

KINDS = {
    "pandas": lambda table: table,
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
    "arrow": lambda table: pa.table(table.to_dict("list")),
    "array": lambda table: table.to_numpy(),
}
SCORES = {
    "continuous": stats.norm(),
    "counts": stats.poisson(2),
    "two values": stats.bernoulli(0.02),
}


class Distance(BaseEstimator):
    """A quick detector that remembers its rows."""

    def fit(self, X, y=None):
        self.rows_ = np.asarray(X, dtype=float)
        return self

    def score_samples(self, X):
        return -np.abs(np.asarray(X, dtype=float) - self.rows_.mean(axis=0)).sum(axis=1)


def readings(n, seed):
    a, b = np.random.default_rng(seed).normal(size=(2, n))
    return pd.DataFrame({"a": a, "time": np.arange(n) + seed * 10**5, "b": b})


def naive(calibration, score, confidence):
    n, k = len(calibration), 1 + sum(other >= score for other in calibration)
    if confidence is None:
        return k / (n + 1)
    if k > n:
        return 1.0
    # The rate at which fewer than k of n rows would reach the score only this rarely.
    rarely = (1 - confidence) / (k * (k + 1))
    return optimize.brentq(lambda q: stats.binom.cdf(k - 1, n, q) - rarely, 0, 1, xtol=1e-15)


@pytest.mark.parametrize("confidence", [None, 0.5, 0.95])
@pytest.mark.parametrize("scores", SCORES)
def test_against_a_naive_version(scores, confidence):
    old, new = (SCORES[scores].rvs(n, random_state=n) for n in (150, 12))
    new = np.append(new, [-np.inf, np.inf, old.min(), old.max()])
    conformal = ConformalPValues(confidence=confidence).fit(old)
    with quiet():
        p = conformal.transform(new)[:, 0]
    assert_allclose(p, [naive(old, score, confidence) for score in new], rtol=1e-9)
    assert conformal.smallest_p_ == p.min()


def test_the_detector_never_sees_the_rows_that_calibrate():
    old, new = readings(400, 1)[["a", "b"]].to_numpy(), readings(9, 2)[["a", "b"]].to_numpy()
    conformal = ConformalPValues(Distance(), calibration=0.75, confidence=None).fit(old)
    detector = conformal.estimator_
    calibration = old[~np.isin(old[:, 0], detector.rows_[:, 0])]
    assert (len(detector.rows_), len(calibration)) == (100, 300)
    scores = -detector.score_samples(calibration)
    expected = [naive(scores, score, None) for score in -detector.score_samples(new)]
    assert conformal.transform(new)[:, 0].tolist() == expected
    assert not hasattr(conformal.estimator, "rows_")


def test_all_rows_calibrate_a_frozen_detector():
    detector = Distance().fit(readings(7, 0)[["a"]])
    conformal = ConformalPValues(FrozenEstimator(detector), confidence=None).fit(
        readings(99, 1)[["a"]]
    )
    assert (conformal.smallest_p_, len(detector.rows_)) == (0.01, 7)


def test_random_state_seeds_the_split_and_any_detector_without_a_seed():
    def p(seed, own=None):
        forest = make_pipeline(StandardScaler(), IsolationForest(n_estimators=3, random_state=own))
        conformal = ConformalPValues(forest, keep="time", random_state=seed).fit(readings(200, 1))
        assert conformal.estimator_[-1].random_state == (seed if own is None else own)
        return conformal.transform(readings(20, 2))["p"].tolist()

    assert p(1) == p(1) != p(2)
    assert p(1, own=5) != p(2, own=5)


def true_rates(scores, confidence, n, runs):
    """For many calibrations, give each p-value's exact chance of being reached by a normal row."""
    law, rng = SCORES[scores], np.random.default_rng(0)
    for _ in range(runs):
        old = law.rvs(n, random_state=rng)
        conformal = ConformalPValues(confidence=confidence).fit(old)
        # A score's p-value is the same for all above it, up to the next calibration score.
        with quiet():
            yield conformal.transform(np.unique(old) + 1e-9)[:, 0], law.sf(np.unique(old))


@pytest.mark.slow
@pytest.mark.parametrize("scores", SCORES)
def test_given_the_calibration_all_p_values_are_valid_at_the_confidence(scores):
    failed = [(rates > p).any() for p, rates in true_rates(scores, 0.7, 100, 200)]
    assert np.mean(failed) <= 0.3
    if scores == "continuous":
        assert np.mean(failed) >= 0.15
        assert np.mean([(rates > p).any() for p, rates in true_rates(scores, None, 100, 20)]) > 0.7


def simulate(scores, confidence, runs=150):
    """Stack streams of 40 rows, each with a calibration of its own and a few anomalies."""
    law, rng, parts = SCORES[scores], np.random.default_rng(1), []
    for number in range(runs):
        real = rng.random(40) < 0.1
        conformal = ConformalPValues(confidence=confidence).fit(law.rvs(1000, random_state=rng))
        with quiet():
            p = conformal.transform(law.rvs(40, random_state=rng) + 6 * real)[:, 0]
        parts.append(pd.DataFrame({"run": number, "p": p, "real": real}))
    return pd.concat(parts, ignore_index=True)


def fdr(result):
    false = (result["rejected"] & ~result["real"]).groupby(result["run"]).sum()
    return (false / result.groupby("run")["rejected"].sum().clip(lower=1)).mean()


@pytest.mark.slow
@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize(
    ("confidence", "methods"), [(None, ["lond", "toad"]), (0.95, ["lord", "saffron"])]
)
def test_the_methods_that_keep_their_claim_control_the_fdr(scores, confidence, methods):
    tests = simulate(scores, confidence)
    for level in (0.02, 0.1, 0.5):
        share = (tests["p"] <= level)[~tests["real"]]
        assert share.mean() <= level + 3 * share.groupby(tests["run"]).mean().sem()
    for method in methods:
        result = run(tests, method, by="run", alpha=0.4, horizon=40)
        assert 0 < fdr(result) <= 0.4
        assert result["rejected"][result["real"]].mean() > 0.3


def test_with_tied_scores_discarding_breaks_the_bound():
    rng = np.random.default_rng(0)
    # One normal row in 500 scores 1, and all the others are discarded, at no cost.
    conformal = ConformalPValues().fit(rng.random(20_000) // 0.998)
    tests = pd.DataFrame(conformal.transform(rng.random(100_000) // 0.998), columns=["p"])
    result = run(tests, "addis_spending", by=np.arange(100_000) // 2000, gamma=[1] + [0] * 1999)
    assert result.groupby(np.arange(100_000) // 2000)["rejected"].any().mean() > 0.9


@pytest.mark.parametrize("container", ["default", "pandas", "polars"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_x_gives_the_same_p_values(kind, container):
    old, new, make = readings(200, 1), readings(5, 2), KINDS[kind]
    expected = ConformalPValues(Distance()).fit(old[["a", "b"]]).transform(new[["a", "b"]])["p"]
    for keep, names in [(None, []), ([1], ["x1"]) if kind == "array" else ("time", ["time"])]:
        columns = list(old) if keep else ["a", "b"]
        conformal = ConformalPValues(Distance(), keep=keep).set_output(transform=container)
        result = conformal.fit(make(old[columns])).transform(make(new[columns]))
        assert type(result) is type(KINDS.get(container, make)(new))
        assert conformal.get_feature_names_out().tolist() == [*names, "p"]
        assert_array_equal(
            np.asarray(result), np.column_stack([new["time"], expected])[:, not keep :]
        )
        assert conformal.transform(make(new[columns][:0])).shape == (0, len(names) + 1)


def test_kept_columns_and_the_index_stay_as_they_are():
    times = pd.date_range("2024-01-01", periods=100, tz="Europe/Paris")
    table = pd.DataFrame(
        {"score": np.arange(100.0), "at": times, "who": pd.Categorical(["a"] * 100)}
    )
    new = table.assign(score=table["score"] + 0.5).set_axis([7] * 100)
    before, conformal = new.copy(), ConformalPValues(keep=["who", "at"]).fit(table)
    assert_frame_equal(conformal.transform(new).drop(columns="p"), new[["who", "at"]])
    assert_frame_equal(new, before)
    stamps = np.column_stack([np.arange(100), 2**60 + np.arange(100)])
    assert ConformalPValues(keep=1).fit_transform(stamps)[:, 0].tolist() == stamps[:, 1].tolist()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"confidence": 95}, ValueError, r"confidence must be a number in \(0, 1\)"),
        ({"calibration": 1}, ValueError, r"calibration must be a number in \(0, 1\)"),
        ({"keep": "tme"}, ValueError, "keep names 'tme'.*'time'"),
        ({"keep": ["a", "time", "b"]}, ValueError, "no column to score"),
        ({"estimator": None}, ValueError, "one column of scores, not 'a', 'b'"),
        ({"estimator": LocalOutlierFactor()}, TypeError, "novelty=True"),
    ],
)
def test_bad_settings_leave_it_unfitted(options, error, message):
    conformal = ConformalPValues(**{"estimator": Distance(), "keep": "time", **options})
    with pytest.raises(error, match=message):
        conformal.fit(readings(200, 1))
    assert vars(conformal) == conformal.get_params(deep=False)


def test_times_are_no_features_and_p_is_not_kept():
    table = readings(200, 1)
    dated = table.assign(at=pd.to_datetime(table["time"]))
    for rows, keep in [(table, None), (dated, "time")]:
        with pytest.raises(OnlineFDRWarning, match=r"times in '(time|at)' as features"):
            ConformalPValues(Distance(), keep=keep).fit(rows)
    with pytest.raises(ValueError, match="keep names 'p'"):
        ConformalPValues(Distance(), keep="p").fit(table.assign(p=1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("detector", [None, Distance()])
def test_a_missing_score_is_an_error(kind, detector):
    conformal = ConformalPValues(detector).fit(KINDS[kind](readings(200, 1)[["a"]]))
    with pytest.raises(ValueError, match=r"no score for some rows \(row 1: nan"):
        conformal.transform(KINDS[kind](pd.DataFrame({"a": [0.3, np.nan]})))
    with pytest.raises(ValueError, match="no score for some rows"):
        conformal.fit(KINDS[kind](pd.DataFrame({"a": [0.3, np.nan] * 100})))


def test_a_missing_reading_that_the_detector_scores_is_pointed_out():
    forest = IsolationForest(n_estimators=3)
    conformal = ConformalPValues(forest, keep="time").fit(readings(200, 1))
    with warns("new_gaps"):
        conformal.transform(readings(2, 2).assign(b=[0.1, np.nan]))


def test_a_calibration_too_small_for_any_alert_is_pointed_out_in_fit():
    with warns("few_calibration_rows"):
        ConformalPValues().fit(np.arange(30))


def pipeline(kind, last, **options):
    keep = [1] if kind == "array" else ["time"]
    return make_pipeline(ConformalPValues(Distance(), keep=keep, **options), last)


def spending(kind, threshold=1e-3):
    columns = {"p": "x1", "time": "x0"} if kind == "array" else {}
    return OnlineFDRTransformer("alpha_spending", {"gamma": [threshold / 0.05] * 50, **columns})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("confidence", "needed"), [(0.95, 3688), (None, 999)])
def test_thresholds_below_the_floor_are_pointed_out(kind, confidence, needed):
    make, new = KINDS[kind], readings(50, 2)
    new.loc[7, "a"] = 99
    alerts = pipeline(kind, spending(kind), confidence=confidence)
    alerts = pickle.loads(pickle.dumps(alerts.fit(make(readings(2 * needed - 2, 1)))))
    message = f"50 of 50 tests had a threshold below.*needs {needed:,} calibration rows"
    with pytest.warns(OnlineFDRWarning, match=message) as caught:
        assert not alerts.predict(make(new)).any()
    assert [warning.filename for warning in caught] == [__file__]
    assert alerts.fit(make(readings(2 * needed, 1))).predict(make(new))[7]


def test_the_floor_is_known_through_other_steps_and_for_some_of_the_rows():
    conformal = ConformalPValues(Distance(), keep="time").set_output(transform="polars")
    lord = LordTransformer(time="time")
    alerts = make_pipeline(conformal, FunctionTransformer(lambda rows: rows[::-1]), lord)
    with warns("conformal_out_of_reach"):
        alerts.fit(readings(200, 1)).predict(readings(50, 2))
    some = conformal.transform(readings(50, 2))[:10]
    with pytest.raises(OnlineFDRWarning, match="10 of 10 tests"):
        lord.update(some)
    assert "0 tests" in repr(lord.stream_)


@pytest.mark.parametrize("confidence", [None, 0.95])
def test_other_p_values_draw_no_warning_about_conformal_ones(confidence):
    conformal = ConformalPValues(confidence=confidence).fit(np.arange(99))
    p = conformal.transform(np.array([50.5, 3.5]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        AddisTransformer().fit_predict([[0.5], [0.01], [1.0]])
        thread = threading.Thread(target=AddisTransformer().fit_predict, args=[p])
        thread.start()
        thread.join()
        del conformal
        gc.collect(0)
        AddisTransformer().fit_predict(p)
    assert caught == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_that_fit_saw_do_not_pass_in_silence(kind):
    make, old = KINDS[kind], readings(400, 1)
    alerts = pipeline(kind, LordTransformer("x1" if kind == "array" else None, infer=False))
    with warns("conformal_of_fitted_rows", "conformal_out_of_reach"):
        alerts.fit_predict(make(old))
    for rows in (old[::-1], old[:5], pd.concat([old[-40:], readings(400, 2)])):
        with warns("fitted_rows_again"):
            alerts[0].transform(make(rows))


@pytest.mark.parametrize("decimals", [0, 2, 3, 4, 6])
def test_new_rows_that_repeat_old_values_by_chance_pass(decimals):
    rng = np.random.default_rng(decimals)
    old = rng.normal(size=3000).round(decimals)
    conformal = ConformalPValues().fit(old)
    for n in [1, 10, 100, 3000, 30_000] * 4:
        assert len(conformal.transform(rng.normal(size=n).round(decimals))) == n
    with warns("fitted_rows_again"):
        conformal.transform(old)


@pytest.mark.parametrize(
    ("method", "options", "confidence", "kind"),
    [
        ("addis", {}, 0.95, "conformal_discarding"),
        ("addis_spending", {}, None, "conformal_discarding"),
        ("addis_graph", {}, 0.95, "conformal_discarding"),
        ("lord", {"tau": 0.5}, 0.95, "conformal_discarding"),
        ("decay_lord", {}, None, "conformal_dependent"),
        ("saffron", {}, None, "conformal_dependent"),
    ],
)
def test_a_method_without_a_claim_is_pointed_out(method, options, confidence, kind):
    conformal = ConformalPValues(EllipticEnvelope().fit([[0], [1], [3]]), confidence=confidence)
    conformal.set_params(estimator=FrozenEstimator(conformal.estimator))
    alerts = make_pipeline(conformal, OnlineFDRTransformer(method, {"horizon": 2, **options}))
    alerts.fit(np.random.default_rng(0).permutation(5000)[:, None])
    with warns(kind):
        alerts.predict([[0.5], [9999]])


@pytest.mark.slow
def test_a_forest_and_decay_lord_find_planted_anomalies():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(60_000, 4)), columns=list("abcd"))
    planted = rng.choice(20_000, 20, replace=False)
    rows.iloc[40_000 + planted] += 6
    rows["time"] = pd.date_range("2024-01-01", periods=60_000, freq="min")
    alerts = make_pipeline(
        ConformalPValues(IsolationForest(), keep=["time"]), OnlineFDRTransformer("decay_lord")
    )
    raised = alerts.fit(rows[:40_000]).predict(rows[40_000:])
    assert raised[planted].sum() >= 19
    assert raised.sum() - raised[planted].sum() <= 15


def test_numbered_columns_in_another_order_are_refused():
    old, new = (readings(200, seed)[["a", "b"]].set_axis([1, 0], axis=1) for seed in (1, 2))
    with pytest.raises(ValueError, match="columns 0, 1, but fit saw them as 1, 0"):
        ConformalPValues(Distance()).fit(old).transform(new[[0, 1]])


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].values == "p"])
def test_no_method_misses_an_anomaly_in_silence_for_want_of_calibration_rows(method):
    alerts = make_pipeline(ConformalPValues(), OnlineFDRTransformer(method))
    alerts.fit(np.arange(100.0)[:, None])
    with notices() as found:
        assert not alerts.predict([[3.5], [9999], [50.5]]).any()
    assert {"conformal_out_of_reach", "conformal_floor_missed"} & {each.kind for each in found}


def test_the_accessor_too_says_that_no_alert_was_possible():
    scores = pd.DataFrame({"score": np.random.default_rng(0).normal(size=300)})
    conformal = ConformalPValues().fit(scores[:200])
    with warns("conformal_out_of_reach"):
        conformal.transform(scores[200:]).onlinefdr.decay_lord()
