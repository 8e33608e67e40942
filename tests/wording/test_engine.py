"""The words of each warning about how tests were planned."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Stream
from tests.support import warns


def lord(options, **columns):
    return lambda: pd.DataFrame(columns).onlinefdr.lord(**options)


# By kind: a call, the headline, and a part of the advice.
CASES = {
    "wholly_empty": (
        lord({}, p=[np.nan, np.nan]),
        "Column 'p' is wholly empty, so nothing was tested.",
        "Name another column with p=.",
    ),
    "skipped_rows": (
        lord({}, p=[0.3, np.nan], name=["a", "b"]),
        "Column 'p' is empty in 1 of 2 rows, which were skipped (row 1: nan).",
        "Pass missing='pending' for those, or missing='skip' if they are no tests.",
    ),
    "batches_by_appearance": (
        lord({}, p=[0.3, 0.6], batch=["10", "9"]),
        "Column 'batch' holds numbers or dates as labels ('10', '9'), so its batches run in order "
        "of first appearance, which is not their order by value.",
        "convert it with pd.to_numeric or pd.to_datetime",
    ),
    "starved": (
        lord({"pi": 1}, p=[0.3, 0.6]),
        "By test 2, pi has left under a millionth of alpha to spend, so later tests can hardly be "
        "rejected.",
        "Leave pi out",
    ),
    "next_lag_unknown": (
        lambda: Stream(lag="wait").next_threshold(),
        "next_threshold assumes that the next tests may use every result so far.",
        "add them as rows",
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_wording(kind):
    call, headline, advice = CASES[kind]
    with warns(kind) as found:
        call()
    assert found[0].headline == headline
    assert advice in found[0].advice
