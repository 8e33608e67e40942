"""The tests themselves, on arrays with an entry for each comparison. NaN is an empty cell."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, erfc, stdtr
from scipy.stats import hypergeom

from fdr_accessor._arrays.types import Bools, Floats, Ints

# Older versions of scipy count a hypergeometric population in 32 bits, and overflow in silence.
MOST_USERS_FOR_FISHER = 2_000_000_000


class Comparisons(NamedTuple):
    """Each variant against its control."""

    baseline: Floats
    estimate: Floats
    se: Floats
    df: Floats
    p: Floats
    is_undefined: Bools  # the data allow no test, so p is 1


def compare_rates(
    n: Floats, events: Floats, control_n: Floats, control_events: Floats, alternative: str
) -> Comparisons:
    """Run Fisher's exact test, and estimate the difference between the rates."""
    with np.errstate(invalid="ignore", divide="ignore"):
        rate = events / n
        baseline = control_events / control_n
        se = np.sqrt(rate * (1 - rate) / n + baseline * (1 - baseline) / control_n)
    estimate = rate - baseline

    all_users = n + control_n
    all_events = events + control_events
    is_known = ~np.isnan(all_users + all_events)
    nothing_varies = (all_events == 0) | (all_events == all_users)
    is_undefined = is_known & ((n == 0) | (control_n == 0) | nothing_varies)

    # The lower tail of the variant's events is the upper tail of the control's.
    looks_up = _looks_up(estimate, alternative)
    arm_users = np.where(looks_up, n, control_n)
    arm_events = np.where(looks_up, events, control_events)
    tail = hypergeom.sf(arm_events - 1, all_users, all_events, arm_users)

    p = _p_from_tail(tail, alternative, is_known, is_undefined)
    df = np.where(is_known, np.inf, np.nan)
    return Comparisons(baseline, estimate, se, df, p, is_undefined)


def compare_means(
    n: Floats,
    mean: Floats,
    sd: Floats,
    control_n: Floats,
    control_mean: Floats,
    control_sd: Floats,
    alternative: str,
) -> Comparisons:
    """Run Welch's test, and estimate the difference between the means."""
    estimate = mean - control_mean
    is_known = ~np.isnan(estimate + n + control_n + sd + control_sd)
    has_too_few = (n < 2) | (control_n < 2)

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        variant_se = sd / np.sqrt(n)
        control_se = control_sd / np.sqrt(control_n)
        se = np.hypot(variant_se, control_se)
        se[has_too_few] = np.nan
        # Welch and Satterthwaite's formula in shares of the variance, which no unit can overflow.
        variant_share = np.square(variant_se / se)
        control_share = np.square(control_se / se)
        df = 1 / (variant_share**2 / (n - 1) + control_share**2 / (control_n - 1))
        statistic = estimate / se

    looks_up = _looks_up(estimate, alternative)
    tail = stdtr(df, np.where(looks_up, -statistic, statistic))

    is_undefined = is_known & (has_too_few | (se == 0))
    p = _p_from_tail(tail, alternative, is_known, is_undefined)
    return Comparisons(control_mean, estimate, se, df, p, is_undefined)


def _looks_up(estimate: Floats, alternative: str) -> Bools | bool:
    """Tell whether the upper tail is the one that gives the p-value."""
    if alternative == "two-sided":
        # The tail that the estimate points away from holds the median, so it is at least 1/2.
        return estimate > 0
    return alternative == "greater"


def _p_from_tail(tail: Floats, alternative: str, is_known: Bools, is_undefined: Bools) -> Floats:
    sides = 2 if alternative == "two-sided" else 1
    p = np.minimum(1.0, sides * tail)
    p[is_undefined] = 1.0
    p[~is_known] = np.nan
    return p


def split_pvalues(n: Floats, share: Floats | None, experiment: Ints) -> Floats:
    """Give Pearson's test of the arms' sizes against their shares, for each experiment.

    The arguments have an entry for each arm, and `experiment` numbers the experiments from 0.
    An arm whose size or share is unknown is left out.
    """
    if share is None:
        share = np.ones_like(n)
    is_known = ~np.isnan(n + share)
    if not is_known.all():
        n = np.where(is_known, n, 0.0)
        share = np.where(is_known, share, 0.0)

    users = np.bincount(experiment, weights=n)
    arms = np.bincount(experiment, weights=is_known)
    with np.errstate(invalid="ignore", divide="ignore"):
        users_per_share = users / np.bincount(experiment, weights=share)
        expected = share * users_per_share[experiment]
        misfit = np.where(expected > 0, np.square(n - expected) / expected, 0.0)
    statistic = np.bincount(experiment, weights=misfit)

    # With two arms the tail is the normal one, which scipy computes many times faster.
    split_p = erfc(np.sqrt(statistic / 2))
    has_more = arms > 2
    split_p[has_more] = chdtrc(arms[has_more] - 1, statistic[has_more])
    split_p[arms < 2] = np.nan
    return split_p
