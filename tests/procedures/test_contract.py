"""What every registered procedure promises, as far as it promises it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from fdr_accessor import simulate
from fdr_accessor._procedures.registry import METHODS
from tests import naive
from tests.cases import FORMS, STEP_UP, VARIANTS, cases, random_table, within_teams
from tests.support import examples, forced, quiet

DECISION = ["threshold", "rejected"]
GUARANTEES = {name: METHODS[method].guarantee(given) for name, (method, given) in VARIANTS.items()}


def plans_ahead(variant):
    return VARIANTS[variant][0] not in STEP_UP


def is_monotone(variant):
    """Every rule is but those that discard and those without a proof, whether it matters or not."""
    return not GUARANTEES[variant].needs_conservative and GUARANTEES[variant].status != "unproven"


def contract(applies=lambda variant: True, n_examples=25):
    names = [name for name in VARIANTS if applies(name)]

    def decorate(test):
        test = examples(n_examples)(given(data=st.data())(test))
        return pytest.mark.parametrize("variant", names)(test)

    return decorate


@pytest.mark.parametrize("variant", [name for name in VARIANTS if GUARANTEES[name].needs_monotone])
@pytest.mark.parametrize("batches", [False, True], ids=["rows", "batches"])
@pytest.mark.slow
def test_a_search_finds_no_counterexample_where_the_claim_needs_a_monotone_rule(variant, batches):
    method, options = VARIANTS[variant]
    table = random_table(np.random.default_rng(0), 20, ordered=True)
    # The search makes its own tables, so a column's values take the place of its name.
    options = {k: table[v] if isinstance(v, str) and v in table else v for k, v in options.items()}
    if batches:
        options |= {"batch": table["number"], "alpha": 0.3}
        if GUARANTEES[variant].allows_stops:
            options["max_rejections"] = 6
    with quiet():
        assert simulate.check_monotone(method, trials=500, **options) is None


@contract()
def test_rows_are_kept_and_decided_by_their_thresholds(variant, data):
    case = data.draw(cases(variant, gaps=True))
    before = case.table.copy(deep=True)
    result = case.run()
    assert_frame_equal(case.table, before)
    assert not case.table.attrs
    assert_frame_equal(result[before.columns], before)
    assert result.dtypes[[*DECISION, "fdp_hat"]].tolist() == [float, bool, float]
    threshold = result["threshold"]
    takes_e = METHODS[case.method].values == "e"
    beaten = result["e"] >= threshold if takes_e else result["p"] <= threshold
    assert result["rejected"].tolist() == beaten.tolist()
    assert (threshold[result["p"].notna()] >= 0).all()


@contract(lambda variant: GUARANTEES[variant].bounds_fdp_hat)
def test_fdp_hat_stays_under_alpha(variant, data):
    case = data.draw(cases(variant, gaps=True))
    limit = st.none() | st.integers(1, 5) if GUARANTEES[variant].allows_stops else st.none()
    result = case.run(max_rejections=data.draw(limit))
    assert (result["fdp_hat"][result["p"].notna()] <= case.options["alpha"] * (1 + 1e-12)).all()


@contract(is_monotone)
def test_lower_p_values_never_mean_fewer_rejections(variant, data):
    case = data.draw(cases(variant))
    limit = st.none() | st.integers(0, 20) if GUARANTEES[variant].allows_stops else st.none()
    stops = {"max_rejections": data.draw(limit), "max_tests": data.draw(limit)}
    n = len(case.table)
    factors = data.draw(st.lists(st.sampled_from([1, 1, 0.4, 1e-3, 0]), min_size=n, max_size=n))
    lower = case.run(case.with_p(case.table["p"] * factors), **stops)
    assert lower["rejected"].sum() >= case.run(**stops)["rejected"].sum()


@contract(plans_ahead)
def test_a_threshold_ignores_results_it_may_not_use(variant, data):
    case = data.draw(cases(variant))
    i = data.draw(st.integers(0, len(case.table) - 1))
    usable = case.table.index.isin(naive.design(case.table, case.options).usable[i])
    threshold = case.run()["threshold"][i]
    for other in (0.0, 0.4, 1.0):
        changed = case.with_p(case.table["p"].where(usable, other))
        assert case.run(changed)["threshold"][i] == threshold


@contract(lambda variant: "final" not in METHODS[VARIANTS[variant][0]].outputs)
def test_later_groups_change_nothing_earlier(variant, data):
    # s and lags may plan a later row before an earlier one, so their groups are not prefixes.
    case = data.draw(cases(variant, forms=FORMS.keys() - {"s", "lags"}))
    group = pd.Series(naive.design(case.table, case.options).group)
    early = case.table[group <= data.draw(st.sampled_from(group.tolist()))]
    whole = case.run().loc[early.index, DECISION]
    assert_frame_equal(case.run(early)[DECISION], whole, check_exact=True)


@contract(n_examples=15)
def test_by_equals_separate_calls(variant, data):
    case = data.draw(cases(variant, gaps=True))
    table, more = within_teams(case.table), {"details": True}
    if GUARANTEES[variant].allows_stops:
        limits = [None, 2]
        if not case.options.get("earn_first"):  # which refuses a function
            limits.append(lambda p: 2 + len(p) // 9)
        more["max_rejections"] = data.draw(st.sampled_from(limits))
    parts = [case.run(part, **more) for _, part in table.groupby("team", dropna=False)]
    together = case.run(table, by="team", **more)
    assert_frame_equal(together, pd.concat(parts).sort_index(), check_exact=True)


@contract(n_examples=15)
def test_compiled_equals_uncompiled(variant, data):
    case = data.draw(cases(variant, gaps=True))
    by = data.draw(st.sampled_from([None, "team"]))
    table = within_teams(case.table) if by else case.table
    with forced("python"):
        plain = case.run(table, by=by, details=True)
    with forced("compiled"):
        assert_frame_equal(case.run(table, by=by, details=True), plain, check_exact=True)


@contract(n_examples=15)
def test_a_skipped_row_is_no_test(variant, data):
    case = data.draw(cases(variant, forms=FORMS.keys() - {"s", "end"}, gaps=True))
    table = case.table.assign(finish=case.table["finish"].fillna(case.table["start"]))
    result, absent = case.run(table, missing="skip", details=True), table["p"].isna()
    without = case.run(table[~absent], missing="skip", details=True)
    assert_frame_equal(result[~absent], without, check_exact=True)
    assert np.isnan(result.loc[absent, ["threshold", "fdp_hat"]].to_numpy()).all()
    assert not result.loc[absent, "rejected"].any()
