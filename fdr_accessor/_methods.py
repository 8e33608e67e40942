"""The accessor's methods, one for each procedure. They hold no mathematics."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, TypedDict, Unpack

import pandas as pd

from fdr_accessor._arguments.docstrings import documented
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import tables
from fdr_accessor._core import guarantees
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._core.schedules import Schedule
from fdr_accessor._engine.state import start


class Shared(TypedDict, total=False):
    """The arguments that every method takes."""

    batch: PerRow
    time: PerRow
    end: PerRow
    lag: PerRow
    s: PerRow
    infer: bool
    by: PerRow | list[PerRow]
    missing: Literal["skip", "pending", "raise"]
    max_rejections: int | Callable[[Floats], float] | None
    max_tests: int | Callable[[Floats], float] | None
    one_by_one: bool
    details: bool
    prefix: str


class Methods:
    """The part of the accessor that tests a table."""

    def __init__(self, data: pd.DataFrame | pd.Series) -> None:
        self._data = data

    def _call(self, method: str, arguments: Mapping[str, Any]) -> pd.DataFrame:
        """Run a method with its `locals()`, so that no argument can be forgotten on the way."""
        own = {name: given for name, given in arguments.items() if name not in ("self", "shared")}
        return self._run(method, {**own, **arguments["shared"]})

    def _run(self, method: str, options: dict[str, Any]) -> pd.DataFrame:
        """Test the table. Dask's accessor overrides this."""
        settings = Settings(method, options)
        return tables.annotate(settings, start(settings), self._data, "whole")

    @documented(guarantee=guarantees.LORD, discarding=guarantees.of_lord({"tau": 0.5}))
    def lord(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        tau: float = 1,
        pi: PerRow | None = None,
        gamma: Gamma | None = None,
        w0: float | None = None,
        horizon: int | None = None,
        schedule: Schedule | None = None,
        weights: PerRow | None = None,
        max_threshold: float | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with LORD, which pays for every test and earns with each rejection.

        Parameters
        ----------
        {p}
        {alpha}
        {lord_tau}
        {schedule}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        With `tau` below 1:
        {discarding}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.lord(pi=0.1)
                p  threshold  rejected   fdp_hat
        0  0.0001    0.00500      True  0.005000
        1  0.6200    0.00450     False  0.009500
        2  0.0009    0.00405      True  0.006775
        """
        return self._call("lord", locals())

    @documented(guarantee=guarantees.FISHER, earning=guarantees.EARN_FIRST)
    def saffron(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        lam: PerRow = 0.5,
        pi: PerRow | None = None,
        gamma: Gamma | None = None,
        w0: float | None = None,
        horizon: int | None = None,
        schedule: Schedule | None = None,
        weights: PerRow | None = None,
        max_threshold: float | None = None,
        earn_first: bool = False,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with SAFFRON, which pays only for p-values above `lam`.

        It usually finds more than LORD when many of the effects are real.

        Parameters
        ----------
        {p}
        {alpha}
        lam : float, column name or array, default 0.5
            A p-value up to this, in (0, 1), gets its stake back. It must be fixed in advance.
        {schedule}
        {earn_first}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        With ``earn_first=True``:
        {earning}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.saffron(lam=0.5)
                p  threshold  rejected   fdp_hat
        0  0.0001   0.001651      True  0.000000
        1  0.6200   0.001651     False  0.003302
        2  0.0009   0.001349      True  0.001651
        """
        return self._call("saffron", locals())

    @documented(guarantee=guarantees.FISHER, earning=guarantees.EARN_FIRST)
    def alpha_investing(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        pi: PerRow | None = None,
        gamma: Gamma | None = None,
        w0: float | None = None,
        horizon: int | None = None,
        schedule: Schedule | None = None,
        weights: PerRow | None = None,
        max_threshold: float | None = None,
        earn_first: bool = False,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with alpha-investing, which pays only for the tests that it does not reject.

        Parameters
        ----------
        {p}
        {alpha}
        {schedule}
        {earn_first}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        With ``earn_first=True``:
        {earning}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.alpha_investing()
                p  threshold  rejected   fdp_hat
        0  0.0001   0.003291      True  0.000000
        1  0.6200   0.003291     False  0.003302
        2  0.0009   0.002692      True  0.001651
        """
        return self._call("alpha_investing", locals())

    @documented(guarantee=guarantees.ADDIS)
    def addis(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        lam: float = 0.25,
        tau: float = 0.5,
        pi: PerRow | None = None,
        gamma: Gamma | None = None,
        w0: float | None = None,
        horizon: int | None = None,
        schedule: Schedule | None = None,
        weights: PerRow | None = None,
        max_threshold: float | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with ADDIS: SAFFRON that discards p-values above `tau` for free.

        It gains when null p-values pile up near 1, as in one-sided tests.

        Parameters
        ----------
        {p}
        {alpha}
        {discard}
        {schedule}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.addis(gamma="classic")
                p  threshold  rejected  fdp_hat
        0  0.0001   0.002734      True      0.0
        1  0.6200   0.005469     False      0.0
        2  0.0009   0.005469      True      0.0
        """
        return self._call("addis", locals())

    @documented(guarantee=guarantees.LOND, arbitrary=guarantees.LOND_ARBITRARY)
    def lond(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        original: bool = True,
        dependence: Literal["positive", "arbitrary"] = "positive",
        max_threshold: float | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with LOND, whose thresholds grow with the number of rejections, D.

        Choose it when tests depend on each other beyond any batch or lag that you can declare.
        Unless that dependence is positive, also pass ``dependence="arbitrary"``.

        Parameters
        ----------
        {p}
        {alpha}
        {gamma}
        original : bool, default True
            Multiply each share by D + 1, or else by max(D, 1).
        dependence : {"positive", "arbitrary"}, default "positive"
            "arbitrary" divides the t-th threshold by 1 + 1/2 + ... + 1/t.
        {ceiling}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        With ``dependence="arbitrary"``:
        {arbitrary}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.lond()
                p  threshold  rejected   fdp_hat
        0  0.0001   0.002676      True  0.002676
        1  0.6200   0.001164     False  0.003840
        2  0.0009   0.000991      True  0.002415
        """
        return self._call("lond", locals())

    @documented(guarantee=guarantees.ALPHA_SPENDING)
    def alpha_spending(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with alpha-spending: Bonferroni's correction for a stream.

        Parameters
        ----------
        {p}
        {alpha}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.alpha_spending(gamma=[0.5, 0.3, 0.2])
                p  threshold  rejected  fdp_hat
        0  0.0001      0.025      True    0.025
        1  0.6200      0.015     False    0.040
        2  0.0009      0.010      True    0.025
        """
        return self._call("alpha_spending", locals())

    @documented(guarantee=guarantees.FAMILYWISE)
    def fallback(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with online fallback: a rejected test hands its threshold on to the next.

        Nothing is handed on to a test that may not use the result before it.

        Parameters
        ----------
        {p}
        {alpha}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.fallback()
                p  threshold  rejected   fdp_hat
        0  0.0001   0.002676      True  0.002676
        1  0.6200   0.003258     False  0.005934
        2  0.0009   0.000496     False  0.006429
        """
        return self._call("fallback", locals())

    @documented(guarantee=guarantees.ADDIS_SPENDING)
    def addis_spending(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        lam: float = 0.25,
        tau: float = 0.5,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with ADDIS-spending, which pays only for p-values between `lam` and `tau`.

        The terms of `gamma` must not rise.

        Parameters
        ----------
        {p}
        {alpha}
        {discard}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.addis_spending()
                p  threshold  rejected  fdp_hat
        0  0.0001   0.005469      True      0.0
        1  0.6200   0.005469     False      0.0
        2  0.0009   0.005469      True      0.0
        """
        return self._call("addis_spending", locals())

    @documented(guarantee=guarantees.BATCH_INDEPENDENT)
    def batch_bh(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with Benjamini-Hochberg in each batch, at a level set by the earlier ones.

        ``threshold`` is the cut-off that the batch arrived at, 0 if it rejected nothing.
        It takes ``batch`` or ``time`` alone, and refuses stops and pending tests.

        Parameters
        ----------
        {p}
        {alpha}
        {batch_gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"batch": [1, 1, 2], "p": [0.0001, 0.62, 0.009]})
        >>> tests.onlinefdr.batch_bh()
           batch       p  threshold  rejected   fdp_hat
        0      1  0.0001   0.010937      True  0.021875
        1      1  0.6200   0.010937     False  0.021875
        2      2  0.0090   0.014432      True  0.021799
        """
        return self._call("batch_bh", locals())

    @documented(guarantee=guarantees.BATCH_PRDS, arbitrary=guarantees.BATCH_ARBITRARY)
    def batch_prds(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        dependence: Literal["positive", "arbitrary"] = "positive",
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test as `batch_bh` does, but allow positive dependence inside each batch.

        It takes ``batch`` or ``time`` alone, and refuses stops and pending tests.

        Parameters
        ----------
        {p}
        {alpha}
        {batch_gamma}
        dependence : {"positive", "arbitrary"}, default "positive"
            "arbitrary" divides the level of a batch of n by 1 + 1/2 + ... + 1/n.
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        With ``dependence="arbitrary"``:
        {arbitrary}

        Examples
        --------
        >>> tests = pd.DataFrame({"batch": [1, 1, 2], "p": [0.0001, 0.62, 0.009]})
        >>> tests.onlinefdr.batch_prds()
           batch       p  threshold  rejected   fdp_hat
        0      1  0.0001   0.010937      True  0.010937
        1      1  0.6200   0.010937     False  0.021875
        2      2  0.0090   0.014432      True  0.018153
        """
        return self._call("batch_prds", locals())

    @documented(guarantee=guarantees.BATCH_INDEPENDENT)
    def batch_storey_bh(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        lam: float = 0.5,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test as `batch_bh` does, but estimate each batch's share of true nulls.

        It takes ``batch`` or ``time`` alone, and refuses stops and pending tests.

        Parameters
        ----------
        {p}
        {alpha}
        lam : float, default 0.5
            The p-values above this, in (0, 1), give the estimate.
        {batch_gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"batch": [1, 1, 2], "p": [0.0001, 0.62, 0.009]})
        >>> tests.onlinefdr.batch_storey_bh()
           batch       p  threshold  rejected   fdp_hat
        0      1  0.0001   0.005469      True  0.021875
        1      1  0.6200   0.005469     False  0.021875
        2      2  0.0090   0.000000     False  0.021875
        """
        return self._call("batch_storey_bh", locals())

    @documented(guarantee=guarantees.TOAD)
    def toad(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        deadline: PerRow | None = None,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with TOAD, which may reject a test as late as its deadline.

        It adds ``rejected_at``, the stage of the rejection, and ``final``, whether the decision can
        no longer change. ``batch`` or ``time`` only puts the tests in order; other metadata, stops
        and pending tests are refused.

        Parameters
        ----------
        {p}
        {alpha}
        {deadline}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.toad(deadline=1)
                p  threshold  rejected   fdp_hat  rejected_at  final
        0  0.0001   0.002676      True  0.002676            1   True
        1  0.6200   0.001746     False  0.004422         <NA>   True
        2  0.0009   0.000991      True  0.002706            3   True
        """
        return self._call("toad", locals())

    @documented(guarantee=guarantees.E_LOND)
    def e_lond(
        self,
        e: Hashable = None,
        *,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test e-values with e-LOND: reject when an e-value is at least its ``threshold``.

        Parameters
        ----------
        e : column name, optional
            The e-values. By default, the column called e, eval or evalue.
        {alpha}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"e": [900.0, 0.4, 2500.0]})
        >>> tests.onlinefdr.e_lond()
                e    threshold  rejected   fdp_hat
        0   900.0   373.714626      True  0.002676
        1     0.4   859.238974     False  0.003840
        2  2500.0  1008.827361      True  0.002415
        """
        return self._call("e_lond", locals())

    @documented(guarantee=guarantees.E_BH)
    def e_bh(
        self,
        e: Hashable = None,
        *,
        alpha: float = 0.05,
        deadline: PerRow | None = None,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test e-values with online e-BH, which may reject a test as late as its deadline.

        It adds the columns that `toad` adds, and refuses what `toad` refuses. ``threshold`` is on
        the scale of the e-values.

        Parameters
        ----------
        e : column name, optional
            The e-values. By default, the column called e, eval or evalue.
        {alpha}
        {deadline}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"e": [30.0, 25.0]})
        >>> tests.onlinefdr.e_bh(gamma="flat", horizon=2)[["threshold", "rejected_at"]]
           threshold  rejected_at
        0       20.0            2
        1       20.0            2
        """
        return self._call("e_bh", locals())

    @documented(guarantee=guarantees.SUP_LORD)
    def sup_lord(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.15,
        delta: float = 0.05,
        after: int = 30,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with SupLORD, which bounds the share of false discoveries itself, not its mean.

        Parameters
        ----------
        {p}
        alpha : float, default 0.15
            The share of false discoveries not to pass, in (0, 1).
        delta : float, default 0.05
            The chance, in (0, 1), that it is ever passed.
        after : int, default 30
            The bound holds from this many rejections on.
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.sup_lord()["rejected"].tolist()
        [True, False, False]
        """
        return self._call("sup_lord", locals())

    @documented(guarantee=guarantees.ADDIS_GRAPH)
    def addis_graph(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        lam: float = 0.25,
        tau: float = 0.5,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Test with ADDIS-Graph, which hands each stake that returns on to the later tests.

        The terms of `gamma` must not rise.

        Parameters
        ----------
        {p}
        {alpha}
        {discard}
        {gamma}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.addis_graph()["rejected"].tolist()
        [True, False, True]
        """
        return self._call("addis_graph", locals())

    @documented(guarantee=guarantees.DECAY)
    def decay_lord(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        decay: float = 0.99,
        eta: float = 1.0,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        max_threshold: float | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Raise alerts with LORD that forgets. This is not FDR control.

        For live alerts, try a fixed threshold on the p-values first. On real series it did as well.

        However long nothing was rejected, no threshold is below ``alpha * eta * (1 - decay)``,
        unless `max_threshold` is. ``fdp_hat`` does not estimate the share of false alerts here: it
        can reach `alpha` without any alert. The method refuses stops, pending tests, and results
        that come in another order than they were planned.

        Parameters
        ----------
        {p}
        {alpha}
        {decay}
        {gamma}
        {ceiling}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.decay_lord()["rejected"].tolist()
        [True, False, True]
        """
        return self._call("decay_lord", locals())

    @documented(guarantee=guarantees.DECAY)
    def decay_saffron(
        self,
        p: Hashable = None,
        *,
        alpha: float = 0.05,
        decay: float = 0.99,
        eta: float = 1.0,
        lam: float = 0.5,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        max_threshold: float | None = None,
        **shared: Unpack[Shared],
    ) -> pd.DataFrame:
        """Raise alerts with SAFFRON that forgets. This is not FDR control.

        It refuses what `decay_lord` refuses. As there, ``fdp_hat`` does not estimate the share of
        false alerts, and a fixed threshold on the p-values is the thing to try first.

        Parameters
        ----------
        {p}
        {alpha}
        {decay}
        lam : float, default 0.5
            A p-value up to this, in (0, 1), costs nothing.
        {gamma}
        {ceiling}
        {shared}

        {returns}

        Notes
        -----
        {guarantee}

        Examples
        --------
        >>> tests = pd.DataFrame({"p": [0.0001, 0.62, 0.0009]})
        >>> tests.onlinefdr.decay_saffron()["rejected"].tolist()
        [True, False, True]
        """
        return self._call("decay_saffron", locals())
