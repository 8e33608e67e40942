"""Feature selection in which the features are the stream of tests."""

from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin, f_classif
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fdr_accessor._arrays.types import Array, Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._engine.state import start
from fdr_accessor._messages import show
from fdr_accessor._sklearn.base import settings_of
from fdr_accessor._sklearn.inputs import Rows


class OnlineFDRSelector(SelectorMixin, BaseEstimator):
    """Select features by testing them in column order: `SelectFdr` for features that arrive.

    With a method that plans ahead, adding columns at the end never changes an earlier choice.

    Parameters
    ----------
    score_func : callable, default `sklearn.feature_selection.f_classif`
        Takes X and y, and returns the features' scores and p-values.
    method : str, default "saffron"
        The name of an accessor method that takes p-values.
    params : dict, optional
        That method's arguments. Metadata such as ``batch`` is an array with a value for
        each feature.

    Attributes
    ----------
    scores_, pvalues_ : numpy.ndarray of shape (n_features,)
        What `score_func` returned. A feature whose p-value is NaN is never selected.
    thresholds_ : numpy.ndarray of shape (n_features,)
        The threshold that each p-value was compared with.
    support_ : numpy.ndarray of bool
        Whether each feature is selected.
    n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Examples
    --------
    >>> from fdr_accessor import OnlineFDRSelector
    >>> X = [[0.1, 5], [0.2, 3], [0.0, 4], [9.1, 4], [9.0, 5], [9.2, 3]]
    >>> OnlineFDRSelector().fit(X, [0, 0, 0, 1, 1, 1]).get_support()
    array([ True, False])
    """

    def __init__(
        self,
        score_func: Callable[[Array, Array], tuple[ArrayLike, ArrayLike]] = f_classif,
        method: str = "saffron",
        params: Mapping[str, object] | None = None,
    ) -> None:
        self.score_func = score_func
        self.method = method
        self.params = params

    def fit(self, X: Rows, y: ArrayLike) -> Self:
        """Score the features, and test them from first to last.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features, in an order that does not depend on their scores.
        y : array-like of shape (n_samples,)
            The target.

        Returns
        -------
        self

        Examples
        --------
        >>> selector = OnlineFDRSelector(method="lord", params={"pi": 0.5})
        >>> selector.fit([[0, 5], [1, 3], [8, 4], [9, 4]], [0, 0, 1, 1]).thresholds_
        array([0.025 , 0.0125])
        """
        settings = settings_of(self.method, self.params)
        if settings.value_role != "p":
            raise ValueError(f"{self.method} takes e-values, but score_func gives p-values.")
        if not callable(self.score_func):
            raise TypeError(f"score_func must be a function, not {show(self.score_func)}.")
        checked = validate_data(self, X, y, accept_sparse=["csr", "csc"], multi_output=True)
        scores, pvalues = self._score(*checked)
        tests = pd.Series(pvalues, getattr(self, "feature_names_in_", None), name="pvalues_")
        result, _ = tables.feed(settings, start(settings), tests, remember=False)
        self.scores_, self.pvalues_ = scores, pvalues
        self.thresholds_ = result[settings.prefix + "threshold"].to_numpy(copy=True)
        self.support_: Bools = result[settings.prefix + "rejected"].to_numpy(copy=True)
        return self

    def _score(self, X: Array, y: Array) -> tuple[Floats, Floats]:
        scored = self.score_func(X, y)
        is_pair = isinstance(scored, tuple | list) and len(scored) == 2
        if not is_pair or np.shape(scored[1]) != (X.shape[1],):
            raise ValueError(
                f"score_func must return (scores, pvalues) with a value for each of the "
                f"{X.shape[1]:,} features, as f_classif, f_regression and chi2 do, "
                f"not {show(scored)}."
            )
        return np.asarray(scored[0]), np.asarray(scored[1])

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
