import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests import naive
from tests.cases import INVESTING, cases
from tests.support import examples, pvalues, run


@st.composite
def paper_problems(draw):
    n = draw(st.integers(1, 14))
    p = draw(st.lists(st.floats(0, 1).map(lambda x: x**6), min_size=n, max_size=n))
    s = [draw(st.integers(0, i)) for i in range(n)]
    lam = draw(st.lists(st.floats(0.001, 0.99), min_size=n, max_size=n))
    pi = draw(st.lists(st.sampled_from([0, 1]) | st.floats(1e-6, 1), min_size=n, max_size=n))
    # An irrational alpha keeps p-values off their thresholds, where rounding would decide.
    return p, s, lam, pi, draw(st.sampled_from([np.pi / 60, np.e / 7]))


@examples(200)
@given(paper_problems())
def test_equals_the_planning_ahead_equations(problem):
    p, s, lam, pi, alpha = problem
    table = pd.DataFrame({"p": p, "s_i": s, "lam": lam, "pi": [pi[si] for si in s]})
    lord = run(table, "lord", alpha=alpha, pi="pi")
    assert_allclose(lord["threshold"], naive.planning_ahead(p, s, alpha, pi), rtol=1e-10)
    saffron = run(table, "saffron", alpha=alpha, pi="pi", lam="lam")
    assert_allclose(saffron["threshold"], naive.planning_ahead(p, s, alpha, pi, lam), rtol=1e-10)


@pytest.mark.parametrize("method", INVESTING)
@examples(120)
@given(data=st.data())
def test_default_schedule_with_every_form(method, data):
    case = data.draw(cases(method, gaps=True))
    result = case.run(missing="pending", details=True)
    p, rule = case.table["p"].tolist(), naive.Rule(method)
    design = naive.design(case.table, case.options)
    first_size = 3 if case.form == "lag" else None
    level = naive.default_schedule(p, design, rule, case.options["alpha"], first_size)
    assert_allclose(result["threshold"], level, rtol=1e-10)

    stages = [i for i in design.stage_order() if not np.isnan(p[i])]
    rejections = np.cumsum([p[i] <= level[i] for i in stages])
    spent = np.cumsum([rule.cost(p[i], level[i]) for i in stages])
    in_order = result.iloc[stages]
    assert_allclose(in_order["fdp_hat"], spent / np.maximum(rejections, 1), rtol=1e-10)
    assert in_order["stage"].tolist() == list(range(1, len(stages) + 1))
    assert in_order["n_rejected"].tolist() == rejections.tolist()
    assert result["s"].tolist() == [len(usable & set(stages)) for usable in design.usable]


@pytest.mark.parametrize("method", INVESTING)
@pytest.mark.parametrize("options", [{}, {"pi": 0.1}, {"pi": 1}, {"gamma": "classic"}], ids=str)
@pytest.mark.slow
def test_a_million_nulls(method, options):
    result = run(pd.Series(pvalues(10**6, signal=0)), method, **options)
    assert (result["threshold"] >= 0).all()
    assert (result["fdp_hat"] <= 0.05 * (1 + 1e-9)).all()
    if "pi" not in options:
        assert result["threshold"].iloc[-1] > 0


@pytest.mark.parametrize("options", [{}, {"pi": 0.01}, {"lag": 3}, {"lag": 50}], ids=str)
def test_horizon_leaves_nothing_unspent(options):
    result = run(pd.Series(np.full(12, 0.9)), "lord", horizon=12, **options)
    assert result["threshold"].sum() == pytest.approx(0.05, rel=1e-12)


def test_horizon_raises_a_small_pi_only():
    nulls = pd.Series([0.9] * 4)
    assert_allclose(run(nulls, "lord", pi=0.01, horizon=4)["threshold"], [0.0125] * 4)
    assert_allclose(
        run(nulls, "lord", pi=0.5, horizon=4)["threshold"], [0.025, 0.0125, 0.00625, 0.00625]
    )


def test_wealth_is_what_the_group_was_planned_from():
    table = pd.DataFrame({"p": [0.0, 0.0, 0.9], "batch": [1, 1, 2]})
    assert_allclose(run(table, "lord", pi=0.5, details=True)["wealth"], [0.05, 0.05, 0.075])


def test_a_threshold_never_exceeds_lam():
    result = run(pd.Series(np.zeros(3000)), "saffron", lam=0.01, alpha=0.3)
    assert result["threshold"].max() <= 0.01
    assert result["threshold"].iloc[-1] == pytest.approx(0.01)
