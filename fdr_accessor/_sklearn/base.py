"""What fit, transform and the other calls mean for an online procedure."""

from collections.abc import Hashable, Mapping
from typing import Self

import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._core.schedules import ADAPTIVE, Schedule, Wallet
from fdr_accessor._engine.state import State, start
from fdr_accessor._messages import collect_notices, show, show_some, warn
from fdr_accessor._saving import document
from fdr_accessor._sklearn import auto, inputs
from fdr_accessor._sklearn.inputs import Call, Id, Result, Rows
from fdr_accessor._sklearn.layout import Layout, plan_layout
from fdr_accessor._sklearn.mixins import TableTransformer
from fdr_accessor._stream import Stream


def settings_of(method: str, params: Mapping[str, object] | None) -> Settings:
    if not isinstance(params, Mapping | None):
        raise TypeError(
            f"params must be a dict of the method's arguments, such as {{'alpha': 0.1}}, "
            f"not {show(params)}."
        )
    return Settings(method, params or {})


class BaseTransformer(TableTransformer):
    # With the mixin's, all that fit adds, and so all that a pickle holds besides the arguments.
    stream_: Stream | None
    _roles: list[str]  # what the columns and the index supplied
    _labels: list[Hashable] | None = None  # of columns that scikit-learn leaves unnamed
    schedule_: list[Wallet]  # only under schedule="auto"
    _tuned_on: Floats | None = None

    def _arguments(self) -> tuple[str, Mapping[str, object] | None]:
        """Give the method's name and options, as the user wrote them."""
        raise NotImplementedError

    def _is_auto(self) -> bool:
        return auto.is_auto(self._arguments()[1])

    def _settings(self, tuned: Schedule = "adaptive") -> Settings:
        """Check the arguments, with this schedule in the place of "auto"."""
        method, options = self._arguments()
        if options and self._is_auto():
            options = {**options, "schedule": tuned}
        return settings_of(method, options)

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

    def fit_transform(self, X: Rows, y: object = None, **fit_params: object) -> Result:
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
        if not self._is_auto() or fit_params:
            return self.fit(X, y, **fit_params).transform(X)
        given, result = self._fit_and_test(X)
        return given.restore(result, self._added(), self._wants_pandas())

    def transform(self, X: Rows) -> Result:
        """Test the rows after the recorded history, and record nothing.

        Two calls are therefore two budgets. To continue one budget, use `update`.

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
        given = self._take(X)
        return given.restore(self._try_out(given), self._added(), self._wants_pandas())

    def predict(self, X: Rows) -> Bools:
        """Give only the decisions of `transform`.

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
        given = self._take(X)
        return _decisions(given, self._try_out(given))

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
        return _decisions(*self._fit_and_test(X)) if self._is_auto() else self.fit(X).predict(X)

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

    def update(self, X: Rows, id: Id = None) -> Result:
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
        return given.restore(result, self._added())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _fit(self, X: Rows) -> inputs.Input:
        settings = self._settings()
        given = inputs.take(X, Call(settings))
        layout, schedule, tuned_on = plan_layout(given, settings), None, None
        if self._is_auto():
            schedule, tuned_on = auto.learn(given)
            settings = self._settings(schedule)
        self._begin(given, layout, _new_stream(settings), schedule, tuned_on)
        return given

    def _fit_and_test(self, X: Rows) -> tuple[inputs.Input, pd.DataFrame]:
        """Tune on the rows, but judge them by the schedule that they did not choose."""
        given = inputs.take(X, Call(self._settings()))
        result = auto.judge_history(given)
        with collect_notices():  # testing has just given the same warnings
            self._fit(X)
        return given, result

    def _begin(
        self,
        given: inputs.Input,
        layout: Layout,
        stream: Stream | None,
        schedule: list[Wallet] | None,
        tuned_on: Floats | None = None,
    ) -> None:
        """Become fitted. Whatever can fail comes before this."""
        validate_data(self, given.outline(), skip_check_array=True)
        self._labels = None if hasattr(self, "feature_names_in_") else given.labels
        (self._layout, self._roles), self.stream_ = layout, stream
        if schedule is not None:
            self.schedule_, self._tuned_on = schedule, tuned_on
        elif hasattr(self, "schedule_"):
            del self.schedule_, self._tuned_on

    def _added(self) -> list[str]:
        return [name for name in self._layout if isinstance(name, str)]

    def _fitted_settings(self) -> Settings:
        check_is_fitted(self)
        settings = self._settings(getattr(self, "schedule_", "adaptive"))
        changed = [] if self.stream_ is None else _changes(self.stream_._settings, settings)
        if not changed and self._is_auto() and not hasattr(self, "schedule_"):
            changed = ["schedule"]
        if changed:
            raise ValueError(
                f"{', '.join(changed)} changed after the stream began, and a stream keeps its "
                "settings. Change back to go on with it, or call fit to start a new one."
            )
        return settings

    def _take(self, X: Rows, id: Id = None) -> inputs.Input:
        settings = self._fitted_settings()
        by_appearance = self.stream_ is not None and self.stream_._state.by_appearance
        names = self._names_in()
        # Labels that only count the columns leave each both its names, as in an array.
        labels = names if self._labels in (None, list(range(len(names)))) else self._labels
        given = inputs.take(X, Call(settings, id, labels, by_appearance))
        validate_data(self, given.outline(), reset=False, skip_check_array=True)
        if self._goes_by_position(given):
            # A name of fit's, put on a column that has another, would hide a mistake.
            pairs = zip(names, labels or names, strict=True)
            given = given.renamed([name if isinstance(old, str) else old for name, old in pairs])
        layout, roles = plan_layout(given, settings)
        if layout != self._layout:
            raise ValueError(
                "This table would not get the columns that fit announced: "
                f"{show_some(self.get_feature_names_out().tolist())}. Drop the columns left by "
                "an earlier run, or call fit again."
            )
        if lost := sorted({*self._roles} - {*roles}):
            raise ValueError(
                f"fit found {show_some(lost)} in its table's index, and this table has none. "
                "Give it the same kind of index, or call fit again."
            )
        if self._tuned_on is not None:
            auto.check_reuse(given, self._tuned_on)
        return given

    def _goes_by_position(self, given: inputs.Input) -> bool:
        """Tell whether a frame's own labels would miss the columns that fit found."""
        if hasattr(self, "feature_names_in_"):
            return False
        if isinstance(given.outline(), pd.DataFrame):
            return True  # scikit-learn has just warned of that
        numbers = given.call.numbers()
        moved = any(label in numbers and label != at for at, label in enumerate(given.labels))
        if moved and self._labels == self._names_in():
            warn(
                "columns_by_position",
                "fit was given an array, so the columns are taken by position, although this "
                "frame has those numbers as labels of other columns.",
                "Fit on the frame to use them.",
            )
            return True
        return False

    def _try_out(self, given: inputs.Input) -> pd.DataFrame:
        return _test(
            given, start(given.call.settings) if self.stream_ is None else self.stream_._state
        )

    def _record(self, X: Rows, id: Id) -> tuple[inputs.Input, pd.DataFrame]:
        if hasattr(self, "stream_"):
            given = self._take(X, id)
            if self.stream_ is not None:
                return given, self.stream_.update(given.data, id)
        # These rows are about to be judged, so they must not tune.
        settings = self._settings(list(ADAPTIVE))
        given = inputs.take(X, Call(settings, id))
        layout, stream = plan_layout(given, settings), Stream(settings.method, **settings.options)
        result = stream.update(given.data, id)
        self._begin(given, layout, stream, list(ADAPTIVE) if self._is_auto() else None)
        return given, result


def _test(given: inputs.Input, state: State) -> pd.DataFrame:
    settings = given.call.settings
    if state.clock.counts.any():
        tables.check_continuable(settings, state.form(settings))
    return tables.feed(settings, state, given.data, remember=False)[0]


def _decisions(given: inputs.Input, result: pd.DataFrame) -> Bools:
    return result[given.call.settings.prefix + "rejected"].to_numpy(dtype=bool, copy=True)


def _new_stream(settings: Settings) -> Stream | None:
    """Start a stream, unless an array as a setting ties the transformer to one table."""
    return None if per_row(settings.options) else Stream(settings.method, **settings.options)


def _changes(old: Settings, new: Settings) -> list[str]:
    if old.method != new.method:
        return ["method"]
    if arrays := per_row(new.options):  # a stream has none
        return arrays
    before, after = ({**document.write_options(s), **document.functions_of(s)} for s in (old, new))
    return [name for name in after if before[name] != after[name]]
