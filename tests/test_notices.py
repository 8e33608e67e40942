"""Warnings are data, so neither a user's header nor our own wording changes which are given."""

import pickle

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Logbook
from fdr_accessor._messages import Notice, as_warning, without_repeats
from tests.support import warns

KINDS = ("top_hits", "rounded", "sorted")
each_header = pytest.mark.parametrize("header", ["p", "Sig. (2-tailed)", "Asymp. Sig. (2-tailed)"])


def doubtful_table(header):
    return pd.DataFrame({"name": range(40), header: np.round(np.linspace(0, 0.4, 40), 4)})


@each_header
def test_sync_gives_the_warnings_of_the_accessor(header, tmp_path):
    table = doubtful_table(header)
    with warns(*KINDS):
        table.onlinefdr.saffron(p=header)
    with Logbook(tmp_path / "book.db", "saffron", id="name", p=header) as book, warns(*KINDS):
        book.sync(table)


@each_header
def test_a_summary_has_each_whole_headline(header):
    with warns(*KINDS) as notices:
        result = doubtful_table(header).onlinefdr.saffron(p=header)
    limits = result.onlinefdr.summary()["limits"].iloc[0]
    for notice in notices:
        assert repr(header) in notice.headline
        assert notice.headline in limits


def test_repeats_go_by_kind_and_subject_and_not_by_text():
    first = Notice("a", "Same words.")
    other_kind = Notice("b", "Same words.")
    other_subject = Notice("a", "Same words.", subject="x")
    repeat = Notice("a", "Other words.")
    kept = without_repeats([first, other_kind, repeat, other_subject])
    assert kept == [first, other_kind, other_subject]


def test_a_pickled_warning_keeps_its_notice():
    notice = Notice("a", "Found.", "Do this.")
    loaded = pickle.loads(pickle.dumps(as_warning(notice)))
    assert str(loaded) == "Found. Do this."
    assert loaded._notice == notice
