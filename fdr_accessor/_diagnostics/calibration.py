"""Warnings about the rows that `ConformalPValues` is fitted on, and those that it ranks."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, stats

from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._messages import show_some, warn
from fdr_accessor._table.conformal import Ladder
from fdr_accessor._table.names import recognise

_USUAL_ALPHA = 0.05
_STRONG_CORRELATION = 0.5
_FALSE_ALARMS = 1e-3  # for independent rows, over all lags together
_MOST_ROWS = 200_000  # so many rows show whether scores follow their own past


def check_labels(y: ArrayLike | None) -> None:
    """Warn of labels with several values, some of which may mark anomalies."""
    if y is None:
        return
    values: list[object] = []
    with suppress(TypeError, ValueError):  # y is ignored, so its form must cause no error
        values = pd.Series(np.ravel(np.asarray(y))).dropna().unique().tolist()
    if len(values) > 1:
        warn(
            "labels_ignored",
            f"ConformalPValues ignores y, and takes every row as normal, but y has several values "
            f"({show_some(values, 3)}).",
            "Anomalies among these rows would make later ones look normal. Fit on the normal rows "
            "alone, as in fit(X[y == 0]) if 0 marks them. If all are normal, leave y out.",
        )


def check_times(features: pd.DataFrame) -> None:
    """Warn of dates and times among the detector's features."""
    named_as_time = [column.name for column in recognise(features).get("time", ())]
    times = [
        name
        for name, dtype in features.dtypes.items()
        if dtype.kind == "M" or name in named_as_time
    ]
    if times:
        warn(
            "times_as_features",
            f"The detector takes the times in {show_some(times)} as features, and every later row "
            "is unusual in those.",
            "Name them in keep, or rename a column that holds a measurement.",
        )


def check_size(ladder: Ladder) -> None:
    """Warn of a calibration that is too small for any alert."""
    if ladder.smallest > _USUAL_ALPHA:
        warn(
            "few_calibration_rows",
            f"With {ladder.n_rows:,} calibration rows no p-value is below "
            f"{ladder.smallest:.3g}, so there can be no alerts at the usual thresholds.",
            "Fit on more normal rows: a threshold of 0.001 needs "
            f"{ladder.rows_to_reach(0.001):,} that calibrate.",
        )


def check_independence(scores: Floats, rows: Ints | None) -> None:
    """Warn if the calibration scores follow their own past.

    `rows` are their rising positions in the table, if only some of its rows calibrate.
    """
    if (scores[1:] >= scores[:-1]).all() or (scores[1:] <= scores[:-1]).all():
        return  # sorted scores have lost their order in time
    if rows is None:
        rows = np.arange(len(scores))
    is_early = rows < rows[0] + _MOST_ROWS
    correlations = _clear_correlations(scores[is_early], rows[is_early])
    strong_lags = np.flatnonzero(correlations >= _STRONG_CORRELATION)
    if not len(strong_lags):
        return
    lag = strong_lags[0]
    apart = "in neighbouring rows" if lag == 1 else f"{lag:,} rows apart"
    warn(
        "calibration_autocorrelated",
        f"The calibration rows are not independent: scores {apart} have a rank correlation of "
        f"{min(correlations[lag], 1):.2f}.",
        "No guarantee holds then, and false alerts may come in floods. If readings follow their "
        "own past, score each one's change since the last, as from groupby('sensor').diff(). If "
        "sensors have different normal ranges, fit one ConformalPValues for each kind.",
    )


def _clear_correlations(scores: Floats, rows: Ints) -> Floats:
    """Give the rank correlation at each lag, or 0 where chance could explain it.

    Every lag is tried, since with several sensors in a table one's readings are many rows apart.
    """
    ranks = stats.rankdata(scores)
    if ranks.std() == 0:
        return np.zeros(1)
    standard = (ranks - ranks.mean()) / ranks.std()

    # The rows that fitted the detector are gaps in the series.
    series = np.zeros(rows[-1] + 1)
    series[rows] = standard
    is_present = np.zeros(len(series))
    is_present[rows] = 1
    products = _lagged_products(series)
    pairs = np.maximum(_lagged_products(is_present).round(), 1)

    # The form of Bernstein's inequality. Its second term allows for scores that are mostly tied.
    log_odds = math.log(len(pairs) / _FALSE_ALARMS)
    largest_product = np.max(standard**2)
    by_chance = np.sqrt(2 * log_odds * pairs) + 2 / 3 * log_odds * largest_product
    correlations = np.where(products > by_chance, products / pairs, 0.0)
    correlations[0] = 0  # each score with itself
    return correlations


def _lagged_products(series: Floats) -> Floats:
    """Sum series[i] * series[i + lag] over i, for each lag up to half of the length."""
    size = fft.next_fast_len(2 * len(series), real=True)
    power = np.abs(fft.rfft(series, size)) ** 2
    return fft.irfft(power, size)[: len(series) // 2 + 1]


def warn_of_fitted_rows() -> None:
    """Warn that rows which `fit` saw are being ranked as new ones."""
    warn(
        "fitted_rows_again",
        "X holds rows that ConformalPValues was fitted on.",
        "Their p-values are not valid, so nothing is guaranteed: pass only new rows.",
    )


def check_gaps(features: pd.DataFrame, had_gaps: Bools) -> None:
    """Warn of missing values in a feature that had none in `fit`."""
    gaps = features.isna().to_numpy() & ~had_gaps
    if not gaps.any():
        return
    position = int(gaps.any(axis=0).argmax())
    column = Column(features.columns[position], features.iloc[:, position])
    warn(
        "new_gaps",
        f"{column.title} has missing values ({column.point_at(gaps[:, position])}), and had "
        "none in fit.",
        "The detector scored these rows all the same, so an anomaly in them may raise no "
        "alert. Drop them, and watch for gaps by other means.",
    )
