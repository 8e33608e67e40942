"""What the estimators that return tables share: their container, and the names of their input."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from fdr_accessor._arrays.types import Labels
from fdr_accessor._messages import show_some
from fdr_accessor._sklearn.inputs import positional_names


class TableTransformer(TransformerMixin, BaseEstimator):
    """A transformer that passes columns through, and adds named ones of its own."""

    n_features_in_: int
    feature_names_in_: Labels
    _layout: list[int | str]  # each output column: an input's position, or a result's name

    # What set_output was told, which scikit-learn offers no public way to read.
    _container: str | None = None

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        """Name the columns that `transform` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names for the columns of X. By default those seen in `fit`, or else x0, x1, ...

        Returns
        -------
        numpy.ndarray of str

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer().fit([[0.001]]).get_feature_names_out().tolist()
        ['x0', 'threshold', 'rejected', 'fdp_hat']
        """
        check_is_fitted(self)
        names = self._names_in()
        if input_features is not None:
            names = self._check_input_features(input_features)
        names_out = [
            names[column] if isinstance(column, int) else column for column in self._layout
        ]
        return np.array(names_out, dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that `transform` and `fit_transform` return.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            By default the choice stays as it is.

        Returns
        -------
        self

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).set_output(transform="pandas").fit_transform([[0.001]])
              x0  threshold  rejected  fdp_hat
        0  0.001      0.005       1.0    0.005
        """
        super().set_output(transform=transform)
        if transform is not None:
            self._container = transform
        return self

    def __sklearn_clone__(self) -> Self:
        return super().__sklearn_clone__().set_output(transform=self._container)

    def _wants_pandas(self) -> bool:
        """Tell whether `set_output`, or else the global setting, asks for pandas."""
        container = self._container or get_config()["transform_output"]
        return container == "pandas"

    def _names_in(self) -> list[str]:
        """Name the columns that fit saw, by position if scikit-learn kept no names."""
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        return positional_names(self.n_features_in_)

    def _check_input_features(self, input_features: ArrayLike) -> list[str]:
        """Check a caller's names for the columns of X, in the words that scikit-learn expects."""
        names = self._names_in()
        given = np.asarray(input_features, dtype=object).tolist()
        if hasattr(self, "feature_names_in_") and given != names:
            raise ValueError(
                f"input_features is not equal to feature_names_in_: {show_some(names)}."
            )
        if len(given) != len(names):
            raise ValueError(
                f"input_features should have length equal to the number of features "
                f"({len(names)}), not {len(given)}."
            )
        return given
