"""Warnings about habits from scikit-learn that mislead when the step is an online test."""

from dataclasses import dataclass, field

import numpy as np

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._messages import argument, either, show_some, warn
from fdr_accessor._table.headers import roles_of
from fdr_accessor._table.read import Table

_STEP_SEPARATOR = "__"  # a ColumnTransformer writes "step__column"
FEW_ROWS = 20
_MANY_SMALL_TABLES = 5


def check_prefixed_metadata(settings: Settings, table: Table) -> None:
    """Warn of metadata that would be found by name, but for a ColumnTransformer's prefix."""
    values = table.columns[settings.value_role]
    if not settings.infer or _STEP_SEPARATOR not in str(values.name):
        return
    used = [*table.columns.values(), *table.by]
    used_labels = {part.name for column in used for part in column.parts or [column]}
    settled_roles = {*table.columns, *settings.named}
    if "batch" in settled_roles:
        settled_roles.add("time")  # the batches give the order already

    unused: dict[str, str] = {}
    for label in table.frame.columns:
        if isinstance(label, str) and _STEP_SEPARATOR in label and label not in used_labels:
            roles = roles_of(label.rpartition(_STEP_SEPARATOR)[2])
            for role in roles.intersection(ROLES) - settled_roles:
                unused.setdefault(role, label)
    if not unused:
        return
    arguments = ", ".join(argument(role, label) for role, label in unused.items())
    other_way = either(
        python=", or give the ColumnTransformer verbose_feature_names_out=False", shell=""
    )
    warn(
        "prefixed_metadata",
        "The table has metadata that this call does not use, because a prefix hides its name: "
        f"{show_some(list(unused.values()))}.",
        f"Tests that share data need it for their guarantee. Pass {arguments}{other_way}. If it "
        f"does not apply, pass {argument('infer', False)}.",
    )


@dataclass
class SmallTables:
    """The small tables that one transformer has tested, unrecorded, after one history."""

    n_recorded: int  # changes whenever the history does
    fitted_on_one_row: bool = False
    tables: set[bytes] = field(default_factory=set)  # the p-values of each
    has_warned: bool = False


def check_serving(seen: SmallTables, p: Floats) -> None:
    """Note one more small table, and warn if such tables seem to be parts of one stream."""
    seen.tables.add(p.tobytes())
    if len(p) > 1:
        suspicious = _MANY_SMALL_TABLES
    elif seen.n_recorded or seen.fitted_on_one_row:
        suspicious = 2  # one row may be a preview before update, or all the table there is
    else:
        suspicious = 1
    if len(seen.tables) < suspicious:
        return
    warn(
        "served_without_update",
        "transform and predict record nothing, so each call gets a new budget, and rows that are "
        "sent one or a few at a time have no guarantee together.",
        "To spend one budget over many calls, use update(X). In a Pipeline that is "
        "pipeline[-1].update(pipeline[:-1].transform(X)).",
    )
    seen.has_warned = True


def check_tuned_rows(p: Floats, tuned_on: Floats) -> None:
    """Warn if `p` holds most of the distinct p-values on which a schedule was tuned."""
    # As float32, so that a trip through a file does not hide them.
    is_repeated = np.isin(tuned_on.astype(np.float32), p.astype(np.float32))
    n_repeated = np.count_nonzero(is_repeated)
    if n_repeated > len(tuned_on) / 2:
        warn(
            "tuned_on_these_rows",
            f"X holds {n_repeated:,} of the {len(tuned_on):,} distinct p-values that fit tuned "
            "the schedule on.",
            "Nothing is guaranteed for the tests that chose their own schedule: pass only new "
            "ones, or use fit_transform. New tests that merely share their values, as discrete "
            "p-values do, are sound.",
        )


def warn_of_columns_by_position() -> None:
    """Warn that a frame's integer labels are not used, because `fit` saw an array."""
    warn(
        "columns_by_position",
        "fit was given an array, so the columns are taken by position, although this "
        "frame has those numbers as labels of other columns.",
        "Fit on the frame to use them.",
    )
