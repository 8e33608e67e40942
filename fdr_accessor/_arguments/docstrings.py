"""The parts of the docstrings that the methods share."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

from fdr_accessor._core.guarantees import Guarantee

_Documented = TypeVar("_Documented", bound=Callable[..., object])

_WIDTH = 88
_PLACEHOLDER = re.compile(r"(?P<indent>\s*)\{(?P<name>\w+)\}")

_PARTS = {
    "p": """\
p : column name, optional
    The p-values. By default, the column called p, pval, pvalue or the like.""",
    "alpha": """\
alpha : float, default 0.05
    The error rate to control, in (0, 1).""",
    "schedule": """\
pi : float, column name or array, optional
    The share of the wealth, in [0, 1], that each group spends: the paper's rule. It must
    be the same throughout a group, and fixed in advance. By default three schedules are
    mixed, to suit short, long and late-starting streams.
gamma : "classic", "flat", array or function of j, optional
    Use the classical schedule instead, as R's onlineFDR does. The terms must not rise, and
    sum to at most 1. The tests of a batch take them in row order, which must not depend on
    the results.
w0 : float, optional
    The classical schedule's starting wealth, at most `alpha`. By default a tenth of
    `alpha` for LORD, and half for the others.
horizon : int, optional
    A promise of at most this many tests, so that nothing is saved for later ones.
schedule : "adaptive" or list of (weight, a, b), optional
    Wallets that spend faster the richer they are, which usually finds more than the default.
    ``tune`` gives a list that suits earlier tests. Not with `pi` or `gamma`.
weights : column name or array, optional
    Each test's claim on the wealth: at least 0, and 1 for an ordinary test. They are not
    rescaled, and must not depend on any result or on the data behind one. Not with `gamma`.
max_threshold : float, optional
    No threshold is above this, in (0, 1]. Each wallet's stake is capped and the rest is saved,
    so some thresholds that were below it fall too. The savings are spent later: after a rich
    period, a large share of a lean period's rejections can be false.""",
    "earn_first": """\
earn_first : bool, default False
    Let the first rejection earn `alpha` too, as the later ones do. That finds more where
    rejections are few, and ``fdp_hat`` becomes the costs over the rejections plus 1. The claim
    on the FDR stays, by our own argument, but that on the mFDR is weaker. Not with `gamma`, or
    with a function as a stop.""",
    "lord_tau": """\
tau : float, default 1
    Below 1, a p-value above this is discarded and gets its stake back. It lies in (0, 1].""",
    "ceiling": """\
max_threshold : float, optional
    No threshold is above this, in (0, 1].""",
    "decay": """\
decay : float, default 0.99
    What is left, in (0, 1), of a rejection's weight after each further test.
eta : float, default 1.0
    How many rejections the stream is always credited with. It is above 0.""",
    "gamma": """\
gamma : "classic", "flat", array or function of j, default "classic"
    The share of `alpha` for each test. The terms sum to at most 1. "flat" gives all the same
    share, and needs `horizon`. The tests of a batch take their terms in row order, which must
    not depend on the results.
horizon : int, optional
    A promise of at most this many tests, whose terms are then rescaled to sum to 1.""",
    "batch_gamma": """\
gamma : "classic", "flat", array or function of j, default "classic"
    The share of `alpha` for each batch. The terms sum to at most 1. "flat" gives all the same
    share, and needs `horizon`.
horizon : int, optional
    A promise of at most this many batches, whose terms are then rescaled to sum to 1.""",
    "deadline": """\
deadline : int, column name or array, optional
    How many further tests a decision may wait for. By default there is no limit.""",
    "discard": """\
lam : float, default 0.25
    A p-value up to this gets its stake back. It lies in (0, `tau`).
tau : float, default 0.5
    So does a p-value above this, which is discarded. It lies in (0, 1].""",
    "shared": """\
batch, time : column name or array, optional
    Tests with the same batch or time are planned together, from earlier results only. Give
    tests that share data the same batch. `batch` may also be a list of columns.
end : column name or array, optional
    When each result is known: a time, or without `time` a row number from 1.
lag : int, duration, column name or array, optional
    How many of the latest results a test may not use, because it depends on them. With `batch`
    or `time` it counts groups. A duration says how long after its time or end a result
    becomes usable.
s : 0, column name or array, optional
    How many of the first results each threshold may use: the paper's s_i.
infer : bool, default True
    If none of `batch`, `time`, `end`, `lag` and `s` is named, find them by column name.
by : column name or list of them, optional
    Each value is a stream with its own `alpha`. Their union is not controlled. To make a claim
    about one team, metric or period, give it its own stream, fixed in advance.
missing : {"skip", "pending", "raise"}, default "skip"
    Whether a row without a p-value is no test, a test whose result is still out, or an error.
    The accessor warns when it skips a row and this was not passed.
max_rejections, max_tests : int or function, optional
    Stop for good at this limit. A function gets the array of p-values known so far. A stop can
    cut a batch in row order, which must then not depend on the results.
one_by_one : bool, default False
    Plan each test as a group of its own, so that adding rows changes no earlier threshold.
    Row order inside a group then matters, and must not depend on the results. So use it only
    if rows enter the table before their results are known.
details : bool, default False
    Also add ``stage``, ``s``, ``wealth``, ``n_rejected`` and ``level``, as far as the
    method has them.
prefix : str, default ""
    Put before the names of the new columns.""",
    "returns": """\
Returns
-------
pandas.DataFrame
    A new frame: the same rows and columns, plus ``threshold``, ``rejected`` and ``fdp_hat``.
    ``attrs["onlinefdr"][prefix]`` records the call and its guarantee. A bound on the share of
    false rejections is for all of a stream's rejections together, and for no subset of them.
    With two-sided p-values, it is not a bound for the wins alone.""",
}


def documented(**guarantees: Guarantee) -> Callable[[_Documented], _Documented]:
    """Replace each docstring line such as "{alpha}" with a shared part or a guarantee."""
    parts = dict(_PARTS)
    for name, guarantee in guarantees.items():
        parts[name] = textwrap.fill(guarantee.describe(), _WIDTH)

    def expand(line: str) -> str:
        placeholder = _PLACEHOLDER.fullmatch(line)
        if placeholder is None or placeholder["name"] not in parts:
            return line
        return textwrap.indent(parts[placeholder["name"]], placeholder["indent"])

    def fill(function: _Documented) -> _Documented:
        if function.__doc__:
            function.__doc__ = "\n".join(map(expand, function.__doc__.splitlines()))
        return function

    return fill
