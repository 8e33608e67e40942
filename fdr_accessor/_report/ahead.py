"""The thresholds that would come after a table, which may be a method's result."""

from collections.abc import Mapping

import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import lookahead, tables
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._engine.state import State, start
from fdr_accessor._messages import collect_notices, warn
from fdr_accessor._report import calls
from fdr_accessor._report.lookup import find_record, live_prefixes
from fdr_accessor._table.earlier_results import MAIN, text_labels
from fdr_accessor._table.record import ARRAY, Record, arguments, records
from fdr_accessor._table.roles import Extent

_IN_FULL = "Name the method and pass all of its options"
_OR_NOTHING = f"{_IN_FULL}, or pass neither to continue the result's own call."


def next_threshold(
    data: pd.DataFrame | pd.Series, method: str, n: int, options: Mapping[str, PerRow], named: bool
) -> float | Floats | pd.Series | pd.DataFrame:
    """Without `named`, the method is only the default."""
    if isinstance(data, pd.DataFrame) and not named and options.keys() <= {"prefix"}:
        prefix, prefixes = options.get("prefix"), live_prefixes(data)
        if prefixes and (prefix is None or (isinstance(prefix, str) and prefix in prefixes)):
            try:
                continued = _continue(data, *find_record(data, prefix))
            except (KeyError, ValueError):
                if (fallback := _as_default(data, prefixes, options)) is None:
                    raise
                continued = fallback
            return lookahead.next_threshold(*continued, n)
    settings = Settings(method if named else str(method), options)
    again, state = _run(settings, data, "whole")
    if isinstance(data, pd.DataFrame):
        _check_call(data, again, settings, named)
    return lookahead.next_threshold(settings, state, n)


def _run(
    settings: Settings, data: pd.DataFrame | pd.Series, extent: Extent
) -> tuple[pd.DataFrame, State]:
    lookahead.check_plans_ahead(settings)
    return tables.feed(settings, start(settings), data, remember=True, extent=extent)


def _continue(frame: pd.DataFrame, prefix: str, record: Record) -> tuple[Settings, State]:
    """Make the recorded call again, and make sure that it is the same call."""
    method = record["method"]
    if record.get("staged") or record.get("synced"):
        raise ValueError(
            "The thresholds in a history depend on when each test was recorded. Ask its Logbook: "
            "book.next_threshold()."
        )
    if lost := calls.unkept(record):
        kind = "an array" if record["settings"][lost[0]] == ARRAY else "a function"
        raise ValueError(
            f"{method} got {lost[0]} as {kind}, which its result does not keep. {_IN_FULL}, as in "
            f"next_threshold({method!r}, {lost[0]}=...)."
        )
    settings = calls.rebuild(frame, prefix, record)
    again, state = _run(settings, frame, "unknown")
    if not calls.agrees(frame, prefix, again, prefix):
        raise ValueError(
            f"{method} does not give this table the results that it holds, so its call cannot be "
            "continued: the rows were filtered, reordered or edited, or are only part of a "
            "stream. Run the method again on the whole table, or use Stream.next_threshold."
        )
    return settings, state


def _as_default(
    frame: pd.DataFrame, prefixes: list[str], options: Mapping[str, PerRow]
) -> tuple[Settings, State] | None:
    """Take the rows as they stand, if the default call is one that the table records."""
    settings, ours = Settings("saffron", options), [records(frame)[prefix] for prefix in prefixes]
    try:
        with collect_notices():
            again, state = _run(settings, frame, "whole")
    except (KeyError, ValueError):
        return None
    now = records(again)[settings.prefix]
    for then in ours:
        same = all(arguments(now).get(k) == v for k, v in arguments(then).items() if k != "p")
        if same and then["method"] == now["method"] and not then.keys() & {"staged", "synced"}:
            warn(
                "next_on_edited_result",
                "This table is not one result as saffron returned it: it was edited or filtered, "
                "or holds several.",
                "The next threshold is that of saffron() on these rows as they stand. To choose "
                "that, call next_threshold('saffron').",
            )
            return settings, state
    return None


def _check_call(frame: pd.DataFrame, again: pd.DataFrame, settings: Settings, named: bool) -> None:
    """Warn where a result is continued by another call than its own, and not on purpose."""
    method = settings.method
    earlier = [records(frame)[prefix] for prefix in live_prefixes(frame)]
    if alike := [record for record in earlier if record["method"] == method]:
        now = records(again)[settings.prefix]
        left_out = min((_left_out(record, now, settings) for record in alike), key=len)
        if left_out:
            warn(
                "next_leaves_out_options",
                f"This table is the result of {method} with {', '.join(left_out)}, which this "
                "call leaves out.",
                f"{_OR_NOTHING}",
            )
    elif earlier and not named:
        warn(
            "next_of_other_method",
            f"This table is the result of {earlier[-1]['method']}, but with options and no method "
            f"next_threshold gives {method}'s.",
            f"{_OR_NOTHING}",
        )
    elif not named and _is_another_result(frame, again, settings.prefix):
        warn(
            "next_without_record",
            "This table holds a result that has lost its record, as in a CSV file.",
            f"The next threshold is that of a call of {method} that gives other results. "
            f"{_IN_FULL}.",
        )


def _left_out(then: Record, now: Record, settings: Settings) -> list[str]:
    given = arguments(now)
    differ = [name for name, value in arguments(then).items() if given.get(name, ()) != value]
    harmless = set() if then.get("waited") else {"missing"}
    names = [name for name in differ if name not in settings.given | harmless]
    return [text for name in names if (text := calls.describe_argument(then, name))]


def _is_another_result(frame: pd.DataFrame, again: pd.DataFrame, again_prefix: str) -> bool:
    """Tell whether the table has columns like a result's, and none with these results."""
    labels = text_labels(frame)
    stems = [label.removesuffix(MAIN[-1]) for label in labels if label.endswith(MAIN[-1])]
    prefixes = [stem for stem in stems if all(stem + name in labels for name in MAIN)]
    return bool(prefixes) and not any(calls.agrees(frame, p, again, again_prefix) for p in prefixes)
