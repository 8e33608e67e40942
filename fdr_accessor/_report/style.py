"""What all the panels of a plot share: colours, legends, and text that stays text."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from fdr_accessor._arrays.types import Floats
from fdr_accessor._messages import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#9A9A9A"
INK = "#333333"
THRESHOLD_COLOUR = COLOURS[0]
DISCOVERY_COLOUR = COLOURS[1]


class Entry(NamedTuple):
    """One line of a legend."""

    text: str
    symbol: Artist


class _Literal(TypedDict):
    parse_math: bool
    usetex: bool


# Text that may be a user's is never read as mathematics.
LITERAL = _Literal(parse_math=False, usetex=False)


def colour_of(k: int) -> str:
    """Give the colour of the k-th line."""
    return COLOURS[k % len(COLOURS)]


def marker(shape: str, colour: str, alpha: float = 1.0) -> Line2D:
    """Make a legend's symbol for some points."""
    return Line2D([], [], marker=shape, color=colour, alpha=alpha, linestyle="", markeredgewidth=0)


def legend(ax: Axes, entries: Sequence[Entry]) -> None:
    """Put a legend to the right of a panel."""
    # matplotlib drops labels that start with "_", so the texts are filled in afterwards.
    drawn = ax.legend(
        [entry.symbol for entry in entries],
        ["entry"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )
    for text, entry in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=entry.text, **LITERAL)


def count_ticks(axis: Axis, most: int) -> None:
    """Put the ticks at round whole numbers."""
    axis.set_major_locator(
        ticker.MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def date_numbers(days: Floats) -> Floats:
    """Turn days since 1970 into matplotlib's dates, whose epoch a user may have moved."""
    return days + dates.date2num(np.datetime64("1970-01-01"))


def date_ticks(ax: Axes, most: int | None = None) -> None:
    """Read the horizontal axis as matplotlib's dates, in UTC."""
    locator = dates.AutoDateLocator(tz="UTC", maxticks=most, minticks=3)
    ax.xaxis_date("UTC")
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))


def shorten(value: Hashable, width: int) -> str:
    """Cut the middle out of a long name, since names often differ only at the end."""
    text = printable(" ".join(str(value).split()))
    if len(text) <= width:
        return text
    tail = width // 3
    head = width - 1 - tail
    return f"{text[:head]}…{text[-tail:]}"
