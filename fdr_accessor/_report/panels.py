"""Each panel of a plot, but for the horizontal axis that they share."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fdr_accessor._report import marks
from fdr_accessor._report.marks import Dots, Span
from fdr_accessor._report.style import (
    DISCOVERY_COLOUR,
    GREY,
    INK,
    THRESHOLD_COLOUR,
    Entry,
    colour_of,
    count_ticks,
    legend,
    marker,
    shorten,
)
from fdr_accessor._report.tracks import Drawing, Track

_BINS = 20


def track_entries(drawing: Drawing) -> list[Entry]:
    """Name each track by its colour, if there can be several."""
    if not (drawing.is_overlay or drawing.is_split):
        return []
    return [
        Entry(shorten(track.name, 30), Line2D([], [], color=colour_of(k), linewidth=4))
        for k, track in enumerate(drawing.tracks)
    ]


def thresholds(ax: Axes, drawing: Drawing) -> None:
    """Draw each test's value against its threshold."""
    span = marks.value_span(drawing.tracks, drawing.has_evalues)
    marks.set_value_axis(ax, span, drawing.has_evalues)
    if drawing.is_overlay:
        _draw_overlay(ax, drawing.tracks, span)
    else:
        _draw_one_result(ax, drawing, span)
    legend(ax, _threshold_entries(drawing, span) + track_entries(drawing))


def _draw_one_result(ax: Axes, drawing: Drawing, span: Span) -> None:
    n_points = sum(len(track.x) for track in drawing.tracks)
    size = marks.dot_size(n_points)
    for k, track in enumerate(drawing.tracks):
        others = Dots(GREY, size, zorder=2, alpha=0.6)
        discoveries = Dots(DISCOVERY_COLOUR, size * 1.25, zorder=3)
        if drawing.is_split:
            others = others._replace(colour=colour_of(k), alpha=0.25)
            discoveries = discoveries._replace(colour=colour_of(k))
        found = track.rejected
        marks.draw_points(ax, track.x[~found], track.values[~found], span, others)
        marks.draw_points(ax, track.x[found], track.values[found], span, discoveries)
        marks.draw_thresholds(ax, track, span, colour_of(k), n_points)


def _draw_overlay(ax: Axes, tracks: list[Track], span: Span) -> None:
    """Draw each test once in grey, and over it a dot for each result that rejects it."""
    distinct = _without_repeats(tracks, _same_points)
    n_points = sum(len(track.x) for track in distinct)
    size = marks.dot_size(n_points)
    for track in distinct:
        marks.draw_points(ax, track.x, track.values, span, Dots(GREY, size, zorder=2, alpha=0.6))

    # Who rejects most lies lowest. Among few tests, each shows as a ring round the next.
    lowest_first = sorted(range(len(tracks)), key=lambda k: -np.count_nonzero(tracks[k].rejected))
    ring = 0.7 if n_points <= marks.VERY_FEW else 0.0
    for k, track in enumerate(tracks):
        layer = lowest_first.index(k)
        layers_above = len(tracks) - 1 - layer
        dots = Dots(colour_of(k), size * (1.25 + ring * layers_above), zorder=3 + layer / 10)
        marks.draw_points(ax, track.x[track.rejected], track.values[track.rejected], span, dots)
        marks.draw_thresholds(ax, track, span, colour_of(k), n_points)


def _without_repeats(tracks: list[Track], same: Callable[[Track, Track], bool]) -> list[Track]:
    """Leave out the tracks that only repeat an earlier one's tests."""
    kept: list[Track] = []
    for track in tracks:
        if not any(same(track, earlier) for earlier in kept):
            kept.append(track)
    return kept


def _same_points(track: Track, other: Track) -> bool:
    return np.array_equal(track.x, other.x) and np.array_equal(track.values, other.values)


def _same_values(track: Track, other: Track) -> bool:
    return np.array_equal(np.sort(track.values), np.sort(other.values))


def _threshold_entries(drawing: Drawing, span: Span) -> list[Entry]:
    other = marker("o", GREY, 0.6)
    discovery = marker("o", DISCOVERY_COLOUR)
    line = Line2D([], [], color=THRESHOLD_COLOUR)
    if drawing.is_overlay or drawing.is_split:  # then colours name the tracks
        discovery = marker("o", INK)
        line = Line2D([], [], color=INK)
        if not drawing.is_overlay:
            other = marker("o", INK, 0.25)

    tracks = drawing.tracks
    title = "threshold"
    if any(((each.threshold < span.low) | (each.threshold > span.high)).any() for each in tracks):
        title = "threshold (at the edge\nwhere off the scale)"
    # Beside a drug's name, "rejected" would read as the opposite of what it means.
    entries = [Entry("no discovery", other), Entry("discovery", discovery), Entry(title, line)]
    if any((track.values < span.low).any() for track in tracks):
        entries.append(Entry(f"below {span.low:g}", marker("v", INK)))
    if any((track.values > span.high).any() for track in tracks):
        entries.append(Entry(f"above {span.high:g}", marker("^", INK)))
    return entries


def rejections(ax: Axes, drawing: Drawing) -> None:
    """Draw the number of rejections so far."""
    most = 1
    for k, track in enumerate(drawing.tracks):
        so_far = np.cumsum(track.rejected, dtype=np.float64)
        line = marks.draw_steps(ax, track.x_so_far, so_far, colour_of(k))
        if drawing.is_overlay:  # methods often agree, and must not hide each other
            line.set_linewidth(1.2 + 0.9 * (len(drawing.tracks) - 1 - k))
        most = max(most, int(track.rejected.sum()))
    _start_at_zero(ax, most)
    count_ticks(ax.yaxis, most=4)
    ax.set_ylabel("discoveries" if drawing.names else "rejections")


def fdp_hat(ax: Axes, drawing: Drawing) -> None:
    """Draw FDP-hat, and a dashed line at each result's alpha."""
    alphas = sorted({result.alpha for result in drawing.results})
    highest = max(alphas)
    for k, track in enumerate(drawing.tracks):
        marks.draw_steps(ax, track.x_so_far, track.fdp_hat, colour_of(k))
        highest = max(highest, track.fdp_hat.max(initial=0))
    for alpha in alphas:
        target = ax.axhline(alpha, color=INK, linestyle="--", linewidth=1)
    _start_at_zero(ax, highest)
    ax.set_ylabel("FDP-hat")
    listed = ", ".join(f"{alpha:g}" for alpha in alphas)
    legend(ax, [Entry(f"α = {listed}", target)])


def histogram(ax: Axes, drawing: Drawing) -> None:
    """Draw how the values are spread."""
    tracks = drawing.tracks
    edges = np.linspace(0, 1, _BINS + 1).tolist()
    if drawing.has_evalues:
        span = marks.value_span(tracks, has_evalues=True)
        edges = np.geomspace(span.low, span.high, _BINS + 1).tolist()
        ax.set_xscale("log")
    distinct = _without_repeats(tracks, _same_values) if drawing.is_overlay else tracks

    if len(distinct) == 1:
        values = np.clip(tracks[0].values, edges[0], edges[-1])
        is_one_stream = len(tracks) == 1 and drawing.is_split
        fill = colour_of(0) if is_one_stream else GREY
        ax.hist(values, edges, color=fill, edgecolor="white", linewidth=0.5)
        if not drawing.has_evalues:
            flat = ax.axhline(len(values) / _BINS, color=INK, linestyle="--", linewidth=1)
            legend(ax, [Entry("if spread evenly", flat)])
    else:
        for k, track in enumerate(tracks):
            values = np.clip(track.values, edges[0], edges[-1])
            ax.hist(values, edges, histtype="step", color=colour_of(k), linewidth=1.2)
    count_ticks(ax.yaxis, most=4)
    ax.set(xlabel=marks.value_name(drawing.has_evalues), ylabel="tests")


def _start_at_zero(ax: Axes, top: float) -> None:
    ax.set_ylim(-0.04 * top, 1.12 * top)
