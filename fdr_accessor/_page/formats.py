"""Numbers and labels as the page writes them."""

import math
from collections.abc import Hashable

from fdr_accessor._report.style import shorten
from fdr_accessor._report.tracks import label_text

# This bounds the size of the page, whatever the labels hold.
LONGEST_LABEL = 150
_MINUS = "−"


def label(value: Hashable) -> str:
    """Write a user's label on one line. The template escapes it."""
    return shorten(label_text(value), LONGEST_LABEL)


def number(value: float) -> str:
    """Round to three digits, but keep all those before the point. NaN is an empty cell."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else f"{_MINUS}∞"
    text = f"{abs(value):,.0f}" if 999.5 <= abs(value) < 1e9 else f"{abs(value):.3g}"
    return _MINUS + text if value < 0 else text


def apart(value: float, threshold: float) -> tuple[str, str]:
    """Write a value and its threshold, with more digits if they differ and would look equal."""
    value_text = number(value)
    threshold_text = number(threshold)
    digits = 3
    while value_text == threshold_text and value != threshold and digits < 17:
        digits += 1
        value_text = f"{value:.{digits}g}"
        threshold_text = f"{threshold:.{digits}g}"
    return value_text, threshold_text


def signed(value: float) -> str:
    return f"+{number(value)}" if value > 0 else number(value)


def signed_percent(share: float) -> str:
    if math.isnan(share):
        return ""
    return f"{signed(100 * share)}%"


def interval(low: float, high: float) -> str:
    """Write an interval, which may be open at one end."""
    if math.isnan(low) or math.isnan(high):
        return ""
    if low == math.inf or high == -math.inf:
        return "empty"  # a one-sided interval under a threshold of 1 or more
    if math.isinf(low) and math.isinf(high):
        return "any value"
    if math.isinf(high):
        return f"at least {signed(low)}"
    if math.isinf(low):
        return f"at most {signed(high)}"
    return f"{signed(low)} to {signed(high)}"
