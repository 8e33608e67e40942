"""Drawing values and thresholds on a logarithmic axis, however many and however extreme."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fdr_accessor._arrays.types import Floats
from fdr_accessor._report import thinning
from fdr_accessor._report.tracks import Track

VERY_FEW = 200  # so many points can be large
# The axis reaches so many powers of ten past the thresholds, and never past 10 to the ±20.
_DECADES_BEYOND = 3
_LAST_DECADE = 20


class Span(NamedTuple):
    """The range of an axis."""

    low: float
    high: float


class Dots(NamedTuple):
    """How some points look."""

    colour: str
    size: float
    zorder: float
    alpha: float | None = None
    shape: str = "o"


def value_span(tracks: Sequence[Track], has_evalues: bool) -> Span:
    """Choose powers of ten around the thresholds, so that p = 1e-300 cannot flatten them."""
    usual = 3 if has_evalues else -3
    values = _exponents([track.values for track in tracks], usual)
    thresholds = _exponents([track.threshold for track in tracks], usual)
    if has_evalues:
        low = np.clip(values.low, -_DECADES_BEYOND, 0)
        high = np.clip(values.high, thresholds.high, thresholds.high + _DECADES_BEYOND)
        return Span(10.0**low, 10.0 ** min(high, _LAST_DECADE))

    low = values.low
    if any((track.values == 0).any() or (track.threshold == 0).any() for track in tracks):
        low = min(low, thresholds.low) - 1  # a decade of their own for the zeros
    low = np.clip(low, thresholds.low - _DECADES_BEYOND, thresholds.low)
    low = np.clip(low, -_LAST_DECADE, -1)
    return Span(10.0**low, 1.0)


def _exponents(arrays: list[Floats], default: float) -> Span:
    """Find the powers of ten around all the positive, finite numbers."""
    numbers = np.concatenate([np.empty(0), *arrays])
    numbers = numbers[(numbers > 0) & (numbers < np.inf)]
    if not len(numbers):
        return Span(default, default)
    return Span(np.floor(np.log10(numbers.min())), np.ceil(np.log10(numbers.max())))


def set_value_axis(ax: Axes, span: Span, has_evalues: bool) -> None:
    """Make the vertical axis logarithmic, with room for the points at its edges."""
    margin = (span.high / span.low) ** 0.04
    ax.set_ylim(span.low / margin, span.high * margin)
    ax.set_yscale("log")
    ax.set_ylabel(value_name(has_evalues))


def value_name(has_evalues: bool) -> str:
    return "e-value" if has_evalues else "p-value"


def dot_size(n_points: int) -> float:
    """Choose smaller dots the more there are."""
    if n_points <= VERY_FEW:
        return 5.0
    if n_points <= thinning.FEW:
        return 3.0
    return 1.5


def draw_points(ax: Axes, x: Floats, y: Floats, span: Span, dots: Dots) -> None:
    """Draw values as dots, and those off the scale as triangles at its edge."""
    triangle_size = max(dots.size * 1.2, 4)
    for rows, shape, size in (
        ((y >= span.low) & (y <= span.high), dots.shape, dots.size),
        (y < span.low, "v", triangle_size),
        (y > span.high, "^", triangle_size),
    ):
        if not rows.any():
            continue
        across = x[rows]
        up = np.clip(y[rows], span.low, span.high)
        kept = thinning.distinct_points(across, np.log(up), np.log(span.low), np.log(span.high))
        ax.plot(
            across[kept],
            up[kept],
            shape,
            color=dots.colour,
            alpha=dots.alpha,
            zorder=dots.zorder,
            markersize=size,
            markeredgewidth=0,
            rasterized=len(across) > thinning.FEW,
        )


def draw_thresholds(ax: Axes, track: Track, span: Span, colour: str, n_points: int) -> None:
    """Draw a track's thresholds as steps, from left to right."""
    order = np.argsort(track.x, kind="stable")
    x = track.x[order]
    level = np.clip(track.threshold[order], span.low, span.high)
    if len(x) > thinning.FEW:
        # Thresholds that jump about would fill a solid band: show their range and their median.
        band = thinning.envelope(x, level)
        ax.fill_between(
            band.x, band.lowest, band.highest, step="mid", color=colour, alpha=0.3, lw=0, zorder=3
        )
        x = band.x
        level = band.median
    # A few dots lie over the line; many would bury it.
    zorder = 1.5 if n_points <= 500 else 4
    halo = patheffects.withStroke(linewidth=2.4, foreground="white")
    line = draw_steps(ax, x, level, colour)
    line.set(drawstyle="steps-mid", zorder=zorder, path_effects=[halo])


def draw_steps(ax: Axes, x: Floats, y: Floats, colour: str) -> Line2D:
    """Draw a line that keeps each value until the next."""
    kept = thinning.outline(x, y)
    (line,) = ax.plot(x[kept], y[kept], color=colour, drawstyle="steps-post", linewidth=1.2)
    if len(x) and x[0] == x[-1]:  # a line with no length would not be seen
        line.set(marker="_", markersize=14)
    return line
