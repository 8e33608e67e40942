"""The direction of a test, under scipy's names."""

from typing import Literal, TypeAlias, get_args

Alternative: TypeAlias = Literal["greater", "less", "two-sided"]
ALTERNATIVES: tuple[str, ...] = get_args(Alternative)
