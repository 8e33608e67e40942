"""The transformers' arguments. Dataclasses write the constructors, which only store them.

The defaults stand on the class, where an older pickle finds the arguments that it lacks.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from fdr_accessor._arguments.docstrings import documented
from fdr_accessor._arrays.types import Floats
from fdr_accessor._core import guarantees
from fdr_accessor._core.schedules import Schedule
from fdr_accessor._methods import Gamma, PerRow
from fdr_accessor._sklearn.base import BaseTransformer


@dataclass(eq=False, repr=False)
class _WealthTransformer(BaseTransformer):
    """The arguments that LORD, SAFFRON, alpha-investing and ADDIS share."""

    _method: ClassVar[str]

    p: Hashable = None
    _: KW_ONLY
    alpha: float = 0.05
    pi: PerRow | None = None
    gamma: Gamma | None = None
    w0: float | None = None
    horizon: int | None = None
    schedule: Schedule | Literal["auto"] | None = None
    weights: PerRow | None = None
    max_threshold: float | None = None
    batch: PerRow = None
    time: PerRow = None
    end: PerRow = None
    lag: PerRow = None
    s: PerRow = None
    infer: bool = True
    by: PerRow | list[Hashable] = None
    missing: Literal["skip", "pending", "raise"] = "skip"
    max_rejections: int | Callable[[Floats], float] | None = None
    max_tests: int | Callable[[Floats], float] | None = None
    one_by_one: bool = False
    details: bool = False
    prefix: str = ""

    def _arguments(self) -> tuple[str, Mapping[str, object]]:
        return self._method, self.get_params(deep=False)


@documented(guarantee=guarantees.FISHER, discarding=guarantees.of_lord({"tau": 0.5}))
@dataclass(eq=False, repr=False, kw_only=True)
class LordTransformer(_WealthTransformer):
    """Add LORD's thresholds and decisions to a table of p-values.

    Parameters
    ----------
    {p}
    {alpha}
    {lord_tau}
    {schedule}
    {shared}

    Attributes
    ----------
    schedule_ : list of (weight, a, b)
        With ``schedule="auto"``, what `fit` tuned for later rows.
    stream_, n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Notes
    -----
    {guarantee}

    With `tau` below 1:
    {discarding}

    Examples
    --------
    >>> import pandas as pd
    >>> from fdr_accessor import LordTransformer
    >>> LordTransformer(pi=0.1).fit_transform(pd.DataFrame({"p": [0.0001, 0.62]}))
            p  threshold  rejected  fdp_hat
    0  0.0001     0.0050      True   0.0050
    1  0.6200     0.0045     False   0.0095
    """

    _method = "lord"
    tau: float = 1


@documented(guarantee=guarantees.FISHER, earning=guarantees.EARN_FIRST)
@dataclass(eq=False, repr=False, kw_only=True)
class SaffronTransformer(_WealthTransformer):
    """Add SAFFRON's thresholds and decisions to a table of p-values.

    Parameters
    ----------
    {p}
    {alpha}
    lam : float, column name or array, default 0.5
        A p-value up to this, in (0, 1), gets its stake back. It must be fixed in advance.
    {schedule}
    {earn_first}
    {shared}

    Attributes
    ----------
    schedule_ : list of (weight, a, b)
        With ``schedule="auto"``, what `fit` tuned for later rows.
    stream_, n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Notes
    -----
    {guarantee}

    With `earn_first`:
    {earning}

    Examples
    --------
    >>> import pandas as pd
    >>> from fdr_accessor import SaffronTransformer
    >>> tests = pd.DataFrame({"week": [1, 1, 2], "p": [0.0001, 0.62, 0.0009]})
    >>> SaffronTransformer(batch="week").fit_predict(tests)
    array([ True, False,  True])
    """

    _method = "saffron"
    lam: PerRow = 0.5
    earn_first: bool = False


@documented(guarantee=guarantees.FISHER, earning=guarantees.EARN_FIRST)
@dataclass(eq=False, repr=False, kw_only=True)
class AlphaInvestingTransformer(_WealthTransformer):
    """Add alpha-investing's thresholds and decisions to a table of p-values.

    Parameters
    ----------
    {p}
    {alpha}
    {schedule}
    {earn_first}
    {shared}

    Attributes
    ----------
    schedule_ : list of (weight, a, b)
        With ``schedule="auto"``, what `fit` tuned for later rows.
    stream_, n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Notes
    -----
    {guarantee}

    With `earn_first`:
    {earning}

    Examples
    --------
    >>> from fdr_accessor import AlphaInvestingTransformer
    >>> AlphaInvestingTransformer(p=1, batch=0).fit_predict([[1, 0.0001], [1, 0.62]])
    array([ True, False])
    """

    _method = "alpha_investing"
    earn_first: bool = False


@documented(guarantee=guarantees.ADDIS)
@dataclass(eq=False, repr=False, kw_only=True)
class AddisTransformer(_WealthTransformer):
    """Add the thresholds and decisions of ADDIS to a table of p-values.

    Parameters
    ----------
    {p}
    {alpha}
    {discard}
    {schedule}
    {shared}

    Attributes
    ----------
    schedule_ : list of (weight, a, b)
        With ``schedule="auto"``, what `fit` tuned for later rows.
    stream_, n_features_in_, feature_names_in_
        As for `OnlineFDRTransformer`.

    Notes
    -----
    {guarantee}

    Examples
    --------
    >>> from fdr_accessor import AddisTransformer
    >>> AddisTransformer(gamma="classic").fit_predict([[0.0001], [0.62], [0.005]])
    array([ True, False,  True])
    """

    _method = "addis"
    lam: float = 0.25
    tau: float = 0.5


@dataclass(eq=False, repr=False)
class OnlineFDRTransformer(BaseTransformer):
    """Add any method's thresholds and decisions to a table.

    Parameters
    ----------
    method : str, default "lond"
        The name of an accessor method.
    params : dict, optional
        That method's arguments. ``schedule`` may also be ``"auto"``, which `fit` tunes.

    Attributes
    ----------
    schedule_ : list of (weight, a, b)
        With ``schedule="auto"``, what `fit` tuned for later rows; the adaptive wallets if
        `update` or `partial_fit` came first.
    stream_ : Stream or None
        The history that `partial_fit` and `update` recorded. None if an argument is an array
        with a value for each row, which fits only one table.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : numpy.ndarray of str
        Their names, if all are text and no two are the same.

    Examples
    --------
    >>> import pandas as pd
    >>> from fdr_accessor import OnlineFDRTransformer
    >>> spending = OnlineFDRTransformer("alpha_spending", {"gamma": [0.6, 0.4]})
    >>> spending.fit_transform(pd.DataFrame({"p": [0.0001, 0.62]}))
            p  threshold  rejected  fdp_hat
    0  0.0001       0.03      True     0.03
    1  0.6200       0.02     False     0.05
    """

    method: str = "lond"
    params: Mapping[str, object] | None = None

    def _arguments(self) -> tuple[str, Mapping[str, object] | None]:
        return self.method, self.params
