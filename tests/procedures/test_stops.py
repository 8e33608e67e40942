import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdr_accessor import Stream
from tests import naive
from tests.cases import STEP_UP, cases
from tests.support import run


@pytest.mark.parametrize("variant", ["saffron", "lord-classic", "lond"])
@given(data=st.data(), most=st.integers(0, 6), tests=st.integers(0, 30), wrap=st.booleans())
@pytest.mark.costly
def test_a_stop_cuts_the_planned_thresholds_by_stage(variant, data, most, tests, wrap):
    case = data.draw(cases(variant))
    expected, rejections = case.run(), 0
    for stage, i in enumerate(naive.design(case.table, case.options).stage_order(), 1):
        if rejections >= most or stage > tests:
            expected.loc[i, ["threshold", "rejected"]] = 0.0, False
        rejections += expected["rejected"][i]
    result = case.run(max_rejections=(lambda p: most) if wrap else most, max_tests=tests)
    pd.testing.assert_frame_equal(result.iloc[:, :-1], expected.iloc[:, :-1], check_exact=True)


def test_a_function_sees_only_the_earlier_stages_and_cannot_change_them():
    seen = []

    def limit(p):
        seen.append(p.tolist())
        assert not p.flags.writeable
        return np.inf

    run(pd.DataFrame({"p": [0.5, 0.02, 0.9], "time": [3, 1, 2]}), "lord", max_tests=limit)
    assert seen == [[], [0.02], [0.02, 0.9]]


def test_a_stop_is_final():
    def dips(p):
        return 0 if len(p) == 2 else 99

    result = run(pd.Series(np.zeros(5)), "lord", max_tests=dips)
    assert result["rejected"].tolist() == [True, True, False, False, False]
    assert "function as a limit" in result.attrs["onlinefdr"][""]["guarantee"]
    stream = Stream("lord", max_tests=dips)
    assert [stream.test(0.0).rejected for _ in range(5)] == result["rejected"].tolist()


def test_a_stop_cancels_a_planned_threshold():
    stream = Stream("saffron", max_rejections=1)
    assert (stream.plan(["a", "b"]) > 0).all()
    assert stream.observe("b", 0.0).rejected
    assert stream.pending.to_dict() == {"a": 0.0}
    assert stream.observe("a", 0.0)[:2] == (0.0, False)
    assert stream.next_threshold() == 0.0
    assert "stopped" in repr(stream)


@pytest.mark.parametrize("bad", [None, np.nan, -1, "3", True])
def test_a_function_must_return_a_number(bad):
    with pytest.raises(ValueError, match="max_tests must return a number"):
        run(pd.Series([0.5]), "lord", max_tests=lambda p: bad)


@pytest.mark.parametrize("method", STEP_UP)
@pytest.mark.parametrize("limit", ["max_tests", "max_rejections"])
def test_step_up_methods_refuse_stops(method, limit):
    with pytest.raises(ValueError, match="refuses max_rejections and max_tests"):
        run(pd.Series([0.5]), method, **{limit: 3})
