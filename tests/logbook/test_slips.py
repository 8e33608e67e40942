"""Random calls with random slips, corrected at random moments, beside a book that had no slips."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook
from fdr_accessor._procedures.registry import METHODS
from tests.cases import FORGETTING, FORMS, STEP_UP, VARIANTS, forms_of, random_table, within_teams
from tests.logbook.books import timeless, unchanged, write_as_format_1
from tests.support import quiet

pytestmark = [pytest.mark.usefixtures("hasty"), pytest.mark.slow]
N_ROWS = 24
ALL_FORMS = FORMS | {"ordered": {"batch": "month"}, "pairs": {"batch": ["year", "month"]}}


class TwoBooks:
    """A user who makes each call on a book with slips, and on one with the right values."""

    def __init__(self, folder, variant, form, seed):
        self.rng = rng = np.random.default_rng(seed)
        method, options = VARIANTS[variant]
        self.options = {"infer": False, "alpha": 0.3, "details": True, **options, **ALL_FORMS[form]}
        self.value = METHODS[method].values
        self.can_wait = method not in STEP_UP + FORGETTING

        truth = random_table(rng, N_ROWS, ordered=True)
        truth["done"] = np.arange(1, N_ROWS + 1) + truth["lags"]
        truth["year"] = truth["number"] // 4
        months = [f"m{month * 5 % 13}" for month in range(13)]
        truth["month"] = pd.Categorical.from_codes(truth["number"], months, ordered=True)
        if rng.random() < 0.5:
            self.options["by"] = "team"
            truth = within_teams(truth.assign(team=rng.choice(["a", "b"], N_ROWS)))
        self.truth = truth.assign(id=[f"t{row}" for row in range(N_ROWS)])
        named = itertools.chain(*(v if type(v) is list else [v] for v in self.options.values()))
        read = {name for name in named if isinstance(name, str) and name in truth}
        self.columns = sorted({self.value, *read})

        self.entered = 0
        self.has_result = np.zeros(N_ROWS, dtype=bool)
        self.cancelled = np.zeros(N_ROWS, dtype=bool)
        self.plans_ends = rng.random() < 0.5
        self.slips = {}  # wrong cells, by row and column
        self.misnamed = set()
        self.stray = None  # a row that is no test
        self.n_changes = 0
        self.path = folder / "slips.db"
        self.book = Logbook(self.path, method, **self.options)
        self.right = Logbook(folder / "right.db", method, **self.options)

    def close(self):
        self.book.close()
        self.right.close()

    def table(self, with_slips):
        table = self.truth[: self.entered].copy()
        if with_slips:
            for (row, column), cell in self.slips.items():
                table.loc[row, column] = cell
            table.loc[sorted(self.misnamed), "id"] += "?"
        running = ~self.has_result[: self.entered]
        for column in [self.value] if self.plans_ends else [self.value, "finish", "done"]:
            table[column] = table[column].mask(running)
        if with_slips and self.stray is not None:
            table = pd.concat([table, table.loc[[self.stray]].assign(id="stray")])
        return table

    def slip(self, row):
        column = self.rng.choice(self.columns)
        self.slips[row, column] = self.truth.loc[self.rng.integers(N_ROWS), column]

    def both(self, call):
        """Make a call on both books. If only the slips make it fail, mend them and try again."""
        try:
            call(self.right, False)
        except (KeyError, ValueError):
            return False
        try:
            call(self.book, True)
        except (KeyError, ValueError):
            self.correct(check=False)
            call(self.book, True)
        return True

    def sync(self, late="skip"):
        rng = self.rng
        saved = (
            self.entered,
            self.has_result.copy(),
            dict(self.slips),
            set(self.misnamed),
            self.stray,
        )
        new = range(self.entered, min(self.entered + rng.integers(1, 7), N_ROWS))
        self.entered = new.stop
        self.has_result[: new.stop] |= rng.random(new.stop) < (0.6 if self.can_wait else 1)
        self.has_result &= ~self.cancelled
        for row in new:
            if rng.random() < 0.3:
                self.slip(row)
            if rng.random() < 0.05:
                self.misnamed.add(row)
        if len(new) and self.stray is None and rng.random() < 0.15:
            self.stray = new[-1]
        if not self.both(lambda book, slips: book.sync(self.table(slips), late=late)):
            self.entered, self.has_result, self.slips, self.misnamed, self.stray = saved

    def pending_row(self):
        """Choose a test that is pending in both books, under its right id."""
        ids = sorted({*self.book.pending.index} & {*self.right.pending.index} & {*self.truth["id"]})
        return int(self.rng.choice(ids)[1:]) if ids else None

    def observe(self):
        row = self.pending_row()
        if row is None:
            return

        def call(book, slips):
            value = self.truth.loc[row, self.value]
            value = self.slips.get((row, self.value), value) if slips else value
            end = None
            if self.options.get("end") == "finish":
                end = self.truth.loc[row, "finish"]
                end = self.slips.get((row, "finish"), end) if slips else end
            book.observe(f"t{row}", value, end=end)

        self.has_result[row] = self.both(call)

    def cancel(self):
        row = self.pending_row()
        if row is not None:
            self.cancelled[row] = self.both(lambda book, _: book.cancel(f"t{row}"))

    def overrun(self):
        row = self.pending_row()
        if row is not None and not {(row, "finish"), (row, "done")} & self.slips.keys():
            self.truth.loc[row, "finish"] += pd.Timedelta("2D")
            self.truth.loc[row, "done"] += 2
            self.both(lambda book, slips: book.sync(self.table(slips), late="skip"))

    def enter_by_call(self):
        """Enter the next row by `test` or `plan`. A later table gives it its metadata."""
        row = self.entered
        if row == N_ROWS:
            return
        is_planned = self.can_wait and self.rng.random() < 0.5
        self.slip(row)

        def call(book, slips):
            cells = self.truth.loc[row].to_dict()
            if slips:
                cells |= {name: cell for (at, name), cell in self.slips.items() if at == row}
            by = cells["team"] if "by" in self.options else None
            if is_planned:
                book.plan([cells["id"]], by=by)
            else:
                book.test(cells["id"], cells[self.value], by=by)

        if self.both(call):
            self.entered += 1
            self.has_result[row] = not is_planned
        else:
            self.slips = {at: cell for at, cell in self.slips.items() if at[0] != row}

    def correct(self, check=True):
        with self.book._entries(write=False) as entries:
            seen = {each.id for each in (*entries.store.all_tests(), *entries.store.skipped())}
        table = self.table(with_slips=False)
        table = table[table["id"].isin(seen) | (table["id"] + "?").isin(seen)]
        arguments = {
            "reason": "slips",
            "remove": ["stray"] if "stray" in seen else [],
            "rename": {id: id[:-1] for id in sorted(seen) if id.endswith("?")},
        }
        if check and self.rng.random() < 0.3:
            with unchanged(self.path):
                foreseen = self.book.correct(table, **arguments, dry_run=True)
            assert_frame_equal(self.book.correct(table, **arguments), foreseen)
            self.n_changes += len(foreseen)
        else:
            self.n_changes += len(self.book.correct(table, **arguments))
        self.slips, self.misnamed, self.stray = {}, set(), None
        if check:
            assert_frame_equal(timeless(self.book), timeless(self.right), check_exact=True)
            with unchanged(self.path):
                assert self.book.correct(table, reason="nothing").empty

    def become_format_1(self):
        """Go on in format 1, if that could have held this book: it kept no skipped rows."""
        if (
            len(self.book.corrections())
            or self.book.history().attrs["onlinefdr"][""]["book"]["late"]
        ):
            return
        self.book.close()
        old = self.path.with_name("old.db")
        write_as_format_1(self.path, old)
        self.path = old
        self.book = Logbook.open(old)


def play(folder, variant, form, seed):
    books = TwoBooks(folder, variant, form, seed)
    steps = [books.sync] * 4 + [books.observe, books.cancel, books.overrun, books.enter_by_call]
    try:
        if seed % 2:
            for _ in range(3):
                books.sync(late="raise")
            books.become_format_1()
        for _ in range(6):
            books.rng.choice([*steps, books.correct])()
        books.correct()
        # The states must be alike too, which only later tests show.
        books.both(lambda book, _: book.sync(books.truth[books.entered :], late="skip"))
        assert_frame_equal(timeless(books.book), timeless(books.right), check_exact=True)
    finally:
        books.close()
    return books.n_changes


def test_a_corrected_book_equals_one_that_had_the_right_values(tmp_path_factory):
    """Every method and every form of metadata, each at least once."""
    variants = [*METHODS, "saffron-columns", "saffron-earn-first", "saffron-one-by-one"]
    uses = dict.fromkeys(ALL_FORMS, 0)
    pairs = []
    for variant in variants:
        form = min([*forms_of(VARIANTS[variant][0]), "ordered", "pairs"], key=uses.get)
        uses[form] += 1
        pairs.append((variant, form))
    pairs += [("lord-adaptive", form) for form, count in uses.items() if not count]
    with quiet():
        changes = [
            play(tmp_path_factory.mktemp("books"), variant, form, seed)
            for seed, (variant, form) in enumerate(pairs)
        ]
    assert np.count_nonzero(changes) > 0.8 * len(pairs)
