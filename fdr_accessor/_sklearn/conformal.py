"""From a detector's scores to p-values, by their rank among the scores of normal rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._diagnostics import calibration as calibration_checks
from fdr_accessor._diagnostics.conformal import announce
from fdr_accessor._messages import show, show_some
from fdr_accessor._sklearn.inputs import Output, Rows
from fdr_accessor._sklearn.mixins import TableTransformer
from fdr_accessor._sklearn.readings import Readings, Seen
from fdr_accessor._table.conformal import Ladder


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
        Columns that the detector must not see, such as the time and the sensor's name. They
        pass through to the output. Never name a reading here, since its anomalies would go
        unseen. To have the readings beside the p-values, use ``X.join(output["p"])``. An
        array's columns are named by position.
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
    Drift and autocorrelation break that. `fit` warns of strong autocorrelation.

    With a probability of at least `confidence`, the p-values are then independent and valid given
    the calibration rows, and a claim that needs only that holds. Overall, a bound of alpha on the
    FDR becomes alpha + 1 - confidence. This is our own argument, a union bound.

    With ``confidence=None`` each p-value is valid alone, and they are positively dependent (Bates
    et al. 2023; with tied scores, our own argument). ``lond``, ``toad``, ``alpha_spending`` and
    ``fallback`` keep their claims.

    In neither case are they uniformly conservative, so the ADDIS methods and ``lord`` with
    ``tau`` have no claim. The next step of a Pipeline warns of a method that has no claim, and
    of thresholds below `smallest_p_`. P-values that were filtered, changed or saved on their way
    there may draw no warning.

    For live alerts, a fixed threshold on these p-values is the place to start. An FDR method
    serves a list of alerts whose false share must be stated.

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

    def fit(self, X: Rows, y: ArrayLike | None = None) -> Self:
        """Fit the detector on some of the rows, and score the others.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_rows, n_columns)
            Normal rows, in the order of time.
        y : ignored
            Every row counts as normal, so labels with several values draw a warning.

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
        readings = self._read(X, fewest_rows=1)
        kept = self._find_kept(readings)
        features = _feature_positions(readings, kept)
        self._check_features(readings, features)
        detector, calibration_rows = self._fit_detector(readings, features)
        scores = _score(detector, readings, features, calibration_rows)
        seen = Seen.of(readings.table.iloc[:, features])
        ladder = Ladder.for_rows(len(scores), confidence)

        calibration_checks.check_labels(y)
        calibration_checks.check_independence(scores, calibration_rows)
        calibration_checks.check_size(ladder)

        # Whatever can fail comes before this, so that an error leaves the estimator as it was.
        validate_data(self, readings.outline(), skip_check_array=True)
        self.estimator_ = detector
        self.smallest_p_ = ladder.smallest
        self._scores = np.sort(scores)
        self._ladder = ladder
        self._seen = seen
        self._layout = [*kept, "p"]
        self._labels = readings.labels
        return self

    def transform(self, X: Rows) -> Output:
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

    def fit_transform(self, X: Rows, y: ArrayLike | None = None) -> Output:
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
        return self.fit(X, y)._rank(X, of_fitted_rows=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan
        return tags

    def _read(self, X: Rows, fewest_rows: int) -> Readings:
        """Read X. Without a detector, it may be a flat list of scores."""
        if self.estimator is None and isinstance(X, np.ndarray | list) and np.ndim(X) == 1:
            X = np.asanyarray(X)[:, None]
        return Readings(X, fewest_rows)

    def _find_kept(self, readings: Readings) -> list[int]:
        """Give the positions of the columns that `keep` names."""
        if self.keep is None:
            return []
        names = [self.keep]
        if isinstance(self.keep, list | tuple | pd.Index | np.ndarray):
            names = list(self.keep)
        kept = list(dict.fromkeys(readings.find(name) for name in names))
        if "p" in [readings.labels[position] for position in kept]:
            raise ValueError("keep names 'p', which is the p-values' name. Rename that column.")
        return kept

    def _check_features(self, readings: Readings, features: list[int]) -> None:
        """Check that the columns which are not kept can be scored."""
        labels = [readings.labels[position] for position in features]
        if not labels:
            raise ValueError("X has no column to score, besides those in keep.")
        if self.estimator is None:
            if len(labels) > 1:
                raise ValueError(
                    "Without an estimator X must be one column of scores, not "
                    f"{show_some(labels)}. Pass a detector such as IsolationForest(), or name the "
                    "other columns in keep."
                )
        elif not hasattr(self.estimator, "steps"):  # a Pipeline's steps may encode the times
            calibration_checks.check_times(readings.table.iloc[:, features])

    def _fit_detector(
        self, readings: Readings, features: list[int]
    ) -> tuple[BaseEstimator | None, Ints | None]:
        """Give the fitted detector, and the rows that calibrate, or None if all do."""
        n_rows = len(readings.table)
        if self.estimator is not None and not hasattr(self.estimator, "score_samples"):
            raise TypeError(_explain_missing_scores(self.estimator))
        if self.estimator is None or isinstance(self.estimator, FrozenEstimator):
            _checks.number("calibration", self.calibration, _checks.UP_TO_ONE)
            _check_enough_rows(n_rows, fewest=1)
            return self.estimator, None

        share = _checks.number("calibration", self.calibration, _checks.OPEN_UNIT)
        _check_enough_rows(n_rows, fewest=2)
        random = check_random_state(self.random_state)
        shuffled = random.permutation(n_rows)
        # Each part gets at least one row.
        n_calibrating = min(max(round(share * n_rows), 1), n_rows - 1)
        calibration_rows = np.sort(shuffled[:n_calibrating])
        training_rows = np.sort(shuffled[n_calibrating:])

        detector = clone(self.estimator)
        if _checks.is_number(self.random_state):
            _seed_if_unseeded(detector, int(self.random_state))
        elif self.random_state is not None:
            _seed_if_unseeded(detector, random.randint(n_rows))
        detector.fit(readings.features(features, training_rows))
        return detector, calibration_rows

    def _rank(self, X: Rows, of_fitted_rows: bool) -> Output:
        """Score the rows, and give each the p-value of its rank among the calibration scores."""
        readings = self._read(X, fewest_rows=0)
        validate_data(self, readings.outline(), reset=False, skip_check_array=True)
        if isinstance(X, pd.DataFrame):
            _check_column_order(readings.labels, self._labels)
        kept = [column for column in self._layout if isinstance(column, int)]
        features = _feature_positions(readings, kept)
        scores = _score(self.estimator_, readings, features, None)

        # A tie counts as at least as anomalous, which keeps tied scores valid.
        n_as_anomalous = len(self._scores) - np.searchsorted(self._scores, scores, "left")
        p = self._ladder.steps[n_as_anomalous]

        if not of_fitted_rows:
            feature_table = readings.table.iloc[:, features]
            if self._seen.are_among(feature_table):
                calibration_checks.warn_of_fitted_rows()
            calibration_checks.check_gaps(feature_table, self._seen.gaps)
        announce(
            self._ladder, p, scores=scores, calibration=self._scores, of_fitted_rows=of_fitted_rows
        )
        return readings.with_p(kept, p, self._wants_pandas())


def _feature_positions(readings: Readings, kept: list[int]) -> list[int]:
    return [position for position in range(len(readings.labels)) if position not in kept]


def _check_enough_rows(n_rows: int, fewest: int) -> None:
    if n_rows < fewest:
        # scikit-learn's checks expect the word "sample".
        raise ValueError(f"X has {n_rows} sample(s). Fit on many normal rows, such as thousands.")


def _check_column_order(labels: list[Hashable], fitted: list[Hashable]) -> None:
    """Refuse columns in another order. scikit-learn does that only if all labels are text."""
    if labels != fitted and set(labels) == set(fitted):
        raise ValueError(
            f"X has the columns {show_some(labels)}, but fit saw them as {show_some(fitted)}. "
            "Put them in that order."
        )


def _explain_missing_scores(estimator: object) -> str:
    """Say what to do with an estimator that has no `score_samples`."""
    model = estimator
    while isinstance(model, Pipeline | FrozenEstimator):
        model = model[-1] if isinstance(model, Pipeline) else model.estimator

    problem = f"{show(estimator)} has no score_samples"
    other_rows = "Train it on other rows, and give ConformalPValues() with no estimator"
    if isinstance(model, BaseEstimator) and is_classifier(model):
        scores = "decision_function(X)"
        if hasattr(model, "predict_proba"):
            scores = "predict_proba(X)[:, 1]"
        return (
            f"{problem}: it is a classifier, which needs labels. {other_rows} its scores, such as "
            f"model.{scores} if class 1 is the anomalies. Fit that on the scores of normal rows."
        )
    if isinstance(model, BaseEstimator) and is_regressor(model):
        return (
            f"{problem}: it is a regressor. {other_rows} its errors, as in "
            "abs(y - model.predict(X)). Fit that on the errors of normal rows."
        )
    if getattr(model, "novelty", None) is False:
        return f"{problem} for new rows. Give {type(model).__name__} novelty=True."
    return (
        f"{problem}, and the sign of any other score would be a guess. Pass a detector such as "
        "IsolationForest(), or pass your own scores as X, high for anomalies, and no estimator."
    )


def _seed_if_unseeded(detector: BaseEstimator, seed: int) -> None:
    """Set each `random_state` that is None, in the detector and in the estimators inside it."""
    for name, value in detector.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            detector.set_params(**{name: seed})


def _score(
    detector: BaseEstimator | None, readings: Readings, features: list[int], rows: Ints | None
) -> Floats:
    """Score these rows, or all of them, so that high is anomalous."""
    table = readings.table
    if not len(table):
        return np.empty(0)
    if detector is None:
        column = Column(readings.labels[features[0]], table.iloc[:, features[0]])
        scores = read_numbers(column)
        _check_scores(scores, column, source=column.title)
        return scores

    index = table.index if rows is None else table.index[rows]
    normality = np.asarray(detector.score_samples(readings.features(features, rows)), dtype=float)
    if normality.shape != index.shape:
        raise ValueError(
            f"score_samples must give one score for each of the {len(index):,} rows, "
            f"not an array of shape {normality.shape}."
        )
    column = Column("score_samples", pd.Series(normality, index))
    _check_scores(normality, column, source="The detector")
    return -normality


def _check_scores(scores: Floats, column: Column, source: str) -> None:
    is_missing = np.isnan(scores)
    if is_missing.any():
        raise ValueError(
            f"{source} has no score for some rows ({column.point_at(is_missing)}), so they could "
            "raise no alert. Drop those rows, or fill in their readings."
        )
