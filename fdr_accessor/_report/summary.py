"""What a method did: its counts, its call and its guarantee, for each stream or period."""

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import show_some
from fdr_accessor._report import display, periods, staging
from fdr_accessor._report.calls import describe_metadata, describe_settings
from fdr_accessor._report.limits import book_notes, limits_of, warnings_of
from fdr_accessor._report.lookup import describe_source
from fdr_accessor._report.result import Result

_PASSAGES = ("method", "alpha", "settings", "column", "metadata", "guarantee", "limits")
_NO_METADATA = "none: tests run in row order, and each may use every earlier result"
_AS_RECORDED = "none: each test may use the results that were in when it was planned"
_MOST_PERIODS_NAMED = 5


class Summary(pd.DataFrame):
    """A DataFrame that prints its figures, and below them the text that its rows share."""

    def __repr__(self) -> str:
        passages, figures = self._passages_and_figures()
        return display.as_text(passages, figures, figures_first=True)

    def _repr_html_(self) -> str:
        passages, figures = self._passages_and_figures()
        return display.as_html(passages, figures, figures_first=True)

    def _passages_and_figures(self) -> tuple[dict[str, str], pd.DataFrame]:
        frame = pd.DataFrame(self)
        shared = [name for name in _PASSAGES if name in frame and frame[name].nunique() <= 1]
        passages = {}
        if len(frame):
            passages = {name: str(frame[name].iloc[0]) for name in shared}
        return passages, frame.drop(columns=shared)


def summarise(result: Result, per: PerRow = None) -> Summary:
    """Give a row for each stream or, with `per`, for each period of each stream."""
    record = result.record
    if per is None:
        grouping = periods.Grouping(staging.stream_numbers(result.table), result.streams())
    else:
        grouping = periods.group_rows(result, periods.named_columns(result.frame, per, "per"))
    rejections = grouping.count(result.rejected)

    columns = {
        "method": record["method"],
        "alpha": result.alpha,
        "tests": grouping.count(result.is_test),
        "skipped": grouping.count(~result.is_test),
        "pending": grouping.count(result.pending),
        "zeros": grouping.count(result.table.values == 0),
        "rejections": rejections,
    }
    limits = [f"The call warned: {headline}" for headline in warnings_of(result)]
    limits += book_notes(result)
    if per is None:
        columns["skipped"] = grouping.count(~result.is_test) + _late_rows_not_shown(result)
        columns["fdp_hat"] = result.final_fdp_hat()
    else:
        expected = periods.by_chance(result, grouping)
        columns["by_chance"] = expected
        columns["fdp_hat"] = _last_fdp_hat(result, grouping)
        explained = grouping.index[periods.chance_could_explain(rejections, expected)]
        if len(explained):
            limits.append(f"Chance could explain the rejections of {_name_some(explained)}.")
        limits.append(periods.how_to_read(result, "by_chance"))
    limits += limits_of(result)

    columns |= {
        "settings": describe_settings(record),
        "column": describe_source(record, result.value_role),
        "metadata": _metadata(result),
        "guarantee": _guarantee(result),
        "limits": "\n".join(limits),
    }
    return Summary(columns, index=grouping.index)


def _name_some(labels: pd.Index) -> str:
    """Name the first few periods, with dates as people write them."""
    names = labels.tolist()
    if isinstance(labels, pd.DatetimeIndex):
        names = labels.astype(str).tolist()
    return show_some(names, _MOST_PERIODS_NAMED)


def _late_rows_not_shown(result: Result) -> Ints:
    """Count each stream's rows that a logbook skipped as late, for which a history has no row."""
    late = np.zeros(staging.n_streams(result.table), dtype=np.int64)
    if result.n_late and result.record.get("staged"):
        late[staging.stream_numbers(result.table)] = result.book_figure("stream_late")
    return late


def _last_fdp_hat(result: Result, grouping: periods.Grouping) -> Floats:
    """Give the stream's FDP-hat at each group's last stage; NaN if the group has no result."""
    latest_first = result.stages().rows[::-1]
    groups, positions = np.unique(grouping.numbers[latest_first], return_index=True)
    fdp_hat = np.full(len(grouping.index), np.nan)
    fdp_hat[groups] = result.fdp_hat[latest_first[positions]]
    return fdp_hat


def _metadata(result: Result) -> str:
    described = describe_metadata(result.record)
    if described:
        return described
    if result.is_from_book:
        return _AS_RECORDED
    return _NO_METADATA


def _guarantee(result: Result) -> str:
    claim = result.record["guarantee"]
    if result.interval_claim:
        return f"{claim}\nFor the intervals: {result.interval_claim.claim}"
    return claim
