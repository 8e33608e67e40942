"""What a plot shows of each result and stream, as plain arrays in the order of the stages."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._cells.labels import native
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import show, show_some
from fdr_accessor._report.result import Result
from fdr_accessor._report.scales import Scale, stage_scale, time_scale
from fdr_accessor._table.read import Table
from fdr_accessor._table.roles import resolve

Streams: TypeAlias = Hashable | Iterable[Hashable]

MOST_TRACKS = 6
MOST_NAMES = 40


class Track(NamedTuple):
    """One stream of one result: its tests that have a result, in the order of their stages."""

    result: Result
    name: str  # in the legend
    rows: Ints
    x: Floats
    values: Floats
    threshold: Floats
    rejected: Bools
    fdp_hat: Floats

    @property
    def x_so_far(self) -> Floats:
        """Give places for running totals, which cannot go back when a result comes late."""
        return np.maximum.accumulate(self.x)


class Drawing(NamedTuple):
    """All that one plot shows."""

    results: list[Result]
    scale: Scale
    tracks: list[Track]
    names: dict[float, str]  # of the tests, by their place on the axis

    @property
    def is_overlay(self) -> bool:
        return len(self.results) > 1

    @property
    def is_split(self) -> bool:
        return bool(self.results[0].table.by)

    @property
    def has_evalues(self) -> bool:
        return self.results[0].has_evalues


def drawing_of(results: list[Result], streams: Streams, x: str | None, labels: PerRow) -> Drawing:
    """Check the arguments of `plot`, and gather what they choose."""
    if x is not None:
        _checks.choice("x", x, ["stage", "time"])
    wants_names = labels is not None and labels is not False
    if wants_names and x == "time":
        raise ValueError("labels= names the tests along their stages: leave x='time' out.")
    scales = _choose_scales(results, "stage" if wants_names else x)
    tracks = _choose_tracks(results, scales, streams)

    scale = scales[0]
    names = {}
    if scale.kind == "stage" and labels is not False:
        longest = max((len(track.x) for track in tracks), default=0)
        if longest <= MOST_NAMES:
            names = _name_stages(results[0].frame, tracks, labels)
        elif wants_names:
            resolve(results[0].frame, labels, "labels")  # a wrong name is still an error
            scale = scale._replace(title=f"stage (over {MOST_NAMES} tests, so none is named)")
    return Drawing(results, scale, tracks, names)


def _choose_scales(results: list[Result], x: str | None) -> list[Scale]:
    """Take times if every result has the same kind under the same name, and else stages."""
    if x != "stage":
        scales = [scale for scale in map(time_scale, results) if scale is not None]
        if len(scales) < len(results):
            problem = "x='time' needs a result whose method had a column of times as time=."
        elif len({(scale.title, scale.kind) for scale in scales}) > 1:
            problem = "These results have different times. Overlay them with x='stage'."
        else:
            return scales
        if x == "time":
            raise ValueError(problem)
    return [stage_scale(result) for result in results]


def _choose_tracks(results: list[Result], scales: list[Scale], streams: Streams) -> list[Track]:
    if streams is not None and not any(result.table.by for result in results):
        raise ValueError("streams= chooses among the streams of by=, but this result has none.")
    tracks = []
    for result, scale in zip(results, scales, strict=True):
        stages = result.stages()
        for k in _choose_streams(result.table, streams):
            parts = []
            if len(results) > 1:
                parts.append(call_name(result, results))
            if result.table.by:
                parts.append(label_text(result.table.keys[k]))
            tracks.append(track_of(result, stages.of(k), scale, ": ".join(parts)))

    if len(results) > 1 and len(tracks) > MOST_TRACKS:
        example = show_some([result.prefix for result in results[:2]])
        or_streams = ", or with streams=" if len(tracks) > len(results) else ""
        raise ValueError(
            f"These results make {len(tracks):,} lines, and one plot holds {MOST_TRACKS}. Choose "
            f"fewer, as in prefix=[{example}]{or_streams}."
        )
    return tracks


def track_of(result: Result, rows: Ints, scale: Scale, name: str) -> Track:
    """Gather the track of these rows, which are one stream's in the order of its stages."""
    stage_numbers = np.arange(1.0, len(rows) + 1)
    return Track(
        result=result,
        name=name,
        rows=rows,
        x=stage_numbers if scale.positions is None else scale.positions[rows],
        values=result.table.values[rows],
        threshold=result.threshold[rows],
        rejected=result.rejected[rows],
        fdp_hat=result.fdp_hat[rows],
    )


def call_name(result: Result, results: list[Result]) -> str:
    """Name a result by its method, and by its prefix too where that is needed."""
    method = result.record["method"]
    if sum(other.record["method"] == method for other in results) == 1:
        return method
    return f"{method} {show(result.prefix, 20)}"


def _choose_streams(table: Table, streams: Streams) -> list[int]:
    """Give the numbers of the streams to draw."""
    if not table.by:
        return [0]
    keys = table.keys
    if streams is None:
        if len(keys) > MOST_TRACKS:
            raise ValueError(
                f"This result has {len(keys):,} streams, too many for one plot. Choose some, as "
                f"in streams=[{show_some(keys[:2])}]; summary() has a row for each."
            )
        return list(range(len(keys)))

    numbers = {native(key): k for k, key in enumerate(keys)}
    given = streams if isinstance(streams, Iterable) and _checks.is_array(streams) else [streams]
    wanted = [native(tuple(key) if isinstance(key, list) else key) for key in given]
    for key in wanted:
        if key not in numbers:
            raise KeyError(f"There is no stream {show(key)}. There are {show_some(keys)}.")
    return [numbers[key] for key in dict.fromkeys(wanted)]


def _name_stages(frame: pd.DataFrame, tracks: list[Track], labels: PerRow) -> dict[float, str]:
    """Name each stage, if all the tracks have the same test there."""
    from_index = labels is None
    cells = frame.index if from_index else pd.Index(resolve(frame, labels, "labels").cells)
    names: dict[float, str] = {}
    for track in tracks:
        for x, label in zip(track.x.tolist(), cells[track.rows].tolist(), strict=True):
            if from_index and not is_name(label):
                return {}
            name = label_text(label)
            if names.setdefault(x, name) == name:
                continue
            if from_index:
                return {}
            raise ValueError(
                f"Stage {x:.0f} is {show(names[x])} in one line and {show(name)} in "
                "another, so labels= cannot name it. Choose one line, with streams= or prefix=."
            )
    return names


def is_name(label: Hashable) -> bool:
    """Tell an index label that names its test from one that only counts the rows."""
    parts = label if isinstance(label, tuple) else (label,)
    return any(isinstance(part, str) for part in parts) or native(label) is None


def label_text(label: Hashable) -> str:
    """Write a label, or a tuple of them, for people."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if native(label) is None:
        return "(missing)"
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.date().isoformat()
    return str(label)


def batch_name(table: Table, row: int) -> str:
    column = table.columns["batch"]
    return label_text(tuple(part.cells.iloc[row] for part in column.parts or [column]))
