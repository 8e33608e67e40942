"""Each warning about counts, just inside and just outside its cut-off."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor.experiments import versus_control
from tests.experiments.support import RATES, arms, means, rates
from tests.support import notices, warns


def split(extra_users, experiments=1, **options):
    """Test even experiments of 20,000 users. The first has some users in the wrong arm."""
    table = pd.DataFrame(
        {
            "test": np.repeat(range(experiments), 2),
            "arm": ["A", "B"] * experiments,
            "users": 10_000,
            "buyers": 500,
        }
    )
    table.loc[:1, "users"] += [-extra_users, extra_users]
    return versus_control(table, **RATES | options)["split_p"].iloc[0]


@pytest.mark.parametrize(("experiments", "most"), [(1, 232), (100, 312)])
def test_the_cut_off_for_a_split_is_shared_by_the_experiments(experiments, most):
    with warns():
        fits = split(most, experiments)
    with warns("uneven_split"):
        does_not_fit = split(most + 1, experiments)
    assert does_not_fit < 0.001 / experiments < fits


def test_planned_shares_settle_an_uneven_split():
    table = arms(users=[9000, 9050, 8980, 6020, 4000], share=[1, 1, 1, 60, 40])
    with warns("uneven_split"):
        versus_control(table, **RATES)
    with warns():
        versus_control(table, **RATES, share="share")


@pytest.mark.parametrize(
    ("counts", "kinds"),
    [
        ((10_000, 999, 20_001, 2000), ["few_events"]),
        ((20_001, 2000, 10_000, 999), ["few_events"]),
        ((10_000, 9001, 20_001, 18_000), ["few_events"]),
        ((10_000, 1000, 20_001, 900), []),
        ((10_000, 999, 20_000, 2000), []),
        ((10_000, 999, 20_001, np.nan), []),
        ((29, 3, 71, 7), ["few_events"]),
        ((30, 3, 70, 7), []),  # an even split can give these sizes
    ],
)
def test_few_events_in_unequal_arms(counts, kinds):
    with warns(*kinds):
        rates(*counts)


@pytest.mark.parametrize(
    ("mean", "sd", "kinds"),
    [
        (1, 1.126, ["skewed_mean"]),  # (c - 1/c) * 0.0843 passes 0.02 at c = 1.1256
        (1, 1.125, []),
        (-1, 0.1, []),  # c - 1/c is positive, but the mean is not
        (1, 12, []),  # 100 values that are never negative cannot vary so much
    ],
)
def test_a_skewed_mean_in_unequal_arms(mean, sd, kinds):
    with warns(*kinds):
        means(100, mean, sd, 900, mean, sd)
    with warns(*kinds):
        means(900, mean, sd, 100, mean, sd)
    with warns():
        means(100, mean, sd, 100, mean, sd)


def test_skew_matters_only_where_the_sizes_differ_by_more_than_chance():
    with warns():
        means(4800, 1, 60, 5200, 1, 60)
    with warns("skewed_mean"):
        means(4799, 1, 60, 5201, 1, 60)


def test_a_small_arm_without_any_amount_is_the_worst_case_of_skew():
    with warns("skewed_mean"):
        means(100, 0, 0, 900, 1, 8)


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize(
    ("test", "numbers"),
    [
        (rates, (0, 0, 0, 0)),
        (rates, (0, 0, 5, 2)),
        (rates, (50, 0, 50, 0)),
        (rates, (50, 50, 50, 50)),
        (means, (1, 9.0, 0.0, 3, 1.0, 1.0)),
        (means, (3, 9.0, 1.0, 0, 0.0, 0.0)),
        (means, (50, 9.0, 0.0, 50, 1.0, 0.0)),
    ],
)
def test_where_no_test_is_possible_p_is_one(test, numbers, alternative):
    with warns("undefined_test"):
        assert test(*numbers, alternative)["p"].tolist() == [1]


def test_two_users_are_enough_and_one_arm_may_be_constant():
    with warns():
        assert means(2, 9.0, 1.0, 2, 1.0, 0.0)["df"].tolist() == [1]


@pytest.mark.slow
def test_honest_tables_of_daily_looks_seldom_draw_a_warning():
    rng = np.random.default_rng(3)
    table = pd.MultiIndex.from_product([range(5), range(14), ["A", "B"]]).to_frame(
        index=False, name=["test", "day", "arm"]
    )
    options = RATES | {"experiment": ["test", "day"]}
    warned = 0
    for _ in range(100):
        users = rng.poisson(30, (5, 14, 2))
        table["users"] = users.cumsum(axis=1).ravel()
        table["buyers"] = rng.binomial(users, 0.3).cumsum(axis=1).ravel()
        with notices() as found:
            versus_control(table, **options)
        warned += bool(found)
    assert warned <= 1
