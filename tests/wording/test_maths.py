"""The words of the procedures' own warnings."""

from fdr_accessor import Stream
from tests.support import warns


def test_small_start():
    with warns("small_start") as found:
        Stream("sup_lord", after=2)
    assert found[0].text == (
        "With alpha=0.15, delta=0.05 and after=2, sup_lord starts with only 2.5e-06 to spend, so "
        "it can hardly reject anything. Raise after to 5 or more, or raise alpha or delta."
    )
