"""Why one row was or was not rejected, in words for someone who is no statistician."""

from collections.abc import Hashable, Iterable

import numpy as np

from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._messages import show
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report import display
from fdr_accessor._report.calls import describe_argument, describe_settings
from fdr_accessor._report.facts import Facts, facts_of
from fdr_accessor._report.lookup import number_of, sources
from fdr_accessor._report.result import Result
from fdr_accessor._table.earlier_results import text_labels
from fdr_accessor._table.record import arguments, guarantee_of, stops_of


class Explanation(str):
    """Text in paragraphs. At a prompt it shows without quotes, wrapped to the screen."""

    __slots__ = ()

    def __repr__(self) -> str:
        return display.prose_as_text(self.split("\n\n"))

    def _repr_html_(self) -> str:
        return display.prose_as_html(self.split("\n\n"))


def explain(result: Result, label: Hashable) -> Explanation:
    facts = facts_of(result, label)
    name = f"Row {show(result.frame.index[facts.row : facts.row + 1].tolist()[0])}"
    if np.isnan(facts.threshold):
        paragraphs = [_skipped(facts, name)]
    else:
        paragraphs = [_verdict(facts, name), _why(facts), _meaning(facts)]
    return Explanation("\n\n".join(" ".join(filter(None, part)) for part in paragraphs))


def _noun(facts: Facts) -> str:
    return "e-value" if facts.result.has_evalues else "p-value"


def _many(n: float, noun: str) -> str:
    return f"{n:,.0f} {noun}" + "s" * int(n != 1)


def _apart(value: float, threshold: float) -> tuple[str, str]:
    """Write two numbers briefly, but with enough digits to show which is the larger."""
    for digits in range(3, 18):
        texts = _number(value, max(digits, 4)), _number(threshold, digits)
        if np.sign(float(texts[0]) - float(texts[1])) == np.sign(value - threshold):
            return texts
    return _number(value), _number(threshold)  # both are infinite


def _number(value: float, digits: int = 3) -> str:
    return f"{value:.0f}" if 10**digits <= value < 1e9 else f"{value:.{digits}g}"


def _skipped(facts: Facts, name: str) -> Iterable[str]:
    yield f"{name} was skipped: it has no {_noun(facts)}, so it was not tested."
    yield "It got no threshold and no decision, and it cost the other tests nothing."
    yield "That says nothing about whether there is an effect."
    guarantee = guarantee_of(facts.result.record)
    if guarantee.allows_stops:  # and so pending tests
        yield "If its test is still running, pass missing='pending' to keep its place."
    if guarantee.rate == "decayed FDR":
        yield guarantee.meaning


def _verdict(facts: Facts, name: str) -> Iterable[str]:
    noun, large = _noun(facts), facts.result.has_evalues
    passing, failing = ("at least", "below") if large else ("at or below", "above")
    value, threshold = _apart(facts.value, facts.threshold)
    cell = facts.result.table.columns["e" if large else "p"].cells.iloc[facts.row]
    if isinstance(cell, str) and cell.strip().startswith(("<", ">", "≤", "≥")):
        value += f" (written {show(cell)})"
    if stop := _stop(facts):
        state = "has no result, and cannot be" if np.isnan(facts.value) else "was not"
        yield f"{name} {state} rejected: testing had stopped, by {stop}."
        if not np.isnan(facts.value):
            yield f"Its {noun} is {value}."
        yield f"After a stop the threshold is {threshold}, and no {noun} passes, whatever it is."
    elif _is_cancelled(facts):
        yield f"{name} was cancelled: it has no {noun}, and will get no decision."
        yield f"Its threshold was {threshold}, and what that cost stays spent."
    elif np.isnan(facts.value):
        yield f"{name} is pending: it has no {noun} yet, and so no decision."
        unless = ", unless testing stops first" * bool(stops_of(facts.result.record))
        yield f"Its threshold is {threshold}."
        yield f"It will be rejected if its {noun} is {passing} that{unless}."
    elif facts.rejected:
        yield f"{name} was rejected: its {noun}, {value}, is {passing} its threshold, {threshold}."
        if not large and facts.value > facts.result.alpha:
            yield (
                f"As a single test it would not pass at {facts.result.alpha:g}. Many other "
                "rejections have left room for it, so alone it is weak evidence."
            )
    else:
        is_open = facts.figure("final") == 0
        state = "is not rejected so far" if is_open else "was not rejected"
        yield f"{name} {state}: its {noun}, {value}, is {failing} its threshold, {threshold}."
        if is_open:
            yield "The test is still open: later rejections can ease its threshold."
        if not large and facts.value <= facts.result.alpha and not _is_blocked(facts):
            yield (
                f"As a single test it would pass at {facts.result.alpha:g}, but among many tests "
                "some pass that by luck alone, so each must meet a threshold of its own."
            )


def _is_blocked(facts: Facts) -> bool:
    return facts.threshold == (np.inf if facts.result.has_evalues else 0)


def _stop(facts: Facts) -> str | None:
    """Name the limit that had stopped the testing, where it is certain that one had."""
    record = facts.result.record
    if not (stops_of(record) and _is_blocked(facts)) or facts.rejected:
        return None
    tests, rejections = facts.earlier() or (0, 0)
    counts = {"max_rejections": rejections, "max_tests": tests}
    reached = [name for name, n in counts.items() if n >= number_of(record, name)]
    # Only a stop turns down a value that meets its threshold.
    if not reached and facts.value == facts.threshold:
        reached = list(stops_of(record))
    return " or ".join(str(describe_argument(record, name)) for name in reached) or None


def _is_cancelled(facts: Facts) -> bool:
    frame, labels = facts.result.frame, text_labels(facts.result.frame)
    if not (facts.result.record.get("staged") and "status" in labels):
        return False
    return str(frame.iloc[facts.row, labels.index("status")]) == "cancelled"


def _why(facts: Facts) -> Iterable[str]:
    result, record = facts.result, facts.result.record
    settings = ", ".join(filter(None, (f"alpha={result.alpha:g}", describe_settings(record))))
    yield f"Why this threshold: the method is {record['method']} ({settings})."
    if _stop(facts):
        yield "The limit had been reached by this test's turn, and a stop is final."
        return
    yield METHODS[record["method"]].why
    if number_of(record, "tau") < 1 and "lam" not in arguments(record):
        yield "A test whose p-value is above tau costs nothing."
    if result.table.streams is not None:
        key = result.table.keys[result.table.streams[facts.row]]
        yield (
            f"This row is in the stream {show(key)}, which is tested on its own: only that "
            "stream's tests count here."
        )
    yield from _past(facts)
    yield from _group(facts)
    yield from _own_settings(facts)


def _past(facts: Facts) -> Iterable[str]:
    """Say what had happened by the time the threshold was set."""
    stage, usable, wealth = (facts.figure(name) for name in ("stage", "s", "wealth"))
    if facts.details and not np.isnan(stage):
        total = np.count_nonzero(~np.isnan(facts.details["stage"][facts.stream]))
        yield f"This is result {stage:,.0f} of {total:,}."
    if "s" in facts.details:
        found = f"{_many(usable, 'earlier result')}, with "
        found += _many(facts.rejections_up_to(usable), "rejection")
        yield f"Its threshold could draw on {found if usable else 'no earlier result'}."
        group = facts.companions()
        # Those of its own group are spoken of later.
        if stage - 1 - usable >= (np.count_nonzero(group[1]) if group else 1):
            yield (
                f"The metadata rules out {stage - 1 - usable:,.0f} more that came before its own, "
                "as it does for tests that run side by side."
            )
    elif facts.details:
        found = _many(facts.rejections_up_to(np.inf), "rejection")
        yield f"Together they have {found} so far."
    elif facts.result.record.keys() & {"staged", "synced"}:
        yield "Its threshold draws on the results that it was allowed to use when it was set."
        return
    if not facts.details and (counts := facts.earlier()):
        place = "so far" if np.isnan(facts.value) else "before it"
        found = f"{_many(counts[0], 'result')} {place}, with {_many(counts[1], 'rejection')}"
        yield f"This table has {found if counts[0] else f'no result {place}'}."
    if wealth > 0:
        rest = ", of which a test gets only a part" * (facts.threshold < wealth / 2)
        yield f"The budget then stood at {_number(wealth)}{rest}."
    if facts.figure("rejected_at") > stage:
        yield (
            f"It was rejected only at test {facts.figure('rejected_at'):,.0f}, once later results "
            "had eased its threshold."
        )
    elif facts.figure("final") == 1 and not facts.rejected:
        yield "Its deadline has passed, so the decision is final."


def _judges_batches(facts: Facts) -> bool:
    """Tell a method whose threshold is a cut-off that a whole batch arrives at."""
    declared = METHODS[facts.result.record["method"]]
    return declared.values == "p" and "level" in declared.details


def _group(facts: Facts) -> Iterable[str]:
    role, rows = facts.companions() or ("", np.zeros(0, bool))
    if (n := np.count_nonzero(rows)) > 1:
        yield f"It is one of {n:,} tests with the same {role}."
    if not _judges_batches(facts):
        return
    if not np.isnan(level := facts.figure("level")):
        found = _many(int(np.count_nonzero(facts.result.rejected[rows])), "rejection")
        outcome = f", and had {found}" if n > 1 else ""
        yield f"Its batch was tested at the level {_number(level)}{outcome}."
    if facts.threshold == 0 and not facts.rejected:
        yield "No p-value in the batch was small enough to pass, and then the threshold shows as 0."


def _own_settings(facts: Facts) -> Iterable[str]:
    record, weight = facts.result.record, _weight(facts)
    if weight == 0:
        yield "Its weight is 0, so it got none of the budget: only a p-value of 0 passes."
    elif not np.isnan(weight):
        yield f"Its weight is {weight:g}, where 1 is ordinary and more gets more of the budget."
    if np.isclose(facts.threshold, number_of(record, "max_threshold"), rtol=1e-9, atol=0):
        yield "Its threshold is the highest that max_threshold allows."
    if _is_blocked(facts) and weight != 0 and not (_judges_batches(facts) or _stop(facts)):
        stopped = "testing had stopped, or " * bool(stops_of(record) and not facts.rejected)
        yield f"A threshold of {facts.threshold:g} means that {stopped}it got nothing to spend."


def _weight(facts: Facts) -> float:
    record = facts.result.record
    try:
        columns = sources(facts.result.frame, record, "weights")
        return float(read_numbers(columns[0])[facts.row]) if columns else np.nan
    except ValueError:  # the column was dropped or changed since
        return np.nan


def _meaning(facts: Facts) -> Iterable[str]:
    record = facts.result.record
    guarantee = guarantee_of(record)
    yield "What it means:"
    if facts.rejected:
        yield (
            'the test counts as a discovery, as "rejected" says that the idea of no effect was '
            "rejected. It is no proof, and does not say that the effect is large or matters."
        )
    elif np.isnan(facts.value):
        yield "without a result, the test says nothing about whether there is an effect."
    else:
        yield "the test does not count as a discovery. That does not show that there is no effect."
    yield guarantee.meaning
    if guarantee.rate != "decayed FDR":
        yield f"Here alpha is {100 * facts.result.alpha:g}%."
    if stops_of(record) and guarantee.with_stop:
        yield "With a stop, that promise is weaker."
    if facts.result.table.by:
        yield "That is for each stream, not for all of them together."
    yield "summary() has the exact claim and its assumptions."
