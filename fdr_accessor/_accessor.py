"""The `.onlinefdr` accessor."""

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from fdr_accessor._arrays.types import Floats
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._methods import Methods
from fdr_accessor._tuning.method import Tuning

# The reports are imported when called, to keep `import fdr_accessor` quick.
if TYPE_CHECKING:
    from fdr_accessor._report.audit import Audit
    from fdr_accessor._report.compare import Candidates
    from fdr_accessor._report.plot import SomeAxes
    from fdr_accessor._report.tracks import Streams


# Defaults that can be told from the same value passed on purpose.
class _DefaultText(str): ...


class _DefaultNumber(float): ...


_SAFFRON = _DefaultText("saffron")
_ALPHA = _DefaultNumber(0.05)


class OnlineFDRAccessor(Methods, Tuning):
    """Online multiple testing on a table, as ``df.onlinefdr``.

    Type checkers cannot see an accessor's registration; ``OnlineFDRAccessor(df)`` is the same
    object for them.

    Parameters
    ----------
    data : pandas.DataFrame or pandas.Series
        A row for each test. It is never changed.

    Examples
    --------
    >>> import pandas as pd
    >>> import fdr_accessor
    >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
    >>> tests.onlinefdr.saffron()["rejected"].tolist()
    [True, False, True]
    >>> fdr_accessor.OnlineFDRAccessor(tests).saffron()["rejected"].tolist()
    [True, False, True]
    """

    def next_threshold(
        self, method: str = _SAFFRON, n: int = 1, **options: Any
    ) -> float | Floats | pd.Series | pd.DataFrame:
        """Give the threshold that each of `n` more tests would get after this table.

        On a method's result, with no `method` and no options, it continues the call that made
        the result. If the table holds several results, ``prefix=`` chooses one.

        Parameters
        ----------
        method : str, default "saffron"
            The name of a method that plans ahead: not ``toad``, ``e_bh`` or a batch method.
        n : int, default 1
            How many tests would be planned together.
        **options
            That method's arguments. None of them is then taken from a result's own call.

        Returns
        -------
        float, numpy.ndarray, pandas.Series or pandas.DataFrame
            A float; or `n` of them where tests planned together get different thresholds
            (with ``gamma`` or a lag in rows). With ``by``, a row for each stream.

        Raises
        ------
        ValueError
            If a result's call cannot be made again: it took an array or a function, or the
            table is only a part of what it tested.

        Notes
        -----
        On what a logbook's `sync` returns, it works if the table shows every test and the order
        of their results. Otherwise, and for a watched logbook, use `Logbook.next_threshold`.

        Examples
        --------
        >>> pd.Series([0.001, 0.7]).onlinefdr.next_threshold("lord", pi=0.1)
        0.00405...
        >>> pd.Series([0.001, 0.7]).onlinefdr.lord(pi=0.1).onlinefdr.next_threshold()
        0.00405...
        """
        from fdr_accessor._report.ahead import next_threshold

        return next_threshold(self._data, method, n, options, named=method is not _SAFFRON)

    def summary(self, prefix: str | None = None, *, per: PerRow = None) -> pd.DataFrame:
        """Say what a method did to this table, and what its guarantee is.

        Parameters
        ----------
        prefix : str, optional
            Which result to report on, if the table holds several.
        per : column name, optional
            Gives a row for each value of that column, such as each week or study, and adds
            ``by_chance``. It changes no decision.

        Returns
        -------
        pandas.DataFrame
            One row, or with ``by`` one for each stream, that prints as a short report. The
            figures are ``alpha``, ``tests`` (pending ones included), ``skipped``, ``pending``,
            ``zeros``, ``rejections`` and the last stage's ``fdp_hat``. The texts are ``method``,
            ``settings``, ``column``, ``metadata``, ``guarantee`` and ``limits``. The limits also
            count the rejections whose p-value is above alpha, and a logbook's cancelled tests,
            skipped late rows and corrections.

            ``by_chance`` is the most rejections to expect in a row's tests if none of their
            effects were real. It is empty for ``toad``, ``e_bh`` and the batch methods, whose
            thresholds depend on the tests' own values.

        Raises
        ------
        ValueError
            If the table was filtered, extended or reordered since, or has lost its ``attrs``.

        Notes
        -----
        The guarantee is for all of a stream's rejections together. Unless it bounds the FWER, it
        does not hold for one value of `per`, nor for any other subset.

        For rows from `Stream.update` or `Logbook.sync` the counts are those of these rows, while
        ``fdp_hat`` and the guarantee are the whole stream's.

        Examples
        --------
        >>> p = pd.Series([0.0001, 0.62, None, 0.0009])
        >>> result = p.onlinefdr.lord(pi=0.1, missing="skip")
        >>> result.onlinefdr.summary()[["method", "tests", "skipped", "rejections", "fdp_hat"]]
          method  tests  skipped  rejections   fdp_hat
        0   lord      3        1           2  0.006775
        >>> tests = pd.DataFrame({"week": [1, 1, 2], "p": [0.0001, 0.62, 0.3]})
        >>> result = tests.onlinefdr.lord(pi=0.1, batch="week")
        >>> result.onlinefdr.summary(per="week")[["tests", "rejections", "by_chance"]]
              tests  rejections  by_chance
        week
        1         2           1     0.0050
        2         1           0     0.0045
        """
        from fdr_accessor._report.result import read_result
        from fdr_accessor._report.summary import summarise

        return summarise(read_result(self._data, prefix), per)

    def intervals(
        self,
        estimate: Hashable = "estimate",
        se: Hashable = "se",
        *,
        df: Hashable = None,
        alternative: Hashable = None,
        prefix: str | None = None,
    ) -> pd.DataFrame:
        """Give each discovery a confidence interval that allows for its having been picked.

        Discoveries are picked because they look good, so their plain 95% intervals miss far more
        often than 5% of the time. These intervals keep the mean share that miss within alpha,
        under the conditions that `summary` then states.

        Parameters
        ----------
        estimate, se : column name, default "estimate" and "se"
            Each test's estimated effect, and its standard error.
        df : column name or float, optional
            The degrees of freedom of Student's t. By default the table's column ``df``, and
            without one the estimates are taken as normal.
        alternative : {"greater", "less", "two-sided"} or column name, optional
            The side, which must be fixed before the data are seen. "greater" gives only a lower
            end. By default the table's column ``alternative``, and without one both sides.
        prefix : str, optional
            Which result to use, if the table holds several. The new columns get that prefix.

        Returns
        -------
        pandas.DataFrame
            The result with the columns ``low`` and ``high``, which are empty unless the test was
            rejected. Every report works on it.

        Raises
        ------
        ValueError
            If nothing is proven of the method's intervals, or it ran with a stop. Also if the
            intervals need the whole stream's counts, and the table is a later part of a `Stream`.

        Notes
        -----
        With ``lord`` (unless ``tau`` is below 1), ``lond`` and ``alpha_spending``, an interval
        misses with the chance of its test's threshold, and never changes. With ``saffron``,
        ``alpha_investing``, ``addis``, discarding ``lord``, ``fallback`` and ``batch_prds``, that
        chance is alpha times the share of the stream's tests that were rejected. Such an
        interval may include 0, and it changes as the stream grows.

        Examples
        --------
        >>> tests = pd.DataFrame({"estimate": [4.0, 0.5], "se": [1.0, 1.0], "p": [6.3e-5, 0.62]})
        >>> tests.onlinefdr.lord(pi=0.1).onlinefdr.intervals()[["rejected", "low", "high"]].round(2)
           rejected   low  high
        0      True  1.19  6.81
        1     False   NaN   NaN
        """
        from fdr_accessor._report.intervals import add_intervals
        from fdr_accessor._report.result import read_result

        return add_intervals(read_result(self._data, prefix), estimate, se, df, alternative)

    def explain(self, label: Hashable, prefix: str | None = None) -> str:
        """Say in plain words why one row of a result was or was not rejected.

        Parameters
        ----------
        label : index label
            Of one row. To go by a column of names, call ``set_index`` first.
        prefix : str, optional
            Which result to explain, if the table holds several.

        Returns
        -------
        str
            The value against its threshold, why the threshold is what it is, and what the
            decision does and does not mean. For a watched test that is still running, how far
            along it is and what its p-value would have to be. The wording may change between
            releases.

        Raises
        ------
        KeyError
            If no row has the label.
        ValueError
            If several have it, or the table has no `summary`.

        Examples
        --------
        >>> result = pd.Series({"blue": 0.0001, "bold": 0.03}).onlinefdr.lord(pi=0.1)
        >>> print(result.onlinefdr.explain("bold"))
        Row 'bold' was not rejected: its p-value, 0.03, is above its threshold, 0.0045. ...
        """
        from fdr_accessor._report.explain import explain
        from fdr_accessor._report.result import read_result

        return explain(read_result(self._data, prefix), label)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        labels: PerRow = None,
        per: PerRow = None,
        prefix: str | None = None,
    ) -> None:
        """Write one HTML page about this result, for someone who did not run the code.

        The page needs no network. It has the counts, sentences to quote, any warnings, the
        discoveries, the running tests, and a paragraph on the methods. Writing it needs the
        ``plot`` extra.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier page of that name is replaced.
        title : str, optional
            The page's heading.
        labels : column name, list of names, or array, optional
            What names each test. By default a logbook's ids do, or else a text index, or else
            the first columns of text.
        per : column name, list of names, or array, optional
            The periods whose discoveries are set beside chance. By default they are the batches.
        prefix : str, optional
            Which result to report on, if the table holds several.

        Raises
        ------
        ValueError
            If the table has no `summary`, or `path` is an existing file that is no HTML page.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> result = pd.Series({"blue": 0.0001, "bold": 0.3}).onlinefdr.lord()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = pathlib.Path(folder, "tests.html")
        ...     result.onlinefdr.report(page, title="Button tests")
        ...     "Button tests" in page.read_text(encoding="utf-8")
        True
        """
        from fdr_accessor._page.writing import write_report

        write_report(self._data, path, title=title, labels=labels, per=per, prefix=prefix)

    def plot(
        self,
        ax: "SomeAxes | None" = None,
        *,
        prefix: str | Sequence[str] | None = None,
        panels: str | Sequence[str] | None = None,
        streams: "Streams" = None,
        x: Literal["stage", "time"] | None = None,
        labels: PerRow = None,
    ) -> Any:
        """Draw a result: p-values against thresholds, discoveries so far, and FDP-hat.

        It needs matplotlib, which the ``plot`` extra installs.

        Parameters
        ----------
        ax : matplotlib Axes, or one for each panel, optional
            Where to draw; by default, in a new figure. A single Axes gets the first panel.
        prefix : str or list of str, optional
            Which results to draw, if the table holds several. By default all are overlaid.
        panels : {"thresholds", "rejections", "fdp_hat", "histogram"} or a list, optional
            By default, the first three.
        streams : value of ``by`` or a list of them, optional
            Which streams to draw. It is needed where there are more than six.
        x : {"stage", "time"}, optional
            The horizontal axis. By default, the time of each result if the method had one.
        labels : column name, array or False, optional
            Names for the tests, which are put along the stages if there are at most 40. By
            default a text index gives them, unless the axis is time.

        Returns
        -------
        numpy.ndarray of Axes, or Axes
            One for each panel. A single Axes if `ax` is one, or `panels` is a single name.

        Notes
        -----
        Values beyond the scale, such as p = 0, are triangles at its edge. Pending tests are not
        drawn. In a large table, points that would hide each other are drawn once.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> result = pd.Series([0.0001, 0.62, 0.0009]).onlinefdr.saffron()
        >>> axes = result.onlinefdr.plot(Figure().subplots(3, sharex=True))
        >>> [ax.get_ylabel() for ax in axes]
        ['p-value', 'rejections', 'FDP-hat']
        """
        from fdr_accessor._report.plot import plot

        return plot(self._data, ax, prefix, panels, streams, x, labels)

    def compare(self, methods: "Candidates" = None, **shared: Any) -> pd.DataFrame:
        """Count what several methods or settings reject in this table.

        Parameters
        ----------
        methods : list of names, or mapping, optional
            A mapping goes from a label to a method's name, to ``(name, options)`` or to
            ``{"method": name, **options}``. By default lord, saffron, alpha_investing, addis,
            lond and alpha_spending.
        **shared
            Arguments for all of them, such as ``p``, ``alpha``, ``batch`` and ``by``.
            A setting's own options go before these, but ``p``, ``by`` and ``missing`` are shared.

        Returns
        -------
        pandas.DataFrame
            A row for each label, and with ``by`` for each stream: the ``tests`` that have a
            result, ``rejections``, how many of those are ``also_bh``'s, the last ``fdp_hat``,
            ``alpha`` and ``method``. Two more rows are marks, at the shared
            ``alpha`` and without any stop: "uncorrected" rejects every p <= alpha, and
            "offline_bh" is Benjamini-Hochberg with all of a stream's p-values in hand.

        Warnings
        --------
        Choosing a method or setting by its outcome voids the guarantee. Compare on earlier or
        simulated tests, and fix the choice before the tests that count. Methods differ in what
        they promise: the decay methods reject more, but that is not FDR control.

        Notes
        -----
        The results of a watched logbook are refused, since their p-values were taken at looks
        that the results chose.

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.004, 0.03, 0.045]})
        >>> settings = {"default": "lord", "bold": ("lord", {"pi": 0.5})}
        >>> tests.onlinefdr.compare(settings)["rejections"].to_dict()
        {'default': 1, 'bold': 2, 'uncorrected': 4, 'offline_bh': 3}
        """
        from fdr_accessor._report.compare import compare

        return compare(self._data, methods, shared)

    def audit(
        self,
        threshold: PerRow = "threshold",
        *,
        lam: PerRow | None = None,
        tau: float | None = None,
        investing: bool = False,
        alpha: float = _ALPHA,
        p: Hashable = None,
        prefix: str = "audit_",
        earn_first: bool = False,
        **metadata: PerRow,
    ) -> "Audit":
        """Compute FDP-hat for your own thresholds, and find the first stage that overspends.

        Parameters
        ----------
        threshold : column name, array or float, default "threshold"
            Each test's threshold. A test is rejected when its p-value is at most that.
        lam : float, column name or array, optional
            Gives SAFFRON's estimate. Without it, the estimate is LORD's.
        tau : float, optional
            Gives discarding LORD's estimate or, with a number as `lam`, ADDIS's.
        investing : bool, default False
            Gives alpha-investing's estimate.
        alpha : float, default 0.05
            The budget.
        p : column name, optional
            The p-values. A row without one is no stage.
        prefix : str, default "audit_"
            Put before the names of the new columns.
        earn_first : bool, default False
            With `lam` or `investing`, divides the costs by one more than the rejections, as the
            methods do under that option. No threshold may then be above `lam`.
        **metadata
            ``batch``, ``time``, ``end``, ``lag``, ``s``, ``infer``, ``by`` and ``missing``, as for
            the methods. For a method's own thresholds, these and `p` default to what it used.

        Returns
        -------
        Audit
            It prints as a short report, and has these attributes.

            - ``within_budget``: whether FDP-hat stays within `alpha`, up to rounding.
            - ``first_stage``, ``first_row``: the first stage at which it does not, and that
              row's label; else None. With ``by``, the earliest of any stream, which is
              ``first_stream``.
            - ``fdp_hat``: a Series with a value for each row.
            - ``table``: this table plus ``stage``, ``rejected``, ``fdp_hat`` and ``overspent``,
              under `prefix`.
            - ``streams``: a row of figures for each stream.

        Notes
        -----
        An audit can refute one condition of three, but not prove it: the rule must stay within
        alpha whatever the p-values. FDR control (Fisher 2022, Theorem 3) also needs a
        monotone rule, and p-values that are independent or positively dependent, each null one
        valid given all the results that its threshold may use, taken together. The order of the
        rows, batches, lags, starts, ends and which tests are pending must not depend on any
        result. An audit cannot see that, nor whether a threshold was set after its p-value. The
        theorem does not cover the estimates with `tau`, and discrete p-values are outside what
        they promise.

        On a method's own result, an audit warns if it leaves out that method's `lam`, `tau`,
        `investing`, `earn_first` or `alpha`.

        On a logbook's results it uses the values and the order that the book recorded, and warns
        if the table lacks some of them. For a watched logbook it judges ``watched_p`` against the
        book's own thresholds, and takes no argument but `alpha` and `prefix`.

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.001, 0.62, 0.3], "mine": 0.02}, index=["a", "b", "c"])
        >>> audit = tests.onlinefdr.audit("mine")
        >>> audit.first_stage, audit.first_row
        (3, 'c')
        >>> audit.fdp_hat.round(4).tolist()
        [0.02, 0.04, 0.06]
        >>> tests.onlinefdr.audit("mine", lam=0.5).within_budget
        True
        """
        from fdr_accessor._report.audit import audit

        own: dict[str, PerRow] = {"p": p, "prefix": prefix, "investing": investing}
        # An audit must know which of these its caller left out.
        if lam is not None:
            own["lam"] = lam
        if tau is not None:
            own["tau"] = tau
        if earn_first is not False:
            own["earn_first"] = earn_first
        if alpha is not _ALPHA:
            own["alpha"] = alpha
        return audit(self._data, threshold, own, metadata)


pd.api.extensions.register_dataframe_accessor("onlinefdr")(OnlineFDRAccessor)
pd.api.extensions.register_series_accessor("onlinefdr")(OnlineFDRAccessor)
