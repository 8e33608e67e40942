"""Which metadata a table has, and so which kind of timeline."""

from collections.abc import Collection
from typing import NamedTuple

from fdr_accessor._messages import argument

ROLES = ("batch", "time", "end", "lag", "s")

# What a test's moments are measured in: groups one after another, row numbers, or times.
GROUPS, ROWS, TIMES = "groups", "rows", "times"


class Form(NamedTuple):
    roles: frozenset[str]
    axis: str
    lag: int | None  # one integer for all tests
    overlapping: bool  # a later row may finish before an earlier one

    @property
    def delayed(self) -> bool:
        """Whether `lag` is a duration."""
        return self.axis == TIMES and "lag" in self.roles

    @property
    def needs_rows(self) -> bool:
        """Whether only a row's own metadata can say which results a test may use."""
        return "s" in self.roles or ("lag" in self.roles and self.lag is None)


def classify(roles: Collection[str], lag: int | None, one_duration: bool, found: bool) -> Form:
    """Check a combination of roles; `found` says that they were recognised, not named."""
    given = frozenset(roles)
    if one_duration and "time" not in given:
        raise ValueError(
            f"A duration as lag needs the times that it counts from: pass {argument('time')} too."
        )
    if not given or given - ({"lag"} if lag is not None else set()) in ({"batch"}, {"time"}):
        return Form(given, GROUPS, lag, False)
    if len(given) == 1:
        return Form(given, ROWS, lag, "end" in given)
    if "time" in given and "s" not in given and lag is None:
        return Form(given, TIMES, None, given != {"time", "lag"} or not one_duration)
    names = " + ".join(role for role in ROLES if role in given)
    raise ValueError(
        (f"The table has columns for {names}" if found else f"The arguments give {names}")
        + ", which do not make one timeline. Name one of: s; lag; end; batch or time, alone or "
        "with one integer lag; time with any of batch, end and a duration as lag."
        + (f" To use no metadata, pass {argument('infer', False)}." if found else "")
    )
