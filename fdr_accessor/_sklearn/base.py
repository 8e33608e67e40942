"""What fit, transform and the other calls mean for an online procedure."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Self
from weakref import WeakKeyDictionary

import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._core.schedules import ADAPTIVE, Schedule, Wallet
from fdr_accessor._diagnostics import pipelines
from fdr_accessor._engine.state import State, start
from fdr_accessor._messages import collect_notices, show, show_some
from fdr_accessor._saving import document
from fdr_accessor._sklearn import auto, inputs
from fdr_accessor._sklearn.inputs import Id, Input, InputRules, Output, Rows
from fdr_accessor._sklearn.layout import OutputLayout, plan_layout
from fdr_accessor._sklearn.mixins import TableTransformer
from fdr_accessor._stream import Stream

# Kept outside the transformers, since scikit-learn demands that `transform` leaves them unchanged.
_small_tables: "WeakKeyDictionary[BaseTransformer, pipelines.SmallTables]" = WeakKeyDictionary()


def check_params(params: Mapping[str, object] | None) -> Mapping[str, object]:
    """Check that a method's arguments came as a dict, or not at all."""
    if not isinstance(params, Mapping | None):
        raise TypeError(
            f"params must be a dict of the method's arguments, such as {{'alpha': 0.1}}, "
            f"not {show(params)}."
        )
    return params or {}


class BaseTransformer(TableTransformer):
    """The calls of every transformer that tests p-values. Subclasses hold the arguments."""

    # With the mixin's, all that fit adds, and so all that a pickle holds besides the arguments.
    stream_: Stream | None
    _roles: list[str]  # what the columns and the index supplied
    _labels: list[Hashable] | None = None  # of columns that scikit-learn leaves unnamed
    schedule_: list[Wallet]  # only under schedule="auto"
    _tuned_on: Floats | None = None  # the distinct p-values that chose `schedule_`

    def fit(self, X: Rows, y: object = None) -> Self:
        """Check the settings and columns, and start an empty stream. No alpha is spent.

        With ``schedule="auto"``, also tune `schedule_` on these rows.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            A table with the columns that later calls will have. Only tuning reads its values.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer().fit([[0.001], [0.6]]).stream_
        <Stream lord: 0 tests, 0 rejected, wealth 0.05...>
        """
        self._fit(X)
        return self

    def fit_transform(self, X: Rows, y: object = None, **fit_params: object) -> Output:
        """Start an empty stream, and test these rows.

        With ``schedule="auto"`` they tune `schedule_` for later rows, and are themselves judged
        with ``"adaptive"``.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            As for `transform`.
        y : ignored
        **fit_params
            There are none: metadata travels as columns of X.

        Returns
        -------
        frame or array, as X is
            As from `transform`.

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).fit_transform([[0.001]])
        array([[0.001, 0.005, 1.   , 0.005]])
        """
        if not self._is_auto() or fit_params:  # fit refuses any fit_params by name
            return self.fit(X, y, **fit_params).transform(X)
        given, result = self._tune_and_test(X)
        return given.restore(result, self._added_columns(), self._wants_pandas())

    def transform(self, X: Rows) -> Output:
        """Test the rows after the recorded history, and record nothing.

        Two calls are therefore two budgets. To continue one budget, as when a model is served
        row by row, use `update`.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            A row for each test, with its metadata.

        Returns
        -------
        frame or array, as X is
            X with ``threshold``, ``rejected`` and ``fdp_hat`` added.

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).fit([[0.5]]).transform([[0.001], [0.6]])
        array([[0.001 , 0.005 , 1.    , 0.005 ],
               [0.6   , 0.0045, 0.    , 0.0095]])
        """
        given = self._read_like_fit(X)
        result = self._test_without_recording(given)
        return given.restore(result, self._added_columns(), self._wants_pandas())

    def predict(self, X: Rows) -> Bools:
        """Give only the decisions of `transform`. Like it, this records nothing.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            As for `transform`.

        Returns
        -------
        numpy.ndarray of bool
            Whether each row is rejected.

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).fit([[0.5]]).predict([[0.001], [0.6]])
        array([ True, False])
        """
        given = self._read_like_fit(X)
        result = self._test_without_recording(given)
        return _decisions(result, given.settings)

    def fit_predict(self, X: Rows, y: object = None) -> Bools:
        """Start an empty stream, and give the decisions of `fit_transform`.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            As for `transform`.
        y : ignored

        Returns
        -------
        numpy.ndarray of bool
            Whether each row is rejected.

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).fit_predict([[0.001], [0.6]])
        array([ True, False])
        """
        if not self._is_auto():
            return self.fit(X).predict(X)
        given, result = self._tune_and_test(X)
        return _decisions(result, given.settings)

    def partial_fit(self, X: Rows, y: object = None, *, id: Id = None) -> Self:
        """Record the rows as history, fitting first if need be.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            The next rows, in whole groups.
        y : ignored
        id : column name or list of them, optional
            As for `update`.

        Returns
        -------
        self

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> LordTransformer(pi=0.1).partial_fit([[0.001], [0.6]]).stream_.next_threshold()
        0.00405...
        """
        self._record(X, id)
        return self

    def update(self, X: Rows, id: Id = None) -> Output:
        """Record the rows as history, fitting first if need be, and return them annotated.

        A call that raises changes nothing.

        Parameters
        ----------
        X : pandas or polars frame, or array of shape (n_tests, n_columns)
            The next rows, in whole groups.
        id : column name or list of them, optional
            What to call the pending rows, for ``stream_.observe``.

        Returns
        -------
        frame or array, as X is
            As from `transform`. ``set_output`` does not apply.

        Examples
        --------
        >>> from fdr_accessor import LordTransformer
        >>> lord = LordTransformer(pi=0.1)
        >>> lord.update([[0.001]])
        array([[0.001, 0.005, 1.   , 0.005]])
        >>> lord.update([[0.6]])
        array([[0.6   , 0.0045, 0.    , 0.0095]])
        """
        given, result = self._record(X, id)
        return given.restore(result, self._added_columns())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _arguments(self) -> tuple[str, Mapping[str, object] | None]:
        """Give the method's name and options, as the user wrote them."""
        raise NotImplementedError

    def _is_auto(self) -> bool:
        _, options = self._arguments()
        return auto.is_auto(options)

    def _settings(self, in_place_of_auto: Schedule = "adaptive") -> Settings:
        """Check the arguments."""
        method, params = self._arguments()
        options = check_params(params)
        if auto.is_auto(options):
            options = {**options, "schedule": in_place_of_auto}
        return Settings(method, options)

    def _fit(self, X: Rows) -> None:
        settings = self._settings()
        given = inputs.read(X, InputRules(settings))
        layout = plan_layout(given)
        tuned = None
        if self._is_auto():
            tuned = auto.tune_on(given)
            settings = self._settings(tuned.schedule)
        self._become_fitted(given, layout, _new_stream(settings), tuned)

    def _tune_and_test(self, X: Rows) -> tuple[Input, pd.DataFrame]:
        """Tune on the rows, but judge them by a schedule that they did not choose."""
        given = inputs.read(X, InputRules(self._settings()))
        result = auto.judge_history(given)
        with collect_notices():  # testing has just given the same warnings
            self._fit(X)
        return given, result

    def _become_fitted(
        self, given: Input, layout: OutputLayout, stream: Stream | None, tuned: auto.Tuned | None
    ) -> None:
        """Set the fitted attributes. Whatever can fail comes before this."""
        validate_data(self, given.outline(), skip_check_array=True)
        self._labels = None if hasattr(self, "feature_names_in_") else given.labels
        self._layout = layout.columns
        self._roles = layout.roles
        self.stream_ = stream
        if tuned is not None:
            self.schedule_ = tuned.schedule
            self._tuned_on = tuned.p
        elif hasattr(self, "schedule_"):  # left by an earlier fit
            del self.schedule_
            del self._tuned_on
        _small_tables[self] = pipelines.SmallTables(0, fitted_on_one_row=len(given.data) == 1)

    def _added_columns(self) -> list[str]:
        return [column for column in self._layout if isinstance(column, str)]

    def _fitted_settings(self) -> Settings:
        """Check the arguments, and that they are still those with which the stream began."""
        check_is_fitted(self)
        settings = self._settings(getattr(self, "schedule_", "adaptive"))
        changed = []
        if self.stream_ is not None:
            changed = _changed_options(self.stream_._settings, settings)
        if not changed and self._is_auto() and not hasattr(self, "schedule_"):
            changed = ["schedule"]
        if changed:
            raise ValueError(
                f"{', '.join(changed)} changed after the stream began, and a stream keeps its "
                "settings. Change back to go on with it, or call fit to start a new one."
            )
        return settings

    def _read_like_fit(self, X: Rows, id: Id = None) -> Input:
        """Read a later table, and check that it has the columns which fit saw."""
        settings = self._fitted_settings()
        by_appearance = self.stream_ is not None and self.stream_._state.by_appearance
        labels = self._fitted_labels()
        given = inputs.read(X, InputRules(settings, id, labels, by_appearance))
        validate_data(self, given.outline(), reset=False, skip_check_array=True)
        if self._goes_by_position(given):
            # A name of fit's, put on a column that has another, would hide a mistake.
            pairs = zip(self._names_in(), labels, strict=True)
            given = given.renamed([name if isinstance(old, str) else old for name, old in pairs])
        self._check_layout(plan_layout(given))
        if self._tuned_on is not None:
            pipelines.check_tuned_rows(given.values(), self._tuned_on)
        return given

    def _fitted_labels(self) -> Sequence[Hashable]:
        """Give the labels of the columns that fit saw."""
        names = self._names_in()
        # Labels that only count the columns leave each both its names, 0 and "x0", as in an array.
        if self._labels is None or self._labels == list(range(len(names))):
            return names
        return self._labels

    def _goes_by_position(self, given: Input) -> bool:
        """Tell whether a frame's own labels would miss the columns that fit found."""
        if hasattr(self, "feature_names_in_"):
            return False
        if isinstance(given.outline(), pd.DataFrame):
            return True  # scikit-learn has just warned of that
        numbers = given.rules.columns_by_number()
        numbers_have_moved = any(
            label in numbers and label != position for position, label in enumerate(given.labels)
        )
        was_fitted_on_array = self._labels == self._names_in()
        if numbers_have_moved and was_fitted_on_array:
            pipelines.warn_of_columns_by_position()
            return True
        return False

    def _check_layout(self, layout: OutputLayout) -> None:
        """Refuse a table that would get other columns than fit's, or lacks some of its metadata."""
        if layout.columns != self._layout:
            raise ValueError(
                "This table would not get the columns that fit announced: "
                f"{show_some(self.get_feature_names_out().tolist())}. Drop the columns left by "
                "an earlier run, or call fit again."
            )
        lost_roles = sorted(set(self._roles) - set(layout.roles))
        if lost_roles:
            raise ValueError(
                f"fit found {show_some(lost_roles)} in its table's index, and this table has none. "
                "Give it the same kind of index, or call fit again."
            )

    def _test_without_recording(self, given: Input) -> pd.DataFrame:
        """Test the rows after the recorded history, which stays as it is."""
        settings = given.settings
        state = start(settings) if self.stream_ is None else self.stream_._state
        if state.clock.counts.any():
            tables.check_continuable(settings, state.form(settings))
        result = tables.annotate(settings, state, given.data)
        if self.stream_ is not None and 0 < len(result) <= pipelines.FEW_ROWS:
            self._check_serving(given, state)
        return result

    def _check_serving(self, given: Input, state: State) -> None:
        """Count this small table among those that were tested after the same history."""
        n_recorded = int(state.clock.counts.sum())
        seen = _small_tables.get(self)
        if seen is None or seen.n_recorded != n_recorded:
            seen = pipelines.SmallTables(n_recorded)
            _small_tables[self] = seen
        if not seen.has_warned:
            pipelines.check_serving(seen, given.values())

    def _record(self, X: Rows, id: Id) -> tuple[Input, pd.DataFrame]:
        """Add the rows to the history, fitting first if need be."""
        if hasattr(self, "stream_"):
            given = self._read_like_fit(X, id)
            if self.stream_ is not None:
                return given, self.stream_.update(given.data, id)

        # These rows are about to be judged, so they must not tune.
        settings = self._settings(list(ADAPTIVE))
        given = inputs.read(X, InputRules(settings, id))
        layout = plan_layout(given)
        stream = Stream(settings.method, **settings.options)
        result = stream.update(given.data, id)
        tuned = None
        if self._is_auto():
            tuned = auto.Tuned(list(ADAPTIVE), p=None)
        self._become_fitted(given, layout, stream, tuned)
        return given, result


def _decisions(result: pd.DataFrame, settings: Settings) -> Bools:
    return result[settings.prefix + "rejected"].to_numpy(dtype=bool, copy=True)


def _new_stream(settings: Settings) -> Stream | None:
    """Start a stream, unless an array as a setting ties the transformer to one table."""
    if per_row(settings.options):
        return None
    return Stream(settings.method, **settings.options)


def _changed_options(old: Settings, new: Settings) -> list[str]:
    """Name what differs between a stream's settings and the transformer's present ones."""
    if old.method != new.method:
        return ["method"]
    arrays = per_row(new.options)
    if arrays:  # a stream has none
        return arrays
    before = _comparable_options(old)
    after = _comparable_options(new)
    return [name for name in after if before[name] != after[name]]


def _comparable_options(settings: Settings) -> dict[str, object]:
    """Give the options as they would be saved, so that equal ones compare equal."""
    return {**document.write_options(settings), **document.functions_of(settings)}
