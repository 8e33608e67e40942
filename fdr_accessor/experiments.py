"""A/B tests: p-values from counts or means, and the number of users that a test needs.

Examples
--------
>>> import pandas as pd
>>> from fdr_accessor import experiments
>>> arms = pd.DataFrame({"arm": ["A", "B"], "users": [9000, 9000], "buyers": [450, 560]})
>>> tests = experiments.versus_control(
...     arms, arm="arm", control="A", n="users", events="buyers", alternative="greater"
... )
>>> tests.onlinefdr.lord()["rejected"].tolist()
[True]
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

from fdr_accessor._experiments.comparing import compare_table
from fdr_accessor._experiments.planning import users_needed

if TYPE_CHECKING:
    import pandas as pd
    from narwhals.stable.v2.typing import IntoDataFrameT
    from numpy.typing import ArrayLike

    from fdr_accessor._arrays.types import Ints
    from fdr_accessor._core.sides import Alternative
    from fdr_accessor._experiments.arguments import Names

__all__ = ["sample_size", "versus_control"]


def versus_control(
    table: IntoDataFrameT,
    *,
    alternative: Alternative,
    n: Names,
    events: Names = None,
    mean: Names = None,
    sd: Names = None,
    variance: Names = None,
    experiment: Names = None,
    arm: Hashable = None,
    control: Hashable = None,
    share: Names = None,
) -> IntoDataFrameT:
    """Test each variant against its control, from the totals of each arm.

    Rates get Fisher's exact test, and means get Welch's t-test.

    A long table has a row for each arm, and needs `arm` and `control`. A wide table has a row
    for each comparison. There, each of `n`, `events`, `mean`, `sd`, `variance` and `share` is
    a pair of columns: the variant's, and then the control's.

    Parameters
    ----------
    table : pandas, polars or pyarrow table
        The totals. It is never changed.
    alternative : {"greater", "less", "two-sided"}
        Whether to look for a variant that is higher than its control, lower, or either. Only
        a one-sided test can speak of wins. Choose the side before you see the data.
    n : column name, or a pair
        The number of users, or of whichever units were randomised.
    events : column name, or a pair, optional
        For a rate: how many of those users had the event, such as a purchase.
    mean : column name, or a pair, optional
        For a mean: the average over those users. It needs `sd` or `variance`.
    sd, variance : column name, or a pair, optional
        The sample standard deviation or variance among the users, not the standard error.
    experiment : column name or a list of them, optional
        The columns that a variant shares with its control, such as the test, the day and the
        metric. By default a long table is one experiment. In a wide table these columns only
        name the experiment in messages.
    arm : column name, optional
        The names of the arms, in a long table.
    control : value, optional
        The control's name in the column `arm`.
    share : column name, or a pair, optional
        Each arm's planned share of the traffic, on any scale. By default the shares are equal.

    Returns
    -------
    table of the same kind
        The variants' rows, with their own columns and index, and these new columns.

        - ``baseline``: the control's rate or mean.
        - ``estimate``: the variant's rate or mean, less the control's.
        - ``se``, ``df``: the estimate's standard error and degrees of freedom.
        - ``p``: the p-value. It is empty if a cell that it needs is empty.
        - ``alternative``: the direction that was tested.
        - ``split_p``: a p-value for whether the arms' sizes fit their planned shares.

    Raises
    ------
    ValueError
        If a count is negative or fractional, an arm has more events than users, an experiment
        lacks its control or has an arm twice, or a new column's name is taken.

    Warns
    -----
    OnlineFDRWarning
        If the arms' sizes do not fit their shares, if unequal arms have few events or a skewed
        mean, or if the data allow no test. No row is dropped.

    Examples
    --------
    >>> import pandas as pd
    >>> arms = pd.DataFrame(
    ...     {
    ...         "test": ["price", "price", "price", "banner", "banner"],
    ...         "arm": ["A", "B", "C", "A", "B"],
    ...         "users": [9000, 9050, 8980, 4000, 4020],
    ...         "buyers": [450, 560, 441, 200, 190],
    ...     }
    ... )
    >>> tests = versus_control(
    ...     arms, experiment="test", arm="arm", control="A",
    ...     n="users", events="buyers", alternative="greater",
    ... )
    >>> tests[["test", "arm", "baseline", "estimate", "p"]].round(4)
         test arm  baseline  estimate       p
    1   price   B      0.05    0.0119  0.0003
    2   price   C      0.05   -0.0009  0.6215
    4  banner   B      0.05   -0.0027  0.7329

    A wide table of means:

    >>> wide = pd.DataFrame(
    ...     {"n": [800], "n0": [790], "m": [31.5], "m0": [29.9], "s": [11.0], "s0": [10.5]}
    ... )
    >>> versus_control(
    ...     wide, n=("n", "n0"), mean=("m", "m0"), sd=("s", "s0"), alternative="two-sided"
    ... )["p"].round(4).tolist()
    [0.0031]
    """
    numbers = {
        "n": n,
        "events": events,
        "mean": mean,
        "sd": sd,
        "variance": variance,
        "share": share,
    }
    variants = compare_table(table, alternative, numbers, experiment, arm, control)
    return cast("IntoDataFrameT", variants)


def sample_size(
    threshold: ArrayLike,
    effect: ArrayLike,
    *,
    alternative: Alternative,
    baseline: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    power: ArrayLike = 0.8,
    ratio: ArrayLike = 1,
    watched: bool = False,
) -> int | Ints | pd.Series:
    """Give the number of users that a variant needs, for the tests of `versus_control`.

    Every number may also be an array or a Series.

    Parameters
    ----------
    threshold : float
        The threshold that the test will get, as from ``next_threshold``.
    effect : float
        The smallest difference that is worth finding, as an absolute difference: 0.01 for a
        rise from 5% to 6%. For ``alternative="less"`` it is negative.
    alternative : {"greater", "less", "two-sided"}
        The direction that will be tested.
    baseline : float, optional
        For a rate: the control's rate.
    sd : float, optional
        For a mean: the standard deviation among users.
    power : float, default 0.8
        The chance of a discovery if the effect is real and of this size.
    ratio : float, default 1
        The control's size over the variant's.
    watched : bool, default False
        Whether the test will be looked at while it runs, in a ``Logbook`` with ``look``.

    Returns
    -------
    int, numpy.ndarray or pandas.Series
        The users of the variant. The control needs `ratio` times as many.

    Notes
    -----
    The formulas are approximations. They are closest for arms of equal size, and promise too
    much for a mean if an arm has only a few dozen users.

    Examples
    --------
    >>> sample_size(0.0014, 0.003, baseline=0.015, alternative="greater")
    53471
    >>> sample_size([0.05, 0.0014], 0.25, sd=1, alternative="greater", watched=True)
    array([275, 546])
    """
    given = {"threshold": threshold, "effect": effect, "power": power, "ratio": ratio}
    if baseline is not None and sd is None:
        given["baseline"] = baseline
    elif sd is not None and baseline is None:
        given["sd"] = sd
    else:
        raise TypeError("Pass exactly one of baseline=, for a rate, and sd=, for a mean.")
    return users_needed(given, alternative, watched)
