"""The p-values that a set of calibration rows can give.

Pickles of `ConformalPValues` name `Ladder`, so it must stay in this module.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fdr_accessor._arrays.types import Floats


@dataclass(frozen=True, eq=False)
class Ladder:
    """Every p-value that a calibration can give, from the smallest up.

    `steps[j]` is the p-value of a row when j calibration rows score at least as high as it does.
    """

    steps: Floats
    confidence: float | None

    @classmethod
    def for_rows(cls, n: int, confidence: float | None) -> Self:
        """Compute the p-values that `n` calibration rows can give."""
        from scipy.stats import beta  # too slow to import with the package

        if confidence is None:
            return cls(np.arange(1.0, n + 2) / (n + 1), confidence)
        # The chance of exceeding the k-th highest score is at most a Beta(k, n + 1 - k) variable.
        # Each bound fails with a probability of (1 - c) / (k (k + 1)). These sum to under 1 - c.
        k = np.arange(1.0, n + 1)
        bounds = beta.isf((1 - confidence) / (k * (k + 1)), k, n + 1 - k)
        return cls(np.append(bounds, 1.0), confidence)

    @property
    def smallest(self) -> float:
        """The p-value of a row that scores higher than every calibration row."""
        return float(self.steps[0])

    @property
    def n_rows(self) -> int:
        """The number of calibration rows."""
        return len(self.steps) - 1

    def rows_to_reach(self, threshold: float) -> int:
        """Count the calibration rows that are needed for a p-value as small as `threshold`."""
        if self.confidence is None:
            return math.ceil(1 / threshold) - 1
        return math.ceil(math.log((1 - self.confidence) / 2) / math.log1p(-threshold))
