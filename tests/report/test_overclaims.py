"""Ordinary programmes in which a stronger claim than the printed one fails."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from tests.support import run

pytestmark = pytest.mark.slow

ALPHA = 0.05
WEEKLY = {"batch": "week", "schedule": "adaptive", "max_threshold": 0.05}


def programmes(runs, weeks, real=0.1):
    """Simulate 20 one-sided tests a week. `real` is the share of effects, or one for each week."""
    rng = np.random.default_rng(0)
    week = np.tile(np.repeat(np.arange(weeks), 20), runs)
    is_real = rng.random(len(week)) < np.broadcast_to(real, weeks)[week]
    z = 3 * is_real + rng.standard_normal(len(week))
    number = np.repeat(np.arange(runs), 20 * weeks)
    return pd.DataFrame({"run": number, "week": week, "real": is_real, "z": z, "p": ndtr(-z)})


def false_shares(result, among=True):
    """Give each run's false share among the rejections that `among` marks."""
    chosen = result["rejected"] & among
    false = (chosen & ~result["real"]).groupby(result["run"]).sum()
    return false / chosen.groupby(result["run"]).sum().clip(lower=1)


def exceeds(shares, level=ALPHA):
    return shares.mean() - 3 * shares.sem() > level


def summary(table, method, **options):
    return run(table.query("run == 0"), method, **options).onlinefdr.summary().iloc[0]


def test_the_wins_among_two_sided_tests_have_no_guarantee():
    table = programmes(40, 50, real=0.03)
    harmful = ~table["real"] & (np.random.default_rng(1).random(len(table)) < 0.31)
    z = table["z"] - 3 * harmful
    two_sided = run(table.assign(p=2 * ndtr(-z.abs())), "saffron", by="run", **WEEKLY)
    one_sided = run(table.assign(p=ndtr(-z)), "saffron", by="run", **WEEKLY)

    assert exceeds(false_shares(two_sided, z > 0), 3 * ALPHA)
    assert false_shares(one_sided).mean() < ALPHA
    limits = summary(table, "saffron", **WEEKLY)["limits"]
    assert "No subset of them has it: not one direction" in limits
    assert "Only one-sided p-values speak of wins" in limits


def test_entering_each_weeks_winners_first_loses_the_fdr():
    options = {"batch": "week", "one_by_one": True, "schedule": "adaptive"}
    table = programmes(150, 10)
    winners_first = table.sort_values(["run", "week", "p"])

    assert exceeds(false_shares(run(winners_first, "saffron", by="run", **options)))
    assert false_shares(run(table, "saffron", by="run", **options)).mean() < ALPHA
    assert "order of the rows matters inside a batch" in summary(table, "saffron", **options).limits


def test_entering_each_weeks_winners_first_loses_the_fwer():
    table = programmes(150, 10)
    winners_first = table.sort_values(["run", "week", "p"])

    assert exceeds(false_shares(run(winners_first, "addis_graph", by="run", batch="week")) > 0)
    limits = summary(table, "addis_graph", batch="week")["limits"]
    assert "order of the rows matters inside a batch" in limits


def test_skipping_rows_that_are_late_for_being_dull_loses_the_fdr():
    table = programmes(200, 25)
    is_late = np.random.default_rng(1).random(len(table)) < 0.5
    late_if_dull = table[~(is_late & (table["p"] > 0.05))]

    assert exceeds(false_shares(run(late_if_dull, "saffron", by="run", **WEEKLY)))
    assert false_shares(run(table[~is_late], "saffron", by="run", **WEEKLY)).mean() < ALPHA


def test_a_factor_common_to_all_tests_needs_lond():
    table = programmes(1500, 10)
    common = np.random.default_rng(1).standard_normal(1500)[table["run"]]
    noise = table["z"] - 3 * table["real"]
    table["p"] = ndtr(-3 * table["real"] - np.sqrt(0.5) * (noise + common))

    assert exceeds(false_shares(run(table, "saffron", by="run", infer=False, schedule="adaptive")))
    assert false_shares(run(table, "lond", by="run", infer=False)).mean() < ALPHA
    assert "only within a declared batch" in summary(table, "saffron", infer=False)["limits"]


def test_a_lean_period_spends_what_a_rich_one_saved():
    table = programmes(25, 126, real=[0.5] * 100 + [0.02] * 26)
    table["lean"] = table["week"] >= 100
    one_budget = run(table, "saffron", by="run", **WEEKLY)
    own_budget = run(table, "saffron", by=["run", "lean"], **WEEKLY)

    assert exceeds(false_shares(one_budget, table["lean"]), 5 * ALPHA)
    assert not exceeds(false_shares(one_budget))
    assert not exceeds(false_shares(own_budget, table["lean"]))
    result = run(table.query("run == 0"), "saffron", **WEEKLY)
    periods = result.onlinefdr.summary(per="lean")
    assert "in a lean period most rejections can be false" in periods["limits"].iloc[0]
    assert periods.loc[True, "by_chance"] > periods.loc[True, "rejections"] / 3
    assert periods.loc[False, "by_chance"] < periods.loc[False, "rejections"] / 5


def test_earn_first_keeps_the_fdr_but_not_the_mfdr():
    """One sure effect, and then nulls on which nearly all that it earned is spent at once."""
    runs, length = 6000, 10
    real = np.tile(np.arange(length) == 0, runs)
    p = np.where(real, 0, np.random.default_rng(0).random(len(real)))
    table = pd.DataFrame({"run": np.repeat(np.arange(runs), length), "real": real, "p": p})
    result = run(table, "saffron", by="run", earn_first=True, pi=0.9)

    rejections = result.groupby("run")["rejected"].sum()
    false = rejections - 1
    assert not exceeds(false_shares(result))
    assert exceeds(false / rejections.mean())
    assert not exceeds(false / (rejections.mean() + 1))
    claim = summary(table, "saffron", earn_first=True)["guarantee"]
    assert "mFDR <= alpha" not in claim
    assert "E[V] / (E[R] + 1) <= alpha" in claim
