"""A second run replaces the first one's columns, and never a user's own of the same names."""

import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import messy
from tests.support import run

TABLE = pd.DataFrame({"p": [0.0001, 0.0002, 0.6, 0.7]})
MAIN = ["threshold", "rejected", "fdp_hat"]
# Methods that take the same values and add the same columns leave the same behind.
ONE_OF_EACH_LAYOUT = {
    (method.values, method.outputs, method.details): name for name, method in METHODS.items()
}


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)), **options)


def as_an_old_pickle(frame):
    frame = frame.copy()
    del frame.attrs["onlinefdr"][""]["extras"]
    return frame


TRIPS = {
    "none": lambda frame: frame,
    "filtered": lambda frame: frame.iloc[1:],
    "reversed": lambda frame: frame.iloc[::-1],
    "old": as_an_old_pickle,
    "csv": through_csv,
    "text": lambda frame: through_csv(frame, dtype=str),
}


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize(
    ("method", "name", "values"),
    [
        ("lord", "stage", ["II", "III", "II", "I"]),
        ("lord", "stage", [2, 3, 2, 3]),
        ("lord", "s", [0.3, 1.5, 0.2, 0.1]),
        ("lord", "wealth", [50_000.0, 3.5, 20_000.0, 8.0]),
        ("batch_bh", "level", ["low", "high", "low", "low"]),
        ("toad", "final", [7, 8, 9, 10]),
    ],
)
def test_a_users_column_is_kept(trip, in_place, method, name, values):
    result = run(TABLE, method, details=True)
    mine = TRIPS[trip]((result if in_place else result[["p", *MAIN]]).assign(**{name: values}))
    assert run(mine, "lord")[name].equals(mine[name])
    with pytest.raises(ValueError, match=f"already has .*'{name}'"):
        run(mine, method, details=True)


def test_the_record_tells_even_a_likely_column():
    stage = pd.array([2, 3, 4, 5], dtype="Int64")
    mine = TABLE.onlinefdr.lord(details=True).assign(stage=stage)
    assert list(mine.onlinefdr.lord()) == ["p", *MAIN, "stage"]
    assert mine.onlinefdr.audit(batch="stage").within_budget


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("method", ONE_OF_EACH_LAYOUT.values())
@pytest.mark.slow
def test_our_own_are_dropped(trip, method):
    table = messy(30)[["p", "week", "metric"]].assign(e=lambda t: 1 / (t["p"] + 1e-9))
    earlier = TRIPS[trip](run(table, method, batch="week", by="metric", details=True))
    assert_frame_equal(run(earlier, "lord"), run(earlier[list(table)], "lord"))


def test_a_column_that_the_call_reads_stays():
    result = run(messy(), "lord", batch="week", details=True)
    again = run(result, "lord", batch="stage")
    assert again["stage"].equals(result["stage"])
    assert "wealth" not in again
