"""Numbers and lists as a report writes them."""

from collections.abc import Sequence

import numpy as np


def percent(share: float) -> str:
    """Write a share, such as alpha, without rounding it to a smaller one."""
    return f"{100 * share:.12g}%"


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    """Join items as in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def number(value: float, digits: int = 3) -> str:
    """Write a number with a few digits, and a large one without an exponent."""
    if 10**digits <= value < 1e9:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def told_apart(value: float, threshold: float) -> tuple[str, str]:
    """Write two numbers briefly, but with enough digits to show which is the larger."""
    for digits in range(3, 18):
        value_text = number(value, max(digits, 4))
        threshold_text = number(threshold, digits)
        if np.sign(float(value_text) - float(threshold_text)) == np.sign(value - threshold):
            return value_text, threshold_text
    return number(value), number(threshold)  # both are infinite
