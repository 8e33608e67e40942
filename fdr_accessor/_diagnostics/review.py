"""Warnings that need a table's timeline or its thresholds. They never change a number."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick, run_starts, spread
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._diagnostics import value_checks
from fdr_accessor._diagnostics.order import ENOUGH, are_sorted_inside, find_sorted
from fdr_accessor._engine.timeline import Lineup, Timeline
from fdr_accessor._messages import argument, warn
from fdr_accessor._table.headers import spelling
from fdr_accessor._table.read import KIND_NAMES, Table

_REPEATS = 5
_FIRST_DATE = 1900_01_01
_INSIDE = 100_000  # so many tests show whether groups are sorted inside


def review(
    settings: Settings,
    table: Table,
    lineup: Lineup,
    timeline: Timeline,
    keys: Collection[Hashable],
    values: Floats,
    results: Mapping[str, Array] | None,
) -> None:
    """Look at a call's tests, whose `values` and `results`, if any, are in planning order."""
    role = settings.value_role
    column = table.columns[role]
    value_checks.check_header(column, role)
    _check_found_time(settings, table, lineup, timeline)
    known, bounds = values, timeline.bounds
    if results is None or settings.missing == "pending" or "end" in table.columns:
        known, bounds = value_checks.known(values, None, bounds)
    if len(known) >= ENOUGH:
        _check_order(settings, table, lineup, timeline, keys, values, (known, bounds))
    if role == "e":
        if settings.options["e"] is None:
            value_checks.check_evalues(column, known)
        return
    value_checks.check_pvalues(column, known, bounds)
    if results is None or not len(known):
        return
    threshold, rejected = results["threshold"], results["rejected"]
    highest = threshold.max()
    if highest > 0.5 and (weak := np.flatnonzero(rejected & (values > 0.5))).size:
        rows = weak if timeline.rows is None else timeline.rows[weak]
        warn_of_weak_rejection(settings, f"{column.title}, {column.point_at(rows)}")
    if len(known) < len(values):
        threshold = threshold[~np.isnan(values)]
    _check_floor(column, known, bounds, threshold, settings.procedure.alpha, keys)


def warn_of_weak_rejection(settings: Settings, which: str) -> None:
    """Warn that a p-value above 0.5 was rejected, unless the caller's own cap allows that."""
    if settings.options.get("max_threshold") is not None:
        return
    remedy = "Report only the rejections that are significant alone, too."
    if "max_threshold" in settings.options:
        remedy = f"To rule that out, cap the thresholds, as in {argument('max_threshold', 0.05)}."
    warn(
        "weak_rejection",
        f"A p-value above 0.5 was rejected ({which}).",
        "Many earlier rejections have left a large budget for few tests: the FDR allows that, "
        f"but such a test is no evidence. {remedy}",
    )


def _check_found_time(settings: Settings, table: Table, lineup: Lineup, timeline: Timeline) -> None:
    """Notice a column called "time" that may hold how long each test took."""
    time = table.times.get("time")
    moved = timeline.rows is not lineup.rows or timeline.stages is not None
    if settings.named or not moved or time is None or time.kind not in ("number", "duration"):
        return
    when = pick(time.values, lineup.rows)
    falls = np.concatenate(([False], when[1:] < when[:-1], [False]))
    falls[lineup.bounds] = False
    column = table.columns["time"]
    # Under "date" or "timestamp", 20240305 and seconds since 1970 are just what they seem.
    is_date = time.kind == "number" and when.min(initial=_FIRST_DATE) >= _FIRST_DATE
    if falls.any() and not (is_date and spelling(str(column.name)) != "time"):
        warn(
            "time_may_be_duration",
            f"{column.title} was found by name, and its {KIND_NAMES[time.kind]} change the order "
            "of the tests.",
            "If they say how long each took, that order may depend on the results. If they say "
            f"when each began, pass {argument('time', column.name)}. To take the rows as they "
            f"stand, pass {argument('infer', False)}.",
        )


def _check_order(
    settings: Settings,
    table: Table,
    lineup: Lineup,
    timeline: Timeline,
    keys: Collection[Hashable],
    values: Floats,
    known: tuple[Floats, Ints],
) -> None:
    """Look at each order that bears on the thresholds, and warn of the first that is sorted."""
    column, bounds = table.columns[settings.value_role], timeline.bounds

    def find(values: Floats, bounds: Ints) -> int | None:
        return find_sorted(values if settings.value_role == "p" else -values, bounds)

    grouped = bool(table.form.roles & {"batch", "time", "s"})
    places_matter = grouped and _places_matter(settings)
    k = find(*known)
    if k is not None and grouped and not places_matter and not _is_monotone(*known, k):
        # Studies that were each saved by p-value do no harm as batches.
        k = find(*value_checks.known(values, _scramble(run_starts(timeline.plan, bounds)), bounds))
    if k is None and timeline.stages is not None:
        k = find(*value_checks.known(values, timeline.stages, bounds))
    by_appearance = table.form.axis == GROUPS and table.batch and table.batch.kind == "label"
    if k is None and by_appearance and timeline.rows is not lineup.rows:
        k = find(*value_checks.known(table.values, lineup.rows, bounds))
    if k is not None:
        value_checks.warn_of_order(column, value_checks.in_stream(keys, k))
    elif places_matter:
        starts = run_starts(timeline.plan[:_INSIDE], np.minimum(bounds, _INSIDE))
        groups = value_checks.known(values[:_INSIDE], None, np.flatnonzero(np.append(starts, True)))
        if are_sorted_inside(*groups) or find(*groups) is not None:
            value_checks.warn_of_order(
                column, " (inside groups, where this call uses the order too)"
            )


def _places_matter(settings: Settings) -> bool:
    """Tell whether a test's place inside its group bears on its decision."""
    gamma_by_test = settings.procedure.horizon_unit == "tests" and (
        settings.options.get("gamma") is not None
    )
    return settings.one_by_one or gamma_by_test or settings.stops.any


def _is_monotone(values: Floats, bounds: Ints, k: int) -> bool:
    stream = values[bounds[k] : bounds[k + 1]]
    return bool((stream[1:] >= stream[:-1]).all() or (stream[1:] <= stream[:-1]).all())


def _scramble(starts: Bools) -> Ints:
    """Give an order that keeps each group in its place, but not the tests inside it."""
    noise = np.random.default_rng(0).random(len(starts))
    return np.argsort(np.cumsum(starts) + noise / 2)


def _check_floor(
    column: Column,
    p: Floats,
    bounds: Ints,
    threshold: Floats,
    alpha: float,
    keys: Collection[Hashable],
) -> None:
    """Notice p-values that pile up at a floor, as those of few permutations do, out of reach."""
    used = np.flatnonzero(np.diff(bounds))
    bounds = np.append(bounds[used], len(p))
    floors = np.minimum.reduceat(p, bounds[:-1])
    floor, at_floor = floors.min(), p == spread(floors, bounds)
    if np.count_nonzero(at_floor) == len(floors) and np.count_nonzero(floors == floor) == 1:
        return
    rows = np.flatnonzero(at_floor)
    rows = rows[(threshold[rows] > 0) & (p[rows] <= alpha)]  # after a stop, nothing can be met
    streams, missed = np.searchsorted(bounds, rows, "right") - 1, threshold[rows] < p[rows]
    counts, misses = (np.bincount(each, minlength=len(used)) for each in (streams, streams[missed]))
    # Streams that share their calibration share a floor, which each may reach only once.
    count, missing, where = counts[floors == floor].sum(), misses[floors == floor].sum(), ""
    if not (count >= _REPEATS and 2 * missing > count):
        stuck = np.flatnonzero((counts >= _REPEATS) & (2 * misses > counts))
        if not len(stuck):
            return
        k = stuck[0]
        floor, count, missing, where = (
            floors[k],
            counts[k],
            misses[k],
            value_checks.in_stream(keys, used[k]),
        )
    warn(
        "coarse",
        f"{column.title} is too coarse for its thresholds{where}: its smallest p-value, "
        f"{floor:.3g}, occurs {count:,} times, and {missing:,} of those met a lower threshold.",
        "If they can be no smaller, no effect could have got them rejected. Get finer p-values, "
        "from more permutations, calibration rows or decimals.",
    )
