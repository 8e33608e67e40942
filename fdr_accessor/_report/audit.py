"""FDP-hat for thresholds that a user set, and the first stage at which it passes alpha."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import places, streams_of
from fdr_accessor._arrays.types import Array, Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics.review import review
from fdr_accessor._engine import continuation, step
from fdr_accessor._engine.state import State, enrol, start
from fdr_accessor._engine.timeline import lay_out
from fdr_accessor._messages import show, show_some, warn
from fdr_accessor._report import display, estimates, staging
from fdr_accessor._report.calls import Argument, column_argument
from fdr_accessor._table import output
from fdr_accessor._table.earlier_results import MAIN, as_floats, own_extras, text_labels
from fdr_accessor._table.read import Table, check_gaps, read_table
from fdr_accessor._table.record import (
    ARRAY,
    Record,
    arguments,
    fingerprint,
    ordering_roles,
    records,
    stops_of,
)
from fdr_accessor._table.roles import resolve

_ADDED = ("stage", "rejected", "fdp_hat", "overspent")
_OPTIONS = (*ROLES, "infer", "by", "missing")
# How far FDP-hat may pass alpha, as a share of it: for sums, and for thresholds kept as float32.
_ROUNDING, _ROUNDING_32 = 1e-9, 1e-6

_SCOPE = (
    "An audit can refute one condition of three, but not prove it: the rule must stay within "
    "alpha whatever the p-values, and this table is one outcome. FDR control (Fisher 2022, "
    "Theorem 3) also needs a monotone rule, and p-values that are independent or positively "
    "dependent, each null one valid given all the results that its threshold may use, taken "
    "together. Batches, lags, starts, ends and which tests are pending must not depend on any "
    "result. An audit cannot see that, nor whether a threshold was set after its p-value."
)


@dataclass(frozen=True, repr=False, eq=False)
class Audit:
    """What `audit` found. The accessor's method describes the attributes."""

    table: pd.DataFrame
    fdp_hat: pd.Series
    streams: pd.DataFrame
    first_stage: int | None
    first_row: Hashable
    first_stream: Hashable
    alpha: float
    estimate: str

    @property
    def within_budget(self) -> bool:
        return self.first_stage is None

    def _parts(self) -> tuple[dict[str, str], pd.DataFrame]:
        verdict = f"FDP-hat stays within alpha = {self.alpha:g} at every stage."
        figures = self.streams
        if self.within_budget:
            figures = figures.drop(columns=["first_stage", "first_row"])
        else:
            verdict = (
                f"FDP-hat first exceeds alpha = {self.alpha:g} at stage {self.first_stage:,} "
                f"(row {show(self.first_row)})."
            )
            if len(figures) > 1:
                n_over = figures["first_stage"].count()
                verdict += (
                    f" That is in stream {show(self.first_stream)}; streams that overspend: "
                    f"{n_over:,} of {len(figures):,}."
                )
        estimate = estimates.ESTIMATES[self.estimate]
        scope = f"{_SCOPE} {estimate.caveat}".strip()
        return {"verdict": verdict, "estimate": estimate.title, "scope": scope}, figures

    def __repr__(self) -> str:
        return display.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return display.as_html(*self._parts())


def audit(
    data: pd.DataFrame | pd.Series,
    threshold: PerRow,
    own: dict[str, PerRow],
    options: dict[str, PerRow],
) -> Audit:
    """`own` has `p`, `prefix`, and those of lam, tau, investing and alpha that were given."""
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(
            f"audit has no argument {show(unknown[0])}. It takes threshold, lam, tau, investing, "
            f"alpha, p, prefix, {', '.join(_OPTIONS)}."
        )
    name = estimates.choose(own)
    given: dict[str, Argument] = {**own, **options}
    given.pop("investing", None)
    prefix, record = _record_of(data, threshold)
    if record is not None and isinstance(data, pd.DataFrame):
        given |= _as_recorded(data, record, given)
    frame, settings = tables.as_frame(data, Settings(estimates.ESTIMATES[name].method, given))
    _check_room(frame, settings.prefix)
    # Without the result's columns, a blank row is blank again.
    ours = [] if record is None else [prefix + n for n in MAIN] + own_extras(frame, prefix)
    source = output.without(frame, ours)
    table = read_table(source, settings, {}, "whole" if record is None else "unknown")
    check_gaps(table, source, "p", unasked=False)
    column = _threshold_column(frame, threshold, table)
    state, stages = _check_order(table, settings)
    thresholds = _read_thresholds(column, table, record)
    # A threshold of 0 may mean that testing had stopped, and then not even p = 0 is rejected.
    stopped = (thresholds == 0) & (table.values == 0)
    if record is not None:
        _check_result(frame, prefix, thresholds, record)
        decided = _beside(frame, prefix + "rejected")
        stopped &= bool(stops_of(record)) and (decided is None or decided != 1)
    values = np.where(stopped, 1.0, table.values)
    rejected, fdp_hat = step.judge(settings, state, values, table.per_test, thresholds, *stages)
    fdp_hat[np.isnan(table.values)] = np.nan

    is_narrow = str(column.cells.dtype).lower() in ("float32", "float[pyarrow]")
    alpha = settings.procedure.alpha
    overspent = fdp_hat > alpha * (1 + (_ROUNDING_32 if is_narrow else _ROUNDING))
    if record is not None:
        estimates.check_choice(record, own, bool(overspent.any()))
    elif overspent.any() and str(column.name).endswith("threshold"):
        theirs = _beside(frame, prefix + "fdp_hat")
        if theirs is not None and not np.allclose(theirs, fdp_hat, rtol=1e-3, equal_nan=True):
            estimates.check_unrecorded(prefix + "fdp_hat", own)
    stage = pd.array(np.zeros(len(frame), dtype=np.int64), dtype="Int64")
    stage[stages.rows] = places(stages.bounds, np.zeros(len(stages.bounds) - 1, dtype=np.int64))
    stage[np.isnan(table.values)] = pd.NA
    streams = _by_stream(frame.index, table, stages, rejected, fdp_hat, overspent)
    over = streams[streams["first_stage"].notna().to_numpy()]
    first = over.iloc[over["first_stage"].to_numpy(dtype=np.int64).argmin()] if len(over) else None
    columns: list[Array | ExtensionArray] = [stage, rejected, fdp_hat, overspent]
    added = {settings.prefix + name: cells for name, cells in zip(_ADDED, columns, strict=True)}
    return Audit(
        table=output.with_columns(frame, added),
        fdp_hat=pd.Series(fdp_hat, frame.index, name="fdp_hat", copy=True),
        streams=streams,
        first_stage=None if first is None else int(first["first_stage"]),
        first_row=None if first is None else first["first_row"],
        first_stream=None if first is None or not table.by else first.name,
        alpha=alpha,
        estimate=name,
    )


def _record_of(data: pd.DataFrame | pd.Series, threshold: PerRow) -> tuple[str, Record | None]:
    """Find the prefix of these thresholds, and the call that set them if a method did."""
    if not (isinstance(data, pd.DataFrame) and isinstance(threshold, str)):
        return "", None
    prefix = threshold.removesuffix("threshold")
    record = records(data).get(prefix) if prefix != threshold else None
    if record and "e" in record["columns"]:
        raise ValueError(
            f"Column {show(threshold)} holds {record['method']}'s thresholds for e-values, and an "
            "audit is for p-values. Its fdp_hat column already has the estimate."
        )
    return prefix, record


def _as_recorded(
    frame: pd.DataFrame, record: Record, given: dict[str, Argument]
) -> dict[str, Argument]:
    """Read a method's own thresholds with the columns that it used, unless others are named."""
    names = ["p"] * (given["p"] is None) + ["by"] * ("by" not in given)
    found = {"missing": given.get("missing", str(record["settings"]["missing"]))}
    if not given.keys() & {*ROLES, "infer"}:
        found["infer"] = False
        if record.get("staged"):
            found["time"] = _stage_times(frame, record)
        else:
            names += [n for n in ordering_roles(arguments(record)) if _has_rows(record, n)]
    for name in names:
        if name in record["columns"]:
            found[name] = column_argument(frame, record, name)
        elif name in record["settings"]:
            raise ValueError(
                f"{record['method']} got {name} as an array, which its result does not keep. "
                "Pass audit the same metadata and by."
            )
    return found


def _has_rows(record: Record, role: str) -> bool:
    """Tell a column or an array from one lag for all, which changes no order."""
    return role in record["columns"] or record["settings"][role] == ARRAY


def _stage_times(frame: pd.DataFrame, record: Record) -> Floats:
    """Give a history's stages as times. Tests without a result come last."""
    name = record["added"][0].removesuffix("threshold") + "stage"
    stages = _beside(frame, name)
    if stages is None:
        raise ValueError(f"A history needs its column {show(name)}, which orders its tests.")
    return np.nan_to_num(stages, nan=np.nanmax(stages, initial=0) + 1)


def _beside(frame: pd.DataFrame, name: str) -> Floats | None:
    labels = text_labels(frame)
    return as_floats(frame.iloc[:, labels.index(name)]) if name in labels else None


def _check_room(frame: pd.DataFrame, prefix: str) -> None:
    labels = text_labels(frame)
    if taken := [prefix + name for name in _ADDED if prefix + name in labels]:
        raise ValueError(
            f"The table already has {show_some(taken)}, which the audit would overwrite. "
            f"Give it another prefix, as in prefix={show('second_' + prefix)}."
        )


def _threshold_column(frame: pd.DataFrame, given: PerRow, table: Table) -> Column:
    if isinstance(given, float | np.floating):
        given = np.full(len(frame), _checks.number("threshold", given, _checks.CLOSED_UNIT))
    column = resolve(frame, given, "threshold")
    if column.origin != "argument" and column.name == table.columns["p"].name:
        raise ValueError(
            f"{column.title} cannot hold both the p-values and their thresholds. "
            "Name two columns, with p= and threshold=."
        )
    return column


def _check_result(frame: pd.DataFrame, prefix: str, thresholds: Floats, record: Record) -> None:
    """Warn of a changed result, which is no error: one may want to audit edited thresholds."""
    intact, fdp_hat = len(frame) == record["rows"], _beside(frame, prefix + "fdp_hat")
    if intact and fdp_hat is not None:
        intact = fingerprint(thresholds, fdp_hat) == record["fingerprint"]
    if not intact:
        warn(
            "audit_of_edited_result",
            f"This table is not as {record['method']} returned it: it was filtered, reordered or "
            "edited.",
            "The audit takes these rows as the whole stream, in the order of testing.",
        )


def _read_thresholds(column: Column, table: Table, record: Record | None) -> Floats:
    thresholds = read_numbers(column)
    # A method with much wealth and a small group can pass 1.
    possible = thresholds >= 0 if record else _checks.CLOSED_UNIT.holds(thresholds)
    bad = ~possible & ~np.isnan(table.values)
    if bad.any():
        advice = "Each p-value needs a threshold in [0, 1]; give 0 where nothing could be rejected."
        column.refuse(bad, "has missing or impossible thresholds", advice)
    return thresholds


def _check_order(table: Table, settings: Settings) -> tuple[State, staging.Stages]:
    """Put the tests in order, with the errors and the warnings that a method would give."""
    state = enrol(settings, start(settings), table.keys)[0]
    lineup = staging.lineup_of(table)
    timeline = lay_out(table, lineup, state.clock.counts)
    continuation.follow_labels(state.clock, table, timeline, remember=False)
    values = table.values if timeline.rows is None else table.values[timeline.rows]
    review(settings, table, lineup, timeline, state.keys, values, None)
    return state, staging.stages_of(table)


def _by_stream(
    labels: pd.Index,
    table: Table,
    stages: staging.Stages,
    rejected: Bools,
    fdp_hat: Floats,
    overspent: Bools,
) -> pd.DataFrame:
    index, owners = staging.index_of(table), streams_of(stages.bounds)
    highest = np.full(len(index), np.nan)
    some = np.diff(stages.bounds) > 0
    highest[some] = np.maximum.reduceat(fdp_hat[stages.rows], stages.bounds[:-1][some])
    over = np.flatnonzero(overspent[stages.rows])
    firsts = over[np.diff(owners[over], prepend=-1) > 0]
    stage = pd.array([None] * len(index), dtype="Int64")
    stage[owners[firsts]] = firsts - stages.bounds[owners[firsts]] + 1
    row = np.full(len(index), None, dtype=object)
    for k, label in zip(owners[firsts], labels[stages.rows[firsts]].tolist(), strict=True):
        row[k] = label
    figures = {
        "tests": np.diff(stages.bounds),
        "rejections": staging.count(table, rejected),
        "fdp_hat": stages.last(fdp_hat),
        "max_fdp_hat": highest,
        "first_stage": stage,
        "first_row": pd.Series(row, dtype=object),
    }
    return pd.DataFrame(figures).set_axis(index)
