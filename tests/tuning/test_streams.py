"""The streams that the search tries its candidates on, against the definitions."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._tuning.history import read_history
from fdr_accessor._tuning.resampling import resample
from fdr_accessor._tuning.trial import ScheduleTrial
from tests import naive
from tests.cases import FORMS, INVESTING, random_table, within_teams
from tests.support import pvalues, quiet, run

WALLETS = [(0.4, 1.0, 0.0), (0.6, 9.0, 0.3)]
RULES = {name: (name, {}) for name in INVESTING} | {"discarding": ("lord", {"tau": 0.6})}


def history_of(table, method="saffron", **options):
    with quiet():
        return read_history(table, Settings(method, {"schedule": "adaptive", **options}))


def draw(history, n, count=6, in_place=False):
    return resample(history, n, np.full(count, in_place), np.random.default_rng(0))


def naive_count(p, design, rule, weights, ceiling=None, horizon=np.inf):
    levels = naive.wallets(list(p), design, rule, 0.2, WALLETS, list(weights), ceiling, horizon)
    return int((np.asarray(p) <= levels).sum())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", RULES)
def test_a_history_in_its_own_order_has_the_naive_count(name, form):
    method, own = RULES[name]
    rng = np.random.default_rng([list(RULES).index(name), list(FORMS).index(form)])
    table = random_table(rng, 24).assign(v=rng.choice([0, 0.3, 1, 4], 24))
    table["p"] = 0.06 * rng.random(24) ** 2 + 0.5 * (rng.random(24) < 0.2)  # near the thresholds
    singly = form == "lag" or bool(rng.integers(2))
    options = {"infer": False, "alpha": 0.2, "one_by_one": singly, "weights": "v"}
    options |= own | FORMS[form]
    design = naive.design(table, options)
    design = naive.one_by_one(design) if singly else design
    trial = ScheduleTrial(
        history_of(table, method, **options), np.arange(24)[None], method, options
    )
    expected = naive_count(table["p"], design, naive.Rule(method, **own), table["v"])
    assert trial.rejections(WALLETS).tolist() == [expected]


@pytest.mark.parametrize("lag", [0, 2])
def test_resampled_batches_have_the_naive_count(lag):
    table = pd.DataFrame({"p": pvalues(30, 0.5, effect=2), "batch": np.arange(30) // 3})
    table["v"] = np.linspace(0.1, 2, 30)
    options = {"alpha": 0.2, "batch": "batch", "lag": lag, "weights": "v", "max_threshold": 0.05}
    history = history_of(table, **options)
    chosen = draw(history, 20)
    again = pd.DataFrame({"batch": np.arange(20) // 3})
    design, rule = naive.design(again, options), naive.Rule("saffron")
    expected = [
        naive_count(table["p"][rows], design, rule, table["v"][rows], 0.05, 22) for rows in chosen
    ]
    found = ScheduleTrial(history, chosen, "saffron", options | {"horizon": 22}).rejections(WALLETS)
    assert found.tolist() == expected
    assert len(set(expected)) > 1


@pytest.mark.parametrize(
    "options",
    [
        {"lag": 5},
        {"lam": "cut"},
        {"max_rejections": 7},
        {"max_tests": lambda seen: 20 + 2 * (seen < 0.01).sum()},
    ],
    ids=lambda options: next(iter(options)),
)
def test_resampled_rows_have_the_count_of_a_call(options):
    table = pd.DataFrame({"p": pvalues(200, 0.3, effect=2.5), "cut": np.linspace(0.01, 0.9, 200)})
    history = history_of(table, **options)
    chosen = draw(history, 80)
    calls = [run(table.iloc[rows], "saffron", schedule=WALLETS, **options) for rows in chosen]
    found = ScheduleTrial(history, chosen, "saffron", options).rejections(WALLETS)
    assert found.tolist() == [result["rejected"].sum() for result in calls]


@pytest.mark.parametrize("form", FORMS)
def test_streams_are_read_as_if_each_were_alone(form):
    table = within_teams(random_table(np.random.default_rng(3), 60, gaps=True))
    options = {"infer": False, "missing": "pending", **FORMS[form]}
    pooled = history_of(table, by="team", **options)
    teams = table["team"].fillna("z")
    alone = [history_of(table[teams == team], **options) for team in ("a", "b", "z")]
    parts = np.split(pooled.p, pooled.first[pooled.groups[1:-1]])
    assert sorted(map(list, parts)) == sorted(list(each.p) for each in alone)
    assert len(pooled.first) - 1 == sum(len(each.first) - 1 for each in alone)
    assert len(pooled.p) == table["p"].count()


def test_delays_are_counted_in_groups():
    days = np.array([0, 0, 10, 20, 30, 40, 50])
    table = pd.DataFrame(
        {"p": 0.7, "time": days, "end": days + np.array([5, 25, 25, 15, 15, 1, 1])}
    )
    history = history_of(table, time="time", end="end")
    assert history.first.tolist() == [0, 2, 3, 4, 5, 6, 7]
    # No group follows the last test, so it gets the usual delay.
    assert history.delay.tolist() == [0, 2, 2, 1, 1, 0, 1]


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("n", [1, 7, 300])
def test_groups_stay_whole_and_streams_apart(n, in_place):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"p": rng.random(90), "team": np.repeat([0, 1, 2], [60, 1, 29])})
    table["batch"] = np.sort(rng.integers(0, 25, 90))
    chosen = draw(history_of(table, by="team"), n, 90, in_place)
    assert chosen.shape == (90, n)
    teams = table["team"].to_numpy()[chosen]
    assert (teams == teams[:, :1]).all()
    assert np.bincount(teams[:, 0]).tolist() == [60, 1, 29]
    opens = ~table.duplicated(["team", "batch"]).to_numpy()
    closes = np.append(opens[1:], True)
    before, after = chosen[:, :-1], chosen[:, 1:]
    assert opens[chosen[:, 0]].all()
    assert np.where(closes[before], opens[after], after == before + 1).all()


@pytest.mark.parametrize("n", [100, 400, 1600])
def test_blocks_in_place_keep_the_shape_and_the_others_lose_it(n):
    history = history_of(pd.Series(pvalues(400)))
    kept, mixed = (draw(history, n, 400, in_place) for in_place in (True, False))
    for share in (0.25, 0.75):
        assert np.abs(kept[:, int(share * n)] - 400 * share).max() <= 45
        assert mixed[:, int(share * n)].mean() == pytest.approx(200, abs=20)
    assert len(np.unique(kept)) == len(np.unique(mixed)) == 400
