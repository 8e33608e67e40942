"""A table that is split, with a save and a load between the parts, gives one call's result."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from tests import naive
from tests.cases import FORGETTING, FORMS, OVERLAPPING, STEP_UP, VARIANTS, cases, within_teams
from tests.support import examples, quiet

ROW_FORMS = ("rows", "s", "lag", "lags", "end")


def planned_at(case, table):
    """Give each test a number that is equal within a group and rises with planning."""
    options, tests = case.options, table["p"].notna()
    if options.get("missing") == "pending":
        tests[:] = True
    elif "time" in options and "end" in options:
        tests |= table["finish"].isna()
    before = np.r_[0, np.cumsum(tests)]
    if case.form == "end":
        due = table["done"][tests].to_numpy()
        return pd.Series([(due < i + 1).sum() for i in range(len(table))], table.index)[tests]
    kept = table.assign(s_=before[np.minimum(table["s_"], len(table))])[tests]
    return pd.Series(naive.design(kept, options).group, kept.index, dtype=object)


def boundaries(case, table, by):
    """List the rows before which every stream has finished its groups."""
    parts = [part for _, part in table.groupby(by, dropna=False)] if by else [table]
    groups, batch = [planned_at(case, part).to_dict() for part in parts], table["number"].tolist()

    def clean(group, cut):
        early, late = [row for row in group if row < cut], [row for row in group if row >= cut]
        if case.form == "lag" or not early or not late:
            return True
        shared = "batch" in case.options and {batch[k] for k in early} & {batch[k] for k in late}
        return max(map(group.get, early)) < min(map(group.get, late)) and not shared

    return [cut for cut in range(1, len(table)) if all(clean(group, cut) for group in groups)]


def check_resumes(case, data, path):
    by = data.draw(st.sampled_from([None, "team"]))
    table = within_teams(case.table) if by else case.table
    options = {**case.options, "by": by, "details": True}
    functions = {}
    if case.method not in STEP_UP + FORGETTING and case.form not in OVERLAPPING:
        options["max_rejections"] = data.draw(st.sampled_from([None, 3]))
        if data.draw(st.booleans()) and not options.get("earn_first"):
            functions["max_tests"] = lambda p: 12 + 3 * np.sum(p < 0.01)
    legal = boundaries(case, table, by)
    cuts = [cut for cut in legal if data.draw(st.integers(0, 2)) < 2]

    stream, parts = Stream(case.method, **options, **functions), []
    for start, stop in itertools.pairwise([0, *cuts, len(table)]):
        with quiet():
            parts.append(stream.update(table.iloc[start:stop]))
        stream.save(path)
        stream = Stream.load(path, **functions)
    split, whole = pd.concat(parts), case.run(table, **options, **functions)
    if case.form in OVERLAPPING:  # these are as of what was known
        split, whole = (r.drop(columns=["stage", "fdp_hat", "n_rejected"]) for r in (split, whole))
    if case.method in ("toad", "e_bh"):
        late = len(stream.late_rejections)
        assert split["rejected"].sum() + late == whole["rejected"].sum()
        columns = ["threshold", "rejected", "rejected_at", "final"]
        split, whole = (r.loc[split["final"], columns] for r in (split, whole))
    assert_frame_equal(split, whole, check_exact=True)


@pytest.mark.parametrize("variant", VARIANTS)
@examples(15)
@given(data=st.data())
def test_every_method_resumes(variant, data, tmp_path):
    case = data.draw(cases(variant, gaps=True, ordered=True))
    check_resumes(case, data, tmp_path / "state.json")


@pytest.mark.parametrize("form", FORMS)
@examples(25)
@given(data=st.data())
def test_every_form_resumes(form, data, tmp_path):
    variant = data.draw(st.sampled_from(["saffron-columns", "saffron-classic"]))
    case = data.draw(cases(variant, forms=[form], gaps=True, ordered=True))
    check_resumes(case, data, tmp_path / "state.json")


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"rows", "lag"}))
@examples(25)
@given(data=st.data())
def test_any_other_split_is_refused_and_changes_nothing(form, data):
    case = data.draw(cases("saffron", forms=[form], gaps=True, ordered=form not in ROW_FORMS))
    legal = boundaries(case, case.table, None)
    for cut in set(range(1, len(case.table))) - set(legal):
        stream = Stream("saffron", **case.options)
        with quiet():
            stream.update(case.table.iloc[:cut])
        before = pickle.dumps(stream)
        with pytest.raises(ValueError, match="in or before a group that is already planned"):
            stream.update(case.table.iloc[cut:])
        assert pickle.dumps(stream) == before


@pytest.mark.parametrize(
    "variant", [v for v, (_, o) in VARIANTS.items() if not {"lam", "weights"} & {*o}]
)
@settings(max_examples=5)
@given(data=st.data())
def test_single_tests_equal_one_table(variant, data):
    case = data.draw(cases(variant, forms=["rows", "lag"]))
    options = case.options | ({"deadline": 0} if case.method in ("toad", "e_bh") else {})
    stream = Stream(case.method, **options)
    decisions = [stream.test(value) for value in case.table[METHODS[case.method].values]]
    whole = case.run(**options)[["threshold", "rejected", "fdp_hat"]]
    assert_frame_equal(pd.DataFrame(decisions), whole, check_exact=True)


@pytest.mark.parametrize("variant", ["saffron", "addis-classic", "fallback", "addis_spending"])
@examples(20)
@given(data=st.data())
def test_plan_and_observe_equal_a_table_with_times(variant, data):
    case = data.draw(cases(variant, forms=["time_end"]))
    table, whole = case.table, case.run()
    stream = Stream(case.method, alpha=case.options["alpha"], **VARIANTS[variant][1])
    for day in sorted({*table["start"], *table["finish"]}):
        planned = stream.plan(table.index[table["start"] == day])
        assert planned.tolist() == whole["threshold"][planned.index].tolist()
        for i in table.index[table["finish"] == day]:
            stream = pickle.loads(pickle.dumps(stream))
            assert stream.observe(i, table["p"][i]) == tuple(whole.iloc[i, -3:])
    assert stream.pending.empty
