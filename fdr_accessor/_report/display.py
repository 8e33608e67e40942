"""Reports as text and as HTML: labelled passages, and a table of figures."""

import html
import shutil
import textwrap
from collections.abc import Iterable, Mapping
from typing import TypedDict

import pandas as pd

_WIDEST = 100
_NARROWEST = 50
# These classes keep MathJax from reading "$" in a user's text.
_NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'
_ALIGNED_LEFT = 'style="text-align: left; vertical-align: top"'


class _TableOptions(TypedDict):
    index: bool
    max_rows: int | None
    show_dimensions: bool


def prose_as_text(paragraphs: Iterable[str]) -> str:
    """Wrap paragraphs to the terminal."""
    wrapped = [textwrap.fill(text, _width(), break_on_hyphens=False) for text in paragraphs]
    return "\n\n".join(wrapped)


def prose_as_html(paragraphs: Iterable[str]) -> str:
    """Show paragraphs in a notebook."""
    body = "".join(f"<p>{html.escape(text)}</p>" for text in paragraphs)
    return f'<div {_NO_MATHS} style="max-width: 45em">{body}</div>'


def as_text(
    passages: Mapping[str, str], figures: pd.DataFrame, *, figures_first: bool = False
) -> str:
    """Wrap the passages to the terminal, above or below the figures."""
    parts = [_passages_as_text(passages), _figures_as_text(figures)]
    if figures_first:
        parts.reverse()
    return "\n\n".join(parts).strip("\n")


def as_html(
    passages: Mapping[str, str], figures: pd.DataFrame, *, figures_first: bool = False
) -> str:
    """Show the passages in a notebook, above or below the figures."""
    table = figures.to_html(
        border=0, escape=True, float_format=_format_float, **_table_options(figures)
    )
    parts = [_passages_as_html(passages), table]
    if figures_first:
        parts.reverse()
    return f"<div {_NO_MATHS}>{''.join(parts)}</div>"


def _width() -> int:
    return max(min(shutil.get_terminal_size().columns, _WIDEST), _NARROWEST)


def _passages_as_text(passages: Mapping[str, str]) -> str:
    """Put each passage beside its label. A passage of several lines becomes a list."""
    margin = max(map(len, passages), default=0) + 2
    lines = []
    for label, passage in passages.items():
        items = passage.splitlines() or [""]
        bullet = "- " if len(items) > 1 else ""
        opening = label.ljust(margin) + bullet
        for item in items:
            lines += textwrap.wrap(
                item,
                _width(),
                initial_indent=opening,
                subsequent_indent=" " * len(opening),
                break_on_hyphens=False,
            )
            opening = " " * margin + bullet
    return "\n".join(lines)


def _passages_as_html(passages: Mapping[str, str]) -> str:
    rows = []
    for label, passage in passages.items():
        heading = f"<th {_ALIGNED_LEFT}>{html.escape(label)}</th>"
        text = "<br>".join(html.escape(line) for line in passage.splitlines())
        rows.append(f"<tr>{heading}<td {_ALIGNED_LEFT}>{text}</td></tr>")
    return f'<table style="max-width: 60em">{"".join(rows)}</table>'


def _figures_as_text(figures: pd.DataFrame) -> str:
    if not len(figures.columns):
        return ""
    if figures.empty:
        return "No streams."
    return figures.to_string(float_format=_format_float, **_table_options(figures))


def _format_float(number: float) -> str:
    return f"{number:.4g}"


def _table_options(figures: pd.DataFrame) -> _TableOptions:
    """Cut a long table as pandas does, and leave out an index that says nothing."""
    is_unlabelled = isinstance(figures.index, pd.RangeIndex) and figures.index.name is None
    most_rows = pd.get_option("display.max_rows")
    is_cut = bool(most_rows) and len(figures) > most_rows
    if is_cut:
        most_rows = pd.get_option("display.min_rows") or most_rows
    return {"index": not is_unlabelled, "max_rows": most_rows, "show_dimensions": is_cut}
