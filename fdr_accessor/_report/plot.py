"""Results in panels: values against thresholds, rejections so far, FDP-hat and a histogram."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arrays.segments import run_starts
from fdr_accessor._arrays.types import Array
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import counted, show
from fdr_accessor._report.lookup import live_prefixes
from fdr_accessor._report.result import Result, read_result
from fdr_accessor._report.tracks import Drawing, Streams, batch_name, call_name, drawing_of
from fdr_accessor._table.record import guarantee_of

try:
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError(
        "plot() needs matplotlib, which comes with the plot extra. Run: pip install matplotlib"
    ) from error
from fdr_accessor._report import panels as painters
from fdr_accessor._report.style import (
    GREY,
    LITERAL,
    Entry,
    count_ticks,
    date_numbers,
    date_ticks,
    legend,
    shorten,
)

SomeAxes: TypeAlias = Axes | Sequence[Axes] | Array
Names: TypeAlias = str | Sequence[str] | None


class Panel(NamedTuple):
    """One kind of panel."""

    paint: Callable[[Axes, Drawing], None]
    inches: float  # its height in a new figure
    shows_values: bool = False
    follows_tests: bool = True  # such panels share one horizontal axis, and are the default


PANELS = {
    "thresholds": Panel(painters.thresholds, 3.4, shows_values=True),
    "rejections": Panel(painters.rejections, 1.5),
    "fdp_hat": Panel(painters.fdp_hat, 1.5),
    "histogram": Panel(painters.histogram, 1.8, shows_values=True, follows_tests=False),
}
_MOST_BATCHES = 12
_NAME_WIDTH = 24


def plot(
    data: pd.DataFrame | pd.Series,
    ax: SomeAxes | None,
    prefix: Names,
    panels: Names,
    streams: Streams,
    x: str | None,
    labels: PerRow,
) -> Axes | Array:
    """Draw the results in `data`. The accessor's `plot` describes the arguments."""
    results = _choose_results(data, prefix)
    names = _choose_panels(panels, ax)
    chosen = [PANELS[name] for name in names]
    is_mixed = len({result.has_evalues for result in results}) > 1
    if is_mixed and any(panel.shows_values for panel in chosen):
        raise ValueError(
            "p-values and e-values cannot share a panel. Choose results of one kind with prefix=, "
            "or pass panels=['rejections', 'fdp_hat']."
        )
    drawing = drawing_of(results, streams, x, labels)
    if drawing.scale.kind == "date":
        tracks = [track._replace(x=date_numbers(track.x)) for track in drawing.tracks]
        drawing = drawing._replace(tracks=tracks)

    axes = _new_axes(chosen, drawing) if ax is None else _given_axes(ax, len(chosen))
    for panel, each in zip(chosen, axes, strict=True):
        panel.paint(each, drawing)
        each.spines[["top", "right"]].set_visible(False)
    along_tests = _along_tests(axes, chosen)
    for each in along_tests:
        is_lowest = each is along_tests[-1]
        _horizontal_axis(each, drawing, titled=is_lowest or ax is not None)
        _mark_batches(each, drawing, named=is_lowest)
    axes[0].set_title(_title(drawing), loc="left", fontsize="medium", **LITERAL)
    if "thresholds" not in names:  # that panel's legend names the tracks itself
        _extend_legend(axes[0], painters.track_entries(drawing))

    wants_one = isinstance(ax, Axes) or (ax is None and isinstance(panels, str))
    return axes[0] if wants_one else axes


def _along_tests(axes: Array, panels: list[Panel]) -> list[Axes]:
    """Pick the axes whose horizontal axis follows the tests."""
    return [each for each, panel in zip(axes, panels, strict=True) if panel.follows_tests]


def _extend_legend(ax: Axes, entries: list[Entry]) -> None:
    if not entries:
        return
    earlier = []
    own = ax.get_legend()
    if own is not None:
        for text, symbol in zip(own.get_texts(), own.legend_handles, strict=True):
            assert symbol is not None
            earlier.append(Entry(text.get_text(), symbol))
    legend(ax, earlier + entries)


def _choose_results(data: pd.DataFrame | pd.Series, prefix: Names) -> list[Result]:
    if prefix is None and isinstance(data, pd.DataFrame):
        prefix = live_prefixes(data) or None
    if isinstance(prefix, str) or not isinstance(prefix, Iterable):
        return [read_result(data, prefix)]
    results = [read_result(data, each) for each in prefix]
    if not results:
        raise ValueError("prefix is empty. Name at least one result, or leave it out.")
    return list({result.prefix: result for result in results}.values())


def _choose_panels(panels: Names, ax: SomeAxes | None) -> list[str]:
    if panels is None:
        usual = [name for name, panel in PANELS.items() if panel.follows_tests]
        return usual[:1] if isinstance(ax, Axes) else usual
    names = list(panels) if isinstance(panels, list | tuple) and panels else [panels]
    return [_checks.choice("Each of panels", name, PANELS) for name in names]


def _new_axes(panels: list[Panel], drawing: Drawing) -> Array:
    from matplotlib import pyplot

    heights = [panel.inches for panel in panels]
    longest_name = min(max(map(len, drawing.names.values()), default=0), _NAME_WIDTH)
    height = sum(heights) + 0.8 + 0.06 * longest_name  # with room for the title and the names
    figure = pyplot.figure(figsize=(9, height), layout="constrained")
    axes = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    along_tests = _along_tests(axes, panels)
    for each in along_tests[:-1]:
        each.sharex(along_tests[-1])
        each.tick_params(labelbottom=False)
        each.xaxis.get_offset_text().set_visible(False)
    return axes


def _given_axes(ax: SomeAxes, n: int) -> Array:
    axes = np.asarray(ax, dtype=object).ravel()
    if not all(isinstance(panel, Axes) for panel in axes):
        raise TypeError(f"ax must be matplotlib Axes, one or one for each panel, not {show(ax)}.")
    if len(axes) != n:
        raise ValueError(
            f"ax has {len(axes):,} Axes for {n} panels. Give one for each, or choose "
            f"with panels= among {', '.join(map(repr, PANELS))}."
        )
    return axes


def _horizontal_axis(ax: Axes, drawing: Drawing, titled: bool) -> None:
    if drawing.names:
        _name_tests(ax, drawing.names)
    elif drawing.scale.kind == "date":
        date_ticks(ax)
    elif drawing.scale.kind == "stage":
        count_ticks(ax.xaxis, most=7)
    if titled:
        ax.set_xlabel(shorten(drawing.scale.title, 60), **LITERAL)


def _name_tests(ax: Axes, names: dict[float, str]) -> None:
    places = sorted(names)
    texts = [shorten(names[place], _NAME_WIDTH) for place in places]
    letters_in_a_row = (max(map(len, texts)) + 2) * len(texts)
    rotation = 90 if letters_in_a_row > 80 else 0
    ax.set_xticks(places, texts)
    # Axes that share this axis show the same names, each with texts of its own.
    for each in ax.get_shared_x_axes().get_siblings(ax):
        for tick in each.xaxis.get_major_ticks():
            tick.label1.set(rotation=rotation, fontsize="small", **LITERAL)
            tick.label2.set(**LITERAL)


def _mark_batches(ax: Axes, drawing: Drawing, named: bool) -> None:
    """Rule off the batches, where they are few."""
    if not _has_common_batches(drawing):
        return
    track = drawing.tracks[0]
    table = track.result.table
    assert table.batch is not None
    starts = np.flatnonzero(run_starts(table.batch.values[track.rows], np.array([0])))
    if not 1 < len(starts) <= _MOST_BATCHES:
        return
    for start in starts:
        edge = track.x[start] - 0.5
        ax.axvline(edge, color=GREY, linewidth=0.6, linestyle=":", zorder=1)
        if named:
            ax.annotate(
                shorten(batch_name(table, track.rows[start]), 12),
                (edge, 1),
                (2, 1),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                fontsize="x-small",
                **LITERAL,
            )


def _has_common_batches(drawing: Drawing) -> bool:
    """Tell whether batches follow each other along the stages, alike in every track."""
    if drawing.scale.kind != "stage" or not drawing.tracks:
        return False
    first, *others = drawing.tracks
    if first.result.table.batch is None or first.result.table.times:
        return False
    batch = first.result.record["columns"]["batch"]
    return all(
        other.result.record["columns"].get("batch") == batch
        and np.array_equal(other.rows, first.rows)
        for other in others
    )


def _title(drawing: Drawing) -> str:
    """Give each result's outcome, two to a line."""
    parts = [_outcome(result, drawing) for result in drawing.results]
    return "\n".join("; ".join(parts[at : at + 2]) for at in range(0, len(parts), 2))


def _outcome(result: Result, drawing: Drawing) -> str:
    tracks = [track for track in drawing.tracks if track.result is result]
    n_rejected = sum(int(track.rejected.sum()) for track in tracks)
    n_known = sum(len(track.x) for track in tracks)
    name = call_name(result, drawing.results)
    if guarantee_of(result.record).rate == "decayed FDR":
        name += " (not FDR control)"
    discoveries = counted(n_rejected, "discovery", "discoveries")
    text = f"{name}: {discoveries} in {counted(n_known, 'test')}"
    if result.table.by and len(tracks) < len(result.table.keys):
        return f"{text}, from {len(tracks):,} of {len(result.table.keys):,} streams"
    n_pending = np.count_nonzero(result.pending)
    if n_pending:
        return f"{text}, {n_pending:,} pending"
    return text
