"""`earn_first`: its definition, the properties that its argument needs, and its error rates."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fdr_accessor import Stream, simulate
from tests import naive
from tests.cases import FORMS, random_table
from tests.procedures.test_claims import assert_within, dependent, study
from tests.procedures.test_options import ADAPTIVE, draw
from tests.support import run

ALPHA = 0.05
EARNING = ["saffron", "alpha_investing"]


def assert_fdp_hat(result, design, rule):
    stages = result.iloc[design.stage_order()].dropna(subset="p")
    costs = np.cumsum([*map(rule.cost, stages["p"], stages["threshold"])])
    assert_allclose(stages["fdp_hat"], costs / (stages["rejected"].cumsum() + 1), rtol=1e-10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", EARNING)
class TestEveryForm:
    def test_the_default_schedule_equals_the_definition(self, method, form):
        table = random_table(np.random.default_rng(len(form)), 30, gaps=True)
        options = {"infer": False, "missing": "pending", "alpha": 0.2, **FORMS[form]}
        design = naive.design(table, options)
        rule = naive.Rule(method)
        first_size = 3 if form == "lag" else None
        expected = naive.default_schedule(
            table["p"], design, rule, 0.2, first_size, earn_first=True
        )
        result = run(table, method, earn_first=True, **options)
        assert result["rejected"].any()
        assert_allclose(result["threshold"], expected, rtol=1e-10)
        assert_fdp_hat(result, design, rule)

    def test_the_other_schedules_and_options_equal_the_definition(self, method, form):
        for seed in range(3):
            table, options = draw(form, seed)
            design = naive.design(table, options)
            if options["one_by_one"]:
                design = naive.one_by_one(design)
            rule = naive.Rule(method)
            schedule = options.get("schedule", [(1, 0, 0)])
            expected = naive.wallets(
                table["p"].tolist(),
                design,
                rule,
                alpha=0.2,
                schedule=ADAPTIVE if schedule == "adaptive" else schedule,
                weights=table["v"].tolist(),
                ceiling=options["max_threshold"],
                horizon=options["horizon"] or np.inf,
                pi=options.get("pi"),
                earn_first=True,
            )
            result = run(table, method, earn_first=True, **options)
            assert_allclose(result["threshold"], expected, rtol=1e-9)
            assert_fdp_hat(result, design, rule)

    def test_it_is_monotone_within_alpha_and_never_below_the_plain_rule(self, method, form):
        """Each run is the table with other p-values, and a stream of its own."""
        for seed in range(3):
            table, options = draw(form, seed)
            rng = np.random.default_rng(seed)
            runs = pd.concat([table.assign(run=k) for k in range(15)], ignore_index=True)
            p = rng.random(len(runs)) ** rng.choice([1, 3, 12], len(runs))
            lower_p = p * rng.choice([1, 1, 0.4, 1e-3], len(runs))
            plain = run(runs.assign(p=p), method, by="run", **options)
            earning = run(runs.assign(p=p), method, by="run", earn_first=True, **options)
            lower = run(runs.assign(p=lower_p), method, by="run", earn_first=True, **options)
            assert (earning["threshold"] >= plain["threshold"] * (1 - 1e-12)).all()
            assert (lower["threshold"] >= earning["threshold"] * (1 - 1e-12)).all()
            assert max(earning["fdp_hat"].max(), lower["fdp_hat"].max()) <= 0.2 * (1 + 1e-12)


def test_a_stop_can_come_sooner_with_it():
    p = pd.Series([0.001, 0.008, 0.001])
    plain = run(p, "saffron", pi=0.2, max_rejections=2)
    earning = run(p, "saffron", pi=0.2, max_rejections=2, earn_first=True)
    assert plain["rejected"].tolist() == [True, False, True]
    assert earning["rejected"].tolist() == [True, True, False]


def exact_rates(method, n=5, **options):
    """Give the exact error rates of every stream of n uniform nulls and sure or missed effects.

    A null's p-value matters only by whether it is rejected, refunded or neither. So each of these
    fates is run, and weighted by its chance under the threshold that it met.
    """
    sure, missed, rejected, refunded, lost = range(5)
    fates = np.array([*itertools.product(range(5), repeat=n)])
    table = pd.DataFrame(
        {"p": np.array([0, 1, 0, 0.5, 1])[fates].ravel(), "run": np.arange(fates.size) // n}
    )
    result = run(table, method, by="run", earn_first=True, **options)
    level = result["threshold"].to_numpy().reshape(fates.shape)
    found = result["rejected"].to_numpy().reshape(fates.shape)

    lam = 0.5 if method == "saffron" else level
    chances = np.select(
        [fates == rejected, fates == refunded, fates == lost], [level, lam - level, 1 - lam], 1
    )
    chance = chances.prod(axis=1)
    total = found.sum(axis=1)
    false = (found & (fates > missed)).sum(axis=1)
    at_least_one = np.maximum(total, 1)
    by_fate = pd.DataFrame(
        {"all": 1, "V": false, "R": total, "R1": at_least_one, "FDP": false / at_least_one}
    )
    stream = np.clip(fates, sure, rejected) @ 3 ** np.arange(n)  # one for all a null's fates
    means = by_fate.mul(chance, axis=0).groupby(stream).sum()
    assert_allclose(means["all"], 1)
    return pd.DataFrame(
        {
            "fdr": means["FDP"],
            "mfdr": means["V"] / means["R1"],
            "over_r_plus_1": means["V"] / (means["R"] + 1),
        }
    )


@pytest.mark.parametrize("method", EARNING)
@pytest.mark.slow
def test_the_exact_fdr_comes_close_to_alpha_and_the_mfdr_passes_it(method):
    designs = [{}, {"lag": 1}, {"max_rejections": 2}, {"lag": 1, "max_rejections": 2}]
    schedules = [{"pi": 1}, {"schedule": "adaptive", "horizon": 5}]
    rates = [exact_rates(method, **one, **other) for one in designs for other in schedules]
    worst = pd.concat(rates).max()
    assert 0.9 * ALPHA < worst["fdr"] <= ALPHA
    assert 0.9 * ALPHA < worst["over_r_plus_1"] <= ALPHA
    assert 1.5 * ALPHA < worst["mfdr"] <= 2 * ALPHA


SCHEDULES = [{}, {"schedule": "adaptive", "horizon": 40}, {"pi": 0.8, "max_rejections": 3}]


@pytest.mark.parametrize("method", EARNING)
@pytest.mark.slow
def test_the_fdr_holds_on_pure_nulls_and_correlated_batches(method):
    options = [each | {"earn_first": True} for each in SCHEDULES]
    grid = {"signal": [0, 0.1], "rho": [0, 0.7]}
    found = study(method, options, grid, n=40, batch_size=5, effect=4, runs=2000)
    assert_within(found, "fdr", reaches=0.8)
    identical = study(method, options, {"signal": [0, 0.1]}, model=dependent, kind="identical")
    assert_within(identical, "fdr", reaches=0.1)


@pytest.mark.slow
def test_it_finds_more_on_short_streams_alone_and_tuned():
    kind = {"n": 100, "signal": 0.1}
    history = simulate.blocks(**kind, seed=1).onlinefdr
    options = [
        {"schedule": "adaptive"},
        {"schedule": "adaptive", "earn_first": True},
        {"schedule": history.tune(progress=False)},
        {"schedule": history.tune(progress=False, earn_first=True), "earn_first": True},
    ]
    adaptive, earning, tuned, both = study("saffron", options, {}, runs=1000, **kind)["power"]
    assert earning > 1.15 * adaptive
    assert both > 1.1 * tuned


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("saffron", {"gamma": "classic"}, "Leave gamma out"),
        ("alpha_investing", {"gamma": [0.5, 0.5]}, "Leave gamma out"),
        ("saffron", {"max_tests": len}, "Give the limit as a number"),
        ("alpha_investing", {"max_rejections": len}, "Give the limit as a number"),
        ("saffron", {"earn_first": 1}, "True or False"),
        ("lord", {}, "That is for saffron, alpha_investing"),
        ("addis", {}, "That is for saffron, alpha_investing"),
    ],
)
def test_it_is_refused_where_it_has_no_claim(method, options, message):
    options = {"earn_first": True, **options}
    with pytest.raises((TypeError, ValueError), match=message):
        run(pd.Series([0.5]), method, **options)
    with pytest.raises((TypeError, ValueError), match=message):
        Stream(method, **options)
    with pytest.raises((TypeError, ValueError), match=message.replace("Leave gamma out", "gamma")):
        pd.Series([0.5]).onlinefdr.tune(method, **options)
