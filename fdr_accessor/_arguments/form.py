"""Which metadata a table has, and so which kind of timeline."""

from collections.abc import Collection
from typing import NamedTuple

from fdr_accessor._messages import argument

ROLES = ("batch", "time", "end", "lag", "s")

# What a test's moments are measured in: groups one after another, row numbers, or times.
GROUPS = "groups"
ROWS = "rows"
TIMES = "times"


class Form(NamedTuple):
    """A valid combination of metadata."""

    roles: frozenset[str]
    axis: str  # GROUPS, ROWS or TIMES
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
    """Check a combination of roles.

    `lag` is given if it is one integer for all tests, and `one_duration` says that it is one
    duration. `found` says that the roles were recognised by their columns' names.
    """
    given = frozenset(roles)
    if one_duration and "time" not in given:
        raise ValueError(
            f"A duration as lag needs the times that it counts from: pass {argument('time')} too."
        )

    besides_one_lag = given if lag is None else given - {"lag"}
    if not given or besides_one_lag in ({"batch"}, {"time"}):
        return Form(given, GROUPS, lag, overlapping=False)
    if len(given) == 1:
        return Form(given, ROWS, lag, overlapping="end" in given)
    if "time" in given and "s" not in given and lag is None:
        all_take_as_long = one_duration and given == {"time", "lag"}
        return Form(given, TIMES, lag=None, overlapping=not all_take_as_long)
    raise ValueError(_no_timeline(given, found))


def _no_timeline(roles: Collection[str], found: bool) -> str:
    names = " + ".join(role for role in ROLES if role in roles)
    problem = (
        f"{names}, which do not make one timeline. Name one of: s; lag; end; batch or time, alone "
        "or with one integer lag; time with any of batch, end and a duration as lag."
    )
    if not found:
        return f"The arguments give {problem}"
    return (
        f"The table has columns for {problem} To use no metadata, pass {argument('infer', False)}."
    )
