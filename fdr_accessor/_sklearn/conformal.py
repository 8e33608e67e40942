"""From a detector's scores to p-values, by their rank among the scores of normal rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._diagnostics.conformal import Ladder, announce
from fdr_accessor._messages import show, show_some, warn
from fdr_accessor._sklearn.inputs import Result, Rows
from fdr_accessor._sklearn.mixins import TableTransformer
from fdr_accessor._sklearn.readings import Readings, Seen
from fdr_accessor._table.names import recognise

_USUAL_ALPHA = 0.05


@dataclass(eq=False, repr=False)
class ConformalPValues(TableTransformer):
    """Turn an anomaly detector's scores into p-values that an online method can test.

    Fit it on normal rows, and transform new ones. A row's p-value is small if few of the normal
    rows that were set aside to calibrate look as anomalous as it does.

    Parameters
    ----------
    estimator : estimator with ``score_samples``, optional
        A detector whose scores are low for anomalies, such as ``IsolationForest()``. A clone is
        fitted. A ``FrozenEstimator`` is used as it is, and must have been fitted on other rows.
        Without one, X is one column of scores, which are high for anomalies.
    calibration : float, default 0.5
        The share of the rows that calibrates, while the rest fit the detector. If there is
        nothing to fit, all rows calibrate.
    confidence : float or None, default 0.95
        The chance, over the calibration rows, that the p-values are valid given those rows.
        None gives the usual conformal p-values, which are smaller: see the notes.
    keep : column name or list of them, optional
        Columns that are no features and pass through, such as the time and the sensor's name.
        An array's columns are named by position.
    random_state : int, RandomState or None, default 0
        Seeds the split, and the detector if that has no seed.

    Attributes
    ----------
    estimator_ : estimator or None
        The fitted detector.
    smallest_p_ : float
        No p-value is lower, so no threshold below this can reject. With n calibration rows it is
        about 3.7 / n, or 1 / (n + 1) if `confidence` is None.
    n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Notes
    -----
    The rows must be independent, and the normal ones distributed like the calibration rows.
    Drift and autocorrelation break that.

    With a probability of at least `confidence`, the p-values are then independent and valid given
    the calibration rows, and a claim that needs only that holds. Overall, a bound of alpha on the
    FDR becomes alpha + 1 - confidence. This is our own argument, a union bound.

    With ``confidence=None`` each p-value is valid alone, and they are positively dependent (Bates
    et al. 2023; with tied scores, our own argument). ``lond``, ``toad``, ``alpha_spending`` and
    ``fallback`` keep their claims.

    In neither case are they uniformly conservative, so the ADDIS methods and ``lord`` with
    ``tau`` have no claim. A transformer that tests these p-values warns of all this, and of
    thresholds below `smallest_p_`.

    Examples
    --------
    >>> from fdr_accessor import ConformalPValues
    >>> normal = [[score] for score in range(99)]
    >>> ConformalPValues(confidence=None).fit(normal).transform([[49.5], [500]])
    array([[0.5 ],
           [0.01]])
    """

    estimator: BaseEstimator | None = None
    calibration: float = 0.5
    confidence: float | None = 0.95
    keep: Hashable | Sequence[Hashable] = None
    random_state: int | np.random.RandomState | None = 0

    def fit(self, X: Rows, y: object = None) -> Self:
        """Fit the detector on some of the rows, and score the others.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_rows, n_columns)
            Normal rows.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> import numpy as np
        >>> round(ConformalPValues().fit(np.arange(7400)).smallest_p_, 6)
        0.000498
        """
        confidence = self.confidence
        if confidence is not None:
            confidence = _checks.number("confidence", confidence, _checks.OPEN_UNIT)
        readings = self._read(X, 1)
        kept = self._find_kept(readings)
        features = _features(readings, kept)
        detector, rows = self._fit_detector(readings, features)
        scores = np.sort(_score(detector, readings, features, rows))
        seen = Seen.of(readings.table.iloc[:, features])

        validate_data(self, readings.outline(), skip_check_array=True)
        self.estimator_, self._scores, self._seen = detector, scores, seen
        self._layout, self._labels = [*kept, "p"], readings.labels
        self._ladder = Ladder(_steps(len(scores), confidence), confidence)
        self.smallest_p_ = float(self._ladder.steps[0])
        if self.smallest_p_ > _USUAL_ALPHA:
            warn(
                "few_calibration_rows",
                f"With {len(scores):,} calibration rows no p-value is below "
                f"{self.smallest_p_:.3g}, so there can be no alerts at the usual thresholds.",
                "Fit on more normal rows: a threshold of 0.001 needs "
                f"{self._ladder.rows_to_reach(0.001):,} that calibrate.",
            )
        return self

    def transform(self, X: Rows) -> Result:
        """Give new rows their p-values.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_rows, n_columns)
            Rows that `fit` did not see, with the same columns.

        Returns
        -------
        frame or array, as X is
            The `keep` columns, and then ``p``.

        Examples
        --------
        >>> import pandas as pd
        >>> conformal = ConformalPValues(confidence=None, keep="day")
        >>> _ = conformal.fit(pd.DataFrame({"day": 1, "score": range(99)}))
        >>> conformal.transform(pd.DataFrame({"day": [2], "score": [500]}))
           day     p
        0    2  0.01
        """
        check_is_fitted(self)
        return self._rank(X, of_fitted_rows=False)

    def fit_transform(self, X: Rows, y: object = None) -> Result:
        """Fit, and give the same rows numbers that are not valid p-values, as a Pipeline needs.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_rows, n_columns)
            Normal rows.
        y : ignored

        Returns
        -------
        frame or array, as X is
            The columns of `transform`. No guarantee holds for testing them.

        Examples
        --------
        >>> import numpy as np
        >>> ConformalPValues().fit_transform(np.arange(100)).shape
        (100, 1)
        """
        return self.fit(X)._rank(X, of_fitted_rows=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan
        return tags

    def _read(self, X: Rows, fewest: int) -> Readings:
        if self.estimator is None and isinstance(X, np.ndarray | list) and np.ndim(X) == 1:
            X = np.asanyarray(X)[:, None]
        return Readings(X, fewest)

    def _find_kept(self, readings: Readings) -> list[int]:
        names = [] if self.keep is None else [self.keep]
        if isinstance(self.keep, list | tuple | pd.Index | np.ndarray):
            names = list(self.keep)
        kept = list(dict.fromkeys(map(readings.find, names)))
        if "p" in [readings.labels[at] for at in kept]:
            raise ValueError("keep names 'p', which is the p-values' name. Rename that column.")
        others = [readings.labels[at] for at in _features(readings, kept)]
        if not others:
            raise ValueError("X has no column to score, besides those in keep.")
        if self.estimator is None and len(others) > 1:
            raise ValueError(
                f"Without an estimator X must be one column of scores, not {show_some(others)}. "
                "Pass a detector such as IsolationForest(), or name the other columns in keep."
            )
        if self.estimator is not None and not hasattr(self.estimator, "steps"):
            _check_times(readings.table.iloc[:, _features(readings, kept)])  # steps may encode them
        return kept

    def _fit_detector(
        self, readings: Readings, features: list[int]
    ) -> tuple[BaseEstimator | None, Ints | None]:
        """Give the detector, and the rows that calibrate unless all do."""
        estimator, n = self.estimator, len(readings.table)
        if estimator is not None and not hasattr(estimator, "score_samples"):
            raise TypeError(
                f"{show(estimator)} has no score_samples, and the sign of any other score would "
                "be a guess. LocalOutlierFactor needs novelty=True. For another detector, pass "
                "its scores as X, high for anomalies, and no estimator."
            )
        splits = not (estimator is None or isinstance(estimator, FrozenEstimator))
        shares = _checks.Interval(0, 1, "()" if splits else "(]")
        share = _checks.number("calibration", self.calibration, shares)
        if n <= splits:
            raise ValueError(f"X has {n} sample(s). Fit on many normal rows, such as thousands.")
        if not splits:
            return estimator, None

        random = check_random_state(self.random_state)
        order, cut = random.permutation(n), min(max(round(share * n), 1), n - 1)
        detector = clone(estimator)
        if self.random_state is not None:
            seed = self.random_state if _checks.is_number(self.random_state) else random.randint(n)
            unseeded = [
                name
                for name, value in detector.get_params().items()
                if name.rpartition("__")[2] == "random_state" and value is None
            ]
            detector.set_params(**dict.fromkeys(unseeded, seed))
        detector.fit(readings.features(features, np.sort(order[cut:])))
        return detector, np.sort(order[:cut])

    def _rank(self, X: Rows, of_fitted_rows: bool) -> Result:
        readings = self._read(X, 0)
        validate_data(self, readings.outline(), reset=False, skip_check_array=True)
        if isinstance(X, pd.DataFrame) and _are_reordered(readings.labels, self._labels):
            raise ValueError(
                f"X has the columns {show_some(readings.labels)}, but fit saw them as "
                f"{show_some(self._labels)}. Put them in that order."
            )
        kept = [at for at in self._layout if isinstance(at, int)]
        features = _features(readings, kept)
        scores = _score(self.estimator_, readings, features, None)
        # A tie counts as at least as anomalous, which keeps tied scores valid.
        p = self._ladder.steps[len(self._scores) - np.searchsorted(self._scores, scores, "left")]
        if not of_fitted_rows:
            self._doubt(readings.table.iloc[:, features])
        announce(self._ladder, p, of_fitted_rows)
        return readings.with_p(kept, p, self._wants_pandas())

    def _doubt(self, features: pd.DataFrame) -> None:
        if self._seen.are_among(features):
            warn(
                "fitted_rows_again",
                "X holds rows that ConformalPValues was fitted on.",
                "Their p-values are not valid, so nothing is guaranteed: pass only new rows.",
            )
        gaps = features.isna().to_numpy() & ~self._seen.gaps
        if gaps.any():
            at = int(gaps.any(axis=0).argmax())
            column = Column(features.columns[at], features.iloc[:, at])
            warn(
                "new_gaps",
                f"{column.title} has missing values ({column.point_at(gaps[:, at])}), and had "
                "none in fit.",
                "The detector scored these rows all the same, so an anomaly in them may raise no "
                "alert. Drop them, and watch for gaps by other means.",
            )


def _features(readings: Readings, kept: list[int]) -> list[int]:
    return [at for at in range(len(readings.labels)) if at not in kept]


def _are_reordered(labels: list[Hashable], fitted: list[Hashable]) -> bool:
    """scikit-learn checks the order of labels only if all are text."""
    return labels != fitted and set(labels) == set(fitted)


def _check_times(features: pd.DataFrame) -> None:
    named = [column.name for column in recognise(features).get("time", ())]
    times = [name for name, dtype in features.dtypes.items() if dtype.kind == "M" or name in named]
    if times:
        warn(
            "times_as_features",
            f"The detector takes the times in {show_some(times)} as features, and every later row "
            "is unusual in those.",
            "Name them in keep, or rename a column that holds a measurement.",
        )


def _steps(n: int, confidence: float | None) -> Floats:
    """Give the p-value of a score that k - 1 of n calibration scores reach, for k = 1 to n + 1."""
    k = np.arange(1.0, n + 2)
    if confidence is None:
        return k / (n + 1)
    # The chance of exceeding the k-th highest score is at most a Beta(k, n + 1 - k) variable.
    # Each bound fails with a probability of (1 - c) / (k (k + 1)), and these sum to under 1 - c.
    k = k[:-1]
    return np.append(stats.beta.isf((1 - confidence) / (k * (k + 1)), k, n + 1 - k), 1.0)


def _score(
    detector: BaseEstimator | None, readings: Readings, features: list[int], rows: Ints | None
) -> Floats:
    """Score these rows, or all, so that high is anomalous."""
    table = readings.table
    if not len(table):
        return np.empty(0)
    if detector is None:
        column = Column(readings.labels[features[0]], table.iloc[:, features[0]])
        scores = read_numbers(column)
    else:
        index = table.index if rows is None else table.index[rows]
        given = np.asarray(detector.score_samples(readings.features(features, rows)), dtype=float)
        if given.shape != index.shape:
            raise ValueError(
                f"score_samples must give one score for each of the {len(index):,} rows, "
                f"not an array of shape {given.shape}."
            )
        scores, column = -given, Column("score_samples", pd.Series(given, index))
    if (missing := np.isnan(scores)).any():
        source = column.title if detector is None else "The detector"
        raise ValueError(
            f"{source} has no score for some rows ({column.point_at(missing)}), so they could "
            "raise no alert. Drop those rows, or fill in their readings."
        )
    return scores
