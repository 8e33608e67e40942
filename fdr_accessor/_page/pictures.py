"""The thresholds over time, as pictures that hold none of the user's text."""

import base64
import io
from typing import NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdr_accessor._page import formats
from fdr_accessor._report import marks, thinning
from fdr_accessor._report.marks import Dots
from fdr_accessor._report.result import Result
from fdr_accessor._report.scales import WHEN_PLANNED, Scale, stage_scale, time_scale
from fdr_accessor._report.style import (
    DISCOVERY_COLOUR,
    GREY,
    THRESHOLD_COLOUR,
    count_ticks,
    date_numbers,
    date_ticks,
    marker,
)
from fdr_accessor._report.tracks import Track, track_of

MOST_STREAMS = 4
# Narrow enough for its letters to be read on a phone.
_INCHES = (5.6, 3.4)
_DOTS_PER_INCH = 200
_DIAMOND = "D"  # so that colour is not all that tells a discovery


class Picture(NamedTuple):
    stream: str  # empty without `by`
    address: str  # a data URL


class Gallery(NamedTuple):
    """A picture for each of the first streams, and what its reader must be told."""

    pictures: list[Picture]
    axis: str  # the name of the column of times; empty if the tests are numbered
    n_streams: int  # that have a result
    is_thinned: bool


def draw_thresholds(result: Result) -> Gallery | None:
    """Draw the streams that have results, if there are any."""
    scale = time_scale(result, WHEN_PLANNED) or stage_scale(result)
    stages = result.stages()
    with_results = np.flatnonzero(np.diff(stages.bounds))
    if not len(with_results):
        return None

    pictures = []
    is_thinned = False
    for k in with_results[:MOST_STREAMS]:
        name = formats.label(result.table.keys[k]) if result.table.by else ""
        track = track_of(result, stages.of(k), scale, name)
        # The page must look the same whatever style the user has chosen for other plots.
        with style.context("default"):
            pictures.append(Picture(name, _as_address(_draw(track, scale))))
        is_thinned |= len(track.x) > thinning.FEW
    axis = "" if scale.kind == "stage" else formats.label(scale.title)
    return Gallery(pictures, axis, len(with_results), is_thinned)


def _draw(track: Track, scale: Scale) -> Figure:
    figure = Figure(figsize=_INCHES, layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    if scale.kind == "date":
        track = track._replace(x=date_numbers(track.x))
        date_ticks(ax, most=7)
    elif scale.kind == "stage":
        count_ticks(ax.xaxis, most=5)
        ax.set_xlabel("tests, in the order of their results")

    has_evalues = track.result.has_evalues
    span = marks.value_span([track], has_evalues)
    marks.set_value_axis(ax, span, has_evalues)
    size = marks.dot_size(len(track.x))
    found = track.rejected
    others = Dots(GREY, size, zorder=2, alpha=0.6)
    discoveries = Dots(DISCOVERY_COLOUR, size * 1.2, zorder=3, shape=_DIAMOND)
    marks.draw_points(ax, track.x[~found], track.values[~found], span, others)
    marks.draw_points(ax, track.x[found], track.values[found], span, discoveries)
    marks.draw_thresholds(ax, track, span, THRESHOLD_COLOUR, len(track.x))

    symbols = {
        "discovery": marker(_DIAMOND, DISCOVERY_COLOUR),
        "no discovery": marker("o", GREY, 0.6),
        "threshold": Line2D([], [], color=THRESHOLD_COLOUR),
    }
    figure.legend(symbols.values(), symbols, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _as_address(figure: Figure) -> str:
    """Save a figure as PNG, whose size does not grow with the number of points."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
