"""Small tables of arms, and short ways to test them."""

from pathlib import Path

import pandas as pd

from fdr_accessor.experiments import versus_control

REFERENCE = Path(__file__).parents[1] / "reference" / "experiments"
ALTERNATIVES = ["greater", "less", "two-sided"]
LONG = {"experiment": "test", "arm": "arm", "control": "A", "n": "users", "alternative": "greater"}
RATES = LONG | {"events": "buyers"}
MEANS = LONG | {"mean": "mean", "sd": "sd"}


def arms(**columns):
    table = pd.DataFrame(
        {
            "test": ["price", "price", "price", "banner", "banner"],
            "arm": ["A", "B", "C", "B", "A"],
            "users": [9000, 9050, 8980, 4020, 4000],
            "buyers": [450, 560, 441, 190, 200],
            "mean": [5.0, 5.2, 4.9, 3.0, 3.1],
            "sd": [2.0, 2.1, 1.9, 1.0, 1.2],
        },
        index=[10, 11, 12, 13, 14],
    )
    return table.assign(**columns)


def rates(n, events, control_n, control_events, alternative="greater"):
    """Test numbers or arrays as a wide table."""
    table = _wide(n=n, x=events, n0=control_n, x0=control_events)
    sizes = ("n", "n0")
    shares = sizes if (table[list(sizes)] > 0).all(axis=None) else None
    return versus_control(table, n=sizes, events=("x", "x0"), share=shares, alternative=alternative)


def means(n, mean, sd, control_n, control_mean, control_sd, alternative="greater"):
    table = _wide(n=n, m=mean, s=sd, n0=control_n, m0=control_mean, s0=control_sd)
    sizes = ("n", "n0")
    shares = sizes if (table[list(sizes)] > 0).all(axis=None) else None
    return versus_control(
        table, n=sizes, mean=("m", "m0"), sd=("s", "s0"), share=shares, alternative=alternative
    )


def _wide(**columns):
    is_one_row = all(pd.api.types.is_scalar(cells) for cells in columns.values())
    return pd.DataFrame(columns, index=[0] if is_one_row else None)
