"""Warnings from `audit` and `next_threshold`, when they are called on a method's result."""

from collections.abc import Sequence

from fdr_accessor._messages import show, warn

NAME_THE_METHOD = "Name the method and pass all of its options"
_OR_NEITHER = f"{NAME_THE_METHOD}, or pass neither to continue the result's own call."


def warn_of_edited_result(method: str) -> None:
    """Warn that an audited result was changed, which is no error: that may be the point."""
    warn(
        "audit_of_edited_result",
        f"This table is not as {method} returned it: it was filtered, reordered or edited.",
        "The audit takes these rows as the whole stream, in the order of testing.",
    )


def warn_of_partial_stream(is_from_book: bool) -> None:
    """Warn that an audited result lacks some of its stream's tests."""
    remedy = "Audit a table of all the stream's tests."
    if is_from_book:
        remedy = "Audit book.history(), which has them all."
    warn(
        "audit_of_partial_stream",
        "This table holds only some of the results of its stream.",
        "The audit takes these rows as the whole stream. It misses what the others spent and "
        f"earned, so its verdict may be wrong either way. {remedy}",
    )


def warn_of_other_estimate(method: str, title: str, alpha: object, left_out: Sequence[str]) -> None:
    """Warn that an audit leaves out arguments that the method's own estimate has."""
    warn(
        "audit_of_other_estimate",
        f"These thresholds are {method}'s, but this audit holds them to {title} estimate and "
        f"alpha = {show(alpha)}.",
        _ask_for_own_estimate(left_out),
    )


def warn_of_no_promise(method: str, left_out: Sequence[str]) -> None:
    """Warn that a method overspends by a measure that it never promised to keep."""
    advice = "summary() says what it does promise."
    if left_out:
        advice += f" {_ask_for_own_estimate(left_out)}"
    warn(
        "audit_without_promise",
        f"{method} makes no promise to keep an audit's estimate within alpha, so overspending "
        "here is no fault.",
        advice,
    )


def _ask_for_own_estimate(left_out: Sequence[str]) -> str:
    return f"For the method's own measure, pass {', '.join(left_out)}."


def warn_of_unrecorded_estimate(column: str) -> None:
    """Warn of overspending by the default estimate, beside a column that holds another."""
    warn(
        "audit_without_record",
        f"This audit uses LORD's estimate, which is not what column {show(column)} holds.",
        "If a method set these thresholds, pass its lam, tau, investing=True or earn_first=True, "
        "its alpha and its metadata.",
    )


def warn_of_rows_as_they_stand() -> None:
    """Warn that the default call was run again, as its result could not be continued."""
    warn(
        "next_on_edited_result",
        "This table is not one result as saffron returned it: it was edited or filtered, "
        "or holds several.",
        "The next threshold is that of saffron() on these rows as they stand. To choose "
        "that, call next_threshold('saffron').",
    )


def warn_of_left_out_options(method: str, left_out: Sequence[str]) -> None:
    """Warn that `next_threshold` names a result's method, but not all of its options."""
    warn(
        "next_leaves_out_options",
        f"This table is the result of {method} with {', '.join(left_out)}, which this call "
        "leaves out.",
        _OR_NEITHER,
    )


def warn_of_other_method(recorded: str, default: str) -> None:
    """Warn that `next_threshold` falls back on its default method, which is not the result's."""
    warn(
        "next_of_other_method",
        f"This table is the result of {recorded}, but with options and no method "
        f"next_threshold gives {default}'s.",
        _OR_NEITHER,
    )


def warn_of_lost_record(method: str) -> None:
    """Warn that a table holds results which the default call does not give."""
    warn(
        "next_without_record",
        "This table holds a result that has lost its record, as in a CSV file.",
        f"The next threshold is that of a call of {method} that gives other results. "
        f"{NAME_THE_METHOD}.",
    )


def warn_of_book_as_table(method: str) -> None:
    """Warn that `next_threshold` runs a method afresh on rows that came from a logbook."""
    warn(
        "next_of_book_rows",
        f"This table came from a logbook, but this call runs {method} afresh on its rows.",
        "The book may hold other tests, and knows when each result arrived. For the threshold "
        "that its next test will get, call book.next_threshold().",
    )
