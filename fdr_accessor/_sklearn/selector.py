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

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array, Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._engine.state import start
from fdr_accessor._messages import show
from fdr_accessor._sklearn.base import check_params
from fdr_accessor._sklearn.inputs import Rows


class OnlineFDRSelector(SelectorMixin, BaseEstimator):
    """Select features by testing them in column order, with an online method.

    The default method needs independent features. For correlated ones, see the notes.

    Parameters
    ----------
    score_func : callable, default `sklearn.feature_selection.f_classif`
        Takes X and y, and returns the features' scores and p-values.
    method : str, default "saffron"
        The name of an accessor method that takes p-values.
    params : dict, optional
        That method's arguments. Metadata such as ``batch`` is an array with a value for
        each feature.
    alpha : float, optional
        The error rate to control, in (0, 1). By default it is that of `params`, or else the
        method's own. Giving it in both places is an error.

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

    Notes
    -----
    Correlated features have dependent p-values, and the default's FDR can then exceed alpha.
    If they are correlated only inside known groups, give each group a ``batch`` in `params`.
    For two-sided scores such as `f_classif`, that keeps the bound on the mFDR, and the FDR has no
    proof. ``method="lond", params={"dependence": "arbitrary"}`` controls the FDR under any
    dependence, and selects fewer features.

    Each `fit` tests all the columns with a new budget. To test features as they arrive, give
    their p-values to a `Stream`.

    Examples
    --------
    >>> from fdr_accessor import OnlineFDRSelector
    >>> X = [[0.1, 5], [0.2, 3], [0.0, 4], [9.1, 4], [9.0, 5], [9.2, 3]]
    >>> OnlineFDRSelector().fit(X, [0, 0, 0, 1, 1, 1]).get_support()
    array([ True, False])
    """

    alpha: float | None = None  # on the class, where a pickle that lacks it finds it

    def __init__(
        self,
        score_func: Callable[[Array, Array], tuple[ArrayLike, ArrayLike]] = f_classif,
        method: str = "saffron",
        params: Mapping[str, object] | None = None,
        alpha: float | None = None,
    ) -> None:
        self.score_func = score_func
        self.method = method
        self.params = params
        self.alpha = alpha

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
        settings = self._settings()
        if not callable(self.score_func):
            raise TypeError(f"score_func must be a function, not {show(self.score_func)}.")
        features, target = validate_data(
            self, X, y, accept_sparse=["csr", "csc"], multi_output=True
        )
        scores, pvalues = self._score(features, target)
        names = getattr(self, "feature_names_in_", None)
        tests = pd.Series(pvalues, index=names, name="pvalues_")
        result = tables.annotate(settings, start(settings), tests)

        self.scores_ = scores
        self.pvalues_ = pvalues
        self.thresholds_ = result[settings.prefix + "threshold"].to_numpy(copy=True)
        self.support_: Bools = result[settings.prefix + "rejected"].to_numpy(copy=True)
        return self

    def _settings(self) -> Settings:
        """Check the method and its arguments."""
        options = dict(check_params(self.params))
        if self.alpha is not None:
            if "alpha" in options:
                raise ValueError(
                    f"alpha is given twice: as alpha={show(self.alpha)}, and as "
                    f"{show(options['alpha'])} in params. Take it out of params."
                )
            options["alpha"] = self.alpha
        settings = Settings(self.method, options)
        if settings.value_role != "p":
            raise ValueError(f"{self.method} takes e-values, but score_func gives p-values.")
        return settings

    def _score(self, X: Array, y: Array) -> tuple[Floats, Floats]:
        """Give each feature's score and p-value."""
        n_features = X.shape[1]
        answer = self.score_func(X, y)
        if isinstance(answer, tuple | list) and len(answer) == 2:
            scores, pvalues = answer
            if np.shape(pvalues) == (n_features,):
                return np.asarray(scores), np.asarray(pvalues)
        raise ValueError(
            f"score_func must return (scores, pvalues) with a value for each of the "
            f"{n_features:,} features, as f_classif, f_regression and chi2 do, "
            f"not {show(answer)}."
        )

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
