"""What `tune` gives, refuses and keeps."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor import OnlineFDRWarning, simulate
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._tuning import search
from tests.cases import FORMS, INVESTING, random_table, within_teams
from tests.support import pvalues, quiet, run

ADAPTIVE = [(0.25, 3, 0), (0.75, 100, 0.2)]
TESTS = pd.DataFrame({"p": pvalues(400, 0.15)})


def tune(data, *arguments, **options):
    return data.onlinefdr.tune(*arguments, **{"progress": False, **options})


def saving(schedule):
    """Give a of the wallet that has the most weight."""
    return max(schedule)[1]


def test_the_result_is_a_plain_list_of_wallets():
    before = TESTS.copy()
    schedule = tune(TESTS)
    assert {type(number) for wallet in schedule for number in wallet} == {float}
    assert [tuple(wallet) for wallet in json.loads(json.dumps(schedule))] == schedule != ADAPTIVE
    assert_frame_equal(TESTS, before)


def test_the_seed_decides():
    history = pd.Series(pvalues(3000, 0.004))
    first, again = ([tune(history, seed=seed) for seed in range(3)] for _ in range(2))
    assert first == again
    assert len(set(map(tuple, first))) > 1


def test_a_series_and_a_result_serve_as_the_table_does():
    assert tune(TESTS["p"]) == tune(TESTS.onlinefdr.lord(details=True)) == tune(TESTS)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_a_schedule_that_runs(form):
    number = list(FORMS).index(form)
    table = within_teams(random_table(np.random.default_rng(number), 90, gaps=True))
    options = {"infer": False, "by": "team", "missing": "pending", **FORMS[form]}
    options |= {"weights": "lam", "one_by_one": form == "lag" or number % 3 == 0}
    with quiet():
        schedule = tune(table, INVESTING[number % 4], **options)
    assert len(schedule) == 3
    assert run(table, INVESTING[number % 4], schedule=schedule, **options)["rejected"].any()


def test_arrays_serve_as_columns_do():
    table = TESTS.assign(v=np.linspace(0, 3, 400), cut=np.linspace(0.1, 0.8, 400))
    arrays = {"weights": table["v"].to_numpy(), "lam": table["cut"].tolist()}
    assert tune(TESTS, **arrays) == tune(table, weights="v", lam="cut")
    assert tune(TESTS, weights=np.zeros(400)) == ADAPTIVE


@pytest.mark.parametrize("options", [{}, {"lag": 3}, {"by": "g"}, {"time": "t", "end": "e"}])
@pytest.mark.parametrize("p", [[], [np.nan] * 3, [0.7], [0.9, 0.6, 0.8] * 30], ids=len)
def test_nothing_to_learn_from_gives_the_adaptive_wallets(p, options):
    table = pd.DataFrame({"p": np.array(p, dtype=float), "g": 1, "t": np.arange(len(p))})
    table["e"] = table["t"] + 2
    assert tune(table, missing="pending", infer=False, **options) == ADAPTIVE


@pytest.mark.parametrize("n", [None, 5000])
def test_one_rejection_changes_little_however_often_it_is_resampled(n):
    weights = {(a, b): weight for weight, a, b in tune(pd.Series([0.9, 1e-9, 0.6, 0.7]), n=n)}
    assert weights[100, 0.2] > 0.55


def test_pending_rows_are_left_out():
    gaps = TESTS.assign(batch=np.arange(400) // 4)
    gaps.loc[::3, "p"] = np.nan
    assert tune(gaps, missing="pending") == tune(gaps.dropna())
    with pytest.raises(ValueError, match="has missing values"):
        tune(gaps, missing="raise")


def test_the_length_to_come_is_n_or_the_horizon_or_the_median_streams():
    assert saving(tune(TESTS, n=10)) < 10 < saving(tune(TESTS))
    assert tune(TESTS, horizon=10) == tune(TESTS, horizon=10, n=10)
    teams = TESTS.assign(team=np.repeat([0, 1, 2], [5, 15, 380]))
    assert tune(teams, by="team") == tune(teams, by="team", n=15) != tune(teams, by="team", n=380)


def test_a_far_horizon_is_not_resampled_in_full(monkeypatch):
    monkeypatch.setattr(search, "_MOST_TESTS", 4000)
    assert tune(TESTS, horizon=10**15) == tune(TESTS, n=2000)


def test_a_stop_belongs_to_the_stream_to_come():
    assert saving(tune(TESTS, max_tests=10)) < 10
    assert tune(TESTS, max_rejections=0) == ADAPTIVE


def test_a_warning_about_the_history_comes_once_and_none_about_its_resamples():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tune(TESTS.sort_values("p"))
    assert [(w.category, w.filename) for w in caught] == [(OnlineFDRWarning, __file__)]
    assert caught[0].message._notice.kind == "sorted"
    tune(pd.Series([0.001, 0.2, 0.01]), n=500)  # as a table, its resamples would look like top hits


@pytest.mark.parametrize("method", sorted(set(METHODS) - set(INVESTING)))
def test_a_method_without_wallets_is_refused(method):
    with pytest.raises(ValueError, match=f"{method} has no wallets.*lord, saffron"):
        tune(TESTS, method)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"pi": 0.1}, ValueError, "takes no pi"),
        ({"gamma": np.array([0.5, 0.2])}, ValueError, "takes no gamma"),
        ({"w0": 0.01}, ValueError, "takes no w0"),
        ({"schedule": "adaptive"}, ValueError, "takes no schedule"),
        ({"method": "safron"}, ValueError, "method must be one of"),
        ({"lamda": 0.5}, TypeError, "Did you mean lam"),
        ({"n": 0}, ValueError, "n must be a whole number of at least 1"),
        ({"n": 30, "horizon": 20}, ValueError, "n=30 expects more tests than horizon=20"),
        ({"horizon": -1}, ValueError, "horizon must be"),
        ({"max_tests": "ten"}, TypeError, "max_tests must be"),
        ({"seed": 0.5}, ValueError, "seed must be a whole number"),
        ({"progress": "no"}, TypeError, "progress must be True or False"),
        ({"lag": 2, "weights": "p"}, ValueError, "one_by_one=True"),
    ],
)
def test_bad_arguments_are_refused_even_without_rows(options, error, message):
    with pytest.raises(error, match=message):
        tune(TESTS[:0], **options)


@pytest.mark.parametrize(("delay", "progress"), [(0, True), (0, False), (1000, True)])
def test_only_long_work_shows_a_bar(delay, progress, monkeypatch, capsys):
    monkeypatch.setattr(search, "_SECONDS_BEFORE_BAR", delay)
    tune(TESTS, progress=progress)
    assert ("schedule" in capsys.readouterr().err) == (progress and not delay)


@pytest.mark.parametrize(
    "kind",
    [
        {"n": 40, "signal": 0.25, "effect": 2.3},
        {"n": 6000, "signal": 0.04, "effect": 2.5},
        {"n": 3000, "signal": 0.6 * (np.arange(3000) < 40), "effect": 2.2},
    ],
    ids=["short", "rare", "early"],
)
@pytest.mark.slow
def test_tuning_finds_more_in_new_streams(kind):
    methods = {"adaptive": ("saffron", {"schedule": "adaptive"})}
    for seed in (1, 2, 3):
        methods[seed] = "saffron", {"schedule": tune(simulate.blocks(**kind, seed=seed))}
    power = simulate.study(methods, runs=150_000 // kind["n"], progress=False, **kind)["power"]
    assert power[1:].mean() > 1.1 * power[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lord", "saffron"])
@pytest.mark.parametrize(
    "kind",
    [{"signal": 0}, {"signal": 0, "batch_size": 10, "rho": 0.6}, {"batch_size": 10, "rho": 0.6}],
    ids=["nulls", "correlated nulls", "correlated batches"],
)
def test_the_fdr_stays_within_alpha(method, kind):
    # A history of nulls gives the adaptive wallets. One that is full of signal gives bold ones.
    histories = [simulate.blocks(60, **kind | {"signal": s}, seed=1) for s in (0.1, 0.3, 0.6)]
    with quiet():
        schedules = [tune(history, method) for history in histories]
    methods = {k: (method, {"schedule": schedule}) for k, schedule in enumerate(schedules)}
    found = simulate.study(methods, n=60, runs=6000, progress=False, **kind)
    assert (found["fdr"] <= 0.05 + 3 * found["fdr_se"]).all()
    # The case has teeth: independent nulls use up most of alpha.
    assert found["fdr"].max() > (0.03 if kind == {"signal": 0} else 0.01)
