"""Seeded simulations of the claims, each beside the plain practice that fails."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from fdr_accessor._core.watching import confirmed_p, watched_p
from tests.experiments.support import rates
from tests.support import quiet, run

pytestmark = pytest.mark.slow

ALPHA = 0.05
DAYS = np.arange(28)
TRAFFIC = {
    "even": np.ones(28),
    "fading": 0.8**DAYS,
    "doubling": 2.0**DAYS,
    "ramp": np.where(DAYS < 21, 0.01, 1),
}


def running_z(rng, traffic, runs):
    """Give a null test's z-score on all the data so far, at each look."""
    noise = rng.standard_normal((runs, len(traffic))) * np.sqrt(traffic)
    return noise.cumsum(axis=1) / np.sqrt(traffic.cumsum())


def smallest_watched_p(p):
    """Watch tests whose looks are evenly spaced, and end at the planned end."""
    t = np.arange(1, p.shape[1] + 1) / p.shape[1]
    previous = np.column_stack([np.ones(len(p)), p[:, :-1]])
    return watched_p(confirmed_p(p, previous, t), t).min(axis=1)


@pytest.mark.parametrize("traffic", TRAFFIC)
def test_watching_keeps_its_size_and_peeking_does_not(traffic):
    z = running_z(np.random.default_rng(0), TRAFFIC[traffic], 15_000)
    for p in (ndtr(-z), 2 * ndtr(-abs(z))):
        watched = smallest_watched_p(p)
        for threshold in (0.05, 0.01):
            assert 0.25 * threshold < np.mean(watched <= threshold) < threshold
            assert np.mean(p.min(axis=1) <= threshold) > 3 * threshold


def test_hourly_looks_at_accelerating_traffic_break_the_claim():
    """So the claim must keep its condition on the traffic."""
    z = running_z(np.random.default_rng(0), 2 ** (np.arange(28 * 24) / 24), 1000)
    assert np.mean(smallest_watched_p(2 * ndtr(-abs(z))) <= 0.05) > 0.1


def programme(design, runs=400, tests=40):
    """Simulate programmes of tests with unit errors, whose effects are mostly too small to find."""
    rng = np.random.default_rng(1)
    shape = (runs, tests)
    effect = rng.choice([0, 1, 2, -2], shape, p=[0.3, 0.2, 0.35, 0.15])
    noise = rng.standard_normal(shape)
    start = np.arange(tests)
    if design == "shared controls":
        start = start // 4
        noise = (noise - rng.standard_normal(shape)[:, start]) / np.sqrt(2)
    end = start + (rng.integers(1, 9, tests) if design == "overlapping" else 1)
    return pd.DataFrame(
        {
            "run": np.repeat(np.arange(runs), tests),
            "start": np.tile(start, runs),
            "end": np.tile(end, runs),
            "effect": effect.ravel(),
            "estimate": (effect + noise).ravel(),
            "se": 1.0,
        }
    )


def miss_rate(result, low, high):
    """Give the FCR: the mean over the runs of the share of intervals that miss."""
    misses = result["rejected"] & ~result["effect"].between(low, high)
    by_run = pd.DataFrame({"misses": misses, "shown": result["rejected"]}).groupby(result["run"])
    totals = by_run.sum()
    assert totals["shown"].mean() > 1
    return (totals["misses"] / totals["shown"].clip(lower=1)).mean()


@pytest.mark.parametrize("design", ["independent", "overlapping", "shared controls"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lord", {"schedule": "adaptive"}),
        ("lond", {"gamma": "flat", "horizon": 40}),
        ("saffron", {}),
    ],
)
def test_the_intervals_keep_the_fcr_and_plain_ones_do_not(method, options, design):
    table = programme(design)
    for alternative, sides in [("greater", 1), ("two-sided", 2)]:
        z = table["estimate"].abs() if sides == 2 else table["estimate"]
        tests = table.assign(p=sides * ndtr(-z))
        result = run(tests, method, by="run", time="start", end="end", **options)
        result = result.onlinefdr.intervals(alternative=alternative)
        assert miss_rate(result, result["low"], result["high"]) < ALPHA

        margin = -ndtri(ALPHA / sides)
        plain_high = result["estimate"] + margin if sides == 2 else np.inf
        assert miss_rate(result, result["estimate"] - margin, plain_high) > 1.5 * ALPHA


def test_the_fcr_from_counts():
    rng = np.random.default_rng(2)
    table = programme("independent", runs=300)[["run", "effect"]]
    table["effect"] *= 0.001  # about one standard error
    events = rng.binomial(60_000, 0.03 + table["effect"])
    with quiet():
        tests = table.join(rates(60_000, events, 60_000, rng.binomial(60_000, 0.03, len(table))))
    result = run(tests, "lord", by="run", schedule="adaptive").onlinefdr.intervals()
    assert miss_rate(result, result["low"], result["high"]) < ALPHA


def test_the_thresholds_level_would_fail_for_a_method_that_refunds():
    table = programme("independent", runs=200, tests=100)
    table["estimate"] += 4 - table["effect"]
    table["effect"] = 4
    result = run(table.assign(p=ndtr(-table["estimate"])), "saffron", by="run", pi=0.1)
    result = result.onlinefdr.intervals(alternative="greater")
    assert miss_rate(result, result["low"], np.inf) < ALPHA
    assert miss_rate(result, result["estimate"] + ndtri(result["threshold"]), np.inf) > 2 * ALPHA
