"""The numbers of `versus_control`, against references, exact arithmetic and scipy's tests."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fdr_accessor.experiments import versus_control
from tests.experiments.support import ALTERNATIVES, MEANS, RATES, REFERENCE, arms, means, rates
from tests.support import quiet, warns

NUMBERS = ["baseline", "estimate", "se", "df", "p", "split_p"]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", ["rates", "means"])
def test_reference_cases(kind, alternative):
    expected = pd.read_csv(REFERENCE / "versus_control.csv")
    expected = expected[(expected["kind"] == kind) & (expected["alternative"] == alternative)]
    options = {"rates": RATES, "means": MEANS}[kind] | {"alternative": alternative}
    with quiet():
        result = versus_control(pd.read_csv(REFERENCE / "arms.csv"), **options)
    labels = ["test", "arm", "alternative"]
    assert result[labels].to_numpy().tolist() == expected[labels].to_numpy().tolist()
    assert_allclose(result[NUMBERS], expected[NUMBERS], rtol=1e-8)


def naive_rates(variant, control):
    """Count the ways to deal the events to the two arms, in whole numbers."""
    events = variant.buyers + control.buyers
    ways = [
        math.comb(variant.users, k) * math.comb(control.users, events - k)
        for k in range(events + 1)
    ]
    up = Fraction(sum(ways[variant.buyers :]), sum(ways))
    down = Fraction(sum(ways[: variant.buyers + 1]), sum(ways))
    rate = variant.buyers / variant.users
    baseline = control.buyers / control.users
    variance = rate * (1 - rate) / variant.users + baseline * (1 - baseline) / control.users
    return baseline, rate - baseline, math.sqrt(variance), math.inf, float(up), float(down)


def naive_means(variant, control):
    v = variant.sd**2 / variant.users
    v0 = control.sd**2 / control.users
    df = (v + v0) ** 2 / (v**2 / (variant.users - 1) + v0**2 / (control.users - 1))
    estimate = variant.mean - control.mean
    se = math.sqrt(v + v0)
    t = estimate / se
    return control.mean, estimate, se, df, stats.t.sf(t, df), stats.t.cdf(t, df)


@pytest.mark.parametrize(("options", "naive"), [(RATES, naive_rates), (MEANS, naive_means)])
def test_shuffled_random_tables_match_a_naive_version(options, naive):
    rng = np.random.default_rng(1)
    rows = [
        (test, day, arm)
        for test in range(15)
        for day in ("mon", "tue")
        for arm in "ABCD"[: rng.integers(1, 5)]
    ]
    table = pd.DataFrame(rows, columns=["test", "day", "arm"]).sample(frac=1, random_state=1)
    table["users"] = rng.integers(2, 60, len(table))
    table["buyers"] = rng.integers(0, table["users"] + 1)
    table["mean"] = rng.normal(size=len(table))
    table["sd"] = rng.exponential(size=len(table))
    table["share"] = rng.integers(1, 4, len(table))

    expected = []
    for variant in table[table["arm"] != "A"].itertuples():
        own = table[(table["test"] == variant.test) & (table["day"] == variant.day)]
        (control,) = own[own["arm"] == "A"].itertuples()
        planned = own["users"].sum() * own["share"] / own["share"].sum()
        expected.append([*naive(variant, control), stats.chisquare(own["users"], planned).pvalue])
    *estimates, up, down, split_p = np.transpose(expected)

    tails = {"greater": up, "less": down, "two-sided": np.minimum(1, 2 * np.minimum(up, down))}
    for alternative, p in tails.items():
        more = {"experiment": ["test", "day"], "share": "share", "alternative": alternative}
        with quiet():
            result = versus_control(table, **options | more)
        assert result.index.equals(table.index[table["arm"] != "A"])
        assert_allclose(result[NUMBERS].T, [*estimates, p, split_p], rtol=1e-10)


@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize("n", [30, 10**4, 10**6, 10**8])
def test_rates_match_fisher_exact(n, alternative):
    rng = np.random.default_rng(n)
    control_n = rng.integers(n // 3, n + 1, 8)
    baseline = rng.uniform(0.001, 0.9, 8)
    z = np.array([-20, -5, -1, 0, 1, 3, 6, 20])
    events = rng.binomial(n, np.clip(baseline + z * np.sqrt(baseline / n), 0, 1))
    control_events = rng.binomial(control_n, baseline)
    with quiet():
        result = rates(n, events, control_n, control_events, alternative)
    expected = [
        stats.fisher_exact([[x, n - x], [x0, n0 - x0]], alternative).pvalue
        for x, n0, x0 in zip(events, control_n, control_events, strict=True)
    ]
    # scipy's own rounding grows with the number of users, to about 1e-7 at the largest.
    assert_allclose(result["p"], expected, rtol=max(1e-12, n * 1e-14))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_means_match_ttest_ind_from_stats(alternative):
    rng = np.random.default_rng(2)
    n, control_n = np.round(10 ** rng.uniform(0.4, 8, (2, 300)))
    n[0] = control_n[0] = 10**8
    sd, control_sd = rng.lognormal(size=(2, 300))
    mean = rng.normal(0, 8, 300) * np.sqrt(sd**2 / n + control_sd**2 / control_n)
    with quiet():
        result = means(n, mean, sd, control_n, 0.0, control_sd, alternative)
    expected = stats.ttest_ind_from_stats(
        mean, sd, n, 0, control_sd, control_n, equal_var=False, alternative=alternative
    )
    assert_allclose(result["p"], expected.pvalue, rtol=1e-9)


def test_a_variance_serves_as_well_as_a_standard_deviation():
    table = arms(variance=lambda table: table["sd"] ** 2)
    result = versus_control(table, **MEANS | {"sd": None, "variance": "variance"})
    pd.testing.assert_frame_equal(result, versus_control(table, **MEANS))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_a_mean_does_not_matter(unit):
    result = means(40, 3 * unit, unit, 41, 2 * unit, 2 * unit)
    assert_allclose(result[["df", "p"]], means(40, 3, 1, 41, 2, 2)[["df", "p"]], rtol=1e-12)


def test_all_against_none_has_an_exact_test_though_no_standard_error():
    result = rates(10, 10, 10, 0).iloc[0]
    assert result["se"] == 0
    assert result["p"] == pytest.approx(1 / math.comb(20, 10))


def test_the_largest_experiment_that_the_exact_test_takes():
    result = rates(10**9, 10**7 + 15_000, 10**9, 10**7).iloc[0]
    assert result["p"] == pytest.approx(stats.norm.sf(result["estimate"] / result["se"]), rel=0.01)
    with pytest.raises(ValueError, match="at most 2,000,000,000 users"):
        rates(10**9 + 1, 10**7, 10**9, 10**7)


@pytest.mark.slow
def test_upworthy(real_data):
    table = pd.read_csv(real_data / "upworthy_arms.csv.gz")
    table["arm"] = table.groupby("clickability_test_id").cumcount()
    with warns("uneven_split", "few_events", "undefined_test"):
        tests = versus_control(
            table,
            experiment="clickability_test_id",
            arm="arm",
            control=0,
            n="impressions",
            events="clicks",
            alternative="greater",
        )
    assert len(tests) == 17_793
    with quiet():
        result = tests.onlinefdr.lord(batch="test_week", schedule="adaptive")
    assert result["rejected"].sum() == 655
