"""What went wrong in each run of a tested table."""

from functools import cached_property

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._report.result import read_result
from fdr_accessor._table.record import records

# For a rule without such settings: the defaults of decay_lord and sup_lord.
CONSTANTS = {"decay": 0.99, "eta": 1.0, "alpha": 0.15, "after": 30}


class TestedRuns:
    """A table with the columns `run`, `non_null` and `rejected`.

    The attributes have a value for each row, and the public methods give one for each run.
    """

    def __init__(self, result: pd.DataFrame, prefix: str) -> None:
        self._result = result
        self._prefix = prefix
        self._record = records(result).get(prefix)
        self._run, labels = pd.factorize(result["run"])
        self._n_runs = len(labels)
        self.rejected = result[f"{prefix}rejected"].to_numpy(dtype=bool)
        self.non_null = result["non_null"].to_numpy(dtype=bool)
        self.false = self.rejected & ~self.non_null

    def count(self, flags: Bools) -> Floats:
        """Count the flagged rows."""
        return np.bincount(self._run, flags).astype(float)

    def any_false(self) -> Floats:
        """Give 1 if there was a false rejection, and else 0."""
        return np.minimum(self.count(self.false), 1)

    def decayed_share(self) -> Floats:
        """Give V / (R + eta) at the last stage, each rejection counted decay ** its age times."""
        stages = self._stages
        age = stages.groupby("run").cumcount(ascending=False)
        weight = self._constant("decay") ** age
        false = self._sum_over_stages(weight * stages["false"])
        rejected = self._sum_over_stages(weight * stages["rejected"])
        return false / (rejected + self._constant("eta"))

    def exceeded(self) -> Floats:
        """Give 1 if V / R was ever above alpha with R >= after, and else 0."""
        so_far = self._stages.groupby("run").cumsum()
        is_above = so_far["false"] / so_far["rejected"] > self._constant("alpha")
        has_enough = so_far["rejected"] >= self._constant("after")
        return np.minimum(self._sum_over_stages(is_above & has_enough), 1)

    @cached_property
    def _stages(self) -> pd.DataFrame:
        """The known results, each run's in the order of their stages."""
        rows = pd.DataFrame({"run": self._run, "rejected": self.rejected, "false": self.false})
        if self._record is None:
            return rows
        order = read_result(self._result, self._prefix).stages().rows
        return rows.take(order)

    def _sum_over_stages(self, values: pd.Series) -> Floats:
        return np.bincount(self._stages["run"], values, self._n_runs).astype(float)

    def _constant(self, name: str) -> float:
        """Give a setting of the method's call, or else its default."""
        if self._record is None:
            return CONSTANTS[name]
        return self._record["settings"].get(name, CONSTANTS[name])
