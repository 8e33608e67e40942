"""The settings of a new book, and whether an old one has the same."""

import sqlite3
from collections.abc import Hashable
from datetime import timedelta

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._cells import labels
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._logbook import history, state_rows
from fdr_accessor._messages import pass_on, show
from fdr_accessor._saving import document
from fdr_accessor._saving.fields import Damaged, as_record


def new_header(
    method: str, id: Hashable | list[Hashable], options: dict[str, object]
) -> state_rows.Header:
    if "missing" in options:
        raise TypeError("A Logbook takes no missing=: a new row without a p-value is pending.")
    settings = Settings(method, options)
    tables.check_continuable(settings)
    columns = [labels.check(name, "id") for name in (id if isinstance(id, list) else [id])]
    if not columns or None in columns:
        raise ValueError(f"id must name one column or a list of them, not {show(id)}.")
    header = state_rows.Header(settings, columns)
    history.check_names(header, history.named_columns(header))
    document.write_options(settings)  # refuses what cannot be saved, before there is a file
    if settings.procedure.caution:
        pass_on([settings.procedure.caution])
    return header


def check_settings(header: state_rows.Header, db: sqlite3.Connection) -> None:
    saved, settings = state_rows.saved_header(db), header.settings
    with document.as_damage():
        then = {
            "method": saved["method"],
            "id": saved["id"],
            **as_record(saved["options"], "options"),
        }
    now: dict[str, object] = {"method": settings.method, "id": [*map(labels.encode, header.id)]}
    if saved["method"] == settings.method:
        now |= document.write_options(settings)
    with document.as_damage():
        differences = [
            f"{name}={_show_option(then.get(name))}, not {_show_option(given)}"
            for name, given in now.items()
            if not _same_option(name, then.get(name), given)
        ]
    if differences:
        raise Damaged(
            f"it was made with other settings ({'; '.join(differences)}). Pass the same ones, use "
            "Logbook.open, or name a new file"
        )


def _is_function(saved: object) -> bool:
    return isinstance(saved, dict) and "function" in saved


def _show_option(saved: object) -> str:
    return "a function" if _is_function(saved) else show(document.read_option(saved))


def _same_option(name: str, then: object, now: object) -> bool:
    """Compare saved options. Whether a function is the same is checked when it is read."""
    if name == "lag":  # "7D" and a Timedelta are one lag
        lags = [document.read_option(saved) for saved in (then, now)]
        lengths = [parse_duration(lag) for lag in lags if isinstance(lag, str | timedelta)]
        if len(lengths) == 2 and lengths[0] is not None:
            return lengths[0] == lengths[1]
    return then == now or (_is_function(then) and _is_function(now))
