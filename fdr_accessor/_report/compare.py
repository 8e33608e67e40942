"""Several methods on one table, beside uncorrected testing and offline Benjamini-Hochberg."""

import contextlib
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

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
from fdr_accessor._report import staging, watched_books
from fdr_accessor._table.output import stream_index
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import Json, plain, records

Options: TypeAlias = Mapping[str, PerRow]
Setting: TypeAlias = str | tuple[str, Options] | Options
Candidates: TypeAlias = str | Sequence[str] | Mapping[Any, Setting] | None

# The methods that take any metadata and stop.
DEFAULT_METHODS = ("lord", "saffron", "alpha_investing", "addis", "lond", "alpha_spending")
# The labels of the two rows that are always added, for reference.
UNCORRECTED = "uncorrected"
OFFLINE = "offline_bh"

# What decides which tests there are, so that no setting may have its own.
_SAME_FOR_ALL = ("p", "by", "missing")
_ABOUT_COLUMNS = ("prefix", "details")
# Under this prefix no method meets a column of the user's, or of an earlier result.
_PREFIX = "onlinefdr compare "


class _SettingResult(NamedTuple):
    """What one setting, or one of the two references, made of the table."""

    method: str
    alpha: float
    rejected: Bools  # for each row
    last_fdp_hat: Floats | float = np.nan  # for each stream


def compare(data: pd.DataFrame | pd.Series, methods: Candidates, shared: Options) -> pd.DataFrame:
    """Run each setting on the table, and count its rejections in each stream."""
    watched_books.refuse_looks(
        data,
        "compare",
        "Compare on a table of its own with each test's p-value at its planned end, or sync the "
        "looks into a scratch logbook for each setting.",
    )
    candidates = _check_candidates(methods, shared)

    # The two references take no notice of the order, so they need no metadata.
    options = {name: given for name, given in shared.items() if name in ("p", "by", "alpha")}
    frame, reference = tables.as_frame(data, staging.for_reading("p", options))
    with collect_notices() as about_table:
        table = read_table(frame, reference, {})
    alpha = reference.procedure.alpha
    offline = _benjamini_hochberg(table.values, staging.stages_of(table), alpha)
    n_tests = staging.count(table, ~np.isnan(table.values))

    decisions: dict[Hashable, _SettingResult] = {}
    about_settings: dict[Hashable, list[Notice]] = {}
    for label, settings in candidates.items():
        with collect_notices() as notices, _blaming(label):
            decisions[label] = _run(data, settings, table, n_tests)
        about_settings[label] = notices
    decisions[UNCORRECTED] = _SettingResult(UNCORRECTED, alpha, table.values <= alpha)
    decisions[OFFLINE] = _SettingResult(OFFLINE, alpha, offline)
    _warn_once(about_table, about_settings)

    parts = []
    for label, decided in decisions.items():
        figures = {
            "label": [label] * len(n_tests),
            "tests": n_tests,
            "rejections": staging.count(table, decided.rejected),
            "also_bh": staging.count(table, decided.rejected & offline),
            "fdp_hat": decided.last_fdp_hat,
            "alpha": decided.alpha,
            "method": decided.method,
        }
        parts.append(pd.DataFrame(figures))
    return _stack(parts, table)


def _check_candidates(methods: Candidates, shared: Options) -> dict[Hashable, Settings]:
    """Check every setting before any is run."""
    for name in _ABOUT_COLUMNS:
        if name in shared:
            raise TypeError(f"compare adds no columns, so it takes no {name}.")
    candidates = {}
    for label, setting in _labelled(methods).items():
        with _blaming(label):
            candidates[label] = _check_setting(setting, shared)
    if "e" in shared and all(each.value_role != "e" for each in candidates.values()):
        raise TypeError("e= is for a method that takes e-values, which is not among the methods.")
    return candidates


def _check_setting(setting: Setting, shared: Options) -> Settings:
    """Join a setting's own options to the shared ones, which they overrule."""
    method, own = _method_and_options(setting)
    for name in (*_SAME_FOR_ALL, *_ABOUT_COLUMNS):
        if name in own:
            raise TypeError(
                f"A setting cannot have its own {name}: all run on the same tests, and add no "
                "columns."
            )
    options = {**shared, **own, "prefix": _PREFIX, "details": True}
    takes_evalues = method in METHODS and METHODS[method].values == "e"
    options.pop("p" if takes_evalues else "e", None)
    return Settings(method, options)


def _labelled(methods: Candidates) -> Mapping[Hashable, Setting]:
    """Give each setting under its label. A method that is only named is its own label."""
    if methods is None:
        methods = DEFAULT_METHODS
    elif isinstance(methods, str):
        methods = [methods]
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
    for label in (UNCORRECTED, OFFLINE):
        if label in methods:
            raise ValueError(f"{show(label)} is the label of a row that compare always adds.")
    return methods


def _method_and_options(setting: Setting) -> tuple[str, Options]:
    """Read a setting in any of its three forms."""
    match setting:
        case str():
            return setting, {}
        case [str() as method, {**options}]:
            return method, options
        case {"method": str() as method, **options}:
            return method, options
    raise TypeError(
        "A setting is a method's name, a pair such as ('lord', {'pi': 0.1}), or a mapping such "
        f"as {{'method': 'lord', 'pi': 0.1}}, not {show(setting)}."
    )


@contextlib.contextmanager
def _blaming(label: Hashable) -> Iterator[None]:
    """Say which setting an error is about."""
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        if type(error) not in (KeyError, TypeError, ValueError) or len(error.args) != 1:
            raise  # it may not be possible to make another such error from a message alone
        raise type(error)(f"In compare, for {show(label)}: {error.args[0]}") from error


def _run(
    data: pd.DataFrame | pd.Series, settings: Settings, table: Table, n_tests: Ints
) -> _SettingResult:
    """Test the table with one setting."""
    rejected = np.zeros(len(data), dtype=bool)
    last_fdp_hat = np.full(len(n_tests), np.nan)
    if n_tests.any():
        result = tables.annotate(settings, start(settings), data, "whole")
        rejected = _added_column(result, "rejected") == 1
        stage = _added_column(result, "stage")
        if settings.value_role == "e":
            _check_evalues(records(result)[_PREFIX]["columns"]["e"], table, np.isnan(stage))
        streams = table.streams
        if streams is None:
            streams = np.zeros(len(stage), dtype=np.int64)
        is_last = stage == n_tests[streams]
        last_fdp_hat[streams[is_last]] = _added_column(result, "fdp_hat")[is_last]
    return _SettingResult(settings.method, settings.procedure.alpha, rejected, last_fdp_hat)


def _added_column(result: pd.DataFrame, name: str) -> Floats:
    return result[_PREFIX + name].to_numpy(dtype=np.float64, na_value=np.nan)


def _check_evalues(e_label: Json, table: Table, lacks_evalue: Bools) -> None:
    """Check that the e-values have a column of their own, and belong to the same tests."""
    p = table.columns["p"]
    if e_label == plain(p.name):
        raise ValueError(
            f"{p.title} cannot hold both the e-values and the p-values that {UNCORRECTED} and "
            f"{OFFLINE} need. Name two columns, with e= and p=."
        )
    differs = lacks_evalue != np.isnan(table.values)
    if differs.any():
        p.refuse(
            differs,
            "is not missing in the same rows as the e-values",
            "Methods are compared on the same tests: drop those rows, or fill them in.",
        )


def _benjamini_hochberg(p: Floats, stages: staging.Stages, alpha: float) -> Bools:
    """Run scipy's on each stream. Streams of one length share a call, as the rows of an array."""
    from scipy.stats import false_discovery_control

    rejected = np.zeros(len(p), dtype=bool)
    starts = stages.bounds[:-1]
    lengths = np.diff(stages.bounds)
    for length in np.unique(lengths[lengths > 0]).tolist():
        places = starts[lengths == length, np.newaxis] + np.arange(length)
        rows = stages.rows[places]
        adjusted = p[rows]
        if length > 1:  # a lone p-value needs no adjustment
            adjusted = false_discovery_control(adjusted, axis=1)
        rejected[rows] = adjusted <= alpha
    return rejected


def _warn_once(about_table: list[Notice], about_settings: dict[Hashable, list[Notice]]) -> None:
    """Give each kind of warning once, and name the settings if only some of them drew it."""
    for group in group_repeats(itertools.chain(about_table, *about_settings.values())):
        notice = group[0]
        labels = [label for label, drawn in about_settings.items() if set(drawn) & set(group)]
        if notice not in about_table and len(labels) < len(about_settings):
            headline = f"In compare, for {show_some(labels)}: {notice.headline}"
            notice = notice._replace(headline=headline)
        pass_on([notice])


def _stack(parts: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    """Put each stream's rows together, under an index of the streams and the labels."""
    stacked = pd.concat(parts).sort_index(kind="stable")  # each part's index numbers the streams
    labels = stacked.pop("label").tolist()
    if table.streams is None:
        return stacked.set_axis(stream_index(labels, ["label"]))
    keys = [key if len(table.by) > 1 else (key,) for key in table.keys]
    streams = stacked.index.tolist()
    rows = [(*keys[stream], label) for stream, label in zip(streams, labels, strict=True)]
    names = [*staging.index_of(table).names, "label"]
    return stacked.set_axis(stream_index(rows, names))
