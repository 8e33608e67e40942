"""Several methods on one table, beside uncorrected testing and offline Benjamini-Hochberg."""

import contextlib
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._calls import tables
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._engine.state import start
from fdr_accessor._messages import (
    Notice,
    collect_notices,
    group_repeats,
    pass_on,
    show,
    show_some,
)
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report import staging
from fdr_accessor._table.output import stream_index
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import Json, plain, records

Options: TypeAlias = Mapping[str, PerRow]
Setting: TypeAlias = str | tuple[str, Options] | Options
Candidates: TypeAlias = str | Sequence[str] | Mapping[Any, Setting] | None

# The methods that take any metadata and stop.
DEFAULT_METHODS = ("lord", "saffron", "alpha_investing", "addis", "lond", "alpha_spending")
UNCORRECTED, OFFLINE = "uncorrected", "offline_bh"

_COLUMNS = ("label", "tests", "rejections", "also_bh", "fdp_hat", "alpha", "method")
# What decides which tests there are, so that no setting may have its own.
_SAME_FOR_ALL = ("p", "by", "missing")
# Under this prefix no method meets a column of the user's, or of an earlier result.
_PREFIX = "onlinefdr compare "


def compare(data: pd.DataFrame | pd.Series, methods: Candidates, shared: Options) -> pd.DataFrame:
    candidates = _candidates(methods, shared)
    # The marks take no notice of the order, so they need no metadata.
    reading = {name: given for name, given in shared.items() if name in ("p", "by", "alpha")}
    frame, marks = tables.as_frame(data, staging.for_reading("p", reading))
    with collect_notices() as about_table:
        table = read_table(frame, marks, {})
    alpha, stages = marks.procedure.alpha, staging.stages_of(table)
    offline = _benjamini_hochberg(table.values, stages, alpha)
    n_tests = staging.count(table, ~np.isnan(table.values))

    def figures(
        label: Hashable, method: str, alpha: float, rejected: Bools, fdp: Floats | float
    ) -> pd.DataFrame:
        found = staging.count(table, rejected), staging.count(table, rejected & offline)
        cells = ([label] * len(n_tests), n_tests, *found, fdp, alpha, method)
        return pd.DataFrame(dict(zip(_COLUMNS, cells, strict=True)))

    parts, raised = [], {}
    for label, settings in candidates.items():
        with collect_notices() as raised[label], _blaming(label):
            rejected, final = _run(data, settings, table, n_tests)
        parts.append(figures(label, settings.method, settings.procedure.alpha, rejected, final))
    parts.append(figures(UNCORRECTED, UNCORRECTED, alpha, table.values <= alpha, np.nan))
    parts.append(figures(OFFLINE, OFFLINE, alpha, offline, np.nan))
    _warn_once(about_table, raised)
    return _stack(parts, table)


def _candidates(methods: Candidates, shared: Options) -> dict[Hashable, Settings]:
    """Check every setting before any is run."""
    _refuse_options(shared, ("prefix", "details"), "compare adds no columns, so it takes no {}.")
    candidates = {}
    for label, given in _labelled(methods).items():
        with _blaming(label):
            method, own = _method_and_options(given)
            _refuse_options(
                own,
                (*_SAME_FOR_ALL, "prefix", "details"),
                "A setting cannot have its own {}: all run on the same tests, and add no columns.",
            )
            options = {**shared, **own, "prefix": _PREFIX, "details": True}
            takes_e = method in METHODS and METHODS[method].values == "e"
            options.pop("p" if takes_e else "e", None)
            candidates[label] = Settings(method, options)
    if "e" in shared and all(each.value_role != "e" for each in candidates.values()):
        raise TypeError("e= is for a method that takes e-values, which is not among the methods.")
    return candidates


def _labelled(methods: Candidates) -> Mapping[Hashable, Setting]:
    if methods is None or isinstance(methods, str):
        methods = DEFAULT_METHODS if methods is None else [methods]
    if not isinstance(methods, Mapping):
        names = list(methods) if pd.api.types.is_list_like(methods) else [methods]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise TypeError(
                f"methods must be distinct names of methods, not {show(methods)}. To give "
                "options, label each setting, as in {'fast': ('lord', {'pi': 0.1})}."
            )
        methods = {name: str(name) for name in names}
    if not methods:
        raise ValueError("methods is empty. Name at least one, or leave it out.")
    if taken := [mark for mark in (UNCORRECTED, OFFLINE) if mark in methods]:
        raise ValueError(f"{show(taken[0])} is the label of a row that compare always adds.")
    return methods


def _method_and_options(given: Setting) -> tuple[str, Options]:
    match given:
        case str():
            return given, {}
        case [str() as method, {**options}] | {"method": str() as method, **options}:
            return method, options
    raise TypeError(
        "A setting is a method's name, a pair such as ('lord', {'pi': 0.1}), or a mapping such "
        f"as {{'method': 'lord', 'pi': 0.1}}, not {show(given)}."
    )


def _refuse_options(options: Options, names: tuple[str, ...], message: str) -> None:
    if found := [name for name in names if name in options]:
        raise TypeError(message.format(found[0]))


@contextlib.contextmanager
def _blaming(label: Hashable) -> Iterator[None]:
    """Say which setting an error is about."""
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        if type(error) not in (KeyError, TypeError, ValueError) or len(error.args) != 1:
            raise
        raise type(error)(f"In compare, for {show(label)}: {error.args[0]}") from error


def _run(
    data: pd.DataFrame | pd.Series, settings: Settings, table: Table, n_tests: Ints
) -> tuple[Bools, Floats]:
    """Give one setting's decisions, and each stream's FDP-hat at its last stage."""
    final = np.full(len(n_tests), np.nan)
    if not n_tests.any():
        return np.zeros(len(data), dtype=bool), final
    result = tables.feed(settings, start(settings), data, remember=False, extent="whole")[0]
    rejected, fdp_hat, stage = (
        result[_PREFIX + name].to_numpy(dtype=np.float64, na_value=np.nan)
        for name in ("rejected", "fdp_hat", "stage")
    )
    if settings.value_role == "e":
        _check_evalues(records(result)[_PREFIX]["columns"]["e"], table, np.isnan(stage))
    streams = np.zeros(len(stage), dtype=np.int64) if table.streams is None else table.streams
    last = stage == n_tests[streams]
    final[streams[last]] = fdp_hat[last]
    return rejected == 1, final


def _check_evalues(column: Json, table: Table, absent: Bools) -> None:
    p = table.columns["p"]
    if column == plain(p.name):
        raise ValueError(
            f"{p.title} cannot hold both the e-values and the p-values that the marks need. "
            "Name two columns, with e= and p=."
        )
    if (differs := absent != np.isnan(table.values)).any():
        p.refuse(
            differs,
            "is not missing in the same rows as the e-values",
            "Methods are compared on the same tests: drop those rows, or fill them in.",
        )


def _benjamini_hochberg(p: Floats, stages: staging.Stages, alpha: float) -> Bools:
    """Run scipy's on each stream. Streams of one length share a call, as the rows of an array."""
    from scipy.stats import false_discovery_control

    rejected, lengths = np.zeros(len(p), dtype=bool), np.diff(stages.bounds)
    for length in np.unique(lengths[lengths > 0]).tolist():
        rows = stages.rows[stages.bounds[:-1][lengths == length, np.newaxis] + np.arange(length)]
        adjusted = p[rows] if length == 1 else false_discovery_control(p[rows], axis=1)
        rejected[rows] = adjusted <= alpha
    return rejected


def _warn_once(about_table: list[Notice], raised: dict[Hashable, list[Notice]]) -> None:
    """Give each kind of warning once, and name the settings if only some of them drew it."""
    for group in group_repeats(itertools.chain(about_table, *raised.values())):
        notice = group[0]
        labels = [label for label, notices in raised.items() if set(notices) & set(group)]
        if notice not in about_table and len(labels) < len(raised):
            headline = f"In compare, for {show_some(labels)}: {notice.headline}"
            notice = notice._replace(headline=headline)
        pass_on([notice])


def _stack(parts: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    """Put each stream's rows together, under an index of the streams and the labels."""
    stacked = pd.concat(parts).sort_index(kind="stable")
    labels = stacked.pop("label").tolist()
    if table.streams is None:
        return stacked.set_axis(stream_index(labels, ["label"]))
    keys = [key if len(table.by) > 1 else (key,) for key in table.keys]
    rows = [(*keys[k], label) for k, label in zip(stacked.index.tolist(), labels, strict=True)]
    return stacked.set_axis(stream_index(rows, [*staging.index_of(table).names, "label"]))
