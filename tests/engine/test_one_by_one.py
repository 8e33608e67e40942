"""With one_by_one, no threshold depends on a row that is planned later."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fdr_accessor import Stream
from tests.cases import FORMS, forms_of, random_table, within_teams
from tests.support import quiet, run

CALLS = {
    "lord": {"horizon": 40},
    "saffron": {"schedule": "adaptive", "weights": "lam"},
    "addis": {"gamma": "classic"},
    "alpha_investing": {"pi": 0.2},
    "fallback": {},
    "decay_saffron": {},
}


def rising(seed, n, by):
    """Give a table in which s, batch and time never fall."""
    table = random_table(np.random.default_rng(seed), n, ordered=True)
    teams = table["team"].fillna("") if by else pd.Series(0, table.index)
    table = within_teams(table) if by else table
    table["s_"] = table["s_"].groupby(teams).cummax()
    return table.assign(lags=table.groupby(teams).cumcount() - table["s_"])


@pytest.mark.parametrize(("method", "form"), [(m, f) for m in CALLS for f in forms_of(m)])
@pytest.mark.slow
@pytest.mark.costly
def test_appending_rows_changes_no_threshold(method, form):
    for seed, by in ((0, None), (1, "team")):
        table, rng = rising(seed, 16, by), np.random.default_rng(seed)
        options = {"infer": False, "one_by_one": True, "by": by, **CALLS[method], **FORMS[form]}
        whole, stream = run(table, method, **options)["threshold"], Stream(method, **options)
        cuts = np.unique([0, *rng.integers(1, 16, 9), 16])
        for start, end in pairwise(cuts):
            assert run(table[:end], method, **options)["threshold"].equals(whole[:end])
            stream = pickle.loads(pickle.dumps(stream))
            with quiet():
                part = stream.update(table[start:end])
            assert_allclose(part["threshold"], whole[start:end], rtol=1e-12)


def row(week, p):
    return pd.DataFrame({"week": [week], "p": [p]})


@pytest.mark.parametrize("weeks", [(1, 2), ("a", "b")])
def test_a_group_is_closed_by_a_later_one_and_by_test_and_plan(weeks):
    for close in (
        lambda stream: stream.update(row(weeks[1], 0.5)),
        lambda stream: stream.test(0.5),
        lambda stream: stream.plan(["x"]),
    ):
        stream = Stream("lord", batch="week", one_by_one=True)
        stream.update(row(weeks[0], 0.001))
        stream.next_threshold()
        stream.update(row(weeks[0], 0.3))
        close(stream)
        before = repr(stream)
        with pytest.raises(ValueError, match="already planned"):
            stream.update(row(weeks[0], 0.2))
        assert repr(stream) == before


def test_a_row_that_joins_may_use_only_what_the_first_row_could():
    def joined(late):
        stream = Stream("saffron", batch="week", one_by_one=True, missing="pending")
        stream.update(row(1, None))
        stream.update(row(2, late))
        stream.observe("#1", late)
        return stream.update(row(2, 0.5))["threshold"].item(), stream.next_threshold()

    assert joined(1e-9)[0] == joined(0.9)[0]
    assert joined(1e-9)[1] > joined(0.9)[1]


def test_a_lag_that_rises_by_two_is_refused():
    stream = Stream("lord", lag="lag", one_by_one=True)
    stream.update(pd.DataFrame({"p": 0.3, "lag": [0, 0, 0]}))
    with pytest.raises(ValueError, match="already planned"):
        stream.update(pd.DataFrame({"p": 0.3, "lag": [2]}))


@pytest.mark.parametrize(("method", "options"), [("lond", {}), ("saffron", {"gamma": "classic"})])
def test_methods_that_plan_singly_keep_their_numbers(method, options):
    table, options = rising(2, 30, None), {"batch": "number", "infer": False, **options}
    assert run(table, method, one_by_one=True, **options).equals(run(table, method, **options))


def test_methods_that_plan_nothing_refuse_it():
    with pytest.raises(ValueError, match="Leave one_by_one out"):
        Stream("batch_bh", one_by_one=True)


def test_recovery_one_arm_at_a_time(real_data):
    arms = pd.read_csv(real_data / "recovery_trial.csv")
    stream = Stream("lord", horizon=20, one_by_one=True)
    entered = [stream.update(arms[k : k + 1])["threshold"].item() for k in range(len(arms))]
    assert entered == arms.onlinefdr.lord(horizon=20, one_by_one=True)["threshold"].tolist()
