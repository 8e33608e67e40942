"""The flags that messages suggest work when they are pasted."""

import shlex

import pytest

from fdr_accessor._command.request import parse
from fdr_accessor._command.wording import ShellPhrasing

NAMES = ["day", "P value", "it's", "-log10(p)", "$HOME `x` *", "Pr(>|t|)", "2024", "true", "é=1"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, text) for name in ("p", "by", "end") for text in NAMES),
        *[("alpha", 0.1), ("batch", ["week", "an arm"]), ("infer", False), ("lag", 2)],
        *[("gamma", [0.5, 0.25]), ("horizon", None), ("lag", "7D")],
    ],
)
def test_an_argument_can_be_pasted(name, value):
    words = shlex.split(ShellPhrasing().argument(name, value))
    assert parse(words).options == {name: value}


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        ("time", ..., "--time"),
        ("e", "x", "--p 'x'"),
        ("lag", ..., "--set lag=..."),
        ("sep", "\t", "--sep tab"),
        ("look", "day", "--look 'day'"),
        ("dry_run", True, "--dry-run"),
        ("rename", {"a b": "c"}, "--rename 'a b=c'"),
        ("n", ("users", "base users"), "--counts n=users --counts n='base users'"),
    ],
)
def test_each_argument_has_its_flag(name, value, flag):
    assert ShellPhrasing().argument(name, value) == flag


def test_a_later_flag_takes_no_abbreviation_away():
    assert parse(["--m", "lord"]).method == parse(["--m=lord"]).method == "lord"
    assert parse(["--p=x", "--mi"]).hints.minus_log10
    assert parse(["--", "--m"]).file == "--m"
