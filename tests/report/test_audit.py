from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from tests.report.designs import DESIGNS, GAPS_ARE_MEANT, history, messy
from tests.support import pvalues, run, warns

pytestmark = GAPS_ARE_MEANT


def by_the_paper(p, thresholds, cost):
    """FDP-hat at each stage, summed afresh in exact arithmetic (Fisher 2022, section 2.1)."""
    tests = [(Fraction(value), Fraction(level)) for value, level in zip(p, thresholds, strict=True)]
    return [
        sum(cost(i, *tests[i]) for i in range(t))
        / max(1, sum(value <= level for value, level in tests[:t]))
        for t in range(1, len(tests) + 1)
    ]


LAMS = np.linspace(0.1, 0.8, 60)
ESTIMATES = {
    "lord": ({}, lambda i, p, a: a),
    "saffron": ({"lam": 0.5}, lambda i, p, a: a * (p > 0.5) * 2),
    "column": ({"lam": "lam"}, lambda i, p, a: a * int(p > LAMS[i]) / (1 - Fraction(LAMS[i]))),
    "addis": ({"lam": 0.25, "tau": 0.5}, lambda i, p, a: a * (0.25 < p <= 0.5) * 4),
    "discarding": ({"tau": 0.5}, lambda i, p, a: a * (p <= 0.5) * 2),
    "investing": ({"investing": True}, lambda i, p, a: a * (p > a) / (1 - a)),
}


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("estimate", ESTIMATES)
def test_the_papers_equations_in_the_order_of_time(estimate):
    options, cost = ESTIMATES[estimate]
    rng = np.random.default_rng(0)
    p, mine = pvalues(60, signal=0.2), rng.random(60) * np.linspace(0.001, 0.1, 60)
    p[3], p[5] = mine[3], 0.5
    table = pd.DataFrame({"p": p, "mine": mine, "lam": LAMS, "time": range(60)}).iloc[
        rng.permutation(60)
    ]
    audit = table.onlinefdr.audit("mine", time="time", **options)
    expected = by_the_paper(p.tolist(), mine.tolist(), cost)
    np.testing.assert_allclose(audit.fdp_hat.sort_index(), np.array(expected, float), rtol=1e-13)
    first = next(t for t, value in enumerate(expected, 1) if value > 0.05)
    assert (audit.first_stage, audit.first_row, audit.within_budget) == (first, first - 1, False)
    assert audit.table["audit_stage"].sort_index().tolist() == list(range(1, 61))
    assert audit.streams["max_fdp_hat"].item() == pytest.approx(float(max(expected)))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("by", [None, "metric"])
@pytest.mark.parametrize(
    ("method", "estimate"),
    [
        ("lord", "lord"),
        ("saffron", "saffron"),
        ("addis", "addis"),
        ("alpha_investing", "investing"),
    ],
)
@pytest.mark.slow
def test_our_own_results_pass_with_the_columns_that_they_used(design, by, method, estimate):
    table = messy().rename(columns={"p": "wald"})
    options = {"by": by, "details": True, "missing": "pending", **DESIGNS[design]}
    result = run(table, method, p="wald", **options)
    audit = result.onlinefdr.audit(**ESTIMATES[estimate][0])
    assert audit.within_budget
    assert audit.first_stage is audit.first_row is audit.first_stream is None
    pd.testing.assert_frame_equal(audit.table[result.columns], result)
    for name in ("fdp_hat", "rejected", "stage"):
        pd.testing.assert_series_equal(
            audit.table["audit_" + name], result[name], check_names=False
        )


def test_named_metadata_goes_before_the_recorded():
    result = messy().onlinefdr.lord(batch="week", by="metric", prefix="x_")
    audit = result.onlinefdr.audit("x_threshold", infer=False, by=None)
    assert audit.table["audit_stage"].dropna().tolist() == list(range(1, 82))


def test_a_result_whose_order_is_lost_is_refused():
    table = messy()
    result = table.onlinefdr.lord(batch=table["week"].to_numpy())
    with pytest.raises(ValueError, match="got batch as an array"):
        result.onlinefdr.audit()
    assert result.onlinefdr.audit(batch="week").fdp_hat.equals(result["fdp_hat"])
    with pytest.raises(ValueError, match="thresholds for e-values"):
        pd.Series([3.0]).onlinefdr.e_lond().onlinefdr.audit()


def test_a_users_columns_stay():
    table = pd.DataFrame({"p": [0.01, 0.5], "threshold": ["0,02", "0,02"], "rejected": ["y", "n"]})
    before = table.copy()
    audit = table.onlinefdr.audit()
    assert audit.fdp_hat.tolist() == [0.02, 0.04]
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(audit.table[table.columns], before)
    with pytest.raises(ValueError, match="another prefix"):
        audit.table.onlinefdr.audit()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_rounding_is_no_overspending_but_a_little_more_is(dtype):
    table = pd.DataFrame({"p": 0.9, "mine": np.full(10, 0.1 / 10, dtype) * 3})
    assert table.onlinefdr.audit("mine", alpha=0.3).within_budget
    assert table.onlinefdr.audit("mine", alpha=0.29999).first_stage == 10


def test_streams_and_the_report():
    table = pd.DataFrame(
        {"p": [0.001, 0.9, 0.8, 0.7, 0.001, 0.6, None], "unit": [*"aaabc", "b", "d"]},
        index=pd.MultiIndex.from_product([["<i>"], range(7)]),
    )
    audit = table.onlinefdr.audit(np.array([0.02] * 3 + [0.03] * 4), by="unit")
    assert audit.streams["first_stage"].fillna(0).to_dict() == {"a": 3, "b": 2, "c": 0, "d": 0}
    assert (audit.first_stream, audit.first_stage, audit.first_row) == ("b", 2, ("<i>", 5))
    text = " ".join(repr(audit).split())
    assert "one condition of three" in text and "2 of 4" in text
    assert "<i>" not in audit._repr_html_()


def test_a_series_and_one_threshold_for_all():
    assert pd.Series([0.01, 0.2]).onlinefdr.audit(0.05).first_stage == 2
    assert pd.Series([], dtype=float).onlinefdr.audit(0.05).within_budget
    assert messy().iloc[:0].onlinefdr.audit(0.05, by="metric").streams.empty


def test_a_sorted_table_is_doubted():
    with warns("sorted"):
        pd.Series(np.sort(pvalues(40))).onlinefdr.audit(0.001)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"threshold": "gap"}, ValueError, r"'gap' has missing.*row 'b': nan"),
        ({"threshold": "big"}, ValueError, r"'big' has missing.*row 'a': 5"),
        ({"threshold": "p"}, ValueError, "cannot hold both"),
        ({"threshold": "nope"}, KeyError, "threshold='nope' is not a column"),
        ({"threshold": 1.5}, ValueError, r"threshold must be a number in \[0, 1\]"),
        ({"lam": 1}, ValueError, "lam must be"),
        ({"lam": "big"}, ValueError, "not a valid lam"),
        ({"tau": 0.5, "investing": True}, ValueError, "no lam or tau"),
        ({"lam": 0.5, "investing": True}, ValueError, "no lam or tau"),
        ({"earn_first": True}, ValueError, "no guarantee with LORD's"),
        ({"earn_first": True, "lam": 0.2, "tau": 0.5}, ValueError, "no guarantee with ADDIS's"),
        ({"earn_first": True, "lam": 0.0099999}, ValueError, "thresholds above lam"),
        ({"earn_first": 1, "lam": 0.5}, TypeError, "earn_first must be True or False"),
        ({"alpha": 5}, ValueError, "alpha must be"),
        ({"pi": 0.1}, TypeError, "audit has no argument 'pi'"),
        ({"s": "big"}, ValueError, "past its own row"),
    ],
)
def test_refusals(options, error, message):
    columns = {"p": [0.1, 0.2], "threshold": 0.01, "gap": [0.1, None], "big": [5, 0]}
    with pytest.raises(error, match=message):
        pd.DataFrame(columns, index=["a", "b"]).onlinefdr.audit(**options)


def test_a_result_with_tuples_as_labels_dates_as_index_and_a_blank_row():
    index = pd.to_datetime(["2024-03-02", None, "2024-03-01"])
    table = pd.DataFrame(
        {("test", "wald"): [0.5, None, 0.001], ("note", ""): ["a", None, "b"]}, index
    )
    result = table.onlinefdr.lord(("test", "wald"), missing="pending")
    assert result.onlinefdr.audit().table["audit_stage"].fillna(0).tolist() == [2, 0, 1]


def test_a_pass_claims_no_more_than_one_outcome():
    uncorrected = pd.DataFrame({"p": [0.3, 0.6, 0.04, 0.2, 0.8]}).onlinefdr.audit(0.05, lam=0.9)
    assert uncorrected.within_budget
    assert "not prove it" in " ".join(repr(uncorrected).split())


@pytest.mark.parametrize(
    "change",
    [lambda r: r[::-1], lambda r: r[~r["rejected"]], lambda r: r.assign(threshold=0.01)],
    ids=["reordered", "filtered", "edited"],
)
def test_a_changed_result_draws_a_warning(change):
    result = pd.DataFrame({"p": [0.001] * 3 + [0.5] * 3}).onlinefdr.lord(pi=0.5)
    assert result.onlinefdr.audit().within_budget
    with warns("audit_of_edited_result"):
        change(result).onlinefdr.audit()


def test_a_methods_own_threshold_may_pass_one():
    result = run(pd.DataFrame({"batch": [1] * 400 + [2], "p": [1e-9] * 400 + [1.0]}), "lord")
    assert result["threshold"].iloc[-1] > 1
    np.testing.assert_allclose(result.onlinefdr.audit().fdp_hat, result["fdp_hat"])


@pytest.mark.parametrize("name", ["threshold", "mine"])
def test_a_zero_after_a_stop_is_not_rejected(name):
    result = pd.DataFrame({"p": [0.001, 0, 0]}).onlinefdr.lord(max_rejections=1)
    audit = result.assign(mine=result["threshold"]).onlinefdr.audit(name)
    assert audit.table["audit_rejected"].tolist() == [True, False, False]
    assert audit.fdp_hat.tolist() == result["fdp_hat"].tolist()


@pytest.mark.parametrize(
    ("method", "options", "given", "advice"),
    [
        ("saffron", {"lam": 0.4}, {}, {"lam": 0.4}),
        ("saffron", {"lam": "cut"}, {}, {"lam": "cut"}),
        ("addis", {}, {}, {"lam": 0.25, "tau": 0.5}),
        ("addis", {}, {"lam": 0.25}, {"tau": 0.5}),
        ("alpha_investing", {}, {}, {"investing": True}),
        ("lord", {"alpha": 0.2}, {}, {"alpha": 0.2}),
        ("saffron", {"earn_first": True}, {"lam": 0.5}, {"earn_first": True}),
        ("alpha_investing", {"earn_first": True}, {}, {"investing": True, "earn_first": True}),
    ],
)
def test_a_measure_that_is_not_the_methods_draws_a_warning(method, options, given, advice):
    result = run(messy().assign(cut=0.3), method, **options)
    written = ", ".join(f"{name}={value!r}" for name, value in advice.items())
    with warns("audit_of_other_estimate") as found:
        audit = result.onlinefdr.audit(**given)
    assert written in found[0].advice
    assert audit.fdp_hat.equals(result["threshold"].pipe(as_ones_own, given))
    np.testing.assert_allclose(result.onlinefdr.audit(**given, **advice).fdp_hat, result["fdp_hat"])


def as_ones_own(thresholds, options):
    return messy().onlinefdr.audit(thresholds, missing="skip", **options).fdp_hat


def test_a_measure_chosen_on_purpose_draws_none():
    result = run(messy(), "lord", alpha=0.2)
    assert not result.onlinefdr.audit(alpha=0.05).within_budget
    assert result.onlinefdr.audit(alpha=0.2, lam=0.5).estimate == "saffron"


def test_overspending_that_no_promise_forbids():
    result = pd.Series([0.9, 1e-9, 1e-9, 1e-9]).onlinefdr.toad(gamma=[0.7, 0.1, 0.1, 0.1])
    with warns("audit_without_promise"):
        assert result.onlinefdr.audit().first_stage == 1


def test_a_result_that_lost_its_record():
    result = pd.Series([0.3, 0.4, 0.2, 0.6]).onlinefdr.saffron(pi=0.9)
    result.attrs = {}
    with warns("audit_without_record"):
        assert not result.onlinefdr.audit().within_budget


def test_a_history_is_audited_in_the_order_of_its_stages():
    np.testing.assert_allclose(history().onlinefdr.audit().fdp_hat, history()["fdp_hat"])


def test_the_scope_has_the_provisos_on_metadata_and_discrete_tests():
    text = " ".join(repr(pd.Series([0.3]).onlinefdr.audit(0.01, lam=0.2, tau=0.5)).split())
    for phrase in ("may use, taken together", "must not depend on any result", "Discrete"):
        assert phrase in text


def test_discarding_lords_estimate():
    result = run(messy(), "lord", tau=0.5, batch="week")
    np.testing.assert_allclose(result.onlinefdr.audit(tau=0.5).fdp_hat, result["fdp_hat"])
    with warns("audit_of_other_estimate"):
        result.onlinefdr.audit()


def test_a_weight_of_zero_still_rejects_a_zero_before_a_stop():
    table = pd.DataFrame({"p": [0.0, 0.5, 0.0], "w": [0, 1, 0]})
    result = table.onlinefdr.lord(weights="w", max_tests=2)
    assert result.onlinefdr.audit().table["audit_rejected"].tolist() == [True, False, False]
    assert result.onlinefdr.summary()["rejections"].item() == 1


@pytest.mark.parametrize("estimate", ["saffron", "column", "investing"])
def test_earn_first_divides_by_one_more_than_the_rejections(estimate):
    options, cost = ESTIMATES[estimate]
    p = pvalues(60, signal=0.2)
    table = pd.DataFrame({"p": p, "lam": LAMS})
    audit = table.onlinefdr.audit(0.01, earn_first=True, **options)
    costs = [float(cost(i, value, 0.01)) for i, value in enumerate(p.tolist())]
    np.testing.assert_allclose(audit.fdp_hat, np.cumsum(costs) / (np.cumsum(p <= 0.01) + 1))
    assert "our own argument" in " ".join(repr(audit).split())
