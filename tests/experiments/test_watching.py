"""The boundary for tests that are looked at while they run."""

import numpy as np
import pytest
from scipy.special import log_ndtr
from scipy.stats import norm

from fdr_accessor._core.watching import (
    PRICE_OF_WATCHING,
    confirmed_p,
    look_level,
    share_of_plan,
    watched_p,
)


def test_watched_p_is_its_formula_far_into_the_tail():
    q = 10.0 ** -np.linspace(0, 290, 200)[:, None]
    t = np.array([0.01, 0.3, 1, 1.5, 40])
    expected = 16 / 3 * norm.sf(np.sqrt(np.minimum(t, 1 / t)) * norm.isf(q / 2))
    np.testing.assert_allclose(watched_p(q, t), np.minimum(1, expected), rtol=1e-11)


def test_a_look_at_the_start_cannot_win():
    assert watched_p([0, 1e-300, 0.5, 1], 0).tolist() == [1, 1, 1, 1]
    assert look_level(0.05, 0) == 0


def test_a_p_value_that_underflowed_is_no_infinite_evidence():
    assert watched_p(0, 0.001) > 0.5
    assert watched_p(0, 0.5) < 1e-150


@pytest.mark.parametrize("t", [0.05, 0.5, 1, 3])
@pytest.mark.parametrize("threshold", [1e-12, 1e-4, 0.05, 0.99])
def test_the_look_level_is_where_the_decision_turns(threshold, t):
    level = look_level(threshold, t)
    assert watched_p(level * (1 - 1e-8), t) < threshold < watched_p(level * (1 + 1e-8), t)


def test_thresholds_at_the_ends_of_their_range():
    assert look_level([0, 1, 7], 0.5).tolist() == [0, 1, 1]
    assert np.isnan([look_level(np.nan, 0.5), look_level(0.1, np.nan), watched_p(np.nan, 1)]).all()


def test_two_looks_must_agree_until_the_planned_end():
    assert confirmed_p(0.01, 0.3, [0.5, 0.999, 1, 2]).tolist() == [0.3, 0.3, 0.01, 0.01]
    assert confirmed_p(0.3, 0.01, 0.5) == 0.3


def test_dates_in_nanoseconds_are_not_rounded():
    start = 1_700_000_000_000_000_001
    looks = start + np.array([0, 1, 4, 6])
    assert share_of_plan(looks, start, start + 4).tolist() == [0, 0.25, 1, 1.5]


def test_the_price_bounds_the_exact_chance_of_crossing_and_is_tight():
    c = np.linspace(0.01, 30, 500)
    over_one_tail = 3 - np.exp(4 * c**2 + log_ndtr(-3 * c) - log_ndtr(-c))
    assert PRICE_OF_WATCHING - 0.001 < over_one_tail.max() <= PRICE_OF_WATCHING
