"""Error rates and power, with their Monte Carlo errors."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._messages import show, show_some
from fdr_accessor._simulation.runs import TestedRuns

Extra: TypeAlias = str | Iterable[str]

_RATES = ("fdr", "fdr_se", "mfdr", "mfdr_se", "power", "power_se", "rejections")
# Each further rate is the mean of one value for each run.
_EXTRAS = {
    "fwer": TestedRuns.any_false,
    "decay_fdr": TestedRuns.decayed_share,
    "fdx": TestedRuns.exceeded,
}


def score(result: pd.DataFrame, *, prefix: str = "", extra: Extra = ()) -> pd.Series:
    """Estimate FDR, mFDR and power from simulated runs that have been tested.

    Parameters
    ----------
    result : pandas.DataFrame
        A table with the columns ``run``, ``non_null`` and ``rejected``.
    prefix : str, default ""
        The ``prefix`` that the method was called with.
    extra : str or list of str, optional
        Further error rates. Each adds its value and its ``_se``.

        - ``"fwer"``, the share of runs with a false rejection.
        - ``"decay_fdr"``, the mean of V / (R + eta), where each rejection shrinks by the factor
          decay at every later stage. The decay methods bound it. It is not the FDR.
        - ``"fdx"``, the share of runs in which V / R is above alpha at some stage with R of at
          least after. `sup_lord` bounds it by delta.

        decay, eta, alpha and after are those of the method's call. Any that it lacks are the
        defaults of `decay_lord` and `sup_lord`: 0.99, 1, 0.15 and 30. A table with no record
        of a call has its stages in row order.

    Returns
    -------
    pandas.Series
        With R rejections in a run, V of them false, and means taken over the runs:

        - ``fdr``, the mean of V / max(R, 1);
        - ``mfdr``, the mean of V over the mean of max(R, 1);
        - ``power``, the mean share of non-nulls rejected, in the runs that have any;
        - ``fdr_se``, ``mfdr_se`` and ``power_se``, their standard errors, NaN for one run;
        - ``rejections``, the mean of R.

    Notes
    -----
    The rates are the same for every method, whatever it promises. With ``earn_first=True`` the
    bound is on the mean of V over one plus the mean of R, so ``mfdr`` may be above alpha.

    Examples
    --------
    >>> import pandas as pd
    >>> from fdr_accessor import simulate
    >>> result = pd.DataFrame({"run": [0, 0, 1, 1], "non_null": [True, False, True, False]})
    >>> result["rejected"] = [True, True, False, False]
    >>> simulate.score(result)[["fdr", "mfdr", "power"]].round(2).to_dict()
    {'fdr': 0.25, 'mfdr': 0.33, 'power': 0.5}
    >>> simulate.score(result, extra=["fwer"])[["fwer", "fwer_se"]].to_dict()
    {'fwer': 0.5, 'fwer_se': 0.5}
    """
    extra = check_extra(extra)
    check_table("result", result, "non_null", f"{prefix}rejected")
    return average(count(result, prefix, extra), extra)


def check_table(what: str, table: pd.DataFrame, *flags: str) -> None:
    """Demand rows, each with its run and these boolean columns."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{what} must be a pandas DataFrame, not a {type(table).__name__}.")
    absent = [name for name in ("run", *flags) if name not in table]
    if absent:
        raise KeyError(f"{what} lacks {show_some(absent)}. It has {show_some([*table.columns])}.")
    if table.empty or table["run"].isna().any():
        raise ValueError(f"{what} must have rows, and each must have a 'run'.")
    for name in flags:
        if not pd.api.types.is_bool_dtype(table[name]) or table[name].isna().any():
            raise TypeError(f"{what} must have only True and False in {show(name)}.")


def check_extra(extra: Extra) -> list[str]:
    """Give the names of the further rates, each once."""
    if isinstance(extra, str):
        extra = [extra]
    if not isinstance(extra, Iterable):
        raise TypeError(f"extra must be a list of names such as ['fwer'], not {show(extra)}.")
    names = [_checks.choice("Each of extra", name, _EXTRAS) for name in extra]
    return list(dict.fromkeys(names))


def labels(extra: Sequence[str]) -> list[str]:
    """Name the values that `average` gives."""
    names = list(_RATES)
    for name in extra:
        names += [name, f"{name}_se"]
    return names


def count(result: pd.DataFrame, prefix: str, extra: Sequence[str]) -> pd.DataFrame:
    """Give a row for each run, with its counts and the values that the extra rates average."""
    runs = TestedRuns(result, prefix)
    counts = {
        "true": runs.count(runs.rejected & runs.non_null),
        "false": runs.count(runs.false),
        "non_null": runs.count(runs.non_null),
    }
    for name in extra:
        counts[name] = _EXTRAS[name](runs)
    return pd.DataFrame(counts)


def average(counts: pd.DataFrame, extra: Sequence[str]) -> pd.Series:
    """Turn the runs' counts into rates and their standard errors."""
    rejections = counts["true"] + counts["false"]
    at_least_one = rejections.clip(lower=1)
    false_share = counts["false"] / at_least_one
    share_found = (counts["true"] / counts["non_null"]).dropna()
    mfdr = counts["false"].mean() / at_least_one.mean()
    # The delta method for a ratio of two means.
    mfdr_residuals = (counts["false"] - mfdr * at_least_one) / at_least_one.mean()

    rates = {
        "fdr": false_share.mean(),
        "fdr_se": false_share.sem(),
        "mfdr": mfdr,
        "mfdr_se": mfdr_residuals.sem(),
        "power": share_found.mean(),
        "power_se": share_found.sem(),
        "rejections": rejections.mean(),
    }
    for name in extra:
        rates[name] = counts[name].mean()
        rates[f"{name}_se"] = counts[name].sem()
    return pd.Series(rates, dtype=float)
