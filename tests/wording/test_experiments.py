"""The words of each warning about counts and intervals."""

import pandas as pd
import pytest

from fdr_accessor._diagnostics.counts import kept_notices
from fdr_accessor._messages import Phrasing, phrased
from fdr_accessor.experiments import versus_control
from tests.experiments.support import RATES, arms, means, rates
from tests.support import warns


def test_uneven_split():
    with warns("uneven_split") as found:
        versus_control(arms(users=[9000, 9050, 8980, 6020, 4000]), **RATES)
    assert found[0].headline == (
        "The arms' sizes do not fit their planned shares in 1 of 2 experiments (the worst is "
        "row 13, in the experiment with test 'banner')."
    )
    assert "share=" in found[0].advice


def test_a_kept_headline_speaks_of_the_counts_and_not_of_the_rows_that_remain():
    with warns("uneven_split"):
        tests = versus_control(arms(users=[9000, 9050, 8980, 6020, 4000]), **RATES)
    (kept,) = kept_notices(tests[tests["test"] == "price"])
    assert kept.headline.startswith("In the counts that the p-values came from, the arms' sizes")


def test_few_events():
    with warns("few_events") as found:
        rates([900, 100, 100], 10, 900, 90)
    assert found[0].headline.endswith("or without it, in 2 comparisons (the first is row 1).")
    assert "The p-values hold" in found[0].advice


def test_skewed_mean():
    with warns("skewed_mean") as found:
        means(100, 1, 5, 900, 1, 5)
    assert found[0].headline.startswith("The outcome looks skewed")


def test_undefined_test():
    with warns("undefined_test") as found:
        rates(50, 0, 50, 0)
    assert found[0].headline == "No test is possible in 1 comparison (row 0), so p is 1 there."


def test_no_interval():
    result = pd.DataFrame({"p": [1e-9], "estimate": 1, "se": 0}, index=["a"]).onlinefdr.lord()
    with warns("no_interval") as found:
        result.onlinefdr.intervals()
    assert found[0].headline == "The discovery in row 'a' has no interval."


def test_a_shell_user_is_told_the_flags():
    shell = Phrasing()
    shell.is_shell = True
    flags = "--counts n=users --counts n=control_users"
    with phrased(shell), pytest.raises(TypeError, match=flags):
        versus_control(arms(), **RATES | {"control": None})
    with phrased(shell), pytest.raises(ValueError, match="Write --counts 'control=old page'"):
        versus_control(
            arms(arm=["old page", *"BCB", "old page"]), **RATES | {"control": "Old page"}
        )
